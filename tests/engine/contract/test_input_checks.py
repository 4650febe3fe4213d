"""A past that we can see to be wrong or missing is refused, from Python and from files alike."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn import Contract, InputError, Market, SojournWarning, book, exposure, price

DAYS = pd.bdate_range("2027-01-04", "2027-03-31", name="date")
BEFORE_MARCH, FIRST_OF_MARCH = DAYS < "2027-03-01", DAYS == "2027-03-01"
FALLING = pd.DataFrame({"close": np.linspace(100, 80, len(DAYS)).round(2)}, DAYS)
TERMS = {"position": "short", "quantity": 1000, "strike": 90, "knock_out_up": 105}
TERMS |= {"start": "2027-01-04", "maturity": "2027-12-31"}
PAID_DAILY = {"settlement": "fixing"}


def before_march(factor, closes=FALLING):
    return closes.assign(close=closes["close"] * np.where(BEFORE_MARCH, factor, 1))


def with_a_close_of(price):
    closes = FALLING.copy()
    closes.iloc[2] = price
    return closes


def adjusted(closes):
    """The closes as a download adjusts them for a dividend of 2."""
    factor = 1 - 2 / closes["close"][BEFORE_MARCH].iloc[-1]
    return before_march(factor, closes).assign(Dividends=2.0 * FIRST_OF_MARCH)


def from_python(history, spot=80, **terms):
    market = Market(spot=spot, volatility=0.3, rate=0.03, as_of=DAYS[-1], history=history)
    return price(Contract(**TERMS | terms), market)


def read(history, spot=80, **terms):
    trades = pd.DataFrame(
        [{"trade_id": "T", "counterparty": "C", "underlying": "Q"} | TERMS | terms]
    )
    market = pd.DataFrame([{"underlying": "Q", "spot": spot, "volatility": 0.3}])
    return book.read(trades, market, rate=0.03, as_of=DAYS[-1], history=history)


def from_tables(history, **terms):
    return book.price(read(history, **terms))["value"][0]


both_doors = pytest.mark.parametrize("value", [from_python, from_tables])
CRASHED = before_march(2) / 2  # The trade's terms are those of before the jump.
REFUSED = [
    (before_march(2).assign(splits=2.0 * FIRST_OF_MARCH), {}, "not restated"),
    (before_march(2), {}, "as in a 2-for-1 split.*state knocked_out"),
    (before_march(1.5), PAID_DAILY, "as in a 1.5-for-1 split"),
    (before_march(0.1), {"knock_out_down": 60}, "as in a 1-for-10 split"),
    (CRASHED, {"knock_out_down": 60, "spot": 40}, "as in a 2-for-1 split"),
    (before_march(2), {"knocked_out": "no"}, "knocked_out is no, but .* 200 on 2027-01-04"),
    (with_a_close_of(106), {"knocked_out": "no"}, "knocked_out is no, but .* 106 on 2027-01-06"),
    (with_a_close_of(106), {"knocked_out": "2027-02-01"}, "is 2027-02-01, but .* on 2027-01-06"),
    (with_a_close_of(106), {"accrued": 5}, "stated with no knocked_out.* 106 on 2027-01-06"),
    (None, {"knocked_out": "no"}, "still unpaid.*state accrued"),
    (None, {"knocked_out": "2027-02-01"}, "still unpaid.*state accrued"),
    (FALLING, {"knocked_out": "yes"}, "still unpaid.*state accrued"),
    (adjusted(with_a_close_of(105.5)), PAID_DAILY, "a knock-out depends.*look adjusted"),
    (adjusted(FALLING), {}, "what is owed depends.*look adjusted"),
    (20 * FALLING, {"spot": 1600}, "strike 90 is 4.5% of the close on 2027-01-04"),
]


@both_doors
@pytest.mark.parametrize(("history", "terms", "message"), REFUSED, ids=[x[2] for x in REFUSED])
def test_a_wrong_past_is_refused(value, history, terms, message):
    with pytest.raises(InputError, match=message):
        value(history, **terms)


@both_doors
def test_a_doubt_that_changes_no_figure_is_a_warning(value):
    wanted = pytest.approx(value(FALLING, **PAID_DAILY))
    with pytest.warns(SojournWarning, match="look adjusted"):
        assert value(adjusted(FALLING), **PAID_DAILY) == wanted
    with pytest.warns(SojournWarning, match="2-for-1 split"):
        assert value(before_march(2), knocked_out="no", **PAID_DAILY) == wanted
    assert value(None, knocked_out="no", accrued=5) == value(
        before_march(2), knocked_out="no", accrued=5
    )


@both_doors
def test_a_share_may_crash(value):
    with pytest.warns(SojournWarning, match="2-for-1 split"):
        assert value(CRASHED, spot=40) > 1e7
    settled = {"knock_out_down": 60, **PAID_DAILY}
    assert value(CRASHED, spot=40, knocked_out="2027-03-01", **settled) == 0
    assert value(before_march(1.75) / 1.75, spot=46, **settled) == 0  # No split has that ratio.
    for spot in (40, 8, 3):  # today's
        assert value(FALLING, spot=spot, **settled) == 0


def test_an_accrued_of_0_stands_from_python_and_not_in_a_table():
    with pytest.raises(InputError, match=r"accrued is 0, but the history .* leave the cell empty"):
        from_tables(FALLING, accrued=0)
    assert from_python(FALLING, accrued=0) == pytest.approx(from_tables(None, accrued=0))
    assert from_python(FALLING, accrued=7) == pytest.approx(from_tables(FALLING, accrued=7))


def test_exposure_and_a_book_that_was_changed_are_checked_too():
    loaded = read(FALLING)
    market = replace(loaded.markets["Q"], history=before_march(2))
    with pytest.raises(InputError, match="2-for-1 split"):
        exposure(loaded.trades["T"], market)
    for run in (book.price, book.stress, book.exposure):
        with pytest.raises(InputError, match=re.compile("trade 'T'.*2-for-1 split")):
            run(replace(loaded, markets={"Q": market}))
