"""LT's double integral as the authors seem to have computed it.

The paper does not say how it integrates. This is our reconstruction, and the evidence for it is
that it gives all 18 of Table 2's LT values to every printed digit:

    ∫∫ y f(y; T, x) h(x) dy dx     for x within S₀·exp((r − σ²/2)T ∓ 4σ√T), and y from 0 to 570/S₀

f is the density (19) with its missing ½. The bound on y is 100 at Table 2's spot, and scales as
local time does. The integrator is the rule of L. F. Shampine, "Matlab program for quadrature in
2D", Appl. Math. Comput. 202 (2008), at the default tolerances of MATLAB's `integral2`.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..common.types import Floats
from .batch import Accumulators

_DEVIATIONS = 4
_MOST_LOCAL_TIME = 570  # for a spot of 1
_ABSOLUTE_TOLERANCE = 1e-10
_RELATIVE_TOLERANCE = 1e-6
_LEAST_RELATIVE_ERROR = 100 * np.finfo(float).eps
_MOST_ROUNDS = 2_000

# Gauss's 3 nodes on [−1, 1], and the 4 that Kronrod puts around them. Kronrod's weights are those
# that integrate the first 7 Legendre polynomials exactly.
_NODES = np.sort([*np.roots([1, 0, -3 / 5, 0]), *np.roots([1, 0, -10 / 9, 0, 155 / 891])])
_KRONROD_WEIGHTS = np.linalg.solve(legendre.legvander(_NODES, 6).T, [2, 0, 0, 0, 0, 0, 0])
_GAUSS_WEIGHTS = np.array([0, 5, 0, 8, 0, 5, 0]) / 9
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])  # their corners, in units of their side

Integrand = Callable[[Floats, Floats], Floats]


class _Square(NamedTuple):
    """A part of the region that may be cut again. In a heap, the largest error comes first."""

    minus_error: float
    corner: list[float]
    side: float
    value: float
    raw_error: float  # the distance between Kronrod's value and Gauss's


def adaptive(batch: Accumulators) -> Floats:
    """∫ h(x) E[L(T, x)] dx by the authors' recipe, for a row of contracts, one at a time."""
    return np.array([_one_contract(Accumulators(*fields)) for fields in zip(*batch, strict=True)])


def _one_contract(a: Accumulators) -> float:
    """∫∫ y f(y; T, x) h(x) dy dx, between the recipe's bounds."""
    reach = _DEVIATIONS * a.deviation
    lowest = a.spot * np.exp(a.log_drift - reach)
    width = a.spot * np.exp(a.log_drift + reach) - lowest
    height = _MOST_LOCAL_TIME / a.spot

    # Angles from 0 to π stand for x and y, which crowds the nodes towards the edges.
    def integrand(theta: Floats, phi: Floats) -> Floats:
        x = lowest + width * (1 + np.cos(theta)) / 2
        y = height * (1 + np.cos(phi)) / 2
        jacobian = width * height * np.sin(theta) * np.sin(phi) / 4
        return y * a.law(x).pdf(y) * a.payoff(x) * jacobian

    return _shampine(integrand)


def _shampine(integrand: Integrand) -> float:
    """Integrate over [0, π]², by cutting the square with the largest error into quarters."""
    queue = _quarters(integrand, [0, 0], np.pi)
    heapq.heapify(queue)
    total = sum(part.value for part in queue)
    finished_error = 0.0
    for _ in range(_MOST_ROUNDS):
        worst = heapq.heappop(queue)
        parts = _quarters(integrand, worst.corner, worst.side)
        refined = sum(part.value for part in parts)
        change = refined - worst.value
        total += change

        # If cutting changed the total by less than the raw error, that error was too cautious.
        trust = min(1, abs(change) / worst.raw_error) if worst.raw_error else 1
        tolerance = max(_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE * abs(total)) / 8
        for part in parts:
            error = trust * part.raw_error
            its_share = tolerance * (part.side / np.pi) ** 2
            if error <= max(its_share, _LEAST_RELATIVE_ERROR * abs(refined)):
                finished_error += error
            else:
                heapq.heappush(queue, part._replace(minus_error=-error))
        if not queue or finished_error - sum(part.minus_error for part in queue) <= tolerance:
            break
    return total


def _quarters(integrand: Integrand, corner: list[float], whole_side: float) -> list[_Square]:
    """The four quarters of a square, each with its integral on 7 × 7 nodes and its raw error."""
    side = whole_side / 2
    corners = corner + side * _QUARTERS
    theta, phi = corners.T[..., None] + side * (1 + _NODES) / 2
    heights = integrand(theta[:, :, None], phi[:, None, :]) * (side / 2) ** 2
    values = heights @ _KRONROD_WEIGHTS @ _KRONROD_WEIGHTS
    errors = np.abs(values - heights @ _GAUSS_WEIGHTS @ _GAUSS_WEIGHTS)
    return [
        _Square(-error, start, side, value, error)
        for start, value, error in zip(corners.tolist(), values, errors, strict=True)
    ]
