"""Induction from date to date on a grid of log prices: the engine that can value anything.

`lattice` lays out the dates, and `spacing` their grids. `passes` walks them, backward with values
and forward with densities, by the `moves` between dates and the `takings` on them. `table` keeps
what they find, and `engine` and `occupation` turn that into answers. This package needs the
compiler, so it is imported only when no closed form will do.
"""

from .engine import densities, later_values, payments, survival, value
from .lattice import can_reflect
from .occupation import of_contingent, value_by_densities
from .spacing import EXACT, for_scenarios

__all__ = [
    "EXACT",
    "can_reflect",
    "densities",
    "for_scenarios",
    "later_values",
    "of_contingent",
    "payments",
    "survival",
    "value",
    "value_by_densities",
]
