"""A panel of controls that drives a table and a figure.

A panel shows itself twice. The live view is all widgets, which reconnect when a page is reloaded.
The stored view is ordinary outputs, for a reader with no kernel and for nbval. It is captioned with
its inputs and never updated, so it is true wherever it shows. No `Output` widget is used: it
flickers, hides errors, and can hang a papermill run.

Sliders act while they are dragged. The browser sends a new value only when the kernel is done
with the last, so no frames pile up.
"""

from __future__ import annotations

import html
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from traitlets import TraitError

from ..common.checks import InputError, Meant, suggestion, warn
from ..common.drawing import captioned_png, output_metadata, png
from ..common.files.writing import StrPath, publish, to_csv, with_named_index
from ..common.wording import percent
from . import show
from .controls import NumberSlider, Slider, control, menu, printable_value
from .notebooks import WIDGET

__all__ = ["Panel", "Slider", "View"]

Setting = Mapping[str, object]

# In JupyterLab, the stored table and picture are hidden while the live view works. When its kernel
# has gone, the dead widget is hidden instead, and so is the error for one that is not found.
_STORED_STYLE = """<style>
.jp-OutputArea-child:has(.sojourn-panel:not(.jupyter-widgets-disconnected)) + :has(.sojourn-hint) {
  &, & + * {display: none}
}
.jp-OutputArea:has(.sojourn-hint) .sojourn-panel.jupyter-widgets-disconnected,
.jp-OutputArea:has(.sojourn-hint) .jp-OutputArea-output.jupyter-widgets:not(:has(*)) {display: none}
</style>"""

# JupyterLab takes a plain key as a command on the cell, even when a menu or a slider has the focus.
# So once this style has loaded, such keys stop at the panel's edge.
_LIVE_STYLE = """<style onload="this.closest('.sojourn-panel').onkeydown =
  key => { key.ctrlKey || key.metaKey || key.stopPropagation() }">
.sojourn-panel:has(.sojourn-stale) :is(img, table, pre) {opacity: 0.3; transition: opacity 0s 0.3s}
.sojourn-panel.jupyter-widgets-disconnected > * {display: none}
.sojourn-panel.jupyter-widgets-disconnected::after {content: "Run the notebook to get the controls"}
.sojourn-panel pre {columns: 23em; line-height: 1.4; margin: 0; user-select: all}
.sojourn-panel :is(td, th) {padding: 0 0.7em; line-height: 1.8}
.sojourn-panel .widget-hbox .widget-hbox .widget-slider {width: 230px}
.sojourn-panel .widget-vbox > * > * {margin-right: 14px; flex: none}
.sojourn-panel [role=alert] {color: #B84A00; line-height: 1.4}
</style>"""
_TO_PASTE = "This setting, to paste into the first cell. A name that is not there has no effect."
_STALE = '<i class="sojourn-stale">{}</i>'

_panel_of: dict[widgets.Widget, Panel] = {}  # the panel that each of a user's own widgets drives


class View(NamedTuple):
    """What a panel shows, for one setting of its controls.

    Attributes
    ----------
    table : pandas.DataFrame
        A few figures, which are shown above the picture.
    figure : matplotlib.figure.Figure
        The picture.
    data : pandas.DataFrame
        The numbers behind the picture, which the panel saves as CSV.

    Examples
    --------
    >>> from sojourn.workbook import plots
    >>> data = pd.DataFrame({"spot": [4, 6], "payoff": [-1, 1]})
    >>> View(data.tail(1), plots.canvas()[0], data).table.shape
    (1, 2)
    """

    table: pd.DataFrame
    figure: Figure
    data: pd.DataFrame


