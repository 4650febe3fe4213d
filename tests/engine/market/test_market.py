"""Curves, dividends and the smile."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from support import (
    AS_OF,
    random_dated_trade,
    random_trade,
    reference_book,
    reference_table,
    repriced,
)
from support.smiles import call, skewed

import sojourn
from sojourn import Contract, InputError, Market, basel, exposure, price

VALUES, PROFILES = reference_table("smile", "values"), reference_table("smile", "profiles")
CURVE = {0.25: 0.02, 1: 0.04, 2: 0.045}


@pytest.fixture(scope="module")
def smile():
    return reference_book("smile", rate=0.03, as_of=AS_OF, volatilities="volatilities.csv")


def test_curves_by_hand():
    dividends = {-0.1: 50, 0: 50, 0.5: 3, 3: 1}
    market = Market(spot=100, curve=CURVE, dividends=dividends, volatilities={"6M": 0.3, 1: 0.25})
    logs = [0.002, 0.005 + 0.035 / 3, 0.09 + 0.05]
    assert_allclose(market.discount([0.1, 0.5, 3]), np.exp(-np.array(logs)))
    assert market.forward(0.5) == pytest.approx(100 * math.exp(logs[1]) - 3)
    assert market.forward(0.4999) > 100
    for expiry, variance in [(0.25, 0.0225), (0.75, 0.05375), (2, 0.0625 + 0.035)]:
        assert repriced(market, expiry, 105) == pytest.approx(math.sqrt(variance / expiry))


@pytest.mark.parametrize("seed", range(20))
def test_flat_quotes_give_the_flat_results(seed):
    contract, flat = random_trade(np.random.default_rng(seed), fixings=[1, 12, 60, 250][seed % 4])
    flat = replace(flat, volatility=0.15 + seed / 50)
    size, life = contract.notional(100), sojourn.knock_out(contract, flat)
    # Quotes that differ in the ninth digit are a smile, and so test the finite differences.
    for wiggle, error in ((0, 1e-7), (1e-9, 1e-4)):
        quotes = {
            (t, k): flat.volatility + wiggle * (k > 99) for t in (0.5, 2) for k in (80, 100, 120)
        }
        curve = {0.3: flat.rate, 1: flat.rate}
        quoted = replace(flat, volatility=None, volatilities=quotes, rate=None, curve=curve)
        assert price(contract, quoted) == pytest.approx(price(contract, flat), abs=error * size)
        assert_allclose(sojourn.knock_out(contract, quoted), life, atol=1e-3)


def test_reference_values(smile):
    for name, trade in smile.trades.items():
        for engine in (None, "local_time"):
            found = price(trade, smile.markets["S"], engine=engine)
            assert found == pytest.approx(
                VALUES["value"][name], abs=2e-4 * VALUES["notional"][name]
            )


@pytest.mark.parametrize("name", PROFILES.index.unique())
def test_reference_profiles(smile, name):
    wanted = PROFILES.loc[name]
    profile = exposure(smile.trades[name], smile.markets, times=wanted["day"] / 365, paths=2**14)
    peak = wanted[["ee", "ene"]].max(axis=None)
    for side in ("ee", "ene"):
        noise = 3 * np.hypot(profile.ee_se[1:], wanted[f"{side}_se"])
        assert (abs(getattr(profile, side)[1:] - wanted[side]) < 0.015 * peak + noise).all()


@pytest.mark.parametrize("kind", ["up", "down"])
def test_a_barrier_option_against_quantlibs_finite_differences(kind):
    market, today, days = skewed(), ql.Date(1, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    times = np.unique([*np.linspace(0.001, 1, 100), 0.1, 0.1 + 1e-7, 0.5, 0.5 + 1e-7])
    levels = 100 * np.exp(np.linspace(-2, 2, 801))
    table = ql.Matrix(market.local_volatility(levels[:, None], times).tolist())
    local = ql.FixedLocalVolSurface(today, times.tolist(), levels.tolist(), table, days)
    local.enableExtrapolation()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.0, 0.03)]
    guide = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.GeneralizedBlackScholesProcess(
        spot, *curves, guide, ql.LocalVolTermStructureHandle(local)
    )
    side, barrier = (ql.Barrier.UpOut, 125) if kind == "up" else (ql.Barrier.DownOut, 88)
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 95), ql.EuropeanExercise(today + 365)
    option = ql.BarrierOption(side, barrier, 0, payoff, exercise)
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, 1000, 2000, 10, scheme, True))
    ours = call(95, 1, monitoring="continuous", **{f"knock_out_{kind}": barrier})
    assert price(ours, market) == pytest.approx(option.NPV(), abs=5e-3)
    assert abs(price(ours, Market(spot=100, volatility=0.25, rate=0.03)) - option.NPV()) > 0.1


@pytest.mark.parametrize("barrier", [{"knock_out_up": 108}, {"knock_out_down": 93}])
def test_a_continuous_barrier_meets_a_dividend(barrier):
    """The life of the option is two Brownian bridges, with the fall between them."""
    market = Market(spot=100, volatility=0.2, rate=0.03, dividends={0.2: 4})
    z = np.random.default_rng(0).standard_normal((2, 10**6))
    before = 100 * np.exp(0.002 + 0.2 * 0.2**0.5 * z[0])
    after = before * (1 - 4 / (100 * math.exp(0.006)))
    end = after * np.exp(0.003 + 0.2 * 0.3**0.5 * z[1])
    (level,), side = barrier.values(), 1 if "knock_out_up" in barrier else -1
    gaps = [np.maximum(side * np.log(level / s), 0) for s in (100, before, after, end)]
    alive = np.expm1(-2 * gaps[0] * gaps[1] / 0.008) * np.expm1(-2 * gaps[2] * gaps[3] / 0.012)
    paid = math.exp(-0.015) * alive * np.maximum(end - 95, 0)
    option = call(95, 0.5, monitoring="continuous", **barrier)
    assert price(option, market) == pytest.approx(paid.mean(), abs=4e-3 * paid.std())
    assert sojourn.knock_out(option, market)[0] == pytest.approx(1 - alive.mean(), abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("has_smile", [False, True])
def test_scenarios_follow_the_model_that_prices(seed, has_smile):
    rng = np.random.default_rng(seed)
    contract = random_dated_trade(rng, monitoring=["fixing", "continuous"][seed % 2])
    more = {"rate": None, "curve": CURVE, "dividends": {"2027-01-28": 2}, "as_of": "2027-01-15"}
    market = skewed(0.35, -0.6, expiries=(0.05, 0.2), **more)
    if not has_smile:
        market = replace(market, volatilities={"1W": 0.45, "1M": 0.35})
    profile = exposure(contract, market)
    mean, spread = (profile.sample_paths(2**14).agg(how, axis=1) for how in ("mean", "std"))
    assert profile.value == pytest.approx(
        price(contract, market), abs=1e-4 * contract.notional(100)
    )
    assert (abs(mean - (profile.full.ee - profile.full.ene)) <= 3 * spread / 2**7 + 1e-6).all()


@pytest.mark.parametrize("monitoring", ["fixing", "continuous"])
@pytest.mark.parametrize("drift", [None, -0.15])
@pytest.mark.parametrize("volatilities", [None, {0.2: 0.35, 1: 0.25}])
def test_the_engines_agree_in_a_real_market(monitoring, drift, volatilities):
    market = skewed(rate=None, curve=CURVE, dividends={0.3: 3}, drift=drift)
    market = replace(market, volatilities=volatilities or market.volatilities)
    terms = {"fixings": 50, "knock_out_up": 107, "settlement": "fixing", "guaranteed": 8}
    sold = Contract(
        position="short", quantity=1, strike=92, maturity=1, monitoring=monitoring, **terms
    )
    exact = exposure(sold, market, times=[0.01, 0.11, 0.3, 0.62, 1])
    sampled = exposure(sold, market, times=exact.time, engine="simulation", paths=2**14)
    assert exact.method == "quadrature"
    assert (abs(exact.ee - sampled.ee) <= 4 * sampled.ee_se + 2e-3 * exact.ee.max()).all()
    assert (abs(exact.pfe - sampled.pfe) <= 4 * sampled.pfe_se + 2e-3 * exact.peak_pfe).all()


def test_cva_and_maturity_discount_on_the_curve():
    market = Market(spot=100, volatility=0.2, curve=CURVE)
    profile = exposure(replace(call(100, 3), gearing=1), market, buckets=6)
    discounted, defaults = profile.ee * market.discount(profile.time), -np.diff(0.98**profile.time)
    wanted = 0.6 * defaults @ (discounted[1:] + discounted[:-1]) / 2
    assert basel.cva(profile, lgd=0.6, pd=0.02) == pytest.approx(wanted)
    assert profile.effective_maturity() == pytest.approx(
        1 + discounted[3:].sum() / discounted[1:3].sum()
    )


@pytest.mark.parametrize(
    ("inputs", "named"),
    [
        ({"curve": CURVE}, "either rate or curve"),
        ({"volatility": None}, "either volatility or volatilities"),
        ({"dividends": {"2027-03-01": 1}}, "as_of"),
        ({"dividends": {0.5: 150}}, "take 150% of the spot"),
        ({"dividends": {year + 0.5: 30 for year in range(5)}}, "not below the forward"),
        ({"volatility": None, "volatilities": {-1: 0.2}}, "after the valuation date"),
        ({"volatility": None, "volatilities": [(1, 0.2), ("1Y", 0.3)]}, "two values"),
        ({"volatility": None, "volatilities": 0.2}, "volatilities must be"),
    ],
)
def test_bad_markets_are_named(inputs, named):
    with pytest.raises(InputError, match=named):
        price(call(100, 1), Market(**{"spot": 100, "volatility": 0.2, "rate": 0.03} | inputs))
