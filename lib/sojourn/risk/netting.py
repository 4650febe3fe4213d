"""A netting set: trades, their markets, and the valuation of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

from ..common.checks import InputError, result, suggestion
from ..common.types import Floats
from ..contract import Contract, Fixings, fixings_of
from ..contract.fixings import added
from ..market import Dynamics, Market
from ..pricing.valuation import Payments, Valuation
from .collateral import NO_MARGIN, Margin

Trades = Contract | Iterable[Contract]
Markets = Market | Mapping[str, Market]


@dataclass(frozen=True, eq=False)
class Position:
    """One trade in its market."""

    contract: Contract
    market: Market
    fixings: Fixings
    dynamics: Dynamics

    @classmethod
    def of(cls, contract: Contract, market: Market) -> "Position":
        return cls(
            contract.as_of(market.as_of), market, fixings_of(contract, market), market.dynamics
        )

    @property
    def underlying(self) -> str:
        return self.contract.underlying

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
    """Trades whose values offset one another in a default, and the agreement that covers them."""

    positions: tuple[Position, ...]
    margin: Margin = NO_MARGIN

    @classmethod
    def of(cls, trades: Trades, markets: Markets, margin: Margin | None = None) -> "NettingSet":
        """Check and pair up what a user passed."""
        trades = (trades,) if isinstance(trades, Contract) else tuple(trades)
        if not trades or not all(isinstance(trade, Contract) for trade in trades):
            raise InputError("trades must be a Contract, or a list of one or more")
        if len(currencies := {trade.currency for trade in trades} - {None}) > 1:
            raise InputError(f"trades in {' and '.join(sorted(map(str, currencies)))} cannot net")
        used = _markets_of({trade.underlying for trade in trades}, markets)
        positions = tuple(Position.of(trade, used[trade.underlying]) for trade in trades)
        return cls(positions, margin or NO_MARGIN)

    @cached_property
    def live(self) -> tuple[Position, ...]:
        """The trades with something left to fix or pay, which alone bear on any figure.

        If there are none, all are kept, so that the profile still has dates to be zero on.
        """
        return tuple(p for p in self.positions if not p.fixings.is_finished) or self.positions

    @property
    def underlyings(self) -> dict[str, list[Position]]:
        """The live trades on each underlying, in order of its name."""
        by_name = attrgetter("underlying")
        return {name: list(each) for name, each in groupby(sorted(self.live, key=by_name), by_name)}

    @property
    def markets(self) -> dict[str, Market]:
        return {name: each[0].market for name, each in self.underlyings.items()}

    @property
    def dynamics(self) -> dict[str, Dynamics]:
        return {name: each[0].dynamics for name, each in self.underlyings.items()}

    @property
    def netted(self) -> dict[str, list[Valuation]]:
        """By underlying: one valuation for each group of trades that fix and settle together."""
        return {name: _netted(each) for name, each in self.underlyings.items()}

    @property
    def values(self) -> tuple[float, ...]:
        """Each trade's value today."""
        return tuple(result(position.payments.values.sum()) for position in self.positions)

    @property
    def horizon(self) -> float:
        """The last maturity on paper."""
        undated = [p.contract.maturity for p in self.live if not p.contract.is_dated]
        return max([*undated, *(p.fixings.last_payment for p in self.live)])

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
        return all(dynamics.drift is None for dynamics in self.dynamics.values())

    def risk_neutral(self) -> "NettingSet":
        """The same trades, with no real-world drift."""
        neutral = (replace(p, dynamics=replace(p.dynamics, drift=None)) for p in self.positions)
        return replace(self, positions=tuple(neutral))

    def discount(self, times: Floats) -> Floats:
        return self.positions[0].dynamics.discount(times)


def _netted(positions: list[Position]) -> list[Valuation]:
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
