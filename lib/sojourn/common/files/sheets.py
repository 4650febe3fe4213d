"""Turn a CSV file, a workbook or a DataFrame into numbered rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import chardet
import pandas as pd

from ..checks import InputError
from .cells import EPOCH
from .titles import keyword
from .writing import StrPath

MAX_BYTES = 200 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
_CELLS_A_VALUE = 16  # cells allowed for each of MAX_ROWS values, in a history or in quotes
_HEADER_WITHIN = 100  # rows
_ODD_BLANKS = "\u200b\ufeff"  # which `str.strip` does not know
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + _ODD_BLANKS
# openpyxl lists merged cells only if it loads a whole workbook, which is slow. So look first.
_MERGED_DOWN = re.compile(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(?!\1")\d')
# Two signs in xl/workbook.xml. openpyxl reports the first as true even where it is absent.
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)["']""")
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
# In a number format: text that is shown as it stands, and padding, colours and locales.
_LITERAL_OR_LAYOUT = re.compile(r'("[^"]*"|\\.)|[_*].|\[[^]]*]')

UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
UNICODE += ["utf-32", "utf-32-le", "utf-32-be"]
# What Windows saves in, for Western, Chinese, Japanese, Korean and Russian text. Left to choose
# among all the encodings that it knows, chardet garbles short Western files.
_USUAL_ENCODINGS = ["cp1252", "big5hkscs", "gb18030", "cp932", "cp949", "cp1251"]
_AS_ON_WINDOWS = {"shift_jis": "cp932", "euc_kr": "cp949"}  # which have more characters

Source = StrPath | pd.DataFrame
Row = tuple[int, list[Any]]  # its number as the user sees it, and its cells; "" is an empty cell
Score = Callable[[list[Any]], int]  # 100 for each required column that a row names, 1 for others


class Wanted(NamedTuple):
    """The table that is sought in a file."""

    name: str  # which settles it, if several sheets of a workbook could be that table
    score: Score
    may_be_wide: bool = False  # whether each of its cells may become a row


class Sheet(NamedTuple):
    """A header and the rows under it."""

    header: Row
    rows: list[Row]
    point_is_usual: bool = True  # whether 1.500 is one and a half unless something says otherwise
    encoding: str = ""
    widths: Mapping[int, int] = {}  # in a text file, each row's cells, the empty ones included
    unfinished: bool = False  # whether the last line has no line end
    epoch: date = EPOCH  # from which a bare number counts days
    above: tuple[Row, ...] = ()  # the rows over the header
    lines: Mapping[int, int] = {}  # for a melted wide table, each row's line in the file
    title: str = ""  # its name, if its workbook has other sheets

    def without(self, numbers: Iterable[int]) -> "Sheet":
        """Return a copy without the rows that have these numbers."""
        dropped = set(numbers)
        return self._replace(rows=[row for row in self.rows if row[0] not in dropped])


def read_bytes(path: StrPath) -> bytes:
    """The content of a file within the size limit."""
    try:
        with Path(path).open("rb") as file:
            too_large = Path(path).stat().st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MB")
    return content


def checked_encoding(name: str) -> str:
    """The encoding that a user has named, as Python spells it."""
    try:
        spelt = codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {name!r}: try big5, gbk, shift-jis or cp1251") from None
    return _AS_ON_WINDOWS.get(spelt, spelt)


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """A file's text, and its encoding: Unicode, or the one that is named, or else a usual one."""
    others = [encoding] if encoding else _USUAL_ENCODINGS
    try:
        found = chardet.detect(
            content,
            max_bytes=MAX_BYTES,
            include_encodings=UNICODE + others,
            no_match_encoding=others[0],
        )["encoding"]
        if found:
            return content.decode(found).removesuffix("\x1a"), found  # DOS ends a file with that
    except ValueError:  # some bytes do not fit, or chardet does not have the encoding
        pass
    raise InputError(
        f"is not text in Unicode or in {', '.join(others)}: save it as UTF-8, or name its encoding "
        "with --encoding"
    )


