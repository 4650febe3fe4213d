import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from support import ROOT, slow, stop, wait_until
from support.templates import template

from sojourn import Contract, InputError, Market, SojournWarning, exposure, paper
from sojourn.cli import main
from sojourn.workbook import collect, init, sweep
from sojourn.workbook.sweeps import pictures

GRID = {"K": [3.75, 4.78], "sigma": "20%", "r": [np.float64(0.01)], "knock_out_up": [None, 6.5]}


@slow
def test_notebooks_and_in_process_give_one_table(tmp_path):
    table = sweep(GRID, tmp_path / "slow")
    assert len(list((tmp_path / "slow").glob("*.ipynb"))) == 4
    assert (tmp_path / "slow" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(table, sweep(GRID, in_process=True), rtol=1e-12, atol=1e-10)
    pd.testing.assert_frame_equal(table, collect(table.attrs["notebooks"]))
    assert sweep(GRID, tmp_path / "slow").attrs["reused"] == 4
    assert list(table)[:6] == ["K", "sigma", "r", "bsd", "bsc", "lt"]
    assert table["bsd"].round(10).tolist() == [1.9675941521] * 2 + [0.9049015095] * 2
    contract = Contract(quantity=1 / 250, strike=4.78, maturity=1, knock_out_up=6.5)
    profile = exposure(contract, Market(spot=5.7, volatility=0.2, rate=0.01), paths=2**14)
    for name in ("epe", "eepe", "peak_pfe", "epe_se", "eepe_se", "peak_pfe_se"):
        assert table.loc[3, name] == pytest.approx(getattr(profile, name))
    assert table["peak_pfe_se"].min() > 0


def test_points_share_their_paths_so_that_a_curve_is_smooth():
    table = sweep({"K": 5.4, "sigma": "20%:21%:0.1%", "position": "short"}, in_process=True)
    steps = table["peak_pfe"].diff().dropna()
    assert 0 < steps.max() < 1.2 * steps.min()


def scenario_with(folder, *changes):
    init(folder)
    path = folder / "scenario.ipynb"
    text = path.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


@slow
def test_in_process_has_the_notebooks_computed_defaults_notes_and_errors(tmp_path, monkeypatch):
    scenario_with(tmp_path, ("knock_out_up = None", "knock_out_up = 1.05 * S0"))
    monkeypatch.chdir(tmp_path)
    points = [
        {"K": 4.78},
        {"K": 5.7, "r": 0, "gearing": 1, "paths": 32, "S0": 5.7},
        {"K": 4.78, "knock_out_down": 7},
    ]
    with pytest.warns(SojournWarning, match="knock_out_up does not follow S0"):
        table = sweep(points, "out")
    pd.testing.assert_frame_equal(table, sweep(points, in_process=True), rtol=1e-12, atol=1e-10)
    assert round(table["value"][0], 4) == 0.1286
    assert table["knock_out_up"].tolist() == pytest.approx([5.985] * 3)
    assert table.filter(like="delta").loc[1].isna().all()
    assert [note[:14] for note in table["notes"][1].split("; ")] == [
        "knock_out_up d", "the value is 0", "32 paths are t",
    ]  # fmt: skip
    assert "knock_out_down must be below" in table["error"][2]


@pytest.mark.parametrize(
    ("change", "grid", "methods", "message"),
    [
        (("r = 0.01", "r = 3"), {"K": 4}, None, "r 3 would be 300%"),
        (("seed = 0", "seed = 0; width = 1"), {"width": 2}, None, "width would change nothing"),
        (("seed = 0", "seed = 0"), {"position": "short"}, ["lt"], "position would change nothing"),
        (("seed = 0", "seed = int('1')"), {"K": 4}, None, "only a kernel can work out .* seed"),
        (("p.seed", "1"), {"K": 4}, None, "has been edited"),
    ],
)
def test_in_process_refuses_what_could_differ(
    change, grid, methods, message, tmp_path, monkeypatch
):
    scenario_with(tmp_path, change)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        sweep(grid, in_process=True, methods=methods)


def test_a_dense_grid_from_the_command_line(tmp_path):
    flags = "--K 3:5.97:0.03 --sigma 10%:59.5%:0.5% --r -0.5% --in-process --methods lt --out"
    assert main(["sweep", *flags.split(), str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "results.csv")
    assert len(table) == 10_000
    wanted = paper.epe(spot=5.7, strike=table["K"], volatility=table["sigma"], rate=-0.005)
    np.testing.assert_allclose(table["lt"], wanted, atol=1e-12)


def test_a_bad_point_in_process_spares_the_others():
    table = sweep({"knock_out_up": 7, "knock_out_down": [4, 8, 5]}, in_process=True)
    assert table["epe"].notna().tolist() == [True, False, True]
    assert "knock_out_down must be below" in table["error"][1]


@slow
def test_failures_are_reported_and_only_they_run_again(tmp_path, capfd):
    body = "print('began', flush=True)\n1 / (x - 2)\nx == 3 and time.sleep(999)\n"
    body += "x == 4 and (time.sleep(1), os._exit(1))\nrecord({'y': x * x})"
    out, own = tmp_path / "out", template(tmp_path, body)
    command = ["sweep", "--template", str(own), "--out", str(out), "--timeout", "15", "-p", "x"]
    assert main([*command, "1:5:1"]) == 1
    assert "ZeroDivisionError" in capfd.readouterr().err
    table = pd.read_csv(out / "results.csv")
    assert table["y"].dropna().tolist() == [1, 25]
    assert [e.split(":")[0] for e in table["error"].dropna()] == [
        "ZeroDivisionError", "timed out after 15 s", "DeadKernelError",
    ]  # fmt: skip

    for x, path in enumerate(sorted(out.glob("failed/*.ipynb")), start=2):
        notebook = nbformat.read(path, 4)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert notebook.metadata.papermill.parameters == {"x": x}
        assert table["error"][x - 1].startswith(outputs[-1].ename)
        assert outputs[0].text == "began\n"
    assert collect(out)["error"].tolist() == table["error"].fillna("").tolist()

    made = {path: path.stat().st_mtime_ns for path in out.glob("*.ipynb")}
    assert main([*command, "5", "1", "--resume"]) == 0
    assert {path: path.stat().st_mtime_ns for path in out.glob("*.ipynb")} == made

    next(iter(made)).write_text("{ cut short")
    assert sweep({"x": [1, 5]}, out, template=own, resume=True)["y"].tolist() == [1, 25]
    assert sweep({"x": [1, 5]}, out, template=template(tmp_path, "record({'y': -x})"), resume=True)[
        "y"
    ].tolist() == [-1, -5]


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("sign", ["SIGINT", "SIGKILL"])
@slow
def test_an_interrupted_sweep_leaves_no_kernel_and_resumes(tmp_path, sign):
    body = "open(f'ran{x}', 'a').write('.')\n"
    body += "while x > 1 and not os.path.exists('go'): pass\nrecord({'y': x})"
    command = [sys.executable, "-m", "sojourn", "sweep", "--out", "out", "--workers", "2"]
    command += ["--template", str(template(tmp_path, body)), "-p", "x", "1", "2", "3"]
    process = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )  # fmt: skip
    family = []

    def running(member):
        with suppress(psutil.NoSuchProcess):
            return member.is_running() and member.status() != psutil.STATUS_ZOMBIE

    try:
        wait_until(lambda: len([*tmp_path.glob("ran*"), *tmp_path.glob("out/*.ipynb")]) == 4)
        family = psutil.Process(process.pid).children(recursive=True)
        assert sum("ipykernel_launcher" in member.cmdline() for member in family) == 2
        os.killpg(process.pid, getattr(signal, sign))  # as a terminal does, to the whole group
        wait_until(lambda: not any(map(running, family)), 20)
        assert process.wait(20) == (130 if sign == "SIGINT" else -9)
        said = process.stderr.read()
        assert b"Traceback" not in said
        assert (b"--resume" in said) == (sign == "SIGINT")
    finally:
        stop(process)
        process.stderr.close()
        for member in filter(running, family):
            member.kill()
    assert all(json.loads(path.read_bytes()) for path in tmp_path.glob("out/*.ipynb"))

    (tmp_path / "go").touch()
    subprocess.run([*command, "--resume"], cwd=tmp_path, check=True, capture_output=True)
    assert pd.read_csv(tmp_path / "out" / "results.csv")["y"].tolist() == [1, 2, 3]
    assert [(tmp_path / f"ran{x}").read_text() for x in (1, 2, 3)] == [".", "..", ".."]


@slow
def test_on_a_cluster(tmp_path, cluster):
    # The point that fails records nothing, and may be the only one that its worker runs.
    body = f"open({str(tmp_path / 'node')!r} + str(x), 'w').write(os.getcwd())\n"
    own = template(tmp_path, body + "record({'y': 6 / x})")
    table = sweep({"x": range(4)}, tmp_path / "out", template=own, scheduler=cluster)
    assert table["y"][1:].tolist() == [6, 3, 2]
    assert "ZeroDivisionError" in table["error"][0]
    nodes = {(tmp_path / f"node{x}").read_text() for x in range(4)}
    assert len(nodes) == 2
    assert not any(map(os.listdir, nodes))
    assert len(list((tmp_path / "out").glob("*.ipynb"))) == 3


@slow
def test_the_scenario_in_the_working_folder_is_the_template(tmp_path, monkeypatch, capfd):
    init(tmp_path)
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read("scenario.ipynb", 4)
    notebook.cells[1].source += "\nspread = 0.02"
    notebook.cells[6].source = "point['position'] = 'short'\n" + notebook.cells[6].source
    notebook.cells.append(nbformat.v4.new_code_cell("record({'mine': p.spread * p.K})"))
    nbformat.write(notebook, "scenario.ipynb")
    assert main(["sweep", "--K", "4", "-p", "spread", "3%", "--out", "out"]) == 0
    assert "The template is scenario.ipynb" in capfd.readouterr().out
    table = pd.read_csv("out/results.csv")
    assert table["mine"].tolist() == [0.12]
    monkeypatch.chdir(tmp_path / "out")
    banks = sweep({"K": 4, "position": "short"}, in_process=True)
    assert table["epe"][0] == pytest.approx(banks["epe"][0])
    assert table["value"][0] < 0
    drawn = pictures.of_results(table.assign(error=""), ["K"], ["bsd", "lt", "epe", "mine"]).axes
    assert [axes.get_ylabel()[:5] for axes in drawn] == ["mine", "paper", "Basel"]


@slow
def test_a_template_elsewhere_imports_its_neighbours_and_takes_null(tmp_path):
    (tmp_path / "beside.py").write_text("y = 7")
    (tmp_path / "grid.yaml").write_text("x: null")
    own = template(tmp_path, "import beside\nrecord({'y': beside.y if x is None else 0})")
    assert sweep(tmp_path / "grid.yaml", tmp_path / "out", template=own)["y"].tolist() == [7]


@slow
def test_reuse_depends_on_the_code(tmp_path):
    shutil.copytree(ROOT / "lib" / "sojourn", tmp_path / "edited" / "sojourn")
    alpha = "from sojourn.basel.internal_model import ALPHA"
    own = template(tmp_path, f"import mine\n{alpha}\nrecord({{'y': mine.y + ALPHA}})")
    (tmp_path / "mine.py").write_text("y = 1")

    def run(*flags):
        command = [sys.executable, "-Bm", "sojourn", "sweep", f"--template={own}", "--out=out"]
        place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "edited")}}
        said = subprocess.check_output([*command, "-p", "x", "1", *flags], text=True, **place)
        return pd.read_csv(tmp_path / "out" / "results.csv")["y"][0], "1 reused" in said

    assert [run(), run("--resume")] == [(2.4, False), (2.4, True)]
    (tmp_path / "mine.py").write_text("y = 10")
    assert run() == (11.4, False)
    rule = tmp_path / "edited" / "sojourn" / "basel" / "internal_model.py"
    rule.write_text(rule.read_text(encoding="utf-8").replace("= 1.4", "= 2"), encoding="utf-8")
    assert run("--resume") == (12, False)


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
@slow
def test_a_point_that_kills_its_worker_fails_alone(tmp_path, workers):
    own = template(tmp_path, "x == 2 and (os.kill(os.getppid(), 9), os._exit(1))\nrecord({'y': x})")
    table = sweep({"x": range(1, 6)}, tmp_path / "out", template=own, workers=workers)
    assert table["y"].dropna().tolist() == [1, 3, 4, 5]
    assert table["error"][1].startswith("the worker failed")
    assert table["x"].tolist() == [1, 2, 3, 4, 5]


@slow
def test_a_worker_with_other_samples_fails_its_points(tmp_path, cluster, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = template(
        tmp_path, "from sojourn.workbook import sample\nrecord({'y': sample('market.csv').name})"
    )
    assert sweep({"x": 1}, "out", template=own, scheduler=cluster)["y"][0] == "market.csv"
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "market.csv").write_text("my own")
    assert "other samples" in sweep({"x": 1}, "out", template=own, scheduler=cluster)["error"][0]
