"""Table 3: how long the methods take, measured against each other in one run."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import exprel

from .. import paper
from ..common.checks import count, scalar
from ..common.legendre import Intervals
from ..common.types import Floats, Values
from ..paper.batch import Accumulators, Summand
from ..paper.recipes import discounted_twice, expected_payoff, mean_growth
from ..paper.tables import PAPERS_TERMS

__all__ = ["batch", "gauss", "race", "table3"]

Name = TypeVar("Name")

_ROUNDS = 3
_EXACT_NODES = 400  # so many Gauss nodes leave only rounding error

# The most contracts of a batch that a slow method is timed on. Its time for more is in proportion.
_MOST_CONTRACTS = {"bsc": 1_000, "lt_literal": 1_000}


def race(calls: Mapping[Name, Callable[[], object]], budget: float = 0.3) -> dict[Name, float]:
    """Time some calls against each other. They take turns, so that a busy spell hits them alike.

    Every call runs in each of three rounds, so no time rests on a single moment.

    Parameters
    ----------
    calls : dict
        Functions that take no argument, by name.
    budget : float, default 0.3
        A quick call is repeated until it has used so many seconds in all.

    Returns
    -------
    dict
        Each call's best time in seconds, by name.

    Examples
    --------
    >>> list(race({"sum": lambda: sum(range(100))}, budget=0.001))
    ['sum']
    """
    best = dict.fromkeys(calls, np.inf)
    for _ in range(_ROUNDS):
        seconds_left = dict.fromkeys(calls, budget / _ROUNDS)
        while seconds_left:
            for name in list(seconds_left):
                start = time.perf_counter()
                calls[name]()
                seconds = time.perf_counter() - start
                best[name] = min(best[name], seconds)
                seconds_left[name] -= seconds
                if seconds_left[name] <= 0:
                    del seconds_left[name]
    return best


def batch(size: int) -> dict[str, Values]:
    """Seeded random contracts around those of Table 2.

    Parameters
    ----------
    size : int
        How many.

    Returns
    -------
    dict
        `spot`, `strike`, `volatility` and `rate`, as arguments for `sojourn.paper`.

    Examples
    --------
    >>> paper.epe(**batch(3)).shape
    (3,)
    """
    strike, volatility, rate = (
        np.random.default_rng(0).uniform((3, 0.1, 0), (6.5, 0.4, 0.05), (size, 3)).T
    )
    return {
        "spot": 5.7,
        "strike": strike.copy(),
        "volatility": volatility.copy(),
        "rate": rate.copy(),
    }


def gauss(
    nodes: int, *, spot: ArrayLike, strike: ArrayLike, volatility: ArrayLike, rate: ArrayLike
) -> Floats:
    """The rival to LT: Table 2's LT quantity, by Gauss-Legendre in √t over Black-Scholes prices.

    The maturity is one year, and the gearing 2.

    Parameters
    ----------
    nodes : int
        How many dates the rule takes.
    spot, strike, volatility, rate : float or array
        As for `paper.epe`.

    Returns
    -------
    array
        (1 − exp(−r))/r·∫ E[h(S_t)] dt, for each contract.

    Examples
    --------
    >>> np.allclose(gauss(32, **batch(3)), paper.epe(**batch(3)))
    True
    """
    nodes = scalar("nodes", nodes, count(1, 1000))
    contracts = Accumulators.checked(spot, strike, volatility, rate, 1, nodes, 2, 0)
    return _lt_by_gauss(contracts, nodes)


def _lt_by_gauss(a: Accumulators, nodes: int) -> Floats:
    return exprel(-a.rate * a.maturity) * _over_the_life(expected_payoff, a, nodes)


def _over_the_life(summand: Summand, contracts: Accumulators, nodes: int) -> Floats:
    """∫ summand(t) dt from 0 to T, by Gauss-Legendre in √t."""
    roots = Intervals(np.array([0.0, 1.0]), nodes)
    weights = 2 * roots.nodes * roots.weights
    means = contracts.in_blocks(lambda a: summand(a, a.maturity * roots.nodes**2) @ weights, nodes)
    return contracts.maturity * means


def _with_continuous_fixing(inputs: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """Table 2's quantity with no numerical error, as the strips discount it and as LT does."""
    given = PAPERS_TERMS | {"dividend_yield": 0} | dict(inputs)
    a = Accumulators.checked(*map(given.__getitem__, Accumulators._fields))
    strips = mean_growth(a) * _over_the_life(discounted_twice, a, _EXACT_NODES)
    return strips, _lt_by_gauss(a, _EXACT_NODES)


