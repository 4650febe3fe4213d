"""The Greeks. Each holds the trade's past as it is, today's fixing included."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.types import Flags, Floats, Values
from ..contract.fixings import log_barriers
from ..market import Market
from ..market.market import forward_curves, shifted
from .broadcast import Case, Contracts, each
from .valuation import Valuation

_STEPS_A_SCALE = 50  # spots this close together leave 1e-7 in five-point differences
_WIDE_STEPS_A_SCALE = 10  # for a continuous barrier under a smile
_LEAST_STEP = 1e-5  # in log spot: any less, and rounding would show in gamma
_JUMP = 1e-10  # of notional: high-order terms above this show a jump between the five spots
_RELATIVE_BUMP = 2e-4  # of the volatility. A central difference then errs by under 1e-7
_LEAST_BUMP = 1e-7
_NEAR_A_BARRIER = 3.5  # standard deviations of the move from one fixing to the next
_BUMP_UNDER_A_SMILE = 1e-3  # each bump is fitted afresh, and must stand clear of the fit's noise


class Greeks(NamedTuple):
    """A value and its derivatives, each per unit: vega is per 1.00 of volatility, not per 1%."""

    value: Values
    delta: Values
    gamma: Values
    vega: Values
    rho: Values


def greeks(contract: Contracts, market: Market, *, engine: str | None = None) -> Greeks:
    """A trade's value and its derivatives, by finite differences of `price`.

    Each holds the trade's past as it is, today's fixing included.

    Parameters
    ----------
    contract : Contract, or a list or Series of them
        A list adds a first axis to the result, and a Series gives a Series with the same index.
    market : Market
        Its numbers may be arrays or Series, which broadcast.
    engine : str, optional
        As for `price`. Next to a barrier that is watched at the fixings, "local_time" has only its
        own value, and takes the derivatives from the exact engine.

    Returns
    -------
    Greeks
        `value` is V. `delta` is ∂V/∂S and `gamma` is ∂²V/∂S²: they hold fixed the dividends'
        amounts, and the local volatility at each price and date. `vega` shifts all the quotes
        together, and `rho` the whole curve. Each is per unit, so divide those two by 100 for one
        point.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> forward = Contract(quantity=1, strike=90, gearing=1, maturity=1, fixings=1)
    >>> round(greeks(forward, Market(spot=100, volatility=0.2, rate=0.03)).delta, 8)
    1.0
    """
    return Greeks(*each(all_greeks, len(Greeks._fields), contract, market, engine))


def _lowest_volatility(market: Market) -> float:
    if market.volatilities:
        return min(volatility for _, _, volatility in market.volatilities)
    return market.volatility


def all_greeks(case: Case) -> Greeks:
    """The Greeks at each of a case's spots.

    The barrier's shift in `local_time` gives a fair value next to a barrier, but not its slopes.
    Those are then the exact engine's.
    """
    found = _by_differences(case)
    is_near = _is_near_a_shifted_barrier(case)
    if not is_near.any():
        return found
    exact = _by_differences(case._replace(valuation=replace(case.valuation, engine=None)))
    return Greeks(found.value, *np.where(is_near, np.array(exact[1:]), np.array(found[1:])))


def _is_near_a_shifted_barrier(case: Case) -> Flags:
    fixings, dynamics = case.valuation.fixings, case.valuation.dynamics
    if case.valuation.engine != "local_time" or fixings.continuous or not fixings.is_contingent:
        return np.zeros(case.spots.size, bool)
    lower, upper = fixings.barriers
    near = math.exp(_NEAR_A_BARRIER * math.sqrt(dynamics.variance(fixings.time[0])))
    return (case.spots < lower * near) | (case.spots > upper / near)


def _by_differences(case: Case) -> Greeks:
    """The Greeks from prices in markets close by."""
    market, fixings = case.market, case.valuation.fixings
    lowest = _lowest_volatility(market)
    bump = max(_RELATIVE_BUMP * lowest, _LEAST_BUMP)
    rate_bump = bump / max(1, math.sqrt(fixings.last_payment)) / 2
    if case.valuation.dynamics.smile:
        bump = rate_bump = _BUMP_UNDER_A_SMILE

    def slope(name: str, down: float, up: float) -> Floats:
        markets = (shifted(market, **{name: shift}) for shift in (-down, up))
        low, high = (
            replace(case.valuation, dynamics=m.dynamics).today(case.spots) for m in markets
        )
        return (high - low) / (down + up)

    return Greeks(
        *spot_greeks(case),
        vega=slope("volatility", min(bump, lowest / 2), bump),
        rho=slope("rate", rate_bump, rate_bump),
    )


def at_spots(valuation: Valuation, market: Market, spots: Floats) -> Floats:
    """The value at other spots, with the dividends' amounts held fixed.

    A fixed amount is another share of each spot, so each spot has its own dynamics. Each is still
    valued together with the others, which puts them all on one grid. On separate grids their
    errors would differ, and would swamp a second difference.
    """
    if not valuation.dynamics.dividends.times.size:
        return valuation.today(spots)
    values = []
    for place, spot in enumerate(spots.tolist()):
        dynamics = replace(valuation.dynamics, dividends=forward_curves(market, spot)[2])
        values.append(replace(valuation, dynamics=dynamics).today(spots)[place])
    return np.array(values)


def _finest_scale(case: Case) -> float:
    """The least move in log spot over which the value can turn."""
    fixings, dynamics = case.valuation.fixings, case.valuation.dynamics
    if not fixings.time.size:
        return 1.0
    variance, growth = dynamics.variance(fixings.time[0]), dynamics.log_growth(fixings.time[0])
    return min(math.sqrt(variance), variance / (abs(growth) + 1e-300), 1.0)


def _wanted_step(case: Case) -> float:
    """How far apart in log spot to take the values that give delta and gamma.

    Under a smile, the value ripples as a continuous barrier moves between the nodes of the grid.
    A wider step smooths that out.
    """
    fixings = case.valuation.fixings
    ripples = case.valuation.dynamics.smile and fixings.continuous and fixings.is_contingent
    return _finest_scale(case) / (_WIDE_STEPS_A_SCALE if ripples else _STEPS_A_SCALE)


def spot_greeks(case: Case) -> tuple[Floats, Floats, Floats]:
    """Value, delta and gamma, with the dividends' amounts held fixed."""
    value, delta, gamma = _from_five_spots(case, partial(at_spots, case.valuation, case.market))
    if case.valuation.dynamics.smile:  # The grid shows in the last digits, so take that of `price`.
        value = case.valuation.today(case.spots)
    return value, delta, gamma


