"""The two compiled passes over a lattice: backward with values, and forward with densities.

Every amount is in today's money, so no step discounts. A path that knocks out simply drops off
the grid. For that to be right under early settlement, the backward pass carries each value less
what it would be after a knock-out, which is linear in X and so needs no grid.

The functions on a grid are these. The last two are there only under early settlement.

                  backward: the value of               forward: the density of
    MAIN          the later fixings                    the paths that are alive
    OPEN_CASH     1 in cash in the open period         those, times the open period's cash
    OPEN_SHARES   one share in the open period         those, times its shares
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, inner
from ...maths.diffusion import (
    BACKWARD,
    FORWARD,
    NO_WALLS,
    continue_past,
    local_volatility,
    solve_heat,
)
from ...maths.gaussian import gaussian_step, reflected
from ...maths.grid import (
    HALF,
    Grid,
    clamp,
    covering,
    exponentials,
    nodes_from,
    refined,
    share_between,
)
from ..worth import Worth
from .lattice import Lattice
from .table import Table, keep

MAIN, OPEN_CASH, OPEN_SHARES = 0, 1, 2
_STILL = 1e-8  # under a smile, a path that gets to the grid's edge stays there, and is not lost


class Found(NamedTuple):
    """What the forward pass finds."""

    survival: Floats  # by date
    on_schedule: Floats  # by fixing: today's value of what it leaves to be paid when due
    early: Floats  # by fixing: today's value of what a knock-out there has paid early


@inner
def _alive_between(lattice: Lattice, k: int) -> tuple[float, float]:
    """The positions that survive date k. A continuous barrier sees both sides of a dividend."""
    if not lattice.continuous and lattice.fixing[k] < 0:
        return NO_WALLS
    lower, upper = lattice.barriers
    fall = lattice.dividend[k] if lattice.continuous else 0.0
    return lower - lattice.move[k], upper - lattice.move[k] + fall


@inner
def _cut_between(lattice: Lattice, k: int) -> tuple[float, float]:
    """Where the functions must be cut on date k. Finite differences have walls to do that."""
    has_walls = lattice.continuous and lattice.surface.expiries.size > 0
    return NO_WALLS if has_walls and not lattice.dividend[k] else _alive_between(lattice, k)


@inner
def _where_alive(grid: Grid, lattice: Lattice, k: int) -> Grid:
    """The grid, over the positions on date k that paths reach and survive."""
    lower, upper = _alive_between(lattice, k)
    low, high = lattice.low[k], lattice.high[k]
    return covering(grid, clamp(lower, low, high), clamp(max(upper, lower), low, high))


@inner
def _step(grid: Grid, lattice: Lattice, k: int, direction: float) -> Grid:
    """Carry a grid across the step between dates k − 1 and k."""
    if lattice.surface.expiries.size:
        return _step_under_smile(grid, lattice, k, direction)
    to = k - 1 if direction == BACKWARD else k
    stride = max(round(lattice.spacing[to] / grid.spacing), 1)
    grid = gaussian_step(grid, lattice.variance[k], lattice.reach[k], stride)
    if lattice.continuous and math.isfinite(lattice.tilt[k]):
        move = lattice.move[to] - (lattice.dividend[k] if direction == FORWARD else 0.0)
        lower, upper = _alive_between(lattice, k)  # a barrier that no path reaches has cut nothing
        lower = lattice.barriers[0] - move if lower > lattice.low[k] else -math.inf
        upper = lattice.barriers[1] - move if upper < lattice.high[k] else math.inf
        grid = reflected(grid, (lower, upper), direction * lattice.tilt[k], lattice.variance[k])
    if grid.spacing > 1.5 * lattice.spacing[to]:
        grid = refined(covering(grid, lattice.low[to], lattice.high[to]), lattice.spacing[to])
    return grid


@inner
def _step_under_smile(grid: Grid, lattice: Lattice, k: int, direction: float) -> Grid:
    """The local volatility, and any continuous barriers, are taken at the middle of the step."""
    margin = math.ceil(lattice.reach[k] / grid.spacing) + HALF
    grid = nodes_from(grid, grid.first - margin, grid.values.shape[1] + 2 * margin)
    variance, duration = np.empty(grid.values.shape[1]), lattice.time[k] - lattice.time[k - 1]
    shift = (lattice.log_martingale[k - 1] + lattice.log_martingale[k]) / 2
    for i in range(variance.size):
        x = (grid.first + i) * grid.spacing
        variance[i] = (
            local_volatility(lattice.surface, lattice.surface_row[k], x + shift) ** 2 * duration
        )
        if not lattice.low[k] <= x <= lattice.high[k]:
            variance[i] *= _STILL

    lower, upper = NO_WALLS
    if lattice.continuous:
        move = (lattice.move[k - 1] + lattice.move[k] - lattice.dividend[k]) / 2
        lower = (lattice.barriers[0] - move) / grid.spacing - grid.first
        upper = (lattice.barriers[1] - move) / grid.spacing - grid.first
    solve_heat(grid.values, variance, grid.spacing, lattice.substeps[k], direction, (lower, upper))
    if direction == BACKWARD:
        continue_past(grid.values, lower, -1)
        continue_past(grid.values, upper, 1)
    return grid


@inner
def _takings(
    grid: Grid, lattice: Lattice, k: int, legs: Floats, worth: Worth, martingale: Floats
) -> tuple[Floats, Floats]:
    """The cash and the shares that the fixing on date k adds to the open period, at each node."""
    fixing, size = lattice.fixing[k], martingale.size
    lower, upper = _cut_between(lattice, k)
    cash, shares = np.zeros(size), np.zeros(size)
    for leg in legs:
        if leg.first <= fixing < leg.stop:
            taken = share_between(grid, max(leg.level - lattice.move[k], lower), upper)
            leg_cash, leg_shares = leg.cash, leg.shares
            for i in range(size):
                cash[i] += taken[i] * leg_cash
                shares[i] += taken[i] * leg_shares
    if not worth.physical:
        forward = worth.forward[fixing]
        for i in range(size):
            cash[i] += shares[i] * forward * martingale[i]
            shares[i] = 0.0
    return cash, shares


@inner
def _knock_out(grid: Grid, lattice: Lattice, k: int) -> None:
    """Drop the paths that do not survive date k."""
    lower, upper = _cut_between(lattice, k)
    if lower > -math.inf or upper < math.inf:
        alive = share_between(grid, lower, upper)
        for row in range(grid.values.shape[0]):
            function = grid.values[row]
            for i in range(alive.size):
                function[i] *= alive[i]


@inner
def _fix_backward(grid: Grid, lattice: Lattice, k: int, legs: Floats, worth: Worth) -> None:
    """Turn the values just after the fixing on date k into those just before it."""
    j, values = lattice.fixing[k], grid.values
    martingale = exponentials(grid, lattice.log_martingale[k])
    cash, shares = _takings(grid, lattice, k, legs, worth, martingale)

    # What the open period is worth, if the trade survives this fixing and knocks out at the next.
    ends = worth.ends_period[j]
    one_cash = worth.scheduled.cash[j] if ends else worth.early.cash[j + 1]
    one_share = worth.scheduled.share[j] if ends else worth.early.share[j + 1]
    for i in range(cash.size):
        cash_taken, shares_taken = cash[i], shares[i]
        cash[i] = cash_taken * one_cash + shares_taken * one_share * martingale[i]
        if worth.settles_early and not ends:
            cash[i] += cash_taken * values[OPEN_CASH, i] + shares_taken * values[OPEN_SHARES, i]
    taken = cash

    if worth.settles_early:  # surviving puts off the early payment, and the guarantee, by a fixing
        carried = 0.0 if ends else 1.0
        cash_gain, share_gain = one_cash - worth.early.cash[j], one_share - worth.early.share[j]
        guarantee_cash = worth.guarantee.cash[j + 1] - worth.guarantee.cash[j]
        guarantee_share = worth.guarantee.share[j + 1] - worth.guarantee.share[j]
        for i in range(taken.size):
            values[MAIN, i] += guarantee_cash + guarantee_share * martingale[i]
            values[OPEN_CASH, i] = carried * values[OPEN_CASH, i] + cash_gain
            values[OPEN_SHARES, i] = carried * values[OPEN_SHARES, i] + share_gain * martingale[i]
    _knock_out(grid, lattice, k)
    for i in range(taken.size):
        values[MAIN, i] += taken[i]


@compiled
def backward(lattice: Lattice, legs: Floats, worth: Worth, rows: Floats, table: Table) -> None:
    """Fill a table with the values on some `rows` of the lattice, after any fixing on them."""
    last = lattice.time.size - 1
    grid = Grid(0, lattice.spacing[last], np.zeros((table.values.shape[0], 1)))
    date, used = rows.size - 1, 0
    for k in range(last, -1, -1):
        while date >= 0 and rows[date] == k:
            used = keep(table, date, used, grid, lattice.low[k], lattice.high[k])
            date -= 1
        if date < 0:
            break
        grid = _where_alive(grid, lattice, k)
        if lattice.fixing[k] >= 0:
            _fix_backward(grid, lattice, k, legs, worth)
        else:
            _knock_out(grid, lattice, k)
        grid = _step(grid, lattice, k, BACKWARD)


class _Totals(NamedTuple):
    """Expectations over the paths that are alive."""

    chance: float
    martingale: float
    open_cash: float
    open_shares: float  # times X


@inner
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


@compiled
def forward(
    lattice: Lattice, legs: Floats, worth: Worth, start: Floats, rows: Floats, table: Table
) -> Found:
    """Follow the paths from x = 0. `start` holds 1, and under early settlement today's open period.

    The table gets the density on some `rows`, before any barrier is tested on them.
    """
    fixings = worth.forward.size
    found = Found(np.ones(lattice.time.size), np.zeros(fixings), np.zeros(fixings))
    grid = Grid(-1, lattice.spacing[0], np.zeros((start.size, 3)))
    for row in range(start.size):
        grid.values[row, 1] = start[row] / grid.spacing
    before = _totals(grid, exponentials(grid, lattice.log_martingale[0]))
    date, used = 0, 0
    for k in range(1, lattice.time.size):
        grid = _step(grid, lattice, k, FORWARD)
        while date < rows.size and rows[date] == k:
            used = keep(table, date, used, grid, lattice.low[k], lattice.high[k])
            date += 1
        grid = _where_alive(grid, lattice, k)
        martingale = exponentials(grid, lattice.log_martingale[k])
        j, values = lattice.fixing[k], grid.values
        if j < 0:
            _knock_out(grid, lattice, k)
            found.survival[k] = _totals(grid, martingale).chance
            continue

        cash, shares = _takings(grid, lattice, k, legs, worth, martingale)
        cash_taken = shares_taken = 0.0
        for i in range(cash.size):
            cash[i] *= values[MAIN, i]
            shares[i] *= values[MAIN, i]
            cash_taken += cash[i] * grid.spacing
            shares_taken += shares[i] * martingale[i] * grid.spacing
        _knock_out(grid, lattice, k)
        now = _totals(grid, martingale)
        found.survival[k] = now.chance

        # What has dropped off the grid since the last fixing is settled at this one.
        found.early[j] = (
            (before.chance - now.chance) * worth.guarantee.cash[j]
            + (before.martingale - now.martingale) * worth.guarantee.share[j]
            + (before.open_cash - now.open_cash) * worth.early.cash[j]
            + (before.open_shares - now.open_shares) * worth.early.share[j]
        )
        open_cash, open_shares = now.open_cash + cash_taken, now.open_shares + shares_taken
        stays_open = worth.settles_early and not worth.ends_period[j]
        if not stays_open:
            scheduled = worth.scheduled
            found.on_schedule[j] = open_cash * scheduled.cash[j] + open_shares * scheduled.share[j]
            open_cash = open_shares = 0.0
        if worth.settles_early:
            carried = 1.0 if stays_open else 0.0
            for i in range(cash.size):
                values[OPEN_CASH, i] = carried * (values[OPEN_CASH, i] + cash[i])
                values[OPEN_SHARES, i] = carried * (values[OPEN_SHARES, i] + shares[i])
        before = _Totals(now.chance, now.martingale, open_cash, open_shares)
    return found
