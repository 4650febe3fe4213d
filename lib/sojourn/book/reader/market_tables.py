"""From the market table, its dividends and its quotes to a Market for each name."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from ...common.checks import InputError, listing
from ...common.files.schema import Columns
from ...engine.market import Market
from ...engine.market.currencies import class_in, whole_unit
from ...engine.market.market import forward_curves
from ...engine.market.tables.dividend_tables import read_dividends
from ...engine.market.tables.history_tables import read_history
from ...engine.market.tables.quote_tables import read_quotes, with_strikes
from ...engine.market.tables.series import check_currencies, check_times, name_the_underlying
from ...engine.market.tables.table import Row, Table
from ...engine.market.times import years
from .currencies import Currencies, pair_of
from .rates import Rates

_OTHER_INPUTS = ("dividend_yield", "drift", "asset_class", "commodity_group", "commodity_type")
MARKET = Columns(
    "market", ("underlying", "spot", "volatility"), (*_OTHER_INPUTS, "currency"), needs_rows=True
)
QUOTED_MARKET = MARKET._replace(
    required=("underlying", "spot"), optional=("volatility", *MARKET.optional)
)


def _own_rows(
    tables: Mapping[str, Table], names: Collection[str], currencies: Currencies, as_of: date | None
) -> dict[str, dict[str, Any]]:
    """The rows of the dividends, the quotes and the history: by table, and then by underlying."""
    own = {}
    for role in filter(tables.__contains__, ("dividends", "volatilities")):
        for number in tables[role].rows:
            tables[role].check_known(number, "underlying", names)
    if table := tables.get("dividends"):
        check_times(table, "ex_date", as_of, may_be_past=True)
        own["dividends"] = read_dividends(table, currencies.of_price)
    if table := tables.get("volatilities"):
        check_times(table, "expiry", as_of, may_be_past=False)
        name_the_underlying(table, names, "quotes")
        own["volatilities"] = read_quotes(table)
    if table := tables.get("history"):
        name_the_underlying(table, names, "closes")
        own["history"] = read_history(table, names)
    for role in own:
        check_currencies(tables[role], currencies.of_price)
    return own


def names_in(market: Table) -> list[str]:
    """The underlyings that the market's table names."""
    return [row["underlying"] for row in market.rows.values() if row.get("underlying")]


def class_by_name(market: Table) -> None:
    """Give a row with no asset class the one that its name shows, as USDJPY does."""
    for row in market.rows.values():
        if "asset_class" not in row and (shown := class_in(row.get("underlying") or "")):
            row["asset_class"] = shown
            market.note(f"by its name, its asset_class is taken as {shown}", row["underlying"])


def read_markets(
    tables: Mapping[str, Table], rates: Rates, currencies: Currencies, as_of: date | None
) -> dict[str, Market | None]:
    """Each underlying's market. It is None after a fault, or if it is unused and has no curve."""
    table = tables["market"]
    table.check_unique("underlying")
    markets: dict[str, Market | None] = dict.fromkeys(names_in(table))
    own = _own_rows(tables, markets, currencies, as_of)
    if any(tables[role].has_faults for role in tables.keys() & {"curve", *own}):
        return markets

    for number, row in table.complete_rows().items():
        name = row["underlying"]
        inputs = {column: row[column] for column in row.keys() - {"underlying"}}
        inputs |= {role: rows[name] for role, rows in own.items() if name in rows}
        inputs |= {"rate": rates.flat, "as_of": as_of, "currency": currencies.of_market[name]}
        wanted = _curves_wanted(row, rates, currencies)
        if missing := [each for each in wanted.values() if not rates.curve(each)]:
            if name in currencies.used:
                advice = "each currency needs its own rows, named in the curve's currency column"
                fault = f"there is no curve for {missing[0] or 'a price with no currency'}"
                table.fault(number, "", f"{name}: {fault}: {advice}")
            continue
        inputs |= {argument: rates.curve(each) for argument, each in wanted.items()}
        is_a_traded_rate = row.get("asset_class") == "fx" and name in currencies.traded
        if is_a_traded_rate and not inputs.keys() & {"dividend_yield", "foreign_curve"}:
            base = (pair_of(row) or ["its foreign currency"])[0]
            cure = f"State it here, even if it is 0, or give a curve for {base}"
            table.fault(number, "dividend_yield", f"{name} needs the rate of {base}. {cure}")
        if not inputs.keys() & {"volatility", "volatilities"}:
            table.fault(number, "volatility", f"a value is required, as {name} has no quotes")
            continue
        try:
            markets[name] = _market(inputs, tables)
        except InputError as error:
            table.fault(number, "", f"{name}: {error}")
    sound = {name: market for name, market in markets.items() if market}
    _note_defaults(table, sound)
    _note_rates(table, sound, rates, currencies)
    _note_other_tables(tables, sound, currencies.used)
    return markets


