"""The dates on which exposure is measured. They should reflect the cash flows (CRE53.43)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import InputError, listing
from ...common.notes import warning
from ...common.times import merge_times, rows_of
from ...common.types import Floats, Indices
from ...common.units import BUSINESS_DAYS_A_YEAR, SAME_DATE
from ..rules import MAX_BUCKETS, RULES
from .collateral import Margin, look_back_on_rows
from .netting_set import NettingSet, Position

DEFAULT_BUCKETS = 20
_MOST_STEPS = 12_000  # of a path. Daily dates reach this after 32 years.
# A payment or a trade is material if it is at least this share of the set's notional. One weekly
# payment of a one-year trade is large enough.
_MATTERS = 0.015
_A_LONG_WEEKEND = 4  # Daily rows may stretch a margin period by this many business days.
_FAR_PAST = 10  # times the maturity, or years if that is more


def checked_times(name: str, times: ArrayLike) -> Floats:
    """Today, and then a user's own times in order."""
    if not 0 < np.size(times) <= MAX_BUCKETS:
        raise InputError(f"times must hold from 1 to {MAX_BUCKETS:,} dates, not {np.size(times):,}")
    return merge_times(np.zeros(1), np.ravel(RULES.check(name, times)))


class Dates(NamedTuple):
    """A profile is `reported` on some times and `averaged` over others. An engine takes `all`."""

    reported: Floats
    averaged: Floats
    all: Floats
    maturity: float

    @property
    def averaged_rows(self) -> Indices:
        """Where the averages find their EE. A time after the maturity takes the EE at maturity."""
        return rows_of(np.minimum(self.averaged, self.maturity), self.all)


def dates_for(netting_set: NettingSet, times: Floats | None, buckets: int | None) -> Dates:
    """A user's own times; or else equal steps to the horizon, and the one-year point."""
    horizon, maturity, steps = netting_set.horizon, netting_set.maturity, buckets or DEFAULT_BUCKETS
    equal_steps = merge_times(np.arange(steps + 1) / steps * horizon, np.array([min(1.0, horizon)]))
    reported = equal_steps if times is None else times.copy()
    is_daily = times is None and buckets is None
    averaged = daily(netting_set) if is_daily else reported
    last = np.minimum(reported[-1:], maturity)
    steps = merge_times(averaged, *(position.fixings.time for position in netting_set.live)).size
    if steps > _MOST_STEPS:
        raise InputError(
            f"the exposure has {steps:,} different dates and fixing times, and the limit is "
            f"{_MOST_STEPS:,}: give buckets or times in place of daily dates, or fewer fixings"
        )
    return Dates(reported, averaged, merge_times(reported, averaged, last), maturity)


def days(netting_set: NettingSet, until: float) -> Floats:
    """Today, and every day up to a time."""
    count = netting_set.day_count
    return np.arange(math.floor((until + SAME_DATE) * count) + 1) / count


def _notionals(netting_set: NettingSet, position: Position) -> Floats:
    """The notional of each of a trade's payments, in our currency."""
    return position.gross_amounts[1] * netting_set.exchange_rate(position.underlying)


def _payments(netting_set: NettingSet, positions: Sequence[Position]) -> tuple[Floats, Floats]:
    """Each distinct payment time of some trades, and the notional that is paid then."""
    times = np.concatenate([p.gross_amounts[0] for p in positions])
    amounts = np.concatenate([_notionals(netting_set, p) for p in positions])
    distinct = merge_times(times)
    return distinct, np.bincount(rows_of(times, distinct), amounts).astype(float)


