"""Step 2: from prices on paths to the value of the trades, and of any pledged shares."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np
from scipy.special import ndtr

from ....common.times import rows_of
from ....common.types import Flags, Floats, Indices, Reals
from ....common.units import SAME_DATE
from ...contract.fixings import log_barriers
from ...maths.lognormal import bridge_survival
from ...maths.steps import JUST_ABOVE, JUST_BELOW
from ...pricing import present_value
from ...pricing.valuation import Tables, Valuation
from ..netting_set import NettingSet
from .ledger import Prices, Timetable, follow, over_forward
from .scenarios import Scenarios

# This many bytes of value tables are cached between batches. Any others are rebuilt for each batch.
_TABLE_BYTES = 2**28


class Revaluation:
    """Values a netting set on `dates`, along any paths with each underlying's `path_times`.

    Values are in our currency, and in the money of their own date.

    The tables of later fixings reach as far as the model's own paths go. For other paths, `ranges`
    gives each underlying's lowest and highest price over its forward.
    """

    def __init__(
        self,
        netting_set: NettingSet,
        dates: Floats,
        path_times: Mapping[str, Floats],
        *,
        precision: type[np.floating],
        ranges: Mapping[str, tuple[float, float]],
    ) -> None:
        self._netting_set = netting_set
        self._dates = dates
        self._ranges = ranges
        self._precision = precision
        self._date_rows = {name: rows_of(dates, own) for name, own in path_times.items()}
        self._log_forwards = {
            name: netting_set.dynamics(name).log_forward(own) for name, own in path_times.items()
        }
        self._trades: dict[str, list[_Trade]] = {}
        for name, positions in netting_set.underlyings.items():
            for position in positions:
                valuation = Valuation(position.fixings, netting_set.dynamics(name))
                self._trades.setdefault(name, []).append(_Trade(valuation, path_times[name], dates))
        self._kept_tables: dict[_Trade, Tables] = {}
        self._room = _TABLE_BYTES

    def value(self, scenarios: Scenarios) -> Reals:
        """The whole set's value, as (date, path)."""
        by_currency = defaultdict(list)
        for name in self._trades:
            by_currency[self._netting_set.conversions.get(name)].append(name)
        parts = []
        for names in by_currency.values():
            values = np.zeros((self._dates.size, scenarios.size), self._precision)
            for name in names:
                prices = self._prices(name, scenarios)
                for trade in self._trades[name]:
                    trade.add_to(values, prices, self._tables(name, trade), scenarios, name)
            values *= self._to_our_money(names[0], scenarios)
            parts.append(values)
        return reduce(np.add, parts)

    def by_trade(self, scenarios: Scenarios) -> Iterator[Reals]:
        """Each live trade's value as (date, path), in the order of the set's `underlyings`."""
        for name, trades in self._trades.items():
            prices = self._prices(name, scenarios)
            to_our_money = self._to_our_money(name, scenarios)
            for trade in trades:
                values = np.zeros((self._dates.size, scenarios.size), self._precision)
                trade.add_to(values, prices, self._tables(name, trade), scenarios, name)
                yield values * to_our_money

    def pledged(self, scenarios: Scenarios) -> Reals:
        """The value of the pledged shares as (date, path), or zeros that broadcast to that."""
        total = np.zeros((self._dates.size, 1), self._precision)
        for name, units in self._netting_set.pledged.items():
            today = units * self._netting_set.markets[name].spot
            growth = np.exp(scenarios.log_prices(name)[self._date_rows[name]])
            total = total + today * growth * self._exchange_rate(name, scenarios)
        return total

    def _prices(self, name: str, scenarios: Scenarios) -> Prices:
        """An underlying's prices, up to the last date on which a trade needs them."""
        rows = 1 + max(trade.timetable.date_rows[-1] for trade in self._trades[name])
        logs = scenarios.log_prices(name)[:rows]
        return Prices(logs, over_forward(logs, self._log_forwards[name]))

    def _exchange_rate(self, name: str, scenarios: Scenarios) -> Reals | float:
        """What the currency of an underlying's price is worth in ours, as (date, path)."""
        if name not in self._netting_set.conversions:
            return 1.0
        pair, power = self._netting_set.conversions[name]
        growth = np.exp(power * scenarios.log_prices(pair)[self._date_rows[pair]])
        return self._netting_set.markets[pair].spot ** power * growth

    def _to_our_money(self, name: str, scenarios: Scenarios) -> Reals:
        """The factor from today's money in an underlying's currency to each date's in ours."""
        discount = self._netting_set.dynamics(name).discount(self._dates)[:, None]
        return self._exchange_rate(name, scenarios) / discount.astype(self._precision)

    def _tables(self, name: str, trade: "_Trade") -> Tables:
        """A trade's tables, which serve every batch under any correlations."""
        if trade in self._kept_tables:
            return self._kept_tables[trade]
        tables = trade.valuation.tables(trade.dates, self._precision, self._ranges.get(name))
        self._room -= tables.certain.values.nbytes + tables.contingent.values.nbytes
        if self._room > 0:
            self._kept_tables[trade] = tables
        return tables


