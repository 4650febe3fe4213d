"""One step of a Brownian motion, applied to the functions on a grid.

Backward in time it turns a value into its expectation, and forward it moves a density.
"""

import math

import numpy as np

from ..common.units import Floats
from .compiler import in_place, inner
from .grid import BASIS, HALF, ORDER, Grid, interpolate, nodes_between, nodes_from
from .lognormal import WIDTHS_TO_DIE

_TAPS_AT_ONCE = 8  # each pass over the target then does enough arithmetic to pay for its memory


@inner
def _kernel(half: int, step_in_deviations: float) -> Floats:
    """A normal density on 2·half + 1 nodes, summing to 1, with zeros to fill the last pass."""
    kernel = np.zeros(-(-(2 * half + 1) // _TAPS_AT_ONCE) * _TAPS_AT_ONCE)
    total = kernel[half] = 1.0
    # exp(−j²s²/2) is the one before it times exp(−(j − ½)s²), which spares an exp a node.
    height, ratio = 1.0, math.exp(-0.5 * step_in_deviations**2)
    fall_of_ratio = ratio * ratio
    for j in range(1, half + 1):
        height, ratio = height * ratio, ratio * fall_of_ratio
        kernel[half - j] = kernel[half + j] = height
        total += 2 * height
    scale = 1 / total
    for j in range(kernel.size):
        kernel[j] *= scale
    return kernel


@in_place
def convolve_plainly(source: Floats, kernel: Floats, stride: int, target: Floats) -> None:
    """Add Σ kernel[j]·source[i·stride + j] to each target[i]."""
    for i in range(target.size):
        window, total = source[i * stride :], 0.0
        for j in range(kernel.size):
            total += kernel[j] * window[j]
        target[i] += total


@in_place
def convolve(source: Floats, kernel: Floats, target: Floats) -> None:
    """The same with a stride of 1, in an order that is twice as quick."""
    for j in range(0, kernel.size, _TAPS_AT_ONCE):
        window, k = source[j:], kernel[j:]
        taps = k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7]
        for i in range(target.size):
            total = 0.0
            for m in range(_TAPS_AT_ONCE):
                total += taps[m] * window[i + m]
            target[i] += total


@inner
def gaussian_step(
    grid: Grid, variance: float, reach: float, stride: int, wanted: tuple[float, float]
) -> Grid:
    """Convolve with a normal density, cut off at ±`reach`, and keep every `stride`-th node.

    The result covers the positions `wanted`. The trapezoid rule is used, whose error on a normal
    density falls as exp(−2π²·variance/spacing²).
    """
    half = math.ceil(reach / grid.spacing)
    kernel = _kernel(half, grid.spacing / math.sqrt(variance))
    functions = len(grid.values)
    first, size = nodes_between(wanted[0], wanted[1], grid.spacing * stride)
    padded = nodes_from(grid, first * stride - half, (size - 1) * stride + kernel.size).values
    values = np.zeros((functions, size))
    for row in range(functions):
        if stride == 1:
            convolve(padded[row], kernel, values[row])
        else:
            convolve_plainly(padded[row], kernel, stride, values[row])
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
                weight *= -math.exp(2 * tilt * (barriers[side] - image))
                for row in range(functions):
                    at_image = interpolate(grid.values[row], position, scratch, BASIS)
                    values[row, i] += weight * at_image
                side, image = 1 - side, 2 * barriers[side] - image
    return Grid(grid.first, grid.spacing, values)
