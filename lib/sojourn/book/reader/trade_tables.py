"""From the trades and schedules tables to contracts and netting sets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from typing import Any

from ...common.checks import FINITE, InputError, listing
from ...common.files.schema import Columns
from ...common.files.titles import rename_advice, squashed
from ...common.notes import Note
from ...engine.contract import Contract, calendars
from ...engine.contract.contract import STATED
from ...engine.contract.terms import Terms
from ...engine.market import Market
from ...engine.market.tables.names import normalised
from ...engine.market.tables.table import Row, Table
from .currencies import Currencies
from .trade_checks import notes_on

_CONTRACT_TERMS = tuple(term.name for term in fields(Terms))
_KEYS = ("trade_id", "counterparty", "underlying", "quantity")
_NOT_TERMS = {"trade_id", "counterparty", "netting_set"}
_GIVE_THE_DATES = {"maturity", "start", "schedules", "calendar", "frequency", "roll"}
_MAKE_IT_DATED = {"start", "schedules"}
_NO_STRIKES = "this column is missing, though only a range accrual has none"
_OPTIONAL = ("netting_set", *(term for term in _CONTRACT_TERMS if term != "schedules"))
_AS_IN_A_CONTRACT = tuple((squashed(field), term) for term, field in STATED.items())
_CHECKS = ("calendar", lambda _, name: calendars.checked_name(name)), ("maturity", FINITE)
TRADES = Columns(
    "trades",
    (*_KEYS, "maturity"),
    _OPTIONAL,
    _AS_IN_A_CONTRACT,
    own_rules=_CHECKS,
    needs_rows=True,
    takes_tenors=False,
)
LISTED_TRADES = TRADES._replace(required=_KEYS)
SCHEDULES = Columns("schedules", ("trade_id", "fixing_date", "payment_date"))


def _schedules(table: Table, trade_ids: set[str]) -> dict[str, Any]:
    """Each listed trade's dates, or None if one of its rows has a fault."""
    listed: dict[str, Any] = defaultdict(list)
    for row in table.rows.values():
        name = row.get("trade_id") or ""
        if not table.is_complete(row):
            listed[name] = None
        elif listed[name] is not None:
            listed[name].append((row["fixing_date"], row["payment_date"]))
    if strays := table.check_strays("trade_id", trade_ids, "the trades"):
        table.warn(f"not among the trades, so ignored: {listing(strays)}")
    return dict(listed)


def _contract(table: Table, number: int, row: Row, as_of: date | None) -> Contract | None:
    """A row's contract. Stand-ins for faulty cells let the other terms still be checked."""
    faulty = {term for term, value in row.items() if value is None}
    if as_of is None and (isinstance(row.get("maturity"), date) or row.keys() & _MAKE_IT_DATED):
        table.fault(0, "maturity", "dates need a valuation date: give --as-of (as_of in Python)")
        faulty.add("maturity")
    terms: Row = {"quantity": 1} | {term: row[term] for term in row.keys() - faulty - _NOT_TERMS}
    if faulty & _GIVE_THE_DATES:
        undatable = _GIVE_THE_DATES | {"settlement", "fixings", "guaranteed"}
        terms = {term: x for term, x in terms.items() if term not in undatable} | {"maturity": 1}
    try:
        contract = Contract(**terms)
        contract.as_of(as_of)  # which checks its maturity against the valuation date
    except InputError as error:
        for text, about in error.faults.items():
            if about == ("strike",) and "strike" not in table.columns:
                table.fault(0, "strike", f"{_NO_STRIKES}: {rename_advice(table.titles)}")
            elif not faulty & {*about, "product", "initial_spot"}:
                table.fault(number, " and ".join(about), text)
        return None
    return None if faulty or not table.is_complete(row) else contract


