"""No notebook in a sweep's folder is lost, and none that is stale is reused."""

import nbformat
import pytest
from support import slow
from support.templates import template

from sojourn import InputError
from sojourn.workbook import collect, sweep
from sojourn.workbook.sweeps import folder


@pytest.fixture
def run(tmp_path):
    """A function that sweeps a template which reads its factor from a file."""
    data = tmp_path / "factor.txt"
    own = template(tmp_path, f"record({{'y': x * float(open({str(data)!r}).read())}})")

    def with_factor(factor, values=(1,), **options):
        data.write_text(str(factor))
        return sweep({"x": values}, tmp_path / "out", template=own, workers=1, **options)

    return with_factor


@slow
def test_a_users_template_runs_again_unless_it_is_resumed(run, tmp_path):
    assert [run(2)["y"][0], run(3)["y"][0], run(4, resume=True)["y"][0]] == [2, 3, 3]
    assert len(list((tmp_path / "out").rglob("*.ipynb"))) == 1


@slow
def test_a_point_that_now_fails_keeps_its_old_notebook_apart(run, tmp_path):
    run(2)
    assert run("oops")["error"][0].startswith("ValueError")
    assert collect(tmp_path / "out")["error"].tolist() == run("oops")["error"].tolist()
    assert collect(tmp_path / "out" / "earlier")["y"].tolist() == [2]
    assert run(5, resume=True)["y"][0] == 5
    assert not any((tmp_path / "out").glob("failed/*"))


@slow
def test_resuming_a_stopped_run_takes_nothing_from_the_run_before_it(run, monkeypatch):
    run(2, [1, 2])
    store = folder.PointFile.store

    def store_and_stop(*args, **options):
        store(*args, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder.PointFile, "store", store_and_stop)
        run(10, [1, 2])
    table = run(10, [1, 2], resume=True)
    assert (table["y"].tolist(), table.attrs["reused"]) == ([10, 20], 1)


@slow
@pytest.mark.parametrize("change", ["notes", "cleared", "a mended failure"])
def test_a_changed_notebook_is_neither_reused_nor_lost(run, tmp_path, change):
    run("oops" if change == "a mended failure" else 2)
    (path,) = (tmp_path / "out").rglob("*.ipynb")
    notebook = nbformat.read(path, 4)
    if change == "cleared":
        notebook.cells[-1].outputs = []
    else:
        notebook.cells.append(nbformat.v4.new_markdown_cell("Mine"))
    nbformat.write(notebook, path)
    changed = path.read_bytes()
    assert run(3, resume=True)["y"].tolist() == [3]
    assert [each.read_bytes() for each in (tmp_path / "out").glob("earlier/*")] == [changed]


def test_a_second_sweep_into_one_folder_is_refused(tmp_path):
    with folder.locked(tmp_path), pytest.raises(InputError, match="another sweep is writing"):
        sweep({"K": 4}, tmp_path, in_process=True, methods=["lt"])
    assert not any(tmp_path.iterdir())
