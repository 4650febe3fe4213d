"""What an induction does to a grid, apart from the fixings: knock paths out, and take a step.

A `date` here is one record of a lattice, and a step runs between a date and the one `before` it.
"""

import math
from typing import Any

import numpy as np

from ...common.units import Floats
from ...maths.compiler import in_place, inner
from ...maths.diffusion import (
    BACKWARD,
    FORWARD,
    NO_WALLS,
    Surface,
    continue_past,
    local_volatility,
    solve_heat,
)
from ...maths.gaussian import gaussian_step, reflected
from ...maths.grid import HALF, Grid, clamp, covering, nodes_from, refined, weigh_between
from .lattice import Barriers

_STILL = 1e-8  # under a smile, a path that gets to the grid's edge stays there, and is not lost


@in_place
def _alive_between(date: Any, barriers: Barriers) -> tuple[float, float]:
    """The positions that survive a date. A continuous barrier sees both sides of a dividend."""
    if not barriers.continuous and date.fixing < 0:
        return NO_WALLS
    return barriers.lower - date.move, barriers.upper - date.move + date.dividend


@in_place
def cut_between(date: Any, barriers: Barriers) -> tuple[float, float]:
    """Where the functions must be cut on a date."""
    return NO_WALLS if barriers.are_walls and not date.dividend else _alive_between(date, barriers)


@in_place
def _where_alive(date: Any, barriers: Barriers) -> tuple[float, float]:
    """The positions that paths reach on a date, and survive it at."""
    lower, upper = _alive_between(date, barriers)
    return clamp(lower, date.low, date.high), clamp(max(upper, lower), date.low, date.high)


@inner
def zeros_where_alive(date: Any, barriers: Barriers, functions: int) -> Grid:
    """The grid that a backward pass starts from."""
    low, high = _where_alive(date, barriers)
    return covering(Grid(0, date.spacing, np.zeros((functions, 1))), low, high)


@in_place
def knock_out(grid: Grid, date: Any, barriers: Barriers, scratch: Floats) -> None:
    """Drop the paths that do not survive a date. `scratch` is room for one function."""
    lower, upper = cut_between(date, barriers)
    if lower > -math.inf or upper < math.inf:
        weigh_between(grid, lower, upper, scratch)
        for row in range(len(grid.values)):
            function = grid.values[row]
            for i in range(scratch.size):
                function[i] *= scratch[i]


@inner
def step(
    grid: Grid, before: Any, date: Any, barriers: Barriers, surface: Surface, direction: float
) -> Grid:
    """Carry a grid from `date` back to `before`, or the other way, to where paths are alive."""
    to = before if direction == BACKWARD else date
    if not surface.expiries.size:
        return _brownian_step(grid, to, date, barriers, direction)
    low, high = _where_alive(to, barriers)
    return covering(_step_under_smile(grid, before, date, barriers, surface, direction), low, high)


@inner
def _brownian_step(grid: Grid, to: Any, date: Any, barriers: Barriers, direction: float) -> Grid:
    """A convolution. The usual one lands on the nodes wanted, and nothing is left to do."""
    low, high = _where_alive(to, barriers)
    # Further out than a step can reach, the functions stay level until a fixing adds to them.
    lowest = grid.first * grid.spacing - date.reach
    highest = (grid.first + grid.values.shape[1]) * grid.spacing + date.reach
    if to.fixing < 0:
        low, high = clamp(lowest, low, high), clamp(highest, low, high)
    stride = max(round(to.spacing / grid.spacing), 1)
    reflects = barriers.continuous and math.isfinite(date.tilt)
    is_usual = not reflects and grid.spacing < 1.5 * to.spacing
    wanted = (low, high) if is_usual else (lowest, highest)
    grid = gaussian_step(grid, date.variance, date.reach, stride, wanted)
    if is_usual:
        return grid

    if reflects:
        move = to.move - (date.dividend if direction == FORWARD else 0.0)
        lower, upper = _alive_between(date, barriers)  # one that no path reaches has cut nothing
        lower = barriers.lower - move if lower > date.low else -math.inf
        upper = barriers.upper - move if upper < date.high else math.inf
        grid = reflected(grid, (lower, upper), direction * date.tilt, date.variance)
    if grid.spacing > 1.5 * to.spacing:
        grid = refined(covering(grid, to.low, to.high), to.spacing)
    return covering(grid, low, high)


@inner
def _step_under_smile(
    grid: Grid, before: Any, date: Any, barriers: Barriers, surface: Surface, direction: float
) -> Grid:
    """The local volatility, and any continuous barriers, are taken at the middle of the step."""
    margin = math.ceil(date.reach / grid.spacing) + HALF
    grid = nodes_from(grid, grid.first - margin, grid.values.shape[1] + 2 * margin)
    variance, duration = np.empty(grid.values.shape[1]), date.time - before.time
    shift = (before.log_martingale + date.log_martingale) / 2
    for i in range(variance.size):
        x = (grid.first + i) * grid.spacing
        variance[i] = local_volatility(surface, date.surface_row, x + shift) ** 2 * duration
        if not date.low <= x <= date.high:
            variance[i] *= _STILL

    lower, upper = NO_WALLS
    if barriers.are_walls:
        move = (before.move + date.move - date.dividend) / 2
        lower = (barriers.lower - move) / grid.spacing - grid.first
        upper = (barriers.upper - move) / grid.spacing - grid.first
    solve_heat(grid.values, variance, grid.spacing, date.substeps, direction, (lower, upper))
    if direction == BACKWARD:
        for wall, outwards in ((lower, -1), (upper, 1)):
            continue_past(grid.values, wall, outwards)
    return grid
