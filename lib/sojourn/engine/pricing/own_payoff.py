"""The paper's idea for any payoff: a function of the price, against the expected local time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import local_time
from ...common import legendre
from ...common.checks import POSITIVE, InputError, check_type, result, switch
from ...common.labels import keeps_index
from ...common.times import merge_times
from ...common.types import Floats, Numbers, Values
from ..market import Dynamics, Market
from ..rules import RULES

_DEVIATIONS = 8.0  # of the log price, beyond which no time is spent
_STILL_BELOW = 1e-6  # below it the price is its forward, and has no density
_INTERVAL_TOLERANCE = 1e-11  # of each interval, as a share of the whole integral
_FIRST_INTERVALS = 1024
_MOST_HALVINGS = 50
_MOST_INTERVALS = 2**19
_FINEST = 1e-14  # An interval that is any narrower has no points left to halve it at.
# The payoff is first tried at prices this far apart in log price, which is half a basis
# point. Only if σ²T is over about 30 does the limit on their number set them further apart.
_SCAN_STEP, _MOST_SCANNED = 5e-5, 2**22
_SMOOTH = 1e-9  # A fourth difference under this share of the payoff there shows no jump or kink.
_TIME_ORDER = 6  # Gauss nodes on each stretch of √t
_TIME_EDGES = np.concatenate([[0], np.geomspace(1 / 256, 1 / 16, 5), np.arange(2, 17) / 16])


@keeps_index
def expected_local_time(
    level: ArrayLike, market: Market, *, maturity: float, real_world: bool = False
) -> Values:
    """E[L]: how long the price is expected to spend at each level, in any market.

    With p the price's density, E[L(T, x)] = ∫ p(t, x) dt from 0 to T. In a flat market
    it is `local_time.geometric(...).mean`. Otherwise one forward solve gives it at every level.

    Parameters
    ----------
    level : float or array
        Prices.
    market : Market
        With single values, and not arrays.
    maturity : float
        The horizon T, in years.
    real_world : bool, default False
        Whether the price grows at the market's `drift`, if it has one, as it does in `exposure`.
        By default it is risk-neutral, as `price` is.

    Returns
    -------
    float or array
        In years per unit of price.

    Examples
    --------
    >>> round(expected_local_time(1, Market(spot=1, volatility=0.2, rate=0.02), maturity=1), 4)
    3.9894
    """
    check_type("market", market, Market)
    levels, years = np.asarray(POSITIVE("level", level)), RULES.scalar("maturity", maturity)
    dynamics = market.dynamics
    if switch("real_world", real_world):
        dynamics = dynamics.in_scenarios()
    return result(_mean_local_time(dynamics, years, levels))


def price_payoff(
    payoff: Callable[[Values], ArrayLike],
    market: Market,
    *,
    maturity: float,
    breaks: ArrayLike = (),
) -> float:
    """The value of a payoff of your own, by the paper's method.

    The holder receives ∫ payoff(S_t) dt at maturity, which is the limit of N fixings of T/N units
    each. There is no barrier. By the occupation formula, the paper's equation (13),

        V = D(T)·∫ payoff(x)·E[L(T, x)] dx

    Its jumps and kinks are found by trying it, so a band is seen if it is at least one basis point
    of the price wide. Give the ends of any narrower one in `breaks`.

    Parameters
    ----------
    payoff : function
        What one unit pays. It takes a price, or an array of them.
    market : Market
        With single values, and not arrays.
    maturity : float
        T, in years.
    breaks : list of float, optional
        Prices at which the payoff has a jump or a kink. They are required if it is 0 at every
        price that is tried.

    Returns
    -------
    float
        In the currency of the payoff.

    Examples
    --------
    >>> market = Market(spot=1, volatility=0.15, rate=0.01)
    >>> round(price_payoff(lambda x: min(x - 0.9, 2 * (x - 0.9)), market, maturity=1), 4)
    0.0961
    """
    check_type("market", market, Market)
    if not callable(payoff):
        raise InputError(f"payoff must be a function of the price, not {type(payoff).__name__}")
    given = np.log(np.ravel(POSITIVE("breaks", breaks)) / market.dynamics.spot)
    dynamics, years = market.dynamics, RULES.scalar("maturity", maturity)
    variance, times = dynamics.variance(years), np.linspace(0, years, _FIRST_INTERVALS + 1)
    if math.sqrt(variance) < _STILL_BELOW:

        def on_the_forward(times: Floats) -> Floats:
            return _evaluate(payoff, dynamics.forward(times))

        fine = np.linspace(0, years, _MOST_SCANNED // 16)
        edges = np.union1d(times, _rough_points(fine, on_the_forward(fine)))
        return result(dynamics.discount(years) * _integral(on_the_forward, edges))

    def integrand(logs: Floats) -> Floats:
        levels = dynamics.spot * np.exp(logs)
        return _evaluate(payoff, levels) * _mean_local_time(dynamics, years, levels) * levels

    high = _DEVIATIONS * math.sqrt(variance) + 2 * variance
    low = -high
    if dynamics.smile:
        low, high = (edge[-1] for edge in dynamics.smile.reach(times))
    forwards = dynamics.log_forward(times)
    ends = forwards.min() + low, forwards.max() + high

    count = np.clip((ends[1] - ends[0]) / _SCAN_STEP, 16 * _FIRST_INTERVALS, _MOST_SCANNED)
    fine = np.linspace(*ends, int(count))
    tried = _evaluate(payoff, dynamics.spot * np.exp(fine))
    if not tried.any() and not given.size:
        lowest, highest = dynamics.spot * np.exp(ends)
        raise InputError(
            f"the payoff is 0 at every price that was tried, from {lowest:.4g} to {highest:.4g}: "
            "give the prices at which it jumps or bends, as breaks=[...]"
        )
    edges = np.r_[np.linspace(*ends, times.size), 0, _rough_points(fine, tried), given.clip(*ends)]
    return result(dynamics.discount(years) * _integral(integrand, np.unique(edges)))


def _rough_points(points: Floats, values: Floats) -> Floats:
    """Those of some equally spaced points that lie near a jump or a kink in a function's values."""
    sizes = np.convolve(np.abs(values), np.ones(5), "valid")
    return points[2:-2][np.abs(np.diff(values, 4)) > _SMOOTH * sizes]


