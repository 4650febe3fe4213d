"""CVA when default is likelier on some paths (Hull and White, "CVA and wrong-way risk", 2012)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy  # It loads scipy.optimize, which is slow, only when that is used.
from scipy.special import logsumexp

from ..common.checks import result, warn
from ..common.notes import Note, warning
from ..common.types import Floats
from ..engine.maths.sampling import BATCH
from ..engine.risk.profile import Profile
from .credit_valuation import cva, survival
from .rules import RULES

_MILLION = 1e6
_LOT = 8192  # paths that are weighed together, so that memory does not grow with their number
_FEW_PATHS = 50  # An effective sample size of this or less gets a warning.
_CERTAIN = 50.0  # a log hazard that no path survives


def default_chances(log_hazards: Floats, survivals: Floats) -> Floats:
    """Each path's chance of default in each interval, as (interval, path).

    The hazard over an interval is exp(a + `log_hazards`), where a is such that the mean chance of
    surviving it is the next of the `survivals`.
    """
    alive, chances = np.ones(log_hazards.shape[1]), np.zeros_like(log_hazards)
    for k, wanted in enumerate(-np.diff(survivals)):
        if wanted > 0:
            chances[k] = _defaults(alive, log_hazards[k], wanted)
            alive -= chances[k]
    return chances


def _defaults(alive: Floats, logs: Floats, wanted: float) -> Floats:
    def chances(a: float) -> Floats:
        return -alive * np.expm1(-np.exp(np.minimum(a + logs, _CERTAIN)))

    def excess(a: float) -> float:
        return np.log(chances(a).mean() / wanted)

    # Bracket a. At `low` there are too few defaults, because 1 − exp(−h) is less than h.
    is_left = alive > 0
    log_of_the_sum = logsumexp(logs[is_left] + np.log(alive[is_left]))
    low = np.log(wanted * alive.size) - log_of_the_sum - 1e-6
    high = low + 1 if excess(low + 1) > 0 else _CERTAIN - logs.min()
    if not excess(high) > 0:
        return chances(high)
    return chances(scipy.optimize.brentq(excess, low, high, xtol=1e-12))


def _lots(profile: Profile) -> Iterator[Floats]:
    """The value and the collateral on the dates of the averages, as (2, date, path)."""
    measured, lots = profile._measured, math.ceil(profile.paths / _LOT) or 1
    batches = measured.source.batches(lots * _LOT)
    for _ in range(lots):
        parts = [np.broadcast_arrays(*batch) for batch in islice(batches, _LOT // BATCH)]
        yield np.concatenate(parts, axis=-1, dtype=float)[:, measured.dates.averaged_rows]


def cva_wrong_way(
    profile: Profile,
    *,
    wrong_way: float,
    lgd: float,
    spread: float | None = None,
    pd: float | None = None,
) -> float:
    """The CVA if default is likelier where more is owed (Hull and White, 2012).

    Each path has the default rate exp(a + b·V), where V is the set's value before collateral, in
    millions. On each interval, a keeps the chance of default at the one that `cva` uses. The paths
    give the ratio of this CVA to the plain one. It warns if that ratio rests on few of them.

    Parameters
    ----------
    profile : Profile
        As for `cva`.
    wrong_way : float
        b, for each million that is owed. 0 gives the plain CVA.
    lgd : float
        The loss given default, as a fraction.
    spread : float, optional
        The counterparty's credit spread a year, as a fraction. The default rate is spread ÷ LGD.
    pd : float, optional
        The probability of default within a year. With no spread, the default rate is −ln(1 − PD).

    Returns
    -------
    float
        The CVA, in the profile's currency.

    Examples
    --------
    >>> from sojourn import Contract, Market, exposure
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> profile, credit = exposure(forward, market, buckets=4), dict(lgd=0.6, spread=0.02)
    >>> cva_wrong_way(profile, wrong_way=10, **credit) > cva(profile, **credit)
    True
    """
    found, notes = with_notes(profile, wrong_way, lgd, spread, pd)
    warn(*notes)
    return found


def with_notes(
    profile: Profile, wrong_way: float, lgd: float, spread: float | None, pd: float | None
) -> tuple[float, list[Note]]:
    """`cva_wrong_way`, with any warning as a value."""
    plain, b = cva(profile, lgd=lgd, spread=spread, pd=pd), RULES.scalar("wrong_way", wrong_way)
    if not (plain and b):
        return plain, []
    profile = profile.full
    survivals, discount = survival(profile, lgd, spread, pd), profile.discount()[:, None]
    weighted, unweighted = [], 0.0
    for value, collateral in _lots(profile):
        exposure = discount * np.maximum(value - collateral, 0)
        losses = (exposure[:-1] + exposure[1:]) / 2
        weighted.append((default_chances(b * value[1:] / _MILLION, survivals) * losses).sum(axis=0))
        unweighted += -np.diff(survivals) @ losses.sum(axis=1)

    by_path = np.concatenate(weighted)
    are_few = by_path.sum() ** 2 <= _FEW_PATHS * (by_path**2).sum()
    notes = [warning("the wrong-way CVA rests on few paths: raise paths")] if are_few else []
    return result(plain * by_path.sum() / unweighted) if unweighted else plain, notes
