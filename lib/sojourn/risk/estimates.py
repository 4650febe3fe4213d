"""From values on paths to EE, ENE, PFE and their standard errors.

EE and ENE are corrected by control variates: quantities whose mean is known to be zero. The
correction is a regression on each date (Glasserman, "Monte Carlo Methods in Financial
Engineering", section 4.1).
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from ..common.types import Floats
from ..maths.sampling import replicate_means, replicate_sums, standard_error
from .profile import Figures

if TYPE_CHECKING:
    from .simulation import Batch

_RIDGE = 1e-12  # keeps the regression solvable when two controls say the same, or say nothing
_MOST_HELD = 2**21  # values that wait for their quantiles
_NEIGHBOURS = np.linspace(-2.5, 2.5, 11)  # over ∛paths: how far the levels lie, as normal scores


def quantiles(ordered: Floats, levels: Floats) -> Floats:
    """(date, level), from values (date, path) in rising order. Path i is at (i + ½)/paths."""
    paths = ordered.shape[1]
    rank = np.clip(levels * paths - 0.5, 0, paths - 1)
    below, above = ordered[:, np.floor(rank).astype(int)], ordered[:, np.ceil(rank).astype(int)]
    return below + rank % 1 * (above - below)


def pfe_by_replicate(exposed: Floats, ordered: Floats, level: float) -> Floats:
    """Estimates (date, replicate) of a quantile, whose mean is the best one.

    One order statistic jumps about from date to date, and the peak would pick its highest jump.
    So the quantile is the mean of those at neighbouring levels, which close in as paths are added.
    A replicate with more than its share of paths above that has a quantile so much higher.
    """
    levels = ndtr(ndtri(level) + _NEIGHBOURS / np.cbrt(exposed.shape[1]))
    nearby = quantiles(ordered, levels)
    quantile = nearby.mean(axis=1, keepdims=True)
    slope = (nearby[:, -1:] - nearby[:, :1]) / (np.ptp(levels) or 1.0)
    above = replicate_means(exposed > quantile)
    return quantile + slope * (above - above.mean(axis=1, keepdims=True))


class Tally:
    """Sums over the batches so far, from which the figures follow."""

    def __init__(self, level: float) -> None:
        self.level, self.paths = level, 0
        self._sums = self._products = self._pfe = self._range = np.zeros(())
        self._held: list[Floats] = []

    def take(self, batch: "Batch") -> None:
        """Count one more batch."""
        exposed, controls = batch.value - batch.collateral, batch.controls()
        quantities = [np.maximum(exposed, 0), exposed, *controls]
        self._sums = self._sums + np.stack([replicate_sums(each) for each in quantities], axis=1)
        products = np.empty((len(exposed), len(controls), len(quantities)))
        for i, control in enumerate(controls):
            centred = control - control.mean(axis=1, keepdims=True)
            products[:, i] = np.transpose([np.vecdot(centred, each) for each in quantities])
        self._products = self._products + products
        self.paths += exposed.shape[1]

        self._today = exposed[0, 0]
        self._held.append(exposed)
        if len(self._held) * exposed.size >= _MOST_HELD:
            self._take_quantiles()

    def _take_quantiles(self) -> None:
        """PFE is the mean over several lots of paths, so that memory does not grow with them."""
        if self._held:
            exposed, self._held = np.hstack(self._held), []
            ordered = np.sort(exposed)
            self._pfe = self._pfe + exposed.shape[1] * pfe_by_replicate(
                exposed, ordered, self.level
            )
            self._range = np.maximum(self._range, ordered[:, -1] - ordered[:, 0])

    def slopes(self) -> Floats:
        """Of the positive part and of the value itself on the controls, as (date, 2, control)."""
        parts, controls = self._products[..., :2], self._products[..., 2:]
        squares = np.diagonal(controls, axis1=1, axis2=2) + self._sums[:, 2:].sum(axis=-1) ** 2
        ridge = (_RIDGE * squares + (squares == 0))[..., None] * np.eye(squares.shape[1])
        return np.linalg.solve(controls + ridge, parts).mT

    def figures(self, expected: Floats | None) -> Figures:
        """The figures so far. If the `expected` value is known, EE − ENE is exactly that."""
        self._take_quantiles()
        corrected = self._sums[:, :2] - self.slopes() @ self._sums[:, 2:]
        replicates = corrected[:, 0] / replicate_sums(np.ones(self.paths))
        ee, mean = corrected.sum(axis=-1).T / self.paths
        if expected is not None:  # this matters only where all the paths agree
            ee, mean = ee + (mean > 0) * (expected - mean), expected
        ee = np.maximum(ee, np.maximum(mean, 0))
        ene, pfe = ee - mean, np.maximum(self._pfe.mean(axis=1) / self.paths, 0)
        ee[0] = pfe[0] = max(self._today, 0)
        ene[0] = max(-self._today, 0)

        # An event that no path met has no spread to show, but is still worth a part of one path.
        unseen = self._range / self.paths / 8
        ee_se = np.hypot(standard_error(replicates), unseen) * (self._range > 0)
        pfe_se = standard_error(self._pfe / self.paths) * (pfe > 0)
        return Figures(ee, ene, pfe, ee_se, pfe_se, replicates)
