"""A book's results: their sums, and their files."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import basel
from ..common.checks import warn
from ..common.fields import REQUIRED, Checked
from ..common.files.writing import StrPath, publish, refuse_to_overwrite, to_csv
from ..common.notes import Note
from ..common.wording import amount

FORMAT = 1
TABLES = ("profiles", "summary", "by_counterparty")
EXTRA_TABLES = ("full_profiles", "contributions")  # written only if they are asked for
_ADDITIVE = ["value", "ead_imm", "ead_cem", "ead_saccr", "cva", "capital"]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A book's figures, as `exposure` gives them. The manual's page on files has their columns.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each netting set.
    profiles : pandas.DataFrame
        Each set's exposure on equal steps, and at its peaks between them.
    record : dict
        The version, the options, the notes and the inputs' checksums.
    full_profiles : pandas.DataFrame or None
        The exposure on every date, if that was asked for.
    contributions : pandas.DataFrame or None
        Each trade's part of its set's figures, if that was asked for.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> book.exposure(portfolio, buckets=4, paths=512).totals.index[:2].tolist()
    ['value', 'ead_imm']
    """

    summary: pd.DataFrame
    profiles: pd.DataFrame
    record: Checked[dict[str, object], dict[str, Any]] = REQUIRED
    full_profiles: pd.DataFrame | None = None
    contributions: pd.DataFrame | None = None
    _notes: tuple[Note, ...] = ()  # the summary's notes, as records
    _inputs: tuple[str, ...] = ()  # the paths of the book's files

    def __repr__(self) -> str:
        lines = [f"Results for {len(self.summary):,} netting sets. The largest by EAD:"]
        largest = self.summary.nlargest(5, "ead_imm")
        width = largest["netting_set"].str.len().max()
        for row in largest.itertuples():
            lines.append(f"  {row.netting_set:<{width}}  {amount(row.ead_imm, 4):>12}")
        return "\n".join([*lines, "See .summary, .by_counterparty, .totals and .profiles."])

    @property
    def _has_one_currency(self) -> bool:
        return len(set(self.summary["currency"]) - {""}) <= 1

    @property
    def by_counterparty(self) -> pd.DataFrame:
        """The sums of the figures that add up over a counterparty's netting sets.

        A sum is NaN if one of its parts is, or if they are in different currencies.
        """
        figures, parties = self.summary[[*_ADDITIVE, "scva"]], self.summary["counterparty"]
        has_gap = figures.isna().groupby(parties).any()
        named = self.summary["currency"].mask(lambda codes: codes == "")
        has_gap.loc[named.groupby(parties).nunique() > 1] = True
        return figures.groupby(parties).sum().mask(has_gap).reset_index()

    @property
    def ba_cva(self) -> float | None:
        """The book's reduced BA-CVA capital. None if a sector is missing, or currencies differ."""
        charges = self.by_counterparty["scva"]
        if charges.isna().any() or not self._has_one_currency:
            return None
        return basel.ba_cva(charges)

    @property
    def totals(self) -> pd.Series:
        """The whole book's figures. All are NaN if it is in several currencies."""
        totals = self.summary[_ADDITIVE].sum(skipna=False)
        totals["ba_cva"] = self.ba_cva
        return totals.astype(float) * (1 if self._has_one_currency else math.nan)

    def write(self, folder: StrPath) -> list[Path]:
        """Write each table as CSV, and the record as run.json: all of them, or none.

        It refuses to write over one of the book's inputs. It warns of a table that an earlier run
        wrote and this one does not, and keeps it.

        Parameters
        ----------
        folder : path
            It is made if need be.

        Returns
        -------
        list of pathlib.Path
            The files that were written.
        """
        tables = {
            name: table
            for name in (*TABLES, *EXTRA_TABLES)
            if (table := getattr(self, name)) is not None
        }
        files = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        record = self.record | {"ba_cva": self.ba_cva, "outputs": hashes}
        files["run.json"] = json.dumps(record, indent=2, ensure_ascii=False).encode() + b"\n"
        refuse_to_overwrite([Path(folder, name) for name in files], self._inputs)
        paths = publish(folder, files)
        extras = (Path(folder, f"{name}.csv") for name in EXTRA_TABLES if name not in tables)
        if stale := [str(path) for path in extras if path.exists()]:
            text = f"{' and '.join(stale)}: stale, from an earlier run, and kept as before"
            warn(f"{text}. This run's summary may not match")
        return paths
