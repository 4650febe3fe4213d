import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import notional, plain_paths, plain_units, random_trade, reference, slow, trade
from support.profiles import awkward_times, expected_value, figures, interval

from sojourn import Contract, InputError, Market, exposure, price
from sojourn.engine.contract import fixings_of
from sojourn.engine.pricing.valuation import Valuation

MARKET = Market(spot=100, volatility=0.2, rate=0.03)
DAILY = Contract(quantity=1, strike=97, maturity=1, fixings=50, settlement="fixing")
PAPER = replace(DAILY, settlement="maturity")
FORWARD = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)
TRADES, PROFILES = reference("exposure_trades"), reference("exposure_profiles")


@pytest.mark.parametrize("case", sorted({row["case"] for row in TRADES}))
def test_reference_profiles(case):
    contracts, markets = zip(*(trade(row) for row in TRADES if row["case"] == case), strict=True)
    rows = [row for row in PROFILES if row["case"] == case]
    wanted = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    profile = exposure(contracts, markets[0], times=wanted["time"], paths=2**16)
    assert profile.method == ("simulation" if wanted["ee_se"].any() else "quadrature")
    if profile.method == "quadrature":
        for name, share in [("ee", 1e-5), ("ene", 1e-5), ("pfe", 1e-3)]:
            assert_allclose(
                getattr(profile, name)[1:], wanted[name], rtol=0, atol=share * wanted[name].max()
            )
    else:
        for name in ("ee", "ene"):
            error = np.hypot(profile.ee_se[1:], wanted[f"{name}_se"])
            assert (abs(getattr(profile, name)[1:] - wanted[name]) < 4 * error).all()
        assert_allclose(profile.pfe[1:], wanted["pfe"], atol=0.01 * wanted["pfe"].max())


@pytest.mark.parametrize("engine", ["quadrature", "simulation"])
def test_a_forward_has_the_exposure_of_an_option(engine):
    market, t = replace(MARKET, drift=0.1), np.array([0.001, 0.37, 0.999999, 1])
    profile = exposure(FORWARD, market, times=t, pfe_level=0.99, engine=engine, paths=2**15)
    mean, strike, deviation = 100 * np.exp(0.1 * t), 100 * np.exp(-0.03 * (1 - t)), 0.2 * np.sqrt(t)
    d = np.log(mean / strike) / deviation + deviation / 2
    call = mean * norm.cdf(d) - strike * norm.cdf(d - deviation)
    worst = mean * np.exp(deviation * norm.ppf(0.99) - deviation**2 / 2) - strike
    errors = (1e-6, 1e-4) if engine == "quadrature" else (1e-2, 1e-2)
    assert_allclose([profile.ee[1:], profile.ene[1:]], [call, call - mean + strike], atol=errors[0])
    assert_allclose(profile.pfe[1:], worst, rtol=errors[1])


@pytest.mark.parametrize("seed", range(40))
def test_the_engines_agree(seed):
    rng = np.random.default_rng(100 + seed)
    contract, market = random_trade(rng, settlement="fixing")
    market = replace(market, drift=rng.uniform(-0.1, 0.2))  # which turns the control variate off
    exact = exposure(contract, market, times=awkward_times(contract))
    sampled = exposure(
        contract, market, times=exact.time, engine="simulation", paths=2**13, seed=seed
    )
    one_path = notional(contract, market) / contract.fixings / 2**13
    unseen = np.where(sampled.ee == 0, one_path, 1e-6 * notional(contract, market))
    assert (abs(sampled.ee - exact.ee) <= 5 * sampled.ee_se + unseen).all()
    assert sampled.value == pytest.approx(
        price(contract, market), abs=1e-8 * notional(contract, market)
    )


