"""The compiled loop that follows one trade along paths, and values it on each date.

Each path carries whether the trade is still running, and what its open period holds: the cash and
the shares that are fixed and not yet settled. The value of the later fixings is read from the
valuation's tables, so nothing is nested and nothing is regressed.

Every value is in today's money. X is the price over its forward, and a `fixing` is one record of
`present_value.FIXING`. A choice of paths is an array of ones and noughts, and `real` rounds a
number to the precision of the paths, so that each loop over them runs in vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.types import Floats, Indices, Numbers, Reals, Record, Records
from ...maths.compiler import compiled, inner, whole
from ...maths.grid import clamp
from ...pricing.induction.table import Table
from ...pricing.valuation import Tables


class Prices(NamedTuple):
    """One underlying on some paths, as (time, path)."""

    logs: Reals  # log(price/spot)
    martingale: Reals  # X


@compiled
def over_forward(logs: Reals, log_forward: Floats) -> Reals:
    """X = exp(log(price/spot) − log(forward/spot)), to single precision.

    This is three times as fast as numpy's `exp`, which would be a tenth of a book's run. It takes
    Taylor's series for m = exp(x/64) − 1, and squares 1 + m six times.
    """
    martingale, real = np.empty_like(logs), logs.dtype.type
    for row in range(len(logs)):
        given, found, shift = logs[row], martingale[row], real(log_forward[row])
        for path in range(given.size):
            y = max(given[path] - shift, real(-100)) * real(1 / 64)  # any less gives 0 too
            m = real(0)
            for power in range(6, 0, -1):  # Horner's rule
                m = y * real(1 / power) * (real(1) + m)
            for _ in range(6):
                m *= real(2) + m
            found[path] = real(1) + m
    return martingale


class Timetable(NamedTuple):
    """Where a trade's events fall on the paths, and the state that it starts from."""

    date_rows: Indices  # where the dates lie among the times of the paths
    fixing_rows: Indices  # where the fixings do, up to the last date
    paid_by: Indices  # by fixing: the first date on which its payment no longer counts
    paid_early_by: Indices  # the same, after a knock-out at that fixing
    barriers: tuple[float, float]  # as log(barrier/spot)
    open_today: tuple[float, float]  # the cash and the shares in the open period


@compiled
def follow(
    values: Reals, prices: Prices, touch_rows: Indices, timetable: Timetable, tables: Tables
) -> None:
    """Add the trade's value to `values` (date, path).

    `touch_rows` is the row by which each path has touched a continuous barrier. Before each date
    come the fixings since the last. Once an amount is final, it is added to every date until paid.
    """
    logs, martingale = prices
    paths, real = touch_rows.size, values.dtype.type
    lower, upper = timetable.barriers
    # `np.ones` and `np.full` would each have to be compiled too.
    everyone, running, chosen = np.empty(paths, real), np.empty(paths, real), np.empty(paths, real)
    cash, shares = np.empty(paths, real), np.empty(paths, real)
    for path in range(paths):
        everyone[path] = running[path] = 1.0
        cash[path], shares[path] = timetable.open_today
    units = shares if tables.fixings[0].is_physical else cash
    room = np.empty(paths, np.uint32), np.empty((5, paths), real)  # for `_add_later` to work in
    j = whole(0)  # the next fixing

    for date, date_row in enumerate(timetable.date_rows):
        while j < timetable.fixing_rows.size and timetable.fixing_rows[j] <= date_row:
            fixing, row = tables.fixings[j], timetable.fixing_rows[j]

            # Some paths knock out. If that settles the trade, their open period is paid early.
            x, knocked_out = logs[row], real(0)
            for path in range(paths):
                survives = (lower < x[path]) & (x[path] < upper) & (row < touch_rows[path])
                chosen[path] = real(0) if survives else running[path]
                running[path] -= chosen[path]
                knocked_out += chosen[path]
            if fixing.settles_early and knocked_out:
                for later in range(date, timetable.paid_early_by[j]):
                    now = martingale[timetable.date_rows[later]]
                    _add_early(values[later], chosen, cash, shares, fixing, martingale[row], now)
                for path in range(paths):
                    cash[path] *= running[path]
                    shares[path] *= running[path]

            # The fixing adds to the open period, which is then paid if it ends here.
            _take(cash, shares, everyone, tables.certain_legs, j, fixing, prices, row)
            _take(cash, shares, running, tables.contingent_legs, j, fixing, prices, row)
            if fixing.ends_period:
                for later in range(date, timetable.paid_by[j]):
                    now = martingale[timetable.date_rows[later]]
                    _add_due(values[later], cash, shares, fixing, now)
                cash[:] = 0.0
                shares[:] = 0.0
            j += 1

        if j == tables.fixings.size - 1:  # no fixing is left: the last record is only a sentinel
            break
        value, following, now = values[date], tables.fixings[j], martingale[date_row]
        if following.settles_early:  # the tables hold only the excess over a knock-out there
            _add_early(value, running, cash, shares, following, now, now)
        else:
            _add_due(value, cash, shares, following, now)
        for path in range(paths):
            chosen[path] = running[path] if date_row < touch_rows[path] else real(0)
        _add_later(value, everyone, units, tables.certain, date, logs[date_row], room)
        _add_later(value, chosen, units, tables.contingent, date, logs[date_row], room)


