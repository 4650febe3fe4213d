"""Downloads and screens lay a table out wide. Here it becomes long, with one value a row."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import date
from itertools import accumulate
from typing import Any

from ....common.checks import InputError
from ....common.files import cells
from ....common.files.schema import Layout
from ....common.files.sheets import MAX_ROWS, Row, Sheet
from ....common.files.titles import half_width, keyword
from ..times import tenor
from . import columns

_SIDES = {
    **dict.fromkeys(("strike", "strikes", "k"), "strike"),
    **dict.fromkeys(("expiry", "expiries", "expiration", "tenor", "maturity", "term"), "expiry"),
    "moneyness": "moneyness",
}
YFINANCE = ["Date", "Ticker"]  # the first two titles of a yfinance download, once it is melted
_CLOSES = {"close", "close_last", "price"}
_AT_THE_MONEY = ("ATM", "atm", "ATMF")
_DATES = {"date", "datetime", "timestamp"}
# What the top left cell of a matrix may say of its strikes, and of its quotes.
_OF_THE_SPOT = re.compile(
    r"moneyness|spot(?![ :=]*\d)|\bk ?/ ?s|\b(strikes?|k)( in)?[ (\[]*%|% ?strike"
)
_OF_THE_FORWARD = re.compile(r"forward|\bfwd\b|\b(k|strike) ?/ ?f\b|\batmf\b|\blog\b")
_NOT_IN_YEARS = re.compile(r"\b(days?|weeks?|wks?|months?|mths?|mos?)\b|[(\[][dwm][)\]]")
_IN_PERCENT = re.compile(r"\b(vol\w*|iv)( in)?[ (\[]*%")
_BY_DELTA = "has quotes by delta ({}): give each its strike or moneyness"
_DELTA = re.compile(r"deltas?|\d+_?d_?(put|call|p|c|rr|bf)")
_LONGEST_DATE = 36  # letters, with its time of day. A longer cell is a heading that holds a date
_NO_COLUMN = -1  # the place of an empty cell

Groups = dict[Any, list[int]]  # the places of each label's columns


class OfCloses(Layout):
    """A history may have no titles, yfinance's three rows of them, or a column for each name."""

    def score(self, row: list[Any]) -> int:
        """A row of closes shows where it starts, but any row of titles outscores that."""
        return int(_is_dated(row))

    def titled(self, sheet: Sheet, note: Callable[[str], None]) -> Sheet:
        """If it was found by a row of closes, take the row above as its titles, or supply some."""
        if not _is_dated(sheet.header[1]):
            return sheet
        rows = [sheet.header, *sheet.rows]
        if sheet.above and len(sheet.above[-1][1]) > 1:
            return sheet._replace(header=sheet.above[-1], rows=rows, above=sheet.above[:-1])
        note("it has no titles, so its first column is taken as the dates")
        width = max(len(row) for _, row in rows)
        titles = ["close"] if width == 2 else [f"column {place + 1}" for place in range(1, width)]
        return sheet._replace(header=(rows[0][0], ["date", *titles]), rows=rows)

    def made_long(self, sheet: Sheet, names: Collection[str], note: Callable[[str], None]) -> Sheet:
        return long_history(sheet, names)


class OfQuotes(Layout):
    """Volatilities may be a matrix of strikes by expiries."""

    def score(self, row: list[Any]) -> int:
        """A matrix's header outscores one required title, and not two."""
        return 150 if _corner(row) else 0

    def made_long(self, sheet: Sheet, names: Collection[str], note: Callable[[str], None]) -> Sheet:
        return _volatilities(sheet)


class OfRates(Layout):
    """A curve runs down the page. Yields across the page are nearly always par yields."""

    def made_long(self, sheet: Sheet, names: Collection[str], note: Callable[[str], None]) -> Sheet:
        if sum(bool(tenor(title)) for title in sheet.header[1]) > 1:
            raise InputError(
                "has tenors across the page, as par yields come. A curve has one row a maturity, "
                "with its zero rate (continuously compounded) or its discount_factor: bootstrap "
                "them first"
            )
        return sheet


def _is_dated(row: list[Any]) -> bool:
    """Whether a row starts with a date, as no row of titles does."""
    try:
        return cells.as_date(row[0], "day") is not None and len(str(row[0])) < _LONGEST_DATE
    except InputError:
        return False


