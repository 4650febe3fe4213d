"""Functions of the price on several dates, as an induction found them."""

from typing import NamedTuple

import numpy as np

from ....common.types import Floats, Indices, Record, Records
from ...maths import grid
from ...maths.compiler import inner
from ...maths.grid import Grid
from ...maths.records import record_type
from .lattice import Lattice

# Node i of a date is at log(S/spot) = centre + (first + i)·spacing. Its functions follow one
# another from `start` in the table's values. A size of 0 means that they are zero.
PLACE = record_type(
    [("centre", float), ("spacing", float), ("first", int), ("size", int), ("start", int)]
)


class Table(NamedTuple):
    """One grid a date, end to end."""

    dates: Records  # of PLACE
    functions: int
    values: Floats

    @property
    def centre(self) -> Floats:
        return self.dates["centre"]

    def on(self, date: int) -> Grid:
        """One date's grid, whose x is log(S/spot) less that date's `centre`."""
        _, spacing, first, size, start = self.dates[date].item()
        values = self.values[start : start + self.functions * size]
        return Grid(first, spacing, values.reshape(self.functions, size))

    def read(self, date: int, x: Floats) -> Floats:
        """(function, point) at positions on one date's grid."""
        first, spacing, values = self.on(date)
        if not values.size:
            return np.zeros((self.functions, x.size))
        return grid.read(values, x / spacing - first)


def empty_table(lattice: Lattice, rows: Indices, functions: int) -> Table:
    """Room for the grids on some rows of a lattice."""
    nodes = int(lattice.dates["most_nodes"][rows].sum())
    return Table(np.zeros(rows.size, PLACE), functions, np.empty(functions * nodes))


def zero_table(dates: int) -> Table:
    """A table that is zero everywhere."""
    return Table(np.zeros(dates, PLACE), 1, np.zeros(0))


def joined(tables: list[Table]) -> Table:
    """The dates of several tables, one after another."""
    if len(tables) == 1:
        return tables[0]
    used = 0
    for table in tables:
        table.dates["start"] += used
        used += table.values.size
    dates = np.concatenate([table.dates for table in tables])
    return Table(dates, tables[0].functions, np.concatenate([table.values for table in tables]))


@inner
def keep(table: Table, entry: int, start: int, found: Grid, date: Record) -> int:
    """Copy a date's grid to `start`, and return the next free place."""
    size, place = min(found.values.shape[1], date.most_nodes), table.dates[entry]
    place["centre"], place["spacing"] = date.move, found.spacing
    place["first"], place["size"], place["start"] = found.first, size, start
    for row in range(table.functions):
        source, target = found.values[row], table.values[start + row * size :]
        for i in range(size):
            target[i] = source[i]
    return start + table.functions * size
