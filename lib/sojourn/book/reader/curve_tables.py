"""The curve table, and the rates that each market takes from it."""

from datetime import date
from typing import Any, NamedTuple

from ...common.checks import InputError
from ...files import cells
from ...market.rows import with_rates
from .currency_columns import pair_of
from .headers import Columns
from .series import check_times, rows_by_key
from .tables import Row, Table

CURVE = Columns(
    "curve",
    ("maturity", "rate"),
    ("currency",),
    other_names=(("tenor", "maturity"), ("term", "maturity"), ("zerorate", "rate")),
    stand_ins=(("discount_factor", "rate"),),
)
_LIKE_A_FACTOR = 0.8  # a rate beyond this with no % sign is far likelier to be a discount factor
_HIGHEST_USUAL_RATE = 0.25


def _holds_factors(table: Table) -> bool:
    written = [cell for cell in table.cells.get("rate", ()) if not cells.is_relative(cell)]
    numbers = [min(found.values()) for cell in written if (found := cells.readings(str(cell)))]
    return _LIKE_A_FACTOR < max(numbers, default=0) < 1.02


def read_curves(table: Table, as_of: date | None) -> dict[str | None, Any]:
    """By currency, or under None if no column gives it."""
    check_times(table, "maturity", as_of, may_be_past=False)
    curves = rows_by_key(table, ("maturity",), table.kind.required[1], owner="currency")
    if "discount_factor" in table.columns:
        try:
            curves = {currency: with_rates(rows, as_of) for currency, rows in curves.items()}
        except InputError as error:
            table.fault(0, "discount_factor", str(error))
    elif _holds_factors(table):
        advice = "title the column discount_factor. If they are rates, write them with %"
        table.fault(0, "rate", f"these look like discount factors: {advice}")
    rows = [row for each in curves.values() for row in each]
    if rows and (highest := max(abs(rate) for _, rate in rows)) > _HIGHEST_USUAL_RATE:
        table.note(
            f"a rate of {highest:g} is taken as {highest:.0%}: a percentage needs its % sign"
        )
    return curves


class Rates(NamedTuple):
    """One `flat` rate for every currency, or else `curves`. `ours` is that of the results."""

    flat: float | None
    curves: dict[str | None, Any]
    ours: str | None

    def curve(self, currency: str | None) -> Any:
        """A single curve serves for all, unless they are converted. None if there is none."""
        if self.flat is not None:
            return {1: self.flat}
        if len(self.curves) == 1 and not self.ours:
            return next(iter(self.curves.values()))
        return self.curves.get(currency, self.curves.get(None) if currency == self.ours else None)

    def currencies(self, row: Row, converts: bool) -> dict[str, str | None]:
        """Whose curve each input of a market is. An exchange rate takes both of its currencies'."""
        wanted = {"curve": row.get("currency")} if self.flat is None else {}
        pair = pair_of(row) if self.ours and not row.get("dividend_yield") else None
        if pair and (converts or self.flat is not None or pair[0] in self.curves):
            wanted["foreign_curve"] = pair[0]
        return wanted
