"""Some paths of a netting set: its prices, its value and its collateral, as plain arrays."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...common.types import Floats
from ...common.units import rows_of
from ...maths import sobol
from . import scenarios

if TYPE_CHECKING:
    from .run import Simulation

_PART_BYTES = 2**26  # of a batch's values by trade. A larger set works them out again


class Batch:
    """The set's `value`, its `collateral`, and the `pledged` part of that, each as (time, path).

    `on_all_dates` is the value as (date, path). All are in our currency.
    """

    def __init__(
        self, simulation: "Simulation", loadings: dict[str, Floats], number: int, paths: int
    ) -> None:
        self.simulation, self.paths, self._loadings = simulation, paths, loadings
        self._draw(number)
        self._draw_exchange_rates()

        values = np.zeros((simulation.dates.size, paths))
        self._parts = None
        if simulation.by_trade and len(simulation.netting_set.live) * values.nbytes < _PART_BYTES:
            self._parts = list(self.by_trade())
        for part in self._parts or self._values(apart=False):
            values += part
        values[0] = simulation.expected[0]

        self.on_all_dates = values
        self.value = values[simulation.calls.now] if simulation.calls.are_made else values
        self.pledged = sum(
            units * self.price(name) * self._exchange_rate(name)
            for name, units in simulation.netting_set.pledged.items()
        )
        self.collateral = simulation.calls.collateral(values) + self.pledged

    def _draw(self, number: int) -> None:
        """The Brownian motions, and a second normal for each step if a barrier is continuous."""
        simulation = self.simulation
        factors = next(iter(self._loadings.values())).size - len(simulation.powers)
        steps = max(simulation.grid.size - 1, 1)
        rows = steps * (1 + simulation.is_watched)
        normals = sobol.normals(simulation.seed, number, rows * factors)[:, : self.paths]
        normals = np.ascontiguousarray(normals).reshape(rows, factors, self.paths)
        self._motions = sobol.bridge(simulation.grid, simulation.order, normals[:steps])
        self._spare = normals[steps:]

    def _draw_exchange_rates(self) -> None:
        """Each x over its forward, as (date, path). Each ∫σₓ dt joins the motions."""
        simulation, self._surprises, drifts = self.simulation, {}, []
        for pair, power in simulation.powers.items():
            logs = self._prices(pair, simulation.grid[-1]).logs
            self._surprises[pair] = np.exp(power * logs[rows_of(simulation.dates, simulation.grid)])
            drifts.append(simulation.underlyings[pair].integrated_volatility(logs))
        if drifts:
            self._motions = np.concatenate([self._motions, drifts])

    def _prices(self, name: str, until: float) -> scenarios.Prices:
        loading = self._loadings[name][: len(self._motions)]
        return self.simulation.underlyings[name].prices(self._motions, loading, until)

    def _surprise(self, name: str) -> Floats:
        """The worth of an underlying's currency over its forward, as (date, path)."""
        if conversion := self.simulation.netting_set.conversions.get(name):
            return self._surprises[conversion.pair]
        return np.ones((self.simulation.dates.size, 1))

    def _exchange_rate(self, name: str) -> Floats:
        """The worth of an underlying's currency in ours, as (time, path)."""
        simulation = self.simulation
        forward = simulation.netting_set.exchange_rate(name, simulation.times[:, None])
        return forward * self._surprise(name)[simulation.calls.now]

    def _values(self, apart: bool) -> Iterator[Floats]:
        """(date, path) in our currency: for each underlying, or for each holding `apart`."""
        simulation = self.simulation
        for name, holdings in simulation.holdings.items():
            prices = self._prices(name, until=max(holding.dates[-1] for holding in holdings))
            spare = np.tensordot(self._spare, self._loadings[name][: self._spare.shape[1]], (1, 0))
            # The ledger counts in today's money. In any currency, that converts at today's rate.
            today = simulation.netting_set.exchange_rate(name)
            to_ours = self._surprise(name) * (today / simulation.discount[:, None])
            for group in [[holding] for holding in holdings] if apart else [holdings]:
                values = np.zeros((simulation.dates.size, self.paths))
                for holding in group:
                    holding.add_to(values, prices, spare, simulation.tables(holding))
                values *= to_ours
                yield values

    def by_trade(self) -> Iterator[Floats]:
        """Each live trade's value as (date, path), in the order of the set's `underlyings`."""
        return iter(self._parts) if self._parts else self._values(apart=True)

    def price(self, name: str) -> Floats:
        """An underlying's price in its own currency, as (time, path)."""
        times, underlying = self.simulation.times, self.simulation.underlyings[name]
        martingale = self._prices(name, times[-1]).martingale[rows_of(times, underlying.times)]
        return underlying.dynamics.forward(times)[:, None] * martingale

    def controls(self) -> list[Floats]:
        """Quantities that move with the exposure and whose mean is zero, each as (time, path).

        Under margin, exposure follows the size of the market's move over the margin period.
        """
        simulation, calls, controls = self.simulation, self.simulation.calls, []
        netting_set = simulation.netting_set
        if netting_set.is_risk_neutral:
            surprise = self.on_all_dates - simulation.expected[:, None]
            controls = [surprise[calls.now], surprise[calls.then]] if calls.are_made else [surprise]
            if netting_set.pledged:
                controls[0] -= self.pledged - netting_set.pledges_forward(simulation.times[:, None])
        if calls.are_made:
            now, then = simulation.dates[calls.now], simulation.dates[calls.then]
            main_motion, grid = self._motions[0], simulation.grid
            move = main_motion[rows_of(now, grid)] - main_motion[rows_of(then, grid)]
            controls += [move, np.abs(move) - np.sqrt(2 / math.pi * (now - then))[:, None]]
        return controls
