"""The counterparties, pledges and correlations tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from itertools import combinations
from typing import Any

from ...basel.credit_valuation import RATINGS, SECTORS
from ...basel.rules import RULES
from ...common.checks import Choice, InputError, listing, suggestion
from ...common.files.schema import Columns
from ...engine.market.tables.names import misspellings
from ...engine.market.tables.series import CURRENCY
from ...engine.market.tables.table import Row, Table
from ...engine.risk import correlation
from ...engine.risk.collateral import Margin, Pledge
from ..book import CREDIT_TERMS, Agreement

_MARGIN_TERMS = tuple(term.name for term in fields(Margin))
COUNTERPARTIES = Columns(
    "counterparties",
    ("counterparty",),
    ("netting_set", *CREDIT_TERMS, *_MARGIN_TERMS),
    aliases=(("collateralcurrency", "currency"), ("collateralccy", "currency"), *CURRENCY),
    own_rules=(*RULES.items(), ("sector", Choice(*SECTORS)), ("rating", Choice(*RATINGS))),
)
PLEDGES = Columns("pledges", ("counterparty", "underlying", "units"), ("haircut", "netting_set"))
CORRELATIONS = Columns("correlations", ("underlying_a", "underlying_b", "correlation"))

Pairs = dict[tuple[str, str], float]


def _margin(credit: Row) -> Margin | None:
    """Return the margin terms, if any. An independent amount with no threshold means no calls."""
    terms = {name: credit[name] for name in _MARGIN_TERMS if name in credit}
    if "threshold" not in terms and not terms.get("independent_amount"):
        return None
    return Margin(**{"threshold": float("inf")} | terms)


def _agreement(row: Row) -> Agreement:
    given = {name: value for name, value in row.items() if value is not None}
    credit = {name: given[name] for name in CREDIT_TERMS if name in given}
    return Agreement(row["counterparty"], _margin(given), credit)


def _with_their_sets(table: Table, owners: dict[str, str]) -> Iterator[tuple[int, Row, list[str]]]:
    """Each row with the netting sets that it is for. Those that name a set come last."""
    owned = defaultdict(list)
    for name, party in owners.items():
        owned[party].append(name)
    if strays := table.check_strays("counterparty", owned, "the trades"):
        table.warn(f"no trades, so ignored: {listing(strays)}")
    sets_named = {row.get("netting_set") for row in table.rows.values()}
    for number, row in sorted(table.rows.items(), key=lambda item: "netting_set" in item[1]):
        names = owned.get(row.get("counterparty") or "", [])
        if names and row.get("netting_set"):
            names = _own_set(table, number, names, owners, sets_named)
        yield number, row, names


def read_agreements(table: Table, owners: dict[str, str]) -> dict[str, Agreement]:
    """Each netting set's agreement: its counterparty's row, overlaid by any that names it."""
    table.check_unique("counterparty", "netting_set")
    credit: dict[str, Row] = defaultdict(dict)
    for number, row, names in _with_their_sets(table, owners):
        for name in names:
            credit[name] |= row
            _check_margin(table, number, credit[name], is_shared=len(names) > 1)
    _note_defaults(table, list(credit.values()))
    if missing := sorted({party for name, party in owners.items() if name not in credit}):
        table.note(f"no row, so no margin, CVA or capital, for {listing(missing)}")
    return {name: _agreement(row) for name, row in credit.items()}


def read_pledges(table: Table, owners: dict[str, str], markets: Any) -> dict[str, list[Pledge]]:
    """Each netting set's pledges. Rows for the same share add up."""
    pledges = defaultdict(list)
    for number, row, names in _with_their_sets(table, owners):
        table.check_known(number, "underlying", markets)
        if len(names) > 1:
            table.fault(number, "netting_set", f"the counterparty has several: name one of {names}")
        elif names and table.is_complete(row):
            terms = {term: row[term] for term in row.keys() - {"counterparty", "netting_set"}}
            pledges[names[0]].append(Pledge(**terms))
    default = "0 (the supervisory one in SA-CCR and CEM)"
    table.note_defaults(list(table.rows.values()), {"haircut": default})
    return pledges


