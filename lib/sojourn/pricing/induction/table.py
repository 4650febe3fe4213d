"""Functions of the price on several dates, as an induction found them."""

from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths import grid
from ...maths.compiler import in_place
from ...maths.grid import HALF, ORDER, Grid
from .lattice import Lattice

# Node i of a date is at log(S/spot) = centre + (first + i)·spacing. Its nodes begin at `start`
# in the table's values. A size of 0 means that the functions are zero.
PLACE = np.dtype(
    [("centre", float), ("spacing", float), ("first", int), ("size", int), ("start", int)]
)


class Table(NamedTuple):
    """One grid a date, end to end."""

    dates: Floats  # of PLACE
    values: Floats  # (function, node)

    @property
    def centre(self) -> Floats:
        return self.dates["centre"]

    def on(self, date: int) -> Grid:
        """One date's grid, whose x is log(S/spot) less that date's `centre`."""
        _, spacing, first, size, start = self.dates[date].item()
        return Grid(first, spacing, np.ascontiguousarray(self.values[:, start : start + size]))

    def read(self, date: int, x: Floats) -> Floats:
        """(function, point) at positions on one date's grid."""
        first, spacing, values = self.on(date)
        if not values.size:
            return np.zeros((values.shape[0], x.size))
        return grid.read(values, x / spacing - first)

    def trimmed(self) -> "Table":
        """Without the room that was not used."""
        return Table(self.dates, self.values[:, : self.dates["size"].sum()].copy())


def empty_table(lattice: Lattice, rows: Floats, shift: float, functions: int) -> Table:
    """Room for the grids on some rows of a lattice whose origin is at log(S/spot) = `shift`."""
    on_lattice, dates = lattice.dates, np.zeros(rows.size, PLACE)
    dates["centre"] = shift + on_lattice["move"][rows]
    dates["spacing"] = on_lattice["spacing"][rows]
    nodes = (on_lattice["high"] - on_lattice["low"]) / on_lattice["spacing"]
    return Table(dates, np.empty((functions, int(nodes[rows].sum()) + (ORDER + 4) * rows.size)))


def zero_table(dates: int) -> Table:
    """A table that is zero everywhere."""
    return Table(np.zeros(dates, PLACE), np.zeros((1, 0)))


def joined(tables: list[Table]) -> Table:
    """The dates of several tables, one after another."""
    tables, used = [table.trimmed() for table in tables], 0
    for table in tables:
        table.dates["start"] += used
        used += table.values.shape[1]
    dates = np.concatenate([table.dates for table in tables])
    return Table(dates, np.hstack([table.values for table in tables]))


@in_place
def keep(table: Table, index: int, start: int, found: Grid, date: Any) -> int:
    """Copy the part of a grid that paths reach on a date to `start`. Return the next free place."""
    size, place = found.values.shape[1], table.dates[index]
    begin = int(grid.clamp(date.low / found.spacing - HALF - 1 - found.first, 0.0, size - 1))
    end = int(grid.clamp(date.high / found.spacing + HALF + 2 - found.first, begin + 1.0, size))
    place["first"], place["size"], place["start"] = found.first + begin, end - begin, start
    for row in range(table.values.shape[0]):
        source, target = found.values[row, begin:end], table.values[row, start:]
        for i in range(source.size):
            target[i] = source[i]
    return start + end - begin
