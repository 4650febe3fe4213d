"""The recipes behind Tables 1 and 2.

The paper's contract takes T/N units at each of N fixings, has no barrier, and pays everything at
T. One unit pays h(S) = (S − K)⁺ − gearing·(K − S)⁺. There are three methods:

    BSD   a strip of Black-Scholes options, one for each fixing
    BSC   the same with 10,000 fixings, which stands for continuous time
    LT    the payoff against the expected local time, whose formula is in `closed_form.py`

The paper leaves LT as a double integral, which three more methods take numerically:

    lt_literal    by a fine rule, to 1e-9 of the spot                     `double_integral.py`
    lt_coarse     by a quick rule, to the paper's 7.3e-6 of the spot      `coarse.py`
    lt_adaptive   as the authors seem to have, which gives their digits   `adaptive.py`

One more goes past the paper. `lt_corrected` adds to LT what a finite number of fixings changes.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..common.checks import FINITE, Choice, InputError, check_shapes, result, warn
from ..common.labels import keeps_index
from ..common.types import Floats, Numbers, Values
from ..common.units import LEAST_TIME
from .adaptive import adaptive
from .batch import Accumulators, Recipe, mean_over_dates
from .closed_form import closed_form
from .coarse import coarse, is_in_range
from .double_integral import double_integral

METHODS = ("bsd", "bsc", "lt")
_BSC_FIXINGS = np.array(10_000)
_EXPOSURE_STEPS = 10
_LEAST_VALUE = 1e-12  # A value that is any smaller is 0.
_ADAPTIVE_GAP = 1e-4  # of the spot. Any further from the exact value, and `lt_adaptive` warns


def expected_payoff(a: Accumulators, t: Floats) -> Floats:
    """u(t) = E[h(S_t)]: a Black-Scholes call less `gearing` puts, undiscounted."""
    forward = a.spot * np.exp(a.carry * t)
    deviation = a.volatility * np.sqrt(np.maximum(t, LEAST_TIME))
    d = (np.log(a.spot / a.strike) + a.carry * t) / deviation + deviation / 2
    put = a.strike * ndtr(deviation - d) - forward * ndtr(-d)
    call = put + forward - a.strike
    return call - a.gearing * put


# LT's integral, ∫ h(x) E[L(T, x)] dx, by each numerical rule


def literal_integral(a: Accumulators) -> Floats:
    """LT's integral by the fine rule, or its limit if the price does not move."""
    return a.either(a.is_still, closed_form, double_integral)


def coarse_integral(a: Accumulators) -> Floats:
    """LT's integral by the quick rule within its range, and by the fine one outside it."""
    return a.either(is_in_range(a), coarse, literal_integral)


def adaptive_integral(a: Accumulators) -> Floats:
    """LT's integral by the authors' rule, or its limit if the price does not move."""
    return a.either(a.is_still, closed_form, adaptive)


# Table 1: the fair value


def bsd_value(a: Accumulators) -> Floats:
    """Equation (18) at time 0: exp(−rT) · (T/N) · Σ u(jT/N), for j = 1…N.

    As printed, (18) has neither the gearing nor the factor T/N. Equation (24) has both.
    """
    strip = mean_over_dates(expected_payoff, a, a.fixings, first=1)
    return np.exp(-a.rate * a.maturity) * a.maturity * strip


def bsc_value(a: Accumulators) -> Floats:
    """Equation (25), which the paper computes as BSD with 10,000 fixings."""
    return bsd_value(a._replace(fixings=_BSC_FIXINGS))


def lt_value(a: Accumulators, integral: Recipe = closed_form) -> Floats:
    """Equation (21): exp(−rT) ∫ h(x) E[L(T, x)] dx."""
    return np.exp(-a.rate * a.maturity) * integral(a)


def corrected_value(a: Accumulators) -> Floats:
    """LT + exp(−rT)·(T/2N)·(u(T) − h(S₀)).

    BSD is the right Riemann sum of LT's integral ∫ u(t) dt. This is the first term by which the two
    differ, in the Euler-Maclaurin formula.
    """
    between_the_ends = expected_payoff(a, a.maturity) - a.payoff(a.spot)
    end_correction = a.maturity / (2 * a.fixings) * between_the_ends
    return lt_value(a) + np.exp(-a.rate * a.maturity) * end_correction


# Table 2: the paper's "EPE", which takes no positive part


def mean_growth(a: Accumulators) -> Floats:
    """The mean of exp(rt) on the 11 dates t = 0, T/10, …, T."""
    return mean_over_dates(lambda a, t: np.exp(a.rate * t), a, _EXPOSURE_STEPS, first=0)


def discounted_twice(a: Accumulators, t: Floats) -> Floats:
    """exp(−2rt)·u(t): the options' price, which equation (25) discounts again."""
    return np.exp(-2 * a.rate * t) * expected_payoff(a, t)


def bsd_epe(a: Accumulators) -> Floats:
    """Table 2's BSD column: T · mean of exp(rt) · mean of exp(−2rτ) u(τ).

    t runs over 11 dates and τ over N + 1, both from 0 to T. This gives the printed numbers, but it
    differs from the paper's stated method, (24) put into (4) and (5): see docs/paper.md.
    """
    strip = mean_over_dates(discounted_twice, a, a.fixings, first=0)
    return a.maturity * mean_growth(a) * strip


