"""An underlying's past closes, and the signs that they are not the prices that were traded."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.types import Days, Floats
from ...common.units import BUSINESS_DAYS_A_YEAR

# A move from one close to the next is in doubt if it is unexplained, or is large and unusual.
_UNUSUAL, _UNEXPLAINED = 3, 6  # standard deviations
_SMALL_MOVE, _LARGE_MOVE = 0.15, 0.3  # in log price. A small one is never in doubt
_NEAR_A_HUNDREDFOLD = 0.25  # in log price: a move this near to a hundredfold is a change of units
_USUAL_SPLITS = (1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)  # either way round
_NEAR_A_SPLIT = 0.08  # The day of a split may have a move of its own, of up to this.
_RATIO = re.compile(r"(\d{1,4}) ?[:/] ?([1-9]\d{0,3})", re.ASCII)
_ADJUSTED = (
    "the closes before the dividend of {} look adjusted for it, as there is no Adj Close. "
    "Give the closes as they were traded (in yfinance, auto_adjust=False). If they are those "
    "already, remove the column of dividends"
)


class Anomaly(NamedTuple):
    """A sign that the closes before a `day` are not the prices that were traded."""

    day: date
    reason: str
    is_certain: bool = False  # whether the sign leaves no other explanation
    jump: float = 0.0  # in log price: what would restate the earlier closes, if that is known
    is_a_dividend: bool = False


class History(tuple[tuple[date, float], ...]):
    """Checked rows of a date and a close, with what a download's other columns say of them."""

    splits: Mapping[date, float] = {}
    adjusted_for: Mapping[date, float] = {}  # the dividends that the closes seem adjusted for
    highs: Mapping[date, float] = {}
    lows: Mapping[date, float] = {}

    __hash__ = tuple.__hash__
    __ne__ = object.__ne__  # the opposite of ours, and not of a tuple's

    def __eq__(self, other: object) -> bool:
        ranges = getattr(other, "highs", {}), getattr(other, "lows", {})
        return super().__eq__(other) is True and (self.highs, self.lows) == ranges

    @classmethod
    def of(cls, rows: Iterable[tuple[date, float]], events: list[dict[str, Any]]) -> "History":
        """Each of the `events` is a row with a date, and with any of a download's other columns.

        Those are split, dividend, adj_close, high and low. A price that is not positive is a gap.
        A download with dividends, and no adjusted closes of their own, has adjusted its closes.
        """
        history = cls(rows)
        history.splits = {e["date"]: e["split"] for e in events if 0 < e.get("split", 0) != 1}
        unmatched = (e for e in events if e.get("dividend", 0) > 0 and "adj_close" not in e)
        history.adjusted_for = {e["date"]: e["dividend"] for e in unmatched}
        highs = sorted((e["high"], e["date"]) for e in events if e.get("high", 0) > 0)
        lows = sorted((e["low"], e["date"]) for e in events if e.get("low", 0) > 0)
        history.highs = {day: high for high, day in highs}  # Of two for a day, the further stands.
        history.lows = {day: low for low, day in reversed(lows)}
        return history

    def ranges(self, days: Days) -> tuple[Floats, Floats]:
        """The lows and the highs of some days, and NaN where there is none."""
        lows = np.array([self.lows.get(day, math.nan) for day in days.tolist()])
        highs = np.array([self.highs.get(day, math.nan) for day in days.tolist()])
        return lows, highs

    @cached_property
    def conflicts(self) -> dict[date, tuple[float, float]]:
        """The days that have two different closes, and those closes."""
        first: dict[date, float] = {}
        return {day: (first[day], x) for day, x in self if first.setdefault(day, x) != x}

    def until(self, last: date) -> dict[date, float]:
        """The closes up to a day, in order. A day with two different ones has none."""
        return {day: x for day, x in sorted(self) if day <= last and day not in self.conflicts}


def split_ratio(cell: object) -> float | None:
    """The ratio in a cell such as 3:2, if it holds one."""
    match = _RATIO.fullmatch(str(cell))
    return match and int(match[1]) / int(match[2])


