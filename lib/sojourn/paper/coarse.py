"""LT's double integral by a fixed rule that is just as fine as the paper's accuracy needs.

Measure the level l = log(x/S₀)/σ√T and the local time u in the standard units of `local_time.py`,
where the log price has the drift μ. In the density (19), u appears only in the sum z = |l| + u:

    f(u; l) = exp(μl)·f(z; 0)

So integrate over z outside, and over the level inside. The double integral of (21) becomes

    T·∫ f(z; 0)·[ ∫ (z − |l|)·exp(μl)·h(x) dl ] dz        for z > 0, and l from −z to z

In this order the costly Erfc terms of (19) are needed once for each z, and not at every point.
The integrand has kinks at the spot and at the strike, so it is cut there. h is a straight line
through the spot, plus an option that pays only beyond the strike. That makes three triangles: the
line above the spot, the line below it, and the option. On each the integrand is smooth, and
11 × 5 Gauss-Legendre points integrate it. Neither integral is taken in closed form.
"""

import numpy as np

from .. import local_time
from ..common.legendre import Intervals
from ..common.types import Flags, Floats, Numbers
from .batch import Accumulators

_OUTER = Intervals(np.array([0.0, 1.0]), 11)
_INNER = Intervals(np.array([0.0, 1.0]), 5)
_DEVIATIONS = 5.5  # how far z runs beyond the drift


def is_in_range(a: Accumulators) -> Flags:
    """Whether the quick rule is within 7.3e-6 of the spot, for each contract.

    It is if |μ| + σ√T is at most 1.3, and the contract's size is at most 6.

    A larger drift or volatility makes the integrand too steep for so few nodes. The error is in
    proportion to the size, which is T times any of the gearing, K/S₀ and exp(−rT) that exceed 1.
    """
    is_gentle = np.abs(a.log_drift) + a.deviation**2 <= 1.3 * a.deviation
    size = a.maturity
    for factor in (a.gearing, a.strike / a.spot, np.exp(-a.rate * a.maturity)):
        size = size * np.maximum(factor, 1)
    return is_gentle & (size <= 6) & ~a.is_still


def coarse(batch: Accumulators) -> Floats:
    """∫ h(x) E[L(T, x)] dx by the quick rule, for contracts that are within its range."""
    return batch.in_blocks(_line_plus_option, _OUTER.order)


def _line_plus_option(columns: Accumulators) -> Floats:
    """The double integral of the payoff's straight line, plus that of its option."""
    a = Accumulators(*map(np.ravel, columns))  # numpy is quickest along a long last axis
    to_strike = np.log(a.strike / a.spot) / a.deviation
    side = np.where(to_strike > 0, 1.0, -1.0)  # of the spot, on which the strike lies
    line = np.where(to_strike > 0, a.gearing, 1) * _triangles(a, 0.0, [1.0, -1.0])
    option = (1 - a.gearing) * side * _triangles(a, np.abs(to_strike), [side])
    return a.maturity * (line + option)


def _triangles(a: Accumulators, start: Numbers, sides: list[Numbers]) -> Floats:
    """The double integral of x − K, over the levels beyond `start` on some sides of the spot."""
    deviation = a.deviation
    drift = a.log_drift / deviation
    length = np.maximum(_DEVIATIONS + np.abs(drift) + deviation - start, 0)
    width = _OUTER.nodes[:, None] * length  # z − start

    inner = 0.0
    for side in sides:
        for share, weight in zip(_INNER.nodes, _INNER.weights, strict=True):
            level = side * (start + share * width)  # so that z − |l| is (1 − share)·width
            gain = a.spot * np.exp(deviation * level) - a.strike
            inner += weight * (1 - share) * np.exp(drift * level) * gain

    density = local_time.brownian(level=0, time=1, drift=drift).pdf(start + width)
    return length * (_OUTER.weights @ (density * width**2 * inner))
