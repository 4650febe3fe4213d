"""Check a user's own prices: do they look like this market, and do their times fit these trades?

Paths at another level, or on other times, are refused, since every figure would be wrong. Another
spread is what a model is for, so only a very different one is noted.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....common.checks import InputError, listing
from ....common.notes import warning
from ....common.times import merge_times, rows_of
from ....common.types import Floats
from ....common.units import BUSINESS_DAYS_A_YEAR, CALENDAR_DAYS_A_YEAR, SAME_DATE
from ...market import Dynamics
from ..netting_set import NettingSet, Position
from ..simulation.given_paths import GivenPaths
from .table import PathTable, read

_SAME_PRICE = 1e-6  # relative. A spot that has been through single precision is still the spot
_DEFAULTED = 0.01  # A path that has been at 0 must stay under this share of the spot.
_OF_A_STEP = 0.1  # A row is moved onto a fixing that is within this share of its step.
_MANY_PATHS = 30  # Fewer may be chosen scenarios or a history, and have no spread to judge.
_VERY_DIFFERENT = 3  # times the market's spread, or that many times less
# What may take the middle path away from the forward, apart from the spread: a drift of this much
# a year, and for a lone path a leap by this factor. The leap is shared out among several paths.
_ANY_DRIFT = 0.3
_ANY_LEAP = 5


def checked(given: object, times: Any, netting_set: NettingSet) -> tuple[GivenPaths, list[str]]:
    """The arguments `prices` and `times` of `exposure` as plain arrays, and any notes on them."""
    tables = _paired(_tables(given, times, netting_set))
    notes, prices = [], {}
    for name, table in tables.items():
        dynamics = netting_set.dynamics(name).in_scenarios()
        _check_defaults(table, dynamics.spot, name, netting_set)
        _check_level(table, dynamics)
        notes += _check_spread(table, dynamics, netting_set.maturity)
        later = table.numbers[table.times >= SAME_DATE]
        prices[name] = np.vstack([np.full(later.shape[1], dynamics.spot), later])

    first = next(iter(tables.values()))
    as_given = np.append(0.0, first.times[first.times >= SAME_DATE])
    years = as_given if first.has_dates else _on_the_fixings(as_given, netting_set)
    _check_fixings(netting_set, years, first.has_dates)
    if (days := BUSINESS_DAYS_A_YEAR * np.abs(years - as_given).max()) > 1:
        notes.append(f"rows were moved onto the nearest fixings, by up to {days:.0f} business days")
    return GivenPaths(netting_set, years, prices), notes


def _tables(given: object, times: Any, netting_set: NettingSet) -> dict[str, PathTable]:
    """The table of each price that bears on the set."""
    names = list(netting_set.underlyings)
    if not isinstance(given, Mapping):
        if len(names) > 1:
            raise InputError(
                "one table of prices holds the paths of one underlying. Give them in a dict, with "
                f"a table for each of {names}"
            )
        given = {names[0]: given}
    if missing := [repr(name) for name in names if name not in given]:
        raise InputError(f"prices has no paths for {listing(missing)}, on which the set depends")
    tables = {}
    for name in names:
        title = f"the prices of {name}" if name else "prices"
        if _names_underlyings(given[name], name):
            raise InputError(
                f"the columns of {title} name several underlyings. Pass only the paths of one, or "
                "put a table for each in a dict"
            )
        as_of = netting_set.markets[name].as_of
        tables[name] = read(title, given[name], times, as_of, netting_set.maturity)
    return tables


def _names_underlyings(given: object, ours: str) -> bool:
    """Whether a frame's columns hold our name among others, or have a level of several names."""
    if not isinstance(given, pd.DataFrame):
        return False
    for place in range(given.columns.nlevels):
        labels = given.columns.unique(place)
        is_a_level_of_names = given.columns.nlevels > 1 and labels.inferred_type == "string"
        if labels.size > 1 and (is_a_level_of_names or ours in labels):
            return True
    return False


def _paired(tables: dict[str, PathTable]) -> dict[str, PathTable]:
    """The tables, with their paths in one order: by label if they share those, or else as given."""
    first = next(iter(tables.values()))
    paired = {}
    for name, table in tables.items():
        both = f"{first.title} and {table.title}"
        same_shape = table.numbers.shape == first.numbers.shape
        if not same_shape or np.abs(table.times - first.times).max() > SAME_DATE:
            raise InputError(f"{both} must have the same rows, and as many columns")
        ours, theirs = (pd.Index(map(str, each.columns)) for each in (first, table))  # as in a CSV
        if theirs.isin(ours).any() and not theirs.equals(ours):
            odd = {*ours} ^ {*theirs} or {*theirs[theirs.duplicated()]}
            if odd:
                raise InputError(
                    f"{both} share the labels of some paths, but differ or repeat at "
                    f"{listing(sorted(odd))}: keep only the paths that both have"
                )
            order = theirs.get_indexer(ours)
            table = table._replace(numbers=table.numbers[:, order], columns=first.columns)
        paired[name] = table
    return paired


def _check_defaults(table: PathTable, spot: float, name: str, netting_set: NettingSet) -> None:
    """A price of 0 is a default. One that recovers from 0 is probably a gap, and is refused."""
    prices = table.numbers
    table.refuse_cells(prices < 0, "be zero or more, and not logs or returns")
    if any(name == conversion.pair for conversion in netting_set.conversions.values()):
        table.refuse_cells(prices == 0, "be above zero, since they convert other amounts")
    has_defaulted = np.logical_or.accumulate(prices == 0)
    is_back = has_defaulted & (prices > _DEFAULTED * spot)
    table.refuse_cells(is_back, "stay at 0 once they are there, since that is a default")


