"""A file of closes on its own, with no trades and no market."""

from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..common.checks import InputError, listing, switch, warn
from ..common.files import sheets
from ..common.files.writing import StrPath
from ..common.notes import is_warning
from ..common.units import BUSINESS_DAYS_A_YEAR
from ..engine.market.history import Closes, History
from ..engine.market.tables import close_columns
from ..engine.market.tables.history_tables import HISTORY, check_time_zone
from ..engine.market.tables.series import check_currencies
from ..engine.market.tables.table import Findings, Row, Table

_MOST_FAULTS = 10  # A column that cannot be read has a fault in every row.


def read_closes(
    file: StrPath | pd.DataFrame | pd.Series, *, adjusted: bool = False, encoding: str | None = None
) -> pd.DataFrame:
    """Read a history of closes, in any layout that `read` takes as its `history`.

    Columns are separate prices, unless their titles or their values show them to be one price's
    open, high, low, close and volume. If it cannot tell which is the close, it refuses and asks.

    Parameters
    ----------
    file : path, pandas.DataFrame or pandas.Series
        A CSV file or a workbook. A price that it does not name takes the file's own name.
    adjusted : bool, default False
        Whether to take the closes that are adjusted for splits and dividends, if it has them. A
        back-test wants those. A live trade's history wants the ones that were traded.
    encoding : str, optional
        That of a CSV file which is not in Unicode, if the usual ones do not fit.

    Returns
    -------
    pandas.DataFrame
        A row for each date, oldest first, and a column for each name. It has NaN where there is no
        close. `attrs["notes"]` says what was understood, and names each jump that may be a split.
        `attrs["bad"]` has each name's dates whose close is left out, because it is not positive or
        because the day has two different ones.

    Examples
    --------
    >>> from sojourn import workbook
    >>> closes = read_closes(workbook.sample("live/history.csv"))
    >>> closes.index.name, "Harbourlight Telecom" in closes
    ('date', True)
    """
    if isinstance(file, pd.Series):
        file = file.to_frame(file.name or "close")
    findings = Findings()
    layout = close_columns.WithNoMarket(switch("adjusted", adjusted))
    encoding = encoding and sheets.checked_encoding(encoding)
    table = Table(file, HISTORY._replace(layout=layout), findings, encoding)
    own_name = "close" if isinstance(file, pd.DataFrame) else Path(table.name).stem
    rows = _rows_by_name(table, own_name)
    check_currencies(table, dict.fromkeys(rows))
    findings.raise_faults(most=_MOST_FAULTS)
    if not rows:
        raise InputError(f"{table.name} has no closes")

    check_time_zone(table)
    series, bad = {}, {}
    for name, own in rows.items():
        history = History.of(dict.fromkeys((row["date"], row["close"]) for row in own), own)
        series[name] = _series(history, name, table)
        bad[name] = [str(day.date()) for day in series[name].index[series[name].isna()]]
    closes = pd.DataFrame(series).sort_index().rename_axis("date")
    notes = findings.all_notes()
    closes.attrs = {"notes": list(map(str, notes)), "bad": bad}
    warn(*filter(is_warning, notes))
    return closes


def _rows_by_name(table: Table, own_name: str) -> dict[str, list[Row]]:
    """Each name's rows. With no column of names, there is one price."""
    found = defaultdict(list)
    for number, row in table.complete_rows().items():
        if "underlying" not in table.columns:
            row["underlying"] = own_name
        if "underlying" in row:
            found[row["underlying"]].append(row)
        else:
            table.fault(number, "underlying", "a value is required")
    table.check_one_spelling("underlying")
    return found


def _series(history: History, name: str, table: Table) -> pd.Series:
    """One name's closes by date, with NaN for each that is left out. Its doubts become notes."""
    usable = history.until(date.max)
    if len(history.conflicts) > len(usable):
        raise InputError(
            f"{table.name}: most days of {name} have several closes, as {min(history.conflicts)} "
            "has. Give one for each day, and name several prices in a column titled underlying"
        )
    if history.conflicts:
        text = f"two different closes, so none is taken, on {listing(history.conflicts)}"
        table.warn(text, name)
    if days := [day for day, close in usable.items() if close <= 0]:
        table.warn(f"a close that is not positive is left out, on {listing(days)}", name)

    closes = Closes.of(usable)
    if closes.prices.size > 1:
        for jump in closes.anomalies(_volatility(closes), history.splits):
            if jump.is_certain or jump.day not in history.splits:  # Others are restated already.
                table.warn(jump.reason, name)
    every_day = np.array(sorted({day for day, _ in history}), "datetime64[ns]")
    return pd.Series(closes.prices, closes.days.astype("datetime64[ns]")).reindex(every_day)


def _volatility(closes: Closes) -> float:
    """The closes' own volatility. It is from their median move, so that a split cannot hide."""
    days = np.maximum(np.busday_count(closes.days[:-1], closes.days[1:]), 1)
    moves = np.abs(np.diff(np.log(closes.prices))) * np.sqrt(BUSINESS_DAYS_A_YEAR / days)
    return float(np.median(moves) / ndtri(0.75))
