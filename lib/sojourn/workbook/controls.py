"""A panel's controls. Each has a `value`, and a `widget` that shows it and lets a user change it.

A number's value is kept here, and not in its slider, because a browser rounds a slider to its step.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from ..common.checks import FINITE, InputError, Meant, Number
from ..common.files import cells
from ..common.wording import percent
from ..paper import batch
from .rules import SYMBOLS, typed


class Slider(NamedTuple):
    """Asks a `Panel` for a slider, with a text box beside it in which any value can be typed.

    Parameters
    ----------
    value : float or str
        Where it starts. It is used exactly, even between two steps.
    low, high, step : float, default 0, 1 and 0.01
        The slider's range, which widens to take any value that is given or typed.
    percent : bool, default False
        Whether to show the value as a percentage.
    words : list of str, optional
        Texts to slide through in place of numbers, such as dates.

    Examples
    --------
    >>> Slider(0.305, high=0.5, percent=True).value
    0.305
    """

    value: float | str
    low: float = 0.0
    high: float = 1.0
    step: float = 0.01
    percent: bool = False
    words: Sequence[str] = ()


_SLIDERS = {
    "K": (0.0, 1.0, 0.01, False),  # see `NumberSlider.follow_spot`
    "sigma": (0.0, 0.8, 0.005, True),
    "r": (-0.02, 0.1, 0.0025, True),
    "pd": (0.0005, 0.1, 0.0005, True),
    "lgd": (0.0, 1.0, 0.01, True),
    "spread": (0.0, 0.1, 0.0005, True),
    "excess_drift": (-0.2, 0.2, 0.01, True),
}
_LABELS = {
    "K": "strike K",
    "S0": "spot S0",
    "sigma": "volatility σ",
    "r": "rate r",
    "pd": "PD",
    "lgd": "LGD",
    "along": "sweep along",
}
_SNUG = {"description_width": "initial"}  # a label takes the room that it needs

_SHARE = FINITE.as_ratio(largest_bare=1)  # where "20" is likelier a slip than 2,000%
_WHOLE = Number("a whole number", whole=True)

Listener = Callable[[Any], None]  # it is given the value that the user has asked for


def _in_words(name: Any) -> str:
    return str(getattr(name, "__name__", name)).replace("_", " ").replace("sigma", "σ")


def _label(name: str) -> str:
    return _LABELS.get(name) or _in_words(name)


class Control:
    """A widget that holds its own value: one of the user's, which is used as it is, or a menu."""

    def __init__(self, name: str, widget: Any, listener: Listener) -> None:
        self.name = name
        self.widget = widget
        self.row = 2 if isinstance(widget, widgets.Dropdown) else 0  # sliders, boxes, then menus
        if not widget.description:
            widget.description = _label(name)
            widget.style.description_width = "initial"
        widget.observe(lambda _: listener(self.value), "value")

    @property
    def value(self) -> Any:
        return self.widget.value

    def set(self, value: Any) -> None:
        """Take a value exactly, or refuse it."""
        before = self.value
        if value is not before:
            self.widget.value = value
            if not np.array_equal(self.value, value):  # it was rounded, or cut to the range
                self.widget.value = before
                raise ValueError(f"the control for {self.name} cannot take {value!r}")


class Menu(Control):
    """A menu of any values. None is among them, though to ipywidgets it means no choice."""

    def __init__(self, name: str, options: Iterable[Any], listener: Listener) -> None:
        self._options = list(options)
        entries = [(_in_words(each), "None" if each is None else each) for each in self._options]
        super().__init__(name, menu(entries), listener)

    @property
    def value(self) -> Any:
        return self._options[self.widget.index]

    def set(self, value: Any) -> None:
        if value not in self._options:
            raise ValueError(f"{self.name} must be one of {self._options}, not {value!r}")
        self.widget.index = self._options.index(value)


def menu(entries: Sequence[Any], **traits: Any) -> Any:
    """A drop-down menu that is as wide as its words."""
    return widgets.Dropdown(options=entries, style=_SNUG, layout={"width": "max-content"}, **traits)


class Box:
    """A text box for a number, which is read as a notebook's parameter is."""

    row = 1
    _rule = cells.ANY_NUMBER  # for a number that is no count, and has no rule of the library's

    def __init__(self, name: str, value: Any, listener: Listener) -> None:
        self.name = name
        self.value = value
        self._text = widgets.Text(description=_label(name), continuous_update=False, style=_SNUG)
        self._text.layout.width = f"{100 + 7 * len(_label(name))}px"
        self._text.observe(lambda change: listener(change.new), "value")
        self.widget: Any = self._text
        self._show()

    def set(self, value: Any) -> None:
        """Take a value exactly, as it is typed or given. If it cannot be read, keep the old one."""
        try:
            self.value = self._read(value)
        finally:
            self._show()

    def _read(self, value: Any) -> Any:
        if self.name in (*SYMBOLS, "pd", "lgd", "spread"):
            return typed(self.name, value)
        return cells.typed(self.name, value, _WHOLE if isinstance(self.value, int) else self._rule)

    def _show(self) -> None:
        self._text.value = f"{self.value:z.12g}"


