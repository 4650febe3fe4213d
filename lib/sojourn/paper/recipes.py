"""The recipes behind Tables 1 and 2.

The paper's contract takes T/N units at each of N fixings, has no barrier, and pays everything at
T. One unit pays h(S) = (S − K)⁺ − gearing·(K − S)⁺. There are three methods:

    BSD   a strip of Black-Scholes options, one for each fixing
    BSC   the same with 10,000 fixings, which stands for continuous time
    LT    the payoff against the expected local time, whose formula is in `closed_form.py`
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..common.checks import FINITE, Choice, InputError, result
from ..common.labels import keeps_index
from ..common.types import Floats, Numbers, Values
from ..common.units import LEAST_TIME
from .batch import Accumulators, mean_over_dates
from .closed_form import closed_form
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


# Table 1: the fair value


def bsd_value(a: Accumulators) -> Floats:
    """Equation (18) at time 0: exp(−rT) · (T/N) · Σ u(jT/N), for j = 1…N.

    As printed, (18) has neither the gearing nor the factor T/N. Equation (24) has both.
    """
    return np.exp(-a.rate * a.maturity) * a.maturity * mean_over_dates(u, a, a.fixings, first=1)


def bsc_value(a: Accumulators) -> Floats:
    """Equation (25), which the paper computes as BSD with 10,000 fixings."""
    return bsd_value(a._replace(fixings=_BSC_FIXINGS))


def lt_value(a: Accumulators, integral: Recipe = closed_form) -> Floats:
    """Equation (21): exp(−rT) ∫ h(x) E[L(T, x)] dx."""
    return np.exp(-a.rate * a.maturity) * integral(a)


# Table 2: the paper's "EPE", which takes no positive part


def bsd_epe(a: Accumulators) -> Floats:
    """Table 2's BSD column: T · mean of exp(rt) · mean of exp(−2rτ) u(τ).

    t runs over 11 dates and τ over N + 1, both from 0 to T. This gives the printed numbers, but it
    differs from the paper's stated method, (24) put into (4) and (5): see docs/paper.md.
    """
    growth = mean_over_dates(lambda a, t: np.exp(a.rate * t), a, _EXPOSURE_STEPS, first=0)
    strip = mean_over_dates(lambda a, t: np.exp(-2 * a.rate * t) * u(a, t), a, a.fixings, first=0)
    return a.maturity * growth * strip


def bsc_epe(a: Accumulators) -> Floats:
    """`bsd_epe` with 10,000 fixings."""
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
) -> Values:
    """The fair value of the paper's Table 1.

    The contract takes T/N units at each of N fixings, and pays for them all at T. A unit pays
    h(S) = (S − K)⁺ − gearing·(K − S)⁺, so the value is

        BSD   exp(−rT)·(T/N)·Σ E[h(S at jT/N)]     equation (18), with the gearing and T/N of (24)
        LT    exp(−rT)·∫ h(x) E[L(T, x)] dx        equation (21)

    Parameters
    ----------
    spot : float or array
        Today's price S₀. Every argument but `method` broadcasts.
    strike : float or array
        The price K.
    volatility : float or array
        σ, a year, as a fraction: 0.2 is 20%.
    rate : float or array
        r, a year, continuously compounded.
    method : {"lt", "bsd", "bsc", "lt_literal"}, default "lt"
        "bsd" is a strip of options, one a fixing, and "bsc" the same with 10,000 fixings. "lt" is
        the local time in closed form, and "lt_literal" the paper's own double integral, which is
        slow.
    maturity : float or array, default 1
        T, in years.
    fixings : int or array, default 250
        N. Only "bsd" depends on it.
    gearing : float or array, default 2
        How many puts are sold for each call.
    dividend_yield : float or array, default 0
        A year, continuously compounded.

    Returns
    -------
    float or array
        In the currency of the price.

    Examples
    --------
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
) -> Values:
    """The quantity that the paper's Table 2 calls EPE.

    It takes no positive part, so it is not Basel's EPE: for that, see `sojourn.exposure`. With h as
    in `fair_value`, these are the recipes that give the printed numbers:

        BSD   T·(mean of exp(rt) on 11 dates)·(mean of exp(−2rτ)·E[h(S_τ)] on N + 1 dates)
        LT    (1 − exp(−rT))/(rT)·∫ h(x) E[L(T, x)] dx        equation (23)

    Parameters
    ----------
    spot : float or array
        Today's price S₀. Every argument but `method` broadcasts.
    strike : float or array
        The price K.
    volatility : float or array
        σ, a year, as a fraction: 0.2 is 20%.
    rate : float or array
        r, a year, continuously compounded.
    method : {"lt", "bsd", "bsc", "lt_literal"}, default "lt"
        "bsd" is a strip of options, one a fixing, and "bsc" the same with 10,000 fixings. "lt" is
        the local time in closed form, and "lt_literal" the paper's own double integral, which is
        slow.
    maturity : float or array, default 1
        T, in years.
    fixings : int or array, default 250
        N. Only "bsd" depends on it.
    gearing : float or array, default 2
        How many puts are sold for each call.
    dividend_yield : float or array, default 0
        A year, continuously compounded.

    Returns
    -------
    float or array
        In the currency of the price.

    Examples
    --------
    >>> round(epe(spot=5.7, strike=4.78, volatility=0.15, rate=0.01, method="bsd"), 10)
    0.9303454395
    """
    batch = Accumulators.checked(
        spot, strike, volatility, rate, maturity, fixings, gearing, dividend_yield
    )
    return _by_method(method, batch, bsd_epe, bsc_epe, lt_epe)


@keeps_index
def deltas(*, bsd: ArrayLike, bsc: ArrayLike, lt: ArrayLike) -> dict[str, Values]:
    """The three differences Δ between the methods, as Table 2 has them.

    Parameters
    ----------
    bsd, bsc, lt : float or array
        One quantity by each method, such as `epe` gives.

    Returns
    -------
    dict
        In percent: `delta_bsd_bsc_pct` is (BSD − BSC)/BSC, `delta_bsc_lt_pct` is (LT − BSC)/BSC,
        and `delta_bsd_lt_pct` is (LT − BSD)/BSD.

    Examples
    --------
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