class Panel:
    """Controls that drive a table and a figure. It shows itself as the last line of a cell.

    Parameters
    ----------
    view : function
        It takes the controls' values by name, and returns a `View`. It is called whenever one
        moves. Any warning that it raises is shown above the table, and so is an error.
    name : str
        The start of the names of saved files.
    presets : dict, optional
        For each entry of a menu, the values that it gives to some of the controls. In place of the
        values there may be a function, which takes the current ones as a dict and returns them.
    **controls : float, list, Slider or ipywidgets control
        Each keyword makes a control. A number gets a text box, which reads "25%" or "4,78" as
        `parameters` does. K, sigma, r, pd, lgd and spread get a slider too, as a `Slider` does. An
        int is a count, and stays whole. A list gets a menu. An ipywidgets control is used as it is,
        and drives only the last panel that it was given to.

    Examples
    --------
    >>> from sojourn.workbook import plots
    >>> def draw(K):
    ...     figure, axes = plots.canvas(quick=True)
    ...     data = pd.DataFrame({"spot": [4, 6], "payoff": [4 - K, 6 - K]})
    ...     axes.plot(data["spot"], data["payoff"])
    ...     return View(table=data, figure=figure, data=data)
    >>> panel = Panel(draw, "forward", K=5.0)
    >>> panel.set(K=4.5)
    >>> panel.values, panel.view.data["payoff"].tolist()
    ({'K': 4.5}, [-0.5, 1.5])
    """

    def __init__(
        self,
        view: Callable[..., View],
        name: str,
        presets: Mapping[str, Setting | Callable[[Setting], Setting]] | None = None,
        **controls: float | Sequence[object] | Slider | widgets.Widget,
    ) -> None:
        self._view_of = view
        self._name = name
        self._presets = presets or {}
        self._is_listening = False
        self._refusal = ""  # why the controls' values are not the ones that are drawn
        self._saved = ""  # the name under which the button has saved what is drawn
        self._controls = {
            key: control(key, given, partial(self._asked, key)) for key, given in controls.items()
        }
        self._menu = menu(list(self._presets), value=None, description="preset")
        self._menu.observe(self._preset_chosen, "value")
        self._moved = ""  # the words that name the last controls to move, before any warning
        self._message = widgets.HTML(layout={"min_height": "30px"})
        self._table = widgets.HTML()
        self._image = widgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self._lines = widgets.HTML()
        self.widget = self._layout()  # all of the live view, for a layout of your own

        self._follow_spot()
        self._draw()  # an error here must fail the notebook
        self._is_listening = True
        for given in controls.values():
            if isinstance(given, widgets.Widget):
                if given in _panel_of:
                    _panel_of[given]._retire()
                _panel_of[given] = self

    def _layout(self) -> widgets.VBox:
        save = widgets.Button(description="Save CSV and PNG", layout={"width": "max-content"})
        save.on_click(self._save_clicked)
        rows: list[list[Any]] = [[], [], []]
        for each in self._controls.values():
            rows[each.row].append(each.widget)
        if self._presets:
            rows[1].append(self._menu)
        rows[1].append(save)
        boxes = [widgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in rows]
        top = widgets.VBox([*boxes, self._message])
        whole = widgets.VBox(
            [top, self._table, self._image, self._lines, widgets.HTML(_LIVE_STYLE)]
        )
        return whole.add_class("sojourn-panel")

    def _ipython_display_(self) -> None:
        model = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
        display({WIDGET: model}, raw=True)

        table = show.formatted(self.view.table, None, {})
        if self._warnings:
            below = show.formatted(pd.DataFrame({"warning": self._warnings}), None, {})
            table = {kind: f"{table[kind]}\n{below[kind]}" for kind in table}
        caption = f"At {_as_assignments(self._drawn)}. Run the notebook to get the controls."
        hint = f'<p class="sojourn-hint {show.NO_MATHEMATICS}"><i>{html.escape(caption)}</i></p>'
        display(table | {"text/html": _STORED_STYLE + hint + table["text/html"]}, raw=True)
        picture = {"image/png": bytes(self._image.value), "text/plain": "<Figure>"}
        display(picture, metadata=output_metadata(self.view.figure), raw=True)

    @property
    def values(self) -> dict[str, object]:
        """The controls' values."""
        return {name: each.value for name, each in self._controls.items()}

    def set(self, **values: object) -> None:
        """Move several controls, and redraw once.

        If a number cannot be read, or the view fails, the panel says so and this warns.

        Parameters
        ----------
        **values : float or str
            The new value of each, by its name. A slider's range widens to take it. A value that a
            menu or a widget of your own cannot take is refused.
        """
        if unknown := [name for name in values if name not in self._controls]:
            raise InputError(f"no control {unknown[0]!r}{suggestion(unknown[0], self._controls)}")
        self._menu.value = None
        if complaint := self._move(values):
            warn(complaint)

    def save(self, folder: StrPath = ".") -> str:
        """Write the view's data as CSV and its figure as PNG, under a name that is not yet taken.

        Both name every input. If the data has another column under an input's name, the input's is
        NAME_input. Nothing is saved while the view refuses the controls' values.

        Parameters
        ----------
        folder : path, default "."
            Where to write them.

        Returns
        -------
        str
            The files' name, without its ending.
        """
        if self._refusal:
            raise InputError(f"Nothing was saved. {self._refusal}")
        data = with_named_index(self.view.data)
        for name, value in self._drawn.items():
            column = [value] * len(data)
            if name in data and data[name].tolist() != column:
                name += "_input"
            data[name] = column
        picture = captioned_png(self.view.figure, _as_assignments(self._drawn))

        for number in itertools.count(1):
            stem = f"{self._name}_{number}"
            if not any(Path(folder, stem + ending).exists() for ending in (".csv", ".png")):
                break
        publish(folder, {f"{stem}.csv": to_csv(data), f"{stem}.png": picture})
        self._say(f"Saved {stem}.csv and {stem}.png")
        return stem

    def _save_clicked(self, _: Any) -> None:
        """Save what is drawn, unless an earlier click has."""
        if self._saved and Path(f"{self._saved}.csv").exists():
            self._say(f"Saved {self._saved}.csv and {self._saved}.png already")
            return
        try:
            self._saved = self.save()
        except Exception as error:  # an error in a callback would otherwise go to a hidden log
            self._say(alert=str(error))

    def _asked(self, name: str, value: Any) -> None:
        """Follow a control that the user has moved, or typed in."""
        if self._is_listening:
            self._menu.value = None
            self._move({name: value})

    def _preset_chosen(self, change: Any) -> None:
        if change.new is not None:
            preset = self._presets[change.new]
            self._move(preset(self.values) if callable(preset) else preset)

    def _move(self, values: Setting) -> str:
        """Give some controls new values, and redraw. Show and return the complaint, if any."""
        before = self.values
        was_listening = self._is_listening
        self._is_listening = False
        try:
            for name, value in values.items():
                self._controls[name].set(value)
            if "S0" in values:
                self._follow_spot()
        except (ValueError, TraitError) as error:
            for name, each in self._controls.items():
                if each.value is not before[name]:
                    each.set(before[name])
            if not isinstance(error, InputError):  # only a program can ask this of a widget
                raise InputError(str(error)) from None
            self._say(alert=f"{error}. Nothing has changed. {self._refusal}")
            return str(error)
        finally:
            self._is_listening = was_listening

        moved = {name: printable_value(self._controls[name]) for name in values}
        self._moved = f"With {_as_assignments(moved)}: "
        self._message.value = _STALE.format("Out of date: working…")
        self._saved = ""
        try:
            self._draw()
        except Exception as error:  # an error in a callback would otherwise go to a hidden log
            self._refusal = f"{self._moved}{error}. The dimmed view is of the last good setting."
            self._say(alert=self._refusal)
        return self._refusal

    def _follow_spot(self) -> None:
        """Centre the strike's slider on the spot, or on the strike if there is no spot."""
        strike = self._controls.get("K")
        spot = self.values.get("S0", self.values.get("K"))
        if (
            isinstance(strike, NumberSlider)
            and isinstance(spot, int | float)
            and 0 < spot < math.inf
        ):
            strike.follow_spot(spot)

    def _draw(self) -> None:
        with warnings.catch_warnings(record=True) as raised:  # or they would go to a hidden log
            view = self._view_of(**self.values)
        quick_png = getattr(view.figure, "quick_png", None)
        picture = quick_png() if quick_png else png(view.figure, 90, quick=True)
        table = show.formatted(view.table, None, {})["text/html"]

        self.view = view
        self._drawn = {name: printable_value(each) for name, each in self._controls.items()}
        self._warnings = list(dict.fromkeys(str(each.message) for each in raised))
        self._refusal = ""
        self._image.value = picture
        self._table.value = table
        lines = html.escape(_as_assignments(self._drawn, "\n"))
        self._lines.value = f"{_TO_PASTE}<pre>{lines}</pre>"
        self._say()

    def _say(self, news: str = "", alert: str = "") -> None:
        """Show some news or an alert, and any warnings that hold for what is drawn."""
        alerts = [alert] if alert else []
        if not self._refusal:
            alerts += [self._moved + text for text in self._warnings]
        page = html.escape(news)
        for text in alerts:
            page += f'<div role="alert" class="{show.NO_MATHEMATICS}">{html.escape(text)}</div>'
        self._message.value = page + (_STALE.format("") if self._refusal else "")

    def _retire(self) -> None:
        """Stop following the controls, since a newer panel has one of them."""
        self._is_listening = False
        self._refusal = "A newer panel has this one's controls. Run its cell again to get it back."
        self.widget.children = [widgets.HTML(self._refusal)]


def _as_assignments(setting: Setting, separator: str = ", ") -> str:
    """The controls' values as Python's assignments, such as "K = 4.78, sigma = 0.2"."""
    written = {k: percent(x) if isinstance(x, Meant) else x for k, x in setting.items()}
    return separator.join(f"{name} = {value!r}" for name, value in written.items())
