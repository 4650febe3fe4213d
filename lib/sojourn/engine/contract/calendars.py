"""Business days. The holidays are those of the `holidays` package."""

from datetime import date
from functools import cache
from typing import Any

import numpy as np

from ...common.checks import InputError, suggestion
from ...common.types import Days
from ...common.units import ONE_DAY

WEEKDAYS = "weekdays"
_OTHER_NAMES = {"TARGET": "XECB", "XTKS": "XJPX"}
_HONG_KONG, _CHICAGO = ("XHKG", "HKEX", "SEHK"), ("XCME", "CME")
_AMERICAN = ("XNYS", "NYSE", "XNAS", "XFED", "FED", "USNY", "XSIF", "USGS", *_CHICAGO)
# The package lists these markets up to 2100, but its tables of India's festivals, and of New
# Zealand's Matariki, end sooner. Later years would lack those holidays.
_LAST_YEARS = {"XBOM": 2035, "XNSE": 2035, "XNZE": 2052}


@cache
def _markets() -> set[str]:
    import holidays  # It is slow to load, and an undated trade has no use for it.

    return {*holidays.list_supported_financial(), *_OTHER_NAMES}


def checked_name(name: Any) -> str:
    """A calendar's name as the library spells it. Several are joined by "+"."""
    parts = [part.strip() for part in str(name).split("+")]
    for part in parts:
        if part.lower() != WEEKDAYS and part.upper() not in _markets():
            raise InputError(
                "calendar must be weekdays, a market such as XHKG, XNYS, XLON or TARGET, or "
                f"several joined by +, not {name!r}{suggestion(part, [WEEKDAYS, *_markets()])}"
            )
    return "+".join(WEEKDAYS if part.lower() == WEEKDAYS else part.upper() for part in parts)


def _closed(market: str, years: range, to_settle: bool) -> tuple[set[int], set[date]]:
    """One market's weekend, and its holidays in some years."""
    if market == WEEKDAYS:
        return {5, 6}, set()
    import holidays

    closed = holidays.financial_holidays(_OTHER_NAMES.get(market, market), years=years)
    first_year = closed.start_year
    last_year = _LAST_YEARS.get(closed.market, closed.end_year)
    if outside := [year for year in years if not first_year <= year <= last_year]:
        raise InputError(
            f"calendar {market} covers {first_year} to {last_year}, not {outside[-1]}: "
            "list the dates in schedules, and leave out the calendar"
        )
    days = set(closed)
    if to_settle and market in _HONG_KONG:  # it trades on its half days, but does not settle
        days.update(holidays.financial_holidays(market, years=years, categories="half_day"))
    if market in _CHICAGO:  # on these half days the grains do not trade at all
        half_days = holidays.financial_holidays(market, years=years, categories="half_day")
        days.update(half_days.keys() & holidays.financial_holidays("XNYS", years=years).keys())
    return closed.weekend, days


@cache
def _business_days(name: str, years: range, to_settle: bool) -> np.busdaycalendar:
    weekends, closed = zip(
        *(_closed(part, years, to_settle) for part in name.split("+")), strict=True
    )
    weekmask = [weekday not in set().union(*weekends) for weekday in range(7)]
    return np.busdaycalendar(weekmask=weekmask, holidays=sorted(set().union(*closed)))


def _covering(name: str, first: Any, last: Any, to_settle: bool = False) -> np.busdaycalendar:
    return _business_days(name, range(first.item().year, last.item().year + 1), to_settle)


def rolled(name: str, days: Days, roll: Any, settlement_days: int | None = None) -> Days:
    """Rising dates, each moved to a business day by numpy's `roll`.

    With `settlement_days`, each moves to a day that settles, and then on by that many more.
    """
    last = days[-1]
    while True:
        calendar = _covering(name, days[0], last, to_settle=settlement_days is not None)
        moved = np.busday_offset(days, settlement_days or 0, roll=roll, busdaycal=calendar)
        if moved[-1].item().year <= last.item().year:
            return moved
        last = moved[-1]  # it ran into a year whose holidays were not yet counted


def after(name: str, days: Days, lag: int, is_dollar_spot: bool = False) -> Days:
    """The date that many settlement days after each, whether or not it is one itself.

    For a spot deal against the dollar, the first of those days may be a US holiday.
    """
    if is_dollar_spot:
        abroad = "+".join(part for part in name.split("+") if part not in _AMERICAN)
        return after(name, after(abroad or WEEKDAYS, days, 1), lag - 1)
    return rolled(name, days + ONE_DAY, "following", lag - 1) if lag else days


def is_open(name: str, day: np.datetime64) -> bool:
    """Whether a date is a business day."""
    return bool(np.is_busday(day, busdaycal=_covering(name, day, day)))


def ends_its_month(name: str, day: date) -> bool:
    """Whether no business day follows a date in its month."""
    last_day = (np.datetime64(day, "M") + np.timedelta64(1, "M")).astype("datetime64[D]") - ONE_DAY
    return count(name, day, last_day) == 0


def count(name: str, start: Any, end: Any) -> int:
    """The business days after `start`, up to and including `end`."""
    start, end = np.datetime64(start, "D"), np.datetime64(end, "D")
    calendar = _covering(name, start, end)
    return int(np.busday_count(start + ONE_DAY, end + ONE_DAY, busdaycal=calendar))
