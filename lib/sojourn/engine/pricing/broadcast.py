"""Apply a figure to several contracts, and to a market that holds arrays."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...common.checks import InputError, check_type, result, warn
from ...common.labels import index_of, with_index
from ...common.types import Floats
from ..contract import Contract, fixings_of, input_checks
from ..market import Market
from .valuation import ENGINES, Valuation

Contracts = Contract | Iterable[Contract]


class Case(NamedTuple):
    """One contract in one market, at spots that leave its fixings and the dynamics as they are."""

    contract: Contract
    market: Market
    valuation: Valuation
    spots: Floats

    @classmethod
    def of(cls, contract: Contract, market: Market, engine: str | None, spots: Any) -> "Case":
        """The case at some `spots`, which stand in for the market's own."""
        valuation = Valuation(fixings_of(contract, market), market.dynamics, engine)
        return cls(contract, market, valuation, np.array(spots, ndmin=1))


def _cases(contract: Contract, market: Market, engine: str | None) -> Iterator[tuple[Any, Case]]:
    """Split a market of arrays into cases, each with its places in the flattened arrays."""
    numbers = market.numbers
    spots, *others = np.array(np.broadcast_arrays(*numbers.values())).reshape(len(numbers), -1)
    # Dividends and quotes are set against the spot, and a dated trade may fix on it today.
    stands_alone = bool(market.dividends or market.volatilities or contract.is_dated)
    own = np.where(stands_alone | ~contract.alive(spots), spots, 0.0)
    groups = np.unique([own, *others], axis=1, return_inverse=True)[1].ravel()
    for label in np.unique(groups):
        places = np.flatnonzero(groups == label)
        values = (float(column[places[0]]) for column in (spots, *others))
        one = market.moved(**dict(zip(numbers, values, strict=True)))
        warn(*input_checks.doubts(contract, one))
        yield places, Case.of(contract, one, engine, spots[places])


def _over_market(
    figures: Callable[[Case], Any],
    count: int,
    contract: Contract,
    market: Market,
    engine: str | None,
) -> Floats:
    """One contract's figures, along a first axis that is followed by those of the market."""
    if market.is_scalar:
        warn(*input_checks.doubts(contract, market))
        return np.asarray(figures(Case.of(contract, market, engine, market.spot))).reshape(count)
    shape = np.broadcast(*market.numbers.values()).shape
    values = np.empty((count, int(np.prod(shape))))
    for places, case in _cases(contract, market, engine):
        values[:, places] = figures(case)
    return values.reshape(count, *shape)


def each(
    figures: Callable[[Case], Any],
    count: int,
    contracts: Contracts,
    market: Market,
    engine: str | None = None,
) -> list[Any]:
    """`count` figures, each a float, an array or a Series. A list of contracts is the first axis.

    `figures` returns them for one case, as (figure, spot).
    """
    if engine is not None:
        ENGINES("engine", engine)
    check_type("market", market, Market)
    if isinstance(contracts, Contract):
        index = None if market.is_scalar else index_of([market])
        values = _over_market(figures, count, contracts, market, engine)
    else:
        index = index_of([contracts])
        contracts = list(contracts) if isinstance(contracts, Iterable) else []
        if not contracts or not all(isinstance(contract, Contract) for contract in contracts):
            raise InputError("contract must be a Contract, or a list of one or more")
        parts = [_over_market(figures, count, contract, market, engine) for contract in contracts]
        values = np.stack(parts, axis=1)
    return [with_index(result(figure), index) for figure in values]
