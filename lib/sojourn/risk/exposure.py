"""The entry point: choose the dates, the engine and the assumptions, and assemble the profile."""

from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import Choice, InputError, result, scalar
from ..common.units import SAME_DATE, Floats, merge_times, rows_of
from . import correlation, dates, quadrature
from .collateral import LEAST_REGULATORY_DAYS, Margin
from .correlation import Assumption, Correlations
from .netting import Markets, NettingSet, Trades
from .profile import Figures, Profile

if TYPE_CHECKING:
    from .simulation import Simulation

PATHS = 4096
_MORE_PATHS = (4 * PATHS, 16 * PATHS)  # tried in turn, while the figures are noisy
_HEAVY_TAIL = 4  # σ²T beyond which a standard error is too small
_MAX_VARIANCE = 100  # σ²T beyond which rounding in the far tail swamps the result
_CLEARLY_MORE = 1.001  # an assumption must give this much more to displace the paper's rule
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


def exposure(
    trades: Trades,
    markets: Markets,
    *,
    times: ArrayLike | None = None,
    buckets: int | None = None,
    pfe_level: float = 0.95,
    margin: Margin | None = None,
    correlations: Correlations | None = None,
    engine: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    default_correlation: float | None = None,
) -> Profile:
    """The exposure profile of a contract, or of a list of them that net.

    `markets` is one Market, or a dict of them by each contract's `underlying`. V(t) holds what has
    accrued and is unpaid, a payment due at t included, and the later fixings. Scenarios follow
    each market's `drift`.

    The figures are taken over every day. With `buckets` equal steps, or your own `times` in years,
    they are taken over those dates alone, which can make them too low.

    `correlations` maps pairs of underlyings to numbers. Two others of one asset class get
    `default_correlation`. Without it they get 1, or 0 if their positions offset and 0 gives more.

    The engine is "quadrature" where the value depends only on one spot and on being alive, and
    otherwise "simulation". By default that takes 4,096 paths, and on daily dates more if needed.

    >>> from sojourn import Contract, Market
    >>> contract = Contract(quantity=1, strike=90, maturity=1, settlement="fixing")
    >>> profile = exposure(contract, Market(spot=100, volatility=0.2, rate=0.03), buckets=2)
    >>> profile.method, profile.ee.round(1)
    ('quadrature', array([2486. , 1646.7,   15.9]))
    """
    request = Request(
        times=times,
        buckets=buckets,
        pfe_level=pfe_level,
        engine=engine,
        paths=paths,
        seed=seed,
        default_correlation=default_correlation,
    )
    return profile_of(NettingSet.of(trades, markets), request, margin, correlations or {})


def profile_of(
    netting_set: NettingSet, request: Request, margin: Margin | None, correlations: Correlations
) -> Profile:
    """`exposure`, for a caller that has checked its inputs already."""
    margin = None if margin is None or margin.is_void else margin
    run = _Run(netting_set, request, margin)
    first, *others = correlation.assumptions(netting_set, correlations, request.default_correlation)
    profile = run.profile(first)
    for other in map(run.profile, others):
        is_tie = other.eepe * _CLEARLY_MORE >= profile.eepe
        if other.eepe > _CLEARLY_MORE * profile.eepe or (
            is_tie and other.epe > _CLEARLY_MORE * profile.epe
        ):
            profile = other

    if margin and margin.margin_period_days < LEAST_REGULATORY_DAYS:
        floored = replace(margin, margin_period_days=LEAST_REGULATORY_DAYS)
        note = "EAD and capital take Basel's least margin period of 10 days, not the agreement's"
        regulatory = profile_of(netting_set, request, floored, correlations)
        profile = replace(profile, _regulatory=regulatory, notes=(*profile.notes, note))
    return profile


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
    return result(_simulation().Simulation(netting_set, times, margin, paths, seed).sample(matrix))


class _Run:
    """One netting set on its dates, ready to give a profile under any correlations."""

    def __init__(self, netting_set: NettingSet, request: Request, margin: Margin | None) -> None:
        self.netting_set, self.request, self.margin = netting_set, request, margin
        self.rows = request.times
        if self.rows is None:
            self.rows = dates.equal_steps(
                netting_set.horizon, request.buckets or dates.DEFAULT_BUCKETS
            )
        self.summed = dates.daily(netting_set) if request.is_daily else self.rows
        self.dates = self.rows
        if request.is_daily or self.rows[-1] > netting_set.maturity:
            last = np.minimum(self.rows[-1:], netting_set.maturity)  # the averages need it
            self.dates = merge_times(self.rows, self.summed, last)

        self.method = self._choose_method()
        self.notes = self._check_variance()
        if not request.is_daily:
            self.notes += dates.what_is_missed(netting_set, self.rows, margin)
        self.simulations: dict[int, Simulation] = {}  # by paths: they serve every assumption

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

    def profile(self, assumption: Assumption) -> Profile:
        request, notes = self.request, [*assumption.notes, *self.notes]
        if self.method == "quadrature":
            figures, error = quadrature.run(self.netting_set, self.dates, request.pfe_level), 0.0
        else:
            figures, error, sampling_notes = self._simulate(assumption.matrix)
            notes += sampling_notes
        columns = result(figures[: len(_COLUMNS)]) + 0.0  # which turns any −0 into 0
        shared: dict[str, Any] = {
            "values": self.netting_set.values,
            "maturity": self.netting_set.maturity,
            "method": self.method,
            "risk_neutral": self.netting_set.is_risk_neutral,
            "notes": tuple(notes),
            "final_ee": float(figures.ee[rows_of(self.netting_set.maturity, self.dates)]),
            "eepe_se": error,
            "_sample": partial(
                _sample, self.netting_set, self.summed, self.margin, assumption.matrix, request.seed
            ),
        }
        full = Profile(**self._on(self.summed, columns), **shared)
        return (
            Profile(**self._on(self.rows, columns), **shared, _full=full)
            if request.is_daily
            else full
        )

    def _on(self, times: Floats, columns: Floats) -> dict[str, Any]:
        if times.size < self.dates.size:
            columns = columns.take(rows_of(times, self.dates), axis=1)
        discount = self.netting_set.discount(np.minimum(times, self.netting_set.maturity))
        return dict(zip(_COLUMNS, columns, strict=True), time=times.copy(), _discount=discount)

    def _simulate(self, matrix: Floats) -> tuple[Figures, float, list[str]]:
        """The figures, EEPE's standard error, and notes on the paths."""
        request, maturity = self.request, self.netting_set.maturity
        summed = rows_of(np.minimum(self.summed, maturity), self.dates)
        for paths in (PATHS, *_MORE_PATHS) if request.adds_paths else [request.paths or PATHS]:
            if paths not in self.simulations:
                self.simulations[paths] = _simulation().Simulation(
                    self.netting_set, self.dates, self.margin, paths, request.seed
                )
            figures = self.simulations[paths].figures(matrix, request.pfe_level)
            noise = _simulation().noise_of(figures, summed, self.summed, maturity)
            if noise.is_small:
                break
        notes = noise.notes(paths)
        if paths != (request.paths or PATHS):
            notes.insert(0, f"{paths:,} paths were taken, as {PATHS:,} left too much noise")
        return figures, noise.eepe_se, notes
