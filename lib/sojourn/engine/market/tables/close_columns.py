"""With no market to name the prices, tell which columns of a history hold closes.

Columns are separate prices, unless their titles or their values show them to be one price's open,
high, low, close and volume: its bars. If that leaves the close in doubt, the user is asked.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ....common.checks import InputError, listing
from ....common.files import cells
from ....common.files.sheets import Sheet
from ....common.files.titles import squashed
from . import columns, wide
from .history_tables import HISTORY

_OTHER_PRICES = {"open", "high", "low"}
_NOT_PRICES = {"volume", "vol", "change"}
_KEPT = ("date", "underlying", "currency", "split")  # beside the closes
_ROWS_JUDGED = 1000
_LEAST_ROWS = 10  # Fewer could look like bars by chance.
_MOST_BAR_COLUMNS = 8
_WIDEST_RANGE = 5  # A day's high is usually within this many of its daily moves of its low.
_MOVE_OF_A_VOLUME = 0.04  # in logs. Nearly every price moves less than this on most days
_LEAST_VOLUME = 100
_SAME_LEVEL = 1.1  # One price's open, high and low have medians within this factor.
_NEARLY_ALWAYS = 0.98  # of the days, which allows for a few bad rows
_CLEARLY_SMALLER = 0.7  # a night's mean move, as a share of that over two days
_ASK = (
    "Which holds the closes? Give that one the title Close. If they are several prices, give a row "
    "for each underlying, date and close"
)


@dataclass
class WithNoMarket(wide.OfCloses):
    """Closes with no market to name the prices, so that their own columns must show them."""

    adjusted: bool  # whether to take the adjusted closes, where there are any

    def made_long(self, sheet: Sheet, names: Collection[str], note: Callable[[str], None]) -> Sheet:
        """A sheet with a row for each close, and with no other prices."""
        if wide.yfinance_header(sheet) or _places(sheet).keys() & {"close", "adj_close"}:
            sheet = wide.long_history(sheet, ())
            return _one_price_each(sheet, _titled_close(sheet), self.adjusted, note)
        sheet = _with_a_date(sheet)
        numbers = _price_columns(sheet)
        close = _close_of_bars(sheet, numbers)
        if close is not None:
            return _one_price_each(sheet, close, self.adjusted, note)
        titles = [columns.code(sheet.header[1][place]) for place in numbers]
        return wide.long_history(sheet, titles)


def _is_adjusted(title: Any) -> bool:
    """Whether a title is that of adjusted closes, as "adjClose" and "AAPL.Adjusted" are."""
    return bool(re.search(r"(?<!un)adj(usted)?(close|price)?$", squashed(title)))


def _places(sheet: Sheet) -> dict[str, int]:
    """Where the sheet has each of a history's columns, by their titles."""
    return HISTORY.match(sheet.header[1])[0]


def _titled_close(sheet: Sheet) -> int:
    """Where the traded closes are, by their title; or the adjusted ones, if those are all."""
    places, repeats = HISTORY.match(sheet.header[1])
    found = [places[name] for name in ("close", "adj_close") if name in places]
    if repeats or not found:
        raise InputError(f"has the columns {_titles(sheet)}, and not just one of closes. {_ASK}")
    return found[0]


def _titles(sheet: Sheet) -> str:
    return listing([repr(str(title)) for title in sheet.header[1]], 20)


def _with_a_date(sheet: Sheet) -> Sheet:
    """If no title says where the dates are, they come first."""
    number, header = sheet.header
    if "date" in _places(sheet):
        return sheet
    return sheet._replace(header=(number, ["date", *header[1:]]))


def _close_of_bars(sheet: Sheet, numbers: pd.DataFrame) -> int | None:
    """Where the closes are, if the columns of `numbers` are one price's. None if they are not."""
    header = sheet.header[1]
    other_prices = [place for place in numbers if squashed(header[place]) in _OTHER_PRICES]
    not_prices = [place for place in numbers if squashed(header[place]) in _NOT_PRICES]
    levels = numbers[other_prices].median()  # LOW and OPEN are tickers too, if they are far apart.
    are_at_one_level = levels.size > 1 and levels.max() < _SAME_LEVEL * levels.min()
    has_titles_of_bars = bool(not_prices) or are_at_one_level

    volumes = [place for place in numbers if _is_a_volume(numbers[place])]
    not_closes = list(volumes)
    if has_titles_of_bars:
        not_closes += other_prices + not_prices
    prices = numbers.drop(columns=not_closes)
    inside = _inside_a_range(prices)
    is_one_price = has_titles_of_bars or volumes or "underlying" in _places(sheet)
    if not (is_one_price or inside):
        return None

    # One column inside a range may be a close, or just the middle one of three like prices.
    close = _the_close(prices[inside] if inside else prices)
    if close is None or (len(inside) == 1 and not is_one_price):
        raise InputError(f"has the columns {_titles(sheet)}, which seem to be of one price. {_ASK}")
    return close


