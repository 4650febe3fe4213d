"""Put figures and tables in front of a reader, or in files."""

from __future__ import annotations

import html
import re
from collections.abc import Collection
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from ..common.checks import InputError
from ..common.drawing import as_output, pdf, png
from ..common.files.latex import to_latex
from ..common.files.writing import StrPath, publish, to_csv, with_named_index
from ..common.wording import amount

__all__ = ["amount", "figure", "save", "table", "text"]

NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # classes that stop MathJax from reading a $
NUMBERS_AS_TEXT = "numbers as text"  # in the `attrs` of a table that is formatted already
_ENDING = re.compile(r"\.[A-Za-z]{2,4}$")  # so that "K=4.78" has none
_FIGURE_WRITERS = {".png": png, ".pdf": pdf}  # the first of each is the default
_TABLE_WRITERS = {".csv": to_csv, ".tex": to_latex}
_ALIGNED = '<div style="text-align:{}">{}</div>'


def figure(drawing: Figure) -> None:
    """Display a figure from anywhere in a cell. As a cell's last line, it needs no help.

    Parameters
    ----------
    drawing : matplotlib.figure.Figure
        Such as one from `plots.canvas`.

    Examples
    --------
    >>> from sojourn.workbook import plots
    >>> figure(plots.paper_figure(3.75))  # doctest: +ELLIPSIS
    {'image/png': ..., 'text/plain': '<Figure: Differences between the methods: ...>'}
    """
    data, metadata = as_output(drawing)
    display(data, metadata=metadata, raw=True)


def text(*sentences: str) -> None:
    """Display a paragraph. Names in it are shown as they are, and never read as markup.

    Parameters
    ----------
    *sentences : str
        They are joined by spaces.

    Examples
    --------
    >>> text("A & B owes $5.", "It is due.")  # doctest: +ELLIPSIS
    {'text/html': '<p ...>A &amp; B owes $5. It is due.</p>', ...}
    """
    plain = " ".join(sentences)
    page = f'<p class="{NO_MATHEMATICS}">{html.escape(plain)}</p>'
    display({"text/html": page, "text/plain": plain}, raw=True)


def table(
    frame: pd.DataFrame, default: str = "{:z,.4f}", *, timed: Collection[str] = (), **formats: str
) -> None:
    """Display a table, with its numbers rounded for a reader.

    Parameters
    ----------
    frame : pandas.DataFrame
        Its index is shown only if it has a name. Missing values are left blank.
    default : str, default "{:z,.4f}"
        The format of the numbers, as for `str.format`.
    timed : list of str, optional
        The columns that hold measured times. They change with every run, so they are left out of
        the plain text that nbval compares. It still compares the other columns.
    **formats : str
        Another format, for each column whose name contains the keyword.

    Examples
    --------
    >>> frame = pd.DataFrame({"rate": [0.03], "value": [1234.5]})
    >>> table(frame, rate="{:.0%}")  # doctest: +ELLIPSIS
    {'text/html': ..., 'text/plain': 'rate | value\\n3% | 1,234.5000'}
    """
    shown = formatted(frame, default, formats)
    if timed:
        untimed = frame.drop(columns=list(timed))
        shown["text/plain"] = formatted(untimed, default, formats)["text/plain"]
    display(shown, raw=True)


def formatted(frame: pd.DataFrame, default: str | None, formats: dict[str, str]) -> dict[str, str]:
    """A table as HTML, and as the plain text that nbval compares. See `table` for the arguments."""
    plain, marked_up = [], []  # by column, each under its title
    for name, column in with_named_index(frame).items():
        style = next((style for key, style in formats.items() if key in str(name)), default)
        plain.append([str(name), *(_cell(value, style) for value in column.tolist())])
        holds_numbers = pd.api.types.is_numeric_dtype(column) or frame.attrs.get(NUMBERS_AS_TEXT)
        side = "right" if holds_numbers else "left"
        marked_up.append([_ALIGNED.format(side, html.escape(cell)) for cell in plain[-1]])
    cells = pd.DataFrame([each[1:] for each in marked_up], [each[0] for each in marked_up]).T
    page = cells.to_html(index=False, escape=False, border=0, classes=NO_MATHEMATICS)
    rows = zip(*plain, strict=True)
    return {"text/html": page, "text/plain": "\n".join(map(" | ".join, rows))}


def _cell(value: Any, style: str | None) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return style.format(value) if style else amount(value)
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def save(folder: StrPath | None, **items: pd.DataFrame | Figure) -> None:
    """Write tables as CSV or LaTeX, and figures as PNG or PDF: all of them, or none.

    A LaTeX table is a `tabular` for the package booktabs, to `\\input`. Its numbers have up to ten
    decimals, so round them first. A PDF has no Type 3 fonts.

    Parameters
    ----------
    folder : path or None
        It is made if need be. With None nothing is written, so a notebook can pass its `out`.
    **items : pandas.DataFrame or matplotlib.figure.Figure
        Each keyword is the name of a file. Its ending chooses the format: .csv or .tex for a table,
        and .png or .pdf for a figure. A name with no ending gains .csv or .png.

    Examples
    --------
    >>> import os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     strikes = pd.DataFrame({"K": [3.75]})
    ...     save(folder, values=strikes, **{"values.tex": strikes})
    ...     sorted(os.listdir(folder))
    ['values.csv', 'values.tex']
    """
    if folder is None:
        return
    files = {}
    for name, item in items.items():
        writers: dict[str, Any] = _FIGURE_WRITERS if isinstance(item, Figure) else _TABLE_WRITERS
        file = name if _ENDING.search(name) else name + next(iter(writers))
        write = writers.get(file[file.rindex(".") :].lower())
        if write is None:
            raise InputError(f"{name} cannot be written: end its name in {' or '.join(writers)}")
        if file in files:
            raise InputError(f"two of these would be written as {file}")
        files[file] = write(item)
    publish(folder, files)
