"""Downloads and screens lay a table out wide. Here it becomes long, with one value a row."""

import re
from collections.abc import Collection
from datetime import date
from itertools import accumulate, zip_longest
from typing import Any

from ..common.checks import InputError
from ..market.rows import tenor
from . import cells, columns
from .sheets import MAX_ROWS, Row, Sheet

_SIDES = {
    **dict.fromkeys(("strike", "strikes", "k"), "strike"),
    **dict.fromkeys(("expiry", "expiries", "expiration", "tenor", "maturity", "term"), "expiry"),
    "moneyness": "moneyness",
}
YFINANCE = ["Date", "Ticker"]  # the first titles of its download, once that is long
_CLOSES = {"close", "close_last", "price"}
_DELTA = re.compile(r"deltas?|\d+_?d_?(put|call|p|c|rr|bf)")


def _melted(sheet: Sheet, titles: list[str], kept: int, groups: dict[Any, list[int]]) -> Sheet:
    """A row for each row and group of columns: the `kept` first cells, its label, and its cells."""
    if len(sheet.rows) * len(groups) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} values")
    rows: list[Row] = []
    lines, width = {}, len(sheet.header[1])
    for line, row in sheet.rows:
        if len(row) > width:
            raise InputError(f"row {line} has more cells than the header")
        row = row + [""] * (width - len(row))
        for label, places in groups.items():
            values = [row[place] for place in places]
            if any(value != "" for value in values):
                rows.append((len(rows) + 1, [*row[:kept], label, *values]))
                lines[len(rows)] = line
    return sheet._replace(header=(0, titles), rows=rows, lines=lines, widths={})


def _by_label(labels: list[Any], kept: int) -> dict[Any, list[int]]:
    """The places of each label's columns."""
    groups: dict[Any, list[int]] = {}
    for place, label in enumerate(labels[kept:], kept):
        groups.setdefault(label, []).append(place)
    return groups


def _one_column_each(labels: list[Any], kept: int) -> dict[Any, list[int]]:
    groups = _by_label(labels, kept)
    if repeated := [label for label, places in groups.items() if len(places) > 1]:
        raise InputError(f"has two columns for {repeated[0] or 'no name'}")
    return groups


def _is_time(cell: Any) -> bool:
    """Whether it is a date or a tenor. A bare number could be anything."""
    if isinstance(cell, date) or tenor(cells.half_width(cell)):
        return True
    try:
        return not cells.readings(str(cell)) and cells.as_date(cell, "day") is not None
    except InputError:
        return True  # though not in the calendar


def history(sheet: Sheet, underlyings: Collection[str]) -> Sheet:
    """From yfinance's three header rows, or from a column of closes for each underlying."""
    top = [*sheet.above[-2:], sheet.header, *sheet.rows[:2]]
    by_word = {cells.keyword(row[0]): (number, row) for number, row in top}
    if {"price", "ticker"} <= by_word.keys():
        headers = by_word.keys() & {"price", "ticker", "date", "datetime"}
        last = max(by_word[word][0] for word in headers)
        rows = [row for row in sheet.rows if row[0] > last]
        return _from_yfinance(sheet._replace(rows=rows), by_word["price"][1], by_word["ticker"][1])

    number, header = sheet.header
    words = set(map(cells.keyword, header))
    if "date" not in words and sheet.rows and _is_time(sheet.rows[0][1][0]):
        sheet = sheet._replace(header=(number, ["date", *header[1:]]))  # whatever its title is
    if not words & _CLOSES and any(columns.code(title) in underlyings for title in header[1:]):
        return _melted(sheet, ["date", "underlying", "close"], 1, _one_column_each(header, 1))
    return sheet


def _from_yfinance(sheet: Sheet, fields: list[Any], tickers: list[Any]) -> Sheet:
    pairs = zip_longest(fields, tickers, fillvalue="")  # a workbook has a repeated title only once
    fields, tickers = (
        list(accumulate(row, lambda before, cell: cell or before))
        for row in zip(*pairs, strict=True)
    )
    groups = _by_label(tickers, 1)
    titles: set[tuple[str, ...]] = {
        tuple(fields[place] for place in places) for places in groups.values()
    }
    if len(titles) != 1:
        raise InputError("must have the same columns for each ticker")
    return _melted(sheet._replace(header=(0, fields)), [*YFINANCE, *titles.pop()], 1, groups)


def _corner(header: list[Any]) -> tuple[int, list[str]] | None:
    """If it is a matrix's header: how many columns hold labels, and the sides that it names."""
    kept = 2 if cells.keyword(header[0]) == "underlying" else 1
    labels = header[kept:]
    if not labels or "volatility" in map(cells.keyword, header[kept:]):
        return None
    sides = [_SIDES[word] for word in cells.keyword(header[kept - 1]).split("_") if word in _SIDES]
    is_label = [_is_time(label) or bool(cells.readings(str(label))) for label in labels]
    is_matrix = any(is_label) if sides else all(is_label) and header[kept - 1] == ""
    return (kept, sides) if is_matrix else None


def matrix_score(row: list[Any]) -> int:
    """As `Columns.score`: more than any one required column gives, and less than two."""
    return 150 if _corner(row) else 0


def volatilities(sheet: Sheet) -> Sheet:
    """From a matrix of strikes by expiries, either way round. Percentages are moneyness."""
    if corner := _corner(sheet.header[1]):
        sheet = _from_matrix(sheet, *corner)
    number, header = sheet.header
    words = list(map(cells.keyword, header))
    if "strike" in words:
        place = words.index("strike")
        strikes = [row[place] for _, row in sheet.rows if len(row) > place and row[place] != ""]
        if strikes and (all(map(cells.is_relative, strikes)) or "%" in str(header[place])):
            header = [*header[:place], "moneyness", *header[place + 1 :]]
    elif "moneyness" not in words and (deltas := list(filter(_DELTA.fullmatch, words))):
        raise InputError(f"has quotes by delta ({deltas[0]}): give each its strike or moneyness")
    return sheet._replace(header=(number, header))


def _from_matrix(sheet: Sheet, kept: int, sides: list[str]) -> Sheet:
    header = sheet.header[1]
    across = any(map(_is_time, header[kept:]))
    down = any(_is_time(cell) for _, row in sheet.rows for cell in row[kept - 1 : kept])
    if across and down:
        raise InputError("has times on both sides. If 25D is a delta, give its strike or moneyness")
    if not (across or down or sides):
        raise InputError("needs strike or expiry in its top left cell, to say what its rows are")
    level = "moneyness" if "moneyness" in sides else "strike"
    rows_are_expiries = down or (not across and sides[0] == "expiry")
    labels = ["expiry", level] if rows_are_expiries else [level, "expiry"]
    titles = [*header[: kept - 1], *labels, "volatility"]
    return _melted(sheet, titles, kept, _one_column_each(header, kept))


def curve(sheet: Sheet) -> Sheet:
    """Refuse yields across the page. They are nearly always par yields."""
    if sum(bool(tenor(title)) for title in sheet.header[1]) > 1:
        raise InputError(
            "has tenors across the page, as par yields come. A curve has one row a maturity, with "
            "its zero rate (continuously compounded) or its discount_factor: bootstrap them first"
        )
    return sheet
