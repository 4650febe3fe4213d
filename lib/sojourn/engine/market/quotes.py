"""Quoted Black volatilities: by expiry, at the money, their arbitrage and their noise."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads scipy.optimize, which is slow, only when that is used.
from numpy.lib.stride_tricks import sliding_window_view

from ...common.types import Flags, Floats, Numbers
from ..maths import black
from .curves import Curve

# The least forward variance, as a share of the quote's own. It is not quite zero, so that every
# step of the price has a width. Under a smile the curve only sizes the grids, which want more.
_LEAST_SHARE = 1e-4
_LEAST_SHARE_UNDER_A_SMILE = 0.1
LEAST_PRICE = 1e-8  # on a forward of 1. A cheaper option says next to nothing of its volatility
_NEAR_THE_MONEY = 3.0  # deviations of the price, at the volatility at the money
_LEAST_BREACH = 1e-9  # a breach of arbitrage smaller than this, on a forward of 1, is not named
# A quote is "wild", and may be an outlier, if it differs from what its neighbours suggest by more
# than this factor, either way. The second factor is for the first and the last strike.
_WILD, _WILD_WING = 1.25, 1.5
# A wild quote below this fraction of the trend is left out, even if it allows no arbitrage.
_LOW, _LOW_WING = 0.25, 0.55
_LEAST_FOR_NOISE = 4  # The noise is estimated only from at least this many windows of five quotes.
_MANY_BREACHES = 0.1  # If a larger share of the quotes allows arbitrage, their scatter is noise.
# Rounded quotes are multiples of _TICK. A median scatter above _ROUGH counts as large.
_TICK, _ROUGH = 0.0005, 0.002


class Expiry(NamedTuple):
    """The quotes of one expiry, in rising order of strike."""

    time: float
    strikes: Floats
    log_strikes: Floats  # log(strike/forward)
    volatilities: Floats

    def without(self, place: Any) -> "Expiry":
        """The same, less the quotes at a place, or at those that are flagged."""
        return Expiry(self.time, *(np.delete(column, place) for column in self[1:]))

    def total_variance(self, log_strikes: Numbers) -> Numbers:
        """σ²T, linear between the strikes and level beyond them."""
        return np.interp(log_strikes, self.log_strikes, self.volatilities**2 * self.time)

    @property
    def deviations(self) -> Floats:
        """How far each strike is from the forward, in standard deviations at the money."""
        return self.log_strikes / np.sqrt(self.total_variance(0.0))

    @property
    def weights(self) -> Floats:
        """Each quote's weight in a fit: 1 near the money, and ever less beyond that."""
        return (_NEAR_THE_MONEY / np.maximum(np.abs(self.deviations), _NEAR_THE_MONEY)) ** 2

    @property
    def prices(self) -> Floats:
        """The prices of the options out of the money, undiscounted and on a forward of 1."""
        return black.option(self.log_strikes, self.volatilities * np.sqrt(self.time))

    @property
    def has_a_price(self) -> Flags:
        """Which options are worth enough for a model's price of them to imply a volatility."""
        return self.prices > 100 * LEAST_PRICE


def has_smile(expiries: list[Expiry]) -> bool:
    """Whether the volatility depends on the strike at any expiry."""
    return any(np.ptp(expiry.volatilities) > 0 for expiry in expiries)


def variance_curve(expiries: list[Expiry]) -> Curve:
    """The total variance at the money, made to rise with time by isotonic regression."""
    times = np.array([expiry.time for expiry in expiries])
    quoted = np.array([expiry.total_variance(0.0) for expiry in expiries])
    # These weights make the squared errors those of the volatilities.
    rising = scipy.optimize.isotonic_regression(quoted, weights=1 / (quoted * times)).x
    share = _LEAST_SHARE_UNDER_A_SMILE if has_smile(expiries) else _LEAST_SHARE
    least = share * quoted / times * np.diff(times, prepend=0)
    return Curve.through(times, np.maximum(np.diff(rising, prepend=0), least).cumsum())


def _breaches(expiry: Expiry) -> Floats:
    """By quote: how far calls are from being convex in the strike, with slopes from −1 to 0."""
    strikes = np.exp(expiry.log_strikes)
    calls = expiry.prices + np.maximum(1 - strikes, 0)
    slopes = np.diff(calls, prepend=1.0) / np.diff(strikes, prepend=0.0)
    return np.maximum(-np.diff(slopes, append=0.0), 0)


