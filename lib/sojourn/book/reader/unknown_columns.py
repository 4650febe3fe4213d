"""Refuse an unknown column whose cells show that it holds a term, whatever its title is."""

from contextlib import suppress
from datetime import date
from typing import Any

from ...common.checks import InputError
from ...common.files.titles import keyword
from ...engine.contract import Contract
from ...engine.market import Market
from ...engine.market.currencies import is_iso_code
from ...engine.market.tables.table import Row, Table
from ...engine.rules import RULES

# What other systems write, beside a term's own words.
_OTHER_WORDS = {
    "position": "bought sold buy sell buyer seller b s l",
    "product": "accu decu aq dq",
    "asset_class": "share stock equities indices currency commodities",
    "knocked_out": "knocked_out ko live active",
}
# Words that say no more than a default does. "all" is also the code of the Albanian lek.
_AS_IF_ABSENT = {"share", "stock", "equities", "live", "active", "unrated", "other", "all"}
_GAPS = {"", "n_a", "na", "none"}


def check(table: Table) -> None:
    """Record a fault for each unknown column that holds only the words of a term with no column.

    A column that only repeats the term's default changes no figure, so it is left alone.
    """
    absent = [term for term in table.kind.optional if term not in table.columns]
    for title, cells in table.ignored.items():
        distinct = set(cells) - {""}
        for term in absent:
            if not distinct or not all(_may_be(table, term, keyword(x)) for x in distinct):
                continue
            default = getattr(Contract, term, None) or getattr(Market, term, None)
            idle = {default, *_AS_IF_ABSENT, *_GAPS}
            for (number, row), word in zip(table.rows.items(), map(keyword, cells), strict=True):
                if word not in idle and _bears_on(term, row):
                    advice = f"Rename it to {term} or, if it is something else, remove it"
                    table.fault(number, title, f"is this the {term}, as {word!r} says? {advice}")
                    break


def _may_be(table: Table, term: str, word: str) -> bool:
    """Whether a cell could stand in a term's column as one of its words, or as a gap."""
    if word in _GAPS:
        return True
    rule: Any = dict(table.kind.own_rules).get(term) or RULES.get(term)
    if term == "currency":
        return is_iso_code(word.upper())
    if term == "calendar":
        with suppress(InputError):
            return bool(rule(term, word.replace("_", "+")))
    return word in (*getattr(rule, "words", ()), *_OTHER_WORDS.get(term, "").split())


def _bears_on(term: str, row: Row) -> bool:
    """Whether a row's figures could depend on a term. A share's sector is no commodity group."""
    if term == "commodity_group":
        return row.get("asset_class") == "commodity"
    if term in ("calendar", "frequency", "roll"):
        return isinstance(row.get("maturity"), date)
    return True
