"""The pictures of a sweep: its results, and the differences between the paper's methods."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.drawing import LABELS, PALETTE, canvas, label, literal
from .. import plots, scenario
from ..rules import SYMBOLS

Styled = tuple[pd.DataFrame, dict[str, Any]]  # a curve's rows, and how to draw it

_FOR_DELTAS = {"bsd", "bsc", *plots.DELTAS}
_MOST_ROWS_OF_PLOTS = 8  # of Δs
_COLOURS_WITH_DASHES = 4  # With more, curves that differ in both are hard to tell apart.
_ONE_COLUMN = 3.4  # inches, in a paper that has two
_LONG_NAME = 24  # characters. Two such names do not fit across that column.
_MOST_RESULTS_DRAWN = 6
_DASHES = ("-", "--", ":")
_MOST_CURVES = len(_DASHES) * len(PALETTE)
_MOST_MARKED = 25  # points on a curve


def _point(names: Sequence[str], values: Any) -> str:
    """Some parameters with their values, such as "K = 4, r = 0.01"."""
    pairs = zip(names, values, strict=True)
    return ", ".join(
        f"{literal(n)} = {x if isinstance(x, str) else _plot_text(x)}" for n, x in pairs
    )


def _plot_text(value: Any) -> str:
    """A parameter's value, as it may be written on a plot."""
    return f"{value:.10g}" if isinstance(value, float) else literal(value)


def _axis_title(name: str) -> str:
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
        figure.suptitle(f"This has only {' and '.join(parts)}. The table has them all")


def _heat_map(axes: Axes, rows: pd.DataFrame, x: str, y: str, result: str) -> None:
    cells = rows.groupby([y, x])[result].first().unstack()
    mesh = axes.pcolormesh(cells.columns, cells.index, cells.to_numpy(float), cmap="cividis")
    axes.figure.colorbar(mesh, label=_axis_title(result))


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
        figure, (axes,) = grid_of_plots(1)
        failed = (table["error"] != "").sum()
        axes.barh(["finished", "failed"], [len(table) - failed, failed])
        label(axes, "No curve to draw", "points", "")
        return figure

    table = _with_words(table, swept)
    x, others = _layout(table, swept, along)
    figure, grid = grid_of_plots(min(len(worthy), _MOST_RESULTS_DRAWN))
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
            label(axes, "Bars: ± 2 standard errors" if has_bars else "", x, _axis_title(result))
            axes.legend([], []).remove()  # One legend serves them all.
        if others:
            lines = grid[0].get_lines()
            figure.legend(handles=lines, loc="outside lower center", ncols=3, frameon=False)
    _say_what_is_left_out(figure, counts)
    return figure


def of_deltas(
    table: pd.DataFrame, swept: Sequence[str], results: Sequence[str], along: str | None = None
) -> Figure | None:
    """A plot for each of the three Δs, with a curve for each point of the other parameters.

    If those curves can be told apart, the plots are stacked to fit one column of a paper. Otherwise
    they are split among rows of plots, which share their scales. A term that the paper ignores,
    such as a barrier, gets no curves of its own. If the results have no Δs, there is no figure.
    """
    if not swept or not {*results} >= _FOR_DELTAS or table["bsd"].isna().all():
        return None
    table = _with_words(table, swept).dropna(subset="bsd")
    varied = [name for name in swept if table[name].nunique() > 1] or swept
    relevant = [name for name in varied if not scenario.is_ignored_by_the_paper(name)]
    sigma_first = sorted(relevant or varied, key=lambda name: name != "sigma")  # It wins a tie.
    x, others = _layout(table, sigma_first, along)
    others = [name for name in others if name in relevant]
    every_group = _told_apart(_curves_of(table, x, others), others)
    groups = every_group[:_MOST_ROWS_OF_PLOTS]

    figure, grid = _grid_for_deltas(len(groups))
    remarks = []
    for column, (delta, (name, _)) in zip(grid.T, plots.DELTAS.items(), strict=True):
        for axes, curves in zip(column, groups, strict=True):
            axes.axhline(0, color="0.6", linewidth=0.8)
            for rows, style in curves:
                marker = "." if len(rows) <= _MOST_MARKED else ""
                plots.delta_curve(axes, rows[x], rows, delta, marker=marker, lw=1.2, **style)
            label(axes, "", x, f"{name} (%)")
            axes.legend([], []).remove()  # One legend serves the three.
        remarks.append(plots.fit_deltas(column[0], [(rows, delta) for rows, _ in chain(*groups)]))

    constant = [name for name in dict.fromkeys([*swept, *SYMBOLS]) if name in table and name != x]
    constant = [name for name in constant if table[name].nunique() == 1]
    inputs = _point(constant, table[constant].iloc[0])
    _caption(figure, grid, plots.wrapped(34, inputs, *dict.fromkeys(remarks)))
    _say_what_is_left_out(figure, {"rows of plots": (len(groups), len(every_group))})
    return figure