def daily(netting_set: NettingSet) -> Floats:
    """Every day up to the last payment.

    An undated trade can pay between two days. The time of the largest payment in each such gap is
    added, because exposure peaks there.
    """
    maturity = netting_set.maturity or netting_set.horizon
    dates = [days(netting_set, maturity), np.array([maturity])]
    if undated := [p for p in netting_set.live if not p.contract.is_dated]:
        times, amounts = _payments(netting_set, undated)
        day = np.ceil((times - SAME_DATE) * netting_set.day_count)
        largest_first = np.argsort(-amounts, kind="stable")
        dates.append(times[largest_first][np.unique(day[largest_first], return_index=True)[1]])
    return merge_times(*dates)


def what_rows_miss(netting_set: NettingSet, times: Floats) -> list[str]:
    """Notes on what the rows of a user's own prices leave out."""
    cure = "give prices more rows"
    notes = _what_is_missed(netting_set, times, cure)
    notes += what_margin_rows_miss(netting_set.margin, times, cure)
    watched = [p.fixings for p in netting_set.live if p.fixings.continuous]
    if ends := [fixings.time[-1] for fixings in watched if fixings.is_contingent]:
        steps = np.diff(np.minimum(times, max(ends)))
        usual = BUSINESS_DAYS_A_YEAR * np.average(steps, weights=steps)
        if usual > _A_LONG_WEEKEND:
            text = (
                f"the rows are about {usual:.0f} business days apart, and a continuous barrier is "
                f"tested only on them, so knock-outs are missed: {cure}"
            )
            notes.append(warning(text, kind="missed knock-outs"))
    return notes


def what_margin_rows_miss(margin: Margin, times: Floats, cure: str) -> list[str]:
    """A note if margin is called on rows that are too far apart for its margin period."""
    longest = BUSINESS_DAYS_A_YEAR * (times - look_back_on_rows(margin, times)).max()
    if longest <= margin.margin_period_days + _A_LONG_WEEKEND:
        return []
    text = (
        f"the rows stretch the margin period to as much as {longest:.0f} business days, which "
        f"raises exposure: {cure}"
    )
    return [warning(text, kind="stretched margin period")]


def what_times_miss(netting_set: NettingSet, times: Floats) -> list[str]:
    """Notes on the `times` or the `buckets` that a user has chosen for the model's paths."""
    notes = _what_is_missed(netting_set, times, "leave out buckets and times to get daily dates")
    if times[-1] > _FAR_PAST * max(netting_set.maturity, 1.0):
        text = (
            f"the times run to {times[-1]:g} years, far past the last payment at "
            f"{netting_set.maturity:.4g}: give them in years, and not in days or months"
        )
        notes.append(warning(text, kind="times past maturity"))
    return notes


def _what_is_missed(netting_set: NettingSet, times: Floats, cure: str) -> list[str]:
    """Notes on what a user's own dates leave out."""
    notes: list[str] = []
    margin = netting_set.margin
    if times[-1] < netting_set.maturity - SAME_DATE:
        text = "the times stop before maturity: EPE, EEPE and CVA cover only the times given"
        notes.append(warning(text))
    if netting_set.live[0].fixings.is_finished:
        return notes
    paid, amounts = _payments(netting_set, netting_set.live)
    least = _MATTERS * amounts.sum()
    ends = [
        position.fixings.last_payment
        for position in netting_set.live
        if _notionals(netting_set, position).sum() >= least
    ]
    events = merge_times(paid[amounts >= least], np.array(ends))
    events = events[events < min(times[-1], netting_set.maturity - SAME_DATE)]

    # Exposure peaks just before a payment. Under margin it also jumps for a while after one.
    following = times.searchsorted(events + SAME_DATE).clip(max=times.size - 1)
    missed = events - times[following - 1] > 1 / netting_set.day_count - SAME_DATE
    if margin.makes_calls and margin.period:
        missed |= times[following] - events > margin.period + SAME_DATE
    if missed.any():
        when = listing([f"{time:.3g}" for time in events[missed]], 5)
        missing = f"the dates step over a payment or a maturity (at {when} years)"
        notes.append(
            warning(f"{missing}, so the figures may be too low: {cure}", kind="missed payment")
        )
    return notes
