"""The exposure of one netting set: choose its dates and its engine, and assemble its profile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.checks import Choice, InputError, result, switch, warn
from ...common.notes import is_warning, warning
from ...common.times import merge_times, rows_of
from ...common.types import Floats
from ...common.units import SAME_DATE
from ..market import Market
from ..maths.sampling import USUAL_PATHS
from ..rules import RULES
from . import assumed, correlation, quadrature
from .collateral import LEAST_REGULATORY_DAYS, Margin
from .conversion import Markets
from .correlation import Correlations
from .dates import Dates, checked_times, dates_for, what_is_missed, what_rows_miss
from .figures import Figures, peak_rows
from .netting_set import NettingSet, Pledges, Trades
from .profile import GIVEN_PATHS, Origin, Profile

if TYPE_CHECKING:
    from .simulation.given_paths import GivenPaths
    from .simulation.safe_rule import Outcome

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
    correlations: Correlations | pd.DataFrame | None = None,
    engine: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    default_correlation: float | None = None,
    pledges: Pledges = (),
    currency: str | None = None,
    contributions: bool = False,
    prices: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
) -> Profile:
    """The exposure profile of a trade, or of several that net (Basel Framework, CRE53).

    V(t) is the set's value at a later date, less any collateral. It holds what is fixed and unpaid,
    a payment due at t included, and the later fixings. Nothing is discounted to today.

        EE(t) = E[V(t)⁺]      ENE(t) = E[(−V(t))⁺]      PFE(t) = a quantile of V(t)⁺

    Prices follow the markets' model, at each one's `drift` if it has one; or else your own
    `prices`.

    Parameters
    ----------
    trades : Contract, or a list of them
        The netting set: trades whose values offset one another in a default.
    markets : Market, or a dict of them
        One for each `underlying` that is traded or pledged, and for each exchange rate that
        converts.
    times : array, optional
        Your own dates, in years. By default the figures are taken over every day, and fewer dates
        can make them too low.
    buckets : int, optional
        The number of equal steps to the maturity, to use in place of daily dates.
    pfe_level : float, default 0.95
        The probability of PFE's quantile.
    margin : Margin, optional
        The margin agreement. By default there is none.
    correlations : dict or pandas.DataFrame, optional
        A number for some pairs of underlyings, as in {("A", "B"): 0.6}, or a matrix such as
        `returns.corr()`. These stand, and the other pairs give way to fit them.
    engine : {"quadrature", "simulation"}, optional
        By default it is quadrature if the value depends only on one spot and on whether the trades
        have knocked out, and simulation otherwise.
    paths : int, optional
        How many to simulate. By default daily dates take as many as it needs for EPE and EEPE to be
        within 3%, and peak PFE within 5%. Other dates take 4,096. It warns if they are too few.
    seed : int, default 0
        The random seed. A netting set's figures depend only on this and on the set.
    default_correlation : float, optional
        The correlation of two underlyings in one asset class, where none is stated. By default 1 is
        tried, and 0 too if their positions may offset, and the highest figures are reported.
    pledges : Pledge, or a list of them, optional
        Shares that are held as collateral.
    currency : str, optional
        That of the results, such as "USD". Amounts in others are converted by the exchange rates
        among the markets. By default nothing is converted.
    contributions : bool, default False
        Whether to find each trade's part of the exposure too, for `Profile.contributions`.
    prices : pandas.DataFrame, or a dict of them by underlying, optional
        Your own paths, with a row for each time and a column for each path. The index is years from
        today, or dates if the market has `as_of`. The rows are the exposure dates, and every fixing
        before the last needs one. Today's row may be left out. `markets` still values the later
        fixings. The options that choose dates, paths, an engine or correlations are then refused.

    Returns
    -------
    Profile
        EE, ENE and PFE by date, their averages, their standard errors and any notes. A note that
        puts a figure in doubt is also raised as a `SojournWarning`.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> contract = Contract(quantity=1, strike=90, maturity=1, settlement="fixing")
    >>> profile = exposure(contract, Market(spot=100, volatility=0.2, rate=0.03), buckets=2)
    >>> profile.method, profile.ee.round(1)
    ('quadrature', array([2486. , 1646.7,   15.9]))

    On two paths of your own, a forward at 100 is owed 20 or nothing:

    >>> forward = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)
    >>> prices = pd.DataFrame({"up": [110, 120], "down": [95, 70]}, index=[0.5, 1])
    >>> exposure(forward, Market(spot=100, volatility=0.2, rate=0), prices=prices).ee.round(3)
    array([ 0.,  5., 10.])
    """
    request = Request.among(locals())
    netting_set = NettingSet.of(trades, markets, margin, pledges, currency)
    pairs = correlation.by_pair({} if correlations is None else correlations)
    known = netting_set.markets if isinstance(markets, Market) else markets
    on_names = correlation.notes_on_names(pairs, netting_set.markets, known)
    given = None if prices is None else _given(prices, netting_set, request, pairs)
    profile = profile_of(netting_set, request, pairs, given, on_names)
    warn(*filter(is_warning, profile.notes))
    return profile


def _given(
    prices: object, netting_set: NettingSet, request: Request, correlations: Correlations | None
) -> GivenPaths:
    """A user's own paths, once they are checked, and no option clashes with them."""
    from .simulation import given_paths  # imported late, because it loads numba

    settled = ("paths", "times", "buckets", "engine", "default_correlation")
    clashes = [name for name in settled if getattr(request, name) is not None]
    if clashes or correlations:
        raise InputError(
            f"{' and '.join(clashes) or 'correlations'} cannot be given beside prices, whose rows "
            "are the dates and whose columns are the paths"
        )
    return given_paths.checked(prices, netting_set)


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
            "contributions": switch,
        }
        for name, value in vars(self).items():
            if value is not None or name in ("pfe_level", "seed"):
                object.__setattr__(self, name, rules.get(name, RULES.scalar)(name, value))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Request:
        """The options among a function's arguments, which have the same names."""
        options = {each.name for each in fields(cls)}
        return cls(**{name: value for name, value in arguments.items() if name in options})

    @property
    def is_daily(self) -> bool:
        return self.times is None and self.buckets is None

    @property
    def fixed_paths(self) -> int | None:
        """The number of paths to take, or None if paths are added until the errors are small."""
        return self.paths or (None if self.is_daily else USUAL_PATHS)


