"""A table as LaTeX, for a user to put in a paper."""

import re

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from .writing import with_named_index

_PRINTED_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?[%×]?")
_WIDEST = 70  # characters in a row. A wider table is set small, to fit a page

# What TeX would still misread once its special characters are escaped, and the remedy for each.
_MISREAD = {
    r"\|": r"\\textbar{}",  # it would be set as a dash
    "(?<=-)(?=-)|(?<=[!?])(?=`)": "{}",  # --, !` and ?` would be joined into one character
    r"^(?=[\[*(])": "{}",  # at a row's start, it would be an argument of the line break or rule
}


def to_latex(frame: pd.DataFrame) -> bytes:
    """A table as a `tabular` with booktabs' rules. Its index is shown only if it has a name."""
    frame = with_named_index(frame)
    columns = [[str(name), *_printed_cells(column)] for name, column in frame.items()]
    sides = ""
    for _, *cells in columns:
        sides += "r" if any(map(_PRINTED_NUMBER.fullmatch, cells)) else "l"
    heading, *rows = (" & ".join(map(_escaped, row)) + r" \\" for row in zip(*columns, strict=True))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", heading, r"\midrule", *rows]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if sum(2 + max(map(len, column)) for column in columns) > _WIDEST:
        lines = [r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}%", *lines, r"\endgroup"]
    return "".join(f"{line}\n" for line in lines).encode()


def _printed_cells(column: pd.Series) -> list[str]:
    """A column's cells. Its numbers all get as many decimals as the longest needs, up to ten."""
    if pd.api.types.is_float_dtype(column) and len(column):
        with pd.option_context("display.precision", 10):
            texts = column.to_string(index=False).splitlines()
    else:
        texts = column.astype(str).tolist()
    cells = zip(texts, column.isna(), strict=True)
    return ["" if is_missing else " ".join(text.split()) for text, is_missing in cells]


def _escaped(text: str) -> str:
    """Text that LaTeX sets as it was written, with a true minus sign in a number."""
    if _PRINTED_NUMBER.fullmatch(text):
        text = text.replace("-", "−")
    text = unicode_to_latex(text, unknown_char_warning=False)
    for pattern, replacement in _MISREAD.items():
        text = re.sub(pattern, replacement, text)
    return text