def _trimmed(cells: Iterable[Any]) -> list[Any]:
    filled = ("" if cell is None else cell for cell in cells)
    return [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in filled]


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something, without their trailing empty cells."""
    for number, cells in rows:
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"row {number} has more than the limit of {MAX_COLUMNS:,} columns")
        if cells:
            yield number, cells


def _rank(rows: Iterable[Row], score: Score) -> tuple[int, int, int]:
    """Return the score, width and index of the first row that looks most like a header."""
    top = [cells for _, cells in islice(_filled(rows), _HEADER_WITHIN)] or [[""]]
    scores = list(map(score, top))
    place = scores.index(max(scores))
    return scores[place], len(top[place]), place


def _sheet(rows: Iterable[Row], skip: int, may_be_wide: bool = False) -> Sheet:
    filled = _filled(rows)
    above, kept, cells = tuple(islice(filled, skip)), [], 0
    for row in islice(filled, MAX_ROWS + 2):
        kept.append(row)
        cells += len(row[1])
        if may_be_wide and cells > _CELLS_A_VALUE * MAX_ROWS:  # before they fill the memory
            raise InputError(f"has more than the limit of {MAX_ROWS:,} values")
    if not kept:
        raise InputError("is empty")
    if len(kept) > MAX_ROWS + 1:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
    return Sheet(kept[0], kept[1:], above=above)


def _csv(content: bytes, wanted: Wanted, encoding: str | None) -> Sheet:
    text, encoding = decode(content, encoding)
    if max(text.count("\n"), text.count("\r")) > 2 * MAX_ROWS + _HEADER_WITHIN:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")

    widths: dict[int, int] = {}
    has_odd_blanks = any(blank in text for blank in _ODD_BLANKS)

    def rows(delimiter: str, trial: bool) -> Iterator[Row]:
        lines = io.StringIO(text[: 2**17 - 1] if trial else text, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        start = 1
        try:
            for cells in reader:
                # A quote that is never closed would swallow the rows under it without a word.
                if not trial and reader.line_num > start:
                    inner = [line for cell in cells for line in cell.splitlines()[1:]]
                    if any(line.count(delimiter) >= max(len(cells) - 1, 2) for line in inner):
                        raise csv.Error("a quotation mark is not closed")
                widths[start] = len(cells)
                yield start, _trimmed(cells) if has_odd_blanks else list(map(str.strip, cells))
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"row {start} cannot be read: {error}") from None

    declared = re.match(r'\s*"?sep=([^\w\r\n"])', text, re.IGNORECASE)
    delimiters = declared[1] if declared else ",;\t|"
    ranks = {d: _rank(rows(d, True), wanted.score) for d in delimiters}
    delimiter = max(ranks, key=lambda d: ranks[d][:2])
    sheet = _sheet(rows(delimiter, False), ranks[delimiter][2], wanted.may_be_wide)
    return sheet._replace(
        point_is_usual=delimiter == ",",
        encoding=encoding,
        widths=widths,
        unfinished=not text.endswith(("\n", "\r")),
    )


@lru_cache(maxsize=1024)
def _parts(number_format: str) -> tuple[str, str]:
    """A number format's codes for a positive number, and the text that it shows beside one."""
    literals = "".join(_LITERAL_OR_LAYOUT.findall(number_format.partition(";")[0]))
    return _LITERAL_OR_LAYOUT.sub("", number_format).partition(";")[0], literals


def _shown(cell: Any, with_formula: Any, is_calculated: bool) -> Any:
    """A cell's value, keeping what its format says: leading zeros, or that it is a percentage.

    A program that writes formulas and cannot work them out leaves no result, or else a 0.
    """
    value = cell.value
    has_no_result = value is None or (value == 0 and not is_calculated)
    if has_no_result and with_formula.data_type == "f" and cell.data_type == "n":
        return "#UNCALCULATED!"  # it must not pass for an empty cell
    if type(value) in (int, float):
        codes, literals = _parts(cell.number_format)
        if "%" in codes:
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        if "%" in literals:
            return f"{Decimal(repr(value)):f}%"
        if re.fullmatch("00+", codes) and value == int(value):
            return str(int(value)).zfill(len(codes))
    return value


