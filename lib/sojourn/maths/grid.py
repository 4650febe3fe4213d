"""Smooth functions on equally spaced nodes: read them, cut them at any level, and refine them.

A function is known by its values at the nodes, and between them by the polynomial through the
nearest ORDER nodes. To cut it at a level that falls between nodes, each node is weighted by the
integral of its own Lagrange polynomial beyond that level (`add_above`). A sum over the nodes
is then the integral of the cut function, to nearly full precision, with no node on the level.
This is the real-space form of Feng and Linetsky's method (Mathematical Finance 18, 2008).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..common.units import Floats
from .compiler import compiled, in_place, inner

ORDER = 24  # with three nodes to a standard deviation, a cut then errs by about 1e-9
HALF = ORDER // 2
_TERMS = 16  # of each polynomial in an offset from −½ to ½. The later ones are under 1e-14
_RUN = 64  # nodes that share one call of exp


def _lagrange_tables() -> tuple[Floats, Floats]:
    """Each node's Lagrange polynomial, and its integral from a point on: (power, node) each.

    The point lies in the middle one of the intervals between ORDER nodes, at an offset from that
    interval's centre. Past it, a node's polynomial is that of each earlier node in turn.
    """
    nodes = np.arange(ORDER) - (ORDER - 1) / 2
    basis = np.empty((ORDER, ORDER))
    for j, node in enumerate(nodes):
        others = np.delete(nodes, j)
        basis[:, j] = polynomial.polyfromroots(others) / np.prod(node - others)
    integral = polynomial.polyint(basis, lbnd=-0.5)
    beyond = -integral
    beyond[0] += np.cumsum(polynomial.polyval(0.5, integral))
    return basis[:_TERMS].copy(), beyond[:_TERMS].copy()


_BASIS, _BEYOND = _lagrange_tables()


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
def _weights(table: Floats, offset: float, weights: Floats) -> None:
    """Fill in each node's polynomial at an offset, by Horner's rule."""
    for node in range(ORDER):
        weights[node] = 0.0
    for power in range(_TERMS - 1, -1, -1):
        for node in range(ORDER):
            weights[node] = weights[node] * offset + table[power, node]


@in_place
def interpolate(values: Floats, position: float, scratch: Floats) -> float:
    """A function at a position counted in nodes. It stays level beyond its ends.

    `scratch` is room for ORDER numbers, so that a caller's loop need not allocate.
    """
    last = values.size - 1
    position = clamp(position, 0.0, last)
    cell = int(position)
    _weights(_BASIS, position - cell - 0.5, scratch)
    total = 0.0
    for node in range(ORDER):
        total += scratch[node] * values[min(max(cell + 1 - HALF + node, 0), last)]
    return total


@in_place
def add_above(grid: Grid, level: float, amount: float, target: Floats) -> None:
    """Add `amount` × each node's weight in an integral from `level` up: 1 well above, 0 below."""
    position = clamp(level / grid.spacing - grid.first, -ORDER, target.size + ORDER)
    cell = math.floor(position)
    start, offset = cell + 1 - HALF, position - cell - 0.5
    begin, end = min(max(start, 0), target.size), max(min(start + ORDER, target.size), 0)
    near, above, power = target[begin:end], target[end:], amount
    for term in range(_TERMS if near.size else 0):
        coefficients = _BEYOND[term, begin - start :]
        for i in range(near.size):
            near[i] += power * coefficients[i]
        power *= offset
    for i in range(above.size):
        above[i] += amount


@in_place
def weigh_between(grid: Grid, low: float, high: float, weights: Floats) -> None:
    """Fill in each node's weight in an integral from `low` to `high`."""
    for i in range(weights.size):
        weights[i] = 0.0
    if low < high:
        add_above(grid, low, 1.0, weights)
        add_above(grid, high, -1.0, weights)


@inner
def nodes_from(grid: Grid, first: int, size: int) -> Grid:
    """The same functions on `size` nodes from `first`. They stay level beyond their old ends."""
    functions, old_size = grid.values.shape
    values = np.empty((functions, size))
    shift = first - grid.first
    start = min(max(-shift, 0), size)
    stop = max(min(old_size - shift, size), start)
    for row in range(functions):
        old, new = grid.values[row], values[row]
        for i in range(start):
            new[i] = old[0]
        shared_old, shared_new = old[start + shift : stop + shift], new[start:stop]
        for i in range(shared_new.size):
            shared_new[i] = shared_old[i]
        for i in range(stop, size):
            new[i] = old[old_size - 1]
    return Grid(first, grid.spacing, values)


@inner
def covering(grid: Grid, low: float, high: float) -> Grid:
    """The same functions from `low` to `high`, with enough nodes beyond to cut or read there."""
    first = math.floor(low / grid.spacing) - HALF
    last = math.floor(high / grid.spacing) + HALF + 1
    return nodes_from(grid, first, last - first + 1)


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
                    midpoint += _BASIS[0, node] * padded[row, i + node]
                values[row, 2 * i] = grid.values[row, i]
                values[row, 2 * i + 1] = midpoint
        grid = Grid(2 * grid.first, grid.spacing / 2, values)
    return grid


@inner
def exponentials(grid: Grid, shift: float) -> Floats:
    """exp(x + shift) at each node. Most are found by multiplying, which is far quicker."""
    result, powers = np.empty(grid.values.shape[1]), np.empty(_RUN)
    growth, power = math.exp(grid.spacing), 1.0
    for i in range(_RUN):
        powers[i] = power
        power *= growth
    for start in range(0, result.size, _RUN):
        run, at_start = (
            result[start : start + _RUN],
            math.exp((grid.first + start) * grid.spacing + shift),
        )
        for i in range(run.size):
            run[i] = at_start * powers[i]
    return result


@compiled
def read(values: Floats, positions: Floats) -> Floats:
    """Functions (function, node) at positions counted in nodes, as (function, position)."""
    result, scratch = np.empty((values.shape[0], positions.size)), np.empty(ORDER)
    for row in range(values.shape[0]):
        for i in range(positions.size):
            result[row, i] = interpolate(values[row], positions[i], scratch)
    return result


@compiled
def weights_above(grid: Grid, level: float) -> Floats:
    """Each node's weight in an integral from `level` upwards."""
    weights = np.zeros(grid.values.shape[1])
    add_above(grid, level, 1.0, weights)
    return weights
