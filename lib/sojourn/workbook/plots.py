"""The workbook's colours, and the plots that more than one place draws. None uses pyplot.

`COLOURS` has the colour of each of the paper's methods, and `PALETTE` those for anything else. Both
suit colour-blind readers.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import paper
from ..common.checks import Meant, switch
from ..common.drawing import PALETTE, canvas, label, literal, mark_times, profile
from ..common.wording import percent
from ..paper.batch import RULES
from ..paper.tables import SPOTS, compare, unlike_the_papers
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
# Each Δ's column, with its name and the column that it divides by.
DELTAS = {
    "delta_bsd_bsc_pct": ("Δ(BSD,BSC)", "bsc"),
    "delta_bsc_lt_pct": ("Δ(BSC,LT)", "bsc"),
    "delta_bsd_lt_pct": ("Δ(BSD,LT)", "bsd"),
}
_IN_THE_FIGURES = {"delta_bsd_bsc_pct": ("bsc", "--"), "delta_bsd_lt_pct": ("lt", "-")}
SIGMAS = np.linspace(0.1, 0.3, 81)  # the range in the captions of Figures 1 and 2
_LEAST_DELTA = 1e-9  # percent. Smaller Δs are drawn as the 0 that they are.
_CHARACTERS_ACROSS = 50  # the title of a plot that has another beside it


def _poles(columns: Mapping[str, Any], delta: str) -> np.ndarray:
    """The places of the rows that follow a change in the sign of a Δ's divisor."""
    return np.flatnonzero(np.diff(np.sign(columns.get(DELTAS[delta][1], [])))) + 1


def delta_curve(
    axes: Axes, x: ArrayLike, columns: Mapping[str, Any], delta: str, **style: Any
) -> None:
    """Draw one Δ. It has a pole wherever its divisor changes sign, so its curve is broken there."""
    x, poles = np.asarray(x), _poles(columns, delta)
    heights = np.insert(np.asarray(columns[delta], float), poles, np.nan)
    axes.plot(np.insert(x, poles, x[poles]), heights, **style)


def differences(axes: Axes, x: ArrayLike, columns: Mapping[str, Any], **style: Any) -> None:
    """Draw Δ(BSD,BSC) and Δ(BSD,LT), each in the colour of the method that is set against BSD."""
    for delta, (method, dashes) in _IN_THE_FIGURES.items():
        usual = {"label": DELTAS[delta][0], "color": COLOURS[method], "linestyle": dashes}
        delta_curve(axes, x, columns, delta, **usual | style)


def fit_deltas(axes: Axes, curves: Iterable[tuple[Mapping[str, Any], str]]) -> str:
    """Scale a plot to its Δs, each given as its columns and its name. Return any remark on them."""
    heights, has_a_pole = [], False
    for columns, delta in curves:
        sizes = pd.Series(columns[delta], dtype=float).abs().dropna()
        is_cut = _poles(columns, delta).size > 0
        if len(sizes):
            heights.append(sizes.quantile(0.85 if is_cut else 1))
            has_a_pole |= is_cut
    if not heights:
        axes.set_axis_off()
        return f"No Δ: {scenario.NO_DELTA}"
    if max(heights) < _LEAST_DELTA:
        axes.set_ylim(-0.01, 0.01)
    elif has_a_pole:
        axes.set_ylim(-1.1 * max(heights), 1.1 * max(heights))
        return "The Δs have a pole where the quantity is 0, and are cut off near it"
    return ""


def wrapped(width: int, *lines: str) -> str:
    """Some lines as a title of so many characters across. No "K = 4" is split."""
    unbreakable = (line.replace(" = ", "\xa0=\xa0") for line in lines if line)
    return "\n".join(textwrap.fill(line, width) for line in unbreakable).replace("\xa0", " ")


