"""What the paper prints: its tables, its arithmetic for a bank, and a misprint."""

from __future__ import annotations

import csv
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import local_time
from ..common.checks import POSITIVE, InputError
from ..common.labels import keeps_index
from ..common.types import Values


@keeps_index
def misprinted_density(amount: ArrayLike, **inputs: ArrayLike) -> Values:
    """The density of a price's local time as equation (19) prints it: its Erfc bracket doubled.

    It is here to show the misprint: its mass can exceed 1.

    Parameters
    ----------
    amount : float or array
        A local time, in years per unit of price.
    **inputs : float or array
        The arguments of `local_time.geometric`.

    Returns
    -------
    float or array
        The printed formula's value.

    Examples
    --------
    >>> case = dict(level=1, time=1, spot=1, volatility=0.1, rate=0.1)
    >>> misprinted_density(5, **case) > local_time.geometric(**case).pdf(5)
    True
    """
    return local_time.geometric(**inputs)._density(amount, bracket_factor=1.0)


def printed(table: int) -> dict[str, np.ndarray]:
    """One of the paper's tables, as it is printed. These are data to compare with.

    Parameters
    ----------
    table : {1, 2, 3}
        Its number.

    Returns
    -------
    dict
        An array for each column, by its name. `pandas.DataFrame` takes it as it is.

    Examples
    --------
    >>> printed(3)["method"].tolist()
    ['bsc', 'bsd', 'lt']
    """
    if table not in (1, 2, 3):
        raise InputError(f"table must be 1, 2 or 3, not {table!r}")
    text = (files(__package__) / "data" / f"table{table:.0f}.csv").read_text(encoding="utf-8")
    columns = zip(*csv.reader(text.splitlines()), strict=True)
    return {name: np.array(cells, str if name == "method" else float) for name, *cells in columns}


class Workload(NamedTuple):
    """The size of a bank's exposure run."""

    grid_points: float
    pricing_tasks: float
    records: float
    terabytes: float


def workload(
    *,
    deals: int = 10_000,
    underlyings: int = 1_000,
    buckets: int = 20,
    paths: int = 2_000,
    runs_kept: int = 13,
    record_bytes: int = 1_000,
) -> Workload:
    """The paper's arithmetic for a medium bank, which needs a price for each deal, date and path.

    Parameters
    ----------
    deals : int, default 10,000
        In the bank's book.
    underlyings : int, default 1,000
        The prices that are simulated.
    buckets : int, default 20
        The dates on which exposure is measured.
    paths : int, default 2,000
        Of the simulation.
    runs_kept : int, default 13
        How many runs are stored at once.
    record_bytes : int, default 1,000
        The size of one stored price.

    Returns
    -------
    Workload
        The simulated `grid_points`, the `pricing_tasks` of one run, and the stored `records` and
        their `terabytes`.

    Examples
    --------
    >>> workload().pricing_tasks, workload().terabytes
    (400000000.0, 5.2)
    """
    scenarios = POSITIVE("buckets", buckets) * POSITIVE("paths", paths)
    tasks = POSITIVE("deals", deals) * scenarios
    records = tasks * POSITIVE("runs_kept", runs_kept)
    return Workload(
        grid_points=POSITIVE("underlyings", underlyings) * scenarios,
        pricing_tasks=tasks,
        records=records,
        terabytes=records * POSITIVE("record_bytes", record_bytes) / 1e12,
    )
