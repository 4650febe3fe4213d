"""A margin agreement, and shares that are pledged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.checks import check_type, result
from ...common.fields import Checked
from ...common.times import rows_of
from ...common.types import Floats, Numbers, Reals, Values
from ...common.units import BUSINESS_DAYS_A_YEAR
from ..rules import RULES, as_numbers, one_underlying


@dataclass(frozen=True, kw_only=True)
class Margin:
    """A margin agreement: each side posts cash for what it owes beyond a threshold.

    Margin is called daily, and earns no interest. A default finds the balance that was called one
    margin period earlier. Both sides go on making the trades' payments during that period. Amounts
    are in the currency of the results. It cannot be changed: vary it with `dataclasses.replace`.

    Parameters
    ----------
    threshold : float, default 0
        They post the value beyond this. With `math.inf` they never do.
    minimum_transfer : float, default 0
        A smaller move of the balance is not made.
    margin_period_days : float, default 10
        The business days, at 250 a year, from the last call that is met to the close-out.
    collateral : float or "called", default 0
        The balance of the calls today, negative if we have posted. The first call replaces it.
        "called" is the balance that today's value calls for.
    our_threshold : float, optional
        We post the value beyond this. By default it is `threshold`, and `math.inf` makes the
        agreement one-way.
    independent_amount : float, default 0
        Held from them for the whole life, on top of the calls. It is negative if we have posted it.

    Examples
    --------
    >>> Margin(threshold=100, our_threshold=math.inf).called_for(np.array([-500, 50, 500]))
    array([  0.,   0., 400.])
    """

    threshold: float = 0.0
    minimum_transfer: float = 0.0
    margin_period_days: float = 10.0
    collateral: Checked[float | str, Any] = 0.0  # type: ignore[assignment]
    our_threshold: float | None = None
    independent_amount: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or name != "our_threshold":
                object.__setattr__(self, name, RULES.scalar(name, value))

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

    def called_for(self, value: "Values") -> "Values":
        """The balance that the agreement calls for: (V − threshold)⁺ − (−V − our_threshold)⁺.

        Parameters
        ----------
        value : float or array
            V, the netting set's value to us.

        Returns
        -------
        float or array
            What we should hold, without the independent amount. It is negative if we should post.
        """
        value = as_numbers("value", value)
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


def as_it_stands(margin: Margin | None, value: Callable[[], float]) -> Margin:
    """A user's `margin`, with today's balance as a number. "called" asks for the set's `value`."""
    if margin is None:
        return NO_MARGIN
    check_type("margin", margin, Margin)
    if margin.collateral != "called":
        return margin
    return replace(margin, collateral=result(margin.called_for(value())))


def look_back(margin: Margin, times: Floats) -> Floats:
    """For a default at each time: one margin period earlier, or today if that is later."""
    return np.maximum(times - margin.period, 0) if margin.makes_calls else times


def look_back_on_rows(margin: Margin, times: Floats) -> Floats:
    """For a default at each time: the last of the times that is a margin period or more earlier."""
    return times[rows_of(look_back(margin, times), times)]


@dataclass(frozen=True, kw_only=True)
class Pledge:
    """Shares that we hold as collateral for the whole life, on top of any margin calls.

    They are worth `units` × their price × (1 − `haircut`), on each date and path.

    Parameters
    ----------
    underlying : str, default ""
        The name of their market. They need not be traded.
    units : float
        How many are held.
    haircut : float, optional
        The share of their value that is not counted, from 0 to 1. If none is given, SA-CCR and CEM
        take the supervisory one for listed shares, and every other figure takes 0.

    Examples
    --------
    >>> Pledge(underlying="ABC", units=40_000, haircut=0.3)
    Pledge(underlying='ABC', units=40000.0, haircut=0.3)
    """

    underlying: str = ""
    units: float
    haircut: float | None = None

    def __post_init__(self) -> None:
        one_underlying(self.underlying)
        object.__setattr__(self, "units", RULES.scalar("units", self.units))
        if self.haircut is not None:
            object.__setattr__(self, "haircut", RULES.scalar("haircut", self.haircut))