def _xlsx(content: bytes, wanted: Wanted) -> Sheet:
    from openpyxl import load_workbook
    from openpyxl.utils.escape import unescape

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > 5 * MAX_BYTES:
        raise InputError(f"unpacks to more than the limit of {5 * MAX_BYTES // 2**20} MB")
    settings = b"".join(archive.read(x) for x in archive.namelist() if x.endswith("/workbook.xml"))
    if _STRICT in settings:
        raise InputError('is in the format "Strict Open XML": save it as "Excel Workbook", or CSV')
    is_calculated = not _NEVER_CALCULATED.search(settings)
    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
    )

    def rows(title: str) -> Iterator[Row]:
        for book in (values, formulas):
            book[title].reset_dimensions()  # some programs record a wrong size
        for number, pair in enumerate(zip(values[title], formulas[title], strict=True), start=1):
            shown = map(_shown, *pair, repeat(is_calculated))
            yield number, [unescape(x) if isinstance(x, str) else x for x in shown]

    def trimmed(rows: Iterable[Row]) -> Iterator[Row]:
        return ((number, _trimmed(cells)) for number, cells in rows)

    def unmerged(title: str) -> Iterator[Row]:
        """A cell that is merged downwards gives its value to each row."""
        spans = defaultdict(list)
        if any(_MERGED_DOWN.search(archive.read(name)) for name in archive.namelist()):
            for span in load_workbook(io.BytesIO(content))[title].merged_cells.ranges:
                spans[span.min_row].append((span.min_col - 1, span.max_row))
        carried: dict[int, tuple[int, Any]] = {}
        for number, cells in rows(title):
            for column, bottom in spans.get(number, ()):
                carried[column] = bottom, cells[column] if column < len(cells) else None
            for column, (bottom, value) in carried.items():
                if number <= bottom and any(cell is not None for cell in cells):
                    cells += [None] * (column + 1 - len(cells))
                    cells[column] = value
            yield number, cells

    titles = [each.title for each in values.worksheets]
    ranks = {title: _rank(trimmed(rows(title)), wanted.score) for title in titles}
    scores = {title: rank[0] for title, rank in ranks.items()}
    hidden = {x: scores.pop(x) for x in titles if values[x].sheet_state != "visible"}
    title = _chosen({title: score // 100 for title, score in scores.items()}, wanted.name)
    _refuse_if_hidden(hidden, scores[title])
    sheet = _sheet(trimmed(unmerged(title)), ranks[title][2], wanted.may_be_wide)
    return sheet._replace(epoch=values.epoch.date(), title=title if len(titles) > 1 else "")


def _refuse_if_hidden(hidden: dict[str, int], best_visible: int) -> None:
    """Refuse a workbook if a hidden sheet's header scores as the table, and no visible one does.

    One required column proves little, as other tables have it too. Then the other columns count.
    """
    for title, score in hidden.items():
        if score // 100 > best_visible // 100 or 100 <= best_visible < min(score, 200):
            raise InputError(
                f"its hidden sheet {title!r} fits this table better than any visible one: unhide "
                "it if it is meant, or else delete it"
            )


def _chosen(required_columns: dict[str, int], table: str) -> str:
    """Which sheet holds a table, given how many of its required columns each one has.

    It is the one that is named after the table, or else the one with the most of those columns.
    Trades on a second sheet would be lost, so no name settles a tie between those.
    """
    most = max(required_columns.values())
    best = [title for title, count in required_columns.items() if count == most]
    stem = table.removesuffix("ies").removesuffix("s")
    alike = [title for title in best if stem in keyword(title)]
    exactly = [name for name, count in required_columns.items() if count and keyword(name) == table]
    if table != "trades" and len(alike) < 2:
        best = exactly or alike or best
    if most and len(best) > 1:
        advice = "keep one, or name each sheet after its table"
        if table == "trades":
            advice = "keep all the trades on one sheet, and delete or hide the others"
        raise InputError(f"has this table on several sheets ({', '.join(best)}): {advice}")
    return best[0]


def from_frame(frame: pd.DataFrame) -> Sheet:
    """A DataFrame, numbered as if its header were row 1. Missing values are empty cells."""
    levels = frame.columns.to_frame(index=False)
    has_names = any(name and name not in frame.columns for name in frame.index.names)
    if levels.shape[1] > 1:  # as `to_csv` lays it out, with a header row for each level
        header, frame = levels.T.reset_index().to_numpy().tolist(), frame.reset_index()
    else:
        if has_names or isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.reset_index()
        elif all(re.search(r"\d", str(title)) for title in frame.columns):  # a matrix
            frame = frame.reset_index(names="")
        header = [frame.columns]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    # A list or an array in a cell cannot be compared as one value. As text, it can be reported.
    rows = ([cell if cell.__hash__ else str(cell) for cell in row] for row in cells)
    return _sheet(enumerate(map(_trimmed, [*header, *rows]), start=1), 0)


def from_bytes(content: bytes, wanted: Wanted, encoding: str | None = None) -> Sheet:
    """A CSV file or a workbook, told apart by content."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or an encrypted Excel file: save it as plain xlsx or CSV")
    if not content.startswith(b"PK\x03\x04"):
        return _csv(content, wanted, encoding)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _xlsx(content, wanted)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage in many ways
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None
