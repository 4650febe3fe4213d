"""Stress tests."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AS_OF, ROOT, black, random_dated_trade, random_trade, reference_book
from support.stresses import SOLD, forward

from sojourn import (
    Contract,
    InputError,
    Margin,
    Market,
    Pledge,
    Shock,
    book,
    exposure,
    greeks,
    price,
    stress,
)

REFERENCE = ROOT / "tests" / "reference"
FLAT = Market(spot=100, volatility=0.25, rate=0.03)
SKEW = [(t, k, 0.25 - 0.001 * (k - 100)) for t in (0.25, 1) for k in (60, 80, 100, 120)]
MARKETS = {
    "flat": FLAT,
    "curves": Market(
        spot=100, volatilities={0.1: 0.3, 1: 0.25}, curve={0.2: 0.02, 1: 0.04}, dividends={0.05: 3}
    ),
    "smile": Market(spot=100, volatilities=SKEW, rate=0.03),
}


def after(trade, market, **shock):
    return stress(trade, market, {"it": Shock(**shock)}).loc["it", "value"]


def test_reference_values():
    tables = {name: f"{name}.csv" for name in ("history", "schedules", "scenarios")}
    live = reference_book("live", rate=0.03, as_of=AS_OF, **tables)
    found = book.stress(live).set_index(["scenario", "netting_set"])["value"]
    for row in pd.read_csv(REFERENCE / "live" / "stressed.csv").itertuples():
        trade = live.trades[row.netting_set]
        size = trade.notional(live.markets[trade.underlying].spot)
        assert found[row.scenario, row.netting_set] == pytest.approx(row.value, abs=1e-7 * size)


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("seed", range(6))
def test_no_shock_is_the_price_and_small_ones_are_the_greeks(name, seed):
    rng = np.random.default_rng(seed)
    trade = random_dated_trade(rng) if seed % 2 else random_trade(rng, fixings=12)[0]
    market = replace(MARKETS[name], as_of="2027-01-15")
    found, size = greeks(trade, market), trade.notional(100)
    assert after(trade, market) == price(trade, market)
    slopes = {"spot": 100 * found.delta, "volatility": found.vega, "rate": found.rho}
    for shock, slope in slopes.items():
        up, down = (after(trade, market, **{shock: move}) for move in (2e-4, -2e-4))
        assert (up - down) / 4e-4 == pytest.approx(slope, rel=5e-3, abs=1e-3 * size)


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("on_knock_out", ["stop", "settle"])
def test_a_continuous_barrier_is_touched_and_one_at_the_fixings_waits(name, on_knock_out):
    market, terms = MARKETS[name], {"fixings": 12, "guaranteed": 3, "on_knock_out": on_knock_out}
    watched = replace(SOLD, monitoring="continuous", accrued_units=50, delivery="physical", **terms)
    if name != "smile":  # there, another spot would fit another local volatility
        assert after(watched, market, spot=0.1) == pytest.approx(
            price(watched, replace(market, spot=110))
        )
    just_inside = after(watched, market, spot=0.05 - 1e-7)
    assert after(watched, market, spot=0.05) == pytest.approx(just_inside, abs=1e-4 * 120_000)
    at_fixings = replace(SOLD, fixings=12)
    assert abs(after(at_fixings, market, spot=0.1)) > 100


@pytest.mark.parametrize("name", MARKETS)
def test_a_share_at_zero(name):
    """Every fixing is geared, and costs the whole strike."""
    market = MARKETS[name]
    wanted = 2 * 100 * 90 * market.discount(SOLD.schedule[1]).sum()
    assert after(SOLD, market, spot=-1) == pytest.approx(wanted, rel=1e-5)


def test_a_smile_keeps_its_local_volatility_at_each_price():
    """Far below the last strike that is one number, so Black's formula holds again."""
    market, call = (
        MARKETS["smile"],
        Contract(quantity=1, strike=20, gearing=0, maturity=0.2, fixings=1),
    )
    deviation = market.local_volatility(20, 0.1) * math.sqrt(0.2)
    wanted = market.discount(0.2) * black(market.forward(0.2) / 5, 20, deviation)
    assert after(call, market, spot=-0.8) == pytest.approx(wanted, abs=1e-4)


STILL = Market(spot=100, volatility=0.2, rate=0)
THREE = {"A": STILL, "B": STILL, "I": replace(STILL, asset_class="index")}


def test_a_name_beats_its_class_which_beats_all():
    trades = [forward("A"), forward("B", 10), forward("I", 100)]
    shocks = [
        Shock(spot=0.3),
        Shock(underlying="equity", spot=0.2),
        Shock(underlying="A", spot=0.1),
    ]
    assert stress(trades, THREE, {"up": shocks}).loc["up", "value"] == pytest.approx(
        10 + 200 + 3000
    )


