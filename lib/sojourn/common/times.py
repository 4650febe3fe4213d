"""Dates as a user gives them, and grids of times in years."""

from datetime import date, datetime
from typing import Any

import numpy as np

from .checks import InputError
from .types import Floats, Indices, Numbers
from .units import SAME_DATE


def day(name: str, value: Any) -> date:
    """A date, from a date, a timestamp, or text such as "2027-04-03"."""
    try:
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[D]").item()
        if isinstance(value, str):
            value = datetime.fromisoformat(value)
        return date(value.year, value.month, value.day)
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{name} must be a date such as 2027-04-03, not {value!r}") from None


def is_date(value: Any) -> bool:
    """Whether a value that may be a number of years is meant as a date."""
    return isinstance(value, date | np.datetime64 | str)


def merge_times(*times: Floats) -> Floats:
    """The distinct times, in order. Of several that differ only by rounding, the first stays."""
    merged = np.sort(np.concatenate(times))
    return np.append(merged[:1], merged[1:][np.diff(merged) > SAME_DATE])


def rows_of(times: Numbers, grid: Floats) -> Indices:
    """Where each time is in a grid that was merged from it."""
    return grid.searchsorted(times + SAME_DATE) - 1
