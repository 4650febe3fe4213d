"""Read and check a book: its trades, its markets, and what is known of its counterparties."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import replace
from datetime import date

from ...common.checks import InputError, listing, switch, warn
from ...common.files import cells
from ...common.files.sheets import Source, checked_encoding
from ...common.notes import first_of_each_kind
from ...engine.contract import input_checks
from ...engine.market.currencies import currency_code, is_a_code
from ...engine.market.tables.curve_tables import CURVE
from ...engine.market.tables.dividend_tables import DIVIDENDS
from ...engine.market.tables.history_tables import HISTORY
from ...engine.market.tables.quote_tables import VOLATILITIES
from ...engine.market.tables.table import Findings, Table
from ...engine.risk import shocks
from ...engine.rules import RULES
from .. import estimation
from ..book import Agreement, Book
from . import credit_tables, market_tables, scenario_tables, trade_tables, unknown_columns
from .currencies import read_currencies
from .rates import Rates, checked_curves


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
    """Read and check a book. The manual's page on files has each table's columns.

    Each table is the path of a CSV or an xlsx file, or a DataFrame. Anything that is wrong or
    ambiguous raises one `InputError`, which lists every fault by file, row and column.

    Parameters
    ----------
    trades : table
        A row for each trade, with its counterparty and the terms of a `Contract`.
    market : table
        A row for each underlying, with the inputs of a `Market`.
    rate : float or str, optional
        A flat rate, continuously compounded, such as 0.03 or "3%". Give this or `curve`.
    counterparties : table, optional
        Credit data and margin agreements.
    correlations : table, optional
        Pairs of underlyings, and their correlations.
    as_of : date or str, optional
        The valuation date. It is needed if any table has dates.
    history : table, optional
        Past closes, for trades that have started.
    schedules : table, optional
        Fixing and payment dates, for trades that list them.
    curve : table, optional
        Zero rates, perhaps for several currencies.
    dividends : table, optional
        Ex-dates and amounts.
    volatilities : table, optional
        Quotes by expiry, and perhaps by strike.
    encoding : str, optional
        The encoding of any text file that is not Unicode, such as "big5".
    pledges : table, optional
        Shares that are held as collateral.
    scenarios : table, optional
        Shocks, for `stress`.
    currency : str, optional
        The reporting currency, to which the others are converted. By default nothing is converted.
    estimate_correlations : bool, default False
        Whether to take the pairs that are not stated from the daily returns in the history.

    Returns
    -------
    Book
        Its `notes` say how the tables were understood. Each kind that puts a figure in doubt is
        also raised, once, as a `SojournWarning`.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> sorted(portfolio.netting_sets) == sorted(portfolio.trades)
    True
    """
    if trades is None or market is None:
        raise InputError("a book needs both its trades and its market")
    if (rate is None) == (curve is None):
        raise InputError("a book needs either a rate or a curve (--rate or --curve), and not both")
    if switch("estimate_correlations", estimate_correlations) and history is None:
        raise InputError("correlations are estimated from a history: give one (--history)")
    currency = None if currency is None else _checked_currency(currency)
    flat_rate = None if rate is None else cells.typed("rate", rate, RULES["rate"])
    today = _valuation_date(as_of)
    encoding, findings = encoding and checked_encoding(encoding), Findings()
    kind_of_market = market_tables.MARKET if volatilities is None else market_tables.QUOTED_MARKET
    sources = {
        trade_tables.TRADES if schedules is None else trade_tables.LISTED_TRADES: trades,
        kind_of_market: market,
        credit_tables.COUNTERPARTIES: counterparties,
        credit_tables.CORRELATIONS: correlations,
        HISTORY: history,
        trade_tables.SCHEDULES: schedules,
        CURVE: curve,
        DIVIDENDS: dividends,
        VOLATILITIES: volatilities,
        credit_tables.PLEDGES: pledges,
        scenario_tables.SCENARIOS: scenarios,
    }
    # Every table needs the market's names. They come first, and its faults come in their turn.
    tables = {"market": Table(market, kind_of_market, Findings(), encoding)}
    names = set(market_tables.names_in(tables["market"]))
    for kind, source in sources.items():
        if kind is kind_of_market:
            findings.take_over(tables["market"])
        elif source is not None:
            tables[kind.role] = Table(source, kind, findings, encoding, names)
    for role, table in tables.items():
        unknown_columns.check(table)
        if table.columns and not table.rows:
            if table.kind.needs_rows:
                table.fault(0, "", "has no rows under its header")
            else:
                table.warn(f"has no rows under its header, so it gives no {role}")

    book = _book_of(tables, flat_rate, today, currency)
    findings.raise_faults()
    _fit_smiles(tables.get("volatilities", tables["market"]), book)
    findings.raise_faults()
    if "scenarios" in tables:
        to_run = shocks.checked(book.scenarios, book.markets)
        for note in shocks.untied_crosses(to_run, book.markets):
            tables["scenarios"].note(note)
    if estimate_correlations:
        estimates, notes = estimation.estimated(book._accounts)
        book = replace(book, correlations={**estimates, **book.correlations})
        for text in notes:
            tables["history"].note(text)
    record = {"files": findings.inputs, "rate": flat_rate, "as_of": today and today.isoformat()}
    paths = [os.path.abspath(x) for x in sources.values() if isinstance(x, str | os.PathLike)]
    all_notes = findings.all_notes()
    warn(*first_of_each_kind((note for note in all_notes if note.is_warning), "underlyings"))
    return replace(book, notes=all_notes, _files=tuple(paths))._as_read(record)


def _book_of(
    tables: dict[str, Table], flat_rate: float | None, today: date | None, currency: str | None
) -> Book:
    """Give the tables their meaning. Each step takes only what the steps before it have found."""
    market_tables.class_by_name(tables["market"])
    currencies = read_currencies(tables, currency)
    in_use = set(currencies.of_price.values())
    curves = checked_curves(tables["curve"], today, in_use) if "curve" in tables else {}
    rates = Rates(flat_rate, curves, currency)
    markets = market_tables.read_markets(tables, rates, currencies, today)
    contracts, sets, owners = trade_tables.read_trades(tables, markets, currencies, today)

    agreements = {name: Agreement(party) for name, party in owners.items()}
    correlations, scenarios = {}, None
    if "counterparties" in tables:
        agreements |= credit_tables.read_agreements(tables["counterparties"], owners)
    if "correlations" in tables:
        correlations = credit_tables.read_correlations(tables["correlations"], markets)
    if "pledges" in tables:
        for name, own in credit_tables.read_pledges(tables["pledges"], owners, markets).items():
            agreements[name] = replace(agreements[name], pledges=tuple(own))
    if "scenarios" in tables:
        scenarios = scenario_tables.read_scenarios(tables["scenarios"], markets)
    return Book(
        trades=contracts,
        markets={name: market for name, market in markets.items() if market},
        notes=(),
        netting_sets=sets,
        agreements=agreements,
        correlations=correlations,
        currency=currency,
        scenarios=scenarios,
        _foreign_curves=market_tables.foreign_curves(tables["market"], rates, currencies),
    )


def _checked_currency(given: str) -> str:
    code = currency_code(given) or ""
    if not is_a_code(code):
        raise InputError(f"currency must be a code such as USD, not {given!r}")
    return code


def _valuation_date(as_of: date | str | None) -> date | None:
    today = None if as_of is None else cells.as_date(as_of)
    if as_of is not None and today is None:
        raise InputError(f"as_of must be a date such as 2027-04-03, not {as_of!r}")
    return today


def _fit_smiles(table: Table, book: Book) -> None:
    """Fit the markets that are used, with a note on each, and a warning of a miss near a trade."""
    used = {name: market for each in book._accounts for name, market in each.markets.items()}
    for name, market in sorted(used.items()):
        try:
            for note in market.notes:
                table.note(note, name)
        except InputError as error:
            table.fault(0, "", f"{name}: {error}")
    if table.has_faults:
        return
    ids = defaultdict(list)
    for trade_id, trade in book.trades.items():
        for miss in input_checks.missed_quotes(trade, used[trade.underlying]):
            ids[trade.underlying, miss].append(trade_id)
    for (name, miss), names in ids.items():
        table.warn(f"{miss}: {listing(names)}", name, kind="missed quote")
