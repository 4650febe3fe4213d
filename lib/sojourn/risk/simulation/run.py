"""Simulate a netting set, a batch of paths at a time: its prices, its value and its collateral."""

import math
from collections.abc import Iterator

import numpy as np

from ...common.types import Floats
from ...common.units import merge_times, rows_of
from ...maths import sobol
from ...maths.sampling import BATCH
from ...pricing.valuation import Payments, Tables
from ..calls import Calls
from ..netting import NettingSet
from . import scenarios
from .revaluation import Holding

_TABLE_BYTES = 2**28  # that are kept from batch to batch. A larger set makes the rest again


class Simulation:
    """All that does not depend on the paths, for a netting set whose exposure is wanted on `times`.

    It is valued on `dates`, which add any margin calls to those. The paths are drawn on a `grid`,
    which adds the fixings too.
    """

    def __init__(self, netting_set: NettingSet, times: Floats, seed: int) -> None:
        self.netting_set, self.times, self.seed = netting_set, times, seed
        self.calls = Calls(netting_set, times)
        self.dates = dates = self.calls.dates
        self.discount = netting_set.discount(dates)
        payments = Payments.together([position.payments for position in netting_set.live])
        self.expected = payments.unpaid_on(dates) / self.discount  # E[V], if risk-neutral

        dynamics, netted = netting_set.dynamics, netting_set.netted
        tables = {name: [v.fixings for v in each] for name, each in netted.items()}
        needed = {
            name: scenarios.times_needed(own, tables[name], dates) for name, own in dynamics.items()
        }
        self.grid = merge_times(*needed.values())
        self.order = sobol.bridge_order(self.grid.size, rows_of(dates, self.grid))
        self.is_watched = any(p.fixings.continuous for p in netting_set.live)
        if self.is_watched:  # the draws for crossing a barrier go by the grid's steps
            needed = dict.fromkeys(needed, self.grid)
        self.underlyings = {
            name: scenarios.Underlying(dynamics[name], own, self.grid)
            for name, own in needed.items()
        }
        self.holdings = {
            name: [Holding(valuation, needed[name], dates) for valuation in each]
            for name, each in netted.items()
        }
        self._tables: dict[Holding, Tables] = {}
        self._room = _TABLE_BYTES

    def tables(self, holding: Holding) -> Tables:
        """A holding's tables, which serve every batch under any correlations."""
        if holding in self._tables:
            return self._tables[holding]
        tables = holding.valuation.tables(holding.dates)
        self._room -= tables.certain.values.nbytes + tables.contingent.values.nbytes
        if self._room > 0:
            self._tables[holding] = tables
        return tables

    def batches(self, correlation: Floats, paths: int, done: int = 0) -> Iterator["Batch"]:
        """Those that hold the first `paths`, apart from whole batches that are `done` already."""
        loadings = scenarios.loadings(correlation)
        for first in range(done, paths, BATCH):
            yield Batch(self, loadings, first // BATCH, min(BATCH, paths - first))


class Batch:
    """Some paths. `value` is the set's before `collateral`, and both are (time, path)."""

    def __init__(self, simulation: Simulation, loadings: Floats, number: int, paths: int) -> None:
        self.simulation, self.paths = simulation, paths
        self._loadings = dict(zip(simulation.underlyings, loadings, strict=True))
        self._draw(number, factors=loadings.shape[1])

        values = np.zeros((simulation.dates.size, paths))
        for name, holdings in simulation.holdings.items():
            prices = self._prices(name, until=max(holding.dates[-1] for holding in holdings))
            spare = np.tensordot(self._spare, self._loadings[name], (1, 0))
            for holding in holdings:
                holding.add_to(values, prices, spare, simulation.tables(holding))
        values *= 1 / simulation.discount[:, None]
        values[0] = simulation.expected[0]
        self._values = values  # on all the dates
        self.value = values[simulation.calls.now] if simulation.calls.are_made else values
        self.collateral = simulation.calls.collateral(values)

    def _draw(self, number: int, factors: int) -> None:
        """The Brownian motions, and a second normal for each step if a barrier is continuous."""
        simulation = self.simulation
        steps = max(simulation.grid.size - 1, 1)
        rows = steps * (1 + simulation.is_watched)
        normals = sobol.normals(simulation.seed, number, rows * factors)[:, : self.paths]
        normals = np.ascontiguousarray(normals).reshape(rows, factors, self.paths)
        self._motions = sobol.bridge(simulation.grid, simulation.order, normals[:steps])
        self._spare = normals[steps:]

    def _prices(self, name: str, until: float) -> scenarios.Prices:
        return self.simulation.underlyings[name].prices(self._motions, self._loadings[name], until)

    def price(self, name: str) -> Floats:
        """An underlying's price, as (time, path)."""
        times, underlying = self.simulation.times, self.simulation.underlyings[name]
        martingale = self._prices(name, times[-1]).martingale[rows_of(times, underlying.times)]
        return underlying.dynamics.forward(times)[:, None] * martingale

    def controls(self) -> list[Floats]:
        """Quantities that move with the exposure and whose mean is zero, each as (time, path).

        Under margin, exposure follows the size of the market's move over the margin period.
        """
        simulation, calls, controls = self.simulation, self.simulation.calls, []
        if simulation.netting_set.is_risk_neutral:
            surprise = self._values - simulation.expected[:, None]
            controls += (
                [surprise[calls.now], surprise[calls.then]] if calls.are_made else [surprise]
            )
        if calls.are_made:
            now, then = simulation.dates[calls.now], simulation.dates[calls.then]
            main_motion, grid = self._motions[0], simulation.grid
            move = main_motion[rows_of(now, grid)] - main_motion[rows_of(then, grid)]
            controls += [move, np.abs(move) - np.sqrt(2 / math.pi * (now - then))[:, None]]
        return controls
