"""What a reader should be told of where a trade stands, and of how its row was understood."""

import warnings
from dataclasses import replace

import numpy as np

from ...common.checks import InputError
from ...contract import Contract, Fixings, fixings_of, history_checks, past
from ...contract.terms import LEVELS
from ...market import Market

_A_ROLL = 10  # days: a listed date may be this far from the row's, after a run of holidays
_STUBS = {"weekly": 2, "monthly": 7}  # days: a last period this short is seldom meant
_FAR = 4  # times the spot, or its inverse: such a level may be a percentage, or in other units


def remarks_on(contract: Contract, market: Market) -> list[str]:
    """The remarks that apply to a trade. Its past is checked on the way."""
    remarks = _on_terms(contract, market)
    for doubt in history_checks.of_trade(contract, market) if contract.is_dated else ():
        if doubt.plain:
            raise InputError(doubt.reason)
        remarks[f"{contract.underlying}: {doubt.reason}. Trades that use them"] = True
    if contract.is_dated or contract.can_knock_out:
        with warnings.catch_warnings(action="ignore", category=history_checks.HistoryWarning):
            left = fixings_of(contract, market)
            remarks |= _on_knock_out(contract, market, left)
            if contract.is_dated:
                remarks |= _on_amounts(contract, market, left)
    return [remark for remark, applies in remarks.items() if applies]


def _on_terms(contract: Contract, market: Market) -> dict[str, bool]:
    levels = [level / market.spot for name in LEVELS if (level := getattr(contract, name))]
    is_far = any(not 1 / _FAR < level < _FAR for level in levels)
    suspends_always = contract.monitoring == "continuous" and contract.on_knock_out == "suspend"
    strays = has_stub = False
    if listed := contract.schedules:
        ends = (contract.start, listed[0][0]), (contract.maturity, listed[-1][0])
        strays = any(given and abs((given - day).days) > _A_ROLL for given, day in ends)
    elif contract.frequency in _STUBS and contract.fixings > 1:
        last_but_one, last = contract.schedule[0][-2:].tolist()
        has_stub = (last - last_but_one).days <= _STUBS[contract.frequency]
    return {
        f"a strike or barrier is over {_FAR} times the spot, or under 1/{_FAR} of it, and is taken "
        "as a price: check its units, any split, and any missing % sign": is_far,
        "a barrier that suspends is tested only at the fixings": suspends_always,
        "the listed dates are used, though start or maturity differs from them": strays,
        "the last two fixings are only days apart, as maturity ends a stub. If that is not meant, "
        "set roll (such as end_of_month) or list the dates": has_stub,
    }


def _on_knock_out(contract: Contract, market: Market, left: Fixings) -> dict[str, bool]:
    is_news = left.knocked_out and not contract.knocked_out
    if contract.is_dated:
        is_stated = contract.knocked_out is not None or contract.accrued_units is not None
        overruled = is_stated and left.is_contingent and past.touches(contract, market).size > 0
        is_settled = left.knocked_out and not left.runs and contract.knocked_out is not False
        trusts_row = is_settled and not past.is_replayed(contract, market)
    else:
        overruled, trusts_row = False, bool(contract.knocked_out)
    has_guarantee = contract.on_knock_out == "settle" and contract.guaranteed > 0
    return {
        "knocked out at today's spot": is_news and not contract.is_dated,
        "knocked out, by the closes": is_news and contract.is_dated,
        "running as the row says, though a close in the history is past a barrier": overruled,
        "settled early, and the stated amounts must include any guarantee": trusts_row
        and has_guarantee,
    }


def _on_amounts(contract: Contract, market: Market, left: Fixings) -> dict[str, bool]:
    has_amounts = contract.accrued_units is not None
    only_state = contract.knocked_out is not None and not has_amounts
    is_overdue = bool(left.owed) and contract.schedule[1][-1] < np.datetime64(market.as_of)
    differs = has_amounts and not is_overdue and _history_differs(contract, market, left)
    return {
        "nothing left to pay, so worth 0": left.is_finished,
        "no amounts are stated, and none are taken as unpaid": only_state and not left.unpaid,
        "past its last payment date, so the stated amounts are taken as due today": is_overdue,
        "the stated amounts are used, even if 0, though the history gives others": differs,
    }


def _history_differs(contract: Contract, market: Market, left: Fixings) -> bool:
    if not market.history:
        return False
    try:
        replayed = fixings_of(
            replace(contract, accrued=Contract.accrued, accrued_units=None), market
        )
    except InputError:  # the history does not reach back so far, and need not
        return False
    stated, found = (np.sum([(0.0, 0.0, 0.0), *one.unpaid], axis=0) for one in (left, replayed))
    return not np.allclose(stated[1:], found[1:], rtol=1e-4)
