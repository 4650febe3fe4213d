"""The market of one underlying, as a user gives it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.checks import POSITIVE, InputError, check_shapes, result
from ...common.fields import NONE, REQUIRED, Checked, as_a_call
from ...common.labels import aligned, index_of, keeps_index
from ...common.notes import Note
from ...common.times import day
from ...common.types import Numbers, Values
from ...common.units import LEAST_VOLATILITY
from ..rules import RULES
from . import fitting, quotes
from .currencies import currency_code
from .curves import Curve, Dividends
from .dynamics import Dynamics
from .history import Anomaly, Closes, History
from .rows import TABLES, Rows, by_key, checked_rows
from .times import years

_NUMBERS = ("spot", "volatility", "rate", "dividend_yield", "drift")
_SAME_RATE = 1e-12  # Rates that are this close differ only by rounding.

Number: TypeAlias = Checked[Values, Numbers]
OptionalNumber: TypeAlias = Checked[Values | None, Numbers]
_Table: TypeAlias = (
    pd.DataFrame | pd.Series | Mapping[Hashable, float] | Iterable[Sequence[object]] | None
)
Table: TypeAlias = Checked[_Table, Rows | None]
TableOfCloses: TypeAlias = Checked[_Table, History | None]
OptionalDate: TypeAlias = Checked[date | str | None, date | None]


class Unstated(str):
    """A default that gives way to what the market's name shows, once that name is known."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Market:
    """The spot of one underlying, with its rates, its dividends and its volatility.

    In the simplest case the price follows Black and Scholes's model,

        dS/S = (rate − dividend_yield) dt + volatility dW

    Tables can take the place of those constants. Quotes that vary with the strike make the model
    the local volatility that reprices them (Dupire, 1994).

    A table is a dict, a list of rows or a DataFrame. Its times are years, dates, or tenors such as
    "3M". A DataFrame is read as a book's file is. A market cannot be changed: vary it with
    `dataclasses.replace`.

    A rate, a yield or a volatility is a fraction, or text such as "3%". A bare number that no
    market shows, such as a volatility of 30, is refused. As text, any size is taken as meant.

    Parameters
    ----------
    spot : float or array
        The close of the valuation date, in the price's own currency. For pricing, `spot`,
        `volatility`, `rate` and `dividend_yield` may be arrays that broadcast, or Series, which are
        paired by their labels.
    volatility : float or array, optional
        Black's volatility a year, as a fraction: 0.2 is 20%. Give this or `volatilities`.
    rate : float or array, optional
        The interest rate a year, continuously compounded, as a fraction. Give this or `curve`.
    dividend_yield : float or array, default 0
        A year, continuously compounded. For an exchange rate it is the foreign rate.
    drift : float, optional
        The real-world growth rate μ in dS/S, a year. It moves exposure and the chance of a
        knock-out, and never a price. By default prices grow as their forward does.
    asset_class : {"equity", "index", "fx", "commodity"}, default "equity"
        It serves the capital rules, the default correlations and the stress tests. If it is not
        given, an underlying that is named by two currency codes, such as USDJPY, is "fx", and one
        such as XAUUSD is a "commodity".
    commodity_group : {"energy", "electricity", "metals", "agricultural", "other"}, default "other"
        A commodity's hedging set in SA-CCR.
    commodity_type : str, optional
        Commodities of one type, such as WTI and Brent, offset fully in SA-CCR. By default each
        underlying is a type of its own.
    as_of : date or str, optional
        The valuation date. It is needed if a trade or a table has dates.
    curve : table of (maturity, rate), optional
        Zero rates, continuously compounded. In a DataFrame, `discount_factor` may stand for `rate`.
    dividends : table of (ex_date, amount), optional
        Amounts in the price's currency, on top of `dividend_yield`.
    volatilities : table of (expiry, volatility) or of (expiry, strike, volatility), optional
        Black volatilities on the forward. In a DataFrame, `moneyness` may stand for `strike`.
    history : table of (date, close), optional
        Past closes, for trades that have started.
    currency : str, optional
        The currency that the price is in, such as "USD".
    foreign_curve : table of (maturity, rate), optional
        For an exchange rate, in place of `dividend_yield`: the zero rates of the currency that it
        prices, such as the dollar in USDJPY.

    Examples
    --------
    >>> Market(spot=100, volatility=0.2, rate=0.05)
    Market(spot=100.0, volatility=0.2, rate=0.05)
    >>> market = Market(spot=100, curve={"1Y": 0.03, "2Y": 0.04}, volatilities={"1Y": 0.2})
    >>> round(market.forward(2), 2)
    108.33
    """

    spot: Number = REQUIRED
    volatility: OptionalNumber = NONE
    rate: OptionalNumber = NONE
    dividend_yield: Number = 0.0  # type: ignore[assignment]
    drift: float | None = None
    asset_class: str = Unstated("equity")
    commodity_group: str = "other"
    commodity_type: str | None = None
    as_of: OptionalDate = NONE
    curve: Table = field(default=NONE, hash=False)
    dividends: Table = field(default=NONE, hash=False)
    volatilities: Table = field(default=NONE, hash=False)
    history: TableOfCloses = field(default=NONE, hash=False)
    currency: str | None = None
    foreign_curve: Table = field(default=NONE, hash=False)

    def __post_init__(self) -> None:
        vars(self).update(aligned(self.numbers))
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name in ("spot", "dividend_yield", "asset_class", "commodity_group"):
            if name not in given:
                RULES.check(name, None)
        for name, value in given.items():  # the spot and as_of come before the tables
            object.__setattr__(self, name, self._checked(name, value))
        for flat, table in (("rate", "curve"), ("volatility", "volatilities")):
            if (flat in given) == bool(getattr(self, table)):
                raise InputError(f"a market needs either {flat} or {table}, and not both")
        if self.foreign_curve and np.any(self.dividend_yield):
            raise InputError("a market takes a dividend_yield or a foreign_curve, and not both")
        if not self.is_scalar:
            check_shapes(**self.numbers)

    def _checked(self, name: str, value: Any) -> Any:
        if name in TABLES:
            currency = self.currency and currency_code(self.currency)
            return checked_rows(name, value, self.spot, self.as_of, currency) or None
        if name == "as_of":
            return day(name, value)
        if name == "commodity_type":
            return str(value)
        if name == "currency":
            return currency_code(value)
        checked = RULES.check(name, value)
        return pd.Series(checked, value.index) if isinstance(value, pd.Series) else checked

    def __repr__(self) -> str:
        given = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return as_a_call(Market, {name: x for name, x, usual in given if np.ndim(x) or x != usual})

    @keeps_index
    def forward(self, time: ArrayLike) -> Values:
        """The forward price F(t): the spot, grown at the rates and less the dividends.

        Parameters
        ----------
        time : float or array
            The years to delivery.

        Returns
        -------
        float or array
            In the price's currency.
        """
        return result(self.dynamics.forward(RULES.check("time", time)))

    @keeps_index
    def discount(self, time: ArrayLike) -> Values:
        """The discount factor D(t): today's value of 1 that is paid later.

        Parameters
        ----------
        time : float or array
            The years to the payment.

        Returns
        -------
        float or array
            exp(−zero rate × time).
        """
        return result(self.dynamics.discount(RULES.check("time", time)))

    @keeps_index
    def local_volatility(self, level: ArrayLike, time: ArrayLike) -> Values:
        """The model's volatility σ(S, t), when the price is at a level at a time.

        Parameters
        ----------
        level : float or array
            A price.
        time : float or array
            Years from today. It broadcasts with `level`.

        Returns
        -------
        float or array
            A year, as a fraction. Without a smile it does not depend on the level.
        """
        price, when = POSITIVE("level", level), RULES.check("time", time)
        check_shapes(level=price, time=when)
        price, when = np.broadcast_arrays(price, when)
        return result(self.dynamics.local_volatility(price, when))

    def fit(self) -> pd.DataFrame:
        """Each quote beside the volatility that the model gives for the same option.

        Returns
        -------
        pandas.DataFrame
            The columns are `expiry` in years, `strike`, `quoted`, `fitted`, and whether the quote
            allows `arbitrage`. `fitted` means nothing for an option that is so far out that it is
            worth under a millionth of the forward.
        """
        dynamics = self.dynamics
        table = fitting.table(self._expiries, dynamics.variance, dynamics.smile)
        return table[["expiry", "strike", "quoted", "fitted", "arbitrage"]]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """How well the quotes are fitted, and which of them allow arbitrage."""
        return fitting.notes(self._expiries, self.dynamics) if self.volatilities else ()

    def miss_around(self, level: float, horizon: float) -> str | None:
        """A warning if the quotes are fitted badly around a price, up to a time in years."""
        return fitting.miss_around(self._expiries, self.dynamics, level, horizon)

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
        earlier = self.history.until(self.as_of) if self.history else {}
        return Closes.of(earlier | {self.as_of: self.spot})

    @cached_property
    def anomalies(self) -> list[Anomaly]:
        """The signs that the history does not hold the prices that were traded."""
        assert self.history
        quotes = [row[-1] for row in self.volatilities or ()] or [self.volatility]
        jumps = self.closes.anomalies(float(np.median(quotes)), self.history.splits)
        return sorted([*jumps, *self.closes.adjustments(self.history.adjusted_for)])

    def moved(self, **inputs: Any) -> Market:
        """As `dataclasses.replace`, for inputs that are in their checked form already."""
        market = object.__new__(type(self))
        vars(market).update({each.name: getattr(self, each.name) for each in fields(self)} | inputs)
        return market


