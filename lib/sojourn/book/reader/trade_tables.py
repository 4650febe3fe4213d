"""From the trades and schedules tables to contracts and netting sets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from typing import Any

from ...common.checks import InputError, listing
from ...contract import Contract
from ...files import cells
from ...market import Market
from .headers import Columns
from .tables import Row, Table
from .trade_checks import remarks_on

_TERMS = tuple(term.name for term in fields(Contract))
_KEYS = ("trade_id", "counterparty", "underlying", "quantity")
_NOT_TERMS = {"trade_id", "counterparty", "netting_set"}
_GIVE_THE_DATES = {"maturity", "start", "schedules", "calendar", "frequency", "roll"}
_OPTIONAL = ("netting_set", *(term for term in _TERMS if term != "schedules"))
TRADES = Columns("trades", (*_KEYS, "maturity"), _OPTIONAL)
LISTED_TRADES = Columns("trades", _KEYS, _OPTIONAL)
SCHEDULES = Columns("schedules", ("trade_id", "fixing_date", "payment_date"))
_MAX_YEARS = 100


def _schedules(table: Table, trade_ids: set[str]) -> dict[str, Any]:
    """Each listed trade's dates, or None if one of its rows has a fault."""
    listed: dict[str, Any] = defaultdict(list)
    for row in table.rows.values():
        name = row.get("trade_id") or ""
        if not table.is_whole(row):
            listed[name] = None
        elif listed[name] is not None:
            listed[name].append((row["fixing_date"], row["payment_date"]))
    if strays := sorted(listed.keys() - {"", *trade_ids}):
        table.note(f"not among the trades, so ignored: {listing(strays)}")
    return dict(listed)


def _check_maturity(table: Table, number: int, row: Row, as_of: date | None) -> None:
    """A faulty maturity becomes None, so that it is reported once."""
    maturity, fault = row.get("maturity"), None
    if as_of is None and (isinstance(maturity, date) or "start" in row or "schedules" in row):
        table.fault(0, "maturity", "dates need a valuation date: give --as-of (as_of in Python)")
        row["maturity"] = None
    elif maturity is not None:
        years = (maturity - as_of).days / 365 if isinstance(maturity, date) and as_of else maturity
        if years < 0 and "start" not in row and "schedules" not in row:
            fault = f"the trade has matured ({maturity}): remove it, or give its start"
        elif years > _MAX_YEARS:
            fault = f"the maturity is beyond the limit of {_MAX_YEARS} years ({maturity})"
    if fault:
        table.fault(number, "maturity", fault)
        row["maturity"] = None


def _contract(table: Table, number: int, row: Row, as_of: date | None) -> Contract | None:
    """Stand-ins for faulty cells let the other terms still be checked against each other."""
    terms: Row = {"quantity": 1}
    faulty = set()
    for term, value in row.items():
        if value is None:
            faulty.add(term)
        elif term not in _NOT_TERMS:
            terms[term] = value
    if faulty & _GIVE_THE_DATES:
        undatable = _GIVE_THE_DATES | {"settlement", "fixings", "guaranteed"}
        terms = {term: x for term, x in terms.items() if term not in undatable} | {"maturity": 1}
    try:
        return Contract(**terms).as_of(as_of)
    except InputError as error:
        for message in str(error).split("; "):
            words = (word.strip(",:") for word in message.split())
            named = list(dict.fromkeys(w for w in words if w in _TERMS and w != "product"))
            if named == ["strike"] and "strike" not in table.columns:
                table.fault(0, "strike", "this column is missing; only a range accrual has none")
            elif not faulty & {*named, "product"}:
                table.fault(number, " and ".join(named), message)
    return None


