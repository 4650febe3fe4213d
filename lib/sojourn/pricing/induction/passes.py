"""The two compiled passes over a lattice: backward with values, and forward with densities.

Every amount is in today's money, so no step discounts. X = S/F is the price over its forward, and a
`fixing` is one record of `worth.FIXING`. The open period is what has been fixed so far in the
current settlement period.

A path that knocks out simply drops off the grid, as if it were then worth nothing. Under early
settlement it is worth something, K: the open period and the guarantee, paid early. K is linear in X
and needs no grid. So the backward pass carries only the excess over K at the next fixing:

    value = K + MAIN + (the units in the open period)·OPEN

A unit is one share less the strike if shares are delivered, and otherwise 1 in cash. Whatever else
today's open period holds is "loose". It is the same on every path, so its excess is a part of MAIN.
The functions on a grid are these. The second is there only under early settlement.

            backward: the excess value of        forward: the density of
    MAIN    the later fixings                    the paths that are alive
    OPEN    one unit in the open period          those, times the units that it holds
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
from .takings import Room, find_takings, room_for, units_taken, worth_of_share_taken

MAIN, OPEN = 0, 1


@in_place
def _put_off_settlement(
    grid: Grid, martingale: Floats, fixing: Any, following: Any, one_cash: float, one_share: float
) -> None:
    """To survive a fixing swaps K at that fixing for K at the following one. Add the difference."""
    later, one_unit = grid.values[MAIN], grid.values[OPEN]
    stays_open = 0.0 if fixing.ends_period else 1.0
    cash_gain, share_gain = one_cash - fixing.early_cash, one_share - fixing.early_share
    unit_cash_gain, unit_share_gain = fixing.unit_cash * cash_gain, fixing.is_physical * share_gain
    rest_cash_gain = following.guarantee_cash - fixing.guarantee_cash
    rest_cash_gain += fixing.loose_cash * cash_gain
    rest_share_gain = following.guarantee_share - fixing.guarantee_share
    rest_share_gain += fixing.loose_shares * share_gain
    for i in range(later.size):
        later[i] += rest_cash_gain + rest_share_gain * martingale[i]
        one_unit[i] = stays_open * one_unit[i] + unit_cash_gain + unit_share_gain * martingale[i]


@in_place
def _fix_backward(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixings: Floats, room: Room
) -> None:
    """Turn the values just after a fixing into those just before it."""
    fixing, following = fixings[date.fixing], fixings[date.fixing + 1]
    find_takings(grid, date, barriers, legs, room)
    later, martingale = grid.values[MAIN], room.martingale

    # What the open period is worth if the trade survives this fixing, and knocks out at the next.
    one_cash = fixing.cash if fixing.ends_period else following.early_cash
    one_share = fixing.share if fixing.ends_period else following.early_share

    has_excess = fixing.settles_early and not fixing.ends_period
    if has_excess:  # what is taken stays open, and has that excess value too
        excess, one_unit = room.excess, grid.values[OPEN]
        for i in range(later.size):
            excess[i] = units_taken(room, i, fixing) * one_unit[i]
    if fixing.settles_early:
        _put_off_settlement(grid, martingale, fixing, following, one_cash, one_share)
    knock_out(grid, date, barriers, room.alive[: later.size])

    cash, shares = room.cash, room.shares
    per_share = worth_of_share_taken(fixing, one_cash, one_share)
    for i in range(later.size):
        taken = cash[i] * one_cash + shares[i] * per_share * martingale[i]
        later[i] += (taken + room.excess[i]) if has_excess else taken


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


class _Sum(NamedTuple):
    """A density's integral, and that of it times X."""

    plain: float
    weighted: float


@in_place
def _sum(density: Floats, martingale: Floats, spacing: float) -> _Sum:
    plain = weighted = 0.0
    for i in range(martingale.size):
        plain += density[i]
        weighted += density[i] * martingale[i]
    return _Sum(spacing * plain, spacing * weighted)


