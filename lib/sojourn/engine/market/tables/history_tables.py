"""The history table, with the other columns of a download as evidence about its closes."""

import calendar
import math
import re
from collections import defaultdict
from collections.abc import Collection

from ....common.checks import listing
from ....common.files.schema import Columns
from ..history import History
from . import wide
from .names import respellings
from .series import CURRENCY
from .table import Table

_DOWNLOADED = {
    "underlying": "ticker symbol",
    "date": "datetime timestamp",
    "close": "closelast price",
    "high": "high dayhigh highprice",
    "low": "low daylow lowprice",
    "adj_close": "adjclose adjustedclose",
    "dividend": "dividends dividend dividendamount divcash",
    "split": "stocksplits splits split splitcoefficient splitfactor",
}
HISTORY = Columns(
    "history",
    ("date", "close"),
    ("underlying",),
    aliases=CURRENCY
    + tuple((title, name) for name, titles in _DOWNLOADED.items() for title in titles.split()),
    observed="close",
    routine=("open", "volume", "vol", "change", "capitalgains"),
    layout=wide.OfCloses(),
)
_LATE_IN_UTC = re.compile(r"[T ](1\d|2\d):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)$")


def read_history(table: Table, names: Collection[str]) -> dict[str, History]:
    """Each underlying's history. Two closes for a day stop only a trade that uses that day."""
    closes, events = defaultdict(list), defaultdict(list)
    adjusted = {"adj_close": None} if "adj_close" in table.columns else {}
    for row in table.complete_rows().values():
        if not math.isnan(row["close"]):
            closes[row.get("underlying", "")].append((row["date"], row["close"]))
        if any(map(row.get, ("split", "dividend", "high", "low"))):
            events[row.get("underlying", "")].append(row | adjusted)
    # Tickers often differ by one letter, and a trade that lacks its closes is refused anyway.
    if unknown := table.check_strays("underlying", names, "the market's rows", respellings):
        table.warn(f"not in the market, so ignored: {listing(unknown)}")
    known = [name for name in names if name in closes]
    histories = {name: History.of(dict.fromkeys(closes[name]), events[name]) for name in known}
    for name, history in histories.items():
        if history.conflicts:
            text = f"two different closes, so none is taken, on {listing(history.conflicts)}"
            table.warn(text, name, kind="two closes")
    _check_layout(table)
    return histories


def _check_layout(table: Table) -> None:
    """Warn of the signs of wrong closes that are in the whole file, and not in any one close."""
    if lines := [table.line(n) for n, row in table.complete_rows().items() if row["close"] <= 0]:
        table.warn(f"a close that is not positive is left out (row {listing(lines)})")
    if table.titles[:2] == wide.YFINANCE and not table.columns.keys() & {"adj_close", "dividend"}:
        table.warn(
            "with no Adj Close, yfinance has adjusted its closes for any dividends. If a share has "
            "gone ex-dividend since a trade began, download it with auto_adjust=False"
        )
    check_time_zone(table)


def check_time_zone(table: Table) -> None:
    """Warn if local midnights seem to be written in UTC, which puts each close a day early."""
    written = zip(table.cells.get("date", ()), table.rows.values(), strict=False)
    late = [row["date"] for cell, row in written if _LATE_IN_UTC.search(str(cell))]
    if late and not any(day and day.weekday() == calendar.FRIDAY for day in late):
        table.warn(
            "the times are late in UTC: if they are local midnights, each date is a day early"
        )
