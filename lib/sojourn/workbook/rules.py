"""How a notebook's parameter is read and checked, from its first cell, papermill or a sweep.

The symbols S0, K, sigma and r always mean what they do in the paper. Any other name is the
notebook's own, unless the notebook says that it has the library's meaning.
"""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ..common.checks import PATHS, POSITIVE, SEED, InputError, Rule, Rules, count
from ..common.files import cells
from ..common.parallel.processes import WORKERS
from ..paper import batch

SYMBOLS = {"S0": "spot", "K": "strike", "sigma": "volatility", "r": "rate"}
TERMS = batch.RULES.keys()  # the paper's, such as "maturity", which are numbers
_RULES = Rules(
    batch.RULES,
    **{symbol: batch.RULES[name] for symbol, name in SYMBOLS.items()},
    paths=PATHS,
    seed=SEED,
    contracts=count(1, 10**6),
    workers=WORKERS,
    timeout=POSITIVE,
)
_MAY_BE_NONE = (
    "knock_out_up",
    "knock_out_down",
    "range_low",
    "range_high",
    "drift",
    "buckets",
    "paths",
    "default_correlation",
    "workers",
    "times",
)
_NO_VALUE = ("none", "null", "~", "")
_SWITCH = dict.fromkeys(("true", "yes", "y", "on", "1"), True)
_SWITCH |= dict.fromkeys(("false", "no", "n", "off", "0"), False)


def is_checked(name: str, checked: Collection[str]) -> bool:
    """Whether a parameter goes by the library's rule, given the names that a notebook declares."""
    return name in SYMBOLS or name in checked


def rule_for(name: str) -> Rule:
    """The library's rule for a name. The engine or the bank is loaded only if the name is its."""
    if name in _RULES:
        return _RULES[name]
    from ..engine import rules as engine

    if name in engine.RULES:
        return engine.RULES[name]
    from ..basel import rules as bank

    if name in bank.RULES:
        return bank.RULES[name]
    raise InputError(f"the library has no input named {name!r}, so it cannot check that parameter")


def says_none(value: Any) -> bool:
    """Whether a value is None, or a word for that."""
    return str(value).strip().lower() in _NO_VALUE


def typed(name: str, value: Any) -> Any:
    """One of the library's inputs as a person types it, such as "20%", converted and checked."""
    if name in _MAY_BE_NONE and says_none(value):
        return None
    rule = rule_for(name)
    if name == "times" and isinstance(value, list):
        return [cells.typed(name, time, rule) for time in value]
    return cells.typed(name, value, rule)


def plain(name: str, value: Any) -> float | str | None:
    """A single value in a form that a notebook's file can hold. A date or a path becomes text."""
    if isinstance(value, np.ndarray | pd.Series) and value.size == 1:
        value = np.ravel(value)[0]
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if value is pd.NaT or value is pd.NA:
        return np.nan
    if isinstance(value, date | PurePath | pd.Period):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, np.generic) and value.dtype.kind != "m":  # a duration would lose its unit
        value = value.item()
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{name} must be one number, text or date, not a {type(value).__name__}")
    return value


def takes_text(name: str, default: Any, checked: Collection[str]) -> bool:
    """Whether a parameter is a notebook's own, and has a default that is text but no percentage."""
    is_percentage = cells.is_relative(default) and cells.readings(default)
    return isinstance(default, str) and not is_percentage and not is_checked(name, checked)


def refuse_two_whole_numbers(name: str, value: Any) -> None:
    """Refuse the tuple that Python makes of a number with a decimal comma, such as 4,78."""
    if isinstance(value, tuple) and list(map(type, value)) == [int, int]:
        raise InputError(f"{name} is two numbers, {value}: in Python, a decimal needs a point")


def convert(name: str, value: Any, default: Any, checked: Collection[str]) -> Any:
    """A parameter as papermill, a shell or YAML passes it ("20%", "0,15", "1e-2"), made usable.

    A notebook's own parameter has no bounds, and only text is ever changed. If its `default` is
    text, not even that is. Otherwise it becomes a number if one is plainly meant: it is a
    percentage, its `default` is a number, or it is one of the paper's terms. So a code such as
    "0700", or a list such as "90,95", stays as it is.
    """
    value = value.item() if isinstance(value, np.generic) else value
    if is_checked(name, checked) or type(default) in (int, float):
        refuse_two_whole_numbers(name, value)
    if is_checked(name, checked):
        return typed(name, value)
    if not isinstance(value, str) or takes_text(name, default, checked):
        return value
    if value.lower() == "none":
        return None
    if isinstance(default, bool):
        if value.lower() not in _SWITCH:
            raise InputError(f"{name} must be True or False, or yes or no, not {value!r}")
        return _SWITCH[value.lower()]
    is_a_number = cells.is_relative(value) or type(default) in (int, float) or name in TERMS
    if is_a_number and cells.readings(value):
        number = cells.number(name, value, cells.typed_mark(value))
        is_a_count = type(default) is int and number.is_integer()
        return int(number) if is_a_count else number
    return value
