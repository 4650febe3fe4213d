"""Exposure by simulation, for any netting set.

`scenarios` makes the paths of the prices, `revaluation` and its `ledger` value trades along them,
`tally` turns values into figures, and `run` joins them. This package needs the compiler.
"""

from .run import Simulation

__all__ = ["Simulation"]
