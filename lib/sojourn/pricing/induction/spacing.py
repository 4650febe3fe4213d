"""How fine and how wide the grid of each date must be. A `date` is one record of a lattice."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...market import Dynamics
from ...maths.compiler import compiled
from ...maths.diffusion import heat_substeps
from ...maths.grid import SPARE_NODES
from ...maths.steps import NO_BARRIERS


class Watch(NamedTuple):
    """The fixing times, and the barriers that are tested on them, or always up to the last."""

    times: Floats
    barriers: tuple[float, float] = NO_BARRIERS
    continuous: bool = False


class Accuracy(NamedTuple):
    """How fine and how wide the grids are."""

    nodes_a_deviation: float  # of one step
    deviations: float  # beyond which a normal density is dropped
    least_substeps: int  # between two dates, under a smile
    leeway: float  # how many times wider the spacing may be where one fixing matters little


EXACT = Accuracy(3.0, 7.0, 3, 1.0)  # about 1e-10 of notional, and under a smile 1e-4 or better

_STEPS_AT_LEAST = 64  # a trade with fewer fixings gets the grid of one with this many
_WIDEST_SPACING = 0.05  # in log price, so that exp(x) is itself smooth on the grid
_MOST_NODES = 2**17  # a step too short for this many is left slightly blurred
_MOST_NODES_UNDER_A_SMILE = 2**13  # where every step has the same grid
_SLACK = 1.07  # a step that is only this much narrower keeps the usual grid
_MANY_FIXINGS = 32  # the error in one is then a small part of the paths' sampling error
_SUBSTEPS = 48  # over √(the number of dates), since more fixings each bring a smaller jump


@lru_cache(maxsize=8)
def for_scenarios(paths: int) -> Accuracy:
    """Enough to stay well below the error of Sobol points, which falls about as 1/paths.

    Paths read the grids by cubics, whose error falls as the fourth power of the spacing. The leeway
    doubles the spacing, even where a date falls half way between two fixings.
    """
    return Accuracy(min(max(2.0 * (paths / 2048) ** 0.25, 2.0), 4.0), 5.0, 2, 2.7)


def _widest_spacing(total_variance: float, accuracy: Accuracy) -> float:
    deviation = math.sqrt(total_variance / _STEPS_AT_LEAST)
    return min(deviation / accuracy.nodes_a_deviation, _WIDEST_SPACING)


@compiled
def _brownian_grids(
    dates: Floats,
    total: Floats,
    spread: float,
    accuracy: Accuracy,
    usual: float,
    widest: float,
    lax: tuple[float, float],
) -> None:
    """Each date has the usual spacing, halved or doubled to suit the steps on either side."""
    for k in range(dates.size):
        date = dates[k]
        # The grid moves with the mean of log X. Finite differences carry that drift themselves.
        date.move -= total[k] / 2
        date.log_martingale -= total[k] / 2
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
        leeway = accuracy.leeway if lax[0] < date.time < lax[1] else 1.0
        wanted = max(for_steps * leeway, finest_allowed) * _SLACK
        date.spacing = usual
        while date.spacing > wanted:
            date.spacing /= 2
        while 2 * date.spacing <= wanted:
            date.spacing *= 2
        date.most_nodes = int((date.high - date.low) / date.spacing) + SPARE_NODES


def space_brownian(
    dates: Floats, total: Floats, watch: Watch, spread: float, accuracy: Accuracy
) -> None:
    """Fill in the grids without a smile. `total` is the variance up to each date."""
    steps = total[1:] - total[:-1]
    steps.partition(middle := steps.size // 2)
    widest = _widest_spacing(total[-1], accuracy)
    usual = min(math.sqrt(max(steps[middle], 1e-300)) / accuracy.nodes_a_deviation, widest)
    # One fixing matters little once the paths have spread, and while many more are to come. A
    # knock-out is a far larger jump, and leaves no leeway.
    is_lax = watch.barriers == NO_BARRIERS and watch.times.size > 2 * _MANY_FIXINGS
    lax = (watch.times[_MANY_FIXINGS], watch.times[-_MANY_FIXINGS]) if is_lax else (0.0, 0.0)
    _brownian_grids(dates, total, spread, accuracy, usual, widest, lax)


def space_under_smile(
    dates: Floats, dynamics: Dynamics, watch: Watch, spread: float, accuracy: Accuracy
) -> None:
    """Every date has one spacing, since a density under a smile is too rough to resample."""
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
