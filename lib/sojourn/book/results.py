"""A book's results, as tables and as files."""

import hashlib
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from .. import basel
from ..common.wording import amount
from .files import StrPath, publish

FORMAT = 1
_ROWS_AT_ONCE = 10_000  # as separate cells, they take several times the memory of their text
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ADDITIVE = ["value", "ead_imm", "ead_cem", "ead_saccr", "cva", "capital", "scva"]


def _text(cell: Any) -> str:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    text = "" if pd.isna(cell) else str(cell)
    if isinstance(cell, str) and text.startswith((*"=+-@\t\r",)):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series) -> list[str]:
    """A column as text, with numbers at full precision."""
    if column.dtype == float:
        numbers = np.ascontiguousarray(column)
        # This finds the same shortest digits as `repr`, and far quicker.
        cells = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].split(",")
        for row in np.flatnonzero(~np.isfinite(numbers)).tolist():
            cells[row] = "" if math.isnan(numbers[row]) else str(numbers[row])
        return cells
    if column.dtype == object:  # where 1, 1.0 and True would count as one value
        return [_text(cell) for cell in column]
    codes, distinct = pd.factorize(column)  # a missing value has the code −1
    return np.array([*map(_text, distinct), ""], object)[codes].tolist()


def to_csv(table: pd.DataFrame) -> str:
    """As `DataFrame.to_csv`, but safe to open in a spreadsheet, and quicker."""
    parts = [",".join(map(_text, table.columns))]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        some = table.iloc[start : start + _ROWS_AT_ONCE]
        rows = zip(*(_cells(column) for _, column in some.items()), strict=True)
        parts.append("\n".join(map(",".join, rows)))
    return "\n".join([*parts, ""])


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A book's `summary` by netting set, its `profiles`, and the `record` of what made them.

    `full_profiles`, if it was asked for, has every date that the summary's figures are taken over.
    """

    summary: pd.DataFrame
    profiles: pd.DataFrame
    record: dict[str, Any]
    full_profiles: pd.DataFrame | None = None

    def __repr__(self) -> str:
        lines = [f"Results for {len(self.summary):,} netting sets. The largest by EAD:"]
        largest = self.summary.nlargest(5, "ead_imm")
        width = largest["netting_set"].str.len().max()
        for row in largest.itertuples():
            lines.append(f"  {row.netting_set:<{width}}  {amount(row.ead_imm, 4):>12}")
        return "\n".join([*lines, "See .summary, .by_counterparty, .totals and .profiles."])

    @property
    def by_counterparty(self) -> pd.DataFrame:
        """The figures that add up over a counterparty's netting sets. A gap in one leaves a gap."""
        figures, party = self.summary[_ADDITIVE], self.summary["counterparty"]
        has_gap = figures.isna().groupby(party).any()
        return figures.groupby(party).sum().mask(has_gap).reset_index()

    @property
    def _adds_up(self) -> bool:
        return len(set(self.summary.get("currency", ())) - {""}) <= 1

    @property
    def ba_cva(self) -> float | None:
        """The book's reduced BA-CVA capital. None if a sector is missing, or currencies differ."""
        charges = self.by_counterparty["scva"]
        return basel.ba_cva(charges) if self._adds_up and charges.notna().all() else None

    @property
    def totals(self) -> pd.Series:
        """The whole book's figures. All are NaN if it is in several currencies."""
        totals = self.summary[_ADDITIVE[:-1]].sum(skipna=False)
        totals["ba_cva"] = self.ba_cva
        return totals.astype(float) * (1 if self._adds_up else math.nan)

    def write(self, folder: StrPath) -> list[Path]:
        """Write each table as CSV, and the record as run.json: all of them, or none."""
        names = ("profiles", "summary", "by_counterparty", "full_profiles")
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        files = {f"{name}.csv": to_csv(table).encode() for name, table in tables.items()}
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        record = self.record | {"ba_cva": self.ba_cva, "outputs": hashes}
        files["run.json"] = json.dumps(record, indent=2, ensure_ascii=False).encode() + b"\n"
        return publish(folder, files)
