"""A netting set: trades, their markets, and the valuation of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

from ..common.checks import InputError, result, suggestion
from ..common.units import Floats
from ..contract import Contract, Fixings, fixings_of
from ..contract.fixings import added
from ..market import Dynamics, Market, dynamics_of
from ..pricing.valuation import Payments, Valuation

Trades = Contract | Iterable[Contract]
Markets = Market | Mapping[str, Market]


@dataclass(frozen=True, eq=False)
class Position:
    """One trade in its market."""

    contract: Contract
    market: Market
    fixings: Fixings
    dynamics: Dynamics

    @property
    def underlying(self) -> str:
        return self.contract.underlying

    @property
    def valuation(self) -> Valuation:
        return Valuation(self.fixings, self.dynamics)

    @cached_property
    def payments(self) -> Payments:
        return self.valuation.payments()

    @cached_property
    def gross_amounts(self) -> tuple[Floats, Floats]:
        """When each payment is due, and its notional."""
        return self.fixings.gross_amounts(self.market.spot)


class NettingSet:
    """Trades whose values offset one another in a default."""

    def __init__(self, positions: Iterable[Position]) -> None:
        self.positions = tuple(positions)
        # Only the trades with something left to fix or pay bear on any figure. If there are none,
        # all are kept, so that the profile still has dates to be zero on.
        unfinished = [p for p in self.positions if not p.fixings.is_finished]
        self.live = live = tuple(unfinished or self.positions)

        # The live trades on each underlying, in order of its name.
        self.underlyings: dict[str, list[Position]] = {}
        for position in sorted(live, key=attrgetter("underlying")):
            self.underlyings.setdefault(position.underlying, []).append(position)
        self.markets = {name: each[0].market for name, each in self.underlyings.items()}
        self.netted = {name: _netted(each) for name, each in self.underlyings.items()}
        self.valuations = [valuation for each in self.netted.values() for valuation in each]

        # The horizon is the last maturity on paper. A knock-out may have brought the maturity,
        # which is the latest that anything can be paid, forward.
        last_payment = max([valuation.fixings.last_payment for valuation in self.valuations])
        undated = [p.contract.maturity for p in live if not p.contract.is_dated]
        self.horizon = max([last_payment, *undated])
        self.maturity = last_payment if unfinished else self.horizon
        self.is_risk_neutral = all(position.dynamics.drift is None for position in live)

    @classmethod
    def of(cls, trades: Trades, markets: Markets) -> "NettingSet":
        """Check and pair up what a user passed."""
        trades = (trades,) if isinstance(trades, Contract) else tuple(trades)
        if not trades or not all(isinstance(trade, Contract) for trade in trades):
            raise InputError("trades must be a Contract, or a list of one or more")
        if len(currencies := {trade.currency for trade in trades} - {None}) > 1:
            raise InputError(f"trades in {' and '.join(sorted(map(str, currencies)))} cannot net")
        used = _markets_of({trade.underlying for trade in trades}, markets)
        return cls.of_checked(trades, used, {name: dynamics_of(used[name]) for name in used})

    @classmethod
    def of_checked(
        cls,
        trades: Iterable[Contract],
        markets: Mapping[str, Market],
        dynamics: Mapping[str, Dynamics],
    ) -> "NettingSet":
        """For a caller that has checked the trades, and fitted their markets."""
        positions = []
        for trade in trades:
            market = markets[trade.underlying]
            contract, fixings = trade.as_of(market.as_of), fixings_of(trade, market)
            positions.append(Position(contract, market, fixings, dynamics[trade.underlying]))
        return cls(positions)

    @cached_property
    def values(self) -> tuple[float, ...]:
        """Each trade's value today."""
        return tuple(result(position.payments.values.sum()) for position in self.positions)

    @property
    def day_count(self) -> int:
        """How many days make a year: every calendar day, if any trade is dated."""
        return max(position.fixings.day_count for position in self.live)

    def risk_neutral(self) -> "NettingSet":
        """The same trades, with no real-world drift."""
        neutral = (replace(p, dynamics=replace(p.dynamics, drift=None)) for p in self.positions)
        return NettingSet(neutral)

    def discount(self, times: Floats) -> Floats:
        return self.positions[0].dynamics.discount(times)


def _netted(positions: list[Position]) -> list[Valuation]:
    """One valuation for each group of an underlying's trades that fix and settle together."""
    alike: dict[Any, list[Fixings]] = {}
    for position in positions:
        alike.setdefault(position.fixings.netting_key, []).append(position.fixings)
    return [Valuation(added(tables), positions[0].dynamics) for tables in alike.values()]


def _markets_of(names: set[str], markets: Markets) -> dict[str, Market]:
    if isinstance(markets, Market):
        if len(names) > 1:
            raise InputError(
                f"the trades are on {sorted(names)}: give a market for each, in a dict"
            )
        markets = dict.fromkeys(names, markets)
    for name in sorted(names):
        if name not in markets:
            raise InputError(f"no market for underlying {name!r}{suggestion(name, markets)}")
        if not markets[name].is_scalar:
            raise InputError(f"a netting set needs single values in market {name!r}, not arrays")
    used = {name: markets[name] for name in names}
    if len({(market.rate, market.curve) for market in used.values()}) > 1:
        raise InputError("the markets of a netting set must share one rate, or one curve")
    if len({market.as_of for market in used.values()} - {None}) > 1:
        raise InputError("the markets of a netting set must share one as_of")
    return used
