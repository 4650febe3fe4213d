"""What the cash and the shares of each fixing are worth today.

Write X = S/F for the price over its forward, which is a martingale. Cash that is paid at p is
worth D(p). A share that is delivered at p is worth D(p)·F(p)·X, with X taken at any time before.
So everything that is fixed is worth a + b·X in today's money, and a and b never change.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.units import Floats
from ..contract import Fixings
from ..contract.fixings import Payment
from ..market import Dynamics


class Linear(NamedTuple):
    """The value cash + share·X, in today's money. Either part may be an array."""

    cash: Any
    share: Any


def of_one(dynamics: Dynamics, paid: Any) -> Linear:
    """The worth of 1 in cash, and of one share, that change hands at `paid`."""
    discount = dynamics.discount(paid)
    return Linear(discount, discount * dynamics.forward(paid))


def of_payment(dynamics: Dynamics, payment: Payment) -> Linear:
    """The worth of what is owed already."""
    one = of_one(dynamics, payment.time)
    return Linear(payment.cash * one.cash, payment.shares * one.share)


def of_takings(fixings: Fixings, dynamics: Dynamics, paid: Floats) -> Linear:
    """The worth of 1 in cash, and of one share, that each fixing takes. X is that of the fixing."""
    discount = dynamics.discount(paid)
    return Linear(discount, discount * dynamics.forward(paid if fixings.physical else fixings.time))


# All that the compiled loops need of a fixing, beyond its legs.
FIXING = np.dtype(
    [
        ("cash", float),  # the worth of 1 in cash, paid when the fixing's period is due
        ("share", float),  # and of one share, per unit of X
        ("early_cash", float),  # the same two, paid when a knock-out at this fixing has them paid
        ("early_share", float),
        ("guarantee_cash", float),  # the worth of what such a knock-out takes
        ("guarantee_share", float),
        ("forward", float),
        ("ends_period", bool),
        ("is_physical", bool),
        ("settles_early", bool),
    ],
    align=True,
)


def of_fixings(fixings: Fixings, dynamics: Dynamics) -> Floats:
    """A FIXING for each fixing, and one of zeros for "after the last".

    A knock-out that only stops the fixings changes no date, so its early worth is the usual one.
    """
    every, terms = np.zeros(fixings.time.size + 1, FIXING), fixings.early
    rows, forward = every[:-1], dynamics.forward(fixings.time)
    rows["cash"], rows["share"] = early = of_one(dynamics, fixings.paid)
    if terms:
        early = of_one(dynamics, terms.paid)
        rows["guarantee_cash"] = terms.cash * early.cash
        one_share = early.share if fixings.physical else early.cash * forward
        rows["guarantee_share"] = terms.shares * one_share
    rows["early_cash"], rows["early_share"] = early
    rows["forward"], rows["is_physical"] = forward, fixings.physical
    rows["settles_early"] = terms is not None
    rows["ends_period"] = True
    rows["ends_period"][:-1] = fixings.paid[1:] > fixings.paid[:-1]
    return every
