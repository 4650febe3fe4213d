"""Exposure as an integral against the density of the price, with no sampling.

It serves a netting set whose value depends only on one spot and on whether it has knocked out. A
path is "alive" until it knocks out. At each date the value is integrated against the density of the
paths that are alive, and of the rest. The variable of integration is z: the log price less its
centre, in standard deviations.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.optimize, which is slow, only when that is used.
from numpy.polynomial.legendre import legvander

from ...common import legendre, legendre_series
from ...common.passage import normal_density
from ...common.types import Floats, Numbers
from ...common.units import SAME_DATE
from ..contract import Fixings
from ..contract.fixings import is_inside
from ..maths.lognormal import bridge_survival
from ..pricing import present_value
from ..pricing.valuation import Valuation
from .figures import Figures
from .netting_set import NettingSet

_ORDER = 12  # nodes on an interval
_REACH = 7.5  # deviations, beyond which lies 1e-13 of the paths
_FIRST_INTERVALS = 10
_INTERVAL_TOLERANCE = 1e-6  # an interval is halved while its error is this share of EE, or of ENE
_MOST_HALVINGS = 12
_LEAST_AMOUNT = 1e-12  # of notional

# Matrices from a Legendre series to its values: at its own nodes; on a fine rule, to integrate a
# positive part; and at the ends of equal cells, to find a quantile.
_GAUSS = legendre.Intervals(np.array([-1.0, 1.0]), _ORDER)
_FINE = legendre.Intervals(np.linspace(-1, 1, 1025), 2)
_CELLS = 128
_AT_NODES = legvander(_GAUSS.nodes, _ORDER - 1).T
_AT_FINE_NODES = legvander(_FINE.nodes, _ORDER - 1).T
_AT_CELL_ENDS = legvander(np.linspace(-1, 1, _CELLS + 1), _ORDER - 1).T


def obstacle(netting_set: NettingSet) -> str | None:
    """What makes the value depend on more than the spot and being alive, if anything does."""
    tables = [position.fixings for position in netting_set.live]
    if netting_set.margin.makes_calls or netting_set.margin.held_today:
        return "there is a margin agreement"
    if netting_set.pledged:
        return "shares are pledged"
    if len(netting_set.underlyings) > 1 or netting_set.conversions:
        return "there are several underlyings"
    if any(table.accrues for table in tables):
        return "amounts accrue until settlement"
    if any(table.early for table in tables):
        return "a knock-out settles a trade early"
    contingent = (table for table in tables if table.is_contingent)
    watches = {(t.barriers, t.continuous, t.is_watched_now, t.time.tobytes()) for t in contingent}
    return "the trades knock out at different times" if len(watches) > 1 else None


class _Integrand(NamedTuple):
    """The set's value and the density of z. The first axis of each is the state: dead, alive."""

    value: Floats
    density: Floats


def _fixing_on(fixings: Fixings, time: float) -> int | None:
    row = int(fixings.time.searchsorted(time - SAME_DATE))
    if row < fixings.time.size and fixings.time[row] < time + SAME_DATE:
        return row
    return None


