"""Values and Greeks from the local time counted on the fixing dates: a density on each.

The densities do not depend on the payoff. So one forward pass serves every strike, and a value is
then an integral. The Greeks come from where the payoff or the barriers make the value jump or bend.
Here x is log(S/spot), and every amount is in today's money.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...common.types import Floats
from ...contract import Fixings
from ...contract.fixings import log_barriers
from ...market import Dynamics
from .. import present_value
from . import engine
from .lattice import lay_out
from .table import at_level, integrals_above

# A density suffers more from the edge of its grid than a value does. With this reach the two agree
# to 1e-12 of notional.
_REACH = 7.6
_LEVELS_KEPT = 8  # the barriers and the ends stay the same from one strike to the next


class Sensitivities(NamedTuple):
    """A value V and its derivatives."""

    value: float
    by_log_spot: float  # S·∂V/∂S
    bend: float  # S²·∂²V/∂S²
    by_variance: Floats  # by the total variance up to each fixing
    by_rate: float  # as the whole curve shifts, and the forwards with it


class Occupation:
    """Where the paths that are alive are on each fixing date.

    It serves any table with the same dates and barriers, unless a knock-out settles it early.
    """

    def __init__(self, fixings: Fixings, dynamics: Dynamics, spot: float) -> None:
        self.dynamics, self.spot = dynamics, spot
        watch = engine.watch_of(fixings, contingent=True)
        self.one = present_value.when_taken(fixings, dynamics)
        self.one[1] *= spot / dynamics.forward(fixings.time)  # it was per unit of X, which is S/F
        self.lattice = lay_out(dynamics, watch, spot, reach=_REACH)
        self.rows = np.flatnonzero(self.lattice.dates["fixing"] >= 0)
        self.densities = engine.follow(self.lattice, self.rows)[1]
        self.lower, self.upper = log_barriers(watch.barriers, spot)
        self._above = lru_cache(_LEVELS_KEPT)(partial(integrals_above, self.densities))

    def _between(self, low: float, high: float) -> Floats:
        """The chance of being alive between two levels, and that times S/spot: (2, fixing)."""
        return self._above(low) - self._above(high)

    def _legs(self, fixings: Fixings) -> Iterator[tuple[slice, float, Floats]]:
        """Each leg's fixings, the level from which it pays, and a and b in its value a + b·eˣ."""
        for level, first, stop, cash, shares in fixings.legs(True, self.spot).tolist():
            if (level := max(level, self.lower)) < self.upper:
                rows = slice(first, stop)
                yield rows, level, np.array([[cash], [shares]]) * self.one[:, rows]

    def _parts(self, fixings: Fixings) -> Floats:
        """Today's value of each fixing's cash, and of its shares: (2, fixing)."""
        parts = np.zeros((2, self.rows.size))
        for rows, level, pays in self._legs(fixings):
            parts[:, rows] += pays * self._between(level, self.upper)[:, rows]
        return parts

    def value(self, fixings: Fixings) -> float:
        """Today's value of the contingent fixings."""
        return self._parts(fixings).sum()

    def _jumps(self, fixings: Fixings) -> dict[float, Floats]:
        """By level: how much the value rises across it, and how much its slope does (2, fixing)."""
        jumps: dict[float, Floats] = defaultdict(lambda: np.zeros((2, self.rows.size)))
        later = engine.values_on(self.lattice, self.rows, fixings, self.dynamics, self.spot)
        for x, sign in self._ends(self.lower):
            jumps[x] += sign * at_level(later, x)
        for rows, level, (a, b) in self._legs(fixings):
            for x, sign in self._ends(level):
                slope = b * math.exp(x)
                jumps[x][:, rows] += sign * np.array([a + slope, slope])
        return jumps

    def _ends(self, level: float) -> list[tuple[float, int]]:
        """What counts from a level to the upper barrier is gained at one, and lost at the other."""
        return [(x, sign) for x, sign in ((level, 1), (self.upper, -1)) if math.isfinite(x)]

    def sensitivities(self, fixings: Fixings) -> Sensitivities:
        """Those of the contingent fixings. It needs discrete barriers, and no smile or dividends.

        Say that the value on a fixing date jumps by J(x) at a level, where the density is p(x).
        Raising the log price by ε moves the mass εp across, which adds εpJ. A variance v acts as
        ½v(∂² − ∂), which does nothing to a + b·eˣ, and so adds only ½v(pJ′ − p′J − pJ).
        These are the local time terms of the Itô-Tanaka formula, one for each date and level.
        """
        crossing, spreading = np.zeros((2, self.rows.size))
        for x, (jump, slope) in self._jumps(fixings).items():
            density, density_slope = at_level(self.densities, x)
            crossing += density * jump
            spreading += density * slope - (density_slope + density) * jump

        # A higher rate lifts each fixing's price across the levels, and discounts cash the more.
        (cash, shares), time, paid = self._parts(fixings), fixings.time, fixings.paid
        shares_wait = 0.0 if fixings.physical else (paid - time) @ shares  # as cash, once fixed
        return Sensitivities(
            value=(cash + shares).sum(),
            by_log_spot=(crossing + shares).sum(),
            bend=spreading.sum(),
            by_variance=spreading / 2,
            by_rate=float(time @ crossing - paid @ cash - shares_wait),
        )


def value_by_densities(
    fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool
) -> Floats:
    """`engine.value`, as the payoff against the local time counted on the fixing dates."""
    each = (engine.payments(fixings, dynamics, spot, contingent) for spot in spots.tolist())
    return np.array([values.sum() for _, values in each])
