"""A book's results as plain columns: their sums, and their files.

The command line needs no more than this, and so does not wait for pandas to be imported.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import basel
from .csv_text import Tabular, to_csv
from .files import StrPath, publish

FORMAT = 1
ADDITIVE = ["value", "ead_imm", "ead_cem", "ead_saccr", "cva", "capital", "scva"]


class Report(NamedTuple):
    """`Results`, whose tables need not be DataFrames."""

    summary: Tabular
    profiles: Tabular
    record: dict[str, Any]
    full_profiles: Tabular | None

    @property
    def by_counterparty(self) -> Tabular:
        """The figures that add up over a counterparty's netting sets. A gap in one leaves a gap."""
        parties, rows = np.unique(np.asarray(self.summary["counterparty"]), return_inverse=True)
        sums = {name: np.bincount(rows, self.summary[name]) for name in ADDITIVE}
        return {"counterparty": parties, **sums}

    @property
    def has_one_currency(self) -> bool:
        return len(set(self.summary.get("currency", ())) - {""}) <= 1

    @property
    def ba_cva(self) -> float | None:
        """The book's reduced BA-CVA capital. None if a sector is missing, or currencies differ."""
        charges = self.by_counterparty["scva"]
        if np.isnan(charges).any() or not self.has_one_currency:
            return None
        return basel.ba_cva(charges)

    def write(self, folder: StrPath) -> list[Path]:
        """Write each table as CSV, and the record as run.json: all of them, or none."""
        names = ("profiles", "summary", "by_counterparty", "full_profiles")
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        files = {f"{name}.csv": to_csv(table).encode() for name, table in tables.items()}
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        record = self.record | {"ba_cva": self.ba_cva, "outputs": hashes}
        files["run.json"] = json.dumps(record, indent=2, ensure_ascii=False).encode() + b"\n"
        return publish(folder, files)
