"""The workbook's colours, and the plots that more than one place draws. None uses pyplot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import paper
from ..common.drawing import PALETTE, canvas, label, literal, profile
from . import scenario

__all__ = ["COLOURS", "PALETTE", "canvas", "fan", "label", "literal", "paper_figure", "profile"]

# One colour for each method, from Okabe and Ito's palette for colour-blind readers.
COLOURS = {
    "lt": "#0072B2",
    "bsd": "#D55E00",
    "bsc": "#009E73",
    "gauss": "#CC79A7",
    "lt_literal": "#E69F00",
}


def differences(axes: Axes, x: Any, columns: Mapping[str, Any], **style: Any) -> None:
    """Draw Δ(BSD,BSC) and Δ(BSD,LT), each in the colour of the method that is set against BSD."""
    for method, dashes in (("bsc", "--"), ("lt", "-")):
        usual: dict[str, Any] = {
            "label": f"Δ(BSD,{method.upper()})",
            "color": COLOURS[method],
            "linestyle": dashes,
        }
        axes.plot(x, columns[f"delta_bsd_{method}_pct"], **usual | style)


def paper_figure(strike: float) -> Figure:
    """Figure 1 (strike 3.75) or Figure 2 (strike 4.78), under the points that Table 2 prints."""
    sigma, table = np.linspace(0.1, 0.3, 81), pd.DataFrame(paper.printed(2))
    printed = table[(table["K"] == strike) & (table["r"] == 0.01)]
    computed = scenario.compare(paper.epe, {"S0": 5.7, "K": strike, "sigma": sigma, "r": 0.01})
    figure, axes = canvas(height=4)
    axes.axhline(0, color="0.6", linewidth=0.8)
    differences(axes, sigma, computed)
    differences(axes, printed["sigma"], printed, linestyle="", marker="o", mfc="white", label=None)
    axes.plot(
        [], [], "o", color="0.3", mfc="white", label="as printed, with the paper's error in LT"
    )
    title = f"Differences between the methods: K = {strike:g}, r = 1%, S0 = 5.7"
    label(axes, title, "sigma", "difference in the paper's quantity (%)")
    return figure


def fan(axes: Axes, quantiles: pd.DataFrame, title: str) -> None:
    """Draw `Profile.fan()`: a band for each pair of levels, and a line for the middle one."""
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
