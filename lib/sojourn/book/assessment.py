"""All the figures of one netting set, or of one trade. This is the work that workers share."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from .. import basel
from ..basel import cem, irb, saccr
from ..common.checks import InputError, result
from ..common.units import Floats
from ..contract import Contract
from ..market import Market
from ..pricing.broadcast import Case
from ..pricing.measures import outlook_given
from ..pricing.sensitivities import all_greeks
from ..risk.job import Estimate, Job, Request
from ..risk.netting import NettingSet
from ..risk.profile import COLUMNS, Profile
from .load import Account


class Assessment(NamedTuple):
    """One netting set's row of the summary, and its profiles as (column, date)."""

    summary: dict[str, Any]
    profile: Floats
    full_profile: Floats | None


class _Planned(NamedTuple):
    """A netting set's standardised figures, and the job that will find its exposure."""

    ead_cem: float
    ead_saccr: float
    notes: list[str]
    job: Job


class Trade(NamedTuple):
    name: str
    contract: Contract
    market: Market


@cache
def _thread_pools() -> ThreadpoolController:
    """Those of numpy and of scipy, which are loaded by now. They are slow to find."""
    return ThreadpoolController()


def in_turn(stages: Sequence[Callable[..., Any]], what: str, items: Sequence[Any]) -> list[Any]:
    """Take some accounts or trades through each stage, and name the one that fails.

    A stage gets the item, and what the stage before found for it. All the items go through one
    stage before the next, since code that stays in the processor's cache runs far quicker.
    """
    found: list[tuple[Any, ...]] = [()] * len(items)
    with _thread_pools().limit(limits=1):  # the last bit of a matrix product can depend on threads
        for stage in stages:
            for i, item in enumerate(items):
                try:
                    found[i] = (stage(item, *found[i]),)
                except InputError as error:
                    raise InputError(f"{what} {item.name!r}: {error}") from None
    return [last for (last,) in found]


def trade_row(trade: Trade) -> tuple[Any, ...]:
    """Its name, its Greeks and its outlook."""
    case = Case.of(trade.contract, trade.market, None, trade.market.spot)
    greeks = all_greeks(case)
    return trade.name, *result(np.ravel(greeks)), *outlook_given(case, *greeks[:3])


def stages(request: Request, keep_full: bool) -> list[Callable[..., Any]]:
    """What takes an account to its `Assessment`."""
    return [partial(_planned, request), _estimated, partial(_assessed, keep_full)]


def _planned(request: Request, account: Account) -> _Planned:
    netting_set = NettingSet.of_checked(account.trades, account.markets, account.dynamics)
    return _Planned(
        ead_cem=cem.ead(netting_set, account.margin),
        ead_saccr=saccr.ead(netting_set, account.margin),
        notes=saccr.fragile_offsets(netting_set),
        job=Job(netting_set, request, account.margin, account.correlations),
    )


def _estimated(_: Account, planned: _Planned) -> tuple[_Planned, list[Estimate]]:
    return planned, planned.job.estimates()


def _assessed(
    keep_full: bool, account: Account, found: tuple[_Planned, list[Estimate]]
) -> Assessment:
    """A figure whose inputs are missing is NaN."""
    (planned, estimates), credit = found, account.credit
    profile = planned.job.profile(estimates)
    ead, maturity = basel.ead_imm(profile), profile.regulatory.effective_maturity()
    notes = [*profile.notes, *planned.notes]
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
        "ead_cem": planned.ead_cem,
        "ead_saccr": planned.ead_saccr,
        "cva": _cva(credit, planned.job, profile),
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


def _cva(credit: dict[str, Any], job: Job, profile: Profile) -> float:
    if "lgd" not in credit or not credit.keys() & {"spread", "pd"}:
        return math.nan
    if not profile.risk_neutral:
        profile = Job(
            job.netting_set.risk_neutral(), job.request, job.margin, job.correlations
        ).run()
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
