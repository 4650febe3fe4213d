"""The interface through which pricing and exposure see a contract.

Every product, dated or not, new or in mid-life, reduces to a table of the fixings still to come.
A fixing at price S takes n(S) units, where n is a step function, and one unit is some cash and
some shares. Amounts are those of the side held. Times are years from today.

A fixing is "contingent" if a knock-out cancels it, and "certain" if not. The "open period" is the
settlement period that has begun to fix and has not yet ended.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.types import Floats, Numbers, Records
from ...common.units import SAME_DATE
from ..maths.records import record_type
from ..maths.steps import NO_BARRIERS, Steps


class Run(NamedTuple):
    """Consecutive fixings that take the same thing. Runs may overlap, and then add up."""

    first: int
    stop: int
    contingent: bool  # whether a knock-out cancels them
    units: Steps
    cash: float  # in one unit: minus the strike, say
    shares: float

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)

    def payoff(self, spot: Numbers) -> Numbers:
        """What one of these fixings is worth, at its own price."""
        return self.units(spot) * (self.cash + self.shares * spot)


class Payment(NamedTuple):
    """Cash and shares that are fixed already, and when they change hands."""

    time: float
    cash: float
    shares: float


class EarlySettlement(NamedTuple):
    """What a knock-out at each fixing does, if it settles the trade.

    If shares are delivered, every run of the table must have the same unit, of one share.
    """

    paid: Floats  # when the open period is then paid
    cash: Floats  # and what is taken with it
    shares: Floats
    open_cash: float = 0.0  # what the open period holds today
    open_shares: float = 0.0


# A run, as the compiled loops read it: from `level` up, each fixing takes `cash` and `shares`.
LEG = record_type(
    [("level", float), ("first", np.int64), ("stop", np.int64), ("cash", float), ("shares", float)]
)


@dataclass(frozen=True, eq=False)
class Fixings:
    """The fixings to come, and what is owed already. Those paid together are a period."""

    time: Floats
    paid: Floats
    runs: tuple[Run, ...]
    physical: bool  # whether shares are delivered, or paid in cash at the fixing's price
    barriers: tuple[float, float] = NO_BARRIERS  # that can still knock the trade out
    continuous: bool = False  # whether they are watched at all times, or only at the fixings
    early: EarlySettlement | None = None
    owed: tuple[Payment, ...] = ()
    knocked_out: bool = False
    started: bool = True  # If not, a continuous barrier is watched only from the first fixing.
    day_count: int = 250  # how many days the trade's year has

    def runs_that_are(self, contingent: bool) -> list[Run]:
        """The runs that a knock-out cancels, or the others."""
        return [run for run in self.runs if run.contingent == contingent]

    @property
    def is_contingent(self) -> bool:
        """Whether any fixing hangs on a barrier."""
        return bool(self.runs_that_are(contingent=True))

    @property
    def is_watched_now(self) -> bool:
        """Whether a continuous barrier is in force today, so that today's spot can touch it."""
        return self.continuous and self.started

    @property
    def is_finished(self) -> bool:
        """Whether nothing is left to fix or to pay."""
        return not self.runs and not self.owed

    @property
    def accrues(self) -> bool:
        """Whether any fixing is paid later than on its own date."""
        return bool(np.count_nonzero(self.paid - self.time > SAME_DATE))

    @property
    def unpaid(self) -> tuple[Payment, ...]:
        """All that is fixed and not yet paid, on its scheduled dates."""
        if self.early and (self.early.open_cash or self.early.open_shares):
            return *self.owed, Payment(self.paid[0], self.early.open_cash, self.early.open_shares)
        return self.owed

    @property
    def last_payment(self) -> float:
        """The latest that anything can be paid."""
        scheduled = [self.paid[run.stop - 1] for run in self.runs]
        return float(max([0.0, *scheduled, *(payment.time for payment in self.owed)]))

    @property
    def status(self) -> str:
        """Where the trade is in its life, in words."""
        if self.knocked_out:
            return "knocked out"
        if not self.time.size:
            return "awaiting payment" if self.owed else "finished"
        return "running" if self.started else "not started"

    def most_units(self) -> Floats:
        """The most units that each fixing can take, at a price that the barriers allow."""
        most = np.zeros(self.time.size)
        edges = sorted({0, *(row for run in self.runs for row in (run.first, run.stop))})
        for first, stop in pairwise(edges):
            units = [
                run.units.within(*self.barriers) if run.contingent else run.units
                for run in self.runs
                if run.first <= first < run.stop
            ]
            prices = [0.0, *(level for steps in units for level in steps.levels)]
            most[first:stop] = max(abs(sum(steps(price) for steps in units)) for price in prices)
        return most

    def gross_amounts(self, spot: float) -> tuple[Floats, Floats]:
        """The time of each payment and its notional: shares at the spot, or else the cash."""
        notional = np.zeros(self.time.size)
        for run in self.runs:
            notional[run.rows] += run.units.largest() * abs(run.shares * spot or run.cash)
        times, amounts = self.paid, notional
        if unpaid := self.unpaid:
            times = np.append(times, [payment.time for payment in unpaid])
            amounts = np.append(amounts, [abs(p.shares * spot or p.cash) for p in unpaid])
        return times[amounts > 0], amounts[amounts > 0]

    def legs(self, contingent: bool, origin: float) -> Records:
        """The certain or the contingent runs as LEGs, in rising order of log(level/origin)."""
        totals: dict[tuple[float, int, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for first, stop, _, units, cash, shares in self.runs_that_are(contingent):
            for level, jump in zip((0.0, *units.levels), (units.base, *units.jumps), strict=True):
                total = totals[math.log(level / origin) if level else -math.inf, first, stop]
                total[0] += jump * cash
                total[1] += jump * shares
        legs = [(*where, *what) for where, what in totals.items() if any(what)]
        return np.array(sorted(legs), LEG)

    def after(self, done: int) -> "Fixings":
        """The fixings that follow the first `done`."""
        if not done:
            return self
        moved = (r._replace(first=max(r.first - done, 0), stop=r.stop - done) for r in self.runs)
        early = self.early if done < self.time.size else None
        return replace(
            self,
            time=self.time[done:],
            paid=self.paid[done:],
            runs=tuple(run for run in moved if run.stop > 0),
            early=early
            and EarlySettlement(early.paid[done:], early.cash[done:], early.shares[done:]),
        )

    def once_knocked_out(self, settles_at_next_fixing: bool) -> "Fixings":
        """Without the contingent fixings. A touch between fixings settles at the next one."""
        runs, paid, owed = self.runs_that_are(contingent=False), self.paid, self.owed
        if (early := self.early) and settles_at_next_fixing:
            paid = np.where(paid == paid[0], early.paid[0], paid)
            if early.cash[0]:
                units = early.shares[0] or early.cash[0]
                runs = [
                    Run(0, 1, False, Steps(units), early.cash[0] / units, early.shares[0] / units)
                ]
            if early.open_cash or early.open_shares:
                owed += (Payment(early.paid[0], early.open_cash, early.open_shares),)
        count = max((run.stop for run in runs), default=0)
        return Fixings(
            time=self.time[:count],
            paid=paid[:count],
            runs=tuple(runs),
            physical=self.physical,
            owed=owed,
            knocked_out=True,
            day_count=self.day_count,
        )


def is_inside(spot: Numbers, barriers: tuple[float, float]) -> Numbers:
    """Whether a price is strictly between the barriers."""
    return (spot > barriers[0]) & (spot < barriers[1])


def log_barriers(barriers: tuple[float, float], spot: float) -> tuple[float, float]:
    """log(barrier/spot), which is infinite where there is none."""
    lower, upper = barriers
    return math.log(lower / spot) if lower else -math.inf, math.log(upper / spot)
