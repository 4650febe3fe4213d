"""Step 3: from values on paths to EE, ENE, PFE and their standard errors.

The input is the net value: the netting set's value less its collateral, as (time, path).

A user's own paths get plain means and quantiles. The model's paths come in batches, and their means
are corrected by control variates: quantities whose mean is known to be zero. The correction is a
regression on each date (Glasserman, "Monte Carlo Methods in Financial Engineering", section 4.1).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ....common.types import Floats, Reals
from ...maths.compiler import compiled
from ...maths.sampling import REPLICATES, replicate_sums, standard_error
from ..figures import Figures

_RIDGE = 1e-12  # keeps the regression solvable when two controls say the same, or say nothing
# PFE is smoothed over nearby levels. These, divided by ∛paths, are their offsets as normal scores.
_NEIGHBOURS = np.linspace(-2.5, 2.5, 11)
# The paths are split into groups, called lots, and PFE is the mean of the lots' quantiles, so
# memory does not grow with the paths. A lot is closed once it holds _VALUES_IN_A_LOT values and has
# _TAIL_OF_A_LOT paths above the quantile.
_VALUES_IN_A_LOT = 2**21
_TAIL_OF_A_LOT = 32
_RAREST_TAIL = 1e-4


class Statistics(NamedTuple):
    """The figures on each time, with what it takes to judge them."""

    figures: Figures
    paths: int
    replicates: Floats  # (time, replicate): independent estimates of EE
    spread: Floats  # the highest net value less the lowest
    slopes: Floats  # (control, time): the regression of the exposure on the controls


def of_plain_paths(net: Floats, level: float) -> Statistics:
    """Means and quantiles of independent, equally likely paths. Each is a replicate."""
    exposure, paths = np.maximum(net, 0), net.shape[1]
    # The number of paths below a quantile is binomial, and so has this error as a share of all.
    error = math.sqrt(level * (1 - level) / paths)
    levels = np.clip([level - error, level, level + error], 0, 1)
    below, pfe, above = np.quantile(exposure, levels, axis=1)
    figures = Figures(
        ee=exposure.mean(axis=1),
        ene=(exposure - net).mean(axis=1),
        pfe=pfe,
        ee_se=standard_error(exposure),
        pfe_se=(above - below) / 2,
    )
    return Statistics(figures, paths, exposure, np.ptp(net, axis=1), np.zeros((0, len(net))))


class RunningSums:
    """Sums over the model's batches so far, in double precision, from which the figures follow.

    The quantities that are summed are the exposure, the net value, and then the controls.
    """

    def __init__(self, level: float) -> None:
        self.level = level
        self.paths = 0
        self._sums = np.zeros(())  # (time, quantity, replicate)
        self._products = np.zeros(())  # (time, control, quantity)
        self._spread = np.zeros(())
        self._quantiles = np.zeros(())  # of the full lots, times their paths: (time, replicate)
        self._open_lot: list[Reals] = []

    def add(self, net: Reals, controls: list[Reals]) -> None:
        """Count one more batch."""
        sums, products = _moments(np.stack([net, *controls]))
        self._sums = self._sums + sums
        self._products = self._products + products
        self._spread = np.maximum(self._spread, np.ptp(net, axis=1))
        self.paths += net.shape[1]

        self._open_lot.append(net)
        paths = len(self._open_lot) * net.shape[1]
        in_the_tail = paths * max(1 - self.level, _RAREST_TAIL)
        if paths * len(net) >= _VALUES_IN_A_LOT and in_the_tail >= _TAIL_OF_A_LOT:
            self._quantiles = self._with_the_open_lot()
            self._open_lot = []

    def _with_the_open_lot(self) -> Floats:
        if not self._open_lot:
            return self._quantiles
        paths = sum(net.shape[1] for net in self._open_lot)
        return self._quantiles + paths * _quantile_by_replicate(self._open_lot, self.level)

    def _slopes(self) -> Floats:
        """Regress the exposure and the net value on the controls: (time, 2, control)."""
        totals = self._sums.sum(axis=-1)
        covariances = self._products - totals[:, 2:, None] * totals[:, None, :] / self.paths
        with_targets, among_controls = covariances[..., :2], covariances[..., 2:]
        sizes = np.diagonal(among_controls, axis1=1, axis2=2) + totals[:, 2:] ** 2
        ridge = (_RIDGE * sizes + (sizes == 0))[..., None] * np.eye(sizes.shape[1])
        return np.linalg.solve(among_controls + ridge, with_targets).mT

    def statistics(self, today: float, expected: Floats | None) -> Statistics:
        """The figures so far, given the net value `today`, and its `expected` value if known."""
        slopes = self._slopes()
        corrected = self._sums[:, :2] - slopes @ self._sums[:, 2:]
        replicates = corrected[:, 0] / replicate_sums(np.ones(self.paths))
        ee, mean = corrected.sum(axis=-1).T / self.paths
        if expected is not None:  # this matters only where all the paths agree
            ee = ee + (mean > 0) * (expected - mean)
            mean = expected
        ee = np.maximum(ee, np.maximum(mean, 0))
        ene = ee - mean
        quantiles = self._with_the_open_lot() / self.paths
        pfe = np.maximum(quantiles.mean(axis=1), 0)
        ee[0] = pfe[0] = replicates[0] = max(today, 0)
        ene[0] = max(-today, 0)

        unseen = unseen_exposure(self._spread, self.paths)
        ee_se = np.hypot(standard_error(replicates), unseen) * (self._spread > 0)
        figures = Figures(ee, ene, pfe, ee_se, standard_error(quantiles))
        return Statistics(figures, self.paths, replicates, self._spread, slopes[:, 0].T)


def unseen_exposure(spread: Floats, paths: int) -> Floats:
    """An allowance in EE's standard error for rare events that no path sampled.

    It is an eighth of what one more path, as large as the range seen, would add to the mean.
    """
    return spread / paths / 8


@compiled
def _moments(rows: Reals) -> tuple[Floats, Floats]:
    """One batch's sums and products for `RunningSums`, from its net value and controls."""
    count, times, paths = rows.shape
    sums = np.zeros((times, count + 1, REPLICATES))
    products = np.zeros((times, count - 1, count + 1))
    rounds = (paths + REPLICATES - 1) // REPLICATES
    quantities = np.zeros((count + 1, rounds * REPLICATES))
    for time in range(times):
        for i in range(count):
            for path in range(paths):
                quantities[i + 1, path] = rows[i, time, path]
        for path in range(paths):
            quantities[0, path] = max(quantities[1, path], 0.0)

        for i in range(count + 1):
            for replicate in range(REPLICATES):
                total = 0.0
                for turn in range(rounds):
                    total += quantities[i, turn * REPLICATES + replicate]
                sums[time, i, replicate] = total
            for control in range(count - 1):
                total = 0.0
                for path in range(paths):
                    total += quantities[i, path] * quantities[control + 2, path]
                products[time, control, i] = total
    return sums, products


