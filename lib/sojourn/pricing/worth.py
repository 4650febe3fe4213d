"""What the cash and the shares of each fixing are worth today.

Write X = S/F for the price over its forward, which is a martingale. Cash that is paid at p is
worth D(p). A share that is delivered at p is worth D(p)·F(p)·X, with X taken at any time before.
So everything that is fixed is worth a + b·X in today's money, and a and b never change.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.memory import keeps_last
from ..common.units import Floats
from ..contract import Fixings
from ..contract.fixings import Payment
from ..market import Dynamics

CASH_AND_SHARE = np.array([[-0.5], [0.5]])  # the log's drift in variances, with each as numeraire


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


class OnFixings(NamedTuple):
    """The market on each fixing of a table. The arrays are shared, and must not be changed.

    Those of two rows have one for cash, and one for shares.
    """

    forward: Floats
    deviation: Floats  # of the log price
    log_drift: Floats  # (2, fixing): the mean of log(S/spot) with cash, or shares, as numeraire
    when_paid: Linear  # the worth of 1 in cash, and of one share, that change hands on schedule
    when_taken: Floats  # (2, fixing): the same of what the fixing takes, with X that of the fixing


def on_fixings(fixings: Fixings, dynamics: Dynamics) -> OnFixings:
    """Several figures of a trade need this, and so do other trades on the same dates."""
    return _on_dates(fixings.time, fixings.paid, fixings.physical, dynamics)


@keeps_last(4)
def _on_dates(time: Floats, due: Floats, physical: bool, dynamics: Dynamics) -> OnFixings:
    paid = of_one(dynamics, due)
    log_forward, variance = dynamics.log_forward(time), dynamics.variance(time)
    forward = dynamics.spot * np.exp(log_forward)
    taken = np.array([paid.cash, paid.share if physical else paid.cash * forward])
    log_drift = log_forward + CASH_AND_SHARE * variance
    return OnFixings(forward, np.sqrt(variance), log_drift, paid, taken)


# All that the compiled loops need of a fixing, beyond its legs.
FIXING = np.dtype(
    [
        ("cash", float),  # the worth of 1 in cash, paid when the fixing's period is due
        ("share", float),  # and of one share, per unit of X
        ("early_cash", float),  # the same two, paid when a knock-out at this fixing has them paid
        ("early_share", float),
        ("guarantee_cash", float),  # the worth of what such a knock-out takes
        ("guarantee_share", float),
        ("unit_cash", float),  # the cash in one unit of the open period: minus the strike, or 1
        ("loose_cash", float),  # what the fixing's period holds today, apart from such units
        ("loose_shares", float),
        ("forward", float),
        ("ends_period", bool),
        ("is_physical", bool),
        ("settles_early", bool),
    ],
    align=True,
)


def of_fixings(fixings: Fixings, dynamics: Dynamics) -> Floats:
    """A FIXING for each fixing, and one of zeros for "after the last". They must not be changed."""
    if fixings.early:
        return _settled_early(fixings, dynamics)
    return _on_schedule(fixings.time, fixings.paid, fixings.physical, dynamics)


def _records(time: Floats, due: Floats, physical: bool, dynamics: Dynamics) -> Floats:
    """A knock-out that only stops the fixings changes no date: the early worth is the usual one."""
    every, curves = np.zeros(time.size + 1, FIXING), _on_dates(time, due, physical, dynamics)
    rows = every[:-1]
    rows["cash"], rows["share"] = rows["early_cash"], rows["early_share"] = curves.when_paid
    rows["forward"], rows["is_physical"] = curves.forward, physical
    rows["ends_period"] = True
    rows["ends_period"][:-1] = due[1:] > due[:-1]
    return every


_on_schedule = keeps_last(4)(_records)


@keeps_last(1000)  # a book's trades are all priced before any is simulated
def _settled_early(fixings: Fixings, dynamics: Dynamics) -> Floats:
    terms, physical = fixings.early, fixings.physical
    assert terms
    every = _records(fixings.time, fixings.paid, physical, dynamics)
    rows, early = every[:-1], of_one(dynamics, terms.paid)
    rows["settles_early"] = True
    rows["early_cash"], rows["early_share"] = early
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
