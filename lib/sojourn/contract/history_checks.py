"""Which of the signs of a wrong history bear on a trade. Only the closes that it uses matter."""

import numpy as np

from ..common.types import Days
from ..common.units import ONE_DAY
from ..market import Market
from ..market.history import Doubt
from . import calendars
from .past import touches
from .terms import Terms


class HistoryWarning(UserWarning):
    """The closes that a trade uses may not be the prices that were traded."""


def of_trade(contract: Terms, market: Market) -> list[Doubt]:
    """Those of the market's doubts that bear on a close that a dated trade uses."""
    (days, paid), today = contract.schedule, np.datetime64(market.as_of)
    is_stated = contract.accrued_units is not None
    is_watched = contract.can_knock_out and not contract.knocked_out
    used = days[(days < today) & (is_watched | (paid >= today))]
    if not (market.history and used.size) or is_stated or paid[-1] < today:
        return []
    found = [doubt for doubt in market.doubts if doubt.day > used[0].item()]
    if any(doubt.plain for doubt in found) and _is_spared(contract, market, used, found):
        found = [doubt._replace(plain=False) for doubt in found]
    found += _on_sundays(contract, market.closes.days[:-1], since=used[0] - 7 * ONE_DAY)
    return sorted(found, key=lambda doubt: not doubt.plain)


def _is_spared(contract: Terms, market: Market, used: Days, found: list[Doubt]) -> bool:
    """Whether the closes that a trade uses are in its own units, though those of others change.

    Either the changes undo each other in between, or it had ended in the old units before them.
    """
    jumps = {np.datetime64(doubt.day): doubt.jump for doubt in found if doubt.plain}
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


def _on_sundays(contract: Terms, days: Days, since: np.datetime64) -> list[Doubt]:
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
    return [Doubt(sundays[0].item(), reason, plain=sundays.size > 1 or not fridays.size)]
