"""Simulate one netting set: its paths, its values, its collateral and its figures."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.units import Floats, rows_of
from ...maths import sobol
from ..profile import Figures
from . import scenarios
from .layout import Layout
from .ledger import undiscount
from .tally import Controls, Tally

_VALUES_HELD = 2**21  # dates × paths in one batch, roughly

# Linux's allocator gives freed memory back to the system until it has seen one larger array come
# and go. Each netting set would then pay to get its arrays anew, which is a fifth of a run.
np.empty(31 * 2**20, np.uint8)  # it takes no notice of one of 32 MB or more


class _Paths(NamedTuple):
    """One batch, on the dates on which the set is valued. Each array is (date, path)."""

    values: Floats
    main_motion: Floats | None  # the strongest factor, where margin needs it for a control


class Simulation:
    """A netting set and its trades' tables, ready to be simulated under any correlations."""

    def __init__(self, layout: Layout, seed: int, paths: int) -> None:
        self.layout, self.seed, self.paths = layout, seed, paths
        self.tables = {
            holding: holding.valuation.tables(layout.dates, paths)
            for holdings in layout.holdings
            for holding in holdings
        }

    @property
    def bytes_held(self) -> int:
        """By the tables."""
        tables = self.tables.values()
        return sum(each.certain.values.nbytes + each.contingent.values.nbytes for each in tables)

    def _values(self, block: sobol.Block, loadings: Floats) -> Floats:
        """In today's money, as (date, path)."""
        layout = self.layout
        values = np.zeros((layout.dates.size, block.motions.shape[-1]))
        for i, underlying in enumerate(layout.underlyings):
            prices = underlying.prices(block, loadings[i])
            for holding in layout.holdings[i]:
                holding.add_to(values, prices, self.tables[holding])
        return values

    def _batch(self, batch: sobol.Batch, loadings: Floats) -> _Paths:
        layout, factors = self.layout, loadings.shape[1]
        if layout.dates.size == 1:
            today = np.full((1, batch.paths), layout.expected[0])
            return _Paths(today, np.zeros_like(today))
        parts, motions = [], []
        for block in sobol.blocks(batch, layout.grid, layout.marks, factors, layout.needs_spare):
            parts.append(self._values(block, loadings))
            if layout.calls:
                motions.append(block.motions[0, layout.marks])
        values = parts[0] if len(parts) == 1 else np.hstack(parts)
        undiscount(values, layout.discount)
        values[0] = layout.expected[0]
        return _Paths(values, np.hstack(motions) if motions else None)

    def _batches(self, correlation: Floats) -> Iterator[_Paths]:
        loadings = scenarios.loadings(correlation)
        size = min(sobol.LARGEST_BATCH, 2 ** (_VALUES_HELD // self.layout.dates.size).bit_length())
        for number, start in enumerate(range(0, self.paths, size)):
            batch = sobol.Batch(self.seed, number, min(size, self.paths - start))
            yield self._batch(batch, loadings)

    def figures(self, correlation: Floats, level: float) -> Figures:
        """EE, ENE, PFE and their standard errors."""
        layout, is_risk_neutral = self.layout, self.layout.is_risk_neutral
        count = (2 + 2 * is_risk_neutral) if layout.calls else int(is_risk_neutral)
        tally = Tally(layout.times.size, count, level)
        for paths in self._batches(correlation):
            tally.add(_exposed(layout, paths), _controls(layout, paths))
        return tally.figures(exposure_is_control=is_risk_neutral and not layout.calls)

    def sample(self, correlation: Floats) -> Floats:
        """The value net of collateral, as (time, path)."""
        return np.hstack([_exposed(self.layout, paths) for paths in self._batches(correlation)])


def _exposed(layout: Layout, paths: _Paths) -> Floats:
    """The value net of collateral, on `times`."""
    if not layout.calls:
        return paths.values
    exposed = paths.values[rows_of(layout.times, layout.dates)]
    layout.calls.take_collateral(exposed, paths.values, layout.dates)
    return exposed


def _controls(layout: Layout, paths: _Paths) -> Controls:
    """Under margin, exposure follows the move over the margin period."""
    if not layout.calls:
        count = int(layout.is_risk_neutral)
        return Controls(paths.values[None][:count], layout.expected[None][:count])
    assert paths.main_motion is not None
    now = rows_of(layout.times, layout.dates)
    then = rows_of(np.maximum(layout.times - layout.calls.margin.period, 0), layout.dates)
    move = paths.main_motion[now] - paths.main_motion[then]
    mean_size = np.sqrt(2 / math.pi * (layout.dates[now] - layout.dates[then]))
    values, means = [move, np.abs(move)], [np.zeros(now.size), mean_size]
    if layout.is_risk_neutral:
        values += [paths.values[now], paths.values[then]]
        means += [layout.expected[now], layout.expected[then]]
    return Controls(np.array(values), np.array(means))
