"""Read an induction's tables at the prices of simulated paths, by the cubic through four nodes."""

from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import in_place, index, inner
from ...maths.grid import clamp
from ...pricing.induction.passes import MAIN, OPEN
from ...pricing.induction.table import Table
from ...pricing.valuation import Tables
from .scenarios import Prices

# A function between two nodes, at the fraction t of the way from one to the other.
CUBIC = np.dtype([("constant", float), ("linear", float), ("square", float), ("cube", float)])


class Reader(NamedTuple):
    """What reading needs, apart from the table and the date."""

    prices: Prices
    units: Floats  # by path: what its open period holds
    cubics: Floats  # (function, cell): room for those of any one date


@inner
def reader_for(tables: Tables, prices: Prices, units: Floats) -> Reader:
    """One that serves both tables."""
    nodes = 0
    for table in (tables.certain, tables.contingent):
        for place in table.dates:
            nodes = max(nodes, place["size"])
    return Reader(prices, units, np.empty((2, nodes), CUBIC))


@in_place
def add_later(
    value: Floats, paths: Floats, table: Table, date: int, row: int, reader: Reader
) -> None:
    """Add the later fixings' value to some `paths`. The table's `date` is the prices' `row`."""
    place, (prices, units, cubics) = table.dates[date], reader
    size = place["size"]
    if not size or not paths.size:
        return
    cells = size - 3  # each has a node to spare on either side
    for function in range(table.functions):
        _fit(table.values[place.start + function * size :], cubics[function, :cells])

    later, one_unit, settles_early = cubics[MAIN], cubics[OPEN], table.functions > 1
    logs, per_node = prices.logs[row], 1 / place.spacing
    first_cell = (place.centre - prices.log_forward[row]) * per_node + place.first + 1
    just_inside = cells - 1e-6
    for n in range(paths.size):
        path = paths[n]
        position = clamp(logs[path] * per_node - first_cell, 0.0, just_inside)
        cell, t = np.uint32(position), position - np.floor(position)
        found = _at(later[cell], t)
        if settles_early:
            found += units[path] * _at(one_unit[cell], t)
        value[path] += found


@in_place
def _fit(nodes: Floats, cubics: Floats) -> None:
    """Cubic i passes through four nodes from node i, which it has at t = −1, 0, 1 and 2."""
    for i in range(cubics.size):
        a, b, c, d = nodes[i], nodes[index(i + 1)], nodes[index(i + 2)], nodes[index(i + 3)]
        cubic = cubics[i]
        cubic.constant = b
        cubic.square = square = (a + c) / 2 - b
        cubic.cube = cube = (d - a + 3 * (b - c)) * (1 / 6)
        cubic.linear = c - b - square - cube


@in_place
def _at(cubic: Any, t: float) -> float:
    return cubic.constant + t * (cubic.linear + t * (cubic.square + t * cubic.cube))
