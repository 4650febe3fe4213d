"""Read and check a book: its trades, its markets, and what is known of its counterparties."""

from dataclasses import replace
from datetime import date
from typing import Any

from ...common.checks import InputError
from ...common.currencies import currency_code
from ...files import cells
from ...files.sheets import Source
from ...files.text import checked_encoding
from ...market import Market
from .. import estimation
from ..book import Agreement, Book
from . import (
    credit_tables,
    curve_tables,
    history_tables,
    market_tables,
    scenario_tables,
    trade_tables,
    wide,
)
from .tables import Findings, Table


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
    pledges: Source | None = None,
    scenarios: Source | None = None,
    currency: str | None = None,
    estimate_correlations: bool = False,
) -> Book:
    """Read a book from CSV files, xlsx files or DataFrames. docs/files.md has their columns.

    Anything wrong or ambiguous raises one InputError that lists every fault by file, row and
    column. Give either a flat `rate` or a `curve`. `as_of` is the valuation date, and is needed if
    any table has dates. `encoding` is that of any text file that is not Unicode.

    `currency` is that of the results, to which the others are converted. `estimate_correlations`
    takes the pairs that are not stated from the history.
    """
    if trades is None or market is None:
        raise InputError("a book needs both its trades and its market")
    if (rate is None) == (curve is None):
        raise InputError("a book needs either a rate or a curve (--rate or --curve), and not both")
    if estimate_correlations and history is None:
        raise InputError("correlations are estimated from a history: give one (--history)")
    currency = None if currency is None else _checked_currency(currency)
    flat_rate, today = None if rate is None else cells.typed("rate", rate), _valuation_date(as_of)
    encoding, findings = encoding and checked_encoding(encoding), Findings()
    sources = {
        trade_tables.TRADES if schedules is None else trade_tables.LISTED_TRADES: trades,
        market_tables.MARKET if volatilities is None else market_tables.QUOTED_MARKET: market,
        credit_tables.COUNTERPARTIES: counterparties,
        credit_tables.CORRELATIONS: correlations,
        history_tables.HISTORY: history,
        trade_tables.SCHEDULES: schedules,
        curve_tables.CURVE: curve,
        market_tables.DIVIDENDS: dividends,
        market_tables.VOLATILITIES: volatilities,
        credit_tables.PLEDGES: pledges,
        scenario_tables.SCENARIOS: scenarios,
    }
    tables: dict[str, Table] = {}
    make_long: dict[str, Any] = {
        "history": lambda sheet: wide.history(sheet, market_tables.names_in(tables["market"])),
        "volatilities": wide.volatilities,
        "curve": wide.curve,
    }
    for kind, source in sources.items():
        if source is not None:
            tables[kind.role] = Table(source, kind, findings, encoding, make_long.get(kind.role))
    for role in ("trades", "market", "curve", "scenarios"):
        if role in tables and tables[role].columns and not tables[role].rows:
            tables[role].fault(0, "", "has no rows under its header")

    markets: dict[str, Any] = market_tables.read_markets(tables, flat_rate, today, currency)
    contracts, sets, owners = trade_tables.read_trades(tables, markets, today)
    agreements, given = {name: Agreement(party) for name, party in owners.items()}, {}
    if "counterparties" in tables:
        agreements |= credit_tables.read_agreements(tables["counterparties"], owners)
    if "correlations" in tables:
        given = credit_tables.read_correlations(tables["correlations"], markets)
    if "pledges" in tables:
        for name, own in credit_tables.read_pledges(tables["pledges"], owners, markets).items():
            agreements[name] = replace(agreements[name], pledges=tuple(own))
    shocks = None
    if "scenarios" in tables:
        shocks = scenario_tables.read_scenarios(tables["scenarios"], markets)
    findings.raise_faults()

    markets = {name: market for name, market in markets.items() if market}
    book = Book(contracts, markets, (), sets, agreements, given, currency, shocks)
    accounts = book._accounts
    _fit(tables, {name: market for each in accounts for name, market in each.markets.items()})
    if estimate_correlations:
        estimates, notes = estimation.estimated(accounts)
        book = replace(book, correlations={**estimates, **given})
        for note in notes:
            tables["history"].note(note)
    record = {"files": findings.inputs, "rate": flat_rate, "as_of": today and today.isoformat()}
    return replace(book, notes=tuple(findings.notes))._as_read(record)


def _checked_currency(given: str) -> str:
    code = currency_code(given) or ""
    if not (len(code) == 3 and code.isalpha()):
        raise InputError(f"currency must be a code such as USD, not {given!r}")
    return code


def _valuation_date(as_of: date | str | None) -> date | None:
    today = None if as_of is None else cells.as_date(as_of)
    if as_of is not None and today is None:
        raise InputError(f"as_of must be a date such as 2027-04-03, not {as_of!r}")
    return today


def _fit(tables: dict[str, Table], markets: dict[str, Market]) -> None:
    """Fit the markets that are used, with a note on each."""
    table = tables.get("volatilities", tables["market"])
    for name, market in sorted(markets.items()):
        try:
            for note in market.notes:
                table.note(f"{name}: {note}")
        except InputError as error:
            table.fault(0, "", f"{name}: {error}")
    table.findings.raise_faults()
