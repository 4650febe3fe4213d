"""What a fixing takes at each node of a grid, and the room in which a pass works that out."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import in_place, inner
from ...maths.grid import Grid, add_above, exponentials
from .lattice import Barriers
from .moves import cut_between


class Room(NamedTuple):
    """Arrays by node that serve date after date. They are longer than the grid."""

    spacing: float
    middle: int
    powers: Floats  # exp((i − middle)·spacing), so that a date needs only one more exp
    martingale: Floats  # X
    cash: Floats  # what a fixing takes
    shares: Floats
    taken: Floats  # and the value of that
    alive: Floats


@inner
def room_for(grid: Grid) -> Room:
    """Room for a grid, and for it to double."""
    size, spacing = grid.values.shape[1], grid.spacing
    powers = exponentials(-(size // 2) * spacing, spacing, 2 * size)
    rows = np.empty((5, powers.size))
    return Room(spacing, size // 2, powers, rows[0], rows[1], rows[2], rows[3], rows[4])


@in_place
def find_takings(
    grid: Grid, date: Any, barriers: Barriers, legs: Floats, fixing: Any, room: Room
) -> None:
    """Put X in the room, with the cash and the shares that a fixing adds to the open period.

    They are already cut off at the barriers. A cut is a set of quadrature weights, and not of
    noughts and ones, so they must not go through `knock_out` as well.
    """
    size = grid.values.shape[1]
    martingale, powers = room.martingale, room.powers
    both = cash, shares = room.cash[:size], room.shares[:size]
    at_middle = math.exp((grid.first + room.middle) * grid.spacing + date.log_martingale)
    for i in range(size):
        martingale[i], cash[i], shares[i] = at_middle * powers[i], 0.0, 0.0

    lower, upper = cut_between(date, barriers)
    all_cash = all_shares = 0.0
    for leg in legs:
        level = max(leg.level - date.move, lower)
        if leg.first <= date.fixing < leg.stop and level < upper:
            add_above(grid, level, (leg.cash, leg.shares), both)
            all_cash, all_shares = all_cash + leg.cash, all_shares + leg.shares
    add_above(grid, upper, (-all_cash, -all_shares), both)

    if not fixing.is_physical:
        forward = fixing.forward
        for i in range(size):
            cash[i] += shares[i] * forward * martingale[i]
            shares[i] = 0.0
