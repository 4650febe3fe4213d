"""Join the steps: from a source of paths to batches of values and collateral."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....common.times import rows_of
from ....common.types import Floats, Reals
from ..netting_set import NettingSet, Position
from .given_paths import GivenPaths
from .margin_calls import MarginCalls
from .model_paths import ModelPaths
from .revaluation import Revaluation
from .scenarios import Scenarios


class Batch(NamedTuple):
    """A netting set on some paths, in our currency. Arrays are (time, path), or broadcast to it."""

    scenarios: Scenarios
    value: Reals
    collateral: Reals
    pledged: Reals  # the part of the collateral that is pledged shares
    on_all_dates: Reals  # the value as (date, path): the dates add the margin calls to the times


class Simulation:
    """Yields batches of a netting set's value and collateral, along some `paths`.

    It holds what all the batches share. Here "times" are the exposure dates, and "dates" are those
    times together with the margin call dates on which the set must also be valued.
    """

    def __init__(
        self,
        netting_set: NettingSet,
        calls: MarginCalls,
        paths: ModelPaths | GivenPaths,
    ) -> None:
        self.netting_set = netting_set
        self.calls = calls
        self.times = calls.times
        self._paths = paths
        self.expected = np.sum([self.expected_value(p) for p in netting_set.live], axis=0)
        self.revaluation = Revaluation(
            netting_set,
            calls.dates,
            paths.times,
            precision=paths.precision,
            ranges=paths.ranges,
        )

    def expected_value(self, position: Position) -> Floats:
        """A trade's mean value on each date, if scenarios are risk-neutral."""
        dates = self.calls.dates
        rate = self.netting_set.exchange_rate(position.underlying, dates)
        return rate * position.payments.unpaid_on(dates) / position.dynamics.discount(dates)

    @property
    def collateral_today(self) -> float:
        """The collateral held at a default today. With no margin period, today's call is in it."""
        balance = self.calls.balance(self.expected[:, None])[0, 0]
        return self.netting_set.held_today + (balance - self.calls.margin.collateral)

    @property
    def expected_net_value(self) -> Floats | None:
        """The mean of the value less the collateral on each time, if it is known exactly."""
        netting_set = self.netting_set
        if self.calls.are_made or not netting_set.is_risk_neutral:
            return None
        held = netting_set.margin.held_today + netting_set.pledges_forward(self.times)
        return self.expected - held

    def batches(self, correlation: Floats, paths: int, done: int = 0) -> Iterator[Batch]:
        """The first `paths`, apart from whole batches that are `done` already."""
        return map(self._batch, self._paths.batches(correlation, paths, done))

    def _batch(self, scenarios: Scenarios) -> Batch:
        values = self.revaluation.value(scenarios)
        values[0] = self.expected[0]  # today's value needs no table
        pledged = self.revaluation.pledged(scenarios)[self.calls.now]
        return Batch(
            scenarios=scenarios,
            value=values[self.calls.now] if self.calls.are_made else values,
            collateral=self.calls.balance(values)
            + (pledged + self.calls.margin.independent_amount),
            pledged=pledged,
            on_all_dates=values,
        )

    def prices(self, name: str, batch: Batch) -> Floats:
        """An underlying's price in its own currency, as (time, path)."""
        logs = batch.scenarios.log_prices(name)[rows_of(self.times, self._paths.times[name])]
        return self.netting_set.markets[name].spot * np.exp(logs, dtype=float)

    def controls(self, batch: Batch) -> list[Reals]:
        """Control variates: quantities that move with the exposure, and whose mean is zero.

        The first is the value less its mean. Under margin, exposure follows the market's move over
        the margin period. So the value at the last call, that move and its size are controls too.
        """
        calls, netting_set, precision = self.calls, self.netting_set, batch.value.dtype
        controls = []
        if netting_set.is_risk_neutral:
            surprise = batch.on_all_dates - self.expected[:, None].astype(precision)
            controls = [surprise[calls.now], surprise[calls.then]] if calls.are_made else [surprise]
            if netting_set.pledged:
                controls[0] -= batch.pledged - netting_set.pledges_forward(self.times[:, None])
        if calls.are_made and (motion := batch.scenarios.main_motion) is not None:
            move = motion[calls.now] - motion[calls.then]
            durations = calls.dates[calls.now] - calls.dates[calls.then]
            mean_size = np.sqrt(2 / math.pi * durations).astype(precision)
            controls += [move, np.abs(move) - mean_size[:, None]]
        return controls


def of_the_model(netting_set: NettingSet, times: Floats, seed: int) -> Simulation:
    """The simulation of the markets' own model for exposure on `times`, with daily margin calls."""
    calls = MarginCalls.daily(netting_set, times)
    return Simulation(netting_set, calls, ModelPaths(netting_set, calls.dates, seed))