def read_trades(
    tables: Mapping[str, Table], markets: dict[str, Market | None], as_of: date | None
) -> tuple[dict[str, Contract], dict[str, str], dict[str, str]]:
    """By trade id, its contract and its netting set; and by netting set, its counterparty."""
    table = tables["trades"]
    table.check_unique("trade_id")
    for number in table.rows:
        table.check_known(number, "underlying", markets)
    owners = _owners(table)
    _complete_rows(tables, as_of)

    by_row = {}
    for number, row in table.rows.items():
        contract = _contract(table, number, row, as_of)
        if contract and table.is_whole(row):
            by_row[number] = contract
    remarks = _remarks(table, by_row, markets)

    _note_defaults(table)
    _note_near_names(table, set(owners.values()))
    for remark, names in remarks.items():
        table.note(f"{remark}: {listing(names)}")
    contracts = {table.rows[number]["trade_id"]: each for number, each in by_row.items()}
    sets = {table.rows[number]["trade_id"]: _netting_set(table.rows[number]) for number in by_row}
    return contracts, sets, owners


def _netting_set(row: Row) -> str:
    return row.get("netting_set") or row.get("counterparty") or ""


def _owners(table: Table) -> dict[str, str]:
    owners: dict[str, str] = {}
    for number, row in table.rows.items():
        name, party = _netting_set(row), row.get("counterparty") or ""
        owner = owners.setdefault(name, party)
        if party and owner and party != owner:
            table.fault(number, "netting_set", f"{name!r} already belongs to {owner!r}")
    return owners


def _complete_rows(tables: Mapping[str, Table], as_of: date | None) -> None:
    """Give each trade its listed dates, and check its maturity."""
    table = tables["trades"]
    ids = {row["trade_id"] for row in table.rows.values() if row.get("trade_id")}
    listed = _schedules(tables["schedules"], ids) if "schedules" in tables else {}
    for number, row in table.rows.items():
        if row.get("trade_id") in listed:
            row["schedules"] = listed[row["trade_id"]]
        _check_maturity(table, number, row, as_of)


def _remarks(
    table: Table, contracts: dict[int, Contract], markets: dict[str, Market | None]
) -> dict[str, list[str]]:
    """The ids of the trades that each remark applies to. A past that is not known is a fault."""
    remarks = defaultdict(list)
    for number, contract in contracts.items():
        name = table.rows[number]["trade_id"]
        if market := markets.get(contract.underlying):
            try:
                for remark in remarks_on(contract, market):
                    remarks[remark].append(name)
            except InputError as error:
                table.fault(number, "", f"{name} on {contract.underlying}: {error}")
    return remarks


def _note_defaults(table: Table) -> None:
    def note(rows: list[Row], names: str, **in_words: str) -> None:
        defaults = {name: getattr(Contract, name) for name in names.split()}
        table.note_defaults(rows, in_words | defaults)

    rows = list(table.rows.values())
    undated = [row for row in rows if "start" not in row and "schedules" not in row]
    by_date = [row for row in undated if isinstance(row.get("maturity"), date)]
    note(rows, "product position knock_out_up knock_out_down", netting_set="the counterparty")
    note([row for row in rows if "schedules" not in row], "settlement")
    note([r for r in undated if not isinstance(r.get("maturity"), date)], "", fixings="250 a year")
    note(by_date, "", fixings="the business days to maturity")
    note(undated, "accrued")
    note([row for row in rows if "start" in row], "frequency calendar settlement_lag")
    note([row for row in rows if row.get("frequency") == "monthly"], "roll")
    note([row for row in rows if "strike" in row], "gearing delivery")
    note([row for row in rows if "strike" not in row], "range_low range_high")
    watched = [row for row in rows if "knock_out_up" in row or "knock_out_down" in row]
    note(watched, "monitoring guaranteed on_knock_out")


def _note_near_names(table: Table, counterparties: set[str]) -> None:
    spellings = defaultdict(set)
    for party in sorted(counterparties):
        spellings[cells.keyword(party)].add(party)
    for names in spellings.values():
        if len(names) > 1:
            table.note(f"{' and '.join(map(repr, sorted(names)))} are separate counterparties")
