"""Find a table's header row, and tell which unknown titles may be columns that are misnamed."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from ....common.files.titles import Columns, keyword, squashed

_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_MISSPELT, _NEAR_TWIN = 0.78, 0.9  # difflib's ratios: "fixngs" has 0.92, and "remark" 0.33
# Words in an unknown title that show which optional column was probably meant.
_HINTS = {
    "knock_out_up": "ko barrier knock knockout",
    "knock_out_down": "ko barrier knock knockout",
    "gearing": "leverage gear multiplier multiple",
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
    "strike": "moneyness",
}
# A book may have columns of its own with names like these, so a likeness is only a warning.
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


def score(kind: Columns, row: list[Any]) -> int:
    """How much a row looks like a header: 100 for a required column, and 1 for any other."""
    titles = {squashed(cell) for cell in row}
    if "trade_id" not in kind.required and "tradeid" in titles:
        return 0  # the trades, on another sheet of the same workbook
    known = kind.by_title | dict(kind.aliases)
    known |= {squashed(other): name for other, name in kind.stand_ins}
    found = {known[title] for title in titles if title in known}
    return len(found) + 100 * len(found & set(kind.required))


def resembled(kind: Columns, title: object, present: Collection[str]) -> tuple[str, bool] | None:
    """The column that an unknown title may stand for, and whether that is reason to stop."""
    spaced = keyword(_CAMEL_CASE.sub(" ", str(title)))
    plain, words = squashed(title), set(spaced.split("_"))
    alike = []
    for key, name in kind.by_title.items():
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
