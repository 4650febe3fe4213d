"""Quoted Black volatilities: by expiry, at the money, and whether they allow arbitrage."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ..common.types import Flags, Floats, Numbers
from ..maths import black
from .curves import Curve

# The least forward variance, as a share of the quote's own. It is not quite zero, so that every
# step of the price has a width. Under a smile the curve only sizes the grids, which want more.
_LEAST_SHARE = 1e-4
_LEAST_SHARE_UNDER_A_SMILE = 0.1
_ROUNDING = 1e-9  # a breach of arbitrage smaller than this, on a forward of 1, is not named


class Expiry(NamedTuple):
    """The quotes of one expiry, in rising order of strike."""

    time: float
    strikes: Floats
    log_strikes: Floats  # log(strike/forward)
    volatilities: Floats

    def total_variance(self, log_strikes: Numbers) -> Numbers:
        """σ²T, linear between the strikes and level beyond them."""
        return np.interp(log_strikes, self.log_strikes, self.volatilities**2 * self.time)

    @property
    def prices(self) -> Floats:
        """Of the options that are out of the money, undiscounted and on a forward of 1."""
        return black.option(self.log_strikes, self.volatilities * np.sqrt(self.time))


def has_smile(expiries: list[Expiry]) -> bool:
    """Whether the volatility depends on the strike at any expiry."""
    return any(np.ptp(expiry.volatilities) > 0 for expiry in expiries)


def variance_curve(expiries: list[Expiry]) -> Curve:
    """Total variance at the money. Where the quotes' falls with time, the nearest that does not."""
    times = np.array([expiry.time for expiry in expiries])
    quoted = np.array([expiry.total_variance(0.0) for expiry in expiries])
    # These weights make the squared errors those of the volatilities.
    rising = isotonic_regression(quoted, weights=1 / (quoted * times)).x
    share = _LEAST_SHARE_UNDER_A_SMILE if has_smile(expiries) else _LEAST_SHARE
    least = share * quoted / times * np.diff(times, prepend=0)
    return Curve.through(times, np.maximum(np.diff(rising, prepend=0), least).cumsum())


def arbitrage(expiries: list[Expiry]) -> list[Flags]:
    """For each expiry, which quotes allow arbitrage (Carr and Madan, 2005).

    Calls must be convex in the strike, with slopes from −1 to 0, and total variance must not fall
    from one expiry to the next.
    """
    flags = []
    for expiry in expiries:
        strikes = np.exp(expiry.log_strikes)
        calls = expiry.prices + np.maximum(1 - strikes, 0)
        slopes = np.diff(calls, prepend=1.0) / np.diff(strikes, prepend=0.0)
        flags.append(np.diff(slopes, append=0.0) < -_ROUNDING)
    for (earlier, later), flagged in zip(pairwise(expiries), flags[1:], strict=True):
        x = later.log_strikes
        overlap = (x >= earlier.log_strikes[0]) & (x <= earlier.log_strikes[-1])
        overlap |= not has_smile([earlier])
        flagged |= overlap & (later.total_variance(x) < earlier.total_variance(x) - _ROUNDING)
    return flags