def _evaluate(payoff: Callable[[Numbers], Numbers], prices: Floats) -> Floats:
    try:
        values = np.asarray(payoff(prices), float)
    except (TypeError, ValueError):  # it was written for one price at a time
        values = np.array([payoff(price) for price in prices.tolist()], float)
    if values.shape != prices.shape:
        at_the_ends = payoff(prices[:1]), payoff(prices[-1:])
        if values.ndim or not np.allclose(at_the_ends, values):  # A constant needs no array.
            raise InputError(
                "the payoff must give one amount for each price. To take the larger of two, use "
                "np.maximum and not np.max"
            )
        values = np.full(prices.shape, values)
    if not np.isfinite(values).all():
        raise InputError(
            f"the payoff is not finite at a price of {prices[~np.isfinite(values)][0]:g}"
        )
    return values


def _integral(function: Callable[[Floats], Floats], edges: Floats) -> float:
    """Integrate by adaptive Simpson, since nothing says where a payoff has its kinks and jumps.

    Its points include each interval's ends, so that no jump can hide there as it can from Gauss's.
    """
    low, high, total, allowed = edges[:-1], edges[1:], 0.0, None
    for _ in range(_MOST_HALVINGS):
        points = np.linspace(low, high, 5)
        values = function(points.ravel()).reshape(points.shape) * (high - low)
        coarse, fine = np.array([[2, 0, 8, 0, 2], [1, 4, 2, 4, 1]]) / 12 @ values
        allowed = allowed or _INTERVAL_TOLERANCE * np.abs(fine).sum()
        is_rough = (np.abs(fine - coarse) > allowed) & (high - low > _FINEST)
        total += fine[~is_rough].sum()
        if not is_rough.any():
            return total
        if is_rough.sum() > _MOST_INTERVALS:
            break
        low, middle, high = points[::2, is_rough]
        low, high = np.append(low, middle), np.append(middle, high)
    raise InputError("the payoff's integral does not settle: is the payoff bounded?")


def _mean_local_time(dynamics: Dynamics, maturity: float, levels: Floats) -> Numbers:
    if (flat := dynamics.flat) or not maturity:
        carry, volatility = (flat.carry, flat.volatility) if flat else (0.0, 1.0)
        return local_time.of_a_price(levels, maturity, dynamics.spot, volatility, carry).mean
    densities, weights = _densities_through_time(dynamics, maturity)
    logs, total = np.log(levels / dynamics.spot).ravel(), np.zeros(levels.size)
    for date, weight in enumerate(weights):
        x, grid = logs - densities.centre[date], densities.on(date)
        is_reached = (x > grid.first * grid.spacing) & (
            x < (grid.first + grid.values.size) * grid.spacing
        )
        total[is_reached] += weight * densities.read(date, x[is_reached])[0]
    return np.maximum(total, 0).reshape(levels.shape) / levels


@lru_cache(maxsize=1)  # an integral asks again for each halving
def _densities_through_time(dynamics: Dynamics, maturity: float) -> tuple[Any, Floats]:
    """The log price's density at Gauss nodes in √t, and the nodes' weights in an integral."""
    from . import induction  # it needs the compiler

    knots = dynamics.knots[dynamics.knots < maturity]
    roots = legendre.Intervals(np.sqrt(merge_times(maturity * _TIME_EDGES**2, knots)), _TIME_ORDER)
    times = np.maximum(roots.nodes**2, 1e-8)  # any earlier would be today
    return induction.densities(dynamics, times), 2 * roots.nodes * roots.weights
