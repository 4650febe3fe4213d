"""Basel's expected exposure of the paper's contract, by a plain simulation.

At the time t the contract is worth what its past fixings have earned, plus what the others are
expected to pay from that day's price. All of it is paid at T:

    V(t) = exp(−r(T − t))·(T/N)·[ Σ h(S at t_j) for t_j ≤ t  +  Σ u(t_j − t; S_t) for t_j > t ]

This is the paper's equation (24), except that (24) prices the later fixings from S₀. The expected
exposure is the mean of V(t)⁺ over the paths, as in equation (4).
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..common.checks import PATHS, POSITIVE, SEED, InputError, Rules, count, result, warn
from ..common.types import Floats
from .batch import RULES, Accumulators
from .recipes import expected_payoff

_RULES = Rules(RULES, maturity=POSITIVE, dates=count(1, 1_000), paths=PATHS, seed=SEED)
# The later fixings are priced on a grid of so many prices, and each path's price lies between two.
# With few paths, their noise hides the error of a coarser grid.
_PRICES = 200, 1_000
_LARGE_ERROR = 0.02  # of the largest EE


def expected_exposure(
    *,
    spot: float,
    strike: float,
    volatility: float,
    rate: float,
    drift: float | None = None,
    maturity: float = 1,
    fixings: int = 250,
    gearing: float = 2,
    dates: int = 10,
    paths: int = 100_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Basel's expected exposure (EE) of the paper's contract, held long and paid at maturity.

    EE is the mean of the positive part of the contract's value, undiscounted. Its mean over the
    dates is Basel's EPE, which Table 2's `epe` is not. `sojourn.exposure` takes any other contract.

    Parameters
    ----------
    spot, strike, volatility, rate : float
        As for `fair_value`, but single numbers.
    drift : float, optional
        The price's expected growth on the paths, a year. By default it is `rate`. The value on each
        path is risk-neutral, whatever the drift.
    maturity : float, default 1
        T, in years.
    fixings : int, default 250
        N. Each takes T/N units.
    gearing : float, default 2
        How many puts are sold for each call.
    dates : int, default 10
        EE is given at the ends of so many equal periods, up to 1,000.
    paths : int, default 100,000
        They come in pairs with opposite shocks, so an odd number is rounded up.
    seed : int, default 0
        Of the random numbers.

    Returns
    -------
    pandas.DataFrame
        A row for each date: `time` in years, `ee` in the currency of the price, and its standard
        error `ee_se`. It warns if an error is over 2% of the largest EE.

    Examples
    --------
    >>> profile = expected_exposure(spot=5.7, strike=4.78, volatility=0.3, rate=0.01)
    >>> round(float(profile["ee"].mean()), 2)
    0.95
    """
    if drift is None:
        drift = rate
    a = Accumulators.checked(spot, strike, volatility, rate, maturity, fixings, gearing, 0)
    for name, value in a._asdict().items():
        if np.ndim(value):
            raise InputError(f"{name} must be a single value, not an array")
    maturity = _RULES.scalar("maturity", maturity)
    dates = _RULES.scalar("dates", dates)
    paths = _RULES.scalar("paths", paths)
    log_growth = _RULES.scalar("drift", drift) - a.volatility**2 / 2
    random = np.random.default_rng(_RULES.scalar("seed", seed))
    pairs = (paths + 1) // 2

    # Time is counted in whole ticks, so that a fixing that falls on a date does so exactly.
    tick = maturity / (fixings * dates)
    fixing_ticks = dates * np.arange(1, fixings + 1)
    ticks = np.union1d(fixing_ticks, fixings * np.arange(1, dates + 1))

    price = np.full((2, pairs), a.spot)
    earned = np.zeros_like(price)
    rows = []
    for now, step in zip(ticks, tick * np.diff(ticks, prepend=0), strict=True):
        shocks = np.outer([1, -1], a.volatility * np.sqrt(step) * random.standard_normal(pairs))
        price *= np.exp(log_growth * step + shocks)
        if now % dates == 0:  # a fixing
            earned += a.payoff(price)
        if now % fixings == 0:  # the end of a period
            time = maturity * (now / ticks[-1])
            to_come = _to_come(a, price, tick * (fixing_ticks[fixing_ticks > now] - now))
            value = np.exp(-a.rate * (maturity - time)) * maturity / fixings * (earned + to_come)
            samples = np.maximum(value, 0).mean(axis=0)  # each pair of paths is one sample
            rows.append([time, samples.mean(), samples.std(ddof=1) / np.sqrt(pairs)])

    profile = pd.DataFrame(result(rows), columns=["time", "ee", "ee_se"])
    if profile["ee_se"].max() > _LARGE_ERROR * profile["ee"].max():
        warn(f"{paths:,} paths are too few: a standard error is over 2% of the largest EE")
    return profile


def _to_come(a: Accumulators, prices: Floats, waits: Floats) -> Floats:
    """Σ u(wait; S) for each price S: what the fixings that are so far away are expected to pay."""
    grid = np.geomspace(prices.min(), prices.max(), np.clip(prices.size // 100, *_PRICES))
    on_the_grid = a._replace(spot=grid)
    strips = on_the_grid.in_blocks(lambda b: expected_payoff(b, waits).sum(axis=1), waits.size + 1)
    return np.interp(prices, grid, strips)
