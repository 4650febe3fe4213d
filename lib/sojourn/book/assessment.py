"""All the figures of one netting set, or of one trade. This is the work that workers share."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import basel
from ..basel import cem, internal_model, irb, saccr, wrong_way
from ..common.checks import result
from ..common.notes import Note, is_warning, placed, warning
from ..common.types import Floats
from ..common.wording import percent
from ..engine.contract import Contract
from ..engine.market import Market
from ..engine.pricing.broadcast import Case
from ..engine.pricing.measures import outlook_given
from ..engine.pricing.sensitivities import all_greeks
from ..engine.risk.conversion import currency_of
from ..engine.risk.exposure import Request, profile_of
from ..engine.risk.netting_set import NettingSet
from ..engine.risk.profile import COLUMNS, Profile
from ..engine.risk.shocks import Scenario, stressed
from .book import Account


class Assessment(NamedTuple):
    """One netting set's row of the summary, and its profiles as (column, date)."""

    summary: dict[str, Any]
    profile: Floats
    full_profile: Floats | None
    contributions: pd.DataFrame | None
    notes: list[Note]  # the summary's, each with the netting set as its subject


class Trade(NamedTuple):
    """One trade of a book, with all that its row depends on. It can travel to a worker."""

    name: str
    contract: Contract
    market: Market


def trade_row(trade: Trade) -> tuple[Any, ...]:
    """A trade's name, its Greeks and its outlook."""
    case = Case.of(trade.contract, trade.market, None, trade.market.spot)
    greeks = all_greeks(case)
    return trade.name, *result(np.array(greeks).ravel()), *outlook_given(case, *greeks[:3])


def assess(request: Request, keep_full: bool, account: Account) -> Assessment:
    """Compute every figure of one netting set. A figure whose inputs are missing is NaN."""
    netting_set, credit = account.netting_set(), account.credit
    profile = profile_of(netting_set, request, account.correlations)
    regulatory = internal_model.for_capital(profile)
    ead = basel.ead_imm(regulatory)
    maturity = regulatory.effective_maturity()
    notes = list(profile.notes)
    if regulatory is not profile:
        notes += [internal_model.ON_THE_FLOOR, *_doubts_for("EAD and capital", regulatory, profile)]
    notes += saccr.fragile_offsets(netting_set)
    notes += _on_credit_floors(credit)

    for_cva = _with_no_drift(request, account, netting_set, profile)
    if for_cva:
        notes += _doubts_for("CVA", for_cva, profile)
    wrong_way_cva, on_wrong_way = _wrong_way(for_cva, credit)
    notes += on_wrong_way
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
        "cva": basel.cva(for_cva, **_cva_terms(credit)) if for_cva else math.nan,
        "capital": _capital(credit, ead, maturity),
        "effective_maturity": maturity,
        "scva": _cva_charge(credit, ead, regulatory),
        "notes": "; ".join(notes),
        "eepe_se": profile.eepe_se,
        "peak_pfe_se": profile.peak_pfe_se,
        "currency": _currency(account),
        "paths": profile.paths,
        "cva_wrong_way": wrong_way_cva,
    }
    parts = _contributions(account, profile, for_cva) if request.contributions else None
    full = _table(profile.full) if keep_full else None
    on_the_set = [placed(note, subject=account.name) for note in notes]
    return Assessment(summary, _table(profile), full, parts, on_the_set)


def _doubts_for(use: str, other: Profile, profile: Profile) -> list[str]:
    """The warnings of another profile that is taken for some use, if the main one lacks them."""
    doubts = [note for note in other.notes if is_warning(note) and note not in profile.notes]
    return [warning(f"for {use}, {note}", kind=f"doubtful {use}") for note in doubts]


def _on_credit_floors(credit: dict[str, Any]) -> list[str]:
    """Say if capital takes a higher PD or LGD than the counterparty's own."""
    notes: list[str] = []
    if credit.get("pd", 1) < _pd_floor(credit):
        if credit.get("sector") == "sovereign":
            notes.append("pd is taken as 0.001%, below which the IRB formula breaks down")
        elif "lgd" in credit:
            notes.append(f"capital takes pd at its floor of {percent(irb.PD_FLOOR)}")
    if "pd" in credit and credit.get("lgd", 1) < _lgd_floor(credit):
        text = f"capital takes lgd at its floor of {_lgd_floor(credit):.0%}"
        notes.append(Note(text, kind="lgd floor"))
    return notes


def _table(profile: Profile) -> Floats:
    return np.array([getattr(profile, column) for column in COLUMNS])


def _with_no_drift(
    request: Request, account: Account, netting_set: NettingSet, profile: Profile
) -> Profile | None:
    """Return the risk-neutral profile that CVA needs, or None if its credit data are missing."""
    if "lgd" not in account.credit or not account.credit.keys() & {"spread", "pd"}:
        return None
    if profile.risk_neutral:
        return profile
    return profile_of(replace(netting_set, follows_drift=False), request, account.correlations)


def _wrong_way(profile: Profile | None, credit: dict[str, Any]) -> tuple[float, list[Note]]:
    """The wrong-way CVA if it is asked for, and any warning on it."""
    if not profile or "wrong_way" not in credit:
        return math.nan, []
    return wrong_way.with_notes(profile, credit["wrong_way"], **_cva_terms(credit))


def _currency(account: Account) -> str:
    """The currency of a set's figures, or nothing if nobody has named one."""
    trades = account.trades.values()
    own = (currency_of(t.underlying, account.markets[t.underlying], [t]) for t in trades)
    return account.currency or next(filter(None, own), "")


def _cva_terms(credit: dict[str, Any]) -> dict[str, Any]:
    return {name: credit.get(name) for name in ("lgd", "spread", "pd")}


def _contributions(account: Account, profile: Profile, for_cva: Profile | None) -> pd.DataFrame:
    table = profile.contributions()
    if for_cva:
        cvas = basel.cva_by_trade(for_cva, **_cva_terms(account.credit))
        column = pd.Series(cvas, for_cva.contributions().index, name="cva")
        table = pd.concat([table, column], axis=1).fillna(0)
    else:
        table["cva"] = math.nan
    table = table.rename(dict(enumerate(account.trades))).reset_index(names="trade_id")
    table.insert(0, "netting_set", account.name)
    return table


def stress_rows(scenarios: dict[str, Scenario], with_default: bool, account: Account) -> list[Any]:
    """As `shocks.stressed`, with the set's name and its counterparty after each scenario's."""
    rows = stressed(scenarios, with_default, account.netting_set())
    return [(title, account.name, account.counterparty, *figures) for title, *figures in rows]


def _pd_floor(credit: dict[str, Any]) -> float:
    return irb.LEAST_PD if credit.get("sector") == "sovereign" else irb.PD_FLOOR


def _lgd_floor(credit: dict[str, Any]) -> float:
    return irb.LGD_FLOORS.get(credit.get("sector", ""), irb.LGD_FLOOR)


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
        pd_floor=_pd_floor(credit),
        lgd_floor=_lgd_floor(credit),
        correlation_multiplier=credit.get("correlation_multiplier", usual_multiplier),
    )


def _cva_charge(credit: dict[str, Any], ead: float, regulatory: Profile) -> float:
    if "sector" not in credit:
        return math.nan
    weight = basel.cva_risk_weight(credit["sector"], credit.get("rating", "unrated"))
    maturity = regulatory.effective_maturity(cap=math.inf)  # MAR50.15
    return basel.scva(ead=ead, maturity=maturity, risk_weight=weight)
