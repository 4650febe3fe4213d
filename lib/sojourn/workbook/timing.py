"""Table 3: how long the methods take, measured against each other in one run."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from .. import paper
from ..maths.legendre import Intervals
from ..paper.batch import Accumulators
from ..paper.recipes import u

__all__ = ["batch", "gauss", "race", "table3"]


def race(calls: Mapping[Any, Callable[[], Any]], budget: float = 0.3) -> dict[Any, float]:
    """Each call's best time in seconds. They take turns, so that a busy spell hits them alike.

    A call is repeated until it has used `budget` seconds, so a slow one runs only once.
    """
    times: dict[Any, list[float]] = {name: [] for name in calls}
    while due := [name for name in calls if sum(times[name]) < budget]:
        name = min(due, key=lambda name: sum(times[name]))
        start = time.perf_counter()
        calls[name]()
        times[name].append(time.perf_counter() - start)
    return {name: min(seconds) for name, seconds in times.items()}


def batch(size: int) -> dict[str, Any]:
    """Seeded contracts around those of Table 2, as arguments for `sojourn.paper`."""
    strike, volatility, rate = (
        np.random.default_rng(0).uniform((3, 0.1, 0), (6.5, 0.4, 0.05), (size, 3)).T
    )
    return {
        "spot": 5.7,
        "strike": strike.copy(),
        "volatility": volatility.copy(),
        "rate": rate.copy(),
    }


def gauss(nodes: int, *, spot: Any, strike: Any, volatility: Any, rate: Any) -> Any:
    """The rival to LT: Table 2's LT quantity by Gauss-Legendre in √t over Black-Scholes prices."""
    roots = Intervals(np.array([0.0, 1.0]), nodes)
    contracts = Accumulators.checked(spot, strike, volatility, rate, 1, nodes, 2, 0)
    weights = 2 * roots.nodes * roots.weights
    integrals = contracts.in_blocks(lambda some: u(some, roots.nodes**2) @ weights, nodes)
    return exprel(-contracts.rate) * integrals


def table3(contracts: int = 10_000) -> pd.DataFrame:
    """Seconds for Table 2's 18 rows and for a batch, beside the printed times, with ratios."""
    rows, printed = paper.printed(2), paper.printed(3)
    inputs = {"spot": 5.7, "strike": rows["K"], "volatility": rows["sigma"], "rate": rows["r"]}
    methods = {m: partial(paper.epe, method=m) for m in ("bsc", "bsd", "lt", "lt_literal")}
    methods["gauss"] = partial(gauss, 16)
    table = pd.DataFrame(
        {
            f"{prefix}seconds": race({name: partial(f, **given) for name, f in methods.items()})
            for prefix, given in (("", inputs), ("batch_", batch(contracts)))
        }
    )
    table["printed_seconds"] = pd.Series(printed["seconds"], printed["method"])
    for prefix in ("", "batch_", "printed_"):
        table[f"{prefix}ratio"] = table[f"{prefix}seconds"] / table.loc["lt", f"{prefix}seconds"]
    return table.rename_axis("method").reset_index()
