"""How the underlyings move together, and what to assume where nobody has said.

The paper takes 1 within an asset class and 0 between classes. That is prudent for positions on
the same side, but it makes a long and a short cancel. So there can be more than one assumption
worth trying, and `simulation/safe_rule.py` reports the highest figures that any of them gives.

Each of them is made possible by one policy, in `fitted`: what is stated stands, and the rest gives
way.
"""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # It loads scipy.optimize, which is slow, only when that is used.

from ...common.checks import InputError, listing, suggestion
from ...common.files.titles import squashed
from ...common.notes import Note
from ...common.types import Flags, Floats
from ..market import Market
from ..rules import RULES
from .conversion import orientation, pair_of
from .netting_set import NettingSet

Correlations = Mapping[tuple[str, str], float]
ROUNDING = 1e-10  # an eigenvalue this close to zero is zero
_AS_STATED = 1e-4  # A search may leave a stated correlation this far from its value.


class Estimated(float):
    """A correlation estimated from past closes.

    Unlike a stated one, it may be adjusted to make the matrix positive semi-definite.
    """


class Assumption(NamedTuple):
    """A correlation matrix, in the order of the underlyings' names, and what it takes as given."""

    matrix: Floats
    notes: tuple[str, ...] = ()

    def differences(self, other: "Assumption", names: list[str]) -> str:
        """Its correlations where they are not those of another assumption, in words."""
        differing = np.argwhere(np.triu(~np.isclose(self.matrix, other.matrix)))
        each = [f"{self.matrix[i, j]:z.2g} for {names[i]} and {names[j]}" for i, j in differing]
        return listing(each, 5)


def by_pair(given: Any) -> Correlations:
    """Correlations as a dict by pair, from that or from a matrix such as `returns.corr()`."""
    if isinstance(given, Mapping) and any(isinstance(row, Mapping) for row in given.values()):
        given = pd.DataFrame(given)
    if isinstance(given, pd.DataFrame):
        if set(given.index) != set(given.columns) or given.index.has_duplicates:
            raise InputError("correlations must have the same names on its rows and its columns")
        given = given.stack()
    if isinstance(given, pd.Series):  # A pair with too few returns is NaN, and so is not stated.
        given = given.dropna().infer_objects().round(12).to_dict()
    if not isinstance(given, Mapping) or not all(np.shape(pair) == (2,) for pair in given):
        raise InputError('correlations must be a matrix, or a dict such as {("A", "B"): 0.6}')
    for (a, b), value in given.items():
        if a == b and RULES.scalar("correlation", value) != 1:
            raise InputError(f"correlations give {a} {value} with itself: are they covariances?")
    return given


def notes_on_names(
    given: Correlations, used: Mapping[str, Market], known: Collection[str]
) -> list[str]:
    """A note of the names that no market has. One that looks like a slip for a market's is refused.

    An exchange rate may be named the other way round.
    """
    named = {name for pair in given for name in pair}
    pairs = [pair_of(name, market) for name, market in used.items()]
    unknown = sorted(
        str(name) for name in named - {*known} if not any(orientation(x, str(name)) for x in pairs)
    )
    for name in unknown:
        slips = [x for x in used if x not in named or squashed(x) == squashed(name)]
        if near := suggestion(name, slips):
            raise InputError(f"correlations name {name!r}, which no market has{near}")
    if not unknown:
        return []
    return [f"no market is named {listing(unknown)}, so those correlations are ignored"]


def stated(markets: Mapping[str, Market], given: Correlations) -> Floats:
    """The matrix of what is given, with NaN for each pair that is not."""
    matrix = np.where(np.eye(len(markets)), 1.0, np.nan)
    for (i, a), (j, b) in combinations(enumerate(markets), 2):
        values = {
            RULES.scalar("correlation", given[pair]) for pair in ((a, b), (b, a)) if pair in given
        }
        if len(values) > 1:
            raise InputError(f"{a} and {b} have two correlations: {sorted(values)}")
        one, other = pair_of(a, markets[a]), pair_of(b, markets[b])
        if one and other and {*one} == {*other}:  # one exchange rate under two names
            values = {1.0 if one == other else -1.0}
        if values:
            matrix[i, j] = matrix[j, i] = values.pop()
    return matrix


def named_pairs(names: list[str], chosen: Flags) -> str:
    """List in words the pairs of names that are True in the matrix `chosen`."""
    return listing([f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(chosen))])


def _are_of_one_class(markets: Mapping[str, Market]) -> Flags:
    classes = np.array([m.asset_class.replace("index", "equity") for m in markets.values()])
    return classes[:, None] == classes