def _price_columns(sheet: Sheet) -> pd.DataFrame:
    """The columns that may hold prices, by place: their first rows as numbers, oldest first."""
    header, known = sheet.header[1], _places(sheet)
    others = {known[name] for name in known.keys() & {*_KEPT, "dividend"}}
    frame = pd.DataFrame(_padded(sheet), columns=range(len(header)), dtype=object).map(str)
    titled = [place for place, title in enumerate(header) if title != "" and place not in others]
    places = [place for place in titled if any(map(cells.readings, frame[place]))]
    if not places:
        raise InputError(
            f"has no column of prices beside its dates: its titles are {_titles(sheet)}"
        )

    first = frame[:_ROWS_JUDGED]
    if _is_newest_first(first[known["date"]].tolist()):
        first = first[::-1]
    mark = "," if cells.Marks.of(first[places].to_numpy().flat, True).shown == {","} else "."
    return first[places].map(lambda cell: cells.readings(cell).get(mark, np.nan)).astype(float)


def _padded(sheet: Sheet) -> list[list[Any]]:
    """The rows, each as wide as the header."""
    width = len(sheet.header[1])
    return [(row + [""] * width)[:width] for _, row in sheet.rows]


def _is_newest_first(dates: list[Any]) -> bool:
    order = min(cells.day_orders(dates), default="day")
    try:
        days = [day for cell in dates if (day := cells.as_date(cell, order))]
    except InputError:  # The table reports that by its row.
        return False
    return bool(days) and days[0] > days[-1]


def _usual_move(prices: pd.Series) -> float:
    """The median size of a step in the log, or NaN if there are too few to tell."""
    logs = np.log(prices[prices > 0])
    return logs.diff().abs().median() if logs.size >= _LEAST_ROWS else np.nan


def _is_a_volume(numbers: pd.Series) -> bool:
    """Whether they are counts that leap about from one day to the next."""
    are_whole = (numbers.dropna() % 1 == 0).all() and numbers.median() >= _LEAST_VOLUME
    return bool(are_whole and _usual_move(numbers) > _MOVE_OF_A_VOLUME)


def _inside_a_range(prices: pd.DataFrame) -> list[int]:
    """The columns that always lie between two others, which are as close as a high and a low."""
    if prices.shape[1] > _MOST_BAR_COLUMNS:
        return []
    rows = prices[prices > 0].loc[:, prices.median() > 0].dropna()
    widest: list[int] = []
    for low, high in permutations(rows, 2):
        others = rows.drop(columns=[low, high])
        is_inside = others.ge(rows[low], axis=0) & others.le(rows[high], axis=0)
        inside = list(others.columns[is_inside.mean() > _NEARLY_ALWAYS])
        usual_range = np.log(rows[high] / rows[low]).median()
        if 0 < usual_range < _WIDEST_RANGE * _usual_move(rows[high]) and len(inside) > len(widest):
            widest = inside
    return widest


def _the_close(candidates: pd.DataFrame) -> int | None:
    """The only one of some columns, or the close of an open and a close. None if it is in doubt.

    An open is a night from the last close, while a close is two days from the last open.
    """
    distinct = candidates.loc[:, ~candidates.T.duplicated(keep="last")]
    if distinct.shape[1] == 1:
        return distinct.columns[0]
    if distinct.shape[1] == 2 and len(distinct) >= _LEAST_ROWS:
        for opens, closes in permutations(distinct, 2):
            overnight = (distinct[opens] - distinct[closes].shift()).abs().mean()
            two_days = (distinct[closes] - distinct[opens].shift()).abs().mean()
            if overnight < _CLEARLY_SMALLER * two_days:
                return closes
    return None


def _one_price_each(sheet: Sheet, close: int, adjusted: bool, note: Callable[[str], None]) -> Sheet:
    """Keep each row's `close`, or its adjusted one, and the cells that say whose and when."""
    header, places = sheet.header[1], _places(sheet)
    if adjusted:
        titled = [place for place, title in enumerate(header) if _is_adjusted(title)]
        if titled:
            close = titled[0]
        elif len(header) > 2:
            note("no column has the title of adjusted closes, such as Adj Close")
    if "date" not in places:
        raise InputError(
            f"has no column of dates, such as 2027-04-03: its titles are {_titles(sheet)}"
        )
    kept = {name: places[name] for name in _KEPT if name in places} | {"close": close}
    text = f"the closes are taken from the column {header[close]!r}"
    unused = [title for place, title in enumerate(header) if title and place not in kept.values()]
    if unused:
        text += f", and not from {listing(unused)}"
    note(text)
    rows = []
    for (number, _), row in zip(sheet.rows, _padded(sheet), strict=True):
        own = [row[place] for place in kept.values()]
        if any(cell != "" for cell in own):
            rows.append((number, own))
    return sheet._replace(header=(sheet.header[0], list(kept)), rows=rows)
