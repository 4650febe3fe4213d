"""The value of a table of fixings along simulated paths, in today's money.

Each path carries whether it is alive, and what its open period holds. The later fixings are read
from the valuation's tables, so nothing is nested and nothing is regressed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...common.units import SAME_DATE, Floats, rows_of
from ...contract.fixings import is_inside, log_barriers
from ...maths.compiler import compiled, inner
from ...maths.grid import clamp
from ...maths.lognormal import bridge_survival
from ...pricing import worth
from ...pricing.induction.passes import MAIN, OPEN_CASH, OPEN_SHARES
from ...pricing.induction.table import Table
from ...pricing.valuation import Tables, Valuation
from .scenarios import Prices


class _Plan(NamedTuple):
    """Where the fixings and the dates lie among the times of the paths, and what is paid when."""

    date_rows: Floats
    fixing_rows: Floats  # of the fixings up to the last date
    paid_by: Floats  # by fixing: the first date on which its payment no longer counts
    paid_early_by: Floats  # the same after a knock-out at that fixing
    certain_legs: Floats  # with each level as log(level/spot)
    contingent_legs: Floats
    barriers: tuple[float, float]  # as log(barrier/spot)
    open_today: tuple[float, float]  # the cash and the shares


class _State(NamedTuple):
    """By path."""

    running: Floats  # 1 until the fixing at which a knock-out takes effect, and then 0
    open_cash: Floats
    open_shares: Floats


class Holding:
    """One table of fixings, ready to be valued on any paths at `times`."""

    def __init__(self, valuation: Valuation, times: Floats, dates: Floats, paths: int) -> None:
        fixings, dynamics = self.fixings, self.dynamics = valuation.fixings, valuation.dynamics
        self.times, self.tables = times, valuation.tables(dates, paths)
        early = fixings.early
        self.plan = _Plan(
            date_rows=rows_of(dates, times),
            fixing_rows=rows_of(fixings.time[fixings.time < dates[-1] + SAME_DATE], times),
            paid_by=dates.searchsorted(fixings.paid + SAME_DATE),
            paid_early_by=dates.searchsorted((early or fixings).paid + SAME_DATE),
            certain_legs=fixings.legs(False, dynamics.spot),
            contingent_legs=fixings.legs(True, dynamics.spot),
            barriers=log_barriers(fixings.barriers, dynamics.spot),
            open_today=(early.open_cash, early.open_shares) if early else (0.0, 0.0),
        )
        self.owed = [
            (dates.searchsorted(payment.time + SAME_DATE), worth.of_payment(dynamics, payment))
            for payment in fixings.owed
        ]

    def add_to(self, values: Floats, prices: Prices) -> None:
        """Add its value on each date and path to `values`."""
        for paid_by, (cash, share) in self.owed:
            values[:paid_by] += cash + share * prices.martingale[self.plan.date_rows[:paid_by]]
        if self.fixings.runs:
            touched = self._first_touch(prices)
            _follow(values, prices.logs, prices.martingale, touched, self.plan, self.tables)

    def _first_touch(self, prices: Prices) -> Floats:
        """The first row by which each path has touched a continuous barrier, or one past the last.

        Between two rows a path crosses with the chance that a Brownian bridge gives. Trades share
        the draw: a high one crosses upper barriers, and a low one lower ones.
        """
        if not (self.fixings.continuous and self.fixings.is_contingent):
            return np.full(prices.logs.shape[1], self.times.size)
        dynamics, (lower, upper) = self.dynamics, self.fixings.barriers
        spots = dynamics.spot * np.exp(prices.logs)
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


@compiled
def _follow(
    values: Floats, logs: Floats, martingale: Floats, touched: Floats, plan: _Plan, tables: Tables
) -> None:
    """Go through the dates. Before each, make the fixings that have come since the last."""
    paths = touched.size
    cash, shares = plan.open_today
    state = _State(np.ones(paths), np.full(paths, cash), np.full(paths, shares))
    everyone, fixing = np.ones(paths), 0
    for date, date_row in enumerate(plan.date_rows):
        while fixing < plan.fixing_rows.size and plan.fixing_rows[fixing] <= date_row:
            row = plan.fixing_rows[fixing]
            if plan.contingent_legs.size or tables.worth.settles_early:
                _knock_out(
                    values, logs, martingale, touched, plan, tables.worth, state, fixing, date
                )
            for legs, takers in (
                (plan.certain_legs, everyone),
                (plan.contingent_legs, state.running),
            ):
                _take(legs, takers, logs[row], martingale[row], tables.worth, state, fixing)
            if tables.worth.ends_period[fixing]:
                _close_period(values, martingale, plan, tables.worth, state, fixing, date)
            fixing += 1
        if fixing == tables.worth.forward.size:
            break
        value, now = values[date], logs[date_row]
        _add_open_period(value, martingale[date_row], tables.worth, state, fixing)
        _add_later(value, tables.certain, date, now, everyone, touched, -1, state)
        _add_later(value, tables.contingent, date, now, state.running, touched, date_row, state)


@inner
def _knock_out(
    values: Floats,
    logs: Floats,
    martingale: Floats,
    touched: Floats,
    plan: _Plan,
    one: worth.Worth,
    state: _State,
    fixing: int,
    date: int,
) -> None:
    """Stop the paths that this fixing knocks out, and settle them if the terms say so."""
    row, (lower, upper) = plan.fixing_rows[fixing], plan.barriers
    now, running = logs[row], state.running
    for path in range(running.size):
        if running[path] and not (lower < now[path] < upper and touched[path] > row):
            running[path] = 0.0
            if one.settles_early:
                cash = state.open_cash[path] * one.early.cash[fixing] + one.guarantee.cash[fixing]
                share = state.open_shares[path] * one.early.share[fixing]
                if one.physical:
                    share += one.guarantee.share[fixing]
                else:
                    cash += one.guarantee.share[fixing] * martingale[row, path]
                for later in range(date, plan.paid_early_by[fixing]):
                    values[later, path] += cash + share * martingale[plan.date_rows[later], path]
                state.open_cash[path] = state.open_shares[path] = 0.0


@inner
def _take(
    legs: Floats,
    takers: Floats,
    logs: Floats,
    martingale: Floats,
    one: worth.Worth,
    state: _State,
    fixing: int,
) -> None:
    """Add what a fixing takes to the open period."""
    open_cash, open_shares = state.open_cash, state.open_shares
    for leg in legs:
        if not leg.first <= fixing < leg.stop:
            continue
        level, cash, shares = leg.level, leg.cash, leg.shares
        if one.physical:
            for path in range(takers.size):
                takes = takers[path] * (logs[path] >= level)
                open_cash[path] += takes * cash
                open_shares[path] += takes * shares
        else:
            at_forward = shares * one.forward[fixing]
            for path in range(takers.size):
                takes = takers[path] * (logs[path] >= level)
                open_cash[path] += takes * (cash + at_forward * martingale[path])


@inner
def _close_period(
    values: Floats,
    martingale: Floats,
    plan: _Plan,
    one: worth.Worth,
    state: _State,
    fixing: int,
    date: int,
) -> None:
    """What the period holds is owed on every date until it is paid. Then it starts again."""
    cash, share = one.scheduled.cash[fixing], one.scheduled.share[fixing]
    open_cash, open_shares = state.open_cash, state.open_shares
    for later in range(date, plan.paid_by[fixing]):
        value, now = values[later], martingale[plan.date_rows[later]]
        for path in range(value.size):
            value[path] += open_cash[path] * cash + open_shares[path] * share * now[path]
    for path in range(open_cash.size):
        open_cash[path] = open_shares[path] = 0.0


@inner
def _add_open_period(
    value: Floats, martingale: Floats, one: worth.Worth, state: _State, fixing: int
) -> None:
    """What a path would get if it knocked out at the next fixing. The tables hold the rest."""
    cash, share = one.early.cash[fixing], one.early.share[fixing]
    guarantee_cash, guarantee_share = one.guarantee.cash[fixing], one.guarantee.share[fixing]
    running, open_cash, open_shares = state
    for path in range(value.size):
        in_cash = open_cash[path] * cash + running[path] * guarantee_cash
        in_shares = open_shares[path] * share + running[path] * guarantee_share
        value[path] += in_cash + in_shares * martingale[path]


@inner
def _add_later(
    value: Floats,
    table: Table,
    date: int,
    logs: Floats,
    running: Floats,
    touched: Floats,
    row: int,
    state: _State,
) -> None:
    """Add a table's value to the paths that are alive, by the cubic through four nodes."""
    size, start, nodes = table.size[date], table.start[date], table.values
    if size < 4:
        return
    centre, per_node, first = table.centre[date], 1 / table.spacing[date], table.first[date]
    settles_early = nodes.shape[0] > 1
    for path in range(value.size):
        if not running[path] or touched[path] <= row:
            continue
        position = clamp((logs[path] - centre) * per_node - first, 1.0, size - 2.000001)
        cell = int(position)
        t, i = position - cell, start + cell
        weights = (
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        )
        total = _cubic(nodes, MAIN, i, weights)
        if settles_early:
            total += state.open_cash[path] * _cubic(nodes, OPEN_CASH, i, weights)
            total += state.open_shares[path] * _cubic(nodes, OPEN_SHARES, i, weights)
        value[path] += total


@inner
def _cubic(nodes: Floats, function: int, i: int, weights: tuple[float, ...]) -> float:
    total = 0.0
    for j in range(4):
        total += weights[j] * nodes[function, np.uint64(i - 1 + j)]
    return total
