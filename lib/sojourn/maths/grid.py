"""Smooth functions on equally spaced nodes: read them, cut them at any level, and refine them.

A function is known by its values at the nodes, and between them by the polynomial through the
nearest ORDER nodes. To cut it at a level that falls between nodes, each node is weighted by the
integral of its own Lagrange polynomial beyond that level (`fill_to_jump`). A sum over the nodes
is then the integral of the cut function, to nearly full precision, with no node on the level.
This is the real-space form of Feng and Linetsky's method (Mathematical Finance 18, 2008).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..common.units import Floats
from .compiler import compiled, in_place, index, inner

ORDER = 24  # with three nodes to a standard deviation, a cut then errs by about 1e-9
HALF = ORDER // 2
_TERMS = 16  # of each polynomial in an offset from −½ to ½. The later ones are under 1e-14
_RUN = 32  # nodes that share one call of exp
_LANES = 8  # numbers in a vector register: a whole number of them leaves no slow remainder
SPARE_NODES = ORDER + _LANES + 4  # the most that `nodes_between` adds to the width that it is given


def _lagrange_tables() -> list[Floats]:
    """Each node's Lagrange polynomial, its slope and its integral from a point on: (power, node).

    The point lies in the middle one of the intervals between ORDER nodes, at an offset from that
    interval's centre. Past it, a node's polynomial is that of each earlier node in turn.
    """
    nodes = np.arange(ORDER) - (ORDER - 1) / 2
    basis = np.zeros((ORDER, ORDER))
    basis[0] = 1.0
    for root in sorted(nodes, key=abs):  # every other node's polynomial is zero there
        others = nodes != root
        times_x = np.roll(basis[:, others], 1, axis=0)
        basis[:, others] = (times_x - root * basis[:, others]) / (nodes[others] - root)
    integral = polynomial.polyint(basis, lbnd=-0.5)
    beyond = -integral
    beyond[0] += np.cumsum(polynomial.polyval(0.5, integral))
    return [table[:_TERMS].copy() for table in (basis, polynomial.polyder(basis), beyond)]


BASIS, SLOPES, _BEYOND = _lagrange_tables()


class Grid(NamedTuple):
    """Functions of x as `values` (function, node). Node i is at x = (first + i)·spacing."""

    first: int
    spacing: float
    values: Floats


@inner
def clamp(x: float, low: float, high: float) -> float:
    """`x` within bounds. A NaN gives `low`, so that it can never become a wild index."""
    return min(x, high) if x > low else low


@in_place
def _polynomial(table: Floats, node: Any, offset: float) -> float:
    """One node's polynomial at an offset, by Horner's rule."""
    total = 0.0
    for power in range(_TERMS - 1, -1, -1):
        total = total * offset + table[power, node]
    return total


@in_place
def interpolate(values: Floats, position: float, scratch: Floats, table: Floats) -> float:
    """A function at a position counted in nodes. It stays level beyond its ends.

    `scratch` is room for ORDER numbers. `table` is BASIS, or SLOPES for the slope a node.
    """
    last = values.size - 1
    position = clamp(position, 0.0, last)
    cell = int(position)
    for node in range(scratch.size):
        scratch[node] = _polynomial(table, node, position - cell - 0.5)
    total = 0.0
    for node in range(ORDER):
        total += scratch[node] * values[min(max(cell + 1 - HALF + node, 0), last)]
    return total


@in_place
def fill(targets: tuple[Floats, ...], heights: tuple[float, ...], start: int, stop: int) -> None:
    """Give some nodes of each target its height."""
    for i in range(start, stop):
        for j in range(len(targets)):
            targets[j][index(i)] = heights[j]


@in_place
def fill_to_jump(
    grid: Grid,
    level: float,
    heights: tuple[float, ...],
    jumps: tuple[float, ...],
    targets: tuple[Floats, ...],
    filled: int,
) -> int:
    """Write step functions as quadrature weights, from left to right, until a jump is passed.

    Each target has its height from node `filled` up to `level`, and jumps there. A node near the
    level gets the jump times its weight in an integral from there up. Return the first node that
    has all of the jump, which is where the next call goes on, to a level that is no lower.
    """
    size = targets[0].size
    position = clamp(level / grid.spacing - grid.first, -ORDER, size + ORDER)
    cell = math.floor(position)
    start, offset = cell + 1 - HALF, position - cell - 0.5
    begin, end = min(max(start, 0), size), max(min(start + ORDER, size), 0)
    fill(targets, heights, filled, end)
    for node in range(ORDER if begin < end else 0):  # a fixed count runs in vector instructions
        weight, i = _polynomial(_BEYOND, node, offset), start + node
        if begin <= i < end:
            for j in range(len(targets)):
                targets[j][index(i)] += jumps[j] * weight
    return end


@in_place
def weigh_between(grid: Grid, low: float, high: float, weights: Floats) -> None:
    """Fill in each node's weight in an integral from `low` to `high`."""
    filled, targets = 0, (weights,)
    if low < high:
        filled = fill_to_jump(grid, low, (0.0,), (1.0,), targets, filled)
        filled = fill_to_jump(grid, high, (1.0,), (-1.0,), targets, filled)
    fill(targets, (0.0,), filled, weights.size)


