"""From independent Brownian motions to the prices of one underlying."""

import math
from typing import NamedTuple

import numpy as np

from ...common.types import Floats, Indices
from ...common.units import CALENDAR_DAYS_A_YEAR, merge_times, rows_of
from ...contract import Fixings
from ...market import Dynamics
from ...maths.compiler import compiled, inner
from ...maths.diffusion import Surface, local_volatility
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


class Steps(NamedTuple):
    """The law of each step of an underlying's paths."""

    rows: Indices  # where the steps begin and end, among the times of the Brownian motions
    durations: Floats
    gains: Floats  # how far log X runs ahead, under a real-world drift
    volatility: Floats  # without a smile
    surface_rows: Indices  # and with one
    ito: float  # the drift of log X, in variances: −½ makes X a martingale, and +½ its inverse


def loadings(correlation: Floats) -> Floats:
    """Each underlying's weight on independent factors, the strongest factor first."""
    variances, vectors = np.linalg.eigh(correlation)
    kept = variances > ROUNDING
    return (vectors[:, kept] * np.sqrt(variances[kept]))[:, ::-1].copy()


def times_needed(dynamics: Dynamics, tables: list[Fixings], dates: Floats) -> Floats:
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
def _walk(motions: Floats, loading: Floats, steps: Steps, surface: Surface | None) -> Floats:
    """log X as (time, path), from the motions (factor, time, path) and the weight on each."""
    logs, shocks = np.empty((steps.rows.size, motions.shape[2])), np.empty(motions.shape[2])
    logs[0] = 0.0
    for k in range(steps.rows.size - 1):
        shocks[:] = 0.0
        for factor, weight in enumerate(loading):
            before, after = motions[factor, steps.rows[k]], motions[factor, steps.rows[k + 1]]
            for path in range(shocks.size if weight else 0):
                shocks[path] += weight * (after[path] - before[path])

        start, end, duration, gain = logs[k], logs[k + 1], steps.durations[k], steps.gains[k]
        sigma, row, ito = steps.volatility[k], steps.surface_rows[k], steps.ito
        for path in range(shocks.size):
            if surface is None:
                end[path] = start[path] + gain + sigma * (shocks[path] + ito * sigma * duration)
            else:
                end[path] = _smile_step(
                    surface, row, start[path], gain, duration, shocks[path], ito
                )
    return logs


class Underlying:
    """Makes one underlying's prices on its own `times`, which are some of those of the `grid`."""

    def __init__(self, dynamics: Dynamics, times: Floats, grid: Floats, is_inverse: bool) -> None:
        self.dynamics, self.times, self.log_forward = dynamics, times, dynamics.log_forward(times)
        smile, durations = dynamics.smile, np.diff(times)
        self.surface = smile.surface if smile else None
        self.steps = Steps(
            rows=rows_of(times, grid),
            durations=durations,
            gains=np.diff(dynamics.in_scenarios().lead(times)),
            volatility=np.sqrt(np.diff(dynamics.variance(times)) / durations),
            surface_rows=smile.rows(times[1:] - durations / 2)
            if smile
            else np.zeros(times.size, int),
            ito=0.5 if is_inverse and dynamics.drift is None else -0.5,
        )

    def integrated_volatility(self, logs: Floats) -> Floats:
        """∫σ dt up to each of its times, along paths of log X: (time, path)."""
        durations, volatility = self.steps.durations[:, None], self.steps.volatility[:, None]
        if smile := self.dynamics.smile:
            volatility = smile.volatility(
                (logs[:-1] + logs[1:]) / 2, self.times[1:, None] - durations / 2
            )
        total = np.zeros_like(logs)
        total[1:] = np.cumsum(volatility * durations, axis=0)
        return total

    def prices(self, motions: Floats, loading: Floats, until: float) -> Prices:
        """On its times up to `until`, given its weight on each of the motions."""
        steps = self.steps._replace(rows=self.steps.rows[: rows_of(until, self.times) + 1])
        logs = _walk(motions, loading, steps, self.surface)
        return Prices(self.log_forward[: len(logs)], logs, np.exp(logs))
