"""A table as CSV. It reads back as `DataFrame.to_csv`'s would, but is safe in a spreadsheet."""

import re
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from ..common.units import Floats

Tabular = Any  # a DataFrame, or a dict of arrays

_ROWS_AT_ONCE = 10_000  # as separate strings, they take several times the memory of their text
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _text(cell: Any) -> str:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    if isinstance(cell, str):
        text = f"'{cell}" if cell.startswith(_STARTS_A_FORMULA) else cell
    else:
        import pandas as pd

        text = "" if pd.isna(cell) else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: Floats) -> list[str]:
    """Any column as text. Most repeat a few names."""
    cells = column.tolist()
    names = {name: _text(name) for name in {cell for cell in cells if type(cell) is str}}
    return [names[cell] if type(cell) is str else _text(cell) for cell in cells]


def _numbers(columns: list[Floats]) -> list[str]:
    """Each row of some columns, with the shortest digits that give the same number back."""
    json = orjson.dumps(np.column_stack(columns), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return json.replace("null", "").removeprefix("[[").removesuffix("]]").split("],[")


def _json_can_hold(column: Floats) -> bool:
    return column.dtype == float and not np.isinf(column).any()


def to_csv(table: Tabular) -> str:
    """With a header, and no index. A missing value is an empty cell."""
    columns = [np.asarray(c, float if c.dtype == float else object) for _, c in table.items()]
    lines = [",".join(map(_text, table))]
    for start in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        parts: list[list[str]] = []
        some_rows = (column[start : start + _ROWS_AT_ONCE] for column in columns)
        for are_numbers, group in groupby(some_rows, _json_can_hold):
            neighbours = list(group)
            parts += [_numbers(neighbours)] if are_numbers else map(_cells, neighbours)
        lines.append("\n".join(map(",".join, zip(*parts, strict=True))))
    return "\n".join([*lines, ""])
