"""How far sampling noise may have moved a profile's averages and its peak."""

import math
from typing import NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import compiled, in_place
from ...maths.sobol import standard_error
from ..profile import Figures

# Shares of each figure. Within the first, three standard errors keep EPE and EEPE inside 3% and
# peak PFE inside 5%, so no more paths are needed. Beyond the second, the profile gets a note.
_GOOD = {"lift": 0.0075, "EEPE": 0.0075, "EPE": 0.01, "peak PFE": 0.015}
_NOTED = {"lift": 0.01, "EEPE": 0.03, "EPE": 0.05, "peak PFE": 0.1}
_NEGLIGIBLE = 1e-3  # an EEPE this small beside the set's EE + ENE is not worth more paths


class Noise(NamedTuple):
    """EEPE's standard error; and that and other errors, as shares of their figures."""

    eepe_se: float
    shares: dict[str, float]

    @property
    def is_small(self) -> bool:
        return all(share <= _GOOD[name] for name, share in self.shares.items())

    def notes(self, paths: int) -> list[str]:
        """What to say if there were too few paths."""
        problems = [
            f"noise may lift EEPE by {share:.1%}, as it is a running maximum"
            if name == "lift"
            else f"{name} has a standard error of {share:.1%}"
            for name, share in self.shares.items()
            if share > _NOTED[name]
        ]
        return [f"{paths:,} paths are too few: {', and '.join(problems)}"] if problems else []


def noise_of(figures: Figures, rows: Floats, times: Floats, maturity: float) -> Noise:
    """That of the figures on some of their `rows`, which stand for `times`."""
    eepe_se, *shares = _errors(figures, rows, times, maturity)
    return Noise(eepe_se, dict(zip(_GOOD, shares, strict=True)))


@in_place
def _weight(times: Floats, k: int, horizon: float) -> float:
    """That of a date in `profile.time_average`."""
    length = min(times[times.size - 1], horizon)
    if length <= 0:
        return 1.0 if k == 0 else 0.0
    return (min(times[k], horizon) - min(times[max(k - 1, 0)], horizon)) / length


@compiled
def _errors(
    figures: Figures, rows: Floats, times: Floats, maturity: float
) -> tuple[float, float, float, float, float]:
    """EEPE's standard error, and then the shares in the order of `_GOOD`.

    EEPE's error is that of EE on the dates where the running maximum is set. Noise also lifts that
    maximum, in proportion to its size. One of n replicates has √n times the noise of them all, so
    the lift is how much higher the replicates' own EEPEs are, over √n − 1.
    """
    ee, pfe, replicates = figures.ee, figures.pfe, figures.replicates
    count = replicates.shape[1]
    epes, own_eepes, at_maximum = np.zeros(count), np.zeros(count), np.zeros(count)
    own_maximum = replicates[rows[0]].copy()
    eepe, size, highest, peak = 0.0, 0.0, rows[0], rows[0]
    for k, row in enumerate(rows):
        highest = row if ee[row] >= ee[highest] else highest
        peak = row if pfe[row] > pfe[peak] else peak
        size = max(size, ee[row] + figures.ene[row])
        in_life, in_first_year = _weight(times, k, maturity), _weight(times, k, min(maturity, 1.0))
        eepe += in_first_year * ee[highest]
        for i in range(count):
            own_maximum[i] = max(own_maximum[i], replicates[row, i])
            epes[i] += in_life * replicates[row, i]
            own_eepes[i] += in_first_year * own_maximum[i]
            at_maximum[i] += in_first_year * replicates[highest, i]

    eepe_se, epe_se = standard_error(at_maximum), standard_error(epes)
    epe, own_eepe = sum(epes) / count, sum(own_eepes) / count
    if eepe <= _NEGLIGIBLE * size:
        return eepe_se, 0.0, 0.0, 0.0, 0.0
    return (
        eepe_se,
        (own_eepe / eepe - 1) / (math.sqrt(count) - 1),
        eepe_se / eepe,
        epe_se / max(epe, _NEGLIGIBLE * eepe),
        figures.pfe_se[peak] / max(pfe[peak], eepe),
    )
