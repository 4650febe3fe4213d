"""A book: its trades, its markets, and the agreements with its counterparties."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from itertools import permutations
from typing import Any, NamedTuple

from ..common.checks import Choice, InputError, listing, suggestion
from ..engine.contract import Contract
from ..engine.market import Market
from ..engine.market.currencies import currency_code
from ..engine.risk.collateral import Margin, Pledge
from ..engine.risk.conversion import pair_of
from ..engine.risk.correlation import Correlations
from ..engine.risk.netting_set import NettingSet
from ..engine.risk.shocks import StressScenarios

CREDIT_TERMS = ("pd", "lgd", "spread", "sector", "rating", "correlation_multiplier", "wrong_way")


@dataclass(frozen=True)
class Agreement:
    """Whose a netting set is, and on what terms.

    Attributes
    ----------
    counterparty : str
        Its name.
    margin : Margin or None
        The margin agreement, if there is one.
    credit : dict
        Those of `pd`, `lgd`, `spread`, `sector`, `rating`, `correlation_multiplier` and `wrong_way`
        that are known. A figure whose inputs are missing is left empty.
    pledges : tuple of Pledge
        The shares that are held as collateral.

    Examples
    --------
    >>> Agreement("Client", Margin(threshold=1e6), {"pd": 0.01, "lgd": 0.6}).margin.threshold
    1000000.0
    """

    counterparty: str
    margin: Margin | None = None
    credit: dict[str, float | str] = field(default_factory=dict)
    pledges: tuple[Pledge, ...] = ()

    def __post_init__(self) -> None:
        for name in self.credit:
            Choice(*CREDIT_TERMS)("each key of credit", name)


class Account(NamedTuple):
    """One netting set, with everything that its figures depend on. It can travel to a worker."""

    name: str
    counterparty: str
    margin: Margin | None
    credit: dict[str, Any]
    pledges: tuple[Pledge, ...]
    trades: dict[str, Contract]
    markets: dict[str, Market]
    correlations: Correlations
    currency: str | None

    def netting_set(self) -> NettingSet:
        """Its trades in their markets. The book's reader has given any warnings on them."""
        return NettingSet.of(
            self.trades.values(),
            self.markets,
            self.margin,
            self.pledges,
            self.currency,
            warns=False,
        )


def _snapshot(part: Any) -> Any:
    """A copy of whatever can be changed in place. Contracts and markets cannot, and are shared."""
    if isinstance(part, dict):
        return {key: _snapshot(value) for key, value in part.items()}
    if isinstance(part, list):
        return list(map(_snapshot, part))
    if isinstance(part, Agreement):
        return replace(part, credit=dict(part.credit))
    return part


class _Reading(NamedTuple):
    """The record of the input files, and a snapshot of the book to detect later changes."""

    record: dict[str, Any]
    contents: list[Any]


@dataclass(frozen=True)
class Book:
    """A checked book, as `read` makes it. To ask "what if", vary it with `dataclasses.replace`.

    Attributes
    ----------
    trades : dict
        The Contract of each trade id.
    markets : dict
        The Market of each underlying.
    notes : tuple of str
        How the files were understood: the defaults that each took, notes, and last the warnings.
    netting_sets : dict
        The name of each trade id's netting set.
    agreements : dict
        The Agreement of each netting set.
    correlations : dict
        A number for each pair of underlyings that has one, in both orders.
    currency : str or None
        That of the results, if amounts are converted.
    scenarios : dict or None
        Your own, as `sojourn.stress` takes them.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> first = next(iter(portfolio.trades))
    >>> replace(portfolio, trades={first: portfolio.trades[first]})
    <Book of 1 trades in 1 netting sets>
    """

    trades: dict[str, Contract]
    markets: dict[str, Market]
    notes: tuple[str, ...]
    netting_sets: dict[str, str]
    agreements: dict[str, Agreement]
    correlations: Correlations
    currency: str | None = None
    scenarios: StressScenarios | None = None
    _foreign_curves: dict[str, Any] = field(default_factory=dict, compare=False)  # by pair
    _files: tuple[str, ...] = field(default=(), compare=False)  # which no result may replace
    _reading: _Reading | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "currency", self.currency and currency_code(self.currency))

    def __repr__(self) -> str:
        sets = set(map(self.netting_sets.get, self.trades))
        return f"<Book of {len(self.trades):,} trades in {len(sets):,} netting sets>"

    def _contents(self) -> list[Any]:
        return [getattr(self, each.name) for each in fields(self) if each.compare]

    def _as_read(self, record: dict[str, Any]) -> Book:
        """The same book, with the record of the files that it has just been read from."""
        return replace(self, _reading=_Reading(record, _snapshot(self._contents())))

    @property
    def _is_as_read(self) -> bool:
        return self._reading is not None and self._reading.contents == self._contents()

    def _record(self) -> dict[str, Any]:
        """What run.json says of the inputs. It vouches for no file once the book has changed."""
        if self._reading and self._is_as_read:
            return self._reading.record | {"notes": list(self.notes)}
        note = "the book was changed after it was read, so no input file gives these figures"
        return {"files": {}, "rate": None, "as_of": None, "notes": [note, *self.notes]}

    def _market(self, name: str) -> Market:
        if name not in self.markets:
            raise InputError(f"no market for underlying {name!r}{suggestion(name, self.markets)}")
        return self.markets[name]

    @property
    def _accounts(self) -> list[Account]:
        """The netting sets that have trades, in order of name."""
        if strays := [t for t in self.trades if self.netting_sets.get(t) not in self.agreements]:
            raise InputError(
                f"no netting set for {listing(strays)}: add each to the book's netting_sets, "
                "with a name that is in its agreements"
            )
        if not self.trades:
            raise InputError("the book has no trades")
        members: dict[str, dict[str, Contract]] = defaultdict(dict)
        for trade_id in sorted(self.trades):
            members[self.netting_sets[trade_id]][trade_id] = self.trades[trade_id]

        accounts, fx_markets = [], self._fx_markets_by_parity
        for name, trades in sorted(members.items()):
            agreement = self.agreements[name]
            pledged = {pledge.underlying for pledge in agreement.pledges}
            traded = {trade.underlying for trade in trades.values()}
            markets = {
                underlying: self._market(underlying) for underlying in sorted(traded | pledged)
            }
            markets |= {pair: market for pair, market in fx_markets.items() if pair not in traded}
            stated = (pair for pair in permutations(markets, 2) if pair in self.correlations)
            pairs = {pair: self.correlations[pair] for pair in stated}
            accounts.append(
                Account(
                    name,
                    **vars(agreement),
                    trades=trades,
                    markets=markets,
                    correlations=pairs,
                    currency=self.currency,
                )
            )
        return accounts

    @property
    def _fx_markets_by_parity(self) -> dict[str, Market]:
        """The FX markets for a set that only converts with them. Forwards follow rate parity."""
        fx_markets = self._exchange_rates
        for pair in fx_markets.keys() & self._foreign_curves.keys():
            if (curve := self._foreign_curves[pair]) and not fx_markets[pair].foreign_curve:
                fx_markets[pair] = replace(
                    fx_markets[pair], dividend_yield=0.0, foreign_curve=curve
                )
        return fx_markets

    @property
    def _exchange_rates(self) -> dict[str, Market]:
        """The markets that could convert to the book's currency."""
        return {n: m for n, m in self.markets.items() if self.currency in (pair_of(n, m) or ())}
