"""A deal has one figure, however it and its market are written."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import Contract, Margin, Market, Shock, basel, book, price, stress

RATES = {"USD": 0.04, "JPY": 0.01, "AUD": 0.05}
CURVES = pd.DataFrame({"currency": list(RATES), "maturity": 1, "rate": list(RATES.values())})
DISCOUNTING = {"curves": {"curve": CURVES}, "one rate": {"rate": 0.03}}


def forward_on(pair, spot, **market):
    terms = {"underlying": [pair], "quantity": 1000, "strike": spot, "gearing": 1, "maturity": 1}
    trades = pd.DataFrame({"trade_id": "T", "counterparty": "C", "fixings": 1} | terms)
    row = {"underlying": [pair], "spot": spot, "volatility": 0.1, "asset_class": "fx"}
    return trades, pd.DataFrame(row | market)


@pytest.mark.parametrize(
    ("pair", "stated", "given"),
    list(product(["USDJPY", "AUDUSD", "XAUUSD"], [None, 0, 0.02], DISCOUNTING)),
)
def test_a_trades_value_never_depends_on_the_currency_of_the_results(pair, stated, given):
    rates = RATES if given == "curves" else {pair[3:]: 0.03}
    foreign = rates.get(pair[:3], 0) if stated is None else stated
    wanted = 1000 * 2 * (math.exp(-foreign) - math.exp(-rates[pair[3:]]))
    for currency in (None, "USD", pair[3:]):
        tables = forward_on(pair, 2, dividend_yield=stated)
        loaded = book.read(*tables, currency=currency, **DISCOUNTING[given])
        assert book.price(loaded)["value"][0] == pytest.approx(wanted)
        is_guessed = stated is None and pair[:3] not in rates
        assert ("foreign rate is taken as 0" in str(loaded.notes)) == is_guessed
        summary = book.exposure(loaded, buckets=2, paths=64).summary
        assert summary["value"][0] == pytest.approx(wanted / (2 if currency == pair[:3] else 1))


def test_a_trade_on_a_pair_does_not_change_how_it_converts_for_another_client():
    trades, market = forward_on("USDJPY", 150)
    share = pd.DataFrame({"underlying": ["S"], "spot": 150, "volatility": 0.3, "currency": "JPY"})
    other = trades.assign(trade_id="U", counterparty="B", underlying="S")
    alone, both = (
        book.exposure(
            book.read(pd.concat(each), pd.concat([market, share]), rate=0.03, currency="USD"),
            buckets=2,
        ).summary.iloc[0]
        for each in ([other], [other, trades])
    )
    assert alone.equals(both)


def both_ways(seed):
    """A deal on AAA/BBB, and the same deal as it is booked on BBB/AAA."""
    rng = np.random.default_rng(seed)
    spot, strike = rng.uniform(20, 60, 2)
    terms = {"gearing": 1 + seed % 2, "maturity": rng.uniform(0.3, 3), "fixings": 4}
    terms |= {"delivery": "physical", "position": ["long", "short"][seed // 2 % 2]}
    one = Contract(underlying="AAABBB", quantity=1000, strike=strike, **terms)
    other = Contract(
        underlying="BBBAAA",
        product="decumulator",
        quantity=1000 * strike,
        strike=1 / strike,
        **terms,
    )

    def pair(spot, rate, foreign):
        return Market(
            spot=spot, volatility=0.15, rate=rate, foreign_curve={1: foreign}, asset_class="fx"
        )

    markets = {"AAABBB": pair(spot, 0.2, 0.04), "BBBAAA": pair(1 / spot, 0.04, 0.2)}
    markets |= {"AAACCC": pair(2 * spot, 0.01, 0.04), "BBBCCC": pair(2, 0.01, 0.2)}
    return one, other, markets


@pytest.mark.parametrize(("seed", "currency"), list(product(range(4), ["AAA", "BBB", "CCC"])))
def test_capital_does_not_depend_on_which_way_round_a_pair_is_quoted(seed, currency):
    one, other, markets = both_ways(seed)
    for ead in (basel.ead_saccr, basel.ead_cem):
        found = [ead(trade, markets, currency=currency) for trade in (one, other)]
        assert found[0] == pytest.approx(found[1], rel=1e-7)
    reverse = replace(other, position="short" if other.position == "long" else "long")
    assert basel.ead_saccr([one, reverse], markets, currency=currency) < 1e-7 * found[0]


def test_the_notional_of_a_currency_forward_is_its_foreign_leg():
    """One million dollars for 47 million lira, which are worth 47/35 million today (CRE52.35)."""
    terms = {"underlying": "USDTRY", "gearing": 1, "maturity": 1, "fixings": 1}
    deal = Contract(quantity=1e6, strike=47, **terms)
    lira = Market(spot=35, volatility=0.15, rate=0.34, foreign_curve={1: 0.04}, asset_class="fx")
    value, leg = price(deal, lira) / 35, 47e6 / 35
    assert basel.ead_saccr(deal, lira, currency="USD") == pytest.approx(1.4 * (value + 0.04 * leg))
    assert basel.ead_cem(deal, lira, currency="USD") == pytest.approx(value + 0.01 * leg)


def test_a_shock_to_all_rates_moves_a_foreign_rate_in_either_form():
    sold = Contract(position="short", quantity=1e5, strike=0.64, knock_out_up=0.69, maturity=1)
    pair = {"spot": 0.66, "volatility": 0.1, "asset_class": "fx"}
    wanted = price(sold, Market(rate=0.06, dividend_yield=0.07, **pair))
    for form in ({"dividend_yield": 0.05}, {"foreign_curve": {1: 0.05}}):
        table = stress(sold, Market(rate=0.04, **pair, **form), {"up": Shock(rate=0.02)})
        assert table["value"]["up"] == pytest.approx(wanted)


def test_margin_that_we_have_posted_against_a_debt_is_no_loan():
    bought = Contract(quantity=1000, strike=88, maturity=1)
    market = Market(spot=70, volatility=0.3, rate=0.03)
    debt, add_on = -price(bought, market), 0.06 * 2 * 250 * 1000 * 70
    for posted, wanted in ((debt / 2, add_on), (debt, add_on), (debt + 5e5, add_on + 5e5)):
        for margin in (Margin(collateral=-posted), Margin(independent_amount=-posted)):
            assert basel.ead_cem(bought, market, margin=margin) == pytest.approx(wanted)


def test_a_counterpartys_sums_are_empty_if_its_sets_are_in_two_currencies():
    trades, market = forward_on("USDJPY", 150)
    shares = {"underlying": ["J", "U"], "spot": 150, "volatility": 0.3, "currency": ["JPY", "USD"]}
    rows = [("1", "C", "J"), ("2", "C", "U"), ("3", "D", "U")]
    trades = pd.concat(
        trades.assign(trade_id=n, netting_set=n, counterparty=c, underlying=u) for n, c, u in rows
    )
    loaded = book.read(trades, pd.concat([market, pd.DataFrame(shares)]), rate=0.03, currency="USD")
    sums = book.exposure(replace(loaded, currency=None), buckets=2).by_counterparty
    assert sums["ead_imm"].isna().tolist() == [True, False]


def test_a_declared_split_does_not_change_an_estimated_correlation():
    days = pd.bdate_range(end="2026-12-18", periods=250)
    steps = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], days.size)
    logs = 0.015 * steps.cumsum(axis=0)
    closes = pd.DataFrame(100 * np.exp(logs - logs[-1]), days.rename("date"), ["A", "B"])
    closes.loc[: days[99], "B"] *= 1.5
    history = closes.reset_index().melt("date", var_name="underlying", value_name="close")
    history["Stock Splits"] = 1.5 * (history["date"].eq(days[100]) & history["underlying"].eq("B"))
    trades = pd.concat(forward_on(name, 100)[0].assign(trade_id=name) for name in "AB")
    market = pd.DataFrame({"underlying": ["A", "B"], "spot": 100, "volatility": 0.25})
    options = {"rate": 0.03, "as_of": days[-1], "estimate_correlations": True}
    found = book.read(trades, market, history=history, **options).correlations["A", "B"]
    assert_allclose(found, np.corrcoef(np.delete(steps, [0, 100], axis=0).T)[0, 1])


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
