"""A dated trade's statement: the state of each fixing, and what each past one took."""

import numpy as np
import pandas as pd

from ...common.checks import warn
from ...common.units import CALENDAR_DAYS_A_YEAR, SAME_DATE
from ..market import Market
from . import input_checks, past
from .reduction import fixings_of, life_so_far
from .terms import Terms


def add_the_past(frame: pd.DataFrame, contract: Terms, market: Market) -> None:
    """Add `state` to the table of `Contract.to_frame`, and any past `close`, `units` and `cash`."""
    warn(*input_checks.doubts(contract, market))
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