def read_trades(
    tables: Mapping[str, Table],
    markets: dict[str, Market | None],
    currencies: Currencies,
    as_of: date | None,
) -> tuple[dict[str, Contract], dict[str, str], dict[str, str]]:
    """Return contracts by trade id, netting sets by trade id, and counterparties by set."""
    table = tables["trades"]
    table.check_unique("trade_id")
    table.check_one_spelling("counterparty")
    table.check_one_spelling("netting_set")
    for number in table.rows:
        table.check_known(number, "underlying", markets)
    owners = _owners(table)
    ids = {row["trade_id"] for row in table.rows.values() if row.get("trade_id")}
    listed = _schedules(tables["schedules"], ids) if "schedules" in tables else {}

    rows, by_row = [], {}
    for number, own in table.rows.items():
        row = dict(own)
        if currency := currencies.of_market.get(own.get("underlying", "")):
            row.setdefault("currency", currency)
        if own.get("trade_id") in listed:
            row["schedules"] = listed[own["trade_id"]]
        rows.append(row)
        if contract := _contract(table, number, row, as_of):
            by_row[number] = contract

    _note_defaults(table, rows)
    _check_in_their_markets(table, by_row, markets)
    contracts = {table.rows[number]["trade_id"]: each for number, each in by_row.items()}
    sets = {table.rows[number]["trade_id"]: _netting_set(table.rows[number]) for number in by_row}
    return contracts, sets, owners


def _netting_set(row: Row) -> str:
    return row.get("netting_set") or row.get("counterparty") or ""


def _owners(table: Table) -> dict[str, str]:
    """Each netting set's counterparty."""
    owners: dict[str, str] = {}
    by_default = {_netting_set(row) for row in table.rows.values() if "netting_set" not in row}
    for number, row in table.rows.items():
        name, party = _netting_set(row), row.get("counterparty") or ""
        owner = owners.setdefault(name, party)
        if party and owner and party != owner:
            table.fault(number, "netting_set", f"{name!r} already belongs to {owner!r}")
        elif name != party and normalised(name) == normalised(party) and party in by_default:
            table.fault(number, "netting_set", f"write {party!r}, to net with its other trades")
    return owners


def _check_in_their_markets(
    table: Table, contracts: dict[int, Contract], markets: dict[str, Market | None]
) -> None:
    """Note where the trades stand, each note once with their ids. An unknown past is a fault."""
    ids = defaultdict(list)
    for number, contract in contracts.items():
        name = table.rows[number]["trade_id"]
        if market := markets.get(contract.underlying):
            try:
                for note in notes_on(contract, market):
                    ids[note].append(name)
            except InputError as error:
                table.fault(number, "", f"{name} on {contract.underlying}: {error}")
    for note, names in ids.items():
        table.note(Note(f"{note}: {listing(names)}", is_warning=note.is_warning))


def _note_defaults(table: Table, rows: list[Row]) -> None:
    def note(rows: list[Row], names: str, **in_words: str) -> None:
        defaults = {name: getattr(Contract, name) for name in names.split()}
        table.note_defaults(rows, in_words | defaults)

    undated = [row for row in rows if "start" not in row and "schedules" not in row]
    by_date = [row for row in undated if isinstance(row.get("maturity"), date)]
    note(rows, "product position knock_out_up knock_out_down", netting_set="the counterparty")
    note([row for row in rows if "schedules" not in row], "settlement")
    note([r for r in undated if not isinstance(r.get("maturity"), date)], "", fixings="250 a year")
    note(by_date, "", fixings="the business days to maturity")
    note(undated, "", accrued="0")
    note([row for row in rows if "start" in row], "frequency calendar settlement_lag")
    monthly = [row for row in rows if row.get("frequency") == "monthly"]
    note(monthly, "", roll="following (end_of_month between month ends)")
    note([row for row in rows if "strike" in row], "gearing delivery")
    note([row for row in rows if "strike" not in row], "range_low range_high")
    watched = [row for row in rows if "knock_out_up" in row or "knock_out_down" in row]
    note(watched, "monitoring guaranteed on_knock_out")
