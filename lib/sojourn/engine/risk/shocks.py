"""Stress tests: today's tables of fixings, valued in markets that have moved at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.checks import InputError, Meant, listing, result, suggestion, warn
from ...common.notes import Note, warning
from ..market import Market
from ..market.market import shifted
from ..pricing.sensitivities import at_spots
from ..pricing.valuation import Valuation
from ..rules import ASSET_CLASSES, RULES, one_underlying
from .collateral import Margin
from .conversion import Markets, orientation, pair_of, with_classes_by_name
from .netting_set import NettingSet, Pledges, Trades

BASE, MOST_SCENARIOS = "base", 1000
_AS_GOOD_AS_ZERO = 1e-12  # of the spot. The engines work in log prices
_CROSSES_DISAGREE = 0.002  # in log price: more than the rounding of a shock explains
_MOVES_OF_A_PRICE = (-0.5, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.5)
_MOVES_OF_A_CURRENCY = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)


@dataclass(frozen=True, kw_only=True)
class Shock:
    """A sudden move of one market, of an asset class, or of every market.

    Each move is a fraction, or text such as "-20%". A very large one must be given as text.

    Parameters
    ----------
    underlying : str, optional
        A market's name, or an asset class such as "equity". By default every market moves.
    spot : float, default 0
        The relative move of the price: −0.2 is a fall of 20%, and −1 the issuer's default.
    volatility : float, default 0
        Added to every quote: 0.1 is ten points.
    rate : float, default 0
        Added to the whole curve. If every market moves, so does an exchange rate's foreign rate.

    Examples
    --------
    >>> Shock(underlying="equity", spot=-0.3, volatility=0.1)
    Shock(underlying='equity', spot=-0.3, volatility=0.1, rate=0.0)
    """

    underlying: str | None = None
    spot: float = 0.0
    volatility: float = 0.0
    rate: float = 0.0

    def __post_init__(self) -> None:
        one_underlying(self.underlying)
        for name in ("spot", "volatility", "rate"):
            object.__setattr__(self, name, RULES.scalar(f"{name} shock", getattr(self, name)))


class StressRow(NamedTuple):
    """A netting set just after one scenario."""

    scenario: str
    value: float
    collateral: float
    exposure: float
    margin_call: float  # NaN if it has no calls


StressScenarios = Mapping[str, Shock | Iterable[Shock]]
Scenario = dict[str | None, Shock]  # by what each shock names


def stress(
    trades: Trades,
    markets: Markets,
    scenarios: StressScenarios | None = None,
    *,
    margin: Margin | None = None,
    pledges: Pledges = (),
    currency: str | None = None,
) -> pd.DataFrame:
    """A netting set's value and exposure just after each of some sudden moves.

    A shock comes after today's close, so the past stays as it is. A shock to a name replaces one to
    its asset class, which replaces one to every market.

    Parameters
    ----------
    trades : Contract, or a list of them
        The netting set: trades whose values offset one another in a default.
    markets : Market, or a dict of them
        One for each `underlying` that is traded or pledged, and for each exchange rate that
        converts.
    scenarios : dict, optional
        For each name, a Shock or a list of them. By default there are falls and rises of several
        sizes, and the worst default of one of the set's shares.
    margin : Margin, optional
        The margin agreement. By default there is none.
    pledges : Pledge, or a list of them, optional
        Shares that are held as collateral.
    currency : str, optional
        That of the results, such as "USD". Amounts in others are converted by the exchange rates
        among the markets. By default nothing is converted.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, after one named "base" with no shock. The columns are `value`,
        `collateral`, `exposure` = max(value − collateral, 0), and the `margin_call` that the
        agreement would make, which is NaN if there is none.

    Examples
    --------
    >>> from sojourn import Contract, Market
    >>> sold = Contract(position="short", quantity=1, strike=100, gearing=1, maturity=1, fixings=1)
    >>> table = stress(sold, Market(spot=100, volatility=0.2, rate=0), {"crash": Shock(spot=-0.3)})
    >>> table["exposure"].round(6).to_dict()
    {'base': 0.0, 'crash': 30.0}
    """
    netting_set = NettingSet.of(trades, markets, margin, pledges, currency)
    known = netting_set.markets if isinstance(markets, Market) else with_classes_by_name(markets)
    to_run = checked(scenarios, known)
    rows = stressed(to_run, scenarios is None, netting_set)
    if scenarios:
        warn(*untied_crosses(to_run, known))
    return pd.DataFrame(rows, columns=StressRow._fields).set_index("scenario")


def _usual_scenarios(markets: Mapping[str, Market]) -> StressScenarios:
    classes, found = {market.asset_class for market in markets.values()}, {}
    if classes - {"fx"}:
        for move in _MOVES_OF_A_PRICE:
            found[f"prices {move:+.0%}"] = [Shock(spot=move), Shock(underlying="fx")]
    if "fx" in classes:
        for move in _MOVES_OF_A_CURRENCY:
            found[f"exchange rates {move:+.0%}"] = [Shock(underlying="fx", spot=move)]
    return found


def checked(
    scenarios: StressScenarios | None, markets: Mapping[str, Market]
) -> dict[str, Scenario]:
    """A user's scenarios or the usual ones, after the base."""
    scenarios = _usual_scenarios(markets) if scenarios is None else scenarios
    if not isinstance(scenarios, Mapping) or len(scenarios) > MOST_SCENARIOS:
        raise InputError(f"scenarios must map up to {MOST_SCENARIOS:,} names to their shocks")
    found: dict[str, Scenario] = {BASE: {}}
    for name, given in scenarios.items():
        try:
            shocks = list(given) if isinstance(given, Iterable) else [given]
            found[name] = _scenario(name, shocks, markets)
        except InputError as error:
            raise InputError(f"scenario {name!r}: {error}") from None
    return found


