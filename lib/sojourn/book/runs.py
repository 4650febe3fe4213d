"""Value a whole book, or find its exposure and capital, on one core or on many."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .. import __version__
from ..common.checks import scalar
from ..common.labels import frame
from ..common.turns import Work
from ..common.units import Floats
from ..pricing import Greeks, Outlook
from ..risk.dates import DEFAULT_BUCKETS
from ..risk.job import PATHS, Request
from ..risk.profile import COLUMNS
from . import assessment, parallel
from .csv_text import Tabular
from .load import Book
from .report import FORMAT, Report
from .results import Results

if TYPE_CHECKING:
    import pandas as pd

_TRADES_A_TASK = 200  # enough that handing a task over costs little, and few enough to share evenly
_LEAST_TASKS = 64  # so that no worker waits long for another at the end


def _tasks(groups: Sequence[list[Any]], trades: Sequence[int]) -> list[list[Any]]:
    """Join groups of work, which stay whole and have that many `trades` each, into tasks."""
    most = min(_TRADES_A_TASK, sum(trades) / _LEAST_TASKS)
    tasks: list[list[Any]] = []
    room = 0.0
    for group, count in zip(groups, trades, strict=True):
        if count > room:
            tasks.append([])
            room = most
        tasks[-1] += group
        room -= count
    return tasks


def _run(
    work_on: Callable[[Any], Work[Any]],
    what: str,
    tasks: list[list[Any]],
    workers: int,
    scheduler: str | None,
    progress: bool,
) -> list[Any]:
    """The result for each item of each task, in order."""
    each_task, done = partial(assessment.run_task, work_on, what), {}
    with tqdm(total=sum(map(len, tasks)), unit=what, delay=1, disable=not progress) as bar:
        if scalar("workers", workers) == 1 and not scheduler:
            for index, task in enumerate(tasks):
                done[index] = each_task(task)
                bar.update(len(task))
        else:
            with parallel.completed(each_task, tasks, workers, scheduler) as futures:
                for index, future in futures:
                    done[index] = future.result()
                    bar.update(len(tasks[index]))
    return [result for index in sorted(done) for result in done[index]]


def price(
    book: Book, *, progress: bool = False, workers: int = 1, scheduler: str | None = None
) -> "pd.DataFrame":
    """Each trade's `sojourn.greeks` and `sojourn.outlook`, in the book's order."""
    trades = [assessment.Trade(n, c, book.markets[c.underlying]) for n, c in book.trades.items()]
    trades.sort(key=lambda trade: trade.contract.underlying)
    # Vega and rho fit a smile again, so the trades on one go to one worker.
    by_smile = groupby(trades, lambda t: t.contract.underlying if t.market.volatilities else id(t))
    groups = [list(group) for _, group in by_smile]
    tasks = _tasks(groups, [len(group) for group in groups])
    rows = _run(assessment.trade_row, "trade", tasks, workers, scheduler, progress)
    by_name = {row[0]: row for row in rows}
    columns = ["trade_id", *Greeks._fields, *Outlook._fields]
    table = frame([by_name[name] for name in book.trades], columns=columns)
    return table.astype({"max_units": float, "max_cost": float})


def exposure(
    book: Book,
    *,
    times: ArrayLike | None = None,
    buckets: int | None = None,
    pfe_level: float = 0.95,
    paths: int | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    default_correlation: float | None = None,
    full_profiles: bool = False,
) -> Results:
    """Exposure, EAD, CVA and capital of every netting set. The options are `sojourn.exposure`'s.

    `workers` processes share the work, or the Dask cluster at `scheduler` does. A netting set's
    figures depend neither on that, nor on the order of the rows, nor on the other sets.
    `full_profiles` keeps every date that the figures are taken over.
    """
    request = Request(
        times=times,
        buckets=buckets,
        pfe_level=pfe_level,
        paths=paths,
        seed=seed,
        default_correlation=default_correlation,
    )
    found = report(book, request, full_profiles, workers, scheduler, progress)
    full = frame(found.full_profiles) if full_profiles else None
    return Results(frame(found.summary), frame(found.profiles), found.record, full)


def report(
    book: Book,
    request: Request,
    full_profiles: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """`exposure`, in plain columns."""
    # Sets that follow one another on the same underlyings and dates can share their paths.
    accounts = sorted(book._accounts, key=lambda account: list(account.markets))
    tasks = _tasks([[account] for account in accounts], [len(a.trades) for a in accounts])
    assess = partial(assessment.assess, request, full_profiles)
    done = _run(assess, "netting set", tasks, workers, scheduler, progress)
    done.sort(key=lambda each: each.summary["netting_set"])

    summary = {name: _column([each.summary[name] for each in done]) for name in done[0].summary}
    names = summary["netting_set"]
    profiles = _stacked(names, [each.profile for each in done])
    del profiles["pfe_se"]
    full = _stacked(names, [each.full_profile for each in done]) if full_profiles else None
    record = {
        "format": FORMAT,
        "version": __version__,
        **book._inputs,
        "buckets": request.buckets or DEFAULT_BUCKETS,
        "pfe_level": request.pfe_level,
        "paths": request.paths or PATHS,
        "seed": request.seed,
        "times": None if request.times is None else request.times.tolist(),
        "daily_dates": request.is_daily,
        "more_paths_if_needed": request.adds_paths,
        "default_correlation": request.default_correlation,
        "notes": list(book.notes),
    }
    return Report(summary, profiles, record, full)


def _column(cells: list[Any]) -> Floats:
    return np.array(cells, object if isinstance(cells[0], str) else float)


def _stacked(names: Floats, profiles: list[Floats]) -> Tabular:
    """Each netting set's (column, date), as one table."""
    lengths = [profile.shape[1] for profile in profiles]
    figures = dict(zip(COLUMNS, np.concatenate(profiles, axis=1), strict=True))
    return {"netting_set": names.repeat(lengths), **figures}
