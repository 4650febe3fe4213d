"""The figures of a user's own paths. Prices are revalued first, and then go the way of values."""

from functools import partial
from typing import Any

import numpy as np

from ....common.checks import InputError
from ....common.notes import warning
from ....common.types import Floats
from ..collateral import Margin
from ..dates import Dates, what_margin_rows_miss, what_rows_miss
from ..measurement import Measurement
from ..netting_set import NettingSet
from ..simulation import accuracy, contributions
from ..simulation.given_paths import GivenPaths
from ..simulation.margin_calls import MarginCalls
from ..simulation.run import Simulation
from ..simulation.statistics import of_plain_paths
from ..sources import Held
from .table import PathTable, read

_MANY_YEARS = 11  # rows
_SAME_VALUE = 1e-6  # of the largest value: the rounding of single precision


def of_prices(
    paths: GivenPaths, netting_set: NettingSet, pfe_level: float, by_trade: bool, margin: Margin
) -> Measurement:
    """Revalue the trades along some prices, and measure those values."""
    netting_set = netting_set.under(margin)
    times, no_correlation = paths.row_times, np.eye(0)
    calls = MarginCalls.on_rows(margin, times)
    simulation = Simulation(netting_set, calls, paths)
    batches = simulation.batches(no_correlation, paths.size)
    values, collaterals = zip(*((each.value, each.collateral) for each in batches), strict=True)
    value = np.hstack(values)
    del values  # They are as large as all the paths.
    if calls.are_made or netting_set.pledged:
        collateral = np.hstack(collaterals)
    else:  # Every batch has the same one column of collateral.
        collateral = collaterals[0]
    held = Held(
        times, paths.prices, value, np.broadcast_to(collateral, value.shape), netting_set.discount
    )
    measured = _of_held(held, netting_set.maturity, netting_set.notional, pfe_level)
    measured = measured._replace(method="given paths", values=netting_set.values)
    if by_trade:
        parts = contributions.by_trade(simulation, no_correlation, paths.size)
        measured = measured._replace(by_trade=contributions.adding_up(parts, measured.figures.ee))
    return measured.after_notes(what_rows_miss(netting_set, times))


def read_values(values: Any, times: Any) -> PathTable:
    """The arguments of `Profile.from_values`, which must start from one value today."""
    table = read("values", values, times)
    if not table.has_today:
        raise InputError(
            f"values must start with today's row, at a time of 0, and not at {table.when(0)}"
        )
    today = table.numbers[0]
    if np.ptp(today) > _SAME_VALUE * np.abs(table.numbers).max():
        raise InputError(
            f"today's row of values must be the same on every path, but it runs from "
            f"{today.min():.10g} to {today.max():.10g}. They are the set's values on each date, "
            "and not what each path goes on to pay"
        )
    table.times[0] = 0.0
    today[:] = np.median(today)
    return table


def of_values(
    table: PathTable, pfe_level: float, rate: float | None, risk_neutral: bool, margin: Margin
) -> Measurement:
    """Call margin on some values, and measure what that leaves."""
    times, value = table.times, table.numbers
    collateral = MarginCalls.on_rows(margin, times).balance(value) + margin.independent_amount
    discount = partial(_flat_discount, rate)
    held = Held(times, {}, value, np.broadcast_to(collateral, value.shape), discount)
    measured = _of_held(held, float(times[-1]), np.abs(value).max(), pfe_level)
    notes = what_margin_rows_miss(margin, times, cure="give values more rows")
    if times.size > _MANY_YEARS and np.diff(times).min() >= 1:
        text = f"the rows are a year or more apart, and run to {times[-1]:g} years"
        notes.append(warning(f"{text}: if they are months or days, give them in years"))
    return measured._replace(risk_neutral=risk_neutral).after_notes(notes)


def _flat_discount(rate: float | None, times: Floats) -> Floats:
    if rate is None:
        raise InputError("this needs discount factors: give `rate` to Profile.from_values")
    return np.exp(-rate * times)


def _of_held(held: Held, maturity: float, notional: float, pfe_level: float) -> Measurement:
    """Plain means and quantiles: all the paths count, and nothing is assumed of them."""
    dates = Dates(held.times, held.times, held.times, maturity)
    statistics = of_plain_paths(held.value - held.collateral, pfe_level)
    estimates = accuracy.estimates(statistics, dates, pfe_level, notional)
    notes = accuracy.notes(held.size, list(estimates.values()))
    if held.size == 1:
        notes = [
            "there is one path, so EE and PFE are its own exposure, and have no standard error"
        ]
    return Measurement(
        dates=dates,
        figures=statistics.figures,
        source=held,
        method="given values",
        values=(float(held.value[0, 0]),),
        pfe_level=pfe_level,
        risk_neutral=False,
        notes=notes,
        paths=held.size,
        epe_se=estimates[accuracy.EPE].error,
        eepe_se=estimates[accuracy.EEPE].error,
    )