def _own_set(
    table: Table, number: int, names: list[str], owners: dict[str, str], named: set[Any]
) -> list[str]:
    """Return the set that a row names, or [] if its counterparty has no trades in such a set.

    `names` are that counterparty's sets, and `named` those that have a row in the table.
    """
    name = table.rows[number]["netting_set"]
    if name in names:
        return [name]
    if name in owners or misspellings([name, *named.intersection(names)], names):
        table.fault(number, "netting_set", f"this counterparty's sets are {names}")
    else:
        table.warn(f"no trades, so ignored: netting set {name!r}{suggestion(name, names)}")
    return []


def _check_margin(table: Table, number: int, merged: Row, is_shared: bool) -> None:
    row = table.rows[number]
    for balance in ("collateral", "independent_amount"):
        if is_shared and row.get(balance) and row[balance] != "called":
            advice = "give it in a row of its own, with a netting_set"
            table.fault(number, balance, f"the counterparty has several sets: {advice}")
    of_calls = [row.get(term) for term in _MARGIN_TERMS if term != "independent_amount"]
    if "threshold" not in merged and (any(of_calls) or "our_threshold" in row):
        advice = (
            "0 for full margin, or inf if they never post. A fixed balance is independent_amount"
        )
        table.fault(number, "threshold", f"a margin agreement needs one: {advice}")


def _note_defaults(table: Table, rows: list[Row]) -> None:
    defaults = {name: getattr(Margin, name) for name in _MARGIN_TERMS} | {"our_threshold": "theirs"}
    table.note_defaults([row for row in rows if "threshold" in row], defaults)
    fixed = [row for row in rows if row.get("independent_amount")]
    table.note_defaults(fixed, {"threshold": "inf (no calls)"})
    table.note_defaults([row for row in rows if "sector" in row], {"rating": "unrated"})
    financial = [row for row in rows if row.get("sector") == "financial" and "pd" in row]
    table.note_defaults(financial, {"correlation_multiplier": "1.25 (a financial firm)"})


def read_correlations(table: Table, markets: dict[str, Any]) -> Pairs:
    """The correlations by pair, in both orders."""
    given: Pairs = {}
    for number, row in table.rows.items():
        for column in ("underlying_a", "underlying_b"):
            table.check_known(number, column, markets)
        if table.is_complete(row):
            a, b, value = (row[column] for column in CORRELATIONS.required)
            if (known := 1 if a == b else given.get((a, b), value)) != value:
                table.fault(number, "correlation", f"{a} and {b} already have {known:g}")
            elif a != b and markets.get(a) and markets.get(b):
                given[a, b] = given[b, a] = value
    # A run would find only what is impossible within one netting set, and could name no row.
    for group in _fully_given_groups(given):
        _check_matrix(table, {name: markets[name] for name in group}, given)
    return given


def _fully_given_groups(given: Pairs) -> list[list[str]]:
    """Groups in which every pair is given, enough of them to cover all the pairs."""
    partners = defaultdict(set)
    for a, b in given:
        partners[a].add(b)
    groups: list[list[str]] = []
    covered: set[tuple[str, str]] = set()
    for pair in sorted(given):
        if pair[0] < pair[1] and pair not in covered:
            group, common = set(pair), partners[pair[0]] & partners[pair[1]]
            while common:
                group.add(name := min(common))
                common &= partners[name]
            groups.append(sorted(group))
            covered.update(combinations(groups[-1], 2))
    return groups


def _check_matrix(table: Table, markets: dict[str, Any], given: Pairs) -> None:
    """Record a fault if no market could have these correlations."""
    try:
        correlation.by_class(markets, given)
    except InputError as error:
        rows = [
            number
            for number, row in table.rows.items()
            if row.get("underlying_a") in markets and row.get("underlying_b") in markets
        ]
        table.fault(rows[0], "correlation", f"{error} (rows {listing(rows, 20)})")