def _melted(sheet: Sheet, titles: list[Any], kept: Sequence[int], groups: Groups) -> Sheet:
    """A row for each row and group of columns: the `kept` cells, its label and its cells."""
    if len(sheet.rows) * len(groups) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} values")
    rows: list[Row] = []
    lines, width = {}, len(sheet.header[1])
    for line, row in sheet.rows:
        if len(row) > width:
            raise InputError(f"row {line} has more cells than the header")
        row = row + [""] * (width + 1 - len(row))
        keys = [row[place] for place in kept]
        for label, places in groups.items():
            values = [row[place] for place in places]
            if any(value != "" for value in values):
                rows.append((len(rows) + 1, [*keys, label, *values]))
                lines[len(rows)] = line
    return sheet._replace(header=(0, titles), rows=rows, lines=lines, widths={})


def _one_column_each(labels: list[Any]) -> Groups:
    """A group for each column whose label is not None."""
    groups: Groups = {}
    for place, label in enumerate(labels):
        if label in groups:
            raise InputError(f"has two columns for {label or 'no name'}")
        if label is not None:
            groups[label] = [place]
    return groups


def _is_time(cell: Any) -> bool:
    """Whether it is a date or a tenor. A bare number could be anything."""
    if isinstance(cell, date) or tenor(half_width(cell)):
        return True
    try:
        return not cells.readings(str(cell)) and cells.as_date(cell, "day") is not None
    except InputError:
        return True  # though not in the calendar


def yfinance_header(sheet: Sheet) -> dict[str, Row]:
    """The header rows of a yfinance download, by their first words. Other sheets have none."""
    top = [*sheet.above[-2:], sheet.header, *sheet.rows[:2]]
    by_word = {keyword(row[0]): (number, row) for number, row in top}
    if not {"price", "ticker"} <= by_word.keys():
        return {}
    return {
        word: by_word[word] for word in by_word.keys() & {"price", "ticker", "date", "datetime"}
    }


def long_history(sheet: Sheet, underlyings: Collection[str]) -> Sheet:
    """A long history, from yfinance's three header rows or from a column for each underlying."""
    if by_word := yfinance_header(sheet):
        last = max(number for number, _ in by_word.values())
        rows = [row for row in sheet.rows if row[0] > last]
        return _from_yfinance(sheet._replace(rows=rows), by_word["price"][1], by_word["ticker"][1])

    number, header = sheet.header
    as_written = header
    words = set(map(keyword, header))
    if "date" not in words and sheet.rows and _is_time(sheet.rows[0][1][0]):
        header = ["date", *header[1:]]  # whatever its title is
    sheet, dates = sheet._replace(header=(number, header)), _date_column(header)
    is_long = words & _CLOSES or not any(columns.code(title) in underlyings for title in header)
    _refuse_other_dates(sheet, dates, as_written[dates] if is_long else None)
    if is_long:
        return sheet
    names = [title if columns.code(title) in underlyings else None for title in header]
    others = [place for place, name in enumerate(names) if not name and place != dates]
    kept = [place for place in others if keyword(header[place]) in ("currency", "ccy")]
    ignored = [header[place] for place in others if place not in kept]  # so that they are named
    titles = ["date", *(header[place] for place in kept), "underlying", "close", *ignored]
    return _melted(sheet, titles, [dates, *kept], _one_column_each(names))


def _refuse_other_dates(sheet: Sheet, dates: int, title: Any) -> None:
    """Refuse a second column of dates, which would put the closes beside it on the wrong days.

    In a long table it is suspect only if it repeats the first one's `title`.
    """
    for place, own in enumerate(sheet.header[1]):
        is_suspect = title is None or keyword(own).rstrip("_0123456789") == keyword(title)
        if place == dates or not is_suspect:
            continue
        filled = [row for _, row in sheet.rows if len(row) > max(place, dates) and row[place] != ""]
        if not filled or not (_is_time(filled[0][place]) or keyword(own).startswith("date")):
            continue
        is_a_series = 2 * len({row[place] for row in filled}) > len(filled)
        if is_a_series and any(_are_other_days(row[place], row[dates]) for row in filled):
            raise InputError(
                f"has a second column of dates ({own or 'with no name'}), which differ from the "
                "first: give one column of dates, or a row for each underlying, date and close"
            )


def _are_other_days(one: Any, other: Any) -> bool:
    """Whether two cells differ, and not only in how they write one date."""
    if one == other:
        return False
    day = cells.as_date(one, "day")
    return day is None or day != cells.as_date(other, "day")


def _date_column(header: list[Any]) -> int:
    words = map(keyword, header)
    return next((place for place, word in enumerate(words) if word in _DATES), 0)


def _forward_filled(titles: list[Any], width: int) -> list[Any]:
    """Forward-fill the titles, because a merged header cell holds its title only once."""
    padded = titles + [""] * (width - len(titles))
    return list(accumulate(padded, lambda before, title: title or before))


