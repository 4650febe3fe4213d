"""The picture of a sweep's results."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..common.drawing import LABELS, PALETTE, canvas, label, literal

_USUAL = re.compile(r"(fair_value_)?(bsd|bsc|lt)|delta_\w+_pct|value|e?epe|peak_pfe")
_MOST_PLOTS = 6
_DASHES = ("-", "--", ":")
_MOST_CURVES = len(_DASHES) * len(PALETTE)


def _point(names: Sequence[str], values: Any) -> str:
    return ", ".join(f"{literal(name)} = {x}" for name, x in zip(names, values, strict=True))


def _heat_map(axes: Any, table: pd.DataFrame, x: str, others: list[str], result: str) -> None:
    y, *rest = others
    first = table[(table[rest] == table[rest].iloc[0]).all(axis=1)]
    cells = first.pivot(index=y, columns=x, values=result)
    mesh = axes.pcolormesh(cells.columns, cells.index, cells.to_numpy(float), cmap="cividis")
    axes.figure.colorbar(mesh, label=LABELS.get(result, literal(result)))
    label(axes, _point(rest, first[rest].iloc[0]), x, y)


def _curves(axes: Any, table: pd.DataFrame, x: str, others: list[str], result: str) -> None:
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    title = f"The first {_MOST_CURVES} of {len(groups):,} curves" if groups[_MOST_CURVES:] else ""
    label(axes, title, x, LABELS.get(result, literal(result)))
    for i, (key, rows) in enumerate(groups[:_MOST_CURVES]):
        style = _DASHES[i // len(PALETTE)] + ("o" if len(rows) <= 25 else "")
        rows = rows.sort_values(x) if pd.api.types.is_numeric_dtype(rows[x]) else rows
        axes.plot(rows[x], rows[result], style, label=_point(others, key))
    if others and not axes.figure.legends:
        axes.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def draw(table: pd.DataFrame, swept: Sequence[str], results: Sequence[str]) -> Figure:
    """Some results against the longest axis, or as heat maps over two dense axes.

    Those that the user has added to the template come first, and then a value and EPE.
    """
    numeric = [name for name in results if pd.api.types.is_numeric_dtype(table[name])]
    beyond_paper = {"knock_out_up", "knock_out_down", "monitoring", "settlement", "position"}
    is_papers = not beyond_paper & set(swept) and "short" not in set(table.get("position", ()))
    main = ("lt" if is_papers else "value", "epe")
    own = [name for name in numeric if not _USUAL.fullmatch(name)]
    shown = [*own, *(name for name in main if name in numeric)][:_MOST_PLOTS] or numeric[:2]
    if not shown or not swept:
        figure, axes = canvas()
        failed = (table["error"] != "").sum()
        axes.barh(["finished", "failed"], [len(table) - failed, failed])
        label(axes, "No curve to draw", "points", "")
        return figure

    words = [n for n in swept if table[n].dtype.kind not in "if" or table[n].isna().any()]
    table = table.assign(**{n: table[n].astype(object).fillna("none").map(literal) for n in words})
    x, *others = sorted(swept, key=lambda name: -table[name].nunique())
    others = [name for name in others if table[name].nunique() > 1]
    dense = others and table[others[0]].nunique() > len(PALETTE)
    figure, grid = canvas(min(len(shown), 2), (len(shown) + 1) // 2, height=4)
    for axes, result in zip(np.ravel(grid), shown, strict=False):
        (_heat_map if dense else _curves)(axes, table, x, others, result)
    for spare in np.ravel(grid)[len(shown) :]:
        spare.remove()
    return figure
