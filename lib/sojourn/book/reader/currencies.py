"""The currency of each underlying, as the market and the trades give it between them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...common.checks import listing
from ...common.wording import amount
from ...engine.market.currencies import currency_in, pair_in
from ...engine.market.tables.table import Row, Table
from ...engine.risk.conversion import no_pair

_NO_QUANTO = "A quanto payoff is not supported"


class Currencies(NamedTuple):
    """The currencies in the tables. `ours` is the reporting currency, or None if there is none."""

    ours: str | None
    of_market: dict[str, str | None]  # by underlying, the currency passed to its Market
    of_price: dict[str, str | None]  # the same, falling back on the currency of its trades
    traded: set[str]
    used: set[str]  # the underlyings that are traded or pledged, and the pairs that convert them
    converting: set[str]  # the FX pairs that convert to the reporting currency


def pair_of(row: Row) -> tuple[str, str] | None:
    """If a row of the market is an exchange rate, its two currencies."""
    is_a_rate = row.get("asset_class") == "fx"
    return pair_in(row.get("underlying") or "", any_codes=True) if is_a_rate else None


def read_currencies(tables: Mapping[str, Table], ours: str | None) -> Currencies:
    """A price's currency is its name's, or its row's, or its trades', or else ours."""
    market, trades = tables["market"], tables["trades"]
    holders = [tables[role] for role in ("trades", "pledges") if role in tables]
    stated = _in_the_market(market)
    traded = stated.keys() & {row.get("underlying") for row in trades.rows.values()}
    held = stated.keys() & {row.get("underlying") for t in holders for row in t.rows.values()}

    of_price = dict(stated)
    for number, row in trades.rows.items():
        name, own = row.get("underlying"), row.get("currency")
        if name in stated and own:
            of_price[name] = theirs = of_price[name] or own
            if theirs != own and (ours or stated[name]):
                fault = f"the trade is in {own}, but {name} is priced in {theirs}"
                trades.fault(number, "currency", f"{fault}. {_NO_QUANTO}")
    if not ours:
        rows = [row for row in market.rows.values() if row.get("underlying") in held]
        written = {row.get("currency") for row in [*rows, *trades.rows.values()]}
        of_party = _check_unconverted(holders, stated, is_required=len(written - {None}) > 1)
        _check_cash(tables, of_party)
        return Currencies(None, stated, of_price, traded, held, set())

    unnamed = [{"currency": of_price[name]} if of_price[name] else {} for name in held]
    market.note_defaults(unnamed, {"currency": "that of the results"})
    of_price = {name: currency or ours for name, currency in of_price.items()}
    _check_cash(tables, defaultdict(lambda: ours))
    converting = _converting(market, {of_price[name] for name in held} - {ours}, ours, traded)
    return Currencies(ours, of_price, of_price, traded, held | converting, converting)


def _in_the_market(market: Table) -> dict[str, str | None]:
    """Each underlying's currency by the market's table alone."""
    found = {}
    for number, row in market.rows.items():
        currency = row.get("currency")
        if by_name := currency_in(row.get("underlying") or "", row.get("asset_class")):
            if currency and currency != by_name:
                fault = f"{row['underlying']} is a price in {by_name}"
                market.fault(number, "currency", f"{fault}. {_NO_QUANTO}")
            currency = by_name
        if row.get("underlying"):
            found[row["underlying"]] = currency
    return found


def _converting(market: Table, foreign: set[Any], ours: str, traded: set[str]) -> set[str]:
    """Find the FX pairs that convert the `foreign` currencies to `ours`, and note their rates."""
    names = set()
    rates: dict[Any, float] = {}
    # Of a pair and its inverse, the engine converts by the one whose name comes first.
    for number, row in sorted(market.rows.items(), key=lambda x: x[1].get("underlying") or ""):
        pair = pair_of(row)
        if not pair or ours not in pair or not foreign & {*pair}:
            continue
        name, spot = row["underlying"], row.get("spot") or math.nan
        names.add(name)
        if pair[1] == ours:
            rates.setdefault(pair[0], spot)
        else:
            rates.setdefault(pair[1], 1 / spot)
        if row.get("dividend_yield") and name not in traded:
            fault = f"{name} converts and is not traded, so its forward comes from the two curves"
            market.fault(number, "dividend_yield", f"{fault}: leave this empty")
    for theirs in sorted(foreign - rates.keys()):
        market.fault(0, "", no_pair(theirs, ours))
    if rates:
        each = (f"1 {theirs} = {amount(rate)} {ours}" for theirs, rate in sorted(rates.items()))
        market.note(f"amounts are converted at {', '.join(each)}")
    return names


def _check_cash(tables: Mapping[str, Table], of_party: Mapping[Any, str | None]) -> None:
    """Cash collateral must be in the currency of the counterparty's figures, if that is known."""
    if "counterparties" not in tables:
        return
    counterparties = tables["counterparties"]
    for number, row in counterparties.rows.items():
        has_cash = row.keys() & {"threshold", "collateral", "independent_amount"}
        ours = of_party[row.get("counterparty")]
        if has_cash and ours and row.get("currency", ours) != ours:
            fault = f"cash collateral in {row['currency']} is not supported"
            counterparties.fault(number, "currency", f"{fault}: margin terms are in {ours}")


def _check_unconverted(
    holders: list[Table], of_market: Mapping[Any, str | None], is_required: bool
) -> Mapping[str, str | None]:
    """Find each counterparty's currency. Its amounts are added up, so it may have only one."""
    trades, seen = holders[0], defaultdict[str, dict[str, int]](dict)
    named: list[Row] = []
    for table in holders:
        for number, row in table.rows.items():
            currency = row.get("currency") or of_market.get(row.get("underlying"))
            if table is trades:
                named.append({"currency": currency} if currency else {})
                if not currency and is_required:
                    table.fault(number, "currency", "a value is required, as the book has several")
            if currency and (party := row.get("counterparty")):
                seen[party].setdefault(currency, number)
                first, earlier = next(iter(seen[party].items()))
                if currency != first:
                    fault = f"{party} has {first} in row {earlier} and {currency} here"
                    table.fault(number, "currency", f"{fault}. To convert them, give --currency")
    only_one = None
    if len(currencies := {currency for each in seen.values() for currency in each}) > 1:
        trades.note(
            f"the book is in {listing(sorted(currencies))}, so its totals are left empty. "
            "To convert it, give --currency"
        )
    elif currencies:
        only_one = currencies.pop()
        trades.note_defaults(named, {"currency": f"{only_one} (the only one named)"})
    of_party: dict[str, str | None] = {party: next(iter(each)) for party, each in seen.items()}
    return defaultdict(lambda: only_one, of_party)
