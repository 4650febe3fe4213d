"""One step of a Brownian motion, applied to the functions on a grid.

Backward in time it turns a value into its expectation, and forward it moves a density.
"""

import math

import numpy as np

from .compiler import inner
from .grid import HALF, ORDER, Grid, interpolate, nodes_from
from .lognormal import WIDTHS_TO_DIE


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
                    values[row, i] += weight * interpolate(grid.values[row], position, scratch)
                side, image = 1 - side, 2 * barriers[side] - image
    return Grid(grid.first, grid.spacing, values)
