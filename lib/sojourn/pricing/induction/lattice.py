"""The dates of an induction, and the grid on each.

The grids travel with the forward. On date k, the position x stands for the price
origin·exp(x + move[k]). Without a smile, x is then a Brownian motion with no drift.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.checks import OVERFLOW, InputError
from ...common.units import CALENDAR_DAYS_A_YEAR, Floats, merge_times, rows_of
from ...contract.fixings import log_barriers
from ...market import Dynamics
from ...maths.diffusion import NO_SURFACE, Surface, heat_substeps
from ...maths.steps import NO_BARRIERS


class Accuracy(NamedTuple):
    """How fine and how wide the grids are, in standard deviations."""

    nodes_a_deviation: float  # of one step
    deviations: float  # beyond which a normal density is dropped


EXACT = Accuracy(3.0, 7.0)  # about 1e-10 of notional

_STEPS_AT_LEAST = 64  # a trade with fewer fixings gets the grid of one with this many
_WIDEST_SPACING = 0.05  # in log price, so that exp(x) is itself smooth on the grid
_MOST_NODES = 2**17  # a step too short for this many is left slightly blurred
_LARGEST_LOG = 700  # of a price that a double can hold
_SLACK = 0.1  # powers of two: a step that is only this much narrower keeps the usual grid

# A continuous barrier is met by reflection, which needs a step to drift by under half of its
# deviation, and under a smile to be short enough that the volatility is nearly constant.
_MOST_DRIFT = 0.5
_LONGEST_SMILE_STEP = 0.5 / CALENDAR_DAYS_A_YEAR
_MOST_ADDED_STEPS = 2000


class Watch(NamedTuple):
    """The times at which barriers are tested; and the last of them, if they are tested always."""

    times: Floats
    barriers: tuple[float, float] = NO_BARRIERS
    continuous: bool = False


class Lattice(NamedTuple):
    """One entry a date, from today. An entry about a step is about the step to that date."""

    time: Floats
    fixing: Floats  # which fixing falls on the date, or −1
    move: Floats
    log_martingale: Floats  # log X at x = 0
    low: Floats  # the positions that paths reach
    high: Floats
    spacing: Floats
    variance: Floats  # of the step
    reach: Floats  # how far a path can move in the step

    barriers: tuple[float, float]  # as log(barrier/origin)
    continuous: bool
    dividend: Floats  # the log of the fall on the date
    tilt: Floats  # (date, barrier): the step's drift over its variance. NaN if too steep to reflect

    surface: Surface
    surface_row: Floats
    substeps: Floats


def for_scenarios(paths: int) -> Accuracy:
    """Enough to stay well below the sampling error, which falls about as 1/paths.

    Paths read the grids by cubics, whose error falls as the fourth power of the spacing.
    """
    return Accuracy(min(max(2.0 * (paths / 2048) ** 0.25, 2.0), 4.0), 5.0)


def _drift_in_deviations(dynamics: Dynamics, times: Floats) -> Floats:
    variance = np.diff(dynamics.variance(times))
    return np.abs(np.diff(dynamics.log_growth(times)) - variance / 2) / np.sqrt(variance)


def can_reflect(dynamics: Dynamics, horizon: float) -> bool:
    """Whether the drift is mild enough for a grid to follow a continuous barrier exactly."""
    (drift,) = _drift_in_deviations(dynamics, np.array([0.0, horizon]))
    return (drift / _MOST_DRIFT) ** 2 < _MOST_ADDED_STEPS


def _times(dynamics: Dynamics, watch: Watch, dates: Floats) -> Floats:
    """Today, the fixings, the dates asked for, and as many more as the steps need."""
    end = watch.times[-1]
    times = merge_times(np.zeros(1), watch.times, dates[dates < end])
    if watch.continuous or dynamics.smile:
        knots = dynamics.knots
        times = merge_times(times, knots[knots < end])
    if not watch.continuous:
        return times
    parts = (_drift_in_deviations(dynamics, times) / _MOST_DRIFT) ** 2
    if dynamics.smile:
        parts = np.maximum(parts, np.diff(times) / _LONGEST_SMILE_STEP - _SLACK)
    parts = np.ceil(parts * min(1, _MOST_ADDED_STEPS / (parts.sum() + 1e-300))).clip(min=1)
    counted = np.append(0, parts.cumsum())
    return np.interp(np.arange(counted[-1] + 1), counted, times)


def _spacing(deviation: Floats, width: Floats, widest: float, accuracy: Accuracy) -> Floats:
    """Each date's spacing: the usual one, halved or doubled to suit the steps on either side."""
    for_step = np.minimum(deviation / accuracy.nodes_a_deviation, widest)
    usual = np.partition(for_step, for_step.size // 2)[for_step.size // 2]
    for_date = np.append(for_step, math.inf)
    for_date[1:] = np.minimum(for_date[1:], for_step)
    for_date = np.maximum(for_date, np.append(width[1:], width[-1]) / _MOST_NODES)
    return usual * np.exp2(np.floor(np.log2(for_date / usual) + _SLACK))


def _tilts(dynamics: Dynamics, times: Floats, barriers: tuple[float, float]) -> Floats:
    tilts = np.zeros((times.size, 2))
    for side, barrier in enumerate(barriers):
        if 0 < barrier < math.inf:
            variance = dynamics.step_variance(times, barrier)
            tilt = np.diff(dynamics.log_growth(times)) / variance - 0.5
            is_mild = np.abs(tilt) * np.sqrt(variance) < 4 * _MOST_DRIFT
            tilts[1:, side] = np.where(is_mild, tilt, np.nan)
    return tilts


def lay_out(
    dynamics: Dynamics,
    watch: Watch,
    origin: float,
    dates: Floats,
    spread: float = 0.0,
    accuracy: Accuracy = EXACT,
) -> Lattice:
    """The lattice for paths that start from `origin`, or up to `spread` above it in log price."""
    times = _times(dynamics, watch, dates)
    fixing = np.full(times.size, -1)
    fixing[rows_of(watch.times, times)] = np.arange(watch.times.size)

    total_variance = dynamics.variance(times)
    variance = np.append(0.0, total_variance[1:] - total_variance[:-1]).clip(min=1e-300)
    deviation, total_deviation = np.sqrt(variance), np.sqrt(total_variance)
    widest = total_deviation[-1] / (math.sqrt(_STEPS_AT_LEAST) * accuracy.nodes_a_deviation)
    widest = min(widest, _WIDEST_SPACING)
    start = math.log(origin / dynamics.spot)

    if smile := dynamics.smile:
        lean, lead = np.zeros(times.size), dynamics.lead(times)
        low, high = smile.reach(times)
        widest = min(widest, smile.spacing * EXACT.nodes_a_deviation / accuracy.nodes_a_deviation)
        steps = np.append(0.0, np.diff(times))
        surface, surface_row = smile.surface, smile.rows(times - steps / 2)
        wildest = surface.volatility.max(axis=1)[surface_row]
        reach = np.minimum(accuracy.deviations * wildest * np.sqrt(steps), high - low)
        substeps = np.append(0, heat_substeps(times[:-1], times[1:]))
    else:
        # A payoff that grows with the price draws its value from one variance further up.
        lean, lead = -total_variance / 2, 0.0
        low = -accuracy.deviations * total_deviation
        high = total_variance - low
        reach = accuracy.deviations * deviation + variance
        surface, surface_row = NO_SURFACE, fixing
        substeps = fixing

    high = high + spread
    move = dynamics.log_forward(times) + lean
    if not max(start + move.max() + high[-1], -move.min()) < _LARGEST_LOG:
        raise InputError(OVERFLOW)
    watched = watch.continuous
    return Lattice(
        time=times,
        fixing=fixing,
        move=move,
        log_martingale=start + lean + lead,
        low=low,
        high=high,
        spacing=_spacing(deviation[1:], high - low, widest, accuracy),
        variance=variance,
        reach=reach,
        barriers=log_barriers(watch.barriers, origin),
        continuous=watched,
        dividend=dynamics.dividends.on(times) if watched else np.zeros(0),
        tilt=_tilts(dynamics, times, watch.barriers) if watched else np.zeros((0, 2)),
        surface=surface,
        surface_row=surface_row,
        substeps=substeps,
    )
