"""Simulate until the figures are precise, under the assumption that gives the most exposure."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.types import Floats
from ..common.wording import amount
from ..maths.sampling import BATCH, REPLICATES, standard_error
from .attribution import TallyByTrade
from .correlation import Assumption
from .dates import Dates
from .estimates import Tally
from .profile import Figures, effective_epe, setting_dates, time_average

if TYPE_CHECKING:
    from .simulation import Simulation

LEAST_PATHS, USUAL_PATHS, MOST_PATHS = 1024, 4096, 65_536

# Errors as shares of their figures. Within the first, EPE and EEPE stay inside 3% and peak PFE
# inside 5%, so no more paths are needed. Beyond the second, the profile gets a note.
_GOOD = {"lift": 0.004, "EEPE": 0.0075, "EPE": 0.008, "peak PFE": 0.019}
_NOTED = {"lift": 0.01, "EEPE": 0.03, "EPE": 0.05, "peak PFE": 0.1}
_NEGLIGIBLE = 1e-3  # an EEPE this small beside the set's EE + ENE is not worth more paths
_NEAR_THE_PEAK = 0.97  # PFE's error is itself noisy, so it is averaged over such dates
_CLEARLY_MORE = 1.001  # an assumption must give this much more to displace an earlier one
_NEARLY_LEVEL, _HIGHER_PEAK, _MUCH_MORE = 1.01, 1.04, 1.1
_MOST_TO_CHOOSE = 8192  # paths. Assumptions that are still level by then are as good as equal
_SURE = 3.5  # standard errors, by which an assumption must trail to be dropped


class Estimate(NamedTuple):
    """A netting set's figures under one assumption, and how far noise may have moved them."""

    assumption: Assumption
    figures: Figures
    paths: int = 0
    eepes: Floats = np.zeros(REPLICATES)  # by replicate
    epes: Floats = np.zeros(REPLICATES)
    errors: dict[str, float] = {}  # noqa: RUF012  # as in _GOOD

    @property
    def paths_needed(self) -> float:
        """Errors fall at least as fast as 1/√paths."""
        excess = max((error / _GOOD[name] for name, error in self.errors.items()), default=0)
        return self.paths * excess**2

    @property
    def notes(self) -> list[str]:
        """What to say if there were too few paths."""
        problems = [
            f"noise may lift EEPE by {error:.1%}, as it is a running maximum"
            if name == "lift"
            else f"{name} has a standard error of {error:.1%}"
            for name, error in self.errors.items()
            if error > _NOTED[name]
        ]
        return [f"{self.paths:,} paths are too few: {', and '.join(problems)}"] if problems else []


def estimate(assumption: Assumption, figures: Figures, paths: int, dates: Dates) -> Estimate:
    """Work out the errors of the averages and of the peak.

    EEPE's error is that of EE on the dates that set the running maximum. Noise also lifts that
    maximum, in proportion to its size. One of n replicates has √n times the noise of them all, so
    the lift is how much higher the replicates' own EEPEs are, over √n − 1.
    """
    ee, ene, pfe, _, pfe_se, replicates = (column[dates.averaged_rows] for column in figures[:6])
    times, maturity = dates.averaged, dates.maturity
    eepes = time_average(replicates[setting_dates(ee)], times, min(maturity, 1.0))
    epes, eepe = time_average(replicates, times, maturity), effective_epe(ee, times, maturity)
    errors = {}
    if eepe > _NEGLIGIBLE * (ee + ene).max():
        own_eepe = effective_epe(replicates, times, maturity).mean()
        errors = {
            "lift": max(own_eepe / eepe - 1, 0) / (math.sqrt(REPLICATES) - 1),
            "EEPE": standard_error(eepes) / eepe,
            "EPE": standard_error(epes) / max(epes.mean(), _NEGLIGIBLE * eepe),
            "peak PFE": pfe_se[pfe >= _NEAR_THE_PEAK * pfe.max()].mean() / max(pfe.max(), eepe),
        }
    return Estimate(assumption, figures, paths, eepes, epes, errors)


def _has_more(one: Estimate, other: Estimate, margin: float, doubt: float) -> bool:
    """Whether it has more EEPE by a margin, or as much and more EPE by that margin.

    `doubt` is how many standard errors of their difference to count in its favour.
    """
    eepe = one.eepes.mean() + doubt * standard_error(one.eepes - other.eepes)
    epe = one.epes.mean() + doubt * standard_error(one.epes - other.epes)
    is_level = eepe * margin >= other.eepes.mean()
    return eepe > margin * other.eepes.mean() or (is_level and epe > margin * other.epes.mean())


