"""A book's results, as DataFrames."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.labels import frame
from ..common.wording import amount
from .files import StrPath
from .report import ADDITIVE, Report

if TYPE_CHECKING:
    import pandas as pd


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
    def _report(self) -> Report:
        return Report(self.summary, self.profiles, self.record, self.full_profiles)

    @property
    def by_counterparty(self) -> pd.DataFrame:
        """The figures that add up over a counterparty's netting sets. A gap in one leaves a gap."""
        return frame(self._report.by_counterparty)

    @property
    def ba_cva(self) -> float | None:
        """The book's reduced BA-CVA capital. None if a sector is missing, or currencies differ."""
        return self._report.ba_cva

    @property
    def totals(self) -> pd.Series:
        """The whole book's figures. All are NaN if it is in several currencies."""
        totals = self.summary[ADDITIVE[:-1]].sum(skipna=False)
        totals["ba_cva"] = self.ba_cva
        return totals.astype(float) * (1 if self._report.has_one_currency else math.nan)

    def write(self, folder: StrPath) -> list[Path]:
        """Write each table as CSV, and the record as run.json: all of them, or none."""
        return self._report.write(folder)
