"""The times in a market's tables, which may be years, dates or tenors."""

import re
from datetime import date
from typing import Any

import pandas as pd

from ...common.checks import InputError, Rule, scalar
from ...common.times import day, is_date
from ...common.units import CALENDAR_DAYS_A_YEAR

LONGEST = 200  # years
When = float | date | str  # years, a date, or a tenor such as "3M"
_TENOR = re.compile(r"(\d+) ?-?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)\.?")
_NAMED = {"on": "1D", "overnight": "1D", "tn": "2D", "sn": "3D", "sw": "1W", "1.5 mo": "6W"}
_TENOR_UNITS = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}
_TENORS_A_YEAR = {"D": CALENDAR_DAYS_A_YEAR, "W": CALENDAR_DAYS_A_YEAR / 7, "M": 12, "Y": 1}


def tenor(cell: Any) -> str | None:
    """The tenor in a cell, if there is one.

    >>> tenor("3 Mo"), tenor("ON"), tenor("0.5")
    ('3M', '1D', None)
    """
    text = " ".join(str(cell).lower().split())
    if match := _TENOR.fullmatch(text):
        return f"{int(match[1])}{match[2][0].upper()}"
    return _NAMED.get(text.replace("/", ""))


def when(name: str, value: Any, rule: Rule) -> When:
    """A maturity, an expiry or an ex-date, checked. The `rule` is for a bare number of years."""
    if found := tenor(value):
        if years(found, None) > LONGEST:
            raise InputError(f"{name} must be within {LONGEST} years, not {value}")
        return found
    return day(name, value) if is_date(value) else scalar(name, value, rule)


def years(moment: When, as_of: date | None) -> float:
    """How far off a moment is. A tenor runs from `as_of` by the calendar, if there is one.

    >>> years("6M", None), round(years("6M", date(2027, 1, 1)) * 365)
    (0.5, 181)
    """
    if isinstance(moment, str):
        number, unit = int(moment[:-1]), moment[-1]
        if as_of is None:
            return number / _TENORS_A_YEAR[unit]
        moment = (as_of + pd.DateOffset(**{_TENOR_UNITS[unit]: number})).date()
    if not isinstance(moment, date):
        return float(moment)
    if as_of is None:
        raise InputError(f"the date {moment} needs a valuation date: give as_of (--as-of)")
    return (moment - as_of).days / CALENDAR_DAYS_A_YEAR
