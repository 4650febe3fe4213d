"""Set up the passes for a table of fixings, and turn what they find into answers."""

import math
from collections.abc import Iterator

import numpy as np

from ....common.times import rows_of
from ....common.types import Flags, Floats, Indices
from ....common.units import SAME_DATE
from ...contract import Fixings
from ...contract.fixings import LEG
from ...market import Dynamics
from .. import present_value
from . import passes
from .lattice import Lattice, lay_out
from .passes import MAIN, OPEN
from .spacing import REACH, Monitoring
from .table import Table, empty_table, joined, zero_table

_NO_DATES, _NO_ROWS = np.zeros(0), np.zeros(0, int)
_SHARED_WITHIN = 14.0  # deviations: starting points closer than one grid's width share the grid


def _at_the_barriers(fixings: Fixings, times: Floats) -> Monitoring:
    return Monitoring(times, fixings.barriers, fixings.continuous, fixings.started)


def _watch_of(fixings: Fixings, contingent: bool) -> Monitoring:
    """The fixings up to the last certain, or the last contingent, one."""
    times = fixings.time[: max(run.stop for run in fixings.runs_that_are(contingent))]
    return _at_the_barriers(fixings, times) if contingent else Monitoring(times)


def _open_units(fixings: Fixings) -> float:
    assert fixings.early
    return fixings.early.open_shares if fixings.physical else fixings.early.open_cash


def _groups(starts: Floats, deviation: float) -> Iterator[Flags]:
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
    spots: tuple[float, float],
    dates: Floats,
    reach: float,
) -> Table:
    """The values on `dates`, for paths that start today from between two `spots`."""
    origin, spread = float(spots[0]), math.log(spots[1] / spots[0])
    lattice = lay_out(dynamics, _watch_of(fixings, contingent), origin, dates, spread, reach)
    rows = rows_of(dates, lattice.dates["time"])
    table = empty_table(lattice, rows, functions=2 if fixings.early else 1)
    legs = fixings.legs(contingent, origin)
    used = passes.backward(lattice, legs, present_value.of_fixings(fixings, dynamics), rows, table)
    table.values.resize(used, refcheck=False)  # gives back the room beyond the barriers
    table.centre[:] += math.log(origin / dynamics.spot)
    return table


def value(fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool) -> Floats:
    """Today's value of the certain, or the contingent, fixings; with an open period's, if early."""
    values = np.empty(spots.size)
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    for group in _groups(np.log(spots), deviation):
        some = spots[group]
        ends = some.min(), some.max()
        table = _backward(fixings, dynamics, contingent, ends, np.zeros(1), REACH)
        found = table.read(0, np.log(some / ends[0]))
        values[group] = found[MAIN]
        if early := fixings.early:
            first, martingale = present_value.of_fixings(fixings, dynamics)[0], some / dynamics.spot
            values[group] += (
                first["guarantee_cash"]
                + first["guarantee_share"] * martingale
                + early.open_cash * first["early_cash"]
                + early.open_shares * first["early_share"] * martingale
                + _open_units(fixings) * found[OPEN]
            )
    return values


def later_values(
    fixings: Fixings,
    dynamics: Dynamics,
    contingent: bool,
    dates: Floats,
    reach: float = REACH,
    over_forward: tuple[float, float] | None = None,
) -> Table:
    """The backward pass's functions on each date, at the prices that scenarios reach.

    Those are the model's own scenarios, or any that stay between two multiples of the forward.
    """
    if not fixings.runs_that_are(contingent):
        return zero_table(dates.size)
    if over_forward:
        lowest, highest = dynamics.spot * np.array(over_forward)
        return _backward(fixings, dynamics, contingent, (lowest, highest), dates, reach)

    # A scenario that has run ahead of the forward is like a path that started higher.
    leads = dynamics.in_scenarios().lead(np.minimum(dates, fixings.time[-1]))
    deviation = math.sqrt(dynamics.variance(fixings.time[-1]))
    tables, order = [], []
    for group in _groups(leads, deviation):
        spots = dynamics.spot * np.exp(leads[group])
        ends = spots.min(), spots.max()
        tables.append(_backward(fixings, dynamics, contingent, ends, dates[group], reach))
        order.append(np.flatnonzero(group))
    table = joined(tables)
    return table._replace(dates=table.dates[np.concatenate(order).argsort()])


