"""From a contract and its past to the table of the fixings that are left."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from ...common.checks import InputError
from ...common.units import BUSINESS_DAYS_A_YEAR, CALENDAR_DAYS_A_YEAR, SAME_DATE
from ..market import Market
from ..maths.steps import JUST_ABOVE, JUST_BELOW, NO_BARRIERS, Steps
from . import past
from .fixings import EarlySettlement, Fixings, Payment, Run
from .schedule import Schedule
from .terms import Terms


def fixings_of(contract: Terms, market: Market) -> Fixings:
    """What is left of a contract on the market's valuation date, at its spot."""
    _refuse_other_payoffs(contract)
    past.check_stated_knock_out(contract, market)
    if contract.is_dated:
        return _dated(contract, market)
    return _undated(contract.as_of(market.as_of), market.spot)


def _refuse_other_payoffs(contract: Terms) -> None:
    kind = type(contract)
    for name in ("payoff", "alive"):
        if getattr(kind, name, None) is not getattr(Terms, name):
            raise InputError(
                f"{kind.__name__} has its own {name}, which no engine would see. They price a "
                "Contract's terms. For a payoff of your own, use sojourn.price_payoff"
            )


# The terms, over the trade's whole life


def _direction(contract: Terms) -> int:
    """The sign of the units that the side held takes."""
    return -contract.sign if contract.product == "decumulator" else contract.sign


def _expiry_units(contract: Terms) -> Steps:
    """The double-up: further units, on the geared side of the strike."""
    assert contract.strike
    size = Steps(_direction(contract) * contract.expiry_quantity)
    if contract.product == "accumulator":
        return size.within(0.0, contract.strike * JUST_BELOW)
    return size.within(contract.strike * JUST_ABOVE, math.inf)


def _runs(contract: Terms, count: int, contingent: bool) -> tuple[Run, ...]:
    """The guaranteed fixings, the ordinary ones, and the double-up on the last."""
    has_barrier, unit = contract.barriers != NO_BARRIERS, contract.one_unit
    # An early settlement takes what is guaranteed at once, and so cancels those fixings too.
    protects = has_barrier and contract.on_knock_out != "settle"
    guaranteed = min(contract.guaranteed, count) if protects else 0

    runs = []
    if guaranteed < count:
        runs.append(Run(guaranteed, count, contingent, contract.units, *unit))
    if contract.expiry_quantity and count:
        runs.append(Run(count - 1, count, contingent, _expiry_units(contract), *unit))
    if has_barrier and not contingent:  # it only suspends
        lower, upper = contract.barriers
        inside = lower * JUST_ABOVE, upper * JUST_BELOW
        runs = [run._replace(units=run.units.within(*inside)) for run in runs]
    if guaranteed:
        runs.insert(0, Run(0, guaranteed, False, contract.units, *unit))
    return tuple(runs)


def _whole_life(contract: Terms, times: Schedule) -> Fixings:
    count, can_knock_out, is_dated = times.fixing.size, contract.can_knock_out, contract.is_dated
    early = None
    if can_knock_out and contract.on_knock_out == "settle" and count:
        left = np.maximum(contract.guaranteed - np.arange(count), 0)
        units = _direction(contract) * contract.quantity * left
        cash, shares = contract.one_unit
        early = EarlySettlement(times.early_payment, units * cash, units * shares)
    return Fixings(
        time=times.fixing,
        paid=times.payment,
        runs=_runs(contract, count, contingent=can_knock_out),
        physical=contract.delivery == "physical",
        barriers=contract.barriers if can_knock_out else NO_BARRIERS,
        continuous=can_knock_out and contract.monitoring == "continuous",
        early=early,
        started=not is_dated or times.fixing[0] < SAME_DATE,
        day_count=CALENDAR_DAYS_A_YEAR if is_dated else BUSINESS_DAYS_A_YEAR,
    )


# Today's state


def _stated(contract: Terms, time: float) -> Payment:
    """`accrued` and `accrued_units`, as one payment."""
    units = _direction(contract) * (contract.accrued_units or 0.0)
    cash, shares = contract.one_unit
    return Payment(float(time), contract.sign * contract.accrued + units * cash, units * shares)


