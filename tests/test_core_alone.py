"""The core and the workbook need neither the engine nor the bank, and names load on first use."""

import os
import shutil
import subprocess
import sys

import jedi
import nbformat
import pytest
from support import ROOT, slow

import sojourn

MOVES = "panel.set(K=5, sigma=0.3, along='K'); panel.save()"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A function that runs Python on a copy with no engine and no bank, and with numba blocked."""
    root = tmp_path_factory.mktemp("alone")
    left_out = shutil.ignore_patterns("engine", "basel", "book", "__pycache__")
    for name in ("lib", "notebooks"):
        shutil.copytree(ROOT / name, root / name, ignore=left_out)
    (root / "lib" / "numba.py").write_text("raise ImportError('numba is blocked')")
    environment = os.environ | {"PYTHONPATH": str(root / "lib")}

    def run(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)

    run.root = root
    return run


def test_the_copy_really_lacks_them(alone):
    assert "sojourn.engine" in alone("-c", "from sojourn import Contract").stderr
    assert "numba is blocked" in alone("-c", "import numba").stderr


@slow
def test_reproduce_runs_chapters_1_to_4_and_gives_the_committed_tables(alone):
    done = alone("-m", "sojourn", "reproduce", "--out", "out")
    assert done.returncode == 0, done.stderr
    for name in ("table1.csv", "table2.csv", "deltas.csv"):
        assert (alone.root / "out" / name).read_bytes() == (ROOT / "figures" / name).read_bytes()


@slow
def test_the_explorer_runs_and_answers_a_move(alone):
    path = alone.root / "notebooks" / "05_explorer.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(f"{MOVES}\nassert panel._drawn['K'] == 5"))
    nbformat.write(notebook, path)
    done = alone("-m", "sojourn", "refresh", str(path))
    assert done.returncode == 0, done.stderr
    assert path.with_name("explorer_1.png").is_file()


@slow
def test_the_replication_notebook_gives_the_committed_tables(alone):
    flags = ["notebooks/replication.ipynb", "ran.ipynb", "-p", "out", "mine"]
    done = alone("-m", "papermill", *flags)
    assert done.returncode == 0, done.stderr
    mine, committed = alone.root / "mine", ROOT / "figures"
    names = [f"table{number}.{ending}" for number in (1, 2, 3) for ending in ("csv", "tex")]
    assert {path.name for path in mine.iterdir()} == {
        *names,
        "deltas.csv",
        "deltas.png",
        "deltas.pdf",
    }
    for name in ("table1.csv", "table1.tex"):
        assert (mine / name).read_bytes() == (committed / name).read_bytes()
    lines = zip(
        *((x / "table2.csv").read_text().splitlines() for x in (mine, committed)), strict=True
    )
    assert all(ours.rsplit(",", 2)[0] == theirs for ours, theirs in lines)  # then Basel's EPE


def test_a_sweep_of_the_papers_methods_runs(alone):
    flags = ["--K", "3.75", "4.78", "--maturity", "2", "--in-process", "--methods", "bsd", "lt"]
    done = alone("-m", "sojourn", "sweep", *flags, "--out", "sweep")
    assert done.returncode == 0, done.stderr


def loaded_by(code):
    """The modules that a new Python has loaded after some code."""
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_importing_the_package_loads_nothing():
    loaded = loaded_by("import sojourn")
    assert {name for name in loaded if name.startswith("sojourn")} == {"sojourn"}
    assert "numpy" not in loaded


@slow
@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from sojourn import local_time, occupation_time, paper", "engine basel book workbook"),
        ("import sojourn.cli", "engine basel book"),
        ("from sojourn.workbook import sweep; sweep({'seed': 1}, in_process=True)", "book"),
    ],
)
def test_a_job_loads_only_the_parts_that_it_needs(code, unwanted):
    assert not loaded_by(code) & {f"sojourn.{name}" for name in unwanted.split()}


def test_the_public_names_load_no_plotting_or_compiler():
    heavy = {"matplotlib", "ipywidgets", "papermill", "distributed", "numba"}
    assert not heavy & loaded_by("from sojourn import *")


def test_a_star_import_gives_the_public_names_and_spares_a_users_own():
    names = {"book": 1, "workbook": 2, "__version__": 3}
    exec("from sojourn import *", names)
    assert (names["book"], names["workbook"], names["__version__"]) == (1, 2, 3)
    assert (names["price"], names["paper"]) == (sojourn.price, sojourn.paper)


def test_tab_and_shift_tab_see_the_names():
    assert {"Contract", "exposure", "paper", "basel"} <= set(dir(sojourn))
    completions = jedi.Script("import sojourn; sojourn.").complete()
    assert set(sojourn.__all__) <= {each.name for each in completions}
    (signature,) = jedi.Script("import sojourn; sojourn.price(").get_signatures()
    assert [each.name for each in signature.params] == ["contract", "market", "engine"]
