"""A panel's controls. Each has a `value`, and a `widget` that shows it and lets a user change it.

A number's value is kept here, and not in its slider, because a browser rounds a slider to its step.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from ..common.checks import FINITE, InputError, Number
from ..common.files import cells
from ..paper import batch
from .rules import SYMBOLS, typed


class Slider(NamedTuple):
    """Asks a `Panel` for a slider, with a text box beside it in which any value can be typed.

    Attributes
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

    value: Any
    low: float = 0.0
    high: float = 1.0
    step: float = 0.01
    percent: bool = False
    words: Sequence[str] = ()


_SLIDERS = {
    "K": (0.0, 0.0, 0.01, False),  # see `Box.follow_spot`
    "sigma": (0.0, 0.8, 0.005, True),
    "r": (-0.02, 0.1, 0.0025, True),
    "pd": (0.0005, 0.1, 0.0005, True),
    "lgd": (0.0, 1.0, 0.01, True),
    "spread": (0.0, 0.1, 0.0005, True),
    "excess_drift": (-0.2, 0.2, 0.01, True),
}
_WORDS = {
    "K": "strike K",
    "S0": "spot S0",
    "sigma": "volatility σ",
    "r": "rate r",
    "pd": "PD",
    "lgd": "LGD",
    "along": "sweep along",
}

Listener = Callable[[Any], None]  # it is given the value that the user has asked for


def _in_words(name: Any) -> str:
    return str(getattr(name, "__name__", name)).replace("_", " ").replace("sigma", "σ")


class Control:
    """A widget that holds its own value: one of the user's, which is used as it is, or a menu."""

    row = 0  # of the panel: sliders come first, then boxes, and then menus

    def __init__(self, name: str, widget: Any, listener: Listener) -> None:
        self.name = name
        self.widget = widget
        self._listener = listener
        widget.description = widget.description or _WORDS.get(name) or _in_words(name)
        widget.observe(self._changed, "value")

    def _changed(self, _: Any) -> None:
        self._listener(self.value)

    @property
    def value(self) -> Any:
        return self.widget.value

    @property
    def plain(self) -> Any:
        """The value as it can be written down. That of a menu of functions is the entry's label."""
        if callable(self.value) or " at 0x" in repr(self.value):
            return getattr(self.widget, "label", type(self.value).__name__)
        return self.value.item() if isinstance(self.value, np.generic) else self.value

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

    row = 2

    def __init__(self, name: str, options: Sequence[Any], listener: Listener) -> None:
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
    style = {"description_width": "initial"}
    return widgets.Dropdown(options=entries, style=style, layout={"width": "max-content"}, **traits)


class Box:
    """A text box, which is read as a notebook's parameter is, and perhaps a slider before it."""

    def __init__(self, name: str, given: Slider, has_slider: bool, listener: Listener) -> None:
        self.name = name
        self.value = given.value
        self.row = 0 if has_slider else 1
        self._range = given
        self._listener = listener
        label = _WORDS.get(name) or _in_words(name)

        # Beside a slider, the box's label is only for screen readers.
        self._text = widgets.Text(description=label, continuous_update=False)
        self._text.style.description_width = "0" if has_slider else "initial"
        self._text.layout.width = f"{100 if has_slider else 100 + 7 * len(label)}px"
        self._text.observe(lambda change: listener(change.new), "value")

        traits = {"description": label, "readout": False, "style": {"description_width": "initial"}}
        if given.words:
            self._slider = widgets.SelectionSlider(options=given.words, **traits)
        else:
            self._slider = widgets.FloatSlider(**traits)
            self._fit_slider()
        self._slider.layout.width = f"{120 + 7 * len(label) + min(len(given.words), 200)}px"
        self._show()
        self._slider.observe(self._slid, "value")
        self.widget = widgets.HBox([self._slider, self._text] if has_slider else [self._text])

    @property
    def plain(self) -> Any:
        return self.value

    def set(self, value: Any) -> None:
        """Take a value exactly, as it is typed or given. If it cannot be read, keep the old one."""
        try:
            self.value = self._read(value)
        finally:
            self._show()

    def follow_spot(self, spot: float) -> None:
        """Give a strike's slider a range around the spot, in round steps."""
        step = 10.0 ** (math.floor(math.log10(spot)) - 2)
        self._range = self._range._replace(low=0.4 * spot, high=1.5 * spot, step=step)
        self._fit_slider()

    def _read(self, value: Any) -> Any:
        if words := self._range.words:
            if str(value).strip() in words:
                return str(value).strip()
            span = f"from {words[0]} to {words[-1]}"
            raise InputError(f"{self.name} must be a step of its slider, {span}, not {value!r}")
        if self.name in (*SYMBOLS, "pd", "lgd", "spread"):
            return typed(self.name, value)
        if isinstance(self.value, int):
            return cells.typed(self.name, value, Number("a whole number", whole=True))
        largest_bare = 1 if self._range.percent else math.inf
        return cells.typed(self.name, value, FINITE.as_ratio(largest_bare))

    def _slid(self, change: Any) -> None:
        """Pass a drag on. A move to the step that is nearest the value is the browser's rounding."""
        if self._range.words:
            self._listener(change.new)
        elif abs(change.new - self.value) > 0.500001 * self._range.step:
            self._listener(round(change.new, 6 - math.ceil(math.log10(self._range.step))))

    def _show(self) -> None:
        *_, step, percent, words = self._range
        if words:
            self._text.value = self._slider.value = self.value
            return
        self._text.value = f"{100 * self.value:z.12g}%" if percent else f"{self.value:z.12g}"

        is_there = math.isclose(self.value, self._slider.value, abs_tol=1e-9 * step)
        if not is_there:  # while it is dragged, it is left alone
            self._fit_slider()

    def _fit_slider(self) -> None:
        """Put the slider at the value, in a range whose ends are whole numbers of steps.

        The browser answers such a change with the position that it then rounds to. That answer
        could come late and undo a later change, so the slider is told to send none meanwhile.
        """
        _, low, high, step, *_ = self._range
        slider = self._slider
        slider.continuous_update = False
        with slider.hold_trait_notifications():
            slider.min = step * math.floor(min(low, self.value) / step + 1e-9)
            slider.max = step * math.ceil(max(high, self.value) / step - 1e-9)
            slider.step = step
            slider.value = self.value
        slider.continuous_update = True


def control(name: str, given: Any, listener: Listener) -> Control | Box:
    """A slider for a known parameter, a menu for a list, and a box for any other number."""
    if isinstance(given, widgets.Widget):
        return Control(name, given, listener)
    if isinstance(given, Slider):
        value = given.value if given.words else float(given.value)
        return Box(name, given._replace(value=value), True, listener)
    if isinstance(given, bool):
        return Menu(name, [given, not given], listener)
    if np.iterable(given) and not isinstance(given, str):
        return Menu(name, given, listener)

    value = cells.typed(name, given, FINITE.as_ratio())
    if name in _SLIDERS:
        return Box(name, Slider(value, *_SLIDERS[name]), True, listener)
    rule = batch.RULES.get(SYMBOLS.get(name, name))  # a maturity of 1 is no count
    if isinstance(given, int | np.integer) and getattr(rule, "whole", True):
        value = int(given)
    return Box(name, Slider(value), False, listener)
