"""The local time of Brownian and of geometric Brownian motion.

L(t, a) is the occupation density: the time spent between a and a + da, divided by da. So
∫ f(X_s) ds = ∫ f(a) L(t, a) da and ∫ L(t, a) da = t. This is the paper's equation (13). Every
argument broadcasts.

For a Black-Scholes price from S, put ν = (r − q)/σ² − ½ and w = σ²·a·y + |log(a/S)|. The density of
L(t, a) at y is then the paper's equation (19), with a factor ½ that its second term lacks:

    f(y) = √(2/πt)·σa·(a/S)^ν·exp(−ν²σ²t/2 − w²/2σ²t)
           + ½|ν|σ²a·(a/S)^ν·[ exp(−|ν|w)·Erfc(w/σ√(2t) − |ν|σ√(t/2))
                               − exp(|ν|w)·Erfc(w/σ√(2t) + |ν|σ√(t/2)) ]

The code works in standard units, in which the same formula serves Brownian motion too:

    h = |log(a/S)|/σ√t    the distance to the level
    μ = ±νσ√t             the drift towards it, so that (a/S)^ν = exp(μh)
    u = y·σa/√t           the amount of local time, so that w/σ√t = h + u
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import erfc, erfcx

from .common import passage
from .common.checks import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    RATE,
    UNDER_ONE,
    InputError,
    Rules,
    check_shapes,
    result,
)
from .common.labels import aligned, index_of, keeps_index, with_index
from .common.types import Floats, Numbers, Values
from .common.units import LEAST_VOLATILITY

__all__ = ["Law", "brownian", "from_path", "geometric"]

RULES = Rules(
    time=NON_NEGATIVE,
    spot=POSITIVE,
    volatility=NON_NEGATIVE.as_ratio(largest_bare=3),
    rate=RATE,
    dividend_yield=FINITE.as_ratio(largest_bare=0.3),
    drift=UNDER_ONE,
)
# A Brownian motion may be in any unit, so no size is a slip.
BROWNIAN = Rules(
    level=FINITE, time=NON_NEGATIVE, drift=FINITE, volatility=NON_NEGATIVE, duration=FINITE
)


@dataclass(frozen=True, repr=False)
class Law:
    """The law of a local time: an atom at zero, and a density above it.

    `brownian` and `geometric` make one. It has `pdf`, `cdf`, `atom` and `mean`.

    Examples
    --------
    >>> law = brownian(level=1, time=1)
    >>> round(law.atom, 4), round(law.cdf(0.5), 4)
    (0.6827, 0.8664)
    """

    _distance: Floats  # h
    _drift: Floats  # μ
    _scale: Floats  # y/u: the local time that one standard unit stands for
    _index: Any = None  # of any Series among the inputs

    def __repr__(self) -> str:
        def shown(values: Numbers) -> str:
            return np.array2string(np.asarray(values), precision=4, threshold=6, edgeitems=2)

        return f"<Law of a local time: mean {shown(self.mean)}, atom at zero {shown(self.atom)}>"

    @property
    def _unit(self) -> Floats:
        """The scale, or 1 where no time has passed and the law is all atom."""
        return np.where(self._scale > 0, self._scale, 1.0)

    def _terms(self, amount: Numbers) -> tuple[Floats, Floats, Floats]:
        """The three terms of equation (19), in standard units.

        With z = h + u, they are:

            normal = exp(μh − μ²/2 − z²/2)
            minus  = exp(μh − |μ|z)·Erfc((z − |μ|)/√2)
            plus   = exp(μh + |μ|z)·Erfc((z + |μ|)/√2)

        Each exponent is arranged so that nothing in it cancels, and the last term goes through
        erfcx(x) = exp(x²)·Erfc(x), so that it cannot overflow.
        """
        check_shapes(amount=amount, law=self._distance + self._drift)
        h, mu, speed = self._distance, self._drift, np.abs(self._drift)
        u = np.maximum(amount, 0) / self._unit
        normal = np.exp(-((h - mu) ** 2 + u * (u + 2 * h)) / 2)
        minus = np.exp((mu - speed) * h - speed * u) * erfc((h - speed + u) / math.sqrt(2))
        plus = normal * erfcx((h + speed + u) / math.sqrt(2))
        return normal, minus, plus

    def _density(self, amount: ArrayLike, bracket_factor: float) -> Values:
        """Equation (19): √(2/π)·normal + ½|μ|·(minus − plus). The paper has 1 in place of the ½."""
        y = FINITE("amount", amount)
        normal, minus, plus = self._terms(y)
        bracket = np.abs(self._drift) * (minus - plus)
        standard = math.sqrt(2 / math.pi) * normal + bracket_factor * bracket
        return result(standard / self._unit * (y >= 0) * (self._scale > 0))

    @keeps_index
    def pdf(self, amount: ArrayLike) -> Values:
        """The density of L, which is the paper's equation (19) once that is corrected.

        Parameters
        ----------
        amount : float or array
            A local time, in years per unit of the level.

        Returns
        -------
        float or array
            The density there. Its mass is the chance of reaching the level, 1 − `atom`.
        """
        return self._density(amount, bracket_factor=0.5)

    @keeps_index
    def cdf(self, amount: ArrayLike) -> Values:
        """The distribution function of L. In the terms of equation (19), it is 1 − ½(minus + plus).

        Parameters
        ----------
        amount : float or array
            A local time, in years per unit of the level.

        Returns
        -------
        float or array
            P(L ≤ amount), the atom included.
        """
        y = FINITE("amount", amount)
        _, minus, plus = self._terms(y)
        beyond = (self._scale > 0) * (minus + plus) / 2
        return result((y >= 0) * np.clip(1 - beyond, 0, 1))

    @property
    def atom(self) -> Values:
        """P(L = 0): the chance that the path never reaches the level."""
        return self.cdf(0.0)

    @property
    def mean(self) -> Values:
        """E[L], which is the time integral of the transition density at the level.

        In standard units, with the terms of equation (19) taken at u = 0,

            E[L] = (minus − plus)/(2|μ|)
                 = exp(μh)·[exp(−|μ|h)·Φ(|μ| − h) − exp(|μ|h)·Φ(−|μ| − h)]/|μ|

        `common/passage.py` computes that, and takes its limit at μ = 0.
        """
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


def of_a_price(
    level: Numbers,
    time: Numbers,
    spot: Numbers,
    volatility: Numbers,
    carry: Numbers,
    index: Any = None,
) -> Law:
    """`geometric`, on inputs that are checked already. The forward grows at `carry`."""
    return _law(np.log(level / spot), time, carry - volatility**2 / 2, volatility, level, index)


@keeps_index
def brownian(
    *, level: ArrayLike, time: ArrayLike, drift: ArrayLike = 0.0, volatility: ArrayLike = 1.0
) -> Law:
    """The law of the local time of Brownian motion, drift·t + volatility·W(t).

    Without drift and at unit volatility, the density is the paper's equation (16),

        f(y) = √(2/πt)·exp(−(y + |level|)²/2t)

    Parameters
    ----------
    level : float or array
        Measured from the start of the motion, which is 0.
    time : float or array
        The horizon t, in years.
    drift : float or array, default 0
        The mean change over one year.
    volatility : float or array, default 1
        The standard deviation over one year.

    Returns
    -------
    Law
        That of L(time, level), in years per unit of the level.

    Examples
    --------
    >>> brownian(level=1, time=1)
    <Law of a local time: mean 0.1666, atom at zero 0.6827>
    """
    a, t, mu, sigma = BROWNIAN.arrays(level=level, time=time, drift=drift, volatility=volatility)
    return _law(a, t, mu, sigma, 1.0, index_of([level, time, drift, volatility]))


@keeps_index
def geometric(
    *,
    level: ArrayLike,
    time: ArrayLike,
    spot: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    drift: ArrayLike | None = None,
) -> Law:
    """The law of the local time of a Black-Scholes price.

    It is the local time of the log price, divided by the level. Its density is the paper's equation
    (19), with the factor ½ that its Erfc bracket lacks. The top of this module writes that out.

    Parameters
    ----------
    level : float or array
        A price.
    time : float or array
        The horizon, in years.
    spot : float or array
        Today's price.
    volatility : float or array
        A year, as a fraction: 0.2 is 20%.
    rate : float or array
        A year, continuously compounded. The price grows at this, less `dividend_yield`.
    dividend_yield : float or array, default 0
        A year, continuously compounded.
    drift : float or array, optional
        The price's expected growth μ in dS/S, a year, as in `Market`. It takes the place of `rate`
        less `dividend_yield`, and so gives the real-world law. By default the law is risk-neutral.

    Returns
    -------
    Law
        That of L(time, level), in years per unit of price.

    Examples
    --------
    >>> round(geometric(level=1, time=1, spot=1, volatility=0.2, rate=0.02).mean, 4)
    3.9894
    >>> round(geometric(level=1.2, time=1, spot=1, volatility=0.2, rate=0.02, drift=0.1).mean, 4)
    1.1232
    """
    a, t, s, sigma, r, q, mu = Rules(RULES, level=POSITIVE).arrays(
        level=level,
        time=time,
        spot=spot,
        volatility=volatility,
        rate=rate,
        dividend_yield=dividend_yield,
        drift=0 if drift is None else drift,
    )
    index = index_of([level, time, spot, volatility, rate, dividend_yield, drift])
    return of_a_price(a, t, s, sigma, np.where(drift is None, r - q, mu), index)


def from_path(
    path: ArrayLike | pd.DataFrame,
    *,
    level: ArrayLike,
    time: ArrayLike | None = None,
    width: ArrayLike | None = None,
) -> Values | pd.DataFrame:
    """Estimate a path's local time, as its time in a band around a level over the band's width.

    Parameters
    ----------
    path : array or pandas.DataFrame
        Equally spaced samples from 0 to `time`. An array has them along its last axis, and its
        other axes broadcast with the other arguments. A table is as `exposure` takes it, with a
        row for each time and a column for each path.
    level : float or array
        The middle of the band, in the units of the path.
    time : float, optional
        The years that the whole path covers. A table whose index is years needs none. For the
        local time up to an earlier date, pass only the path up to that date.
    width : float or array, optional
        The full width of the band. By default it is twice the path's root mean square step.

    Returns
    -------
    float, array or pandas.DataFrame
        L(time, level), in years per unit of the level. A table gives a Series by path or, for
        several levels, a table with a row for each.

    Examples
    --------
    >>> round(from_path(np.linspace(0, 2, 10_001), level=1, time=1, width=0.1001), 2)
    0.5
    """
    years = _years_covered(path, time)
    if not isinstance(path, pd.DataFrame):
        return _in_bands(path, level, years, width)
    levels = np.reshape(FINITE("level", level), (-1, 1))
    by_path = aligned({"path": path.iloc[0], "time": years, "width": width})
    in_bands = _in_bands(path.T, levels, by_path["time"], by_path["width"])
    found = pd.DataFrame(in_bands, levels[:, 0], path.columns)
    return found if np.ndim(level) else found.iloc[0]


def _years_covered(path: object, time: ArrayLike | None) -> ArrayLike:
    """The span of a path: `time`, or the end of an index of years. Two must agree."""
    index = path.index if isinstance(path, pd.DataFrame | pd.Series) else pd.RangeIndex(0)
    is_in_years = index.dtype.kind == "f" and (index % 1).any()  # Whole numbers may count rows.
    if is_in_years:
        return _end_of(index.to_numpy(), time)
    if index.dtype.kind == "M":
        steps = abs(index.diff())
        if steps.max() > steps.median() + pd.Timedelta(days=10):  # which allows for holidays
            raise InputError("the dates of path must be about equally spaced")
    elif isinstance(path, pd.DataFrame):
        raise InputError(
            "cannot tell which way time runs in this table: give it a row for each time, with the "
            "years as decimals in its index, or pass an array with time along its last axis"
        )
    if time is None:
        raise InputError("time is needed: the years that the path covers")
    return time


def _end_of(years: Floats, time: ArrayLike | None) -> float:
    """The last of an index of years, which must rise evenly, and end at any `time` given."""
    steps, end = np.diff(years, prepend=0)[years != 0], float(years[-1])
    if np.ptp(steps) > steps.mean() / 3:
        raise InputError("the times of path must rise in equal steps, from 0 or one step after")
    if time is not None and np.any(np.abs(BROWNIAN.check("time", time) - end) > steps[0] / 3):
        raise InputError(
            f"the path ends at {end:g}, and time is {time}. For the local time up to a date, pass "
            "path.loc[:date]"
        )
    return end


def _check_axis(samples: Floats) -> None:
    """Refuse an array whose time runs down the rows. A path's steps are small beside its range."""

    def is_like_a_path(axis: int) -> bool:
        return np.mean(np.diff(samples, axis=axis) ** 2) < samples.var(axis=axis).mean() / 2

    if samples.ndim == 2 and len(samples) > 30 and is_like_a_path(0) and not is_like_a_path(1):
        raise InputError("path seems to have time down its rows, and needs it along them: use .T")


