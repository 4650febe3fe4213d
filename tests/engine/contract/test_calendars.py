from datetime import date

import holidays
import pytest
from support.schedules import by_rule

from sojourn import Contract, InputError


def test_hong_kong_fixes_on_a_half_day_but_does_not_settle():
    terms = {"calendar": "XHKG", "settlement": "fixing", "settlement_lag": 2}
    fixings, payments = by_rule(start="2026-12-22", maturity="2026-12-24", **terms).schedule
    assert [day.day for day in fixings.tolist()] == [22, 23, 24]
    assert [day.day for day in payments.tolist()] == [28, 29, 29]


def test_chicago_is_closed_when_its_grains_are():
    days = by_rule(start="2027-01-01", maturity="2027-12-31", calendar="XCME").schedule[0].tolist()
    assert not {date(2027, 1, 18), date(2027, 2, 15), date(2027, 9, 6)} & set(days)
    assert date(2027, 11, 26) in days


@pytest.mark.parametrize(
    ("underlying", "calendar", "lag", "fixing", "paid"),
    [
        ("EURUSD", "TARGET+XNYS", 2, "2028-07-03", "2028-07-05"),  # the Fourth of July is T+1
        ("USD/JPY", "XTKS+XFED", 2, "2027-09-03", "2027-09-07"),  # so is Labor Day, on a Monday
        ("EURUSD", "XNYS", 2, "2028-07-03", "2028-07-05"),
        ("EURUSD", "TARGET+XNYS", 2, "2028-06-30", "2028-07-05"),  # at T+2 it does delay
        ("EURUSD", "TARGET+XNYS", 2, "2028-04-28", "2028-05-03"),  # and so does May Day at T+1
        ("EURUSD", "TARGET+XNYS", 1, "2028-07-03", "2028-07-05"),
        ("USDMXN", "XMEX+XNYS", 2, "2028-07-03", "2028-07-06"),
        ("NVIDIA", "XNYS", 2, "2028-07-03", "2028-07-06"),
    ],
)
def test_a_us_holiday_after_the_fixing_does_not_delay_a_dollar_spot_date(
    underlying, calendar, lag, fixing, paid
):
    terms = {"underlying": underlying, "calendar": calendar, "settlement_lag": lag}
    trade = Contract(quantity=1, strike=1, start=fixing, maturity=fixing, **terms)
    assert str(trade.schedule[1][0]) == paid


@pytest.mark.parametrize(
    ("calendar", "last_year"),
    [("XNSE", 2035), ("BSE", 2035), ("XLON+XBOM", 2035), ("NZX", 2052)],
)
def test_a_calendar_ends_where_the_dates_of_its_festivals_do(calendar, last_year):
    by_rule(start=f"{last_year}-11-01", maturity=f"{last_year}-12-20", calendar=calendar)
    with pytest.raises(InputError, match=f"to {last_year}, not {last_year + 1}: list the dates"):
        by_rule(start=f"{last_year}-11-01", maturity=f"{last_year + 1}-03-20", calendar=calendar)


@pytest.mark.parametrize(
    ("calendar", "festival", "last_year"),
    [("XNSE", "Diwali", 2035), ("XBOM", "Diwali", 2035), ("XNZE", "Matariki", 2052)],
)
def test_those_are_the_years_in_which_the_data_end(calendar, festival, last_year):
    years = range(2026, 2101)
    closed = holidays.financial_holidays(calendar, years=years, language="en_US")
    assert max(closed.get_named(festival)).year == last_year
