"""What has happened to a trade so far: whether it has knocked out, and what it has fixed."""

from datetime import date
from typing import NamedTuple

import numpy as np

from ...common.checks import InputError, listing
from ...common.types import Days, Floats
from ...common.units import SAME_DATE
from ..market import Market
from ..market.history import Closes
from .fixings import Fixings, Payment
from .terms import Terms


class Taken(NamedTuple):
    """What each past fixing took, and when that is paid."""

    close: Floats
    cash: Floats
    shares: Floats
    paid: Floats


def watched_all_day(contract: Terms, market: Market) -> Days:
    """The history's days on which a continuous barrier was in force from the open to the close."""
    days, known = contract.schedule[0], market.closes.days
    return known[(known > days[0]) & (known <= days[-1]) & (contract.monitoring == "continuous")]


def closes_past_a_barrier(contract: Terms, market: Market, closes: Closes) -> Days:
    """The days on which a barrier was tested on the close, and that was at or past it."""
    days = contract.schedule[0]
    watched = np.union1d(days[days <= closes.days[-1]], watched_all_day(contract, market))
    prices, (lower, upper) = closes.on(watched), contract.barriers
    return watched[(prices <= lower) | (prices >= upper)]


def touches(contract: Terms, market: Market) -> Days:
    """The days on which a barrier was watched, and the price was at or past it.

    That price is the close of each fixing. A continuous barrier also sees every later close, and
    those days' highs and lows if the history has them.
    """
    touched = closes_past_a_barrier(contract, market, market.closes)
    if not market.history:
        return touched
    all_day, (lower, upper) = watched_all_day(contract, market), contract.barriers
    lows, highs = market.history.ranges(all_day)
    return np.union1d(touched, all_day[(lows <= lower) | (highs >= upper)])


def is_replayed(contract: Terms, market: Market) -> bool:
    """Whether the amounts come from closes. What the trade itself states wins over a history."""
    if contract.accrued_units is not None:
        return False
    if contract.knocked_out is True and not touches(contract, market).size:
        return False  # with no date, nothing says when it stopped taking units
    first_day = contract.schedule[0][0]
    if market.history or first_day >= np.datetime64(market.as_of):
        return True
    if contract.knocked_out is None:
        raise InputError(
            f"the trade began fixing on {first_day}, so its past is needed: give a history of "
            "closes under its underlying's name (--history), or "
            "state accrued, accrued_units or knocked_out"
        )
    return False


def _guaranteed(life: Fixings) -> int:
    """How many fixings, from the first, happen whether or not the trade has knocked out."""
    return max((run.stop for run in life.runs_that_are(contingent=False)), default=0)


def check_nothing_is_lost(contract: Terms, life: Fixings, done: int, out: int | None) -> None:
    """Refuse a trade with past fixings that are unpaid, if neither it nor a history has them."""
    if contract.accrued_units is not None:
        return
    taken = done if out is None else min(out, done)
    if contract.knocked_out is True:  # With no date, only its first fixing is sure to be taken.
        taken = 0 if life.early else min(taken, 1)
    taken = max(taken, min(_guaranteed(life), done))
    paid = life.paid[:taken]
    if life.early and out is not None and out < done:
        paid = np.minimum(paid, life.early.paid[out])
    if np.any((paid > -SAME_DATE) & (life.time[:taken] < -SAME_DATE)):
        raise InputError(
            "the trade states knocked_out, but has past fixings that are still unpaid, and nothing "
            "says what they took: state accrued or accrued_units, or give a history of closes "
            "(--history) and the date of any knock-out"
        )


def check_stated_knock_out(contract: Terms, market: Market) -> None:
    """Refuse a date on which the trade cannot have knocked out."""
    if not isinstance(stated := contract.knocked_out, date):
        return
    first, last = date.min, date.max
    if contract.is_dated:
        first, last = contract.schedule[0][[0, -1]].tolist()
    if stated > min(market.as_of or last, last):
        raise InputError(f"knocked_out ({stated}) is after the valuation date or the maturity")
    if stated < first and contract.monitoring != "continuous":
        raise InputError(f"knocked_out ({stated}) is before the first fixing ({first})")


def knock_out_fixing(contract: Terms, market: Market, done: int, replayed: bool) -> int | None:
    """The index of the fixing at which a knock-out so far takes effect, if there has been one."""
    if not contract.can_knock_out:
        return None
    days = contract.schedule[0]
    if isinstance(contract.knocked_out, date):
        return int(days.searchsorted(np.datetime64(contract.knocked_out)))
    touched = touches(contract, market)
    if not replayed or contract.knocked_out is False:
        touched = touched[touched == np.datetime64(market.as_of)]  # the trade speaks for the rest
    if contract.knocked_out and not replayed:
        return max(done - 1, 0)
    return int(days.searchsorted(touched[0])) if touched.size else None


def replay(
    contract: Terms, life: Fixings, market: Market, done: int, out: int | None, first: int = 0
) -> Taken:
    """Apply the first `done` fixings of a trade's whole life to the closes of their dates.

    Any that come before the index `first` take nothing, and need no close.
    """
    days = contract.schedule[0][:done]
    closes = market.closes.on(days)
    running = done if out is None else min(out, done)
    early = life.early if running < done else None
    takes_guarantee = early is not None and early.shares[running] != 0
    needed = slice(first, max(running + int(takes_guarantee), _guaranteed(life)))
    if (is_missing := np.isnan(closes[needed])).any():
        missing = listing(days[needed][is_missing], 5)
        raise InputError(f"the history has no close on {missing}, or none that is positive")

    cash, shares, paid = np.zeros(done), np.zeros(done), life.paid[:done].copy()
    for run in life.runs:
        rows = slice(max(run.first, first), min(run.stop, running if run.contingent else done))
        units = run.units(closes[rows])
        cash[rows] += units * run.cash
        shares[rows] += units * run.shares
    if early:
        cash[running], shares[running] = early.cash[running], early.shares[running]
        paid[paid == paid[running]] = early.paid[running]
    return Taken(closes, cash, shares, paid)


def still_owed(taken: Taken, physical: bool) -> list[Payment]:
    """The payments that the past fixings have led to, from today's on."""
    cash, shares = taken.cash, taken.shares
    if not physical:
        cash, shares = cash + np.where(shares != 0, shares * taken.close, 0), 0 * shares
    owed = []
    for time in sorted(set(taken.paid[taken.paid > -SAME_DATE].tolist())):
        then = taken.paid == time
        owed.append(Payment(time, float(cash[then].sum()), float(shares[then].sum())))
    return owed