class _Exposure:
    """The integrand of one netting set, on dates after today."""

    def __init__(self, valuations: list[Valuation], dates: Floats) -> None:
        self.valuations, self.dates = valuations, dates
        self.later = [valuation.later(dates) for valuation in valuations]
        self.dynamics = valuations[0].dynamics
        self.scenario_dynamics = self.dynamics.in_scenarios()
        variance = self.scenario_dynamics.variance(dates)
        self.deviation = np.sqrt(variance)
        self.centre = self.scenario_dynamics.log_forward(dates)
        if self.dynamics.smile:
            self.all_paths = valuations[0].densities(dates, alive=False)
        else:
            self.centre = self.centre - variance / 2

        watched = next((each for each in valuations if each.fixings.is_contingent), None)
        self.watched = watched and watched.fixings
        self.has_closed_form = bool(
            watched and watched.fixings.is_watched_now and self.dynamics.flat
        )
        if watched and not self.has_closed_form:
            self.survivors = watched.densities(dates, alive=True)

    def edges(self, date: int) -> Floats:
        """The edges of the first integration intervals on a date, in z.

        They cluster around each strike and barrier, down to the width over which the value bends.
        """
        time, deviation = self.dates[date], self.deviation[date]
        low, high = -_REACH, _REACH + deviation
        if self.dynamics.smile:
            low, high = (edge[0] / deviation for edge in self.dynamics.smile.reach(time[None]))
        edges = [np.linspace(low, high, _FIRST_INTERVALS + 1)]
        for fixings in (valuation.fixings for valuation in self.valuations):
            gaps = np.abs(fixings.time - time)
            finest = 2 * math.sqrt(gaps[gaps > SAME_DATE].min(initial=time) / time)
            offsets = finest * 4.0 ** np.arange(max(0, math.ceil(-math.log(finest, 4))))
            levels = {level for run in fixings.runs for level in run.units.levels}
            for level in levels | set(fixings.barriers) - {0, math.inf}:
                z = (math.log(level / self.dynamics.spot) - self.centre[date]) / deviation
                edges.append(z + np.concatenate([-offsets, [0], offsets]))
        return np.unique(np.clip(np.concatenate(edges), low, high))

    def _values(self, date: int, logs: Floats, spots: Floats) -> tuple[Floats, Floats]:
        """The value that survives a knock-out, and the value that is lost in one.

        Both include any payment that is due on the date.
        """
        time, dynamics = self.dates[date], self.dynamics
        discount, certain, contingent = dynamics.discount(time), 0.0, 0.0
        for valuation, later in zip(self.valuations, self.later, strict=True):
            sure, if_alive = (part / discount for part in later(date, logs))
            for payment in valuation.fixings.owed:
                if payment.time > time - SAME_DATE:
                    cash, share = present_value.of_payment(dynamics, payment)
                    sure += (cash + share * spots / dynamics.forward(time)) / discount
            if (row := _fixing_on(valuation.fixings, time)) is not None:
                for run in valuation.fixings.runs:
                    if run.first <= row < run.stop:
                        (if_alive if run.contingent else sure)[:] += run.payoff(spots)
            certain, contingent = certain + sure, contingent + if_alive
        return np.asarray(certain), np.asarray(contingent)

    def _alive(
        self, date: int, z: Floats, spots: Floats, everyone: Floats, watched: Fixings
    ) -> Floats:
        """The density of the paths that are alive."""
        time, deviation = self.dates[date], self.deviation[date]
        if self.has_closed_form:
            return everyone * bridge_survival(
                self.dynamics.spot, spots, deviation**2, watched.barriers
            )
        has_been_tested = watched.is_watched_now or time > watched.time[0] + SAME_DATE
        is_touchable = watched.continuous and has_been_tested
        if has_been_tested:
            everyone = self.survivors.read(date, z * deviation)[0] * deviation
        if is_touchable:  # a dividend today comes after the upper barrier has seen the price
            everyone = everyone * is_inside(
                spots / np.exp(self.dynamics.dividends.on(time)), watched.barriers
            )
        is_tested = is_touchable or _fixing_on(watched, time) is not None
        return everyone * is_inside(spots, watched.barriers) if is_tested else everyone

    def __call__(self, date: int, z: Floats) -> Floats:
        """An `_Integrand` as one array. With no barrier in force there is only one state."""
        deviation = self.deviation[date]
        logs = self.centre[date] + deviation * z
        spots = self.dynamics.spot * np.exp(logs)
        certain, contingent = self._values(date, logs, spots)
        if self.dynamics.smile:
            everyone = self.all_paths.read(date, z * deviation)[0] * deviation
        else:
            everyone = normal_density(z)
        if not self.watched or self.dates[date] > self.watched.time[-1] + SAME_DATE:
            return np.array([[certain], [everyone]])
        alive = self._alive(date, z, spots, everyone, self.watched)
        return np.array([[certain, certain + contingent], [everyone - alive, alive]])


