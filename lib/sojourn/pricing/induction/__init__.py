"""Induction from date to date on a grid of log prices: the engine that can value anything.

`lattice` lays out the dates and the grids. `passes` walks them, backward with values and forward
with densities, by the `moves` between dates. `table` keeps what they find, and `engine` turns that
into answers. This package needs the compiler, so it is imported only when no closed form will do.
"""

from .engine import (
    densities,
    later_values,
    payments,
    survival,
    value,
    value_by_densities,
)
from .lattice import EXACT, can_reflect, for_scenarios

__all__ = [
    "EXACT",
    "can_reflect",
    "densities",
    "for_scenarios",
    "later_values",
    "payments",
    "survival",
    "value",
    "value_by_densities",
]
