"""Histories, curves and quotes as downloads and screens give them."""

import io
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support import black

from sojourn import Contract, InputError, Market, book, price

DAYS = pd.bdate_range("2027-03-01", "2027-03-12")
TRADE = {"trade_id": "T", "counterparty": "C", "underlying": "Q", "quantity": 100, "strike": 38}
DAILY = TRADE | {"start": "2027-03-01", "maturity": "2027-05-28"}


def put(spot, strike, deviation):
    return black(spot, strike, deviation) - spot + strike


LATER = (pd.bdate_range("2027-03-13", "2027-05-28") - DAYS[-1]).days / 365
AT_40 = 100 * (10 * 2 + sum(2 - put(40, 38, 0.25 * math.sqrt(t)) for t in LATER))


@pytest.fixture
def read(tmp_path):
    def read(trade=DAILY, market=None, as_of="2027-03-12", **tables):
        for name, content in tables.items():
            if isinstance(content, str):
                tables[name] = tmp_path / f"{name}.csv"
                tables[name].write_text(content, encoding="utf-8")
        market = pd.DataFrame(
            [{"underlying": "Q", "spot": 40, "volatility": 0.25} | (market or {})]
        )
        rate = None if "curve" in tables else 0
        return book.read(pd.DataFrame([trade]), market, rate=rate, as_of=as_of, **tables)

    return read


def value(loaded):
    with warnings.catch_warnings(action="error"):  # a book has its notes instead
        return book.price(loaded)["value"][0]


def download(closes=40.0, **more):
    return pd.DataFrame({"Close": closes, **more}, index=DAYS.rename("Date"))


def yfinance(*tickers, **more):
    each = {name: download(40.0 + 7 * i, Open=1.0, **more) for i, name in enumerate(tickers)}
    return pd.concat(each, axis=1, names=["Ticker", "Price"])


