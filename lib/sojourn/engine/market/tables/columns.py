"""Convert the cells of one column, given what the rest of its sheet shows."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

from ....common.checks import Choice, InputError, Number, Rule
from ....common.files import cells, titles
from ...rules import LEVELS, RULES
from ..currencies import currency_code
from ..history import split_ratio
from ..times import tenor, when

# A download's other columns. The first three show whether its closes were adjusted.
BESIDE_THE_CLOSE = {"split", "dividend", "adj_close", "high", "low"}
NAMES = (
    *("trade_id", "counterparty", "netting_set", "underlying", "underlying_a", "underlying_b"),
    *("currency", "commodity_type", "scenario"),
)
DATES = ("start", "date", "fixing_date", "payment_date")
TIMES = ("maturity", "expiry", "ex_date")  # years or dates
_YES_OR_NO = dict.fromkeys(("yes", "y", "true"), True) | dict.fromkeys(("no", "n", "false"), False)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)")
_FULL_WIDTH_DIGITS = str.maketrans("０１２３４５６７８９", "0123456789")


class Conventions(NamedTuple):
    """How one sheet writes its numbers and dates."""

    marks: cells.Marks
    first_in_dates: str | None  # "day" or "month"
    epoch: date
    takes_tenors: bool
    takes_percent_levels: bool

    def day(self, cell: Any) -> date | None:
        return cells.as_date(cell, self.first_in_dates, self.epoch)


def _tidy_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():  # as a spreadsheet holds the code 700
        cell = int(cell)
    return unicodedata.normalize("NFC", " ".join(str(cell).split()))


def code(cell: Any) -> str:
    """An underlying or a trade id, which must match from one file to another."""
    return _tidy_text(cell).translate(_FULL_WIDTH_DIGITS)


def _name(column: str, cell: Any, sheet: Conventions) -> str:
    if column == "currency":
        return currency_code(titles.half_width(_tidy_text(cell))) or ""
    if column.startswith("underlying") or column == "trade_id":
        return code(cell)
    return _tidy_text(cell)


def _beside_the_close(column: str, cell: Any, sheet: Conventions) -> float:
    """A download's split, dividend, high or low. What is not a number is a gap, and no fault."""
    if ratio := split_ratio(cell):
        return ratio
    found = cells.readings(str(cell))
    return found.get(sheet.marks.of_cell(cell) or ".", next(iter(found.values()), 0.0))


def _date(column: str, cell: Any, sheet: Conventions) -> date:
    if day := sheet.day(cell):
        return day
    wanted = "yes, no or a date" if column == "knocked_out" else "a date such as 2027-04-03"
    raise InputError(f"{column} must be {wanted}, not {cell!r}")


def _time(column: str, cell: Any, sheet: Conventions, rule: Rule) -> Any:
    if found := (sheet.takes_tenors and tenor(titles.half_width(cell))) or sheet.day(cell):
        return when(column, found, rule)
    if isinstance(cell, str) and not cells.readings(cell):
        tenors = ", a tenor such as 3M or 1Y" if sheet.takes_tenors else ""
        raise InputError(
            f"{column} must be years{tenors}, or a date such as 2027-04-03, not {cell!r}"
        )
    return cells.term(column, cell, sheet.marks.of_cell(cell), rule)


def _percentage(cell: Any, sheet: Conventions) -> str:
    """A level that is a percentage of the initial spot, in the form that `Contract` takes."""
    share = cells.number("share", cell, sheet.marks.of_cell(cell))
    return f"{100 * share:.12f}%"


def _yes_no_or_date(column: str, cell: Any, sheet: Conventions) -> bool | date:
    word = titles.keyword(cell)
    return _YES_OR_NO[word] if word in _YES_OR_NO else _date(column, cell, sheet)


def _term(column: str, cell: Any, sheet: Conventions, in_percent: bool, rule: Rule) -> Any:
    if not isinstance(rule, Number | Choice):  # It reads text of its own kind, as for a calendar.
        return rule(column, titles.half_width(cell))
    mark = sheet.marks.of_cell(cell)
    if in_percent and not cells.is_relative(cell):
        cell = f"{cell}%"
    if sheet.takes_percent_levels and column in LEVELS and cells.is_relative(cell):
        return _percentage(cell, sheet)
    return cells.term(column, cell, mark, rule)


_CONVERSIONS: dict[str, Callable[[str, Any, Conventions], Any]] = {
    **dict.fromkeys(NAMES, _name),
    **dict.fromkeys(DATES, _date),
    **dict.fromkeys(BESIDE_THE_CLOSE, _beside_the_close),
    "knocked_out": _yes_no_or_date,
}


def converter(
    column: str, sheet: Conventions, in_percent: bool, rule: Rule | None
) -> Callable[[Any], Any]:
    """The function that converts and checks a cell, by the engine's rule if it is given none.

    `in_percent` is for a title with a % in it.
    """

    def convert(cell: Any) -> Any:
        is_an_error = isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell)
        if is_an_error and column not in BESIDE_THE_CLOSE:
            raise InputError(f"the cell has no value ({cell}): recalculate and save the sheet")
        if column in _CONVERSIONS:
            return _CONVERSIONS[column](column, cell, sheet)
        if column in TIMES:
            return _time(column, cell, sheet, rule or RULES[column])
        return _term(column, cell, sheet, in_percent, rule or RULES[column])

    return convert
