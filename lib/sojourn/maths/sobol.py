"""Brownian paths from scrambled Sobol points, built by a bridge.

See Glasserman, "Monte Carlo Methods in Financial Engineering", sections 3.1 and 5.4. Paths come
in batches, which bounds memory. Path i of a batch belongs to replicate i mod 16. Replicates are
scrambled independently, so their spread gives an honest standard error.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..common.memory import keeps_last
from ..common.units import Floats
from .compiler import compiled, in_place

REPLICATES = 16
LARGEST_BATCH = 2**15
_SOBOL_DIMENSIONS = 128  # the bridge's finer details gain little, and take pseudo-random numbers
_BITS = 12  # enough for a replicate's points. Later digits are random, as scrambling makes them
_PLACES = np.arange(_BITS)[::-1]  # of the binary digits, the first of which is worth most
_BLOCK = 2**18  # numbers in one block of paths: about what the processor's cache holds
_LARGEST_KEPT = 2**21  # numbers in a draw that is kept for the next caller


class Batch(NamedTuple):
    """Which paths these are."""

    seed: int
    number: int
    paths: int


@dataclass(eq=False)
class Block:
    """Some paths of a batch. The arrays may be shared, and must not be changed."""

    motions: Floats  # independent Brownian motions, as (factor, time, path)
    spare: Floats  # one more normal for each (factor, step, path), if it was asked for
    made: Any = None  # what its last user made of it, for the next one who wants the same


@cache
def _direction_digits() -> Floats:
    """The binary digits of the direction numbers: (dimension, digit, number)."""
    numbers = np.loadtxt(Path(__file__).with_name("sobol_directions.txt"), int)
    fractions = numbers << _PLACES
    return (fractions[:, None, :] >> _PLACES[:, None] & 1).astype(float)


def scrambled_points(rng: np.random.Generator, power: int) -> Floats:
    """2^power points as (dimension, point), scrambled by Matoušek's random matrix and a shift.

    They are those of `scipy.stats.qmc.Sobol`, which takes longer to import than a book to read.
    """
    shape = _SOBOL_DIMENSIONS, _BITS
    shift = rng.integers(2, size=shape, dtype=np.uint32) @ (1 << _PLACES[::-1])
    matrices = np.tril(rng.integers(2, size=(*shape, _BITS), dtype=np.uint32), -1) + np.eye(_BITS)
    directions = (1 << _PLACES) @ ((matrices @ _direction_digits()).astype(int) & 1)
    points = shift[:, None]
    for j in range(power):  # in Gray's order, each half mirrors the one before it
        points = np.hstack([points, points[:, ::-1] ^ directions[:, [j]]])
    return points / 2**_BITS


@lru_cache(maxsize=2)
def _sobol_normals(batch: Batch) -> Floats:
    """(dimension, path). Kept, because every netting set of a book starts from the same points."""
    rng = np.random.default_rng([batch.seed, batch.number])
    power = (math.ceil(batch.paths / REPLICATES) - 1).bit_length()
    cells = np.stack([scrambled_points(own, power) for own in rng.spawn(REPLICATES)], axis=-1)
    points = cells.reshape(_SOBOL_DIMENSIONS, -1)[:, : batch.paths]
    clear_of_the_ends = 2.0**-50
    points += rng.uniform(clear_of_the_ends, 2.0**-_BITS - clear_of_the_ends, points.shape)
    return ndtri(points, out=points)


def _normals(batch: Batch, start: int, paths: int, dimensions: int) -> Floats:
    """(dimension, path) for some paths of a batch. More dimensions do not alter the first ones."""
    rng = np.random.default_rng([batch.seed, batch.number, 1, start])
    normals = rng.standard_normal((max(dimensions, _SOBOL_DIMENSIONS), paths))
    normals[:_SOBOL_DIMENSIONS] = _sobol_normals(batch)[:, start : start + paths]
    return normals


_kept_normals = lru_cache(maxsize=8)(_normals)


@compiled
def bridge(times: Floats, marks: Floats, normals: Floats, factors: int) -> Floats:
    """Motions (factor, time, path) on times from 0: the end first, then ever smaller intervals.

    The rows in `marks` are filled in before the others, and so get the best numbers.
    """
    paths, last = normals.shape[1], times.size - 1
    motions = np.empty((factors, times.size, paths))
    marks_before = np.zeros(times.size + 1, np.int64)
    for row in marks:
        marks_before[row + 1] = 1
    for row in range(times.size):
        marks_before[row + 1] += marks_before[row]

    for factor in range(factors):
        for path in range(paths):
            motions[factor, 0, path] = 0.0
            motions[factor, last, path] = math.sqrt(times[last]) * normals[factor, path]

    queue, queued, used = np.empty((2 * times.size, 2), np.int64), 1, 1
    queue[0, 0], queue[0, 1] = 0, last
    for turn in range(2 * last - 1):
        left, right = queue[turn, 0], queue[turn, 1]
        if right - left == 1:
            continue
        first_mark, stop_mark = marks_before[left + 1], marks_before[right]
        has_mark = first_mark < stop_mark
        middle = marks[(first_mark + stop_mark - 1) // 2] if has_mark else (left + right) // 2
        share = (times[middle] - times[left]) / (times[right] - times[left])
        deviation = math.sqrt(share * (times[right] - times[middle]))
        for factor in range(factors):
            motion, shocks = motions[factor], normals[used * factors + factor]
            before, after, between = motion[left], motion[right], motion[middle]
            for path in range(paths):
                mean = before[path] + share * (after[path] - before[path])
                between[path] = mean + deviation * shocks[path]
        queue[queued, 0], queue[queued, 1] = left, middle
        queue[queued + 1, 0], queue[queued + 1, 1] = middle, right
        queued, used = queued + 2, used + 1
    return motions


def blocks(
    batch: Batch, times: Floats, marks: Floats, factors: int, with_spare: bool
) -> Iterable[Block]:
    """One batch of paths, a block at a time. The last small one is kept for the next caller."""
    is_small = times.size * factors * batch.paths <= _LARGEST_KEPT
    draw = _kept_blocks if is_small else _blocks
    return draw(batch, times, marks, factors, with_spare)


@keeps_last(1)
def _kept_blocks(*request: Any) -> tuple[Block, ...]:
    return tuple(_blocks(*request))


def _blocks(
    batch: Batch, times: Floats, marks: Floats, factors: int, with_spare: bool
) -> Iterator[Block]:
    needed = (times.size - 1) * factors
    first_spare = max(needed, _SOBOL_DIMENSIONS)
    dimensions = first_spare + needed * with_spare
    dimensions = 2 ** (dimensions - 1).bit_length()  # rounded up, so that other sets can share it
    size = max(2 ** (_BLOCK // (times.size * factors)).bit_length() // 2, REPLICATES)
    for start in range(0, batch.paths, size):
        paths = min(size, batch.paths - start)
        draw = _kept_normals if dimensions * paths <= _LARGEST_KEPT else _normals
        normals = draw(batch, start, paths, dimensions)
        spare = normals[first_spare : first_spare + needed * with_spare]
        yield Block(bridge(times, marks, normals, factors), spare.reshape(factors, -1, paths))


@in_place
def standard_error(estimates: Floats) -> float:
    """That of the mean of the replicates' estimates. If they all agree, it is exactly zero."""
    count, total, squares = estimates.size, 0.0, 0.0
    for i in range(count):
        gap = estimates[i] - estimates[0]
        total, squares = total + gap, squares + gap**2
    return math.sqrt(max(squares - total**2 / count, 0.0) / (count - 1) / count)
