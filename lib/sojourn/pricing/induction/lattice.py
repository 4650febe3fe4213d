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
from ...maths.compiler import compiled
from ...maths.diffusion import NO_SURFACE, Surface, heat_substeps
from ...maths.grid import SPARE_NODES
from ...maths.steps import NO_BARRIERS


class Accuracy(NamedTuple):
    """How fine and how wide the grids are."""

    nodes_a_deviation: float  # of one step
    deviations: float  # beyond which a normal density is dropped
    least_substeps: int  # between two dates, under a smile
    slack: float  # in powers of two: a step that is only this much narrower keeps the usual grid


EXACT = Accuracy(3.0, 7.0, 3, 0.1)  # about 1e-10 of notional, and under a smile 1e-4 or better

_STEPS_AT_LEAST = 64  # a trade with fewer fixings gets the grid of one with this many
_WIDEST_SPACING = 0.05  # in log price, so that exp(x) is itself smooth on the grid
_MOST_NODES = 2**17  # a step too short for this many is left slightly blurred
_MOST_NODES_UNDER_A_SMILE = 2**13  # where every step has the same grid
_SUBSTEPS = 48  # over √(the number of dates), since more fixings each bring a smaller jump
_LARGEST_LOG = 700  # of a price that a double can hold

# Steps are added for a continuous barrier, so that each drifts by half of its deviation at most.
# Under a smile the barrier is held still during a step, so they are also cut to about a day.
_MOST_DRIFT = 0.5
_MOST_ADDED_STEPS = 2000  # beyond which the steps stay longer than that
_STEEPEST_DRIFT = 2.0  # in deviations: a steeper step tests the barrier only at its ends
_NONE = np.zeros(0)


class Watch(NamedTuple):
    """The fixing times, and the barriers that are tested on them, or always up to the last."""

    times: Floats
    barriers: tuple[float, float] = NO_BARRIERS
    continuous: bool = False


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


def for_scenarios(paths: int) -> Accuracy:
    """Enough to stay well below the error of Sobol points, which falls about as 1/paths.

    Paths read the grids by cubics, whose error falls as the fourth power of the spacing. The slack
    lets a date fall half way between two fixings without a finer grid.
    """
    return Accuracy(min(max(2.0 * (paths / 2048) ** 0.25, 2.0), 4.0), 5.0, 2, 0.55)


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
    knots = dynamics.knots if watch.continuous or dynamics.smile else _NONE
    times = merge_times(np.zeros(1), watch.times, dates[dates < end], knots[knots < end])
    if not watch.continuous:
        return times
    # Cutting a step into n equal parts divides its drift, in deviations, by √n.
    parts = (_drift_in_deviations(dynamics, times) / _MOST_DRIFT) ** 2
    if dynamics.smile:
        parts = np.maximum(parts, np.round(np.diff(times) * CALENDAR_DAYS_A_YEAR))
    parts = np.ceil(parts * min(1, _MOST_ADDED_STEPS / (parts.sum() + 1e-300))).clip(min=1)
    new_rows = np.append(0, parts.cumsum())  # where the old times fall among the new
    return np.interp(np.arange(new_rows[-1] + 1), new_rows, times)


def _widest_spacing(total_variance: float, accuracy: Accuracy) -> float:
    deviation = math.sqrt(total_variance / _STEPS_AT_LEAST)
    return min(deviation / accuracy.nodes_a_deviation, _WIDEST_SPACING)


@compiled
def _brownian_grids(
    dates: Floats, total: Floats, spread: float, accuracy: Accuracy, usual: float, widest: float
) -> None:
    """Each date has the usual spacing, halved or doubled to suit the steps on either side.

    `total` is the variance up to each date.
    """
    for k in range(dates.size):
        date = dates[k]
        # A payoff that grows with the price draws its value from one variance further up.
        date.low = -accuracy.deviations * math.sqrt(total[k])
        date.high = total[k] - date.low + spread
        date.variance = max(total[k] - total[max(k - 1, 0)], 1e-300)
        date.reach = accuracy.deviations * math.sqrt(date.variance) + date.variance
    for k in range(dates.size):
        date, following = dates[k], dates[min(k + 1, dates.size - 1)]
        shorter = min(date.variance, following.variance) if k else following.variance
        for_steps = min(math.sqrt(shorter) / accuracy.nodes_a_deviation, widest)
        finest_allowed = (following.high - following.low) / _MOST_NODES  # where a step can lead
        wanted = max(for_steps, finest_allowed) * 2**accuracy.slack
        date.spacing = usual
        while date.spacing > wanted:
            date.spacing /= 2
        while 2 * date.spacing <= wanted:
            date.spacing *= 2
        date.most_nodes = int((date.high - date.low) / date.spacing) + SPARE_NODES


