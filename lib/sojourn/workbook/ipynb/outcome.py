"""What came of a notebook's run: its results, its warnings, and why it failed if it did."""

import re
from typing import Any

RESULT_KEY = "sojourn_result"  # In an output's metadata, this has the results of `record`,
USED_KEY = "sojourn_parameters"  # and this the parameters as the kernel had them.
_WARNING = re.compile(r"^\S.*?:\d+: \w*Warning: (.*)", re.MULTILINE)


def without_colours(text: str) -> str:
    """An error's text, without the codes that colour it on a terminal."""
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def outputs_in_widgets(notebook: dict[str, Any]) -> list[Any]:
    """What `Output` widgets have caught, errors included. A cell's own outputs lack it."""
    stores = notebook["metadata"].get("widgets", {}).values()
    widgets = (widget for store in stores for widget in store.get("state", {}).values())
    return [output for widget in widgets for output in widget["state"].get("outputs", [])]


def _outputs(notebook: dict[str, Any]) -> list[Any]:
    in_cells = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
    return outputs_in_widgets(notebook) + in_cells


def last_error(outputs: list[Any]) -> str:
    """The last error among some outputs, such as "KeyError: 'K'", or "" if there is none."""
    errors = (f"{each['ename']}: {each['evalue']}" for each in outputs[::-1] if "ename" in each)
    return without_colours(next(errors, "")).removesuffix(": ")


def unfinished_cells(notebook: dict[str, Any]) -> list[Any]:
    """The cells that should have run, and did not start or did not end."""
    found = []
    for cell in notebook["cells"]:
        is_skipped = "skip-execution" in cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code" and "".join(cell["source"]).strip() and not is_skipped:
            times = cell["metadata"].get("execution")  # which nbclient notes as the cell runs
            if not cell.get("execution_count") or (times and "shell.execute_reply" not in times):
                found.append(cell)
    return found


def failure(notebook: dict[str, Any]) -> str:
    """Why a run failed, or "" if it did not.

    papermill lets two things pass that count here: `sys.exit()`, and an error inside a widget.
    """
    if error := last_error(_outputs(notebook)):
        return error
    if unfinished_cells(notebook):
        return "the notebook has not run to its end, or its outputs were cleared"
    return ""


def warnings(notebook: dict[str, Any]) -> list[str]:
    """The first line of each distinct warning that a run printed."""
    printed = ("".join(each["text"]) for each in _outputs(notebook) if each.get("name") == "stderr")
    return list(dict.fromkeys(_WARNING.findall("".join(printed))))


def recorded(notebook: dict[str, Any], key: str) -> dict[str, Any]:
    """What `record` stored under a key. If it stored a name twice, the later value stands."""
    pairs = (pair for each in _outputs(notebook) for pair in each.get("metadata", {}).get(key, []))
    return {str(name): value for name, value in pairs}
