"""Business days. The holidays are those of the `holidays` package."""

from functools import cache
from typing import Any

import holidays
import numpy as np

from ..common.checks import InputError, suggestion
from ..common.types import Days

WEEKDAYS = "weekdays"
_OTHER_NAMES = {"TARGET": "XECB"}
_MARKETS = {*holidays.list_supported_financial(), *_OTHER_NAMES}


def checked_name(name: Any) -> str:
    """A calendar's name as the library spells it."""
    text = str(name).strip()
    if text.lower() == WEEKDAYS:
        return WEEKDAYS
    if text.upper() not in _MARKETS:
        raise InputError(
            f"calendar must be weekdays, or a market such as XHKG, XNYS, XLON or TARGET, "
            f"not {name!r}{suggestion(text, [WEEKDAYS, *_MARKETS])}"
        )
    return text.upper()


@cache
def _business_days(name: str, first_year: int, last_year: int) -> np.busdaycalendar:
    if name == WEEKDAYS:
        return np.busdaycalendar()
    years = range(first_year, last_year + 1)
    closed = holidays.financial_holidays(_OTHER_NAMES.get(name, name), years=years)
    if first_year < closed.start_year or last_year > closed.end_year:
        outside = first_year if first_year < closed.start_year else last_year
        raise InputError(
            f"calendar {name} covers {closed.start_year} to {closed.end_year}, not {outside}"
        )
    is_open = [weekday not in closed.weekend for weekday in range(7)]
    return np.busdaycalendar(weekmask=is_open, holidays=sorted(closed))


def _covering(name: str, first: Any, last: Any) -> np.busdaycalendar:
    return _business_days(name, first.item().year, last.item().year)


def shifted(name: str, days: Days, business_days: int = 0) -> Days:
    """Rising dates, each moved to a business day if it is none, and then on by some more."""
    last = days[-1]
    while True:
        calendar = _covering(name, days[0], last)
        moved = np.busday_offset(days, business_days, roll="forward", busdaycal=calendar)
        if moved[-1].item().year == last.item().year:
            return moved
        last = moved[-1]  # it ran into a year whose holidays were not yet counted


def after(name: str, days: Days, business_days: int) -> Days:
    """The date that many business days after each, whether or not it is one itself."""
    return shifted(name, days + 1, business_days - 1) if business_days else days


def count(name: str, start: Any, end: Any) -> int:
    """The business days after `start`, up to and including `end`."""
    start, end = np.datetime64(start, "D"), np.datetime64(end, "D")
    return int(np.busday_count(start + 1, end + 1, busdaycal=_covering(name, start, end)))
