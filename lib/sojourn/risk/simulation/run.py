"""Simulate a netting set, a batch of paths at a time.

Scenarios are risk-neutral in our currency. Let x be a foreign currency's worth in ours. Then x over
its forward is a martingale. A price in that currency drifts by −ρσσₓ more than at home, because its
Brownian motion gains the drift −ρσₓ (Girsanov).
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...common.types import Floats
from ...common.units import merge_times, rows_of
from ...contract.fixings import added
from ...maths import sobol
from ...maths.sampling import BATCH
from ...pricing.valuation import Tables, Valuation
from ..netting_set import NettingSet, Position
from . import scenarios
from .cube import Batch
from .margin_calls import Calls
from .revaluation import Holding

_TABLE_BYTES = 2**28  # that are kept from batch to batch. A larger set makes the rest again


class Simulation:
    """All that does not depend on the paths, for a netting set whose exposure is wanted on `times`.

    It is valued on `dates`, which add any margin calls to those. The paths are drawn on a `grid`,
    which adds the fixings too. Trades that fix and settle together are valued as one, unless the
    values are wanted `by_trade`.
    """

    def __init__(
        self, netting_set: NettingSet, times: Floats, seed: int, by_trade: bool = False
    ) -> None:
        self.netting_set, self.times, self.seed, self.by_trade = netting_set, times, seed, by_trade
        self.calls = Calls(netting_set, times)
        self.dates = dates = self.calls.dates
        self.discount = netting_set.discount(dates)
        self.expected = np.sum([self.expected_value(p) for p in netting_set.live], axis=0)

        valuations = {name: self._valuations(name) for name in netting_set.underlyings}
        dynamics = {name: netting_set.dynamics(name) for name in valuations}
        needed = {
            name: scenarios.times_needed(dynamics[name], [v.fixings for v in each], dates)
            for name, each in valuations.items()
        }
        self.grid = merge_times(*needed.values())
        self.order = sobol.bridge_order(self.grid.size, rows_of(dates, self.grid))
        # Each converting pair, with the power of its price that gives x.
        self.powers = dict(c for name, c in netting_set.conversions.items() if name in needed)
        self.is_watched = any(p.fixings.continuous for p in netting_set.live)
        # The draws for crossing a barrier go by the grid's steps, and so does a currency's drift.
        needed |= dict.fromkeys(needed if self.is_watched else self.powers, self.grid)

        self.underlyings = {
            name: scenarios.Underlying(dynamics[name], own, self.grid, self.powers.get(name) == -1)
            for name, own in needed.items()
        }
        self.holdings = {
            name: [Holding(valuation, needed[name], dates) for valuation in each]
            for name, each in valuations.items()
            if each
        }
        self._tables: dict[Holding, Tables] = {}
        self._room = _TABLE_BYTES

    def _valuations(self, name: str) -> list[Valuation]:
        alike = defaultdict(list)
        for position in self.netting_set.underlyings[name]:
            key = position if self.by_trade else position.fixings.netting_key
            alike[key].append(position.fixings)
        return [Valuation(added(each), self.netting_set.dynamics(name)) for each in alike.values()]

    def expected_value(self, position: Position) -> Floats:
        """A trade's mean value on each date, if scenarios are risk-neutral."""
        rate = self.netting_set.exchange_rate(position.underlying)
        return rate * position.payments.unpaid_on(self.dates) / self.discount

    def tables(self, holding: Holding) -> Tables:
        """A holding's tables, which serve every batch under any correlations."""
        if holding in self._tables:
            return self._tables[holding]
        tables = holding.valuation.tables(holding.dates)
        self._room -= tables.certain.values.nbytes + tables.contingent.values.nbytes
        if self._room > 0:
            self._tables[holding] = tables
        return tables

    def _loadings(self, correlation: Floats) -> dict[str, Floats]:
        """Each underlying's weight on the independent motions, and then on each pair's ∫σₓ dt."""
        netting_set, pairs = self.netting_set, list(self.powers)
        own = dict(zip(netting_set.moving, scenarios.loadings(correlation), strict=True))
        still, found = 0 * next(iter(own.values())), {}
        for name, underlying in self.underlyings.items():
            drifts, loading = np.zeros(len(pairs)), own.get(name, still)
            if name in netting_set.conversions.keys() - pairs and underlying.dynamics.drift is None:
                pair, power = netting_set.conversions[name]
                drifts[pairs.index(pair)] = -power * loading @ own.get(pair, still)
            found[name] = np.append(loading, drifts)
        return found

    def batches(self, correlation: Floats, paths: int, done: int = 0) -> Iterator[Batch]:
        """Those that hold the first `paths`, apart from whole batches that are `done` already."""
        loadings = self._loadings(correlation)
        for first in range(done, paths, BATCH):
            yield Batch(self, loadings, first // BATCH, min(BATCH, paths - first))
