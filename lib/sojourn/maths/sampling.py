"""Means over paths, with their standard errors.

Path i belongs to replicate i mod 16. The replicates are independent of one another, though the
paths within one are not, so it is their spread that gives an honest standard error.
"""

import math

import numpy as np

from ..common.types import Floats, Numbers

REPLICATES = 16
BATCH = 512  # paths that are simulated together


def replicate_sums(values: Floats) -> Floats:
    """Each replicate's sum over the last axis, which is the paths."""
    if spare := -values.shape[-1] % REPLICATES:
        values = np.concatenate([values, np.zeros((*values.shape[:-1], spare))], axis=-1)
    return np.einsum("...pr->...r", values.reshape(*values.shape[:-1], -1, REPLICATES), dtype=float)


def replicate_means(values: Floats) -> Floats:
    """Each replicate's mean over the last axis."""
    return replicate_sums(values) / replicate_sums(np.ones(values.shape[-1]))


def standard_error(estimates: Floats) -> Numbers:
    """That of the mean over the last axis, which is the replicates. It is zero if they agree."""
    return np.std(estimates - estimates[..., :1], axis=-1, ddof=1) / math.sqrt(REPLICATES)
