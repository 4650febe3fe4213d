"""LT as the last line of the paper's equation (21) writes it: ∫∫ y f(y; T, x) h(x) dy dx.

f is the density of the local time at the level x. Both integrals are by Gauss-Legendre.
This is the fine rule, which serves for any inputs. `coarse.py` has a quick one, and `adaptive.py`
the authors'.
"""

import numpy as np

from ..common.legendre import Intervals
from ..common.types import Floats
from .batch import Accumulators

_ORDER = 28  # on each interval: enough for 1e-9 of the spot
_LEVEL_INTERVALS = 5

# Each integrand dies away like a normal density, or like an exponential if the drift dominates.
# These ranges, in standard deviations and in decay lengths, leave out under 1e-11 of it.
_LEVEL_DEVIATIONS, _LEVEL_DECAYS = 7, 20
_AMOUNT_DEVIATIONS, _AMOUNT_DECAYS = 8, 26


def double_integral(batch: Accumulators) -> Floats:
    """∫ h(x) E[L(T, x)] dx by the fine rule, for contracts whose price moves."""
    return batch.in_blocks(_integrate, _LEVEL_INTERVALS * _ORDER**2)


def _integrate(a: Accumulators) -> Floats:
    deviation = a.deviation
    drift = a.log_drift

    log_levels = Intervals(_log_level_edges(a, deviation, drift), _ORDER)
    x = a.spot * np.exp(log_levels.nodes)
    dx = x * log_levels.weights

    decay = deviation**2 / (np.abs(drift) + 1e-300)
    longest = np.minimum(_AMOUNT_DEVIATIONS * deviation, _AMOUNT_DECAYS * decay)
    longest = longest / (a.volatility**2 * x)
    shares = Intervals(np.array([0.0, 1.0]), _ORDER)
    y = shares.nodes[:, None, None] * longest
    expected_local_time = np.tensordot(shares.weights, y * a.law(x).pdf(y), 1) * longest
    return (a.payoff(x) * expected_local_time * dx).sum(axis=1)


def _log_level_edges(a: Accumulators, deviation: Floats, drift: Floats) -> Floats:
    """In log(x/S₀): the kinks at the spot and the strike, and where E[L] fades on either side."""
    reach = deviation * (_LEVEL_DEVIATIONS + deviation)
    near = np.minimum(reach, _LEVEL_DECAYS * a.volatility**2 / (np.abs(a.carry) + 1e-300))
    ends = np.hstack([-near, near, drift - reach, drift + reach])
    lowest, highest = ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True)
    strike = np.clip(np.log(a.strike / a.spot), lowest, highest)
    return np.sort(np.hstack([ends, strike, np.zeros_like(strike)]))