def payments(
    fixings: Fixings, dynamics: Dynamics, spot: float, contingent: bool
) -> tuple[Floats, Floats]:
    """When the certain, or the contingent, fixings may be paid, and today's value of each."""
    lattice, early = lay_out(dynamics, _watch_of(fixings, contingent), spot), fixings.early
    start = np.array([1.0, _open_units(fixings)] if early else [1.0])
    legs, one = fixings.legs(contingent, spot), present_value.of_fixings(fixings, dynamics)
    sums = passes.forward(lattice, legs, one, start, _NO_ROWS, zero_table(0))
    sums = sums[lattice.dates["fixing"] >= 0]
    one, physical = one[: sums.size], fixings.physical
    share_taken = one["share"] if physical else one["cash"] * one["forward"]
    taken = sums["cash"] * one["cash"] + sums["shares"] * share_taken
    if not early:
        return fixings.paid[: sums.size], taken

    def open_period(paths: Floats, units: Floats, one_cash: Floats, one_share: Floats) -> Floats:
        """Its value on some paths, from their sums and those of their units: plain, and times X."""
        cash = one["loose_cash"] * paths[0] + one["unit_cash"] * units[0]
        shares = one["loose_shares"] * paths[1] + physical * units[1]
        return cash * one_cash + shares * one_share

    alive, units, held = (np.array([sums[x], sums[f"{x}_x"]]) for x in ("alive", "units", "held"))
    due = one["ends_period"] * (taken + open_period(alive, units, one["cash"], one["share"]))

    # What has dropped off the grid since the last fixing is settled at this one.
    today = np.array([[1.0], [spot / dynamics.spot]])
    lost = np.hstack([today, alive[:, :-1]]) - alive
    lost_units = np.hstack([start[OPEN] * today, held[:, :-1]]) - units
    settled = open_period(lost, lost_units, one["early_cash"], one["early_share"])
    settled += lost[0] * one["guarantee_cash"] + lost[1] * one["guarantee_share"]
    return np.append(fixings.paid, early.paid), np.append(due, settled)


def value_by_densities(
    fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool
) -> Floats:
    """`value`, as the payoff against the local time counted on the fixing dates."""
    each = (payments(fixings, dynamics, spot, contingent) for spot in spots.tolist())
    return np.array([values.sum() for _, values in each])


def _alive(lattice: Lattice, rows: Indices) -> tuple[Floats, Table]:
    """The chance of being alive on each date of a lattice, and the density on some of its rows."""
    table = empty_table(lattice, rows, functions=1)
    no_legs, no_fixings = np.zeros(0, LEG), np.zeros(0, present_value.FIXING)
    sums = passes.forward(lattice, no_legs, no_fixings, np.ones(1), rows, table)
    return np.append(1.0, sums["alive"][1:]), table


def survival(fixings: Fixings, dynamics: Dynamics, spot: float) -> tuple[float, float]:
    """The chance of surviving the last fixing, and the expected time until that or a knock-out."""
    watch = _at_the_barriers(fixings, fixings.time)
    dates = _NO_DATES
    if fixings.continuous:  # It can be touched at any time, and is most likely to be so early on.
        start = 0.0 if fixings.started else fixings.time[0]
        dates = start + (fixings.time[-1] - start) * np.linspace(0, 1, 201) ** 2
    lattice = lay_out(dynamics, watch, spot, dates)
    alive, _ = _alive(lattice, _NO_ROWS)
    during_step = np.where(
        lattice.dates["is_watched"][1:], (alive[:-1] + alive[1:]) / 2, alive[:-1]
    )
    return alive[-1], float(during_step @ np.diff(lattice.dates["time"]))


def densities(dynamics: Dynamics, dates: Floats, fixings: Fixings | None = None) -> Table:
    """The density of the log price on dates after today, before any barrier is tested on them.

    With `fixings`, it is that of the paths that their barriers have spared so far.
    """
    watch = Monitoring(dates)
    if fixings:
        watch = _at_the_barriers(fixings, fixings.time)
        dates = dates[dates < fixings.time[-1] + SAME_DATE]
    lattice = lay_out(dynamics, watch, dynamics.spot, dates)
    return _alive(lattice, rows_of(dates, lattice.dates["time"]))[1]
