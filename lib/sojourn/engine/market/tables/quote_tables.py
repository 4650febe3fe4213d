"""The table of volatility quotes."""

from statistics import median
from typing import Any

from ....common.checks import listing
from ....common.files.schema import Columns
from ...rules import QUOTE, RULES
from . import wide
from .series import CURRENCY, rows_by_key
from .table import Table

VOLATILITIES = Columns(
    "volatilities",
    ("expiry", "volatility"),
    ("underlying", "strike"),
    aliases=(*CURRENCY, ("tenor", "expiry")),
    stand_ins=(("moneyness", "strike"),),
    own_rules=(("volatility", QUOTE),),
    observed="volatility",
    layout=wide.OfQuotes(),
)
_MOST_MONEYNESS = 10  # If the median moneyness is above this, the column is read as percentages.


def read_quotes(table: Table) -> dict[str, Any]:
    """Each underlying's rows of an expiry, a strike or a moneyness, and a quote."""
    level = table.kind.optional[-1]  # the strike, or the moneyness
    unstruck = [number for number, row in table.rows.items() if level not in row]
    struck = {row.get("underlying") for row in table.rows.values() if level in row}
    if lines := [table.line(n) for n in unstruck if table.rows[n].get("underlying") in struck]:
        table.note(f"no {level} in row {listing(lines)}, so that quote is taken at the forward")
    return rows_by_key(table, ("expiry", level), "volatility")


def with_strikes(table: Table, rows: Any, spot: Any) -> Any:
    """One underlying's rows, with any moneyness (0.9, or 90 percent) turned into a strike."""
    if "moneyness" not in table.columns:
        return rows
    in_percent = median([share for _, share, _ in rows if share] or [1]) > _MOST_MONEYNESS
    unit = RULES.scalar("spot", spot) / (100 if in_percent else 1)
    return [(expiry, share and share * unit, quote) for expiry, share, quote in rows]
