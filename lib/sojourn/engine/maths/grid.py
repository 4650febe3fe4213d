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

from ...common.types import Floats, Numbers
from .compiler import compiled, inner, not_inlined

ORDER = 24  # with three nodes to a standard deviation, a cut then errs by about 1e-9
HALF = ORDER // 2
_POWERS = 16  # of each polynomial in an offset from −½ to ½. The later ones are under 1e-14
_LANES = 8  # numbers in a vector register: a whole number of them leaves no slow remainder
SPARE_NODES = ORDER + _LANES + 4  # the most that `nodes_between` adds to the width that it is given


def _lagrange_tables() -> list[Floats]:
    """Each node's Lagrange polynomial, and its integral from a point on: (power, node).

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
    return [np.array(table[:_POWERS], float, order="C") for table in (basis, beyond)]


_BASIS, _BEYOND = _lagrange_tables()


class Grid(NamedTuple):
    """Functions of x as `values` (function, node). Node i is at x = (first + i)·spacing."""

    first: int
    spacing: float
    values: Floats


@inner
def clamp(x: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """`x` within bounds. A NaN gives `low`, so that it can never become a wild index."""
    return min(x, high) if x > low else low


@not_inlined
def _polynomials(table: Floats, offset: float) -> Floats:
    """Each node's polynomial at an offset, by Horner's rule."""
    found = np.empty(ORDER)
    for node in range(ORDER):
        total = 0.0
        for power in range(_POWERS - 1, -1, -1):
            total = total * offset + table[power, node]
        found[node] = total
    return found


@inner
def interpolate(values: Floats, position: float) -> float:
    """A function at a position counted in nodes. It stays level beyond its ends."""
    last = values.size - 1
    position = clamp(position, 0.0, last)
    cell = int(position)
    weights, total = _polynomials(_BASIS, position - cell - 0.5), 0.0
    for node in range(ORDER):
        total += weights[node] * values[min(max(cell + 1 - HALF + node, 0), last)]
    return total


@not_inlined
def add_above(grid: Grid, level: float, jumps: tuple[float, ...]) -> None:
    """Add a jump to each function at a level. They are then weights for sums over the nodes.

    A node near the level gets the jump times its weight in an integral from there up.
    """
    size = grid.values.shape[1]
    position = clamp(level / grid.spacing - grid.first, -ORDER, size + ORDER)
    cell = math.floor(position)
    start = cell + 1 - HALF
    begin, end = min(max(start, 0), size), max(min(start + ORDER, size), 0)
    for row, jump in enumerate(jumps):
        beyond = grid.values[row, end:]
        if jump:
            for i in range(beyond.size):
                beyond[i] += jump
    if begin < end:
        weights = _polynomials(_BEYOND, position - cell - 0.5)[begin - start :]
        for row, jump in enumerate(jumps):
            near = grid.values[row, begin:end]
            for i in range(near.size):
                near[i] += jump * weights[i]


@inner
def copy_level(old: Floats, shift: int, new: Floats) -> None:
    """new[i] = old[i + shift], or the nearer end of `old`."""
    start = min(max(-shift, 0), new.size)
    stop = max(min(old.size - shift, new.size), start)
    source, target = old[start + shift :], new[start:stop]
    for i in range(target.size):
        target[i] = source[i]
    new[:start] = old[0]
    new[stop:] = old[-1]


@inner
def nodes_from(grid: Grid, first: int, size: int) -> Grid:
    """The same functions on `size` nodes from `first`. They stay level beyond their old ends."""
    values = np.empty((len(grid.values), size))
    for row in range(len(values)):
        copy_level(grid.values[row], first - grid.first, values[row])
    return Grid(first, grid.spacing, values)


@inner
def nodes_between(low: float, high: float, spacing: float) -> tuple[int, int]:
    """The first node and the number of nodes that it takes to cut or read from `low` to `high`."""
    first = math.floor(low / spacing) - HALF
    size = math.floor(high / spacing) + HALF + 2 - first
    return first, size + -size % _LANES


@inner
def resampled(grid: Grid, spacing: float, low: float, high: float) -> Grid:
    """The same functions from `low` to `high`, on nodes of the same spacing or of a finer one."""
    spacing = min(spacing, grid.spacing)
    first, size = nodes_between(low, high, spacing)
    values, last = np.empty((len(grid.values), size)), grid.values.shape[1] - 1
    for row in range(len(values)):
        old = grid.values[row]
        for i in range(size):
            position = clamp((first + i) * (spacing / grid.spacing) - grid.first, 0.0, last)
            is_node = position == int(position)
            values[row, i] = old[int(position)] if is_node else interpolate(old, position)
    return Grid(first, spacing, values)


@inner
def exponentials(grid: Grid, shift: float, result: Floats) -> None:
    """Fill in exp(x + shift) at each node. Most are found by multiplying, which is far quicker."""
    result[0], known = math.exp(grid.first * grid.spacing + shift), 1
    while known < result.size:  # those that are known give as many again
        more, growth = result[known : 2 * known], math.exp(known * grid.spacing)
        for i in range(more.size):
            more[i] = result[i] * growth
        known *= 2


@compiled
def read(values: Floats, positions: Floats) -> Floats:
    """Functions (function, node) at positions counted in nodes, as (function, position)."""
    result = np.empty((values.shape[0], positions.size))
    for row in range(values.shape[0]):
        for i in range(positions.size):
            result[row, i] = interpolate(values[row], positions[i])
    return result


@compiled
def weights_above(grid: Grid, level: float) -> Floats:
    """Each node's weight in an integral from `level` upwards."""
    weights = Grid(grid.first, grid.spacing, np.zeros((1, grid.values.shape[1])))
    add_above(weights, level, (1.0,))
    return weights.values[0]