def _from_yfinance(sheet: Sheet, fields: list[Any], tickers: list[Any]) -> Sheet:
    width = max(len(fields), len(tickers))
    fields, tickers = _forward_filled(fields, width), _forward_filled(tickers, width)
    dates = max(_date_column(fields), _date_column(tickers))
    places = {pair: place for place, pair in enumerate(zip(fields, tickers, strict=True))}
    titles = list(dict.fromkeys(fields[dates + 1 :]))
    groups = {
        ticker: [places.get((title, ticker), _NO_COLUMN) for title in titles]
        for ticker in tickers[dates + 1 :]
    }
    return _melted(sheet._replace(header=(0, fields)), [*YFINANCE, *titles], [dates], groups)


def _corner(header: list[Any]) -> tuple[int, list[str]] | None:
    """Return a matrix header's count of label columns and the axes that it names, or None."""
    kept = 2 if keyword(header[0]) == "underlying" else 1
    labels = [label for label in header[kept:] if label not in _AT_THE_MONEY]
    if not labels or "volatility" in map(keyword, header[kept:]):
        return None
    sides = [_SIDES[word] for word in keyword(header[kept - 1]).split("_") if word in _SIDES]
    is_label = [_is_time(label) or bool(cells.readings(str(label))) for label in labels]
    is_matrix = any(is_label) if sides else all(is_label) and header[kept - 1] == ""
    return (kept, sides) if is_matrix else None


def _volatilities(sheet: Sheet) -> Sheet:
    """Long quotes, from a matrix of strikes by expiries that may be either way round."""
    if corner := _corner(sheet.header[1]):
        sheet = _from_matrix(sheet, *corner)
    words = list(map(keyword, sheet.header[1]))
    for level in ("strike", "moneyness"):
        if level in words:
            return _with_levels(sheet, words.index(level))
    if deltas := list(filter(_DELTA.fullmatch, words)):
        keys = [place for place, word in enumerate(words) if word in ("underlying", *_SIDES)]
        expiries = {tuple(row[p] for p in keys if p < len(row)) for _, row in sheet.rows}
        if "volatility" not in words or len(expiries) < len(sheet.rows):
            raise InputError(_BY_DELTA.format(deltas[0]))
    return sheet


def _with_levels(sheet: Sheet, place: int) -> Sheet:
    """In that column, "ATM" becomes empty, which means the forward. Percentages are moneyness."""
    (number, header), rows = sheet.header, [row for _, row in sheet.rows if len(row) > place]
    for row in rows:
        if row[place] in _AT_THE_MONEY:
            row[place] = ""
    levels = [row[place] for row in rows if row[place] != ""]
    in_percent = levels and (all(map(cells.is_relative, levels)) or "%" in str(header[place]))
    if in_percent and keyword(header[place]) == "strike":
        header = [*header[:place], "moneyness", *header[place + 1 :]]
    return sheet._replace(header=(number, header))


def _from_matrix(sheet: Sheet, kept: int, sides: list[str]) -> Sheet:
    header = sheet.header[1]
    corner = half_width(header[kept - 1]).lower().replace("_", " ")
    if "delta" in corner:
        raise InputError(_BY_DELTA.format(header[kept - 1]))
    across = any(map(_is_time, header[kept:]))
    row_labels = [cell for _, row in sheet.rows for cell in row[kept - 1 : kept]]
    down = any(map(_is_time, row_labels))
    if across and down:
        raise InputError("has times on both sides. If 25D is a delta, give its strike or moneyness")
    if not (across or down or sides):
        raise InputError("needs strike or expiry in its top left cell, to say what its rows are")
    heading = " ".join(str(cell).lower() for _, row in sheet.above for cell in row)
    if unit := _OF_THE_FORWARD.search(corner) or re.search("of (the )?forward", heading):
        advice = "give them as prices, or as percentages of the spot"
        raise InputError(f"has strikes relative to the forward ({unit[0]}): {advice}")
    expiries = header[kept:] if across else row_labels
    if (unit := _NOT_IN_YEARS.search(corner)) and not all(map(_is_time, expiries)):
        raise InputError(f"has its expiries in {unit[0]}: write each as a tenor, such as 3M or 30D")
    level = "moneyness" if _OF_THE_SPOT.search(corner) else "strike"
    rows_are_expiries = down or (not across and sides[0] == "expiry")
    labels = ["expiry", level] if rows_are_expiries else [level, "expiry"]
    quote = "volatility %" if _IN_PERCENT.search(corner) else "volatility"
    groups = _one_column_each([None] * kept + header[kept:])
    return _melted(sheet, [*header[: kept - 1], *labels, quote], range(kept), groups)
