"""The margin calls that a default looks back to."""

import numpy as np

from ...common.types import Floats, Indices
from ...common.units import SAME_DATE, merge_times, rows_of
from ..dates import days
from ..netting_set import NettingSet


class Calls:
    """For a default on each of `times`: when the last call was met, and the balance that it left.

    The set must be valued on all of `dates`. Among those, `now` are the rows of the times, and
    `then` the rows of one margin period earlier, or of today if that is later.
    """

    def __init__(self, netting_set: NettingSet, times: Floats) -> None:
        self.margin = margin = netting_set.margin
        self.are_made = margin.makes_calls
        period = margin.period if self.are_made else 0.0
        look_backs = np.maximum(times - period, 0)
        has_memory = self.are_made and margin.minimum_transfer > 0
        daily = days(netting_set, look_backs[-1]) if has_memory else np.zeros(0)

        self.dates = merge_times(times, look_backs, daily)
        self.now, self.then = rows_of(times, self.dates), rows_of(look_backs, self.dates)
        self._daily, self._day_before = rows_of(daily, self.dates), rows_of(look_backs, daily)
        self._too_soon = times < period - SAME_DATE  # for any call to have been met

    def when_called(self, values: Floats) -> Indices:
        """The row of the call that set each balance: (time, path), or (time, 1) if all agree."""
        if not self._daily.size:
            return self.then[:, None]
        balances = self.margin.balances(values[self._daily])
        has_moved = np.diff(balances, axis=0, prepend=self.margin.collateral) != 0
        last_move = np.maximum.accumulate(has_moved * self._daily[:, None])[self._day_before]
        before = balances[self._day_before]
        moves_again = self.margin.after_call(before, values[self.then]) != before
        return np.where(moves_again, self.then[:, None], last_move)

    def collateral(self, values: Floats) -> Floats:
        """What is held, as (time, path), given the values as (date, path).

        A look-back between two daily calls is one more call, which no later balance remembers.
        """
        margin = self.margin
        if not self.are_made:
            return np.broadcast_to(margin.held_today, (self.now.size, values.shape[1]))
        if self._daily.size:
            before = margin.balances(values[self._daily])[self._day_before]
            balance = margin.after_call(before, values[self.then])
        else:
            balance = margin.called_for(values[self.then])
        balance[self._too_soon] = margin.collateral
        return balance + margin.independent_amount
