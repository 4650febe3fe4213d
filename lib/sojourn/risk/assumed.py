"""The correlations that are worth trying for a netting set, with its exchange rates among them.

A rate that converts has no side of its own, since it can be quoted either way round. So it is tied
to the exposure as closely as the stated pairs allow, with each sign in turn.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ..common.types import Floats
from ..market import Market
from . import correlation
from .conversion import pair_of, turn
from .correlation import ROUNDING, Assumption, Correlations, Estimated
from .netting_set import NettingSet


def assumptions(
    netting_set: NettingSet, given: Correlations, default: float | None
) -> list[Assumption]:
    """Each is for the markets that are `moving`."""
    markets = netting_set.moving
    given = _under_our_names(given, markets) if netting_set.conversions else given
    legs = {name: {*(pair_of(name, market) or ())} for name, market in netting_set.markets.items()}
    converting = [legs[pair] for pair, _ in netting_set.conversions.values()]
    rates = [name for name in markets if legs[name] in converting]
    others = {name: market for name, market in markets.items() if name not in rates}
    found = [Assumption(np.eye(0))]
    if others:
        found = correlation.by_side(netting_set, others, given, default)
    if not rates:
        return found

    is_open = (np.isnan(correlation.stated(markets, given)) & np.isin(list(markets), rates)).any()
    signs = _signs(rates)
    if not is_open or _is_all_abroad(netting_set):
        signs = signs[:1]
    tied = [_tied(netting_set, each, own, given) for each in found for own in signs]
    moved = [correlation.moved_to_fit(each, markets, given) for each in tied]
    possible = [each for each in moved if correlation.is_possible(each.matrix)]
    return possible or [correlation.checked(moved[0], list(markets))]


def _under_our_names(given: Correlations, markets: Mapping[str, Market]) -> Correlations:
    """With what is stated for another name of an exchange rate, such as JPYUSD for USDJPY."""
    found = dict(given)
    for name, market in markets.items():
        if not (pair := pair_of(name, market)):
            continue
        stated = {names: x for names, x in found.items() if not isinstance(x, Estimated)}
        for names, value in stated.items():
            for alias, other in (names, names[::-1]):
                if alias not in markets and (sign := turn(pair, alias)):
                    found[name, other] = found[other, name] = sign * value
    return found


def _signs(rates: list[str]) -> list[dict[str, int]]:
    """The choices of a sign for each rate: all one way, and then each against the rest."""
    found: list[dict[str, int]] = []
    for odd_one, way in product([None, *rates], (1, -1)):
        signs = {name: -way if name == odd_one else way for name in rates}
        if signs not in found:
            found.append(signs)
    return found


def _is_all_abroad(netting_set: NettingSet) -> bool:
    """Whether it is all in one foreign currency, with no cash collateral and no trade on the pair.

    EE then does not depend on the correlation, and PFE is highest if that currency rises with it.
    """
    held = {*(position.underlying for position in netting_set.live), *netting_set.pledged}
    first, *more = {netting_set.conversions.get(name) for name in held}
    has_cash = netting_set.margin.held_today or netting_set.margin.makes_calls
    return bool(first and first.pair not in held and not (more or has_cash))


def _direction(netting_set: NettingSet, name: str) -> int:
    """1 if the exposure rises with a price, and else −1. A dearer currency raises it."""
    powers = dict(netting_set.conversions.values())
    if name in powers and not netting_set.underlyings[name]:
        return powers[name]
    return 1 if correlation.side(netting_set, name)[0] else -1


def _tied(
    netting_set: NettingSet, others: Assumption, rates: dict[str, int], given: Correlations
) -> Assumption:
    """Add the converting `rates`. Each moves with the exposure, or against it if its sign is −1."""
    markets, size = netting_set.moving, len(others.matrix)
    names = [*(name for name in markets if name not in rates), *rates]
    matrix = correlation.stated({name: markets[name] for name in names}, given)
    matrix[:size, :size] = others.matrix
    notes = others.notes
    if (unstated := np.isnan(matrix)).any():
        pairs = correlation.named_pairs(names, unstated)
        notes += (f"an exchange rate's correlation is taken at its worst for {pairs}. State it",)

    directions = np.array([_direction(netting_set, name) * rates.get(name, 1) for name in names])
    for row in range(size, len(names)):
        towards = directions[row] * directions[:row]
        matrix[row, :row] = matrix[:row, row] = _completed(
            matrix[row, :row], matrix[:row, :row], towards
        )
    order = np.argsort(names)
    return Assumption(matrix[order][:, order], notes)


def _completed(row: Floats, matrix: Floats, towards: Floats) -> Floats:
    """Fill in a new motion's correlations with some others, whose own `matrix` is whole.

    The motion is its regression on those that are known, plus all the variance that is left in the
    direction `towards`.
    """
    known = ~np.isnan(row)
    inverse = np.linalg.pinv(matrix[known][:, known], ROUNDING)
    found = matrix[:, known] @ inverse @ row[known]
    variance_left = max(1 - float(row[known] @ inverse @ row[known]), 0)
    free = (matrix - matrix[:, known] @ inverse @ matrix[known]) @ towards
    if free @ towards > ROUNDING:
        found += np.sqrt(variance_left / (free @ towards)) * free
    return np.where(known, row, found)