def test_collateral_exposure_and_calls_by_hand():
    sold = replace(forward("A", 10, position="short"), strike=130)  # worth 300
    margin = Margin(threshold=100, minimum_transfer=60, collateral="called", independent_amount=5)
    pledges = [Pledge(underlying="A", units=1, haircut=0.2), Pledge(underlying="B", units=2)]
    table = stress([sold, forward("I", 1e-9)], THREE, margin=margin, pledges=pledges)
    assert_allclose(table.loc["base"], [300, 200 + 5 + 80 + 200, 0, 0], atol=1e-6)
    assert_allclose(table.loc["prices -50%"], [800, 205 + 140, 455, 500])
    assert_allclose(table.loc["prices +10%"], [200, 205 + 308, 0, -100])
    assert_allclose(table.loc["default of A"], [1300, 405, 895, 1000])
    assert "default of B" not in table.index
    assert (
        stress(sold, STILL, {"small": Shock(spot=-0.05)}, margin=margin)["margin_call"].eq(0).all()
    )
    assert stress(sold, STILL)["margin_call"].isna().all()


@pytest.mark.parametrize(
    ("scenarios", "named"),
    [
        ({"x": Shock(underlying="AA")}, "'x': unknown underlying 'AA'"),
        ({"calm": Shock(volatility=-0.3)}, "'calm': it makes a volatility of A negative"),
        ({"x": [Shock(spot=0.1), Shock(spot=0.2)]}, "two shocks"),
        ({"base": Shock(spot=0.1)}, "kept for"),
        ({"x": -0.3}, "must be a Shock"),
    ],
)
def test_a_bad_scenario_is_named(scenarios, named):
    with pytest.raises(InputError, match=named):
        stress(forward("A"), THREE, scenarios)


def test_a_shock_to_all_rates_moves_a_foreign_rate_in_either_form():
    sold = Contract(position="short", quantity=1e5, strike=0.64, knock_out_up=0.69, maturity=1)
    pair = {"spot": 0.66, "volatility": 0.1, "asset_class": "fx"}
    wanted = price(sold, Market(rate=0.06, dividend_yield=0.07, **pair))
    for form in ({"dividend_yield": 0.05}, {"foreign_curve": {1: 0.05}}):
        table = stress(sold, Market(rate=0.04, **pair, **form), {"up": Shock(rate=0.02)})
        assert table["value"]["up"] == pytest.approx(wanted)


def test_a_shock_that_leaves_a_cross_unmoved_gives_a_warning(recwarn):
    spots = {"EURJPY": 165, "USDJPY": 150, "EURUSD": 1.1}
    markets = {
        n: Market(spot=x, volatility=0.1, rate=0, asset_class="fx") for n, x in spots.items()
    }
    trade = Contract(underlying="EURJPY", quantity=1, strike=160, maturity=1, fixings=1)
    yen = [Shock(underlying=name, spot=-0.1) for name in ("USDJPY", "EURJPY")]
    stress(trade, markets, {"both": yen})
    stress(trade, markets)
    assert not recwarn
    with pytest.warns(UserWarning, match="crosses unmoved.*EURJPY, EURUSD, USDJPY.*'one'"):
        stress(trade, markets, {"one": yen[0], "both": yen})


def test_a_set_that_holds_a_cross_and_its_legs_is_never_moved_apart():
    spots = {"EURUSD": 1.1, "USDJPY": 150, "EURJPY": 165, "USDCHF": 0.9}
    inputs = {"volatility": 0.1, "rate": 0, "foreign_curve": {1: 0}}
    markets = {name: Market(spot=spot, **inputs) for name, spot in spots.items()}

    def forward(name, size):
        terms = {"strike": spots[name], "gearing": 1, "maturity": 1, "fixings": 1}
        side = "long" if size > 0 else "short"
        return Contract(underlying=name, position=side, quantity=abs(size), **terms)

    closed = [forward("EURUSD", 1e6), forward("USDJPY", 1.1e6), forward("EURJPY", -1e6)]
    by_conversion = [closed[0], closed[2], forward("USDCHF", 1)]  # USDJPY converts the cross.
    for trades in (closed, by_conversion):
        for run in (stress, exposure):
            with pytest.raises(
                InputError, match=r"a cross and its legs.*EURJPY, EURUSD, USDJPY[ )]"
            ):
                run(trades, markets, currency="USD")
    euro = [Shock(underlying=name, spot=0.1) for name in ("EURUSD", "EURJPY")]
    table = stress(closed, markets, {"euro": euro}, currency="USD")
    assert table["value"].abs().max() < 1e-6
    assert exposure(closed[1:], markets, currency="USD", buckets=2, paths=2**13).eepe > 0


def test_two_shocks_to_one_exchange_rate_must_agree():
    rates = {"USDJPY": 150, "JPYUSD": 1 / 150}
    markets = {name: Market(spot=x, volatility=0.1, rate=0) for name, x in rates.items()}
    forward = Contract(
        underlying="USDJPY", quantity=1, strike=150, gearing=1, maturity=1, fixings=1
    )

    def value_after(inverse):
        shocks = [Shock(underlying="USDJPY", spot=0.25), Shock(underlying="JPYUSD", spot=inverse)]
        return stress(forward, markets, {"both": shocks}).loc["both", "value"]

    assert value_after(-0.2) == pytest.approx(37.5)
    with pytest.raises(InputError, match="JPYUSD and USDJPY are one exchange rate"):
        value_after(0.5)
