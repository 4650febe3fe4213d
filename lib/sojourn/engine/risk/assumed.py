"""The correlations that are worth trying for a netting set, with its exchange rates among them.

A rate that converts has no side of its own, since it can be quoted either way round. So it is tied
to the exposure as closely as the stated pairs allow, with each sign in turn. The exposure here is
the sum of the positions' moves, each weighted by its size.
"""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from ...common.checks import InputError, Meant, listing
from ...common.notes import Note
from ...common.types import Floats
from ..market import Market
from ..rules import RULES
from . import correlation
from .conversion import orientation, pair_of, rates_on_a_ring
from .correlation import ROUNDING, Assumption, Correlations, Estimated
from .netting_set import NettingSet
from .shocks import Scenario, Shock, stressed

_AS_ROUNDED = 0.01  # A correlation that is stated under two names may differ by this much.


def assumptions(
    netting_set: NettingSet, given: Correlations, default: float | None
) -> list[Assumption]:
    """The correlation matrices to try. Each is for the set's markets that are `moving`."""
    held = {name: netting_set.markets[name] for name in netting_set.underlyings}
    if ring := rates_on_a_ring(held):
        raise InputError(
            f"the set holds a cross and its legs ({listing(ring)}), which the model would move "
            "apart. Put the trades on the cross in a netting set of their own or, from Python, "
            "give prices that keep the rates together"
        )
    markets = netting_set.moving
    given = _under_our_names(given, markets)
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
    choices = _sign_choices(rates) if is_open else [dict.fromkeys(rates, 1)]
    sizes = _signed_sizes(netting_set) if is_open else dict.fromkeys(markets, 1.0)
    tied = [_tied(markets, each, signs, sizes, given) for each in found for signs in choices]
    return [correlation.fitted(each, markets, given) for each in tied]


def _under_our_names(given: Correlations, markets: Mapping[str, Market]) -> Correlations:
    """Copy correlations stated under an alias, such as JPYUSD, to the set's name, USDJPY.

    The sign is reversed if the alias is the inverse pair.
    """
    found = dict(given)
    for name, market in markets.items():
        if not (pair := pair_of(name, market)):
            continue
        stated = {names: x for names, x in found.items() if not isinstance(x, Estimated)}
        for names, value in stated.items():
            for alias, other in (names, names[::-1]):
                if alias in markets or not (sign := orientation(pair, alias)):
                    continue
                implied = sign * RULES.scalar("correlation", value)
                own = stated.get((name, other), stated.get((other, name), implied))
                if abs(RULES.scalar("correlation", own) - implied) > _AS_ROUNDED:
                    raise InputError(
                        f"{name} and {other} have a correlation of {own}, but that of {alias} and "
                        f"{other} makes it {implied:g}: state only one of them"
                    )
                found[name, other] = found[other, name] = own
    return found


def _sign_choices(rates: list[str]) -> list[dict[str, int]]:
    """The choices of a sign for each rate: all one way, and then each against the rest."""
    found: list[dict[str, int]] = []
    for odd_one, way in product([None, *rates], (1, -1)):
        signs = {name: -way if name == odd_one else way for name in rates}
        if signs not in found:
            found.append(signs)
    return found


def _signed_sizes(netting_set: NettingSet) -> dict[str, float]:
    """How far the net value moves when each price moves by a standard deviation.

    A size is positive if a rise gives more exposure than a fall. The set is revalued to find it,
    so barriers, strikes and pledges all count. For a rate that only converts, the sign is that of
    a rise in the foreign currency, whatever the positions are.
    """
    powers = dict(netting_set.conversions.values())
    moves: dict[str, Scenario] = {"today": {}}
    for name, market in netting_set.moving.items():
        ends = [position.fixings.last_payment for position in netting_set.underlyings[name]]
        horizon = min(max(ends, default=netting_set.maturity), 1.0)
        deviation = math.sqrt(market.dynamics.variance(horizon))
        moves[f"{name} up"] = {name: Shock(spot=Meant(math.expm1(deviation)))}
        moves[f"{name} down"] = {name: Shock(spot=math.expm1(-deviation))}
    rows = stressed(moves, False, netting_set)
    net = {title: value - collateral for title, value, collateral, *_ in rows}

    sizes = {}
    for name in netting_set.moving:
        up, down = net[f"{name} up"] - net["today"], net[f"{name} down"] - net["today"]
        only_converts = name in powers and not netting_set.underlyings[name]
        sign = powers[name] if only_converts else up - down
        sizes[name] = math.copysign(max(abs(up), abs(down)), sign)
    return sizes


def _tied(
    markets: Mapping[str, Market],
    others: Assumption,
    signs: dict[str, int],
    sizes: dict[str, float],
    given: Correlations,
) -> Assumption:
    """Add the converting rates. Each moves with the exposure, or against it if its sign is −1."""
    names = [*(name for name in markets if name not in signs), *signs]
    known = len(others.matrix)
    matrix = correlation.stated({name: markets[name] for name in names}, given)
    matrix[:known, :known] = others.matrix
    notes = others.notes
    if (unstated := np.isnan(matrix)).any():
        pairs = correlation.named_pairs(names, unstated)
        text = f"an exchange rate's correlation is taken at its worst for {pairs}. State it"
        notes += (Note(text, kind="worst exchange rate correlation"),)

    weights = np.array([sizes[name] * signs.get(name, 1) for name in names])
    for row in range(known, len(names)):
        towards = np.copysign(1, weights[row]) * weights[:row] / (np.abs(weights[:row]).sum() or 1)
        completed = _completed(matrix[row, :row], matrix[:row, :row], towards)
        matrix[row, :row] = matrix[:row, row] = completed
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
