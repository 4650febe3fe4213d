"""Simulate one netting set: its paths, its values, its collateral and its figures."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.units import SAME_DATE, Floats, merge_times, rows_of
from ...maths import sobol
from ...pricing.valuation import Payments, Valuation
from .. import dates as exposure_dates
from ..collateral import Margin
from ..netting import NettingSet
from ..profile import Figures
from . import scenarios
from .ledger import undiscount
from .revaluation import Holding
from .tally import Controls, Tally

_VALUES_HELD = 2**21  # dates × paths in one batch, roughly

# Linux's allocator gives freed memory back to the system until it has seen one larger array come
# and go. Each netting set would then pay to get its arrays anew, which is a fifth of a run.
np.empty(_VALUES_HELD)


class _Paths(NamedTuple):
    """One batch, on the dates on which the set is valued. Each array is (date, path)."""

    values: Floats
    main_motion: Floats | None  # the strongest factor, where margin needs it for a control


class _Calls:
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


class Simulation:
    """A netting set, ready to be simulated on `times` under any correlations."""

    def __init__(
        self, netting_set: NettingSet, times: Floats, margin: Margin | None, paths: int, seed: int
    ) -> None:
        self.paths, self.seed = paths, seed
        self.times, self.is_risk_neutral = times, netting_set.is_risk_neutral
        self.calls = _Calls(netting_set, times, margin) if margin else None
        self.dates = times
        if self.calls:
            self.dates = merge_times(times, self.calls.look_backs, self.calls.daily)
        self.discount = netting_set.discount(self.dates)
        payments = Payments.together([position.payments for position in netting_set.live])
        self.expected = payments.unpaid_on(self.dates) / self.discount  # E[V], if risk-neutral
        self._lay_out(list(netting_set.netted.values()))

    def _lay_out(self, books: list[list[Valuation]]) -> None:
        """Give each underlying the times that its trades need, and each trade its tables."""
        needed = [
            scenarios.times_needed(book[0].dynamics, [v.fixings for v in book], self.dates)
            for book in books
        ]
        self.grid = needed[0] if len(needed) == 1 else merge_times(*needed)
        self.needs_spare = False
        self.underlyings = []
        for book, times in zip(books, needed, strict=True):
            if any(v.fixings.continuous and v.fixings.is_contingent for v in book):
                self.needs_spare = True
                times = self.grid  # the spare normals go by the grid's steps
            holdings = [Holding(valuation, times, self.dates, self.paths) for valuation in book]
            self.underlyings.append(
                (scenarios.Underlying(book[0].dynamics, times, self.grid), holdings)
            )

    def _batch(self, batch: sobol.Batch, loadings: Floats) -> _Paths:
        if self.dates.size == 1:
            today = np.full((1, batch.paths), self.expected[0])
            return _Paths(today, np.zeros_like(today))
        marks, parts, motions = rows_of(self.dates, self.grid), [], []
        for block in sobol.blocks(batch, self.grid, marks, loadings.shape[1], self.needs_spare):
            values = np.zeros((self.dates.size, block.motions.shape[-1]))
            for (underlying, holdings), loading in zip(self.underlyings, loadings, strict=True):
                prices = underlying.prices(block, loading)
                for holding in holdings:
                    holding.add_to(values, prices)
            parts.append(values)
            if self.calls:
                motions.append(block.motions[0, marks])
        values = parts[0] if len(parts) == 1 else np.hstack(parts)
        undiscount(values, self.discount)
        values[0] = self.expected[0]
        return _Paths(values, np.hstack(motions) if motions else None)

    def _batches(self, correlation: Floats) -> Iterator[_Paths]:
        loadings = scenarios.loadings(correlation)
        size = min(sobol.LARGEST_BATCH, 2 ** (_VALUES_HELD // self.dates.size).bit_length())
        for number, start in enumerate(range(0, self.paths, size)):
            yield self._batch(
                sobol.Batch(self.seed, number, min(size, self.paths - start)), loadings
            )

    def _exposed(self, paths: _Paths) -> Floats:
        """The value net of collateral, on `times`."""
        if not self.calls:
            return paths.values
        exposed = paths.values[rows_of(self.times, self.dates)]
        self.calls.take_collateral(exposed, paths.values, self.dates)
        return exposed

    def _controls(self, paths: _Paths) -> Controls:
        """Under margin, exposure follows the move over the margin period."""
        if not self.calls:
            count = int(self.is_risk_neutral)
            return Controls(paths.values[None][:count], self.expected[None][:count])
        assert paths.main_motion is not None
        now = rows_of(self.times, self.dates)
        then = rows_of(np.maximum(self.times - self.calls.margin.period, 0), self.dates)
        move = paths.main_motion[now] - paths.main_motion[then]
        mean_size = np.sqrt(2 / math.pi * (self.dates[now] - self.dates[then]))
        values, means = [move, np.abs(move)], [np.zeros(now.size), mean_size]
        if self.is_risk_neutral:
            values += [paths.values[now], paths.values[then]]
            means += [self.expected[now], self.expected[then]]
        return Controls(np.array(values), np.array(means))

    def figures(self, correlation: Floats, level: float) -> Figures:
        """EE, ENE, PFE and their standard errors."""
        count = (2 + 2 * self.is_risk_neutral) if self.calls else int(self.is_risk_neutral)
        tally = Tally(self.times.size, count, level)
        for batch in self._batches(correlation):
            tally.add(self._exposed(batch), self._controls(batch))
        return tally.figures(exposure_is_control=self.is_risk_neutral and not self.calls)

    def sample(self, correlation: Floats) -> Floats:
        """The value net of collateral, as (time, path)."""
        return np.hstack([self._exposed(b) for b in self._batches(correlation)])
