"""The rates that each market of a book takes."""

from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from ...engine.market.currencies import is_a_code, whole_unit
from ...engine.market.tables.curve_tables import read_curves
from ...engine.market.tables.series import check_times
from ...engine.market.tables.table import Table


def checked_curves(
    table: Table, as_of: date | None, in_use: Collection[str | None]
) -> dict[str | None, Any]:
    """Each currency's curve. Among several, one that is not named by a code would be lost."""
    check_times(table, "maturity", as_of, may_be_past=False)
    curves = read_curves(table, as_of)
    for number, row in table.rows.items():
        currency = row.get("currency")
        if len(curves) > 1 and currency and not is_a_code(currency) and currency not in in_use:
            table.fault(number, "currency", f"must be a code such as USD, not {currency!r}")
    return curves


class Rates(NamedTuple):
    """A `flat` rate for every currency, or `curves` by currency. `ours` is the reporting one."""

    flat: float | None
    curves: dict[str | None, Any]
    ours: str | None

    def curve(self, currency: str | None) -> Any:
        """The curve that discounts a currency, or None if there is none.

        A curve with no currency belongs to the reporting currency. If there is no reporting
        currency and only one curve, that curve is used unless it and the price name different
        currencies.
        """
        if self.flat is not None:
            return {1: self.flat}
        if len(self.curves) == 1 and not self.ours and None in (currency, *self.curves):
            return next(iter(self.curves.values()))
        unnamed = self.curves.get(None) if currency == self.ours else None
        return self.curves.get(currency) or self.curves.get(whole_unit(currency)) or unnamed
