"""The two compiled passes over a lattice: backward with values, and forward with densities.

Every amount is in today's money, so no step discounts. X = S/F is the price over its forward, and a
`fixing` is one record of `present_value.FIXING`. The open period is what has been fixed so far in
the current settlement period.

A path that knocks out simply drops off the grid, as if it were then worth nothing. Under early
settlement it is worth a rebate R: the open period and the guarantee, paid early. R is linear in X
and needs no grid. So the backward pass carries only the excess over R at the next fixing:

    value = R + MAIN + (the units in the open period)·OPEN

A unit is one share less the strike if shares are delivered, and otherwise 1 in cash. Whatever else
today's open period holds is "loose". It is the same on every path, so its excess is a part of MAIN.
The functions on a grid are these. The second is there only under early settlement.

            backward: the excess value of        forward: the density of
    MAIN    the later fixings                    the paths that are alive
    OPEN    one unit in the open period          those, times the units that it holds
"""

import numpy as np

from ....common.types import Floats, Indices, Record, Records
from ...maths.compiler import compiled, inner, whole
from ...maths.diffusion import BACKWARD, FORWARD
from ...maths.grid import Grid
from ...maths.records import record_type
from .lattice import Lattice
from .moves import step, weigh, zeros_where_alive
from .table import Table, keep

MAIN, OPEN = 0, 1


@inner
def _keep_survivors(grid: Grid, alive: Floats) -> None:
    for row in range(len(grid.values)):
        function = grid.values[row]
        for i in range(alive.size):
            function[i] *= alive[i]


@inner
def _units(cash: float, shares: float, martingale: float, fixing: Record) -> float:
    """What some takings add to the open period: their shares, or else their amount in cash."""
    return shares if fixing.is_physical else cash + shares * fixing.forward * martingale


@inner
def _fix_backward(grid: Grid, weights: Floats, fixing: Record, following: Record) -> None:
    """Turn the values just after a fixing into those just before it."""
    later, alive, cash, shares = grid.values[MAIN], weights[0], weights[1], weights[2]
    martingale = weights[3]

    # What the open period is worth if the trade survives this fixing, and knocks out at the next.
    one_cash = fixing.cash if fixing.ends_period else following.early_cash
    one_share = fixing.share if fixing.ends_period else following.early_share
    share_taken = one_share if fixing.is_physical else one_cash * fixing.forward
    for i in range(later.size):
        taken = cash[i] * one_cash + shares[i] * share_taken * martingale[i]
        later[i] = alive[i] * later[i] + taken
    if not fixing.settles_early:
        return

    # A path that survives swaps this fixing's rebate for the next one's. Add the difference.
    cash_gain, share_gain = one_cash - fixing.early_cash, one_share - fixing.early_share
    unit_cash_gain, unit_share_gain = fixing.unit_cash * cash_gain, fixing.is_physical * share_gain
    rest_cash_gain = following.guarantee_cash - fixing.guarantee_cash
    rest_cash_gain += fixing.loose_cash * cash_gain
    rest_share_gain = following.guarantee_share - fixing.guarantee_share
    rest_share_gain += fixing.loose_shares * share_gain
    one_unit, stays_open = grid.values[OPEN], 0.0 if fixing.ends_period else 1.0
    for i in range(later.size):
        x, excess = martingale[i], stays_open * one_unit[i]
        later[i] += alive[i] * (rest_cash_gain + rest_share_gain * x)
        later[i] += _units(cash[i], shares[i], x, fixing) * excess
        one_unit[i] = alive[i] * (excess + unit_cash_gain + unit_share_gain * x)