class Closes(NamedTuple):
    """An underlying's closes up to today, in order of date."""

    days: Days
    prices: Floats

    @classmethod
    def of(cls, by_date: Mapping[date, float]) -> "Closes":
        """From closes in order of date. One that is not positive counts as missing."""
        days = pd.to_datetime(list(by_date)).to_numpy("datetime64[D]")
        prices = np.array(list(by_date.values()))
        return cls(days[prices > 0], prices[prices > 0])

    def on(self, days: Days) -> Floats:
        """The closes of some days up to today, and NaN where there is none."""
        rows = self.days.searchsorted(days)
        return np.where(self.days[rows] == days, self.prices[rows], np.nan)

    def anomalies(self, volatility: float, splits: Mapping[date, float]) -> list[Anomaly]:
        """An anomaly for each split, and for each move that the volatility cannot explain."""
        moves = np.diff(np.log(self.prices))
        if not moves.size:
            return []
        days = np.maximum(np.busday_count(self.days[:-1], self.days[1:]), 1)
        deviations = volatility * np.sqrt(days / BUSINESS_DAYS_A_YEAR)
        usual = np.clip(_LARGE_MOVE, _UNUSUAL * deviations, _UNEXPLAINED * deviations)
        jumps = np.flatnonzero(np.abs(moves) > np.maximum(usual, _SMALL_MOVE))
        found = {step: self._on_jump(step, deviations[step]) for step in jumps}
        for day, ratio in splits.items():
            step = self.days.searchsorted(np.datetime64(day)) - 1
            if step == moves.size:
                found[step] = _on_later_split(day, ratio, moves[-1], deviations[-1])
            elif step >= 0:
                found[step] = _on_split(day, ratio, moves[step], deviations[step])
        return list(found.values())

    def adjustments(self, dividends: Mapping[date, float]) -> list[Anomaly]:
        """An anomaly for each dividend. To adjust for one takes it off the last close before it."""
        found = []
        for day, amount in dividends.items():
            earlier = self.prices[self.days < np.datetime64(day)]
            if earlier.size:
                jump = math.log1p(amount / earlier[-1])
                found.append(Anomaly(day, _ADJUSTED.format(day), jump=jump, is_a_dividend=True))
        return found

    def restated(self, jumps: Iterable[Anomaly]) -> "Closes":
        """The closes, with those before each jump moved by it."""
        prices = self.prices.copy()
        for each in jumps:
            prices[self.days < np.datetime64(each.day)] *= math.exp(each.jump)
        return self._replace(prices=prices)

    def _on_jump(self, step: Any, deviation: float) -> Anomaly:
        (before, after), day = self.prices[step : step + 2], self.days[step + 1].item()
        seen = f"the price moves from {before:g} to {after:g} on {day}"
        move = math.log(after / before)
        if abs(abs(move) - math.log(100)) < _NEAR_A_HUNDREDFOLD:
            cure = "as pence are to pounds. Give them, and the trade's levels, in the spot's units"
            reason = f"{seen}, so the closes are in other units, {cure}"
            return Anomaly(day, reason, is_certain=True, jump=move)
        ratio = min(_USUAL_SPLITS, key=lambda usual: abs(abs(move) - math.log(usual)))
        if abs(abs(move) - math.log(ratio)) < min(_UNUSUAL * deviation, _NEAR_A_SPLIT):
            split = f"{ratio:g}-for-1" if move < 0 else f"1-for-{ratio:g}"
            reason = f"{seen}, as in a {split} split. If it was one, restate the earlier closes"
            return Anomaly(day, reason, jump=math.copysign(math.log(ratio), move))
        cure = "If that was a split or a change of units, restate the earlier closes"
        return Anomaly(day, f"{seen}, which its volatility cannot explain. {cure}")


def _shows(jump: float, move: float, deviation: float) -> bool:
    """Whether a move in log price is such a jump, and no ordinary day's."""
    return abs(move - jump) < abs(jump) / 2 and abs(move) > _UNUSUAL * deviation


def _on_split(day: date, ratio: float, move: float, deviation: float) -> Anomaly:
    split, jump = f"the {ratio:g}-for-1 split of {day}", -math.log(ratio)
    terms = "give the trade's quantity and levels as they are after it"
    if _shows(jump, move, deviation):
        reason = f"the closes before {split} are not restated. Divide them by {ratio:g}"
        return Anomaly(day, f"{reason}, and {terms}", is_certain=True, jump=move)
    if abs(move - jump) > _UNUSUAL * deviation:
        return Anomaly(day, f"the closes are restated for {split}, so {terms}")
    return Anomaly(day, f"{split} is too small to show. Restate the closes for it, and {terms}")


def _on_later_split(day: date, ratio: float, move: float, deviation: float) -> Anomaly:
    """The anomaly of a split after today. The `move` is from the last close to the spot."""
    reason = (
        f"a download restates its closes for the later {ratio:g}-for-1 split of {day}. Give them, "
        "the spot and the trade's terms all as they were before it, or all as they are after it"
    )
    is_seen = _shows(math.log(ratio), move, deviation)
    return Anomaly(day, reason, is_certain=is_seen, jump=move if is_seen else 0.0)
