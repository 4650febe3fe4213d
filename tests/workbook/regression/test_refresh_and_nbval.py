"""What `refresh` has stored passes nbval, nothing is lost, and a changed result fails."""

import re
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output
from support import ROOT, slow
from support.chapters import nbval

from sojourn import InputError, SojournWarning
from sojourn.workbook import notebooks, refresh

SIZE = "size = float(open('size.txt').read())\nimport matplotlib.pyplot as plt"
DISPLAYS = "from IPython.display import HTML, clear_output, display\nimport ipywidgets, warnings"

# Each of these cells shows `size` in one way, and only in that way.
RESULTS = [
    "plt.plot([0, 1], [0, size]); plt.ylim(0, 99);",
    "plt.imshow([[0, size]])\nplt.show()",
    "plt.bar(['a'], [size])",
    "HTML(f'<b>{size}</b>')",
    "display({'text/html': f'<i>{size}</i>'}, raw=True)",
    "display({'text/html': f'<i>{size}</i>', 'text/plain': 'Result()'}, raw=True)",
    "import pandas as pd\npd.DataFrame([size]).style",
    "print('working')\nclear_output()\nprint(size)",
    "for i in range(3):\n    print(i * size)\n    clear_output(wait=True)",
    "here = display('working', display_id=True)\nhere.update(size)",
    "warnings.warn(f'it is {size}')",
    "from sojourn.workbook import plots, record\nrecord({'value': size, 'word': 'same'})",
    "figure, axes = plots.canvas()\naxes.plot([0, size])\nfigure",
    "%config InlineBackend.figure_formats = ['svg']\nplt.scatter([0], [size]);  # as SVG",
]
UNCHECKED = [
    "box = ipywidgets.Output()\nwith box:\n    print(size)\nbox",
    "ipywidgets.interact(lambda x=1: print(x * size));",
    "# NBVAL_IGNORE_OUTPUT\nplt.plot([0, size]);",
]


def cell(source, *tags, kept=None):
    made = new_code_cell(source, metadata={"tags": list(tags)})
    if kept:
        made.execution_count, made.outputs = 1, [new_output("stream", text=kept)]
    return made


@pytest.fixture
def write(tmp_path):
    shutil.copy(ROOT / "notebooks" / "conftest.py", tmp_path)

    def write(*cells, name="mine.ipynb"):
        cells = [cell(each) if isinstance(each, str) else each for each in cells]
        nbformat.write(new_notebook(cells=cells), tmp_path / name)
        return tmp_path / name

    return write


def failures(report):
    return [int(number) for number in re.findall(r"^FAILED \S+::Cell (\d+)", report, re.MULTILINE)]


@slow
def test_every_kind_of_result_passes_as_it_is_and_fails_when_it_changes(write, tmp_path):
    path = write(SIZE, DISPLAYS, *RESULTS, *UNCHECKED)
    (tmp_path / "size.txt").write_text("2")
    refresh(path)
    assert f"{2 + len(RESULTS) + len(UNCHECKED)} passed" in (report := nbval(tmp_path)), report

    (tmp_path / "size.txt").write_text("20")
    report = nbval(tmp_path)
    assert "the recorded result 'value': stored 2.0, computed now 20.0" in report

    # A display that can be updated is judged at the last cell.
    updated = 2 + next(i for i, source in enumerate(RESULTS) if "display_id" in source)
    last = 1 + len(RESULTS) + len(UNCHECKED)
    assert failures(report) == [*(i for i in range(2, 2 + len(RESULTS)) if i != updated), last]
    assert f"Cell {updated}: Cell outputs differ" in report


@slow
def test_a_display_that_a_later_cell_updates(write, tmp_path):
    refresh(write("h = display('working', display_id=True)", "h.update('done')", "1"))
    assert "3 passed" in nbval(tmp_path)


