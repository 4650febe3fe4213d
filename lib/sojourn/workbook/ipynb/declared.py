"""The parameters that a notebook declares, read from its source. None of its functions is run."""

import __future__

import ast
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from ...common.checks import InputError
from ...common.files.writing import StrPath

COMPUTED = ...  # stands for a value that only a kernel can work out, such as np.sqrt(2)
INJECTED = "injected-parameters"  # the tag of the cell that papermill adds
BANNER = "papermill-error-cell-tag"  # that of the notices which it adds to a run that failed


class Cell(NamedTuple):
    """What an author wrote in one cell."""

    kind: str
    source: str
    tags: list[str]


def read(path: StrPath) -> dict[str, Any]:
    """The content of a notebook's file. An error is worded to follow the file's name."""
    from ...common.files import sheets  # A kernel, which reads no file, need not load this.

    text, _ = sheets.decode(sheets.read_bytes(path))
    try:
        notebook = json.loads(text)
        if notebook["nbformat"] != 4 or not isinstance(notebook["metadata"], dict):
            raise ValueError("it is not in Jupyter's format 4")
        for tag in ("parameters", INJECTED):
            assignments(tagged(cells_of(notebook), tag))
    except (ValueError, KeyError, TypeError, AttributeError, SyntaxError, RecursionError) as error:
        raise InputError(f"is not a Python notebook: {error}") from None
    return notebook


def cells_of(notebook: dict[str, Any]) -> list[Cell]:
    """A notebook's cells, without their outputs."""
    return [
        Cell(cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", []))
        for cell in notebook["cells"]
    ]


def tagged(cells: Iterable[Cell], tag: str) -> str:
    """The source of the first cell with a tag, or "" if there is none."""
    return next((cell.source for cell in cells if tag in cell.tags), "")


def is_overwritten(cells: list[Cell]) -> bool:
    """Whether the defaults come after papermill's cell, and so undo it.

    That happens to a notebook that papermill ran before it had a cell tagged "parameters".
    """
    order = [tag for cell in cells for tag in cell.tags if tag in (INJECTED, "parameters")]
    return order[:2] == [INJECTED, "parameters"]


def parsed(source: str) -> ast.Module:
    """A cell's syntax tree, without IPython's magics and shell commands."""
    return ast.parse("\n".join(x for x in source.splitlines() if not x.startswith(("%", "!"))))


def names_in(tree: ast.AST, use: type[ast.Load | ast.Store]) -> list[str]:
    """The names that some code reads (`ast.Load`) or sets (`ast.Store`)."""
    return [x.id for x in ast.walk(tree) if isinstance(x, ast.Name) and isinstance(x.ctx, use)]


def _targets(statement: ast.stmt) -> list[str]:
    """The names on the left of an assignment. Any other statement has none."""
    if isinstance(statement, ast.Assign):
        return names_in(ast.Tuple(statement.targets), ast.Store)
    if isinstance(statement, ast.AnnAssign) and statement.value:
        return names_in(statement.target, ast.Store)
    return []


def assignments(source: str) -> dict[str, Any]:
    """The names that a cell assigns, with their values.

    Literals and arithmetic on them are worked out. Any other value is `COMPUTED`.

    >>> assignments("S0 = 100; K = 0.9 * S0; sigma = np.sqrt(0.04)")
    {'S0': 100, 'K': 90.0, 'sigma': Ellipsis}
    """
    names: list[str] = []
    known: dict[str, Any] = {"__builtins__": {}}
    for statement in parsed(source).body:
        names += _targets(statement)
        if not _work_out(statement, known):
            for name in names_in(statement, ast.Store):
                known.pop(name, None)
    return {name: known.get(name, COMPUTED) for name in names}


def _work_out(statement: ast.stmt, known: dict[str, Any]) -> bool:
    """Carry out an assignment that is only arithmetic on known values, and say if it was one.

    With no call, no attribute and no built-in name, it can reach nothing outside `known`.
    """
    reaches_out = any(isinstance(node, ast.Call | ast.Attribute) for node in ast.walk(statement))
    if reaches_out or not _targets(statement):
        return False
    unread_annotations = __future__.annotations.compiler_flag
    try:
        exec(compile(ast.Module([statement], []), "", "exec", unread_annotations), known)
    except Exception:  # such as a name from another cell
        return False
    return True


def left_behind(source: str, given: Collection[str]) -> list[str]:
    """A note for each default that is computed from a parameter which is given another value.

    papermill sets the given values after the whole cell has run, so no default follows them.
    """
    causes = {name: name for name in given}
    notes = {}
    for statement in parsed(source).body:
        used = [causes[name] for name in names_in(statement, ast.Load) if name in causes]
        for name in _targets(statement):
            if used and name not in given:
                causes[name] = used[0]
                notes[name] = (
                    f"{name} does not follow {used[0]}: its default is computed before {used[0]} "
                    f"is set. Give {name} too, or compute it in a later cell"
                )
    return list(notes.values())


def checked_names(cells: Iterable[Cell]) -> list[str] | None:
    """The names that a notebook lists in `parameters(_, _, checked)`. None if it has no call."""
    calls: list[ast.Call] = []
    for cell in cells:
        if cell.kind == "code" and "parameters(" in cell.source:
            with suppress(SyntaxError):  # The run will report that.
                calls += filter(_calls_parameters, ast.walk(parsed(cell.source)))  # type: ignore[arg-type]
    if not calls:
        return None
    listed = (node for call in calls for checked in call.args[2:] for node in ast.walk(checked))
    return [str(node.value) for node in listed if isinstance(node, ast.Constant)]


def _calls_parameters(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "parameters"
