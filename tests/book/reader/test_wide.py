import math

import numpy as np
import pandas as pd
import pytest
from support.downloads import DAYS, TRADE, download, put, value, yfinance

from sojourn import InputError

LATER = (pd.bdate_range("2027-03-13", "2027-05-28") - DAYS[-1]).days / 365
AT_40 = 100 * (10 * 2 + sum(2 - put(40, 38, 0.25 * math.sqrt(t)) for t in LATER))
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
def test_a_history_in_any_layout(read_download, name, tmp_path):
    frame = LAYOUTS[name]
    frame.tz_localize(None).to_excel(tmp_path / "h.xlsx")
    for source in (frame, frame.to_csv(), frame.to_csv(sep=";", decimal=","), tmp_path / "h.xlsx"):
        loaded = read_download(history=source)
        assert value(loaded) == pytest.approx(AT_40)
        may_be_adjusted = name in ("one ticker", "several tickers")
        assert ("auto_adjust=False" in str(loaded.notes)) == may_be_adjusted


def test_a_wide_history_may_have_other_columns_in_any_order(read_download):
    loaded = read_download(history=pd.DataFrame({"Day": "any", "Q": 40.0, "Date": DAYS}).to_csv())
    assert value(loaded) == pytest.approx(AT_40)
    assert "columns ignored: (no name), Day" in str(loaded.notes)


def test_a_fault_in_a_wide_table_names_its_line(read_download):
    with pytest.raises(InputError, match=r"row 3, column close: .*'4O'"):
        read_download(history="Date,R,Q\n2027-03-01,1,40\n2027-03-02,1,4O\n")
    with pytest.raises(InputError, match="two columns for Q"):
        read_download(history="Date,Q,Q\n2027-03-01,1,40\n")


FORWARD = TRADE | {"gearing": 1, "maturity": 1, "fixings": 1}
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
def test_quotes_in_any_layout(read_download, quotes):
    loaded = read_download(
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
def test_quotes_that_cannot_be_read_say_why(read_download, quotes, named):
    with pytest.raises(InputError, match=named):
        read_download(FORWARD, volatilities=quotes)


def test_an_empty_strike_among_filled_ones_gets_a_note(read_download):
    loaded = read_download(FORWARD, volatilities="expiry,strike,volatility\n1Y,36,0.27\n1Y,,0.25")
    assert "no strike in row 3, so that quote is taken at the forward" in str(loaded.notes)


def test_a_delta_beside_a_term_structure_is_ignored(read_download):
    loaded = read_download(
        FORWARD, volatilities="expiry,volatility,delta\n30D,0.3,0.5\n91D,0.25,0.5"
    )
    assert "columns ignored: delta" in str(loaded.notes)
