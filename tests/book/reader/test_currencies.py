"""A deal has one figure, however its currencies are written."""

import math
from itertools import product

import pandas as pd
import pytest
from support.pairs import forward_on

from sojourn import InputError, Market, book, stress

RATES = {"USD": 0.04, "JPY": 0.01, "AUD": 0.05}
CURVES = pd.DataFrame({"currency": list(RATES), "maturity": 1, "rate": list(RATES.values())})
DISCOUNTING = {"curves": {"curve": CURVES}, "one rate": {"rate": 0.03}}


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
        if stated is None and pair[:3] not in rates:
            with pytest.raises(InputError, match=f"needs the rate of {pair[:3]}"):
                book.read(*tables, currency=currency, **DISCOUNTING[given])
            continue
        loaded = book.read(*tables, currency=currency, **DISCOUNTING[given])
        assert book.price(loaded)["value"][0] == pytest.approx(wanted)
        summary = book.exposure(loaded, buckets=2, paths=64).summary
        assert summary["value"][0] == pytest.approx(wanted / (2 if currency == pair[:3] else 1))


def test_a_trade_on_a_pair_does_not_change_how_it_converts_for_another_client():
    trades, market = forward_on("USDJPY", 150, dividend_yield=0)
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


@pytest.mark.parametrize(
    ("name", "stated", "wanted"),
    [
        *((name, None, "fx") for name in ("USDJPY", "usd/jpy", "USDJPY=X", "USDJPY Curncy")),
        ("USDCNH", None, "fx"),
        ("USDJPY", "equity", "equity"),
        ("XAUUSD", None, "commodity"),
        *((name, None, "equity") for name in ("NVIDIA", "Penang", "USDATA")),
    ],
)
def test_two_currency_codes_are_an_exchange_rate_unless_the_row_says_otherwise(
    name, stated, wanted
):
    loaded = book.read(*forward_on(name, 150, asset_class=stated, dividend_yield=0), rate=0)
    assert loaded.markets[name].asset_class == wanted
    factor = {"fx": 0.04, "equity": 0.32, "commodity": 0.18}[wanted]
    summary = book.exposure(loaded, buckets=2).summary
    assert summary["ead_saccr"][0] == pytest.approx(1.4 * factor * 150_000)


def test_an_exchange_rate_of_any_name_needs_its_foreign_rate_if_it_is_traded():
    trades, market = forward_on("Cable", 1.3)
    with pytest.raises(InputError, match="Cable needs the rate of its foreign currency"):
        book.read(trades, market, rate=0.03)
    share = pd.DataFrame({"underlying": ["S"], "spot": 1, "volatility": 0.3})
    assert book.read(trades.assign(underlying="S"), pd.concat([market, share]), rate=0.03).trades


def forwards_on(spots, **terms):
    """A forward on 100 of each underlying, struck 5% under the spot; and their market."""
    market = pd.DataFrame({"underlying": list(spots), "spot": spots.values(), "volatility": 0.2})
    trades = market[["underlying"]].assign(trade_id=list(spots), strike=0.95 * market["spot"])
    terms = {"counterparty": "A", "quantity": 100, "gearing": 1, "maturity": 1} | terms
    return trades.assign(fixings=1, **terms), market


def test_a_metal_is_priced_in_the_currency_that_its_name_shows():
    trades, market = forwards_on({"XAUUSD": 2000, "XAUJPY": 300_000, "USDJPY": 150})
    with pytest.raises(InputError, match=r"A has USD in row 2 and JPY here"):
        book.read(trades[:2], market, rate=0)
    loaded = book.read(trades[:2], market, rate=0, currency="USD")
    assert book.price(loaded)["converted_value"].tolist() == pytest.approx([10_000, 10_000])
    with pytest.raises(InputError, match=r"XAUUSD is a price in USD\. A quanto"):
        book.read(trades[:1], market[:1].assign(currency="EUR"), rate=0)

    markets = {
        name: Market(spot=spot, volatility=0.2, rate=0)
        for name, spot in (("XAUUSD", 2000), ("XAUJPY", 300_000))
    }
    with pytest.raises(InputError, match="JPY and USD cannot net"):
        stress(list(loaded.trades.values()), markets, {})


@pytest.mark.parametrize("named_by", ["its own trade", "another client's trade", "the results"])
def test_cash_in_another_currency_is_refused_however_ours_is_known(named_by):
    own = {"its own trade": ["USD", "USD"], "another client's trade": [None, "USD"]}
    tables = forwards_on({"S": 100, "T": 50}, counterparty=["A", "B"], currency=own.get(named_by))
    options = {"rate": 0, "currency": "USD" if named_by == "the results" else None}
    cash = pd.DataFrame({"counterparty": ["A"], "independent_amount": 1e6})
    with pytest.raises(InputError, match="cash collateral in JPY is not supported"):
        book.read(*tables, counterparties=cash.assign(collateral_currency="JPY"), **options)
    loaded = book.read(*tables, counterparties=cash.assign(collateral_currency="USD"), **options)
    assert loaded.agreements["A"].margin.independent_amount == 1e6


@pytest.mark.parametrize("order", [1, -1])
def test_the_note_gives_the_rate_that_converts(order):
    trades, market = forwards_on({"S": 3000, "JPYUSD": 0.00655, "USDJPY": 150})
    loaded = book.read(trades[:1].assign(currency="JPY"), market[::order], rate=0, currency="USD")
    (note,) = (note for note in loaded.notes if "1 JPY = " in note)
    value, converted = book.price(loaded).loc[0, ["value", "converted_value"]]
    assert float(note.split()[-2]) == pytest.approx(converted / value)
