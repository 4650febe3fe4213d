"""The compiled loop that follows a table of fixings along paths.

Each path carries whether it is alive, and what its open period holds. The later fixings are read
from the valuation's tables, so nothing is nested and nothing is regressed. A `fixing` here is one
record of `worth.FIXING`, and every value is in today's money.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place, index
from ...pricing.valuation import Tables
from .reading import Reader, add_later, reader_for
from .scenarios import Prices

_NO_BARRIERS = (-math.inf, math.inf)


class Rows(NamedTuple):
    """Where the dates and the fixings lie among the times of the paths, and what is paid when."""

    of_dates: Floats
    of_fixings: Floats  # up to the last date
    paid_by: Floats  # by fixing: the first date on which its payment no longer counts
    paid_early_by: Floats  # the same after a knock-out at that fixing


class Plan(NamedTuple):
    """What the ledger needs of a trade, beyond its tables."""

    rows: Rows
    barriers: tuple[float, float]  # as log(barrier/spot)
    open_today: tuple[float, float]  # the cash and the shares


class _State(NamedTuple):
    """By path."""

    everyone: Floats  # 1
    running: Floats  # 1 until the fixing at which a knock-out takes effect, and then 0
    open_cash: Floats
    open_shares: Floats
    in_order: Floats  # each path's number
    # The same numbers: first those of the paths that have touched no barrier, then those that have
    # touched one and are still running, and then the rest.
    by_fate: Floats


@compiled
def follow(values: Floats, prices: Prices, touch_rows: Floats, plan: Plan, tables: Tables) -> None:
    """Add to `values` (date, path).

    `touch_rows` is where each path hits a continuous barrier. It is empty if there is none.
    """
    paths, (cash, shares) = values.shape[1], plan.open_today
    ones, numbers = np.ones(paths), np.arange(paths).astype(np.uint32)
    open_cash, open_shares = np.full(paths, cash), np.full(paths, shares)
    state = _State(ones, ones.copy(), open_cash, open_shares, numbers, numbers.copy())
    units = open_shares if tables.fixings[0].is_physical else open_cash
    _follow(values, touch_rows, plan, tables, state, reader_for(tables, prices, units))


@in_place
def _follow(
    values: Floats, touch_rows: Floats, plan: Plan, tables: Tables, state: _State, reader: Reader
) -> None:
    """Go through the dates. Before each, make the fixings that have come since the last.

    Once an amount is final, it is added at once to every date until it is paid.
    """
    is_watched, prices, rows = tables.contingent.values.size > 0, reader.prices, plan.rows
    martingale, paths = prices.martingale, state.by_fate
    untouched = running = paths.size  # how many paths are
    j = 0
    for date, date_row in enumerate(rows.of_dates):
        later_rows = rows.of_dates[date:]
        while j < rows.of_fixings.size and rows.of_fixings[j] <= date_row:
            fixing, row = tables.fixings[j], rows.of_fixings[j]
            if is_watched:
                untouched = _watch(paths[:untouched], prices, row, plan.barriers, touch_rows)
                owed_on, touched = values[date : rows.paid_early_by[j]], paths[untouched:running]
                _knock_out(touched, owed_on, later_rows, martingale, row, fixing, state)
                running = untouched
            _take(tables.certain_legs, j, fixing, prices, row, state.everyone, state)
            _take(tables.contingent_legs, j, fixing, prices, row, state.running, state)
            if fixing.ends_period:
                _close_period(values[date : rows.paid_by[j]], later_rows, martingale, fixing, state)
            j += 1
        if j == tables.fixings.size - 1:  # no fixing is left: the last record is only a sentinel
            break
        value = values[date]
        _add_open_period(value, martingale[date_row], tables.fixings[j], state)
        add_later(value, state.in_order, tables.certain, date, date_row, reader)
        if touch_rows.size:  # between fixings, only a continuous barrier can be touched
            untouched = _watch(paths[:untouched], prices, date_row, _NO_BARRIERS, touch_rows)
        add_later(value, paths[:untouched], tables.contingent, date, date_row, reader)


@in_place
def _watch(
    paths: Floats, prices: Prices, row: int, barriers: tuple[float, float], touch_rows: Floats
) -> int:
    """Move the paths that have touched a barrier to the end, and return how many have not."""
    logs, log_forward, untouched = prices.logs[row], prices.log_forward[row], paths.size
    lower, upper = barriers[0] - log_forward, barriers[1] - log_forward
    for i in range(paths.size - 1, -1, -1):
        path = paths[index(i)]
        if not lower < logs[path] < upper or (touch_rows.size and touch_rows[path] <= row):
            untouched -= 1
            paths[i], paths[untouched] = paths[untouched], path
    return untouched


@in_place
def _knock_out(
    touched: Floats,
    values: Floats,
    rows: Floats,
    martingale: Floats,
    row: int,
    fixing: Any,
    state: _State,
) -> None:
    """Stop the paths that have touched. If that settles them, it is owed on each of `values`."""
    open_cash, open_shares = state.open_cash, state.open_shares
    for path in touched:
        state.running[path] = 0.0
        if fixing.settles_early:
            cash = open_cash[path] * fixing.early_cash + fixing.guarantee_cash
            share = open_shares[path] * fixing.early_share
            if fixing.is_physical:
                share += fixing.guarantee_share
            else:  # in cash, the guarantee is frozen at this fixing's price
                cash += fixing.guarantee_share * martingale[row, path]
            for date in range(len(values)):
                values[date, path] += cash + share * martingale[rows[date], path]
            open_cash[path] = open_shares[path] = 0.0


@in_place
def _take(
    legs: Floats, j: int, fixing: Any, prices: Prices, row: int, takers: Floats, state: _State
) -> None:
    """Add what fixing j takes to the open period. Four legs share each loop over the paths."""
    open_cash, open_shares = state.open_cash, state.open_shares
    martingale, log_forward = prices.martingale[row], prices.log_forward[row]
    is_physical, forward = fixing.is_physical, fixing.forward
    for i in range(0, legs.size, 4):
        four = (
            _leg(legs, i, j, log_forward),
            _leg(legs, i + 1, j, log_forward),
            _leg(legs, i + 2, j, log_forward),
            _leg(legs, i + 3, j, log_forward),
        )
        for path in range(takers.size):
            cash = shares = 0.0
            for level, leg_cash, leg_shares in four:
                if martingale[path] >= level:
                    cash, shares = cash + leg_cash, shares + leg_shares
            if is_physical:
                open_cash[path] += takers[path] * cash
                open_shares[path] += takers[path] * shares
            else:
                open_cash[path] += takers[path] * (cash + shares * forward * martingale[path])


@in_place
def _leg(legs: Floats, i: int, j: int, log_forward: float) -> tuple[float, float, float]:
    """A leg's level in X, cash and shares on fixing j. One that does not apply takes nothing."""
    if i < legs.size and legs[i].first <= j < legs[i].stop:
        return math.exp(legs[i].level - log_forward), legs[i].cash, legs[i].shares
    return np.inf, 0.0, 0.0


