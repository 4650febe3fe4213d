"""How the underlyings move together, and what to assume where nobody has said.

The paper takes 1 within an asset class and 0 between classes. That is prudent for positions on
the same side, but it makes a long and a short cancel. So there can be more than one assumption
worth trying, and `simulation/safe_rule.py` reports the highest figures that any of them gives.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..common.checks import InputError, listing, scalar
from ..common.types import Flags, Floats
from ..market import Market
from .conversion import pair_of
from .netting_set import NettingSet

Correlations = Mapping[tuple[str, str], float]
ROUNDING = 1e-10  # an eigenvalue this close to zero is zero
_MOST_PROJECTIONS, _LEAST_VARIANCE = 500, 1e-3


class Estimated(float):
    """A correlation from past closes. Unlike a stated one, it may give way to fit the others."""


class Assumption(NamedTuple):
    """A correlation matrix, in the order of the underlyings' names, and what it takes as given."""

    matrix: Floats
    notes: tuple[str, ...] = ()

    def differences(self, other: "Assumption", names: list[str]) -> str:
        """Its correlations where they are not those of another assumption, in words."""
        differing = np.argwhere(np.triu(~np.isclose(self.matrix, other.matrix)))
        each = [f"{self.matrix[i, j]:z.2g} for {names[i]} and {names[j]}" for i, j in differing]
        return listing(each, 5)


def stated(markets: Mapping[str, Market], given: Correlations) -> Floats:
    """The matrix of what is given, with NaN for each pair that is not."""
    matrix = np.where(np.eye(len(markets)), 1.0, np.nan)
    for (i, a), (j, b) in combinations(enumerate(markets), 2):
        values = {scalar("correlation", given[pair]) for pair in ((a, b), (b, a)) if pair in given}
        if len(values) > 1:
            raise InputError(f"{a} and {b} have two correlations: {sorted(values)}")
        one, other = pair_of(a, markets[a]), pair_of(b, markets[b])
        if one and other and {*one} == {*other}:  # one exchange rate under two names
            values = {1.0 if one == other else -1.0}
        if values:
            matrix[i, j] = matrix[j, i] = values.pop()
    return matrix


def named_pairs(names: list[str], chosen: Flags) -> str:
    """Those that are chosen in a matrix, in words."""
    return listing([f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(chosen))])


def is_possible(matrix: Floats) -> bool:
    """Whether it is positive semi-definite."""
    return np.linalg.eigvalsh(matrix)[0] >= -ROUNDING


def _are_of_one_class(markets: Mapping[str, Market]) -> Flags:
    classes = np.array([m.asset_class.replace("index", "equity") for m in markets.values()])
    return classes[:, None] == classes


def by_class(markets: Mapping[str, Market], given: Correlations, within: float = 1.0) -> Assumption:
    """What is given; else `within` for two of one asset class, and 0 for two of different ones."""
    matrix, names = stated(markets, given), list(markets)
    unstated = np.isnan(matrix)
    matrix = np.where(unstated, within * _are_of_one_class(markets), matrix) + 0.0
    notes: tuple[str, ...] = ()
    for value in np.unique(matrix[unstated])[::-1]:
        pairs = named_pairs(names, unstated & (matrix == value))
        notes += (f"default correlation {value:g} assumed for {pairs}",)
    found = Assumption(matrix, notes)
    if _estimated(names, given).any():
        found = moved_to_fit(found, markets, given)
    return checked(found, names)


def _estimated(names: list[str], given: Correlations) -> Flags:
    return np.array([[isinstance(given.get((a, b)), Estimated) for a in names] for b in names])


def moved_to_fit(
    assumed: Assumption, markets: Mapping[str, Market], given: Correlations
) -> Assumption:
    """If the matrix is not possible, the defaults give way first and then the estimates."""
    (matrix, notes), unstated = assumed, np.isnan(stated(markets, given))
    for free in (unstated, unstated | _estimated(list(markets), given)):
        if not is_possible(matrix) and (near := _nearest(matrix, free)) is not None:
            notes += (f"correlations are moved by up to {abs(near - matrix).max():.2g} to fit",)
            matrix = near
    return Assumption(matrix, notes)


def checked(assumption: Assumption, names: list[str]) -> Assumption:
    """Refuse correlations that no market could have."""
    if not is_possible(assumption.matrix):
        raise InputError(
            f"the correlations of {listing(names)} are not positive semi-definite (eigenvalue "
            f"{np.linalg.eigvalsh(assumption.matrix)[0]:.3g})"
            + "".join(f"; {note}" for note in assumption.notes)
        )
    return assumption


def _nearest(matrix: Floats, free: Flags) -> Floats | None:
    """A possible matrix that differs only where it is `free` to, by alternating projections."""
    for _ in range(_MOST_PROJECTIONS):
        variances, vectors = np.linalg.eigh(matrix)
        if variances[0] >= 0:
            return matrix
        possible = vectors * np.maximum(variances, _LEAST_VARIANCE) @ vectors.T
        matrix = np.where(free, possible, matrix)
    return None


def _side(netting_set: NettingSet, name: str) -> tuple[bool, bool]:
    """Whether the exposure rises with an underlying's price; and whether that can turn.

    It can turn if some are long and some short, or if a barrier or a range cuts a payoff off.
    """
    sizes, can_turn = [-netting_set.pledged.get(name, 0.0)], False
    for fixings in (position.fixings for position in netting_set.underlyings[name]):
        sizes += [payment.shares for payment in fixings.unpaid]
        for run in fixings.runs:
            units = max((run.units(level) for level in (0.0, *run.units.levels)), key=abs)
            sizes.append(units * run.shares * (run.stop - run.first))
            can_turn |= run.contingent or not run.shares or len(run.units.levels) > 1
    return sum(sizes) >= 0, can_turn or min(sizes) < 0 < max(sizes)


def by_side(
    netting_set: NettingSet, markets: dict[str, Market], given: Correlations, default: float | None
) -> list[Assumption]:
    """The paper's rule; and, unless a default is set, the same with offsetting pairs at 0."""
    if default is not None or len(markets) == 1:
        return [by_class(markets, given, 1.0 if default is None else default)]
    papers = by_class(markets, given)
    assumed_one = np.isnan(stated(markets, given)) & _are_of_one_class(markets)
    is_long, can_turn = np.array([_side(netting_set, name) for name in markets]).T
    opposite = assumed_one & (is_long[:, None] != is_long)
    may_be_opposite = opposite | (assumed_one & (can_turn[:, None] | can_turn))

    found = [papers]
    if opposite.any():
        found.append(_lowered(papers, opposite, list(markets)))
    if (may_be_opposite != opposite).any():
        found.append(_lowered(papers, may_be_opposite, list(markets)))
    return found


def _lowered(papers: Assumption, pairs: Flags, names: list[str]) -> Assumption:
    """Those pairs at 0, or as near to it as the stated correlations allow."""
    for value in np.linspace(0, 1, 21):
        matrix = np.where(pairs, value, papers.matrix)
        if is_possible(matrix):
            break
    else:
        return papers
    note = (
        f"positions offset, so correlation {value:g} is taken for {named_pairs(names, pairs)}: the "
        "default correlation 1 gives no more exposure. State these pairs to settle it"
    )
    return Assumption(matrix, (note,))