@pytest.mark.parametrize("seed", range(16))
def test_accrual_against_plain_paths_and_repricing(seed):
    contract, market = random_trade(
        np.random.default_rng(seed), fixings=12, monitoring="fixing", settlement=4
    )
    market, dt = replace(market, drift=0.07), interval(contract)
    paths = plain_paths(market, dt * np.arange(1, 9), 20_000)
    alive = np.cumprod(contract.alive(paths), axis=1).astype(bool)
    spot, units = (
        paths[:, -1],
        plain_units(contract, paths) * (alive | (np.arange(8) < contract.guaranteed)),
    )
    delivered = spot[:, None] if contract.delivery == "physical" else paths
    due = (units * (delivered - contract.strike if contract.strike else 1))[:, 4:].sum(axis=1)
    rest = replace(
        contract, fixings=4, maturity=4 * dt, guaranteed=max(contract.guaranteed - 8, 0), accrued=0
    )
    values, dead = contract.sign * due, replace(rest, knock_out_up=1e-9, knock_out_down=None)
    for terms, chosen in ((rest, alive[:, -1]), (dead, ~alive[:, -1])):
        if chosen.any():  # the price is smooth, so a thousand of the spots give it at the others
            nodes = np.quantile(spot[chosen], np.linspace(0, 1, 1000), method="nearest")
            prices = price(terms, replace(market, spot=nodes))
            values[chosen] += np.interp(spot[chosen], nodes, prices)
    if values.mean() < 0:  # Take the side that is owed, or its exposure could be 0 on every path.
        contract = replace(contract, position="long" if contract.sign < 0 else "short")
        values = -values
    profile, positive = exposure(contract, market, times=8 * dt, paths=2**13), np.maximum(values, 0)
    error = math.hypot(profile.ee_se[1], positive.std() / 20_000**0.5)
    assert profile.ee[1] == pytest.approx(positive.mean(), abs=4 * error + 1e-9)
    assert positive.mean() > 8 * error


@pytest.mark.parametrize("seed", range(20))
def test_simulation_identities(seed):
    contract, market = random_trade(np.random.default_rng(seed))
    run = {"times": awkward_times(contract), "engine": "simulation", "paths": 500}
    other = replace(contract, position="long" if contract.sign < 0 else "short")
    profile, tiny = exposure(contract, market, **run), 1e-9 * notional(contract, market)
    wanted = [expected_value(contract, market, t) for t in profile.time]
    assert_allclose(profile.ee - profile.ene, wanted, atol=tiny)
    rounding = 1e-6 * notional(contract, market)  # the paths are in single precision
    assert_allclose(exposure(other, market, **run).ene, profile.ee, atol=rounding)
    assert_allclose(figures(exposure([contract, other], market, **run)), 0, atol=rounding)


@pytest.mark.parametrize("seed", range(30))
def test_a_later_value_is_the_price_of_what_is_left(seed):
    contract, market = random_trade(
        np.random.default_rng(seed), fixings=300, monitoring="continuous", settlement="fixing"
    )
    dt, valuation = interval(contract), Valuation(fixings_of(contract, market), market.dynamics)
    later = valuation.later(np.array([100 * dt, 270 * dt]))
    for date, done in enumerate([100, 270]):
        logs = np.linspace(-2, 2, 21) * market.volatility * math.sqrt(done * dt)
        logs = logs[contract.alive(100 * np.exp(logs))]
        left = {"fixings": 300 - done, "guaranteed": max(contract.guaranteed - done, 0)}
        rest = replace(contract, **left, maturity=(300 - done) * dt, accrued=0)
        wanted = price(rest, replace(market, spot=100 * np.exp(logs)))
        found = sum(later(date, logs)) / market.discount(done * dt)
        assert_allclose(found, wanted, atol=1e-8 * notional(contract, market))


