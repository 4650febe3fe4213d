"""One input table: its rows of converted cells, and every fault and note that reading it finds."""

import hashlib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ....common.checks import InputError, listing, suggestion
from ....common.files import cells, sheets, titles
from ....common.files.schema import Columns
from ....common.files.titles import squashed
from ....common.notes import Fault, Note, placed
from . import columns, headers, names

Row = dict[str, Any]
_MAY_SAY_NONE = {
    "knock_out_up",
    "knock_out_down",
    "range_low",
    "range_high",
    "threshold",
    "our_threshold",
}
_GAP = re.compile(r"|null|nan|n/?[ad]|#n/a( n/a)?|-+|\.|none", re.IGNORECASE)
_TOTAL = re.compile(r"(grand_|sub_?)?totals?|sum|summe|gesamt|итого|[合總总小][計计]|總數|总数")
_MOST_HINTS = 100  # faults that get a "did you mean", which is slow to find


@dataclass
class Findings:
    """What reading the files has turned up."""

    faults: list[Fault] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    defaults: dict[str, list[str]] = field(default_factory=dict)  # the defaults applied, by file
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def take_over(self, table: "Table") -> None:
        """Add what was found in a table that was read apart, and take its later findings too."""
        self.faults += table.findings.faults
        self.notes += table.findings.notes
        self.inputs |= table.findings.inputs
        table.findings = self

    def raise_faults(self, most: int | None = None) -> None:
        """Raise one error that lists every fault, or at `most` so many, if there is any."""
        if self.faults:
            files = list(dict.fromkeys(fault.file for fault in self.faults))
            ordered = sorted(dict.fromkeys(self.faults), key=lambda f: (files.index(f.file), f.row))
            count = "1 fault" if len(ordered) == 1 else f"{len(ordered):,} faults"
            raise InputError("\n  ".join([f"{count} in the input:", *map(str, ordered[:most])]))

    def all_notes(self) -> tuple[Note, ...]:
        """One note of each file's defaults, then the other notes, and last the warnings."""
        defaults = [
            Note("; ".join(each), file=file, kind="defaults")
            for file, each in self.defaults.items()
        ]
        return (*defaults, *sorted(dict.fromkeys(self.notes), key=lambda note: note.is_warning))


