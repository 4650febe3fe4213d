"""What a replication adds to Tables 1 and 2: Basel's EPE, Table 3, and Δ against σ."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import paper
from ...common.checks import Meant, switch
from ...paper.tables import PAPERS_TERMS, SPOTS, unlike_the_papers
from .. import plots, rules, timing
from ..sweeps import pictures
from .inputs import TableInputs, values_in_table_2

_PATHS = 20_000
_MOST_PLOTS = 12
_FIGURES = {3.75: "Figure 1", 4.78: "Figure 2"}  # by strike
_RATE_OF_THE_FIGURES = 0.01
TIMED = {"bsc": "BSC", "bsd": "BSD", "lt_coarse": "LT, double integral", "lt": "LT, closed form"}


def _terms(inputs: TableInputs) -> dict[str, Any]:
    """The arguments that all the rows of Table 2 share."""
    terms = {name: value for name, value in inputs.items() if name in PAPERS_TERMS}
    return terms | {"spot": inputs["spot"] or SPOTS[2]}


def _contracts(table2: pd.DataFrame, inputs: TableInputs) -> pd.DataFrame:
    """The arguments of `paper.epe` for each row. Any that is large has been checked already."""
    contracts = table2[["K", "sigma", "r"]].rename(columns=rules.SYMBOLS)
    for name in ("volatility", "rate"):
        if any(isinstance(value, Meant) for value in inputs[name] or ()):
            contracts[name] = pd.Series(map(Meant, contracts[name]), contracts.index, object)
    return contracts.assign(**_terms(inputs))


def with_basel_epe(
    table2: pd.DataFrame, inputs: TableInputs, drift: float | None = None
) -> pd.DataFrame:
    """Table 2 with Basel's EPE of each row's contract, which its own quantity is not.

    That is the mean of `paper.expected_exposure` at the middle of each tenth of the contract's
    life. All the rows share the same 20,000 paths.

    Parameters
    ----------
    table2 : pandas.DataFrame
        From `paper.table`.
    inputs : dict
        The arguments that made it, from `grid`.
    drift : float, optional
        The price's expected growth, a year. By default it is each row's rate.

    Returns
    -------
    pandas.DataFrame
        A copy. It ends with `basel_epe_se`, a bound on the standard error, and `basel_epe`.

    Examples
    --------
    >>> from sojourn.workbook.replication import grid
    >>> inputs = grid(K=4.78, sigma=0.3, r=0.01)
    >>> with_basel_epe(paper.table(2, **inputs), inputs)["basel_epe"].round(2).tolist()
    [0.94]
    """
    means = []
    for _, contract in _contracts(table2, inputs).astype(object).iterrows():
        profile = paper.expected_exposure(**contract, drift=drift, dates=20, paths=_PATHS)
        means.append(profile[["ee_se", "ee"]][::2].mean().to_numpy())
    return table2.join(pd.DataFrame(means, table2.index, ["basel_epe_se", "basel_epe"]))


def table3(table2: pd.DataFrame, inputs: TableInputs) -> pd.DataFrame:
    """Table 3 on this machine: how long each method takes for the rows of a Table 2.

    Parameters
    ----------
    table2 : pandas.DataFrame
        From `paper.table`.
    inputs : dict
        The arguments that made it, from `grid`.

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, with its `seconds`, their `ratio` to those of "lt", and its largest
        `error` from continuous fixing, as a share of the spot. If the rows are the paper's 18,
        `printed_seconds` and `printed_ratio` have its times.

    Examples
    --------
    >>> from sojourn.workbook.replication import grid
    >>> inputs = grid(K=5, sigma=0.2, r=0)
    >>> table3(paper.table(2, **inputs), inputs)["method"].tolist()
    ['bsc', 'bsd', 'lt_coarse', 'lt']
    """
    methods = {method: partial(paper.epe, method=method) for method in TIMED}
    table = timing.measure(methods, _contracts(table2, inputs), budget=0.05)
    has_the_papers_rows = table2["printed_lt"].count() == len(table2) == len(paper.printed(2)["lt"])
    table.insert(1, "printed_seconds", timing.printed_seconds() if has_the_papers_rows else np.nan)
    table = timing.with_ratios_to_lt(table)
    measured = ["seconds", "ratio", "error"]
    table[measured] = table[measured].map(lambda x: float(f"{x:.3g}"))  # Further digits are noise.
    return table.rename_axis("method").reset_index()


def deltas(inputs: TableInputs, *, overlaid: bool = False) -> tuple[pd.DataFrame, Figure]:
    """The paper's figure of Δ against σ, for each strike and rate.

    σ runs between the ends of its list. With one value or none, it runs at least from 10% to 30%.

    Parameters
    ----------
    inputs : dict
        From `grid`.
    overlaid : bool, default False
        Whether to draw them as a sweep does, with a plot for each Δ and a curve for each strike and
        rate. More than 12 pairs of those are always drawn so.

    Returns
    -------
    numbers : pandas.DataFrame
        `K`, `sigma` and `r`, with Table 2's quantity by each method and the three Δs. They cover
        every strike and rate of Table 2.
    figure : matplotlib.figure.Figure
        A plot for each. With no strikes or no rates given, it has those of Figures 1 and 2.

    Examples
    --------
    >>> from sojourn.workbook.replication import grid
    >>> numbers, figure = deltas(grid(K=[3, 5], r=0))
    >>> len(figure.axes), numbers["sigma"].agg(["min", "max"]).tolist()
    (2, [0.1, 0.3])
    """
    terms, listed = _terms(inputs), inputs["volatility"] or []
    strikes = inputs["strike"] or values_in_table_2("K")
    rates = inputs["rate"] or values_in_table_2("r")
    plotted = list(product(inputs["strike"] or _FIGURES, inputs["rate"] or [_RATE_OF_THE_FIGURES]))
    overlaid = switch("overlaid", overlaid) or len(plotted) > _MOST_PLOTS
    ends = listed if len(listed) > 1 else [*listed, *plots.SIGMAS]
    between = np.linspace(min(ends), max(ends), 41 if overlaid else len(plots.SIGMAS))
    sigmas = np.union1d(between.round(10), np.round(listed, 10))

    curves = {}
    for strike, rate in product(strikes, rates):
        curve = plots.deltas_by_sigma(sigmas, terms | {"strike": strike, "rate": rate})
        curve.insert(0, "K", strike)
        curve.insert(2, "r", rate)
        curves[strike, rate] = curve
    numbers = pd.concat(curves.values(), ignore_index=True)

    if overlaid:
        return numbers, _overlaid(numbers, terms)
    has_the_papers_inputs = terms["spot"] == SPOTS[2] and not (listed or unlike_the_papers(terms))
    return numbers, _side_by_side({x: curves[x] for x in plotted}, terms, has_the_papers_inputs)


def _overlaid(numbers: pd.DataFrame, terms: dict[str, Any]) -> Figure:
    """A plot for each of the three Δs, with a curve for each strike and rate."""
    unusual = {name: terms[name] for name in unlike_the_papers(terms)}  # for the title
    drawn = numbers.assign(S0=terms["spot"], **unusual)
    figure = pictures.of_deltas(drawn, ["K", "sigma", "r", *unusual], list(numbers), "sigma")
    assert figure
    return figure


def _side_by_side(
    curves: dict[tuple[float, float], pd.DataFrame], terms: dict[str, Any], numbered: bool
) -> Figure:
    """A plot for each strike and rate. If `numbered`, the paper's own two get their headings."""
    figure, every_axes = pictures.grid_of_plots(len(curves))
    for axes, ((strike, rate), curve) in zip(every_axes, curves.items(), strict=True):
        heading = ""
        if numbered and rate == _RATE_OF_THE_FIGURES:
            heading = _FIGURES.get(strike, "")
        own = terms | {"strike": strike, "rate": rate}
        plots.draw_paper_figure(axes, curve, own, heading, adaptive=bool(heading))
        axes.legend([], []).remove()  # In a narrow plot it would hide some points.
    lines = max((axes.get_legend_handles_labels()[0] for axes in every_axes), key=len)
    figure.legend(handles=lines, loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    return figure