def _quantile_by_replicate(batches: list[Reals], level: float) -> Floats:
    """A quantile of the net value, as (time, replicate). Its mean is the estimate from all paths.

    One order statistic jumps about from date to date, and the peak would pick its highest jump.
    So the quantile is the mean of those at neighbouring levels, which close in as paths are added.

    Such a trimmed mean moves with the mean of the values clipped to its two ends, over the share of
    the paths between them (Huber, "Robust Statistics", section 3.3). Each replicate's estimate
    is the pooled one, shifted in that way by its own clipped mean.
    """
    net = np.hstack(batches)
    paths = net.shape[1]
    levels = ndtr(ndtri(level) + _NEIGHBOURS / np.cbrt(paths))
    ranks = np.clip(levels * paths - 0.5, 0, paths - 1)  # path i is at the level (i + ½)/paths
    first = int(ranks[0])
    net.partition(first)
    tail = np.sort(net[:, first:])  # only the highest values need sorting
    below = tail[:, np.floor(ranks).astype(int) - first]
    above = tail[:, np.ceil(ranks).astype(int) - first]
    nearby = below + ranks % 1 * (above - below)

    ends = np.maximum(nearby[:, [0, -1]], 0).astype(net.dtype)  # noise below 0 cannot move PFE
    clipped = sum(_clipped_sums(batch, ends) for batch in batches) / replicate_sums(np.ones(paths))
    shifts = (clipped - clipped.mean(axis=1, keepdims=True)) / (np.ptp(levels) or 1.0)
    return nearby.mean(axis=1, keepdims=True) + shifts


@compiled
def _clipped_sums(net: Reals, ends: Reals) -> Floats:
    """Sums (time, replicate) of how far the net values lie above a low end, up to a high one."""
    times, paths = net.shape
    sums = np.zeros((times, REPLICATES))
    for time in range(times):
        values, low, high = net[time], ends[time, 0], ends[time, 1]
        if not high > low:
            continue
        for path in range(paths):
            if values[path] > low:
                sums[time, path % REPLICATES] += min(values[path], high) - low
    return sums
