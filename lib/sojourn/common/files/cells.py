"""Numbers and dates as people type them. Where there are two readings, nothing is guessed."""

import calendar
import math
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, Self

from ..checks import FINITE, Choice, InputError, Meant, Number, Rule, scalar
from .titles import half_width, keyword

_UNITS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_NUMBER = re.compile(
    r"([+-]?) ?[$€£¥]? ?([\d.,' ]*\d[.,]?) ?(?:e([+-]?\d{1,4}))? ?(%|bps?)? ?[$€£¥]?", re.ASCII
)
_PLAIN_DECIMAL = re.compile(r"\d+\.(\d\d?|\d{4,})", re.ASCII)  # the usual case, with one reading
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[t ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?(z|[+-]\d\d:?\d\d)?$")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_EAST_ASIAN_DATE = re.compile(r"(\d{4}) ?年 ?(\d\d?) ?月 ?(\d\d?) ?日")
_NEVER_A_SLIP = 0.3  # No rule doubts a smaller fraction, so that needs no mark.
ANY_NUMBER = FINITE.as_ratio()
EPOCH = date(1899, 12, 30)  # from which a spreadsheet counts days, unless it is a 1904 workbook


@lru_cache(maxsize=2**16)
def readings(text: str) -> dict[str, float]:
    """Parse `text` with "." and with "," as the decimal mark. Return the valid results by mark."""
    if _PLAIN_DECIMAL.fullmatch(text):
        return {".": float(text)}
    plain = " ".join(half_width(text).lower().replace("−", "-").replace("’", "'").split())
    match = _NUMBER.fullmatch(re.sub(r"^\((.*)\)$", r"-\1", plain))
    if not match:
        return {}
    sign, digits, exponent, unit = match.groups("")
    found = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        grouped = re.fullmatch(rf"[1-9]\d?\d?([{other}' ])(\d\d\d?\1)*\d{{3}}", whole)
        if re.fullmatch(r"\d*", (re.sub(r"\D", "", whole) if grouped else whole) + fraction):
            if grouped and (exponent or unit == "%"):
                continue
            power = int(exponent or 0) + _UNITS[unit]
            found[mark] = float(f"{sign}{re.sub(r'[^0-9]', '', whole)}.{fraction}e{power}")
    return found


def _is_point_percent(text: str) -> bool:
    return "%" in half_width(text) and "." in half_width(text)


def is_relative(cell: Any) -> bool:
    """Whether a cell is in percent or in basis points."""
    text = half_width(cell).lower() if isinstance(cell, str) else ""
    return "%" in text or "bp" in text


class Marks(NamedTuple):
    """The decimal marks that a sheet shows, by those of its cells that have only one reading."""

    shown: set[str]
    point_is_usual: bool

    @classmethod
    def of(cls, cells: Iterable[Any], point_is_usual: bool) -> Self:
        """A cell such as 1.5% counts only where a point is usual: people type those anywhere."""
        texts = {cell for cell in cells if isinstance(cell, str)}
        found = (readings(text) for text in texts if point_is_usual or not _is_point_percent(text))
        return cls({mark for each in found if len(each) == 1 for mark in each}, point_is_usual)

    def of_cell(self, cell: Any) -> str | None:
        """The decimal mark to read a cell by, or None if the sheet leaves it in doubt."""
        if len(self.shown) == 1:
            return next(iter(self.shown))
        if self.point_is_usual and not self.shown:
            return typed_mark(cell)
        return None


def number(name: str, cell: Any, mark: str | None, rule: Rule = ANY_NUMBER) -> Any:
    """The number in a cell. `mark` is the decimal mark, if anything has settled it.

    The `rule` says whether it may be a percentage. A large one comes back as `Meant`.
    """
    form = rule if isinstance(rule, Number) else FINITE
    value, relative = cell, is_relative(cell)
    if isinstance(cell, Decimal):
        value = float(cell)
    elif isinstance(cell, str):
        found = readings(cell)
        if not found and keyword(cell) in ("inf", "infinity") and "-" not in cell:
            return math.inf
        if not found:
            raise InputError(f"{name} must be a number, not {cell!r}")
        if len(set(found.values())) > 1 and mark is None:
            low, high = sorted(found.values(), key=abs)
            raise InputError(
                f"{name} {cell!r} could be {low:g} or {high:g}: write {high:.0f} or {low:.4f}"
            )
        if relative and not form.is_ratio:
            advice = form.percent_advice
            raise InputError(f"{name} must be the amount itself, not a percentage ({cell}){advice}")
        value = found.get(mark or ".", next(iter(found.values())))
    if relative and abs(value) > _NEVER_A_SLIP:
        return Meant(value)
    return value


def typed_mark(cell: Any) -> str | None:
    """Return "." as the decimal mark of a lone value, or None if a comma leaves it in doubt."""
    return None if "," in half_width(cell) else "."


def typed(name: str, cell: Any, rule: Rule) -> Any:
    """One value that was typed outside any file, such as "20%", converted and checked."""
    return term(name, cell, typed_mark(cell), rule)


def word(name: str, cell: Any, rule: Rule) -> Any:
    """A keyword in any case. An error quotes it as it was written."""
    try:
        return rule(name, keyword(cell))
    except InputError:
        return rule(name, cell)


def term(name: str, cell: Any, mark: str | None, rule: Rule) -> Any:
    """A cell as the value of a named input, converted and checked."""
    may_be_a_word = isinstance(rule, Number) and rule.words
    if isinstance(rule, Choice) or (may_be_a_word and not readings(str(cell))):
        return word(name, cell, rule)
    return scalar(name, number(name, cell, mark, rule), rule)


def day_orders(cells: Iterable[Any]) -> set[str]:
    """Whether "day" or "month" comes first, as shown by dates such as 25/12/2027."""
    matches = (
        _NUMERIC_DATE.match(half_width(cell)) for cell in set(cells) if isinstance(cell, str)
    )
    pairs = [(int(match[1]), int(match[3])) for match in matches if match]
    return {"day" if a > 12 else "month" for a, b in pairs if min(a, b) <= 12 < max(a, b)}


def as_date(cell: Any, first: str | None = None, epoch: date = EPOCH) -> date | None:
    """The date in a cell, or None if it does not look like one. `first` is "day" or "month"."""
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = _CLOCK.sub("", half_width(cell).strip().lower())
    text = _EAST_ASIAN_DATE.sub(r"\1-\2-\3", text)
    if re.fullmatch(r"[3-8]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        return epoch + timedelta(int(text[:5]))
    if match := re.fullmatch(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?", text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _NUMERIC_DATE.fullmatch(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        if day != month and max(day, month) <= 12 and not first and match[2] != ".":
            raise InputError(
                f"{cell!r} could be in {calendar.month_name[month]} or in "
                f"{calendar.month_name[day]}: write the date as YYYY-MM-DD"
            )
        if month > 12 or (first == "month" and day <= 12):
            day, month = month, day
    else:
        words, numbers = re.findall(r"[a-z]{3,}", text), re.findall(r"\d+", text)
        names = _MONTHS.split()
        months = [i + 1 for i, name in enumerate(names) for part in words if name.startswith(part)]
        if len(months) != 1 or len(numbers) != 2:
            return None
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        month = months[0]
    try:
        return date(year + 2000 * (year < 100), month, day)
    except (ValueError, OverflowError):
        raise InputError(f"{cell!r} is not a date in the calendar") from None
