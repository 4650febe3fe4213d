"""One input table: its rows of converted cells, and every fault and note that reading it finds."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.checks import InputError, listing, suggestion
from ...files import cells, sheets
from . import columns
from .headers import Columns, squashed

Row = dict[str, Any]
_MAY_SAY_NONE = {
    "knock_out_up",
    "knock_out_down",
    "range_low",
    "range_high",
    "threshold",
    "our_threshold",
}
_OBSERVED = {"history": "close", "volatilities": "volatility"}  # a gap in these is no fault
_GAP = re.compile(r"|null|nan|n/?a|#n/a( n/a)?|-+|\.|none", re.IGNORECASE)
_TOTAL = re.compile(r"(grand_|sub_?)?totals?|sum|summe|gesamt|итого|[合總总小][計计]|總數|总数")
_MOST_HINTS = 100  # faults that get a "did you mean", which is slow to find


@dataclass
class Findings:
    """What reading the files has turned up."""

    faults: list[tuple[str, int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def raise_faults(self) -> None:
        """Raise one error that lists every fault, if there is any."""
        if self.faults:
            files = list(dict.fromkeys(file for file, _, _ in self.faults))
            ordered = sorted(
                dict.fromkeys(self.faults), key=lambda fault: (files.index(fault[0]), fault[1])
            )
            count = "1 fault" if len(ordered) == 1 else f"{len(ordered):,} faults"
            raise InputError("\n  ".join([f"{count} in the input:", *(f[2] for f in ordered)]))


class Table:
    """`rows` holds each row's values by its number. An empty cell is absent, a faulty one None."""

    def __init__(
        self,
        source: sheets.Source,
        kind: Columns,
        findings: Findings,
        encoding: str | None,
        make_long: Callable[[sheets.Sheet], sheets.Sheet] | None = None,
    ) -> None:
        on_disk = isinstance(source, str | os.PathLike)
        self.name = str(source) if on_disk else f"{kind.role} {type(source).__name__}"
        self.kind, self.findings = kind, findings
        self.rows: dict[int, Row] = {}
        self.columns: dict[str, int] = {}
        self.cells: dict[str, list[Any]] = {}  # by column, as they were written
        self.titles: list[Any] = []
        self._lines: Mapping[int, int] = {}
        try:
            content, sheet = self._open(source, encoding)
            sheet = make_long(sheet) if make_long else sheet
        except InputError as error:
            self.fault(0, "", str(error))
            return
        self.titles, self._lines = sheet.header[1], sheet.lines
        self.kind = kind.as_titled(self.titles)
        self._match(*sheet.header)
        if self.columns:
            self._convert(self._data_rows(sheet))
        findings.inputs[kind.role] = {
            "file": Path(self.name).name,
            "sha256": hashlib.sha256(content).hexdigest(),
            "rows": len(self.rows),
        }

    def line(self, number: int) -> int:
        """Where a row is in the file. Several may have come from one line of a wide table."""
        return self._lines.get(number, number)

    def fault(self, row: int, column: str, message: str) -> None:
        """Record a fault by file, row and column."""
        row = self.line(row)
        parts = self.name, row and f"row {row}", column and f"column {column}"
        place = ", ".join(part for part in parts if part)
        self.findings.faults.append((self.name, row, f"{place}: {message}"))

    @property
    def has_faults(self) -> bool:
        return any(file == self.name for file, _, _ in self.findings.faults)

    def note(self, message: str) -> None:
        """Record something that was assumed or left out."""
        self.findings.notes.append(f"{Path(self.name).name}: {message}")

    def note_defaults(self, rows: list[Row], defaults: dict[str, Any]) -> None:
        """Say how many of some rows took each default."""
        for name, default in defaults.items():
            if missing := sum(name not in row for row in rows):
                self.note(
                    f"{name} taken as {_in_words(default)} in {missing:,} of {len(rows):,} rows"
                )

    def is_whole(self, row: Row) -> bool:
        """Whether a row has no faulty or missing cell."""
        return None not in row.values() and all(map(row.__contains__, self.kind.required))

    def whole_rows(self) -> dict[int, Row]:
        """The rows that have no faulty or missing cell."""
        return {number: row for number, row in self.rows.items() if self.is_whole(row)}

    def check_unique(self, *key: str) -> None:
        """Record a fault for each row that repeats an earlier one's key."""
        first: dict[tuple[str | None, ...], int] = {}
        for number, row in self.rows.items():
            name = tuple(row.get(column) for column in key)
            if name[0] and first.setdefault(name, number) != number:
                self.fault(number, key[0], f"duplicate {name[0]!r}, first in row {first[name]}")

    def check_known(self, number: int, column: str, known: Any, what: str = "underlying") -> None:
        """Record a fault if a cell names something that its own table does not have."""
        name = self.rows[number].get(column)
        if name and known and name not in known:
            hint = suggestion(name, known) if len(self.findings.faults) < _MOST_HINTS else ""
            self.fault(number, column, f"unknown {what} {name!r}{hint}")

    def _open(self, source: Any, encoding: str | None) -> tuple[bytes, sheets.Sheet]:
        if isinstance(source, pd.DataFrame):
            return source.to_csv().encode(), sheets.from_frame(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError("must be the path of a file, or a DataFrame")
        content = sheets.read_bytes(source)
        sheet = sheets.from_bytes(content, self.kind.score, encoding)
        if sheet.encoding == "cp1252" and not encoding:
            self.note("read as Windows-1252; if names look wrong, give --encoding")
        return content, sheet

    def _match(self, row: int, header: list[Any]) -> None:
        known = self.kind.by_title
        for index, title in enumerate(header):
            name = known.get(squashed(title))
            if name in self.columns:
                self.fault(row, str(title), f"{name} appears twice")
            elif name:
                self.columns[name] = index
        for index, title in enumerate(header):
            if name := dict(self.kind.other_names).get(squashed(title)):
                self.columns.setdefault(name, index)
        if not self.columns:
            self.fault(0, "", f"has no header row with the columns {', '.join(self.kind.required)}")
            return
        others = [t for i, t in enumerate(header) if i not in self.columns.values()]
        self._report_unknown(row, [title for title in others if squashed(title) not in known])
        for name in self.kind.required:
            if name not in self.columns:
                self.fault(row, name, "this required column is missing")

    def _report_unknown(self, row: int, titles: list[Any]) -> None:
        ignored = []
        for title in titles:
            alike, is_fault = self.kind.resembled(title, self.columns) or (None, False)
            if is_fault:
                advice = "Rename it to that or, if it is something else, remove it"
                self.fault(row, str(title), f"unknown column: did you mean {alike}? {advice}")
            else:
                hint = f" (if it is {alike}, rename it)" if alike else ""
                ignored.append((str(title) or "(no name)") + hint)
        if ignored:
            self.note(f"columns ignored: {', '.join(ignored)}")

    def _data_rows(self, sheet: sheets.Sheet) -> sheets.Sheet:
        """The sheet without rows of totals or of gaps, and with every row as wide as the header."""
        if totals := self._rows_of_totals(sheet):
            self.note(f"a row of totals is skipped (row {self._listed(totals)})")
            sheet = sheet.without(totals)
        self._check_widths(sheet)
        width = len(sheet.header[1])
        for _, row in sheet.rows:
            if len(row) < width:
                row += [""] * (width - len(row))
        if gaps := self._rows_of_gaps(sheet):
            self.note(f"no {_OBSERVED[self.kind.role]} in row {self._listed(gaps)}: left out")
            sheet = sheet.without(gaps)
        return sheet

    def _listed(self, numbers: list[int]) -> str:
        return listing(dict.fromkeys(map(self.line, numbers)))

    def _rows_of_totals(self, sheet: sheets.Sheet) -> list[int]:
        """They start with a word such as "Total", which is not a name in a row that is whole."""
        rows = sheet.rows
        if self.kind.required[0] in columns.NAMES and self.columns.keys() >= {*self.kind.required}:
            places = [self.columns[name] for name in self.kind.required]
            rows = [(number, row) for number, row in rows if _lacks_any(row, places)]
        return [number for number, row in rows if _is_total_word(row[0] or _first_filled(row))]

    def _rows_of_gaps(self, sheet: sheets.Sheet) -> list[int]:
        place = self.columns.get(_OBSERVED.get(self.kind.role, ""))
        if place is None:
            return []
        texts = [str(row[place]) for _, row in sheet.rows]
        gaps = set(filter(_GAP.fullmatch, set(texts)))
        return [number for (number, _), text in zip(sheet.rows, texts, strict=True) if text in gaps]

    def _check_widths(self, sheet: sheets.Sheet) -> None:
        """In a text file, a row of another width may have its cells in the wrong columns."""
        top, named = sheet.header[0], len(sheet.header[1])
        if self._lines or set(sheet.widths.values()) == {named}:
            return
        widths = {number: sheet.widths[number] for number, _ in sheet.rows if sheet.widths}
        alike, faulty = len(set(widths.values())) == 1 < len(widths), set()
        for number, row in sheet.rows if widths else ():
            # Some programs end every row but the header with a separator.
            if widths[number] > sheet.widths[top] and (len(row) > named or not alike):
                counts = f"{widths[number]} cells under a header of {sheet.widths[top]}"
                self.fault(number, "", f"{counts}: quote any value that holds the separator")
                faulty.add(number)
        short = [number for number, width in widths.items() if width < named]
        if len(widths) > 1 and short == [max(sheet.widths)] and sheet.unfinished:
            self.fault(short[0], "", "the file stops in the middle of this row")
        elif short:
            self.note(f"cells missing at the end, taken as empty, in rows {listing(short)}")
        if any(len(row) > named for number, row in sheet.rows if number not in faulty):
            self.note("cells beyond the last named column are ignored")

    def _conventions(
        self, sheet: sheets.Sheet, by_name: dict[str, list[Any]]
    ) -> columns.Conventions:
        numbers = chain.from_iterable(by_name[name] for name in by_name.keys() - columns.NAMES)
        with_dates = by_name.keys() & {*columns.DATES, *columns.TIMES, "knocked_out"}
        orders = cells.day_orders(chain.from_iterable(by_name[name] for name in with_dates))
        return columns.Conventions(
            decimal_marks=cells.decimal_marks(numbers, sheet.point_is_usual),
            point_is_usual=sheet.point_is_usual,
            first_in_dates=next(iter(orders)) if len(orders) == 1 else None,
            epoch=sheet.epoch,
            takes_tenors=self.kind.role != "trades",
            takes_percent_levels="initial_spot" in by_name,
        )

    def _convert(self, sheet: sheets.Sheet) -> None:
        self.rows = {number: {} for number, _ in sheet.rows}
        by_name = {name: [row[i] for _, row in sheet.rows] for name, i in self.columns.items()}
        self.cells, conventions = by_name, self._conventions(sheet, by_name)
        for name, column in by_name.items():
            in_percent = "%" in cells.half_width(sheet.header[1][self.columns[name]])
            if in_percent:
                self.note(f"{name} is read as percentages, as its header says")
            rule = dict(self.kind.rules).get(name, name)
            self._convert_column(name, column, columns.converter(rule, conventions, in_percent))

    def _convert_column(self, name: str, column: list[Any], convert: Any) -> None:
        seen: dict[str, Any] = {}  # most columns repeat a few texts
        may_say_none = name in _MAY_SAY_NONE
        for (number, values), cell in zip(self.rows.items(), column, strict=True):
            if type(cell) is str and cell in seen:
                values[name] = seen[cell]
                continue
            if cell == "" or (may_say_none and str(cell).lower() == "none"):
                if name in self.kind.required:
                    values[name] = None
                    self.fault(number, name, "a value is required")
                continue
            try:
                values[name] = convert(cell)
            except InputError as error:
                values[name] = None
                self.fault(number, name, str(error))
                continue
            if type(cell) is str:
                seen[cell] = values[name]


def _in_words(default: Any) -> str:
    if isinstance(default, float):
        return f"{default:g}"
    return default if isinstance(default, str) else str(default).lower()


def _lacks_any(row: list[Any], places: list[int]) -> bool:
    return len(row) <= max(places) or "" in [row[place] for place in places]


def _first_filled(row: list[Any]) -> Any:
    return next(cell for cell in row if cell != "")


def _is_total_word(cell: Any) -> bool:
    return isinstance(cell, str) and _says_total(cell)


@lru_cache(maxsize=4096)
def _says_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(cells.keyword(text)))
