"""Put figures and tables in front of a reader, or in files."""

import html
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from ..book.files import StrPath, publish, to_csv
from ..common.drawing import as_output, png
from ..common.wording import amount

__all__ = ["amount", "figure", "save", "table", "text"]


def figure(drawing: Figure) -> None:
    """Display a figure from anywhere in a cell. As a cell's last line, it needs no help."""
    data, metadata = as_output(drawing)
    display(data, metadata=metadata, raw=True)


def text(*sentences: str) -> None:
    """Display a paragraph. Names in it are shown as they are, and never read as markup."""
    plain = " ".join(sentences)
    page = f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(plain)}</p>'
    display({"text/html": page, "text/plain": plain}, raw=True)


def formatted(frame: pd.DataFrame, default: str | None, formats: dict[str, str]) -> dict[str, str]:
    """A table as HTML and as plain text. `formats` are as for `table`."""

    def column(name: Any) -> list[str]:
        style = next((style for key, style in formats.items() if key in str(name)), default)
        return [_cell(value, style) for value in frame[name].tolist()]

    def row(cells: Any, tag: str) -> str:
        boxes = (
            f'<{tag} style="padding:2px 9px;text-align:{side}">{html.escape(str(cell))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(boxes)}</tr>"

    if any(frame.index.names):
        frame = frame.reset_index()
    sides = ["right" if pd.api.types.is_numeric_dtype(frame[name]) else "left" for name in frame]
    rows = list(zip(*map(column, frame), strict=True))
    body = "\n".join(row(cells, "td") for cells in rows)
    return {
        "text/html": '<table class="tex2jax_ignore mathjax_ignore" style="table-layout:auto">'
        f"<thead>{row(frame, 'th')}</thead><tbody>\n{body}\n</tbody></table>",
        "text/plain": "\n".join(" | ".join(map(str, cells)) for cells in [list(frame), *rows]),
    }


def _cell(value: Any, style: str | None) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return style.format(value) if style else amount(value)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)


def table(frame: pd.DataFrame, default: str = "{:z,.4f}", **formats: str) -> None:
    """Display a table. `formats` maps a part of a column's name to a format such as "{:.1%}"."""
    display(formatted(frame, default, formats), raw=True)


def save(folder: StrPath | None, **items: pd.DataFrame | Figure) -> None:
    """Write tables as CSV and figures as PNG, each under its name. With no folder, do nothing."""
    if folder is not None:
        tables = {f"{k}.csv": to_csv(v) for k, v in items.items() if not isinstance(v, Figure)}
        figures = {f"{k}.png": png(v) for k, v in items.items() if isinstance(v, Figure)}
        publish(str(folder), tables | figures)
