"""The entry point for the exposure of one netting set."""

from numpy.typing import ArrayLike

from ..common.turns import in_turn
from .collateral import Margin
from .correlation import Correlations
from .job import Request, profile_of
from .netting import Markets, NettingSet, Trades
from .profile import Profile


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
    work = profile_of(NettingSet.of(trades, markets), request, margin, correlations or {})
    return in_turn([work])[0]
