"""The interface through which pricing and exposure see a market.

The price is S(t) = F(t)·X(t). The forward F holds the rates and the dividends, and X is a
martingale that starts at 1. Its volatility depends on time alone, or under a smile on X too.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.times import merge_times
from ...common.types import Floats, Numbers
from .curves import Curve, Dividends
from .smile import Smile


class Flat(NamedTuple):
    """The constants of a Black-Scholes market. Only closed forms may ask for them."""

    rate: float
    carry: float
    volatility: float


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A discount curve, a forward curve and the law of a step. Times are years, and broadcast."""

    spot: float
    log_discount: Curve
    log_growth: Curve  # of the forward, without the dated dividends
    dividends: Dividends
    variance: Curve  # This is the total variance of log X, or under a smile that at the money.
    smile: Smile | None = None
    drift: float | None = None  # the growth rate in real-world scenarios, if it is not the carry
    pricing_growth: Curve | None = None  # in scenarios, the `log_growth` that prices use

    def discount(self, time: Numbers) -> Numbers:
        """Today's value of 1 that is paid at `time`."""
        return np.exp(self.log_discount(time))

    def log_forward(self, time: Numbers) -> Numbers:
        """log(F/spot)."""
        return self.log_growth(time) + (self.dividends(time) if self.dividends.times.size else 0)

    def forward(self, time: Numbers) -> Numbers:
        """The expected price at `time`."""
        return self.spot * np.exp(self.log_forward(time))

    @cached_property
    def knots(self) -> Floats:
        """The times at which the law of a step changes."""
        expiries = self.smile.surface.expiries if self.smile else np.zeros(0)
        own = self.log_growth.knots, self.dividends.times, self.variance.knots, expiries
        return merge_times(*own)

    @cached_property
    def flat(self) -> Flat | None:
        """The three constants, if nothing varies with time or price."""
        curves = self.log_discount, self.log_growth, self.variance
        if self.smile or self.dividends.times.size or any(curve.knots.size for curve in curves):
            return None
        minus_rate, carry, variance = (curve.first_slope for curve in curves)
        return Flat(-minus_rate, carry, math.sqrt(variance))

    def in_scenarios(self) -> "Dynamics":
        """The dynamics that scenarios follow: these, with the real-world drift if there is one."""
        if self.drift is None:
            return self
        growth = Curve.of_slope(self.drift)
        return replace(self, log_growth=growth, pricing_growth=self.log_growth, drift=None)

    def lead(self, time: Numbers) -> Numbers:
        """log(real-world forward/risk-neutral forward), which is 0 outside the scenarios."""
        if self.pricing_growth is None:
            return 0.0 * time
        return self.log_growth(time) - self.pricing_growth(time)

    def step_variance(self, times: Floats, price: Numbers) -> Floats:
        """The variance of the log price over each step between `times`, for a path near `price`."""
        if not self.smile:
            return np.diff(self.variance(times))
        middle = (times[:-1] + times[1:]) / 2
        return self.local_volatility(price, middle) ** 2 * np.diff(times)

    def local_volatility(self, price: Numbers, time: Numbers) -> Numbers:
        """The volatility of a price at that level and time."""
        if self.smile:
            return self.smile.volatility(np.log(price / self.forward(time)) + self.lead(time), time)
        slopes = np.diff(self.variance.values) / np.diff(self.variance.times)
        return np.sqrt(slopes[self.variance.knots.searchsorted(time)]) + np.zeros_like(price)
