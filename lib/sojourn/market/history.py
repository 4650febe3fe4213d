"""An underlying's past closes."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.types import Days, Floats
from .rows import Rows, by_key


class Closes(NamedTuple):
    """Up to today, in order of date."""

    days: Days
    prices: Floats

    @classmethod
    def until(cls, today: date, spot: float, history: Rows | None) -> "Closes":
        """Today's close is the spot, whatever the history says of today or of later days."""
        known = by_key("history", [row for row in history or () if row[0] < today]) | {today: spot}
        days = pd.to_datetime(list(known)).to_numpy("datetime64[D]")
        return cls(days, np.array(list(known.values())))

    def on(self, days: Days) -> Floats:
        """The closes of some days up to today, and NaN where there is none."""
        rows = self.days.searchsorted(days)
        return np.where(self.days[rows] == days, self.prices[rows], np.nan)
