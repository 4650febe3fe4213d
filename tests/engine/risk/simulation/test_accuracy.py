from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import slow

from sojourn import Contract, Margin, Market, exposure

NO_INTEREST = Market(spot=100, volatility=0.2, rate=0)
LARGE_FORWARD = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
MARGINED_EE = 1e5 * (2 * norm.cdf(0.02) - 1)  # an at-the-money option over ten days


def test_noise_does_not_lift_the_running_maximum():
    days = np.arange(1, 251)
    truth = np.mean(1e5 * (2 * norm.cdf(0.1 * np.sqrt(np.minimum(days, 10) / 250)) - 1))
    runs = [
        exposure(LARGE_FORWARD, NO_INTEREST, margin=Margin(), paths=4096, seed=seed)
        for seed in range(6)
    ]
    assert np.mean([run.eepe for run in runs]) == pytest.approx(truth, rel=0.01)
    assert not any(run.notes for run in runs)
    assert "too few" in exposure(LARGE_FORWARD, NO_INTEREST, margin=Margin(), paths=128).notes[0]


def test_more_paths_are_taken_where_eepe_needs_them():
    pair = [
        replace(LARGE_FORWARD, underlying="a"),
        replace(LARGE_FORWARD, underlying="b", position="short"),
    ]
    case = {"margin": Margin(), "correlations": {("a", "b"): 0.5}}
    profile = exposure(pair, dict.fromkeys("ab", NO_INTEREST), **case)
    assert "paths were taken" in profile.notes[0]
    assert profile.eepe == pytest.approx(0.987 * MARGINED_EE, rel=0.012)


@slow
@pytest.mark.parametrize(
    ("terms", "least", "most"),
    [
        ({"strike": 97, "knock_out_up": 125}, 1024, 2048),
        ({"strike": 85, "knock_out_up": 104}, 3000, 65_536),
    ],
    ids=["stops early", "goes on"],
)
def test_default_paths_are_accurate_and_their_errors_cover_the_truth(terms, least, most):
    sold = Contract(position="short", quantity=1, maturity=0.2, settlement=10, **terms)
    trades = [replace(sold, underlying=name) for name in "ab"]
    case = {
        "markets": dict.fromkeys("ab", replace(NO_INTEREST, volatility=0.35)),
        "default_correlation": 0.5,
    }
    truth = exposure(trades, **case, paths=2**18, seed=1000)
    runs = [exposure(trades, **case, seed=seed) for seed in range(60)]
    assert least <= np.median([run.paths for run in runs]) <= most
    for figure, allowed in (("epe", 0.03), ("eepe", 0.03), ("peak_pfe", 0.05)):
        errors = np.array([getattr(run, figure) for run in runs]) - getattr(truth, figure)
        assert abs(errors).max() < allowed * getattr(truth, figure)
        in_errors = abs(errors) / [getattr(run, f"{figure}_se") for run in runs]
        assert 0.5 < (in_errors < 1).mean() < 0.9  # a normal error has 68%, and 95% within two
        assert (in_errors < 2).mean() > 0.85


def test_the_standard_errors_of_eepe_and_pfe_are_honest():
    sold = Contract(position="short", quantity=1, strike=92, maturity=0.5, knock_out_up=108)
    runs = [exposure(sold, NO_INTEREST, buckets=5, paths=1024, seed=seed) for seed in range(60)]
    for figure, error in (("eepe", "eepe_se"), ("peak_pfe", "peak_pfe_se")):
        claimed = np.sqrt(np.mean([getattr(run, error) ** 2 for run in runs]))
        assert np.std([getattr(run, figure) for run in runs]) == pytest.approx(claimed, rel=0.35)


MARKET = Market(spot=100, volatility=0.2, rate=0.03)
DAILY = Contract(quantity=1, strike=97, maturity=1, fixings=50, settlement="fixing")


@pytest.mark.parametrize(
    "terms", [{}, {"knock_out_up": 110}, {"knock_out_up": 110, "monitoring": "continuous"}]
)
@pytest.mark.parametrize("drift", [None, 0.1])
def test_standard_errors_are_honest(terms, drift):
    contract, market = (
        replace(DAILY, position="short", strike=90, **terms),
        replace(MARKET, drift=drift),
    )
    times = [0.25, 0.5, 0.93]
    exact = exposure(contract, market, times=times).ee[1:]
    runs = [
        exposure(contract, market, times=times, engine="simulation", paths=512, seed=s)
        for s in range(60)
    ]
    errors, claimed = (
        np.array([r.ee[1:] - exact for r in runs]),
        np.array([r.ee_se[1:] for r in runs]),
    )
    assert_allclose(np.sqrt((errors**2).mean(axis=0) / (claimed**2).mean(axis=0)), 1, atol=0.3)
    assert (abs(errors.mean(axis=0)) < 0.45 * claimed.mean(axis=0)).all()  # 3.5 of its own errors
