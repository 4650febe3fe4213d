"""From the market, curve, dividends, volatilities and history tables to a Market for each name."""

import calendar
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ..common.checks import InputError, listing
from ..market import Market
from ..market.history import History
from ..market.inputs import forward_curves
from ..market.rows import with_rates, with_strikes, years
from . import cells, currency_columns, wide
from .currency_columns import pair_of
from .headers import Columns
from .tables import Row, Table

_OTHER_INPUTS = ("dividend_yield", "drift", "asset_class", "commodity_group", "commodity_type")
MARKET = Columns("market", ("underlying", "spot", "volatility"), (*_OTHER_INPUTS, "currency"))
QUOTED_MARKET = Columns("market", ("underlying", "spot"), ("volatility", *MARKET.optional))
CURVE = Columns(
    "curve",
    ("maturity", "rate"),
    ("currency",),
    other_names=(("tenor", "maturity"), ("term", "maturity"), ("zerorate", "rate")),
    stand_ins=(("discount_factor", "rate"),),
)
DIVIDENDS = Columns("dividends", ("underlying", "ex_date", "amount"))
VOLATILITIES = Columns(
    "volatilities",
    ("expiry", "volatility"),
    ("underlying", "strike"),
    other_names=(("tenor", "expiry"),),
    stand_ins=(("moneyness", "strike"),),
    wide_score=wide.matrix_score,
)
_DOWNLOADED = {
    "underlying": "ticker symbol",
    "date": "datetime timestamp",
    "close": "closelast price",
    "adj_close": "adjclose adjustedclose",
    "dividend": "dividends dividend dividendamount",
    "split": "stocksplits splits splitcoefficient",
}
HISTORY = Columns(
    "history",
    ("date", "close"),
    ("underlying",),
    tuple((title, name) for name, titles in _DOWNLOADED.items() for title in titles.split()),
)
_LATE_IN_UTC = re.compile(r"[T ](1\d|2\d):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)$")
_LIKE_A_FACTOR = 0.7  # a curve that starts above this and falls holds discount factors
_LONGEST = 200  # years
_LONGEST_USUAL, _HIGHEST_USUAL_RATE = 60, 0.25  # beyond these, a curve may be in other units


def _check_times(table: Table, column: str, as_of: date | None, may_be_past: bool) -> None:
    for number, row in table.rows.items():
        if row.get(column) is None:
            continue
        if isinstance(row[column], date) and as_of is None:
            table.fault(0, column, "dates need a valuation date: give --as-of (as_of in Python)")
            row[column] = None
            continue
        time = years(row[column], as_of)
        is_past = time < 0 if column == "maturity" else time <= 0
        if time > _LONGEST or (is_past and not may_be_past):
            wanted = f"after the valuation date, and within {_LONGEST} years"
            table.fault(number, column, f"{column} must be {wanted}, not {row[column]}")
            row[column] = None


def _rows_by_key(
    table: Table, key: tuple[str, ...], value: str, owner: str = "underlying"
) -> dict[Any, list[tuple[Any, ...]]]:
    """Each underlying's rows as (*key, value). A key may come twice only with one value."""
    rows = table.whole_rows()
    names, *keys, values = ([row.get(c) for row in rows.values()] for c in (owner, *key, value))
    first: dict[Any, dict[Any, int]] = defaultdict(dict)  # the row in which each key came
    by_underlying = defaultdict(list)
    for number, name, entry in zip(rows, names, zip(*keys, values, strict=True), strict=True):
        earlier = first[name].setdefault(entry[:-1], number)
        if earlier == number:
            by_underlying[name].append(entry)
        elif rows[earlier][value] != entry[-1]:
            same = " and ".join(column for column in key if column in table.columns)
            table.fault(
                number,
                value,
                f"row {table.line(earlier)} gives another {value} for the same {same}",
            )
    return by_underlying


def _holds_factors(table: Table) -> bool:
    written = [cell for cell in table.cells.get("rate", ()) if not cells.is_relative(cell)]
    numbers = [min(found.values()) for cell in written if (found := cells.readings(str(cell)))]
    is_falling = len(set(numbers)) > 1 and numbers == sorted(numbers, reverse=True)
    return is_falling and _LIKE_A_FACTOR < numbers[0] < 1.02


def _curves(table: Table, as_of: date | None) -> dict[str | None, Any]:
    """By currency, or under None if no column gives it."""
    _check_times(table, "maturity", as_of, may_be_past=False)
    curves = _rows_by_key(table, ("maturity",), table.kind.required[1], owner="currency")
    if "discount_factor" in table.columns:
        curves = {currency: with_rates(rows, as_of) for currency, rows in curves.items()}
    elif _holds_factors(table):
        table.fault(0, "rate", "these look like discount factors: title the column discount_factor")
    rows = [row for each in curves.values() for row in each]
    if rows and (longest := max(years(time, as_of) for time, _ in rows)) > _LONGEST_USUAL:
        table.note(f"the last maturity is taken as {longest:g} years: for days, write 30D")
    if rows and (highest := max(abs(rate) for _, rate in rows)) > _HIGHEST_USUAL_RATE:
        table.note(
            f"a rate of {highest:g} is taken as {highest:.0%}: a percentage needs its % sign"
        )
    return curves


