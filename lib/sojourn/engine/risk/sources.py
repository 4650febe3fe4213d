"""The paths behind a profile: drawn again from the model, or held as a user gave them.

A profile asks its source for paths and for discount factors, and never asks which kind it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common.checks import InputError, result
from ...common.times import rows_of
from ...common.types import Floats, Reals
from ..maths.sampling import BATCH
from .netting_set import NettingSet

if TYPE_CHECKING:
    from .simulation.run import Simulation


class Paths(NamedTuple):
    """Simulated paths on the dates of a full profile, as arrays of (date, path)."""

    prices: dict[str, Floats]  # by underlying
    value: Floats  # of the netting set, before collateral
    collateral: Floats


class Drawn(NamedTuple):
    """The model's paths. They are not kept, since the seed gives the same ones again."""

    netting_set: NettingSet
    times: Floats
    correlation: Floats
    seed: int

    @property
    def size(self) -> None:
        """None, since any number can be drawn."""
        return None

    def discount(self, times: Floats) -> Floats:
        return self.netting_set.discount(times)

    def simulation(self) -> Simulation:
        """The simulation that gives these paths."""
        from .simulation.run import of_the_model  # imported late, because it loads numba

        return of_the_model(self.netting_set, self.times, self.seed)

    def batches(self, paths: int) -> Iterator[tuple[Reals, Reals]]:
        """The value and the collateral on the first paths, a batch at a time."""
        for batch in self.simulation().batches(self.correlation, paths):
            yield batch.value, batch.collateral

    def sample(self, paths: int, times: Floats) -> Paths:
        """The first paths, on some of the times."""
        simulation, names = self.simulation(), self.netting_set.underlyings
        rows = rows_of(times, self.times)
        parts = []
        for batch in simulation.batches(self.correlation, paths):
            prices = [simulation.prices(name, batch) for name in names]
            arrays = np.broadcast_arrays(*prices, batch.value, batch.collateral)
            parts.append(np.array(arrays)[:, rows])
        *prices, value, collateral = result(np.concatenate(parts, axis=-1))
        value[0], collateral[0] = simulation.expected[0], simulation.collateral_today  # unrounded
        return Paths(dict(zip(names, prices, strict=True)), value, collateral)


class Held(NamedTuple):
    """A user's own paths, kept whole as (time, path). Given values have no `prices`."""

    times: Floats
    prices: dict[str, Floats]
    value: Floats
    collateral: Floats
    discount: Callable[[Floats], Floats]

    @property
    def size(self) -> int:
        """The number of paths."""
        return self.value.shape[1]

    def batches(self, paths: int) -> Iterator[tuple[Reals, Reals]]:
        """The value and the collateral on the first paths, a batch at a time."""
        for first in range(0, min(paths, self.size), BATCH):
            batch = slice(first, first + BATCH)
            yield self.value[:, batch], self.collateral[:, batch]

    def sample(self, paths: int, times: Floats) -> Paths:
        """A copy of the first paths, on some of the times."""
        rows = rows_of(times, self.times)
        prices = {name: own[rows, :paths] for name, own in self.prices.items()}
        return Paths(prices or _NoPrices(), self.value[rows, :paths], self.collateral[rows, :paths])


class _NoPrices(dict[str, Floats]):
    """The empty `prices` of given values, which says why when one is asked for."""

    def __missing__(self, name: str) -> Floats:
        raise InputError("a profile of given values has no prices: use `exposure` for those")


Source = Drawn | Held
