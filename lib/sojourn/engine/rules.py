"""The rule for each named input of the engine. Functions, files and commands all go by these."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..common.checks import (
    FINITE,
    FRACTION,
    NON_NEGATIVE,
    PATHS,
    POSITIVE,
    RATE,
    SEED,
    UNDER_ONE,
    Choice,
    InputError,
    Number,
    Rules,
    count,
)
from ..common.types import Values
from ..paper import batch

MAX_FIXINGS = batch.MAX_FIXINGS
MAX_YEARS = 100  # of a trade
MAX_BUCKETS = 2_000
ASSET_CLASSES = ("equity", "index", "fx", "commodity")
LEVELS = ("strike", "range_low", "range_high", "knock_out_up", "knock_out_down")  # of a contract

_PERIODS = ("maturity", "fixing", "weekly", "monthly", "quarterly")
_SETTLEMENT = Number(
    f"{', '.join(_PERIODS)} or a number of fixings", 1, MAX_FIXINGS, whole=True, words=_PERIODS
)
_LEVEL = replace(POSITIVE, percent_advice=", unless its trade has an initial_spot")
_THRESHOLD = Number("zero or more", 0, math.inf)
_CORRELATION = replace(FRACTION, wanted="between -1 and 1", low=-1)
# The far wings of a listed chain may be well over 300%. Each expiry's median is a `volatility`.
QUOTE = replace(POSITIVE, wanted="positive, or empty if it is missing").as_ratio(largest_bare=10)
YEARS = Number(  # of a curve or of a dividend. Any more are probably days.
    largest_bare=60,
    slip='{name} {x:g} would be years: write "{x:g}D" for days, or "{x:g}Y" if years are meant',
)

RULES = Rules(
    batch.RULES,  # The inputs that the paper has too, such as the spot and the gearing.
    # A contract
    product=Choice("accumulator", "decumulator", "range_accrual"),
    position=Choice("long", "short"),
    quantity=POSITIVE,
    strike=_LEVEL,
    range_low=replace(NON_NEGATIVE, percent_advice=_LEVEL.percent_advice),
    range_high=_LEVEL,
    knock_out_up=_LEVEL,
    knock_out_down=_LEVEL,
    monitoring=Choice("fixing", "continuous"),
    guaranteed=count(0, MAX_FIXINGS),
    settlement=_SETTLEMENT,
    delivery=Choice("cash", "physical"),
    accrued=FINITE,
    frequency=Choice("daily", "weekly", "monthly"),
    roll=Choice("following", "modified_following", "end_of_month"),
    settlement_lag=count(0, 1000),
    on_knock_out=Choice("stop", "settle", "suspend"),
    expiry_quantity=NON_NEGATIVE,
    initial_spot=POSITIVE,
    accrued_units=NON_NEGATIVE,
    # A market and its tables
    asset_class=Choice(*ASSET_CLASSES),
    commodity_group=Choice("energy", "electricity", "metals", "agricultural", "other"),
    discount_factor=POSITIVE,
    moneyness=POSITIVE.as_ratio(),
    amount=NON_NEGATIVE,
    close=FINITE,
    ex_date=YEARS,
    expiry=replace(YEARS, largest_bare=40),
    # Margin and pledges
    threshold=_THRESHOLD,
    our_threshold=_THRESHOLD,
    minimum_transfer=NON_NEGATIVE,
    margin_period_days=NON_NEGATIVE,
    collateral=Number("a finite number, or the word called", words=("called",)),
    independent_amount=FINITE,
    units=NON_NEGATIVE,
    haircut=FRACTION,
    # The options of exposure
    times=NON_NEGATIVE,
    buckets=count(1, MAX_BUCKETS),
    pfe_level=FRACTION,
    paths=PATHS,
    seed=SEED,
    correlation=_CORRELATION,
    default_correlation=_CORRELATION,
    # A shock's moves, under the names that its errors give them
    **{
        "spot shock": Number("-100% or more", -1).as_ratio(largest_bare=3),
        "volatility shock": UNDER_ONE,
        "rate shock": RATE,
    },
)


def one_underlying(name: Any) -> Any:
    """An underlying's name. It may be a number, as codes in Tokyo are, but not a list of names."""
    if name is not None and not np.isscalar(name):
        raise InputError(f"underlying must be one name, not {name!r:.100}")
    return name


def as_numbers(name: str, value: Any) -> Values:
    """A number, an array or a Series as it is, and a list as an array. NaN passes through."""
    if isinstance(value, int | float | np.number | np.ndarray | pd.Series | pd.DataFrame):
        return value
    return FINITE(name, value)
