"""The panels for the paper's contract: the full explorer, and the small one in the chapters.

Each plot is built once. A move first computes all the numbers, so that a bad value spoils
nothing, and then hands them to the artists that are there already.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import paper
from ..common.checks import InputError, Meant
from ..common.drawing import LABELS, tick_format
from ..common.types import Floats
from ..paper.batch import RULES, Accumulators
from ..paper.tables import compare, is_rounding_noise
from . import plots, scenario
from .live_figure import Redrawer, steady_limits
from .panels import Panel, View

__all__ = ["explorer", "small_panel"]

Point = dict[str, Any]
_TABLE_1, _TABLE_2 = "fair value (Table 1)", "paper's EPE (Table 2)"
_QUANTITIES = {_TABLE_2: paper.epe, _TABLE_1: paper.fair_value}
_HEADINGS = ["BSD", "BSC", "LT", "Δ(BSD,BSC) %", "Δ(BSC,LT) %", "Δ(BSD,LT) %"]
_NO_DELTA = "no meaning: the value is 0"
_PAIRS = ["K × sigma", "K × r", "sigma × r"]
_NO_LIMITS = (-2e30, -1e30)  # which no data fits, so that new ones are chosen
_NEAR_A_POLE = 0.1  # of a sweep's largest value: any nearer, and a relative difference is a spike


def _axis(name: str, point: Point, size: int) -> Floats:
    """Values over the usual range of a parameter, widened in steps to hold the current one."""
    spot = point["S0"]
    low, high = {"K": (0.5 * spot, 1.1 * spot), "sigma": (0.1, 0.3), "r": (0, 0.05)}[name]
    half = (high - low) / 2
    below, above = (
        np.ceil(max(gap, 0) / half - 1e-9) for gap in (low - point[name], point[name] - high)
    )
    start = low - below * half
    if name == "sigma":
        start = max(start, 0)
    elif name == "K" and start <= 0:
        start = point["K"]
    return np.linspace(start, high + above * half, size)


def _at_any_size(point: Point) -> Point:
    """A point whose rates and volatilities are taken at any size, since we have chosen them."""
    for name, rule in (("sigma", RULES["volatility"]), ("r", RULES["rate"])):
        if np.max(np.abs(point[name])) > rule.largest_bare:  # type: ignore[attr-defined]
            point = point | {name: np.frompyfunc(Meant, 1, 1)(point[name])}
    return point


def _name_axis(axis: Any, name: str) -> None:
    axis.set_label_text(LABELS.get(name, name))
    axis.set_major_formatter(tick_format(name))


def _legend(axes: Axes, artists: list[Any]) -> None:
    axes.legend(
        handles=artists, fontsize=9, frameon=False, ncols=3, loc="upper center", columnspacing=1
    )


class _PayoffPlot:
    """The payoff over the expected local time. Their units differ, so each is scaled to size 1."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        (self.area,) = axes.fill([0], [0], color=plots.COLOURS["lt"], alpha=0.3, label="E[L(T, x)]")
        (self.line,) = axes.plot([], [], color="black", label="payoff")
        plots.label(axes, "Payoff and local time", "level x (price)", "share of largest size")
        axes.set_ylim(-1.1, 1.45)
        _legend(axes, [self.area, self.line])
        self.moving = [self.area, self.line]

    @staticmethod
    def numbers(point: Point) -> Point:
        spot, strike = point["S0"], point["K"]
        reach = np.exp(min(3 * point["sigma"] * point["maturity"] ** 0.5, 1.5) + 0.05)
        levels = np.linspace(
            min(spot / reach, 0.95 * strike), max(spot * reach, 1.05 * strike), 150
        )
        levels = np.union1d(levels, [spot, strike])
        contract = Accumulators.checked(
            spot, strike, point["sigma"], point["r"], point["maturity"], 1, point["gearing"], 0
        )
        payoff = contract.payoff(levels)
        mean = contract.law(levels).mean
        return {
            "plot": "payoff",
            **point,
            "level": levels,
            "payoff": payoff,
            "local_time": mean,
            "drawn_payoff": payoff / (np.abs(payoff).max() or 1),
            "drawn_local_time": mean / (np.max(mean) or 1),
            "drawn_unit": "share of largest size",
        }

    def draw(self, numbers: Point) -> None:
        levels = numbers["level"]
        outline = [levels[0], *levels, levels[-1]], [0, *numbers["drawn_local_time"], 0]
        self.area.set_xy(np.transpose(outline))
        self.line.set_data(levels, numbers["drawn_payoff"])
        low, high = steady_limits(self.axes.get_xlim(), levels[0], levels[-1])
        self.axes.set_xlim(max(low, 0), high)


