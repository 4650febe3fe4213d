"""Check a trade against its market's data: its past closes, and the fit of the smile.

What we can see to be wrong is refused, from Python as from a file. What may be real is a warning.
"""

from datetime import date

import numpy as np

from ...common.checks import InputError
from ...common.notes import is_warning
from ...common.types import Days
from ...common.units import ONE_DAY
from ..market import Market
from ..market.history import Anomaly, Closes
from ..rules import LEVELS
from . import calendars
from .past import closes_past_a_barrier, touches, watched_all_day
from .terms import Terms, check_level

# In log price: how far a close may lie outside its day's low and high, as the closes of some
# sources do; and how far those may lie from it, before they are taken to be in other units.
_OUTSIDE_THE_RANGE, _FAR_FROM_THE_CLOSE = 0.05, 0.3


def doubts(contract: Terms, market: Market) -> list[str]:
    """The warnings on a trade's market: of suspect closes, and of quotes that are in doubt."""
    on_closes = doubtful_closes(contract, market)
    return [*on_closes, *filter(is_warning, market.notes), *missed_quotes(contract, market)]


def _years_left(contract: Terms, market: Market) -> float:
    """The years from the market's valuation date to a trade's last fixing, or 0 if that is past."""
    times = contract.as_of(market.as_of)._schedule
    if contract.is_dated and market.as_of:
        times = times.in_years(market.as_of)
    return times.fixing.max(initial=0)


def missed_quotes(contract: Terms, market: Market) -> list[str]:
    """What to say if the market's quotes are fitted badly around the trade's strike or barriers."""
    if not market.volatilities or (contract.is_dated and not market.as_of):
        return []
    horizon = _years_left(contract, market)
    levels = [level for name in LEVELS if horizon and (level := getattr(contract, name))]
    return list(dict.fromkeys(filter(None, (market.miss_around(x, horizon) for x in levels))))


def doubtful_closes(contract: Terms, market: Market) -> list[str]:
    """The warnings on the closes that a dated trade uses. Closes that are wrong are refused."""
    if not (contract.is_dated and market.history and market.as_of):
        return []
    (days, paid), today = contract.schedule, np.datetime64(market.as_of)
    if not days[0] < today <= paid[-1]:
        return []

    since_the_start = [each for each in market.anomalies if each.day > days[0].item()]
    is_watched = contract.can_knock_out and not contract.knocked_out
    used = days[(days < today) & (is_watched | (paid >= today))]
    found = []
    if used.size and contract.accrued_units is None:
        found = _anomalies_in(used, contract, market)
        for anomaly in found:
            if anomaly.is_certain:
                raise InputError(anomaly.reason)
        _refuse_adjusted_closes(contract, market, [each for each in found if each.is_a_dividend])

    splits = [each for each in since_the_start if each.jump and not each.is_a_dividend]
    if contract.can_knock_out:
        _check_knock_out(contract, market, splits)
    first_close = market.closes.on(days[:1])[0]
    if contract.initial_spot is None and first_close > 0 and not splits:
        for name in LEVELS:
            check_level(name, getattr(contract, name), first_close, f"the close on {days[0]}")
    return [anomaly.reason for anomaly in found]


def _anomalies_in(used: Days, contract: Terms, market: Market) -> list[Anomaly]:
    """The anomalies in the history that bear on the closes of some days."""
    assert market.history
    last = min(np.datetime64(market.as_of), contract.schedule[0][-1])
    is_watched = contract.can_knock_out and not contract.knocked_out
    is_always_watched = is_watched and contract.monitoring == "continuous"
    for day, (one, other) in market.history.conflicts.items():
        if np.datetime64(day) in used or (is_always_watched and used[0] < day < last):
            raise InputError(f"the history has two values at {day}: {one:g} and {other:g}")
    if is_always_watched and contract.knocked_out is None:
        _check_ranges(contract, market)

    found = [anomaly for anomaly in market.anomalies if anomaly.day > used[0].item()]
    if any(anomaly.is_certain for anomaly in found) and _is_spared(contract, market, used, found):
        found = [anomaly._replace(is_certain=False) for anomaly in found]
    return found + _on_sundays(contract, market.closes.days[:-1], since=used[0] - 7 * ONE_DAY)


def _first_touch(contract: Terms, market: Market, closes: Closes) -> date | None:
    """The first day on which one of some closes would knock the trade out."""
    return next(iter(closes_past_a_barrier(contract, market, closes).tolist()), None)


def _is_owed_from_before(day: date, contract: Terms, market: Market) -> bool:
    """Whether a fixing before some day is unpaid, and takes its amount from the history."""
    days, paid = contract.schedule
    today = np.datetime64(market.as_of)
    is_unpaid = (days < min(np.datetime64(day), today)) & (paid >= today)
    return contract.accrued_units is None and bool(is_unpaid.any())


def _refuse_adjusted_closes(contract: Terms, market: Market, dividends: list[Anomaly]) -> None:
    """Refuse closes that are adjusted for dividends, if the traded ones give another figure."""
    if not dividends:
        return
    as_given = _first_touch(contract, market, market.closes)
    as_traded = _first_touch(contract, market, market.closes.restated(dividends))
    if contract.can_knock_out and not contract.knocked_out and as_given != as_traded:
        raise InputError(f"a knock-out depends on it, but {dividends[-1].reason}")
    if _is_owed_from_before(dividends[-1].day, contract, market):
        raise InputError(f"what is owed depends on it, but {dividends[-1].reason}")


