"""How far sampling may have moved EEPE, EPE and peak PFE, and how many paths would settle them."""

import math
from typing import NamedTuple

import numpy as np

from ....common.notes import warning
from ....common.times import rows_of
from ...maths.sampling import REPLICATES, replicate_means, standard_error
from ..dates import Dates
from ..figures import effective_epe, setting_dates, time_average
from .statistics import Statistics, unseen_exposure

EEPE, EPE, PEAK_PFE = "EEPE", "EPE", "peak PFE"

# The stated accuracy is 3% for EEPE and EPE, and 5% for peak PFE. These standard errors keep them
# safely inside it. Noise also biases EEPE upwards, since it is a running maximum. That bias is
# called the lift here. Paths are added to meet the first limit on it, and a note warns beyond the
# second.
_ALLOWED_ERRORS = {EEPE: 0.0075, EPE: 0.008, PEAK_PFE: 0.019}
_LIFT_AIMED_AT = 0.004
_LIFT_ALLOWED = 0.01

_LOST_IN_SINGLE_PRECISION = 1e-6  # of notional: any less cannot be told from zero
_PATHS_FOR_A_ZERO = 8192  # This many paths are taken before an exposure of zero is reported.
_PATHS_ABOVE_A_QUANTILE = 10  # at least, for its standard error to mean anything
_WITHIN_REACH = 3  # standard errors. A date whose PFE is this near the peak may be the true peak


class Estimate(NamedTuple):
    """One figure, and what is known of its error."""

    value: float
    error: float  # its standard error
    noise: float  # the standard error, widened to allow for events that no path sampled
    paths_needed: float  # to reach the stated accuracy
    shortfall: str | None  # in words, if it has not reached that


def estimates(
    statistics: Statistics, dates: Dates, level: float, notional: float
) -> dict[str, Estimate]:
    """EEPE, EPE and peak PFE. Their errors fall at least as fast as 1/√paths."""
    rows, times, paths = dates.averaged_rows, dates.averaged, statistics.paths
    ee = statistics.figures.ee[rows]
    shown = np.unique(rows_of(np.append(dates.reported, times), dates.all))
    pfe, pfe_se = statistics.figures.pfe[shown], statistics.figures.pfe_se[shown]
    replicates, spread = statistics.replicates[rows], statistics.spread[rows]
    rounding = _LOST_IN_SINGLE_PRECISION * notional
    is_random = spread.max() > 10 * rounding
    unseen = unseen_exposure(spread, paths)

    def judged(name: str, value: float, error: float, allowance: float) -> Estimate:
        share = error / max(value, rounding) if is_random else 0.0
        needed = paths * (share / _ALLOWED_ERRORS[name]) ** 2
        shortfall = f"{name} has a standard error of {share:.1%}" if needed > paths else None
        if is_random and value <= rounding:
            if name != PEAK_PFE:
                needed = _PATHS_FOR_A_ZERO
                shortfall = f"none is exposed in time to give an {name}, though rarer ones may be"
            elif shortfall:
                shortfall = "peak PFE is 0, but may be above that"
        return Estimate(value, error, math.hypot(error, allowance), needed, shortfall)

    # EEPE's error is that of EE on the dates that set the running maximum.
    maturity, year = dates.maturity, min(dates.maturity, 1.0)
    eepe = judged(
        EEPE,
        effective_epe(ee, times, maturity),
        standard_error(time_average(replicates[setting_dates(ee)], times, year)),
        time_average(np.maximum.accumulate(unseen), times, year),
    )
    # The lift is in proportion to the noise, and one of n groups of paths has √n times the noise
    # of them all. So the lift is how much higher the groups' own EEPEs are, over √n − 1.
    if is_random and eepe.value > rounding:
        groups = replicate_means(replicates) if replicates.shape[1] > REPLICATES else replicates
        excess = effective_epe(groups, times, maturity).mean() / eepe.value - 1
        lift = max(excess, 0) / (math.sqrt(groups.shape[1]) - 1)
        needed = max(eepe.paths_needed, paths * (lift / _LIFT_AIMED_AT) ** 2)
        eepe = eepe._replace(paths_needed=needed)
        if lift > _LIFT_ALLOWED and not eepe.shortfall:
            shortfall = f"noise may lift EEPE by {lift:.1%}, as it is a running maximum"
            eepe = eepe._replace(shortfall=shortfall)

    epe = judged(
        EPE,
        time_average(ee, times, maturity),
        standard_error(time_average(replicates, times, maturity)),
        time_average(unseen, times, maturity),
    )

    # PFE's error is itself noisy, so it is averaged over the dates that may hold the peak.
    rivals = pfe_se[(pfe_se > 0) & (pfe + _WITHIN_REACH * pfe_se >= pfe.max())]
    peak = judged(PEAK_PFE, pfe.max(), rivals.mean() if rivals.size else 0.0, 0.0)
    if is_random and paths * (1 - level) < _PATHS_ABOVE_A_QUANTILE:
        shortfall = f"under {_PATHS_ABOVE_A_QUANTILE} lie above the level of PFE"
        peak = peak._replace(noise=math.inf, paths_needed=2 * paths, shortfall=shortfall)
    return {EEPE: eepe, EPE: epe, PEAK_PFE: peak}


def notes(paths: int, figures: list[Estimate]) -> list[str]:
    """What to say of any figures that have not reached the stated accuracy."""
    text = ", and ".join(figure.shortfall for figure in figures if figure.shortfall)
    return [warning(f"{paths:,} paths are too few: {text}", kind="too few paths")] if text else []
