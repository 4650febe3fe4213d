"""The pictures of a sweep: its results, and the differences between the paper's methods."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.drawing import LABELS, PALETTE, canvas, label, literal
from .. import plots, scenario
from ..rules import SYMBOLS

_FOR_DELTAS = {"bsd", "bsc", "delta_bsd_bsc_pct", "delta_bsd_lt_pct"}
_MOST_DELTA_PLOTS = 12
_MOST_PLOTS = 6
_DASHES = ("-", "--", ":")
_MOST_CURVES = len(_DASHES) * len(PALETTE)
_MOST_MARKED = 25  # points on a curve


def _point(names: Sequence[str], values: Any) -> str:
    """Some parameters with their values, such as "K = 4, r = 0.01"."""
    pairs = zip(names, values, strict=True)
    return ", ".join(f"{literal(n)} = {x if isinstance(x, str) else _text(x)}" for n, x in pairs)


def _text(value: Any) -> str:
    """A parameter's value, as it may be written on a plot."""
    return f"{value:.10g}" if isinstance(value, float) else literal(value)


def _words(name: str) -> str:
    return LABELS.get(name, literal(name))


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _layout(table: pd.DataFrame, swept: Sequence[str], along: str | None) -> tuple[str, list[str]]:
    """The parameter for the horizontal axis, and those that set one curve apart from another.

    By default the first is the one with the most values. In a list of points another may only
    follow it, as the fixings follow the maturity. That one needs no curves of its own.
    """
    by_size = sorted(swept, key=lambda name: -table[name].nunique())
    x = along or by_size[0]
    return x, [name for name in by_size if table.groupby(x)[name].nunique().max() > 1]


def _curves_of(table: pd.DataFrame, x: str, others: list[str]) -> list[tuple[Any, pd.DataFrame]]:
    """The rows of each curve, in order along `x`, with its values of the `others`."""
    groups = table.groupby(others, sort=False) if others else [((), table)]
    return [(key, rows.sort_values(x) if _is_numeric(rows[x]) else rows) for key, rows in groups]


def _say_what_is_left_out(figure: Figure, counts: dict[str, tuple[int, int]]) -> None:
    """Head a figure with each kind of thing of which it draws only some: (drawn, there are)."""
    parts = [
        f"{some} of {every:,} {kind}" for kind, (some, every) in counts.items() if some < every
    ]
    if parts:
        figure.suptitle(f"This has only {' and '.join(parts)}. results.csv has them all")


def _heat_map(axes: Axes, rows: pd.DataFrame, x: str, y: str, result: str) -> None:
    cells = rows.groupby([y, x])[result].first().unstack()
    mesh = axes.pcolormesh(cells.columns, cells.index, cells.to_numpy(float), cmap="cividis")
    axes.figure.colorbar(mesh, label=_words(result))


def _curve(axes: Axes, rows: pd.DataFrame, x: str, result: str, number: int, name: str) -> None:
    """One curve, with a bar of two standard errors on each point if the result has them."""
    style = _DASHES[number // len(PALETTE)] + ("o" if len(rows) <= _MOST_MARKED else "")
    (line,) = axes.plot(rows[x].to_numpy(), rows[result], style, markersize=4, label=name)
    if f"{result}_se" in rows:
        reach = 2 * rows[f"{result}_se"]
        ends = rows[result] - reach, rows[result] + reach
        axes.vlines(rows[x].to_numpy(), *ends, color=line.get_color(), linewidth=1)


def of_results(
    table: pd.DataFrame, swept: Sequence[str], results: Sequence[str], along: str | None = None
) -> Figure:
    """Some results as curves, or as heat maps if two parameters have many values."""
    numeric = [name for name in results if _is_numeric(table[name]) and table[name].notna().any()]
    errors = {f"{name}_se" for name in numeric}
    worthy = scenario.worth_drawing(table, swept, [name for name in numeric if name not in errors])
    if not worthy or not swept:
        figure, (axes,) = _grid_of_plots(1)
        failed = (table["error"] != "").sum()
        axes.barh(["finished", "failed"], [len(table) - failed, failed])
        label(axes, "No curve to draw", "points", "")
        return figure

    table = _with_words(table, swept)
    x, others = _layout(table, swept, along)
    figure, grid = _grid_of_plots(min(len(worthy), _MOST_PLOTS))
    counts = {"results": (len(grid), len(worthy))}
    is_dense = others and table[others[0]].nunique() > len(PALETTE)
    if is_dense and _is_numeric(table[x]) and _is_numeric(table[others[0]]):
        y, *rest = others
        maps = _curves_of(table, x, rest)
        counts["maps"] = 1, len(maps)
        for axes, result in zip(grid, worthy, strict=False):
            _heat_map(axes, maps[0][1], x, y, result)
            label(axes, textwrap.fill(_point(rest, maps[0][0]), 45), x, y)
    else:
        curves = _curves_of(table, x, others)
        counts["curves"] = _MOST_CURVES, len(curves)
        for axes, result in zip(grid, worthy, strict=False):
            for number, (key, rows) in enumerate(curves[:_MOST_CURVES]):
                _curve(axes, rows, x, result, number, _point(others, key))
            has_bars = np.any(table.get(f"{result}_se", 0) > 0)
            label(axes, "Bars: ± 2 standard errors" if has_bars else "", x, _words(result))
            axes.legend([], []).remove()  # One legend serves them all.
        if others:
            lines = grid[0].get_lines()
            figure.legend(handles=lines, loc="outside lower center", ncols=3, frameon=False)
    _say_what_is_left_out(figure, counts)
    return figure


def of_deltas(
    table: pd.DataFrame, swept: Sequence[str], results: Sequence[str], along: str | None = None
) -> Figure | None:
    """The paper's figure, by default along σ, with a plot for each point of the other parameters.

    A term that the paper ignores, such as a barrier, gets no plots of its own. If the results have
    no Δs, there is no figure.
    """
    if not swept or not {*results} >= _FOR_DELTAS:
        return None
    table = _with_words(table, swept).dropna(subset="bsd")
    varied = [name for name in swept if table[name].nunique() > 1] or swept
    relevant = [name for name in varied if not scenario.is_ignored_by_the_paper(name)]
    x, others = _layout(
        table, relevant or varied, along or ("sigma" if "sigma" in varied else None)
    )
    others = [name for name in others if name in relevant]
    curves = _curves_of(table, x, others)

    figure, grid = _grid_of_plots(min(len(curves), _MOST_DELTA_PLOTS))
    for axes, (_, rows) in zip(grid, curves, strict=False):
        axes.axhline(0, color="0.6", linewidth=0.8)
        plots.differences(axes, rows[x], rows, marker="." if len(rows) <= _MOST_MARKED else "")
        named = [name for name in dict.fromkeys([*others, *SYMBOLS]) if name in rows and name != x]
        steady = [name for name in named if rows[name].nunique() == 1]
        plots.label_differences(axes, _point(steady, rows[steady].iloc[0]), x, rows)
    _say_what_is_left_out(figure, {"plots": (len(grid), len(curves))})
    return figure


def _with_words(table: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Turn each swept column that is not all numbers into text that can label a plot."""
    words = [n for n in swept if table[n].dtype.kind not in "if" or table[n].isna().any()]
    return table.assign(**{n: table[n].astype(object).fillna("none").map(_text) for n in words})


def _grid_of_plots(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with that many axes, two to a row."""
    figure, grid = canvas(min(count, 2), (count + 1) // 2, height=4)
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, list(np.ravel(grid)[:count])
