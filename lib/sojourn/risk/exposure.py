"""The exposure of one netting set: choose its dates and its engine, and assemble its profile."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import Choice, InputError, result, scalar
from ..common.types import Floats
from ..common.units import SAME_DATE, rows_of
from ..maths.sampling import standard_error
from . import assumed, correlation, precision, quadrature
from .attribution import adding_up
from .collateral import LEAST_REGULATORY_DAYS, Margin
from .conversion import Markets
from .correlation import Correlations
from .dates import Dates, checked_times, dates_for, what_is_missed
from .netting_set import NettingSet, Pledges, Trades
from .precision import USUAL_PATHS, Estimate
from .profile import Origin, Profile

_HEAVY_TAIL = 4  # σ²T beyond which a standard error is too small
_MAX_VARIANCE = 100  # σ²T beyond which rounding in the far tail swamps the result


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
    pledges: Pledges = (),
    currency: str | None = None,
    contributions: bool = False,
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
    otherwise "simulation". On daily dates that takes as many paths as the figures need, and on
    others 4,096.

    `pledges` are shares that are held as collateral. With a `currency`, trades in others are
    converted on each path, by the exchange rates among the markets. `contributions` also finds each
    trade's part of the exposure, for `Profile.contributions`.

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
        contributions=contributions,
    )
    netting_set = NettingSet.of(trades, markets, margin, pledges, currency)
    return profile_of(netting_set, request, correlations or {})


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
    contributions: bool = False

    def __post_init__(self) -> None:
        rules: dict[str, Any] = {
            "times": checked_times,
            "engine": Choice("quadrature", "simulation"),
            "contributions": lambda _, value: bool(value),
        }
        for name, value in vars(self).items():
            if value is not None or name in ("pfe_level", "seed"):
                object.__setattr__(self, name, rules.get(name, scalar)(name, value))

    @property
    def is_daily(self) -> bool:
        return self.times is None and self.buckets is None

    @property
    def fixed_paths(self) -> int | None:
        """How many paths to take, unless their errors are to decide."""
        return self.paths or (None if self.is_daily else USUAL_PATHS)


def profile_of(netting_set: NettingSet, request: Request, correlations: Correlations) -> Profile:
    """`exposure`, on inputs that are checked already."""
    dates = dates_for(netting_set, request.times, request.buckets)
    assumptions = assumed.assumptions(netting_set, correlations, request.default_correlation)
    method = _method(netting_set, request)
    notes = _check_variance(netting_set, method)
    if not request.is_daily:
        notes += what_is_missed(netting_set, dates.reported)

    if method == "simulation":
        found, on_noise = _simulate(netting_set, request, assumptions, dates, request.fixed_paths)
        notes += on_noise
    else:  # there is one underlying, and so nothing to assume
        figures = quadrature.run(netting_set, dates.all, request.pfe_level)
        if request.contributions:  # they come from paths, and are then made to add up
            sampled, _ = _simulate(
                netting_set, request, assumptions, dates, request.paths or USUAL_PATHS
            )
            figures = figures._replace(by_trade=sampled.figures.by_trade)
        found = Estimate(assumptions[0], figures)

    regulatory, margin = None, netting_set.margin
    notes = [*found.assumption.notes, *notes]
    if margin.makes_calls and margin.margin_period_days < LEAST_REGULATORY_DAYS:
        floored = replace(margin, margin_period_days=LEAST_REGULATORY_DAYS)
        plain = replace(request, contributions=False)
        regulatory = profile_of(replace(netting_set, margin=floored), plain, correlations)
        notes.append(
            "EAD and capital take Basel's least margin period of 10 days, not the agreement's"
        )

    origin = Origin(netting_set, dates, found.assumption.matrix, request.seed)
    full = _profile(dates.averaged, origin, found, method, notes)
    if not request.is_daily:
        return replace(full, _regulatory=regulatory)
    sample = _profile(dates.reported, origin, found, method, notes)
    return replace(sample, _full=full, _regulatory=regulatory)


def _simulate(
    netting_set: NettingSet,
    request: Request,
    assumptions: list[correlation.Assumption],
    dates: Dates,
    paths: int | None,
) -> tuple[Estimate, list[str]]:
    from .simulation import Simulation  # it needs the compiler

    simulation = Simulation(netting_set, dates.all, request.seed, request.contributions)
    found, notes = precision.simulate(simulation, assumptions, dates, request.pfe_level, paths)
    if not paths and found.paths > USUAL_PATHS:
        notes.insert(0, f"{found.paths:,} paths were taken, as fewer left too much noise")
    return found, notes


def _method(netting_set: NettingSet, request: Request) -> str:
    obstacle = quadrature.obstacle(netting_set)
    if request.engine == "quadrature" and obstacle:
        raise InputError(f"engine 'quadrature' cannot be used: {obstacle}")
    return request.engine or ("simulation" if obstacle else "quadrature")


def _check_variance(netting_set: NettingSet, method: str) -> list[str]:
    variance = max(p.dynamics.variance(p.fixings.last_payment) for p in netting_set.live)
    if variance > _MAX_VARIANCE * (1 + SAME_DATE):
        raise InputError(
            f"volatility² × maturity is {variance:.4g}, over the limit of {_MAX_VARIANCE}"
        )
    if variance > _HEAVY_TAIL * (1 + SAME_DATE) and method == "simulation":
        return [f"volatility² × maturity is {variance:.3g}: paths miss the upper tail"]
    return []


def _profile(
    times: Floats, origin: Origin, found: Estimate, method: str, notes: list[str]
) -> Profile:
    """What an engine has found, on some of its dates."""
    netting_set, figures, rows = origin.netting_set, found.figures, rows_of(times, origin.dates.all)
    ee, ene, pfe, ee_se, pfe_se = result(np.array(figures[:5])[:, rows]) + 0.0  # which ends any −0
    last, by_trade = rows_of(netting_set.maturity, origin.dates.all), None
    if figures.by_trade is not None:
        by_trade = adding_up(figures.by_trade, figures.ee)[:, [*rows, last]]
    return Profile(
        time=times,
        ee=ee,
        ene=ene,
        pfe=pfe,
        ee_se=ee_se,
        pfe_se=pfe_se,
        values=netting_set.values,
        maturity=netting_set.maturity,
        method=method,
        risk_neutral=netting_set.is_risk_neutral,
        notes=tuple(notes),
        final_ee=float(figures.ee[last]),
        eepe_se=float(standard_error(found.eepes)),
        paths=found.paths,
        _by_trade=by_trade,
        _origin=origin,
    )
