"""A short summary of what a figure draws, which is stored with its picture for nbval to compare.

Pictures differ from one machine to the next, and the numbers behind them do not. A summary has
two dicts, each by the name of a part, such as "plot 1, line 'BSD', y":

    labels    the part's text
    numbers   the part's `STATISTICS`, written on one line

matplotlib is imported only when there is a figure, since every kernel loads this module.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

KEY = "sojourn_figure"  # in an output's metadata
TIMES = "measured times"  # the gid of an axis whose numbers change with every run

_PIECES = 6
STATISTICS = [
    "span",  # of the axis, which says how large a change can be seen. It is 0 on a log scale
    "number of points",
    "lowest value",
    "highest value",
    *(f"value {i}/{_PIECES - 1} of the way along" for i in range(_PIECES)),
    *(f"weighted mean of piece {i + 1} of {_PIECES}" for i in range(_PIECES)),
]
_MOST_UNLABELLED = 8  # of one kind in a plot. The rest, such as a histogram's bars, count as one


def attach() -> None:
    """Make this kernel store the summary with every figure that it shows, pyplot's included."""
    from IPython import get_ipython

    def bundle(figure: Any) -> Any:
        if hasattr(figure, "_repr_mimebundle_"):  # the workbook's figures have a picture and text
            return figure._repr_mimebundle_()
        return {}, {KEY: summary(figure)}

    if shell := get_ipython():
        formatter = shell.display_formatter.mimebundle_formatter
        formatter.for_type_by_name("matplotlib.figure", "Figure", bundle)


def summary(figure: Any) -> dict[str, dict[str, str]]:
    """The labels and the numbers of each of a figure's plots."""
    from matplotlib.axes import Axes

    labels = {"heading": _joined_texts(figure.texts)}
    numbers = {}
    for count, axes in enumerate(filter(Axes.get_visible, figure.findobj(Axes)), start=1):
        labels |= {f"plot {count}, {name}": text for name, text in _labels(axes)}
        parts = defaultdict(list)
        for name, values, axis in _drawn_arrays(axes):
            if axis is None or axis.get_gid() != TIMES:
                parts[name, axis].append(np.ma.masked_invalid(values).compressed())
        for (name, axis), values in parts.items():
            numbers[f"plot {count}, {name}"] = _statistics(np.concatenate(values), axis)
    return {"labels": {name: text for name, text in labels.items() if text}, "numbers": numbers}


def _joined_texts(texts: list[Any]) -> str:
    return "; ".join(text.get_text() for text in texts if text.get_visible())


def _labels(axes: Any) -> Iterator[tuple[str, str]]:
    """Each text of a plot, by name. Ticks count only where they name things, as under bars."""
    from matplotlib.category import StrCategoryLocator
    from matplotlib.ticker import FixedLocator

    yield "title", "".join(map(axes.get_title, ("left", "center", "right")))
    yield "text", _joined_texts(axes.texts)
    if legend := axes.get_legend():
        yield "legend", _joined_texts(legend.get_texts())
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        yield f"{name} axis", f"{axis.get_label_text()} [{axis.get_scale()}]"
        if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
            yield f"{name} ticks", _joined_texts(axis.get_ticklabels())


def _drawn_arrays(axes: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each array that a plot draws: its name, its values, and its axis, or None for colours."""
    yield "x limits", axes.get_xlim(), axes.xaxis
    yield "y limits", axes.get_ylim(), axes.yaxis
    seen = Counter[str]()
    for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.images):
        if not artist.get_visible():
            continue
        kind, points = _outline(artist)
        seen[kind] += 1
        label = str(artist.get_label() or "_")
        name = f"{kind} {label!r}"
        if label.startswith("_"):
            name = f"{kind} {min(seen[kind], _MOST_UNLABELLED)}"
        x, y = np.reshape(points, (-1, 2)).T
        yield f"{name}, x", x, axes.xaxis
        yield f"{name}, y", y, axes.yaxis
        if hasattr(artist, "get_array") and artist.get_array() is not None:
            yield f"{name}, colours", artist.get_array(), None
            yield f"{name}, colour limits", np.array(artist.get_clim(), float), None


def _outline(artist: Any) -> tuple[str, Any]:
    """What kind of thing an artist draws, and the points (x, y) that place it."""
    from matplotlib import collections, image, lines, patches

    match artist:
        case lines.Line2D():
            return "line", artist.get_xydata()
        case patches.Patch():
            return "bar or shape", artist.get_patch_transform().transform(
                artist.get_path().vertices
            )
        case image.AxesImage():
            return "map", np.reshape(artist.get_extent(), (2, 2)).T
        case collections.QuadMesh():
            return "map", artist.get_coordinates()
    if isinstance(artist, collections.PathCollection) or len(artist.get_offsets()) > 1:
        return "points", artist.get_offsets()
    return "band", np.vstack([np.empty((0, 2)), *(path.vertices for path in artist.get_paths())])


def _statistics(values: Any, axis: Any) -> str:
    if not values.size:
        return "0 0"
    values = values.astype(float)
    span = np.ptp(values)
    if axis is not None:
        span = np.ptp(axis.get_view_interval()) * (axis.get_scale() == "linear")
    along = values[np.linspace(0, values.size - 1, _PIECES).astype(int)]

    # The weights rise along a piece, so that a wave that is turned over has another mean.
    pieces = np.array_split(values, min(_PIECES, values.size))
    means = [np.average(piece, weights=1 + np.arange(piece.size)) for piece in pieces]
    statistics = [span, values.size, values.min(), values.max(), *along, *means]
    return " ".join(f"{number:z.7g}" for number in statistics)
