"""Fit a local volatility to quotes, one expiry after another.

Between two expiries the local volatility is constant in time, and linear in log(S/F)
between the later expiry's strikes. The density of X is carried forward under it by Dupire's
equation, and the values at the strikes are chosen so that it reprices the quotes. This is the
bootstrap of Andreasen and Huge ("Volatility interpolation", Risk, 2011), with the time steps made
fine enough that the result is the diffusion's own. Any positive local volatility is free of
arbitrage. Its bends are penalised in proportion to the noise in the quotes.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from ..common.types import Floats, Numbers
from ..maths import black
from ..maths.compiler import compiled
from ..maths.diffusion import FORWARD, NO_WALLS, Surface, heat_substeps, solve_heat
from ..maths.grid import Grid, weights_above
from . import quotes
from .curves import Curve
from .quotes import Expiry

_NODES_A_STRIKE = 4  # grid nodes between the two closest strikes
_NODES_A_DEVIATION = 8  # at least, across the first expiry's density
_MOST_NODES_A_DEVIATION = 32  # at most, however close two strikes are
_DEVIATIONS = 6.0  # how far from the forward a grid reaches
_TABLE_NODES_A_NODE = 4
_CORNER = 1.0  # nodes: the standard deviation over which a corner is rounded off
_STEEPEST = 0.25  # change in log σ from one node to the next, beyond which they are too far apart
_USUAL_BEND = 0.25  # in log σ: how much its slope changes over one deviation of the price
_BOUNDS = 0.2, 3.0  # of the local volatility, over the expiry's lowest and highest quote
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
    densities: list[Grid]  # of x, at each expiry
    _reaches: dict[float, tuple[Floats, Floats]] = field(default_factory=dict)

    def fitted(self, row: int, log_strikes: Floats) -> Floats:
        """The model's Black volatility at some strikes of one expiry."""
        density, time = self.densities[row], self.surface.expiries[row]
        prices = _out_of_the_money(_calls(density, log_strikes) @ density.values[0], log_strikes)
        return black.implied_deviation(log_strikes, prices) / math.sqrt(time)

    def rows(self, time: Numbers) -> Numbers:
        """The row of the surface that holds at each time."""
        return self.surface.expiries[:-1].searchsorted(time)

    def volatility(self, x: Numbers, time: Numbers) -> Numbers:
        """The local volatility at x = log(S/F)."""
        table = self.surface.volatility
        position = np.clip((x - self.surface.start) / self.surface.spacing, 0, table.shape[1] - 1)
        cell, row = np.minimum(position.astype(int), table.shape[1] - 2), self.rows(time)
        return table[row, cell] + (position - cell) * (table[row, cell + 1] - table[row, cell])

    def reach(self, time: Floats, start: float = 0.0) -> tuple[Floats, Floats]:
        """How far below and above their `start` in x paths come by each time."""
        start = round(start, 1)
        if start not in self._reaches:
            self._reaches[start] = self._edges(start)
        root_times, edges = self._reaches[start]
        low, high = (np.interp(np.sqrt(time), root_times, edge) for edge in edges.T)
        return low, high

    def _edges(self, start: float) -> tuple[Floats, Floats]:
        """Follow a path that keeps _DEVIATIONS out, and moves faster where volatility is higher."""
        root_times = np.append(0, np.geomspace(0.01, 32, 100))
        times = root_times**2
        variance = self.variance(times)
        at_the_money = np.sqrt(np.diff(variance) / np.diff(times))
        strides, widest = np.diff(_plain_reach(variance)), _widest_reach(variance)
        edges = np.zeros((times.size, 2))
        for k, stride in enumerate(strides):
            speed = np.maximum(self.volatility(start + edges[k], times[k + 1]) / at_the_money[k], 1)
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
    """The smoothest local volatility that comes as near to the quotes as their noise warrants."""
    spacing = _spacing(expiries, variance)
    smile = _fit_on_grid(expiries, variance, spacing)
    steepest = np.abs(np.diff(np.log(smile.surface.volatility))).max() * _TABLE_NODES_A_NODE
    return _fit_on_grid(expiries, variance, spacing / 2) if steepest > _STEEPEST else smile


def _fit_on_grid(expiries: list[Expiry], variance: Curve, spacing: float) -> Smile:
    step, margin = spacing / _TABLE_NODES_A_NODE, 4 * _CORNER * spacing
    first = math.floor((min(expiry.log_strikes[0] for expiry in expiries) - margin) / step)
    last = math.ceil((max(expiry.log_strikes[-1] for expiry in expiries) + margin) / step)
    nodes = np.arange(first, last + 1) * step

    density, earlier = Grid(0, spacing, np.full((1, 1), 1 / spacing)), None
    rows, densities, noise = [], [], quotes.noise(expiries)
    for expiry in expiries:
        move = _Step(density, earlier, expiry, nodes)
        rows.append(move.solve(noise))
        density, earlier = move.density_under(rows[-1]), expiry
        densities.append(density)
    times = np.array([expiry.time for expiry in expiries])
    return Smile(Surface(times, nodes[0], step, np.array(rows)), variance, spacing, densities)


