"""Read an induction's table at the prices of simulated paths, by the cubic through four nodes."""

from typing import Any

import numpy as np

from ...common.units import Floats
from ...maths.compiler import in_place, index
from ...maths.grid import clamp
from ...pricing.induction.passes import MAIN, OPEN
from ...pricing.induction.table import Table
from .scenarios import Prices


@in_place
def add_later(
    value: Floats, table: Table, date: int, prices: Prices, row: int, paths: Floats, units: Floats
) -> None:
    """Add the later fixings' value to some `paths`, whose open periods hold `units`.

    The table's `date` is at that `row` of the prices.
    """
    place, settles_early = table.dates[date], table.functions > 1
    size = place["size"]
    if not size:  # there is no fixing of this kind
        return
    later = table.values[place.start + MAIN * size :]
    one_unit = table.values[place.start + OPEN * size :]
    logs, per_node = prices.logs[row], 1 / place.spacing
    second_node = (place.centre - prices.log_forward[row]) * per_node + place.first + 1
    last_cell = size - 3.000001  # just short of the end, so that four nodes are left
    for n in range(paths.size):
        path = paths[n]
        position = clamp(logs[path] * per_node - second_node, 0.0, last_cell)
        i = np.uint32(position)
        a, b, c, d = _four(later, i)
        if settles_early:
            held, (e, f, g, h) = units[path], _four(one_unit, i)
            a, b, c, d = a + held * e, b + held * f, c + held * g, d + held * h
        value[path] += _cubic(a, b, c, d, position - i)


@in_place
def _cubic(a: float, b: float, c: float, d: float, t: float) -> float:
    """Through four equally spaced values, at the fraction t of the way from b to c."""
    bend = (2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)
    return b + t * (c - b + (t - 1) * bend * (1 / 6))


@in_place
def _four(nodes: Floats, i: Any) -> tuple[float, float, float, float]:
    one = index(1)
    return nodes[i], nodes[i + one], nodes[i + one + one], nodes[i + one + one + one]
