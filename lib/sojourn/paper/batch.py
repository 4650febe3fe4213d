"""Many of the paper's contracts at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import local_time
from ..common.checks import NON_NEGATIVE, POSITIVE, Rules, count
from ..common.types import Flags, Floats, Numbers
from ..common.units import LEAST_VOLATILITY

MAX_FIXINGS = 100_000
RULES = Rules(
    local_time.RULES,
    strike=POSITIVE,
    maturity=NON_NEGATIVE,
    fixings=count(1, MAX_FIXINGS),
    gearing=NON_NEGATIVE.as_ratio(),
)

_BLOCK = 2**13  # numbers in one array: small enough to stay in the processor's cache


class Accumulators(NamedTuple):
    """Terms and markets, as arrays that broadcast."""

    spot: Floats
    strike: Floats
    volatility: Floats
    rate: Floats
    maturity: Floats
    fixings: Floats
    gearing: Floats
    dividend_yield: Floats

    @classmethod
    def checked(cls, *inputs: ArrayLike) -> "Accumulators":
        """From what a user passed, in the order of the fields."""
        batch = cls(*RULES.arrays(**dict(zip(cls._fields, inputs, strict=True))))
        return batch._replace(volatility=np.maximum(batch.volatility, LEAST_VOLATILITY))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(*self).shape

    @property
    def carry(self) -> Floats:
        """The growth rate of the forward."""
        return self.rate - self.dividend_yield

    @property
    def deviation(self) -> Floats:
        """σ√T: the standard deviation of the log price at maturity."""
        return self.volatility * np.sqrt(self.maturity)

    @property
    def log_drift(self) -> Floats:
        """(r − q − σ²/2)·T: the mean change in the log price by maturity."""
        return (self.carry - self.volatility**2 / 2) * self.maturity

    @property
    def is_still(self) -> Flags:
        """Whether the price moves so little that its local time has no density to integrate."""
        return self.deviation < 1e-6

    def payoff(self, price: Floats) -> Floats:
        """h(S) = (S − K)⁺ − gearing·(K − S)⁺: what one unit pays."""
        gain = price - self.strike
        return gain + (self.gearing - 1) * np.minimum(gain, 0)

    def law(self, level: Floats) -> local_time.Law:
        """The law of the local time L(T, level)."""
        return local_time.of_a_price(level, self.maturity, self.spot, self.volatility, self.carry)

    def where(self, chosen: Flags) -> "Accumulators":
        """The contracts picked by a mask."""
        return Accumulators(*(np.broadcast_to(field, self.shape)[chosen] for field in self))

    def either(self, chosen: Flags, recipe: "Recipe", otherwise: "Recipe") -> Floats:
        """Apply one recipe to the contracts that a mask picks, and another to the rest."""
        chosen = np.broadcast_to(chosen, self.shape)
        values = np.empty(self.shape)
        for mask, function in ((chosen, recipe), (~chosen, otherwise)):
            if mask.any():
                values[mask] = function(self.where(mask))
        return values

    def in_blocks(self, function: "Recipe", points: int) -> Floats:
        """Apply a function that works on `points` numbers a contract, a few contracts at a time.

        It gets each field as a column, and returns one number for each contract.
        """
        columns = np.array(np.broadcast_arrays(*self)).reshape(len(self), -1, 1)
        values, size = np.empty(columns.shape[1]), _BLOCK // points + 1
        for start in range(0, values.size, size):
            values[start : start + size] = function(Accumulators(*columns[:, start : start + size]))
        return values.reshape(self.shape)


Recipe = Callable[[Accumulators], Floats]
Summand = Callable[[Accumulators, Floats], Floats]


def mean_over_dates(summand: Summand, batch: Accumulators, steps: Numbers, first: int) -> Floats:
    """The mean of summand(t) over the dates t = j·T/steps, for j from `first` to `steps`."""

    def mean(some: Accumulators, dates: int) -> Floats:
        fractions = np.arange(first, dates + 1) / dates
        return some.in_blocks(lambda a: summand(a, a.maturity * fractions).mean(axis=1), dates)

    steps, means = np.broadcast_to(steps, batch.shape), np.empty(batch.shape)
    for dates in np.unique(steps):
        means[steps == dates] = mean(batch.where(steps == dates), dates)
    return means
