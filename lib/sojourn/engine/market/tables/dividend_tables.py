"""The dividends table."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ....common.checks import Meant
from ....common.files.schema import Columns
from ..curves import IF_BOTH_ARE_MEANT
from .series import CURRENCY
from .table import Table

DIVIDENDS = Columns("dividends", ("underlying", "ex_date", "amount"), aliases=CURRENCY)


def read_dividends(table: Table, currencies: Mapping[str, str | None]) -> dict[str, Any]:
    """Each underlying's rows. An amount that names its underlying's currency is taken as meant."""
    by_underlying = defaultdict(list)
    seen: dict[tuple[str, Any], set[float]] = defaultdict(set)  # the amounts, by name and ex-date
    for number, row in table.complete_rows().items():
        name, ex_date, amount = (row[column] for column in DIVIDENDS.required)
        if amount and amount in seen[name, ex_date]:
            table.fault(number, "amount", f"this repeats an earlier row. {IF_BOTH_ARE_MEANT}")
        elif seen[name, ex_date]:
            table.warn(f"row {number} has an earlier row's ex_date: the amounts are added")
        seen[name, ex_date].add(amount)
        if row.get("currency", "") == currencies.get(name):
            amount = Meant(amount)
        by_underlying[name].append((ex_date, amount))
    return by_underlying
