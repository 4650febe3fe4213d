"""Read and check a book: its trades, its markets, and what is known of its counterparties."""

from dataclasses import dataclass
from datetime import date
from itertools import combinations
from typing import Any

from ..common.checks import InputError
from ..contract import Contract
from ..market import Dynamics, Market, dynamics_of
from ..risk.collateral import Margin
from . import cells, credit_tables, market_tables, trade_tables
from .sheets import Source
from .tables import Findings, Table
from .text import checked_encoding


@dataclass(frozen=True)
class Account:
    """One netting set, with everything that its figures depend on."""

    name: str
    counterparty: str
    trades: tuple[Contract, ...]
    markets: dict[str, Market]
    dynamics: dict[str, Dynamics]  # they travel to the workers, so a smile is fitted only once
    correlations: credit_tables.Pairs
    credit: dict[str, Any]
    margin: Margin | None


@dataclass(frozen=True)
class Book:
    """A checked book, made by `read`.

    `trades` maps each trade id to its Contract, in the file's order, and `markets` each underlying
    to its Market. `notes` lists every default that was assumed and every column that was ignored.
    """

    trades: dict[str, Contract]
    markets: dict[str, Market]
    notes: tuple[str, ...]
    _accounts: tuple[Account, ...]
    _inputs: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Book of {len(self.trades):,} trades in {len(self._accounts):,} netting sets>"


def read(
    trades: Source,
    market: Source,
    *,
    rate: float | str | None = None,
    counterparties: Source | None = None,
    correlations: Source | None = None,
    as_of: date | str | None = None,
    history: Source | None = None,
    schedules: Source | None = None,
    curve: Source | None = None,
    dividends: Source | None = None,
    volatilities: Source | None = None,
    encoding: str | None = None,
) -> Book:
    """Read a book from CSV files, xlsx files or DataFrames. docs/files.md has their columns.

    Anything wrong or ambiguous raises one InputError that lists every fault by file, row and
    column. Give either a flat `rate` or a `curve`. `as_of` is the valuation date, and is needed if
    any table has dates. `encoding` is that of any text file that is not Unicode.
    """
    if trades is None or market is None:
        raise InputError("a book needs both its trades and its market")
    if (rate is None) == (curve is None):
        raise InputError("a book needs either a rate or a curve (--rate or --curve), and not both")
    flat_rate, today = None if rate is None else cells.typed("rate", rate), _valuation_date(as_of)
    encoding, findings = encoding and checked_encoding(encoding), Findings()
    sources = {
        trade_tables.TRADES if schedules is None else trade_tables.LISTED_TRADES: trades,
        market_tables.MARKET if volatilities is None else market_tables.QUOTED_MARKET: market,
        credit_tables.COUNTERPARTIES: counterparties,
        credit_tables.CORRELATIONS: correlations,
        market_tables.HISTORY: history,
        trade_tables.SCHEDULES: schedules,
        market_tables.CURVE: curve,
        market_tables.DIVIDENDS: dividends,
        market_tables.VOLATILITIES: volatilities,
    }
    tables = {
        kind.role: Table(source, kind, findings, encoding)
        for kind, source in sources.items()
        if source is not None
    }
    for role in ("trades", "market", "curve"):
        if role in tables and tables[role].columns and not tables[role].rows:
            tables[role].fault(0, "", "has no rows under its header")

    markets: dict[str, Any] = market_tables.read_markets(tables, flat_rate, today)
    contracts, sets = trade_tables.read_trades(tables, markets, today)
    credit, given = {}, {}
    if "counterparties" in tables:
        credit = credit_tables.read_credit(tables["counterparties"], sets)
    if "correlations" in tables:
        given = credit_tables.read_correlations(tables["correlations"], markets)
    findings.raise_faults()

    dynamics = _fitted(tables, {c.underlying: markets[c.underlying] for c in contracts.values()})
    accounts = []
    for name, (party, trade_ids) in sorted(sets.items()):
        own = tuple(contracts[trade_id] for trade_id in sorted(trade_ids))
        used = {u: markets[u] for u in sorted({contract.underlying for contract in own})}
        pairs = {pair: given[pair] for pair in combinations(used, 2) if pair in given}
        row, fitted = credit.get(name, {}), {u: dynamics[u] for u in used}
        margin = credit_tables.margin_of(row)
        accounts.append(Account(name, party, own, used, fitted, pairs, row, margin))
    inputs = {"files": findings.inputs, "rate": flat_rate, "as_of": today and today.isoformat()}
    return Book(contracts, markets, tuple(findings.notes), tuple(accounts), inputs)


def _valuation_date(as_of: date | str | None) -> date | None:
    today = None if as_of is None else cells.as_date(as_of)
    if as_of is not None and today is None:
        raise InputError(f"as_of must be a date such as 2027-04-03, not {as_of!r}")
    return today


def _fitted(tables: dict[str, Table], markets: dict[str, Market]) -> dict[str, Dynamics]:
    """The dynamics of the markets that are traded, with a note on each fit."""
    dynamics, table = {}, tables.get("volatilities", tables["market"])
    for name, market in sorted(markets.items()):
        try:
            dynamics[name] = dynamics_of(market)
        except InputError as error:
            table.fault(0, "", f"{name}: {error}")
        else:
            for note in market.notes:
                table.note(f"{name}: {note}")
    table.findings.raise_faults()
    return dynamics