class _SliderAndBox(Box):
    """A slider, and a text box beside it."""

    row = 0

    def __init__(self, name: str, value: Any, listener: Listener, slider: Any) -> None:
        self._slider = slider
        slider.description = _label(name)
        slider.style.description_width = "initial"
        slider.readout = False
        super().__init__(name, value, listener)
        self._text.style.description_width = "0"  # the box keeps its label for screen readers
        self._text.layout.width = "105px"
        self.widget = widgets.HBox([slider, self._text])


class WordSlider(_SliderAndBox):
    """A slider through some texts, such as dates. Any of them may be typed."""

    def __init__(self, name: str, given: Slider, listener: Listener) -> None:
        super().__init__(name, given.value, listener, widgets.SelectionSlider(options=given.words))
        self._slider.observe(lambda change: listener(change.new), "value")

    def _read(self, value: Any) -> str:
        words = self._slider.options
        if str(value).strip() not in words:
            span = f"from {words[0]} to {words[-1]}"
            raise InputError(f"{self.name} must be a step of its slider, {span}, not {value!r}")
        return str(value).strip()

    def _show(self) -> None:
        self._text.value = self._slider.value = self.value


class NumberSlider(_SliderAndBox):
    """A slider for a number. One that is given or typed may lie between two of its steps."""

    def __init__(self, name: str, given: Slider, listener: Listener) -> None:
        self._given = given
        self._follows_spot = (given.low, given.high) == (0, 1)  # It was given no range.
        self._listener = listener
        if given.percent:
            self._rule = _SHARE
        value = given.value if isinstance(given.value, Meant) else float(given.value)
        super().__init__(name, value, listener, widgets.FloatSlider())
        self._place_slider()
        self._slider.observe(self._slid, "value")

    def follow_spot(self, spot: float) -> None:
        """Give a strike's slider a range around the spot, in round steps, unless it has its own."""
        if not self._follows_spot:
            return
        step = 10.0 ** (math.floor(math.log10(spot)) - 2)
        self._given = Slider(self.value, 0.4 * spot, 1.5 * spot, step)
        self._place_slider()

    def _slid(self, change: Any) -> None:
        """Pass a drag on. A move to the step nearest the value is only the browser's rounding."""
        if abs(change.new - self.value) > 0.500001 * self._given.step:
            position = round(change.new, 12) + 0.0  # which is never −0
            self._listener(Meant(position) if self._given.percent else position)

    def _show(self) -> None:
        if self._given.percent:
            self._text.value = percent(self.value)
        else:
            super()._show()
        if self.value != round(self._slider.value, 12):  # it is left alone while it is dragged
            self._place_slider()

    def _place_slider(self) -> None:
        """Put the slider at the value, in a range whose ends are whole numbers of steps.

        The browser must get all of that at once, or it would cut the old value to the new range.
        And it answers with the position that it rounds to. That answer could come late and undo a
        later change, so the slider is told to send none meanwhile.
        """
        _, low, high, step, *_ = self._given
        slider = self._slider
        slider.continuous_update = False
        with slider.hold_sync(), slider.hold_trait_notifications():
            slider.min = step * math.floor(min(low, self.value) / step + 1e-9)
            slider.max = step * math.ceil(max(high, self.value) / step - 1e-9)
            slider.step = step
            slider.value = self.value
        slider.continuous_update = True


def printable_value(each: Control | Box) -> Any:
    """A control's value for a caption or a file. For a function, that is its menu's label."""
    if callable(each.value) or " at 0x" in repr(each.value):
        return getattr(each.widget, "label", type(each.value).__name__)
    return each.value.item() if isinstance(each.value, np.generic) else each.value


def control(name: str, given: Any, listener: Listener) -> Control | Box:
    """A slider for a known parameter, a menu for a list, and a box for any other number."""
    if isinstance(given, widgets.Widget):
        return Control(name, given, listener)
    if isinstance(given, Slider) and given.words:
        return WordSlider(name, given, listener)
    if isinstance(given, Slider):
        return NumberSlider(name, given, listener)
    if isinstance(given, bool):
        return Menu(name, [given, not given], listener)
    if np.iterable(given) and not isinstance(given, str):
        return Menu(name, given, listener)

    value = given if isinstance(given, Meant) else cells.typed(name, given, cells.ANY_NUMBER)
    if name in _SLIDERS:
        return NumberSlider(name, Slider(value, *_SLIDERS[name]), listener)
    rule = batch.RULES.get(SYMBOLS.get(name, name))  # a maturity of 1 is no count
    if isinstance(given, int | np.integer) and getattr(rule, "whole", True):
        value = int(given)
    return Box(name, value, listener)