def _owing(left: Fixings, payments: list[Payment]) -> Fixings:
    """Add what is owed. What belongs to the open period is kept apart if it may be paid early."""
    owed = [payment for payment in payments if payment.cash or payment.shares]
    if not owed:
        return left
    early = left.early
    if early and owed[-1].time == left.paid[0]:
        still_open = owed.pop()
        early = early._replace(open_cash=still_open.cash, open_shares=still_open.shares)
    return replace(left, early=early, owed=tuple(owed))


def _guarantee(life: Fixings, first: int, spot: float) -> tuple[float, float]:
    """The cash and the shares of the guaranteed fixings from `first` on, if taken at `spot`."""
    assert life.early
    cash, shares = life.early.cash[first], life.early.shares[first]
    return (cash, shares) if life.physical else (cash + shares * spot, 0.0)


def _undated(contract: Terms, spot: float) -> Fixings:
    """Every fixing is still to come, and today's spot is an observation too."""
    life = _whole_life(contract, contract._schedule)
    is_running = not contract.knocked_out and (not contract.can_knock_out or contract.alive(spot))
    lag = contract.settlement_lag / BUSINESS_DAYS_A_YEAR
    stated = _stated(contract, life.paid[0] if life.time.size else lag)
    if is_running:
        return _owing(life, [stated])
    if not life.early or (life.continuous and not contract.knocked_out):
        return _owing(life, [stated]).once_knocked_out(settles_at_next_fixing=True)

    # It is settled as if today were a fixing. One that knocked out earlier has had its guarantee.
    cash, shares = (0.0, 0.0) if contract.knocked_out else _guarantee(life, 0, spot)
    settlement = Payment(lag, stated.cash + cash, stated.shares + shares)
    return _owing(life.once_knocked_out(settles_at_next_fixing=False), [settlement])


def _stated_settlement(contract: Terms, life: Fixings, out: int, spot: float) -> Payment:
    """What a trade that states its own past is owed for its early settlement at fixing `out`."""
    assert life.early
    paid = float(life.early.paid[out])
    stated, guaranteed = _stated(contract, max(paid, 0.0)), contract.guaranteed - out
    has_date = isinstance(contract.knocked_out, date)
    if has_date and contract.accrued_units is None and guaranteed > 0 and paid > -SAME_DATE:
        raise InputError(
            f"the knock-out on {contract.knocked_out} took {guaranteed} guaranteed fixings, which "
            "are still unpaid: give a history (--history), or state accrued or accrued_units"
        )
    if contract.knocked_out is not False or guaranteed < 2:
        return stated
    # It says that it is running, so its amounts lack the guarantee that today's close has taken.
    cash, shares = _guarantee(life, out + 1, spot)
    return Payment(stated.time, stated.cash + cash, stated.shares + shares)


def life_so_far(contract: Terms, market: Market) -> tuple[Fixings, int]:
    """A dated trade's whole life, and how many of its fixings have happened."""
    if market.as_of is None:
        raise InputError("a dated trade needs a valuation date: give the market as_of (--as-of)")
    life = _whole_life(contract, contract._schedule.in_years(market.as_of))
    return life, int(life.time.searchsorted(SAME_DATE))


def _dated(contract: Terms, market: Market) -> Fixings:
    life, done = life_so_far(contract, market)
    all_paid = life.paid[-1] < -SAME_DATE
    replayed = not all_paid and past.is_replayed(contract, market)
    out = past.knock_out_fixing(contract, market, done, replayed)
    has_settled = out is not None and out < done
    # With no amounts and no history, today's fixing is still known: its close is the spot.
    fixes_today = done > 0 and life.time[done - 1] > -SAME_DATE
    states_a_settlement = life.early and contract.knocked_out and has_settled
    takes_the_spot = fixes_today and contract.accrued_units is None and not states_a_settlement
    if replayed or takes_the_spot:
        taken = past.replay(contract, life, market, done, out, first=0 if replayed else done - 1)
        owed = past.still_owed(taken, life.physical)
    elif life.early and out is not None and has_settled:
        owed = [_stated_settlement(contract, life, out, market.spot)]
    else:
        owed = [_stated(contract, 0.0 if all_paid else life.paid[life.paid > -SAME_DATE][0])]
    if not replayed:
        past.check_nothing_is_lost(contract, life, done, out)

    left = life.after(done)
    if has_settled:
        return _owing(left.once_knocked_out(settles_at_next_fixing=False), owed)
    left = _owing(left, owed)
    return left if out is None else left.once_knocked_out(settles_at_next_fixing=True)
