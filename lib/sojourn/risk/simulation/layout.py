"""All of a simulation that does not depend on its paths: its times, and what happens on each."""

import numpy as np

from ...common.units import SAME_DATE, Floats, merge_times, rows_of
from ...pricing.valuation import Payments, Valuation
from .. import dates as exposure_dates
from ..collateral import Margin
from ..netting import NettingSet
from .revaluation import Holding
from .scenarios import Underlying, times_needed


class Calls:
    """The margin calls that a default on each of `times` looks back to."""

    def __init__(self, netting_set: NettingSet, times: Floats, margin: Margin) -> None:
        self.margin = margin
        self.first_called = int(times.searchsorted(margin.period - SAME_DATE))
        self.look_backs = np.maximum(times[self.first_called :] - margin.period, 0)
        has_memory = margin.minimum_transfer and self.look_backs.size
        self.daily = (
            exposure_dates.days(netting_set, self.look_backs[-1]) if has_memory else times[:0]
        )

    def take_collateral(self, exposed: Floats, values: Floats, dates: Floats) -> None:
        """Take what is held off `exposed`, given the `values` on `dates`.

        A look-back between two daily calls is one more call, which no later balance remembers.
        """
        margin, at_look_back = self.margin, values[rows_of(self.look_backs, dates)]
        if self.daily.size:
            daily = margin.balances(values[rows_of(self.daily, dates)])
            held = margin.after_call(daily[rows_of(self.look_backs, self.daily)], at_look_back)
        else:
            held = margin.called_for(at_look_back)
        exposed[: self.first_called] -= margin.collateral
        exposed[self.first_called :] -= held
        exposed -= margin.independent_amount


class Layout:
    """A netting set whose exposure is wanted on `times`.

    It is valued on `dates`, which add any margin calls to those. The paths are drawn on a `grid`,
    which adds the fixings too.
    """

    def __init__(self, netting_set: NettingSet, times: Floats, margin: Margin | None) -> None:
        self.times, self.is_risk_neutral = times, netting_set.is_risk_neutral
        self.calls = Calls(netting_set, times, margin) if margin else None
        self.dates = times
        if self.calls:
            self.dates = merge_times(times, self.calls.look_backs, self.calls.daily)
        self.discount = netting_set.discount(self.dates)
        payments = Payments.together([position.payments for position in netting_set.live])
        self.expected = payments.unpaid_on(self.dates) / self.discount  # E[V], if risk-neutral
        self._lay_out(list(netting_set.netted.values()))

    def _lay_out(self, books: list[list[Valuation]]) -> None:
        """Give each underlying the times that its trades need, and place each trade on them."""
        needed = [
            times_needed(book[0].dynamics, [v.fixings for v in book], self.dates) for book in books
        ]
        self.grid = needed[0] if len(needed) == 1 else merge_times(*needed)
        self.marks = rows_of(self.dates, self.grid)  # the rows that get the best Sobol points
        self.needs_spare = False
        self.underlyings: list[Underlying] = []
        self.holdings: list[list[Holding]] = []  # by underlying
        for book, times in zip(books, needed, strict=True):
            if any(v.fixings.continuous and v.fixings.is_contingent for v in book):
                self.needs_spare = True
                times = self.grid  # the spare normals go by the grid's steps
            self.underlyings.append(Underlying(book[0].dynamics, times, self.grid))
            self.holdings.append([Holding(valuation, times, self.dates) for valuation in book])
