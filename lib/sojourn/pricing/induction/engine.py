"""Set up the passes for a table of fixings, and turn what they find into answers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.memory import keeps_last
from ...common.units import SAME_DATE, Floats, rows_of
from ...contract import Fixings
from ...contract.fixings import NO_LEGS
from ...market import Dynamics
from .. import worth
from . import passes
from .lattice import Lattice, lay_out
from .passes import MAIN, OPEN
from .spacing import EXACT, Accuracy, Watch
from .table import Table, empty_table, joined, zero_table

_NO_DATES, _NO_ROWS, _NO_TABLE = np.zeros(0), np.zeros(0, int), zero_table(0)
_SHARED_WITHIN = 14.0  # deviations: starting points closer than one grid's width share the grid


def watch_of(fixings: Fixings, contingent: bool) -> Watch:
    """The fixings up to the last certain, or the last contingent, one."""
    times = fixings.time[: max(run.stop for run in fixings.runs_that_are(contingent))]
    return Watch(times, fixings.barriers, fixings.continuous) if contingent else Watch(times)


def _open_units(fixings: Fixings) -> float:
    assert fixings.early
    return fixings.early.open_shares if fixings.physical else fixings.early.open_cash


def _groups(starts: Floats, deviation: float) -> Iterator[Floats]:
    """Split log prices into groups that one grid can span. There is one, unless σ is tiny."""
    left = np.ones(starts.size, bool)
    while left.any():
        group = left & (starts <= starts[left].min() + _SHARED_WITHIN * deviation)
        yield group
        left &= ~group


def values_on(
    lattice: Lattice,
    rows: Floats,
    fixings: Fixings,
    dynamics: Dynamics,
    origin: float,
    contingent: bool = True,
) -> Table:
    """The backward pass's functions on some rows of a lattice that starts from `origin`."""
    table = empty_table(lattice, rows, functions=2 if fixings.early else 1)
    legs, one = fixings.legs(contingent, origin), worth.of_fixings(fixings, dynamics)
    used = passes.backward(lattice, legs, one, rows, table)
    table.values.resize(used, refcheck=False)  # gives back the room beyond the barriers
    return table


def _backward(
    fixings: Fixings,
    dynamics: Dynamics,
    contingent: bool,
    spots: tuple[float, float],
    dates: Floats,
    accuracy: Accuracy,
) -> Table:
    """The values on `dates`, for paths that start today from between two `spots`."""
    origin, spread = float(spots[0]), math.log(spots[1] / spots[0])
    lattice = lay_out(dynamics, watch_of(fixings, contingent), origin, dates, spread, accuracy)
    rows = rows_of(dates, lattice.dates["time"])
    table = values_on(lattice, rows, fixings, dynamics, origin, contingent)
    if origin != dynamics.spot:
        table.centre[:] += math.log(origin / dynamics.spot)
    return table


def value(fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool) -> Floats:
    """Today's value of the certain, or the contingent, fixings; with an open period's, if early."""
    values = np.empty(spots.size)
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    for group in _groups(np.log(spots), deviation):
        some = spots[group]
        ends = some.min(), some.max()
        table = _backward(fixings, dynamics, contingent, ends, np.zeros(1), EXACT)
        found = table.read(0, np.log(some / ends[0]))
        values[group] = found[MAIN]
        if early := fixings.early:
            first, martingale = worth.of_fixings(fixings, dynamics)[0], some / dynamics.spot
            values[group] += (
                first["guarantee_cash"]
                + first["guarantee_share"] * martingale
                + early.open_cash * first["early_cash"]
                + early.open_shares * first["early_share"] * martingale
                + _open_units(fixings) * found[OPEN]
            )
    return values


