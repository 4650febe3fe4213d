"""A list of points, from a table with a row for each point and a column for each parameter."""

import re
from typing import Any

import pandas as pd

from ...common.checks import InputError, warn
from ...common.files import cells, sheets, titles
from ...common.files.writing import with_named_index
from .. import rules
from ..templates import check_names
from . import values
from .template import Template

_IN_GROUPS = re.compile(r"\d[\s,.']\d{3}")  # such as 1,500, which only the whole file can settle


def read(source: sheets.Source, template: Template, limit: int) -> list[dict[str, Any]]:
    """Each row's values. An empty cell leaves its parameter at the template's default."""
    by_title = {titles.squashed(name): name for name in template.defaults}
    place = "the table of points" if isinstance(source, pd.DataFrame) else source
    try:
        sheet = _sheet_of_points(source, by_title)
        header = sheet.header[1]
        names = [
            title if title in template.defaults else by_title.get(titles.squashed(title), title)
            for title in map(str, header)
        ]
        check_names(names, template.defaults)
        if len(set(names)) < len(names):
            raise InputError("names a parameter twice")
        if not 0 < len(sheet.rows) <= limit:
            raise InputError(f"has {len(sheet.rows):,} points, and must have from 1 to {limit:,}")
        points = _points_in(sheet, names, template)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

    for name in names:
        if template.defaults[name] is not None and any(name not in point for point in points):
            warn(f"{place}: where {name} is empty, it takes the template's default")
    return points


def _sheet_of_points(source: sheets.Source, by_title: dict[str, str]) -> sheets.Sheet:
    """A file's or a frame's rows. In a frame, NaN is an empty cell, and None is Python's None."""
    if isinstance(source, pd.DataFrame):
        frame = with_named_index(source).astype(object)
        rows = frame.where(frame.notna() | frame.map(lambda cell: cell is None), "")
        return sheets.Sheet((1, list(frame)), list(enumerate(rows.to_numpy().tolist(), start=2)))

    def score(row: list[Any]) -> int:
        return 100 * len(by_title.keys() & map(titles.squashed, row))

    return sheets.from_bytes(sheets.read_bytes(source), sheets.Wanted("points", score))


def _points_in(sheet: sheets.Sheet, names: list[str], template: Template) -> list[dict[str, Any]]:
    """The rows of a sheet, with each cell as the template will get it."""
    is_text = [rules.takes_text(name, template.defaults[name], template.checked) for name in names]
    numbers = (x for _, row in sheet.rows for x, text in zip(row, is_text) if not text)  # noqa: B905
    marks = cells.Marks.of(numbers, sheet.point_is_usual)
    in_percent = ["%" in titles.half_width(title) for title in sheet.header[1]]

    points = []
    for number, row in sheet.rows:
        point = {}
        try:
            if len(row) > len(names):
                raise InputError("it has more cells than titles: quote a value that has a comma")
            for name, cell, text, percent in zip(names, row, is_text, in_percent, strict=False):
                if not isinstance(cell, str) or cell:
                    written = cell if text else _spelt_out(name, cell, marks, percent)
                    point[name] = values.read_value(name, written, template)
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
        points.append(point)
    return points


def _spelt_out(name: str, cell: Any, marks: cells.Marks, in_percent: bool) -> Any:
    """A cell in a form that can be read alone, without its title and the rest of its file."""
    if not cells.readings(str(cell)) or cells.is_relative(cell):
        return cell
    if in_percent:
        return f"{cell}%"
    if isinstance(cell, str) and _IN_GROUPS.search(cell):
        return repr(cells.number(name, cell, marks.of_cell(cell))).removesuffix(".0")
    return cell
