"""What the paper prints: its tables, its arithmetic for a bank, and a misprint."""

import csv
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import local_time
from ..common.checks import POSITIVE, InputError, result
from ..common.labels import keeps_index


@keeps_index
def misprinted_density(amount: ArrayLike, **inputs: ArrayLike) -> Any:
    """The density of `local_time.geometric(**inputs)` as printed, with its Erfc bracket doubled.

    It is here to show the misprint: its mass can exceed 1.
    """
    normal_term, erfc_term = local_time.geometric(**inputs)._density_terms(amount)
    return result(normal_term + 2 * erfc_term)


def printed(table: int) -> dict[str, Any]:
    """The columns of Table 1, 2 or 3 as printed. They are data to compare with.

    >>> printed(3)["method"].tolist()
    ['bsc', 'bsd', 'lt']
    """
    if table not in (1, 2, 3):
        raise InputError(f"table must be 1, 2 or 3, not {table!r}")
    text = (files(__package__) / "data" / f"table{table}.csv").read_text(encoding="utf-8")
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
    """The paper's arithmetic for a medium bank: a price for each deal, bucket and path.

    >>> workload().pricing_tasks, workload().terabytes
    (400000000.0, 5.2)
    """
    for name, value in dict(locals()).items():
        POSITIVE(name, value)
    tasks = 1.0 * deals * buckets * paths
    records = tasks * runs_kept
    return Workload(
        1.0 * underlyings * buckets * paths, tasks, records, records * record_bytes / 1e12
    )
