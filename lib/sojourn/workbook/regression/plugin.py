"""A pytest plugin that makes nbval see every result, and see it as a notebook stores it.

The `conftest.py` beside the notebooks loads it. nbval still runs each cell and compares its text.
This module puts the fresh outputs in their stored form first, and then compares what nbval does
not: figures, recorded results, and HTML.
"""

import copy
import os
import re
from collections.abc import Generator
from functools import partial
from typing import Any

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile, coalesce_streams

from ..ipynb.outcome import RESULT_KEY
from ..notebooks import WIDGET
from .compare import differences
from .refresh import is_exit

_GENERATED = "papermill or a sweep generated it: name it to test it"
_ENDS_IN_SEMICOLON = re.compile(r";(\s*#.*+)*\s*\Z")
_NO_TEXT = re.compile(r"(<.*>)?")  # a stand-in, such as <IPython.core.display.HTML object>

# Text that changes with every run, and what it is compared as.
_VARYING = {
    r"(?m)^.+:\d+: (?=\w*Warning: )": "",  # the file that a warning names
    r" at 0x[0-9a-fA-F]+": "",  # an object's address
    r"\bT_[0-9a-f]{5}|\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}": "ID",  # a random id in HTML
}


class _NotebookRun:
    """One notebook's run. It acts on the kernel's messages that nbval would ignore."""

    def __init__(self, notebook: Any) -> None:
        self.item: Any = None  # the cell that is running
        self.last: Any = None  # the last cell that will run
        self.waiting: list[Any] = []  # cells with a display that a later cell may yet update
        self.has_exited = False
        self._will_clear = False
        self._capturing: dict[str, str] = {}  # an Output widget keeps what is shown inside it
        self._receive = notebook.get_kernel_message
        notebook.get_kernel_message = self.receive

    def start(self, item: Any) -> None:
        """Get ready for a cell. Before the first, make the kernel summarise its figures."""
        if self.item is None:
            item.parent.kernel.execute_cell_input("__import__('sojourn') and None")
        self.item = item
        self._will_clear = False

    def receive(self, **options: Any) -> dict[str, Any]:
        """The kernel's next message that nbval should act on."""
        while True:
            message = self._receive(**options)
            if self._is_for_nbval(message["msg_type"], message["content"]):
                return message

    def _is_for_nbval(self, kind: str, content: dict[str, Any]) -> bool:
        """Act on a message as a notebook would, and say whether nbval should have it too."""
        if kind == "comm_msg" and "msg_id" in content["data"].get("state", {}):
            self._capturing[content["comm_id"]] = content["data"]["state"]["msg_id"]
        if kind == "update_display_data":
            self._update_display(content)
            return False
        if kind not in ("clear_output", "stream", "display_data", "execute_result"):
            return True
        if any(self._capturing.values()):
            return False
        if kind == "clear_output":
            self._will_clear = content["wait"]  # until the next output comes
            if not self._will_clear:
                self.item.test_outputs.clear()
            return False
        self._before_output(content)
        return True

    def _before_output(self, content: dict[str, Any]) -> None:
        """Carry out a clearing that was waiting, and mark a display that can be updated."""
        if self._will_clear:
            self.item.test_outputs.clear()
            self._will_clear = False
        if display_id := content.get("transient", {}).get("display_id"):
            content["metadata"]["display_id"] = display_id
            if self.item not in self.waiting:
                self.waiting.append(self.item)

    def _update_display(self, content: dict[str, Any]) -> None:
        """Put new content in each earlier output that has the same display id."""
        display_id = content["transient"]["display_id"]
        for item in self.waiting:
            for output in item.test_outputs:
                if output.get("metadata", {}).get("display_id") == display_id:
                    output.data = content["data"]
                    output.metadata = content["metadata"] | {"display_id": display_id}


_RUN = pytest.StashKey[_NotebookRun]()
_IS_CHECKED = pytest.StashKey[bool]()


