"""The widget for each kind of parameter."""

import math
from typing import Any, NamedTuple

import ipywidgets as widgets


class _Range(NamedTuple):
    low: float
    high: float
    step: float
    style: str


SLIDERS = {
    "K": _Range(0.0, 0.0, 0.01, ".4g"),  # see `strike_range`
    "sigma": _Range(0.0, 0.8, 0.005, ".1%"),
    "r": _Range(-0.02, 0.1, 0.0025, ".2%"),
    "pd": _Range(0.0005, 0.1, 0.0005, ".2%"),
    "lgd": _Range(0.0, 1.0, 0.01, ".0%"),
    "spread": _Range(0.0, 0.1, 0.0005, ".2%"),
    "excess_drift": _Range(-0.2, 0.2, 0.01, ".0%"),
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


def _in_words(name: Any) -> str:
    return str(name).replace("_", " ").replace("sigma", "σ")


def step_for(size: float) -> float:
    """What one press of an arrow should add: from 1% to 10% of a number of that size."""
    return 10.0 ** (math.floor(math.log10(abs(size))) - 1) if 0 < abs(size) < math.inf else 1.0


def strike_range(spot: float) -> tuple[float, float, float]:
    """The lowest strike, the highest and the step, for a slider near that spot."""
    step = step_for(spot) / 10
    return round(0.4 * spot / step) * step, 1.5 * spot, step


def move_slider(slider: Any, **traits: float) -> None:
    """Give a slider another value, range or step.

    The browser answers each such change with the position that it then rounds to. That answer
    could come late and undo a later change, so the slider is told to send none meanwhile.
    """
    if all(getattr(slider, name) == value for name, value in traits.items()):
        return
    follows_drag, slider.continuous_update = slider.continuous_update, False
    try:
        with slider.hold_trait_notifications():
            for name, value in traits.items():
                setattr(slider, name, value)
    finally:
        slider.continuous_update = follows_drag


def control(name: str, value: Any) -> Any:
    """A slider for a known parameter, a menu for a list, and a box for any other number."""
    layout = {"margin": "2px 16px 2px 0"}
    label = _WORDS.get(name) or _in_words(name)
    if isinstance(value, widgets.Widget):
        widget = value
    elif isinstance(value, list):
        widget = widgets.Dropdown(options=[(_in_words(option), option) for option in value])
        layout["width"] = "max-content"
    elif name in SLIDERS:
        low, high, step, style = SLIDERS[name]
        if name == "K":
            low, high, step = strike_range(value or 1.0)
        low, high = min(low, value), max(high, value)
        widget = widgets.FloatSlider(value, min=low, max=high, step=step, readout_format=style)
    else:
        widget = widgets.FloatText(value, step=step_for(value))
        layout["width"] = f"{110 + 7 * len(label)}px"
    widget.description = widget.description or label
    widget.style.description_width = "initial"
    for option, setting in layout.items():
        setattr(widget.layout, option, setting)
    return widget
