"""The explorer's panel, in Python. test_panels_in_a_browser.py drives it in JupyterLab."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from sojourn import paper
from sojourn.common.drawing import png
from sojourn.workbook import explorer, parameters, plots


@pytest.fixture
def panel():
    return explorer.explorer(S0=5.7, K=5, sigma=0.25, r=0.03)


@pytest.mark.parametrize(("number", "strike"), [(1, 3.75), (2, 4.78)])
def test_the_figures_and_their_presets_pass_through_the_print(panel, number, strike):
    _, bsc, lt, printed_bsc, printed_lt = plots.paper_figure(strike).axes[0].lines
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
    assert next(iter(bad)) in panel._message.value
    assert panel._image.value == picture
    panel.set(**good | {"sigma": 0})
    assert not panel._message.value


def test_the_browser_may_not_answer_while_a_preset_moves_a_slider(panel):
    slider, could_answer = panel._controls["K"].widget.children[0], []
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


def test_saving_never_overwrites(panel, tmp_path):
    assert [panel.save(tmp_path), panel.save(tmp_path)] == ["explorer_1", "explorer_2"]
    point = pd.read_csv(tmp_path / "explorer_2.csv").iloc[0]
    assert point["lt"] == pytest.approx(paper.epe(spot=5.7, strike=5, volatility=0.25, rate=0.03))
    assert (tmp_path / "explorer_2.png").read_bytes().startswith(b"\x89PNG")


def test_a_move_draws_the_same_picture_as_a_fresh_start(panel):
    figure = panel.view.figure
    for sigma in (0.26, 0.27):
        panel.set(sigma=sigma)
    assert panel.view.figure is figure
    quick, fresh = (imread(io.BytesIO(file)) for file in (panel._image.value, png(figure, 90)))
    assert np.mean(abs(quick - fresh[..., :3]) > 0.2) < 0.005


def test_a_sweep_through_zero_has_no_spike(panel):
    panel.set(along="K", curves="differences")
    axes = panel.view.figure.axes[1]
    heights = abs(axes.lines[1].get_ydata())
    assert "of spot" in axes.get_ylabel()
    assert heights.max() < 20 * np.median(heights)


@pytest.mark.parametrize("curves", ["differences", "values"])
@pytest.mark.parametrize("along", ["K", "sigma"])
def test_what_is_saved_is_what_is_drawn(panel, tmp_path, along, curves):
    panel.set(along=along, curves=curves)
    saved = dict(list(pd.read_csv(tmp_path / f"{panel.save(tmp_path)}.csv").groupby("plot")))
    left, middle = panel.view.figure.axes[:2]
    assert_allclose(saved["payoff"][["level", "drawn_payoff"]], left.lines[0].get_xydata())
    drawn = saved["sweep"].dropna(axis=1).filter(like="drawn_")
    assert set(drawn.pop("drawn_unit")) == {middle.get_ylabel()}
    lines = [line for line in middle.lines[:-1] if line.get_visible()]
    assert_allclose(drawn.T, [line.get_ydata() for line in lines])
    assert set(saved["sweep"][f"{along}_input"]) == {panel.values[along]}


def test_a_value_of_zero_has_no_deltas():
    panel = explorer.explorer(S0=5.7, K=5.7, sigma=0.1, r=0, gearing=1)
    assert panel.view.table.filter(like="Δ").iloc[0].tolist() == ["no meaning: the value is 0"] * 3
    assert panel.view.data["delta_bsd_lt_pct"].isna().all()


@pytest.mark.parametrize(
    ("strike", "curves"), [(5.7, "values"), (5.7, "differences"), (5, "differences")]
)
def test_rounding_is_not_drawn(strike, curves):
    """With no gearing and no interest, every method gives S0 − K at any volatility."""
    panel = explorer.explorer(S0=5.7, K=strike, sigma=0.2, r=0, gearing=1)
    panel.set(along="sigma", curves=curves)
    drawn = panel.view.data.query("plot == 'sweep'").filter(regex="drawn_(bs|lt|delta)")
    assert drawn.size >= 42
    assert (drawn == 0).all(axis=None)


def test_a_rate_and_a_volatility_that_need_their_percent_signs_can_be_explored():
    panel = explorer.explorer(**vars(parameters(S0=5.7, K=4.78, sigma=0.2, r="45%")))
    with warnings.catch_warnings(action="error"):
        panel.set(sigma="350%", along="r", heat_map="sigma × r")
    wanted = paper.epe(spot=5.7, strike=4.78, volatility="350%", rate="45%")
    assert panel.view.table["LT"][0] == pytest.approx(wanted)