def _told_apart(curves: list[tuple[Any, pd.DataFrame]], others: list[str]) -> list[list[Styled]]:
    """The curves with their styles, in groups within which no two look alike.

    The last but one of the `others` has the colours, and the last, which has the fewest values, has
    the dashes. With one alone, or too many values for the dashes, the last has the colours.
    """
    values = [list(dict.fromkeys(column)) for column in zip(*dict(curves), strict=True)]
    has_dashes = len(others) > 1 and len(values[-1]) <= len(_DASHES)
    most_colours = _COLOURS_WITH_DASHES if has_dashes else len(PALETTE)

    groups = defaultdict(list)
    for key, rows in curves:
        ranks = [own.index(value) for own, value in zip(values, key, strict=True)] or [0]
        dash = ranks.pop() if has_dashes else 0
        part, colour = divmod(ranks.pop(), most_colours)  # When colours run out, a group ends.
        style = {"color": PALETTE[colour], "linestyle": _DASHES[dash], "label": _point(others, key)}
        groups[*ranks, part].append((rows, style))
    return list(groups.values())


def _grid_for_deltas(groups: int) -> tuple[Figure, np.ndarray]:
    """A figure, and its axes by group and by Δ. Those of one Δ share both scales."""
    if groups == 1:
        figure, grid = canvas(1, 3, height=2.1)
        figure.set_figwidth(_ONE_COLUMN)
    else:
        figure, grid = canvas(3, groups, height=2.6)
    grid = grid.reshape(groups, 3)
    for row in grid[1:]:
        for axes, top in zip(row, grid[0], strict=True):
            axes.sharey(top)
    for axes in grid.flat[1:]:
        axes.sharex(grid[0, 0])
    return figure, grid


def _caption(figure: Figure, grid: np.ndarray, title: str) -> None:
    """Give the plots of Δs their title, and a legend for each group that has named curves."""
    grid[0, 0].set_title(title, loc="left", fontsize=8)
    for axes in grid.flat:
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_fontsize(9)
        axes.yaxis.label.set_fontsize(9)
        if len(grid) == 1:
            axes.label_outer()
    for *_, last in grid:
        lines, names = last.get_legend_handles_labels()
        look: dict[str, Any] = {"handles": lines, "fontsize": 7, "frameon": False}
        if lines and len(grid) == 1:
            columns = 2 if max(map(len, names)) < _LONG_NAME else 1
            figure.legend(loc="outside lower center", ncols=columns, **look)
        elif lines:
            last.legend(loc="upper left", bbox_to_anchor=(1, 1), **look)


def _with_words(table: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Turn each swept column that is not all numbers into text that can label a plot."""
    words = [n for n in swept if table[n].dtype.kind not in "if" or table[n].isna().any()]
    return table.assign(
        **{n: table[n].astype(object).fillna("none").map(_plot_text) for n in words}
    )


def grid_of_plots(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with that many axes, two to a row."""
    figure, grid = canvas(min(count, 2), (count + 1) // 2, height=4)
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, list(np.ravel(grid)[:count])
