"""The value, the zero-cost strike, the knock-out figures and the outlook of a contract."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.optimize, which is slow, only when that is used.

from ...common.checks import InputError, Meant, check_type, result, warn
from ...common.types import Numbers, Values
from ..contract import Contract, fixings_of, input_checks
from ..market import Market
from .broadcast import Case, Contracts, each
from .sensitivities import spot_greeks, theta

_NOISE = 1e-11  # of notional: a value this small has no sign
_STRIKE_RANGES = (1.5, 10, 1e4)  # multiples of the spot within which a strike is sought, in turn


def price(contract: Contracts, market: Market, *, engine: str | None = None) -> Values:
    """Today's value of a trade to the side that holds it.

    It is the risk-neutral expectation of every payment that is still due, discounted. For payment
    in cash, with p the payment date of the fixing at t,

        V = what is owed already + Σ D(p)·E[1{alive at t}·n(S_t)·(S_t − strike)]

    Parameters
    ----------
    contract : Contract, or a list or Series of them
        A list adds a first axis to the result, and a Series gives a Series with the same index.
    market : Market
        Its numbers may be arrays or Series, which broadcast.
    engine : {"strip", "induction", "local_time", "local_time_uncorrected"}, optional
        By default it is exact: "strip" where there is a closed form, and otherwise "induction".
        "local_time" is the paper's method with a correction for discrete fixings, and the last is
        the same without it. The manual's page on methods gives the accuracy of each.

    Returns
    -------
    float, array or Series
        In the currency of the underlying's price.

    Examples
    --------
    >>> contract = Contract(
    ...     quantity=1, strike=90, maturity=1, knock_out_up=105, settlement="fixing"
    ... )
    >>> market = Market(spot=100, volatility=0.2, rate=0.03)
    >>> round(price(contract, market), 4)
    -100.4819
    >>> price([replace(contract, strike=strike) for strike in (85, 90)], market).round(1)
    array([ 474.6, -100.5])
    """
    return each(lambda case: case.valuation.today(case.spots), 1, contract, market, engine)[0]


def zero_cost_strike(contract: Contracts, market: Market, *, engine: str | None = None) -> Values:
    """The strike at which a trade is worth nothing: the root of `price`, found by Brent's method.

    The trade's own strike is ignored. In mid-life, the new strike applies to what is fixed and
    unpaid too. It is an error if no strike gives zero.

    Parameters
    ----------
    contract : Contract, or a list or Series of them
        A list adds a first axis to the result, and a Series gives a Series with the same index.
    market : Market
        Its numbers may be arrays or Series, which broadcast.
    engine : str, optional
        As for `price`.

    Returns
    -------
    float, array or Series
        A price.

    Examples
    --------
    >>> forward = Contract(quantity=1, strike=1, gearing=1, maturity=1, fixings=1)
    >>> round(zero_cost_strike(forward, Market(spot=100, volatility=0.2, rate=0.03)), 4)
    103.0455
    """

    def strikes(case: Case) -> list[float]:
        return [_zero_cost_strike(case, spot) for spot in case.spots.tolist()]

    return each(strikes, 1, contract, market, engine)[0]


def _zero_cost_strike(case: Case, spot: float) -> float:
    if case.contract.strike is None:
        raise InputError("product range_accrual has no strike to solve for")

    spots = np.array([spot])

    @cache  # the search starts again from the two ends
    def value(strike: float) -> float:
        fixings = fixings_of(replace(case.contract, strike=Meant(strike)), case.market)
        return result(replace(case.valuation, fixings=fixings).today(spots)[0])

    noise = _NOISE * case.contract.as_of(case.market.as_of).notional(spot)
    for ratio in _STRIKE_RANGES:
        ends = value(spot / ratio), value(spot * ratio)
        if min(ends) < -noise and max(ends) > noise:
            return scipy.optimize.brentq(value, spot / ratio, spot * ratio, xtol=1e-13 * spot)
    raise InputError(
        f"no strike makes this contract worth zero at spot {spot:g}: "
        "check gearing, accrued, and whether it has knocked out"
    )


class KnockOut(NamedTuple):
    """The chance of a knock-out by maturity, and the expected years until either comes."""

    probability: Values
    expected_life: Values


def knock_out(contract: Contracts, market: Market) -> KnockOut:
    """The chance that a trade knocks out, and how long it is expected to run.

    Parameters
    ----------
    contract : Contract, or a list or Series of them
        A trade with no barrier has a chance of 0.
    market : Market
        Prices grow at its `drift`, or at the risk-neutral rate if it has none.

    Returns
    -------
    KnockOut
        The `probability` of a knock-out by maturity, and the `expected_life`: the mean of the years
        until the knock-out or the last fixing, whichever comes first.

    Examples
    --------
    >>> contract = Contract(quantity=1, strike=90, maturity=1, knock_out_up=105)
    >>> [round(x, 3) for x in knock_out(contract, Market(spot=100, volatility=0.2, rate=0.03))]
    [0.79, 0.367]
    """
    return KnockOut(*each(_knock_out, len(KnockOut._fields), contract, market))


def _knock_out(case: Case) -> KnockOut:
    survival, life = np.transpose([case.valuation.survival(spot) for spot in case.spots.tolist()])
    maturity = case.valuation.fixings.time.max(initial=0)
    return KnockOut(np.clip(1 - survival, 0, 1), np.minimum(life, maturity))


class Outlook(NamedTuple):
    """Where a trade stands. A range accrual takes no units, so its last two figures are None."""

    theta: float  # the change in value a year, as time passes and the spot stays
    status: str  # not started, running, knocked out, awaiting payment or finished
    knock_out_probability: float
    max_units: float | None  # the most that the fixings still to come can take
    max_cost: float | None  # those units at the strike


def outlook(contract: Contract, market: Market) -> Outlook:
    """Where a trade stands, and the most that it can still take.

    Parameters
    ----------
    contract : Contract
        One trade.
    market : Market
        With single values, and not arrays.

    Returns
    -------
    Outlook
        `theta` is the change in value a year, as time passes and the spot stays. `status` is "not
        started", "running", "knocked out", "awaiting payment" or "finished".
        `knock_out_probability` is as `knock_out` gives it. `max_units` is the most that the fixings
        still to come can take, and `max_cost` is those units at the strike. A range accrual has
        None for the last two.

    Examples
    --------
    >>> contract = Contract(quantity=10, strike=90, maturity=1)
    >>> outlook(contract, Market(spot=100, volatility=0.2, rate=0.03))[1:]
    ('running', 0.0, 5000.0, 450000.0)
    """
    if not isinstance(contract, Contract):
        raise InputError("contract must be one Contract: for several, call outlook on each")
    check_type("market", market, Market)
    if not market.is_scalar:
        raise InputError("market must have single values, not arrays: call outlook on each")
    warn(*input_checks.doubts(contract, market))
    case = Case.of(contract, market, None, market.spot)
    return outlook_given(case, *spot_greeks(case))


def outlook_given(case: Case, value: Numbers, delta: Numbers, gamma: Numbers) -> Outlook:
    """`outlook`, for a caller that has the Greeks already."""
    fixings, strike = case.valuation.fixings, case.contract.strike
    units = cost = None  # A range accrual has no strike, and takes no units.
    if strike is not None:
        units = float(fixings.most_units().sum())
        cost = units * strike
    return Outlook(
        theta=result(theta(case, value, delta, gamma)[0]),
        status=fixings.status,
        knock_out_probability=result(np.ravel(_knock_out(case).probability)[0]),
        max_units=units,
        max_cost=cost,
    )
