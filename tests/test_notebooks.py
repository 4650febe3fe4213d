"""What nbval does not check: stored outputs, parameters, plotted data and the panels."""

import doctest
import io
import re
import shlex
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from support import ROOT, slow

from sojourn import Contract, Market, exposure, paper
from sojourn.cli import main
from sojourn.workbook import explorer, notebooks, plots, show
from sojourn.workbook.controls import control
from sojourn.workbook.templates import RESULT_KEY, assignments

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
    assert code[0].metadata.tags == ["parameters"]
    passed = (f"{name}={name}" in code[1].source for name in assignments(code[0].source))
    assert "parameters(globals()" in code[1].source or all(passed)
    solutions = [cell for cell in notebook.cells if "# Solution" in cell.source]
    assert all(cell.metadata["jp-MarkdownHeadingCollapsed"] for cell in solutions)


@pytest.mark.parametrize("stem", ["02_fair_value", "book", "scenario"])
def test_a_misspelt_parameter_fails_the_run(stem):
    """The test above shows that the other chapters take their parameters in the same way."""
    text = (ROOT / "notebooks" / f"{stem}.ipynb").read_text(encoding="utf-8")
    first = next(cell for cell in nbformat.reads(text, 4).cells if cell.cell_type == "code")
    name = max(assignments(first.source), key=len)
    _, error = notebooks.execute(notebooks.Job(text, {name + "e": 1}, 120))
    assert f"did you mean '{name}'" in error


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


def test_reproduce_gives_the_printed_and_the_committed_tables(tmp_path):
    assert main(["reproduce", "--out", str(tmp_path)]) == 0
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {f"{name}.ipynb" for name in notebooks.PAPER} | {
        "table1.csv", "table2.csv", "table3.csv", "figure1.png", "figure2.png",
        "deltas.csv", "deltas.png",
    }  # fmt: skip
    for name, error in (("table1.csv", 5e-5), ("table2.csv", 1e-10)):
        table = pd.read_csv(tmp_path / name)
        assert list(table)[:6] == ["K", "sigma", "r", "bsd", "bsc", "lt"]
        assert_allclose(
            table[["bsd", "bsc"]], table[["printed_bsd", "printed_bsc"]], rtol=0, atol=error
        )
    for name in ("table1.csv", "table2.csv", "deltas.csv"):
        assert (tmp_path / name).read_bytes() == (ROOT / "figures" / name).read_bytes()
    assert not any(
        "The prose describes" in output.get("text", "")
        for path in tmp_path.glob("*.ipynb")
        for cell in nbformat.read(path, 4).cells
        for output in cell.get("outputs", [])
    )
    times = pd.read_csv(tmp_path / "table3.csv", index_col="method")
    assert (times[["seconds", "batch_seconds"]] > 0).all(axis=None)
    assert round(times.loc["bsd", "printed_ratio"], 1) == 2.3


@pytest.fixture
def panel():
    return explorer.explorer(S0=5.7, K=5, sigma=0.25, r=0.03)


@pytest.mark.parametrize(("number", "strike"), [(1, 3.75), (2, 4.78)])
def test_the_figures_and_their_presets_pass_through_the_print(panel, number, strike):
    _, bsc, lt, printed_bsc, printed_lt, _ = plots.paper_figure(strike).axes[0].lines
    panel._menu.value = f"Figure {number}"
    for curves in [(bsc, lt), panel.view.figure.axes[1].lines[:2]]:
        for curve, points, error in zip(
            curves, (printed_bsc, printed_lt), (6e-6, 3.5e-3), strict=True
        ):
            x, y = points.get_data()
            assert (list(x), curve.get_xdata()[0], curve.get_xdata()[-1]) == (
                [0.15, 0.2, 0.3],
                0.1,
                0.3,
            )
            assert_allclose(np.interp(x, *curve.get_data()), y, atol=error)