@in_place
def copy_level(old: Floats, shift: int, new: Floats) -> None:
    """new[i] = old[i + shift], or the nearer end of `old`."""
    start = min(max(-shift, 0), new.size)
    stop = max(min(old.size - shift, new.size), start)
    first, last = old[0], old[old.size - 1]
    for i in range(start):
        new[i] = first
    for i in range(start, stop):
        new[index(i)] = old[index(i + shift)]
    for i in range(stop, new.size):
        new[index(i)] = last


@inner
def nodes_from(grid: Grid, first: int, size: int) -> Grid:
    """The same functions on `size` nodes from `first`. They stay level beyond their old ends."""
    values = np.empty((len(grid.values), size))
    for row in range(len(values)):
        copy_level(grid.values[row], first - grid.first, values[row])
    return Grid(first, grid.spacing, values)


@in_place
def nodes_between(low: float, high: float, spacing: float) -> tuple[int, int]:
    """The first node and the number of nodes that it takes to cut or read from `low` to `high`."""
    first = math.floor(low / spacing) - HALF
    size = math.floor(high / spacing) + HALF + 2 - first
    return first, size + -size % _LANES


@inner
def covering(grid: Grid, low: float, high: float) -> Grid:
    """The same functions on the nodes between `low` and `high`."""
    first, size = nodes_between(low, high, grid.spacing)
    return nodes_from(grid, first, size)


@inner
def refined(grid: Grid, spacing: float) -> Grid:
    """The same functions with the spacing halved as often as it takes to reach `spacing`."""
    while grid.spacing > 1.5 * spacing:
        functions, size = grid.values.shape
        padded = nodes_from(grid, grid.first + 1 - HALF, size + ORDER).values
        values = np.empty((functions, 2 * size))
        for row in range(functions):
            for i in range(size):
                midpoint = 0.0
                for node in range(ORDER):
                    midpoint += BASIS[0, node] * padded[row, i + node]
                values[row, 2 * i] = grid.values[row, i]
                values[row, 2 * i + 1] = midpoint
        grid = Grid(2 * grid.first, grid.spacing / 2, values)
    return grid


@inner
def exponentials(first: float, spacing: float, size: int) -> Floats:
    """exp(first + i·spacing) for each i. Most are found by multiplying, which is far quicker."""
    result = np.empty(size)
    growth, power = math.exp(spacing), 1.0
    for i in range(min(_RUN, size)):
        result[i] = power
        power *= growth
    for start in range((size - 1) // _RUN * _RUN, -1, -_RUN):  # the first run is overwritten last
        at_start = math.exp(first + start * spacing)
        for i in range(min(_RUN, size - start)):
            result[index(start + i)] = at_start * result[i]
    return result


@compiled
def read(values: Floats, positions: Floats) -> Floats:
    """Functions (function, node) at positions counted in nodes, as (function, position)."""
    result, scratch = np.empty((values.shape[0], positions.size)), np.empty(ORDER)
    for row in range(values.shape[0]):
        for i in range(positions.size):
            result[row, i] = interpolate(values[row], positions[i], scratch, BASIS)
    return result


@compiled
def weights_above(grid: Grid, level: float) -> Floats:
    """Each node's weight in an integral from `level` upwards."""
    weights = np.empty(grid.values.shape[1])
    weigh_between(grid, level, math.inf, weights)
    return weights
