"""The credit valuation adjustment, and the capital against it by the basic approach (MAR50)."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..common.checks import FINITE, Choice, InputError, arrays, result, scalar
from ..common.labels import keeps_index
from ..common.types import Floats, Numbers
from ..risk.profile import Profile
from .internal_model import ALPHA

# BA-CVA (MAR50.16): investment grade, and high yield or unrated.
SECTORS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    **dict.fromkeys(("materials", "energy", "industrial"), (0.03, 0.07)),
    **dict.fromkeys(("consumer", "transport"), (0.03, 0.085)),
    **dict.fromkeys(("technology", "telecom"), (0.02, 0.055)),
    **dict.fromkeys(("health", "utilities"), (0.015, 0.05)),
    "other": (0.05, 0.12),
}
RATINGS = ("investment_grade", "high_yield", "unrated")


def cva(
    profile: Profile,
    *,
    rate: float | None = None,
    lgd: float,
    spread: float | None = None,
    pd: float | None = None,
) -> float:
    """LGD × Σ (chance of default in an interval) × (mean of discounted EE at its ends).

    The hazard rate is spread/LGD or, with no spread, −ln(1 − PD). The profile must be risk-neutral.
    It is discounted on its market's own curve, unless a flat `rate` is given. This is the sum in
    paragraph 98 of Basel III (2011).
    """
    profile = profile.full
    defaults = -np.diff(survival(profile, lgd, spread, pd))
    discounted = profile.running_ee * profile.discount(rate)
    return float(lgd * defaults @ (discounted[:-1] + discounted[1:]) / 2)


def survival(profile: Profile, lgd: float, spread: float | None, pd: float | None) -> Floats:
    """The chance of no default by each date of a profile that can give a CVA."""
    if not profile.risk_neutral:
        raise InputError(
            "CVA needs a risk-neutral profile: compute it on the model's own paths, from markets "
            "with no drift"
        )
    lgd, time = scalar("lgd", lgd), np.minimum(profile.time, profile.maturity)
    if spread is not None:
        return np.exp(-(scalar("spread", spread) / lgd if lgd else 0.0) * time)
    if pd is None:
        raise InputError("CVA needs a spread or a pd")
    return (1 - scalar("pd", pd)) ** time


def cva_by_trade(
    profile: Profile, *, lgd: float, spread: float | None = None, pd: float | None = None
) -> Floats:
    """The parts of `cva`, for the rows of `profile.contributions()`."""
    return np.array([cva(part, lgd=lgd, spread=spread, pd=pd) for part in profile._parts()])


def cva_risk_weight(sector: str, rating: str = "unrated") -> float:
    """BA-CVA's risk weight. `rating` is "investment_grade", "high_yield" or "unrated".

    >>> cva_risk_weight("financial", "investment_grade")
    0.05
    """
    weights = SECTORS[Choice(*SECTORS)("sector", sector)]
    return weights[Choice(*RATINGS)("rating", rating) != "investment_grade"]


@keeps_index
def scva(
    *, ead: ArrayLike, maturity: ArrayLike, risk_weight: ArrayLike, internal_model: bool = True
) -> Numbers:
    """A netting set's stand-alone CVA charge: RW/1.4 × M × EAD × DF (MAR50.15).

    DF is 1 for an EAD from the internal model, and otherwise (1 − exp(−0.05 M))/(0.05 M).
    """
    amount, years, weight = arrays(ead=ead, maturity=maturity, risk_weight=risk_weight)
    return result(
        weight / ALPHA * years * amount * (1 if internal_model else exprel(-0.05 * years))
    )


def ba_cva(charges: Iterable[float]) -> float:
    """Reduced BA-CVA capital, from each counterparty's `scva` summed over its sets (MAR50.14).

    >>> round(ba_cva([100.0]), 6)
    65.0
    """
    each = np.asarray(FINITE("charges", list(charges)))
    return 0.65 * math.sqrt((0.5 * each.sum()) ** 2 + 0.75 * (each**2).sum())