def by_class(markets: Mapping[str, Market], given: Correlations, within: float = 1.0) -> Assumption:
    """What is given; else `within` for two of one asset class, and 0 for two of different ones."""
    matrix, names = stated(markets, given), list(markets)
    unstated = np.isnan(matrix)
    matrix = np.where(unstated, within * _are_of_one_class(markets), matrix) + 0.0
    return fitted(Assumption(matrix, _on_defaults(matrix, unstated, names)), markets, given)


def _on_defaults(matrix: Floats, assumed: Flags, names: list[str]) -> tuple[str, ...]:
    """A note for each value that the `assumed` pairs have taken."""
    notes = []
    for value in np.unique(matrix[assumed])[::-1]:
        pairs = named_pairs(names, assumed & (matrix == value))
        text = f"default correlation {value:g} assumed for {pairs}"
        notes.append(Note(text, kind="default correlation"))
    return tuple(notes)


def fitted(wanted: Assumption, markets: Mapping[str, Market], given: Correlations) -> Assumption:
    """The nearest matrix that a market could have. The defaults give way first, then any estimates.

    Stated correlations never move, so they are refused if no matrix can have them.
    """
    names = list(markets)
    if np.linalg.eigvalsh(wanted.matrix)[0] >= -ROUNDING:  # It is positive semi-definite.
        return wanted
    unstated = np.isnan(stated(markets, given))
    estimated = np.array([[isinstance(given.get((a, b)), Estimated) for a in names] for b in names])
    for free in (unstated, unstated | estimated):
        if free.any() and (near := _nearest(wanted.matrix, free)) is not None:
            most = np.abs(near - wanted.matrix).max()
            text = f"correlations are moved by up to {most:.2g} to fit those that are stated"
            return Assumption(near, (*wanted.notes, Note(text, kind="moved correlations")))
    raise InputError(
        f"the stated correlations of {listing(names)} are not positive semi-definite, so no market "
        "can have them all"
    )


def _nearest(matrix: Floats, free: Flags) -> Floats | None:
    """The nearest positive semi-definite matrix that differs only in the `free` entries, if any.

    It is (G + Y)₊, where ₊ drops the negative eigenvalues, G is the `matrix`, and Y is 0 where G is
    free. Y minimises ½‖(G + Y)₊‖² − ⟨G, Y⟩ (Malick, SIAM J. Matrix Anal. Appl. 26(1), 2004).
    """

    def possible(shifts: Floats) -> Floats:
        variances, vectors = np.linalg.eigh(matrix + shifts.reshape(matrix.shape) * ~free)
        return vectors * np.maximum(variances, 0) @ vectors.T

    def dual(shifts: Floats) -> tuple[float, Floats]:
        near = possible(shifts)
        slopes = ((near - matrix) * ~free).ravel()
        return (near**2).sum() / 2 - shifts @ (matrix * ~free).ravel(), slopes

    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 500}
    start = np.zeros(matrix.size)
    best = scipy.optimize.minimize(dual, start, jac=True, method="L-BFGS-B", options=options)
    if np.abs(best.jac).max() > _AS_STATED:
        return None
    near = possible(best.x)
    return near / np.sqrt(np.outer(near.diagonal(), near.diagonal()))


def _side(netting_set: NettingSet, name: str) -> tuple[bool, bool]:
    """Whether the set is net long an underlying, and whether its delta can change sign.

    The sign can change if some positions are long and some short, or if a barrier or a range cuts
    a payoff off.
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
    """The assumptions to try for these markets, which leave out the rates that convert.

    The first is the paper's rule, or `default` within a class. With no `default`, up to two more
    set to 0 the long-short pairs, and then also the pairs in which a delta can change sign.
    """
    if default is not None or len(markets) == 1:
        return [by_class(markets, given, 1.0 if default is None else default)]
    baseline = by_class(markets, given)
    unstated, of_one_class = np.isnan(stated(markets, given)), _are_of_one_class(markets)
    is_long, can_turn = np.array([_side(netting_set, name) for name in markets]).T
    opposite = unstated & of_one_class & (is_long[:, None] != is_long)
    may_be_opposite = opposite | (unstated & of_one_class & (can_turn[:, None] | can_turn))

    def with_zero_for(pairs: Flags) -> Assumption:
        names = list(markets)
        text = (
            f"positions offset, so correlation 0 is taken for {named_pairs(names, pairs)}: the "
            "default correlation 1 gives no more exposure. State these pairs to settle it"
        )
        on_the_rest = _on_defaults(of_one_class.astype(float), unstated & ~pairs, names)
        notes = (Note(text, kind="offsetting positions"), *on_the_rest)
        return fitted(Assumption(np.where(pairs, 0.0, baseline.matrix), notes), markets, given)

    found = [baseline]
    if opposite.any():
        found.append(with_zero_for(opposite))
    if (may_be_opposite != opposite).any():
        found.append(with_zero_for(may_be_opposite))
    return found
