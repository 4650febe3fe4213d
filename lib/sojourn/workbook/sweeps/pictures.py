"""The pictures of a sweep: its results, and the differences between the paper's methods."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.drawing import LABELS, PALETTE, canvas, label, literal
from .. import plots

DELTAS = ("bsd", "delta_bsd_bsc_pct", "delta_bsd_lt_pct")  # the columns that `of_deltas` needs
_BEYOND_THE_PAPER = {"knock_out_up", "knock_out_down", "monitoring", "settlement", "position"}
_MOST_DELTA_PLOTS = 12
_USUAL = re.compile(r"(fair_value_)?(bsd|bsc|lt)|delta_\w+_pct|value|e?epe|peak_pfe")
_MOST_PLOTS = 6
_DASHES = ("-", "--", ":")
_MOST_CURVES = len(_DASHES) * len(PALETTE)


def _point(names: Sequence[str], values: Any) -> str:
    return ", ".join(f"{literal(name)} = {x}" for name, x in zip(names, values, strict=True))


def _heat_map(axes: Axes, table: pd.DataFrame, x: str, others: list[str], result: str) -> None:
    y, *rest = others
    first = table[(table[rest] == table[rest].iloc[0]).all(axis=1)]
    cells = first.pivot(index=y, columns=x, values=result)
    mesh = axes.pcolormesh(cells.columns, cells.index, cells.to_numpy(float), cmap="cividis")
    axes.figure.colorbar(mesh, label=LABELS.get(result, literal(result)))
    label(axes, _point(rest, first[rest].iloc[0]), x, y)


def _curves(axes: Axes, table: pd.DataFrame, x: str, others: list[str], result: str) -> None:
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    title = f"The first {_MOST_CURVES} of {len(groups):,} curves" if groups[_MOST_CURVES:] else ""
    label(axes, title, x, LABELS.get(result, literal(result)))
    for i, (key, rows) in enumerate(groups[:_MOST_CURVES]):
        style = _DASHES[i // len(PALETTE)] + ("o" if len(rows) <= 25 else "")
        rows = rows.sort_values(x) if pd.api.types.is_numeric_dtype(rows[x]) else rows
        axes.plot(rows[x], rows[result], style, label=_point(others, key))
    if others and not axes.figure.legends:
        axes.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def of_results(table: pd.DataFrame, swept: Sequence[str], results: Sequence[str]) -> Figure:
    """Some results against the longest axis, or as heat maps over two dense axes.

    Those that the user has added to the template come first, and then a value and EPE.
    """
    numeric = [name for name in results if pd.api.types.is_numeric_dtype(table[name])]
    is_papers = not _BEYOND_THE_PAPER & set(swept) and "short" not in set(table.get("position", ()))
    main = ("lt" if is_papers else "value", "epe")
    own = [name for name in numeric if not _USUAL.fullmatch(name)]
    shown = [*own, *(name for name in main if name in numeric)][:_MOST_PLOTS] or numeric[:2]
    if not shown or not swept:
        figure, (axes,) = _grid_of_plots(1)
        failed = (table["error"] != "").sum()
        axes.barh(["finished", "failed"], [len(table) - failed, failed])
        label(axes, "No curve to draw", "points", "")
        return figure

    table = _with_words(table, swept)
    x, *others = sorted(swept, key=lambda name: -table[name].nunique())
    others = [name for name in others if table[name].nunique() > 1]
    dense = others and table[others[0]].nunique() > len(PALETTE)
    figure, grid = _grid_of_plots(len(shown))
    for axes, result in zip(grid, shown, strict=True):
        (_heat_map if dense else _curves)(axes, table, x, others, result)
    return figure


def of_deltas(table: pd.DataFrame, swept: Sequence[str]) -> Figure:
    """The paper's figure along σ, or else along the longest axis: a plot for each other point.

    A term that the paper ignores, such as a barrier, gets no plots of its own.
    """
    table = _with_words(table, swept).dropna(subset=DELTAS)
    varied = [name for name in swept if table[name].nunique() > 1]
    varied = [name for name in varied if name not in _BEYOND_THE_PAPER] or varied[:1]
    by_rank = sorted(varied or swept, key=lambda name: (name != "sigma", -table[name].nunique()))
    x, others = by_rank[0], [name for name in by_rank[1:] if name in varied]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    constant = [n for n in ("K", "sigma", "r", "S0") if n in table and n not in (x, *others)]

    figure, grid = _grid_of_plots(min(len(groups), _MOST_DELTA_PLOTS))
    for axes, (_, rows) in zip(grid, groups, strict=False):
        rows = rows.sort_values(x) if pd.api.types.is_numeric_dtype(rows[x]) else rows
        axes.axhline(0, color="0.6", linewidth=0.8)
        plots.differences(axes, rows[x], rows, marker="." if len(rows) <= 25 else "")
        title = _point([*others, *constant], [rows[name].iloc[0] for name in (*others, *constant)])
        plots.label_differences(axes, title, x, rows["bsd"])
    if len(groups) > len(grid):
        figure.suptitle(f"The first {len(grid)} of {len(groups):,} plots. results.csv has them all")
    return figure


def _with_words(table: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Turn each swept column that is not all numbers into text that can label a plot."""
    words = [n for n in swept if table[n].dtype.kind not in "if" or table[n].isna().any()]
    return table.assign(**{n: table[n].astype(object).fillna("none").map(literal) for n in words})


def _grid_of_plots(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with that many axes, two to a row."""
    figure, grid = canvas(min(count, 2), (count + 1) // 2, height=4)
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, list(np.ravel(grid)[:count])
