"""Step 1, the other way: a user's own paths, once they are checked."""

from collections.abc import Iterator

import numpy as np

from ....common.types import Floats
from ...maths.sampling import BATCH
from ..netting_set import NettingSet
from .scenarios import Scenarios

_AS_GOOD_AS_ZERO = 1e-9  # of the spot. A price of 0 has no log, and no value can tell this from it.


class GivenPaths:
    """Each underlying's `prices` as (time, path), on `row_times` that start with today."""

    precision = np.float64  # so that a close on a barrier stays on it

    def __init__(
        self, netting_set: NettingSet, row_times: Floats, prices: dict[str, Floats]
    ) -> None:
        self.row_times = row_times
        self.prices = prices
        self.size: int = next(iter(prices.values())).shape[1]
        self.times = dict.fromkeys(prices, row_times)
        self.ranges: dict[str, tuple[float, float]] = {}  # of each price over its forward
        for name, own in prices.items():
            forward = netting_set.dynamics(name).forward(row_times)
            extremes = [own.min(axis=1), own.max(axis=1)]
            ends = np.maximum(extremes, _AS_GOOD_AS_ZERO * forward[0]) / forward
            self.ranges[name] = ends.min(), ends.max()

    def batches(self, correlation: Floats, paths: int, done: int) -> Iterator[Scenarios]:
        """The first `paths`, after those that are `done`. They have their own correlation."""
        for first in range(done, paths, BATCH):
            yield self._take(slice(first, min(first + BATCH, paths)))

    def _take(self, paths: slice) -> Scenarios:
        def log_prices(name: str) -> Floats:
            prices = self.prices[name][:, paths]
            return np.log(np.maximum(prices / prices[0], _AS_GOOD_AS_ZERO), order="C")

        return Scenarios(paths.stop - paths.start, log_prices)