def pytest_collectstart(collector: pytest.Collector) -> None:
    """Skip a notebook that a run generated, unless the command names it."""
    if isinstance(collector, IPyNbFile) and not collector.session.isinitpath(collector.path):
        try:
            metadata = nbformat.read(collector.path, as_version=4).metadata
        except ValueError:  # it is no notebook, which nbval will report
            return
        if "start_time" in metadata.get("papermill", {}):
            collector.collect = partial(pytest.skip, _GENERATED)


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Say how many notebooks were skipped as generated."""
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum(_GENERATED in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(f"Skipped {count} generated notebook(s). Name one to test it.")


def pytest_collection_finish(session: pytest.Session) -> None:
    """Take the comparison of each cell over from nbval, and note what its tags ask for."""
    for item in session.items:
        if isinstance(item, IPyNbCell):
            if _RUN not in item.parent.stash:
                item.parent.stash[_RUN] = _NotebookRun(item.parent)
                item.parent.sanitize_patterns.update(_VARYING)
            run = item.parent.stash[_RUN]
            cell, options = item.cell, item.options
            options["skip"] |= run.has_exited or "skip-execution" in cell.metadata.get("tags", [])
            item.stash[_IS_CHECKED] = options["check"] and cell.execution_count is not None
            options["check"] = False
            if not options["skip"]:
                run.last = item
                if not options["check_exception"] and any(map(is_exit, cell.outputs)):
                    options["check_exception"] = run.has_exited = True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Let nbval run a cell, and then compare its outputs with the stored ones."""
    if not isinstance(item, IPyNbCell):
        return (yield)
    run = item.parent.stash[_RUN]
    run.start(item)
    yield
    if not isinstance(getattr(item, "test_outputs", None), list):
        item.raise_cell_error(
            "This version of nbval hides a cell's fresh outputs, so Sojourn cannot compare them. "
            "Upgrade Sojourn, or install nbval 0.11."
        )
    if item not in run.waiting:
        _compare_cell(item)
    if item is run.last:
        for earlier in run.waiting:
            _compare_cell(earlier)


def _compare_cell(item: Any) -> None:
    """Fail if a cell that is checked has outputs that differ from its stored ones."""
    if not item.stash[_IS_CHECKED]:
        return
    stored = _comparable(item.cell.outputs)
    fresh = _comparable(item.test_outputs)

    # nbval keeps no history, and IPython needs one to hide the value of a line that ends in ";".
    has_result = any(output.output_type == "execute_result" for output in stored)
    if not has_result and _ENDS_IN_SEMICOLON.search(item.cell.source):
        fresh = [output for output in fresh if output.output_type != "execute_result"]

    lines = []
    if not item.compare_outputs(fresh, stored):
        lines += item.comparison_traceback
    shown = ([out.metadata for out in outputs if out.get("data")] for outputs in (stored, fresh))
    for old, new in zip(*shown, strict=False):
        lines += differences(old, new)
    if lines:
        item.raise_cell_error("Cell outputs differ", "\n".join(lines))


def _comparable(outputs: list[Any]) -> list[Any]:
    """A copy of some outputs, with only the forms of each that are to be compared as text."""
    outputs = coalesce_streams(copy.deepcopy(outputs))
    for output in outputs:
        data = output.get("data", {})
        data.pop(WIDGET, None)
        text = data.get("text/plain", "")
        if RESULT_KEY in output.get("metadata", {}):  # Its values are compared, with a tolerance.
            data["text/plain"] = "the results of `record`"
        elif text.startswith("<Figure"):  # its summary stands for its picture, in any format
            data.pop("image/svg+xml", None)
            data.pop("application/pdf", None)
        elif 'class="dataframe' in data.get("text/html", "") and not _NO_TEXT.fullmatch(text):
            del data["text/html"]  # a table's text has the same cells, and is easier to read
    return outputs


def pytest_assertrepr_compare(left: Any, right: Any) -> list[str] | None:
    """Show a cell's two texts in full. Without -vv, pytest would cut them short."""
    is_a_cell = ".ipynb::" in os.environ.get("PYTEST_CURRENT_TEST", "")
    if is_a_cell and isinstance(left, str) and isinstance(right, str):
        return ["stored:", *left.splitlines(), "", "computed now:", *right.splitlines()]
    return None
