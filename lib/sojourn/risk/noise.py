"""How far sampling noise may have moved a profile's averages and its peak."""

import math
from typing import NamedTuple

import numpy as np

from ..common.units import Floats
from .profile import Figures, effective_epe, time_average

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


def noise_of(figures: Figures, times: Floats, maturity: float) -> Noise:
    """From the spread of the replicates.

    EEPE's error is that of EE on the dates where the running maximum is set. Noise also lifts that
    maximum, in proportion to its size. One of n replicates has √n times the noise of them all, so
    the lift is how much higher the replicates' own EEPEs are, over √n − 1.
    """
    ee, replicates = figures.ee, figures.replicates
    eepe, root = float(effective_epe(ee, times, maturity)), math.sqrt(replicates.shape[1])
    sets_maximum = ee == np.maximum.accumulate(ee)
    set_on = np.maximum.accumulate(np.where(sets_maximum, np.arange(ee.size), 0))
    eepe_se = time_average(replicates[set_on], times, min(maturity, 1.0)).std(ddof=1) / root
    if eepe <= _NEGLIGIBLE * (ee + figures.ene).max():
        return Noise(float(eepe_se), {})

    epes, peak = time_average(replicates, times, maturity), figures.pfe.argmax()
    shares = {
        "lift": (effective_epe(replicates, times, maturity).mean() / eepe - 1) / (root - 1),
        "EEPE": eepe_se / eepe,
        "EPE": epes.std(ddof=1) / root / max(epes.mean(), _NEGLIGIBLE * eepe),
        "peak PFE": figures.pfe_se[peak] / max(figures.pfe[peak], eepe),
    }
    return Noise(float(eepe_se), shares)