def _spacing(expiries: list[Expiry], variance: Curve) -> float:
    deviation = math.sqrt(variance(expiries[0].time))
    closest = min(np.diff(expiry.log_strikes).min(initial=math.inf) for expiry in expiries)
    finest, widest = deviation / _MOST_NODES_A_DEVIATION, deviation / _NODES_A_DEVIATION
    return float(np.clip(closest / _NODES_A_STRIKE, finest, widest))


def _positions(grid: Grid) -> Floats:
    return (grid.first + np.arange(grid.values.shape[1], dtype=np.float64)) * grid.spacing


def _calls(grid: Grid, log_strikes: Floats) -> Floats:
    """The weights that integrate calls against a density on that grid: (strike, node)."""
    payoffs = np.exp(_positions(grid)) - np.exp(log_strikes)[:, None]
    return np.array([weights_above(grid, k) for k in log_strikes]) * payoffs * grid.spacing


def _out_of_the_money(calls: Floats, log_strikes: Floats) -> Floats:
    """The puts come from put-call parity."""
    return np.maximum(calls - np.maximum(1 - np.exp(log_strikes), 0), 0)


class _Step:
    """The move of the density from one expiry to the next, under trial local volatilities."""

    def __init__(
        self, density: Grid, earlier: Expiry | None, expiry: Expiry, nodes: Floats
    ) -> None:
        self.earlier, self.expiry, self.nodes = earlier, expiry, nodes
        start = earlier.time if earlier else 0.0
        self.duration, self.substeps = expiry.time - start, int(heat_substeps(start, expiry.time))
        self.start = self._widened(density)
        self.x = _positions(self.start)

    def _widened(self, density: Grid) -> Grid:
        """The density with zeros added, out to where it can have spread by the expiry.

        Paths are lost at the ends. That hardly alters a call if it is at the lower one.
        """
        expiry, size = self.expiry, density.values.shape[1]
        lower_wing, upper_wing = expiry.volatilities[[0, -1]] ** 2 * expiry.time
        low = min(expiry.log_strikes[0], 0) - _plain_reach(lower_wing)
        high = max(expiry.log_strikes[-1], 0) + _plain_reach(_STEEPEST_WING**2 * upper_wing)
        before = max(density.first - math.floor(low / density.spacing), 0)
        after = max(math.ceil(high / density.spacing) - density.first - size + 1, 0)
        values = np.pad(density.values, ((0, 0), (before, after)))
        return Grid(density.first - before, density.spacing, values)

    def density_under(self, row: Floats) -> Grid:
        """The density at the expiry, given the local volatility at the table's nodes."""
        variance = np.interp(self.x, self.nodes, row) ** 2 * self.duration
        values = self.start.values.copy()
        _solve_heat(values, variance, self.start.spacing, self.substeps, FORWARD, NO_WALLS)
        return self.start._replace(values=values)

    def solve(self, noise: float) -> Floats:
        """The local volatility at the table's nodes. The unknowns are its logs at the strikes."""
        expiry, strikes = self.expiry, self.expiry.log_strikes
        lowest = _BOUNDS[0] * expiry.volatilities.min()
        highest = _BOUNDS[1] * expiry.volatilities.max()
        before = self.earlier.total_variance(strikes) if self.earlier else 0.0
        forward_variance = (expiry.total_variance(strikes) - before) / self.duration
        guess = np.log(np.clip(forward_variance, (2 * lowest) ** 2, (highest / 2) ** 2)) / 2

        # A corner would fall differently on each grid, so it is rounded off over about a node.
        lines = [np.interp(self.nodes, strikes, unit) for unit in np.eye(strikes.size)]
        shapes = gaussian_filter1d(lines, _CORNER * _TABLE_NODES_A_NODE, mode="nearest")
        calls, bending = _calls(self.start, strikes), self._bending(noise)

        # The log of a price is nearly linear in the volatility, even far from the money.
        root_time = math.sqrt(expiry.time)
        wanted = expiry.prices + _LEAST_PRICE
        vega = black.vega(strikes, expiry.volatilities * root_time) * root_time
        to_volatility = wanted / (vega + _LEAST_PRICE / expiry.volatilities)

        def errors(logs: Floats) -> Floats:
            density = self.density_under(np.exp(logs) @ shapes)
            prices = _out_of_the_money(calls @ density.values[0], strikes)
            in_volatility = np.log((prices + _LEAST_PRICE) / wanted) * to_volatility
            return np.concatenate([in_volatility, bending @ logs, _ANCHOR * (logs - guess)])

        scale, bounds = max(_OUTLIER, 2 * noise), (math.log(lowest), math.log(highest))
        found = least_squares(
            lambda logs: errors(logs) / scale,
            guess,
            bounds=bounds,
            loss="soft_l1",
            ftol=1e-4,
            xtol=1e-5,
        )
        return np.exp(found.x) @ shapes

    def _bending(self, noise: float) -> Floats:
        """The matrix from log σ at the strikes to its bends, weighed as errors in volatility."""
        expiry = self.expiry
        gaps = np.diff(expiry.log_strikes) / math.sqrt(expiry.total_variance(0.0))
        slopes = np.diff(np.eye(gaps.size + 1), axis=0) / gaps[:, None]
        widths = (gaps[:-1, None] + gaps[1:, None]) / 2
        by_noise = noise / _USUAL_BEND * np.diff(slopes, axis=0) / np.sqrt(widths)
        return np.vstack([by_noise, _SMOOTHING * np.diff(np.eye(gaps.size + 1), 2, axis=0)])
