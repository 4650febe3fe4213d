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

from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place, inner
from ...maths.diffusion import BACKWARD, FORWARD
from ...maths.grid import Grid, exponentials, weigh_between
from .lattice import Barriers, Lattice
from .moves import cut_between, knock_out, step, where_alive
from .table import Table, keep

MAIN, OPEN_CASH, OPEN_SHARES = 0, 1, 2


@inner
def _takings(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixing: Any, martingale: Floats
) -> tuple[Floats, Floats]:
    """The cash and the shares that a fixing adds to the open period, at each node.

    They are already cut off at the barriers. A cut is a set of quadrature weights, and not of
    noughts and ones, so they must not go through `knock_out` as well.
    """
    lower, upper = cut_between(date, barriers)
    room = np.zeros((3, martingale.size))  # one allocation costs less than three
    cash, shares, applies = room[0], room[1], room[2]
    for leg in legs:
        if leg.first <= date.fixing < leg.stop:
            weigh_between(grid, max(leg.level - date.move, lower), upper, applies)
            leg_cash, leg_shares = leg.cash, leg.shares
            for i in range(cash.size):
                cash[i] += applies[i] * leg_cash
                shares[i] += applies[i] * leg_shares
    if not fixing.is_physical:
        forward = fixing.forward
        for i in range(cash.size):
            cash[i] += shares[i] * forward * martingale[i]
            shares[i] = 0.0
    return cash, shares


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


@inner
def _fix_backward(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixing: Any, following: Any
) -> None:
    """Turn the values just after a fixing into those just before it."""
    martingale = exponentials(grid, date.log_martingale)
    cash, shares = _takings(grid, date, barriers, legs, fixing, martingale)

    # What the open period is worth if the trade survives this fixing, and knocks out at the next.
    one_cash = fixing.cash if fixing.ends_period else following.early_cash
    one_share = fixing.share if fixing.ends_period else following.early_share
    taken, later = np.empty(cash.size), grid.values[MAIN]
    for i in range(taken.size):
        taken[i] = cash[i] * one_cash + shares[i] * one_share * martingale[i]

    if fixing.settles_early:
        if not fixing.ends_period:  # what is taken stays open, and has that excess value too
            open_cash, open_shares = grid.values[OPEN_CASH], grid.values[OPEN_SHARES]
            for i in range(taken.size):
                taken[i] += cash[i] * open_cash[i] + shares[i] * open_shares[i]
        _put_off_settlement(grid, martingale, fixing, following, one_cash, one_share)
    knock_out(grid, date, barriers)
    for i in range(taken.size):
        later[i] += taken[i]


@compiled
def backward(lattice: Lattice, legs: Floats, fixings: Floats, rows: Floats, table: Table) -> None:
    """Fill a table with the values on some `rows` of the lattice, after any fixing on them."""
    dates, barriers, surface = lattice
    grid = Grid(0, dates[-1].spacing, np.zeros((table.values.shape[0], 1)))
    wanted, used = rows.size - 1, 0
    for k in range(dates.size - 1, -1, -1):
        date = dates[k]
        while wanted >= 0 and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted -= 1
        if wanted < 0:
            break
        grid = where_alive(grid, date, barriers)
        if date.fixing >= 0:
            _fix_backward(
                grid, date, barriers, legs, fixings[date.fixing], fixings[date.fixing + 1]
            )
        else:
            knock_out(grid, date, barriers)
        grid = step(grid, dates[k - 1], date, barriers, surface, BACKWARD)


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


@inner
def _fix_forward(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixing: Any, before: _Totals
) -> tuple[_Totals, float, float]:
    """Make a fixing. Return the new totals, and the values of `Found.on_schedule` and `early`."""
    martingale, density = exponentials(grid, date.log_martingale), grid.values[MAIN]
    cash, shares = _takings(grid, date, barriers, legs, fixing, martingale)
    cash_taken = shares_taken = 0.0
    for i in range(density.size):
        cash[i] *= density[i]
        shares[i] *= density[i]
        cash_taken += cash[i]
        shares_taken += shares[i] * martingale[i]
    knock_out(grid, date, barriers)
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
    totals = _totals(grid, exponentials(grid, dates[0].log_martingale))
    wanted, used = 0, 0
    for k in range(1, dates.size):
        date = dates[k]
        grid = step(grid, dates[k - 1], date, barriers, surface, FORWARD)
        while wanted < rows.size and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted += 1
        grid, j = where_alive(grid, date, barriers), date.fixing
        if j >= 0:
            totals, on_schedule, early = _fix_forward(
                grid, date, barriers, legs, fixings[j], totals
            )
            found.on_schedule[j], found.early[j] = on_schedule, early
        else:
            knock_out(grid, date, barriers)
        found.survival[k] = grid.values[MAIN].sum() * grid.spacing
    return found
