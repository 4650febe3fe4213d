"""The local time of Brownian and of geometric Brownian motion.

L(t, a) is the occupation density: the time spent within da of the level a, per unit of a. So
∫ f(X_s) ds = ∫ f(a) L(t, a) da and ∫ L(t, a) da = t. This is the paper's equation (13). Every
argument broadcasts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .common.checks import FINITE, POSITIVE, InputError, arrays, check, result
from .common.labels import index_of, keeps_index, with_index
from .common.types import Floats, Numbers
from .common.units import LEAST_VOLATILITY
from .maths import passage

__all__ = ["Law", "brownian", "from_path", "geometric"]


@dataclass(frozen=True, repr=False)
class Law:
    """The law of a local time: an atom at zero, and a density above it.

    Made by `brownian` and `geometric`. It is `_scale` times the local time of `_drift`·t + W(t),
    over unit time, at the level `_distance` ≥ 0.
    """

    _distance: Floats
    _drift: Floats
    _scale: Floats
    _index: Any = None

    def __repr__(self) -> str:
        def shown(values: Numbers) -> str:
            return np.array2string(np.asarray(values), precision=4, threshold=6, edgeitems=2)

        return f"<Law of a local time: mean {shown(self.mean)}, atom at zero {shown(self.atom)}>"

    @property
    def _unit(self) -> Floats:
        """The scale, or 1 where no time has passed and the law is all atom."""
        return np.where(self._scale > 0, self._scale, 1.0)

    def _image(self, amount: Floats) -> passage.Motion:
        """To gather a local time y is as hard as to come from y further away (Lévy's theorem)."""
        offset = np.maximum(amount, 0) / self._unit
        return passage.Motion(self._distance, self._drift, offset=offset)

    def _density_terms(self, amount: ArrayLike) -> tuple[Numbers, Numbers]:
        """The two terms of the paper's equation (19): the normal one, and the Erfc bracket."""
        amount = FINITE("amount", amount)
        image = self._image(amount)
        gamma, plus, minus = passage.at_gamma(image)
        factor = (amount >= 0) * (self._scale > 0) / self._unit
        return factor * 2 * passage.end_density(image), factor * gamma * (plus - minus)

    @keeps_index
    def pdf(self, amount: ArrayLike) -> Numbers:
        """The density. Its mass is the chance of reaching the level, 1 − `atom`."""
        normal_term, erfc_term = self._density_terms(amount)
        return result(normal_term + erfc_term)

    @keeps_index
    def cdf(self, amount: ArrayLike) -> Numbers:
        """P(L ≤ amount), the atom included."""
        amount = FINITE("amount", amount)
        _, plus, minus = passage.at_gamma(self._image(amount))
        beyond = (self._scale > 0) * (plus + minus)
        return result((amount >= 0) * np.clip(1 - beyond, 0, 1))

    @property
    def atom(self) -> Numbers:
        """P(L = 0): the chance that the path never reaches the level."""
        return self.cdf(0.0)

    @property
    def mean(self) -> Numbers:
        """E[L], which is the time integral of the transition density at the level."""
        standard = passage.local_time(passage.Motion(self._distance, self._drift))
        return with_index(result(self._scale * standard), self._index)


def _law(
    gap: Numbers, time: Numbers, drift: Numbers, volatility: Numbers, unit: Numbers, index: Any
) -> Law:
    """Mirror the motion to put the level above its start, and scale time and volatility to 1."""
    volatility = np.maximum(volatility, LEAST_VOLATILITY)
    root = np.sqrt(np.where(time > 0, time, 1.0))
    towards = np.where(gap < 0, -drift, drift)
    scale = np.sqrt(time) / (volatility * unit)
    return Law(np.abs(gap) / (volatility * root), towards * root / volatility, scale, index)


def brownian(
    *, level: ArrayLike, time: ArrayLike, drift: ArrayLike = 0.0, volatility: ArrayLike = 1.0
) -> Law:
    """The local time at `level` of drift·t + volatility·W(t).

    Without drift and at unit volatility the density is the paper's equation (16),
    √(2/πt) exp(−(y + |level|)²/2t).

    >>> brownian(level=1, time=1)
    <Law of a local time: mean 0.1666, atom at zero 0.6827>
    """
    t, mu, sigma = arrays(time=time, drift=drift, volatility=volatility)
    index = index_of([level, time, drift, volatility])
    return _law(FINITE("level", level), t, mu, sigma, 1.0, index)


def geometric(
    *,
    level: ArrayLike,
    time: ArrayLike,
    spot: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> Law:
    """The local time of a Black-Scholes price at `level`, in years per unit of price.

    The density is the paper's equation (19), with the factor ½ that its Erfc bracket lacks. It is
    the local time of the log price, divided by the level.

    >>> round(geometric(level=1, time=1, spot=1, volatility=0.2, rate=0.02).mean, 4)
    3.9894
    """
    price = POSITIVE("level", level)
    t, s, sigma, r, q = arrays(
        time=time, spot=spot, volatility=volatility, rate=rate, dividend_yield=dividend_yield
    )
    index = index_of([level, time, spot, volatility, rate, dividend_yield])
    return _law(np.log(price / s), t, r - q - sigma**2 / 2, sigma, price, index)


def from_path(
    path: ArrayLike, *, level: ArrayLike, time: ArrayLike, width: ArrayLike | None = None
) -> Numbers:
    """Estimate L(time, level) as the time spent in a band around the level, over its width.

    The last axis of `path` holds equally spaced samples from 0 to `time`; its other axes broadcast
    with the rest. The default `width` is twice the path's root mean square step.

    >>> round(from_path(np.linspace(0, 2, 10_001), level=1, time=1, width=0.1001), 2)
    0.5
    """
    samples = np.asarray(FINITE("path", path))
    if samples.ndim == 0 or samples.shape[-1] < 2:
        raise InputError("path needs at least two samples")
    if width is None:
        width = 2 * np.sqrt(np.mean(np.diff(samples) ** 2, axis=-1))
        if not np.all(width):
            raise InputError("path is constant, so give the width of the band")
    band = np.asarray(check("width", width))
    bottom = FINITE("level", level) - band / 2
    inside = samples >= bottom[..., None]
    inside &= samples < (bottom + band)[..., None]
    share = (inside[..., 1:].mean(axis=-1) + inside[..., :-1].mean(axis=-1)) / 2
    return with_index(result(check("time", time) * share / band), index_of([level]))
