"""Group the quotes by expiry, refuse strikes that cannot be prices, and report on the fit."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ...common.checks import InputError, listing
from ...common.notes import Note, warning
from ...common.types import Floats
from ...common.units import SAME_DATE
from . import quotes
from .curves import Curve
from .dynamics import Dynamics
from .quotes import Expiry
from .rows import Rows, by_key
from .smile import Smile
from .times import years

_FARTHEST_STRIKE = 3  # times the forward, or its inverse, for the quote that is nearest to it
_FAR_TO_ONE_SIDE, _FAR_WING = 1, 6  # deviations of the price, from the forward
_SPOT_MAY_HAVE_MOVED = 0.15  # in log price, since the quotes were taken
_USUAL_DELTAS = {0.25, 0.5, 0.75}, {25, 50, 75}
_MISSED = 0.02  # an error in volatility that no spread would cover
_MISSED_NEAR_A_TRADE = 0.01
_LIKELY_CAUSE = (
    "Strikes are prices, and not moneyness: for percentages of the spot, title the column "
    "moneyness. Deltas must be turned into strikes"
)


def by_expiry(rows: Rows, as_of: date | None, forward: Callable[[float], float]) -> list[Expiry]:
    """The quotes by expiry. One with no strike is at the forward."""
    by_time = defaultdict(list)
    for expiry, strike, volatility in rows:
        if (time := years(expiry, as_of)) <= 0:
            raise InputError(f"a volatility's expiry ({expiry}) must lie after the valuation date")
        by_time[time].append((strike or forward(time), volatility))

    expiries = []
    for time, pairs in sorted(by_time.items()):
        quoted = by_key(f"the volatilities' expiry in {time:.3g} years", pairs)
        strikes, volatilities = np.array(list(quoted.items())).T
        expiries.append(Expiry(time, strikes, np.log(strikes / forward(time)), volatilities))
    if min(np.abs(expiry.log_strikes).min() for expiry in expiries) > np.log(_FARTHEST_STRIKE):
        raise InputError(
            f"no quoted strike is within a factor of {_FARTHEST_STRIKE} of the forward "
            f"({forward(expiries[0].time):g}). {_LIKELY_CAUSE}"
        )
    return expiries


def _one_side(expiries: list[Expiry]) -> str | None:
    signs = {sign for expiry in expiries for sign in np.sign(expiry.log_strikes)}
    if signs == {-1}:
        return "below"
    if signs == {1}:
        return "above"
    return None


def check_strikes(expiries: list[Expiry]) -> None:
    """Refuse a smile whose strikes cannot be prices."""
    away = np.concatenate(
        [np.abs(e.log_strikes) / np.sqrt(e.total_variance(0.0)) for e in expiries]
    )
    nearest = min(np.abs(expiry.log_strikes).min() for expiry in expiries)
    side = _one_side(expiries)
    if side and away.min() > _FAR_TO_ONE_SIDE and nearest > _SPOT_MAY_HAVE_MOVED:
        raise InputError(f"every quoted strike lies far {side} the forward. {_LIKELY_CAUSE}")
    for usual in _USUAL_DELTAS:
        are_deltas = all(
            usual <= set(e.strikes) and e.strikes[-1] < 4 * min(usual) for e in expiries
        )
        if are_deltas and away.max() > _FAR_WING:
            raise InputError(f"the quoted strikes look like deltas. {_LIKELY_CAUSE}")


def _fitted(expiries: list[Expiry], variance: Curve, smile: Smile | None) -> Sequence[Floats]:
    """For each expiry, the model's volatility at each of its strikes."""
    if smile:
        return smile.fitted
    return [np.full(e.strikes.size, np.sqrt(variance(e.time) / e.time)) for e in expiries]


