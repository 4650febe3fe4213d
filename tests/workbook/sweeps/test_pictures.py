import re

import numpy as np
import pandas as pd
import pytest
from support import slow

from sojourn import InputError, SojournWarning, paper
from sojourn.common.drawing import png
from sojourn.workbook import sweep
from sojourn.workbook.sweeps import pictures


def curves(axes):
    return axes.lines[1:]  # The first line is at zero.


@pytest.mark.parametrize(
    ("grid", "x", "count"),
    [
        ({"K": "3:5:0.1", "sigma": ["15%", "30%"]}, "K", 2),
        ({"K": [3.75, 4, 4.78], "sigma": [0.3, 0.15, 0.2], "r": [0.01, 0.02]}, "sigma", 6),
        ({"r": "0:5%:1%", "S0": 5.7}, "r", 1),
        ({"K": 4.78}, "K", 1),
    ],
)
def test_the_three_deltas_fit_one_column_along_the_most_values(grid, x, count, tmp_path):
    table = sweep(grid, tmp_path, in_process=True, methods=paper.METHODS)
    assert (tmp_path / "deltas.png").read_bytes().startswith(b"\x89PNG")
    figure = pictures.of_deltas(table, list(grid), list(table))
    assert figure.get_figwidth() <= 3.5
    for axes, (top, base) in zip(
        figure.axes, [["bsd", "bsc"], ["lt", "bsc"], ["lt", "bsd"]], strict=True
    ):
        assert len({(line.get_color(), line.get_linestyle()) for line in curves(axes)}) == count
        for line in curves(axes):
            named = {k: float(v) for k, v in re.findall(r"(\w+) = ([\d.]+)", line.get_label())}
            point = {"K": 4.78, "sigma": 0.2, "r": 0.01, x: line.get_xdata()} | named
            inputs = {"strike": point["K"], "volatility": point["sigma"], "rate": point["r"]}
            one, other = (paper.epe(spot=5.7, **inputs, method=m) for m in (top, base))
            np.testing.assert_allclose(line.get_ydata(), 100 * (one / other - 1), atol=1e-9)


def test_too_many_curves_are_split_among_plots_that_share_their_scales():
    grid = {"K": "3:5:0.25", "sigma": "10%:30%:2%", "r": [0.01, 0.02]}
    plots = np.reshape(drawn(grid, pictures.of_deltas, methods=paper.METHODS).axes, (-1, 3))
    assert len(plots) == 3
    for column in plots.T:
        assert len({axes.get_ylim() for axes in column}) == 1
        assert len({line.get_label() for axes in column for line in curves(axes)}) == 18
        for axes in column:
            looks = {(line.get_color(), line.get_linestyle()) for line in curves(axes)}
            assert len(looks) == len(curves(axes))


def test_a_sweep_with_no_deltas_draws_none_and_removes_an_earlier_sweeps(tmp_path):
    sweep({"K": [3.75, 4.78]}, tmp_path, in_process=True, methods=paper.METHODS)
    sweep({"K": [3.75, 4.78]}, tmp_path, in_process=True, methods=["lt"])
    assert {path.name for path in tmp_path.iterdir()} == {"results.csv", "sweep.png"}


def drawn(grid, draw, along=None, **options):
    table = sweep(grid, in_process=True, **options)
    figure = draw(table, table.attrs["swept"], list(table.loc[:, "bsd":"S0"])[:-1], along)
    png(figure)  # which lays it out
    return figure


@pytest.mark.parametrize("draw", [pictures.of_results, pictures.of_deltas])
@pytest.mark.parametrize(
    ("grid", "ticks"),
    [
        ({"knock_out_up": ["none", 6, 6.5, 7]}, ["none", "6", "6.5", "7"]),
        ({"position": ["short", "long"]}, ["short", "long"]),
    ],
)
def test_words_label_their_axis(draw, grid, ticks):
    axes = drawn(grid, draw).axes[-1]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ticks


