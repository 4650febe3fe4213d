"""The tables that a market may hold, in one plain form: tuples of checked rows."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date
from functools import partial
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd

from ...common.checks import InputError, Meant, scalar
from ...common.times import day
from ..rules import QUOTE, RULES, YEARS
from .curves import IF_BOTH_ARE_MEANT
from .history import History
from .times import when, years

_MOST_MARKET_ROWS = 1_000_000
_MOST_EXPIRIES, _MOST_STRIKES = 500, 500
_MOST_PAID_OUT = 1 / 3  # of the spot, in a year. Dividends that take more are probably in cents.


class Rows(tuple[tuple[Any, ...], ...]):
    """The rows of a market's table, once they have been checked."""


def _is_missing(cell: Any) -> bool:
    return pd.api.types.is_scalar(cell) and pd.isna(cell)


def _strike(name: str, value: Any) -> float | None:
    return None if _is_missing(value) else RULES.scalar(name, value)


_CURVE = {"maturity": partial(when, rule=YEARS), "rate": RULES.scalar}
_COLUMNS: dict[str, Mapping[str, Any]] = {
    "curve": _CURVE,
    "foreign_curve": _CURVE,
    "dividends": {"ex_date": partial(when, rule=RULES["ex_date"]), "amount": RULES.scalar},
    "volatilities": {
        "expiry": partial(when, rule=RULES["expiry"]),
        "strike": _strike,
        "volatility": partial(scalar, rule=QUOTE),
    },
    "history": {"date": day, "close": RULES.scalar},
}
TABLES = tuple(_COLUMNS)


def checked_rows(
    table: str, given: Any, spot: Any, as_of: date | None, currency: str | None
) -> Rows | History:
    """The rows of a DataFrame, a Series, a dict or a list. A missing quote or close is left out."""
    if isinstance(given, pd.DataFrame):
        from .tables import frames  # Only a frame needs the reader.

        given = frames.market_rows(table, given, spot, as_of, currency)
    if isinstance(given, Rows | History):
        return given

    cells, rules = _cells(table, given), _COLUMNS[table].items()
    rows: Any = [
        tuple(rule(name, cell) for (name, rule), cell in zip(rules, row, strict=True))
        for row in cells
    ]
    if table == "volatilities":
        _check_quotes(rows)
    if table == "dividends":
        if twice := [row for row, count in Counter(rows).items() if count > 1 and row[1]]:
            raise InputError(f"the dividend at {twice[0][0]} is given twice. {IF_BOTH_ARE_MEANT}")
        bare = [row for row, own in zip(rows, cells, strict=True) if not isinstance(own[1], Meant)]
        _refuse_large_dividends(bare, np.max(spot), as_of)
    return History.of(rows, []) if table == "history" else Rows(rows)


def _cells(table: str, given: Any) -> list[tuple[Any, ...]]:
    """A Series, a dict or a list as rows that each have a cell for every column."""
    columns = _COLUMNS[table]
    wrong_shape = InputError(f"{table} must be a DataFrame, a dict or rows of {', '.join(columns)}")
    if isinstance(given, pd.Series) and "%" in str(given.name):  # a column such as "rate (%)"
        given = given.map("{:.12f}%".format, na_action="ignore")
    if isinstance(given, Mapping | pd.Series):
        cells = [(*key, x) if isinstance(key, tuple) else (key, x) for key, x in given.items()]
    else:
        try:
            cells = [tuple(row) for row in given]
        except TypeError:
            raise wrong_shape from None
    if len(cells) > _MOST_MARKET_ROWS:
        raise InputError(f"{table} has more than the limit of {_MOST_MARKET_ROWS:,} rows")
    if table == "volatilities":
        cells = [(row[0], None, row[1]) if len(row) == 2 else row for row in cells]
    if any(len(row) != len(columns) for row in cells):
        raise wrong_shape
    if table in ("volatilities", "history"):
        return [row for row in cells if not _is_missing(row[-1])]
    return cells


def _check_quotes(rows: list[tuple[Any, ...]]) -> None:
    """Refuse too many quotes, and an expiry whose middle one is a percentage without its sign."""
    by_expiry = defaultdict(list)
    for expiry, _, quote in rows:
        by_expiry[expiry].append(quote)
    if len(by_expiry) > _MOST_EXPIRIES or any(len(x) > _MOST_STRIKES for x in by_expiry.values()):
        raise InputError(
            f"the limit on quotes is {_MOST_EXPIRIES} expiries of {_MOST_STRIKES} strikes"
        )
    for quotes in by_expiry.values():
        RULES.scalar("volatility", median_high(quotes))


def _refuse_large_dividends(rows: list[tuple[Any, ...]], spot: float, as_of: date | None) -> None:
    """Refuse dividends that take too much of the spot within one of the coming years."""
    by_year: dict[int, float] = defaultdict(float)
    for ex_date, amount in rows:
        today = as_of or (date.min if isinstance(ex_date, date) else None)  # With none, all count.
        if (time := years(ex_date, today)) > 0:
            by_year[int(time)] += amount
    if (most := max(by_year.values(), default=0)) > _MOST_PAID_OUT * spot:
        raise InputError(
            f"dividends of {most:g} in one year take {most / spot:.0%} of the spot, {spot:g}: are "
            "they in pence or cents? Give them in the spot's units. If they are meant, give the "
            "market a currency, and name that beside each amount in a column currency"
        )


def by_key(table: str, pairs: Any) -> dict[Any, Any]:
    """(key, value) pairs as a dict in order of key. One key may not have two values."""
    found: dict[Any, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise InputError(f"{table} has two values at {key}: {found[key]:g} and {value:g}")
    return dict(sorted(found.items()))
