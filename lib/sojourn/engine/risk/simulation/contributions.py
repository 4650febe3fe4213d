"""Each trade's contribution to EE, by Euler's rule (Pykhtin and Rosen, 2010).

It is the trade's mean value over the paths where the whole set is exposed, less its share of the
margin balance. So the contributions add up to EE.
"""

import numpy as np

from ....common.types import Floats, Indices, Reals
from .run import Batch, Simulation

_LEAST_PART = 1e-6  # of the largest part


def by_trade(
    simulation: Simulation, correlation: Floats, paths: int, slopes: Floats | None = None
) -> Floats:
    """The parts of EE as (trade, time), on the paths behind it.

    A last row has any collateral that the trades do not share. `slopes` are those of any
    control variates that corrected EE.
    """
    netting_set, calls = simulation.netting_set, simulation.calls
    live = [position for each in netting_set.underlyings.values() for position in each]
    expected = np.array([simulation.expected_value(position) for position in live])
    parts = np.zeros((len(live) + 1, simulation.times.size))
    mean_values = np.zeros_like(expected)
    mean_pledged = np.zeros(simulation.times.size)

    for batch in simulation.batches(correlation, paths):
        is_exposed = (batch.value > batch.collateral).astype(batch.value.dtype)
        call_rows, covered, unshared = _shares_of_the_balance(simulation, batch)
        covered = covered * is_exposed
        for trade, values in enumerate(simulation.revaluation.by_trade(batch.scenarios)):
            values[0] = expected[trade, 0]
            mean_values[trade] += values.sum(axis=1) / paths
            parts[trade] += np.vecdot(values[calls.now], is_exposed) / paths
            if calls.are_made:
                parts[trade] -= np.vecdot(_each_on_its_row(values, call_rows), covered) / paths
        parts[-1] -= (unshared * is_exposed).sum(axis=1) / paths
        mean_pledged += batch.pledged.sum(axis=1) / paths

    # Each part takes the correction that the set's control variates give for its own values.
    if netting_set.is_risk_neutral and slopes is not None and slopes.size:
        surprises = mean_values - expected
        parts[:-1] -= slopes[0] * surprises[:, calls.now]
        if calls.are_made:
            parts[:-1] -= slopes[1] * surprises[:, calls.then]
        parts[-1] += slopes[0] * (mean_pledged - netting_set.pledges_forward(simulation.times))

    by_position = dict(zip(live, parts, strict=False))
    rows = [by_position.get(position, 0 * parts[-1]) for position in netting_set.positions]
    is_fixed = netting_set.pledged or netting_set.margin.independent_amount
    if is_fixed or np.abs(parts[-1]).max() > _LEAST_PART * np.abs(parts).max():
        rows.append(parts[-1])
    return np.array(rows)


def _shares_of_the_balance(simulation: Simulation, batch: Batch) -> tuple[Indices, Reals, Reals]:
    """The trades share the margin balance by their values when it was called.

    This gives the row of that call, the share of each value that the balance covers, and the
    collateral that is left over.
    """
    calls = simulation.calls
    rows = calls.when_called(batch.on_all_dates)
    if not calls.are_made:
        return rows, np.zeros(()), batch.collateral
    called_on = _each_on_its_row(batch.on_all_dates, rows)
    balance = calls.balance(batch.on_all_dates)
    ratio = np.divide(balance, called_on, out=0 * balance, where=called_on != 0)
    covered = ratio.clip(0, 1)  # more than that, or the wrong way, is no trade's doing
    is_all_shared = (covered == ratio) & (called_on != 0)
    unshared = np.where(is_all_shared, 0, balance - covered * called_on)
    return rows, covered, unshared + calls.margin.independent_amount + batch.pledged


def adding_up(parts: Floats, ee: Floats) -> Floats:
    """Adjust the parts (trade, time) to sum to EE, sharing the sampling residual by their sizes."""
    sizes = np.abs(parts)
    sizes[:, ~sizes.any(axis=0)] = sizes.any(axis=1, keepdims=True) if sizes.any() else 1.0
    return parts + (ee - parts.sum(axis=0)) * sizes / sizes.sum(axis=0)


def _each_on_its_row(values: Reals, rows: Indices) -> Reals:
    """`numpy.take_along_axis`, which is slow where all the paths take the same row."""
    if rows.shape[1] == 1:
        return values[rows[:, 0]]
    return np.take_along_axis(values, rows, axis=0)
