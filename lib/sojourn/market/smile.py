"""Fit a local volatility to quotes, one expiry after another.

Between two expiries the local volatility is constant in time, and linear in log(S/F) between the
later expiry's strikes. The density of X is carried forward under it by Dupire's equation, and the
values at the strikes are chosen so that it reprices the quotes. This is the bootstrap of Andreasen
and Huge ("Volatility interpolation", Risk, 2011), with the time steps made fine enough that the
result is the diffusion's own. Any positive local volatility is free of arbitrage.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from ..common.types import Floats, Numbers
from ..maths import black
from ..maths.compiler import compiled
from ..maths.diffusion import FORWARD, NO_WALLS, Surface, heat_substeps, solve_heat
from ..maths.grid import Grid, weights_above
from .curves import Curve
from .quotes import Expiry

_NODES_A_STRIKE = 4  # grid nodes between the two closest strikes
_NODES_A_DEVIATION = 8  # at least, across the first expiry's density
_MOST_NODES_A_DEVIATION = 32  # at most, however close two strikes are
_DEVIATIONS = 6.0  # how far from the forward a grid reaches
_BOUNDS = (
    0.2,
    3.0,
)  # of the local volatility, as multiples of the expiry's lowest and highest quote
_STEEPEST_WING = 1.5  # the local volatility beyond the last strike, over that strike's quote
_SMOOTHING = 1e-4  # the error in volatility that weighs as much as a bend of 1 in log σ
_ANCHOR = 1e-5  # and as a move of 1 from the first guess, which holds what no quote reaches
_LEAST_PRICE = 1e-9  # on a forward of 1. A cheaper option says next to nothing
_OUTLIER = 5e-4  # errors in volatility beyond this weigh linearly, so one bad quote stays local

_solve_heat = compiled(solve_heat)


@dataclass(frozen=True, eq=False)
class Smile:
    """A fitted local volatility."""

    surface: Surface
    variance: Curve  # at the money
    spacing: float  # the widest grid spacing that resolves it
    fitted: list[Floats]  # the model's Black volatility at each expiry's strikes

    def rows(self, time: Numbers) -> Numbers:
        """The row of the surface that holds at each time."""
        return self.surface.expiries[:-1].searchsorted(time)

    def volatility(self, x: Numbers, time: Numbers) -> Numbers:
        """The local volatility at x = log(S/F)."""
        table = self.surface.volatility
        position = np.clip((x - self.surface.start) / self.surface.spacing, 0, table.shape[1] - 1)
        cell, row = np.minimum(position.astype(int), table.shape[1] - 2), self.rows(time)
        return table[row, cell] + (position - cell) * (table[row, cell + 1] - table[row, cell])

    def reach(self, time: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest x that paths come to by each time."""
        root_times, edges = self._edges
        low, high = (np.interp(np.sqrt(time), root_times, edge) for edge in edges.T)
        return low, high

    @cached_property
    def _edges(self) -> tuple[Floats, Floats]:
        """Follow a path that keeps _DEVIATIONS out, and moves faster where volatility is higher."""
        root_times = np.append(0, np.geomspace(0.01, 32, 100))
        times = root_times**2
        variance = self.variance(times)
        at_the_money = np.sqrt(np.diff(variance) / np.diff(times))
        strides, widest = np.diff(_plain_reach(variance)), _widest_reach(variance)
        edges = np.zeros((times.size, 2))
        for k, stride in enumerate(strides):
            speed = np.maximum(self.volatility(edges[k], times[k + 1]) / at_the_money[k], 1)
            edges[k + 1] = (edges[k] + [-stride, stride] * speed).clip(
                -widest[k + 1], widest[k + 1]
            )
        return root_times, edges


def _plain_reach(variance: Numbers) -> Numbers:
    return _DEVIATIONS * np.sqrt(variance) + variance / 2


def _widest_reach(variance: Numbers) -> Numbers:
    """Further out than this, a price is as good as zero or is never reached, whatever the wings."""
    return np.maximum(_plain_reach(variance), 4.0)


def fit(expiries: list[Expiry], variance: Curve) -> Smile:
    """The local volatility that comes nearest to the quotes."""
    spacing = _spacing(expiries, variance)
    first_node = math.floor(min(expiry.log_strikes[0] for expiry in expiries) / spacing) - 1
    last_node = math.ceil(max(expiry.log_strikes[-1] for expiry in expiries) / spacing) + 1
    table_nodes = np.arange(first_node, last_node + 1) * spacing

    density, earlier = Grid(0, spacing, np.full((1, 1), 1 / spacing)), None
    rows, fitted = [], []
    for expiry in expiries:
        step = _Step(density, earlier, expiry)
        at_strikes = step.solve()
        density, earlier = step.density_under(at_strikes), expiry
        rows.append(np.interp(table_nodes, expiry.log_strikes, at_strikes))
        prices = step.prices(density)
        fitted.append(black.implied_deviation(expiry.log_strikes, prices) / math.sqrt(expiry.time))
    times = np.array([expiry.time for expiry in expiries])
    return Smile(Surface(times, table_nodes[0], spacing, np.array(rows)), variance, spacing, fitted)


