"""The strip: one Black-Scholes formula a fixing, or one barrier formula.

Certain fixings need only the forward and the variance to each date, so any curves will do. A
barrier must be continuous, in a flat market.
"""

import math

import numpy as np
from scipy.special import ndtr

from ..common.units import Floats
from ..contract import Fixings
from ..market import Dynamics
from ..maths.lognormal import Price, expected
from ..maths.steps import NO_BARRIERS
from . import worth

_BLOCK = 2**13  # spots × fixings in one array: small enough to stay in the processor's cache


def fixing_values(fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool) -> Floats:
    """Today's value of each certain, or each contingent, fixing: (spot, fixing).

    A fixing takes n(S) units. Their cash is worth E[n]. Their shares are worth E[n·X], which is
    E[n] again under the measure whose numeraire is the share: there the drift is higher by σ².
    """
    barriers = fixings.barriers if contingent else NO_BARRIERS
    curves, spots = worth.on_fixings(fixings, dynamics), spots[:, None]
    one_cash, one_share = curves.when_taken

    values = np.zeros((spots.size, fixings.time.size))
    for run in fixings.runs_that_are(contingent):
        rows = run.rows
        price = Price(spots, curves.log_drift[:, None, rows], curves.deviation[rows], barriers)
        units = run.units.within(*barriers) if contingent else run.units
        as_cash, as_shares = expected(units, price, time=1.0)
        values[:, rows] += as_cash * (run.cash * one_cash[rows])
        values[:, rows] += as_shares * (run.shares / dynamics.spot * spots) * one_share[rows]
    return values


def certain_values(fixings: Fixings, dynamics: Dynamics) -> Floats:
    """`fixing_values` of the certain fixings at today's spot, in fewer numpy calls."""
    curves, values = worth.on_fixings(fixings, dynamics), np.zeros(fixings.time.size)
    for run in fixings.runs_that_are(contingent=False):
        rows, units = run.rows, run.units.base
        for level, jump in zip(run.units.levels, run.units.jumps, strict=True):
            above = curves.log_drift[:, rows] - math.log(level / dynamics.spot)
            units = units + jump * ndtr(above / curves.deviation[rows])
        values[rows] += np.array((run.cash, run.shares)).dot(units * curves.when_taken[:, rows])
    return values


def value(fixings: Fixings, dynamics: Dynamics, spots: Floats, contingent: bool) -> Floats:
    """Today's value of the certain fixings, or of the contingent ones, at each spot."""
    values, size = np.empty(spots.size), _BLOCK // fixings.time.size + 1
    for start in range(0, spots.size, size):
        some = slice(start, start + size)
        values[some] = fixing_values(fixings, dynamics, spots[some], contingent).sum(axis=1)
    return values
