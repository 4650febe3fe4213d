"""The points of a sweep: every combination of some lists and ranges, perhaps from a YAML file."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import yaml

from ...common.checks import FINITE, InputError, Meant, Rule, count
from ...common.files import cells, sheets
from ...common.files.writing import StrPath
from .. import rules
from ..templates import check_names
from . import points, values
from .template import Template

Point = dict[str, Any]
_MOST_CHARACTERS = 2**20  # of a YAML file, which takes some seconds to read
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx")
_LIKE_A_DECIMAL = re.compile(r"[+-]?\d+,\d+%?")
# In a list that is typed as text:
_NOT_THOUSANDS = re.compile(r",\s|^\d+\s\d\d?$")  # "95, 100" and "90 95" are two values
_BETWEEN_ENTRIES = re.compile(r",?\s*;\s*|,?\s+")
_BLANKS_IN_AN_ENTRY = re.compile(r"\s+(?=[%:])|(?<=:)\s+")  # as in "15 %" or "3 : 5 : 1"


class Crossed(NamedTuple):
    """Each row of a table of points, if there is one, with every combination of some values."""

    listed: sheets.Source | None
    values: Mapping[str, object]


Grid: TypeAlias = (
    Mapping[str, object] | pd.DataFrame | list[Mapping[str, object]] | StrPath | Crossed
)


class _Loader(yaml.BaseLoader):
    """Keeps every value but null as text. YAML would read 1:30 as 90, and 2026.10 as 2026.1."""

    def construct_scalar(self, node: Any) -> Any:
        is_null = not node.style and node.value in ("null", "~")
        return None if is_null else super().construct_scalar(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise InputError("names a parameter twice")
        return mapping

    def construct_sequence(self, node: Any, deep: bool = False) -> Any:
        if not all(isinstance(item, yaml.ScalarNode | yaml.MappingNode) for item in node.value):
            raise InputError("is nested too deeply: a list holds values and ranges, and no lists")
        _refuse_decimal_commas(node.value)
        return super().construct_sequence(node, deep)


def _refuse_decimal_commas(items: list[Any]) -> None:
    """Refuse [3,75, 4,78] or [0,05], which YAML would split at every comma. [3,4,5] is a list."""
    neighbours = list(itertools.pairwise(items))
    tight = [(a, b) for a, b in neighbours if b.start_mark.index == a.end_mark.index + 1]
    for a, b in tight:
        text = a.start_mark.buffer[a.start_mark.index : b.end_mark.index]
        is_suspect = len(tight) < len(neighbours) or re.search(r",0\d", text)
        if is_suspect and _LIKE_A_DECIMAL.fullmatch(text):
            raise InputError(
                f"{text:.40} may be one value or two. Write a decimal with a point, and put a "
                "space after each comma, as in [3.75, 4.78]"
            )


def read(path: StrPath) -> dict[str, Any]:
    """The grid in a YAML file, which maps each parameter to a value, a list or a range."""
    try:
        text, _ = sheets.decode(sheets.read_bytes(path))
        if len(text) > _MOST_CHARACTERS:
            raise InputError("is over the limit of 1 MB: use ranges, or a table of points")
        grid = yaml.load(text, _Loader)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
    if not isinstance(grid, dict) or not grid:
        raise InputError(f"{path}: expected lines such as 'K: [3.75, 4.78]'")
    return grid


def _range(name: str, terms: Mapping[str, Any], rule: Rule) -> Iterator[float]:
    """The values of a range, which are made only as they are asked for."""
    if set(terms) not in ({"start", "stop", "step"}, {"start", "stop", "count"}):
        raise InputError(
            f"{name}: a range is start:stop:step, or has start, stop and step or count"
        )
    given = {}
    for key, cell in terms.items():
        cell = rules.plain(f"{name}'s {key}", cell)
        mark = cells.typed_mark(cell)
        if key == "count":
            value = cells.number(key, cell, mark)
        else:
            value = cells.number(name, cell, mark, rule)
        given[key] = Decimal(repr(FINITE(f"{name}'s {key}", value)))
    start, span = given["start"], given["stop"] - given["start"]
    if "count" in given:
        size = count(2, 10**15)(f"{name}'s count", float(given["count"]))
        step = span / (size - 1)
    else:
        step = given["step"]
        if not step or span / step < 0 or 0 < abs(span) < abs(step):
            raise InputError(f"{name}: a step of {terms['step']} does not lead from start to stop")
        size = int(span / step) + 1

    number: Any = float
    if cells.is_relative(terms["stop"]):
        number = Meant
    elif start % 1 == step % 1 == 0:
        number = int
    return (number(start + i * step) for i in range(size))


def _entries(name: str, given: Any, template: Template) -> Iterator[Any]:
    """One parameter's values as they were given, with each range written out."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        given = [given]
    is_checked = rules.is_checked(name, template.checked)
    rule = rules.rule_for(name) if is_checked else cells.ANY_NUMBER
    is_text = rules.takes_text(name, template.defaults[name], template.checked)
    for entry in given:
        if isinstance(entry, str) and not is_text:
            terms = entry.split(":")
            if len(terms) > 1 and all(map(cells.readings, terms)):
                entry = dict(zip(("start", "stop", "step", ""), terms, strict=False))
        if isinstance(entry, Mapping):
            yield from _range(name, entry, rule)
        else:
            yield entry


