"""Value a whole book, stress it, or find its exposure and capital, on one core or on many."""

from __future__ import annotations

from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import __version__
from ..common.checks import InputError, check_type, switch, warn
from ..common.notes import first_of_each_kind, is_warning
from ..common.parallel import tasks
from ..common.types import Floats
from ..engine.contract import Contract, input_checks
from ..engine.market import Market
from ..engine.maths.sampling import LEAST_PATHS
from ..engine.pricing import Greeks, Outlook
from ..engine.risk import shocks
from ..engine.risk.conversion import conversion, currency_of
from ..engine.risk.exposure import Request
from ..engine.risk.profile import COLUMNS
from . import assessment
from .book import Book
from .results import FORMAT, Results


def price(
    book: Book, *, progress: bool = False, workers: int | None = 1, scheduler: str | None = None
) -> pd.DataFrame:
    """Each trade's `sojourn.greeks` and `sojourn.outlook`.

    Parameters
    ----------
    book : Book
        From `read`.
    progress : bool, default False
        Whether to show a progress bar.
    workers : int or None, default 1
        How many processes share the work. None takes every core, if the book would gain.
    scheduler : str, optional
        The address of a Dask cluster, to run there instead. The results are the same.

    Returns
    -------
    pandas.DataFrame
        A row for each trade, in the book's order and in the trade's own currency. If the book has a
        currency, the last two columns are the trade's `currency` and its `converted_value`.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> book.price(portfolio).columns[:4].tolist()
    ['trade_id', 'value', 'delta', 'gamma']
    """
    _check(book)
    trades = [assessment.Trade(n, c, book._market(c.underlying)) for n, c in book.trades.items()]
    trades.sort(key=lambda trade: trade.contract.underlying)  # so that they share shifted markets
    rows = tasks.run(assessment.trade_row, "trade", trades, workers, scheduler, progress)
    by_name = {row[0]: row for row in rows}
    columns = ["trade_id", *Greeks._fields, *Outlook._fields]
    table = pd.DataFrame([by_name[name] for name in book.trades], columns=columns)
    if book.currency:
        each = map(partial(_conversion, book, book._exchange_rates), book.trades.values())
        table["currency"], rates = zip(*each, strict=True)
        table["converted_value"] = table["value"] * np.array(rates)
    return table.astype({"max_units": float, "max_cost": float})


def _check(book: Book) -> None:
    """Check each trade against its market, if the book has changed since the reader did that."""
    check_type("book", book, Book)
    if book._is_as_read:
        return
    for name, trade in book.trades.items():
        try:
            warn(*input_checks.doubtful_closes(trade, book._market(trade.underlying)))
        except InputError as error:
            raise InputError(f"trade {name!r}: {error}") from None


def _conversion(book: Book, pairs: dict[str, Market], trade: Contract) -> tuple[str, float]:
    """Return a trade's currency, and the spot rate that converts it to the book's currency."""
    assert book.currency
    theirs = currency_of(trade.underlying, book.markets[trade.underlying], [trade]) or book.currency
    if theirs == book.currency:
        return theirs, 1.0
    pair, power = conversion(theirs, book.currency, pairs)
    return theirs, pairs[pair].spot ** power


