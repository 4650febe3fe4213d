"""Functions of the price on several dates, as an induction found them."""

from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths import grid
from ...maths.compiler import inner
from ...maths.grid import HALF, ORDER, Grid
from .lattice import Lattice


class Table(NamedTuple):
    """One grid a date, end to end in `values` (function, node). The other fields go by date.

    Node i of a date is at log(S/spot) = centre + (first + i)·spacing. A size of 0 means zero.
    """

    centre: Floats
    spacing: Floats
    first: Floats
    size: Floats
    start: Floats  # where the date's nodes begin in `values`
    values: Floats

    def on(self, date: int) -> Grid:
        """One date's grid, whose x is log(S/spot) less that date's `centre`."""
        nodes = self.values[:, self.start[date] : self.start[date] + self.size[date]]
        return Grid(int(self.first[date]), float(self.spacing[date]), np.ascontiguousarray(nodes))

    def read(self, date: int, x: Floats) -> Floats:
        """(function, point) at positions on one date's grid."""
        if not self.size[date]:
            return np.zeros((self.values.shape[0], x.size))
        first, spacing, values = self.on(date)
        return grid.read(values, x / spacing - first)


def empty_table(lattice: Lattice, rows: Floats, centre: Floats, functions: int) -> Table:
    """Room for the grids on some rows of a lattice."""
    spacing = lattice.spacing[rows]
    room = int(((lattice.high[rows] - lattice.low[rows]) / spacing).sum()) + (ORDER + 4) * rows.size
    first, size, start = np.zeros((3, rows.size), np.int64)
    return Table(centre, spacing, first, size, start, np.empty((functions, room)))


def zero_table(dates: int) -> Table:
    """A table that is zero everywhere."""
    first, size, start = np.zeros((3, dates), np.int64)
    return Table(np.zeros(dates), np.ones(dates), first, size, start, np.zeros((1, 0)))


def joined(tables: list[Table]) -> Table:
    """The dates of several tables, one after another, with no room to spare."""
    used = [int(table.size.sum()) for table in tables]
    starts = [
        table.start + before for table, before in zip(tables, np.cumsum([0, *used]), strict=False)
    ]
    return Table(
        centre=np.concatenate([table.centre for table in tables]),
        spacing=np.concatenate([table.spacing for table in tables]),
        first=np.concatenate([table.first for table in tables]),
        size=np.concatenate([table.size for table in tables]),
        start=np.concatenate(starts),
        values=np.hstack([table.values[:, :n] for table, n in zip(tables, used, strict=True)]),
    )


@inner
def keep(table: Table, date: int, start: int, found: Grid, low: float, high: float) -> int:
    """Copy the part of a grid that paths reach to `start`, and return the next free place."""
    size = found.values.shape[1]
    begin = int(grid.clamp(low / found.spacing - HALF - 1 - found.first, 0.0, size - 1))
    end = int(grid.clamp(high / found.spacing + HALF + 2 - found.first, begin + 1.0, size))
    table.first[date], table.size[date], table.start[date] = found.first + begin, end - begin, start
    for row in range(table.values.shape[0]):
        source, target = found.values[row, begin:end], table.values[row, start:]
        for i in range(source.size):
            target[i] = source[i]
    return start + end - begin
