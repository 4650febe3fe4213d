"""Step 1: paths of the prices, drawn from the markets' own model.

Independent Brownian motions are mixed to give the correlations, and each underlying's log price is
then stepped along its mixture. The paths are held in single precision, which halves the memory
that every later step must move. Its rounding is far below the error of any sample.

Scenarios are risk-neutral in our currency. Let x be a foreign currency's value in ours. Then x over
its forward is a martingale. A price in that currency drifts by −ρσσₓ more than at home, because its
Brownian motion gains the drift −ρσₓ (Girsanov).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....common.times import merge_times, rows_of
from ....common.types import Floats, Indices, Reals
from ....common.units import CALENDAR_DAYS_A_YEAR
from ...contract import Fixings
from ...market import Dynamics
from ...maths import sobol
from ...maths.compiler import compiled, inner
from ...maths.diffusion import Surface, local_volatility
from ...maths.sampling import BATCH
from ..correlation import ROUNDING
from ..netting_set import NettingSet
from .scenarios import Scenarios

# A continuous barrier is monitored on at least this many times, so that trades on one underlying
# agree about when the price crossed their barriers.
_WATCH_STEPS = 64
# Under a smile the paths take steps of a day at most, and shorter ones while they are still
# close together and the local volatility is at its steepest.
_FIRST_SMILE_STEPS = np.arange(25) ** 2 / 24**2 * 12 / CALENDAR_DAYS_A_YEAR


class ModelPaths:
    """Draws the paths of a netting set that is to be valued on some `dates`.

    Each underlying has its own `times`, which add its fixings to the dates. The Brownian motions
    are drawn on a grid that holds all of those.
    """

    precision = np.float32

    def __init__(self, netting_set: NettingSet, dates: Floats, seed: int) -> None:
        self.ranges: dict[str, tuple[float, float]] = {}  # none: the tables know the model's reach
        self._netting_set = netting_set
        self._seed = seed
        self.times = {
            name: _times_needed(netting_set.dynamics(name), [p.fixings for p in positions], dates)
            for name, positions in netting_set.underlyings.items()
        }
        self._grid = merge_times(*self.times.values())
        self._date_rows = rows_of(dates, self._grid)
        self._bridge_order = sobol.bridge_order(self._grid.size, self._date_rows)

        # Each pair that converts, with the power of its price that gives x.
        self._pairs = dict(c for name, c in netting_set.conversions.items() if name in self.times)
        self._has_continuous_barrier = any(p.fixings.continuous for p in netting_set.live)
        # The draws for crossing a barrier go by the grid's steps, and so does a currency's drift.
        on_the_grid = self.times if self._has_continuous_barrier else self._pairs
        self.times |= dict.fromkeys(on_the_grid, self._grid)
        self._steps = {
            name: _steps(netting_set.dynamics(name), times, self._grid, self._pairs.get(name) == -1)
            for name, times in self.times.items()
        }

    def batches(self, correlation: Floats, paths: int, done: int) -> Iterator[Scenarios]:
        """The first `paths`, apart from whole batches that are `done` already."""
        loadings = self._loadings(correlation)
        for first in range(done, paths, BATCH):
            yield self._draw(loadings, first // BATCH, min(BATCH, paths - first))

    def _loadings(self, correlation: Floats) -> dict[str, Reals]:
        """Each underlying's weight on the independent motions, and then on each pair's ∫σₓ dt.

        The motions are the principal components of the correlation matrix, the strongest first.
        """
        netting_set, pairs = self._netting_set, list(self._pairs)
        variances, vectors = np.linalg.eigh(correlation)
        kept = np.flatnonzero(variances > ROUNDING)[::-1]
        components = vectors[:, kept] * np.sqrt(variances[kept])
        weights = dict.fromkeys(self.times, np.zeros(kept.size))  # a peg has no motion
        weights |= zip(netting_set.moving, components, strict=True)

        found = {}
        for name, own in weights.items():
            drifts = np.zeros(len(pairs))
            is_abroad = name in netting_set.conversions and name not in pairs
            if is_abroad and netting_set.dynamics(name).drift is None:
                pair, power = netting_set.conversions[name]
                drifts[pairs.index(pair)] = -power * own @ weights[pair]
            found[name] = np.append(own, drifts).astype(np.float32)
        return found

    def _draw(self, loadings: dict[str, Reals], batch: int, size: int) -> Scenarios:
        """The first `size` paths of a numbered batch. Any `loadings` use the same numbers."""
        factors = next(iter(loadings.values())).size - len(self._pairs)
        steps = max(self._grid.size - 1, 1)
        rows = 2 * steps if self._has_continuous_barrier else steps
        normals = sobol.normals(self._seed, batch, rows * factors)[:, :size]
        normals = np.ascontiguousarray(normals).reshape(rows, factors, size)
        motions = sobol.bridge(self._grid, self._bridge_order, normals[:steps])

        def walk(name: str, drivers: Reals) -> Reals:
            smile = self._netting_set.dynamics(name).smile
            weights = loadings[name][: len(drivers)]
            return _walk(drivers, weights, self._steps[name], smile.surface if smile else None)

        drifts = [self._integrated_volatility(pair, walk(pair, motions)) for pair in self._pairs]
        drivers = np.concatenate([motions, drifts]) if drifts else motions
        return Scenarios(
            size=size,
            log_prices=lambda name: walk(name, drivers),
            crossing_draws=lambda name: loadings[name][:factors] @ normals[steps:],
            main_motion=motions[0, self._date_rows],
        )

    def _integrated_volatility(self, pair: str, log_prices: Reals) -> Reals:
        """∫σ dt of an exchange rate up to each time of the grid, as (time, path)."""
        steps = self._steps[pair]
        durations, volatility = steps.durations[:, None], steps.volatility[:, None]
        if smile := self._netting_set.dynamics(pair).smile:
            x = log_prices - steps.log_forward[:, None]
            volatility = smile.volatility(
                (x[:-1] + x[1:]) / 2, self._grid[1:, None] - durations / 2
            )
        total = np.zeros_like(log_prices)
        total[1:] = np.cumsum(volatility * durations, axis=0)
        return total


class PathSteps(NamedTuple):
    """The law of each step of an underlying's paths. X is its price over its forward F."""

    rows: Indices  # where the steps begin and end, among the times of the Brownian motions
    log_forward: Floats  # log(F/spot) at those times
    durations: Floats
    gains: Floats  # how far log X runs ahead, under a real-world drift
    volatility: Floats  # without a smile
    surface_rows: Indices  # under a smile: which row of the local volatility holds
    ito: float  # the drift of log X, in variances: −½ makes X a martingale, and +½ its inverse


