"""LT in closed form: ∫ h(x) E[L(T, x)] dx, for h(x) = (x − K)⁺ − gearing·(K − x)⁺.

The paper leaves this as a double integral. The occupation formula (13), applied as in (20), makes
it ∫ E[h(S_t)] dt from 0 to T. Put-call parity splits h into forwards and the option that is out of
the money:

    h(S) = gearing·(S − K) + (1 − gearing)·(S − K)⁺     if S₀ < K, where side = +1
    h(S) =         (S − K) + (1 − gearing)·(K − S)⁺     otherwise, where side = −1

With b = r − q, the time average of the forward is S₀·(exp(bT) − 1)/(bT) − K. That of the option is
side·(S₀·A_share − K·A_cash), where each A is the mean share of the time that the price spends
beyond K, and the first is weighted by S_t/S₀. Both are one formula:

    A = [ ½(1 + μ/γ)·F(γ) + ½(1 − μ/γ)·F(−γ) − F(μ) ] / λ

    γ = √(μ² + 2λ)      F(z) = exp(−λ + (z − μ)·(z + μ − 2d)/2)·Φ(z − d)      d = |log(K/S₀)|/σ√T

    for A_cash     μ = side·(b − σ²/2)·√T/σ     λ → 0
    for A_share    μ = side·(b + σ²/2)·√T/σ     λ = −bT

`common/passage.py` evaluates A and F without overflow, and docs/methods.md derives them.
"""

import numpy as np
from scipy.special import exprel

from ..common.passage import (
    NEAR_ZERO,
    AtGamma,
    Motion,
    at_gamma,
    mean_on_circle,
    time_above_formula,
)
from ..common.types import Floats
from ..common.units import LEAST_TIME
from .batch import Accumulators

_LEAST_DEVIATION = 1e-4  # below it, the two legs' drifts agree in too many digits to share F(±γ)


def closed_form(a: Accumulators) -> Floats:
    """∫ h(x) E[L(T, x)] dx for each contract."""
    deviation = a.volatility * np.sqrt(np.maximum(a.maturity, LEAST_TIME))  # σ√T
    growth = a.carry * a.maturity  # bT
    side = np.where(a.spot < a.strike, 1.0, -1.0)
    moneyness = a.strike / a.spot
    distance = np.abs(np.log(moneyness)) / deviation  # d
    cash = Motion(distance, side * (growth / deviation - deviation / 2))
    share = Motion(distance, cash.drift + side * deviation, discount_rate=-growth)

    # The two legs have the same γ, so their F(±γ) differ only by K/S₀, and are found once.
    with np.errstate(all="ignore"):
        of_cash = at_gamma(cash)
        of_share = AtGamma(
            of_cash.gamma, of_cash.f_gamma * moneyness, of_cash.f_minus_gamma * moneyness
        )
        a_cash = np.asarray(time_above_formula(cash, of_cash))
        a_share = np.asarray(time_above_formula(share, of_share))

    # Where γ or λ is nearly zero, the formula is 0/0, and its limit is taken instead.
    fails = (cash.drift**2 < NEAR_ZERO) | (np.abs(growth) < NEAR_ZERO)
    fails |= deviation < _LEAST_DEVIATION
    if fails.any():
        both = Motion(*map(np.array, zip(cash.where(fails), share.where(fails), strict=True)))
        a_cash[fails], a_share[fails] = mean_on_circle(time_above_formula, both)

    forwards = (a.spot * exprel(growth) - a.strike) * np.where(side > 0, a.gearing, 1)
    option = side * (a.spot * a_share - a.strike * a_cash)
    return a.maturity * (forwards + (1 - a.gearing) * option)
