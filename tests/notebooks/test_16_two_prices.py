"""Chapter 16's expected occupation density, against formulas that need none."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1, ndtr
from scipy.stats import multivariate_normal
from support.chapters import run_cells

from sojourn import InputError

TAGS = ("density", "payoffs", "value", "strip", "simulation", "exposure")
FAR = {"K": 110.0, "sigma_1": 0.1, "sigma_2": 0.6, "r": 0.08, "gearing": 3.0}


@pytest.fixture(scope="module")
def chapter():
    return run_cells("16_two_prices", *TAGS, paths=4000)


@pytest.fixture(scope="module")
def far():
    return run_cells("16_two_prices", *TAGS, paths=32, **FAR)


@pytest.mark.parametrize(
    ("rho", "value"), [(0, -2.5744), (0.5, 0.3525), (0.9, 3.9116), (1, 5.2840)]
)
def test_the_worst_of_has_the_values_of_two_independent_trials(chapter, rho, value):
    assert chapter.worth.loc[rho, "worst of"] == pytest.approx(value, abs=1e-4)
    assert chapter.by_strip(90, rho) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("rho", [-1, -0.99, -0.4, 0.7, 0.998, 1])
def test_the_density_and_the_strip_agree_at_any_correlation(far, rho):
    cloud = far.occupation(rho)
    assert cloud.years.sum() == pytest.approx(1, abs=1e-8)
    found = far.by_density(far.payoffs["worst of"], cloud)
    assert found == pytest.approx(far.by_strip(110, rho), abs=5e-4)


def test_a_correlation_that_the_rings_cannot_follow_is_refused(far):
    with pytest.raises(InputError, match=r"^correlation is too near 1"):
        far.occupation(0.99999)


def test_the_density_is_the_time_integral_of_the_normal_one(chapter):
    points = np.array([[1e-4], [0.3 + 0.4j], [-1.5j]])
    without_drift = chapter.in_the_plane(points, 0j, 1.0)
    assert without_drift == pytest.approx(exp1(abs(points) ** 2 / 2) / (2 * np.pi), rel=1e-8)
    wanted, _ = quad(lambda t: multivariate_normal([t, -2 * t], t).pdf([0.3, 0.4]), 0, 0.7)
    assert chapter.in_the_plane(points, 1 - 2j, 0.7)[1, 0] == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize("rho", [0, 0.9, 1])
def test_the_spread_is_a_strip_of_margrabes_options(chapter, rho):
    """A call less two puts on X − Y, from equal prices, is less one option to exchange them."""
    volatility = np.sqrt(0.2**2 + 0.3**2 - 2 * rho * 0.2 * 0.3)
    strip, _ = quad(
        lambda t: 100 * np.exp(0.03 * t) * (2 * ndtr(volatility * t**0.5 / 2) - 1), 0, 1
    )
    assert chapter.worth.loc[rho, "spread"] == pytest.approx(-np.exp(-0.03) * strip, abs=1e-3)


def test_each_payoff_agrees_with_simulation(chapter):
    by_density, simulated, errors = chapter.by_payoff.to_numpy().T
    assert (abs(by_density - simulated) < 3 * errors).all()


@pytest.mark.parametrize("rho", [-1, -0.95, 0.5, 1])
def test_the_small_cloud_is_enough_for_a_later_value(chapter, far, rho):
    prices = np.array([[100.0, 85, 120, 92], [100, 110, 80, 89]])
    for each, tolerance in ((chapter, 0.05), (far, 0.25)):
        payoff, cloud = each.payoffs["worst of"], each.occupation(rho, 0.8)
        fine = [
            np.vdot(payoff(x * cloud.first, y * cloud.second), cloud.years)
            for x, y in prices.T / 100
        ]
        assert each.still_to_fix(payoff, prices, rho, 0.8) == pytest.approx(fine, abs=tolerance)


def test_the_discounted_value_has_todays_mean_on_every_date(chapter):
    profile = chapter.banks_profile("worst of", 0.9)
    values = profile.sample_paths(4000).mul(np.exp(-0.03 * profile.time), axis=0).iloc[1:]
    assert profile.value == pytest.approx(-3.9116, abs=1e-4)
    assert (abs(values.mean(axis=1) - profile.value) < 3 * values.sem(axis=1)).all()


def test_a_payoff_of_true_and_false_counts_the_time(chapter):
    def is_below(first, second):
        return np.minimum(first, second) < 90

    _, fixed = chapter.simulate(0.5, {"digital": is_below})[1.0]
    wanted = chapter.by_density(is_below, chapter.clouds[0.5]) / chapter.discount
    assert fixed["digital"].mean() == pytest.approx(
        wanted, abs=3 * fixed["digital"].std() / 4000**0.5
    )
