"""The three tables as the paper sets them, and the files that a replication writes."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.figure import Figure

from ... import paper
from ...common.wording import percent
from .. import plots, show
from .results import TIMED

_PRINTED_COLUMNS = 6  # of numbers, in Table 2. Any that come after them are ours.
_BY_THE_RECIPE = {  # for each column that has the exact LT, the one that has the recipe's
    "lt": "lt_adaptive",
    "delta_bsc_lt_pct": "delta_bsc_lt_adaptive_pct",
    "delta_bsd_lt_pct": "delta_bsd_lt_adaptive_pct",
}


def layout(table: pd.DataFrame, *, printed: bool = False) -> pd.DataFrame:
    """One of the three tables as the paper sets it, with its numbers as text.

    If all the rows of Table 2 are the paper's, its LT is by the recipe that gives the printed one,
    and a further column has the exact LT. Otherwise its LT is exact, and that column, if any row is
    the paper's, has the recipe's.

    Parameters
    ----------
    table : pandas.DataFrame
        From `paper.table`, `with_basel_epe` or `table3`.
    printed : bool, default False
        Whether to put the printed numbers under each row of Table 1 or 2 that is the paper's. Table
        3 always has them.

    Returns
    -------
    pandas.DataFrame
        For `show.table`, or to save as LaTeX.

    Examples
    --------
    >>> layout(paper.table(1)).iloc[0].tolist()
    ['0.01', '0.9', '15%', '0.0961', '0.0961', '0.0961', '0.02%']
    """
    if "method" in table:
        return _table_of_times(table)
    is_table_1 = "delta_lt_bsd_pct" in table
    inputs, columns = _table_1(table) if is_table_1 else _table_2(table)
    ours = inputs.assign(
        **{title: _formatted(table[name], style) for title, name, style in columns}
    )

    if printed and table["printed_lt"].notna().any():
        under = pd.DataFrame({inputs.columns[-1]: "printed"}, table["printed_lt"].dropna().index)
        for title, name, style in columns[:_PRINTED_COLUMNS]:
            under[title] = _formatted(table[f"printed_{name.replace('_adaptive', '')}"], style)
        ours = pd.concat([ours, under]).sort_index(kind="stable").fillna("")
    ours.attrs[show.NUMBERS_AS_TEXT] = True
    return ours.reset_index(drop=True)


def _formatted(column: pd.Series, style: str) -> pd.Series:
    """A column in some format, with a blank for each missing number."""
    return column.map(style.format).where(column.notna(), "")


def _decimals(table: pd.DataFrame, usual: int) -> str:
    """The format of a price, with more decimals than the paper's if the strikes are far smaller."""
    return f"{{:z.{usual + max(0, -math.ceil(math.log10(table['K'].max())))}f}}"


def _table_1(table: pd.DataFrame) -> tuple[pd.DataFrame, list[tuple[str, str, str]]]:
    """Table 1's columns of inputs, and the title, the source and the format of each other one."""
    inputs = table[["r", "K"]].map("{:.10g}".format).assign(σ=table["sigma"].map(percent))
    values = [(f"FV {name.upper()}", name, _decimals(table, 4)) for name in paper.METHODS]
    return inputs, [*values, ("Δ(LT,BSD)", "delta_lt_bsd_pct", "{:z.2f}%")]


def _table_2(table: pd.DataFrame) -> tuple[pd.DataFrame, list[tuple[str, str, str]]]:
    """Table 2's column of inputs, and the title, the source and the format of each other one."""
    rows = table[["K", "sigma", "r"]].to_numpy()
    points = ["({:.10g}, {:.10g}, {:.10g})".format(*row) for row in rows]
    price, by_recipe = _decimals(table, 10), table["lt_adaptive"].notna()
    columns = [(name.upper(), name, price) for name in paper.METHODS]
    columns += [(title, name, "{:z.5f}%") for name, (title, _) in plots.DELTAS.items()]
    if by_recipe.all():
        columns = [(title, _BY_THE_RECIPE.get(x, x), style) for title, x, style in columns]
        columns.append(("LT, exact", "lt", price))
    elif by_recipe.any():
        columns.append(("LT, recipe", "lt_adaptive", price))
    if "basel_epe" in table:
        columns.append(("Basel's EPE", "basel_epe", _decimals(table, 3)))
    return pd.DataFrame({"(K, σ, r)": points}, table.index), columns


def _table_of_times(table: pd.DataFrame) -> pd.DataFrame:
    """Table 3, with a column for each method. The paper's LT is the double integral."""
    by_method = table.set_index("method")
    rows = {"seconds": _formatted(by_method["seconds"], "{:.3g}")}
    if (printed := by_method["printed_seconds"].dropna()).size:
        rows["printed"] = _formatted(printed.rename({"lt": "lt_coarse"}), "{}")
    laid_out = pd.DataFrame(rows).loc[list(TIMED)].rename(TIMED).T.fillna("").rename_axis(" ")
    laid_out.attrs[show.NUMBERS_AS_TEXT] = True
    return laid_out


def files(**items: pd.DataFrame | Figure) -> dict[str, pd.DataFrame | Figure]:
    """The files of some tables and figures, for `show.save`.

    A figure is a PNG and a PDF. A table is a CSV, without the digits that vary by machine. If its
    name starts with "table", it is LaTeX too, in the paper's `layout`.

    Parameters
    ----------
    **items : pandas.DataFrame or matplotlib.figure.Figure
        Each keyword is a file's name, without its ending.

    Returns
    -------
    dict
        What to write, by the name of each file.

    Examples
    --------
    >>> list(files(table1=paper.table(1)))
    ['table1.csv', 'table1.tex']
    """
    found: dict[str, pd.DataFrame | Figure] = {}
    for name, item in items.items():
        if isinstance(item, Figure):
            found |= {f"{name}.png": item, f"{name}.pdf": item}
            continue
        decimals = {column: 8 if "delta" in column else 10 for column in item if column != "error"}
        found[f"{name}.csv"] = item.round(decimals)
        if name.startswith("table"):
            found[f"{name}.tex"] = layout(item)
    return found
