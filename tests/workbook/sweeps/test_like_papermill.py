"""Awkward templates give the same row in a sweep as under plain papermill, and it is right."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from support import slow
from support.templates import KERNEL, template

from sojourn.workbook import collect, sweep

OUTPUT = "from ipywidgets import Output\nwith Output():\n    "
INTERACT = "from ipywidgets import interact\n@interact(k=(0, 9))\ndef view(k=3):\n    "
CLEAR = "from IPython.display import clear_output\n"

# Each has its cells, and then what its row must have at x = 4.
AWKWARD = {
    "prints in an Output": ([OUTPUT + "print(x)", "record({'y': x})"], {"y": 4}),
    "records in an Output": ([OUTPUT + "record({'y': x})"], {"y": 4}),
    "fails in an Output": ([OUTPUT + "{}[x]", "record({'y': x})"], {"error": "KeyError: 4"}),
    "interacts": ([INTERACT + "record({'y': k * x})"], {"y": 12}),
    "fails in interact": ([INTERACT + "{}[k]", "record({'y': x})"], {"error": "KeyError: 3"}),
    "clears its output": ([CLEAR + "record({'y': x}); clear_output(); print(1)"], {"y": 4}),
    "captures its output": (["", "%%capture\nrecord({'y': x})"], {"y": 4}),
    "exits early": (["record({'y': x})", "sys.exit()", "print(1)"], {"error": "SystemExit"}),
    "warns": (["import warnings; warnings.warn('odd'); record({'y': x})"], {"notes": "odd"}),
    "changes folder": (["os.chdir('..'); record({'y': x})"], {"y": 4}),
    "reassigns its parameter": (["x *= 10; record({'y': x})"], {"x": 4, "y": 40}),
    "looks at its start-up": (
        ["record({'y': greeting, 'path': str(sys.path), 'count': len(In), 'names': str(dir())})"],
        {"y": "from my profile"},
    ),
    "forks": (
        ["import multiprocessing", "record({'y': multiprocessing.Pool(1).apply(abs, [-x])})"],
        {"y": 4},
    ),
}


def papermill(notebook, out, *options):
    """Plain papermill can miss the end of a cell with an Output. It looks again at a time-out."""
    command = [sys.executable, "-m", "papermill", notebook, out, *options]
    command += ["--execution-timeout", "40"]
    subprocess.run(command, capture_output=True, timeout=120)


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """A function that runs a template at x = 4 both ways, and returns the row that they share."""
    profile = tmp_path / "ipython" / "profile_default"
    profile.mkdir(parents=True)
    start_up = "c.InteractiveShellApp.exec_lines = ['greeting = \"from my profile\"']"
    (profile / "ipython_config.py").write_text(start_up)
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    monkeypatch.chdir(tmp_path)

    def run(path):
        papermill(path, "plain.ipynb", "-p", "x", "4")
        swept = sweep({"x": "4"}, "out", template=path, timeout=120)
        pd.testing.assert_frame_equal(swept, collect("plain.ipynb"))
        return swept.iloc[0].to_dict()

    return run


@slow
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_template(name, both_ways, tmp_path):
    cells, wanted = AWKWARD[name]
    row = both_ways(template(tmp_path, *cells))
    assert ({"error": ""} | wanted).items() <= row.items()
    assert not (row["error"] and "y" in row)


@slow
def test_a_file_that_is_left_open_is_closed(tmp_path):
    written = tmp_path / "log.txt"
    body = f"log = open({str(written)!r}, 'w'); log.write('whole'); record({{'y': x}})"
    sweep({"x": 4}, tmp_path / "out", template=template(tmp_path, body))
    assert written.read_text() == "whole"


@slow
def test_the_kernel_is_the_one_that_the_template_names(both_ways, tmp_path, monkeypatch):
    folder = tmp_path / "jupyter" / "kernels" / "mine"
    folder.mkdir(parents=True)
    start = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": start, "env": {"DESK": "FX"}}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    own = template(tmp_path, "record({'y': os.environ['DESK']})", kernel=KERNEL | {"name": "mine"})
    assert both_ways(own)["y"] == "FX"


@slow
def test_a_template_that_papermill_ran(both_ways, tmp_path):
    own = template(tmp_path, "record({'y': x * z})", defaults="x = 0\nz = 2")
    papermill(own, "ran.ipynb", "-p", "x", "3", "-p", "z", "100")
    assert both_ways("ran.ipynb") == {"y": 8, "x": 4, "z": 2, "notes": "", "error": ""}

    # If that was before the defaults had their tag, papermill's cell comes first and is undone.
    notebook = nbformat.read("ran.ipynb", 4)
    notebook.cells[:2] = notebook.cells[1::-1]
    nbformat.write(notebook, "ran.ipynb")
    assert sweep({"x": [4, 5]}, "out", template="ran.ipynb")["y"].tolist() == [8, 10]
    papermill("ran.ipynb", "plain.ipynb", "-p", "x", "4")
    assert collect("plain.ipynb").loc[0, ["x", "y"]].tolist() == [0, 0]


@slow
def test_a_template_imports_from_its_own_folder_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = template(Path("study"), "import payoff, common\nrecord({'y': payoff.F + common.G})")
    for name, text in {"study/payoff": "F = 2", "payoff": "F = 300", "common": "G = 10"}.items():
        Path(f"{name}.py").write_text(text)
    assert sweep({"x": 4}, "out", template=own)["y"][0] == 12
