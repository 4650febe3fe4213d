"""What the chapters promise: parameters that matter, figures that are guarded, and true prose."""

import io
import itertools
import os
import re
from contextlib import redirect_stdout

import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import ROOT, slow
from support.chapters import described, nbval, said

from sojourn import Contract, Market, exposure, paper
from sojourn.workbook import notebooks
from sojourn.workbook.ipynb.declared import assignments

_, *CHAPTERS = sorted((ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb"))
OF_THE_PAPER = CHAPTERS[:5]
CHAPTER_3 = CHAPTERS[2]
DELTAS = ["delta_bsd_bsc_pct", "delta_bsc_lt_pct", "delta_bsd_lt_pct"]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def inputs(path):
    """A chapter's parameters and their defaults. `out` only says where to write, so is no input."""
    defaults = assignments(code_cells(path)[0].source)
    return {name: value for name, value in defaults.items() if name != "out"}


def stored_text(cell):
    """What a cell has printed, without the titles of its figures."""
    texts = (output.get("text") or output["data"]["text/plain"] for output in cell.outputs)
    return "\n".join(text for text in texts if not text.startswith("<Figure"))


def stored_column(path, heading):
    """The numbers under a heading, in the first of a chapter's stored tables to have it."""
    outputs = (output for cell in code_cells(path) for output in cell.outputs)
    texts = (output.get("data", {}).get("text/plain", "") for output in outputs)
    table = next(text for text in texts if heading in text.partition("\n")[0].split(" | "))
    column = pd.read_csv(io.StringIO(table.replace(" | ", "|")), sep="|", dtype=str)[heading]
    return column.str.rstrip("%").astype(float).to_numpy()


def run(path, variables, **values):
    """Run a chapter's cells in this process, one at a time, and yield what each one prints.

    A panel on a cell's last line is not shown, so what reaches only a panel changes nothing here.
    Cells that print times are left out, since they differ between any two runs.
    """
    first, *rest = code_cells(path)
    variables |= assignments(first.source) | values
    for cell in rest:
        if "nbval-ignore-output" not in cell.metadata.get("tags", []):
            with redirect_stdout(io.StringIO()) as printed:
                exec(cell.source, variables)
            yield printed.getvalue()


# Parameters


@each(CHAPTERS)
def test_the_prose_is_said_to_describe_the_defaults(path):
    setup = code_cells(path)[1]
    assert described(setup.source) == inputs(path)
    assert "The prose describes" not in stored_text(setup)


def changed(value):
    """Another value for a number, which is within the limits of any chapter."""
    if isinstance(value, int):
        return 2 * value or 1
    return 0.97 * value or 0.01


@each(CHAPTERS)
def test_a_chapter_says_at_its_top_when_its_inputs_are_not_the_proses(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    name, default = next(x for x in inputs(path).items() if isinstance(x[1], int | float))
    notice = next(run(path, {}, **{name: changed(default)}))
    assert f"describes {name} = {default}, but this run has {name} = {changed(default)}" in notice


@slow
@each(CHAPTERS if os.environ.get("SOJOURN_FULL_TESTS") else OF_THE_PAPER)
def test_each_parameter_changes_what_a_batch_run_saves(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    usual = inputs(path) | {"01_local_time": {"paths": 32}}.get(path.stem, {})
    numbers = {name: value for name, value in usual.items() if isinstance(value, int | float)}

    def after_the_notice(values):
        return itertools.islice(run(path, {}, **values), 1, None)

    copies = itertools.tee(after_the_notice(usual), len(numbers))
    for (name, value), before in zip(numbers.items(), copies, strict=True):
        after = after_the_notice(usual | {name: changed(value)})
        assert any(old != new for old, new in zip(before, after, strict=True)), name


# The paper's figure for any inputs


def expected_payoff(t, spot, strike, volatility, rate):
    forward, deviation = spot * np.exp(rate * t), volatility * np.sqrt(t) + 1e-14
    d = np.log(forward / strike) / deviation + deviation / 2
    put = strike * norm.cdf(deviation - d) - forward * norm.cdf(-d)
    return forward - strike - put


def plain_deltas(spot, strike, volatility, rate):
    """Table 2's Δs from sums over time alone. LT is Gauss-Legendre in √t."""
    terms = spot, strike, volatility, rate
    growth = np.exp(rate * np.linspace(0, 1, 11)).mean()
    bsd, bsc = (
        growth * np.mean(np.exp(-2 * rate * t) * expected_payoff(t, *terms))
        for t in (np.linspace(0, 1, 251), np.linspace(0, 1, 10_001))
    )
    nodes, weights = np.polynomial.legendre.leggauss(200)
    roots = (nodes + 1) / 2
    lt = -np.expm1(-rate) / rate * (weights * roots) @ expected_payoff(roots**2, *terms)
    return 100 * (np.array([bsd / bsc, lt / bsc, lt / bsd]) - 1)


@slow
@pytest.mark.parametrize(("sigma", "ends"), [(0.45, [0.1, 0.45]), (0.04, [0.04, 0.3])])
def test_chapter_3_writes_the_figure_for_its_own_inputs(tmp_path, sigma, ends):
    variables = {}
    for _ in run(CHAPTER_3, variables, S0=6, K=4.2, r="5%", sigma=sigma, out=str(tmp_path)):
        if (tmp_path / "deltas.png").exists():
            break
    table = pd.read_csv(tmp_path / "deltas.csv")
    assert list(table) == ["sigma", *DELTAS]
    assert table["sigma"].iloc[[0, -1]].tolist() == ends
    for volatility, *written in table.to_numpy()[::20]:
        assert_allclose(written, plain_deltas(6, 4.2, volatility, 0.05), rtol=0, atol=1e-7)

    (axes,) = variables["figure"].axes
    assert "K = 4.2, r = 5%, S0 = 6" in axes.get_title("left")
    assert axes.get_xlim()[0] < ends[0] < ends[1] < axes.get_xlim()[1]
    drawn = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert_allclose(drawn["Δ(BSD,BSC)"], table["delta_bsd_bsc_pct"], rtol=0, atol=1e-8)
    assert_allclose(drawn["Δ(BSD,LT)"], table["delta_bsd_lt_pct"], rtol=0, atol=1e-8)

    assert (tmp_path / "table2.csv").read_bytes() == (ROOT / "figures/table2.csv").read_bytes()
    for name, strike in (("figure1", 3.75), ("figure2", 4.78)):
        assert f"K = {strike}, r = 1%, S0 = 5.7" in variables[name].axes[0].get_title("left")


@slow
@pytest.mark.parametrize(("maturity", "fixings"), [(2.5, 13), (0.25, 3)])
def test_chapter_3_follows_its_maturity_and_its_fixings(maturity, fixings):
    variables, terms = {}, {"maturity": maturity, "fixings": fixings}
    next(x for x in run(CHAPTER_3, variables, **terms) if "ladder" in variables)
    (axes,) = variables["figure"].axes
    assert "as printed in Table 2" not in axes.get_legend_handles_labels()[1]
    inputs = {"spot": 5.7, "strike": 4.78, "volatility": 0.2, "rate": 0.01} | terms
    strip = paper.epe(**inputs, method="bsd")
    drawn = variables["deltas"].set_index("sigma")["delta_bsd_lt_pct"][0.2]
    assert drawn == pytest.approx(100 * (paper.epe(**inputs) / strip - 1))

    recipe, mean, _, _, ten_dates, _ = variables["ladder"]["your inputs"]
    assert recipe == pytest.approx(strip)
    growth = np.exp(0.001 * maturity * np.arange(1, 11)).mean()
    assert mean == pytest.approx(growth * paper.fair_value(**inputs, method="bsd"))
    contract = Contract(quantity=maturity / fixings, strike=4.78, **terms)
    engine = exposure(contract, Market(spot=5.7, volatility=0.2, rate=0.01), buckets=10)
    assert ten_dates == pytest.approx(engine.epe, rel=0.004)


@slow
def test_a_pole_does_not_flatten_chapter_3s_figure():
    """At the money and at 5%, the paper's quantity is zero near σ = 13.5%."""
    variables = {}
    next(x for x in run(CHAPTER_3, variables, K=5.7, r=0.05) if "deltas" in variables)
    assert "have a pole" in variables["figure"].axes[0].get_title("left")
    low, high = variables["figure"].axes[0].get_ylim()
    heights = variables["deltas"]["delta_bsd_lt_pct"]
    assert heights.abs().max() > 100 * high
    assert heights.between(low, high).mean() > 0.8
    for curve in variables["figure"].axes[0].lines[1:3]:
        heights = curve.get_ydata()
        assert np.isnan(heights).sum() == 1
        assert not np.any(heights[:-1] * heights[1:] < -(high**2))  # No stroke crosses the plot.


# What nbval guards

BREAK_EVERY_FIGURE = """
from sojourn.common import figure_summary

honest = figure_summary.summary

def negated(figure):
    "The summary of the figure with one thing in its last plot turned over. Its text is as it was."
    axes = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"][-1]
    if axes.images:
        axes.images[0].set_data(-axes.images[0].get_array())
    elif axes.lines:
        line = max(axes.lines, key=lambda line: len(line.get_xydata()))
        line.set_ydata(-line.get_xydata()[:, 1])
    else:
        axes.collections[0].get_paths()[0].vertices[:, 1] *= -1
    return honest(figure)

figure_summary.summary = negated
"""


def nbval_with(chapter, first_cell, folder):
    """What nbval says of a copy of a chapter that starts with one more cell."""
    notebooks.init(folder)
    notebook = nbformat.read(chapter, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(first_cell))
    nbformat.write(notebook, folder / "changed.ipynb")
    return nbval(folder, "changed.ipynb")


@slow
@each(OF_THE_PAPER)
def test_nbval_fails_at_each_broken_figure_and_nowhere_else(path, tmp_path):
    report = nbval_with(path, BREAK_EVERY_FIGURE, tmp_path)
    figures = [str(cell.outputs).count("sojourn_figure") for cell in code_cells(path)]
    assert sum(figures) == sum(str(c.outputs).count("'image/png': 'iV") for c in code_cells(path))
    failed = re.findall(r"^FAILED changed.ipynb::Cell (\d+)", report, re.MULTILINE)
    assert failed == [str(i) for i, count in enumerate(figures, start=1) if count], report
    named = re.findall(
        r"^the figure '(.*?)', plot .*: stored .*, computed now", report, re.MULTILINE
    )
    assert len(named) >= sum(figures) > 0


@slow
def test_nbval_compares_table_3s_printed_times_and_not_ours(tmp_path):
    ten_times = """
from sojourn import paper
right = paper.printed
paper.printed = lambda n: right(n) | ({"seconds": 10 * right(3)["seconds"]} if n == 3 else {})
"""
    report = nbval_with(CHAPTERS[3], ten_times, tmp_path)
    assert re.search(r"\b1 failed, \d+ passed", report), report
    assert "| 18.31 |" in report
    assert "| 183.15 |" in report
    assert "<t" not in report


@pytest.mark.parametrize("name", ["table1", "table2", "deltas"])
def test_the_committed_tables_have_no_digits_that_vary_by_machine(name):
    """Rounding errors are near 1e-15 in a value, and so near 1e-12 in a Δ in percent."""
    for heading, column in pd.read_csv(ROOT / "figures" / f"{name}.csv").items():
        decimals = 8 if "delta" in heading else 10
        assert_allclose(column, column.round(decimals), rtol=0, atol=1e-15)


# What chapters 2 and 3 say


def test_the_printed_delta_of_table_1_comes_from_rounded_values():
    printed = paper.printed(1)
    from_rounded = 100 * (printed["lt"] / printed["bsd"] - 1)
    assert_allclose(from_rounded, printed["delta_lt_bsd_pct"], atol=0.005)


def test_the_steps_from_table_2_to_basel():
    """The stored steps, against the library's exposure and a simulation with other numbers."""
    recipe, mean, no_positive_part, as_written, ten_dates, whole_year = stored_column(
        CHAPTER_3, "Table 2's row"
    )
    terms = 5.7, 4.78, 0.3, 0.01
    t, days = np.arange(1, 251) / 250, np.arange(25, 251, 25)
    discount = np.exp(-0.01 * (1 - days / 250))
    assert recipe == round(paper.printed(2)["bsd"][2], 3)
    assert mean == round(discount.mean() * expected_payoff(t, *terms).mean(), 3)

    # Equation (24), with and without the discount that the options' prices hold already.
    def left(rate):
        options = np.exp(-rate * (1 - t)) * expected_payoff(1 - t, *terms)
        return np.array([options[day:].sum() for day in days]) / 250

    expected_paid = expected_payoff(t, *terms).cumsum()[days - 1] / 250
    means = discount * (expected_paid + left(0.01))
    assert no_positive_part == round(means.mean(), 3)
    assert round(np.mean(discount * (left(0.01) - left(0))), 3) == -0.001

    # E[V⁺] is the exact E[V] plus the simulated E[V⁻], which is far less noisy.
    shocks = np.random.default_rng(1).normal((0.01 - 0.045) / 250, 0.3 / 250**0.5, (40_000, 250))
    gains = 5.7 * np.exp(shocks.cumsum(axis=1)) - 4.78
    paid = np.where(gains > 0, gains, 2 * gains).cumsum(axis=1)[:, days - 1] / 250
    shortfall = np.maximum(-discount * (paid + left(0.01)), 0).mean(axis=1)
    assert shortfall.std() / 200 < 0.0007
    assert as_written == pytest.approx(means.mean() + shortfall.mean(), abs=0.002)

    contract = Contract(quantity=1 / 250, strike=4.78, maturity=1, fixings=250)
    market = Market(spot=5.7, volatility=0.3, rate=0.01)
    on_ten = exposure(contract, market, buckets=10, paths=16_384)
    assert ten_dates == pytest.approx(on_ten.epe, abs=0.002)
    assert whole_year == pytest.approx(exposure(contract, market, paths=16_384).epe, abs=0.002)


def test_the_manual_has_chapter_3s_steps():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    quoted = [float(number) for number in re.findall(r"\| (0\.\d{3}) \|", page)]
    assert quoted == stored_column(CHAPTER_3, "Table 2's row").tolist()


def test_the_gap_changes_sign_with_the_rate_as_the_exercise_explains():
    gaps = [plain_deltas(5.7, 4.78, 0.2, rate)[1] for rate in (0.01, 0.02, 0.03, 0.05, 0.1)]
    assert gaps[0] < gaps[1] < 0 < gaps[2] < gaps[3] < gaps[4]
    assert_allclose(stored_column(CHAPTER_3, "the expansion")[1:], gaps, rtol=0.03, atol=3e-4)


# The order of the chapters


@each([ROOT / "README.md", ROOT / "notebooks" / "00_contents.ipynb"])
def test_every_chapter_is_listed_in_order_of_number(path):
    listed = re.findall(r"\| \[\d+\. [^]]+\]\((?:notebooks/)?(\w+)", path.read_text("utf-8"))
    assert listed == [chapter.stem for chapter in CHAPTERS]


def test_each_chapter_leads_to_the_next():
    for chapter, following in itertools.pairwise(CHAPTERS):
        assert f"]({following.name})" in nbformat.read(chapter, 4).cells[-1].source, chapter.name


# The paper's claims


def test_the_hedges_shortfall_is_the_calls_time_value():
    d = np.log(100 / 95) / 0.2 + 0.1
    time_value = 100 * norm.cdf(d) - 95 * norm.cdf(d - 0.2) - 5
    simulated, error = said(1, "falls short by # on average, give or take #.")
    assert abs(simulated - time_value) < 3 * error
    assert said(1, "on these paths, and # exactly") == [round(time_value, 2)]


def test_the_three_parts_of_the_gap_are_as_the_prose_says():
    bounds, dates, integrator = (
        stored_column(CHAPTER_3, n) for n in ("bounds", "dates", "integrator")
    )
    table = pd.read_csv(ROOT / "figures" / "table2.csv")
    assert_allclose(
        bounds + dates + integrator, 1e6 * (table["printed_lt"] - table["lt"]), atol=0.16
    )
    assert_allclose(
        dates, 1e6 * table["lt"] * table["r"] ** 2 / 120, atol=0.06
    )  # by Taylor's series
    assert (abs(bounds) > np.maximum(dates, abs(integrator))).sum() == 16
    assert ((abs(integrator) > 1.2) == ((table["sigma"] == 0.15) & (table["r"] == 0.01))).all()


def test_the_stored_effect_of_a_drift_is_the_engines():
    contract = Contract(quantity=1 / 250, strike=4.78, maturity=1, fixings=250)
    market = Market(spot=5.7, volatility=0.3, rate=0.01, drift=0.1)
    (stored,) = said(3, "\n10% | # | +")
    assert stored == pytest.approx(exposure(contract, market, paths=16_384).epe, abs=0.003)


@pytest.mark.parametrize("changes", [{"fixings": 12}, {"gearing": 1, "r": 0, "K": 5.7}])
def test_chapter_5_maps_the_error_over_any_two_inputs(changes):
    variables = {}
    next(x for x in run(CHAPTERS[4], variables, **changes) if "error_bp" in variables)
    (source,) = (x.source for x in code_cells(CHAPTERS[4]) if x.source.startswith("maps ="))
    for pair in [*itertools.combinations(variables["ranges"], 2), ("fixings", "K")]:
        exec(source.partition("\n")[2], variables | {"maps": [pair]}, None)
    if "fixings" in changes:  # The gap is taken from the limit of the strip, with no local time.
        roots = np.linspace(0, 1, 20_001)
        terms = 5.7, 5.4, 0.3, 0.01
        limit = np.trapezoid(2 * roots * expected_payoff(roots**2, *terms), roots)
        gap = np.exp(-0.01) * (limit - expected_payoff(np.arange(1, 13) / 12, *terms).mean())
        assert variables["error_bp"](K=5.4, sigma=0.3) == pytest.approx(1e4 * gap / 5.7, abs=1e-4)
    else:
        assert variables["error_bp"]() == 0
