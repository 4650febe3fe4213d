"""A panel of one's own, in Python."""

import ipywidgets as widgets
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sojourn import Contract, InputError, Market, SojournWarning, exposure
from sojourn.workbook import panels, plots
from sojourn.workbook.panels import Panel, View


def plain(**values):
    if values.get("n") == 0:
        raise ValueError("there is nothing to draw")
    data = pd.DataFrame({"spot": [4.0, 6.0]})
    return View(data, plots.canvas(quick=True)[0], data)


def saved(panel, folder):
    return pd.read_csv(folder / f"{panel.save(folder)}.csv", dtype=str, keep_default_na=False)


def stored(panel, monkeypatch):
    """The data of the outputs that showing a panel gives."""
    outputs = []
    monkeypatch.setattr(panels, "display", lambda data, **_: outputs.append(data))
    panel._ipython_display_()
    return outputs


@pytest.mark.filterwarnings("default::sojourn.SojournWarning")
def test_a_warning_is_shown_for_as_long_as_it_holds_and_names_the_control(monkeypatch):
    def view(dates):
        trade = Contract(quantity=1, strike=90, maturity=1, settlement="fixing")
        times = {"daily": None, "to half way": [0.5]}[dates]
        profile = exposure(trade, Market(spot=100, volatility=0.2, rate=0), times=times)
        return View(pd.DataFrame({"EPE": [profile.epe]}), plots.canvas()[0], profile.to_frame())

    panel = Panel(view, "mine", dates=["daily", "to half way"])
    for dates in ("to half way", "daily", "to half way", "daily"):
        panel.set(dates=dates)
        table = stored(panel, monkeypatch)[1]
        for shown in (panel._message.value, table["text/html"], table["text/plain"]):
            assert ("stop before maturity" in shown) == (dates == "to half way")
        assert ("With dates = " in panel._message.value) == (dates == "to half way")


def test_the_setting_is_in_the_caption_and_in_lines_that_run(monkeypatch):
    panel = Panel(plain, "p", K=np.float64(4.78), r=0.031, name_=["<b>", "x"])
    assert (
        "At K = 4.78, r = 0.031, name_ = &#x27;&lt;b&gt;"
        in stored(panel, monkeypatch)[1]["text/html"]
    )
    panel.set(K="5,25", name_="x")
    lines = panel._lines.value.split("<pre>")[1].removesuffix("</pre>").replace("&#x27;", "'")
    names = {}
    exec(lines, {}, names)
    assert names == panel.values == {"K": 5.25, "r": 0.031, "name_": "x"}


def test_one_bad_value_keeps_the_others_from_changing():
    panel = Panel(plain, "p", K=5, sigma=0.2)
    with pytest.warns(SojournWarning, match="sigma must be"):
        panel.set(K=6, sigma="lots")
    assert panel.values == {"K": 5, "sigma": 0.2}


def test_nothing_is_saved_while_the_view_refuses(tmp_path):
    panel = Panel(plain, "p", n=1)
    with pytest.warns(SojournWarning, match="With n = 0: there is nothing to draw"):
        panel.set(n=0)
    with pytest.raises(InputError, match=r"Nothing was saved\. With n = 0"):
        panel.save(tmp_path)
    assert not any(tmp_path.iterdir())
    panel.set(n=2)
    assert saved(panel, tmp_path)["n"].tolist() == ["2", "2"]


def test_every_input_is_saved_whatever_its_kind(tmp_path):
    band = widgets.FloatRangeSlider(value=[0.1, 0.3], min=0, max=1)
    shape = widgets.Dropdown(options={"root": np.sqrt, "log": np.log})
    panel = Panel(plain, "p", spot=5.5, band=band, shape=shape, cap=(6.5, None))
    panel.set(cap=None)
    assert (panel.values["cap"], panel._controls["cap"].widget.label) == (None, "None")
    row = {"spot": "6.0", "spot_input": "5.5", "band": "(0.1, 0.3)", "shape": "root", "cap": ""}
    assert saved(panel, tmp_path).iloc[1].to_dict() == row
    with Image.open(tmp_path / "p_1.png") as picture:
        assert picture.info["Description"].startswith("spot = 5.5, band = (0.1, 0.3)")
    assert not panel.view.figure.texts


def test_a_strike_follows_the_spot_in_round_steps_or_else_can_move_both_ways():
    panel = Panel(plain, "p", K=4.78, S0=5.7)
    panel.set(S0=100)
    panel.set(K=95.25)
    slider = panel._controls["K"].widget.children[0]
    assert (panel.values["K"], slider.min, slider.max, slider.step) == (95.25, 40, 150, 1)
    alone = Panel(plain, "p", K=70)._controls["K"].widget.children[0]
    assert alone.min < 50
    assert alone.max > 100
    assert Panel(plain, "p", K=[4.0, 5.0], S0=5.7).values["K"] == 4


def test_a_preset_may_depend_on_the_setting():
    panel = Panel(plain, "p", {"above": lambda now: {"K": 1.5 * now["S0"]}}, K=90, S0=100)
    panel.set(S0=200)
    panel._menu.value = "above"
    assert panel.values["K"] == 300


def test_a_users_widget_is_used_as_it_is():
    strike, paths = widgets.IntSlider(5, min=1, max=10), widgets.FloatLogSlider(100, min=1, max=3)
    panel = Panel(plain, "p", K=strike, S0=5.7, paths=paths)
    panel.set(paths=200)
    assert (strike.min, strike.max, strike.step, paths.max, paths.value) == (1, 10, 1, 3, 200)
    for value in (500, 2.5):
        with pytest.raises(InputError, match=f"K cannot take {value}"):
            panel.set(K=value)
    assert strike.value == 5


def test_a_widget_drives_only_its_last_panel():
    slider, drawn = widgets.IntSlider(5), []
    made = [Panel(lambda n: drawn.append(n) or plain(), "p", n=slider) for _ in range(3)]
    slider.value = 6
    assert drawn == [5, 5, 5, 6]
    assert "A newer panel" in made[0].widget.children[0].value


def test_a_strikes_slider_keeps_a_range_of_its_own():
    def draw(K):
        return View(pd.DataFrame({"K": [K]}), plots.canvas(quick=True)[0], pd.DataFrame())

    panel = Panel(draw, "own", K=panels.Slider(100, low=90, high=110, step=0.5))
    slider, _ = panel._controls["K"].widget.children
    assert (slider.min, slider.max, slider.step) == (90, 110, 0.5)
