"""One step of a Brownian motion, applied to the functions on a grid.

Backward in time it turns a value into its expectation, and forward it moves a density.
"""

import math

import numpy as np

from ...common.types import Floats
from .compiler import inner
from .grid import HALF, Grid, copy_level, interpolate, nodes_between
from .lognormal import WIDTHS_TO_DIE

_TAPS = 12  # One pass over the nodes applies this many kernel weights, which halves pricing time.
_NEAR_ENOUGH = 0.1  # in nodes: a reach that ends this little past a node does not need the next


@inner
def _kernel(size: int, step_in_deviations: float) -> Floats:
    """A normal density on an odd number of nodes, summing to 1, and a zero to make it `size`."""
    kernel, half = np.empty(size), size // 2 - 1
    kernel[size - 1] = 0.0
    total = kernel[half] = 1.0
    # exp(−j²s²/2) is the one before it times exp(−(j − ½)s²), which spares an exp a node.
    height, ratio = 1.0, math.exp(-0.5 * step_in_deviations**2)
    fall_of_ratio = ratio * ratio
    for j in range(1, half + 1):
        height, ratio = height * ratio, ratio * fall_of_ratio
        kernel[half - j] = kernel[half + j] = height
        total += 2 * height
    for j in range(size):
        kernel[j] *= 1 / total
    return kernel


@inner
def _weighted_sum(taps: tuple[float, ...], values: Floats, first: int, total: float) -> float:
    for m in range(_TAPS):
        total += taps[m] * values[first + m]
    return total


@inner
def convolve(source: Floats, kernel: Floats, stride: int, target: Floats) -> None:
    """target[i] = Σ kernel[j]·source[i·stride + j]."""
    for j in range(0, kernel.size, _TAPS):
        window, k = source[j:], kernel[j:]
        taps = k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7], k[8], k[9], k[10], k[11]
        if stride == 1:  # the usual case, which can then run in vector instructions
            for i in range(target.size):
                target[i] = _weighted_sum(taps, window, i, target[i] if j else 0.0)
        else:
            for i in range(target.size):
                target[i] = _weighted_sum(taps, window, i * stride, target[i] if j else 0.0)


@inner
def gaussian_step(
    grid: Grid, variance: float, reach: float, stride: int, wanted: tuple[float, float]
) -> Grid:
    """Convolve with a normal density, cut off beyond ±`reach`, and keep every `stride`-th node.

    The result covers the positions `wanted`, and may overwrite the grid. The trapezoid rule is
    used, whose error on a normal density falls as exp(−2π²·variance/spacing²).
    """
    first, size = nodes_between(wanted[0], wanted[1], grid.spacing * stride)
    needed = 2 * math.ceil(reach / grid.spacing - _NEAR_ENOUGH) + 1
    kernel = _kernel(needed + -needed % _TAPS, grid.spacing / math.sqrt(variance))
    padded = np.empty(kernel.size + (size - 1) * stride)
    functions, old_size = grid.values.shape
    values = grid.values if size == old_size else np.empty((functions, size))
    for row in range(functions):
        copy_level(grid.values[row], first * stride - (kernel.size // 2 - 1) - grid.first, padded)
        convolve(padded, kernel, stride, values[row])
    return Grid(first, grid.spacing * stride, values)


@inner
def reflected(grid: Grid, barriers: tuple[float, float], tilt: float, variance: float) -> Grid:
    """Turn a step that ignored the barriers into one that dies at them, by the method of images.

    `grid` is G, the free step of a function that is zero beyond the barriers. For one barrier b
    the result is G(x) − exp(2·tilt·(b − x))·G(2b − x), where the tilt is the drift of the log
    price over its variance (and minus that for a density).
    With two, each image is reflected again in the other barrier.
    The result is good inside the barriers, and continues smoothly for HALF nodes beyond.
    """
    functions, size = grid.values.shape
    values = np.zeros((functions, size))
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
                weight *= -math.exp(2 * tilt * (barriers[side] - image))
                for row in range(functions):
                    values[row, i] += weight * interpolate(grid.values[row], position)
                side, image = 1 - side, 2 * barriers[side] - image
    return Grid(grid.first, grid.spacing, values)