LAYOUTS = {
    "one ticker": yfinance("Q").swaplevel(axis=1),
    "several tickers": yfinance("Q", "R").swaplevel(axis=1).sort_index(axis=1),
    "grouped by ticker": yfinance("Q", "R", **{"Adj Close": 3.0}),
    "a column each": pd.DataFrame({"R": [np.nan, *[9.0] * 9], "Q": 40.0}, DAYS.rename("Date")),
    "with other columns for each": yfinance("Q", "R", Dividends=0).iloc[:, :-1],
    "with no title for the dates": pd.DataFrame({"Q": 40.0}, DAYS),
    "Datetime": download().tz_localize("Asia/Hong_Kong").rename_axis("Datetime"),
    "Price": download(Open=39).rename(columns={"Close": "Price"}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_history_in_any_layout(read, name, tmp_path):
    frame = LAYOUTS[name]
    frame.tz_localize(None).to_excel(tmp_path / "h.xlsx")
    for source in (frame, frame.to_csv(), frame.to_csv(sep=";", decimal=","), tmp_path / "h.xlsx"):
        loaded = read(history=source)
        assert value(loaded) == pytest.approx(AT_40)
        may_be_adjusted = name in ("one ticker", "several tickers")
        assert ("auto_adjust=False" in str(loaded.notes)) == may_be_adjusted


def test_a_wide_history_may_have_other_columns_in_any_order(read):
    loaded = read(history=pd.DataFrame({"Day": "any", "Q": 40.0, "Date": DAYS}).to_csv())
    assert value(loaded) == pytest.approx(AT_40)
    assert "columns ignored: (no name), Day" in str(loaded.notes)


def test_a_fault_in_a_wide_table_names_its_line(read):
    with pytest.raises(InputError, match=r"row 3, column close: .*'4O'"):
        read(history="Date,R,Q\n2027-03-01,1,40\n2027-03-02,1,4O\n")
    with pytest.raises(InputError, match="two columns for Q"):
        read(history="Date,Q,Q\n2027-03-01,1,40\n")


SPLIT_ON_THE_8TH = {"Stock Splits": [0] * 5 + [5] + [0] * 4}
IN_UTC = download().tz_localize("Europe/Berlin").tz_convert("UTC")
WRONG = {
    "5-for-1 split of 2027-03-08": download([200] * 5 + [40] * 5, **SPLIT_ON_THE_8TH),
    "4000 to 40 on 2027-03-12.*other units": download(4000),
    "0.4 to 40 on 2027-03-04.*other units": download([0.4] * 3 + [40] * 7),
    "Sunday 2027-02-28.*UTC": IN_UTC,
    "1.1-for-1 split of 2027-03-08 are not": download(
        [44] * 5 + [40] * 5, **{"Stock Splits": [0] * 5 + [1.1] + [0] * 4}
    ),
    "later 4-for-1 split of 2027-03-15": pd.concat(
        [download(10), pd.DataFrame({"Close": 10, "Stock Splits": 4}, DAYS[-1:].shift(1))]
    ).rename_axis("Date"),
}
IN_DOUBT = {
    "from 80 to 40 on 2027-03-08": download([80] * 5 + [40] * 5),
    "restated for the 5-for-1 split": download(**SPLIT_ON_THE_8TH),
    "from 52 to 40 on 2027-03-08": download([52] * 5 + [40] * 5),
    "1.03-for-1 split of 2027-03-08 is too small": download(
        [41.3] * 5 + [40] * 5, **{"Stock Splits": [0] * 5 + [1.03] + [0] * 4}
    ),
    "dividend of 2027-03-12 look adjusted": download(Dividends=[0] * 9 + [3]),
}


@pytest.mark.parametrize("sign", WRONG)
def test_closes_that_are_plainly_wrong_are_refused(read, sign):
    for trade in (DAILY, DAILY | {"frequency": "weekly", "knock_out_up": 44}):
        with pytest.raises(InputError, match=sign):
            read(trade, history=WRONG[sign].to_csv())


@pytest.mark.parametrize("sign", IN_DOUBT)
def test_closes_in_doubt_get_a_note(read, sign):
    loaded = read(history=IN_DOUBT[sign].to_csv())
    assert sum(sign in note for note in loaded.notes) == 1
    assert value(loaded) >= AT_40 * (1 - 1e-9)


@pytest.mark.parametrize("sign", WRONG | IN_DOUBT)
def test_from_python_each_sign_is_a_warning(sign):
    terms = {"start": "2027-03-01", "maturity": "2027-05-28", "frequency": "weekly"}
    history = (WRONG | IN_DOUBT)[sign]
    market = Market(spot=40, volatility=0.25, rate=0, as_of="2027-03-12", history=history)
    with pytest.warns(UserWarning, match="clos") as caught:
        price(Contract(quantity=1, strike=38, **terms), market)
    assert re.search(sign, str(caught[0].message))


def test_only_the_closes_that_a_trade_uses_matter(read):
    old = "2020-04-20,-12.5,0\n2024-06-03,0,0\n2027-02-25,200,0\n2027-02-26,40,5\n"
    loaded = read(history=download(**{"Stock Splits": 0}).to_csv() + old)
    assert value(loaded) == pytest.approx(AT_40)
    assert "split" not in str(loaded.notes[1:]).replace("any split", "")
    paid_already = read(DAILY | {"settlement": "fixing"}, history=next(iter(WRONG.values())))
    assert value(paid_already) == pytest.approx(AT_40 - 9 * 200)
    with pytest.raises(InputError, match=r"no close on 2027-03-03, or none that is positive"):
        read(history=download([40, 40, 0, *[40] * 7]))
    unadjusted = download(Dividends=[0] * 9 + [3], **{"Adj Close": "null"})
    assert "adjusted" not in str(read(history=unadjusted).notes)


def test_a_change_of_units_spares_a_trade_that_never_meets_it(read):
    weekly, glitch = DAILY | {"frequency": "weekly"}, download([40, 40, 0.4, *[40] * 7])
    assert value(read(weekly, history=glitch)) == value(read(weekly, history=download()))
    split = download([200, 211, *[200] * 3, *[40] * 5], **SPLIT_ON_THE_8TH)
    old_terms = DAILY | {"strike": 190, "knock_out_up": 210, "settlement": "maturity"}
    assert value(read(old_terms, history=split)) == pytest.approx(100 * 10)
    with pytest.raises(InputError, match="not restated"):  # this knock-out would be a false one
        read(DAILY | {"knock_out_up": 42}, history=split)


def test_londons_midnights_are_a_day_early_only_in_summer(read):
    closes = pd.DataFrame({"Close": 40}, pd.bdate_range("2027-03-01", "2027-04-20", name="Date"))
    in_utc = closes.tz_localize("Europe/London").tz_convert("UTC").to_csv()
    with pytest.raises(InputError, match=r"Sunday 2027-03-28.*UTC"):
        read(DAILY | {"frequency": "weekly"}, as_of="2027-04-20", history=in_utc)


def test_a_split_may_be_written_as_a_ratio(read):
    closes = download([60] * 5 + [40] * 5, splitFactor=[1] * 5 + ["3:2"] + [1] * 4)
    with pytest.raises(InputError, match=r"1.5-for-1 split"):
        read(history=closes.to_csv())


def test_from_python_a_download_may_be_grouped_by_ticker_or_end_in_a_blank_row():
    blank = pd.concat([download().reset_index(), pd.DataFrame({"Date": [pd.NaT]})])
    for history in (yfinance("Q"), blank):
        market = Market(spot=40, volatility=0.25, rate=0, as_of="2027-03-12", history=history)
        assert market.history == tuple((day.date(), 40) for day in DAYS)


def test_pence_are_not_pounds(read):
    trade = TRADE | {"maturity": 1, "strike": 5.5}
    with pytest.raises(InputError, match="in GBP, but Q is priced in GBX"):
        read(trade | {"currency": "GBP"}, {"spot": 610, "currency": "GBp"})
    assert "under 1/4 of it" in str(read(trade, {"spot": 610}).notes)
    assert "under 1/4 of it" not in str(read(trade, {"spot": 6.1}).notes)


FORWARD = TRADE | {"gearing": 1, "maturity": 1, "fixings": 1}


@pytest.mark.parametrize(
    "curve",
    [
        "maturity,rate\nON,4%\n1\xa0Mo,4%\n6 months,4%\n2 Yr,4%",
        "Tenor,Zero rate\nO/N,0.04\nSW,0.04\n1.5 Mo,0.04\n1y,0.04",
        f"maturity,discount_factor\n0,1\n0.5,{math.exp(-0.02)}\n2,{math.exp(-0.08)}",
        "maturity,discount_factor,rate\n1,0.5,0.04",
    ],
)
def test_a_curve_in_any_layout(read, curve):
    wanted = 100 * (40 - 38 * math.exp(-0.04))
    assert value(read(FORWARD, curve=curve)) == pytest.approx(wanted)
    if curve.startswith("maturity") and "%" not in curve:
        market = Market(spot=40, volatility=0.2, curve=pd.read_csv(io.StringIO(curve)))
        assert market.discount(1) == pytest.approx(math.exp(-0.04))


@pytest.mark.parametrize(
    ("curve", "named"),
    [
        ('Date,"1 Mo","6 Mo","1 Yr"\n01/15/2027,4.00,4.00,4.00', "par yields.*one row a maturity"),
        ("maturity,rate\n0.5,0.980199\n1,0.960789", "title the column discount_factor"),
        ("maturity,rate\n1,0.960789", "title the column discount_factor"),
        ("maturity,discount_factor\n1,96", "a rate of -456%.*such as 0.96"),
        ("maturity,discount_factor\n1,0.04", "a rate of 322%"),
        ("maturity,rate\nsoon,4%", "a tenor such as 3M"),
    ],
)
def test_a_curve_that_cannot_be_read_says_what_is_wanted(read, curve, named):
    with pytest.raises(InputError, match=named):
        read(FORWARD, curve=curve)


LONG = "\n".join(
    f"{t},{{{k}}},{v}" for t in ("6M", "1Y") for k, v in enumerate((0.27, 0.25, 0.235))
)
QUOTES = [
    "strike,2027-09-12,2028-03-12\n36,0.27,0.27\n40,0.25,0.25\n44,0.235,0.235",
    "Expiry \\ Strike;36;40;44\n6M;27%;25%;23,5%\n1 Yr;27%;25%;23,5%",
    ",90%,100%,110%\n6M,0.27,0.25,0.235\n1Y,0.27,0.25,0.235",
    ",90%,ATM,110%\n6M,0.27,0.25,0.235\n1Y,0.27,0.25,0.235",
    "Strike (%),6M,1Y\n90,0.27,0.27\n100,0.25,0.25\n110,0.235,0.235",
    "Expiry / Vol (%),36,40,44\n6M,27,25,23.5\n1Y,27,25,23.5",
    pd.DataFrame([[0.27, 0.25, 0.235]] * 2, ["6M", "1Y"], [36, 40, 44]),
    "underlying,moneyness,6M,1Y\nQ,0.9,0.27,0.27\nQ,1,0.25,0.25\nQ,1.1,0.235,0.235\nQ,1.2,,n/a",
    "expiry,moneyness,volatility\n" + LONG.format(90, 100, 110),
    "expiry,moneyness,volatility\n" + LONG.format(0.9, 1, "110%"),
    "expiry,strike,volatility\n" + LONG.format("90%", "100%", "110%"),
]


@pytest.mark.parametrize("quotes", QUOTES)
def test_quotes_in_any_layout(read, quotes):
    loaded = read(
        FORWARD | {"gearing": 2, "strike": 40, "maturity": "2028-03-12"}, volatilities=quotes
    )
    fit = loaded.markets["Q"].fit()
    np.testing.assert_allclose(fit[["strike", "quoted"]], [[36, 0.27], [40, 0.25], [44, 0.235]] * 2)
    assert value(loaded) == pytest.approx(-100 * put(40, 40, 0.25 * math.sqrt(366 / 365)), abs=0.2)


@pytest.mark.parametrize(
    ("quotes", "named"),
    [
        (",0.5,1\n36,0.27,0.27\n40,0.25,0.25", "top left cell"),
        ("expiry,delta,volatility\n1Y,0.25,0.3\n1Y,0.5,0.2", r"by delta \(delta\)"),
        ("Tenor / Delta,30,40,50\n1Y,0.3,0.2,0.2", "by delta"),
        ("expiry,10D,25D\n1Y,0.3,0.2", "25D is a delta"),
        ("expiry,volatility\n1Y,0.3\n1Y,0.2", "another volatility for the same expiry"),
    ],
)
def test_quotes_that_cannot_be_read_say_why(read, quotes, named):
    with pytest.raises(InputError, match=named):
        read(FORWARD, volatilities=quotes)


def test_an_empty_strike_among_filled_ones_gets_a_note(read):
    loaded = read(FORWARD, volatilities="expiry,strike,volatility\n1Y,36,0.27\n1Y,,0.25")
    assert "no strike in row 3, so that quote is taken at the forward" in str(loaded.notes)


def test_a_delta_beside_a_term_structure_is_ignored_and_days_get_a_note(read):
    loaded = read(FORWARD, volatilities="expiry,volatility,delta\n30,0.3,0.5\n91,0.25,0.5")
    assert "columns ignored: delta" in str(loaded.notes)
    assert "the last expiry is taken as 91 years" in str(loaded.notes)
