"""The recipes behind Tables 1 and 2.

The paper's contract takes T/N units at each of N fixings, has no barrier, and pays everything at
T. One unit pays h(S) = (S − K)⁺ − gearing·(K − S)⁺. There are three methods:

    BSD   a strip of Black-Scholes options, one for each fixing
    BSC   the same with 10,000 fixings, which stands for continuous time
    LT    the payoff against the expected local time
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..common.checks import FINITE, Choice, InputError, result
from ..common.labels import keeps_index
from ..common.types import Floats, Numbers
from ..common.units import LEAST_TIME
from ..maths.lognormal import mean_geared_forward
from .batch import Accumulators, mean_over_dates
from .double_integral import double_integral

METHODS = ("bsd", "bsc", "lt")
_BSC_FIXINGS = np.array(10_000)
_EXPOSURE_STEPS = 10

Recipe = Callable[[Accumulators], Floats]


def u(a: Accumulators, t: Floats) -> Floats:
    """u(t) = E[h(S_t)]: a Black-Scholes call less `gearing` puts, undiscounted."""
    forward = a.spot * np.exp(a.carry * t)
    deviation = a.volatility * np.sqrt(np.maximum(t, LEAST_TIME))
    d = (np.log(a.spot / a.strike) + a.carry * t) / deviation + deviation / 2
    put = a.strike * ndtr(deviation - d) - forward * ndtr(-d)
    call = put + forward - a.strike
    return call - a.gearing * put


def closed_form(a: Accumulators) -> Floats:
    """∫ h(x) E[L(T, x)] dx. By the occupation formula (20), this is ∫ u(t) dt from 0 to T."""
    deviation = a.volatility * np.sqrt(np.maximum(a.maturity, LEAST_TIME))
    mean = mean_geared_forward(a.spot, a.strike, a.gearing, deviation, a.carry * a.maturity)
    return a.maturity * mean


# Table 1: the fair value


def bsd_value(a: Accumulators) -> Floats:
    """Equation (18): exp(−rT) · (T/N) · Σ u(jT/N), for j = 1…N."""
    return np.exp(-a.rate * a.maturity) * a.maturity * mean_over_dates(u, a, a.fixings, first=1)


def bsc_value(a: Accumulators) -> Floats:
    """Equation (25), which the paper computes as BSD with 10,000 fixings."""
    return bsd_value(a._replace(fixings=_BSC_FIXINGS))


def lt_value(a: Accumulators, integral: Recipe = closed_form) -> Floats:
    """Equation (21): exp(−rT) ∫ h(x) E[L(T, x)] dx."""
    return np.exp(-a.rate * a.maturity) * integral(a)


# Table 2: the paper's "EPE", which takes no positive part


def bsd_epe(a: Accumulators) -> Floats:
    """Equation (24) in (4) and (5): T · mean of exp(rt) · mean of exp(−2rτ) u(τ).

    t runs over 11 dates and τ over N + 1, both from 0 to T.
    """
    growth = mean_over_dates(lambda a, t: np.exp(a.rate * t), a, _EXPOSURE_STEPS, first=0)
    strip = mean_over_dates(lambda a, t: np.exp(-2 * a.rate * t) * u(a, t), a, a.fixings, first=0)
    return a.maturity * growth * strip


def bsc_epe(a: Accumulators) -> Floats:
    """The same with 10,000 fixings."""
    return bsd_epe(a._replace(fixings=_BSC_FIXINGS))


def lt_epe(a: Accumulators, integral: Recipe = closed_form) -> Floats:
    """Equation (23): (1 − exp(−rT))/(rT) · ∫ h(x) E[L(T, x)] dx."""
    return exprel(-a.rate * a.maturity) * integral(a)


def _by_method(method: str, a: Accumulators, bsd: Recipe, bsc: Recipe, lt: Any) -> Numbers:
    literal = partial(lt, integral=partial(double_integral, limit=closed_form))
    recipes = {"bsd": bsd, "bsc": bsc, "lt": lt, "lt_literal": literal}
    recipe = recipes[Choice(*recipes)("method", method)]
    return result(recipe(a) + np.zeros(a.shape))


@keeps_index
def fair_value(
    *,
    spot: ArrayLike,
    strike: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    method: str = "lt",
    maturity: ArrayLike = 1.0,
    fixings: ArrayLike = 250,
    gearing: ArrayLike = 2.0,
    dividend_yield: ArrayLike = 0.0,
) -> Numbers:
    """The fair value of Table 1. Every argument but `method` broadcasts.

    `method` is "bsd", "bsc" or "lt"; or "lt_literal" for LT as the double integral that the paper
    writes, which is slow. Only "bsd" depends on `fixings`.

    >>> round(fair_value(spot=1, strike=0.9, volatility=0.15, rate=0.01, method="lt"), 4)
    0.0961
    """
    batch = Accumulators.checked(
        spot, strike, volatility, rate, maturity, fixings, gearing, dividend_yield
    )
    return _by_method(method, batch, bsd_value, bsc_value, lt_value)


@keeps_index
def epe(
    *,
    spot: ArrayLike,
    strike: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    method: str = "lt",
    maturity: ArrayLike = 1.0,
    fixings: ArrayLike = 250,
    gearing: ArrayLike = 2.0,
    dividend_yield: ArrayLike = 0.0,
) -> Numbers:
    """The "EPE" of Table 2, with the arguments of `fair_value`.

    It takes no positive part. For Basel's EPE, see `sojourn.exposure`.

    >>> round(epe(spot=5.7, strike=4.78, volatility=0.15, rate=0.01, method="bsd"), 10)
    0.9303454395
    """
    batch = Accumulators.checked(
        spot, strike, volatility, rate, maturity, fixings, gearing, dividend_yield
    )
    return _by_method(method, batch, bsd_epe, bsc_epe, lt_epe)


@keeps_index
def deltas(*, bsd: ArrayLike, bsc: ArrayLike, lt: ArrayLike) -> dict[str, Any]:
    """Table 2's three differences, in percent: (BSD − BSC)/BSC, (LT − BSC)/BSC, (LT − BSD)/BSD.

    >>> deltas(bsd=2, bsc=4, lt=5)
    {'delta_bsd_bsc_pct': -50.0, 'delta_bsc_lt_pct': 25.0, 'delta_bsd_lt_pct': 150.0}
    """
    values = {"bsd": FINITE("bsd", bsd), "bsc": FINITE("bsc", bsc), "lt": FINITE("lt", lt)}

    def percent(name: str, base: str) -> Numbers:
        gap = values[name] - values[base]
        zero = values[base] == 0
        if np.any(zero & (np.abs(gap) > 1e-12)):
            raise InputError(f"{base} is zero, so a difference relative to it has no meaning")
        return result(100 * gap / np.where(zero, np.inf, values[base]))

    return {
        "delta_bsd_bsc_pct": percent("bsd", "bsc"),
        "delta_bsc_lt_pct": percent("lt", "bsc"),
        "delta_bsd_lt_pct": percent("lt", "bsd"),
    }
