"""The exposure of one netting set: choose its dates and its engine, and assemble its profile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.checks import Choice, InputError, switch, warn
from ...common.notes import is_warning, warning
from ...common.times import merge_times, rows_of
from ...common.types import Floats
from ...common.units import SAME_DATE
from ..market import Market
from ..maths.sampling import USUAL_PATHS
from ..rules import RULES
from . import assumed, correlation, quadrature
from .collateral import Margin
from .conversion import Markets
from .correlation import Correlations
from .dates import Dates, checked_times, dates_for, what_times_miss
from .figures import Figures, peak_rows
from .measurement import Measurement
from .netting_set import NettingSet, Pledges, Trades
from .profile import Profile, measured_under
from .sources import Drawn

if TYPE_CHECKING:
    from .simulation.safe_rule import Outcome

_HEAVY_TAIL = 4  # σ²T beyond which the standard error understates the true error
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
    prices: pd.DataFrame | ArrayLike | Mapping[str, pd.DataFrame | ArrayLike] | None = None,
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
        can make them too low. If `prices` is an array, these are its times.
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
    prices : pandas.DataFrame or array, or a dict of them by underlying, optional
        Your own paths, with a row for each time and a column for each path. The index is years from
        today, or dates if the market has `as_of`. An array needs `times`, and may lie either way
        round. The rows are the exposure dates, and every fixing before the last needs one. Today's
        row may be left out, and a price of 0 is a default. Paths whose level is not the market's
        are refused, and so are the options that choose dates, paths, an engine or correlations.

        Only the scenarios are yours. **`markets` still values the fixings to come, and so gives
        today's value**, which need not be the mean of what your paths pay. That is right for
        real-world paths. For the exposure under a pricing model of your own, value the trade in
        that model, and use `Profile.from_values`.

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
    request = Request(
        times=times if prices is None else None,
        buckets=buckets,
        pfe_level=pfe_level,
        engine=engine,
        paths=paths,
        seed=seed,
        default_correlation=default_correlation,
        contributions=contributions,
    )
    netting_set = NettingSet.of(trades, markets, margin, pledges, currency)
    pairs = correlation.by_pair({} if correlations is None else correlations)
    if prices is None:
        known = netting_set.markets if isinstance(markets, Market) else markets
        on_names = correlation.notes_on_names(pairs, netting_set.markets, known)
        profile = profile_of(netting_set, request, pairs, on_names)
    else:
        _refuse_beside_prices(request, pairs)
        profile = _profile_on(prices, times, netting_set, request)
    warn(*filter(is_warning, profile.notes))
    return profile


def _refuse_beside_prices(request: Request, correlations: Correlations) -> None:
    settled = ("paths", "buckets", "engine", "default_correlation")
    clashes = [name for name in settled if getattr(request, name) is not None]
    if clashes or correlations:
        raise InputError(
            f"{' and '.join(clashes) or 'correlations'} cannot be given beside prices, whose rows "
            "are the dates and whose columns are the paths"
        )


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
        if self.times is not None and self.buckets is not None:
            raise InputError("times and buckets both choose the dates: give one of them")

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
    first_notes: Sequence[str] = (),
) -> Profile:
    """`exposure` on the markets' own model, from inputs that are checked already."""
    measure = partial(_on_the_model, netting_set, request, correlations)
    return measured_under(netting_set.margin, measure, first_notes)


def _profile_on(prices: object, times: Any, netting_set: NettingSet, request: Request) -> Profile:
    """`exposure` on a user's own prices."""
    from .given.measure import of_prices  # imported late, because it loads numba
    from .given.prices import checked

    _checked_variance(netting_set)
    paths, notes = checked(prices, times, netting_set)
    measure = partial(of_prices, paths, netting_set, request.pfe_level, request.contributions)
    return measured_under(netting_set.margin, measure, notes)


def _on_the_model(
    netting_set: NettingSet, request: Request, correlations: Correlations, margin: Margin
) -> Measurement:
    """The figures under the markets' own model, by quadrature or on its paths."""
    netting_set = netting_set.under(margin)
    dates = dates_for(netting_set, request.times, request.buckets)
    method, variance = _method(netting_set, request), _checked_variance(netting_set)
    notes = [] if request.is_daily else what_times_miss(netting_set, dates.reported)
    if variance > _HEAVY_TAIL * (1 + SAME_DATE) and method == "simulation":
        text = f"volatility² × maturity is {variance:.3g}: paths miss the upper tail"
        notes.insert(0, warning(text, kind="heavy tail"))

    # A quadrature has one underlying. It needs paths only for the contributions.
    outcome, matrix = None, np.eye(1)
    if method == "simulation" or request.contributions:
        outcome = _simulate(netting_set, dates, request, correlations, method)
        matrix = outcome.assumption.matrix
    sampling: dict[str, Any] = {}
    if outcome and method == "simulation":
        figures = outcome.statistics.figures
        notes = [*outcome.assumption.notes, *notes, *outcome.notes]
        sampling = {
            "epe_se": outcome.epe_se,
            "eepe_se": outcome.eepe_se,
            "paths": outcome.statistics.paths,
        }
    else:
        figures = quadrature.run(netting_set, dates.all, request.pfe_level)

    source = Drawn(netting_set, dates.all, matrix, request.seed)
    by_trade = None
    if outcome and request.contributions:
        from .simulation import contributions

        taken = outcome.statistics
        parts = contributions.by_trade(source.simulation(), matrix, taken.paths, taken.slopes)
        by_trade = contributions.adding_up(parts, figures.ee)

    if request.is_daily:
        dates = dates._replace(reported=_with_peaks(dates, figures))
    return Measurement(
        dates=dates,
        figures=figures,
        source=source,
        method=method,
        values=netting_set.values,
        pfe_level=request.pfe_level,
        risk_neutral=netting_set.is_risk_neutral,
        notes=notes,
        by_trade=by_trade,
        **sampling,
    )


def _with_peaks(dates: Dates, figures: Figures) -> Floats:
    """The dates of the short table: the equal steps, and the peaks of EE and PFE between them."""
    ends = rows_of(dates.reported, dates.all)
    peaks = [*peak_rows(figures.ee, ends), *peak_rows(figures.pfe, ends)]
    return merge_times(dates.reported, dates.all[peaks])


def _simulate(
    netting_set: NettingSet, dates: Dates, request: Request, correlations: Correlations, method: str
) -> Outcome:
    from .simulation import run, safe_rule  # imported late, because they load numba

    simulation = run.of_the_model(netting_set, dates.all, request.seed)
    assumptions = assumed.assumptions(netting_set, correlations, request.default_correlation)
    paths = request.fixed_paths or (USUAL_PATHS if method == "quadrature" else None)
    return safe_rule.simulate(simulation, assumptions, dates, request.pfe_level, paths)


def _method(netting_set: NettingSet, request: Request) -> str:
    obstacle = quadrature.obstacle(netting_set)
    if request.engine == "quadrature" and obstacle:
        raise InputError(f"engine 'quadrature' cannot be used: {obstacle}")
    return request.engine or ("simulation" if obstacle else "quadrature")


def _checked_variance(netting_set: NettingSet) -> float:
    """The largest σ²T among the trades, if it is within the limit."""
    variance = max(p.dynamics.variance(p.fixings.last_payment) for p in netting_set.live)
    if variance > _MAX_VARIANCE * (1 + SAME_DATE):
        raise InputError(
            f"volatility² × maturity is {variance:.4g}, over the limit of {_MAX_VARIANCE}"
        )
    return float(variance)
