"""Judge what the inputs mean for a trade: where it stands, and what is odd in its terms."""

from dataclasses import replace

import numpy as np

from ...common.checks import InputError
from ...common.notes import Note, warning
from ...engine.contract import Contract, Fixings, fixings_of, input_checks, past
from ...engine.market import Market
from ...engine.rules import LEVELS

_A_ROLL = 10  # days: a listed date may be this far from the row's, after a run of holidays
_STUBS = {"weekly": 2, "monthly": 7}  # days: a last period this short is seldom meant
_FAR = 4  # times the spot, or its inverse: such a level may be a percentage, or in other units


def notes_on(contract: Contract, market: Market) -> list[Note]:
    """The notes and the warnings that apply to a trade. Its past is checked on the way."""
    notes = _on_terms(contract, market)
    for reason in input_checks.doubtful_closes(contract, market):
        notes[warning(f"{contract.underlying}: {reason}. Trades that use them")] = True
    if contract.is_dated or contract.can_knock_out:
        left = fixings_of(contract, market)
        notes |= _on_knock_out(contract, market, left)
        if contract.is_dated:
            notes |= _on_amounts(contract, market, left)
    return [note for note, applies in notes.items() if applies]


def _on_terms(contract: Contract, market: Market) -> dict[Note, bool]:
    levels = [level / market.spot for name in LEVELS if (level := getattr(contract, name))]
    is_far = contract.initial_spot is None and any(not 1 / _FAR < level < _FAR for level in levels)
    suspends_always = contract.monitoring == "continuous" and contract.on_knock_out == "suspend"
    strays = has_stub = False
    if listed := contract.schedules:
        ends = (contract.start, listed[0][0]), (contract.maturity, listed[-1][0])
        strays = any(given and abs((given - day).days) > _A_ROLL for given, day in ends)
    elif contract.frequency in _STUBS and contract.fixings > 1:
        last_but_one, last = contract.schedule[0][-2:].tolist()
        has_stub = (last - last_but_one).days <= _STUBS[contract.frequency]
    return {
        warning(
            f"a strike or barrier is over {_FAR} times the spot, or under 1/{_FAR} of it, and is "
            "taken as a price: check its units, any split, and any missing % sign"
        ): is_far,
        warning("a barrier that suspends is tested only at the fixings"): suspends_always,
        warning("the listed dates are used, though start or maturity differs from them"): strays,
        warning(
            "the last two fixings are only days apart, as maturity ends a stub. If that is not "
            "meant, set roll (such as end_of_month) or list the dates"
        ): has_stub,
    }


def _on_knock_out(contract: Contract, market: Market, left: Fixings) -> dict[Note, bool]:
    is_news = left.knocked_out and not contract.knocked_out
    if contract.is_dated:
        is_stated = contract.knocked_out is not None or contract.accrued_units is not None
        touched = past.touches(contract, market)
        overruled = is_stated and left.is_contingent and touched.size > 0
        by_range = bool(np.any(contract.alive(market.closes.on(touched[:1]))))
        is_settled = left.knocked_out and not left.runs and contract.knocked_out is not False
        trusts_row = is_settled and not past.is_replayed(contract, market)
    else:
        overruled = by_range = False
        trusts_row = bool(contract.knocked_out)
    has_guarantee = contract.on_knock_out == "settle" and contract.guaranteed > 0
    return {
        Note("knocked out at today's spot"): is_news and not contract.is_dated,
        Note("knocked out, by the closes"): is_news and contract.is_dated and not by_range,
        Note("knocked out, by a day's high or low"): is_news and by_range,
        Note("a continuous barrier is tested on the close, where a day has no high or low"): (
            contract.is_dated and _lacks_ranges(contract, market, left)
        ),
        warning(
            "running as the row says, though a price in the history is past a barrier"
        ): overruled,
        Note("settled early, and the stated amounts must include any guarantee"): trusts_row
        and has_guarantee,
    }


def _lacks_ranges(contract: Contract, market: Market, left: Fixings) -> bool:
    """Whether a running trade with a continuous barrier has a past day with no high or low."""
    if not (market.history and left.continuous) or contract.knocked_out is not None:
        return False
    days = past.watched_all_day(contract, market)[:-1]
    return bool(np.isnan(market.history.ranges(days)).any())


def _on_amounts(contract: Contract, market: Market, left: Fixings) -> dict[Note, bool]:
    has_amounts = contract.accrued_units is not None
    only_state = contract.knocked_out is not None and not has_amounts
    is_overdue = bool(left.owed) and contract.schedule[1][-1] < np.datetime64(market.as_of)
    differs = has_amounts and not is_overdue and _history_differs(contract, market, left)
    if differs and not (contract.accrued or contract.accrued_units):
        raise InputError(
            "accrued is 0, but the history shows fixings that are unpaid: leave the cell empty to "
            "take them from the history, or state what is owed"
        )
    return {
        Note("nothing left to pay, so worth 0"): left.is_finished,
        warning("no amounts are stated, and none are taken as unpaid"): only_state
        and not left.unpaid,
        warning(
            "past its last payment date, so the stated amounts are taken as due today"
        ): is_overdue,
        warning("the stated amounts are used, though the history gives others"): differs,
    }


def _history_differs(contract: Contract, market: Market, left: Fixings) -> bool:
    if not market.history:
        return False
    try:
        replayed = fixings_of(replace(contract, accrued=None, accrued_units=None), market)
    except InputError:  # the history does not reach back so far, and need not
        return False
    stated, found = (np.sum([(0.0, 0.0, 0.0), *one.unpaid], axis=0) for one in (left, replayed))
    return not np.allclose(stated[1:], found[1:], rtol=1e-4)