def _curves_wanted(row: Row, rates: Rates, currencies: Currencies) -> dict[str, str | None]:
    """Map `curve` and `foreign_curve`, where a market needs them, to the currency of each.

    A pair's foreign rate is the one that its row states, zero included; or else the curve that is
    named for that currency. So the currency of the results never changes a trade's value. A pair
    that converts and is not traded always takes its forward from the two curves.
    """
    name, pair = row["underlying"], pair_of(row)
    wanted = {"curve": currencies.of_price[name]} if rates.flat is None else {}
    only_converts = name in currencies.converting - currencies.traded
    if pair and only_converts:
        wanted["foreign_curve"] = pair[0]
    elif pair and "dividend_yield" not in row:
        is_missing = name in currencies.converting and not rates.curve(pair[0])  # which is a fault
        if pair[0] in rates.curves or is_missing:
            wanted["foreign_curve"] = pair[0]
    return wanted


def foreign_curves(table: Table, rates: Rates, currencies: Currencies) -> dict[str, Any]:
    """Return the base currency's curve for each FX pair that is used for conversion."""
    pairs = {row.get("underlying"): pair_of(row) for row in table.rows.values()}
    return {name: rates.curve(pair[0]) for name in currencies.converting if (pair := pairs[name])}


def _market(inputs: dict[str, Any], tables: Mapping[str, Table]) -> Market:
    if "volatilities" in inputs:
        inputs.pop("volatility", None)
        quotes = with_strikes(tables["volatilities"], inputs["volatilities"], inputs["spot"])
        inputs["volatilities"] = quotes
    market = Market(**inputs)
    forward_curves(market)  # which checks the dividends
    return market


def _note_defaults(table: Table, markets: dict[str, Market]) -> None:
    rows = [row for row in table.rows.values() if row.get("underlying") in markets]
    with_a_yield = [row for row in rows if not markets[row["underlying"]].foreign_curve]
    table.note_defaults(with_a_yield, {"dividend_yield": 0.0})
    table.note_defaults(rows, {"drift": "rate − dividend_yield", "asset_class": "equity"})
    commodities = [row for row in rows if row.get("asset_class") == "commodity"]
    table.note_defaults(
        commodities, {"commodity_group": "other", "commodity_type": "the underlying"}
    )


def _note_rates(
    table: Table, markets: dict[str, Market], rates: Rates, currencies: Currencies
) -> None:
    """Warn where a currency has not been given a rate of its own."""
    for row in table.rows.values():
        name, pair = row.get("underlying", ""), pair_of(row)
        is_traded = name in currencies.traded and name in markets
        if pair and is_traded and row.get("dividend_yield") == 0 and pair[0] in rates.curves:
            text = f"the stated dividend_yield of 0 is its foreign rate, and not {pair[0]}'s curve"
            table.warn(text, name, kind="stated foreign rate")
    several = {whole_unit(currencies.of_price[name]) for name in currencies.used} - {None}
    if None in rates.curves and len(rates.curves) == 1 and len(several) > 1:
        table.warn("the one curve serves for every currency: name each one's in a currency column")
    if rates.flat is not None and (currencies.converting or len(several) > 1):
        table.warn("the one rate serves for every currency: for their own, give a curve")


def _note_other_tables(
    tables: Mapping[str, Table], sound: dict[str, Market], used: set[str]
) -> None:
    """Say where the quotes, the dividends or the closes do not serve as the user may think."""
    if "volatilities" in tables and (flat := [n for n, m in sound.items() if not m.volatilities]):
        tables["volatilities"].note(f"no quotes, so the market's volatility, for {listing(flat)}")
    for name in sorted(used & sound.keys()):
        dividends, as_of = sound[name].dividends, sound[name].as_of
        if dividends and all(years(ex_date, as_of) <= 0 for ex_date, _ in dividends):
            text = "all its dividends are past, so none is expected. Add those that lie ahead"
            tables["dividends"].warn(text, name)
    differing = [
        name
        for name, market in sound.items()
        if any(day == market.as_of and close != market.spot for day, close in market.history or ())
    ]
    if differing:
        tables["history"].warn(
            f"today's close is not the spot, which wins, for {listing(differing)}"
        )
