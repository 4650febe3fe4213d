"""Exposure at default by the Current Exposure Method (Basel II, Annex 4, section VII)."""

from __future__ import annotations

from bisect import bisect_left

from ..common.units import SAME_DATE
from ..engine.risk.collateral import Margin
from ..engine.risk.conversion import Markets
from ..engine.risk.netting_set import NettingSet, Pledges, Position, Trades
from . import haircuts, notional

_TEN_DAY_HAIRCUT = 0.25  # of listed shares that are outside a main index (Basel II, paragraph 151)
_BANDS_END = (1, 5)  # years
# The add-on as a share of notional: in each band of maturity, and beyond.
_ADD_ONS = {
    "equity": (0.06, 0.08, 0.10),
    "index": (0.06, 0.08, 0.10),
    "fx": (0.01, 0.05, 0.075),
    "gold": (0.01, 0.05, 0.075),
    **dict.fromkeys(("silver", "platinum", "palladium"), (0.07, 0.07, 0.08)),
    "commodity": (0.10, 0.12, 0.15),
}


def ead_cem(
    trades: Trades,
    markets: Markets,
    *,
    margin: Margin | None = None,
    pledges: Pledges = (),
    currency: str | None = None,
) -> float:
    """Exposure at default by the Current Exposure Method (Basel II, Annex 4, section VII).

        EAD = max(V + what we have posted, 0) + net add-on − what we hold

    A trade's add-on is a share of its notional, which is the most that its remaining fixings can
    take, with any undelivered units. Their sum is scaled by 0.4 + 0.6 × the net-to-gross ratio.
    A pledge that states no haircut takes the supervisory one.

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
        The EAD, which is never below zero.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> forward = Contract(quantity=1000, strike=100, gearing=1, maturity=1, fixings=1)
    >>> market = Market(spot=100, volatility=0.2, rate=0)
    >>> round(ead_cem(forward, market))  # 6% of 1,000 shares at 100
    6000
    """
    return ead(NettingSet.of(trades, markets, margin, pledges, currency))


def _trades_add_on(netting_set: NettingSet, position: Position) -> float:
    """One trade's add-on before netting, in our currency."""
    fixings, total = position.fixings, 0.0
    for _, cash, shares in fixings.unpaid:
        if shares:
            total += abs(shares) * notional.of_one_share(netting_set, position, cash / shares)
    for first, stop, _, units, cash, shares in fixings.runs:
        one = notional.of_one_share(netting_set, position, cash) if shares else abs(cash)
        total += (stop - first) * units.largest() * one
    band = bisect_left(_BANDS_END, fixings.last_payment - SAME_DATE)
    kind = notional.metal_of(position.underlying, position.market) or position.market.asset_class
    share_of_notional = _ADD_ONS[kind][band]
    return share_of_notional * total * netting_set.exchange_rate(position.underlying)


def ead(netting_set: NettingSet) -> float:
    """`ead_cem`, for a netting set that is checked already."""
    value, margin = sum(netting_set.values), netting_set.margin
    gross = sum(max(each, 0) for each in netting_set.values)
    net_to_gross = max(value, 0) / gross if gross else 1.0  # nothing to net: claim no benefit
    gross_add_on = sum(_trades_add_on(netting_set, position) for position in netting_set.live)
    add_on = (0.4 + 0.6 * net_to_gross) * gross_add_on

    # What we have posted is a claim on them, and nets against what we owe.
    posted = -min(margin.collateral, 0) - min(margin.independent_amount, 0)
    if margin.makes_calls:
        days = haircuts.margined_days(netting_set)
    else:
        days = haircuts.unmargined_days(netting_set)
    held = haircuts.held(netting_set, _TEN_DAY_HAIRCUT, days) + posted
    return float(max(max(value + posted, 0) + add_on - held, 0))
