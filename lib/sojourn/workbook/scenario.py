"""The figures of one scenario, in the notebooks' own parameter names.

`PARAMETERS` names those of scenario.ipynb that mean what they do in the library, and so go by its
rules. Any that you add to that notebook are your own.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import paper
from ..common.checks import Choice, InputError, warn
from ..common.notes import is_warning
from ..common.units import LEAST_TIME
from ..paper.tables import compare, is_rounding_noise
from .rules import SYMBOLS, typed

if TYPE_CHECKING:  # The paper's own figures need no engine, so it is loaded only for a trade.
    from .. import Contract, Market, Profile

__all__ = ["PARAMETERS", "exposure_results", "figures", "paper_results", "trade"]

METHODS = (*paper.METHODS, "exposure")
_PAPER = ("K", "sigma", "r", "S0", "maturity", "fixings", "gearing", "dividend_yield")
_BEYOND_THE_PAPER = (
    "knock_out_up",
    "knock_out_down",
    "monitoring",
    "settlement",
    "position",
    "product",
    "range_low",
    "range_high",
)
_AS_IN_THE_PAPER = {
    "knock_out_up": None,
    "knock_out_down": None,
    "settlement": "maturity",
    "position": "long",
    "product": "accumulator",
}
_OPTIONS = ("buckets", "paths", "seed", "pfe_level")  # of the exposure
_OF_THE_CVA = ("lgd", "spread")
OF_THE_TRADE = (*_PAPER, *_BEYOND_THE_PAPER, "drift")  # Each has a flag in `sojourn sweep`.
PARAMETERS = (*OF_THE_TRADE, *_OPTIONS, *_OF_THE_CVA)

NO_DELTA = "the value is 0, so a difference relative to it has no meaning"
_OF_A_PROFILE = ("value", "epe", "eepe", "peak_pfe", "epe_se", "eepe_se", "peak_pfe_se")
_USUAL_RESULT = re.compile(
    r"bsd|bsc|lt|delta_\w+_pct|fair_value_(bsd|bsc|lt|delta_pct|error_bp)"
    "|value|e?epe|peak_pfe|ead_imm|cva"
)


def read_by(methods: Collection[str]) -> Collection[str]:
    """The parameters that some methods' results depend on."""
    return PARAMETERS if "exposure" in methods else (*_PAPER, "product")