def _lay_out_brownian(
    dates: Floats, dynamics: Dynamics, watch: Watch, spread: float, accuracy: Accuracy
) -> Floats:
    """Fill in the grids, and return their drift: they move with the mean of log X."""
    times = dates["time"]
    total = dynamics.variance(times)
    if not total[-1] < _LARGEST_LOG:
        raise InputError(OVERFLOW)
    steps = total[1:] - total[:-1]
    steps.partition(middle := steps.size // 2)
    widest = _widest_spacing(total[-1], accuracy)
    usual = min(math.sqrt(max(steps[middle], 1e-300)) / accuracy.nodes_a_deviation, widest)
    _brownian_grids(dates, total, spread, accuracy, usual, widest)
    if watch.continuous:
        drift = _drift_in_deviations(dynamics, times)
        tilt = drift / np.sqrt(dates["variance"][1:])
        dates["tilt"][1:] = np.where(np.abs(drift) < _STEEPEST_DRIFT, tilt, np.nan)
    return total * -0.5


def _lay_out_under_smile(
    dates: Floats, dynamics: Dynamics, watch: Watch, spread: float, accuracy: Accuracy
) -> float:
    """Fill in the grids, and return their drift: none, as finite differences carry that of log X.

    Every date has one spacing, since a density under a smile is too rough to resample.
    """
    times = dates["time"]
    assert dynamics.smile
    smile, durations = dynamics.smile, np.diff(times, prepend=0.0)
    low, high = smile.reach(times)
    high += spread

    # A cut overshoots a little, and the next step must smooth that away or it would build up. So
    # the grid must resolve a step where the volatility is lowest, near any barrier.
    watched = np.append(0.0, watch.times)
    variances = [np.diff(dynamics.variance(watched))]
    nearby = np.exp(np.linspace(-1, 1, 5)[:, None] * np.sqrt(variances[0]))
    for barrier in set(watch.barriers) - set(NO_BARRIERS):
        variances.append(dynamics.step_variance(watched, barrier * nearby).min(axis=0))
    for_steps = math.sqrt(np.min(variances)) / accuracy.nodes_a_deviation
    for_smile = smile.spacing * EXACT.nodes_a_deviation / accuracy.nodes_a_deviation
    spacing = min(for_steps, for_smile, _widest_spacing(dynamics.variance(times[-1]), accuracy))
    spacing = max(spacing, (high[-1] - low[-1]) / _MOST_NODES_UNDER_A_SMILE)

    rows = smile.rows(times - durations / 2)
    wildest = smile.surface.volatility.max(axis=1)[rows]
    substeps = max(math.ceil(_SUBSTEPS / math.sqrt(times.size)), accuracy.least_substeps)
    dates["low"], dates["high"], dates["spacing"], dates["surface_row"] = low, high, spacing, rows
    dates["reach"] = np.minimum(accuracy.deviations * wildest * np.sqrt(durations), high - low)
    dates["substeps"][1:] = heat_substeps(times[:-1], times[1:], substeps)
    dates["most_nodes"] = (high - low) / spacing + SPARE_NODES
    return 0.0


def lay_out(
    dynamics: Dynamics,
    watch: Watch,
    origin: float,
    asked: Floats,
    spread: float = 0.0,
    accuracy: Accuracy = EXACT,
) -> Lattice:
    """The lattice for paths that start from `origin`, or up to `spread` above it in log price.

    It has the times `asked` among its dates.
    """
    times = _times(dynamics, watch, asked)
    smile, dates = dynamics.smile, np.zeros(times.size, DATE)
    dates["time"], dates["fixing"] = times, -1
    dates["fixing"][rows_of(watch.times, times)] = np.arange(watch.times.size)
    fill_in = _lay_out_under_smile if smile else _lay_out_brownian
    convexity = fill_in(dates, dynamics, watch, spread, accuracy)
    dates["move"] = move = dynamics.log_forward(times) + convexity
    dates["log_martingale"] = math.log(origin / dynamics.spot) + dynamics.lead(times) + convexity
    if watch.continuous:
        dates["dividend"] = dynamics.dividends.on(times)
    if not np.abs(move).max() + dates["high"][-1] < _LARGEST_LOG:
        raise InputError(OVERFLOW)
    are_walls = watch.continuous and smile is not None
    barriers = Barriers(*log_barriers(watch.barriers, origin), watch.continuous, are_walls)
    return Lattice(dates, barriers, smile.surface if smile else NO_SURFACE)
