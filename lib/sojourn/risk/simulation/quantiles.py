"""A high quantile of the positive part of simulated values, and its standard error.

Sorting would be a large part of a run, so only the highest values of each date are sorted.
"""

import math

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place, index
from ...maths.sobol import REPLICATES, standard_error

_LARGEST_SHARE_ERROR = 0.5 / math.sqrt(REPLICATES - 1)  # of a share of the paths, by replicates
_LEEWAY = 4 / 3  # with room for this many times the values needed, a cut-off is quick to find


def add_quantiles(quantiles: Floats, variances: Floats, values: Floats, level: float) -> None:
    """Add each date's quantile times the paths, and its variance times their square."""
    paths = values.shape[1]
    needed = min(math.ceil((1 - level + _LARGEST_SHARE_ERROR) * paths) + 2, paths)
    top = highest(values, needed, min(int(_LEEWAY * needed), paths))
    top.sort()
    _add(quantiles, variances, values, top, level)


@in_place
def _count_above(values: Floats, cut_off: float) -> int:
    count = 0
    for path in range(values.size):
        count += values[path] > cut_off
    return count


@in_place
def _cut_off(values: Floats, needed: int, room: int, guess: float) -> float:
    """A level with from `needed` to `room` values above it, by bisection.

    If there is none, it is zero or a value that many paths share, and fewer are above it.
    """
    low = high = 0.0
    if _count_above(values, low) <= room:
        return low
    for path in range(values.size):
        high += abs(values[path])
    level = guess if low < guess < high else high / values.size
    while low < level < high:
        count = _count_above(values, level)
        if needed <= count <= room:
            return level
        low, high = (level, high) if count > room else (low, level)
        middle = (low + high) / 2
        level = min(middle, 2 * low) if low else middle  # the first `high` is far too high
    return high


@compiled
def highest(values: Floats, needed: int, room: int) -> Floats:
    """(date, `room`), in no order. Its `needed` highest are those of the values' positive part."""
    top, found, level = np.empty((len(values), room)), np.empty(values.shape[1] + 1), 0.0
    for date in range(len(values)):
        row, count = values[date], 0
        level = _cut_off(row, needed, room, level)
        for path in range(row.size):  # with no branch, which could not be foreseen
            found[index(count)] = row[path]
            count += row[path] > level
        for i in range(room):
            top[date, i] = found[i] if i < count else level
    return top


@in_place
def _at_share(top: Floats, paths: int, share: float) -> float:
    rank = min(max(share * paths - 0.5, 0.0), paths - 1.0)
    below, above = top[math.floor(rank) - paths], top[math.ceil(rank) - paths]  # from the end
    return below + (rank - math.floor(rank)) * (above - below)


@compiled
def _add(quantiles: Floats, variances: Floats, values: Floats, top: Floats, level: float) -> None:
    """The replicates disagree on the share of paths below the quantile.

    The error of that share is turned into an amount by looking that far up and down the `top`.
    """
    dates, paths = values.shape
    below, rounds = np.empty(REPLICATES), paths // REPLICATES
    for date in range(dates):
        quantile, row = _at_share(top[date], paths, level), values[date]
        quantiles[date] += paths * quantile
        if not rounds:
            continue
        below[:] = 0.0
        for start in range(0, rounds * REPLICATES, REPLICATES):
            for replicate in range(below.size):
                below[replicate] += row[index(start + replicate)] <= quantile
        error = standard_error(below) / rounds
        up = _at_share(top[date], paths, level + error)
        down = _at_share(top[date], paths, level - error)
        variances[date] += (paths * (up - down) / 2) ** 2