def table(expiries: list[Expiry], variance: Curve, smile: Smile | None) -> pd.DataFrame:
    """Each quote beside the model's volatility, and what is known of it."""
    kept = [quotes.without_outliers(expiry) for expiry in expiries]
    parts = []
    for expiry, fitted, used, flags in zip(
        expiries, _fitted(expiries, variance, smile), kept, quotes.arbitrage(kept), strict=True
    ):
        columns = {
            "expiry": expiry.time,
            "strike": expiry.strikes,
            "quoted": expiry.volatilities,
            "fitted": fitted,
            "arbitrage": ~np.isin(expiry.strikes, used.strikes[~flags]),
            "left_out": ~np.isin(expiry.strikes, used.strikes),
            "near": np.isin(expiry.strikes, used.strikes[used.weights < 1], invert=True),
            "has_a_price": expiry.has_a_price,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def check_fit(fit: pd.DataFrame) -> None:
    """Refuse a smile that misses most of its quotes near the money, or leaves out a third."""
    fit = fit[fit["near"]]
    missed = fit["left_out"] | ((fit["fitted"] - fit["quoted"]).abs() > _MISSED)
    if missed.mean() > 1 / 2 or fit["left_out"].mean() > 1 / 3:
        raise InputError(
            f"the quotes cannot be fitted: {missed.sum()} of {len(fit)} are missed by over "
            f"{100 * _MISSED:g} volatility points. Check that they are of one underlying and one "
            f"day, and that their columns are not swapped. {_LIKELY_CAUSE}"
        )


def _named(fit: pd.DataFrame) -> str:
    return listing(
        [f"strike {row.strike:g} at {row.expiry:.3g} years" for row in fit.itertuples()], 20
    )


def notes(expiries: list[Expiry], dynamics: Dynamics) -> tuple[Note, ...]:
    """How well the quotes are fitted, and which of them are in doubt."""
    fit, found = table(expiries, dynamics.variance, dynamics.smile), []
    used = fit[~fit["left_out"]]
    priced = used[used["has_a_price"]]
    if (dynamics.smile or fit["arbitrage"].any()) and len(priced):
        points = 100 * (priced["fitted"] - priced["quoted"]).abs()
        text = (
            f"{points.size} quotes are fitted to {points.mean():.3f} volatility points "
            f"on average, and {points.max():.3f} at worst"
        )
        if worthless := len(used) - len(priced):
            text += f". {worthless} more are so far out that they have no price to fit"
        found.append(Note(text, kind="fit"))
    if used["arbitrage"].any():
        named = _named(used[used["arbitrage"]])
        text = f"quotes that allow arbitrage cannot be matched exactly: {named}"
        found.append(Note(text, kind="arbitrage"))
    if fit["left_out"].any():
        named = _named(fit[fit["left_out"]])
        text = f"outliers that allow arbitrage or are far too low are left out: {named}"
        found.append(warning(text, kind="outliers"))
    if dynamics.smile and (side := _one_side(expiries)):
        found.append(warning(f"every quoted strike lies {side} the forward. {_LIKELY_CAUSE}"))
    return tuple(found)


def miss_around(
    expiries: list[Expiry], dynamics: Dynamics, level: float, horizon: float
) -> str | None:
    """What to say if the fit misses a quote on either side of a price by over a point.

    The expiries that count are those up to the first that is not before the `horizon`.
    """
    misses = []
    for expiry, fitted in zip(
        expiries, _fitted(expiries, dynamics.variance, dynamics.smile), strict=True
    ):
        below = expiry.strikes.searchsorted(level, side="right") - 1
        above = expiry.strikes.searchsorted(level)
        for place in np.clip([below, above], 0, expiry.strikes.size - 1):
            if expiry.has_a_price[place]:
                miss = abs(fitted[place] - expiry.volatilities[place])
                misses.append((miss, expiry.strikes[place], expiry.time))
        if expiry.time >= horizon - SAME_DATE:
            break
    miss, strike, time = max(misses, default=(0, 0, 0))
    if miss <= _MISSED_NEAR_A_TRADE:
        return None
    return (
        f"the fit misses the quote for strike {strike:g} at {time:.3g} years by "
        f"{100 * miss:.1f} volatility points, next to a trade's strike or barrier"
    )
