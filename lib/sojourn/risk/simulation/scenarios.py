"""From independent Brownian motions to the prices of one underlying."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...common.memory import keeps_last
from ...common.units import CALENDAR_DAYS_A_YEAR, Floats, merge_times, rows_of
from ...contract import Fixings
from ...market import Dynamics
from ...maths.compiler import compiled, in_place
from ...maths.diffusion import NO_SURFACE, Surface, local_volatility
from ...maths.sobol import Block
from ..correlation import ROUNDING

_WATCH_STEPS = 64  # at least, so that trades on one underlying see one another's barrier crossings
# Under a smile the paths take steps of a day at most, and shorter ones while they are still
# close together and the local volatility is at its steepest.
_FIRST_SMILE_STEPS = np.arange(25) ** 2 / 24**2 * 12 / CALENDAR_DAYS_A_YEAR


class Prices(NamedTuple):
    """One underlying on some paths. Its price is S = F·X, with the forward F that prices."""

    log_forward: Floats  # (time,): log(F/spot)
    logs: Floats  # (time, path): log X
    martingale: Floats  # (time, path): X
    spare: Floats  # (step, path): one more normal, if any barrier is continuous


def loadings(correlation: Floats) -> Floats:
    """Each underlying's weight on independent factors, the strongest factor first."""
    if len(correlation) == 1:
        return correlation
    variances, vectors = np.linalg.eigh(correlation)
    kept = variances > ROUNDING
    return (vectors[:, kept] * np.sqrt(variances[kept]))[:, ::-1]


def times_needed(dynamics: Dynamics, tables: list[Fixings], dates: Floats) -> Floats:
    """The dates, and the times before them at which an underlying's trades need its price."""
    end = dates[-1]
    times = [dates, *(table.time for table in tables), dynamics.knots]
    for table in tables:
        if table.continuous and table.time.size < _WATCH_STEPS:
            times.append(np.linspace(0, table.time[-1], _WATCH_STEPS))
    if dynamics.smile:
        times += [_FIRST_SMILE_STEPS, np.arange(end * CALENDAR_DAYS_A_YEAR) / CALENDAR_DAYS_A_YEAR]
    return _merged_until(float(end), *times)


@keeps_last(1)
def _merged_until(end: float, *times: Floats) -> Floats:
    merged = merge_times(*times)
    return merged[: rows_of(end, merged) + 1]


@in_place
def _smile_step(
    surface: Surface, row: int, x: float, gained: float, step: float, shock: float
) -> float:
    """Platen's explicit scheme of weak order two (Kloeden and Platen, 1992, section 15.1)."""
    root, sigma = math.sqrt(step), local_volatility(surface, row, x)
    centre = x + gained - sigma**2 * step / 2
    at_end = local_volatility(surface, row, centre + sigma * shock)
    above = local_volatility(surface, row, centre + sigma * root)
    below = local_volatility(surface, row, centre - sigma * root)
    drift = gained - (sigma**2 + at_end**2) * step / 4
    skew = (above - below) * (shock**2 - step) / (4 * root)
    return x + drift + (above + below + 2 * sigma) * shock / 4 + skew


@compiled
def _walk(
    motion: Floats, steps: Floats, volatility: Floats, surface: Surface, rows: Floats, lead: Floats
) -> Floats:
    """log X (time, path), where X = S/F has run `lead` ahead by each time.

    Each step has the volatility given, or under a smile follows that row of the surface.
    """
    logs = np.empty_like(motion)
    logs[0] = 0.0
    for k in range(steps.size):
        start, end, before, after = logs[k], logs[k + 1], motion[k], motion[k + 1]
        half_step, gained = steps[k] / 2, lead[k + 1] - lead[k]
        if surface.expiries.size:
            for path in range(start.size):
                shock = after[path] - before[path]
                end[path] = _smile_step(surface, rows[k], start[path], gained, steps[k], shock)
        else:
            sigma = volatility[k]
            for path in range(start.size):
                shock = after[path] - before[path]
                end[path] = start[path] + gained + sigma * (shock - sigma * half_step)
    return logs


class Underlying:
    """Makes one underlying's prices on its own `times`, which are some of those of the `grid`."""

    def __init__(self, dynamics: Dynamics, times: Floats, grid: Floats) -> None:
        self.dynamics, self.times = dynamics, times
        self.rows = slice(None) if times.size == grid.size else rows_of(times, grid)

    @cached_property
    def _law(self) -> tuple[Any, ...]:
        """The arguments of `_walk`."""
        dynamics, times, smile = self.dynamics, self.times, self.dynamics.smile
        steps, variance = times[1:] - times[:-1], dynamics.variance(times)
        volatility = np.sqrt((variance[1:] - variance[:-1]) / steps)
        surface = smile.surface if smile else NO_SURFACE
        surface_rows = smile.rows(times[1:] - steps / 2) if smile else np.zeros(0, np.int64)
        return steps, volatility, surface, surface_rows, dynamics.in_scenarios().lead(times)

    def prices(self, block: Block, loading: Floats) -> Prices:
        """On a block of paths, given the underlying's weight on each of its factors.

        A netting set that follows another on the same underlying and dates gets the same arrays.
        """
        wanted, last = (self.dynamics, self.times.tobytes(), loading.tobytes()), block.made
        if last and last[0] == wanted:
            return last[1]
        block.made = last = None  # so that the new prices can take the old ones' memory
        logs = _walk(_mixed(loading, block.motions[:, self.rows]), *self._law)
        log_forward, spare = self.dynamics.log_forward(self.times), _mixed(loading, block.spare)
        prices = Prices(log_forward, logs, np.exp(logs), spare)
        block.made = wanted, prices
        return prices


def _mixed(loading: Floats, factors: Floats) -> Floats:
    if loading.size == 1 and loading[0] == 1:
        return factors[0]
    return np.tensordot(loading, factors, 1)
