"""A DataFrame that is given to a `Market`, read just as a book's file is."""

from datetime import date
from typing import Any

import pandas as pd

from ....common.checks import InputError, warn
from ....common.notes import is_warning
from ..currencies import is_a_code, whole_unit
from . import columns
from .curve_tables import CURVE, read_curves
from .dividend_tables import DIVIDENDS, read_dividends
from .history_tables import HISTORY, read_history
from .quote_tables import VOLATILITIES, read_quotes, with_strikes
from .table import Findings, Table

_KINDS = {
    "curve": CURVE,
    "foreign_curve": CURVE,
    "dividends": DIVIDENDS._replace(required=("ex_date", "amount"), optional=("underlying",)),
    "volatilities": VOLATILITIES,
    "history": HISTORY,
}
_OURS = "the market"  # stands for its underlying, since a Market does not know its own name


def market_rows(
    name: str, frame: pd.DataFrame, spot: Any, as_of: date | None, currency: str | None
) -> Any:
    """The rows of one of a market's tables. `name` is its argument, such as "curve"."""
    findings = Findings()
    first_cells = {columns.code(cell) for cell in frame.iloc[:1].to_numpy().flat}
    table = Table(frame, _KINDS[name], findings, None, underlyings=first_cells)
    _keep_our_rows(name, table, currency)

    by_owner: dict[Any, Any]
    if name == "history":
        by_owner = read_history(table, [_OURS])
    elif name == "dividends":
        by_owner = read_dividends(table, {_OURS: currency})
    elif name == "volatilities":
        by_owner = read_quotes(table)
    else:
        by_owner = read_curves(table, as_of)
    findings.raise_faults()
    warn(*filter(is_warning, findings.notes))
    if len(by_owner) > 1:
        raise InputError(f"{name} has rows for several currencies: pass those of one")
    return with_strikes(table, next(iter(by_owner.values()), []), spot)


def _keep_our_rows(name: str, table: Table, currency: str | None) -> None:
    """Refuse the rows of several underlyings or currencies. A curve's may be picked by currency."""
    if len({row.get("underlying") for row in table.rows.values()} - {None}) > 1:
        raise InputError("a market's table holds several underlyings: pass the rows of one")
    for row in table.rows.values():
        row["underlying"] = _OURS

    ours = {"curve": whole_unit(currency), "foreign_curve": None}.get(name, currency)
    named = {row.get("currency") for row in table.rows.values()}
    if name == "curve" and ours and ours in named:
        table.rows = {n: row for n, row in table.rows.items() if row.get("currency") == ours}
    elif len(named := {*filter(is_a_code, named), ours} - {None}) > 1:
        raise InputError(
            f"{name} and the market are in {' and '.join(sorted(map(str, named)))}: pass only "
            "rows in the currency that they are meant for"
        )
