"""What a Brownian motion with drift does at and above one level, in standard units.

The motion is μt + W(t) for 0 ≤ t ≤ 1, and λ is a discount rate. With γ = √(μ² + 2λ), a level
h ≥ 0 and Mills' ratio R(z) = Φ(−z)/φ(z), every result is built from one function,

    F(z) = exp(−λ) φ(h − μ) R(h − z).

    the chance of ending above h          F(μ)
    the expected local time at h          (F(γ) − F(−γ))/γ
    the expected time spent above h       (½(1 + μ/γ) F(γ) + ½(1 − μ/γ) F(−γ) − F(μ))/λ

These invert Laplace transforms in Borodin and Salminen, "Handbook of Brownian Motion", Part II,
section 2.1. notebooks/01_local_time.ipynb derives the second at λ = 0, and docs/methods.md the
third. Arguments broadcast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from .types import Flags, Numbers

ROOT_2PI = math.sqrt(2 * math.pi)
NEAR_ZERO = 1e-5  # dividing by a smaller γ² or λ would lose more than 1e-11
_LARGE_EXPONENT = 200  # beyond this, exp() times a tiny Φ nears the ends of a double's range
_CIRCLE = 0.0023 * np.array([1 + 1j, -1 + 1j])  # balances rounding and truncation, at 1e-12


class Motion(NamedTuple):
    """A motion and the level that it is asked about.

    A barrier adds mirror images of the motion. An image starts `offset` below it, which adds to
    h, and has the weight exp(−μ·offset). The motion itself is the image with offset 0.
    """

    level: Numbers
    drift: Numbers
    discount_rate: Numbers = 0.0
    offset: Numbers = 0.0

    def where(self, chosen: Flags) -> "Motion":
        """The motions picked by a mask."""
        return Motion(*(np.broadcast_to(field, chosen.shape)[chosen] for field in self))


class AtGamma(NamedTuple):
    """γ, F(γ) and F(−γ)."""

    gamma: Numbers
    f_gamma: Numbers
    f_minus_gamma: Numbers


def normal_density(x: Numbers) -> Numbers:
    """φ(x)."""
    return np.exp(-x * x / 2) / ROOT_2PI


def end_density(motion: Motion) -> Numbers:
    """The discounted density of ending at the level, with an exponent in which nothing cancels."""
    level, drift, discount_rate, offset = motion
    squares = (level - drift) ** 2 + offset * (offset + 2 * level)
    return np.exp(-discount_rate - squares / 2) / ROOT_2PI


def _f(motion: Motion, exponent: Numbers, gap: Numbers) -> Numbers:
    """F(z) as exp(exponent) Φ(−gap), with gap = h − z; or through R where that would overflow."""
    large = exponent.real > _LARGE_EXPONENT
    if not large.any():
        return np.exp(exponent) * ndtr(-gap)
    mills_ratio = ROOT_2PI / 2 * erfcx(np.where(large, gap, 0) / math.sqrt(2))
    plain = np.exp(np.where(large, 0, exponent)) * ndtr(-gap)
    return np.where(large, end_density(motion) * mills_ratio, plain)


def chance_above(motion: Motion) -> Numbers:
    """F(μ): the discounted chance of ending above the level."""
    level, drift, discount_rate, offset = motion
    return _f(motion, -offset * drift - discount_rate, level + offset - drift)


def at_gamma(motion: Motion) -> AtGamma:
    """F(γ) and F(−γ). γ ∓ μ can be tiny, so neither is found by subtracting."""
    level, drift, discount_rate, offset = motion
    distance, log_weight = level + offset, -offset * drift
    gamma = speed = np.abs(drift)
    gamma_less_speed = 0.0
    if np.count_nonzero(discount_rate):
        gamma = np.sqrt(drift**2 + 2 * discount_rate)
        gamma_less_speed = 2 * discount_rate / (gamma + speed + 1e-300)
    gamma_less_drift = (speed - drift) + gamma_less_speed
    gamma_plus_drift = (speed + drift) + gamma_less_speed
    return AtGamma(
        gamma,
        _f(motion, log_weight - distance * gamma_less_drift, (distance - drift) - gamma_less_drift),
        _f(motion, log_weight + distance * gamma_plus_drift, distance + gamma),
    )


def local_time_formula(motion: Motion) -> Numbers:
    """The expected discounted local time. It is 0/0 at γ = 0."""
    gamma, f_gamma, f_minus_gamma = at_gamma(motion)
    return (f_gamma - f_minus_gamma) / gamma


def time_above_formula(motion: Motion, known: AtGamma | None = None) -> Numbers:
    """The expected discounted time above the level. It is 0/0 at γ = 0, and at a tiny λ."""
    level, drift, discount_rate, offset = motion
    gamma, f_gamma, f_minus_gamma = known or at_gamma(motion)
    if np.count_nonzero(discount_rate):
        weighted = (f_gamma + f_minus_gamma + (f_gamma - f_minus_gamma) * drift / gamma) / 2
        return (weighted - chance_above(motion)) / discount_rate
    # At λ = 0, γ meets ±μ, and the limit has the derivative F′(μ) in it.
    f_mu = np.where(drift > 0, f_gamma, f_minus_gamma)
    derivative = end_density(motion) - (level + offset - drift) * f_mu
    return (derivative - (f_gamma - f_minus_gamma) / (2 * gamma)) / drift


def mean_on_circle(formula: Callable[[Motion], Numbers], motion: Motion) -> Numbers:
    """Evaluate a formula where it is 0/0, or where it takes the root of a negative number.

    Each result is an entire function of λ, and the formulas fail only at real λ. So the value is
    the mean over a small complex circle. Four points do, of which two are conjugates of the rest.
    """
    circle = np.add.outer(_CIRCLE, motion.discount_rate)
    return formula(motion._replace(discount_rate=circle)).real.sum(axis=0) / 2


def _everywhere(formula: Callable[[Motion], Numbers], motion: Motion, fails: Flags) -> Numbers:
    with np.errstate(all="ignore"):
        value = np.array(formula(motion))
    if np.any(fails):
        fails = np.broadcast_to(fails, value.shape)
        value[fails] = mean_on_circle(formula, motion.where(fails))
    return value


def local_time(motion: Motion) -> Numbers:
    """The expected discounted local time at a level at or above the start."""
    fails = motion.drift**2 + 2 * motion.discount_rate < NEAR_ZERO
    return _everywhere(local_time_formula, motion, fails)


def time_above(motion: Motion) -> Numbers:
    """The expected discounted time above a level at or above the start."""
    fails = motion.drift**2 + 2 * motion.discount_rate < NEAR_ZERO
    if np.count_nonzero(motion.discount_rate):
        fails = fails | (np.abs(motion.discount_rate) < NEAR_ZERO)
    return _everywhere(time_above_formula, motion, fails)
