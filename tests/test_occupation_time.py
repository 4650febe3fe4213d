import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm
from support import plain_paths, plain_units, with_peak_memory

from sojourn import Contract, Market, occupation_time


def test_occupation_without_drift_is_levys_arc_sine():
    s = np.linspace(0, 2, 21)
    assert_allclose(
        occupation_time.cdf(s, level=0, time=2), np.arcsin(np.sqrt(s / 2)) * 2 / np.pi, atol=1e-12
    )
    s = s[1:-1]
    assert_allclose(occupation_time.pdf(s, level=0, time=2), 1 / (np.pi * np.sqrt(s * (2 - s))))


@pytest.mark.parametrize("level", [-0.8, -1e-4, 0, 1e-7, 0.01, 0.3, 2])
@pytest.mark.parametrize("drift", [-3, -0.2, 0, 0.7, 25])
def test_occupation_mean_and_density(level, drift):
    law = {"level": level, "time": 1.5, "drift": drift, "volatility": 0.8}
    points = [1e-4, 0.01, 0.1, 1.4, 1.49]
    mean = quad(lambda t: norm.sf(level, drift * t, 0.8 * t**0.5), 0, 1.5, points=points)[0]
    tail = quad(lambda s: 1 - occupation_time.cdf(s, **law), 0, 1.5, points=points)[0]
    assert tail == pytest.approx(mean, abs=1e-7)
    between = quad(lambda s: occupation_time.pdf(s, **law), 0.2, 1.45)[0]
    assert np.diff(occupation_time.cdf([0.2, 1.45], **law)) == pytest.approx(between, abs=1e-8)


@pytest.mark.parametrize("volatility", [0, 1e-7, 1e-4])
def test_occupation_of_a_straight_line(volatility):
    law = {"time": 1, "volatility": volatility}
    assert_allclose(
        occupation_time.cdf([0.74, 0.76], level=0.25, drift=1, **law), [0, 1], atol=1e-9
    )
    assert_allclose(
        occupation_time.cdf([0.24, 0.26], level=-0.25, drift=-1, **law), [0, 1], atol=1e-9
    )
    assert_allclose(occupation_time.cdf([0, 0.99, 1], level=-0.25, **law), [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize(("product", "strike"), [("accumulator", 92), ("decumulator", 97)])
@pytest.mark.parametrize("gearing", [0.5, 1, 3])
def test_units_against_simulation(product, strike, gearing):
    contract = Contract(
        product=product, quantity=2, strike=strike, gearing=gearing, maturity=2, fixings=1000
    )
    market = Market(spot=100, volatility=0.25, rate=0.01, drift=0.09)
    totals = abs(plain_units(contract, plain_paths(market, contract.schedule[0], 6000)).sum(axis=1))
    amounts = np.array([900, 1200, 1500, 1800, 2500, 4000, 5500, 6000])
    simulated = (totals[:, None] <= amounts).mean(axis=0)
    assert_allclose(occupation_time.units_cdf(amounts, contract, market), simulated, atol=0.02)


@pytest.mark.parametrize("gearing", [0.3, 1.1, 1.5, 2.2])
@pytest.mark.parametrize("fixings", [3, 12, 126])
def test_the_least_and_the_most_units_keep_their_atoms(gearing, fixings):
    contract = Contract(quantity=0.1, strike=1e4, gearing=gearing, maturity=1, fixings=fixings)
    total = round(0.1 * gearing * fixings, 9)  # every fixing is geared
    chances = occupation_time.units_cdf(
        [0.999 * total, total], contract, Market(spot=1, volatility=0.2, rate=0)
    )
    assert_allclose(chances, [0, 1], atol=1e-9)


def test_a_map_needs_little_memory():
    durations, levels = np.linspace(0.01, 0.99, 50), np.linspace(-1, 1, 41)[:, None]
    found, peak = with_peak_memory(occupation_time.cdf, durations, level=levels, time=1)
    assert peak < 30e6
    assert found[20] == pytest.approx(2 / np.pi * np.arcsin(np.sqrt(durations)))
