"""The credit valuation adjustment, and the capital against it by the basic approach (MAR50)."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..common.checks import FINITE, Choice, InputError, check_type, result, switch
from ..common.labels import keeps_index
from ..common.types import Floats, Values
from ..engine.risk.profile import Profile
from .internal_model import ALPHA
from .rules import RULES

# BA-CVA (MAR50.16): investment grade, and high yield or unrated.
SECTORS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    **dict.fromkeys(("materials", "energy", "industrial"), (0.03, 0.07)),
    **dict.fromkeys(("consumer", "transport"), (0.03, 0.085)),
    **dict.fromkeys(("technology", "telecom"), (0.02, 0.055)),
    **dict.fromkeys(("health", "utilities"), (0.015, 0.05)),
    "other": (0.05, 0.12),
}
RATINGS = ("investment_grade", "high_yield", "unrated")


def cva(
    profile: Profile,
    *,
    lgd: float,
    spread: float | None = None,
    pd: float | None = None,
) -> float:
    """The credit valuation adjustment: today's value of what a default would cost us.

    It is the sum in paragraph 98 of Basel III (2011), over the profile's intervals:

        CVA = LGD × Σ (the chance of default in an interval) × (mean discounted EE at its ends)

    EE is discounted on the market's own curve.

    Parameters
    ----------
    profile : Profile
        From `exposure`, with no `drift` and no `prices`, since a CVA is a risk-neutral price. Or
        from `Profile.from_values`, with `risk_neutral=True` and a `rate`.
    lgd : float
        The loss given default, as a fraction.
    spread : float, optional
        The counterparty's credit spread a year, as a fraction. The default rate is spread ÷ LGD.
    pd : float, optional
        The probability of default within a year. With no spread, the default rate is −ln(1 − PD).

    Returns
    -------
    float
        The CVA, in the profile's currency.

    Examples
    --------
    >>> from sojourn import Contract, Market, exposure
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> round(cva(exposure(forward, market), lgd=0.6, spread=0.02))
    104
    """
    check_type("profile", profile, Profile)
    profile = profile.full
    return float(_cost_of_a_unit(profile, lgd, spread, pd) @ profile._ee_for_averages)


def _cost_of_a_unit(profile: Profile, lgd: float, spread: float | None, pd: float | None) -> Floats:
    """The CVA of one unit of EE on each date. A date takes half of each interval beside it."""
    defaults = -np.diff(survival(profile, lgd, spread, pd))
    around = (np.append(0, defaults) + np.append(defaults, 0)) / 2
    return RULES.scalar("lgd", lgd) * around * profile.discount()


def survival(profile: Profile, lgd: float, spread: float | None, pd: float | None) -> Floats:
    """The chance of no default by each date of a profile that can give a CVA."""
    if not profile.risk_neutral:
        raise InputError(
            "CVA needs a risk-neutral profile: compute it on the model's own paths, from markets "
            "with no drift. For values of your own, give risk_neutral=True and a rate"
        )
    lgd, time = RULES.scalar("lgd", lgd), np.minimum(profile.time, profile.maturity)
    if spread is not None:
        return np.exp(-(RULES.scalar("spread", spread) / lgd if lgd else 0.0) * time)
    if pd is None:
        raise InputError("CVA needs a spread or a pd")
    return (1 - RULES.scalar("pd", pd)) ** time


def cva_by_trade(
    profile: Profile, *, lgd: float, spread: float | None = None, pd: float | None = None
) -> Floats:
    """Each trade's part of `cva`, from its part of EE.

    Parameters
    ----------
    profile : Profile
        From `exposure`, with `contributions=True`.
    lgd : float
        The loss given default, as a fraction.
    spread : float, optional
        The counterparty's credit spread a year, as a fraction. The default rate is spread ÷ LGD.
    pd : float, optional
        The probability of default within a year. With no spread, the default rate is −ln(1 − PD).

    Returns
    -------
    array
        A part for each row of `profile.contributions()`. They add up to the CVA.

    Examples
    --------
    >>> from sojourn import Contract, Market, exposure
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> profile = exposure([forward, forward], market, contributions=True)
    >>> cva_by_trade(profile, lgd=0.6, spread=0.02).round()
    array([104., 104.])
    """
    check_type("profile", profile, Profile)
    parts = profile._parts_for_averages
    return _cost_of_a_unit(profile.full, lgd, spread, pd) @ parts


def cva_risk_weight(sector: str, rating: str = "unrated") -> float:
    """A counterparty's risk weight in the basic approach to CVA capital (MAR50.16).

    Parameters
    ----------
    sector : str
        "sovereign", "local_government", "financial", "materials", "energy", "industrial",
        "consumer", "transport", "technology", "telecom", "health", "utilities" or "other".
    rating : {"investment_grade", "high_yield", "unrated"}, default "unrated"
        The last two have the same weight.

    Returns
    -------
    float
        A fraction.

    Examples
    --------
    >>> cva_risk_weight("financial", "investment_grade")
    0.05
    """
    weights = SECTORS[Choice(*SECTORS)("sector", sector)]
    return weights[Choice(*RATINGS)("rating", rating) != "investment_grade"]


@keeps_index
def scva(
    *, ead: ArrayLike, maturity: ArrayLike, risk_weight: ArrayLike, internal_model: bool = True
) -> Values:
    """A netting set's stand-alone CVA charge (MAR50.15).

        SCVA = risk weight ÷ 1.4 × M × EAD × DF

    Parameters
    ----------
    ead : float or array
        The exposure at default.
    maturity : float or array
        The effective maturity M in years, with no cap.
    risk_weight : float or array
        As `cva_risk_weight` gives it.
    internal_model : bool, default True
        Whether the EAD is the internal model's. DF is then 1, and else (1 − exp(−0.05M))/0.05M.

    Returns
    -------
    float or array
        The charge, in the currency of `ead`.

    Examples
    --------
    >>> round(scva(ead=1400, maturity=2, risk_weight=0.05), 6)
    100.0
    """
    amount, years, weight = RULES.arrays(ead=ead, maturity=maturity, risk_weight=risk_weight)
    discount = 1 if switch("internal_model", internal_model) else exprel(-0.05 * years)
    return result(weight / ALPHA * years * amount * discount)


def ba_cva(charges: Iterable[float]) -> float:
    """A book's CVA capital, by the reduced basic approach (MAR50.14).

        capital = 0.65·√((0.5·Σ SCVA)² + 0.75·Σ SCVA²)

    Parameters
    ----------
    charges : iterable of float
        For each counterparty, the sum of `scva` over its netting sets.

    Returns
    -------
    float
        The capital, in the currency of the charges.

    Examples
    --------
    >>> round(ba_cva([100.0]), 6)
    65.0
    """
    each = np.asarray(FINITE("charges", list(charges) if np.iterable(charges) else charges))
    return 0.65 * math.sqrt((0.5 * each.sum()) ** 2 + 0.75 * (each**2).sum())
