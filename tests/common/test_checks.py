"""A number in the wrong unit, or an argument of the wrong type, is refused by its name."""

import pickle
from dataclasses import asdict, replace

import pandas as pd
import pytest
from support import slow

import sojourn
from sojourn import Contract, InputError, Market, Shock, basel, book, local_time, paper, price
from sojourn.workbook import parameters, sweep

MARKET = Market(spot=100, volatility=0.2, rate=0.03)
TRADE = Contract(quantity=1, strike=90, maturity=1, fixings=4)
PROFILE = sojourn.exposure(replace(TRADE, settlement="fixing"), MARKET, buckets=4)
ROW = {"spot": 1, "strike": 1, "volatility": 0.2, "rate": 0.01}
CHARGE = {"ead": 1400, "maturity": 2, "risk_weight": 0.05}
LAW = {"level": 1, "time": 1, "spot": 1, "volatility": 0.2, "rate": 0}


def valued(**inputs):
    return price(TRADE, replace(MARKET, **inputs))


# Each has a number that is a slip, and a figure that depends on it.
RATIOS = {
    "volatility": (30, lambda x: valued(volatility=x)),
    "volatility, in an array": (30, lambda x: valued(volatility=[0.2, x])[1]),
    "rate": (0.5, lambda x: valued(rate=x)),
    "dividend_yield": (0.44, lambda x: valued(dividend_yield=x)),
    "drift": (5, lambda x: replace(MARKET, drift=x).drift),
    "rate, in a curve": (3, lambda x: valued(rate=None, curve={1: x})),
    "rate, in a foreign curve": (3, lambda x: valued(foreign_curve={1: x})),
    "volatility, quoted": (8, lambda x: valued(volatility=None, volatilities={1: x})),
    "volatility, in the paper": (30, lambda x: paper.epe(**ROW | {"volatility": x})),
    "rate, in the paper": (2, lambda x: paper.fair_value(**ROW | {"rate": x})),
    "rate, in its exposure": (
        2,
        lambda x: paper.expected_exposure(**ROW | {"rate": x}, fixings=4)["ee"][0],
    ),
    "volatility, of a law": (30, lambda x: local_time.geometric(**LAW | {"volatility": x}).mean),
    "spread": (150, lambda x: basel.cva(PROFILE, lgd="60%", spread=x)),
    "risk_weight": (5, lambda x: basel.scva(ead=100, maturity=1, risk_weight=x)),
    "volatility, of a shock": (10, lambda x: Shock(volatility=x).volatility),
    "spot, of a shock": (20, lambda x: Shock(spot=x).spot),
}


@pytest.mark.parametrize("name", RATIOS)
def test_a_percentage_without_its_sign_is_refused_and_both_cures_work(name):
    slip, figure = RATIOS[name]
    with pytest.raises(InputError, match=f'^{name.split(",")[0]} .*did you mean .*"{slip}%"'):
        figure(slip)
    assert figure(f"{slip}%") == pytest.approx(
        figure(slip / 100) if slip < 100 else figure("15000bp")
    )
    assert figure(f"{100 * slip:g}%") != figure(f"{slip}%")


def test_a_unit_that_is_written_out_stays_meant():
    market = Market(spot=100, volatility="450%", rate="45%", dividend_yield="44%")
    assert (
        market == replace(market) == Market(**asdict(market)) == pickle.loads(pickle.dumps(market))
    )
    inputs = {"spot": 100, "strike": 90, "fixings": 4, "volatility": market.volatility}
    wanted = 4 * paper.fair_value(**inputs, rate="45%", dividend_yield="44%", method="bsd")
    assert price(TRADE, replace(market, spot=[100, 50]))[0] == pytest.approx(wanted)
    assert sojourn.greeks(TRADE, market).value == pytest.approx(wanted)
    assert sojourn.stress(TRADE, market, {"up": Shock(rate=0.3)})["value"]["base"] == pytest.approx(
        wanted
    )
    assert replace(MARKET, rate=parameters(r="45%").r).rate == 0.45


@slow
def test_a_sweep_keeps_a_unit_that_is_written_out(tmp_path):
    grid = {"r": "25%:50%:25%"}
    table = sweep(grid, tmp_path)
    pd.testing.assert_frame_equal(table, sweep(grid, in_process=True), rtol=1e-10)
    assert table["lt"][1] == pytest.approx(
        paper.epe(spot=5.7, strike=4.78, volatility=0.2, rate="50%")
    )


