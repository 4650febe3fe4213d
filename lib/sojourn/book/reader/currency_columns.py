"""Settle the currency of each underlying and each trade, from all the tables that speak of it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ...common.checks import listing
from ...common.currencies import pair_in
from ...risk.conversion import no_pair
from .tables import Row, Table

_NO_QUANTO = "A quanto payoff is not supported"


def pair_of(row: Row) -> tuple[str, str] | None:
    """If a row of the market is an exchange rate, its two currencies."""
    return pair_in(row.get("underlying") or "") if row.get("asset_class") == "fx" else None


def settle(tables: Mapping[str, Table], ours: str | None) -> tuple[set[Any], set[str]]:
    """Fill in the `currency` of the markets and the trades. Without `ours`, none is converted.

    Return the underlyings that are traded or pledged, and the pairs that convert them.
    """
    market, trades = tables["market"], tables["trades"]
    markets = {row.get("underlying"): row for row in market.rows.values()}
    holders = [tables[role] for role in ("trades", "pledges") if role in tables]
    used = markets.keys() & {row.get("underlying") for t in holders for row in t.rows.values()}
    stated = {row.get("currency") for row in trades.rows.values()}
    stated |= {markets[name].get("currency") for name in used}

    for number, row in market.rows.items():
        if (pair := pair_of(row)) and row.setdefault("currency", pair[1]) != pair[1]:
            market.fault(
                number, "currency", f"{row['underlying']} is a price in {pair[1]}. {_NO_QUANTO}"
            )
    for number, row in trades.rows.items():
        _agree(trades, number, markets.get(row.get("underlying"), {}), fills_market=bool(ours))
    if not ours:
        _check_unconverted(holders, markets, is_required=len(stated - {None}) > 1)
        return used, set()

    market.note_defaults([markets[name] for name in used], {"currency": "that of the results"})
    for row in market.rows.values():
        row.setdefault("currency", ours)
    for row in trades.rows.values():
        row.setdefault("currency", markets.get(row.get("underlying"), {}).get("currency", ours))
    if "counterparties" in tables:
        _check_cash(tables["counterparties"], ours)
    foreign = {markets[name]["currency"] for name in used} - {ours, None}
    return used, _converting(market, foreign, ours)


def _agree(trades: Table, number: int, market: Row, fills_market: bool) -> None:
    """A trade pays in the currency of its underlying's price."""
    row = trades.rows[number]
    if fills_market and row.get("currency"):
        market.setdefault("currency", row["currency"])
    if (theirs := market.get("currency")) and row.setdefault("currency", theirs) not in (
        theirs,
        None,
    ):
        fault = f"the trade is in {row['currency']}, but {row['underlying']} is priced in {theirs}"
        trades.fault(number, "currency", f"{fault}. {_NO_QUANTO}")


def _converting(market: Table, foreign: set[str], ours: str) -> set[str]:
    """The names of the pairs between those currencies and ours."""
    names, found = set[str](), set[str]()
    for number, row in market.rows.items():
        pair = pair_of(row) or ()
        if ours in pair and foreign & {*pair}:
            names.add(row["underlying"])
            found.update(pair)
            if row.get("dividend_yield"):
                fault = f"{row['underlying']} converts, so its forward comes from the two curves"
                market.fault(number, "dividend_yield", f"{fault}: leave this empty")
    for theirs in sorted(foreign - found):
        market.fault(0, "", no_pair(theirs, ours))
    return names


def _check_cash(counterparties: Table, ours: str) -> None:
    for number, row in counterparties.rows.items():
        has_cash = row.keys() & {"threshold", "collateral", "independent_amount"}
        if has_cash and row.get("currency", ours) != ours:
            fault = f"cash collateral in {row['currency']} is not supported"
            counterparties.fault(number, "currency", f"{fault}: margin terms are in {ours}")


def _check_unconverted(
    holders: list[Table], markets: dict[str | None, Row], is_required: bool
) -> None:
    """One counterparty's amounts are added up, so they must be in one currency."""
    trades, seen = holders[0], defaultdict[str, dict[str, int]](dict)
    for table in holders:
        for number, row in table.rows.items():
            currency = row.get("currency") or markets.get(row.get("underlying"), {}).get("currency")
            if not currency and is_required and table is trades:
                table.fault(number, "currency", "a value is required, as the book has several")
            if currency and (party := row.get("counterparty")):
                seen[party].setdefault(currency, number)
                first, earlier = next(iter(seen[party].items()))
                if currency != first:
                    fault = f"{party} has {first} in row {earlier} and {currency} here"
                    table.fault(number, "currency", f"{fault}. To convert them, give --currency")
    if len(currencies := {currency for each in seen.values() for currency in each}) > 1:
        trades.note(
            f"the book is in {listing(sorted(currencies))}, so its totals are left empty. "
            "To convert it, give --currency"
        )
    elif currencies:
        only = f"{currencies.pop()}, the only one that is named,"
        trades.note_defaults(list(trades.rows.values()), {"currency": only})
