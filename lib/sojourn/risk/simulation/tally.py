"""From simulated values to EE, ENE, PFE and their standard errors.

EE and ENE are corrected by control variates: quantities whose mean is known. The correction
is a regression on each date (Glasserman, "Monte Carlo Methods in Financial Engineering",
section 4.1).
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place, index
from ...maths.sobol import REPLICATES, standard_error
from ..profile import Figures
from .quantiles import add_quantiles

_POSITIVE, _NEGATIVE, _FIRST_CONTROL = 0, 1, 2  # the quantities that are summed
_RIDGE = 1e-12  # keeps the regression solvable when two controls say the same


class Controls(NamedTuple):
    """Quantities on the same paths whose means are known."""

    values: Floats  # (control, date, path)
    means: Floats  # (control, date)


class _Sums(NamedTuple):
    by_replicate: Floats  # (date, quantity, replicate)
    with_controls: Floats  # (date, quantity, control): sums of products about the means
    spread: Floats  # (date,): the sum of squares of the exposure about its mean
    quantiles: Floats  # (date,): each batch's, times its paths
    quantile_variances: Floats  # (date,): and times their square
    counts: Floats  # (replicate,): of paths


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


@in_place
def _add_by_replicate(totals: Floats, values: Floats) -> None:
    for start in range(0, values.size, REPLICATES):
        for replicate in range(totals.size):
            totals[replicate] += values[index(start + replicate)]


@compiled
def _add_sums(sums: _Sums, exposed: Floats, controls: Floats, means: Floats) -> None:
    dates, paths = exposed.shape
    quantities = np.zeros((_FIRST_CONTROL + len(controls), -(-paths // REPLICATES) * REPLICATES))
    for replicate in range(REPLICATES):
        sums.counts[replicate] += (paths - replicate + REPLICATES - 1) // REPLICATES
    for date in range(dates):
        value, positive, negative = exposed[date], quantities[_POSITIVE], quantities[_NEGATIVE]
        for path in range(paths):
            positive[path], negative[path] = max(value[path], 0.0), max(-value[path], 0.0)
        for control in range(len(controls)):
            source, target = controls[control, date], quantities[_FIRST_CONTROL + control]
            mean = means[control, date]
            for path in range(paths):
                target[path] = source[path] - mean
        for quantity in range(len(quantities)):
            totals = sums.by_replicate[date, quantity]
            _add_by_replicate(totals, quantities[quantity])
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
def _slopes_on_exposure(sums: _Sums) -> Floats:
    """As `_slopes`, where the only control is the exposure itself. EE − ENE is then exact."""
    slopes = np.empty((len(sums.spread), _FIRST_CONTROL, 1))
    for date in range(len(slopes)):
        size = sums.with_controls[date, _FIRST_CONTROL, 0]
        if size > 0:
            slope = sums.with_controls[date, _POSITIVE, 0] / size
        else:  # all paths agree, and the side that they took gets the known mean
            slope = 1.0 if sums.by_replicate[date, _POSITIVE, 0] > 0 else 0.0
        slopes[date, _POSITIVE, 0] = slope
        slopes[date, _NEGATIVE, 0] = slope - 1
    return slopes


def _slopes(sums: _Sums) -> Floats:
    """Of the positive and the negative part on the controls: (date, part, control)."""
    products = sums.with_controls
    parts, controls = products[:, :_FIRST_CONTROL], products[:, _FIRST_CONTROL:]
    sizes = np.diagonal(controls, axis1=1, axis2=2)
    ridge = (_RIDGE * sizes + (sizes == 0))[..., None] * np.eye(sizes.shape[1])
    return np.linalg.solve(controls + ridge, parts.mT).mT.copy()


@compiled
def _figures(sums: _Sums, slopes: Floats) -> Figures:
    dates, paths = len(slopes), sum(sums.counts)
    ee, ene, ee_se = np.empty(dates), np.empty(dates), np.empty(dates)
    pfe, pfe_se = np.empty(dates), np.empty(dates)
    replicates = np.empty((dates, REPLICATES))
    for date in range(dates):
        totals, all_positive, all_negative = sums.by_replicate[date], 0.0, 0.0
        for replicate in range(REPLICATES):
            positive, negative = totals[_POSITIVE, replicate], totals[_NEGATIVE, replicate]
            for control in range(slopes.shape[2]):
                surprise = totals[_FIRST_CONTROL + control, replicate]
                positive -= slopes[date, _POSITIVE, control] * surprise
                negative -= slopes[date, _NEGATIVE, control] * surprise
            replicates[date, replicate] = positive / sums.counts[replicate]
            all_positive, all_negative = all_positive + positive, all_negative + negative
        shortfall = min(all_positive, all_negative, 0.0)  # taken off both, so neither is negative
        ee[date], ene[date] = (all_positive - shortfall) / paths, (all_negative - shortfall) / paths
        # A sign that no path took has no spread to show, but is still worth about one path.
        unseen = math.sqrt(sums.spread[date] / paths) / paths / 3
        ee_se[date] = max(standard_error(replicates[date]), unseen) if unseen else 0.0
        pfe[date] = sums.quantiles[date] / paths
        pfe_se[date] = math.sqrt(sums.quantile_variances[date]) / paths
    return Figures(ee, ene, pfe, ee_se, pfe_se, replicates)


class Tally:
    """Running sums over batches of paths."""

    def __init__(self, dates: int, controls: int, level: float) -> None:
        self.level, quantities = level, _FIRST_CONTROL + controls
        self.sums = _Sums(
            by_replicate=np.zeros((dates, quantities, REPLICATES)),
            with_controls=np.zeros((dates, quantities, controls)),
            spread=np.zeros(dates),
            quantiles=np.zeros(dates),
            quantile_variances=np.zeros(dates),
            counts=np.zeros(REPLICATES),
        )

    def add(self, exposed: Floats, controls: Controls) -> None:
        """Take the value net of collateral (date, path), and the controls."""
        _add_sums(self.sums, exposed, *controls)
        add_quantiles(self.sums.quantiles, self.sums.quantile_variances, exposed, self.level)

    def figures(self, exposure_is_control: bool) -> Figures:
        """The figures so far."""
        slopes = _slopes_on_exposure if exposure_is_control else _slopes
        return _figures(self.sums, slopes(self.sums))
