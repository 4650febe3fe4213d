"""Exposure by simulation, for any netting set.

`scenarios` makes the paths of the prices. `revaluation` values trades along them, with its `ledger`
of the past and its `reading` of the later fixings. `tally` and `quantiles` turn values into
figures, and `run` joins all these. `noise` says whether there were enough paths. This package needs
the compiler.
"""

from .noise import noise_of
from .run import Simulation

__all__ = ["Simulation", "noise_of"]