def _distinct(name: str, entries: list[Any], template: Template) -> list[Point]:
    """Each of a parameter's values once, as a point with only that parameter."""
    found: dict[tuple[Any, bool], Point] = {}
    for entry in entries:
        value = values.read_value(name, entry, template)
        found.setdefault((value, isinstance(value, bool)), {name: value})  # True equals 1
    return list(found.values())


def _check_size(sizes: dict[str, int], limit: int) -> None:
    if empty := [name for name, size in sizes.items() if not size]:
        raise InputError(f"no values for {', '.join(empty)}")
    total = math.prod(sizes.values())
    if total > limit:
        shape = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(f"the grid has {total:,} points ({shape}), and the limit is {limit:,}")


def _as_crossed(grid: Grid) -> Crossed:
    if isinstance(grid, Crossed):
        return grid
    if isinstance(grid, Mapping):
        return Crossed(None, grid)
    if isinstance(grid, pd.DataFrame):
        return Crossed(grid, {})
    if isinstance(grid, list) and all(isinstance(point, Mapping) for point in grid):
        return Crossed(pd.DataFrame(grid, dtype=object), {})
    if not isinstance(grid, str | os.PathLike):
        raise InputError("grid must be a dict, a DataFrame, a list of dicts or a file's path")
    is_a_table = Path(grid).suffix.lower() in _TABLE_ENDINGS
    return Crossed(grid, {}) if is_a_table else Crossed(None, read(grid))


def all_points(grid: Grid, template: Template, limit: int) -> list[Point]:
    """The points to run, with their values as the template will get them.

    More than `limit` are refused before any is made.
    """
    listed, given = _as_crossed(grid)
    check_names(given, template.defaults)
    rows = [{}] if listed is None else points.read(listed, template, limit)
    if twice := [name for name in given if any(name in row for row in rows)]:
        raise InputError(f"{', '.join(twice)} is in the table of points, so it cannot be given too")

    sizes = {} if listed is None else {"listed": len(rows)}
    entries = {}
    for name, each in given.items():
        entries[name] = list(itertools.islice(_entries(name, each, template), limit + 1))
        sizes[name] = len(entries[name])
        if sizes[name] > limit:
            raise InputError(f"{name} has too many values: the limit is {limit:,} points in all")
    _check_size(sizes, limit)

    for name, some in entries.items():
        axis = _distinct(name, some, template)
        rows = [row | value for row in rows for value in axis]
    return rows


def values_of(symbol: str, given: Any, limit: int) -> list[float] | None:
    """The values of K, sigma or r, from a value, a list or a range. A list may be one text."""
    if rules.says_none(given):
        return None
    rules.refuse_two_whole_numbers(symbol, given)
    if isinstance(given, str):
        given = _listed_in(symbol, given.strip())
    only_that = Template(Path(), "", [], {symbol: None}, ())
    return [point[symbol] for point in all_points({symbol: given}, only_that, limit)]


def _listed_in(name: str, text: str) -> Any:
    """The entries of a list that is typed as text, such as "15% 30%", "3, 4:5:0.5" or "[3,4]".

    A text that reads as one number, such as "4,78" or "95 100", is left whole to be judged as one.
    """
    if cells.readings(text) and not _NOT_THOUSANDS.search(text):
        return text
    if not text.startswith("[") and re.search(r"[\s;]", text):
        return _BETWEEN_ENTRIES.split(_BLANKS_IN_AN_ENTRY.sub("", text).rstrip(","))
    try:
        return yaml.load(text if text.startswith("[") else f"[{text}]", _Loader)
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"{name}: {' '.join(str(error).split())}") from None
