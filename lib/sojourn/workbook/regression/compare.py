"""What nbval does not compare: the numbers that a figure draws, and the results of `record`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...common import figure_summary
from ..ipynb.outcome import RESULT_KEY

# A number may move by this share of itself, or of its axis. That is far too little to see, and
# far more than another machine's rounding, even in a simulation in single precision.
_RELATIVE_TOLERANCE = 1e-5
_ABSOLUTE_TOLERANCE = 1e-12  # a difference this small is nothing, whatever the number


def differences(stored: Mapping[str, Any], fresh: Mapping[str, Any]) -> Iterator[str]:
    """A line for each difference in two outputs' metadata. What was not stored is not compared."""
    if RESULT_KEY in stored:
        results = dict(stored[RESULT_KEY])
        for name, old, new in _changes(results, dict(fresh.get(RESULT_KEY, []))):
            # A standard error has the rounding of its figure, which is far larger than it.
            figure = results.get(str(name).removesuffix("_se"))
            if not _is_close(old, new, abs(figure) if isinstance(figure, float) else 0):
                yield _line(f"the recorded result {name!r}", old, new)
    if figure_summary.KEY in stored:
        before = stored[figure_summary.KEY]
        now = fresh.get(figure_summary.KEY, {"labels": {}, "numbers": {}})
        title = before["labels"].get("plot 1, title", "with no title")
        for name, old, new in _in_figure(before, now):
            yield _line(f"the figure {title!r}, {name}", old, new)


def _in_figure(before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each part of a figure that has changed, with its first stored and fresh values to differ."""
    yield from _changes(before["labels"], now["labels"])
    for name, old, new in _changes(before["numbers"], now["numbers"]):
        span, *olds = map(float, (old or "0 0").split())  # a part that is not drawn has no points
        _, *news = map(float, (new or "0 0").split())
        for statistic, a, b in zip(figure_summary.STATISTICS[1:], olds, news, strict=False):
            if not _is_close(a, b, 0 if statistic == "number of points" else span):
                yield f"{name}: its {statistic}", a, b
                break


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    names = dict.fromkeys([*old, *new])
    return [
        (name, old.get(name), new.get(name)) for name in names if old.get(name) != new.get(name)
    ]


def _is_close(old: Any, new: Any, span: float = 0) -> bool:
    if not (isinstance(old, float) and isinstance(new, float)):
        return old == new
    least = _RELATIVE_TOLERANCE * span + _ABSOLUTE_TOLERANCE
    return math.isclose(old, new, rel_tol=_RELATIVE_TOLERANCE, abs_tol=least)


def _line(what: str, old: Any, new: Any) -> str:
    return f"{what}: stored {old!r}, computed now {new!r}"
