"""Rolls and calendars, against QuantLib's."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sojourn import Contract, InputError, Market, book, price

NEW_YORK = ql.UnitedStates(ql.UnitedStates.NYSE)
CALENDARS = {
    "TARGET": ql.TARGET(),
    "XNYS": NEW_YORK,
    "xlon + XNYS": ql.JointCalendar(ql.UnitedKingdom(ql.UnitedKingdom.Exchange), NEW_YORK),
    "XTKS+TARGET": ql.JointCalendar(ql.Japan(), ql.TARGET()),
}


def dated(**terms):
    return Contract(quantity=1, strike=1, **terms)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("roll", ["following", "modified_following", "end_of_month"])
def test_monthly_fixings_are_quantlibs(calendar, roll):
    rng, at_end = np.random.default_rng(0), roll == "end_of_month"
    rule = ql.Following if roll == "following" else ql.ModifiedFollowing
    for _ in range(40):
        start = ql.Date(1, 1, 2027) + int(rng.integers(365))
        end = start + int(rng.integers(40, 400))
        if at_end:
            start, end = ql.Date.endOfMonth(start), ql.Date.endOfMonth(end)
        period, forward = ql.Period(ql.Monthly), ql.DateGeneration.Forward
        theirs = ql.Schedule(start, end, period, CALENDARS[calendar], rule, rule, forward, at_end)
        terms = {"calendar": calendar, "roll": roll, "frequency": "monthly"}
        ours = dated(start=start.ISO(), maturity=end.ISO(), **terms).schedule[0]
        assert ours.astype(str).tolist() == sorted({day.ISO() for day in theirs})


def test_month_end_to_month_end():
    terms = {"start": "2027-06-30", "maturity": "2027-12-31", "frequency": "monthly"}
    terms |= {"calendar": "TARGET", "quantity": 1e6, "strike": 1.05, "underlying": "E"}
    market = Market(spot=1.1, volatility=0.08, rate=0, as_of="2027-06-01")
    value = price(Contract(**terms, roll="end_of_month"), market)
    assert value == pytest.approx(321140.13, abs=0.01)  # QuantLib's dates, and a Black strip

    rolls = {"trade_id": ["stub", "none"], "roll": ["", "End of month"], "counterparty": "C"}
    markets = pd.DataFrame([{"underlying": "E", "spot": 1.1, "volatility": 0.08}])
    loaded = book.read(pd.DataFrame(terms | rolls), markets, rate=0, as_of="2027-06-01")
    assert [trade.fixings for trade in loaded.trades.values()] == [8, 7]
    assert "or list the dates: stub'" in str(loaded.notes)


def test_hong_kong_fixes_on_a_half_day_but_does_not_settle():
    terms = {"calendar": "XHKG", "settlement": "fixing", "settlement_lag": 2}
    fixings, payments = dated(start="2026-12-22", maturity="2026-12-24", **terms).schedule
    assert [day.day for day in fixings.tolist()] == [22, 23, 24]
    assert [day.day for day in payments.tolist()] == [28, 29, 29]


def test_chicago_is_closed_when_its_grains_are():
    days = dated(start="2027-01-01", maturity="2027-12-31", calendar="XCME").schedule[0].tolist()
    assert not {date(2027, 1, 18), date(2027, 2, 15), date(2027, 9, 6)} & set(days)
    assert date(2027, 11, 26) in days


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"start": "2027-01-04", "calendar": "XHKG+XNYSS"}, "did you mean 'XNYS'"),
        ({"start": "2027-01-04", "roll": "end_of_month"}, "needs frequency monthly"),
        ({"roll": "modified_following"}, "needs a start"),
    ],
)
def test_bad_rules_are_named(terms, named):
    with pytest.raises(InputError, match=named):
        dated(maturity="2027-06-30", **terms)