def _check_level(table: PathTable, dynamics: Dynamics) -> None:
    """Refuse paths that do not set out from the market's spot."""
    cure = (
        "Give prices in the spot's own units, and not logs or ratios. If you mean a shocked start, "
        "give the market that spot"
    )
    if table.has_today:
        furthest = table.numbers[0, np.abs(table.numbers[0] - dynamics.spot).argmax()]
        if abs(furthest / dynamics.spot - 1) > _SAME_PRICE:
            raise InputError(
                f"today's row of {table.title} must hold the spot, {dynamics.spot:.10g}, not "
                f"{furthest:.10g}. {cure}"
            )
        if table.columns.size < _MANY_PATHS:
            return

    row = int(table.has_today)
    time, prices = table.times[row], table.numbers[row]
    forward, variance = dynamics.forward(time), dynamics.variance(time)
    logs = np.log(prices[prices > 0] / forward)
    if logs.size:
        deviation = max(math.sqrt(variance), logs.std())
        for_the_spread = deviation + deviation**2 / 2  # A lognormal's median is below its mean.
        for_sampling = 4 * deviation / math.sqrt(logs.size) + math.log(_ANY_LEAP) / logs.size
        if abs(np.median(logs)) <= for_the_spread + _ANY_DRIFT * time + for_sampling:
            return
    raise InputError(
        f"{table.title} do not look like this market: at {table.when(row)} the middle path is at "
        f"{np.median(prices):.4g}, where a spot of {dynamics.spot:.6g} leads to about "
        f"{forward:.4g}. {cure}"
    )


def _check_spread(table: PathTable, dynamics: Dynamics, maturity: float) -> list[str]:
    """Set the spread of the last row's log prices beside the market's.

    Jumps and defaults widen the standard deviation, and leave the quartiles close. So paths are
    calm only if the first is small, and wild only if the second is large.
    """
    time, prices = table.times[-1], table.numbers[-1]
    logs = np.log(prices[prices > 0])
    if logs.size < _MANY_PATHS:
        return []
    expected = math.sqrt(dynamics.variance(time))
    by_quartiles = np.ptp(np.quantile(logs, [0.25, 0.75])) / (2 * ndtri(0.75))
    is_calm = logs.std() < expected / _VERY_DIFFERENT
    is_wild = by_quartiles > expected * _VERY_DIFFERENT + _SAME_PRICE
    if not (is_calm or is_wild):
        return []
    seen = logs.std() if is_calm else by_quartiles
    text = (
        f"{table.title} spread out as at a volatility of {seen / math.sqrt(time):.1%}, where the "
        f"market has {expected / math.sqrt(time):.1%}"
    )
    if is_calm and time > maturity + 1:
        raise InputError(
            f"{text}, and they run to {time:g} years, where the last payment is at {maturity:.4g}. "
            "Give the times in years, and not in days or months"
        )
    return [warning(f"{text}: check that their times are years, and the size of their steps")]


def _on_the_fixings(times: Floats, netting_set: NettingSet) -> Floats:
    """The times, with each moved onto a fixing or a payment that is only its rounding away."""
    tables = [position.fixings for position in netting_set.live]
    events = merge_times(np.zeros(1), *(np.append(each.time, each.paid) for each in tables))
    nearest = events[((events[:-1] + events[1:]) / 2).searchsorted(times)]
    gaps = np.diff(times)
    steps = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
    return np.where(np.abs(nearest - times) <= _OF_A_STEP * steps, nearest, times)


def _check_fixings(netting_set: NettingSet, times: Floats, rows_are_dates: bool) -> None:
    """Refuse rows that step over a fixing. A price between two rows would be a guess."""
    missing = []
    for position in netting_set.live:
        due = position.fixings.time[position.fixings.time < times[-1]]
        without_a_row = due[due - times[rows_of(due, times)] > SAME_DATE]
        missing += [(time, position) for time in without_a_row[:1]]
    if not missing:
        return
    time, position = min(missing, key=lambda each: each[0])
    if position.contract.is_dated:
        day = np.datetime64(position.market.as_of) + round(time * CALENDAR_DAYS_A_YEAR)
        problem = f"prices has no row for the fixing on {day}"
    elif rows_are_dates:
        raise InputError(
            f"the rows of prices are dates, and none is at {time:.4g} years, where a trade with no "
            "dates has a fixing. Give the trade a `start`, or label the rows in years"
        )
    else:
        problem = f"prices has no row for the fixing at {time:.10g} years"
        problem += _advice_on_steps(position, times)
    raise InputError(
        f"{problem}. Every fixing before the last row needs one: a contract's `schedule` lists them"
    )


def _advice_on_steps(position: Position, times: Floats) -> str:
    """If equal steps are not those of an undated trade, say so, and what would fit them."""
    contract, gaps = position.contract, np.diff(times)
    step, own_step = gaps.mean(), contract.maturity / contract.fixings
    fixings = round(contract.maturity / step)
    if np.ptp(gaps) > step / 2 or fixings in (0, contract.fixings):
        return ""
    return (
        f". The rows are {step:.4g} years apart ({1 / step:.4g} a year), and the fixings "
        f"{own_step:.4g} ({1 / own_step:.4g} a year): fixings={fixings} would fit these rows"
    )
