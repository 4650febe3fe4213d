"""The tables that a market may hold, in one plain form: tuples of checked rows."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from dateutil.relativedelta import relativedelta

from ..common.checks import FINITE, POSITIVE, InputError, day, is_date, scalar
from ..common.units import CALENDAR_DAYS_A_YEAR

When = float | date | str  # years, a date, or a tenor such as "3M"

TENOR = re.compile(r"(\d+) ?([DWMY])", re.IGNORECASE)
_TENOR_UNITS = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}
_TENORS_A_YEAR = {"D": CALENDAR_DAYS_A_YEAR, "W": CALENDAR_DAYS_A_YEAR / 7, "M": 12, "Y": 1}


class Rows(tuple[tuple[Any, ...], ...]):
    """A table that has been checked."""


def when(name: str, value: Any) -> When:
    """A maturity, an expiry or an ex-date, checked."""
    if isinstance(value, str) and (tenor := TENOR.fullmatch(value.strip())):
        return f"{int(tenor[1])}{tenor[2].upper()}"
    return day(name, value) if is_date(value) else FINITE(name, value)


def years(moment: When, as_of: date | None) -> float:
    """How far off a moment is. A tenor runs from `as_of` by the calendar, if there is one.

    >>> years("6M", None), round(years("6M", date(2027, 1, 1)) * 365)
    (0.5, 181)
    """
    if isinstance(moment, str):
        number, unit = int(moment[:-1]), moment[-1]
        if as_of is None:
            return number / _TENORS_A_YEAR[unit]
        moment = as_of + relativedelta(**{_TENOR_UNITS[unit]: number})  # type: ignore[arg-type]
    if not isinstance(moment, date):
        return float(moment)
    if as_of is None:
        raise InputError(f"the date {moment} needs a valuation date: give as_of (--as-of)")
    return (moment - as_of).days / CALENDAR_DAYS_A_YEAR


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _strike(name: str, value: Any) -> float | None:
    return None if _is_missing(value) else scalar(name, value)


_COLUMNS: dict[str, dict[str, Callable[[str, Any], Any]]] = {
    "curve": {"maturity": when, "rate": scalar},
    "dividends": {"ex_date": when, "amount": scalar},
    "volatilities": {"expiry": when, "strike": _strike, "volatility": POSITIVE},
    "history": {"date": day, "close": scalar},
}
TABLES = tuple(_COLUMNS)


def _cells(table: str, given: Any) -> list[tuple[Any, ...]]:
    """The rows of a DataFrame, a Series, a dict or a list."""
    names = list(_COLUMNS[table])
    if hasattr(given, "columns"):
        if "underlying" in given and given["underlying"].nunique() > 1:
            raise InputError(f"{table} holds several underlyings: pass the rows of one")
        names = [name for name in names if name != "strike" or name in given]
        if missing := [name for name in names if name not in given]:
            raise InputError(f"{table} needs the column {missing[0]!r}")
        return list(zip(*(given[name].tolist() for name in names), strict=True))
    if isinstance(given, Mapping) or hasattr(given, "items"):
        return [(*key, x) if isinstance(key, tuple) else (key, x) for key, x in given.items()]
    return [tuple(row) for row in given]


def checked_rows(table: str, given: Any) -> Rows:
    """A table's rows. A quote or a close that is missing is left out."""
    if isinstance(given, Rows):
        return given
    columns = _COLUMNS[table]
    wrong_shape = InputError(f"{table} must be a DataFrame, a dict or rows of {', '.join(columns)}")
    try:
        cells = _cells(table, given)
    except TypeError:
        raise wrong_shape from None
    if table == "volatilities":
        cells = [(row[0], None, row[1]) if len(row) == 2 else row for row in cells]
    if any(len(row) != len(columns) for row in cells):
        raise wrong_shape
    if table in ("volatilities", "history"):
        cells = [row for row in cells if not _is_missing(row[-1])]
    rules = columns.items()
    return Rows(
        tuple(rule(name, cell) for (name, rule), cell in zip(rules, row, strict=True))
        for row in cells
    )


def by_key(table: str, pairs: Any) -> dict[Any, Any]:
    """(key, value) pairs as a dict in order of key. One key may not have two values."""
    found: dict[Any, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise InputError(f"{table} has two values at {key}: {found[key]:g} and {value:g}")
    return dict(sorted(found.items()))