@compiled
def backward(lattice: Lattice, legs: Records, fixings: Records, rows: Indices, table: Table) -> int:
    """Fill a table with the values on some `rows` of the lattice, after any fixing on them.

    Return how much of the table is used.
    """
    dates, barriers, surface = lattice
    grid = zeros_where_alive(dates[-1], barriers, table.functions)
    wanted, used, weights = rows.size - 1, whole(0), np.empty((4, 0))
    for k in range(dates.size - 1, -1, -1):
        date, j = dates[k], dates[k].fixing
        while wanted >= 0 and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted -= 1
        if wanted < 0:
            break
        weights = weigh(grid, date, barriers, legs, weights)
        if j >= 0:
            _fix_backward(grid, weights, fixings[j], fixings[j + 1])
        else:
            _keep_survivors(grid, weights[0])
        grid = step(grid, dates[k - 1], date, barriers, surface, BACKWARD)
    return used


# What the forward pass finds on each date, as integrals against the paths' density.
SUMS = record_type(
    [
        ("cash", float),  # that the date's fixing takes
        ("shares", float),  # the same, times X
        ("alive", float),  # MAIN, once the barriers have acted: the chance of being alive
        ("alive_x", float),  # the same, times X
        ("units", float),  # OPEN, once the barriers have acted and before the fixing adds to it
        ("units_x", float),
        ("held", float),  # and after
        ("held_x", float),
    ]
)


@compiled
def forward(
    lattice: Lattice, legs: Records, fixings: Records, start: Floats, rows: Indices, table: Table
) -> Records:
    """Follow the paths from x = 0, and return the SUMS on each date after today.

    `start` holds 1, and under early settlement the open units. The table gets the density on some
    `rows`, before any barrier is tested on them. With no `fixings`, only the barriers act.
    """
    dates, barriers, surface = lattice
    grid = Grid(whole(-1), dates[0].spacing, np.zeros((start.size, 3)))
    for row in range(start.size):
        grid.values[row, 1] = start[row] / grid.spacing
    found, wanted, used = np.zeros(dates.size, SUMS), whole(0), whole(0)
    weights = np.empty((4, 0))
    for k in range(1, dates.size):
        date = dates[k]
        grid = step(grid, dates[k - 1], date, barriers, surface, FORWARD)
        while wanted < rows.size and rows[wanted] == k:
            used = keep(table, wanted, used, grid, date)
            wanted += 1
        weights = weigh(grid, date, barriers, legs, weights)
        if 0 <= date.fixing < fixings.size:
            _fix_forward(grid, weights, fixings[date.fixing], found[k])
        else:
            _keep_survivors(grid, weights[0])
            found[k].alive = _integrals(grid.values[MAIN], weights[3], grid.spacing)[0]
    return found


@inner
def _fix_forward(grid: Grid, weights: Floats, fixing: Record, sums: Record) -> None:
    """Turn the densities just before a fixing into those just after it, and fill in its sums."""
    density, alive, cash, shares = grid.values[MAIN], weights[0], weights[1], weights[2]
    martingale = weights[3]
    for i in range(density.size):
        cash[i] *= density[i]
        shares[i] *= density[i]
    _keep_survivors(grid, alive)
    sums.cash = _integrals(cash, martingale, grid.spacing)[0]
    sums.shares = _integrals(shares, martingale, grid.spacing)[1]
    sums.alive, sums.alive_x = _integrals(density, martingale, grid.spacing)
    if fixing.settles_early:
        held, stays_open = grid.values[OPEN], 0.0 if fixing.ends_period else 1.0
        sums.units, sums.units_x = _integrals(held, martingale, grid.spacing)
        for i in range(held.size):
            held[i] = stays_open * (held[i] + _units(cash[i], shares[i], martingale[i], fixing))
        sums.held, sums.held_x = _integrals(held, martingale, grid.spacing)


@inner
def _integrals(density: Floats, martingale: Floats, spacing: float) -> tuple[float, float]:
    """The integral of a density, and the integral of the density times X."""
    plain = weighted = 0.0
    for i in range(density.size):
        plain += density[i]
        weighted += density[i] * martingale[i]
    return spacing * plain, spacing * weighted
