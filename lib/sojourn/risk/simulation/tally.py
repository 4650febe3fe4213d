"""From simulated values to EE, ENE, PFE and their standard errors.

EE and ENE are corrected by control variates: quantities whose mean is known to be zero. The
correction is a regression on each date (Glasserman, "Monte Carlo Methods in Financial
Engineering", section 4.1).
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place
from ...maths.sobol import REPLICATES
from ..profile import Figures

_POSITIVE, _NEGATIVE, _FIRST_CONTROL = 0, 1, 2  # the quantities that are summed
_RIDGE = 1e-12  # keeps the regression solvable when two controls say the same


class _Sums(NamedTuple):
    by_replicate: Floats  # (date, quantity, replicate)
    with_controls: Floats  # (date, quantity, control): sums of products about the means
    spread: Floats  # (date,): the sum of squares of the exposure about its mean


@in_place
def _centre(values: Floats) -> None:
    """Take off the mean. What does not vary comes out as exactly zero."""
    first, mean = values[0], 0.0
    for path in range(values.size):
        values[path] -= first
        mean += values[path]
    mean /= values.size
    for path in range(values.size):
        values[path] -= mean


@compiled
def _add_sums(sums: _Sums, exposed: Floats, controls: Floats) -> None:
    dates, paths = exposed.shape
    quantities = np.zeros((_FIRST_CONTROL + len(controls), -(-paths // REPLICATES) * REPLICATES))
    for date in range(dates):
        value, positive, negative = exposed[date], quantities[_POSITIVE], quantities[_NEGATIVE]
        for path in range(paths):
            positive[path], negative[path] = max(value[path], 0.0), max(-value[path], 0.0)
        for control in range(len(controls)):
            source, target = controls[control, date], quantities[_FIRST_CONTROL + control]
            for path in range(paths):
                target[path] = source[path]
        for quantity in range(len(quantities)):
            totals = sums.by_replicate[date, quantity]
            for round_of_paths in quantities[quantity].reshape(-1, REPLICATES):
                for replicate in range(REPLICATES):
                    totals[replicate] += round_of_paths[replicate]
            _centre(quantities[quantity, :paths])

        for quantity in range(len(quantities)):
            for control in range(len(controls)):
                one, other = quantities[quantity], quantities[_FIRST_CONTROL + control]
                product = 0.0
                for path in range(paths):
                    product += one[path] * other[path]
                sums.with_controls[date, quantity, control] += product
        squares = 0.0
        for path in range(paths):
            squares += (positive[path] - negative[path]) ** 2
        sums.spread[date] += squares


@compiled
def _quantiles(exposed: Floats, ordered: Floats, level: float) -> Floats:
    """The quantile of the positive part on each date, and its standard error.

    The replicates disagree on the share of paths below the quantile. The error of that share is
    turned into an amount by looking that far up and down the `ordered` values.
    """
    dates, paths = exposed.shape
    found, below = np.empty((2, dates)), np.empty(REPLICATES)
    for date in range(dates):
        quantile, value = _at_share(ordered[date], level), exposed[date]
        below[:] = 0.0
        rounds = paths // REPLICATES
        for start in range(0, rounds * REPLICATES, REPLICATES):
            for replicate in range(REPLICATES):
                below[replicate] += value[start + replicate] <= quantile
        error = below.std() / rounds / math.sqrt(REPLICATES - 1)
        up, down = _at_share(ordered[date], level + error), _at_share(ordered[date], level - error)
        found[0, date], found[1, date] = quantile, (up - down) / 2
    return found


@in_place
def _at_share(ordered: Floats, share: float) -> float:
    rank = min(max(share * ordered.size - 0.5, 0.0), ordered.size - 1.0)
    low, high = max(ordered[math.floor(rank)], 0.0), max(ordered[math.ceil(rank)], 0.0)
    return low + (rank - math.floor(rank)) * (high - low)


class Tally:
    """Running sums over batches of paths."""

    def __init__(self, dates: int, controls: int, level: float) -> None:
        self.level, self.counts = level, np.zeros(REPLICATES)
        quantities = _FIRST_CONTROL + controls
        self.sums = _Sums(
            np.zeros((dates, quantities, REPLICATES)),
            np.zeros((dates, quantities, controls)),
            np.zeros(dates),
        )
        self.quantiles, self.quantile_variances = np.zeros((2, dates))

    def add(self, exposed: Floats, controls: Floats) -> None:
        """Take the value net of collateral (date, path), and the controls (control, date, path)."""
        paths = exposed.shape[1]
        self.counts += (paths - np.arange(REPLICATES) + REPLICATES - 1) // REPLICATES
        _add_sums(self.sums, exposed, controls)
        quantile, error = _quantiles(exposed, np.sort(exposed), self.level)
        self.quantiles += paths * quantile
        if paths >= REPLICATES:
            self.quantile_variances += (paths * error) ** 2

    def _slopes(self, exposure_is_control: bool) -> Floats:
        """Of the positive and the negative part on the controls: (date, part, control)."""
        products = self.sums.with_controls
        parts, controls = products[:, :_FIRST_CONTROL], products[:, _FIRST_CONTROL:]
        sizes = np.diagonal(controls, axis1=1, axis2=2)
        if exposure_is_control:
            # Where all paths agree, the side that they took gets the known mean.
            is_positive = self.sums.by_replicate[:, _POSITIVE, :1] > 0
            slope = np.where(sizes > 0, parts[:, _POSITIVE] / (sizes + (sizes == 0)), is_positive)
            return np.stack([slope, slope - 1], axis=1)
        ridge = (_RIDGE * sizes + (sizes == 0))[..., None] * np.eye(sizes.shape[1])
        return np.linalg.solve(controls + ridge, parts.mT).mT

    def figures(self, exposure_is_control: bool) -> Figures:
        """The figures so far. If the only control is the exposure itself, EE − ENE is exact."""
        paths, totals = self.counts.sum(), self.sums.by_replicate
        corrections = self._slopes(exposure_is_control) @ totals[:, _FIRST_CONTROL:]
        corrected = totals[:, :_FIRST_CONTROL] - corrections
        means = corrected.sum(axis=2) / paths
        means -= np.minimum(means.min(axis=1, keepdims=True), 0)  # so neither is negative
        replicates = corrected[:, _POSITIVE] / self.counts
        error = replicates.std(axis=1, ddof=1) / math.sqrt(REPLICATES)
        # A sign that no path took has no spread to show, but is still worth about one path.
        unseen = np.sqrt(self.sums.spread / paths) / paths / 3
        return Figures(
            ee=means[:, _POSITIVE],
            ene=means[:, _NEGATIVE],
            pfe=self.quantiles / paths,
            ee_se=np.maximum(error, unseen) * (unseen > 0),
            pfe_se=np.sqrt(self.quantile_variances) / paths,
            replicates=replicates,
        )