@in_place
def _less(one: _Sum, other: _Sum) -> _Sum:
    return _Sum(one.plain - other.plain, one.weighted - other.weighted)


@in_place
def _worth_of_period(
    paths: _Sum, units: _Sum, fixing: Any, one_cash: float, one_share: float
) -> float:
    """That of the open period on some paths, given the sums of their MAIN and their OPEN."""
    cash = fixing.loose_cash * paths.plain + fixing.unit_cash * units.plain
    shares = fixing.loose_shares * paths.weighted + fixing.is_physical * units.weighted
    return cash * one_cash + shares * one_share


@in_place
def _take_forward(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixing: Any, room: Room
) -> float:
    """Weigh the room's takings by the density, and return their value if paid on schedule."""
    find_takings(grid, date, barriers, legs, room)
    density, cash, shares, martingale = grid.values[MAIN], room.cash, room.shares, room.martingale
    all_cash = all_shares = 0.0
    for i in range(density.size):
        cash[i] *= density[i]
        shares[i] *= density[i]
        all_cash += cash[i]
        all_shares += shares[i] * martingale[i]
    per_share = worth_of_share_taken(fixing, fixing.cash, fixing.share)
    return grid.spacing * (all_cash * fixing.cash + all_shares * per_share)


@in_place
def _settle_forward(
    grid: Grid, fixing: Any, room: Room, taken: float, before: tuple[_Sum, _Sum]
) -> tuple[tuple[_Sum, _Sum], float, float]:
    """Under early settlement, once a fixing's barriers have acted: add its takings to the period.

    `before` has the sums of MAIN and OPEN after the last fixing. Return the same after this one,
    and the values of `Found.on_schedule` and `Found.early`.
    """
    martingale, held = room.martingale[: grid.values.shape[1]], grid.values[OPEN]
    alive = _sum(grid.values[MAIN], martingale, grid.spacing)
    units = _sum(held, martingale, grid.spacing)

    # What has dropped off the grid since the last fixing is settled at this one.
    lost, lost_units = _less(before[MAIN], alive), _less(before[OPEN], units)
    early = (
        lost.plain * fixing.guarantee_cash
        + lost.weighted * fixing.guarantee_share
        + _worth_of_period(lost, lost_units, fixing, fixing.early_cash, fixing.early_share)
    )
    if_due = taken + _worth_of_period(alive, units, fixing, fixing.cash, fixing.share)
    due, stays_open = (if_due, 0.0) if fixing.ends_period else (0.0, 1.0)
    for i in range(held.size):
        held[i] = stays_open * (held[i] + units_taken(room, i, fixing))
    return (alive, _sum(held, martingale, grid.spacing)), due, early


@compiled
def forward(
    lattice: Lattice, legs: Floats, fixings: Floats, start: Floats, rows: Floats, table: Table
) -> Found:
    """Follow the paths from x = 0. `start` holds 1, and under early settlement the open units.

    The table gets the density on some `rows`, before any barrier is tested on them. It is good
    up to the barriers. With no `fixings`, only the barriers act.
    """
    dates, barriers, surface = lattice
    count = max(fixings.size - 1, 0)
    found = Found(np.ones(dates.size), np.zeros(count), np.zeros(count))
    grid = Grid(-1, dates[0].spacing, np.zeros((start.size, 3)))
    for row in range(start.size):
        grid.values[row, 1] = start[row] / grid.spacing
    today, units = math.exp(dates[0].log_martingale), start[-1]
    sums = _Sum(1.0, today), _Sum(units, units * today)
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
        is_fixing = 0 <= j < count
        if is_fixing:
            found.on_schedule[j] = _take_forward(grid, date, barriers, legs, fixings[j], room)
        knock_out(grid, date, barriers, room.alive[:size])
        if is_fixing and fixings[j].settles_early:
            sums, due, early = _settle_forward(grid, fixings[j], room, found.on_schedule[j], sums)
            found.on_schedule[j], found.early[j] = due, early
        found.survival[k] = _sum(grid.values[MAIN], room.powers[:size], grid.spacing).plain
    return found