def paper_figure(
    strike: float,
    *,
    rate: float = 0.01,
    spot: float = 5.7,
    maturity: float = 1.0,
    fixings: int = 250,
    adaptive: bool = False,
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
    maturity : float, default 1
        In years.
    fixings : int, default 250
        How many BSD has.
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
    figure, axes = canvas(height=4)
    terms = {"strike": strike, "rate": rate, "spot": spot, "maturity": maturity, "fixings": fixings}
    terms = {name: RULES.scalar(name, value) for name, value in terms.items()}
    numbers = deltas_by_sigma(SIGMAS, terms)
    draw_paper_figure(axes, numbers, terms, adaptive=switch("adaptive", adaptive))
    return figure


def deltas_by_sigma(sigmas: np.ndarray, terms: Mapping[str, Any]) -> pd.DataFrame:
    """Table 2's quantity by each method, and the Δs, with a row for each `sigma`.

    `terms` has the other arguments of `paper.epe`.
    """
    by_method = compare(paper.epe, volatility=list(map(Meant, sigmas)), **terms)
    return pd.DataFrame({"sigma": sigmas, **by_method})


def draw_paper_figure(
    axes: Axes,
    numbers: pd.DataFrame,
    terms: Mapping[str, Any],
    heading: str = "Differences between the methods",
    adaptive: bool = False,
) -> None:
    """Draw the paper's figure of Δ against σ, from what `deltas_by_sigma` gave for these terms."""
    axes.axhline(0, color="0.6", linewidth=0.8)
    differences(axes, numbers["sigma"], numbers)
    if adaptive:
        axes.lines[-1].set_label("Δ(BSD,LT), exact")
        some = {"volatility": SIGMAS[::4], **terms}
        gaps = 100 * (paper.epe(**some, method="lt_adaptive") / paper.epe(**some, method="bsd") - 1)
        name = "Δ(BSD,LT), by the paper's recipe"
        axes.plot(SIGMAS[::4], gaps, ".-", color=COLOURS["lt_adaptive"], lw=1, ms=4, label=name)

    unusual = [f"{name} = {terms[name]:g}" for name in unlike_the_papers(terms)]
    strike, rate, spot = terms["strike"], terms["rate"], terms["spot"]
    table = pd.DataFrame(paper.printed(2))
    printed = table[np.isclose(table["K"], strike) & np.isclose(table["r"], rate)]
    if len(printed) and np.isclose(spot, SPOTS[2]) and not unusual:
        circles: dict[str, Any] = {"linestyle": "", "marker": "o", "mfc": "white"}
        circles |= {"color": "0.3", "ms": 8, "zorder": 1.9}  # a curve through one shows on top
        differences(axes, printed["sigma"], printed, label=None, **circles)
        axes.lines[-1].set_label("as printed in Table 2")

    inputs = ", ".join([f"K = {strike:g}", f"r = {percent(rate)}", f"S0 = {spot:g}", *unusual])
    remark = fit_deltas(axes, [(numbers, delta) for delta in _IN_THE_FIGURES])
    width = _CHARACTERS_ACROSS if axes.figure.axes[1:] else 75
    title = wrapped(width, f"{heading}: {inputs}" if heading else inputs, remark)
    label(axes, title, "sigma", "difference in the paper's quantity (%)")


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
    levels, time = sorted(quantiles), quantiles.index
    for depth in range(len(levels) // 2):
        low, high = levels[depth], levels[-1 - depth]
        shade = str(max(0.88 - 0.18 * depth, 0.3))
        band = quantiles[low], quantiles[high]
        axes.fill_between(
            time, *band, color=shade, lw=0, label=f"{percent(low)} to {percent(high)}"
        )
    if len(levels) % 2:
        middle = levels[len(levels) // 2]
        name = "median" if middle == 0.5 else percent(middle)
        axes.plot(time, quantiles[middle], color="black", label=name)
    label(axes, title, "time", "value")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.15 * (high - low))  # room for the legend
    axes.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=1)
