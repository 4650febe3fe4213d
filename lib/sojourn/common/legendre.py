"""Gauss-Legendre quadrature on a row of intervals."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .types import Floats

ORDER = 20  # integrates a normal density to 1e-12 over an interval 8 deviations wide


_rule = cache(legendre.leggauss)  # from an order to the nodes and the weights on [−1, 1]


class Intervals:
    """`order` nodes and weights on each interval between `edges`, which run along the last axis.

    >>> rule = Intervals(np.array([0.0, 1.0, 3.0]), order=2)
    >>> round(float(rule.weights @ rule.nodes**2), 12)
    9.0
    """

    def __init__(self, edges: Floats, order: int = ORDER) -> None:
        nodes, weights = _rule(order)
        half_widths = np.diff(edges)[..., None] / 2
        shape = (*edges.shape[:-1], half_widths.shape[-2] * order)
        self.order = order
        self.nodes = (edges[..., :-1, None] + half_widths * (1 + nodes)).reshape(shape)
        self.weights = (half_widths * weights).reshape(shape)
