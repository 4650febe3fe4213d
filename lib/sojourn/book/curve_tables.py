"""The curve table, and the rates that each market takes from it."""

from datetime import date
from typing import Any, NamedTuple

from ..market.rows import with_rates, years
from . import cells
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
_LIKE_A_FACTOR = 0.7  # a curve that starts above this and falls holds discount factors
_LONGEST_USUAL, _HIGHEST_USUAL_RATE = 60, 0.25  # beyond these, a curve may be in other units


def _holds_factors(table: Table) -> bool:
    written = [cell for cell in table.cells.get("rate", ()) if not cells.is_relative(cell)]
    numbers = [min(found.values()) for cell in written if (found := cells.readings(str(cell)))]
    is_falling = len(set(numbers)) > 1 and numbers == sorted(numbers, reverse=True)
    return is_falling and _LIKE_A_FACTOR < numbers[0] < 1.02


def read_curves(table: Table, as_of: date | None) -> dict[str | None, Any]:
    """By currency, or under None if no column gives it."""
    check_times(table, "maturity", as_of, may_be_past=False)
    curves = rows_by_key(table, ("maturity",), table.kind.required[1], owner="currency")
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
        if pair and (converts or pair[0] in self.curves):
            wanted["foreign_curve"] = pair[0]
        return wanted
