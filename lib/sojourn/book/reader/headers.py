"""Match the titles in a header row to a table's columns."""

import difflib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...files import cells

_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_MISSPELT, _NEAR_TWIN = 0.78, 0.9  # difflib's ratios: "fixngs" has 0.92, and "remark" 0.33
# Words in an unknown title that show which optional column was probably meant.
_HINTS = {
    "knock_out_up": "ko barrier knock knockout",
    "knock_out_down": "ko barrier knock knockout",
    "gearing": "leverage gear",
    "product": "type",
    "position": "side direction long short buy sell",
    "fixings": "fixing observations",
    "guaranteed": "guarantee",
    "dividend_yield": "div dividend dividends yield",
    "netting_set": "netting",
    "range_low": "range",
    "range_high": "range",
    "minimum_transfer": "mta",
    "margin_period_days": "mpor margin",
    "spread": "cds",
}
# A book may have columns of its own with names like these, so a likeness earns only a note.
_ONLY_NOTED = {
    "start",
    "frequency",
    "calendar",
    "roll",
    "settlement_lag",
    "on_knock_out",
    "expiry_quantity",
    "initial_spot",
    "accrued_units",
    "knocked_out",
    "currency",
    "commodity_type",
    "our_threshold",
    "independent_amount",
    "correlation_multiplier",
    "wrong_way",
}
_NOTED_HINTS = {"currency": "ccy", "settlement_lag": "lag", "independent_amount": "ia nica"}


def squashed(title: object) -> str:
    """A title without its case, spaces and punctuation."""
    return cells.keyword(title).replace("_", "")


class Columns(NamedTuple):
    """The columns of one kind of table."""

    role: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    other_names: tuple[tuple[str, str], ...] = ()  # titles that serve if the column's own is absent
    stand_ins: tuple[tuple[str, str], ...] = ()  # columns that do, and hold something else
    rules: tuple[tuple[str, str], ...] = ()  # of columns that are not what their name is elsewhere
    wide_score: Callable[[list[Any]], int] | None = None  # of a header in another layout

    def as_titled(self, header: list[Any]) -> "Columns":
        """With a stand-in in place of each column that is absent, if the header has one."""
        titles = set(map(squashed, header))
        new = {
            name: other
            for other, name in self.stand_ins
            if squashed(other) in titles and squashed(name) not in titles
        }
        required, optional = (
            tuple(new.get(name, name) for name in names) for names in (self.required, self.optional)
        )
        return self._replace(required=required, optional=optional)

    @property
    def by_title(self) -> dict[str, str]:
        return {squashed(name): name for name in self.required + self.optional}

    def score(self, row: list[Any]) -> int:
        """How much a row looks like this header: 100 a required column, and 1 for any other."""
        titles = {squashed(cell) for cell in row}
        if "trade_id" not in self.required and "tradeid" in titles:
            return 0  # the trades, on another sheet of the same workbook
        known = self.by_title | dict(self.other_names)
        known |= {squashed(other): name for other, name in self.stand_ins}
        found = {known[title] for title in titles if title in known}
        score = len(found) + 100 * len(found & set(self.required))
        return max(score, self.wide_score(row)) if self.wide_score else score

    def resembled(self, title: object, present: dict[str, int]) -> tuple[str, bool] | None:
        """The column that an unknown title may stand for, and whether that is reason to stop."""
        spaced = cells.keyword(_CAMEL_CASE.sub(" ", str(title)))
        plain, words = squashed(title), set(spaced.split("_"))
        alike = []
        for key, name in self.by_title.items():
            ratio = difflib.SequenceMatcher(None, plain, key).ratio()
            if name in present:  # then only a near twin is suspect, and not "Counterparty ID"
                suspect = ratio >= _NEAR_TWIN and not spaced.startswith(f"{name}_")
            else:
                hinted = words & {name, *(_HINTS | _NOTED_HINTS).get(name, "").split()}
                suspect = ratio >= _MISSPELT or bool(hinted) or sorted(plain) == sorted(key)
            is_typo = ratio >= _NEAR_TWIN or sorted(plain) == sorted(key)
            if suspect:
                alike.append((name not in _ONLY_NOTED or is_typo, ratio, name))
        if not alike:
            return None
        is_fault, _, name = max(alike)
        return name, is_fault