def _noise_as_zero(curves: list[Floats], spot: float) -> Floats:
    """The curves with their rounding noise set to 0, since a plot would scale it up to fit."""
    return np.where(is_rounding_noise(curves, spot), 0.0, curves)


class _SweepPlot:
    """The three methods, or their differences, along one parameter."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        plots.differences(axes, [], {"delta_bsd_bsc_pct": [], "delta_bsd_lt_pct": []})
        for method, dashes, width in (("bsd", "-", 4), ("bsc", "--", 2.5), ("lt", ":", 2)):
            axes.plot([], [], dashes, lw=width, color=plots.COLOURS[method], label=method.upper())
        self.lines = {"differences": axes.lines[:2], "values": axes.lines[2:]}
        self.marker = axes.axvline(0, ymax=0.85, color="0.5", linewidth=0.8)
        self.moving, self.shown = list(axes.lines), ("", "", "")

    @staticmethod
    def numbers(quantity: Callable[..., Any], point: Point, along: str, curves: str) -> Point:
        swept = point | {along: _axis(along, point, 21)}
        figures = compare(quantity, **scenario.paper_inputs(_at_any_size(swept)))
        spot = point["S0"]
        bsd, bsc, lt = _noise_as_zero([figures[method] for method in paper.METHODS], spot)
        if curves == "values":
            unit = LABELS["value"]
            drawn = {"drawn_bsd": bsd, "drawn_bsc": bsc, "drawn_lt": lt}
        else:
            bsc_gap, lt_gap = 100 * _noise_as_zero([bsd - bsc, lt - bsd], spot)
            if bsd.min() * bsd.max() <= 0 or np.abs(bsd).min() <= _NEAR_A_POLE * np.abs(bsd).max():
                unit = "difference (% of spot)"
                gaps = bsc_gap / spot, lt_gap / spot
            else:
                unit = "difference (% of value)"
                gaps = bsc_gap / bsc, lt_gap / bsd
            drawn = {"drawn_delta_bsd_bsc": gaps[0], "drawn_delta_bsd_lt": gaps[1]}
        return {"plot": "sweep", **swept, **figures, "drawn_unit": unit, **drawn}

    def draw(self, numbers: Point, point: Point, title: str, along: str, curves: str) -> None:
        unit = numbers["drawn_unit"]
        drawn = [name for name in numbers if name.startswith("drawn_") and name != "drawn_unit"]
        heights = [numbers[name] for name in drawn]
        if self.shown != (title, along, unit):
            self._relabel(title, along, unit, curves)
        for line, height in zip(self.lines[curves], heights, strict=True):
            line.set_data(numbers[along], height)
        self.marker.set_xdata([point[along]] * 2)
        low, high = np.min(heights), np.max(heights)
        first, last = numbers[along][[0, -1]]
        margin = 0.02 * (last - first)  # so that the marker shows at either end
        self.axes.set_xlim(first - margin, last + margin)
        self.axes.set_ylim(steady_limits(self.axes.get_ylim(), low, high + 0.2 * (high - low)))

    def _relabel(self, title: str, along: str, unit: str, curves: str) -> None:
        self.shown = title, along, unit
        self.axes.set_ylim(_NO_LIMITS)
        self.axes.set_title(title, loc="left", fontsize=11, y=1.0)
        _name_axis(self.axes.xaxis, along)
        _name_axis(self.axes.yaxis, unit)
        for kind, lines in self.lines.items():
            for line in lines:
                line.set_visible(kind == curves)
        _legend(self.axes, self.lines[curves])


class _HeatMap:
    """A heat map of LT over two parameters: its value, or its change along the vertical axis."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.image = axes.imshow(
            [[0]], cmap="PuOr", origin="lower", aspect="auto", interpolation="bilinear"
        )
        ticks: Any = {
            "ticks": MaxNLocator(8, min_n_ticks=5, symmetric=True),
            "format": tick_format(""),
        }
        axes.figure.colorbar(self.image, fraction=0.06, pad=0.03, **ticks)
        (self.zero,) = axes.plot([], [], color="black", label="value 0")
        (self.dot,) = axes.plot([], [], "o", color="white", markeredgecolor="black", label="now")
        self.dot.set_clip_on(False)  # it may lie on the edge
        axes.grid(False)
        self.moving = [self.image, self.zero, self.dot]

    @staticmethod
    def numbers(quantity: Callable[..., Any], point: Point, pair: str) -> Point:
        across, up = pair.split(" × ")
        x, y = np.meshgrid(_axis(across, point, 41), _axis(up, point, 41))
        values = quantity(**scenario.paper_inputs(_at_any_size(point | {across: x, up: y})))
        change = values - quantity(**scenario.paper_inputs(_at_any_size(point | {across: x[0]})))
        cells = {across: x, up: y, "lt": values, "change": change}
        columns = {name: grid.ravel() for name, grid in cells.items()}
        return {"plot": "heat map", **point, **columns, "drawn_unit": LABELS["value"]}

    def draw(self, numbers: Point, point: Point, pair: str, colours: str) -> None:
        across, up = pair.split(" × ")
        x, y, values, change = (numbers[k].reshape(41, 41) for k in (across, up, "lt", "change"))
        coloured = values if colours == "value" else change
        self.image.set_data(coloured)
        self.image.set_extent((x.min(), x.max(), y.min(), y.max()))
        self.axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        largest = np.abs(coloured).max() or 1.0
        limits = steady_limits(self.image.get_clim(), -largest, largest)
        if limits != self.image.get_clim():
            self.image.set_clim(limits)
        pieces: Any = contour_generator(x, y, values).lines(0.0)
        gap = np.full((1, 2), np.nan)
        self.zero.set_data(np.vstack([gap, *(np.vstack([piece, gap]) for piece in pieces)]).T)
        self.dot.set_data([point[across]], [point[up]])
        symbol = up.replace("sigma", "σ")
        title = "Value by LT" if colours == "value" else f"Change in LT with {symbol}"
        self.axes.set_title(f"{title}; line: LT = 0", loc="left", fontsize=11, y=1.0)
        _name_axis(self.axes.xaxis, across)
        _name_axis(self.axes.yaxis, up)