def test_a_preset_then_a_move(panel):
    panel._menu.value = "Table 1: K 0.9, σ 25%, r 2%"
    assert round(panel.view.table.loc[0, "BSD"], 4) == 0.0837
    panel.set(K=1.2, along="r", heat_map="K × r")
    assert panel._menu.value is None
    cells = panel.view.data.query("plot == 'heat map'")
    assert_allclose(
        cells["lt"], paper.fair_value(spot=1, strike=cells["K"], volatility=0.25, rate=cells["r"])
    )


@pytest.mark.parametrize("bad", [{"S0": -1}, {"maturity": -1}, {"maturity": 0}, {"gearing": -2}])
def test_a_bad_value_shows_a_message_and_keeps_the_picture(panel, bad):
    good, picture = panel.values, panel._image.value
    panel.set(**bad)
    assert {"S0": "spot"}.get(name := next(iter(bad)), name) in panel._message.value
    assert panel._image.value == picture
    panel.set(**good | {"sigma": 0})
    assert not panel._message.value


def test_the_browser_may_not_answer_while_a_preset_moves_a_slider(panel):
    slider, could_answer = panel._controls["K"], []
    slider.observe(lambda _: could_answer.append(slider.continuous_update), ["value", "min", "max"])
    panel.set(S0=50, K=45)
    assert could_answer and not any(could_answer)
    assert slider.continuous_update and (slider.min, slider.value, slider.max) == (20, 45, 75)


def test_a_picture_is_marked_while_the_next_is_made(panel):
    messages = []
    panel._message.observe(lambda change: messages.append(change.new), "value")
    panel.set(sigma=0.3)
    assert "Out of date" in messages[0]
    assert messages[1:] == [""]


def test_a_trade_that_has_knocked_out_is_said_to_have():
    over = Contract(quantity=1, strike=90, maturity=1, knock_out_up=99)
    (axes,) = exposure(over, Market(spot=100, volatility=0.2, rate=0)).plot().axes
    assert "knocked out" in axes.texts[0].get_text()
    assert not any(line.get_visible() for line in axes.lines)


def test_saving_never_overwrites(panel, tmp_path):
    assert [panel.save(tmp_path), panel.save(tmp_path)] == ["explorer_1", "explorer_2"]
    point = pd.read_csv(tmp_path / "explorer_2.csv").iloc[0]
    assert point["lt"] == pytest.approx(paper.epe(spot=5.7, strike=5, volatility=0.25, rate=0.03))
    assert (tmp_path / "explorer_2.png").read_bytes().startswith(b"\x89PNG")


def test_init_keeps_edits(tmp_path):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    (tmp_path / "data" / "trades.csv").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "data" / "trades.csv").read_text() == "mine"


@pytest.mark.parametrize(("number", "digits"), [(1, 4), (2, 10)])
def test_the_readme_shows_the_committed_tables(number, digits):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    columns = [prefix + method for method in paper.METHODS for prefix in ("", "printed_")]
    for row in pd.read_csv(ROOT / "figures" / f"table{number}.csv")[columns].to_numpy():
        assert " | ".join(f"{value:.{digits}f}" for value in row) in readme


