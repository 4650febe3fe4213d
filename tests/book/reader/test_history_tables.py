"""Histories as downloads give them."""

import math

import pandas as pd
import pytest
from support.downloads import DAILY, DAYS, TRADE, download, put, value, yfinance

from sojourn import Contract, InputError, Market, price

LATER = (pd.bdate_range("2027-03-13", "2027-05-28") - DAYS[-1]).days / 365
AT_40 = 100 * (10 * 2 + sum(2 - put(40, 38, 0.25 * math.sqrt(t)) for t in LATER))
SPLIT_ON_THE_8TH = {"Stock Splits": [0] * 5 + [5] + [0] * 4}
IN_UTC = download().tz_localize("Europe/Berlin").tz_convert("UTC")
WRONG = {
    "5-for-1 split of 2027-03-08": download([200] * 5 + [40] * 5, **SPLIT_ON_THE_8TH),
    "4000 to 40 on 2027-03-12.*other units": download(4000),
    "0.4 to 40 on 2027-03-04.*other units": download([0.4] * 3 + [40] * 7),
    "Sunday 2027-02-28.*UTC": IN_UTC,
    "dividend of 2027-03-12 look adjusted": download(Dividends=[0] * 9 + [3]),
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
}


@pytest.mark.parametrize("sign", WRONG)
def test_closes_that_are_plainly_wrong_are_refused(read_download, sign):
    for trade in (DAILY, DAILY | {"frequency": "weekly", "knock_out_up": 44}):
        with pytest.raises(InputError, match=sign):
            read_download(trade, history=WRONG[sign].to_csv())


@pytest.mark.parametrize("sign", IN_DOUBT)
def test_closes_in_doubt_get_a_note(read_download, sign):
    loaded = read_download(history=IN_DOUBT[sign].to_csv())
    assert sum(sign in note for note in loaded.notes) == 1
    assert value(loaded) >= AT_40 * (1 - 1e-9)


@pytest.mark.parametrize("sign", WRONG | IN_DOUBT)
def test_from_python_each_sign_does_what_it_does_in_a_file(sign):
    terms = {"start": "2027-03-01", "maturity": "2027-05-28", "frequency": "weekly"}
    history = (WRONG | IN_DOUBT)[sign]
    market = Market(spot=40, volatility=0.25, rate=0, as_of="2027-03-12", history=history)
    with pytest.raises(InputError, match=sign) if sign in WRONG else pytest.warns(match=sign):
        price(Contract(quantity=1, strike=38, **terms), market)


def test_only_the_closes_that_a_trade_uses_matter(read_download):
    old = "2020-04-20,-12.5,0\n2024-06-03,0,0\n2027-02-25,200,0\n2027-02-26,40,5\n"
    loaded = read_download(history=download(**{"Stock Splits": 0}).to_csv() + old)
    assert value(loaded) == pytest.approx(AT_40)
    assert "split" not in str(loaded.notes[1:]).replace("any split", "")
    paid_already = read_download(
        DAILY | {"settlement": "fixing"}, history=next(iter(WRONG.values()))
    )
    assert value(paid_already) == pytest.approx(AT_40 - 9 * 200)
    with pytest.raises(InputError, match=r"no close on 2027-03-03, or none that is positive"):
        read_download(history=download([40, 40, 0, *[40] * 7]))
    unadjusted = download(Dividends=[0] * 9 + [3], **{"Adj Close": "null"})
    assert "adjusted" not in str(read_download(history=unadjusted).notes)


def test_a_change_of_units_spares_a_trade_that_never_meets_it(read_download):
    weekly, glitch = DAILY | {"frequency": "weekly"}, download([40, 40, 0.4, *[40] * 7])
    assert value(read_download(weekly, history=glitch)) == value(
        read_download(weekly, history=download())
    )
    split = download([200, 211, *[200] * 3, *[40] * 5], **SPLIT_ON_THE_8TH)
    old_terms = DAILY | {"strike": 190, "knock_out_up": 210, "settlement": "maturity"}
    assert value(read_download(old_terms, history=split)) == pytest.approx(100 * 10)
    with pytest.raises(InputError, match="not restated"):  # this knock-out would be a false one
        read_download(DAILY | {"knock_out_up": 42}, history=split)


def test_londons_midnights_are_a_day_early_only_in_summer(read_download):
    closes = pd.DataFrame({"Close": 40}, pd.bdate_range("2027-03-01", "2027-04-20", name="Date"))
    in_utc = closes.tz_localize("Europe/London").tz_convert("UTC").to_csv()
    with pytest.raises(InputError, match=r"Sunday 2027-03-28.*UTC"):
        read_download(DAILY | {"frequency": "weekly"}, as_of="2027-04-20", history=in_utc)


def test_a_split_may_be_written_as_a_ratio(read_download):
    closes = download([60] * 5 + [40] * 5, splitFactor=[1] * 5 + ["3:2"] + [1] * 4)
    with pytest.raises(InputError, match=r"1.5-for-1 split"):
        read_download(history=closes.to_csv())


def test_from_python_a_download_may_be_grouped_by_ticker_or_end_in_a_blank_row():
    blank = pd.concat([download().reset_index(), pd.DataFrame({"Date": [pd.NaT]})])
    for history in (yfinance("Q"), blank):
        market = Market(spot=40, volatility=0.25, rate=0, as_of="2027-03-12", history=history)
        assert market.history == tuple((day.date(), 40) for day in DAYS)


def test_pence_are_not_pounds(read_download):
    trade = TRADE | {"maturity": 1, "strike": 5.5}
    with pytest.raises(InputError, match="in GBP, but Q is priced in GBX"):
        read_download(trade | {"currency": "GBP"}, {"spot": 610, "currency": "GBp"})
    assert "under 1/4 of it" in str(read_download(trade, {"spot": 610}).notes)
    assert "under 1/4 of it" not in str(read_download(trade, {"spot": 6.1}).notes)
