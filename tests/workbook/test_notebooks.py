import subprocess
import sys
from fnmatch import fnmatch

import nbformat
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, slow

from sojourn.cli import main
from sojourn.workbook import notebooks
from sojourn.workbook.ipynb import stamps


@slow
def test_reproduce_gives_the_printed_and_the_committed_tables(tmp_path):
    of_0_4_0 = nbformat.v4.new_notebook(metadata={"papermill": {"start_time": "2026-12-01"}})
    nbformat.write(of_0_4_0, tmp_path / "04_timing.ipynb")
    assert main(["reproduce", "--out", str(tmp_path)]) == 0
    assert nbformat.read(tmp_path / "earlier" / "04_timing_1.ipynb", 4) == of_0_4_0
    assert all(stamps.stamp_if_unchanged(path) == {} for path in tmp_path.glob("*.ipynb"))
    written = {path.name for path in tmp_path.glob("*.*")}
    assert written == {f"{name}.ipynb" for name in notebooks.PAPER} | {
        "table1.csv", "table2.csv", "table3.csv", "figure1.png", "figure2.png",
        "deltas.csv", "deltas.png", "table1.tex", "table2.tex", "table3.tex", "figure1.pdf",
        "figure2.pdf",
    }  # fmt: skip
    for name, error in (("table1.csv", 5e-5), ("table2.csv", 1e-10)):
        table = pd.read_csv(tmp_path / name)
        assert list(table)[:6] == ["K", "sigma", "r", "bsd", "bsc", "lt"]
        assert_allclose(
            table[["bsd", "bsc"]], table[["printed_bsd", "printed_bsc"]], rtol=0, atol=error
        )
    for name in ("table1.csv", "table2.csv", "deltas.csv", "table1.tex", "table2.tex"):
        assert (tmp_path / name).read_bytes() == (ROOT / "figures" / name).read_bytes()
    assert not any(
        "The prose describes" in output.get("text", "")
        for path in tmp_path.glob("*.ipynb")
        for cell in nbformat.read(path, 4).cells
        for output in cell.get("outputs", [])
    )
    times = pd.read_csv(tmp_path / "table3.csv", index_col="method")
    assert (times["seconds"] > 0).all()
    assert (times["batch_seconds"].drop("lt_adaptive") > 0).all()
    assert round(times.loc["bsd", "printed_ratio"], 1) == 2.3


@pytest.mark.parametrize("made_by", ["init", "papermill", "reproduce, and then edited"])
def test_reproduce_replaces_no_notebook_of_the_users(tmp_path, made_by):
    path = tmp_path / "02_fair_value.ipynb"
    notebook = nbformat.read(notebooks.source() / path.name, 4)
    if made_by == "papermill":
        notebook.metadata.papermill = {"start_time": "2027-01-04", "input_path": "a.ipynb"}
    elif made_by != "init":
        stamps.add_stamp(notebook, {})
        notebook.cells[0].source += " My notes."
    nbformat.write(notebook, path)
    before = path.read_bytes()
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_git_tracks_no_file_of_figures_that_changes_from_run_to_run():
    varying = ["table3.csv", "table3.tex", "figure1.pdf", "04_timing.ipynb"]
    patterns = (ROOT / ".gitignore").read_text(encoding="utf-8").split()
    for name in varying:
        assert any(fnmatch(f"figures/{name}", pattern) for pattern in patterns)


def test_init_keeps_edits(tmp_path):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    (tmp_path / "data" / "trades.csv").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "data" / "trades.csv").read_text() == "mine"


@slow
def test_nbval_passes_in_a_users_copy_and_refresh_accepts_a_change(tmp_path):
    notebooks.init(tmp_path)
    edited = tmp_path / "05_explorer.ipynb"

    def nbval(*names):
        command = [sys.executable, "-m", "pytest", "--nbval", *names]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).returncode

    assert nbval(edited) == 0
    text = edited.read_text(encoding="utf-8")
    edited.write_text(text.replace("K = 4.78", "K = 5"), encoding="utf-8")
    assert nbval(edited) == 1
    assert main(["refresh", str(edited)]) == nbval(edited) == 0
    edited.write_text(broken := text.replace("K = 4.78", "K = -1"), encoding="utf-8")
    assert main(["refresh", str(edited)]) == 1
    assert edited.read_text(encoding="utf-8") == broken
