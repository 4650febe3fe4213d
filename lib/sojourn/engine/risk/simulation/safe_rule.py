"""How many paths to take, and which of the assumed correlations to report. The rule is:

1. Every assumption is simulated on the same random numbers.
2. An assumption gets more paths until each of its EEPE, EPE and peak PFE is accurate, or is beaten
   by a rival's beyond noise. So it is dropped only when one rival beats it on all three.
3. EE is reported from the assumption with the highest EEPE, or the highest EPE where those are
   level, and PFE from the one with the highest peak.
"""

import math
from typing import NamedTuple

import numpy as np

from ....common.notes import Note
from ....common.wording import amount
from ...maths.sampling import BATCH, LEAST_PATHS, MOST_PATHS, USUAL_PATHS
from ..correlation import Assumption
from ..dates import Dates
from . import accuracy
from .accuracy import EEPE, EPE, PEAK_PFE, Estimate
from .run import Simulation
from .statistics import RunningSums, Statistics

_BEYOND_NOISE = 3.5  # standard errors of a difference
_TIED = 0.99  # A figure that is at least this share of the highest counts as tied with it.


class Outcome(NamedTuple):
    """What is reported for a netting set."""

    assumption: Assumption  # the one behind EE
    statistics: Statistics
    epe_se: float
    eepe_se: float
    notes: list[str]


class _Trial:
    """The simulation of one assumption, as far as it has gone."""

    statistics: Statistics
    estimates: dict[str, Estimate]

    def __init__(
        self, simulation: Simulation, assumption: Assumption, dates: Dates, level: float
    ) -> None:
        self.assumption = assumption
        self._simulation = simulation
        self._dates = dates
        self._sums = RunningSums(level)

    @property
    def paths(self) -> int:
        return self._sums.paths

    def extend(self, paths: int) -> None:
        """Go on to that many paths in all. No path is drawn twice."""
        simulation, netting_set = self._simulation, self._simulation.netting_set
        for batch in simulation.batches(self.assumption.matrix, paths, done=self.paths):
            self._sums.add(batch.value - batch.collateral, simulation.controls(batch))
        today = simulation.expected[0] - simulation.collateral_today
        self.statistics = self._sums.statistics(today, simulation.expected_net_value)
        self.estimates = accuracy.estimates(
            self.statistics, self._dates, self._sums.level, netting_set.notional
        )

    def beats(self, other: "_Trial", figure: str) -> bool:
        """Whether one of its figures is higher than another trial's, beyond noise."""
        ours, theirs = self.estimates[figure], other.estimates[figure]
        return ours.value - theirs.value > _BEYOND_NOISE * math.hypot(ours.noise, theirs.noise)


def simulate(
    simulation: Simulation,
    assumptions: list[Assumption],
    dates: Dates,
    level: float,
    paths: int | None,
) -> Outcome:
    """Apply the rule in the module's docstring.

    If `paths` is given, an assumption that is not beaten takes exactly that many, and a note says
    if they are too few.
    """
    trials = [_Trial(simulation, assumption, dates, level) for assumption in assumptions]
    first_look = min(BATCH, paths or BATCH) if len(trials) > 1 else paths or LEAST_PATHS
    wanted = dict.fromkeys(trials, first_look)
    while wanted:
        for trial, count in wanted.items():
            trial.extend(count)
        for_ee, for_pfe = _highest(trials)
        reported = {EEPE: for_ee, EPE: for_ee, PEAK_PFE: for_pfe}
        wanted = {
            trial: count
            for trial in trials
            if (count := _next_look(trial, trials, reported, paths)) > trial.paths
        }
    return _outcome(reported, list(simulation.netting_set.moving), is_adaptive=not paths)


def _highest(trials: list[_Trial]) -> tuple[_Trial, _Trial]:
    """The trial to report for EE, and the one for PFE. They are the same wherever they can be."""

    def level_with_the_highest(among: list[_Trial], figure: str) -> list[_Trial]:
        highest = max(trial.estimates[figure].value for trial in among)
        return [trial for trial in among if not trial.estimates[figure].value < _TIED * highest]

    left = trials
    for figure in (EEPE, EPE, PEAK_PFE):
        left = level_with_the_highest(left, figure)
    for_ee = max(left, key=lambda trial: trial.estimates[EEPE].value)
    if for_ee in level_with_the_highest(trials, PEAK_PFE):
        return for_ee, for_ee
    return for_ee, max(trials, key=lambda trial: trial.estimates[PEAK_PFE].value)


def _next_look(
    trial: _Trial, trials: list[_Trial], reported: dict[str, _Trial], paths: int | None
) -> int:
    """How many paths a trial should have in all, before its figures are judged again."""

    def needed_against(rival: _Trial) -> float:
        needed = 0.0
        for figure, estimate in trial.estimates.items():
            if reported[figure] is trial:
                needed = max(needed, paths or max(estimate.paths_needed, LEAST_PATHS))
            elif not rival.beats(trial, figure):
                needed = max(needed, paths or estimate.paths_needed)
        return needed

    needed = min(map(needed_against, trials))
    if needed <= trial.paths:
        return trial.paths
    # The errors are rough, so look again before going further than twice as far.
    step = np.clip(needed, 1.25 * trial.paths, 2 * trial.paths)
    return min(BATCH * math.ceil(step / BATCH), paths or MOST_PATHS)


def _outcome(reported: dict[str, _Trial], names: list[str], is_adaptive: bool) -> Outcome:
    """Put together the figures of the trials that are reported, on the underlyings `names`."""
    for_ee, for_pfe = reported[EEPE], reported[PEAK_PFE]
    paths = max(for_ee.paths, for_pfe.paths)
    notes: list[str] = []
    if is_adaptive and paths > USUAL_PATHS:
        text = f"{paths:,} paths were taken, as fewer left too much noise"
        notes.append(Note(text, kind="more paths"))
    if for_pfe is not for_ee:
        lower = amount(for_ee.estimates[PEAK_PFE].value, 3)
        others = for_pfe.assumption.differences(for_ee.assumption, names)
        text = (
            f"PFE is taken under other unstated correlations than EE: {others}. Under those of EE "
            f"its peak is only {lower}"
        )
        notes.append(Note(text, kind="other correlations for PFE"))
    notes += accuracy.notes(paths, [trial.estimates[name] for name, trial in reported.items()])

    peak = for_pfe.statistics.figures
    figures = for_ee.statistics.figures._replace(pfe=peak.pfe, pfe_se=peak.pfe_se)
    statistics = for_ee.statistics._replace(figures=figures)
    errors = for_ee.estimates[EPE].error, for_ee.estimates[EEPE].error
    return Outcome(for_ee.assumption, statistics, *errors, notes)
