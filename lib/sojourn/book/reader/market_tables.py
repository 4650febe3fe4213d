"""From the market table, its dividends and its quotes to a Market for each name."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from ...common.checks import InputError, listing
from ...market import Market
from ...market.market import forward_curves
from ...market.rows import with_strikes
from . import currency_columns, wide
from .curve_tables import Rates, read_curves
from .headers import Columns
from .history_tables import read_history
from .series import check_times, name_the_underlying, rows_by_key
from .tables import Table

_OTHER_INPUTS = ("dividend_yield", "drift", "asset_class", "commodity_group", "commodity_type")
MARKET = Columns("market", ("underlying", "spot", "volatility"), (*_OTHER_INPUTS, "currency"))
QUOTED_MARKET = Columns("market", ("underlying", "spot"), ("volatility", *MARKET.optional))
DIVIDENDS = Columns("dividends", ("underlying", "ex_date", "amount"))
VOLATILITIES = Columns(
    "volatilities",
    ("expiry", "volatility"),
    ("underlying", "strike"),
    other_names=(("tenor", "expiry"),),
    stand_ins=(("moneyness", "strike"),),
    wide_score=wide.matrix_score,
)


def _dividends(table: Table, names: Collection[str], as_of: date | None) -> dict[str, Any]:
    check_times(table, "ex_date", as_of, may_be_past=True)
    by_underlying, seen = defaultdict(list), set()
    for number, row in table.rows.items():
        table.check_known(number, "underlying", names)
        if table.is_whole(row):
            if (key := (row["underlying"], row["ex_date"])) in seen:
                table.note(f"row {number} has an earlier row's ex_date: the amounts are added")
            seen.add(key)
            by_underlying[row["underlying"]].append((row["ex_date"], row["amount"]))
    return by_underlying


def _volatilities(table: Table, names: Collection[str], as_of: date | None) -> dict[str, Any]:
    check_times(table, "expiry", as_of, may_be_past=False)
    for number, row in table.rows.items():
        table.check_known(number, "underlying", names)
        if row.get("volatility") == 0:
            table.fault(number, "volatility", "a quote must be positive: leave it empty if missing")
            row["volatility"] = None
    level = table.kind.optional[-1]  # the strike, or the moneyness
    unstruck = [number for number, row in table.rows.items() if level not in row]
    struck = {row.get("underlying") for row in table.rows.values() if level in row}
    if lines := [table.line(n) for n in unstruck if table.rows[n].get("underlying") in struck]:
        table.note(f"no {level} in row {listing(lines)}, so that quote is taken at the forward")
    name_the_underlying(table, names, "quotes")
    return rows_by_key(table, ("expiry", level), "volatility")


def names_in(market: Table) -> list[str]:
    """The underlyings."""
    return [row["underlying"] for row in market.rows.values() if row.get("underlying")]


def read_markets(
    tables: Mapping[str, Table], rate: float | None, as_of: date | None, currency: str | None
) -> dict[str, Market | None]:
    """Each underlying's market. It is None after a fault, or if it is unused and has no curve."""
    table = tables["market"]
    table.check_unique("underlying")
    markets: dict[str, Market | None] = dict.fromkeys(names_in(table))
    held, converting = currency_columns.settle(tables, currency)
    rates = Rates(rate, read_curves(tables["curve"], as_of) if rate is None else {}, currency)
    own: dict[str, dict[str, Any]] = {}
    if "dividends" in tables:
        own["dividends"] = _dividends(tables["dividends"], markets, as_of)
    if "volatilities" in tables:
        own["volatilities"] = _volatilities(tables["volatilities"], markets, as_of)
    if "history" in tables:
        own["history"] = read_history(tables["history"], markets)
    if any(tables[role].has_faults for role in tables.keys() & {"curve", *own}):
        return markets

    for number, row in table.whole_rows().items():
        name = row["underlying"]
        inputs = {column: row[column] for column in row.keys() - {"underlying"}}
        inputs |= {role: rows[name] for role, rows in own.items() if name in rows}
        wanted = rates.currencies(row, name in converting)
        if missing := [each for each in wanted.values() if not rates.curve(each)]:
            if name in held | converting:
                advice = "each currency needs its own rows, named in the curve's currency column"
                fault = f"there is no curve for {missing[0] or 'a price with no currency'}"
                table.fault(number, "", f"{name}: {fault}: {advice}")
            continue
        inputs |= {argument: rates.curve(each) for argument, each in wanted.items()}
        if not inputs.keys() & {"volatility", "volatilities"}:
            table.fault(number, "volatility", f"a value is required, as {name} has no quotes")
            continue
        try:
            markets[name] = _market(inputs | {"rate": rate, "as_of": as_of}, tables)
        except InputError as error:
            table.fault(number, "", f"{name}: {error}")
    if rate is not None and any(market and market.foreign_curve for market in markets.values()):
        table.note("the one rate serves for every currency: for their own, give a curve")
    _note_assumptions(tables, markets)
    return markets


def _market(inputs: dict[str, Any], tables: Mapping[str, Table]) -> Market:
    if "volatilities" in inputs:
        inputs.pop("volatility", None)
        if "moneyness" in tables["volatilities"].columns:
            inputs["volatilities"] = with_strikes(inputs["volatilities"], inputs["spot"])
    with warnings.catch_warnings(action="ignore"):  # a large rate here has had its % sign
        market = Market(**inputs)
    forward_curves(market)  # which checks the dividends
    return market


def _note_assumptions(tables: Mapping[str, Table], markets: dict[str, Market | None]) -> None:
    table = tables["market"]
    rows = list(table.rows.values())
    defaults = {"dividend_yield": 0.0, "drift": "rate − dividend_yield", "asset_class": "equity"}
    table.note_defaults(rows, defaults)
    commodities = [row for row in rows if row.get("asset_class") == "commodity"]
    table.note_defaults(
        commodities, {"commodity_group": "other", "commodity_type": "the underlying"}
    )
    sound = {name: market for name, market in markets.items() if market}
    if "volatilities" in tables and (flat := [n for n, m in sound.items() if not m.volatilities]):
        tables["volatilities"].note(f"no quotes, so the market's volatility, for {listing(flat)}")
    differing = [
        name
        for name, market in sound.items()
        if any(day == market.as_of and close != market.spot for day, close in market.history or ())
    ]
    if differing:
        tables["history"].note(
            f"today's close is not the spot, which wins, for {listing(differing)}"
        )
