"""What nbval does not check of any notebook: its stored outputs and its parameters."""

import subprocess
import sys
from types import SimpleNamespace

import nbformat
import pytest
from support import ROOT, slow

from sojourn import InputError
from sojourn.workbook import notebooks
from sojourn.workbook.ipynb.declared import assignments
from sojourn.workbook.ipynb.outcome import RESULT_KEY, recorded

CONTENTS, *NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@every_notebook
def test_outputs_are_stored_and_clean(path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs)
    assert "widgets" not in notebook.metadata
    assert not any(notebooks.WIDGET in output.get("data", {}) for output in outputs)
    folded = ["hide-input"] if path.stem == "book" else []
    assert code[0].metadata.tags == ["parameters", *folded]
    solutions = [cell for cell in notebook.cells if "# Solution" in cell.source]
    assert all(cell.metadata["jp-MarkdownHeadingCollapsed"] for cell in solutions)


@every_notebook
def test_its_answer_is_recorded_for_a_sweep(path):
    results = recorded(nbformat.read(path, 4), RESULT_KEY)
    assert any(isinstance(value, float) for value in results.values())
    assert all(name.removesuffix("_se") in results for name in results)


@every_notebook
def test_its_second_cell_refuses_a_misspelt_parameter(path, monkeypatch):
    """The kernel's history is a stand-in here, for the one that papermill would leave."""
    first, setup, *_ = (c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
    defaults = assignments(first)
    name = max(defaults, key=len)
    history = ["", first, f"# Parameters\n{name}e = 1\n", setup]
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(user_ns={"In": history}))
    with pytest.raises(InputError, match=f"did you mean '{name}'"):
        exec(setup, defaults)


@slow
@pytest.mark.parametrize("stem", ["02_fair_value", "book", "scenario"])
def test_a_misspelt_parameter_fails_the_run(stem):
    """The test above shows that the other chapters take their parameters in the same way."""
    text = (ROOT / "notebooks" / f"{stem}.ipynb").read_text(encoding="utf-8")
    first = next(cell for cell in nbformat.reads(text, 4).cells if cell.cell_type == "code")
    name = max(assignments(first.source), key=len)
    _, error = notebooks.execute(notebooks.Job(text, {name + "e": 1}, 120))
    assert f"did you mean '{name}'" in error


@slow
def test_papermill_from_any_folder_with_a_percentage(tmp_path):
    command = [
        sys.executable,
        "-m",
        "papermill",
        ROOT / "notebooks" / "scenario.ipynb",
        "out.ipynb",
    ]
    values = ["-p", "K", "3,75", "-p", "sigma", "20%", "-y", "r: 1e-2"]
    subprocess.run([*command, *values], cwd=tmp_path, check=True, capture_output=True, timeout=300)
    results = nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[-1].metadata[RESULT_KEY]
    assert dict(results)["bsd"] == pytest.approx(1.9675941521, abs=1e-10)


def test_the_contents_link_every_notebook():
    text = CONTENTS.read_text(encoding="utf-8")
    assert all(f"]({path.name})" in text for path in NOTEBOOKS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("03_paper_exposure", {"K": 5.7, "maturity": 5, "fixings": 1}),
        ("05_explorer", {"sigma": "450%", "maturity": 0.1, "fixings": 1}),
        ("replication", {"K": 5.7, "sigma": [0, 0.2], "r": 0, "gearing": 1, "fixings": 1}),
        (
            "replication",
            {"S0": 6663, "K": "6000, 9000", "sigma": "450%", "r": "-2%", "drift": "8%"},
        ),
        ("06_real_contracts", {"S0": 120}),
    ],
)
@slow
def test_a_chapter_runs_far_from_its_defaults(name, values):
    text = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
    notebook, error = notebooks.execute(notebooks.Job(text, values, 600))
    assert not error
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.text for output in outputs if output.get("name") == "stderr")
    # Such inputs may leave noise in a simulation. Nothing else may be warned of.
    warned = [line for line in printed.splitlines() if not line.startswith(" ")]
    assert all("SojournWarning" in line and "paths are too few" in line for line in warned)