def bsc_epe(a: Accumulators) -> Floats:
    """`bsd_epe` with 10,000 fixings."""
    return bsd_epe(a._replace(fixings=_BSC_FIXINGS))


def lt_epe(a: Accumulators, integral: Recipe = closed_form) -> Floats:
    """Equation (23): (1 − exp(−rT))/(rT) · ∫ h(x) E[L(T, x)] dx."""
    return exprel(-a.rate * a.maturity) * integral(a)


def adaptive_epe(a: Accumulators) -> Floats:
    """Table 2's LT column: equation (23), with a mean on 11 dates for its integral over time."""
    return mean_growth(a) * lt_value(a, adaptive_integral)


_FOR_TABLE_1: dict[str, Recipe] = {
    "bsd": bsd_value,
    "bsc": bsc_value,
    "lt": lt_value,
    "lt_literal": partial(lt_value, integral=literal_integral),
    "lt_coarse": partial(lt_value, integral=coarse_integral),
    "lt_adaptive": partial(lt_value, integral=adaptive_integral),
    "lt_corrected": corrected_value,
}
_FOR_TABLE_2: dict[str, Recipe] = {
    "bsd": bsd_epe,
    "bsc": bsc_epe,
    "lt": lt_epe,
    "lt_literal": partial(lt_epe, integral=literal_integral),
    "lt_coarse": partial(lt_epe, integral=coarse_integral),
    "lt_adaptive": adaptive_epe,
}


def _by_method(method: str, a: Accumulators, recipes: dict[str, Recipe]) -> Numbers:
    """One table's quantity by any method, given that table's recipes."""
    values = result(recipes[Choice(*recipes)("method", method)](a) + np.zeros(a.shape))
    if method == "lt_adaptive":
        gap = np.max(np.abs(values - recipes["lt"](a)) / a.spot, initial=0)
        if gap > _ADAPTIVE_GAP:
            warn(
                f"lt_adaptive is as much as {gap:.1e} of the spot from the exact value, since the "
                "paper's recipe does not suit these inputs. The method 'lt' is exact"
            )
    return values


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
    method : {"lt", "bsd", "bsc", "lt_corrected", "lt_literal", "lt_coarse", "lt_adaptive"}
        "bsd" is a strip of options, one a fixing, and "bsc" the same with 10,000 fixings. "lt", the
        default, is the exact local-time value, in closed form. "lt_corrected" adds the end
        correction exp(−rT)·(T/2N)·(E[h(S_T)] − h(S₀)), which brings it close to "bsd".
        The others take the paper's double integral:
        "lt_literal" to 1e-9 of the spot, and "lt_coarse" quickly, to 7.3e-6. "lt_adaptive" is the
        recipe that gives Table 2's printed LT. It is slow, and warns if it is more than 1e-4 of the
        spot from the exact value.
    maturity : float or array, default 1
        T, in years.
    fixings : int or array, default 250
        N. Only "bsd" and "lt_corrected" depend on it.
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
    return _by_method(method, batch, _FOR_TABLE_1)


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

    It takes no positive part, so it is not Basel's EPE: for that, see `expected_exposure`. With h
    as in `fair_value`, these are the recipes that give the printed numbers:

        BSD   T·(mean of exp(rt) on 11 dates)·(mean of exp(−2rτ)·E[h(S_τ)] on N + 1 dates)
        LT    (1 − exp(−rT))/(rT)·∫ h(x) E[L(T, x)] dx        equation (23)

    The method "lt_adaptive" takes LT's first factor as the mean of exp(−r(T − t)) on the 11 dates.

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
    method : {"lt", "bsd", "bsc", "lt_literal", "lt_coarse", "lt_adaptive"}, default "lt"
        "bsd" is a strip of options, one a fixing, and "bsc" the same with 10,000 fixings. "lt" is
        the exact local-time value, in closed form. The others take the paper's double integral:
        "lt_literal" to 1e-9 of the spot, and "lt_coarse" quickly, to 7.3e-6. "lt_adaptive" is the
        recipe that gives Table 2's printed LT. It is slow, and warns if it is more than 1e-4 of the
        spot from the exact value.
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
    >>> round(epe(spot=5.7, strike=4.78, volatility=0.15, rate=0.01, method="lt_adaptive"), 10)
    0.9303781163
    """
    batch = Accumulators.checked(
        spot, strike, volatility, rate, maturity, fixings, gearing, dividend_yield
    )
    return _by_method(method, batch, _FOR_TABLE_2)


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
    check_shapes(**values)

    def percent(name: str, base: str) -> Numbers:
        gap = values[name] - values[base]
        zero = np.abs(values[base]) < _LEAST_VALUE
        if np.any(zero & (np.abs(gap) > _LEAST_VALUE)):
            raise InputError(f"{base} is zero, so a difference relative to it has no meaning")
        return result(100 * gap / np.where(zero, np.inf, values[base]))

    return {
        "delta_bsd_bsc_pct": percent("bsd", "bsc"),
        "delta_bsc_lt_pct": percent("lt", "bsc"),
        "delta_bsd_lt_pct": percent("lt", "bsd"),
    }
