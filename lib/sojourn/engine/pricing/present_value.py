"""What the cash and the shares of each fixing are worth today.

Write X = S/F for the price over its forward, which is a martingale. Cash that is paid at p is
worth D(p). A share that is delivered at p is worth D(p)·F(p)·X, with X taken at any time before.
So everything that is fixed is worth a + b·X in today's money, and a and b never change.
"""

from typing import NamedTuple

import numpy as np

from ...common.types import Floats, Numbers, Records
from ..contract import Fixings
from ..contract.fixings import Payment
from ..market import Dynamics
from ..maths.records import record_type

CASH_AND_SHARE = np.array([[-0.5], [0.5]])  # the log's drift in variances, with each as numeraire


class Linear(NamedTuple):
    """The value cash + share·X, in today's money. Either part may be an array."""

    cash: Numbers
    share: Numbers


def of_one(dynamics: Dynamics, paid: Numbers) -> Linear:
    """The value of 1 in cash, and of one share, that change hands at `paid`."""
    discount = dynamics.discount(paid)
    return Linear(discount, discount * dynamics.forward(paid))


def of_payment(dynamics: Dynamics, payment: Payment) -> Linear:
    """The value of what is owed already."""
    one = of_one(dynamics, payment.time)
    return Linear(payment.cash * one.cash, payment.shares * one.share)


def when_taken(fixings: Fixings, dynamics: Dynamics) -> Floats:
    """The value of 1 in cash, and of one share, that each fixing takes: (2, fixing).

    A share that is not delivered turns into cash at the fixing's price.
    """
    discount = dynamics.discount(fixings.paid)
    priced_on = fixings.paid if fixings.physical else fixings.time
    return np.array([discount, discount * dynamics.forward(priced_on)])


# All that the compiled loops need of a fixing, beyond its legs.
FIXING = record_type(
    [
        ("cash", float),  # the value of 1 in cash, paid when the fixing's period is due
        ("share", float),  # and of one share, per unit of X
        ("early_cash", float),  # the same two, paid when a knock-out at this fixing has them paid
        ("early_share", float),
        ("guarantee_cash", float),  # the value of what such a knock-out takes
        ("guarantee_share", float),
        ("unit_cash", float),  # the cash in one unit of the open period: minus the strike, or 1
        ("loose_cash", float),  # what the fixing's period holds today, apart from such units
        ("loose_shares", float),
        ("forward", float),
        ("ends_period", bool),
        ("is_physical", bool),
        ("settles_early", bool),
    ],
)


def of_fixings(fixings: Fixings, dynamics: Dynamics) -> Records:
    """A FIXING for each fixing, and one of zeros for "after the last"."""
    every = np.zeros(fixings.time.size + 1, FIXING)
    terms, physical = fixings.early, fixings.physical
    rows, due = every[:-1], of_one(dynamics, fixings.paid)
    early = of_one(dynamics, terms.paid) if terms else due
    rows["cash"], rows["share"] = due
    rows["early_cash"], rows["early_share"] = early
    rows["forward"], rows["is_physical"] = dynamics.forward(fixings.time), physical
    rows["ends_period"] = np.append(fixings.paid[1:], np.inf) > fixings.paid
    if not terms:
        return every

    rows["settles_early"] = True
    rows["guarantee_cash"] = terms.cash * early.cash
    one_share = early.share if physical else early.cash * rows["forward"]
    rows["guarantee_share"] = terms.shares * one_share
    rows["unit_cash"] = unit_cash = fixings.runs[0].cash if physical else 1.0
    first_period = rows[: fixings.paid.searchsorted(fixings.paid[0], side="right")]
    if physical:
        first_period["loose_cash"] = terms.open_cash - unit_cash * terms.open_shares
    else:
        first_period["loose_shares"] = terms.open_shares
    return every
