"""The curve table, of zero rates or of discount factors."""

import math
from datetime import date
from typing import Any

from ....common.checks import InputError, Meant
from ....common.files import cells
from ....common.files.schema import Columns
from ...rules import YEARS
from ..times import years
from . import wide
from .series import CURRENCY, rows_by_key
from .table import Table

CURVE = Columns(
    "curve",
    ("maturity", "rate"),
    ("currency",),
    aliases=(*CURRENCY, ("tenor", "maturity"), ("term", "maturity"), ("zerorate", "rate")),
    stand_ins=(("discount_factor", "rate"),),
    own_rules=(("maturity", YEARS),),
    needs_rows=True,
    layout=wide.OfRates(),
)
_LIKE_A_FACTOR = 0.8  # a rate beyond this with no % sign is far likelier to be a discount factor


def _holds_factors(table: Table) -> bool:
    written = [cell for cell in table.cells.get("rate", ()) if not cells.is_relative(cell)]
    numbers = [min(found.values()) for cell in written if (found := cells.readings(str(cell)))]
    return _LIKE_A_FACTOR < max(numbers, default=0) < 1.02


def _with_rates(rows: Any, as_of: date | None) -> list[tuple[Any, ...]]:
    """Rows of a maturity and a discount factor, as rows of a maturity and a zero rate."""
    rates = [(t, Meant(-math.log(x) / time)) for t, x in rows if (time := years(t, as_of))]
    for maturity, rate in rates:
        if abs(rate) >= 1:
            raise InputError(
                f"the discount_factor at {maturity} gives a rate of {rate:.0%}. It must be today's "
                "price of 1 that is paid then, such as 0.96"
            )
    return rates


def read_curves(table: Table, as_of: date | None) -> dict[str | None, Any]:
    """Each currency's curve. One whose currency is not named is under None."""
    curves = rows_by_key(table, ("maturity",), table.kind.required[1], owner="currency")
    if "discount_factor" in table.columns:
        try:
            return {currency: _with_rates(rows, as_of) for currency, rows in curves.items()}
        except InputError as error:
            table.fault(0, "discount_factor", str(error))
    elif table.has_faults and _holds_factors(table):
        advice = "title the column discount_factor. If they are rates, write them with %"
        table.fault(0, "rate", f"these look like discount factors: {advice}")
    return curves
