"""A netting set: trades, their markets, and the valuation of each."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...common.checks import InputError, result, warn
from ...common.types import Floats, Numbers
from ..contract import Contract, Fixings, fixings_of, input_checks
from ..market import Dynamics, Market
from ..market.currencies import currency_code
from ..pricing.valuation import Payments, Valuation
from .collateral import NO_MARGIN, Margin, Pledge, as_it_stands
from .conversion import Conversion, Markets, markets_used

Trades = Contract | Iterable[Contract]
Pledges = Pledge | Iterable[Pledge]


@dataclass(frozen=True, eq=False)
class Position:
    """One trade in its market. Its amounts are in its own currency."""

    contract: Contract
    market: Market
    fixings: Fixings

    @classmethod
    def of(cls, contract: Contract, market: Market) -> "Position":
        return cls(contract.as_of(market.as_of), market, fixings_of(contract, market))

    @property
    def underlying(self) -> str:
        return self.contract.underlying

    @property
    def dynamics(self) -> Dynamics:
        return self.market.dynamics

    @property
    def valuation(self) -> Valuation:
        return Valuation(self.fixings, self.dynamics)

    @cached_property
    def payments(self) -> Payments:
        return self.valuation.payments()

    @property
    def gross_amounts(self) -> tuple[Floats, Floats]:
        """When each payment is due, and its notional."""
        return self.fixings.gross_amounts(self.market.spot)


@dataclass(frozen=True, eq=False)
class NettingSet:
    """Trades whose values offset one another in a default, and the collateral that covers them."""

    positions: tuple[Position, ...]
    markets: dict[str, Market]  # of what is traded, what is pledged, and the pairs that convert
    margin: Margin
    pledged: dict[str, float]  # the units of each underlying, less their haircuts
    conversions: dict[str, Conversion]  # of each underlying whose price is in a foreign currency
    currency: str | None  # the reporting currency, if one was given
    with_no_haircut: dict[str, float]  # pledged units that state none, for Basel to set its own
    follows_drift: bool = True  # whether scenarios take the markets' real-world drifts

    @classmethod
    def of(
        cls,
        trades: Trades,
        markets: Markets,
        margin: Margin | None = None,
        pledges: Pledges = (),
        currency: str | None = None,
        warns: bool = True,
    ) -> "NettingSet":
        """Check and pair up what a user passed. A book has made its own warnings already."""
        trades = _list_of(Contract, "trades", trades)
        if not trades:
            raise InputError("trades must be a Contract, or a list of one or more")
        pledged: dict[str, float] = defaultdict(float)
        uncut: dict[str, float] = defaultdict(float)
        for pledge in _list_of(Pledge, "pledges", () if pledges is None else pledges):
            pledged[pledge.underlying] += pledge.units * (1 - (pledge.haircut or 0))
            if pledge.haircut is None:
                uncut[pledge.underlying] += pledge.units
        currency = currency and currency_code(currency)
        used, conversions = markets_used(trades, pledged, markets, currency)
        if warns:
            warn(*(text for t in trades for text in input_checks.doubts(t, used[t.underlying])))
        positions = tuple(Position.of(trade, used[trade.underlying]) for trade in trades)
        found = cls(positions, used, NO_MARGIN, dict(pledged), conversions, currency, dict(uncut))
        return replace(found, margin=as_it_stands(margin, lambda: sum(found.values)))

    def under(self, margin: Margin) -> "NettingSet":
        """The same set under a margin agreement, which may be its own."""
        return self if margin is self.margin else replace(self, margin=margin)

    @cached_property
    def live(self) -> tuple[Position, ...]:
        """The trades with something left to fix or pay, which alone bear on any figure.

        If there are none, all are kept, so that the profile still has dates to be zero on.
        """
        return tuple(p for p in self.positions if not p.fixings.is_finished) or self.positions

    @cached_property
    def underlyings(self) -> dict[str, list[Position]]:
        """The live trades on each price that bears on the set, in order of its name."""
        held = {*(position.underlying for position in self.live), *self.pledged}
        pairs = {self.conversions[name].pair for name in held & self.conversions.keys()}
        found: dict[str, list[Position]] = {name: [] for name in sorted(held | pairs)}
        for position in self.live:
            found[position.underlying].append(position)
        return found

    @property
    def moving(self) -> dict[str, Market]:
        """The markets that have a Brownian motion. A peg has none, unless it is traded."""
        each = ((name, self.markets[name]) for name in self.underlyings)
        return {name: m for name, m in each if self.underlyings[name] or m.volatility != 0}

    def dynamics(self, name: str) -> Dynamics:
        """An underlying's dynamics, with the drift that its scenarios take."""
        own = self.markets[name].dynamics
        if self.follows_drift or own.drift is None:
            return own
        return replace(own, drift=None)

    def exchange_rate(self, name: str, time: Numbers = 0.0) -> Numbers:
        """The forward value in our currency of one unit of the underlying's, at a time."""
        if name not in self.conversions:
            return 1.0
        pair, power = self.conversions[name]
        return self.markets[pair].dynamics.forward(time) ** power

    def discount(self, times: Floats) -> Floats:
        """The discount factor in our currency. Interest rate parity gives it from any other."""
        names = [position.underlying for position in self.positions]
        domestic = [name for name in names if name not in self.conversions]
        name = (domestic or names)[0]
        theirs = self.markets[name].dynamics.discount(times)
        return theirs * self.exchange_rate(name) / self.exchange_rate(name, times)

    @property
    def values(self) -> tuple[float, ...]:
        """Each trade's value today, in our currency."""
        return tuple(
            result(p.payments.values.sum() * self.exchange_rate(p.underlying))
            for p in self.positions
        )

    @cached_property
    def notional(self) -> float:
        """The gross notional of the live trades and the pledges, in our currency."""
        each = (p.gross_amounts[1].sum() * self.exchange_rate(p.underlying) for p in self.live)
        return sum(each) + self.pledges_forward(0.0)

    def pledges_forward(self, time: Numbers) -> Numbers:
        """What the pledges are expected to be worth at a time, if scenarios are risk-neutral."""
        return sum(
            units * self.markets[name].dynamics.forward(time) * self.exchange_rate(name, time)
            for name, units in self.pledged.items()
        )

    @property
    def held_today(self) -> float:
        """All the collateral that we hold today."""
        return self.margin.held_today + self.pledges_forward(0.0)

    @property
    def horizon(self) -> float:
        """The end of the reported dates: `maturity`, or an undated trade's stated one if later."""
        undated = [p.contract.maturity for p in self.live if not p.contract.is_dated]
        return max([*undated, self.maturity])

    @property
    def maturity(self) -> float:
        """The latest that anything can be paid. A knock-out may have brought it forward."""
        return max(position.fixings.last_payment for position in self.live)

    @property
    def day_count(self) -> int:
        """How many days make a year: every calendar day, if any trade is dated."""
        return max(position.fixings.day_count for position in self.live)

    @property
    def is_risk_neutral(self) -> bool:
        return all(self.dynamics(name).drift is None for name in self.underlyings)


def _list_of(kind: type, name: str, given: Any) -> tuple[Any, ...]:
    """An argument that is one thing of a class, or a list of them."""
    found = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(each, kind) for each in found):
        raise InputError(f"{name} must be a {kind.__name__}, or a list of one or more")
    return found