class Table:
    """`rows` holds each row's values by its number. An empty cell is absent, a faulty one None."""

    def __init__(
        self,
        source: sheets.Source,
        kind: Columns,
        findings: Findings,
        encoding: str | None,
        underlyings: Collection[str] = (),
    ) -> None:
        """The market's `underlyings` are always names: of a history's column, or such as SUM."""
        on_disk = isinstance(source, str | os.PathLike)
        self.name = str(source) if on_disk else f"{kind.role} {type(source).__name__}"
        self.kind = kind
        self.findings = findings
        self.rows: dict[int, Row] = {}
        self.columns: dict[str, int] = {}
        self.cells: dict[str, list[Any]] = {}  # by column, as they were written
        self.ignored: dict[str, list[Any]] = {}  # the same, by the title of each unknown column
        self.titles: list[Any] = []
        self._lines: Mapping[int, int] = {}
        self._underlyings = underlyings
        try:
            content, sheet = self._open(source, encoding)
            self._check_widths(sheet)
            sheet = kind.layout.made_long(sheet, underlyings, self.note)
        except InputError as error:
            self.fault(0, "", str(error))
            return
        self.titles = sheet.header[1]
        self._lines = sheet.lines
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

    def fault(self, row: int, column: str, text: str) -> None:
        """Record a fault by file, row and column."""
        self.findings.faults.append(Fault(self.name, self.line(row), column, text))

    @property
    def has_faults(self) -> bool:
        """Whether any fault has been found in its file."""
        return any(fault.file == self.name for fault in self.findings.faults)

    def note(self, text: str, subject: str = "") -> None:
        """Record how something was understood. A `Note` keeps its kind, and may be a warning."""
        self.findings.notes.append(placed(text, file=Path(self.name).name, subject=subject))

    def warn(self, text: str, subject: str = "", kind: str = "") -> None:
        """Record that an input looks mistaken, or that something which was given is left out."""
        self.note(Note(text, kind=kind, is_warning=True), subject)

    def note_defaults(self, rows: list[Row], defaults: dict[str, Any]) -> None:
        """Say how many of some rows took each default."""
        for name, default in defaults.items():
            if missing := sum(name not in row for row in rows):
                share = f" in {missing:,} of {len(rows):,} rows" if len(self.rows) > 1 else ""
                taken = self.findings.defaults.setdefault(Path(self.name).name, [])
                taken.append(f"{name} taken as {_default_in_words(default)}{share}")

    def is_complete(self, row: Row) -> bool:
        """Whether a row has no faulty or missing cell."""
        return None not in row.values() and all(map(row.__contains__, self.kind.required))

    def complete_rows(self) -> dict[int, Row]:
        """The rows that have no faulty or missing cell."""
        return {number: row for number, row in self.rows.items() if self.is_complete(row)}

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

    def check_strays(
        self,
        column: str,
        known: Collection[str],
        whose: str,
        mistyped: Callable[..., dict[str, str]] = names.near_matches,
    ) -> list[str]:
        """Return the names in a column that are not `known`. One that is `mistyped` is a fault."""
        first_rows = {row.get(column): number for number, row in reversed(self.rows.items())}
        written = [name for name in first_rows if name]
        strays = sorted({*written} - {*known})
        if not strays:
            return []
        for name, meant in mistyped(written, known).items():
            advice = "Spell them alike or, if this is another one, remove its rows"
            self.fault(first_rows[name], column, f"{whose} spell this name {meant!r}. {advice}")
        return strays

    def check_one_spelling(self, column: str, key: Callable[[str], str] = names.normalised) -> None:
        """Record a fault for a name that is an earlier one's, but for its case or punctuation."""
        first: dict[str, str] = {}
        for number, row in self.rows.items():
            if (name := row.get(column)) and (other := first.setdefault(key(name), name)) != name:
                advice = "spell them alike or, if they are two, give them names that differ more"
                self.fault(number, column, f"{name!r} and {other!r} would be kept apart: {advice}")

    def _open(self, source: Any, encoding: str | None) -> tuple[bytes, sheets.Sheet]:
        if isinstance(source, pd.DataFrame):
            return source.to_csv().encode(), sheets.from_frame(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError("must be the path of a file, or a DataFrame")
        content = sheets.read_bytes(source)
        kind = self.kind

        def score(row: list[Any]) -> int:
            return max(headers.score(kind, row), kind.layout.score(row))

        wanted = sheets.Wanted(kind.role, score, may_be_wide=bool(kind.observed))
        sheet = sheets.from_bytes(content, wanted, encoding)
        sheet = kind.layout.titled(sheet, self.note)
        if sheet.encoding and not encoding and sheet.encoding.lower() not in sheets.UNICODE:
            self.note(f"read as {sheet.encoding}; if names look wrong, give --encoding")
        if sheet.title:
            self.note(f"the sheet {sheet.title!r} is read as the {kind.role}")
        return content, sheet

    def _match(self, row: int, header: list[Any]) -> None:
        self.columns, repeats = self.kind.match(header)
        for place, name in repeats.items():
            self.fault(row, str(header[place]), f"{name} appears twice")
        if not self.columns:
            wanted = ", ".join(self.kind.required)
            found = listing([repr(str(title)) for title in header], 20)
            advice = f"its first row is {found}. Rename those titles, or add a row of them"
            self.fault(0, "", f"has no header row with the columns {wanted}: {advice}")
            return
        for name, place in headers.synonyms(self.kind, header, self.columns).items():
            self.columns[name] = place
            self.note(f"the column {header[place]!r} is read as {name}")
        known = {*self.columns.values(), *repeats}
        self._report_unknown(row, [title for i, title in enumerate(header) if i not in known])
        for name in self.kind.required:
            if name not in self.columns:
                advice = titles.rename_advice(header)
                self.fault(row, name, f"this required column is missing: {advice}")

    def _report_unknown(self, row: int, unknown: list[Any]) -> None:
        ignored = []
        for title in unknown:
            if alike := headers.resembled(self.kind, title, self.columns):
                advice = "Rename it to that or, if it is something else, remove it"
                self.fault(row, str(title), f"unknown column: did you mean {alike}? {advice}")
            else:
                ignored.append(str(title) or "(no name)")
        if ignored:
            is_routine = all(squashed(title) in self.kind.routine for title in unknown)
            self.note(Note(f"columns ignored: {', '.join(ignored)}", is_warning=not is_routine))

    def _data_rows(self, sheet: sheets.Sheet) -> sheets.Sheet:
        """The sheet without rows of totals or of gaps, and with every row as wide as the header."""
        if totals := self._rows_of_totals(sheet):
            self.note(f"a row of totals is skipped (row {self._listed(totals)})")
            sheet = sheet.without(totals)
        width = len(sheet.header[1])
        for _, row in sheet.rows:
            if len(row) < width:
                row += [""] * (width - len(row))
        if gaps := self._rows_of_gaps(sheet):
            self.note(f"no {self.kind.observed} in row {self._listed(gaps)}: left out")
            sheet = sheet.without({*gaps} - self._rows_with_a_range(sheet))
        return sheet

    def _rows_with_a_range(self, sheet: sheets.Sheet) -> set[int]:
        """A history's rows that have a high or a low. A barrier needs those, even with no close."""
        places = [self.columns[name] for name in self.columns.keys() & {"high", "low"}]
        return {n for n, row in sheet.rows for i in places if not _GAP.fullmatch(str(row[i]))}

    def _listed(self, numbers: list[int]) -> str:
        return listing(dict.fromkeys(map(self.line, numbers)))

    def _rows_of_totals(self, sheet: sheets.Sheet) -> list[int]:
        """Find the rows that start with a word such as "Total".

        In a row that has every required cell the word is a name, such as a counterparty's.
        """
        rows = sheet.rows
        whole = self.kind.required + self.kind.also_in_a_whole_row
        if whole[0] in columns.NAMES and self.columns.keys() >= {*whole}:
            places = [self.columns[name] for name in whole]
            rows = [(number, row) for number, row in rows if _lacks_any(row, places)]
        return [number for number, row in rows if self._starts_with_total(row)]

    def _starts_with_total(self, row: list[Any]) -> bool:
        first = row[0] or _first_filled(row)
        is_the_word = isinstance(first, str) and _says_total(first)
        return is_the_word and columns.code(first) not in self._underlyings

    def _rows_of_gaps(self, sheet: sheets.Sheet) -> list[int]:
        place = self.columns.get(self.kind.observed)
        if place is None:
            return []
        texts = [str(row[place]) for _, row in sheet.rows]
        gaps = set(filter(_GAP.fullmatch, set(texts)))
        return [number for (number, _), text in zip(sheet.rows, texts, strict=True) if text in gaps]

    def _check_widths(self, sheet: sheets.Sheet) -> None:
        """In a text file, a row of another width may have its cells in the wrong columns."""
        top, named = sheet.header[0], len(sheet.header[1])
        if not sheet.widths or set(sheet.widths.values()) == {named}:
            return
        rows = [row for row in sheet.rows if not self._starts_with_total(row[1])]
        widths = {number: sheet.widths[number] for number, _ in rows}
        alike, faulty = len(set(widths.values())) == 1 < len(widths), set()
        for number, row in rows:
            # Some programs end every row but the header with a separator.
            if widths[number] > sheet.widths[top] and (len(row) > named or not alike):
                counts = f"{widths[number]} cells under a header of {sheet.widths[top]}"
                self.fault(number, "", f"{counts}: quote any value that holds the separator")
                faulty.add(number)
        short = [number for number, width in widths.items() if width < named]
        if len(widths) > 1 and short == [max(sheet.widths)] and sheet.unfinished:
            self.fault(short[0], "", "the file stops in the middle of this row")
        elif short:
            self.warn(f"cells missing at the end, taken as empty, in rows {listing(short)}")
        if any(len(row) > named for number, row in rows if number not in faulty):
            self.warn("cells beyond the last named column are ignored")

    def _conventions(
        self, sheet: sheets.Sheet, by_name: dict[str, list[Any]]
    ) -> columns.Conventions:
        numbers = chain.from_iterable(by_name[name] for name in by_name.keys() - columns.NAMES)
        with_dates = by_name.keys() & {*columns.DATES, *columns.TIMES, "knocked_out"}
        orders = cells.day_orders(chain.from_iterable(by_name[name] for name in with_dates))
        return columns.Conventions(
            marks=cells.Marks.of(numbers, sheet.point_is_usual),
            first_in_dates=next(iter(orders)) if len(orders) == 1 else None,
            epoch=sheet.epoch,
            takes_tenors=self.kind.takes_tenors,
            takes_percent_levels="initial_spot" in by_name,
        )

    def _convert(self, sheet: sheets.Sheet) -> None:
        self.rows = {number: {} for number, _ in sheet.rows}
        by_name = {name: [row[i] for _, row in sheet.rows] for name, i in self.columns.items()}
        self.cells = by_name
        for place, title in enumerate(self.titles):
            if place not in self.columns.values():
                self.ignored[str(title)] = [row[place] for _, row in sheet.rows]
        conventions = self._conventions(sheet, by_name)
        for name, column in by_name.items():
            in_percent = "%" in titles.half_width(sheet.header[1][self.columns[name]])
            if in_percent:
                self.note(f"{name} is read as percentages, as its header says")
            read_as = dict(self.kind.read_as).get(name, name)
            rule = dict(self.kind.own_rules).get(name)
            convert = columns.converter(read_as, conventions, in_percent, rule)
            self._convert_column(name, column, convert)

    def _convert_column(self, name: str, column: list[Any], convert: Any) -> None:
        seen: dict[str, Any] = {}  # most columns repeat a few texts
        may_say_none = name in _MAY_SAY_NONE
        for (number, values), cell in zip(self.rows.items(), column, strict=True):
            if type(cell) is str and cell in seen:
                values[name] = seen[cell]
                continue
            if name == self.kind.observed and _GAP.fullmatch(str(cell)):
                values[name] = math.nan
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


def _default_in_words(default: Any) -> str:
    if isinstance(default, float):
        return f"{default:g}"
    return default if isinstance(default, str) else str(default).lower()


def _lacks_any(row: list[Any], places: list[int]) -> bool:
    return len(row) <= max(places) or "" in [row[place] for place in places]


def _first_filled(row: list[Any]) -> Any:
    return next(cell for cell in row if cell != "")


@lru_cache(maxsize=4096)
def _says_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(titles.keyword(text)))
