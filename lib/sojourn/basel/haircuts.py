"""The supervisory haircut, which the standard methods take off a pledge that states none."""

import math

from ..common.units import BUSINESS_DAYS_A_YEAR
from ..engine.risk.netting_set import NettingSet
from .rules import LEAST_MARGIN_DAYS


def margined_days(netting_set: NettingSet) -> float:
    """The holding period of collateral under a margin agreement, in business days."""
    return max(netting_set.margin.margin_period_days, LEAST_MARGIN_DAYS)


def unmargined_days(netting_set: NettingSet) -> float:
    """The holding period with no margin calls: N + 9 business days.

    N is the longest trade's life, up to a year (the FAQ to CRE52.10, and CRE22.59).
    """
    life = BUSINESS_DAYS_A_YEAR * min(netting_set.maturity, 1)
    return max(life, 1) + LEAST_MARGIN_DAYS - 1


def held(netting_set: NettingSet, ten_day_haircut: float, days: float) -> float:
    """The collateral today. A pledge with no haircut takes the supervisory one for so many days."""
    haircut = min(ten_day_haircut * math.sqrt(days / LEAST_MARGIN_DAYS), 1)
    uncut = sum(
        units * netting_set.markets[name].spot * netting_set.exchange_rate(name)
        for name, units in netting_set.with_no_haircut.items()
    )
    return netting_set.held_today - haircut * uncut
