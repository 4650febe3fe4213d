"""Exposure by simulation, for any netting set.

`scenarios` makes the paths of the prices, `revaluation` values trades along them, `tally` turns
values into figures, and `run` joins the three. This package needs the compiler.
"""

from .run import Simulation

__all__ = ["Simulation"]