@inner
def _take(
    cash: Reals,
    shares: Reals,
    chosen: Reals,
    legs: Records,
    j: int,
    fixing: Record,
    prices: Prices,
    row: int,
) -> None:
    """Add what fixing j takes to the open period, on the chosen paths."""
    logs, martingale, real = prices.logs[row], prices.martingale[row], cash.dtype.type
    for leg in legs:
        if leg.first <= j < leg.stop:
            level, own_cash = leg.level, real(leg.cash)
            delivered = real(leg.shares if fixing.is_physical else 0.0)
            paid_in_cash = real(0.0 if fixing.is_physical else leg.shares * fixing.forward)
            for path in range(chosen.size):
                takes = chosen[path] * real(logs[path] >= level)
                cash[path] += takes * (own_cash + paid_in_cash * martingale[path])
                shares[path] += takes * delivered


@inner
def _add_due(value: Reals, cash: Reals, shares: Reals, fixing: Record, now: Reals) -> None:
    """Add the open period, paid on schedule. X is `now`."""
    real = value.dtype.type
    one_cash, one_share = real(fixing.cash), real(fixing.share)
    for path in range(value.size):
        value[path] += cash[path] * one_cash + shares[path] * one_share * now[path]


@inner
def _add_early(
    value: Reals,
    chosen: Reals,
    cash: Reals,
    shares: Reals,
    fixing: Record,
    then: Reals,
    now: Reals,
) -> None:
    """Add the open period and the guarantee, as a knock-out at a fixing settles them.

    X is `now`. In cash, the guarantee was frozen at the fixing, when X was `then`.
    """
    real = value.dtype.type
    one_cash, one_share = real(fixing.early_cash), real(fixing.early_share)
    guarantee_cash, guarantee_share = real(fixing.guarantee_cash), real(fixing.guarantee_share)
    frozen = now if fixing.is_physical else then
    for path in range(value.size):
        period = cash[path] * one_cash + shares[path] * one_share * now[path]
        value[path] += chosen[path] * (period + guarantee_cash + guarantee_share * frozen[path])


@inner
def _add_later(
    value: Reals,
    chosen: Reals,
    units: Reals,
    table: Table,
    date: int,
    logs: Reals,
    room: tuple[NDArray[np.uint32], Reals],
) -> None:
    """Add the later fixings, and under early settlement the excess value of the open units.

    Each path takes a cubic through the four nodes around its price. To fetch those nodes is the
    one thing that vector instructions do badly, so it has a loop of its own.
    """
    place, paths, real = table.dates[date], value.size, value.dtype.type
    size = place["size"]
    if not size:
        return
    second_node = real(place.centre + (place.first + 1) * place.spacing)
    nodes_a_log, last_cell = real(1 / place.spacing), real(size - 4)
    cells, nodes = room
    a, b, c, d, offsets = nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
    for path in range(paths):
        position = clamp((logs[path] - second_node) * nodes_a_log, real(0), last_cell)
        cells[path] = np.int32(position)
        offsets[path] = position - np.floor(position)

    has_units = table.functions > 1
    later = table.values[place.start :]
    one_unit = table.values[place.start + has_units * size :]
    for path in range(paths):
        i, held = cells[path], units[path] if has_units else real(0)
        a[path] = later[i] + held * one_unit[i]
        b[path] = later[i + 1] + held * one_unit[i + 1]
        c[path] = later[i + 2] + held * one_unit[i + 2]
        d[path] = later[i + 3] + held * one_unit[i + 3]

    for path in range(paths):
        value[path] += chosen[path] * _cubic(a[path], b[path], c[path], d[path], offsets[path])


@inner
def _cubic(a: Numbers, b: Numbers, c: Numbers, d: Numbers, t: Numbers) -> Numbers:
    """Lagrange's cubic at t, through values at −1, 0, 1 and 2."""
    one, two = np.float32(1), np.float32(2)  # so that single precision stays single
    outer = (t - two) * a - (t + one) * d
    middle = (t - one) * b - t * c
    return t * (one - t) * np.float32(1 / 6) * outer + (t + one) * (t - two) / two * middle