@pytest.mark.parametrize("draw", [pictures.of_results, pictures.of_deltas])
def test_along_chooses_the_axis(draw):
    grid = {"sigma": "10%:30%:5%", "K": [4.78, 3.75]}
    axes = drawn(grid, draw, "K", methods=paper.METHODS).axes[-1]
    assert axes.get_xlabel() == "strike K (price)"
    assert list(axes.lines[-1].get_xdata()) == [3.75, 4.78]
    with pytest.raises(InputError, match=r"along must be one of those swept \(sigma, K\)"):
        sweep(grid, in_process=True, along="r")


def test_a_parameter_that_follows_the_axis_makes_no_curves_of_its_own():
    points = pd.DataFrame({"maturity": [0.5, 1, 2], "fixings": [125, 250, 500]})
    (line,) = drawn(points, pictures.of_results, methods=paper.METHODS).axes[0].lines
    assert list(line.get_xdata()) == [0.5, 1, 2]


def test_a_curve_is_broken_at_a_pole_and_its_caption_is_whole():
    figure = drawn(
        {"K": [5.4, 5.45], "sigma": "10%:40%:2%"}, pictures.of_deltas, methods=paper.METHODS
    )
    for line, strike in zip(curves(figure.axes[-1]), [5.4, 5.45], strict=True):
        sigmas, heights = line.get_data()
        (gap,) = np.flatnonzero(np.isnan(heights))
        around = {"strike": strike, "rate": 0.01, "volatility": sigmas[[gap - 1, gap + 1]]}
        assert paper.epe(spot=5.7, **around, method="bsd").prod() < 0
    (caption,) = (x for x in figure.axes[0].get_children() if "pole" in str(x))
    assert caption.get_window_extent().x1 < figure.bbox.x1


def test_each_curve_is_broken_where_its_own_divisor_changes_sign():
    """BSC is 0 just under σ = 13.5%, and BSD just over it."""
    grid = {"K": 5.7, "r": 0.05, "sigma": [0.13, 0.1325, 0.135, 0.1375, 0.14]}
    first, _, last = drawn(grid, pictures.of_deltas, methods=paper.METHODS).axes
    signs = [np.sign(axes.lines[-1].get_ydata()) for axes in (first, last)]
    np.testing.assert_equal(signs[0], [1, 1, np.nan, -1, -1, -1])
    np.testing.assert_equal(signs[1], [1, 1, 1, np.nan, -1, -1])


@pytest.mark.parametrize(
    ("grid", "caption"),
    [
        ({"K": 5.7, "r": 0, "gearing": 1, "sigma": "10%:30%:2%"}, "No Δ"),
        ({"K": 5.7, "r": 0.05, "sigma": [0.13, 0.1325, 0.135]}, "pole"),  # of one curve only
    ],
)
def test_curves_with_different_poles_are_captioned(grid, caption):
    axes = drawn(grid, pictures.of_deltas, methods=paper.METHODS).axes[0]
    assert caption in axes.get_title("left")


@slow
def test_it_says_when_only_some_plots_are_drawn(tmp_path, caplog):
    grid = {"K": "3:4.1:0.1", "sigma": "10%:20%:1%", "r": [0, 0.01], "gearing": [1, 2]}
    sweep(grid, tmp_path, in_process=True, methods=paper.METHODS)
    assert "deltas.png: This has only 8 of 11 rows of plots" in caplog.text


def test_a_picture_that_cannot_be_drawn_costs_only_itself(tmp_path, monkeypatch):
    sweep({"K": 3}, tmp_path, in_process=True, methods=paper.METHODS)
    monkeypatch.setattr(pictures, "of_results", lambda *_: 1 / 0)
    with pytest.warns(SojournWarning, match="sweep.png could not be drawn"):
        sweep({"K": 4}, tmp_path, in_process=True, methods=paper.METHODS)
    assert pd.read_csv(tmp_path / "results.csv")["K"].tolist() == [4]
    assert {path.name for path in tmp_path.iterdir()} == {"results.csv", "deltas.png"}


def test_every_result_of_another_template_is_drawn():
    table = pd.DataFrame({"K": [1, 2], "value": 1, "value_se": 0.1, "mine": 2, "error": ""})
    figure = pictures.of_results(table, ["K"], ["value", "value_se", "mine"])
    assert [axes.get_ylabel() for axes in figure.axes] == ["value (currency)", "mine"]
