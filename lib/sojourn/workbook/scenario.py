"""The figures of one scenario, in the notebooks' own parameter names.

`PARAMETERS` names those of scenario.ipynb that mean what they do in the library, and so go by its
rules. Any that you add to that notebook are your own.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import paper
from ..common.checks import Choice, warn
from ..common.notes import is_warning
from .rules import SYMBOLS

if TYPE_CHECKING:  # The paper's own figures need no engine, so it is loaded only for a trade.
    from .. import Contract, Market, Profile

__all__ = ["PARAMETERS", "exposure_results", "figures", "paper_results", "trade"]

METHODS = (*paper.METHODS, "exposure")
_PAPER = ("K", "sigma", "r", "S0", "maturity", "fixings", "gearing", "dividend_yield")
_TERMS = ("knock_out_up", "knock_out_down", "monitoring", "settlement", "position")
_OPTIONS = ("buckets", "paths", "seed")  # of the exposure
OF_THE_TRADE = (*_PAPER, *_TERMS)  # Each of these has a flag of its own in `sojourn sweep`.
PARAMETERS = (*OF_THE_TRADE, *_OPTIONS)

NO_DELTA = "the value is 0, so a difference relative to it has no meaning"
_ZERO = 1e-11  # of the spot. A value that is any smaller is only rounding.
_OF_A_PROFILE = ("value", "epe", "eepe", "peak_pfe", "epe_se", "eepe_se", "peak_pfe_se")
_USUAL_RESULT = re.compile(r"(fair_value_)?(bsd|bsc|lt)|delta_\w+_pct|value|e?epe|peak_pfe")


def read_by(methods: Collection[str]) -> Collection[str]:
    """The parameters that some methods' results depend on."""
    return PARAMETERS if "exposure" in methods else _PAPER


