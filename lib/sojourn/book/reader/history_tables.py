"""The history table, with the other columns of a download as evidence about its closes."""

import calendar
import re
from collections import defaultdict
from collections.abc import Collection

from ...common.checks import listing
from ...market.history import History
from . import wide
from .headers import Columns
from .series import name_the_underlying, rows_by_key
from .tables import Table

_DOWNLOADED = {
    "underlying": "ticker symbol",
    "date": "datetime timestamp",
    "close": "closelast price",
    "adj_close": "adjclose adjustedclose",
    "dividend": "dividends dividend dividendamount divcash",
    "split": "stocksplits splits splitcoefficient splitfactor",
}
HISTORY = Columns(
    "history",
    ("date", "close"),
    ("underlying",),
    tuple((title, name) for name, titles in _DOWNLOADED.items() for title in titles.split()),
)
_LATE_IN_UTC = re.compile(r"[T ](1\d|2\d):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)$")


def read_history(table: Table, names: Collection[str]) -> dict[str, History]:
    """Each underlying's."""
    name_the_underlying(table, names, "closes")
    closes, events = rows_by_key(table, ("date",), "close"), defaultdict(list)
    if unknown := sorted(closes.keys() - {None, *names}):
        table.note(f"not in the market, so ignored: {listing(unknown)}")
    has_adjusted = "adj_close" in table.columns
    for row in table.rows.values():
        if (row.get("split") or row.get("dividend")) and row.get("date"):
            events[row.get("underlying")].append(row | {"dividend": 0} if has_adjusted else row)
    _note_signs(table)
    return {name: History.of(rows, events[name]) for name, rows in closes.items()}


def _note_signs(table: Table) -> None:
    """Those that are in the layout of a history, and not in any one close."""
    if lines := [table.line(n) for n, row in table.whole_rows().items() if row["close"] <= 0]:
        table.note(f"a close that is not positive is left out (row {listing(lines)})")
    if table.titles[:2] == wide.YFINANCE and not table.columns.keys() & {"adj_close", "dividend"}:
        table.note(
            "with no Adj Close, yfinance has adjusted its closes for any dividends. If a share has "
            "gone ex-dividend since a trade began, download it with auto_adjust=False"
        )
    written = zip(table.cells.get("date", ()), table.rows.values(), strict=False)
    late = [row["date"] for cell, row in written if _LATE_IN_UTC.search(str(cell))]
    if late and not any(day and day.weekday() == calendar.FRIDAY for day in late):
        table.note(
            "the times are late in UTC: if they are local midnights, each date is a day early"
        )