def stress(
    book: Book, *, progress: bool = False, workers: int | None = 1, scheduler: str | None = None
) -> pd.DataFrame:
    """`sojourn.stress` of every netting set, under the book's `scenarios` or the usual ones.

    Parameters
    ----------
    book : Book
        From `read`.
    progress : bool, default False
        Whether to show a progress bar.
    workers : int or None, default 1
        How many processes share the work. None takes every core, if the book would gain.
    scheduler : str, optional
        The address of a Dask cluster, to run there instead. The results are the same.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and netting set, with its counterparty and the stressed figures.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> book.stress(portfolio)["scenario"].unique()[:2].tolist()
    ['base', 'prices -50%']
    """
    _check(book)
    scenarios = shocks.checked(book.scenarios, book.markets)
    if book.scenarios:
        for note in shocks.untied_crosses(scenarios, book.markets):
            is_known = any(known.endswith(note) for known in book.notes)
            if not is_known:  # The scenarios have been replaced since the book was read.
                warn(note)
    work = partial(assessment.stress_rows, scenarios, book.scenarios is None)
    rows = tasks.run(work, "netting set", book._accounts, workers, scheduler, progress)
    columns = ["scenario", "netting_set", "counterparty", *shocks.StressRow._fields[1:]]
    table = pd.DataFrame(chain.from_iterable(rows), columns=columns)
    order = {name: place for place, name in enumerate(scenarios)}
    return table.sort_values(
        "scenario", key=lambda names: names.map(order), kind="stable", ignore_index=True
    )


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
    contributions: bool = False,
) -> Results:
    """The exposure, the exposure at default, the CVA and the capital of every netting set.

    A netting set's figures depend neither on the workers, nor on the order of the rows, nor on the
    other sets.

    Parameters
    ----------
    book : Book
        From `read`.
    times, buckets, pfe_level, paths, seed, default_correlation
        As for `sojourn.exposure`, with the same defaults.
    progress : bool, default False
        Whether to show a progress bar.
    workers : int or None, default 1
        How many processes share the work. None takes every core, if the book would gain.
    scheduler : str, optional
        The address of a Dask cluster, to run there instead. The results are the same.
    full_profiles : bool, default False
        Whether to keep every date that the figures are taken over.
    contributions : bool, default False
        Whether to find each trade's part of its netting set's figures.

    Returns
    -------
    Results
        The tables, and the record of what made them. Each kind of note that puts a figure in doubt
        is also raised, once, as a `SojournWarning`.

    Examples
    --------
    >>> from sojourn import book, workbook
    >>> files = workbook.sample("trades.csv"), workbook.sample("market.csv")
    >>> portfolio = book.read(*files, rate=0.03)
    >>> results = book.exposure(portfolio, buckets=4, paths=512)
    >>> len(results.summary) == len(portfolio.agreements)
    True
    """
    _check(book)
    request = Request(
        times=times,
        buckets=buckets,
        pfe_level=pfe_level,
        paths=paths,
        seed=seed,
        default_correlation=default_correlation,
        contributions=contributions,
    )
    accounts = sorted(book._accounts, key=lambda account: list(account.markets))  # to share work
    assess = partial(assessment.assess, request, switch("full_profiles", full_profiles))
    done = tasks.run(assess, "netting set", accounts, workers, scheduler, progress)
    done.sort(key=lambda each: each.summary["netting_set"])

    summary = pd.DataFrame([each.summary for each in done])
    names = summary["netting_set"]
    profiles = _stacked(names, [each.profile for each in done])
    full = _stacked(names, [each.full_profile for each in done]) if full_profiles else None
    record = {
        "format": FORMAT,
        "version": __version__,
        "buckets": request.buckets,
        "pfe_level": request.pfe_level,
        "paths": request.fixed_paths or LEAST_PATHS,
        "seed": request.seed,
        "times": None if request.times is None else request.times.tolist(),
        "daily_dates": request.is_daily,
        "more_paths_if_needed": request.fixed_paths is None,
        "default_correlation": request.default_correlation,
        "currency": book.currency,
        **book._record(),
    }
    notes = tuple(note for each in done for note in each.notes)
    # The warnings are raised here, since those of a worker would never be seen.
    warn(*first_of_each_kind(filter(is_warning, notes), "netting sets"))
    parts = None
    if contributions:
        parts = pd.concat([each.contributions for each in done], ignore_index=True)
    return Results(summary, profiles, record, full, parts, notes, book._files)


def _stacked(names: pd.Series, profiles: list[Floats]) -> pd.DataFrame:
    """Stack the netting sets' profiles, each a (column, date) array, into one long table."""
    table = pd.DataFrame(np.hstack(profiles).T, columns=COLUMNS)
    table.insert(
        0, "netting_set", np.repeat(names.to_numpy(), [each.shape[1] for each in profiles])
    )
    return table
