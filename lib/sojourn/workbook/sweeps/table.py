"""The table of a batch run: a row for each executed notebook."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.checks import InputError, warn
from ...common.files.writing import StrPath
from .. import rules
from ..ipynb import declared, outcome

FAILED = "failed"  # the folder, within a sweep's, of the points that failed
_LEADING = ("K", "sigma", "r")  # The paper's tables start with these, and so does this one.
_LAST = ("notes", "error")


class PointRun(NamedTuple):
    """What one notebook was run with, and what came of it."""

    parameters: dict[str, Any]
    results: dict[str, Any]
    notes: str
    error: str


def collect(notebooks: StrPath | Iterable[StrPath]) -> pd.DataFrame:
    """Gather executed notebooks into one table, whether papermill or a sweep ran them.

    Parameters
    ----------
    notebooks : path, or a list of paths
        A folder, a pattern such as `runs/*.ipynb`, or the notebooks themselves. A folder's and a
        pattern's are taken in the order of their names, without those that papermill has not run,
        such as the template. A folder's include those in `failed`.

    Returns
    -------
    pandas.DataFrame
        A row for each notebook. It has the parameters as they were used, defaults included, and
        the results of `record`. Its `notes` has the run's warnings, and `error` why it failed, in
        which case it has no results. A result that has a parameter's name, or is named `notes` or
        `error`, is in `NAME_result`. The table's `attrs["notebooks"]` lists the files, row by row.

    Examples
    --------
    >>> collect("runs")[["K", "value", "error"]]  # doctest: +SKIP

    >>> try:
    ...     collect("no_such_folder/*.ipynb")
    ... except InputError as error:
    ...     print(error)
    no_such_folder/*.ipynb has no notebook that papermill has run
    """
    is_a_search = isinstance(notebooks, str | os.PathLike) and not Path(notebooks).is_file()
    paths, runs = [], []
    for path in _paths(notebooks):
        if run := _run_in(path, only_papermills=is_a_search):
            paths.append(str(path))
            runs.append(run)
    if not runs:
        raise InputError(f"{notebooks} has no notebook that papermill has run")

    parameters, results, notes, errors = map(list, zip(*runs, strict=True))
    if not any(results) and not all(errors):
        warn("no notebook recorded a result. Call record({'name': value}) in the template")
    rows = range(len(runs))
    table = assemble(pd.DataFrame(parameters, rows), pd.DataFrame(results, rows), notes, errors)
    table.attrs["notebooks"] = paths
    return table


def _paths(notebooks: StrPath | Iterable[StrPath]) -> list[Path]:
    if not isinstance(notebooks, str | os.PathLike):
        return [Path(path) for path in notebooks]
    place = Path(notebooks).expanduser()
    if place.is_file():
        return [place]
    if place.is_dir():
        found = [*place.glob("*.ipynb"), *place.glob(f"{FAILED}/*.ipynb")]
        return sorted(found, key=lambda path: path.name)
    matches = glob.glob(str(place), recursive=True)
    return sorted(Path(match) for match in matches if match.endswith(".ipynb"))


def _run_in(path: Path, only_papermills: bool) -> PointRun | None:
    """The run that a notebook holds. A file that cannot be read is a run that failed."""
    try:
        notebook = declared.read(path)
    except InputError as damage:
        return PointRun({}, {}, "", f"{path} {damage}")
    if only_papermills and "papermill" not in notebook["metadata"]:
        return None

    error = outcome.failure(notebook)
    results = {} if error else outcome.recorded(notebook, outcome.RESULT_KEY)
    parameters, notes = _parameters(notebook)
    notes += outcome.warnings(notebook)
    return PointRun(parameters, results, "; ".join(notes), error)


def _parameters(notebook: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The values that a run used, and any notes on them.

    The source gives the defaults and the injected values. What `record` stored comes first, since
    only the kernel knows a default such as np.sqrt(2).
    """
    cells = declared.cells_of(notebook)
    source = declared.tagged(cells, "parameters")
    defaults = declared.assignments(source)
    given = _injected(notebook, cells)
    if declared.is_overwritten(cells):
        given = {name: value for name, value in given.items() if name not in defaults}

    used = defaults | given
    if (checked := declared.checked_names(cells)) is not None:
        for name, value in used.items():
            with suppress(InputError):  # The run has failed for that, so the row keeps the value.
                used[name] = rules.convert(name, value, defaults.get(name), checked)
    stored = outcome.recorded(notebook, outcome.USED_KEY)
    used |= {name: stored[name] for name in used.keys() & stored}

    unknown = [name for name, value in used.items() if value is declared.COMPUTED]
    notes = declared.left_behind(source, given)
    notes += [
        f"the default of {name} is computed, and its value was not stored" for name in unknown
    ]
    return used | dict.fromkeys(unknown), notes


def _injected(notebook: dict[str, Any], cells: list[declared.Cell]) -> dict[str, Any]:
    """The values in papermill's cell. Its metadata supplies any that is no literal, as inf is."""
    noted = notebook["metadata"].get("papermill", {}).get("parameters", {})
    written = declared.assignments(declared.tagged(cells, declared.INJECTED))
    return {
        name: noted.get(name, value) if value is declared.COMPUTED else value
        for name, value in written.items()
    }


def column_of(parameter: str) -> str:
    """A parameter's column, which is its name unless the table needs that for itself."""
    return f"{parameter}_parameter" if parameter in _LAST else parameter


def assemble(
    parameters: pd.DataFrame, results: pd.DataFrame, notes: Collection[str], errors: Collection[str]
) -> pd.DataFrame:
    """The table: K, sigma and r, the results, the other parameters, `notes` and `error`."""
    first = {name: parameters[name] for name in _LEADING if name in parameters}
    last = {column_of(name): column for name, column in parameters.items() if name not in first}
    last |= {"notes": list(notes), "error": list(errors)}

    middle: dict[str, Any] = {}
    for name, column in results.items():
        given = column.dropna()
        if name in parameters and len(given) and all(given == parameters.loc[given.index, name]):
            continue  # It only repeats that parameter.
        title = name
        while title in first | middle | last or (title != name and title in results):
            title += "_result"
        middle[title] = column if len(given) else np.nan
    return pd.DataFrame(first | middle | last, index=parameters.index)


def results_in(table: pd.DataFrame, parameters: Collection[str]) -> list[str]:
    """The columns of a table that hold results."""
    others = {*map(column_of, parameters), *_LAST}
    return [name for name in table if name not in others]