def _displaces(later: Estimate, earlier: Estimate, doubt: float = 0.0) -> bool:
    """Whether it has more exposure. If EEPE and EPE are nearly level, a higher PFE decides."""
    peak = later.figures.pfe.max() * (1 + doubt / 2 * later.errors.get("peak PFE", 0))
    if peak > _HIGHER_PEAK * earlier.figures.pfe.max():
        return not _has_more(earlier, later, _NEARLY_LEVEL, -doubt)
    is_lower = peak * _HIGHER_PEAK < earlier.figures.pfe.max()
    return _has_more(later, earlier, _NEARLY_LEVEL if is_lower else _CLEARLY_MORE, doubt)


def _are_alike(one: Estimate, other: Estimate) -> bool:
    """Whether it would matter little which of the two is reported."""
    peaks = one.figures.pfe.max(), other.figures.pfe.max()
    same_epe = math.isclose(one.epes.mean(), other.epes.mean(), rel_tol=_GOOD["EPE"])
    return same_epe and math.isclose(*peaks, rel_tol=_HIGHER_PEAK - 1)


def _contenders(estimates: list[Estimate]) -> list[int]:
    """The place of the estimate with the most exposure, and of any that may yet overtake it."""
    best = 0
    for place in range(1, len(estimates)):
        best = place if _displaces(estimates[place], estimates[best]) else best

    def is_rival(place: int) -> bool:
        earlier, later = estimates[min(place, best)], estimates[max(place, best)]
        if later.paths > LEAST_PATHS and _are_alike(earlier, later):
            return False
        return _displaces(later, earlier, _SURE) != _displaces(later, earlier, -_SURE)

    return [best, *(place for place in range(len(estimates)) if place != best and is_rival(place))]


def _note_on_pfe(chosen: Estimate, others: list[Estimate]) -> list[str]:
    """EEPE can hardly depend on the correlations, and PFE still depend on them much."""
    peak = chosen.figures.pfe.max()
    for other in sorted(others, key=lambda other: -other.figures.pfe.max())[:1]:
        higher, error = other.figures.pfe.max(), other.errors.get("peak PFE", 0)
        if higher * (1 - 2 * error) > _MUCH_MORE * peak:
            return [f"peak PFE is about {amount(higher, 2)} under other unstated correlations"]
    return []


def simulate(
    simulation: "Simulation",
    assumptions: list[Assumption],
    dates: Dates,
    level: float,
    paths: int | None,
) -> tuple[Estimate, list[str]]:
    """An estimate and its notes, on that many `paths` or on as many as the errors call for.

    The assumptions run side by side on the same paths, and each is dropped once it clearly trails.
    No path is drawn twice.
    """
    running = [
        (assumption, TallyByTrade(level, simulation) if simulation.by_trade else Tally(level))
        for assumption in assumptions
    ]
    netting_set = simulation.netting_set
    is_known = netting_set.is_risk_neutral and not netting_set.margin.makes_calls
    held = netting_set.margin.held_today + netting_set.pledges_forward(simulation.times)
    expected = simulation.expected - held if is_known else None
    target, dropped = BATCH if len(running) > 1 else paths or LEAST_PATHS, []
    while True:
        target = min(target, paths or MOST_PATHS)
        for assumption, tally in running:
            for batch in simulation.batches(assumption.matrix, target, done=tally.paths):
                tally.take(batch)
        estimates = [estimate(a, tally.figures(expected), target, dates) for a, tally in running]
        places = _contenders(estimates)[: 1 if target >= (paths or _MOST_TO_CHOOSE) else None]
        dropped += [each for place, each in enumerate(estimates) if place not in places]
        best, running = estimates[places[0]], [running[place] for place in sorted(places)]

        needed = paths or min(max(best.paths_needed, LEAST_PATHS), MOST_PATHS)
        if len(running) > 1:
            target *= 2
        elif target >= needed:
            return best, [*_note_on_pfe(best, dropped), *best.notes]
        else:  # the errors are rough, so look again before going further than twice as far
            target = paths or BATCH * math.ceil(np.clip(needed, 1.25 * target, 2 * target) / BATCH)