def _raised(rows: Rows, shift: float) -> Rows:
    """A table with something added to its last column."""
    return Rows((*row[:-1], row[-1] + shift) for row in rows)


@lru_cache(maxsize=1024)  # the trades on one underlying all want it, and a smile is slow to fit
def shifted(
    market: Market, volatility: float = 0.0, rate: float = 0.0, foreign_rate: float = 0.0
) -> Market:
    """The market with something added to every quote, to the whole curve, and to a foreign rate."""
    changes: dict[str, Any] = {}
    if volatility and market.volatilities:
        changes["volatilities"] = _raised(market.volatilities, volatility)
    elif volatility:
        changes["volatility"] = market.volatility + volatility
    if rate and market.curve:
        changes["curve"] = _raised(market.curve, rate)
    elif rate:
        changes["rate"] = market.rate + rate
    if foreign_rate and market.foreign_curve:
        changes["foreign_curve"] = _raised(market.foreign_curve, foreign_rate)
    elif foreign_rate and market.asset_class == "fx":
        changes["dividend_yield"] = market.dividend_yield + foreign_rate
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
    drift, carry = market.drift, log_growth.values[1:] / log_growth.times[1:]
    if drift is not None and np.allclose(carry, drift, rtol=0, atol=_SAME_RATE):
        drift = None  # It is the forward's own growth, so scenarios are risk-neutral.
    return Dynamics(market.spot, log_discount, log_growth, dividends, variance, smile, drift)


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
