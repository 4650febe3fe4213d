"""Exposure at default by the internal model method (CRE53)."""

from __future__ import annotations

from dataclasses import replace

from ..common.checks import NON_NEGATIVE, check_type
from ..engine.risk.profile import Profile
from .rules import LEAST_MARGIN_DAYS

ALPHA = 1.4  # CRE53.14
ON_THE_FLOOR = "EAD and capital take Basel's least margin period of 10 days, not the agreement's"


def ead_imm(profile: Profile, *, alpha: float = ALPHA) -> float:
    """Exposure at default by the internal model method: α × EEPE (CRE53.14).

    Parameters
    ----------
    profile : Profile
        From `exposure`. A margin period of under 10 days counts as 10 (CRE53.24).
    alpha : float, default 1.4
        The supervisor's multiplier α.

    Returns
    -------
    float
        The EAD, in the profile's currency.

    Examples
    --------
    >>> from sojourn import Contract, Market, exposure
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> round(ead_imm(exposure(forward, market)), -2)
    7500.0
    """
    check_type("profile", profile, Profile)
    return NON_NEGATIVE("alpha", alpha) * profile.regulatory.eepe


def for_capital(profile: Profile) -> Profile:
    """The profile under Basel's least margin period (CRE53.24), if its own is shorter."""
    margin = profile._margin
    if margin.makes_calls and margin.margin_period_days < LEAST_MARGIN_DAYS:
        return profile._under(replace(margin, margin_period_days=LEAST_MARGIN_DAYS), ON_THE_FLOOR)
    return profile
