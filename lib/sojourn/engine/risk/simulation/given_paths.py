"""Step 1, the other way: a user's own paths, checked and turned into plain arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....common.checks import FINITE, InputError, listing
from ....common.times import day, is_date, rows_of
from ....common.types import Floats
from ....common.units import CALENDAR_DAYS_A_YEAR, SAME_DATE
from ...market import Market
from ..netting_set import NettingSet
from .scenarios import Scenarios

_SAME_PRICE = 1e-6  # relative. A spot that has been through single precision is still the spot


class GivenPaths(NamedTuple):
    """Each underlying's prices as (time, path), on `times` that start with today."""

    times: Floats
    prices: dict[str, Floats]

    @property
    def size(self) -> int:
        """The number of paths."""
        return next(iter(self.prices.values())).shape[1]

    def take(self, paths: slice) -> Scenarios:
        """Some of the paths, in double precision, so that a close on a barrier stays on it."""

        def log_prices(name: str) -> Floats:
            prices = self.prices[name][:, paths]
            return np.log(prices / prices[0], order="C")

        return Scenarios(len(range(self.size)[paths]), log_prices)


def checked(given: object, netting_set: NettingSet) -> GivenPaths:
    """The argument `prices` of `exposure`: one DataFrame, or a dict of them by underlying."""
    names = list(netting_set.underlyings)
    if not isinstance(given, Mapping):
        if len(names) > 1:
            raise InputError(f"the set is on {names}: give prices for each, in a dict")
        given = {names[0]: given}
    if missing := [repr(name) for name in names if name not in given]:
        raise InputError(f"prices has no paths for {listing(missing)}, on which the set depends")

    labels = getattr(given[names[0]], "columns", pd.Index([]))
    tables = {name: _table(name, given[name], netting_set.markets[name], labels) for name in names}
    times, first = tables[names[0]]
    for name, (own_times, prices) in tables.items():
        if prices.shape != first.shape or np.abs(own_times - times).max() > SAME_DATE:
            raise InputError(
                f"the prices of {names[0]!r} and {name!r} must have the same rows, and as many "
                "columns"
            )
    _check_fixings(netting_set, times)
    return GivenPaths(times, {name: prices for name, (_, prices) in tables.items()})


def _table(name: str, given: object, market: Market, paths: pd.Index) -> tuple[Floats, Floats]:
    """One underlying's times, in order from today, and a copy of its prices on them."""
    title = f"the prices of {name}" if name else "prices"
    if not isinstance(given, pd.DataFrame | pd.Series):
        raise InputError(
            f"{title} must be a DataFrame with a row for each time and a column for each path, "
            f"not {type(given).__name__}"
        )
    frame = pd.DataFrame(given)
    if paths.is_unique and paths.size == frame.shape[1] and paths.isin(frame.columns).all():
        frame = frame[paths]  # in the order that the first underlying has them
    times = np.array([_years(f"the index of {title}", label, market) for label in frame.index])
    if frame.empty or times.max() < SAME_DATE:
        raise InputError(f"{title} must have a path, with a row after today")
    order = times.argsort(kind="stable")
    times, labels = times[order], frame.index[order]
    if times[0] < -SAME_DATE:
        raise InputError(f"{title} must start today or later, not at {labels[0]}")
    if (is_repeated := np.diff(times) <= SAME_DATE).any():
        raise InputError(f"{title} must have one row at {labels[is_repeated.argmax()]}, not two")

    frame = frame.infer_objects()
    if others := [str(path) for path, kind in frame.dtypes.items() if kind.kind not in "iuf"]:
        raise InputError(f"{title} must be numbers, but column {others[0]} holds something else")
    prices = frame.to_numpy(float, na_value=np.nan)[order]
    if not (is_good := np.isfinite(prices) & (prices > 0)).all():
        row, column = np.unravel_index(is_good.argmin(), prices.shape)
        found = "missing" if np.isnan(prices[row, column]) else f"{prices[row, column]:g}"
        raise InputError(
            f"{title} must be finite and above zero, but path {frame.columns[column]} is {found} "
            f"at {labels[row]}"
        )

    if times[0] < SAME_DATE:
        furthest = prices[0, np.abs(prices[0] - market.spot).argmax()]
        if abs(furthest / market.spot - 1) > _SAME_PRICE:
            raise InputError(
                f"today's row of {title} must hold the spot, {market.spot:.10g}, "
                f"not {furthest:.10g}"
            )
        times, prices = times[1:], prices[1:]
    return np.append(0.0, times), np.vstack([np.full(prices.shape[1], market.spot), prices])


def _years(title: str, label: object, market: Market) -> float:
    """How far from today a row is, given its label: a number of years, or a date."""
    if not is_date(label):
        years = FINITE(title, label)
        if np.ndim(years):
            raise InputError(f"{title} must hold years or dates, not {label!r}")
        return years
    when = day(title, label)
    if market.as_of is None:
        raise InputError(f"{title} holds dates, so the market needs a valuation date: give as_of")
    return (when - market.as_of).days / CALENDAR_DAYS_A_YEAR


def _check_fixings(netting_set: NettingSet, times: Floats) -> None:
    """Refuse rows that step over a fixing. A price between two rows would be a guess."""
    missing = []
    for position in netting_set.live:
        due = position.fixings.time[position.fixings.time < times[-1]]
        without_a_row = due[due - times[rows_of(due, times)] > SAME_DATE]
        missing += [(time, position) for time in without_a_row[:1]]
    if not missing:
        return
    time, position = min(missing, key=lambda each: each[0])
    when = f"at {time:.10g} years"
    if position.contract.is_dated:
        when = f"on {np.datetime64(position.market.as_of) + round(time * CALENDAR_DAYS_A_YEAR)}"
    raise InputError(
        f"prices has no row for the fixing {when}. Every fixing before the last row needs one: "
        "a contract's `schedule` lists them"
    )