class _Rates(NamedTuple):
    """One `flat` rate for every currency, or else `curves`. `ours` is that of the results."""

    flat: float | None
    curves: dict[str | None, Any]
    ours: str | None

    def _curve(self, currency: str | None) -> Any:
        if len(self.curves) == 1 and (
            not self.ours or (None in self.curves and currency == self.ours)
        ):
            return next(iter(self.curves.values()))
        if currency not in self.curves:
            raise InputError(
                f"there is no curve for {currency or 'it, as it has no currency'}: "
                "each currency needs its own rows, named in the curve's currency column"
            )
        return self.curves[currency]

    def inputs(self, row: Row) -> dict[str, Any]:
        """Those of a Market. An exchange rate takes the curve of each of its currencies."""
        found: dict[str, Any] = (
            {"curve": self._curve(row.get("currency"))}
            if self.flat is None
            else {"rate": self.flat}
        )
        pair = pair_of(row) if self.ours and not row.get("dividend_yield") else None
        if pair and (row.get("converts") or pair[0] in self.curves):
            found["foreign_curve"] = self._curve(pair[0]) if self.flat is None else {1: self.flat}
        return found


def _dividends(table: Table, names: Collection[str], as_of: date | None) -> dict[str, Any]:
    _check_times(table, "ex_date", as_of, may_be_past=True)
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
    _check_times(table, "expiry", as_of, may_be_past=False)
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
    _name_the_underlying(table, names, "quotes")
    return _rows_by_key(table, ("expiry", level), "volatility")


def _name_the_underlying(table: Table, names: Collection[str], what: str) -> None:
    """A download for one share seldom names it. Then the file's name, or the market, must."""
    if "underlying" in table.columns:
        for number in (number for number, row in table.rows.items() if "underlying" not in row):
            table.fault(number, "underlying", "a value is required")
    elif table.columns:
        stem = cells.keyword(Path(table.name).stem)
        matches = [name for name in names if len(names) == 1 or cells.keyword(name) == stem]
        if len(matches) != 1:
            advice = "add it, or name the file after the underlying"
            table.fault(0, "underlying", f"this column is missing: {advice}")
            return
        table.note(f"no underlying is named, so these are taken as the {what} of {matches[0]}")
        for row in table.rows.values():
            row["underlying"] = matches[0]


def _history(table: Table, names: Collection[str]) -> dict[str, History]:
    _name_the_underlying(table, names, "closes")
    closes, events = _rows_by_key(table, ("date",), "close"), defaultdict(list)
    if unknown := sorted(closes.keys() - {None, *names}):
        table.note(f"not in the market, so ignored: {listing(unknown)}")
    has_adjusted = "adj_close" in table.columns
    for row in table.rows.values():
        if (row.get("split") or row.get("dividend")) and row.get("date"):
            events[row.get("underlying")].append(row | {"dividend": 0} if has_adjusted else row)
    _note_signs(table)
    return {name: History.of(rows, events[name]) for name, rows in closes.items()}


def _note_signs(table: Table) -> None:
    """Those that are in the layout of a history, and not in any one close."""
    if lines := [
        table.line(n) for n, row in table.rows.items() if table.is_whole(row) and row["close"] <= 0
    ]:
        table.note(f"a close that is not positive is left out (row {listing(lines)})")
    if table.titles[:2] == wide.YFINANCE and not table.columns.keys() & {"adj_close", "dividend"}:
        table.note(
            "with no Adj Close, yfinance has adjusted its closes for any dividends. If a share has "
            "gone ex-dividend since a trade began, download it with auto_adjust=False"
        )
    days = (row["date"] for row in table.rows.values() if row.get("date"))
    is_late = any(_LATE_IN_UTC.search(str(cell)) for cell in table.cells.get("date", ())[:5])
    if is_late and not any(day.weekday() == calendar.FRIDAY for day in days):
        table.note(
            "the times are late in UTC: if they are local midnights, each date is a day early"
        )


def names_in(market: Table) -> set[str]:
    """The underlyings."""
    return {row["underlying"] for row in market.rows.values() if row.get("underlying")}


def read_markets(
    tables: Mapping[str, Table], rate: float | None, as_of: date | None, currency: str | None
) -> dict[str, Market | None]:
    """Each underlying's market, or None where a fault stands in its way."""
    table, used = tables["market"], currency_columns.settle(tables, currency)
    rates = _Rates(rate, _curves(tables["curve"], as_of) if rate is None else {}, currency)
    names, own = names_in(table), dict[str, dict[str, Any]]()
    if "dividends" in tables:
        own["dividends"] = _dividends(tables["dividends"], names, as_of)
    if "volatilities" in tables:
        own["volatilities"] = _volatilities(tables["volatilities"], names, as_of)
    if "history" in tables:
        own["history"] = _history(tables["history"], names)
    faulty_files = {file for file, _, _ in table.findings.faults}
    is_sound = not any(
        tables[role].name in faulty_files for role in tables.keys() & {"curve", *own}
    )

    table.check_unique("underlying")
    markets: dict[str, Market | None] = dict.fromkeys(
        row["underlying"] for row in table.rows.values() if row.get("underlying")
    )
    for number, row in table.whole_rows().items() if is_sound else ():
        name = row["underlying"]
        inputs = {column: row[column] for column in row.keys() - {"underlying", "converts"}}
        inputs |= {role: rows[name] for role, rows in own.items() if name in rows}
        if "volatilities" in inputs:
            inputs.pop("volatility", None)
            if "moneyness" in tables["volatilities"].columns:
                inputs["volatilities"] = with_strikes(inputs["volatilities"], row["spot"])
        elif "volatility" not in inputs:
            table.fault(number, "volatility", f"a value is required, as {name} has no quotes")
            continue
        try:
            with warnings.catch_warnings(action="ignore"):  # a large rate here has had its % sign
                market = Market(as_of=as_of, **rates.inputs(row), **inputs)
            forward_curves(market)
            markets[name] = market
        except InputError as error:
            if name in used or "no curve" not in str(error):
                table.fault(number, "", f"{name}: {error}")
    if rate is not None and any(row.get("converts") for row in table.rows.values()):
        table.note("the one rate serves for every currency: for their own, give a curve")
    _note_assumptions(tables, markets)
    return markets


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