class _Roughness:
    """Says which intervals to halve.

    An error is judged against EE where the value is positive, and against ENE where it is
    negative, so the smaller of the two is as accurate as the larger.
    """

    def __init__(self, rounding: float) -> None:
        self.rounding = rounding
        self.gain_and_loss: tuple[float, float] | None = None

    def __call__(self, widths: Floats, series: Floats) -> Numbers:
        at_nodes = _Integrand(*series @ _AT_NODES)
        if self.gain_and_loss is None:  # the first call sees the whole range
            parts = at_nodes.value * np.abs(at_nodes.density) * _GAUSS.weights * widths[:, None] / 2
            self.gain_and_loss = parts[parts > 0].sum(), -parts[parts < 0].sum()
        gain, loss = self.gain_and_loss
        size = _Integrand(*np.abs(series).sum(axis=-1))
        tail = _Integrand(*legendre_series.tail_size(series))
        error = widths * (tail.value * size.density + size.value * tail.density)
        may_gain = at_nodes.value.max(axis=-1) > -tail.value
        may_lose = at_nodes.value.min(axis=-1) < tail.value
        at_stake = np.minimum(np.where(may_gain, gain, np.inf), np.where(may_lose, loss, np.inf))
        return (error > _INTERVAL_TOLERANCE * at_stake + self.rounding).any(axis=0)


def _expected_parts(widths: Floats, series: _Integrand, ends: _Integrand) -> tuple[float, float]:
    """EE and ENE. Only an interval on which the value changes sign needs the fine rule."""
    # Legendre polynomials are orthogonal, so ∫ value × density comes from the series exactly.
    totals = widths * (series.value * series.density / (2 * np.arange(_ORDER) + 1)).sum(axis=-1)
    gains, losses = ends.value.max(axis=-1) > 0, ends.value.min(axis=-1) < 0
    positive, negative = totals[gains & ~losses].sum(), -totals[losses & ~gains].sum()
    if (mixed := gains & losses).any():
        value = series.value[mixed] @ _AT_FINE_NODES
        density = series.density[mixed] @ _AT_FINE_NODES
        parts = value * density * _FINE.weights * widths[mixed.nonzero()[1], None] / 2
        positive += parts[value > 0].sum()
        negative -= parts[value < 0].sum()
    return max(positive, 0), max(negative, 0)


def _quantile(widths: Floats, ends: _Integrand, level: float) -> float:
    """PFE, with the value taken as linear on each cell and the mass as evenly spread."""
    mass = np.maximum(ends.density[..., :-1] + ends.density[..., 1:], 0) * widths[:, None]
    left, right = ends.value[..., :-1], ends.value[..., 1:]
    high = np.maximum(left, right)
    exposed = high > 0
    mass, high = mass[exposed] / mass.sum(), high[exposed]
    span = np.abs(left - right)[exposed] + 1e-200

    def surplus(amount: float) -> float:
        return mass @ np.clip((high - amount) / span, 0, 1) - (1 - level)

    if surplus(0) <= 0:
        return 0.0
    return scipy.optimize.brentq(
        surplus, 0, high.max(), xtol=1e-12 * high.max(), rtol=1e-9, maxiter=500
    )


def run(netting_set: NettingSet, dates: Floats, level: float) -> Figures:
    """EE, ENE and PFE on dates from today."""
    ee, ene, pfe = np.zeros((3, dates.size))
    value, live = sum(netting_set.values), netting_set.live
    ee[0], ene[0], pfe[0] = max(value, 0), max(-value, 0), max(value, 0)
    ahead = dates[1:][dates[1:] < netting_set.maturity + SAME_DATE]
    if not ahead.size or live[0].fixings.is_finished:
        return Figures.exact(ee, ene, pfe)

    dynamics = netting_set.dynamics(live[0].underlying)
    integrand = _Exposure([Valuation(p.fixings, dynamics) for p in live], ahead)
    rounding = _LEAST_AMOUNT * sum(p.gross_amounts[1].sum() for p in live)
    for date in range(ahead.size):
        function, edges = partial(integrand, date), integrand.edges(date)
        widths, series = legendre_series.fit(
            function, edges, _Roughness(rounding), _ORDER, _MOST_HALVINGS
        )
        ends = _Integrand(*series @ _AT_CELL_ENDS)
        ee[date + 1], ene[date + 1] = _expected_parts(widths, _Integrand(*series), ends)
        pfe[date + 1] = _quantile(widths, ends, level)
    return Figures.exact(ee, ene, pfe)
