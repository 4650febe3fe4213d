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


class Worth(NamedTuple):
    """All that the compiled loops need of each fixing, beyond its legs.

    `early` and `guarantee` have one more entry, a zero, for "after the last fixing".
    """

    physical: bool
    settles_early: bool
    forward: Floats
    ends_period: Floats
    scheduled: Linear  # 1 in cash and one share, paid when the period is due
    early: Linear  # the same, paid when a knock-out at this fixing has them paid
    guarantee: Linear  # what such a knock-out takes


def of_fixings(fixings: Fixings, dynamics: Dynamics) -> Worth:
    """The worth of each fixing's payments. A knock-out that only stops them changes no date."""
    size, terms = fixings.time.size, fixings.early
    scheduled = of_one(dynamics, fixings.paid)
    early, guarantee = np.zeros((2, 2, size + 1))
    early[:, :size] = of_one(dynamics, terms.paid) if terms else scheduled
    forward = dynamics.forward(fixings.time)
    if terms:
        discount, delivered = early[:, :size]
        guarantee[0, :size] = terms.cash * discount
        guarantee[1, :size] = terms.shares * (delivered if fixings.physical else discount * forward)
    ends_period = np.ones(size, bool)
    ends_period[:-1] = fixings.paid[1:] > fixings.paid[:-1]
    return Worth(
        physical=fixings.physical,
        settles_early=terms is not None,
        forward=forward,
        ends_period=ends_period,
        scheduled=scheduled,
        early=Linear(*early),
        guarantee=Linear(*guarantee),
    )