def test_the_contents_link_every_notebook():
    text = CONTENTS.read_text(encoding="utf-8")
    assert all(f"]({path.name})" in text for path in NOTEBOOKS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("01_local_time", {"S0": 100, "K": 160, "sigma": 0.6, "r": -0.02, "paths": 200}),
        ("02_fair_value", {"S0": 120, "K": 140, "sigma": 0.7, "r": 0.1}),
        ("03_paper_exposure", {"S0": 100, "K": 95, "sigma": 0.7, "r": -0.02}),
        ("06_real_contracts", {"S0": 120}),
        ("07_true_exposure", {"S0": 100, "K": 115, "sigma": 0.7, "paths": 512}),
        ("09_live_trade", {"S0": 10, "K": 6, "sigma": 0.1, "fall": 0}),
        ("10_smile", {"strike_share": 0.7, "barrier_share": 1.01, "maturity": 0.25}),
        ("11_whole_law", {"S0": 100, "K": 120, "sigma": 0.7, "r": -0.02}),
        ("12_what_if", {"S0": 20, "K": 15, "fall": 1, "haircut": 0, "b": -0.5}),
        ("13_other_models", {"K": 110, "sigma": 0.6, "r": -0.02, "fall": -0.3, "paths": 500}),
        ("14_back_test", {"lookback": 5000, "horizon": 200, "sold_on": "2023-10-01"}),
    ],
)
@slow
def test_a_chapter_runs_far_from_its_defaults(name, values):
    text = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
    notebook, error = notebooks.execute(notebooks.Job(text, values, 600))
    assert not error
    assert not any(o.get("name") == "stderr" for c in notebook.cells for o in c.get("outputs", []))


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


def test_the_book_report_leads_with_its_answer(tmp_path, capfd):
    live = ROOT / "notebooks" / "data" / "live"
    files = {path.stem: path for path in live.glob("*.csv")}
    command = ["report", str(files.pop("trades")), str(files.pop("market")), f"--out={tmp_path}"]
    command += [f"--{name}={path}" for name, path in files.items()]
    assert main(command) == 2
    assert "--as-of" in capfd.readouterr().err
    assert main([*command, "--as-of=18 Dec 2026", "--times", "0.1", "0.5", "--currency=HKD"]) == 0
    body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body")[2]
    order = [
        "18 December 2026",
        "in HKD",
        "largest exposure is",
        "trades that drive",
        "worst stresses",
    ]
    places = [body.index(words) for words in (*order, "Glossary", "sha256")]
    assert places == sorted(places)
    assert not any(word in body for word in ("papermill", "Recorded", "import ", "These are the"))


def test_the_manual_works_in_a_users_copy(tmp_path, monkeypatch):
    notebooks.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    for page in (*tmp_path.glob("*.ipynb"), *tmp_path.glob("docs/*.md")):
        links = re.findall(r"\]\(([\w./]+\.(?:md|ipynb))", page.read_text(encoding="utf-8"))
        assert all((page.parent / link).is_file() for link in links), page
    assert doctest.testfile("docs/recipes.md", module_relative=False, encoding="utf-8").failed == 0
    for name, folder in (("recipes", "."), ("currencies", "data/live_currencies")):
        page = (tmp_path / "docs" / f"{name}.md").read_text(encoding="utf-8")
        (command,) = re.findall("^sojourn (.*)", page.replace("\\\n", ""), re.MULTILINE)
        monkeypatch.chdir(tmp_path / folder)
        assert main(shlex.split(command)) == 0


def test_a_move_draws_the_same_picture_as_a_fresh_start(panel):
    figure = panel.view.figure
    for sigma in (0.26, 0.27):
        panel.set(sigma=sigma)
    assert panel.view.figure is figure
    quick, fresh = (imread(io.BytesIO(png)) for png in (panel._image.value, show.png(figure, 90)))
    assert np.mean(abs(quick - fresh[..., :3]) > 0.2) < 0.005


def test_a_sweep_through_zero_has_no_spike(panel):
    panel.set(along="K", curves="differences")
    axes = panel.view.figure.axes[1]
    heights = abs(axes.lines[1].get_ydata())
    assert "of spot" in axes.get_ylabel()
    assert heights.max() < 20 * np.median(heights)


def test_an_arrow_press_is_a_small_step():
    for name, value in {
        "pd": 0.01,
        "spread": 0.015,
        "gearing": 2.0,
        "S0": 5.7,
        "my_own": 3e-4,
    }.items():
        assert control(name, value).step <= value / 10
    assert control("heat_map", ["K × sigma"]).description == "heat map"


def test_a_strike_with_no_spot_to_follow_can_move_both_ways():
    slider = control("K", 70)
    assert slider.min < 50
    assert slider.max > 100