def measure(
    methods: Mapping[str, Callable[..., Floats]], contracts: pd.DataFrame, budget: float = 0.3
) -> pd.DataFrame:
    """Each method's `seconds` for some contracts, and its largest `error` as a share of spot."""

    def first(count: int | None) -> dict[str, Any]:
        return {key: column.to_numpy()[:count] for key, column in contracts.items()}

    calls = {
        name: partial(call, **first(_MOST_CONTRACTS.get(name))) for name, call in methods.items()
    }
    exact_strips, exact_lt = _with_continuous_fixing(first(None))
    rows = {}
    for name, seconds in race(calls, budget).items():
        values = calls[name]()
        exact = exact_strips if name in ("bsd", "bsc") else exact_lt
        errors = np.abs(values - exact[: values.size]) / contracts["spot"][: values.size]
        rows[name] = {"seconds": seconds * len(contracts) / values.size, "error": errors.max()}
    return pd.DataFrame(rows).T


def printed_seconds() -> pd.Series:
    """The times in the paper's Table 3, by method."""
    printed = paper.printed(3)
    return pd.Series(printed["seconds"], printed["method"])


def with_ratios_to_lt(table: pd.DataFrame) -> pd.DataFrame:
    """A table by method, with a `ratio` to "lt" for each of its columns of `seconds`."""
    times = table.filter(like="seconds")
    ratios = (times / times.loc["lt"]).rename(columns=lambda x: x.replace("seconds", "ratio"))
    return table.join(ratios)


def table3(contracts: int = 10_000) -> pd.DataFrame:
    """Table 3 on this machine: each method's time and error, beside the printed times.

    "lt_adaptive" is timed on the 18 rows only. "bsc" and "lt_literal" take the first 1,000
    contracts of a larger batch, and their times are scaled up to the whole of it.

    Parameters
    ----------
    contracts : int, default 10,000
        The size of the batch.

    Returns
    -------
    pandas.DataFrame
        A row for each `method`. `seconds` is for Table 2's 18 rows, `batch_seconds` for the batch,
        and `printed_seconds` is the paper's. Each has a ratio to the time of "lt". `error` and
        `batch_error` are the largest gaps from continuous fixing, as shares of the spot.

    Examples
    --------
    >>> table3(contracts=10)["method"].tolist()
    ['bsc', 'bsd', 'lt', 'lt_literal', 'gauss', 'lt_coarse', 'lt_adaptive']
    """
    methods = {m: partial(paper.epe, method=m) for m in ("bsc", "bsd", "lt", "lt_literal")}
    methods |= {"gauss": partial(gauss, 16), "lt_coarse": partial(paper.epe, method="lt_coarse")}
    on_batch = measure(methods, pd.DataFrame(batch(contracts))).add_prefix("batch_")

    rows = paper.printed(2)
    inputs = {"spot": 5.7, "strike": rows["K"], "volatility": rows["sigma"], "rate": rows["r"]}
    methods["lt_adaptive"] = partial(paper.epe, method="lt_adaptive")
    on_rows = measure(methods, pd.DataFrame(inputs))

    table = on_rows[["seconds"]].assign(
        batch_seconds=on_batch["batch_seconds"], printed_seconds=printed_seconds()
    )
    table = with_ratios_to_lt(table)
    table = table.assign(error=on_rows["error"], batch_error=on_batch["batch_error"])
    return table.rename_axis("method").reset_index()
