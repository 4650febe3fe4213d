"""The market of one underlying, as a user gives it."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.checks import POSITIVE, InputError, arrays, check, day, result
from ..common.currencies import currency_code
from ..common.labels import index_of, keeps_index
from ..common.units import LEAST_VOLATILITY
from . import fitting, quotes
from .curves import Curve, Dividends
from .dynamics import Dynamics
from .history import Closes, Doubt
from .rows import TABLES, by_key, checked_rows, years

_NUMBERS = ("spot", "volatility", "rate", "dividend_yield", "drift")
# Beyond these sizes, an input is more likely a percentage that has lost its sign.
LIKELY_PERCENT = {"volatility": 3.0, "rate": 0.999, "dividend_yield": 0.999, "drift": 0.999}


@dataclass(frozen=True, kw_only=True, repr=False)
class Market:
    """The spot of one underlying, with its rates, dividends and volatility. Time is in years.

    In the simplest case dS/S = (rate − dividend_yield) dt + volatility dW. Those four may then be
    arrays for pricing, and broadcast.

    >>> Market(spot=100, volatility=0.2, rate=0.05)
    Market(spot=100.0, volatility=0.2, rate=0.05)

    Each table is a dict, a list of rows or a DataFrame. Its times are years, dates, or tenors such
    as "3M". Dates need `as_of`, the day whose close is `spot`.

        curve          maturity, rate               zero rates, in place of `rate`
        dividends      ex_date, amount              on top of `dividend_yield`
        volatilities   expiry, [strike,] volatility Black quotes, in place of `volatility`
        history        date, close                  for trades that have started
        foreign_curve  maturity, rate               of the currency that an exchange rate prices

    >>> market = Market(spot=100, curve={"1Y": 0.03, "2Y": 0.04}, volatilities={"1Y": 0.2})
    >>> round(market.forward(2), 2)
    108.33

    `drift` is the real-world μ in dS/S. It moves scenarios and never a price. `asset_class`,
    `commodity_group` and `commodity_type` serve the capital rules and the default correlations.
    `currency` is the one that the price is in.
    """

    spot: Any
    volatility: Any = None
    rate: Any = None
    dividend_yield: Any = 0.0
    drift: float | None = None
    asset_class: str = "equity"
    commodity_group: str = "other"
    commodity_type: str | None = None
    as_of: date | None = None
    curve: Any = field(default=None, hash=False)
    dividends: Any = field(default=None, hash=False)
    volatilities: Any = field(default=None, hash=False)
    history: Any = field(default=None, hash=False)
    currency: str | None = None
    foreign_curve: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():  # the spot and as_of come before the tables
            object.__setattr__(self, name, self._checked(name, value))
        for name in ("spot", "dividend_yield", "asset_class", "commodity_group"):
            if name not in given:
                check(name, None)
        for flat, table in (("rate", "curve"), ("volatility", "volatilities")):
            if (flat in given) == bool(getattr(self, table)):
                raise InputError(f"a market needs either {flat} or {table}, and not both")
        if self.foreign_curve and np.any(self.dividend_yield):
            raise InputError("a market takes a dividend_yield or a foreign_curve, and not both")
        if not self.is_scalar:
            arrays(**self.numbers)
        for name, largest in LIKELY_PERCENT.items():
            if name in given and (size := np.abs(getattr(self, name)).max(initial=0)) > largest:
                advice = f"did you mean {size:g}%, which is {size / 100:g}?"
                warnings.warn(f"{name} {size:g} means {size:,.0%}: {advice}", stacklevel=3)

    def _checked(self, name: str, value: Any) -> Any:
        if name in TABLES:
            return checked_rows(name, value, self.spot, self.as_of) or None
        if name == "as_of":
            return day(name, value)
        if name == "commodity_type":
            return str(value)
        if name == "currency":
            return currency_code(value)
        checked = check(name, value)
        return value.astype(float) if index_of([value]) is not None else checked

    def __repr__(self) -> str:
        def shown(name: str, value: Any) -> str:
            if name in TABLES:
                return f"<{len(value)} rows>"
            if np.ndim(value):
                return f"<{np.size(value)} values>"
            return repr(str(value) if name == "as_of" else value)

        given = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        parts = (f"{name}={shown(name, x)}" for name, x, usual in given if np.ndim(x) or x != usual)
        return f"Market({', '.join(parts)})"

    @keeps_index
    def forward(self, time: ArrayLike) -> Any:
        """The forward price for delivery at `time`."""
        return result(self.dynamics.forward(check("time", time)))

    @keeps_index
    def discount(self, time: ArrayLike) -> Any:
        """Today's value of 1 that is paid at `time`."""
        return result(self.dynamics.discount(check("time", time)))

    @keeps_index
    def local_volatility(self, level: ArrayLike, time: ArrayLike) -> Any:
        """The model's volatility when the price is at `level` at `time`. They broadcast."""
        price, when = np.broadcast_arrays(POSITIVE("level", level), check("time", time))
        return result(self.dynamics.local_volatility(price, when))

    def fit(self) -> pd.DataFrame:
        """A DataFrame of the quotes: each beside the model's volatility, and if it is arbitrage."""
        dynamics = self.dynamics
        table = fitting.table(self._expiries, dynamics.variance, dynamics.smile)
        return table[["expiry", "strike", "quoted", "fitted", "arbitrage"]]

    @property
    def notes(self) -> tuple[str, ...]:
        """How well the quotes are fitted, and which of them allow arbitrage."""
        return fitting.notes(self._expiries, self.dynamics) if self.volatilities else ()

    @property
    def numbers(self) -> dict[str, Any]:
        """The numeric inputs that are given, by name."""
        return {name: value for name in _NUMBERS if (value := getattr(self, name)) is not None}

    @property
    def is_scalar(self) -> bool:
        """Whether this is one market, and not an array of them."""
        return all(isinstance(value, float) for value in self.numbers.values())

    @property
    def _index(self) -> Any:
        return index_of(self.numbers.values())

    @cached_property
    def _expiries(self) -> list[quotes.Expiry]:
        if not self.volatilities:
            raise InputError("this market has one flat volatility, so there is no fit to report")
        _, log_growth, dividends = forward_curves(self)
        return fitting.by_expiry(
            self.volatilities,
            self.as_of,
            lambda t: self.spot * np.exp(log_growth(t) + dividends(t)),
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        """All that pricing may know of the market. Any smile is fitted here, once."""
        if not self.is_scalar:
            raise InputError("this needs single values in the market, not arrays")
        return _dynamics(self)

    @cached_property
    def closes(self) -> Closes:
        """The history up to the valuation date, whose close is the spot whatever else it says."""
        assert self.as_of
        earlier = by_key("history", [row for row in self.history or () if row[0] < self.as_of])
        return Closes.of(earlier | {self.as_of: self.spot})

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The signs that the history does not hold the prices that were traded."""
        quotes = [row[-1] for row in self.volatilities or ()] or [self.volatility]
        jumps = self.closes.doubts(float(np.median(quotes)), self.history.splits)
        return sorted([*jumps, *self.history.doubts])

    def moved(self, **inputs: Any) -> "Market":
        """As `dataclasses.replace`, with no second warning of a large input."""
        with warnings.catch_warnings(action="ignore"):
            return replace(self, **inputs)


@lru_cache(maxsize=1024)  # the trades on one underlying all want it, and a smile is slow to fit
def shifted(
    market: Market, volatility: float = 0.0, rate: float = 0.0, foreign_rate: float = 0.0
) -> Market:
    """The market with something added to every quote, to the whole curve, and to a foreign one."""
    changes: dict[str, Any] = {}
    if volatility and market.volatilities:
        changes["volatilities"] = [(*row[:-1], row[-1] + volatility) for row in market.volatilities]
    elif volatility:
        changes["volatility"] = market.volatility + volatility
    if rate and market.curve:
        changes["curve"] = [(maturity, zero + rate) for maturity, zero in market.curve]
    elif rate:
        changes["rate"] = market.rate + rate
    if foreign_rate and market.foreign_curve:
        changes["foreign_curve"] = [
            (time, zero + foreign_rate) for time, zero in market.foreign_curve
        ]
    return market.moved(**changes) if changes else market


def _dynamics(market: Market) -> Dynamics:
    log_discount, log_growth, dividends = forward_curves(market)
    smile = None
    if market.volatilities:
        expiries = [quotes.without_outliers(expiry) for expiry in market._expiries]
        variance = quotes.variance_curve(expiries)
        if quotes.has_smile(expiries):
            from .calibration import fit  # it needs the compiler

            fitting.check_strikes(expiries)
            smile = fit(expiries, market._expiries, variance)
        if quotes.has_smile(market._expiries):
            fitting.check_fit(fitting.table(market._expiries, variance, smile))
    else:
        variance = Curve.of_slope(max(market.volatility, LEAST_VOLATILITY) ** 2)
    is_carry = not log_growth.knots.size and market.drift == _first_carry(market)
    drift = None if is_carry else market.drift
    return Dynamics(market.spot, log_discount, log_growth, dividends, variance, smile, drift)


def _first_carry(market: Market) -> float:
    foreign = market.foreign_curve[0][1] if market.foreign_curve else market.dividend_yield
    return (market.curve[0][1] if market.curve else market.rate) - foreign


def _log_discount(curve: Any, flat_rate: float, as_of: date | None) -> Curve:
    if not curve:
        return Curve.of_slope(-flat_rate)
    rates = by_key("curve", ((years(time, as_of), rate) for time, rate in curve))
    if min(rates) < 0 or max(rates) == 0:
        raise InputError("the curve's maturities must lie after the valuation date")
    rates.pop(0, None)  # the discount factor is 1 today, whatever the rate
    return Curve.through(rates, [-rate * time for time, rate in rates.items()])


def forward_curves(market: Market, spot: float | None = None) -> tuple[Curve, Curve, Dividends]:
    """The log discount factor, the forward's log growth, and the dividends still to come.

    At another `spot` the dividends keep their amounts, for as long as the price can pay them.
    """
    log_discount = _log_discount(market.curve, market.rate, market.as_of)
    log_yield = _log_discount(market.foreign_curve, market.dividend_yield, market.as_of)
    log_growth = log_yield.less(log_discount)
    amounts: dict[float, float] = defaultdict(float)
    for ex_date, amount in market.dividends or ():
        if (time := years(ex_date, market.as_of)) > 0:
            amounts[time] += amount
    dividends = Dividends.paying(amounts, spot or market.spot, log_growth, capped=spot is not None)
    return log_discount, log_growth, dividends