def test_what_markets_really_show_is_taken():
    chain = [("1W", strike, 0.6 + 4 * abs(strike / 100 - 1) ** 2) for strike in range(10, 200, 10)]
    assert max(row[-1] for row in Market(spot=100, rate=0, volatilities=chain).volatilities) > 3
    assert valued(volatility=2.5, rate=0.3, dividend_yield=0.2) < 0
    assert valued(rate=None, curve={60: -0.008}, dividends={0.5: 25}) < 0
    assert local_time.brownian(level=50, time=1, drift=40, volatility=30).mean > 0


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"volatilities": {30: 0.45, 90: 0.34}, "volatility": None}, 'expiry 90 .*"90D"'),
        ({"curve": {30: 0.03, 180: 0.03}, "rate": None}, 'maturity 180 .*"180Y"'),
        ({"curve": {"900Y": 0.03}, "rate": None}, "within 200 years"),
        ({"dividends": {0.4: 40}}, "40% of the spot.*pence"),
        ({"dividends": {0.2: 20, 0.7: 20}}, "40% of the spot.*pence"),
        ({"volatilities": [(1, k, 0.2) for k in range(1, 502)], "volatility": None}, "500 strikes"),
    ],
)
def test_a_table_in_other_units_or_past_a_limit_is_refused_at_once(inputs, message):
    with pytest.raises(InputError, match=message):
        replace(MARKET, **inputs)


def test_years_and_dividends_can_be_meant_and_a_share_can_crash():
    assert replace(MARKET, rate=None, curve={"180Y": 0.03}).discount(1) == MARKET.discount(1)
    special = pd.DataFrame({"ex_date": [0.4], "amount": 40, "currency": "GBP"})
    market = replace(MARKET, rate=0, currency="GBP", dividends=special)
    assert market.forward(1) == pytest.approx(60)
    crashed = replace(replace(MARKET, rate=0, dividends={0.4: 2}), spot=3)
    assert crashed.forward(1) == pytest.approx(1)


@pytest.mark.parametrize("name", ["strike", "knock_out_up"])
def test_a_level_is_held_to_the_initial_spot_and_never_to_todays(name):
    terms = {"quantity": 1, "maturity": 1, "strike": 1800, "initial_spot": 2000}
    with pytest.raises(InputError, match=f'{name} 105 is 5.25% of the initial_spot.*"105%"'):
        Contract(**terms | {name: 105})
    assert getattr(replace(Contract(**terms | {name: "5.25%"}), quantity=2), name) == 105
    assert price(Contract(**terms), MARKET) < 0
    assert sojourn.zero_cost_strike(Contract(**terms), MARKET) < 110


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("margin", lambda: sojourn.exposure(TRADE, MARKET, margin=100)),
        ("markets", lambda: sojourn.stress(TRADE, {"": 100})),
        ("markets", lambda: basel.ead_saccr(TRADE, [MARKET])),
        ("pledges", lambda: basel.ead_cem(TRADE, MARKET, pledges=100)),
        ("correlations", lambda: sojourn.exposure(TRADE, MARKET, correlations=0.5)),
        ("market", lambda: sojourn.expected_local_time(100, {"A": MARKET}, maturity=1)),
        ("payoff", lambda: sojourn.price_payoff(TRADE, MARKET, maturity=1)),
        ("contract", lambda: sojourn.outlook([TRADE], MARKET)),
        ("market", lambda: sojourn.outlook(TRADE, replace(MARKET, spot=[1, 2]))),
        ("contract", lambda: sojourn.occupation_time.units_cdf(1, MARKET, TRADE)),
        ("market", lambda: TRADE.to_frame("2027-01-04")),
        ("spot", lambda: TRADE.payoff("high")),
        ("profile", lambda: basel.ead_imm(TRADE)),
        ("profile", lambda: basel.cva(PROFILE.to_frame(), lgd=0.6, pd=0.01)),
        ("book", lambda: book.price("trades.csv")),
        ("value", lambda: sojourn.Margin().called_for("high")),
        ("currency", lambda: replace(MARKET, currency=float("nan"))),
        ("currency", lambda: sojourn.exposure(TRADE, MARKET, currency=["USD"])),
        ("underlying", lambda: replace(TRADE, underlying=["A", "B"])),
        ("underlying", lambda: Shock(underlying=["A", "B"], spot=-0.3)),
        ("underlying", lambda: sojourn.Pledge(underlying={"A"}, units=1)),
        ("knocked_out", lambda: replace(TRADE, knocked_out=pd.Series([True, False]))),
        # Python takes any text for True.
        ("internal_model", lambda: basel.scva(**CHARGE, internal_model="no")),
        ("contributions", lambda: sojourn.exposure(TRADE, MARKET, contributions="no")),
        ("resume", lambda: sweep({"K": 4}, "unwritten", resume="no")),
    ],
)
def test_a_wrong_type_is_named(name, call):
    with pytest.raises(InputError, match=f"^{name} must"):
        call()


def test_a_drift_that_equals_the_carry_is_risk_neutral():
    for rates in ({"rate": 0.03}, {"rate": None, "curve": {0.5: 0.03, 2: 0.03}}):
        for drift, is_neutral in ((0.02, True), (0.0201, False)):
            market = replace(MARKET, dividend_yield=0.01, drift=drift, **rates)
            assert sojourn.exposure(TRADE, market, buckets=2).risk_neutral is is_neutral


@pytest.mark.parametrize("terms", [{"fixings": 100, "maturity": 100}, {"fixings": 100_000}])
def test_an_exposure_that_would_take_minutes_is_refused(terms):
    with pytest.raises(InputError, match="the limit is 12,000"):
        sojourn.exposure(replace(TRADE, **terms), MARKET)
