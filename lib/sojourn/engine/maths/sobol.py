"""Brownian paths from scrambled Sobol points, built by a bridge.

See Glasserman, "Monte Carlo Methods in Financial Engineering", sections 3.1 and 5.4. Paths come
in numbered batches, so more can always be added to those that are drawn already.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import ndtri

from ...common.types import Floats, Indices, Reals
from .caching import memoized
from .compiler import compiled, kept_on_disk
from .sampling import BATCH, MOST_PATHS, REPLICATES

_DIMENSIONS = 128  # the bridge's finer details gain little, and take pseudo-random numbers
_BITS = 11  # Each scrambling gives 2^11 points. Their bits after the 11th are drawn at random.
_BATCHES_A_SCRAMBLE = 2**_BITS * REPLICATES // BATCH
_CLEAR_OF_THE_ENDS = 2.0**-40


@memoized(megabytes=32)
def _sobol_points(seed: int, scramble: int) -> NDArray[np.float32]:
    """The points of one scrambling. Those that a default run can take are kept on disk.

    They take little time to make, but scipy.stats takes longer to load than a small run does.
    """
    if seed or scramble * _BATCHES_A_SCRAMBLE * BATCH >= MOST_PATHS:
        return _scrambled(seed, scramble)
    name = f"sobol-{scramble}-{np.__version__}-{scipy.__version__}"
    return kept_on_disk(name, lambda: _scrambled(seed, scramble))


def _scrambled(seed: int, scramble: int) -> NDArray[np.float32]:
    """(path, dimension), with the paths taken from each replicate in turn."""
    generators = np.random.default_rng([seed, scramble]).spawn(REPLICATES)
    points = np.empty((2**_BITS, REPLICATES, _DIMENSIONS), np.float32)
    for replicate, rng in enumerate(generators):
        sequence = scipy.stats.qmc.Sobol(_DIMENSIONS, bits=_BITS, rng=rng)
        points[:, replicate] = sequence.random_base2(_BITS)
    return points.reshape(-1, _DIMENSIONS)


@memoized(megabytes=192)
def _layer(seed: int, batch: int, layer: int) -> NDArray[np.float32]:
    """Normals as (dimension, path). The first layer is from the Sobol points."""
    rng = np.random.default_rng([seed, batch, layer, 1])
    if layer:
        return rng.standard_normal((_DIMENSIONS, BATCH), np.float32)
    scramble, place = divmod(batch, _BATCHES_A_SCRAMBLE)
    points = _sobol_points(seed, scramble)[place * BATCH : (place + 1) * BATCH].T
    digits = rng.uniform(_CLEAR_OF_THE_ENDS, 1 - _CLEAR_OF_THE_ENDS, points.shape) / 2**_BITS
    return ndtri(points + digits).astype(np.float32, order="C")


def normals(seed: int, batch: int, dimensions: int) -> NDArray[np.float32]:
    """A batch's standard normals, as (dimension, path). More dimensions do not alter the first."""
    layers = [_layer(seed, batch, layer) for layer in range(math.ceil(dimensions / _DIMENSIONS))]
    return np.concatenate(layers)[:dimensions]


def bridge_order(size: int, marks: Indices) -> Indices:
    """In which order to fill in the inner rows of a path, each as (left, middle, right).

    Ever smaller intervals are halved. The rows in `marks` come first, and so get the best numbers.
    """
    left, right, order = np.array([0]), np.array([size - 1]), [np.zeros((0, 3), int)]
    while (is_wide := right - left > 1).any():
        left, right = left[is_wide], right[is_wide]
        first, stop = marks.searchsorted(left, side="right"), marks.searchsorted(right)
        middle = np.where(first < stop, marks[(first + stop - 1) // 2], (left + right) // 2)
        order.append(np.column_stack([left, middle, right]))
        left, right = order[-1][:, :2].ravel(), order[-1][:, 1:].ravel()
    return np.concatenate(order)


@compiled
def bridge(times: Floats, order: Indices, normals: Reals) -> Reals:
    """Brownian motions (factor, time, path) on times from 0, from normals (step, factor, path)."""
    _, factors, paths = normals.shape
    motions = np.empty((factors, times.size, paths), np.float32)
    for factor in range(factors):
        motion = motions[factor]
        for path in range(paths):
            motion[0, path] = 0.0
            motion[-1, path] = math.sqrt(times[-1]) * normals[0, factor, path]
        for step in range(len(order)):
            left, middle, right = order[step, 0], order[step, 1], order[step, 2]
            share = np.float32((times[middle] - times[left]) / (times[right] - times[left]))
            deviation = np.float32(math.sqrt(share * (times[right] - times[middle])))
            before, between, after = motion[left], motion[middle], motion[right]
            for path in range(paths):
                mean = before[path] + share * (after[path] - before[path])
                between[path] = mean + deviation * normals[step + 1, factor, path]
    return motions