def _without_splits(contract: Terms, market: Market, splits: list[Anomaly]) -> Closes | None:
    """The closes as they would be if some jumps were splits, in the units of the trade's terms.

    It is None if those are the old units, and the last jump is today's, or the closes as they are
    knock nothing out. Both are what a crash looks like.
    """
    closes, total = market.closes.restated(splits), sum(each.jump for each in splits)
    level = contract.strike or contract.knock_out_up or contract.knock_out_down
    gap = np.log(closes.on(contract.schedule[0][:1])[0] / level)
    if abs(gap) < abs(gap - total):
        return closes
    if splits[-1].day == market.as_of or not _first_touch(contract, market, market.closes):
        return None
    return closes._replace(prices=closes.prices * np.exp(-total))


def _check_knock_out(contract: Terms, market: Market, splits: list[Anomaly]) -> None:
    """Refuse a knock-out that hangs on what may be a split, or that the trade's terms deny."""
    stated = contract.knocked_out
    touch = _first_touch(contract, market, market.closes)
    if splits and (restated := _without_splits(contract, market, splits)):
        other_touch = _first_touch(contract, market, restated)
        if stated is None and contract.accrued_units is None and touch != other_touch:
            advice = "If it was not, state knocked_out, since that depends on it"
            raise InputError(f"{splits[0].reason}. {advice}")
        if not _is_owed_from_before(splits[-1].day, contract, market):
            touch = other_touch  # The trade's own word settles what the jump was.

    is_running = stated is False or (stated is None and contract.accrued_units is not None)
    running_until = market.as_of if is_running else stated
    if touch and isinstance(running_until, date) and touch < running_until:
        close = market.closes.on(np.array([touch], "datetime64[D]"))[0]
        claim = f"knocked_out is {stated or 'no'}"
        if stated is None:
            claim = "its amounts are stated with no knocked_out, which means that it is running"
        raise InputError(
            f"{claim}, but the history's close of "
            f"{close:g} on {touch} is past a barrier: mend that close, or state knocked_out as "
            f"{touch}"
        )


def _check_ranges(contract: Terms, market: Market) -> None:
    """Refuse highs and lows that are at odds with their closes, up to a trade's knock-out.

    They could hide a touch of its barrier, or show one that never was.
    """
    assert market.history
    days, first_touch = watched_all_day(contract, market), touches(contract, market)[:1]
    days = days[days <= first_touch[0]] if first_touch.size else days
    closes, (lows, highs) = market.closes.on(days), market.history.ranges(days)
    below, above = np.log(closes / lows), np.log(highs / closes)
    is_wrong = (lows > highs) | (np.fmin(below, above) < -_OUTSIDE_THE_RANGE)
    is_wrong |= np.isin(days, first_touch) & (np.fmax(below, above) > _FAR_FROM_THE_CLOSE)
    if (wrong := np.flatnonzero(is_wrong & contract.alive(closes))).size:
        raise InputError(
            f"the history's high or low on {days[wrong[0]]} is at odds with that day's close of "
            f"{closes[wrong[0]]:g}. A continuous barrier needs them all in the same units: mend "
            "them, or state knocked_out"
        )


def _is_spared(contract: Terms, market: Market, used: Days, found: list[Anomaly]) -> bool:
    """Whether a trade is unaffected by the splits or changes of units in the history.

    It is if they cancel out between the closes that it uses, or if it had ended before the first
    of them and its strike is in the old units.
    """
    jumps = {np.datetime64(anomaly.day): anomaly.jump for anomaly in found if anomaly.is_certain}
    half_a_jump = min(map(abs, jumps.values())) / 2
    offsets = np.sum([jump * (used < day) for day, jump in jumps.items()], axis=0)
    if np.abs(offsets).max() < half_a_jump:
        return contract.monitoring != "continuous"
    if contract.strike is None or _last_day_exposed(contract, market) >= min(jumps):
        return False
    first_close = market.closes.on(used[:1])[0]
    return abs(np.log(first_close / contract.strike)) < half_a_jump


def _last_day_exposed(contract: Terms, market: Market) -> np.datetime64:
    """The last day on which the price matters: its last fixing, or the delivery of those shares."""
    days, paid = contract.schedule
    last = days.size - 1
    if contract.can_knock_out and (touched := touches(contract, market)).size:
        last = max(days.searchsorted(touched[0]), contract.guaranteed - 1)
    return paid[last] if contract.delivery == "physical" else days[last]


def _on_sundays(contract: Terms, days: Days, since: np.datetime64) -> list[Anomaly]:
    """Local midnights in UTC put each Monday's close on a Sunday, and leave its Friday empty."""
    days = days[days >= since]
    sundays = days[np.is_busday(days, weekmask="Sun")]
    if not sundays.size or calendars.is_open(contract.calendar, sundays[0]):
        return []
    fridays, saturdays = (days[np.is_busday(days, weekmask=name)] for name in ("Fri", "Sat"))
    if saturdays.size or np.isin(sundays + 5 * ONE_DAY, fridays).any():
        return []
    reason = (
        f"the history has a close on Sunday {sundays[0]} and none on the next Friday, as if local "
        "midnights had been written in UTC. Give each close the exchange's own date"
    )
    return [Anomaly(sundays[0].item(), reason, is_certain=sundays.size > 1 or not fridays.size)]
