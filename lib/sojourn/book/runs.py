"""Value a whole book, or find its exposure and capital, on one core or on many."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import __version__
from ..common.types import Floats
from ..pricing import Greeks, Outlook
from ..risk.dates import DEFAULT_BUCKETS
from ..risk.exposure import Request
from ..risk.precision import LEAST_PATHS
from ..risk.profile import COLUMNS
from . import assessment, tasks
from .model import Book
from .results import FORMAT, Results


def price(
    book: Book, *, progress: bool = False, workers: int | None = 1, scheduler: str | None = None
) -> pd.DataFrame:
    """Each trade's `sojourn.greeks` and `sojourn.outlook`, in the book's order."""
    trades = [assessment.Trade(n, c, book._market(c.underlying)) for n, c in book.trades.items()]
    trades.sort(key=lambda trade: trade.contract.underlying)  # so that they share shifted markets
    rows = tasks.run(assessment.trade_row, "trade", trades, workers, scheduler, progress)
    by_name = {row[0]: row for row in rows}
    columns = ["trade_id", *Greeks._fields, *Outlook._fields]
    table = pd.DataFrame([by_name[name] for name in book.trades], columns=columns)
    return table.astype({"max_units": float, "max_cost": float})


def exposure(
    book: Book,
    *,
    times: ArrayLike | None = None,
    buckets: int | None = None,
    pfe_level: float = 0.95,
    paths: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    default_correlation: float | None = None,
    full_profiles: bool = False,
) -> Results:
    """Exposure, EAD, CVA and capital of every netting set. The options are `sojourn.exposure`'s.

    `workers` processes share the work, or the Dask cluster at `scheduler` does. None takes every
    core if the book is large enough to gain. A netting set's figures depend neither on that, nor on
    the order of the rows, nor on the other sets.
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
    accounts = sorted(book._accounts, key=lambda account: list(account.markets))  # to share work
    assess = partial(assessment.assess, request, full_profiles)
    done = tasks.run(assess, "netting set", accounts, workers, scheduler, progress)
    done.sort(key=lambda each: each.summary["netting_set"])

    summary = pd.DataFrame([each.summary for each in done])
    names = summary["netting_set"]
    profiles = _stacked(names, [each.profile for each in done]).drop(columns="pfe_se")
    full = _stacked(names, [each.full_profile for each in done]) if full_profiles else None
    record = {
        "format": FORMAT,
        "version": __version__,
        "buckets": request.buckets or DEFAULT_BUCKETS,
        "pfe_level": request.pfe_level,
        "paths": request.fixed_paths or LEAST_PATHS,
        "seed": request.seed,
        "times": None if request.times is None else request.times.tolist(),
        "daily_dates": request.is_daily,
        "more_paths_if_needed": request.fixed_paths is None,
        "default_correlation": request.default_correlation,
        **book._record(),
    }
    return Results(summary, profiles, record, full)


def _stacked(names: pd.Series, profiles: list[Floats]) -> pd.DataFrame:
    """Each netting set's (column, date), as one table."""
    table = pd.DataFrame(np.hstack(profiles).T, columns=COLUMNS)
    table.insert(
        0, "netting_set", np.repeat(names.to_numpy(), [each.shape[1] for each in profiles])
    )
    return table
