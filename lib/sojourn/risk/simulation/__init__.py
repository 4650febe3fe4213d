"""Values on paths, for any netting set.

`scenarios` makes the paths of the prices. `revaluation` values trades along them, through its
compiled `ledger`. `run` lays out a netting set, and `cube` converts and nets its values and finds
its collateral. This package needs the compiler.
"""

from .cube import Batch
from .run import Simulation

__all__ = ["Batch", "Simulation"]
