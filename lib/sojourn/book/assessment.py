"""All the figures of one netting set, or of one trade. This is the work that workers share."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from .. import basel
from ..basel import cem, irb, saccr
from ..common.checks import InputError, result
from ..common.turns import Work, in_turn
from ..common.units import Floats
from ..contract import Contract
from ..market import Market
from ..pricing.broadcast import Case
from ..pricing.measures import outlook_given
from ..pricing.sensitivities import all_greeks
from ..risk.job import Request, profile_of
from ..risk.netting import NettingSet
from ..risk.profile import COLUMNS, Profile
from .load import Account


class Assessment(NamedTuple):
    """One netting set's row of the summary, and its profiles as (column, date)."""

    summary: dict[str, Any]
    profile: Floats
    full_profile: Floats | None


class Trade(NamedTuple):
    name: str
    contract: Contract
    market: Market


@cache
def _thread_pools() -> ThreadpoolController:
    """Those of numpy and of scipy, which are loaded by now. They are slow to find."""
    return ThreadpoolController()


def run_task(work_on: Callable[[Any], Work[Any]], what: str, items: Sequence[Any]) -> list[Any]:
    """Do the work on some accounts or trades, and name the one that fails."""

    def named(item: Any) -> Work[Any]:
        try:
            return (yield from work_on(item))
        except InputError as error:
            raise InputError(f"{what} {item.name!r}: {error}") from None

    with _thread_pools().limit(limits=1):  # the last bit of a matrix product can depend on threads
        return in_turn([named(item) for item in items])


def trade_row(trade: Trade) -> Work[tuple[Any, ...]]:
    """Its name, its Greeks and its outlook."""
    case = Case.of(trade.contract, trade.market, None, trade.market.spot)
    yield
    greeks = all_greeks(case)
    return trade.name, *result(np.ravel(greeks)), *outlook_given(case, *greeks[:3])


def assess(request: Request, keep_full: bool, account: Account) -> Work[Assessment]:
    """A figure whose inputs are missing is NaN."""
    margin, credit = account.margin, account.credit
    netting_set = NettingSet.of_checked(account.trades, account.markets, account.dynamics)
    yield
    value = sum(netting_set.values)  # which prices every trade
    yield
    ead_cem = cem.ead(netting_set, margin)
    yield
    ead_saccr, saccr_notes = saccr.ead(netting_set, margin), saccr.fragile_offsets(netting_set)
    yield
    profile = yield from profile_of(netting_set, request, margin, account.correlations)
    cva = yield from _cva(request, account, netting_set, profile)
    yield

    ead, maturity = basel.ead_imm(profile), profile.regulatory.effective_maturity()
    notes = [*profile.notes, *saccr_notes]
    if credit.get("sector") == "sovereign" and credit.get("pd", 1) < irb.LEAST_PD:
        notes.append("pd is taken as 0.001%, below which the IRB formula breaks down")

    summary = {
        "netting_set": account.name,
        "counterparty": account.counterparty,
        "method": profile.method,
        "value": value,
        "epe": profile.epe,
        "eepe": profile.eepe,
        "peak_pfe": profile.peak_pfe,
        "ead_imm": ead,
        "ead_cem": ead_cem,
        "ead_saccr": ead_saccr,
        "cva": cva,
        "capital": _capital(credit, ead, maturity),
        "effective_maturity": maturity,
        "scva": _cva_charge(credit, ead, profile),
        "notes": "; ".join(notes),
        "eepe_se": profile.eepe_se,
        "peak_pfe_se": profile.peak_pfe_se,
        "currency": next((trade.currency for trade in account.trades if trade.currency), ""),
    }
    return Assessment(summary, _table(profile), _table(profile.full) if keep_full else None)


def _table(profile: Profile) -> Floats:
    return np.array([getattr(profile, column) for column in COLUMNS])


def _cva(
    request: Request, account: Account, netting_set: NettingSet, profile: Profile
) -> Work[float]:
    """It is a price, so it needs a profile with no real-world drift."""
    credit = account.credit
    if "lgd" not in credit or not credit.keys() & {"spread", "pd"}:
        return math.nan
    if not profile.risk_neutral:
        neutral = netting_set.risk_neutral()
        profile = yield from profile_of(neutral, request, account.margin, account.correlations)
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
