"""What a fixing takes at each node of a grid, and the room in which a pass works that out."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.units import Floats
from ...maths.compiler import in_place, inner
from ...maths.grid import Grid, exponentials, fill, fill_to_jump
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
    excess: Floats  # under early settlement, the excess value of what it takes
    alive: Floats  # the weight of a node in the paths that survive


@inner
def room_for(grid: Grid) -> Room:
    """Room for a grid, and for it to double."""
    size, spacing = grid.values.shape[1], grid.spacing
    powers = exponentials(-(size // 2) * spacing, spacing, 2 * size)
    rows = np.empty((5, powers.size))
    return Room(spacing, size // 2, powers, rows[0], rows[1], rows[2], rows[3], rows[4])


@in_place
def find_takings(grid: Grid, date: Any, barriers: Barriers, legs: Floats, room: Room) -> None:
    """Put X in the room, with the cash and the shares that the date's fixing takes.

    They are already cut off at the barriers. A cut is a set of quadrature weights, and not of
    noughts and ones, so they must not go through `knock_out` as well.
    """
    size, martingale, powers = grid.values.shape[1], room.martingale, room.powers
    at_middle = math.exp((grid.first + room.middle) * grid.spacing + date.log_martingale)
    for i in range(size):
        martingale[i] = at_middle * powers[i]

    lower, upper = cut_between(date, barriers)
    targets, filled = (room.cash[:size], room.shares[:size]), 0
    cash = shares = 0.0
    for leg in legs:  # their levels rise
        level = max(leg.level - date.move, lower)
        if leg.first <= date.fixing < leg.stop and level < upper:
            jumps = leg.cash, leg.shares
            filled = fill_to_jump(grid, level, (cash, shares), jumps, targets, filled)
            cash, shares = cash + leg.cash, shares + leg.shares
    filled = fill_to_jump(grid, upper, (cash, shares), (-cash, -shares), targets, filled)
    fill(targets, (0.0, 0.0), filled, size)


@in_place
def worth_of_share_taken(fixing: Any, one_cash: float, one_share: float) -> float:
    """Per unit of X. If shares are not delivered, one turns into cash at the fixing's price."""
    return one_share if fixing.is_physical else one_cash * fixing.forward


@in_place
def units_taken(room: Room, node: int, fixing: Any) -> float:
    """What the takings add to the open period: their shares, or else their amount in cash."""
    cash, shares = room.cash[node], room.shares[node]
    return shares if fixing.is_physical else cash + shares * fixing.forward * room.martingale[node]
