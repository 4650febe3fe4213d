"""A margin agreement, and shares that are pledged."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.checks import scalar
from ..common.types import Floats, Numbers, Reals
from ..common.units import BUSINESS_DAYS_A_YEAR

LEAST_REGULATORY_DAYS = 10.0  # of the margin period of risk (CRE52.50 and CRE53.24)


@dataclass(frozen=True, kw_only=True)
class Margin:
    """They post cash for the value beyond `threshold`, and we do beyond `our_threshold`.

    `our_threshold` is `threshold` unless it is given. An infinite one makes the agreement one-way.
    Margin is called daily, but a move smaller than `minimum_transfer` is not made. `collateral` is
    the balance today, negative if we have posted, or "called" for the one that today's value calls
    for. `independent_amount` is held from them on top of that for the whole life, or is posted by
    us if negative. Neither earns interest.

    A default finds the balance that was called `margin_period_days` business days earlier, at 250
    a year. Both sides go on making the trades' payments during that period.

    >>> Margin(threshold=100, our_threshold=math.inf).called_for(np.array([-500, 50, 500]))
    array([  0.,   0., 400.])
    """

    threshold: float = 0.0
    minimum_transfer: float = 0.0
    margin_period_days: float = 10.0
    collateral: Any = 0.0
    our_threshold: float | None = None
    independent_amount: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or name != "our_threshold":
                object.__setattr__(self, name, scalar(name, value))

    @property
    def period(self) -> float:
        """The margin period of risk, in years."""
        return self.margin_period_days / BUSINESS_DAYS_A_YEAR

    @property
    def held_today(self) -> float:
        """All the collateral that we hold today."""
        return self.collateral + self.independent_amount

    @property
    def _ours(self) -> float:
        return self.threshold if self.our_threshold is None else self.our_threshold

    @property
    def makes_calls(self) -> bool:
        """Whether the balance can ever change."""
        has_threshold = min(self.threshold, self._ours) < math.inf
        return self.minimum_transfer < math.inf and (has_threshold or self.collateral != 0)

    def called_for(self, value: Numbers) -> Floats:
        """The balance that the agreement calls for at a value, without the independent amount."""
        return value - np.clip(value, -self._ours, self.threshold)

    def after_call(self, balance: Numbers, value: Numbers) -> Floats:
        """The balance after one more call."""
        wanted = self.called_for(value)
        return np.where(np.abs(wanted - balance) >= self.minimum_transfer, wanted, balance)

    def balances(self, values: Reals) -> Reals:
        """The balance after each of a series of calls, given the values then: (call, path)."""
        balances = np.empty_like(values)
        for call, value in enumerate(values):
            balances[call] = self.after_call(balances[call - 1] if call else self.collateral, value)
        return balances


NO_MARGIN = Margin(threshold=math.inf)


@dataclass(frozen=True, kw_only=True)
class Pledge:
    """Shares that we hold for the whole life, on top of any margin calls.

    They are worth `units` × their price × (1 − `haircut`), on each date and path.
    """

    underlying: str = ""
    units: float
    haircut: float = 0.0

    def __post_init__(self) -> None:
        for name in ("units", "haircut"):
            object.__setattr__(self, name, scalar(name, getattr(self, name)))
