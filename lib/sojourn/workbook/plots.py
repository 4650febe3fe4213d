"""The workbook's colours, and the plots that more than one place draws. None uses pyplot.

`COLOURS` has the colour of each of the paper's methods, and `PALETTE` those for anything else. Both
suit colour-blind readers.
"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import paper
from ..common.checks import switch
from ..common.drawing import PALETTE, canvas, label, literal, mark_times, profile
from ..paper.batch import RULES
from . import scenario

__all__ = [
    "COLOURS",
    "PALETTE",
    "canvas",
    "fan",
    "label",
    "literal",
    "mark_times",
    "paper_figure",
    "profile",
]

# One colour for each method, from Okabe and Ito's palette for colour-blind readers.
COLOURS = {
    "lt": "#0072B2",
    "bsd": "#D55E00",
    "bsc": "#009E73",
    "gauss": "#CC79A7",
    "lt_literal": "#E69F00",
    "lt_coarse": "#56B4E9",
    "lt_adaptive": "#000000",
}
_SIGMAS = np.linspace(0.1, 0.3, 81)  # the range in the captions of Figures 1 and 2
_SPOT_OF_TABLE_2 = 5.7
_ROUNDING = 1e-9  # percent. Smaller Δs are drawn as the 0 that they are.
_CHARACTERS_ACROSS = 50  # the title of a plot that has another beside it


def differences(axes: Axes, x: ArrayLike, columns: Mapping[str, Any], **style: Any) -> None:
    """Draw Δ(BSD,BSC) and Δ(BSD,LT), each in the colour of the method that is set against BSD.

    The first divides by the column `bsc`, and the second by `bsd`. Each has a pole wherever its
    divisor changes sign, so its curve is broken there.
    """
    x = np.asarray(x)
    for method, divisor, dashes in (("bsc", "bsc", "--"), ("lt", "bsd", "-")):
        poles = np.flatnonzero(np.diff(np.sign(columns.get(divisor, [])))) + 1
        usual: dict[str, Any] = {
            "label": f"Δ(BSD,{method.upper()})",
            "color": COLOURS[method],
            "linestyle": dashes,
        }
        heights = np.insert(np.asarray(columns[f"delta_bsd_{method}_pct"], float), poles, np.nan)
        axes.plot(np.insert(x, poles, x[poles]), heights, **usual | style)


def label_differences(axes: Axes, title: str, x: str, columns: Mapping[str, Any]) -> None:
    """Label a plot of `differences`, and say if what they divide by is 0 or passes through 0."""
    divisors = np.array([columns["bsc"], columns["bsd"]])
    sizes = np.abs(np.array([columns["delta_bsd_bsc_pct"], columns["delta_bsd_lt_pct"]], float))
    lines = [title]
    if np.isnan(sizes).all():
        lines.append(f"No Δ: {scenario.NO_DELTA}")
        axes.set_axis_off()
    elif np.nanmax(sizes) < _ROUNDING:
        axes.set_ylim(-0.01, 0.01)
    elif np.any(divisors.min(axis=1) * divisors.max(axis=1) < 0):
        lines.append("The Δs have a pole where the quantity is 0, and are cut off near it")
        height = 1.1 * np.nanquantile(sizes, 0.85, axis=1).max()
        axes.set_ylim(-height, height)
    width = _CHARACTERS_ACROSS if axes.figure.axes[1:] else 75
    unbreakable = (line.replace(" = ", "\xa0=\xa0") for line in lines)
    wrapped = "\n".join(textwrap.fill(line, width) for line in unbreakable).replace("\xa0", " ")
    label(axes, wrapped, x, "difference in the paper's quantity (%)")


def paper_figure(
    strike: float, *, rate: float = 0.01, spot: float = 5.7, adaptive: bool = False
) -> Figure:
    """The paper's figure of the differences between its methods, against the volatility.

    It draws Δ(BSD,BSC) = BSD/BSC − 1 and Δ(BSD,LT) = LT/BSD − 1 of Table 2's quantity, in percent,
    for σ from 10% to 30%. Where Table 2 has rows for these inputs, they are drawn as circles.

    Parameters
    ----------
    strike : float
        A price. 3.75 gives the paper's Figure 1, and 4.78 its Figure 2.
    rate : float, default 0.01
        Continuously compounded, a year.
    spot : float, default 5.7
        Today's price.
    adaptive : bool, default False
        Whether to add Δ(BSD,LT) by the recipe that gives the printed LT, in steps of 1%. That curve
        passes through the circles, which the exact one misses.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself as the last line of a cell.

    Examples
    --------
    >>> paper_figure(5, rate=0.05).axes[0].get_title("left")
    'Differences between the methods: K = 5, r = 5%, S0 = 5.7'
    """
    strike = RULES.scalar("strike", strike)
    rate = RULES.scalar("rate", rate)
    spot = RULES.scalar("spot", spot)
    computed = scenario.compare(paper.epe, {"S0": spot, "K": strike, "sigma": _SIGMAS, "r": rate})
    figure, axes = canvas(height=4)
    axes.axhline(0, color="0.6", linewidth=0.8)
    differences(axes, _SIGMAS, computed)
    if switch("adaptive", adaptive):
        axes.lines[-1].set_label("Δ(BSD,LT), exact")
        sigmas, bsd = _SIGMAS[::4], computed["bsd"][::4]
        inputs = {"spot": spot, "strike": strike, "volatility": sigmas, "rate": rate}
        gaps = 100 * (paper.epe(**inputs, method="lt_adaptive") / bsd - 1)
        name = "Δ(BSD,LT), by the paper's recipe"
        axes.plot(sigmas, gaps, ".-", color=COLOURS["lt_adaptive"], lw=1, ms=4, label=name)

    table = pd.DataFrame(paper.printed(2))
    printed = table[np.isclose(table["K"], strike) & np.isclose(table["r"], rate)]
    if len(printed) and np.isclose(spot, _SPOT_OF_TABLE_2):
        circles: dict[str, Any] = {"linestyle": "", "marker": "o", "mfc": "white"}
        circles |= {"color": "0.3", "ms": 8, "zorder": 1.9}  # a curve through one shows on top
        differences(axes, printed["sigma"], printed, label=None, **circles)
        axes.lines[-1].set_label("as printed in Table 2")

    title = f"Differences between the methods: K = {strike:g}, r = {100 * rate:g}%, S0 = {spot:g}"
    label_differences(axes, title, "sigma", computed)
    return figure


def fan(axes: Axes, quantiles: pd.DataFrame, title: str) -> None:
    """Draw quantiles through time: a band for each pair of levels, and a line for the middle one.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw, such as those from `canvas`.
    quantiles : pandas.DataFrame
        A row for each time in years, and a column for each level, as `Profile.fan` gives them.
    title : str
        Written above the plot.

    Examples
    --------
    >>> figure, axes = canvas()
    >>> fan(axes, pd.DataFrame({0.05: [0, -1], 0.5: [0, 0], 0.95: [0, 1]}), "Future values")
    >>> axes.get_legend_handles_labels()[1]
    ['5% to 95%', 'median']
    """
    levels, time = list(quantiles), quantiles.index
    for depth in range(len(levels) // 2):
        low, high = levels[depth], levels[-1 - depth]
        shade = str(max(0.88 - 0.18 * depth, 0.3))
        band = quantiles[low], quantiles[high]
        axes.fill_between(time, *band, color=shade, lw=0, label=f"{low:.0%} to {high:.0%}")
    if len(levels) % 2:
        middle = levels[len(levels) // 2]
        name = "median" if middle == 0.5 else f"{middle:.0%}"
        axes.plot(time, quantiles[middle], color="black", label=name)
    label(axes, title, "time", "value")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.15 * (high - low))  # room for the legend
    axes.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=1)
