"""Set up the passes for a table of fixings, and turn what they find into answers."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...common.units import SAME_DATE, Floats, rows_of
from ...contract import Fixings
from ...market import Dynamics
from ...maths.grid import weights_above
from .. import worth
from . import passes
from .lattice import EXACT, Accuracy, Lattice, Watch, lay_out
from .passes import MAIN, OPEN_CASH, OPEN_SHARES
from .table import Table, empty_table, joined, zero_table

_NO_DATES = np.zeros(0)
_SHARED_WITHIN = 14.0  # deviations: starting points closer than one grid's width share the grid


def _watch(fixings: Fixings, contingent: bool) -> Watch:
    """The fixings up to the last certain, or the last contingent, one."""
    times = fixings.time[: max(run.stop for run in fixings.runs_that_are(contingent))]
    return Watch(times, fixings.barriers, fixings.continuous) if contingent else Watch(times)


def _groups(starts: Floats, deviation: float) -> Iterator[Floats]:
    """Split log prices into groups that one grid can span. There is one, unless σ is tiny."""
    left = np.ones(starts.size, bool)
    while left.any():
        group = left & (starts <= starts[left].min() + _SHARED_WITHIN * deviation)
        yield group
        left &= ~group


def _backward(
    fixings: Fixings,
    dynamics: Dynamics,
    contingent: bool,
    one: Floats,
    spots: Floats,
    dates: Floats,
    accuracy: Accuracy,
) -> Table:
    """The values on `dates`, for paths that start today from near `spots`."""
    origin, watch = float(spots.min()), _watch(fixings, contingent)
    spread = math.log(spots.max() / origin)
    lattice = lay_out(dynamics, watch, origin, dates, spread, accuracy)
    rows = rows_of(dates, lattice.dates["time"])
    table = empty_table(lattice, rows, functions=3 if fixings.early else 1)
    used = passes.backward(lattice, fixings.legs(contingent, origin), one, rows, table)
    table.values.resize(used, refcheck=False)  # gives back the room beyond the barriers
    if origin != dynamics.spot:
        table.centre[:] += math.log(origin / dynamics.spot)
    return table


def value(fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool) -> Floats:
    """Today's value of the certain, or the contingent, fixings; with an open period's, if early."""
    one, values = worth.of_fixings(fixings, dynamics), np.empty(spots.size)
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    for group in _groups(np.log(spots), deviation):
        some = spots[group]
        table = _backward(fixings, dynamics, contingent, one, some, np.zeros(1), EXACT)
        found = table.read(0, np.log(some / some.min()))
        values[group] = found[MAIN]
        if early := fixings.early:
            first, martingale = one[0], some / dynamics.spot
            values[group] += (
                first["guarantee_cash"]
                + first["guarantee_share"] * martingale
                + early.open_cash * (first["early_cash"] + found[OPEN_CASH])
                + early.open_shares * (first["early_share"] * martingale + found[OPEN_SHARES])
            )
    return values


def later_values(
    fixings: Fixings,
    dynamics: Dynamics,
    contingent: bool,
    one: Floats,
    dates: Floats,
    accuracy: Accuracy,
) -> Table:
    """The backward pass's functions on each date, at the prices that scenarios reach."""
    if not fixings.runs_that_are(contingent):
        return zero_table(dates.size)
    if dynamics.drift is None:
        spot = np.array([dynamics.spot])
        return _backward(fixings, dynamics, contingent, one, spot, dates, accuracy)

    # A scenario that has run ahead of the forward is like a path that started higher.
    leads = dynamics.in_scenarios().lead(np.minimum(dates, fixings.time[-1]))
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    tables, order = [], []
    for group in _groups(leads, deviation):
        spots = dynamics.spot * np.exp(leads[group])
        tables.append(_backward(fixings, dynamics, contingent, one, spots, dates[group], accuracy))
        order.append(np.flatnonzero(group))
    table = joined(tables)
    return table._replace(dates=table.dates[np.concatenate(order).argsort()])


def _forward(
    fixings: Fixings, dynamics: Dynamics, lattice: Lattice, legs: Floats, dates: Floats
) -> tuple[passes.Found, Table]:
    early, rows = fixings.early, rows_of(dates, lattice.dates["time"])
    start = np.array([1.0, early.open_cash, early.open_shares] if early else [1.0])
    table = empty_table(lattice, rows, functions=1)
    one = worth.of_fixings(fixings, dynamics)
    return passes.forward(lattice, legs, one, start, rows, table), table


def payments(
    fixings: Fixings, dynamics: Dynamics, spot: float, contingent: bool
) -> tuple[Floats, Floats]:
    """When the certain, or the contingent, fixings may be paid, and today's value of each."""
    lattice = lay_out(dynamics, _watch(fixings, contingent), spot, _NO_DATES)
    found, _ = _forward(fixings, dynamics, lattice, fixings.legs(contingent, spot), _NO_DATES)
    if not fixings.early:
        return fixings.paid, found.on_schedule
    return np.append(fixings.paid, fixings.early.paid), np.append(found.on_schedule, found.early)


def _follow(
    dynamics: Dynamics, watch: Watch, spot: float, dates: Floats, kept: Floats
) -> tuple[Lattice, passes.Found, Table]:
    """A forward pass in which nothing is paid."""
    lattice = lay_out(dynamics, watch, spot, dates)
    nothing = Fixings(watch.times, watch.times, runs=(), physical=False)
    return lattice, *_forward(nothing, dynamics, lattice, nothing.legs(False, spot), kept)


def survival(fixings: Fixings, dynamics: Dynamics, spot: float) -> tuple[float, float]:
    """The chance of surviving the last fixing, and the expected time until that or a knock-out."""
    watch = Watch(fixings.time, fixings.barriers, fixings.continuous)
    # A continuous barrier can be touched at any time, and is most likely to be so early on.
    dates = fixings.time[-1] * np.linspace(0, 1, 201) ** 2 if fixings.continuous else _NO_DATES
    lattice, found, _ = _follow(dynamics, watch, spot, dates, _NO_DATES)
    alive = found.survival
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
    return _follow(dynamics, watch, dynamics.spot, dates, dates)[2]


@lru_cache(maxsize=16)
def _fixing_densities(dynamics: Dynamics, spot: float, times: bytes) -> Table:
    dates = np.frombuffer(times)
    return _follow(dynamics, Watch(dates), spot, _NO_DATES, dates)[2]


def value_by_densities(
    fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool
) -> Floats:
    """`value`, as the payoff against the local time counted on the fixing dates.

    That is a sum of densities. With no barrier they do not depend on the payoff, so one forward
    pass is kept, and serves every strike and product on those dates.
    """
    if contingent:
        return np.array([payments(fixings, dynamics, spot, True)[1].sum() for spot in spots])
    values = np.zeros(spots.size)
    one = worth.of_takings(fixings, dynamics, fixings.paid)
    forwards = dynamics.forward(fixings.time)
    for i, spot in enumerate(spots.tolist()):
        table = _fixing_densities(dynamics, spot, fixings.time.tobytes())
        legs = fixings.legs(False, spot)
        for j in range(legs["stop"].max(initial=0)):
            grid, centre = table.on(j), table.centre[j]
            x = (grid.first + np.arange(grid.values.shape[1])) * grid.spacing
            share = one.share[j] * spot * np.exp(x + centre) / forwards[j]
            for first, stop, level, cash, shares in legs.tolist():
                if first <= j < stop:
                    mass = weights_above(grid, level - centre) * grid.values[MAIN] * grid.spacing
                    values[i] += mass @ (cash * one.cash[j] + shares * share)
    return values
