"""The value of a table of fixings along simulated paths, in today's money."""

import math

import numpy as np
from scipy.special import ndtr

from ...common.memory import keeps_last
from ...common.units import SAME_DATE, Floats, rows_of
from ...contract.fixings import is_inside, log_barriers
from ...maths.lognormal import bridge_survival
from ...pricing import worth
from ...pricing.valuation import Tables, Valuation
from .ledger import Plan, Rows, follow
from .scenarios import Prices


@keeps_last(1)
def _rows(times: Floats, dates: Floats, fixed: Floats, paid: Floats, paid_early: Floats) -> Rows:
    return Rows(
        of_dates=rows_of(dates, times),
        of_fixings=rows_of(fixed[fixed < dates[-1] + SAME_DATE], times),
        paid_by=dates.searchsorted(paid + SAME_DATE),
        paid_early_by=dates.searchsorted(paid_early + SAME_DATE),
    )


class Holding:
    """One table of fixings, ready to be valued on any paths at `times`."""

    def __init__(self, valuation: Valuation, times: Floats, dates: Floats) -> None:
        self.valuation, self.times = valuation, times
        fixings, dynamics, early = valuation.fixings, valuation.dynamics, valuation.fixings.early
        self.plan = Plan(
            rows=_rows(times, dates, fixings.time, fixings.paid, (early or fixings).paid),
            barriers=log_barriers(fixings.barriers, dynamics.spot),
            open_today=(early.open_cash, early.open_shares) if early else (0.0, 0.0),
        )
        self.owed = [
            (dates.searchsorted(payment.time + SAME_DATE), worth.of_payment(dynamics, payment))
            for payment in fixings.owed
        ]

    def add_to(self, values: Floats, prices: Prices, tables: Tables) -> None:
        """Add its value on each date and path to `values`."""
        for paid_by, (cash, share) in self.owed:
            values[:paid_by] += cash + share * prices.martingale[self.plan.rows.of_dates[:paid_by]]
        if self.valuation.fixings.runs:
            touched = self._first_touch(prices)
            follow(values, prices, touched, self.plan, tables)

    def _first_touch(self, prices: Prices) -> Floats:
        """The first row by which each path has touched a continuous barrier, or one past the last.

        Between two rows a path crosses with the chance that a Brownian bridge gives. Trades share
        the draw: a high one crosses upper barriers, and a low one lower ones.
        """
        fixings, dynamics = self.valuation.fixings, self.valuation.dynamics
        if not (fixings.continuous and fixings.is_contingent):
            return np.zeros(0, int)
        lower, upper = fixings.barriers
        spots = dynamics.spot * np.exp(prices.logs + prices.log_forward[:, None])
        before_dividend = spots[1:] / np.exp(dynamics.dividends.on(self.times[1:, None]))

        def survival(barriers: tuple[float, float], near: float) -> Floats:
            variance = dynamics.step_variance(self.times, near)[:, None]
            return bridge_survival(spots[:-1], before_dividend, variance, barriers)

        stays_under = survival((0, upper), upper) if upper < math.inf else 1.0
        if not lower:
            stays_inside = stays_under
        elif dynamics.smile:  # each barrier has its own volatility, and no day's step meets both
            stays_inside = stays_under * survival((lower, math.inf), lower)
        else:
            stays_inside = survival((lower, upper), lower)
        draw = ndtr(prices.spare)
        survives = (draw < stays_under) & (draw >= stays_under - stays_inside)
        survives &= is_inside(spots[1:], (lower, upper))
        return 1 + np.logical_and.accumulate(survives).sum(axis=0)
