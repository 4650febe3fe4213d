"""The compiled loop that follows a table of fixings along paths.

Each path carries whether it is running, and what its open period holds. The later fixings are read
from the valuation's tables, so nothing is nested and nothing is regressed. A `fixing` here is one
record of `worth.FIXING`, and every value is in today's money.
"""

from typing import NamedTuple

import numpy as np

from ...common.types import Floats, Indices, Record, Records
from ...maths.compiler import compiled, inner, whole
from ...maths.grid import clamp
from ...pricing.induction.table import Table
from ...pricing.valuation import Tables
from .scenarios import Prices


class Plan(NamedTuple):
    """What the ledger needs of a trade, beyond its tables."""

    date_rows: Indices  # where the dates lie among the times of the paths
    fixing_rows: Indices  # and the fixings up to the last date
    paid_by: Indices  # by fixing: the first date on which its payment no longer counts
    paid_early_by: Indices  # the same after a knock-out at that fixing
    barriers: tuple[float, float]  # as log(barrier/spot)
    open_today: tuple[float, float]  # the cash and the shares


@compiled
def follow(values: Floats, prices: Prices, touch_rows: Indices, plan: Plan, tables: Tables) -> None:
    """Add the trade's value to `values` (date, path).

    `touch_rows` is the row by which each path has touched a continuous barrier. Before each date
    come the fixings since the last. Once an amount is final, it is added to every date until paid.
    """
    log_forward, logs, martingale = prices
    paths, (lower, upper) = touch_rows.size, plan.barriers
    everyone, running, chosen = np.empty(paths), np.empty(paths), np.empty(paths)  # as 1 or 0
    cash, shares = np.empty(paths), np.empty(paths)  # in the open period
    everyone[:] = running[:] = 1.0
    cash[:], shares[:] = plan.open_today
    units, j = shares if tables.fixings[0].is_physical else cash, whole(0)

    for date, date_row in enumerate(plan.date_rows):
        while j < plan.fixing_rows.size and plan.fixing_rows[j] <= date_row:
            fixing, row = tables.fixings[j], plan.fixing_rows[j]
            x, low, high = logs[row], lower - log_forward[row], upper - log_forward[row]
            for path in range(paths):
                survives = (low < x[path]) & (x[path] < high) & (row < touch_rows[path])
                chosen[path] = running[path] * (not survives)
                running[path] -= chosen[path]
            if fixing.settles_early:
                for later in range(date, plan.paid_early_by[j]):
                    now = martingale[plan.date_rows[later]]
                    _add_early(values[later], chosen, cash, shares, fixing, martingale[row], now)
                for path in range(paths):
                    cash[path] *= running[path]
                    shares[path] *= running[path]

            _take(cash, shares, everyone, tables.certain_legs, j, fixing, prices, row)
            _take(cash, shares, running, tables.contingent_legs, j, fixing, prices, row)
            if fixing.ends_period:
                for later in range(date, plan.paid_by[j]):
                    now = martingale[plan.date_rows[later]]
                    _add_due(values[later], cash, shares, fixing, now)
                cash[:] = shares[:] = 0.0
            j += 1

        if j == tables.fixings.size - 1:  # no fixing is left: the last record is only a sentinel
            break
        value, following, now = values[date], tables.fixings[j], martingale[date_row]
        if following.settles_early:  # the tables hold only the excess over a knock-out there
            _add_early(value, running, cash, shares, following, now, now)
        else:
            _add_due(value, cash, shares, following, now)
        for path in range(paths):
            chosen[path] = running[path] * (date_row < touch_rows[path])
        _add_later(value, everyone, units, tables.certain, date, prices, date_row)
        _add_later(value, chosen, units, tables.contingent, date, prices, date_row)


@inner
def _take(
    cash: Floats,
    shares: Floats,
    chosen: Floats,
    legs: Records,
    j: int,
    fixing: Record,
    prices: Prices,
    row: int,
) -> None:
    """Add what fixing j takes to the open period, on the chosen paths."""
    logs, martingale = prices.logs[row], prices.martingale[row]
    for leg in legs:
        if leg.first <= j < leg.stop:
            level, own_cash = leg.level - prices.log_forward[row], leg.cash
            delivered = leg.shares if fixing.is_physical else 0.0
            paid_in_cash = (leg.shares - delivered) * fixing.forward
            for path in range(chosen.size):
                takes = chosen[path] * (logs[path] >= level)
                cash[path] += takes * (own_cash + paid_in_cash * martingale[path])
                shares[path] += takes * delivered


@inner
def _add_due(value: Floats, cash: Floats, shares: Floats, fixing: Record, now: Floats) -> None:
    """Add the open period, paid on schedule. X is `now`."""
    one_cash, one_share = fixing.cash, fixing.share
    for path in range(value.size):
        value[path] += cash[path] * one_cash + shares[path] * one_share * now[path]


@inner
def _add_early(
    value: Floats,
    chosen: Floats,
    cash: Floats,
    shares: Floats,
    fixing: Record,
    then: Floats,
    now: Floats,
) -> None:
    """Add the open period and the guarantee, as a knock-out at a fixing settles them.

    X is `now`. In cash, the guarantee was frozen at the fixing, when X was `then`.
    """
    one_cash, one_share = fixing.early_cash, fixing.early_share
    guarantee_cash, guarantee_share = fixing.guarantee_cash, fixing.guarantee_share
    frozen = now if fixing.is_physical else then
    for path in range(value.size):
        period = cash[path] * one_cash + shares[path] * one_share * now[path]
        value[path] += chosen[path] * (period + guarantee_cash + guarantee_share * frozen[path])


@inner
def _add_later(
    value: Floats, chosen: Floats, units: Floats, table: Table, date: int, prices: Prices, row: int
) -> None:
    """Add the later fixings, and under early settlement the excess value of the open units."""
    place, logs, has_two = table.dates[date], prices.logs[row], table.functions > 1
    size, per_node = place["size"], 1 / place.spacing
    first = (place.centre - prices.log_forward[row]) * per_node + place.first + 1
    later, one_unit = table.values[place.start :], table.values[place.start + has_two * size :]
    for path in range(value.size if size else 0):
        if chosen[path]:
            position = clamp(logs[path] * per_node - first, 0.0, size - 3.000001)
            i, held = np.uint32(position), has_two * units[path]
            a, b = later[i] + held * one_unit[i], later[i + 1] + held * one_unit[i + 1]
            c, d = later[i + 2] + held * one_unit[i + 2], later[i + 3] + held * one_unit[i + 3]
            value[path] += _cubic(a, b, c, d, position - np.floor(position))


@inner
def _cubic(a: float, b: float, c: float, d: float, t: float) -> float:
    """Lagrange's cubic at t, through values at −1, 0, 1 and 2."""
    outer, middle = (t - 2) * a - (t + 1) * d, (t - 1) * b - t * c
    return t * (1 - t) * (1 / 6) * outer + (t + 1) * (t - 2) * 0.5 * middle
