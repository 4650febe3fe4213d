"""Exposure at default by the standardised approach, SA-CCR (CRE52)."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..common.checks import listing, warn
from ..common.notes import warning
from ..common.types import Floats, Numbers
from ..common.units import BUSINESS_DAYS_A_YEAR
from ..engine.contract.fixings import log_barriers
from ..engine.market import Market
from ..engine.risk.collateral import Margin
from ..engine.risk.conversion import Markets, pair_of
from ..engine.risk.netting_set import NettingSet, Pledges, Position, Trades
from . import haircuts, notional
from .internal_model import ALPHA
from .rules import LEAST_MARGIN_DAYS


class _Supervisory(NamedTuple):
    """The supervisory parameters of an asset class (CRE52.72)."""

    factor: float
    correlation: float
    option_volatility: float


_PARAMETERS = {
    "equity": _Supervisory(0.32, 0.5, 1.2),
    "index": _Supervisory(0.20, 0.8, 0.75),
    "fx": _Supervisory(0.04, 1.0, 0.15),
    "commodity": _Supervisory(0.18, 0.4, 0.7),
    "electricity": _Supervisory(0.40, 0.4, 1.5),
}
_LEAST_YEARS = LEAST_MARGIN_DAYS / BUSINESS_DAYS_A_YEAR
_TEN_DAY_HAIRCUT = 0.3  # of listed shares that are outside a main index (CRE22.49)
_NO_JUMP = 1e-12  # of a level: a jump in the payoff that is this small is rounding
_NEXT_TO_BARRIER = 1.0  # deviations of the price over the least margin period


class _Entity(NamedTuple):
    """Trades on one entity offset in full, and those in one hedging set in part (CRE52.45)."""

    hedging_set: tuple[str, str]
    name: str
    parameters: _Supervisory


def ead_saccr(
    trades: Trades,
    markets: Markets,
    *,
    margin: Margin | None = None,
    pledges: Pledges = (),
    currency: str | None = None,
) -> float:
    """Exposure at default by the standardised approach, SA-CCR (CRE52).

        EAD = 1.4 × (replacement cost + multiplier × add-on)

    Each fixing's options are trades of their own, but a trade with none is not split. Knock-out
    barriers that are not yet hit are ignored in the add-on. A margin period counts as at least 10
    business days. A pledge that states no haircut takes the supervisory one. It warns if a trade
    that is about to knock out lowers the add-on.

    Parameters
    ----------
    trades : Contract, or a list of them
        The netting set: trades whose values offset one another in a default.
    markets : Market, or a dict of them
        One for each `underlying` that is traded or pledged, and for each exchange rate that
        converts.
    margin : Margin, optional
        The margin agreement. By default there is none.
    pledges : Pledge, or a list of them, optional
        Shares that are held as collateral.
    currency : str, optional
        That of the results, such as "USD". Amounts in others are converted by the exchange rates
        among the markets. By default nothing is converted.

    Returns
    -------
    float
        The EAD. Under margin, it is at most what it would be without.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> round(ead_saccr(forward, market))  # 1.4 × 32% of 1,000 shares at 100
    44800
    """
    netting_set = NettingSet.of(trades, markets, margin, pledges, currency)
    warn(*fragile_offsets(netting_set))
    return ead(netting_set)


def ead(netting_set: NettingSet) -> float:
    """`ead_saccr`, for a netting set that is checked already."""
    margin = netting_set.margin

    def with_terms(held: float, least_cost: float, margined_factor: float | None) -> float:
        uncovered = sum(netting_set.values) - held
        add_on = _add_on(netting_set, margined_factor)
        multiplier = 0.05 + 0.95 * math.exp(min(uncovered, 0) / (1.9 * add_on)) if add_on else 1
        return ALPHA * (max(uncovered, least_cost, 0) + multiplier * add_on)

    held = haircuts.held(netting_set, _TEN_DAY_HAIRCUT, haircuts.unmargined_days(netting_set))
    unmargined = with_terms(held, 0, None)
    if not margin.makes_calls:
        return unmargined
    days = haircuts.margined_days(netting_set)
    held = haircuts.held(netting_set, _TEN_DAY_HAIRCUT, days)
    independent = held - margin.collateral
    uncalled = margin.threshold + margin.minimum_transfer - independent  # CRE52.18
    factor = 1.5 * math.sqrt(days / BUSINESS_DAYS_A_YEAR)  # CRE52.52
    return min(with_terms(held, uncalled, factor), unmargined)


def _entity(underlying: str, market: Market) -> _Entity:
    metal = notional.metal_of(underlying, market)
    if metal or market.asset_class == "commodity":
        electric = market.commodity_group == "electricity"
        group = "energy" if electric else market.commodity_group
        if metal:
            group = "metals"
        kind = (market.commodity_type or underlying).casefold()  # CRE52.70
        return _Entity(
            ("commodity", group), kind, _PARAMETERS["electricity" if electric else "commodity"]
        )
    if market.asset_class == "fx":  # a pair is one hedging set, however it is written (CRE52.59)
        pair = "".join(sorted(pair_of(underlying, market) or [underlying]))
        return _Entity(("fx", pair), pair, _PARAMETERS["fx"])
    return _Entity(("equity", ""), underlying, _PARAMETERS[market.asset_class])


def _maturity_factor(paid: Numbers, margined_factor: float | None) -> Numbers:
    """The maturity factor: `margined_factor` if there is one, and otherwise √M (CRE52.48).

    M is the years to the payment, floored at ten business days and capped at one year.
    """
    if margined_factor:
        return margined_factor * np.ones_like(paid)
    return np.sqrt(np.clip(paid, _LEAST_YEARS, 1))


def _effective_notional(
    netting_set: NettingSet, position: Position, margined_factor: float | None
) -> float:
    """Σ delta × adjusted notional × maturity factor, over the forwards and options in a table.

    Where the units step, a fixing's payoff has a kink, which is a call. It may have a jump too,
    which is a digital, and is taken as a collar (CRE52.42).
    """
    fixings = position.fixings
    parameters = _entity(position.underlying, position.market).parameters
    is_linear = not any(jump for run in fixings.runs for jump in run.units.jumps)
    one_share = partial(notional.of_one_share, netting_set, position)

    def factor(paid: Numbers) -> Numbers:
        """A linear product is one trade, which may not be split (CRE52.1, FAQ 3)."""
        maturity = np.full_like(paid, fixings.last_payment) if is_linear else paid
        return _maturity_factor(maturity, margined_factor)

    # A call's delta is Φ(d₁). A call on a pair in reverse is a put on its risk factor, and the
    # size of that delta is Φ(d₂).
    forward = position.dynamics.forward(fixings.time)  # as the FAQ to CRE52.40 has it
    deviation = parameters.option_volatility * np.sqrt(fixings.time)
    half = -0.5 if notional.is_quoted_in_reverse(netting_set, position) else 0.5

    def calls(rows: slice, strike: float) -> Floats:
        delta = ndtr(np.log(forward[rows] / strike) / deviation[rows] + half * deviation[rows])
        return delta * one_share(strike) * factor(fixings.paid[rows])

    total = 0.0
    for time, cash, shares in fixings.unpaid:
        if shares:
            total += shares * one_share(cash / shares) * factor(time)
    for run in fixings.runs:
        forwards = one_share(run.cash) * factor(fixings.paid[run.rows]).sum()
        total += run.shares * run.units.base * forwards
        for level, step in zip(run.units.levels, run.units.jumps, strict=True):
            total += step * run.shares * calls(run.rows, level).sum()
            jump = run.cash + run.shares * level
            if abs(jump) > _NO_JUMP * level:
                low, high = (calls(run.rows, x * level) for x in (0.95, 1.05))
                collar = np.minimum((low - high) / (0.1 * level), 1 / parameters.factor)
                total += step * jump * collar.sum()
    return float(total)


def _add_on(netting_set: NettingSet, margined_factor: float | None) -> float:
    """Each hedging set has one common factor and one for each entity (CRE52.66 and 52.70)."""
    notionals: dict[_Entity, float] = defaultdict(float)
    for position in netting_set.live:
        entity = _entity(position.underlying, position.market)
        pair = notional.currencies_of(position)
        sign = -1 if pair and pair[0] > pair[1] else 1  # to buy one currency is to sell the other
        rate = netting_set.exchange_rate(position.underlying)
        notionals[entity] += (
            sign * rate * _effective_notional(netting_set, position, margined_factor)
        )
    common: dict[Any, float] = defaultdict(float)
    specific: dict[Any, float] = defaultdict(float)
    for (hedging_set, _, (factor, correlation, _)), size in notionals.items():
        common[hedging_set] += correlation * factor * size
        specific[hedging_set] += (1 - correlation**2) * (factor * size) ** 2
    return sum(math.sqrt(common[key] ** 2 + specific[key]) for key in common)


def _is_next_to_barrier(position: Position) -> bool:
    if not position.fixings.is_contingent:
        return False
    lower, upper = log_barriers(position.fixings.barriers, position.market.spot)
    return min(-lower, upper) < _NEXT_TO_BARRIER * math.sqrt(
        position.dynamics.variance(_LEAST_YEARS)
    )


def fragile_offsets(netting_set: NettingSet) -> list[str]:
    """A warning if the add-on would rise once the trades that are next to a barrier knock out."""
    fragile = [position for position in netting_set.live if _is_next_to_barrier(position)]
    if not fragile or len(netting_set.live) == 1:
        return []
    others = tuple(position for position in netting_set.live if position not in fragile)
    # The fragile trades may offset each other too, so try losing the long ones and the short ones.
    is_long = {p: _effective_notional(netting_set, p, None) > 0 for p in fragile}
    if len(set(is_long.values())) == 1 and not others:
        return []
    survivors = [others + tuple(p for p in fragile if is_long[p] == side) for side in (True, False)]
    now = _add_on(netting_set, None)
    without = max(
        _add_on(replace(netting_set, positions=left), None) for left in (others, *survivors) if left
    )
    if without <= now * (1 + _NO_JUMP):
        return []
    names = listing(sorted({repr(position.underlying) for position in fragile}))
    text = (
        f"a trade next to its barrier (on {names}) offsets others in SA-CCR's add-on: if it knocks "
        f"out, the unmargined add-on rises from {now:,.0f} to {without:,.0f}"
    )
    return [warning(text, kind="fragile offset")]
