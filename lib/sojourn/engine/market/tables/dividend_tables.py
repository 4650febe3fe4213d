"""The dividends table."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ....common.checks import Meant
from ....common.files.titles import Columns
from .series import CURRENCY
from .table import Table

DIVIDENDS = Columns("dividends", ("underlying", "ex_date", "amount"), aliases=CURRENCY)


def read_dividends(table: Table, currencies: Mapping[str, str | None]) -> dict[str, Any]:
    """Each underlying's rows. An amount that names its underlying's currency is taken as meant."""
    by_underlying, seen = defaultdict(list), set()
    for number, row in table.complete_rows().items():
        name, ex_date, amount = (row[column] for column in DIVIDENDS.required)
        if (name, ex_date) in seen:
            table.warn(f"row {number} has an earlier row's ex_date: the amounts are added")
        seen.add((name, ex_date))
        if row.get("currency", "") == currencies.get(name):
            amount = Meant(amount)
        by_underlying[name].append((ex_date, amount))
    return by_underlying
