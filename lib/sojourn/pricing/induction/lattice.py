"""The dates of an induction, and the grid on each.

The grids travel with the forward. On date k, the position x stands for the price
origin·exp(x + move[k]). Without a smile, x is then a Brownian motion with no drift.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.checks import OVERFLOW, InputError
from ...common.units import CALENDAR_DAYS_A_YEAR, SAME_DATE, Floats, merge_times
from ...contract.fixings import log_barriers
from ...market import Dynamics
from ...maths.compiler import compiled
from ...maths.diffusion import NO_SURFACE, Surface
from .spacing import EXACT, Accuracy, Watch, space_brownian, space_under_smile

_LARGEST_LOG = 700  # of a price that a double can hold

# Steps are added for a continuous barrier, so that each drifts by half of its deviation at most.
# Under a smile the barrier is held still during a step, so they are also cut to about a day.
_MOST_DRIFT = 0.5
_MOST_ADDED_STEPS = 2000  # beyond which the steps stay longer than that
_STEEPEST_DRIFT = 2.0  # in deviations: a steeper step tests the barrier only at its ends
_NONE, _TODAY = np.zeros(0), np.zeros(1)


# One date of a lattice. What is said of a step is said of the step to that date.
DATE = np.dtype(
    [
        ("time", float),
        ("fixing", int),  # which fixing falls on the date, or −1
        ("move", float),  # log(price/origin) at x = 0
        ("dividend", float),  # the log of the fall on the date, if a barrier is continuous
        ("log_martingale", float),  # log X at x = 0
        ("low", float),  # the positions that paths reach
        ("high", float),
        ("spacing", float),
        ("most_nodes", int),  # that it takes to cover them
        ("reach", float),  # how far a path can move in the step
        ("variance", float),  # without a smile: of the step
        ("tilt", float),  # the log price's drift over that variance, or NaN if too steep
        ("surface_row", int),  # under a smile: which local volatility holds in the step
        ("substeps", int),
    ]
)


class Barriers(NamedTuple):
    """As log(barrier/origin)."""

    lower: float
    upper: float
    continuous: bool
    are_walls: bool  # whether finite differences stop the paths at them, so that no cut is needed


class Lattice(NamedTuple):
    dates: Floats  # of DATE, from today
    barriers: Barriers
    surface: Surface


def _drift_in_deviations(dynamics: Dynamics, times: Floats) -> Floats:
    variance = np.diff(dynamics.variance(times))
    return (np.diff(dynamics.log_growth(times)) - variance / 2) / np.sqrt(variance)


def can_reflect(dynamics: Dynamics, horizon: float) -> bool:
    """Whether the drift is mild enough for a grid to follow a continuous barrier exactly."""
    (drift,) = _drift_in_deviations(dynamics, np.array([0.0, horizon]))
    return (drift / _MOST_DRIFT) ** 2 < _MOST_ADDED_STEPS


def _times(dynamics: Dynamics, watch: Watch, dates: Floats) -> Floats:
    """Today, the fixings, the dates asked for, and as many more as the steps need."""
    end = watch.times[-1]
    if watch.continuous or dynamics.smile:
        dates = np.append(dates, dynamics.knots)
    times = merge_times(_TODAY, watch.times, dates[dates < end])
    if not watch.continuous:
        return times
    # Cutting a step into n equal parts divides its drift, in deviations, by √n.
    parts = (_drift_in_deviations(dynamics, times) / _MOST_DRIFT) ** 2
    if dynamics.smile:
        parts = np.maximum(parts, np.round(np.diff(times) * CALENDAR_DAYS_A_YEAR))
    parts = np.ceil(parts * min(1, _MOST_ADDED_STEPS / (parts.sum() + 1e-300))).clip(min=1)
    new_rows = np.append(0, parts.cumsum())  # where the old times fall among the new
    return np.interp(np.arange(new_rows[-1] + 1), new_rows, times)


@compiled
def _place(
    dates: Floats, times: Floats, fixing_times: Floats, log_forward: Floats, lead: Floats
) -> float:
    """Fill in what the grids do not decide, and return the forward's largest move."""
    largest = 0.0
    for k, date in enumerate(dates):
        date.time, date.fixing = times[k], -1
        date.move, date.log_martingale = log_forward[k], lead[k]
        largest = max(largest, abs(date.move))
    row = 0
    for fixing, time in enumerate(fixing_times):  # as `rows_of`, with no search
        while row + 1 < times.size and times[row + 1] < time + SAME_DATE:
            row += 1
        dates[row].fixing = fixing
    return largest


def _fill_in_for_continuous_barrier(dates: Floats, dynamics: Dynamics) -> None:
    dates["dividend"] = dynamics.dividends.on(dates["time"])
    if not dynamics.smile:
        drift = _drift_in_deviations(dynamics, dates["time"])
        tilt = drift / np.sqrt(dates["variance"][1:])
        dates["tilt"][1:] = np.where(np.abs(drift) < _STEEPEST_DRIFT, tilt, np.nan)


def _refuse_overflow(log_price: float) -> None:
    if not log_price < _LARGEST_LOG:
        raise InputError(OVERFLOW)


def lay_out(
    dynamics: Dynamics,
    watch: Watch,
    origin: float,
    asked: Floats = _NONE,
    spread: float = 0.0,
    accuracy: Accuracy = EXACT,
) -> Lattice:
    """The lattice for paths that start from `origin`, or up to `spread` above it in log price.

    It has the times `asked` among its dates.
    """
    times = _times(dynamics, watch, asked)
    smile, dates, total = dynamics.smile, np.zeros(times.size, DATE), dynamics.variance(times)
    lead = dynamics.lead(times) + math.log(origin / dynamics.spot)
    largest = _place(dates, times, watch.times, dynamics.log_forward(times), lead)
    _refuse_overflow(largest + total[-1] + spread)
    if smile:
        space_under_smile(dates, dynamics, watch, spread, accuracy)
    else:
        space_brownian(dates, total, watch, spread, accuracy)
    _refuse_overflow(largest + total[-1] / 2 + dates[-1]["high"])
    if watch.continuous:
        _fill_in_for_continuous_barrier(dates, dynamics)
    are_walls = watch.continuous and smile is not None
    barriers = Barriers(*log_barriers(watch.barriers, origin), watch.continuous, are_walls)
    return Lattice(dates, barriers, smile.surface if smile else NO_SURFACE)