def paper_inputs(point: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for `sojourn.paper` among a notebook's parameters, which may be arrays."""
    return {SYMBOLS.get(name, name): point[name] for name in _PAPER if name in point}


def _is_an_accumulator(point: Mapping[str, Any]) -> Any:
    """Whether each product is the paper's accumulator."""
    products = np.asarray(point.get("product", "accumulator"))
    for other in {*products.flat} - {"accumulator"}:
        typed("product", str(other))  # so that a slip is not taken for another product
    return products == "accumulator"


def _by_the_paper(point: Mapping[str, Any], methods: Sequence[str]) -> dict[str, Any]:
    """Table 2's quantity and Table 1's by some methods, with the differences that those allow.

    All are NaN for another product than the paper's, and a Δ is NaN where the value is 0.
    """
    inputs = paper_inputs(point)
    if len(methods) == len(paper.METHODS):
        found = compare(paper.epe, **inputs)
    else:
        found = {m: paper.epe(**inputs, method=m) for m in methods}
    found |= {f"fair_value_{m}": paper.fair_value(**inputs, method=m) for m in methods}

    if {"bsd", "lt"} <= {*methods}:  # LT's true error, since Table 1's recipes discount alike
        strip, spot = found["fair_value_bsd"], inputs["spot"]
        error = found["fair_value_lt"] - strip
        notional = spot * np.maximum(inputs.get("maturity", 1), LEAST_TIME)
        divisor = np.where(is_rounding_noise(strip, spot), np.nan, strip)
        found["fair_value_delta_pct"] = 100 * error / divisor
        found["fair_value_error_bp"] = 10_000 * error / notional
    return {name: np.where(_is_an_accumulator(point), x, np.nan)[()] for name, x in found.items()}


def paper_results(point: Mapping[str, object]) -> dict[str, float | None]:
    """The paper's figures at one point, under the names that a sweep gives them.

    Parameters
    ----------
    point : dict
        `S0`, `K`, `sigma` and `r`, and perhaps `maturity`, `fixings`, `gearing`,
        `dividend_yield` and `product`. Other names are ignored.

    Returns
    -------
    dict
        `bsd`, `bsc` and `lt` are Table 2's quantity, with their three Δs, and `fair_value_bsd` and
        so on are Table 1's. LT's error in the latter is `fair_value_delta_pct`, 100·(LT/BSD − 1),
        and `fair_value_error_bp`, 10,000·(LT − BSD)/(S0·T). Where the value is 0, each Δ is None,
        and a warning says so. For a product other than the accumulator, all are None.

    Examples
    --------
    >>> round(paper_results({"S0": 5.7, "K": 4.78, "sigma": 0.15, "r": 0.01})["bsd"], 4)
    0.9303
    """
    results = _by_the_paper(point, paper.METHODS)
    if _is_an_accumulator(point) and np.isnan([*results.values()]).any():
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
        default there are 250 fixings in one year. Other names are ignored, and so are `K` and
        `gearing` for a range accrual, which has neither.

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
    given.setdefault("quantity", given["maturity"] / typed("fixings", given["fixings"]) or 1)
    if given.get("product") == "range_accrual":
        given = {name: x for name, x in given.items() if name not in ("strike", "gearing")}
    contract, market = (
        kind(**{name: given[name] for name in inspect.signature(kind).parameters if name in given})
        for kind in (Contract, Market)
    )
    return contract, market  # type: ignore[return-value]


def check_methods(methods: Collection[str]) -> list[str]:
    """The methods asked for, in their usual order."""
    names = [methods] if isinstance(methods, str) else methods
    wanted = {Choice(*METHODS)("methods", name) for name in names}
    if not wanted:
        raise InputError(f"methods must have at least one of {', '.join(METHODS)}")
    return [method for method in METHODS if method in wanted]


def figures(points: pd.DataFrame, methods: Collection[str] = METHODS) -> pd.DataFrame:
    """The results of a sweep, for each row of parameters.

    Parameters
    ----------
    points : pandas.DataFrame
        A row for each point, with the columns that `trade` takes, and perhaps `buckets`, `paths`,
        `seed`, `pfe_level`, `lgd` and `spread`.
    methods : collection of str, optional
        Some of "bsd", "bsc", "lt" and "exposure". By default, all four.

    Returns
    -------
    pandas.DataFrame
        The figures of `paper_results`, with NaN for None. Like the paper, they have no barrier.
        Then those of `exposure_results` and `ead_imm`, for the contract as it is given. With `lgd`
        and `spread` there is `cva` too, which is risk-neutral whatever the drift.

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
    has_no_delta = table.isna().any(axis=1) & _is_an_accumulator(arrays)
    notes = [[NO_DELTA] if is_zero else [] for is_zero in has_no_delta]

    if "exposure" in methods:
        cells = points.astype(object).where(points.notna(), None).to_numpy()
        rows = [dict(zip(points.columns, row, strict=True)) for row in cells]
        results = []
        for row, own_notes in zip(rows, notes, strict=True):
            figures_of_it, warnings = _trade_results(row)
            results.append(figures_of_it)
            own_notes += warnings
        table = pd.concat([table, pd.DataFrame(results, points.index)], axis=1)
    return table.assign(notes=["; ".join(dict.fromkeys(own)) for own in notes])


def _trade_results(point: dict[str, Any]) -> tuple[dict[str, float], list[str]]:
    """The exposure, EAD and CVA that the scenario's notebook records, and their warnings."""
    from .. import basel, exposure

    contract, market = trade(point)
    options = {name: point[name] for name in _OPTIONS if name in point}
    profile = exposure(contract, market, **options)
    notes = list(profile.notes)
    results = exposure_results(profile) | {"ead_imm": basel.ead_imm(profile)}
    if point.keys() >= {*_OF_THE_CVA}:
        if not profile.risk_neutral:
            profile = exposure(contract, replace(market, drift=None), **options)
            notes += profile.notes
        results["cva"] = basel.cva(profile, lgd=point["lgd"], spread=point["spread"])
    return results, list(filter(is_warning, notes))


def is_ignored_by_the_paper(parameter: str) -> bool:
    """Whether a parameter changes the contract's risk, and none of the paper's figures."""
    return parameter in PARAMETERS and parameter not in _PAPER


def worth_drawing(table: pd.DataFrame, swept: Collection[str], results: list[str]) -> list[str]:
    """The results for a sweep's picture.

    Of the scenario's own, those are a value and EPE; peak PFE if `pfe_level` is swept; and CVA if
    `lgd` or `spread` is. The value is the paper's LT only if every point is the paper's contract.
    """
    if not {*_PAPER, "position"} <= {*table}:  # It is another template's table.
        return results
    is_the_papers = "lt" in results and all(
        (table[name].dropna() == term).all()
        for name, term in _AS_IN_THE_PAPER.items()
        if name in table
    )
    main = ["lt" if is_the_papers else "value", "epe"]
    if "pfe_level" in swept:
        main.append("peak_pfe")
    if {*_OF_THE_CVA} & {*swept}:
        main.append("cva")
    own = [name for name in results if not _USUAL_RESULT.fullmatch(name)]
    chosen = own + [name for name in main if name in results]
    return chosen or results