def paper_inputs(point: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for `sojourn.paper` among a notebook's parameters, which may be arrays."""
    return {SYMBOLS.get(name, name): point[name] for name in _PAPER if name in point}


def is_rounding_noise(values: Any, spot: Any) -> Any:
    """Whether each of some values is so small beside the spot that it is 0 but for rounding."""
    return np.abs(values) < _ZERO * spot


def compare(quantity: Callable[..., Any], point: Mapping[str, Any]) -> dict[str, Any]:
    """A function of `sojourn.paper` by its three methods, and their differences in percent.

    Where the value is 0 the differences are NaN, and the caller must say why.
    """
    values = {m: quantity(**paper_inputs(point), method=m) for m in paper.METHODS}
    is_zero = is_rounding_noise([values["bsd"], values["bsc"]], point["S0"]).any(axis=0)
    deltas = paper.deltas(**{m: np.where(is_zero, 1, value) for m, value in values.items()})
    return values | {name: np.where(is_zero, np.nan, gap)[()] for name, gap in deltas.items()}


def _by_the_paper(point: Mapping[str, Any], methods: Sequence[str]) -> dict[str, Any]:
    """Table 2's quantity and Table 1's by some methods, with the Δs if those are all three."""
    inputs = paper_inputs(point)
    if len(methods) == len(paper.METHODS):
        table_2 = compare(paper.epe, point)
    else:
        table_2 = {m: paper.epe(**inputs, method=m) for m in methods}
    return table_2 | {f"fair_value_{m}": paper.fair_value(**inputs, method=m) for m in methods}


def paper_results(point: Mapping[str, object]) -> dict[str, float | None]:
    """The paper's figures at one point, under the names that a sweep gives them.

    Parameters
    ----------
    point : dict
        `S0`, `K`, `sigma` and `r`, and perhaps `maturity`, `fixings`, `gearing` and
        `dividend_yield`. Other names are ignored.

    Returns
    -------
    dict
        `bsd`, `bsc` and `lt` are Table 2's quantity, with their three Δs, and `fair_value_bsd` and
        so on are Table 1's. Where the value is 0, each Δ is None, and a warning says so.

    Examples
    --------
    >>> round(paper_results({"S0": 5.7, "K": 4.78, "sigma": 0.15, "r": 0.01})["bsd"], 4)
    0.9303
    """
    results = _by_the_paper(point, paper.METHODS)
    if np.isnan(results["delta_bsd_lt_pct"]):
        warn(NO_DELTA)
    return {name: None if np.isnan(value) else float(value) for name, value in results.items()}


def exposure_results(profile: Profile) -> dict[str, float]:
    """A profile's figures, under the names that a sweep gives them.

    Parameters
    ----------
    profile : Profile
        As `exposure` gives it.

    Returns
    -------
    dict
        `value`, `epe`, `eepe` and `peak_pfe`, and then the standard errors `epe_se`, `eepe_se` and
        `peak_pfe_se`. Those are 0 if nothing was simulated.

    Examples
    --------
    >>> from sojourn import exposure
    >>> point = {"S0": 5.7, "K": 4.78, "sigma": 0.2, "r": 0.01, "settlement": "fixing"}
    >>> exposure_results(exposure(*trade(point)))["epe_se"]
    0.0
    """
    return {name: getattr(profile, name) for name in _OF_A_PROFILE}


def trade(point: Mapping[str, object]) -> tuple[Contract, Market]:
    """The paper's contract, which takes T/N units at each fixing, and its market.

    Parameters
    ----------
    point : dict
        `S0`, `K`, `sigma` and `r`, and any other terms of a `Contract` or inputs of a `Market`. By
        default there are 250 fixings in one year. Other names are ignored.

    Returns
    -------
    contract : Contract
        The trade.
    market : Market
        Its market.

    Examples
    --------
    >>> trade({"S0": 5.7, "K": 4.78, "sigma": 0.2, "r": 0.01})[0]
    Contract(quantity=0.004, strike=4.78, maturity=1.0, fixings=250)
    """
    from .. import Contract, Market

    given: dict[str, Any] = {"maturity": 1.0, "fixings": 250}
    given |= {SYMBOLS.get(name, name): value for name, value in point.items()}
    given.setdefault("quantity", given["maturity"] / given["fixings"] or 1)
    contract, market = (
        kind(**{name: given[name] for name in inspect.signature(kind).parameters if name in given})
        for kind in (Contract, Market)
    )
    return contract, market  # type: ignore[return-value]


def check_methods(methods: Collection[str]) -> list[str]:
    """The methods asked for, in their usual order."""
    names = [methods] if isinstance(methods, str) else methods
    wanted = {Choice(*METHODS)("methods", name) for name in names or [""]}
    return [method for method in METHODS if method in wanted]


def figures(points: pd.DataFrame, methods: Collection[str] = METHODS) -> pd.DataFrame:
    """The results of a sweep, for each row of parameters.

    Parameters
    ----------
    points : pandas.DataFrame
        A row for each point, with the columns that `trade` takes, and perhaps `buckets`, `paths`
        and `seed`.
    methods : collection of str, optional
        Some of "bsd", "bsc", "lt" and "exposure". By default, all four.

    Returns
    -------
    pandas.DataFrame
        `bsd`, `bsc` and `lt` are Table 2's quantity, with their three Δs, and `fair_value_bsd` and
        so on are Table 1's. Like the paper, they have no barrier. `value`, `epe`, `eepe` and
        `peak_pfe` are those of the contract as it is given, and the last three have their standard
        errors. Where the paper's quantity is 0, the Δs are NaN, and a warning says so.

    Examples
    --------
    >>> points = pd.DataFrame({"S0": 5.7, "K": [4.78], "sigma": 0.15, "r": 0.01})
    >>> figures(points, ["bsd"])["bsd"].round(4).tolist()
    [0.9303]
    """
    table = figures_with_notes(points, check_methods(methods))
    if table.pop("notes").str.contains(NO_DELTA).any():
        warn(NO_DELTA)
    return table


def figures_with_notes(points: pd.DataFrame, methods: Collection[str]) -> pd.DataFrame:
    """As `figures`, with the column `notes` for what the notebook would warn of at each point."""
    arrays = {name: column.to_numpy() for name, column in points.items()}
    by_the_paper = _by_the_paper(arrays, [m for m in methods if m in paper.METHODS])
    table = pd.DataFrame(by_the_paper, index=points.index)
    notes = [[NO_DELTA] if has_gaps else [] for has_gaps in table.isna().any(axis=1)]

    if "exposure" in methods:
        from .. import exposure

        cells = points.astype(object).where(points.notna(), None).to_numpy()
        rows = [dict(zip(points.columns, row, strict=True)) for row in cells]
        options = points.columns.intersection(_OPTIONS)
        results = []
        for row, own_notes in zip(rows, notes, strict=True):
            profile = exposure(*trade(row), **{name: row[name] for name in options})
            results.append(exposure_results(profile))
            own_notes += filter(is_warning, profile.notes)
        table[list(_OF_A_PROFILE)] = pd.DataFrame(results, points.index, _OF_A_PROFILE)
    return table.assign(notes=list(map("; ".join, notes)))


def is_ignored_by_the_paper(parameter: str) -> bool:
    """Whether a parameter changes the contract's exposure, and none of the paper's figures."""
    return parameter in (*_TERMS, *_OPTIONS)


def worth_drawing(table: pd.DataFrame, swept: Collection[str], results: list[str]) -> list[str]:
    """The results for a sweep's picture. Of the scenario's own, only a value and EPE are drawn."""
    if not {*OF_THE_TRADE} <= {*table}:  # It is another template's table.
        return results
    is_the_papers = not {*_TERMS} & {*swept} and "short" not in set(table["position"])
    main = [name for name in ("lt" if is_the_papers else "value", "epe") if name in results]
    own = [name for name in results if not _USUAL_RESULT.fullmatch(name)]
    return own + main or results
