"""The rule for every named input, shared by functions, files, notebooks and commands."""

import difflib
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .types import Floats

MAX_FIXINGS = 100_000
MAX_YEARS = 100  # of a trade
MAX_BUCKETS = 2_000
MAX_PATHS = 2**24
ASSET_CLASSES = ("equity", "index", "fx", "commodity")
LEVELS = ("strike", "range_low", "range_high", "knock_out_up", "knock_out_down")  # of a contract
OVERFLOW = "the result overflows: check the units of volatility, rates, maturity and prices"


class InputError(ValueError):
    """Bad input. It is a `ValueError`, and its message names the cause.

    Attributes
    ----------
    faults : dict
        Maps each fault's text to the names of the inputs at fault, or to () if they are unknown.

    Examples
    --------
    >>> from sojourn import Contract
    >>> try:
    ...     Contract(quantity=1, strike=90, maturity=1, fixings=12, guaranteed=20)
    ... except InputError as error:
    ...     print(error.faults)
    {'guaranteed cannot exceed fixings': ('guaranteed', 'fixings')}
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.faults: dict[str, tuple[str, ...]] = {str(self): ()}


def refuse(*checks: tuple[object, str, str]) -> None:
    """Raise one error for all the checks that fail, if any do.

    Each check is a tuple of whether it fails, its inputs' names (separated by spaces) and a
    message.
    """
    if faults := {text: tuple(names.split()) for fails, names, text in checks if fails}:
        error = InputError("; ".join(faults))
        error.faults = faults
        raise error


def suggestion(word: object, known: Collection[str]) -> str:
    """Return " (did you mean ...?)" for the known word that is nearest, if any is near."""
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    return f" (did you mean {by_case[near[0]]!r}?)" if near else ""


@dataclass(frozen=True)
class Number:
    """A finite number, or an array of them, within bounds."""

    wanted: str = "a finite number"
    low: float = -np.finfo(float).max
    high: float = np.finfo(float).max
    whole: bool = False

    def __call__(self, name: str, value: Any) -> Any:
        plain = type(value) in (float, int) and self.low <= value <= self.high
        if plain and not (self.whole and value % 1):
            return int(value) if self.whole else float(value)
        try:
            array = np.asarray(value)
        except ValueError:  # ragged lists
            array = np.asarray(None)
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} must be {self.wanted}, not {value!r}")
        good = (array >= self.low) & (array <= self.high)
        if self.whole:
            good &= array == np.round(array)
        if not good.all():
            raise InputError(f"{name} must be {self.wanted}, not {array[~good].flat[0]}")
        array = array.astype(int if self.whole else float)
        return array if array.ndim else array.item()


class Choice:
    """One of a few words."""

    def __init__(self, *words: str) -> None:
        self.words = words

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.words:
            raise InputError(
                f"{name} must be one of {', '.join(self.words)}, not {value!r}"
                + suggestion(value, self.words)
            )
        return value


def count(low: int, high: int) -> Number:
    """A rule for whole numbers."""
    return Number(f"a whole number from {low:,} to {high:,}", low, high, whole=True)


def _settlement(name: str, value: Any) -> str | int:
    words = ("maturity", "fixing", "weekly", "monthly", "quarterly")
    if isinstance(value, str) and value in words:
        return value
    wanted = f"{', '.join(words)} or a number of fixings"
    return Number(wanted, 1, MAX_FIXINGS, whole=True)(name, value)


def _collateral(name: str, value: Any) -> float | str:
    is_called = isinstance(value, str) and value == "called"
    return value if is_called else Number("a finite number, or the word called")(name, value)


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


FINITE = Number()
POSITIVE = Number("a positive finite number", math.ulp(0))
NON_NEGATIVE = Number("a finite number, zero or more", 0)
FRACTION = Number("between 0 and 1", 0, 1)
_CORRELATIONS = ("correlation", "default_correlation")

RULES: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("spot", "S0", "strike", "K", "quantity", "range_high"), POSITIVE),
    **dict.fromkeys(("knock_out_up", "knock_out_down", "timeout", "width"), POSITIVE),
    **dict.fromkeys(("volatility", "sigma", "maturity", "time", "times", "gearing"), NON_NEGATIVE),
    **dict.fromkeys(("range_low", "spread", "ead", "risk_weight"), NON_NEGATIVE),
    **dict.fromkeys(("minimum_transfer", "margin_period_days"), NON_NEGATIVE),
    **dict.fromkeys(("rate", "r", "dividend_yield", "drift", "accrued", "wrong_way"), FINITE),
    **dict.fromkeys(("pd", "lgd", "pd_floor", "pfe_level", "haircut"), FRACTION),
    **dict.fromkeys(("initial_spot", "correlation_multiplier"), POSITIVE),
    **dict.fromkeys(("moneyness", "discount_factor"), POSITIVE),
    **dict.fromkeys(("expiry_quantity", "accrued_units", "amount", "units"), NON_NEGATIVE),
    **dict.fromkeys(("threshold", "our_threshold"), Number("zero or more", 0, math.inf)),
    **dict.fromkeys(_CORRELATIONS, Number("between -1 and 1", -1, 1)),
    **dict.fromkeys(("independent_amount", "close"), FINITE),
    "settlement_lag": count(0, 1000),
    "fixings": count(1, MAX_FIXINGS),
    "guaranteed": count(0, MAX_FIXINGS),
    "buckets": count(1, MAX_BUCKETS),
    "paths": count(32, MAX_PATHS),
    "seed": count(0, 2**53),
    "contracts": count(1, 10**6),
    "workers": count(1, 1024),
    "settlement": _settlement,
    "collateral": _collateral,
    "spot shock": Number("-100% or more", -1),
    **dict.fromkeys(("volatility shock", "rate shock"), FINITE),
    "product": Choice("accumulator", "decumulator", "range_accrual"),
    "position": Choice("long", "short"),
    "monitoring": Choice("fixing", "continuous"),
    "on_knock_out": Choice("stop", "settle", "suspend"),
    "frequency": Choice("daily", "weekly", "monthly"),
    "roll": Choice("following", "modified_following", "end_of_month"),
    "delivery": Choice("cash", "physical"),
    "asset_class": Choice(*ASSET_CLASSES),
    "commodity_group": Choice("energy", "electricity", "metals", "agricultural", "other"),
}

# These inputs are fractions. Beyond such a size, one is probably a percentage without its % sign.
# A file is then refused, and a `Market` that is made in Python gives a warning.
_UNDER_ONE = math.nextafter(1, 0)
LARGEST_FRACTIONS = {
    **dict.fromkeys(("volatility", "sigma", "spot shock"), 3.0),
    **dict.fromkeys(("volatility shock", "rate shock"), _UNDER_ONE),
    **dict.fromkeys(("rate", "r", "dividend_yield", "drift", "spread"), _UNDER_ONE),
    **dict.fromkeys(("pd", "lgd", "haircut", "pfe_level"), 1.0),
    **dict.fromkeys(_CORRELATIONS, 1.0),
}


def check(name: str, value: Any) -> Any:
    """Return `value` in its plain form, or raise an error that names it."""
    return RULES[name](name, value)


def scalar(name: str, value: Any) -> Any:
    """As `check`, for an input that cannot be an array."""
    value = check(name, value)
    if isinstance(value, np.ndarray):
        raise InputError(f"{name} must be a single value, not an array")
    return value


def arrays(**values: ArrayLike) -> list[Floats]:
    """Check each value by its name's rule, and that they broadcast together."""
    checked = [np.asarray(check(name, value)) for name, value in values.items()]
    try:
        np.broadcast_shapes(*(array.shape for array in checked))
    except ValueError:
        shapes = [f"{name} {a.shape}" for name, a in zip(values, checked, strict=True) if a.ndim]
        raise InputError(f"these shapes do not broadcast together: {', '.join(shapes)}") from None
    return checked


def result(value: ArrayLike) -> Any:
    """Return a float or an array, and never a NaN or an infinity."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = np.asarray(value, dtype=float)
    if not np.isfinite(array).all():
        raise InputError(OVERFLOW)
    return array if array.ndim else array.item()


def listing(names: Collection[Any], most: int = 10) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(str(name) for name, _ in zip(names, range(most), strict=False))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