def _steps(dynamics: Dynamics, times: Floats, grid: Floats, is_inverse: bool) -> PathSteps:
    """The steps between `times`. `is_inverse` marks a pair whose price is 1/x."""
    durations = np.diff(times)
    surface_rows = np.zeros(times.size, int)
    if dynamics.smile:
        surface_rows = dynamics.smile.rows(times[1:] - durations / 2)
    inverse_is_the_martingale = is_inverse and dynamics.drift is None
    return PathSteps(
        rows=rows_of(times, grid),
        log_forward=dynamics.log_forward(times),
        durations=durations,
        gains=np.diff(dynamics.in_scenarios().lead(times)),
        volatility=np.sqrt(np.diff(dynamics.variance(times)) / durations),
        surface_rows=surface_rows,
        ito=0.5 if inverse_is_the_martingale else -0.5,
    )


def _times_needed(dynamics: Dynamics, tables: list[Fixings], dates: Floats) -> Floats:
    """The dates, and the times before them at which an underlying's trades need its price."""
    end = dates[-1]
    times = [dates, *(table.time for table in tables), dynamics.knots]
    for table in tables:
        if table.continuous and 0 < table.time.size < _WATCH_STEPS:
            times.append(np.linspace(0, table.time[-1], _WATCH_STEPS))
    if dynamics.smile:
        times += [_FIRST_SMILE_STEPS, np.arange(end * CALENDAR_DAYS_A_YEAR) / CALENDAR_DAYS_A_YEAR]
    merged = merge_times(*times)
    return merged[: rows_of(end, merged) + 1]


@inner
def _smile_step(
    surface: Surface, row: int, x: float, gain: float, duration: float, shock: float, ito: float
) -> float:
    """Platen's explicit scheme of weak order two (Kloeden and Platen, 1992, section 15.1)."""
    root, sigma = math.sqrt(duration), local_volatility(surface, row, x)
    centre = x + gain + ito * sigma**2 * duration
    at_end = local_volatility(surface, row, centre + sigma * shock)
    above = local_volatility(surface, row, centre + sigma * root)
    below = local_volatility(surface, row, centre - sigma * root)
    drift = gain + ito * (sigma**2 + at_end**2) * duration / 2
    skew = (above - below) * (shock**2 - duration) / (4 * root)
    return x + drift + (above + below + 2 * sigma) * shock / 4 + skew


@compiled
def _walk(motions: Reals, weights: Reals, steps: PathSteps, surface: Surface | None) -> Reals:
    """log(price/spot) as (time, path), from the motions (factor, time, path) and their weights."""
    paths = motions.shape[2]
    log_prices = np.empty((steps.rows.size, paths), np.float32)
    log_prices[0] = 0.0
    x = np.zeros(paths, np.float32)  # log X
    shocks = np.empty(paths, np.float32)
    for k in range(steps.rows.size - 1):
        shocks[:] = 0.0
        for factor, weight in enumerate(weights):
            before, after = motions[factor, steps.rows[k]], motions[factor, steps.rows[k + 1]]
            if weight:
                for path in range(paths):
                    shocks[path] += weight * (after[path] - before[path])

        duration, gain, row = steps.durations[k], steps.gains[k], steps.surface_rows[k]
        sigma = np.float32(steps.volatility[k])
        drift = np.float32(gain + steps.ito * steps.volatility[k] ** 2 * duration)
        log_forward, end = np.float32(steps.log_forward[k + 1]), log_prices[k + 1]
        for path in range(paths):
            if surface is None:
                x[path] += drift + sigma * shocks[path]
            else:
                x[path] = _smile_step(
                    surface, row, x[path], gain, duration, shocks[path], steps.ito
                )
            end[path] = x[path] + log_forward
    return log_prices
