"""The value of a table of fixings along simulated paths, in today's money."""

import math

import numpy as np
from scipy.special import ndtr

from ...common.types import Floats, Indices
from ...common.units import SAME_DATE, rows_of
from ...contract.fixings import is_inside, log_barriers
from ...maths.lognormal import bridge_survival
from ...pricing import present_value
from ...pricing.valuation import Tables, Valuation
from .ledger import Plan, follow
from .scenarios import Prices


class Holding:
    """One table of fixings, ready to be valued on the `dates` of any paths at `times`."""

    def __init__(self, valuation: Valuation, times: Floats, dates: Floats) -> None:
        fixings, dynamics, early = valuation.fixings, valuation.dynamics, valuation.fixings.early
        self.valuation, self.times = valuation, times
        self.dates = dates = dates[dates < fixings.last_payment + SAME_DATE]
        self.plan = Plan(
            date_rows=rows_of(dates, times),
            fixing_rows=rows_of(fixings.time[fixings.time < dates[-1] + SAME_DATE], times),
            paid_by=dates.searchsorted(fixings.paid + SAME_DATE),
            paid_early_by=dates.searchsorted((early or fixings).paid + SAME_DATE),
            barriers=log_barriers(fixings.barriers, dynamics.spot),
            open_today=(early.open_cash, early.open_shares) if early else (0.0, 0.0),
        )
        self.owed = [
            (
                dates.searchsorted(payment.time + SAME_DATE),
                present_value.of_payment(dynamics, payment),
            )
            for payment in fixings.owed
        ]

    def add_to(self, values: Floats, prices: Prices, spare: Floats, tables: Tables) -> None:
        """Add its value to `values` (date, path). `spare` is as for `_first_touch`."""
        for paid_by, (cash, share) in self.owed:
            values[:paid_by] += cash + share * prices.martingale[self.plan.date_rows[:paid_by]]
        if self.valuation.fixings.runs:
            follow(values, prices, self._first_touch(prices, spare), self.plan, tables)

    def _first_touch(self, prices: Prices, spare: Floats) -> Indices:
        """The first row by which each path has touched a continuous barrier, or one past the last.

        Between two rows a path crosses with the chance that a Brownian bridge gives. Trades share
        the draw, a `spare` normal for each (step, path): a high one crosses upper barriers, and a
        low one lower ones.
        """
        fixings, dynamics = self.valuation.fixings, self.valuation.dynamics
        rows, paths = prices.logs.shape
        if not (fixings.continuous and fixings.is_contingent):
            return np.full(paths, rows)
        (lower, upper), times = fixings.barriers, self.times[:rows]
        spots = dynamics.spot * np.exp(prices.log_forward[:, None]) * prices.martingale
        before_dividend = spots[1:] / np.exp(dynamics.dividends.on(times[1:, None]))

        def survival(barriers: tuple[float, float], near: float) -> Floats:
            variance = dynamics.step_variance(times, near)[:, None]
            return bridge_survival(spots[:-1], before_dividend, variance, barriers)

        stays_under = survival((0, upper), upper) if upper < math.inf else 1.0
        if not lower:
            stays_inside = stays_under
        elif dynamics.smile:  # each barrier has its own volatility, and no day's step meets both
            stays_inside = stays_under * survival((lower, math.inf), lower)
        else:
            stays_inside = survival((lower, upper), lower)
        draw = ndtr(spare[: rows - 1])
        survives = (draw < stays_under) & (draw >= stays_under - stays_inside)
        survives &= is_inside(spots[1:], (lower, upper))
        return 1 + np.logical_and.accumulate(survives).sum(axis=0)
