"""All the figures of one netting set, or of one trade. This is the work that workers share."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import basel
from ..basel import cem, irb, saccr
from ..common.checks import result
from ..common.types import Floats
from ..contract import Contract
from ..market import Market
from ..pricing.broadcast import Case
from ..pricing.measures import outlook_given
from ..pricing.sensitivities import all_greeks
from ..risk.exposure import Request, profile_of
from ..risk.netting import NettingSet
from ..risk.profile import COLUMNS, Profile
from .model import Account


class Assessment(NamedTuple):
    """One netting set's row of the summary, and its profiles as (column, date)."""

    summary: dict[str, Any]
    profile: Floats
    full_profile: Floats | None


class Trade(NamedTuple):
    name: str
    contract: Contract
    market: Market


def trade_row(trade: Trade) -> tuple[Any, ...]:
    """Its name, its Greeks and its outlook."""
    case = Case.of(trade.contract, trade.market, None, trade.market.spot)
    greeks = all_greeks(case)
    return trade.name, *result(np.ravel(greeks)), *outlook_given(case, *greeks[:3])


def assess(request: Request, keep_full: bool, account: Account) -> Assessment:
    """A figure whose inputs are missing is NaN."""
    netting_set, credit = account.netting_set(), account.credit
    profile = profile_of(netting_set, request, account.correlations)
    ead, maturity = basel.ead_imm(profile), profile.regulatory.effective_maturity()
    notes = [*profile.notes, *saccr.fragile_offsets(netting_set)]
    if credit.get("sector") == "sovereign" and credit.get("pd", 1) < irb.LEAST_PD:
        notes.append("pd is taken as 0.001%, below which the IRB formula breaks down")

    summary = {
        "netting_set": account.name,
        "counterparty": account.counterparty,
        "method": profile.method,
        "value": profile.value,
        "epe": profile.epe,
        "eepe": profile.eepe,
        "peak_pfe": profile.peak_pfe,
        "ead_imm": ead,
        "ead_cem": cem.ead(netting_set),
        "ead_saccr": saccr.ead(netting_set),
        "cva": _cva(request, account, netting_set, profile),
        "capital": _capital(credit, ead, maturity),
        "effective_maturity": maturity,
        "scva": _cva_charge(credit, ead, profile),
        "notes": "; ".join(notes),
        "eepe_se": profile.eepe_se,
        "peak_pfe_se": profile.peak_pfe_se,
        "currency": max(trade.currency or "" for trade in account.trades.values()),
        "paths": profile.paths,
    }
    return Assessment(summary, _table(profile), _table(profile.full) if keep_full else None)


def _table(profile: Profile) -> Floats:
    return np.array([getattr(profile, column) for column in COLUMNS])


def _cva(request: Request, account: Account, netting_set: NettingSet, profile: Profile) -> float:
    """It is a price, so it needs a profile with no real-world drift."""
    credit = account.credit
    if "lgd" not in credit or not credit.keys() & {"spread", "pd"}:
        return math.nan
    if not profile.risk_neutral:
        profile = profile_of(netting_set.risk_neutral(), request, account.correlations)
    return basel.cva(profile, lgd=credit["lgd"], spread=credit.get("spread"), pd=credit.get("pd"))


def _capital(credit: dict[str, Any], ead: float, maturity: float) -> float:
    if "lgd" not in credit or "pd" not in credit:
        return math.nan
    sector = credit.get("sector")
    usual_multiplier = irb.FINANCIAL_MULTIPLIER if sector == "financial" else 1.0
    return basel.irb_capital(
        ead=ead,
        pd=credit["pd"],
        lgd=credit["lgd"],
        maturity=maturity,
        pd_floor=irb.LEAST_PD if sector == "sovereign" else irb.PD_FLOOR,
        correlation_multiplier=credit.get("correlation_multiplier", usual_multiplier),
    )


def _cva_charge(credit: dict[str, Any], ead: float, profile: Profile) -> float:
    if "sector" not in credit:
        return math.nan
    weight = basel.cva_risk_weight(credit["sector"], credit.get("rating", "unrated"))
    maturity = profile.regulatory.effective_maturity(cap=math.inf)  # MAR50.15
    return basel.scva(ead=ead, maturity=maturity, risk_weight=weight)