def _scenario(name: str, shocks: list[Shock], markets: Mapping[str, Market]) -> Scenario:
    if not all(isinstance(shock, Shock) for shock in shocks):
        raise InputError("it must be a Shock, or a list of them")
    scenario, known = {shock.underlying: shock for shock in shocks}, [*markets, *ASSET_CLASSES]
    if unknown := [each for each in scenario if each is not None and each not in known]:
        raise InputError(f"unknown underlying {unknown[0]!r}{suggestion(unknown[0], known)}")
    if len(scenario) < len(shocks):
        raise InputError("it has two shocks to the same underlying")
    rates = [x for x, market in markets.items() if market.asset_class == "fx" and x in scenario]
    for one, other in combinations(rates, 2):
        if power := orientation(pair_of(one, markets[one]), other):
            implied = max(1 + scenario[one].spot, _AS_GOOD_AS_ZERO) ** power
            if abs(implied - 1 - scenario[other].spot) > _CROSSES_DISAGREE:
                names = " and ".join(sorted([one, other]))
                raise InputError(f"{names} are one exchange rate, so shock only one of them")
    if name == BASE and any(shock.spot or shock.volatility or shock.rate for shock in shocks):
        raise InputError("that name is kept for the row with no shock")
    return scenario


def _shock_to(name: str, scenario: Scenario, markets: Mapping[str, Market]) -> Shock:
    """The shock that applies. An exchange rate that has two names moves as one."""
    pair = pair_of(name, markets[name])
    aliases = [n for n in [*scenario, *sorted(markets)] if orientation(pair, n)] if pair else []
    leader = aliases[0] if aliases else name
    each = (scenario.get(key) for key in (leader, markets[name].asset_class, None))
    shock = next(filter(None, each), Shock())
    if pair and shock.spot == -1:
        raise InputError(f"{name} is an exchange rate, so it cannot fall by 100%")
    if orientation(pair, leader) < 0:
        return replace(shock, spot=Meant(1 / (1 + shock.spot) - 1))
    return shock


