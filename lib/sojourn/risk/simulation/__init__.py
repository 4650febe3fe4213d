"""Exposure by simulation, for any netting set.

`scenarios` makes the paths of the prices, `revaluation` and its `ledger` value trades along them,
`tally` and `quantiles` turn values into figures, and `run` joins them. `noise` says whether there
were enough paths. This package needs the compiler.
"""

from .noise import noise_of
from .run import Simulation

__all__ = ["Simulation", "noise_of"]