def _spacing(expiries: list[Expiry], variance: Curve) -> float:
    deviation = math.sqrt(variance(expiries[0].time))
    closest = min(np.diff(expiry.log_strikes).min(initial=math.inf) for expiry in expiries)
    finest, widest = deviation / _MOST_NODES_A_DEVIATION, deviation / _NODES_A_DEVIATION
    return float(np.clip(closest / _NODES_A_STRIKE, finest, widest))


class _Step:
    """The move of the density from one expiry to the next, under trial local volatilities."""

    def __init__(self, density: Grid, earlier: Expiry | None, expiry: Expiry) -> None:
        self.earlier, self.expiry = earlier, expiry
        start = earlier.time if earlier else 0.0
        self.duration, self.substeps = expiry.time - start, int(heat_substeps(start, expiry.time))
        self.start = self._widened(density)
        self.x = (self.start.first + np.arange(self.start.values.shape[1])) * density.spacing
        self.calls = np.array([self._call(log_strike) for log_strike in expiry.log_strikes])

    def _widened(self, density: Grid) -> Grid:
        """The density with zeros added, out to where it can have spread by the expiry.

        Paths are lost at the ends. That hardly alters a call if it is at the lower one.
        """
        quotes, size = self.expiry, density.values.shape[1]
        lower_wing, upper_wing = quotes.volatilities[[0, -1]] ** 2 * quotes.time
        low = min(quotes.log_strikes[0], 0) - _plain_reach(lower_wing)
        high = max(quotes.log_strikes[-1], 0) + _plain_reach(_STEEPEST_WING**2 * upper_wing)
        before = max(density.first - math.floor(low / density.spacing), 0)
        after = max(math.ceil(high / density.spacing) - density.first - size + 1, 0)
        values = np.pad(density.values, ((0, 0), (before, after)))
        return Grid(density.first - before, density.spacing, values)

    def _call(self, log_strike: float) -> Floats:
        """The weights that integrate a call against a density."""
        payoff = np.exp(self.x) - math.exp(log_strike)
        return weights_above(self.start, log_strike) * payoff * self.start.spacing

    def prices(self, density: Grid) -> Floats:
        """Of the options that are out of the money. The puts come from put-call parity."""
        intrinsic = np.maximum(1 - np.exp(self.expiry.log_strikes), 0)
        return np.maximum(self.calls @ density.values[0] - intrinsic, 0)

    def density_under(self, at_strikes: Floats) -> Grid:
        """The density at the expiry."""
        variance = np.interp(self.x, self.expiry.log_strikes, at_strikes) ** 2 * self.duration
        values = self.start.values.copy()
        _solve_heat(values, variance, self.start.spacing, self.substeps, FORWARD, NO_WALLS)
        return self.start._replace(values=values)

    def solve(self) -> Floats:
        """The local volatility at each strike."""
        quotes = self.expiry
        lowest = _BOUNDS[0] * quotes.volatilities.min()
        highest = _BOUNDS[1] * quotes.volatilities.max()
        before = self.earlier.total_variance(quotes.log_strikes) if self.earlier else 0.0
        forward_variance = (quotes.total_variance(quotes.log_strikes) - before) / self.duration
        guess = np.log(np.clip(forward_variance, (2 * lowest) ** 2, (highest / 2) ** 2)) / 2

        # The log of a price is nearly linear in the volatility, even far from the money.
        root_time = math.sqrt(quotes.time)
        wanted = quotes.prices + _LEAST_PRICE
        vega = black.vega(quotes.log_strikes, quotes.volatilities * root_time) * root_time
        to_volatility = wanted / (vega + _LEAST_PRICE / quotes.volatilities)

        def errors(logs: Floats) -> Floats:
            prices = self.prices(self.density_under(np.exp(logs)))
            in_volatility = np.log((prices + _LEAST_PRICE) / wanted) * to_volatility
            bends, moves = _SMOOTHING * np.diff(logs, 2), _ANCHOR * (logs - guess)
            return np.concatenate([in_volatility, bends, moves]) / _OUTLIER

        bounds = math.log(lowest), math.log(highest)
        found = least_squares(errors, guess, bounds=bounds, loss="soft_l1", ftol=1e-4, xtol=1e-5)
        return np.exp(found.x)
