"""Exposure by simulation, for any netting set.

`layout` sets out the times, and `scenarios` makes the paths of the prices on them. `revaluation`
values trades along the paths, with its `ledger` of the past and its `reading` of the later fixings.
`tally` and `quantiles` turn values into figures, and `run` joins all these. `noise` says whether
there were enough paths. This package needs the compiler.
"""

from .layout import Layout
from .noise import noise_of
from .run import Simulation

__all__ = ["Layout", "Simulation", "noise_of"]
