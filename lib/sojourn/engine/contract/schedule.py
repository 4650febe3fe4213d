"""When each fixing is, and when it is paid."""

from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.checks import InputError
from ...common.times import day
from ...common.types import Indices
from ...common.units import BUSINESS_DAYS_A_YEAR, CALENDAR_DAYS_A_YEAR, ONE_DAY
from ..rules import MAX_FIXINGS
from . import calendars

Moments = NDArray[Any]  # Days for a dated trade, and otherwise Floats of years
Listed = tuple[tuple[date, date], ...]
_A_MONDAY, _A_MONTH = np.datetime64("1970-01-05"), np.timedelta64(1, "M")


class Schedule(NamedTuple):
    """Three rising arrays with one entry a fixing: of dates, or of years from today."""

    fixing: Moments
    payment: Moments
    early_payment: Moments  # when the period is paid if a knock-out at this fixing settles it

    def in_years(self, today: date) -> "Schedule":
        """A schedule of dates, as years from today. The past is negative."""
        days = np.array(self) - np.datetime64(today)
        return Schedule(*days.astype(int) / CALENDAR_DAYS_A_YEAR)


def _frozen(fixing: Moments, payment: Moments, soonest_payment: Moments) -> Schedule:
    """Schedules are cached and shared, so they must not be written to."""
    schedule = Schedule(fixing, payment, np.minimum(soonest_payment, payment))
    for column in schedule:
        column.flags.writeable = False
    return schedule


def _last_of_period(fixing: Moments, settlement: str | int) -> Indices:
    """For each fixing, the index of the last one that is settled with it."""
    if settlement == "weekly":
        period = (fixing - _A_MONDAY).astype(int) // 7
    elif settlement in ("monthly", "quarterly"):
        period = fixing.astype("datetime64[M]").astype(int) // (1 if settlement == "monthly" else 3)
    else:
        length = {"maturity": fixing.size, "fixing": 1}.get(settlement, settlement)  # type: ignore[arg-type]
        period = np.arange(fixing.size) // int(length)
    return period.searchsorted(period, side="right") - 1


@lru_cache(maxsize=64)
def equally_spaced(maturity: float, fixings: int, settlement: str | int, lag: int) -> Schedule:
    """An undated trade's times: T/N, 2T/N, …, T. Its business days are 250 to the year."""
    fixing = np.arange(1, fixings + 1) / max(fixings, 1) * maturity
    lagged = fixing + lag / BUSINESS_DAYS_A_YEAR
    return _frozen(fixing, lagged[_last_of_period(fixing, settlement)], lagged)


@lru_cache(maxsize=4096)
def by_rule(
    start: date,
    maturity: date,
    frequency: str,
    calendar: str,
    roll: str,
    settlement: str | int,
    lag: int,
    is_dollar_spot: bool,
) -> Schedule:
    """`start` plus whole days, weeks or months, and `maturity`, each moved to a business day."""
    first, last = np.datetime64(start), np.datetime64(maturity)
    if frequency == "monthly":
        months = np.arange(
            first.astype("datetime64[M]"), last.astype("datetime64[M]") + _A_MONTH, _A_MONTH
        )
        month_ends = (months + _A_MONTH).astype("datetime64[D]") - ONE_DAY
        days = np.minimum(months + (start.day - 1) * ONE_DAY, month_ends)
        if roll == "end_of_month":
            days[1:] = month_ends[1:]
    else:
        days = np.arange(first, last, ONE_DAY if frequency == "daily" else 7 * ONE_DAY)
    rule = "following" if roll == "following" else "modifiedfollowing"
    fixing = np.unique(calendars.rolled(calendar, np.append(days[days < last], last), rule))
    lagged = calendars.after(calendar, fixing, lag, is_dollar_spot)
    return _frozen(fixing, lagged[_last_of_period(fixing, settlement)], lagged)


def as_listed(rows: Listed, calendar: str, lag: int, is_dollar_spot: bool) -> Schedule:
    """Dates that the term sheet lists. The lag serves only an early settlement."""
    fixing, payment = np.array(rows, "datetime64[D]").T.copy()
    return _frozen(fixing, payment, calendars.after(calendar, fixing, lag, is_dollar_spot))


def checked_list(given: Any) -> Listed:
    """(fixing date, payment date) pairs in order, from pairs or from a DataFrame."""
    try:
        if hasattr(given, "columns"):
            given = zip(given["fixing_date"], given["payment_date"], strict=True)
        pairs = [(first, second) for first, second in given]
    except (TypeError, ValueError, KeyError):
        raise InputError("schedules must be pairs of a fixing_date and a payment_date") from None
    if not 0 < len(pairs) <= MAX_FIXINGS:
        raise InputError(f"schedules must list from 1 to {MAX_FIXINGS:,} fixings")
    rows = sorted((day("fixing_date", a), day("payment_date", b)) for a, b in pairs)
    for i, (fixing, payment) in enumerate(rows):
        if payment < fixing:
            raise InputError(f"schedules has the fixing of {fixing} paid earlier, on {payment}")
        if i and fixing == rows[i - 1][0]:
            raise InputError(f"schedules has the fixing of {fixing} twice")
        if i and payment < rows[i - 1][1]:
            raise InputError(f"schedules has the fixing of {fixing} paid before an earlier one")
    return tuple(rows)