def _in_bands(path: Any, level: ArrayLike, time: ArrayLike, width: ArrayLike | None) -> Values:
    """`from_path`, with time along the last axis."""
    samples = np.asarray(FINITE("path", path))
    if samples.ndim == 0 or samples.shape[-1] < 2:
        raise InputError("path needs at least two samples, along its last axis")
    if np.size(time) > 1 and np.shape(time) != samples.shape[:-1]:
        raise InputError(
            "time is the one span that the whole path covers, and not a list of dates. For a "
            "running local time, pass the path up to each date, with that date as its time"
        )
    _check_axis(samples)
    if width is None:
        width = 2 * np.sqrt(np.mean(np.diff(samples) ** 2, axis=-1))
        if not np.all(width):
            raise InputError("path is constant, so give the width of the band")
    given = aligned({"level": level, "time": time, "width": width})
    middle, years, band = Rules(BROWNIAN, width=POSITIVE).arrays(**given)
    check_shapes(paths=samples[..., 0], level=middle, time=years, width=band)
    bottom = middle - band / 2
    share = _share_below(samples, bottom + band) - _share_below(samples, bottom)
    return with_index(result(years * share / band), index_of(given.values()))


def _share_below(samples: Floats, levels: Floats) -> Floats:
    """The share of each path's time that is spent below each of its levels, by the trapezoid rule.

    A path is sorted and then searched, so memory grows only with its steps plus its levels.
    """
    rows = samples.reshape(-1, samples.shape[-1])
    row_of, levels = np.broadcast_arrays(np.arange(len(rows)).reshape(samples.shape[:-1]), levels)
    places = row_of.argsort(axis=None).reshape(len(rows), -1)  # of each path's own levels
    counts = np.empty(levels.shape)
    for row, own in zip(rows, places, strict=True):
        counts.flat[own] = np.sort(row).searchsorted(levels.flat[own])
    ends = (samples[..., 0] < levels) / 2 + (samples[..., -1] < levels) / 2
    return (counts - ends) / (samples.shape[-1] - 1)