@in_place
def _close_period(
    values: Floats, rows: Floats, martingale: Floats, fixing: Any, state: _State
) -> None:
    """What the period holds is owed on each of `values`. The next period starts empty."""
    cash, share = fixing.cash, fixing.share
    open_cash, open_shares = state.open_cash, state.open_shares
    for date in range(len(values)):
        value, now = values[date], martingale[rows[date]]
        for path in range(value.size):
            value[path] += open_cash[path] * cash + open_shares[path] * share * now[path]
    for path in range(open_cash.size):
        open_cash[path] = open_shares[path] = 0.0


@in_place
def _add_open_period(value: Floats, martingale: Floats, following: Any, state: _State) -> None:
    """What a path would get if it knocked out at the next fixing. The tables hold the rest."""
    cash, share = following.early_cash, following.early_share
    guarantee_cash, guarantee_share = following.guarantee_cash, following.guarantee_share
    running, open_cash, open_shares = state.running, state.open_cash, state.open_shares
    for path in range(value.size):
        in_cash = open_cash[path] * cash + running[path] * guarantee_cash
        in_shares = open_shares[path] * share + running[path] * guarantee_share
        value[path] += in_cash + in_shares * martingale[path]


@compiled
def undiscount(values: Floats, discount: Floats) -> None:
    """Turn `values` (date, path) from today's money into that of each date."""
    for date in range(len(values)):
        value, growth = values[date], 1 / discount[date]
        for path in range(value.size):
            value[path] *= growth
