"""Stress tests, and pledged shares."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AS_OF, ROOT, black, random_dated_trade, random_trade, reference_book

from sojourn import (
    Contract,
    InputError,
    Margin,
    Market,
    Pledge,
    Shock,
    basel,
    book,
    exposure,
    greeks,
    price,
    stress,
)
from sojourn.cli import main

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
SOLD = Contract(
    position="short", quantity=100, strike=90, maturity=1, knock_out_up=105, settlement=21
)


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


def forward(name, quantity=1, **terms):
    return Contract(
        underlying=name, quantity=quantity, strike=100, gearing=1, maturity=1, fixings=1, **terms
    )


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


CLIENT = [f"{REFERENCE}/client/{name}.csv" for name in ("trades", "market")]
CLIENT += ["--rate=3%", f"--as-of={AS_OF}", f"--pledges={REFERENCE}/client/pledges.csv"]


def test_the_command(tmp_path):
    (tmp_path / "s.csv").write_text(
        "Scenario;Underlying;Spot;Vol\nfall;All;-20 %;0,05\nfall;A;-100%;"
    )
    (tmp_path / "c.csv").write_text("counterparty,threshold,collateral\nclient,0,Called")
    files = [f"--scenarios={tmp_path}/s.csv", f"--counterparties={tmp_path}/c.csv"]
    assert main(["stress", *CLIENT, *files, f"--out={tmp_path}"]) == 0
    table = pd.read_csv(tmp_path / "stress.csv")
    assert (
        " ".join(table) == "scenario netting_set counterparty value collateral exposure margin_call"
    )
    base, fall = table.to_dict("records")
    assert base["collateral"] == pytest.approx(base["value"] + 6900 * 106.6 * 0.7)
    assert fall["collateral"] == pytest.approx(base["value"])
    assert fall["exposure"] == pytest.approx(fall["margin_call"])
    assert main(["stress", *CLIENT, f"--out={tmp_path}"]) == 0
    assert pd.read_csv(tmp_path / "stress.csv")["scenario"].iloc[-1] == "default of A"


@pytest.mark.parametrize(
    ("table", "text", "named"),
    [
        ("scenarios", "scenario,underlying,spot\nx,AA,-5%", "row 2, column underlying: unknown"),
        ("scenarios", "scenario,spot\nx,-20", "did you mean -20%"),
        ("scenarios", "scenario,spot\nx,-120%", "-100% or more"),
        ("scenarios", "scenario,spot\nx,1%\nx,2%", "row 3, column scenario: duplicate"),
        ("scenarios", "scenario,volatility\nx,-30%", "volatility of A negative"),
        ("scenarios", "scenario,change\nx,-30%", "moves nothing"),
        ("pledges", "counterparty,underlying,units,haircut\nclient,A,5,30", "did you mean 30%"),
        ("pledges", "counterparty,underlying,units\nclient,Z,5", "unknown underlying 'Z'"),
        ("pledges", "counterparty,underlying,units\nClient,A,5", "spell this name 'client'"),
        ("counterparties", "counterparty,collateral\nclient,called", "agreement needs one"),
    ],
)
def test_faults_in_the_tables(table, text, named, tmp_path, capfd):
    (tmp_path / "t.csv").write_text(text)
    assert main(["stress", *CLIENT, f"--{table}={tmp_path}/t.csv", f"--out={tmp_path}/out"]) == 2
    assert named in capfd.readouterr().err
    assert not (tmp_path / "out" / "stress.csv").exists()


@pytest.mark.parametrize(
    "margin", [Margin(threshold=math.inf), Margin(threshold=2e4, minimum_transfer=5e3)]
)
def test_a_pledge_with_no_volatility_is_an_independent_amount(margin):
    markets = {"": FLAT, "gold": Market(spot=50, volatility=0, rate=0.03, dividend_yield=0.03)}
    pledged = {"margin": margin, "pledges": Pledge(underlying="gold", units=1000, haircut=0.2)}
    in_cash = {"margin": replace(margin, independent_amount=40_000)}
    one, other = (exposure(SOLD, markets, paths=512, **terms).full for terms in (pledged, in_cash))
    assert_allclose([one.ee, one.ene, one.pfe], [other.ee, other.ene, other.pfe], atol=1e-4)
    for ead in (basel.ead_cem, basel.ead_saccr):
        assert ead(SOLD, markets, **pledged) == pytest.approx(ead(SOLD, markets, **in_cash))


def test_a_pledge_of_the_same_share_is_a_put():
    """The exposure is (10·(100 − S) − 5·S)⁺, which is 15 puts struck at 1000/15."""
    pledge, market = Pledge(underlying="A", units=10, haircut=0.5), replace(STILL, volatility=0.5)
    profile = exposure(
        forward("A", 10, position="short"), market, pledges=pledge, times=[1], paths=2**14
    )
    wanted = 15 * (black(100, 1000 / 15, 0.5) - 100 + 1000 / 15)
    assert profile.ee[1] == pytest.approx(wanted, abs=4 * profile.ee_se[1])
    prices, _, collateral = profile.sample(20)
    assert_allclose(collateral, 5 * prices["A"])


def test_by_default_a_pledge_is_assumed_not_to_help():
    for position in ("long", "short"):
        run = {"pledges": Pledge(underlying="B", units=0.3), "buckets": 4}
        found = [
            exposure(forward("A", position=position), THREE, default_correlation=c, **run).eepe
            for c in (None, 0, 1)
        ]
        assert found[0] == pytest.approx(max(found[1:]), rel=1e-9)
