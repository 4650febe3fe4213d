"""Values on paths, for any netting set.

`scenarios` makes the paths of the prices. `revaluation` values trades along them, through its
compiled `ledger`. `run` nets the values, and calls the margin. This package needs the compiler.
"""

from .run import Batch, Simulation

__all__ = ["Batch", "Simulation"]