def arbitrage(expiries: list[Expiry]) -> list[Flags]:
    """For each expiry, which quotes allow arbitrage (Carr and Madan, 2005).

    Calls must be convex in the strike, and total variance must not fall as the expiry grows.
    """
    flags = [_breaches(expiry) > _LEAST_BREACH for expiry in expiries]
    for (earlier, later), flagged in zip(pairwise(expiries), flags[1:], strict=True):
        x = later.log_strikes
        overlap = (x >= earlier.log_strikes[0]) & (x <= earlier.log_strikes[-1])
        overlap |= not has_smile([earlier])
        flagged |= overlap & (later.total_variance(x) < earlier.total_variance(x) - _LEAST_BREACH)
    return flags


def _is_wild(expiry: Expiry) -> Flags:
    """Which quotes are far from the line between their neighbours, or from their one neighbour."""
    x, logs = expiry.log_strikes, np.log(expiry.volatilities)
    between = logs[:-2] + (logs[2:] - logs[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    gaps = np.abs(logs - [logs[1], *between, logs[-2]])
    return gaps > np.log([_WILD_WING, *np.full(between.size, _WILD), _WILD_WING])


def _off_the_trend(expiry: Expiry) -> Floats:
    """How far each log quote lies above a robust trend: Siegel's repeated-median line."""
    x, logs = expiry.log_strikes, np.log(expiry.volatilities)
    with np.errstate(invalid="ignore"):
        slopes = np.nanmedian((logs - logs[:, None]) / (x - x[:, None]), axis=1)
    residuals = logs - (np.median(slopes) * x if x.size > 3 else 0)
    return residuals - np.median(residuals)


def _outlier(expiry: Expiry) -> int | None:
    """The wild quote furthest off the trend, of those that allow arbitrage or are far too low."""
    wild = np.flatnonzero(_is_wild(expiry))
    if not wild.size:
        return None
    gaps, breach = _off_the_trend(expiry), _breaches(expiry).sum()
    for place in sorted(wild, key=lambda place: -abs(gaps[place])):
        allows_arbitrage = _breaches(expiry.without(place)).sum() < breach - _LEAST_BREACH
        is_a_wing = gaps.size > 3 and place in (0, gaps.size - 1)
        if allows_arbitrage or gaps[place] < np.log(_LOW_WING if is_a_wing else _LOW):
            return int(place)
    return None


def without_outliers(expiry: Expiry) -> Expiry:
    """Remove the outliers one at a time, since each makes its neighbours look wild too."""
    while expiry.strikes.size > 2 and (place := _outlier(expiry)) is not None:
        expiry = expiry.without(place)
    return expiry


def _scatter(expiry: Expiry) -> Floats:
    """How far each five neighbouring quotes are from a cubic, scaled to the noise in one quote."""
    if expiry.strikes.size < 5:
        return np.zeros(0)
    x, quotes = (sliding_window_view(each, 5) for each in (expiry.log_strikes, expiry.volatilities))
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(5)).prod(axis=2)  # a divided difference
    return np.abs(np.vecdot(weights, quotes)) / np.linalg.norm(weights, axis=1)


def noise(expiries: list[Expiry]) -> float:
    """The standard deviation of the errors in the quotes near the money, or 0 if they are too few.

    A true smile is no cubic either. So their scatter counts only as far as rounding explains it,
    unless it is large and allows arbitrage, or allows it at many strikes.
    """
    near = [expiry.without(expiry.weights < 1) for expiry in expiries]
    scatter = np.concatenate([_scatter(expiry) for expiry in near])
    if scatter.size < _LEAST_FOR_NOISE:
        return 0.0
    deviation = float(scatter.mean() * np.sqrt(np.pi / 2))
    by_rounding = _rounding_step(near) / 2
    breaches = np.concatenate([_breaches(expiry) > _LEAST_BREACH for expiry in near])
    is_rough = np.median(scatter) > _ROUGH and breaches.any()
    is_arbitrage = is_rough or breaches.mean() > _MANY_BREACHES
    if is_arbitrage and np.median(scatter) > by_rounding:
        return deviation
    return min(deviation, by_rounding)


def _rounding_step(expiries: list[Expiry]) -> float:
    """The step to which a screen has rounded the quotes, or 0 if they have more digits."""
    ticks = np.diff(np.concatenate([expiry.volatilities for expiry in expiries])) / _TICK
    if not np.allclose(ticks, ticks.round(), rtol=0, atol=1e-6):
        return 0.0
    return np.gcd.reduce(ticks.round().astype(int)) * _TICK
