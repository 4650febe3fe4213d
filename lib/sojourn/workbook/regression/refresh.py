"""Store a notebook's outputs in it, for nbval to compare with."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import Any

from ...common.checks import InputError, warn
from ...common.files.writing import StrPath, publish
from ..ipynb.declared import BANNER
from ..ipynb.outcome import last_error, outputs_in_widgets, without_colours
from ..notebooks import drop_live_outputs, kernel_options, to_bytes

# nbval's options for a cell, and the tags by which nbclient knows them.
_TAGS = {"skip": "skip-execution", "check_exception": "raises-exception"}


def refresh(path: StrPath, timeout: float = 600) -> None:
    """Run a notebook and store its outputs in it, for nbval to compare with.

    A failure changes nothing, and nor does a run during which the file is saved. A cell that is
    tagged `nbval-skip` or `skip-execution`, or comes after `sys.exit()`, keeps its outputs. One
    that is tagged `raises-exception` may fail. A panel is stored without its controls, which mean
    nothing without their kernel.

    Parameters
    ----------
    path : path
        The notebook. It runs in its own folder.
    timeout : float, default 600
        The seconds that the whole run may take.

    Examples
    --------
    >>> import nbformat, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "sum.ipynb")
    ...     cell = nbformat.v4.new_code_cell("1 + 1")
    ...     nbformat.write(nbformat.v4.new_notebook(cells=[cell]), path)
    ...     refresh(path)
    ...     nbformat.read(path, 4).cells[0].outputs[0].data
    {'text/plain': '2'}
    """
    import nbformat

    path = Path(path)
    try:
        content = path.read_bytes()
        notebook = nbformat.reads(content.decode(), as_version=4)
        nbformat.validate(notebook, relax_add_props=True)
    except Exception as error:  # nbformat raises many kinds, according to what is damaged
        cause = str(error).partition("\n")[0] or repr(error)
        raise InputError(f"{path} cannot be read as a notebook: {cause}") from None
    _forget_papermills_run(notebook)

    executed = copy.deepcopy(notebook)
    if failure := _run_in_place(executed, path, timeout):
        raise RuntimeError(f"{path} failed, and is unchanged: {without_colours(failure)}")
    for cell, done in zip(notebook.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = done.outputs, done.execution_count
    drop_live_outputs(notebook)

    if path.read_bytes() != content:
        raise RuntimeError(f"{path} was saved while it ran, and is left as saved. Refresh it again")
    publish(path.parent, {path.name: to_bytes(notebook)})


def is_exit(output: Any) -> bool:
    """Whether a cell's output is that of `sys.exit()`, with a status that means success."""
    return output.get("ename") == "SystemExit" and output["evalue"] in ("", "0")


def _forget_papermills_run(notebook: Any) -> None:
    """Remove the times and the error banners of a run whose outputs are about to be replaced."""
    notebook.cells = [
        cell for cell in notebook.cells if BANNER not in cell.metadata.get("tags", [])
    ]
    for part in (notebook, *notebook.cells):
        part.metadata.pop("execution", None)
        for key in ("start_time", "end_time", "duration", "exception", "status"):
            part.metadata.get("papermill", {}).pop(key, None)


def _run_in_place(notebook: Any, path: Path, timeout: float) -> str:
    """Run the cells that nbval would, in place, and return the error if there is one."""
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError
    from nbval.plugin import find_comment_markers, find_metadata_tags

    for cell in notebook.cells:
        options = dict([*find_metadata_tags(cell.metadata), *find_comment_markers(cell.source)])
        cell.metadata.setdefault("tags", []).extend(_TAGS[name] for name in _TAGS.keys() & options)

    # Once Sojourn is imported, every figure is stored with its summary.
    kernel = kernel_options(timeout, "__import__('sojourn') and None")
    try:
        NotebookClient(notebook, resources={"metadata": {"path": path.parent}}, **kernel).execute()
    except CellExecutionError as error:
        if not is_exit(vars(error)):
            return f"{error.ename}: {error.evalue}"
        warn(f"{path} stops at sys.exit(), so its later cells keep their old outputs")
    except TimeoutError:
        return f"timed out after {timeout:g} s"
    except RuntimeError as error:  # a kernel that died, or never started
        return f"{type(error).__name__}: {error}"
    return last_error(outputs_in_widgets(notebook))
