"""Whole option chains: many strikes, and wings that reach far."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import (
    ROOT,
    repriced,
)
from support.smiles import call

from sojourn import Contract, Market, book, exposure, greeks, price


def ssvi(expiry, strike):
    """A surface with no arbitrage (Gatheral and Jacquier, 2014), and a steep put wing."""
    variance, x = 0.04 * expiry, math.log(strike / 100)
    skew = 1.1 * x / math.sqrt(variance * (1 + variance))
    return math.sqrt(0.02 * (1 - 0.7 * skew + math.sqrt((skew - 0.7) ** 2 + 0.51)))


def chain(expiries, strikes, digits=9):
    quotes = {(t, k): round(ssvi(t, k), digits) for t in expiries for k in strikes}
    return Market(spot=100, rate=0, volatilities=quotes)


@pytest.mark.parametrize("expiries", [(0.02,), (0.5,), (0.08, 0.25, 2)])
@pytest.mark.parametrize("strikes", [range(20, 200, 2), range(5, 400, 5), np.arange(50, 150, 0.25)])
def test_no_far_quote_spoils_the_prices_near_the_money(expiries, strikes):
    market = chain(expiries, strikes)
    for strike in (95, 100, 105):
        found = repriced(market, expiries[-1], strike)
        assert found == pytest.approx(ssvi(expiries[-1], strike), abs=3e-4)


@pytest.mark.parametrize("strikes", [range(60, 141, 2), range(70, 131, 5), range(20, 150, 10)])
def test_quotes_to_a_tenth_of_a_point_are_fitted_near_their_rounding(strikes):
    fit = chain((0.08, 0.25, 1), strikes, digits=3).fit()
    near = fit[np.log(fit["strike"] / 100).abs() < 3 * 0.2 * np.sqrt(fit["expiry"])]
    assert (near["fitted"] - near["quoted"]).abs().max() < 1e-3


def test_no_path_is_lost_down_a_steep_wing():
    market = chain((0.5, 2), range(10, 150, 10))
    sold = Contract(
        position="short", quantity=1, strike=92, maturity=2, fixings=20, settlement="fixing"
    )
    exact = exposure(sold, market, buckets=4)
    sampled = exposure(sold, market, buckets=4, engine="simulation", paths=2**13)
    assert_allclose(exact.ee, sampled.ee, rtol=5e-3)


def test_a_miss_around_a_trades_strike_is_a_warning_and_one_elsewhere_is_not(recwarn):
    strikes = range(70, 131, 5)
    quotes = [(1, strike, 0.25 + 0.04 * (strike == 85)) for strike in strikes]
    market = Market(spot=100, rate=0, volatilities=quotes)
    price(Contract(quantity=1, strike=120, maturity=1, fixings=1), market)
    assert not recwarn
    with pytest.warns(UserWarning, match="misses the quote for strike 85 at 1 years by 3"):
        price(Contract(quantity=1, strike=87, maturity=1, fixings=1), market)

    trade = {"trade_id": ["T"], "counterparty": "C", "underlying": "A", "quantity": 1}
    loaded = book.read(
        pd.DataFrame(trade | {"strike": 120, "knock_out_down": 85, "maturity": 1}),
        pd.DataFrame({"underlying": ["A"], "spot": 100}),
        volatilities=pd.DataFrame(quotes, columns=["expiry", "strike", "volatility"]),
        rate=0,
    )
    assert loaded.notes[-1].is_warning
    assert loaded.notes[-1].endswith("next to a trade's strike or barrier: T")


REAL = {"dax": ROOT / "tests/reference/dax_2002", "sx5e": ROOT / "notebooks/data/sx5e_2010"}


def real_market(name):
    curve, quotes = (
        pd.read_csv(REAL[name] / f"{table}.csv") for table in ("curve", "volatilities")
    )
    spot = pd.read_csv(REAL[name] / "market.csv")["spot"][0]
    return Market(spot=spot, curve=curve, volatilities=quotes)


@pytest.mark.parametrize(("name", "points"), [("sx5e", 0.005), ("dax", 0.055)])
def test_real_quotes_are_repriced(name, points):
    market = real_market(name)
    errors = [
        repriced(market, row.expiry, row.strike) - row.quoted
        for row in market.fit().itertuples()
        if abs(math.log(row.strike / market.forward(row.expiry))) < 3 * row.quoted * row.expiry**0.5
    ]
    assert len(errors) > 90
    assert 100 * np.abs(errors).mean() < points
    assert "allow arbitrage" in market.notes[1]
    far = market.local_volatility(market.spot * np.c_[[1e-3, 0.3, 1, 3, 1e3]], [0, 0.01, 1, 30])
    assert far.min() > 0.04
    assert far.max() < 2


AWKWARD = {
    "one expiry": {(1, 80): 0.3, (1, 100): 0.25, (1, 120): 0.22},
    "ragged, with a gap": {(0.5, 90): 0.28, (0.5, 100): math.nan, (0.5, 111): 0.23, (1, 100): 0.25},
    "a butterfly": {(1, 90): 0.25, (1, 100): 0.4, (1, 110): 0.25},
    "a calendar": {(0.5, 90): 0.42, (0.5, 110): 0.4, (1, 95): 0.21, (1, 105): 0.2},
    "a calendar with no strikes": {0.5: 0.4, 1: 0.2},
    "far and near": {
        (1 / 365, 50): 0.9,
        (1 / 365, 100): 0.2,
        (1 / 365, 100.01): 0.2,
        (5, 100): 0.2,
    },
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_quotes(name):
    market = Market(spot=100, rate=0.03, volatilities=AWKWARD[name])
    fit, is_arbitrage = market.fit(), name.startswith("a ")
    assert np.isfinite(fit["fitted"]).all()
    assert ("allow arbitrage" in str(market.notes)) == is_arbitrage
    near = fit[fit["strike"] > 60]
    assert is_arbitrage or np.allclose(near["fitted"], near["quoted"], atol=2e-4)
    contract = Contract(quantity=1, strike=90, maturity=1.2, fixings=60, knock_out_up=108)
    profile = exposure(contract, market, buckets=4, paths=256)
    assert profile.value == pytest.approx(greeks(contract, market).value, abs=1e-4 * 6000)
    calls = price([call(strike, 1) for strike in range(70, 135, 5)], market)
    assert (np.diff(calls) < 0).all()
    assert (np.diff(calls, 2) > 0).all()


def test_a_missed_quote_draws_a_warning_with_no_smile_too():
    trade = Contract(quantity=1, strike=90, maturity=1)
    falling_variance = Market(spot=100, rate=0, volatilities={0.5: 0.45, 1: 0.2})
    with pytest.warns(UserWarning, match=r"misses the quote .* at 0\.5 years by 8\.4"):
        price(trade, falling_variance)
    with warnings.catch_warnings(action="error"):
        price(trade, Market(spot=100, rate=0, volatilities={0.5: 0.25, 1: 0.2}))
