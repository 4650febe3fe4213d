"""The time that a price spends above a level, and the units that an investor ends up with."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .common.checks import FINITE, POSITIVE, InputError, check_shapes, check_type, result
from .common.labels import keeps_index
from .common.legendre import Intervals
from .common.passage import Motion, chance_above, end_density, normal_density
from .common.types import Flags, Floats, Values
from .common.units import LEAST_TIME, LEAST_VOLATILITY
from .local_time import BROWNIAN

if TYPE_CHECKING:  # Only `units_cdf` takes these, so importing the core never loads the engine.
    from .engine.contract import Contract
    from .engine.market import Market

__all__ = ["cdf", "pdf", "units_cdf"]

_VALUES_AT_ONCE = 128  # values that `cdf` integrates together. Each takes 85 kB meanwhile.
_SURE_DRIFT = 1e6  # beyond it the path is its mean, to within what doubles can resolve


class _Standard(NamedTuple):
    """The problem with time and volatility scaled to 1, and the level put above the start."""

    duration: Floats
    mirrored: Flags  # whether that took a mirror, which swaps "above" and "below"
    time: Floats  # what was scaled to 1
    level: Floats
    drift: Floats


def _standard(**inputs: ArrayLike) -> _Standard:
    duration, level, time, drift, volatility = np.broadcast_arrays(*BROWNIAN.arrays(**inputs))
    deviation = np.maximum(volatility, LEAST_VOLATILITY) * np.sqrt(np.maximum(time, LEAST_TIME))
    mirrored = np.less(level, 0)
    towards = np.where(mirrored, -1, 1) * drift * time / deviation
    return _Standard(duration, mirrored, time, np.abs(level) / deviation, towards)


def _takacs(above: Floats, below: Floats, level: Floats, drift: Floats) -> Floats:
    """The density × above × below, given the square roots of the times above and below.

    See Takács, "On a generalization of the arc-sine law", Ann. Appl. Probab. 6(3), 1996. It is a
    product of one factor for each side. See notebooks/06_real_contracts.ipynb.
    """
    rise, fall, height = drift * above, drift * below, level / below
    factor_above = normal_density(rise) + rise * ndtr(rise)
    image = Motion(-height, -fall, offset=2 * height)
    factor_below = end_density(Motion(height, fall)) - fall * chance_above(image)
    return 2 * factor_below * factor_above


def _turning_points(level: Floats, drift: Floats) -> Floats:
    """Quadrature break points, along a new last axis: where in √(time below) the density bends."""
    level, speed = level[..., None], np.maximum(np.abs(drift), 1e-3)[..., None]
    mean_path_meets_level = np.sqrt(level / speed) + np.linspace(-4.5, 4.5, 7) / speed
    multiples_of_level = level * 4.0 ** np.arange(-2, 14)
    multiples_of_drift_time = 2.0 ** np.arange(-2, 4) / speed
    everywhere = np.broadcast_to([0, 0.5, 0.9, 1], (*drift.shape, 4))
    points = mean_path_meets_level, multiples_of_level, multiples_of_drift_time, everywhere
    return np.concatenate(points, axis=-1)


def _chance_below(share_below: Floats, level: Floats, drift: Floats) -> Floats:
    """P(time below the level ≤ share_below). With that time = sin²θ, the ends are not singular."""
    roots = np.clip(_turning_points(level, drift), 0, np.sqrt(share_below)[..., None])
    angles = Intervals(np.sort(np.arcsin(roots)))
    below = np.maximum(np.sin(angles.nodes), LEAST_TIME)
    density = _takacs(np.cos(angles.nodes), below, level[..., None], drift[..., None])
    return 2 * (density * angles.weights).sum(axis=-1)


@keeps_index
def pdf(
    duration: ArrayLike,
    *,
    level: ArrayLike,
    time: ArrayLike,
    drift: ArrayLike = 0.0,
    volatility: ArrayLike = 1.0,
) -> Values:
    """The density of the time that drift·t + volatility·W(t) spends above a level.

    This is the generalised arc-sine law (Takács, Ann. Appl. Probab. 6(3), 1996). With no drift and
    a level of 0, it is Lévy's 1/(π·√(s·(t − s))). Paths that never reach the level add an atom at 0
    or at `time`, which `cdf` includes.

    Parameters
    ----------
    duration : float or array
        The years s that are spent above the level.
    level : float or array
        Measured from the start of the motion, which is 0.
    time : float or array
        The horizon t, in years.
    drift : float or array, default 0
        A year.
    volatility : float or array, default 1
        The standard deviation over one year.

    Returns
    -------
    float or array
        The density, a year. It is 0 unless the duration is strictly between 0 and `time`.

    Examples
    --------
    >>> round(pdf(0.5, level=0, time=1) * np.pi, 10)
    2.0
    """
    duration, mirrored, time, level, drift = _standard(
        duration=duration, level=level, time=time, drift=drift, volatility=volatility
    )
    inside = (duration > 0) & (duration < time)
    time = np.where(inside, time, 1)
    share = np.where(inside, np.where(mirrored, time - duration, duration) / time, 0.5)
    above, below = np.sqrt(share), np.sqrt(1 - share)
    return result(inside * _takacs(above, below, level, drift) / (above * below * time))


@keeps_index
def cdf(
    duration: ArrayLike,
    *,
    level: ArrayLike,
    time: ArrayLike,
    drift: ArrayLike = 0.0,
    volatility: ArrayLike = 1.0,
) -> Values:
    """The chance that drift·t + volatility·W(t) spends at most some time above a level.

    It is the integral of `pdf`, with the atom of the paths that never reach the level.

    Parameters
    ----------
    duration : float or array
        In years.
    level : float or array
        Measured from the start of the motion, which is 0.
    time : float or array
        The horizon t, in years.
    drift : float or array, default 0
        A year.
    volatility : float or array, default 1
        The standard deviation over one year.

    Returns
    -------
    float or array
        A probability.

    Examples
    --------
    >>> round(cdf(0.25, level=0, time=1), 10)  # Lévy: (2/π) arcsin √0.25
    0.3333333333
    """
    duration, mirrored, time, level, drift = _standard(
        duration=duration, level=level, time=time, drift=drift, volatility=volatility
    )
    share = np.clip(duration / np.maximum(time, LEAST_TIME), 0, 1)
    share_below = np.where(mirrored, share, 1 - share)

    chance = np.empty(share_below.shape)
    for start in range(0, share_below.size, _VALUES_AT_ONCE):
        some = slice(start, start + _VALUES_AT_ONCE)
        chance.flat[some] = _chance_below(
            share_below.flat[some], level.flat[some], drift.flat[some]
        )
    # A path that is all drift reaches the level at the time level/drift.
    is_there_in_time = (drift > 0) & (share_below * drift >= level)
    chance = np.where(np.abs(drift) > _SURE_DRIFT, is_there_in_time, chance)
    chance = np.clip(np.where(mirrored, chance, 1 - chance), 0, 1)
    return result(np.where(duration >= time, 1, chance) * (duration >= 0))


@keeps_index
def units_cdf(units: ArrayLike, contract: Contract, market: Market) -> Values:
    """The chance that a contract buys, or sells, at most some number of units in all.

    The total is quantity × fixings × (1 + (gearing − 1) × the share of the time on the geared
    side), if the fixings are taken as dense. So its law follows from `cdf`.

    Parameters
    ----------
    units : float or array
        A total over the contract's life.
    contract : Contract
        An undated accumulator or decumulator, with no barrier and no `expiry_quantity`.
    market : Market
        A flat one. Prices grow at its `drift`, or at the risk-neutral rate if it has none.

    Returns
    -------
    float or array
        A probability.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> contract = Contract(quantity=1, strike=100, maturity=1)
    >>> round(units_cdf(375, contract, Market(spot=100, volatility=0.2, rate=0.02)), 6)
    0.5
    """
    from . import Contract, Market  # The caller has loaded them already.

    check_type("contract", contract, Contract)
    check_type("market", market, Market)
    check_shapes(units=FINITE("units", units), **market.numbers)
    if contract.strike is None or contract.knock_out_up or contract.knock_out_down:
        raise InputError(
            "units_cdf needs an accumulator or decumulator with no knock_out_up or knock_out_down"
        )
    is_flat = not (market.curve or market.dividends or market.volatilities)
    contract = contract.as_of(market.as_of)
    if contract.is_dated or contract.expiry_quantity or not is_flat:
        raise InputError("units_cdf needs a flat market, and an undated trade with no double-up")
    spot, sigma = POSITIVE("spot", market.spot), market.volatility
    growth = market.rate - market.dividend_yield if market.drift is None else market.drift
    extra = np.divide(FINITE("units", units), contract.quantity * contract.fixings) - 1
    extra += 1e-13  # the least and the most are atoms, which rounding must not miss
    if contract.gearing == 1:
        return result((extra >= 0) + np.zeros(np.broadcast(*market.numbers.values()).shape))
    # Gearing applies below an accumulator's strike, and above a decumulator's. The total rises
    # with the time on that side if gearing > 1, and otherwise with the time on the other side.
    share = extra / (contract.gearing - 1)  # of the time, on the geared side
    side = 1 if contract.product == "decumulator" else -1
    if contract.gearing < 1:
        share, side = 1 - share, -side
    return cdf(
        contract.maturity * share,
        level=side * np.log(contract.units.levels[0] / spot),
        time=contract.maturity,
        drift=side * (growth - sigma**2 / 2),
        volatility=sigma,
    )
