"""One step of a diffusion, applied to the functions on a grid.

Backward in time a step turns a value into its expectation. Forward it moves a density. The two
are transposes of each other, and differ here only in the sign of `direction`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common.units import Floats
from .compiler import compiled, inner
from .grid import HALF, ORDER, Grid, clamp, interpolate, nodes_from
from .lognormal import WIDTHS_TO_DIE

BACKWARD, FORWARD = 1.0, -1.0
_STAGE = 1 - math.sqrt(0.5)  # makes the two-stage implicit rule second order and L-stable
_SUBSTEPS_FROM_TODAY = 24  # an option then errs by about 0.001 volatility points


class Surface(NamedTuple):
    """A local volatility of x = log(S/F), as `volatility` (expiry, node).

    Row j holds from the expiry before it up to its own, and the last for ever. A row is linear
    between nodes at x = start + i·spacing, and level beyond them. No rows means no smile.
    """

    expiries: Floats
    start: float
    spacing: float
    volatility: Floats


NO_SURFACE = Surface(np.zeros(0), 0.0, 1.0, np.zeros((0, 2)))


@inner
def local_volatility(surface: Surface, row: int, x: float) -> float:
    """The volatility at one point."""
    last = surface.volatility.shape[1] - 1
    position = clamp((x - surface.start) / surface.spacing, 0.0, last)
    cell = min(int(position), last - 1)
    left, right = surface.volatility[row, cell], surface.volatility[row, cell + 1]
    return left + (position - cell) * (right - left)


@inner
def gaussian_step(grid: Grid, variance: float, reach: float, stride: int) -> Grid:
    """Convolve with a normal density, cut off at ±`reach`, and keep every `stride`-th node.

    The result extends `reach` beyond the grid. The trapezoid rule is used, whose error on a
    normal density falls as exp(−2π²·variance/spacing²).
    """
    half = math.ceil(reach / grid.spacing)
    kernel = np.empty(2 * half + 1)
    total = 0.0
    for j in range(half + 1):
        height = math.exp(-0.5 * (j * grid.spacing) ** 2 / variance)
        kernel[half - j] = kernel[half + j] = height
        total += 2 * height if j else height

    functions, old_size = grid.values.shape
    first = (grid.first - half) // stride
    size = (grid.first + old_size + half) // stride - first + 1
    padded = nodes_from(grid, first * stride - half, (size - 1) * stride + kernel.size).values
    values = np.zeros((functions, size))
    for row in range(functions):
        source, target = padded[row], values[row]
        if stride == 1:  # the same sum, with the long loop innermost
            for j in range(kernel.size):
                weight, shifted = kernel[j] / total, source[j:]
                for i in range(size):
                    target[i] += weight * shifted[i]
        else:
            for i in range(size):
                window = source[i * stride :]
                for j in range(kernel.size):
                    target[i] += kernel[j] * window[j]
                target[i] /= total
    return Grid(first, grid.spacing * stride, values)


def heat_substeps(start: Any, end: Any) -> Any:
    """How many time steps to take between two dates. Early on, the density changes fastest."""
    return np.maximum(np.ceil(_SUBSTEPS_FROM_TODAY * (end - start) / end), 2).astype(int)


@compiled
def solve_heat(
    values: Floats, variance: Floats, spacing: float, substeps: int, direction: float
) -> None:
    """Advance u_t = ½σ²(x)(u_xx − u_x), or its transpose, in place. `variance` is σ²·dt by node.

    In space this is Numerov's fourth-order rule, M(u_t/a) = D·u with a = ½σ², tilted so that D
    leaves 1 and exp(x) exactly alone: cash and the forward are then priced without error. In time
    it is Alexander's two-stage rule (SIAM J. Numer. Anal. 14, 1977), which damps the jump that
    each fixing brings. Both stages solve the same tridiagonal system. The end nodes do not move.
    """
    size = variance.size
    down, up = math.exp(direction * spacing / 2), math.exp(-direction * spacing / 2)
    resistance = np.empty(size)  # 1/a, in units that make D's entries (down, −down − up, up)
    for i in range(size):
        resistance[i] = 2 * substeps * spacing**2 / (_STAGE * variance[i]) / 12

    # Thomas's algorithm: factorise M/a − D once.
    lower, upper, pivot = np.zeros(size), np.zeros(size), np.ones(size)
    for i in range(1, size - 1):
        below = down * (resistance[i - 1] - 1)
        pivot[i] = 1 / (10 * resistance[i] + down + up - below * upper[i - 1])
        lower[i] = below * pivot[i]
        upper[i] = up * (resistance[i + 1] - 1) * pivot[i]

    stage, swept = np.empty(size), np.empty(size)
    for u in values:
        if direction == FORWARD:  # a·density obeys the backward equation with the tilt reversed
            for i in range(size):
                u[i] *= variance[i]
        for _ in range(substeps):
            for second in (False, True):
                for i in range(size):
                    mixed = (1 + math.sqrt(2)) * stage[i] - math.sqrt(2) * u[i] if second else u[i]
                    stage[i] = mixed * resistance[i]
                carried = u[0]
                for i in range(1, size - 1):
                    right = down * stage[i - 1] + 10 * stage[i] + up * stage[i + 1]
                    carried = swept[i] = right * pivot[i] - lower[i] * carried
                stage[0] = u[0]
                carried = stage[size - 1] = u[size - 1]
                for i in range(size - 2, 0, -1):
                    carried = stage[i] = swept[i] - upper[i] * carried
            for i in range(size):
                u[i] = stage[i]
        if direction == FORWARD:
            for i in range(size):
                u[i] /= variance[i]


@inner
def thinned(grid: Grid, stride: int) -> Grid:
    """Every `stride`-th node."""
    functions, old_size = grid.values.shape
    first = -(-grid.first // stride)
    size = (grid.first + old_size - 1) // stride - first + 1
    values = np.empty((functions, size))
    for row in range(functions):
        for i in range(size):
            values[row, i] = grid.values[row, (first + i) * stride - grid.first]
    return Grid(first, grid.spacing * stride, values)


@inner
def reflected(
    grid: Grid, barriers: tuple[float, float], tilts: tuple[float, float], variance: float
) -> Grid:
    """Turn a step that ignored the barriers into one that dies at them, by the method of images.

    `grid` is G, the free step of a function that is zero beyond the barriers. For one barrier b
    the result is G(x) − exp(2·tilt·(b − x))·G(2b − x), where the tilt is the drift of the log
    price over its variance. With two, each image is reflected again in the other barrier.
    The result is good inside the barriers, and continues smoothly for HALF nodes beyond.
    """
    functions, size = grid.values.shape
    values, scratch = np.zeros((functions, size)), np.empty(ORDER)
    lower, upper = barriers
    if math.sqrt(variance) > WIDTHS_TO_DIE * (upper - lower):
        return Grid(grid.first, grid.spacing, values)
    margin = (HALF + 1) * grid.spacing
    for i in range(size):
        x = (grid.first + i) * grid.spacing
        if not lower - margin <= x <= upper + margin:
            continue
        for row in range(functions):
            values[row, i] = grid.values[row, i]
        for first_side in range(2):
            side, image, weight = first_side, x, 1.0
            while True:
                position = (2 * barriers[side] - image) / grid.spacing - grid.first
                if not 0 <= position <= size - 1:
                    break
                weight *= -math.exp(2 * tilts[side] * (barriers[side] - image))
                for row in range(functions):
                    values[row, i] += weight * interpolate(grid.values[row], position, scratch)
                side, image = 1 - side, 2 * barriers[side] - image
    return Grid(grid.first, grid.spacing, values)