def untied_crosses(scenarios: dict[str, Scenario], markets: Mapping[str, Market]) -> list[Note]:
    """A warning for the scenarios after which a cross rate no longer agrees with its two legs.

    Each pair is a price of its own. Their moves agree if each currency can be given one move, such
    that every pair's log move is the difference of those of its two currencies.
    """
    pairs = {name: pair for name, market in markets.items() if (pair := pair_of(name, market))}
    if len(pairs) < 3:  # too few for a cross and its legs
        return []
    currencies = np.unique(list(pairs.values()))
    legs = np.array([1.0 * (currencies == a) - (currencies == b) for a, b in pairs.values()])
    titles, names = [], set()
    for title, scenario in scenarios.items():
        moves = np.log1p([_shock_to(name, scenario, markets).spot for name in pairs])
        gaps = np.abs(moves - legs @ np.linalg.lstsq(legs, moves)[0])
        if gaps.max() > _CROSSES_DISAGREE:
            titles.append(repr(title))
            names |= {name for name, gap in zip(pairs, gaps, strict=True) if gap > gaps.max() / 2}
    text = (
        f"a shock to one exchange rate leaves its crosses unmoved, so {listing(sorted(names))} no "
        f"longer agree in scenario {listing(titles)}: give scenarios in which each cross has the "
        "shock that its legs imply"
    )
    return [warning(text)] if titles else []


def _values_after(netting_set: NettingSet, name: str, shock: Shock) -> float:
    """The shocked value of the trades on one underlying, in their own currency."""
    market = netting_set.markets[name]
    if name not in netting_set.moving:  # a peg, which has no volatility to lower
        return 0.0
    lowest = min(row[-1] for row in market.volatilities or [[market.volatility]])
    if lowest + shock.volatility < 0 or (market.volatilities and lowest + shock.volatility == 0):
        raise InputError(
            f"it makes a volatility of {name or 'the market'} negative or zero: "
            f"{lowest:.1%} less {-shock.volatility:.1%}"
        )
    foreign_rate = shock.rate if shock.underlying is None else 0.0  # every currency's rate moves
    market = shifted(market, shock.volatility, shock.rate, foreign_rate)
    spots = np.array([market.spot * max(1 + shock.spot, _AS_GOOD_AS_ZERO)])
    each = (Valuation(p.fixings, market.dynamics) for p in netting_set.underlyings[name])
    return sum(result(at_spots(valuation, market, spots)[0]) for valuation in each)


def stressed(
    scenarios: dict[str, Scenario], with_default: bool, netting_set: NettingSet
) -> list[StressRow]:
    """A row for each scenario. `with_default` adds the worst default of one issuer."""
    markets, margin = netting_set.markets, netting_set.margin
    if at_odds := untied_crosses(scenarios, {x: markets[x] for x in netting_set.underlyings}):
        raise InputError(f"the set holds a cross and its legs, and {at_odds[0]}")
    values_after = cache(lambda name, shock: _values_after(netting_set, name, shock))

    def row(title: str, scenario: Scenario) -> StressRow:
        shocks = {name: _shock_to(name, scenario, markets) for name in netting_set.underlyings}
        value, collateral = 0.0, margin.held_today
        for name, shock in shocks.items():
            rate = netting_set.exchange_rate(name)
            if (conversion := netting_set.conversions.get(name)) and conversion.pair in shocks:
                rate *= (1 + shocks[conversion.pair].spot) ** conversion.power
            value += rate * values_after(name, shock)
            price = markets[name].spot * (1 + shock.spot)
            collateral += rate * price * netting_set.pledged.get(name, 0)
        call = math.nan
        if margin.makes_calls:
            call = float(margin.after_call(margin.collateral, value)) - margin.collateral
        exposure = max(value - collateral, 0.0)
        return StressRow(title, value, collateral, exposure, call)

    rows = []
    for title, scenario in scenarios.items():
        try:
            rows.append(row(title, scenario))
        except InputError as error:
            raise InputError(f"scenario {title!r}: {error}") from None
    shares = [name for name in netting_set.underlyings if markets[name].asset_class == "equity"]
    if with_default and shares:
        defaults = [
            row(f"default of {name or 'the issuer'}", {name: Shock(spot=-1)}) for name in shares
        ]
        rows.append(max(defaults, key=lambda each: each.value - each.collateral))
    return rows
