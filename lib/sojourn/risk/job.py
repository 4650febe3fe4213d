"""Choose a netting set's dates, its engine and its assumptions, and assemble its profile."""

from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..common.checks import Choice, InputError, result, scalar
from ..common.turns import Work
from ..common.units import SAME_DATE, Floats, merge_times, rows_of
from . import correlation, dates, quadrature
from .collateral import LEAST_REGULATORY_DAYS, Margin
from .correlation import Assumption, Correlations
from .netting import NettingSet
from .profile import Figures, Profile

if TYPE_CHECKING:
    from .simulation import Layout, Simulation

PATHS = 4096
_MORE_PATHS = (4 * PATHS, 16 * PATHS)  # tried in turn, while the figures are noisy
_HEAVY_TAIL = 4  # σ²T beyond which a standard error is too small
_MAX_VARIANCE = 100  # σ²T beyond which rounding in the far tail swamps the result
_CLEARLY_MORE = 1.001  # an assumption must give this much more to displace the paper's rule
_MAY_WAIT = 2**18  # bytes of tables that a set may hold while all the others take their turn
_COLUMNS = Figures._fields[:-1]  # those that a profile keeps


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `exposure` that are the same for every netting set of a book."""

    times: Any = None
    buckets: int | None = None
    pfe_level: float = 0.95
    engine: str | None = None
    paths: int | None = None
    seed: int = 0
    default_correlation: float | None = None

    def __post_init__(self) -> None:
        rules: dict[str, Any] = {"times": lambda _, times: dates.checked_times(times)}
        rules["engine"] = Choice("quadrature", "simulation")
        for name, value in vars(self).items():
            if value is not None or name in ("pfe_level", "seed"):
                vars(self)[name] = rules.get(name, scalar)(name, value)

    @property
    def is_daily(self) -> bool:
        return self.times is None and self.buckets is None

    @property
    def adds_paths(self) -> bool:
        return self.is_daily and self.paths is None


class _Estimate(NamedTuple):
    """What an engine finds under one assumption."""

    figures: Figures
    eepe_se: float = 0.0
    notes: tuple[str, ...] = ()


@cache
def _simulation() -> ModuleType:
    from . import simulation  # it needs the compiler

    return simulation


def _sample(
    netting_set: NettingSet,
    times: Floats,
    margin: Margin | None,
    matrix: Floats,
    seed: int,
    paths: int,
) -> Floats:
    layout = _simulation().Layout(netting_set, times, margin)
    return result(_simulation().Simulation(layout, seed, paths).sample(matrix))


def profile_of(
    netting_set: NettingSet, request: Request, margin: Margin | None, correlations: Correlations
) -> Work[Profile]:
    """The work of `exposure`, on inputs that are checked already. `in_turn` carries it out."""
    margin = None if margin is None or margin.is_void else margin
    job = _Job(netting_set, request, margin)
    assumptions = correlation.assumptions(netting_set, correlations, request.default_correlation)
    yield
    estimates = yield from job.estimates(assumptions)
    yield
    profile = _largest(list(map(job.profile, assumptions, estimates)))

    if margin and margin.margin_period_days < LEAST_REGULATORY_DAYS:
        floored = replace(margin, margin_period_days=LEAST_REGULATORY_DAYS)
        note = "EAD and capital take Basel's least margin period of 10 days, not the agreement's"
        regulatory = yield from profile_of(netting_set, request, floored, correlations)
        profile = replace(profile, _regulatory=regulatory, notes=(*profile.notes, note))
    return profile


def _largest(profiles: list[Profile]) -> Profile:
    """The first, unless another has clearly more EEPE, or as much and clearly more EPE."""
    best, *others = profiles
    for other in others:
        is_tie = other.eepe * _CLEARLY_MORE >= best.eepe
        if other.eepe > _CLEARLY_MORE * best.eepe or (
            is_tie and other.epe > _CLEARLY_MORE * best.epe
        ):
            best = other
    return best


class _Job:
    """One netting set on its dates, ready to give a profile under any correlations."""

    def __init__(self, netting_set: NettingSet, request: Request, margin: Margin | None) -> None:
        self.netting_set, self.request, self.margin = netting_set, request, margin
        self._choose_dates()
        self.method = self._choose_method()
        self.notes = self._check_variance()
        if not request.is_daily:
            self.notes += dates.what_is_missed(netting_set, self.reported, margin)

    def _choose_dates(self) -> None:
        """Some times are `reported`, and some are `averaged` over. The `dates` hold both."""
        netting_set, request = self.netting_set, self.request
        self.reported = request.times
        if self.reported is None:
            buckets = request.buckets or dates.DEFAULT_BUCKETS
            self.reported = dates.equal_steps(netting_set.horizon, buckets)
        self.averaged = dates.daily(netting_set) if request.is_daily else self.reported
        self.dates = self.reported
        if request.is_daily or self.reported[-1] > netting_set.maturity:
            last = np.minimum(self.reported[-1:], netting_set.maturity)  # the averages need it
            self.dates = merge_times(self.reported, self.averaged, last)
        self.averaged_rows = rows_of(np.minimum(self.averaged, netting_set.maturity), self.dates)

    def _choose_method(self) -> str:
        obstacle = (
            "there is a margin agreement" if self.margin else quadrature.obstacle(self.netting_set)
        )
        if self.request.engine == "quadrature" and obstacle:
            raise InputError(f"engine 'quadrature' cannot be used: {obstacle}")
        return self.request.engine or ("simulation" if obstacle else "quadrature")

    def _check_variance(self) -> list[str]:
        variance = max(
            valuation.dynamics.variance(valuation.fixings.last_payment)
            for valuation in self.netting_set.valuations
        )
        if variance > _MAX_VARIANCE * (1 + SAME_DATE):
            raise InputError(
                f"volatility² × maturity is {variance:.4g}, over the limit of {_MAX_VARIANCE}"
            )
        if variance > _HEAVY_TAIL * (1 + SAME_DATE) and self.method == "simulation":
            return [f"volatility² × maturity is {variance:.3g}: paths miss the upper tail"]
        return []

    def estimates(self, assumptions: list[Assumption]) -> Work[list[_Estimate]]:
        """One under each assumption."""
        if self.method == "quadrature":  # there is one underlying, and so nothing to assume
            return [_Estimate(quadrature.run(self.netting_set, self.dates, self.request.pfe_level))]
        layout = _simulation().Layout(self.netting_set, self.dates, self.margin)
        yield
        paths = self.request.paths or PATHS
        simulations = {paths: _simulation().Simulation(layout, self.request.seed, paths)}
        if simulations[paths].bytes_held <= _MAY_WAIT:
            yield
        return [self._simulate(each.matrix, layout, simulations) for each in assumptions]

    def _simulate(
        self, matrix: Floats, layout: "Layout", simulations: "dict[int, Simulation]"
    ) -> _Estimate:
        """The `simulations`, by their paths, serve every assumption."""
        request, maturity = self.request, self.netting_set.maturity
        for paths in (PATHS, *_MORE_PATHS) if request.adds_paths else [request.paths or PATHS]:
            if paths not in simulations:
                simulations[paths] = _simulation().Simulation(layout, request.seed, paths)
            figures = simulations[paths].figures(matrix, request.pfe_level)
            noise = _simulation().noise_of(figures, self.averaged_rows, self.averaged, maturity)
            if noise.is_small:
                break
        notes = noise.notes(paths)
        if paths != (request.paths or PATHS):
            notes.insert(0, f"{paths:,} paths were taken, as {PATHS:,} left too much noise")
        return _Estimate(figures, noise.eepe_se, tuple(notes))

    def profile(self, assumption: Assumption, estimate: _Estimate) -> Profile:
        netting_set, figures, seed = self.netting_set, estimate.figures, self.request.seed
        columns = result(figures[: len(_COLUMNS)]) + 0.0  # which turns any −0 into 0
        shared: dict[str, Any] = {
            "values": netting_set.values,
            "maturity": netting_set.maturity,
            "method": self.method,
            "risk_neutral": netting_set.is_risk_neutral,
            "notes": (*assumption.notes, *self.notes, *estimate.notes),
            "final_ee": float(figures.ee[rows_of(netting_set.maturity, self.dates)]),
            "eepe_se": estimate.eepe_se,
            "_sample": partial(
                _sample, netting_set, self.averaged, self.margin, assumption.matrix, seed
            ),
        }
        full = Profile(**self._on(self.averaged, columns), **shared)
        if not self.request.is_daily:
            return full
        return Profile(**self._on(self.reported, columns), **shared, _full=full)

    def _on(self, times: Floats, columns: Floats) -> dict[str, Any]:
        if times.size < self.dates.size:
            columns = columns.take(rows_of(times, self.dates), axis=1)
        discount = self.netting_set.discount(np.minimum(times, self.netting_set.maturity))
        return dict(zip(_COLUMNS, columns, strict=True), time=times.copy(), _discount=discount)
