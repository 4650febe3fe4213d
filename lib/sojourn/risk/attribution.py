"""Each trade's contribution to EE, by Euler's rule (Pykhtin and Rosen, 2010).

It is the trade's mean value over the paths where the whole set is exposed, less its share of the
margin balance. So the contributions add up to EE.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..common.types import Floats, Indices
from .estimates import Tally
from .profile import Figures

if TYPE_CHECKING:
    from .simulation import Batch, Simulation

_ROUNDING = 1e-9


def adding_up(parts: Floats, ee: Floats) -> Floats:
    """Parts (trade, time), with what sampling leaves between them and EE shared out by size."""
    sizes = np.abs(parts)
    sizes[:, ~sizes.any(axis=0)] = sizes.any(axis=1, keepdims=True) if sizes.any() else 1.0
    return parts + (ee - parts.sum(axis=0)) * sizes / sizes.sum(axis=0)


class TallyByTrade(Tally):
    """A Tally that also has a row for each trade, and a last one for the other collateral."""

    def __init__(self, level: float, simulation: "Simulation") -> None:
        super().__init__(level)
        self.simulation, netting_set = simulation, simulation.netting_set
        self._live = [position for each in netting_set.underlyings.values() for position in each]
        self._expected = np.array([simulation.expected_value(position) for position in self._live])
        self._values = np.zeros_like(self._expected)  # sums over all paths, on every date
        self._parts = np.zeros((len(self._live) + 1, simulation.times.size))
        self._pledged = np.zeros(simulation.times.size)

    def take(self, batch: "Batch") -> None:
        super().take(batch)
        calls, is_exposed = self.simulation.calls, (batch.value > batch.collateral).astype(float)
        unshared = batch.collateral
        if calls.are_made:  # the trades share the balance by their values when it was called
            rows = calls.when_called(batch.on_all_dates)
            called_on = _on_rows(batch.on_all_dates, rows)
            balance = batch.collateral - batch.pledged - calls.margin.independent_amount
            ratio = np.divide(balance, called_on, out=0 * balance, where=called_on != 0)
            covered = ratio.clip(0, 1)  # more than that, or the wrong way, is no trade's doing
            unshared = batch.collateral - covered * called_on
            covered *= is_exposed

        for trade, values in enumerate(batch.by_trade()):
            values[0] = self._expected[trade, 0]
            self._values[trade] += values.sum(axis=1)
            self._parts[trade] += np.vecdot(_on_rows(values, calls.now[:, None]), is_exposed)
            if calls.are_made:
                self._parts[trade] -= np.vecdot(_on_rows(values, rows), covered)
        self._parts[-1] -= np.vecdot(unshared, is_exposed)
        self._pledged += np.sum(batch.pledged, axis=-1) if np.ndim(batch.pledged) else 0

    def figures(self, expected: Floats | None) -> Figures:
        """Each part takes the correction that the set's controls give for its own values."""
        found, parts = super().figures(expected), self._parts / self.paths
        netting_set, calls = self.simulation.netting_set, self.simulation.calls
        if netting_set.is_risk_neutral:
            slopes, surprises = self.slopes()[:, 0].T, self._values / self.paths - self._expected
            parts[:-1] -= slopes[0] * surprises[:, calls.now]
            if calls.are_made:
                parts[:-1] -= slopes[1] * surprises[:, calls.then]
            forward = netting_set.pledges_forward(self.simulation.times)
            parts[-1] += slopes[0] * (self._pledged / self.paths - forward)

        by_position = dict(zip(self._live, parts, strict=False))
        rows = [by_position.get(position, 0 * found.ee) for position in netting_set.positions]
        is_fixed = netting_set.pledged or netting_set.margin.independent_amount
        if is_fixed or np.abs(parts[-1]).max() > _ROUNDING * np.abs(parts).max():
            rows.append(parts[-1])
        return found._replace(by_trade=np.array(rows))


def _on_rows(values: Floats, rows: Indices) -> Floats:
    """`numpy.take_along_axis`, which is slow where all the paths take the same row."""
    return values[rows[:, 0]] if rows.shape[1] == 1 else np.take_along_axis(values, rows, axis=0)