@slow
def test_cells_that_do_not_run_keep_their_outputs(write, tmp_path):
    skipped = [cell("1 / 0", tag, kept="kept") for tag in ("nbval-skip", "skip-execution")]
    skipped.append(cell("# NBVAL_SKIP\n1 / 0", kept="kept"))
    after = cell("1 / 0", kept="kept")
    path = write(*skipped, cell("1 / 0", "raises-exception"), "import sys; sys.exit()", after)
    before = nbformat.read(path, 4).cells
    with pytest.warns(SojournWarning, match=r"stops at sys\.exit"):
        refresh(path)
    cells = nbformat.read(path, 4).cells
    assert [cells[i] for i in (0, 1, 2, 5)] == [before[i] for i in (0, 1, 2, 5)]
    assert cells[3].outputs[0].ename == "ZeroDivisionError"
    assert "2 passed, 4 skipped" in (report := nbval(tmp_path)), report


@slow
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("import ipywidgets\nwith ipywidgets.Output():\n    1 / 0", "ZeroDivisionError"),
        ("import os; os._exit(1)", "Kernel died"),
    ],
)
def test_a_failure_changes_nothing(write, source, cause):
    path = write(source)
    before = path.read_bytes()
    with pytest.raises(RuntimeError, match=cause):
        refresh(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage", [('"cell_type"', '"kind"'), ('"nbformat": 4', '"nbformat": 4.0')]
)
def test_a_damaged_notebook_is_refused(write, damage):
    path = write("1")
    path.write_text(path.read_text().replace(*damage))
    with pytest.raises(InputError, match="cannot be read as a notebook"):
        refresh(path)


def test_an_edit_that_is_saved_during_the_run_is_kept(write):
    path = write("with open('mine.ipynb', 'a') as file:\n    file.write('  ')")
    before = path.read_bytes()
    with pytest.raises(RuntimeError, match="saved while it ran"):
        refresh(path)
    assert path.read_bytes() == before + b"  "


@slow
def test_generated_notebooks_are_skipped_unless_named_or_refreshed(write, tmp_path):
    text = write(cell("K = 1", "parameters"), "1 / (K - 4)").read_text()
    for name, strike in (("done.ipynb", 5), ("failed.ipynb", 4)):
        nbformat.write(
            notebooks.execute(notebooks.Job(text, {"K": strike}, 60))[0], tmp_path / name
        )
    report = nbval(tmp_path, ".")
    assert "Skipped 2 generated" in report
    assert "2 passed, 2 skipped" in report
    assert "3 passed" in nbval(tmp_path, "done.ipynb")

    mended = tmp_path / "failed.ipynb"
    mended.write_text(mended.read_text().replace("K - 4", "K + 4"))
    refresh(mended)
    assert "An Exception was encountered" not in mended.read_text()
    assert "5 passed, 1 skipped" in nbval(tmp_path, ".")


def test_a_figure_is_stored_with_its_summary_once_sojourn_is_imported(write):
    text = write("import sojourn, matplotlib.pyplot as plt\nplt.plot([1, 2]);").read_text()
    (output,) = notebooks.execute(notebooks.Job(text, {}, 60))[0].cells[0].outputs
    assert "plot 1, line 1, y" in output.metadata["sojourn_figure"]["numbers"]
    assert output.data["text/plain"].startswith("<Figure size")


HIDE_THE_OUTPUTS = """
from nbval.plugin import IPyNbCell

run = IPyNbCell.runtest
IPyNbCell.runtest = lambda item: (run(item), delattr(item, "test_outputs"))
"""


@slow
def test_an_nbval_that_hides_the_fresh_outputs_fails(write, tmp_path):
    refresh(write("1"))
    with (tmp_path / "conftest.py").open("a") as file:
        file.write(HIDE_THE_OUTPUTS)
    report = nbval(tmp_path)
    assert "hides a cell's fresh outputs" in report
    assert failures(report) == [0]


@slow
@pytest.mark.parametrize("name", ["01_local_time.ipynb", "05_explorer.ipynb"])
def test_a_notebook_that_was_stored_with_no_summaries_passes(write, tmp_path, name):
    shutil.copy(ROOT / "tests" / "released" / "0.4.0" / "notebooks" / name, tmp_path)
    assert re.search(r"= \d+ passed in", report := nbval(tmp_path)), report