@pytest.mark.parametrize("volatility", [0, 1e-7])
@pytest.mark.parametrize("monitoring", ["fixing", "continuous"])
@pytest.mark.parametrize("settlement", ["fixing", 10])
def test_no_volatility(volatility, monitoring, settlement):
    contract = replace(DAILY, knock_out_up=105, monitoring=monitoring, settlement=settlement)
    market = Market(spot=100, volatility=volatility, rate=0.1)
    profile = exposure(contract, market, buckets=7)
    wanted = [expected_value(contract, market, t) for t in profile.time]
    assert_allclose(figures(profile), [wanted, np.zeros(8), wanted], atol=1e-3)


@pytest.mark.parametrize("correlation", [-1, -0.4, 0, 0.8, None])
def test_two_forwards_make_margrabes_option(correlation):
    trades = [replace(FORWARD, underlying="a"), replace(FORWARD, underlying="b", position="short")]
    markets = {"a": MARKET, "b": replace(MARKET, volatility=0.35, asset_class="index")}
    given = {} if correlation is None else {("b", "a"): correlation}
    profile = exposure(trades, markets, correlations=given, times=0.5, paths=2**13)
    variance = 0.5 * (0.2**2 + 0.35**2 - 2 * 0.2 * 0.35 * (correlation or 0))  # they offset
    wanted = 100 * math.exp(0.015) * (2 * norm.cdf(variance**0.5 / 2) - 1)
    assert profile.ee[1] == pytest.approx(wanted, abs=4 * profile.ee_se[1])
    assert ("default correlation 1" in str(profile.notes)) == (correlation is None)


@pytest.mark.parametrize("near", [{"knock_out_down": 95}, {"knock_out_up": 105}])
def test_trades_cross_a_common_barrier_together(near):
    one = replace(PAPER, monitoring="continuous", fixings=12, **near)
    other = replace(one, position="short", **{"knock_out_down": 1e-4, "knock_out_up": 1e6} | near)
    netted = exposure([one, other], MARKET, buckets=4)
    assert_allclose(figures(netted), 0, atol=1e-6 * notional(one, MARKET))


@pytest.mark.parametrize("paths", [512, 8192])
@pytest.mark.parametrize("first", [0.0005, 0.004, 0.05])
def test_the_table_has_no_bias_where_value_curves_most(paths, first):
    narrow = Contract(
        product="range_accrual", quantity=1, maturity=1, range_low=98, range_high=102, settlement=1
    )
    case = {"trades": narrow, "markets": replace(MARKET, drift=0.08), "times": [first, 1]}
    runs = [exposure(**case, engine="simulation", paths=paths, seed=seed) for seed in range(12)]
    bias = np.mean([run.ee[1] for run in runs]) - exposure(**case).ee[1]
    assert abs(bias) < np.mean([run.ee_se[1] for run in runs])


def test_huge_variance_is_noted_and_then_refused():
    wild = replace(MARKET, volatility=2)
    assert "upper tail" in exposure(replace(PAPER, maturity=2), wild).notes[0]
    with pytest.raises(InputError, match="volatility² × maturity"):
        exposure(replace(DAILY, maturity=30), wild)


@slow
def test_memory_does_not_grow_with_paths():
    def peak(paths, buckets=8):
        tracemalloc.start()
        exposure(replace(PAPER, fixings=4), MARKET, buckets=buckets, paths=paths, seed=paths)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # The cache of normals has a fixed limit, which the smaller run already reaches.
    assert peak(2**20) < 1.1 * peak(2**19)
    assert peak(2**14, buckets=2000) < 600e6


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"times": [-1]}, "times"),
        ({"times": []}, "times"),
        ({"buckets": 10**6}, "buckets"),
        ({"paths": 10**12}, "paths"),
        ({"pfe_level": 95}, "pfe_level"),
        ({"engine": "quadrature"}, "accrue"),
        ({"markets": {"x": MARKET}}, "no market"),
        ({"markets": replace(MARKET, spot=[1, 2])}, "arrays"),
        ({"trades": []}, "trades"),
    ],
)
def test_bad_requests_are_named(options, named):
    with pytest.raises(InputError, match=named):
        exposure(**{"trades": PAPER, "markets": MARKET} | options)