class _Trade:
    """One table of fixings, ready to be valued on some `dates` of any paths at `times`."""

    def __init__(self, valuation: Valuation, times: Floats, dates: Floats) -> None:
        fixings, dynamics, early = valuation.fixings, valuation.dynamics, valuation.fixings.early
        self.valuation = valuation
        self.times = times
        self.dates = dates = dates[dates < fixings.last_payment + SAME_DATE]
        # A price on a barrier has knocked out, whichever way its log is rounded.
        barriers = fixings.barriers[0] * JUST_ABOVE, fixings.barriers[1] * JUST_BELOW
        self.timetable = Timetable(
            date_rows=rows_of(dates, times),
            fixing_rows=rows_of(fixings.time[fixings.time < dates[-1] + SAME_DATE], times),
            paid_by=dates.searchsorted(fixings.paid + SAME_DATE),
            paid_early_by=dates.searchsorted((early or fixings).paid + SAME_DATE),
            barriers=log_barriers(barriers, dynamics.spot),
            open_today=(early.open_cash, early.open_shares) if early else (0.0, 0.0),
        )

    def add_to(
        self, values: Reals, prices: Prices, tables: Tables, scenarios: Scenarios, name: str
    ) -> None:
        """Add its value in today's money to `values` (date, path). It is on the price `name`."""
        fixings = self.valuation.fixings
        for payment in fixings.owed:
            cash, share = present_value.of_payment(self.valuation.dynamics, payment)
            rows = self.timetable.date_rows[self.dates < payment.time + SAME_DATE]
            values[: rows.size] += cash + share * prices.martingale[rows]
        if not fixings.runs:
            return

        touch_rows: Indices = np.full(scenarios.size, len(prices.logs))  # one past the last: never
        if fixings.continuous and fixings.is_contingent:
            lower, upper = self.timetable.barriers
            logs = prices.logs.astype(float)
            survives = (lower < logs[1:]) & (logs[1:] < upper)
            if scenarios.crossing_draws:
                survives &= self._survives_between_rows(logs, scenarios.crossing_draws(name))
            if not fixings.started:  # The first fixing is the first test, and `follow` makes it.
                survives[: rows_of(fixings.time[0], self.times)] = True
            touch_rows = 1 + np.logical_and.accumulate(survives).sum(axis=0)
        follow(values, prices, touch_rows, self.timetable, tables)

    def _survives_between_rows(self, logs: Floats, draws: Reals) -> Flags:
        """Whether each (step, path) stays clear of the continuous barriers.

        It crosses with the chance that a Brownian bridge gives. Trades share the normal `draws`:
        a high one crosses upper barriers, and a low one lower ones.
        """
        dynamics, times = self.valuation.dynamics, self.times[: len(logs)]
        lower, upper = self.valuation.fixings.barriers
        spots = dynamics.spot * np.exp(logs)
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
        uniform = ndtr(draws[: len(logs) - 1].astype(float))
        return (uniform < stays_under) & (uniform >= stays_under - stays_inside)
