"""How inputs are checked: the kinds of rule, the error for bad input, and the warning of doubt.

Which rule goes with which name is for each part of the library to say, in its own `Rules`.
"""

import difflib
import inspect
import math
import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .types import Floats

OVERFLOW = "the result overflows: check the units of volatility, rates, maturity and prices"
_WITH_A_UNIT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%|bp)\s*")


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

    def _render_traceback_(self) -> list[str]:
        """In a notebook, IPython shows this in place of the library's frames."""
        return [f"InputError: {self}"]


class SojournWarning(UserWarning):
    """The class of every warning that Sojourn raises. Each says why a figure may be wrong.

    Python's `warnings` module can hide these, or turn them into errors, and leave others alone.

    Examples
    --------
    >>> import warnings
    >>> from sojourn import paper
    >>> inputs = {"spot": 1, "strike": 1, "volatility": 0.2, "rate": 0}
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SojournWarning)
    ...     paper.expected_exposure(**inputs, paths=32)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sojourn.common.checks.SojournWarning: 32 paths are too few: ...
    """


def warn(*texts: str) -> None:
    """Raise each distinct text as a `SojournWarning`, from the line that called the library."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sojourn."):
        frame = frame.f_back
        level += 1
    for text in dict.fromkeys(texts):
        warnings.warn(str(text), SojournWarning, stacklevel=level)


def suggestion(word: object, known: Collection[str]) -> str:
    """Return " (did you mean ...?)" for the known word that is nearest, if any is near."""
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    return f" (did you mean {by_case[near[0]]!r}?)" if near else ""


class Meant(float):
    """A number whose unit was written out, as in "450%". It is never taken for a slip."""


@dataclass(frozen=True)
class Number:
    """A finite number, or an array of them, within bounds.

    A bare number beyond `largest_bare` is probably in another unit, as a volatility of 30 is. So it
    is refused, whether it comes from a file or from Python, unless it is `Meant`.
    """

    wanted: str = "a finite number"
    low: float = -np.finfo(float).max
    high: float = np.finfo(float).max
    whole: bool = False
    words: tuple[str, ...] = ()  # that may stand in place of a number
    is_ratio: bool = False  # whether it may be written as a percentage
    largest_bare: float = math.inf
    slip: str = (  # what to say of a number x beyond that
        '{name} {x:g} would be {percent:g}%: did you mean {x:g}%? Write "{x:g}%" for that, or '
        '"{percent:g}%" if it is meant'
    )
    percent_advice: str = ""  # added to the refusal of a percentage

    def as_ratio(self, largest_bare: float = math.inf) -> Self:
        """The same rule, for a number that may be written as a percentage."""
        return replace(self, is_ratio=True, largest_bare=largest_bare)

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and value in self.words:
            return value
        is_usual = type(value) in (float, int) and abs(value) <= self.largest_bare
        if is_usual and self.low <= value <= self.high and not (self.whole and value % 1):
            return int(value) if self.whole else float(value)

        array, is_meant = self._numbers(name, value)
        is_large = np.isfinite(array) & (np.abs(array) > self.largest_bare)
        if (slips := array[is_large & ~is_meant]).size:
            raise InputError(self.slip.format(name=name, x=slips[0], percent=100 * slips[0]))
        good = (array >= self.low) & (array <= self.high)
        if self.whole:
            good &= array == np.round(array)
        if not good.all():
            raise InputError(f"{name} must be {self.wanted}, not {array[~good].flat[0]}")
        array = array.astype(int if self.whole else float)
        if array.ndim:
            return array
        # Above 1 the mark is always kept, since a stricter rule may check the value again.
        needs_its_unit = self.is_ratio and is_meant and abs(array) > min(self.largest_bare, 1)
        return Meant(array) if needs_its_unit else array.item()

    def _numbers(self, name: str, value: Any) -> tuple[Any, Any]:
        """A value as an array of numbers, and which of them have their unit written out."""
        try:
            array = np.asarray(value)
            if array.dtype.kind in "iuf" and not (self.is_ratio and isinstance(value, list)):
                return array, np.bool_(isinstance(value, Meant))
            items = [self._with_its_unit(item) for item in np.asarray(value, object).flat]
            numbers = np.reshape(items, array.shape)
            if numbers.dtype.kind in "iuf":
                marks = np.array([isinstance(item, Meant) for item in items], bool)
                return numbers, marks.reshape(array.shape)
        except ValueError:  # ragged lists
            pass
        raise InputError(f"{name} must be {self.wanted}, not {value!r:.100}")

    def _with_its_unit(self, item: Any) -> Any:
        """The number in a text such as "30%" or "150bp". Anything else is left as it is."""
        if self.is_ratio and isinstance(item, str) and (match := _WITH_A_UNIT.fullmatch(item)):
            return Meant(match[1] + ("e-2" if match[2] == "%" else "e-4"))
        return item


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


FINITE = Number()
POSITIVE = Number("a positive finite number", math.ulp(0))
NON_NEGATIVE = Number("a finite number, zero or more", 0)
_AT_MOST_ONE = '{name} {x:g} would be {percent:g}%: did you mean {x:g}%? Write "{x:g}%" for that'
FRACTION = Number("between 0 and 1", 0, 1, slip=_AT_MOST_ONE).as_ratio(largest_bare=1)
UNDER_ONE = FINITE.as_ratio(largest_bare=math.nextafter(1, 0))
RATE = FINITE.as_ratio(largest_bare=0.4)  # a year. Hardly a currency pays more, and many pay 0.5%
PATHS = count(32, 2**24)  # of any simulation
SEED = count(0, 2**53)

Rule = Callable[[str, Any], Any]  # from an input's name and value to its plain form


def scalar(name: str, value: Any, rule: Rule) -> Any:
    """Apply a rule to an input that cannot be an array."""
    value = rule(name, value)
    if isinstance(value, np.ndarray):
        raise InputError(f"{name} must be a single value, not an array")
    return value


class Rules(dict[str, Rule]):
    """The rule for each named input of one part of the library.

    >>> Rules(spot=POSITIVE).check("spot", 5)
    5.0
    """

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in its plain form, or raise an error that names it."""
        return self[name](name, value)

    def scalar(self, name: str, value: Any) -> Any:
        """As `check`, for an input that cannot be an array."""
        return scalar(name, value, self[name])

    def arrays(self, **values: ArrayLike) -> list[Floats]:
        """Check each value by its name's rule, and that they broadcast together."""
        checked = {name: np.asarray(self.check(name, value)) for name, value in values.items()}
        check_shapes(**checked)
        return list(checked.values())


def check_shapes(**arrays: Any) -> None:
    """Refuse arrays that do not broadcast together, and name them."""
    try:
        np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(x)}" for name, x in arrays.items() if np.ndim(x))
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def check_type(name: str, value: object, kind: type) -> None:
    """Refuse an argument that is not of a class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def switch(name: str, value: Any) -> bool:
    """True or False, or 1, 0 or None. Text is refused, since Python takes "no" for True."""
    if np.ndim(value) or value not in (True, False, None):
        raise InputError(f"{name} must be True or False, not {value!r:.100}")
    return bool(value)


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
