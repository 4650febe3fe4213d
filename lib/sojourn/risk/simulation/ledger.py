"""The compiled loop that follows a table of fixings along paths.

Each path carries whether it is alive, and what its open period holds. The later fixings are read
from the valuation's tables, so nothing is nested and nothing is regressed. A `fixing` here is one
record of `worth.FIXING`, and every value is in today's money.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place
from ...maths.grid import clamp
from ...pricing.induction.passes import MAIN, OPEN_CASH, OPEN_SHARES
from ...pricing.induction.table import Table
from ...pricing.valuation import Tables


class Plan(NamedTuple):
    """Where the fixings and the dates lie among the times of the paths, and what is paid when."""

    date_rows: Floats
    fixing_rows: Floats  # of the fixings up to the last date
    paid_by: Floats  # by fixing: the first date on which its payment no longer counts
    paid_early_by: Floats  # the same after a knock-out at that fixing
    certain_legs: Floats  # with each level as log(level/spot)
    contingent_legs: Floats
    barriers: tuple[float, float]  # as log(barrier/spot)
    open_today: tuple[float, float]  # the cash and the shares


class _State(NamedTuple):
    """By path."""

    everyone: Floats  # 1
    running: Floats  # 1 until the fixing at which a knock-out takes effect, and then 0
    untouched: Floats  # 1 until a barrier is touched, and then 0
    open_cash: Floats
    open_shares: Floats


@compiled
def follow(
    values: Floats, logs: Floats, martingale: Floats, touch_rows: Floats, plan: Plan, tables: Tables
) -> None:
    """Add to `values` (date, path). `touch_rows` is where each path hits a continuous barrier."""
    paths, (cash, shares) = touch_rows.size, plan.open_today
    ones = np.ones(paths)
    state = _State(ones, ones.copy(), ones.copy(), np.full(paths, cash), np.full(paths, shares))
    _follow(values, logs, martingale, touch_rows, plan, tables, state)


@in_place
def _follow(
    values: Floats,
    logs: Floats,
    martingale: Floats,
    touch_rows: Floats,
    plan: Plan,
    tables: Tables,
    state: _State,
) -> None:
    """Go through the dates. Before each, make the fixings that have come since the last.

    Once an amount is final, it is added at once to every date until it is paid.
    """
    is_watched, j = tables.contingent.values.size > 0, 0
    for date, date_row in enumerate(plan.date_rows):
        while j < plan.fixing_rows.size and plan.fixing_rows[j] <= date_row:
            fixing, row = tables.fixings[j], plan.fixing_rows[j]
            if is_watched:
                _watch(state, logs[row], plan.barriers, touch_rows, row)
                until = plan.paid_early_by[j]
                _knock_out(
                    values[date:until], plan.date_rows[date:], martingale, row, fixing, state
                )
            _take(plan.certain_legs, j, fixing, logs[row], martingale[row], state.everyone, state)
            _take(plan.contingent_legs, j, fixing, logs[row], martingale[row], state.running, state)
            if fixing.ends_period:
                until = plan.paid_by[j]
                _close_period(values[date:until], plan.date_rows[date:], martingale, fixing, state)
            j += 1
        if j == tables.fixings.size - 1:  # no fixing is left: the last record is only a sentinel
            break
        _add_open_period(values[date], martingale[date_row], tables.fixings[j], state)
        _add_later(values[date], tables.certain, date, logs[date_row], state.everyone, state)
        if is_watched:  # between fixings, only a continuous barrier can be touched
            _watch(state, logs[date_row], (-np.inf, np.inf), touch_rows, date_row)
            _add_later(
                values[date], tables.contingent, date, logs[date_row], state.untouched, state
            )


@in_place
def _watch(
    state: _State, logs: Floats, barriers: tuple[float, float], touch_rows: Floats, row: int
) -> None:
    untouched, (lower, upper) = state.untouched, barriers
    for path in range(logs.size):
        untouched[path] *= (logs[path] > lower) & (logs[path] < upper) & (touch_rows[path] > row)


@in_place
def _knock_out(
    values: Floats, rows: Floats, martingale: Floats, row: int, fixing: Any, state: _State
) -> None:
    """Stop the paths that have touched. If that settles them, it is owed on each of `values`."""
    _, running, untouched, open_cash, open_shares = state
    for path in range(running.size):
        if running[path] == untouched[path]:
            continue
        running[path] = 0.0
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
    legs: Floats,
    j: int,
    fixing: Any,
    logs: Floats,
    martingale: Floats,
    takers: Floats,
    state: _State,
) -> None:
    """Add what fixing j takes to the open period."""
    open_cash, open_shares = state.open_cash, state.open_shares
    for leg in legs:
        if not leg.first <= j < leg.stop:
            continue
        level, cash, shares = leg.level, leg.cash, leg.shares
        if fixing.is_physical:
            for path in range(takers.size):
                takes = takers[path] * (logs[path] >= level)
                open_cash[path] += takes * cash
                open_shares[path] += takes * shares
        else:
            at_forward = shares * fixing.forward
            for path in range(takers.size):
                takes = takers[path] * (logs[path] >= level)
                open_cash[path] += takes * (cash + at_forward * martingale[path])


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
    _, running, _, open_cash, open_shares = state
    for path in range(value.size):
        in_cash = open_cash[path] * cash + running[path] * guarantee_cash
        in_shares = open_shares[path] * share + running[path] * guarantee_share
        value[path] += in_cash + in_shares * martingale[path]


@in_place
def _add_later(
    value: Floats, table: Table, date: int, logs: Floats, alive: Floats, state: _State
) -> None:
    """Add a table's value to the paths that are alive, by the cubic through four nodes."""
    place, settles_early = table.dates[date], len(table.values) > 1
    if place["size"] < 4:  # no fixing of this kind is left
        return
    later = table.values[MAIN, place.start :]
    one_cash = table.values[OPEN_CASH if settles_early else MAIN, place.start :]
    one_share = table.values[OPEN_SHARES if settles_early else MAIN, place.start :]
    centre, per_node, first = place.centre, 1 / place.spacing, place.first + 1.0
    last_cell = place["size"] - 3.000001  # just short of the end, so that four nodes are left
    for path in range(value.size):
        if not alive[path]:
            continue
        position = clamp((logs[path] - centre) * per_node - first, 0.0, last_cell)
        i = np.uint32(position)  # unsigned, so that no index is tested for being negative
        a, b, c, d = _four(later, i)
        if settles_early:
            for amount, one in ((state.open_cash, one_cash), (state.open_shares, one_share)):
                held, (e, f, g, h) = amount[path], _four(one, i)
                a, b, c, d = a + held * e, b + held * f, c + held * g, d + held * h
        value[path] += _cubic(a, b, c, d, position - i)


@in_place
def _cubic(a: float, b: float, c: float, d: float, t: float) -> float:
    """Through four equally spaced values, at the fraction t of the way from b to c."""
    bend = (2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)
    return b + t * (c - b + (t - 1) * bend * (1 / 6))


@in_place
def _four(nodes: Floats, i: Any) -> tuple[float, float, float, float]:
    one = np.uint64(1)
    return nodes[i], nodes[i + one], nodes[i + one + one], nodes[i + one + one + one]