class _Picture:
    """The function that a panel calls: the three values at a point, and two or three plots."""

    def __init__(self, with_heat_map: bool) -> None:
        self.figure, axes = plots.canvas(3 if with_heat_map else 2, quick=True)
        self.payoff, self.sweep = _PayoffPlot(axes[0]), _SweepPlot(axes[1])
        moving = self.payoff.moving + self.sweep.moving
        if with_heat_map:
            self.figure.subplots_adjust(left=0.07, right=0.945, wspace=0.42)
            self.heat_map = _HeatMap(axes[2])
            moving += self.heat_map.moving
        self.figure.quick_png = Redrawer(self.figure, moving)

    def __call__(
        self,
        quantity: str,
        along: str,
        curves: str,
        heat_map: str | None = None,
        colours: str = "value",
        **point: float,
    ) -> View:
        function = _QUANTITIES[quantity]
        figures = compare(function, **scenario.paper_inputs(point))
        if not point["maturity"]:
            raise InputError("maturity must be positive to draw anything")
        payoff = self.payoff.numbers(point)
        sweep = self.sweep.numbers(function, point, along, curves)
        parts = [{"plot": ["point"], **point, **figures}, payoff, sweep]
        if heat_map:
            parts.append(self.heat_map.numbers(function, point, heat_map))
            self.heat_map.draw(parts[-1], point, heat_map, colours)
        self.payoff.draw(payoff)
        self.sweep.draw(sweep, point, f"Sweep of the {quantity.partition(' (')[0]}", along, curves)
        table = pd.DataFrame([list(figures.values())], columns=_HEADINGS)
        table = table.map(lambda cell: _NO_DELTA if np.isnan(cell) else cell)
        data = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        return View(table, self.figure, data.assign(quantity=quantity))