def _from_five_spots(
    case: Case, value_at: Callable[[Floats], Floats]
) -> tuple[Floats, Floats, Floats]:
    """Value, delta and gamma of the function `value_at`, from a quartic through five log spots.

    Next to a continuous barrier, the five are moved inwards so that none is past it.
    """
    fixings, spots = case.valuation.fixings, case.spots
    room_below = room_above = np.full(spots.size, math.inf)
    if fixings.is_watched_now:
        lower, upper = np.array([log_barriers(fixings.barriers, spot) for spot in spots]).T
        room_below, room_above = -lower, upper
    wanted = _wanted_step(case)
    steps = np.minimum(max(wanted, _LEAST_STEP), (room_below + room_above) / 6)
    noise = _JUMP * fixings.gross_amounts(spots[0])[1].sum()

    # With almost no volatility the value has near-jumps. Shrink any step that straddles one.
    for shrink in (16, 16, 16, 1):
        up = np.ceil(np.maximum(2 - room_below / steps, 0))
        down = np.ceil(np.maximum(2 - room_above / steps, 0))
        offsets = (up - down)[:, None] + np.arange(-2.0, 3.0)
        points = spots[:, None] * np.exp(steps[:, None] * offsets)
        values = value_at(points.ravel()).reshape(points.shape)
        value = values[offsets == 0]
        powers = offsets[..., None] ** np.arange(5)
        series = np.linalg.solve(powers, (values - value[:, None])[..., None])[..., 0]
        has_jump = (steps > 1.25 * wanted) & (np.abs(series[:, 3:]).sum(axis=1) > noise)
        if not has_jump.any():
            break
        steps = np.where(has_jump, steps / shrink, steps)
    slope, curve = series[:, 1] / steps, 2 * series[:, 2] / steps**2
    return value, slope / spots, (curve - slope) / spots**2


def theta(case: Case, value: Floats, delta: Floats, gamma: Floats) -> Floats:
    """∂V/∂t at a fixed spot, a year. It follows from the Black-Scholes equation.

    That holds for dividends that are fixed shares of the price, so it needs the gamma of those. To
    keep their amounts, the shares move with the forward, and `delta` has that effect already.
    """
    dynamics, spots = case.valuation.dynamics, case.spots
    if dynamics.dividends.times.size:
        _, _, gamma = _from_five_spots(case, case.valuation.today)
    rate, carry = -dynamics.log_discount.first_slope, dynamics.log_growth.first_slope
    variance = dynamics.local_volatility(spots, np.zeros(spots.size)) ** 2
    return rate * value - carry * spots * delta - variance * spots**2 * gamma / 2
