"""The contract that users hold: its terms, and a statement of its fixings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.units import CALENDAR_DAYS_A_YEAR, SAME_DATE
from ..market import Market
from . import past
from .reduction import fixings_of, life_so_far
from .terms import Terms


@dataclass(frozen=True, kw_only=True, repr=False)
class Contract(Terms):
    """An accumulator, a decumulator or a range accrual. docs/trades.md explains every term.

    A fixing at price S takes n units and pays n(S − strike), or with physical delivery hands over
    n shares against n × strike:

        accumulator   n = quantity if S ≥ strike, else gearing × quantity
        decumulator   n = −quantity if S ≤ strike, else −gearing × quantity

    A range accrual pays `quantity` for each fixing from `range_low` to `range_high`.

    >>> import numpy as np
    >>> Contract(quantity=10, strike=90, maturity=1).payoff(np.array([80.0, 100.0]))
    array([-200.,  100.])

    That trade is undated: it has 250 equally spaced fixings a year, and `maturity` is the years
    left. A dated trade has a `start`, or lists its dates in `schedules`:

    >>> Contract(quantity=10, strike=90, start="2027-01-04", maturity="2027-12-31").fixings
    260
    """

    def to_frame(self, market: Market | None = None) -> pd.DataFrame:
        """The fixings and their payments as a DataFrame, to tick off against the term sheet.

        With a market that has the history, it also shows what each past fixing took.
        """
        fixing, payment = self.as_of(market.as_of if market else None).schedule
        numbers = pd.RangeIndex(1, fixing.size + 1, name="fixing")
        kind = "date" if self.is_dated else "time"
        frame = pd.DataFrame({f"fixing_{kind}": fixing, f"payment_{kind}": payment}, index=numbers)
        frame["guaranteed"] = numbers <= self.guaranteed
        if market and self.is_dated:
            _add_the_past(frame, self, market)
        return frame


def _add_the_past(frame: pd.DataFrame, contract: Contract, market: Market) -> None:
    life, done = life_so_far(contract, market)
    left = fixings_of(contract, market)
    frame["state"] = np.where(frame.index <= done + left.time.size, "to come", "cancelled")
    frame.loc[:done, "state"] = np.where(life.paid[:done] < -SAME_DATE, "paid", "unpaid")
    if market.history and past.is_replayed(contract, market):
        out = past.knock_out_fixing(contract, market, done, replayed=True)
        taken = past.replay(contract, life, market, done, out)
        days = np.round(taken.paid * CALENDAR_DAYS_A_YEAR).astype("timedelta64[D]")
        frame.loc[:done, "payment_date"] = np.datetime64(market.as_of) + days
        state = np.where(taken.paid < -SAME_DATE, "paid", "unpaid")
        is_void = (np.arange(done) >= (done if out is None else out)) & (taken.cash == 0)
        frame.loc[:done, "state"] = np.where(is_void, "cancelled", state)
        for name, column in (("close", taken.close), ("units", taken.shares), ("cash", taken.cash)):
            frame[name] = pd.Series(column, index=frame.index[:done])
