"""The dates of an induction, and the grid on each.

The grids travel with the forward. On date k, the position x stands for the price
origin·exp(x + move[k]). Without a smile, x is then a Brownian motion with no drift.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....common.checks import OVERFLOW, InputError
from ....common.times import merge_times, rows_of
from ....common.types import Floats, Records
from ....common.units import CALENDAR_DAYS_A_YEAR, SAME_DATE
from ...contract.fixings import log_barriers
from ...market import Dynamics
from ...maths.caching import memoized
from ...maths.diffusion import Surface
from ...maths.grid import SPARE_NODES
from ...maths.records import record_type
from .spacing import REACH, Monitoring, space_brownian, space_under_smile

_LARGEST_LOG = 700  # of a price that a double can hold

# Steps are added for a continuous barrier, so that each drifts by half of its deviation at most.
# Under a smile the barrier is held still during a step, so they are also cut to about a day.
_MOST_DRIFT = 0.5
_MOST_ADDED_STEPS = 2000  # beyond which the steps stay longer than that
_STEEPEST_DRIFT = 2.0  # in deviations: a steeper step tests the barrier only at its ends
_NONE, _TODAY = np.zeros(0), np.zeros(1)


# One date of a lattice. What is said of a step is said of the step to that date.
DATE = record_type(
    [
        ("time", float),
        ("fixing", int),  # which fixing falls on the date, or −1
        ("move", float),  # log(price/origin) at x = 0
        ("is_watched", bool),  # whether a continuous barrier is in force all through the step
        ("dividend", float),  # the log of the fall on the date, if the step is watched
        ("log_martingale", float),  # log X at x = 0
        ("low", float),  # the positions that paths reach
        ("high", float),
        ("spacing", float),
        ("most_nodes", int),  # At most this many nodes cover `low` to `high`.
        ("reach", float),  # how far a path can move in the step
        ("variance", float),  # without a smile: of the step
        ("tilt", float),  # the log price's drift over that variance, or NaN if too steep
        ("surface_row", int),  # under a smile: which local volatility holds in the step
        ("substeps", int),
    ],
)


class Barriers(NamedTuple):
    """The knock-out levels, each as log(barrier/origin)."""

    lower: float
    upper: float
    are_walls: bool  # whether finite differences stop the paths at them, so that no cut is needed


class Lattice(NamedTuple):
    dates: Records  # of DATE, from today
    barriers: Barriers
    surface: Surface | None  # if there is a smile


def _drift_in_deviations(dynamics: Dynamics, times: Floats) -> Floats:
    variance = np.diff(dynamics.variance(times))
    return (np.diff(dynamics.log_growth(times)) - variance / 2) / np.sqrt(variance)


def can_reflect(dynamics: Dynamics, horizon: float) -> bool:
    """Whether the drift is mild enough for a grid to follow a continuous barrier exactly."""
    (drift,) = _drift_in_deviations(dynamics, np.array([0.0, horizon]))
    return (drift / _MOST_DRIFT) ** 2 < _MOST_ADDED_STEPS


def _times(dynamics: Dynamics, watch: Monitoring, dates: Floats) -> Floats:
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


def _fill_in_for_continuous_barrier(dates: Records, dynamics: Dynamics, watch: Monitoring) -> None:
    dates["is_watched"] = watch.started | (dates["time"] > watch.times[0] + SAME_DATE)
    dates["dividend"] = dates["is_watched"] * dynamics.dividends.on(dates["time"])
    if not dynamics.smile:
        drift = _drift_in_deviations(dynamics, dates["time"])
        tilt = drift / np.sqrt(dates["variance"][1:])
        dates["tilt"][1:] = np.where(np.abs(drift) < _STEEPEST_DRIFT, tilt, np.nan)


def _refuse_overflow(log_price: float) -> None:
    if not log_price < _LARGEST_LOG:
        raise InputError(OVERFLOW)


@memoized(megabytes=4)
def _dates(
    dynamics: Dynamics, origin: float, asked: Floats, spread: float, reach: float, *watched: Any
) -> Records:
    watch = Monitoring(*watched)
    times = _times(dynamics, watch, asked)
    dates, total = np.zeros(times.size, DATE), dynamics.variance(times)
    dates["time"], dates["move"], dates["fixing"] = times, dynamics.log_forward(times), -1
    dates["fixing"][rows_of(watch.times, times)] = np.arange(watch.times.size)
    dates["log_martingale"] = dynamics.lead(times) + math.log(origin / dynamics.spot)
    largest = np.abs(dates["move"]).max()
    _refuse_overflow(largest + total[-1] + spread)
    if dynamics.smile:
        space_under_smile(dates, dynamics, watch, spread, reach)
    else:
        space_brownian(dates, total, spread, reach)
    _refuse_overflow(largest + total[-1] / 2 + dates[-1]["high"])
    dates["most_nodes"] = (dates["high"] - dates["low"]) / dates["spacing"] + SPARE_NODES
    if watch.continuous:
        _fill_in_for_continuous_barrier(dates, dynamics, watch)
    return dates


def lay_out(
    dynamics: Dynamics,
    watch: Monitoring,
    origin: float,
    asked: Floats = _NONE,
    spread: float = 0.0,
    reach: float = REACH,
) -> Lattice:
    """The lattice for paths that start from `origin`, or up to `spread` above it in log price.

    It has the times `asked` among its dates, and its grids `reach` that many deviations.
    """
    dates, smile = _dates(dynamics, origin, asked, spread, reach, *watch), dynamics.smile
    are_walls = watch.continuous and smile is not None
    barriers = Barriers(*log_barriers(watch.barriers, origin), are_walls)
    return Lattice(dates, barriers, smile.surface if smile else None)
