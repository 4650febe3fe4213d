"""The two compiled passes over a lattice: backward with values, and forward with densities.

Every amount is in today's money, so no step discounts. X = S/F is the price over its forward, and a
`fixing` is one record of `worth.FIXING`. The open period is what has been fixed so far in the
current settlement period.

A path that knocks out simply drops off the grid, as if it were then worth nothing. Under early
settlement it is worth something, K: the open period and the guarantee, paid early. K is linear in X
and needs no grid. So the backward pass carries only the excess over K at the next fixing:

    value = K + MAIN + (the open cash)·OPEN_CASH + (the open shares)·OPEN_SHARES

The functions on a grid are these. The last two are there only under early settlement.

                  backward: the excess value of        forward: the density of
    MAIN          the later fixings                    the paths that are alive
    OPEN_CASH     1 in cash in the open period         those, times the open period's cash
    OPEN_SHARES   one share in the open period         those, times its shares
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place
from ...maths.diffusion import BACKWARD, FORWARD
from ...maths.grid import Grid
from .lattice import Barriers, Lattice
from .moves import knock_out, step, zeros_where_alive
from .table import Table, keep
from .takings import Room, find_takings, room_for

MAIN, OPEN_CASH, OPEN_SHARES = 0, 1, 2


@in_place
def _put_off_settlement(
    grid: Grid, martingale: Floats, fixing: Any, following: Any, one_cash: float, one_share: float
) -> None:
    """To survive a fixing swaps K at that fixing for K at the following one. Add the difference."""
    later = grid.values[MAIN]
    open_cash, open_shares = grid.values[OPEN_CASH], grid.values[OPEN_SHARES]
    stays_open = 0.0 if fixing.ends_period else 1.0
    cash_gain, share_gain = one_cash - fixing.early_cash, one_share - fixing.early_share
    guarantee_cash_gain = following.guarantee_cash - fixing.guarantee_cash
    guarantee_share_gain = following.guarantee_share - fixing.guarantee_share
    for i in range(later.size):
        later[i] += guarantee_cash_gain + guarantee_share_gain * martingale[i]
        open_cash[i] = stays_open * open_cash[i] + cash_gain
        open_shares[i] = stays_open * open_shares[i] + share_gain * martingale[i]


@in_place
def _fix_backward(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixings: Floats, room: Room
) -> None:
    """Turn the values just after a fixing into those just before it."""
    fixing, following = fixings[date.fixing], fixings[date.fixing + 1]
    find_takings(grid, date, barriers, legs, fixing, room)
    later = grid.values[MAIN]
    martingale, cash, shares = room.martingale[: later.size], room.cash, room.shares

    # What the open period is worth if the trade survives this fixing, and knocks out at the next.
    one_cash = fixing.cash if fixing.ends_period else following.early_cash
    one_share = fixing.share if fixing.ends_period else following.early_share
    taken = room.taken
    for i in range(later.size):
        taken[i] = cash[i] * one_cash + shares[i] * one_share * martingale[i]

    if fixing.settles_early:
        if not fixing.ends_period:  # what is taken stays open, and has that excess value too
            open_cash, open_shares = grid.values[OPEN_CASH], grid.values[OPEN_SHARES]
            for i in range(later.size):
                taken[i] += cash[i] * open_cash[i] + shares[i] * open_shares[i]
        _put_off_settlement(grid, martingale, fixing, following, one_cash, one_share)
    knock_out(grid, date, barriers, room.alive[: later.size])
    for i in range(later.size):
        later[i] += taken[i]


@compiled
def backward(lattice: Lattice, legs: Floats, fixings: Floats, rows: Floats, table: Table) -> int:
    """Fill a table with the values on some `rows` of the lattice, after any fixing on them.

    Return how much of the table is used.
    """
    dates, barriers, surface = lattice
    grid = zeros_where_alive(dates[-1], barriers, table.functions)
    room, wanted, used = room_for(grid), rows.size - 1, 0
    for k in range(dates.size - 1, -1, -1):
        date, size = dates[k], grid.values.shape[1]
        while wanted >= 0 and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted -= 1
        if wanted < 0:
            break
        if size > room.powers.size or grid.spacing != room.spacing:
            room = room_for(grid)
        if date.fixing >= 0:
            _fix_backward(grid, date, barriers, legs, fixings, room)
        else:
            knock_out(grid, date, barriers, room.alive[:size])
        grid = step(grid, dates[k - 1], date, barriers, surface, BACKWARD)
    return used


class Found(NamedTuple):
    """What the forward pass finds."""

    survival: Floats  # by date
    on_schedule: Floats  # by fixing: today's value of what it leaves to be paid when due
    early: Floats  # by fixing: today's value of what a knock-out there has paid early


class _Totals(NamedTuple):
    """Expectations over the paths that are alive."""

    chance: float
    martingale: float
    open_cash: float
    open_shares: float  # times X


@in_place
def _totals(grid: Grid, martingale: Floats) -> _Totals:
    chance = weighted = cash = shares = 0.0
    values, h = grid.values, grid.spacing
    for i in range(martingale.size):
        chance += values[MAIN, i]
        weighted += values[MAIN, i] * martingale[i]
    if values.shape[0] > 1:
        for i in range(martingale.size):
            cash += values[OPEN_CASH, i]
            shares += values[OPEN_SHARES, i] * martingale[i]
    return _Totals(h * chance, h * weighted, h * cash, h * shares)


@in_place
def _fix_forward(
    grid: Grid,
    date: Any,
    barriers: Barriers,
    legs: Floats,
    fixing: Any,
    before: _Totals,
    room: Room,
) -> tuple[_Totals, float, float]:
    """Make a fixing. Return the new totals, and the values of `Found.on_schedule` and `early`."""
    find_takings(grid, date, barriers, legs, fixing, room)
    density = grid.values[MAIN]
    martingale, cash, shares = room.martingale[: density.size], room.cash, room.shares
    cash_taken = shares_taken = 0.0
    for i in range(density.size):
        cash[i] *= density[i]
        shares[i] *= density[i]
        cash_taken += cash[i]
        shares_taken += shares[i] * martingale[i]
    knock_out(grid, date, barriers, room.alive[: density.size])
    now = _totals(grid, martingale)

    # What has dropped off the grid since the last fixing is settled at this one.
    early = (
        (before.chance - now.chance) * fixing.guarantee_cash
        + (before.martingale - now.martingale) * fixing.guarantee_share
        + (before.open_cash - now.open_cash) * fixing.early_cash
        + (before.open_shares - now.open_shares) * fixing.early_share
    )
    held_cash = now.open_cash + cash_taken * grid.spacing
    held_shares = now.open_shares + shares_taken * grid.spacing
    stays_open = 1.0 if fixing.settles_early and not fixing.ends_period else 0.0
    if fixing.settles_early:
        open_cash, open_shares = grid.values[OPEN_CASH], grid.values[OPEN_SHARES]
        for i in range(density.size):
            open_cash[i] = stays_open * (open_cash[i] + cash[i])
            open_shares[i] = stays_open * (open_shares[i] + shares[i])
    totals = _Totals(now.chance, now.martingale, stays_open * held_cash, stays_open * held_shares)
    on_schedule = (1 - stays_open) * (held_cash * fixing.cash + held_shares * fixing.share)
    return totals, on_schedule, early


@compiled
def forward(
    lattice: Lattice, legs: Floats, fixings: Floats, start: Floats, rows: Floats, table: Table
) -> Found:
    """Follow the paths from x = 0. `start` holds 1, and under early settlement today's open period.

    The table gets the density on some `rows`, before any barrier is tested on them.
    """
    dates, barriers, surface = lattice
    found = Found(np.ones(dates.size), np.zeros(fixings.size - 1), np.zeros(fixings.size - 1))
    grid = Grid(-1, dates[0].spacing, np.zeros((start.size, 3)))
    for row in range(start.size):
        grid.values[row, 1] = start[row] / grid.spacing
    totals = _totals(grid, np.full(3, math.exp(dates[0].log_martingale)))
    room, wanted, used = room_for(grid), 0, 0
    for k in range(1, dates.size):
        date = dates[k]
        grid = step(grid, dates[k - 1], date, barriers, surface, FORWARD)
        size, j = grid.values.shape[1], date.fixing
        while wanted < rows.size and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted += 1
        if size > room.powers.size or grid.spacing != room.spacing:
            room = room_for(grid)
        if j >= 0:
            totals, on_schedule, early = _fix_forward(
                grid, date, barriers, legs, fixings[j], totals, room
            )
            found.on_schedule[j], found.early[j] = on_schedule, early
            found.survival[k] = totals.chance
        else:
            knock_out(grid, date, barriers, room.alive[:size])
            found.survival[k] = grid.values[MAIN].sum() * grid.spacing
    return found
