"""Fit a function with Legendre series, on intervals that are halved until the series fit."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .legendre import Intervals
from .types import Floats


@cache
def _to_series(order: int) -> Floats:
    """The matrix from the values at an interval's Gauss nodes to the coefficients of its series."""
    nodes, _ = legendre.leggauss(order)
    return np.linalg.inv(legendre.legvander(nodes, order - 1)).T.astype(float)


def tail_size(series: Floats) -> Floats:
    """The size of each series' last two terms, which stands for its error."""
    return np.abs(series[..., -2:]).sum(axis=-1)


def fit(
    function: Callable[[Floats], Floats],
    edges: Floats,
    too_rough: Callable[[Floats, Floats], Any],
    order: int,
    most_halvings: int,
) -> tuple[Floats, Floats]:
    """Fit a function with polynomials, halving each interval while `too_rough(widths, series)`.

    The function maps points to (…, points). Return the final intervals' widths, in no order,
    and their series as (…, intervals, degree).
    """
    low, high = edges[:-1], edges[1:]
    widths, fits = [], []
    for halvings in range(most_halvings + 1):
        values = function(Intervals(np.column_stack([low, high]), order).nodes.ravel())
        series = values.reshape(*values.shape[:-1], -1, order) @ _to_series(order)
        rough = too_rough(high - low, series) & (halvings < most_halvings)
        widths.append((high - low)[~rough])
        fits.append(series[..., ~rough, :])
        if not rough.any():
            break
        middle = (low[rough] + high[rough]) / 2
        low, high = np.append(low[rough], middle), np.append(middle, high[rough])
    return np.concatenate(widths), np.concatenate(fits, axis=-2)
