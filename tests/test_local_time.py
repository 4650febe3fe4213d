"""The law of local time, and its estimate from a path."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import lognorm, norm
from support import plain_paths, with_peak_memory
from support.laws import GBM

from sojourn import InputError, Market, local_time


def test_brownian_law_is_levys():
    y, law = np.linspace(0, 4, 9), local_time.brownian(level=-0.7, time=2)
    assert_allclose(law.pdf(y), np.sqrt(1 / np.pi) * np.exp(-((y + 0.7) ** 2) / 4))
    assert_allclose(law.cdf(y), 2 * norm.cdf((y + 0.7) / math.sqrt(2)) - 1)
    assert (law.pdf(-1), law.cdf(-1)) == (0, 0)


@pytest.mark.parametrize("case", GBM)
def test_mass_mean_and_distribution(case):
    law = local_time.geometric(**case)
    _, level, sigma, rate, time = case.values()
    gap, drift = abs(math.log(level)), (rate - sigma**2 / 2) * (1 if level >= 1 else -1)
    deviation = sigma * math.sqrt(time)
    reached = norm.cdf((drift * time - gap) / deviation)
    reached += math.exp(2 * drift * gap / sigma**2) * norm.cdf((-drift * time - gap) / deviation)

    def transition(root):
        return (
            2
            * root
            * lognorm.pdf(level, sigma * root, scale=math.exp((rate - sigma**2 / 2) * root**2))
        )

    assert quad(law.pdf, 0, np.inf)[0] == pytest.approx(reached, abs=1e-8)
    assert law.atom == pytest.approx(1 - reached, abs=1e-12)
    assert law.cdf(1.5) == pytest.approx(law.atom + quad(law.pdf, 0, 1.5)[0], abs=1e-10)
    assert law.mean == pytest.approx(quad(transition, 0, math.sqrt(time))[0], rel=1e-8)
    assert law.mean == pytest.approx(quad(lambda y: y * law.pdf(y), 0, np.inf)[0], rel=1e-7)


@pytest.mark.parametrize("case", GBM)
def test_expected_local_time_integrates_to_the_time(case):
    def mean(log):
        return math.exp(log) * local_time.geometric(**case | {"level": math.exp(log)}).mean

    total = quad(mean, -14, 14, points=[-1, -0.1, 0, 0.1, 1], limit=200)[0]
    assert total == pytest.approx(case["time"], abs=1e-8)


def test_limits():
    unborn = local_time.brownian(level=[0, 1], time=0)
    assert_allclose([unborn.mean, unborn.atom, unborn.pdf(0.1)], [[0, 0], [1, 1], [0, 0]])
    line = local_time.brownian(level=[-1, 1, 3], time=1, drift=2, volatility=0)
    assert_allclose([line.mean, line.atom], [[0, 0.5, 0], [1, 0, 1]], atol=1e-14)


def test_estimate_from_paths():
    market = Market(spot=1, volatility=0.3, rate=0.05)
    paths = plain_paths(market, np.linspace(0, 1, 1001), 4000)
    levels = np.array([[0.85], [1.1]])
    estimates = local_time.from_path(paths, level=levels, time=1)
    exact = local_time.geometric(spot=1, level=levels[:, 0], volatility=0.3, rate=0.05, time=1).mean
    assert (abs(estimates.mean(axis=1) - exact) < 3.5 * estimates.std(axis=1) / 4000**0.5).all()
    tiling = local_time.from_path(paths[0], level=np.arange(0, 4, 0.125), time=2, width=0.125)
    assert tiling.sum() * 0.125 == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "value"), [("time", -1), ("level", 0), ("volatility", math.nan), ("spot", -1)]
)
def test_bad_input_is_named(name, value):
    with pytest.raises(InputError, match=name):
        local_time.geometric(**GBM[0] | {name: value})


def test_many_levels_on_a_long_path_need_little_memory():
    path = np.random.default_rng(0).normal(0, 1e-3, 1_000_001).cumsum()
    levels = np.linspace(path.min(), path.max(), 4000)
    found, peak = with_peak_memory(local_time.from_path, path, level=levels, time=1, width=0.01)
    assert peak < 5 * path.nbytes
    for level, value in zip(levels[::400], found[::400], strict=True):
        inside = (path >= level - 0.005) & (path < level + 0.005)
        assert value == pytest.approx(np.trapezoid(1.0 * inside, dx=1e-6) / 0.01)


def test_each_path_meets_its_own_levels():
    paths = np.random.default_rng(0).normal(0, 0.1, (3, 1, 101)).cumsum(axis=-1)
    levels = np.random.default_rng(1).normal(0, 0.3, (2, 3, 4))
    found = local_time.from_path(paths, level=levels, time=1, width=0.2)
    inside = abs(paths - levels[..., None]) < 0.1
    assert found == pytest.approx(np.trapezoid(1.0 * inside, dx=0.01) / 0.2)


def as_exposure_takes_them(paths=40):
    steps = np.random.default_rng(0).normal(0, 0.02, (250, paths))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), np.arange(1, 251) / 250)


@pytest.mark.parametrize("paths", [3, 250])
def test_a_table_has_time_down_its_rows(paths):
    table, levels = as_exposure_takes_them(paths), [95.0, 100.0, 110.0]
    wanted = [np.trapezoid(1.0 * (abs(table - x) < 1), dx=1 / 249, axis=0) / 2 for x in levels]
    found = local_time.from_path(table, level=levels, width=2)
    assert found.to_numpy() == pytest.approx(np.array(wanted))
    assert (list(found.index), list(found)) == (levels, list(table))
    one_level = local_time.from_path(table, level=100, time=1, width=2)
    assert one_level.to_numpy() == pytest.approx(wanted[1])
    assert local_time.from_path(table[1], level=100, width=2) == pytest.approx(wanted[1][1])


@pytest.mark.parametrize(
    ("change", "time", "message"),
    [
        (lambda x: x.to_numpy(), 1, "time down its rows"),
        (lambda x: x.to_numpy()[:, :3], 1, "time down its rows"),
        (lambda x: x.set_axis(np.arange(250.0)), None, "which way time runs"),
        (
            lambda x: x.set_axis(pd.bdate_range("2027", periods=250)).iloc[[0, 1, 2, 99]],
            1,
            "spaced",
        ),
        (lambda x: x.T, 1, "which way time runs"),
        (lambda x: x.reset_index(drop=True), 1, "which way time runs"),
        (lambda x: x.iloc[100:], 1, "equal steps"),
        (lambda x: x.iloc[::-1], 1, "equal steps"),
        (lambda x: x, 0.5, "ends at 1, and time is 0.5"),
        (lambda x: x[0], [0.25, 0.5, 1], r"pass path.loc"),
        (lambda x: x[0].to_numpy(), [0.25, 0.5, 1], "For a running local time"),
        (lambda x: x[0].to_numpy(), None, "time is needed"),
    ],
)
def test_a_path_that_could_be_misread_is_refused(change, time, message):
    with pytest.raises(InputError, match=message):
        local_time.from_path(change(as_exposure_takes_them()), level=100, time=time)


def test_a_width_for_each_path_is_paired_by_its_label():
    times = np.linspace(0, 1, 1001)
    paths = pd.DataFrame({"a": times, "b": 2 * times}, times)
    found = local_time.from_path(paths, level=0, width=pd.Series({"b": 8.0, "a": 4.0}))
    assert found.to_dict() == pytest.approx({"a": 1 / 4, "b": 1 / 8})


def test_an_argument_too_many_is_not_dropped():
    with pytest.raises(TypeError, match="positional"):
        local_time.brownian(level=1, time=1).pdf(0.5, 99)