def profile_of(
    netting_set: NettingSet,
    request: Request,
    correlations: Correlations,
    given: GivenPaths | None = None,
    first_notes: Sequence[str] = (),
) -> Profile:
    """`exposure`, on inputs that are checked already."""
    if given:
        dates = Dates(given.times, given.times, given.times, netting_set.maturity)
        notes = what_rows_miss(netting_set, given.times)
        method = GIVEN_PATHS
    else:
        dates = dates_for(netting_set, request.times, request.buckets)
        notes = [] if request.is_daily else what_is_missed(netting_set, dates.reported)
        method = _method(netting_set, request)
    notes = [*first_notes, *_check_variance(netting_set, method), *notes]

    regulatory, margin = None, netting_set.margin
    if margin.makes_calls and margin.margin_period_days < LEAST_REGULATORY_DAYS:
        floored = replace(margin, margin_period_days=LEAST_REGULATORY_DAYS)
        plain = replace(request, contributions=False)
        regulatory = profile_of(replace(netting_set, margin=floored), plain, correlations, given)
        notes.append(
            "EAD and capital take Basel's least margin period of 10 days, not the agreement's"
        )
        doubtful = [note for note in regulatory.notes if is_warning(note) and note not in notes]
        notes += [warning(f"for EAD and capital, {note}") for note in doubtful]

    # A quadrature has one underlying. It needs paths only for the contributions.
    origin = Origin(netting_set, dates, np.eye(1), given or request.seed)
    outcome = None
    if method != "quadrature" or request.contributions:
        outcome = _simulate(origin, request, correlations, method)
        origin = origin._replace(correlation=outcome.assumption.matrix)
    if outcome and method != "quadrature":
        figures = outcome.statistics.figures
        notes = [*outcome.assumption.notes, *notes, *outcome.notes]
        sampling = {
            "epe_se": float(outcome.epe_se),
            "eepe_se": float(outcome.eepe_se),
            "paths": outcome.statistics.paths,
        }
    else:
        figures = quadrature.run(netting_set, dates.all, request.pfe_level)
        sampling = {}

    by_trade = None
    if outcome and request.contributions:
        from .simulation import contributions

        parts = contributions.by_trade(origin.simulation(by_trade=True), outcome)
        by_trade = contributions.adding_up(parts, figures.ee)

    def on(times: Floats) -> Profile:
        more_fields = {"pfe_level": request.pfe_level, "notes": tuple(notes), **sampling}
        return _profile(times, origin, figures, by_trade, method, **more_fields)

    full = replace(on(dates.averaged), _regulatory=regulatory and regulatory.full)
    if given or not request.is_daily:
        return full
    return replace(on(_with_peaks(dates, figures)), _full=full, _regulatory=regulatory)


def _with_peaks(dates: Dates, figures: Figures) -> Floats:
    """The dates of the short table: the equal steps, and the peaks of EE and PFE between them."""
    ends = rows_of(dates.reported, dates.all)
    peaks = [*peak_rows(figures.ee, ends), *peak_rows(figures.pfe, ends)]
    return merge_times(dates.reported, dates.all[peaks])


def _simulate(origin: Origin, request: Request, correlations: Correlations, method: str) -> Outcome:
    from .simulation import safe_rule  # imported late, because it loads numba

    netting_set, dates, _, source = origin
    simulation, level = origin.simulation(), request.pfe_level
    if not isinstance(source, int):
        return safe_rule.on_given_paths(simulation, source.size, dates, level)
    assumptions = assumed.assumptions(netting_set, correlations, request.default_correlation)
    paths = request.fixed_paths or (USUAL_PATHS if method == "quadrature" else None)
    return safe_rule.simulate(simulation, assumptions, dates, level, paths)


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
        return [warning(f"volatility² × maturity is {variance:.3g}: paths miss the upper tail")]
    return []


def _profile(
    times: Floats,
    origin: Origin,
    figures: Figures,
    by_trade: Floats | None,
    method: str,
    **more_fields: Any,
) -> Profile:
    """Build a Profile from the rows of an engine's figures that fall on `times`."""
    netting_set = origin.netting_set
    rows = rows_of(times, origin.dates.all)
    last = rows_of(netting_set.maturity, origin.dates.all)
    ee, ene, pfe, ee_se, pfe_se = result(np.array(figures)[:, rows]) + 0.0  # turns −0 into 0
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
        risk_neutral=netting_set.is_risk_neutral and method != GIVEN_PATHS,
        final_ee=float(figures.ee[last]),
        _by_trade=None if by_trade is None else by_trade[:, [*rows, last]],
        _origin=origin,
        **more_fields,
    )