def _presets() -> dict[str, dict[str, Any]]:
    presets: dict[str, dict[str, Any]] = {}
    common = {"S0": 5.7, "maturity": 1, "fixings": 250, "gearing": 2, "quantity": _TABLE_2}
    for number, strike in ((1, 3.75), (2, 4.78)):
        sweep = {"K": strike, "sigma": 0.2, "r": 0.01, "along": "sigma", "curves": "differences"}
        presets[f"Figure {number}"] = common | sweep
    for number, own in ((1, {"S0": 1, "quantity": _TABLE_1}), (2, {})):
        for row in pd.DataFrame(paper.printed(number))[["K", "sigma", "r"]].to_dict("records"):
            name = "Table {}: K {K:g}, σ {sigma:.0%}, r {r:.0%}".format(number, **row)
            presets[name] = common | own | row
    return presets


def explorer(
    *,
    S0: float,
    K: float,
    sigma: float,
    r: float,
    maturity: float = 1.0,
    fixings: int = 250,
    gearing: float = 2.0,
) -> Panel:
    """The explorer: a control for every input, the paper's rows as presets, and three plots.

    Parameters
    ----------
    S0 : float
        The spot.
    K : float
        The strike.
    sigma : float
        The volatility a year, as a fraction.
    r : float
        The rate a year, continuously compounded.
    maturity : float, default 1
        In years.
    fixings : int, default 250
        How many BSD has.
    gearing : float, default 2
        How many puts are sold for each call.

    Returns
    -------
    Panel
        With its controls at those values.

    Examples
    --------
    >>> explorer(S0=5.7, K=4.78, sigma=0.2, r=0.01).values["K"]
    4.78
    """
    return Panel(
        _Picture(with_heat_map=True),
        "explorer",
        _presets(),
        K=K,
        sigma=sigma,
        r=r,
        S0=S0,
        maturity=maturity,
        fixings=fixings,
        gearing=gearing,
        quantity=list(_QUANTITIES),
        along=["sigma", "K", "r"],
        curves=["differences", "values"],
        heat_map=_PAIRS,
        colours=["value", "change"],
    )


def small_panel(
    table: int,
    *,
    S0: float,
    K: float,
    sigma: float,
    r: float,
    maturity: float = 1.0,
    fixings: int = 250,
) -> Panel:
    """Sliders for K, σ and r on the quantity of one of the paper's tables.

    Parameters
    ----------
    table : {1, 2}
        Table 1 has the fair value, and Table 2 the paper's "EPE".
    S0 : float
        The spot.
    K : float
        The strike.
    sigma : float
        The volatility a year, as a fraction.
    r : float
        The rate a year, continuously compounded.
    maturity, fixings : float, default 1 and 250
        In years, and how many BSD has. They get no controls.

    Returns
    -------
    Panel
        With its controls at those values.

    Examples
    --------
    >>> sorted(small_panel(2, S0=5.7, K=4.78, sigma=0.2, r=0.01).values)
    ['K', 'S0', 'r', 'sigma']
    """
    if table not in (1, 2):
        raise InputError(f"table must be 1 or 2, not {table!r}")
    quantity, curves = {1: (_TABLE_1, "values"), 2: (_TABLE_2, "differences")}[table]
    picture = _Picture(with_heat_map=False)
    draw = partial(
        picture, quantity, "sigma", curves, maturity=maturity, fixings=fixings, gearing=2.0
    )
    return Panel(draw, f"table{table}_view", K=K, sigma=sigma, r=r, S0=S0)