@keeps_last(2)
def _shared_lattice(
    dynamics: Dynamics, dates: Floats, accuracy: Accuracy, *watch: Any
) -> tuple[Lattice, Floats]:
    """A lattice and the rows of `dates` in it, which the next netting set may want too."""
    lattice = lay_out(dynamics, Watch(*watch), dynamics.spot, dates, 0.0, accuracy)
    return lattice, rows_of(dates, lattice.dates["time"])


def later_values(
    fixings: Fixings,
    dynamics: Dynamics,
    contingent: bool,
    dates: Floats,
    accuracy: Accuracy,
) -> Table:
    """The backward pass's functions on each date, at the prices that scenarios reach."""
    if not fixings.runs_that_are(contingent):
        return zero_table(dates.size)
    if dynamics.drift is None:
        lattice, rows = _shared_lattice(dynamics, dates, accuracy, *watch_of(fixings, contingent))
        return values_on(lattice, rows, fixings, dynamics, dynamics.spot, contingent)

    # A scenario that has run ahead of the forward is like a path that started higher.
    leads = dynamics.in_scenarios().lead(np.minimum(dates, fixings.time[-1]))
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    tables, order = [], []
    for group in _groups(leads, deviation):
        spots = dynamics.spot * np.exp(leads[group])
        ends = spots.min(), spots.max()
        tables.append(_backward(fixings, dynamics, contingent, ends, dates[group], accuracy))
        order.append(np.flatnonzero(group))
    table = joined(tables)
    return table._replace(dates=table.dates[np.concatenate(order).argsort()])


def payments(
    fixings: Fixings, dynamics: Dynamics, spot: float, contingent: bool
) -> tuple[Floats, Floats]:
    """When the certain, or the contingent, fixings may be paid, and today's value of each."""
    lattice, early = lay_out(dynamics, watch_of(fixings, contingent), spot), fixings.early
    start = np.array([1.0, _open_units(fixings)] if early else [1.0])
    legs, one = fixings.legs(contingent, spot), worth.of_fixings(fixings, dynamics)
    found = passes.forward(lattice, legs, one, start, _NO_ROWS, _NO_TABLE)
    if not early:
        return fixings.paid, found.on_schedule
    times = np.concatenate([fixings.paid, early.paid])
    return times, np.concatenate([found.on_schedule, found.early])


def follow(lattice: Lattice, rows: Floats) -> tuple[Floats, Table]:
    """The chance of being alive on each date of a lattice, and the density on some of its rows."""
    table, nothing = empty_table(lattice, rows, functions=1), np.zeros(0, worth.FIXING)
    return passes.forward(lattice, NO_LEGS, nothing, np.ones(1), rows, table).survival, table


def survival(fixings: Fixings, dynamics: Dynamics, spot: float) -> tuple[float, float]:
    """The chance of surviving the last fixing, and the expected time until that or a knock-out."""
    watch = Watch(fixings.time, fixings.barriers, fixings.continuous)
    # A continuous barrier can be touched at any time, and is most likely to be so early on.
    dates = fixings.time[-1] * np.linspace(0, 1, 201) ** 2 if fixings.continuous else _NO_DATES
    lattice = lay_out(dynamics, watch, spot, dates)
    alive, _ = follow(lattice, _NO_ROWS)
    during_step = (alive[:-1] + alive[1:]) / 2 if fixings.continuous else alive[:-1]
    return alive[-1], float(during_step @ np.diff(lattice.dates["time"]))


def densities(dynamics: Dynamics, dates: Floats, fixings: Fixings | None = None) -> Table:
    """The density of the log price on dates after today, before any barrier is tested on them.

    With `fixings`, it is that of the paths that their barriers have spared so far.
    """
    watch = Watch(dates)
    if fixings:
        watch = Watch(fixings.time, fixings.barriers, fixings.continuous)
        dates = dates[dates < fixings.time[-1] + SAME_DATE]
    lattice = lay_out(dynamics, watch, dynamics.spot, dates)
    return follow(lattice, rows_of(dates, lattice.dates["time"]))[1]
