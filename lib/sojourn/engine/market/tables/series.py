"""What the tables of closes, quotes, rates and dividends share: times, keys and names."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from ....common.files import titles
from ..currencies import is_a_code
from ..times import LONGEST, years
from .table import Table

CURRENCY = tuple((title, "currency") for title in ("currency", "ccy", "currencycode"))  # aliases


def check_times(table: Table, column: str, as_of: date | None, may_be_past: bool) -> None:
    """Record a fault for each time that is out of range, and blank it."""
    for number, row in table.rows.items():
        if row.get(column) is None:
            continue
        if isinstance(row[column], date) and as_of is None:
            table.fault(0, column, "dates need a valuation date: give --as-of (as_of in Python)")
            row[column] = None
            continue
        time = years(row[column], as_of)
        is_past = time < 0 if column == "maturity" else time <= 0
        if time > LONGEST or (is_past and not may_be_past):
            wanted = f"after the valuation date, and within {LONGEST} years"
            table.fault(number, column, f"{column} must be {wanted}, not {row[column]}")
            row[column] = None


def rows_by_key(
    table: Table, key: tuple[str, ...], value: str, owner: str = "underlying"
) -> dict[Any, list[tuple[Any, ...]]]:
    """Each owner's rows as (*key, value). A key may come twice only with one value."""
    first: dict[tuple[Any, ...], int] = {}  # the row in which each came
    by_owner, same = defaultdict(list), " and ".join(c for c in key if c in table.columns)
    for number, row in table.complete_rows().items():
        name, *keys = place = tuple(map(row.get, (owner, *key)))
        if (earlier := first.setdefault(place, number)) == number:
            by_owner[name].append((*keys, row[value]))
        elif table.rows[earlier][value] != row[value]:
            fault = f"row {table.line(earlier)} gives another {value} for the same {same}"
            table.fault(number, value, fault)
    return by_owner


def check_currencies(table: Table, currencies: Mapping[str, str | None]) -> None:
    """A price is in its underlying's currency. Record a fault where a row says otherwise."""
    first = {name: currency for name, currency in currencies.items() if currency}
    for number, row in table.rows.items():
        name, theirs = row.get("underlying", ""), row.get("currency")
        if theirs and not is_a_code(theirs):
            table.warn(f"the currency {theirs!r} is no code such as USD, so it is not checked")
        elif name in currencies and theirs and (ours := first.setdefault(name, theirs)) != theirs:
            text = f"{name} is priced in {ours}, and this is in {theirs}: convert it to {ours}"
            table.fault(number, "currency", text)


def name_the_underlying(table: Table, names: Collection[str], what: str) -> None:
    """Fill in a missing underlying column from the file's name or the market's only row."""
    if "underlying" in table.columns:
        for number in (number for number, row in table.rows.items() if "underlying" not in row):
            table.fault(number, "underlying", "a value is required")
    elif table.columns:
        stem = titles.keyword(Path(table.name).stem)
        matches = [name for name in names if len(names) == 1 or titles.keyword(name) == stem]
        if len(matches) != 1:
            advice = "add it, or name the file after the underlying"
            table.fault(0, "underlying", f"this column is missing: {advice}")
            return
        table.note(f"no underlying is named, so these are taken as the {what} of {matches[0]}")
        for row in table.rows.values():
            row["underlying"] = matches[0]
