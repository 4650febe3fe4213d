"""One step of a Brownian motion, applied to the functions on a grid.

Backward in time it turns a value into its expectation, and forward it moves a density.
"""

import math

import numpy as np

from ..common.units import Floats
from .compiler import in_place, inner
from .grid import BASIS, HALF, ORDER, Grid, copy_level, interpolate, nodes_between
from .lognormal import WIDTHS_TO_DIE

# Each pass over the target then does enough arithmetic to pay for its memory. It must be even.
_TAPS_AT_ONCE = 12
_NEAR_ENOUGH = 0.1  # in nodes: a reach that ends this little past a node does not need the next


@in_place
def _fill_kernel(kernel: Floats, half: int, step_in_deviations: float) -> None:
    """A normal density on 2·half + 1 nodes, summing to 1, and then a zero."""
    kernel[2 * half + 1] = 0.0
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


@in_place
def convolve_plainly(source: Floats, kernel: Floats, stride: int, target: Floats) -> None:
    """target[i] = Σ kernel[j]·source[i·stride + j]."""
    for i in range(target.size):
        window, total = source[i * stride :], 0.0
        for j in range(kernel.size):
            total += kernel[j] * window[j]
        target[i] = total


@in_place
def convolve(source: Floats, kernel: Floats, target: Floats) -> None:
    """The same with a stride of 1, in an order that is twice as quick."""
    for j in range(0, kernel.size, _TAPS_AT_ONCE):
        window, k = source[j:], kernel[j:]
        taps = k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7], k[8], k[9], k[10], k[11]
        for i in range(target.size):
            total = target[i] if j else 0.0
            for m in range(_TAPS_AT_ONCE):
                total += taps[m] * window[i + m]
            target[i] = total


@inner
def gaussian_step(
    grid: Grid, variance: float, reach: float, stride: int, wanted: tuple[float, float]
) -> Grid:
    """Convolve with a normal density, cut off beyond ±`reach`, and keep every `stride`-th node.

    The density goes further wherever that costs nothing. The result covers the positions `wanted`,
    and may overwrite the grid. The trapezoid rule is used, whose error on a normal density falls as
    exp(−2π²·variance/spacing²).
    """
    functions, old_size = grid.values.shape
    first, size = nodes_between(wanted[0], wanted[1], grid.spacing * stride)
    needed = 2 * math.ceil(reach / grid.spacing - _NEAR_ENOUGH) + 1
    taps = needed + -needed % _TAPS_AT_ONCE  # rounded up
    scratch = np.empty(2 * taps + (size - 1) * stride)
    values = grid.values if size == old_size else np.empty((functions, size))
    step = Grid(first, grid.spacing * stride, values)
    _convolve_rows(grid, step, grid.spacing / math.sqrt(variance), stride, scratch, taps)
    return step


@in_place
def _convolve_rows(
    old: Grid, new: Grid, deviations: float, stride: int, scratch: Floats, taps: int
) -> None:
    """The old nodes are that many `deviations` apart. A row is copied out before it is replaced."""
    kernel, padded = scratch[:taps], scratch[taps:]
    half = taps // 2 - 1  # the taps are even and the density's nodes are odd, so one is left over
    _fill_kernel(kernel, half, deviations)
    for row in range(len(old.values)):
        copy_level(old.values[row], new.first * stride - half - old.first, padded)
        if stride == 1:
            convolve(padded, kernel, new.values[row])
        else:
            convolve_plainly(padded, kernel, stride, new.values[row])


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
