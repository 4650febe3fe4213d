"""The markets of a netting set: the currency of each, and the pair that converts it to ours."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.checks import InputError, suggestion
from ..contract import Contract
from ..market import Market
from ..market.currencies import class_in, currency_in, pair_in
from ..market.market import Unstated

Markets = Market | Mapping[str, Market]
_ROUNDED = 1.02  # Two quotes of one rate may differ by this ratio, as 150 and 1/0.0066 do.


class Conversion(NamedTuple):
    """One unit of a foreign currency is worth the price of `pair` to this `power` in ours."""

    pair: str
    power: int


def pair_of(name: str, market: Market) -> tuple[str, str] | None:
    """The base and quote currencies of an exchange rate, or None for any other underlying."""
    return pair_in(name, any_codes=True) if market.asset_class == "fx" else None


def with_classes_by_name(markets: Mapping[str, Market]) -> dict[str, Market]:
    """The markets, each with the asset class that its name shows, unless it states one."""
    found = dict(markets.items())
    for name, market in found.items():
        if isinstance(market.asset_class, Unstated) and (shown := class_in(name)):
            found[name] = market.moved(asset_class=shown)
    return found


def rates_on_a_ring(markets: Mapping[str, Market]) -> list[str]:
    """Any exchange rates among the markets that close a ring, as a cross and its two legs do.

    A pair with a currency that no other pair has is on no ring. Such pairs are dropped in turn.
    """
    pairs = {frozenset(pair): n for n, market in markets.items() if (pair := pair_of(n, market))}
    while True:
        counts = Counter(chain(*pairs))
        on_a_ring = {pair: n for pair, n in pairs.items() if min(map(counts.__getitem__, pair)) > 1}
        if len(on_a_ring) == len(pairs):
            return sorted(pairs.values())
        pairs = on_a_ring


def orientation(pair: tuple[str, str] | None, name: str | None) -> int:
    """Return 1 if the name is the currency pair, −1 if it is the inverse pair, and otherwise 0."""
    if not (pair and name):
        return 0
    named = pair_in(name, any_codes=True)
    if named == pair:
        return 1
    if named == pair[::-1]:
        return -1
    return 0


def currency_of(name: str, market: Market, trades: Iterable[Contract] = ()) -> str | None:
    """The currency of an underlying's price, taken from its name, its market or its trades."""
    by_name = currency_in(name, market.asset_class)
    given = {by_name, market.currency, *(trade.currency for trade in trades)} - {None}
    if len(given) > 1:
        raise InputError(
            f"trades on {name!r} in {' and '.join(sorted(map(str, given)))} cannot net: a trade "
            "pays in the currency of its underlying's price, and a quanto payoff is not supported"
        )
    return next(iter(given), None)


def conversion(theirs: str, ours: str, markets: Mapping[str, Market]) -> Conversion:
    """The pair between two currencies, whichever way round it is quoted."""
    found = [
        Conversion(name, power)
        for name in sorted(markets)
        if markets[name].asset_class == "fx" and (power := orientation((theirs, ours), name))
    ]
    if not found:
        raise InputError(no_pair(theirs, ours))
    rates = [markets[name].spot ** power for name, power in found]
    if np.max(rates) > _ROUNDED * np.min(rates):
        names = " and ".join(name for name, _ in found)
        raise InputError(f"{names} are one exchange rate, but their spots disagree")
    return found[0]


def no_pair(theirs: str, ours: str) -> str:
    """The error message for two currencies that no market converts between."""
    return (
        f"nothing converts {theirs} to {ours}: the market needs {theirs}{ours} or {ours}{theirs}, "
        "as an exchange rate"
    )


def markets_used(
    trades: tuple[Contract, ...], pledged: Iterable[str], markets: Markets, ours: str | None
) -> tuple[dict[str, Market], dict[str, Conversion]]:
    """The markets that a set uses, and the conversion of each that is not in our currency."""
    on: dict[str, list[Contract]] = {name: [] for name in pledged}
    for trade in trades:
        on.setdefault(trade.underlying, []).append(trade)
    if isinstance(markets, Market):
        if len(on) > 1:
            raise InputError(f"the set is on {sorted(on)}: give a market for each, in a dict")
        markets = dict.fromkeys(on, markets)
    is_a_table = isinstance(markets, Mapping | pd.Series)
    if not is_a_table or not all(isinstance(each, Market) for _, each in markets.items()):
        raise InputError("markets must be a Market, or a dict of them by underlying")
    if missing := sorted(name for name in on if name not in markets):
        raise InputError(
            f"no market for underlying {missing[0]!r}{suggestion(missing[0], markets)}"
        )

    markets = with_classes_by_name(markets)
    currencies = {name: currency_of(name, markets[name], on[name]) or ours for name in sorted(on)}
    if not ours and len(several := set(filter(None, currencies.values()))) > 1:
        raise InputError(
            f"amounts in {' and '.join(sorted(several))} cannot net unless they are converted: "
            "give the currency of the results (--currency)"
        )
    conversions = {
        name: conversion(theirs, ours, markets)
        for name, theirs in currencies.items()
        if ours and theirs and theirs != ours
    }
    pairs = {pair: markets[pair] for pair, _ in conversions.values()}
    used = {name: markets[name] for name in currencies} | pairs
    if arrays := [name for name, market in used.items() if not market.is_scalar]:
        raise InputError(f"a netting set needs single values in market {arrays[0]!r}, not arrays")
    if len({market.as_of for market in used.values()} - {None}) > 1:
        raise InputError("the markets of a netting set must share one as_of")
    priced = [(ours and currency, used[name]) for name, currency in currencies.items()]
    # A pair that is traded with no foreign curve keeps the forward that prices its trades.
    by_parity = {name: m for name, m in pairs.items() if m.foreign_curve or not on.get(name)}
    _check_curves(priced, by_parity)
    return used, conversions


def _check_curves(priced: list[tuple[str | None, Market]], pairs: dict[str, Market]) -> None:
    """Each currency has one curve. A pair that converts holds those of both of its currencies."""
    curves = [(currency, market.curve or ((1.0, market.rate),)) for currency, market in priced]
    for name, market in pairs.items():
        if not market.foreign_curve or market.dividends:
            raise InputError(
                f"the forward of {name} comes from its two currencies' rates, so its market needs "
                "a foreign_curve, such as {1: 0.03}, and no dividend_yield or dividends"
            )
        own = market.curve or ((1.0, market.rate),)
        curves += zip(pair_of(name, market) or (), (market.foreign_curve, own), strict=True)
    first: dict[str | None, object] = {}
    for currency, curve in curves:
        if first.setdefault(currency, curve) != curve:
            among = f" in {currency}" if currency else ""
            raise InputError(
                f"the markets of a netting set{among} must share one rate, or one curve"
            )
