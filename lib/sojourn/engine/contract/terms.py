"""The terms of a trade, as a user gives them. They are checked here, once."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ...common.checks import InputError, Meant
from ...common.fields import NONE, Checked, as_a_call
from ...common.times import day, is_date
from ...common.types import Flags, Values
from ...common.units import BUSINESS_DAYS_A_YEAR, CALENDAR_DAYS_A_YEAR, SAME_DATE
from ..market.currencies import currency_code, pair_in
from ..maths.steps import JUST_ABOVE, JUST_BELOW, NO_BARRIERS, Steps
from ..rules import LEVELS, MAX_YEARS, RULES, as_numbers, one_underlying
from . import calendars
from .fixings import is_inside
from .schedule import Listed, Moments, Schedule, as_listed, by_rule, checked_list, equally_spaced

Level: TypeAlias = Checked[float | str | None, float | None]  # a price, or a percentage
Day: TypeAlias = date | str  # such as "2027-04-03"

_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")
_FARTHEST_LEVEL = 5  # times the price at the start, or its inverse. Any further is a slip.
_LEAST_GAP = 10 * SAME_DATE  # between fixings, so that they can be told apart


class PercentLevel(Meant):
    """A strike, a barrier or an end of a range that was stated as a percentage. It is the price."""

    text: str  # such as "86%"


@dataclass(frozen=True, kw_only=True, repr=False)
class Terms:
    """The terms of a trade, which `Contract` explains one by one. It knows no market."""

    product: str = "accumulator"
    position: str = "long"
    quantity: float
    strike: Level = NONE
    gearing: float = 2.0
    range_low: Level = NONE
    range_high: Level = NONE
    maturity: Checked[float | Day | None, Any] = NONE  # years, or a date
    fixings: Checked[int | None, int] = NONE
    knock_out_up: Level = NONE
    knock_out_down: Level = NONE
    monitoring: str = "fixing"
    guaranteed: int = 0
    settlement: str | int = "maturity"
    delivery: str = "cash"
    accrued: Checked[float | None, float] = NONE
    underlying: str = ""
    start: Checked[Day | None, date | None] = NONE
    frequency: str = "daily"
    calendar: str = calendars.WEEKDAYS
    roll: Checked[str | None, str] = NONE
    settlement_lag: int = 0
    schedules: Checked[pd.DataFrame | Iterable[tuple[Day, Day]] | None, Listed | None] = NONE
    on_knock_out: str = "stop"
    expiry_quantity: float = 0.0
    initial_spot: float | None = None
    accrued_units: float | None = None
    knocked_out: Checked[bool | Day | None, bool | date | None] = NONE
    currency: str | None = None

    def __post_init__(self) -> None:
        """Check the terms one by one, fill in those that were left out, and check them together."""
        for name, value in vars(self).items():
            if value is not _DEFAULTS.get(name):
                try:
                    vars(self)[name] = self._checked(name, value)
                except InputError as error:
                    error.faults = {str(error): (name,)}
                    raise
        self._check_dates()
        vars(self)["roll"] = self.roll or self._usual_roll()
        vars(self)["fixings"] = self._count_fixings()
        if self.is_dated and self.accrued is not None and self.accrued_units is None:
            vars(self)["accrued_units"] = 0.0  # Not None means that the past is stated.
        vars(self)["accrued"] = self.accrued or 0.0
        _refuse(*self._contradictions())

    def _checked_level(self, name: str, value: Any) -> float:
        """A strike, a barrier or an end of a range as a price, from a price or a percentage."""
        match = _PERCENTAGE.fullmatch(value) if isinstance(value, str) else None
        if self.initial_spot is None:
            if match:
                raise InputError(f"{name} is a percentage ({value}), so initial_spot is required")
            return RULES.scalar(name, value)

        spot = RULES.scalar("initial_spot", self.initial_spot)
        if match:
            exact = Decimal(match[1]) * Decimal(repr(spot)) / 100
            level = PercentLevel(RULES.scalar(name, float(exact)))
            level.text = value
            return level
        price = RULES.scalar(name, value)
        if isinstance(value, Meant):
            return Meant(price)
        check_level(name, price, spot, "the initial_spot")
        return price

    def _checked(self, name: str, value: Any) -> Any:
        if name in LEVELS:
            return self._checked_level(name, value)
        if name == "start" or (name == "maturity" and is_date(value)):
            return day(name, value)
        if name in RULES:
            return RULES.scalar(name, value)
        return _OTHER_RULES[name](value) if name in _OTHER_RULES else value

    def _check_dates(self) -> None:
        if not self.is_dated:
            by_calendar = self.settlement in ("weekly", "monthly", "quarterly")
            is_rolled = self.roll not in (None, "following")
            _refuse(
                (self.maturity is None, "maturity", "maturity is required"),
                (by_calendar, "settlement start", f"settlement {self.settlement} needs a start"),
                (
                    self.frequency != "daily",
                    "frequency start",
                    f"frequency {self.frequency} needs a start",
                ),
                (is_rolled, "roll start", f"roll {self.roll} needs a start"),
            )
            if isinstance(self.maturity, float):
                self._check_years(self.maturity)
            return
        is_not_a_date = not isinstance(self.maturity, date) and (
            self.maturity or not self.schedules
        )
        _refuse((is_not_a_date, "maturity", "maturity must be a date, as the trade is dated"))
        if self.start and not self.schedules:
            is_misrolled = self.roll == "end_of_month" and self.frequency != "monthly"
            _refuse(
                (self.maturity < self.start, "start maturity", "start is after maturity"),
                (is_misrolled, "roll frequency", "roll end_of_month needs frequency monthly"),
            )
            self._check_years(self.maturity.year - self.start.year)

    def _check_years(self, years: float) -> None:
        """Refuse a trade that runs too long, from its start or from today."""
        text = f"the maturity is beyond the limit of {MAX_YEARS} years ({self.maturity})"
        _refuse((years > MAX_YEARS, "maturity", text))

    def _usual_roll(self) -> str:
        """A monthly trade from one month's end to another's fixes on the month ends between."""
        if self.frequency != "monthly" or self.schedules or not self.start:
            return "following"
        ends = self.start, self.maturity
        if self.start.day == self.maturity.day:  # From one 29th to another means the 29th.
            are_month_ends = all((end + timedelta(1)).day == 1 for end in ends)
        else:
            are_month_ends = all(calendars.ends_its_month(self.calendar, end) for end in ends)
        return "end_of_month" if are_month_ends else "following"

    def _count_fixings(self) -> Any:
        if self.is_dated:
            count = self._schedule.fixing.size
            text = f"fixings is {self.fixings}, but the dates give {count}"
            _refuse((self.fixings not in (None, count), "fixings", text))
            return count
        if self.fixings is not None or isinstance(self.maturity, date):
            return self.fixings  # to count the business days to a date needs a valuation date
        return max(1, round(BUSINESS_DAYS_A_YEAR * self.maturity))

    def _contradictions(self) -> list[tuple[object, str, str]]:
        """The checks of the terms against each other, as `_refuse` takes them."""
        lower, upper = self.barriers
        in_years = isinstance(self.maturity, float)
        matured = in_years and self.maturity == 0 and not (self.accrued or self.accrued_units)
        crowded = in_years and 0 < self.maturity < _LEAST_GAP * self.fixings
        overlong = self.guaranteed > (self.fixings or math.inf)
        is_impossible = self.knocked_out and not self.can_knock_out
        checks: list[tuple[object, str, str]] = [
            (matured, "maturity", "maturity must be positive: the contract has matured"),
            (crowded, "maturity fixings", "maturity leaves under 1e-8 years between fixings"),
            (
                lower >= upper,
                "knock_out_down knock_out_up",
                "knock_out_down must be below knock_out_up",
            ),
            (overlong, "guaranteed fixings", "guaranteed cannot exceed fixings"),
            (is_impossible, "knocked_out", "knocked_out needs a barrier that ends the trade"),
        ]
        if self.product == "range_accrual":
            unwanted = ["strike", "gearing", "expiry_quantity"]
            is_empty = (self.range_low or 0) >= (self.range_high or math.inf)
            checks += [
                (
                    self.accrued_units,
                    "accrued_units",
                    "product range_accrual takes no accrued_units",
                ),
                (
                    self.delivery != "cash",
                    "delivery",
                    "product range_accrual has no physical delivery",
                ),
                (is_empty, "range_low range_high", "range_low must be below range_high"),
            ]
        else:
            unwanted = ["range_low", "range_high"]
            text = f"strike is required for product {self.product}"
            checks.append((self.strike is None, "strike", text))
        for name in unwanted:
            is_given = getattr(self, name) != _DEFAULTS[name]
            checks.append((is_given, name, f"product {self.product} takes no {name}"))
        return checks

    def __repr__(self) -> str:
        usual = _DEFAULTS | {"accrued": 0}
        if self._usual_roll() == "following":
            usual["roll"] = "following"
        terms = {name: getattr(self, name) for name in usual}
        return as_a_call(type(self), {name: x for name, x in terms.items() if x != usual[name]})

    @property
    def is_dated(self) -> bool:
        """Whether the fixings are dates on a calendar."""
        return self.start is not None or self.schedules is not None

    @property
    def sign(self) -> int:
        """1 for a long position, −1 for a short one."""
        return 1 if self.position == "long" else -1

    @property
    def barriers(self) -> tuple[float, float]:
        """The lower and upper knock-out levels: 0 and infinity where there is none."""
        return self.knock_out_down or 0.0, self.knock_out_up or math.inf

    @property
    def can_knock_out(self) -> bool:
        """Whether there is a barrier that ends the trade, and does not just suspend it."""
        return self.barriers != NO_BARRIERS and self.on_knock_out != "suspend"

    @property
    def _schedule(self) -> Schedule:
        lag = self.settlement_lag
        is_dollar_spot = lag == 2 and _skips_us_holidays(self.underlying)
        if self.schedules:
            return as_listed(self.schedules, self.calendar, lag, is_dollar_spot)
        if self.start:
            rule = self.frequency, self.calendar, self.roll, self.settlement
            return by_rule(self.start, self.maturity, *rule, lag, is_dollar_spot)
        if isinstance(self.maturity, date):
            raise InputError("a maturity that is a date needs a start, or a market with as_of")
        count = self.fixings if self.maturity else 0
        return equally_spaced(self.maturity, count, self.settlement, lag)

    @property
    def schedule(self) -> "tuple[Moments, Moments]":
        """When each fixing is, and when it is paid: in years, or as dates if the trade is dated."""
        return self._schedule[:2]

    @property
    def units(self) -> "Steps":
        """n(S): a function of the price that gives the units of one fixing, for the side held."""
        size = self.sign * self.quantity
        if self.strike is None:
            low, high = self.range_low or 0.0, self.range_high or math.inf
            return Steps(size).within(low * JUST_BELOW, high * JUST_ABOVE)
        jump = size * (1 - self.gearing)
        if self.product == "accumulator":
            return Steps(size * self.gearing, (self.strike * JUST_BELOW,), (jump,))
        return Steps(-size, (self.strike * JUST_ABOVE,), (jump,))

    @property
    def one_unit(self) -> tuple[float, float]:
        """The cash and the shares in one unit."""
        return (1.0, 0.0) if self.strike is None else (-self.strike, 1.0)

    def payoff(self, spot: "Values") -> "Values":
        """What one fixing pays to the side held, if it is settled in cash. Barriers are ignored.

        Parameters
        ----------
        spot : float or array
            The price at the fixing.

        Returns
        -------
        float or array
            n(S) × (S − strike), in the price's currency. For a range accrual, `quantity` or 0.
        """
        spot, (cash, shares) = as_numbers("spot", spot), self.one_unit
        return self.units(spot) * (cash + shares * spot)

    def notional(self, spot: "Values") -> "Values":
        """The size of the trade: quantity × fixings × spot, without the spot for a range accrual.

        Parameters
        ----------
        spot : float or array
            The underlying's price.

        Returns
        -------
        float or array
            In the currency of that price. It counts no gearing, and every fixing of a dated trade.
        """
        return self.quantity * self.fixings * (1 if self.strike is None else spot)

    def alive(self, spot: "Values") -> "bool | Flags":
        """Whether a price is strictly between the barriers, and so knocks nothing out.

        Parameters
        ----------
        spot : float or array
            A price.

        Returns
        -------
        bool or array
            True everywhere if the trade has no barrier.
        """
        return is_inside(as_numbers("spot", spot), self.barriers)

    def as_of(self, today: date | None) -> Self:
        """The trade on a valuation date: if it is undated, with its maturity in years."""
        last = self.schedules[-1][0] if self.schedules else self.maturity
        if today and isinstance(last, date):
            self._check_years(last.year - today.year)
        if self.is_dated or not isinstance(self.maturity, date):
            return self
        if today is None:
            raise InputError("maturity is a date, so it needs a valuation date: give as_of")
        text = f"the trade has matured ({self.maturity}): remove it, or give its start"
        _refuse((self.maturity < today, "maturity", text))
        count = self.fixings or max(calendars.count(self.calendar, today, self.maturity), 1)
        years = (self.maturity - today).days / CALENDAR_DAYS_A_YEAR
        return replace(self, maturity=years, fixings=count)


def _refuse(*checks: tuple[object, str, str]) -> None:
    """Raise one error for all the checks that fail, if any do.

    Each check is a tuple of whether it fails, its inputs' names (separated by spaces) and a
    message.
    """
    if faults := {text: tuple(names.split()) for fails, names, text in checks if fails}:
        error = InputError("; ".join(faults))
        error.faults = faults
        raise error


def check_level(name: str, level: float, spot: float, what: str) -> None:
    """Refuse a strike or a barrier that is far from the price at the trade's start."""
    if level and not 1 / _FARTHEST_LEVEL <= level / spot <= _FARTHEST_LEVEL:
        raise InputError(
            f"{name} {level:g} is {100 * level / spot:.3g}% of {what}, {spot:g}: is it a "
            f'percentage, or in other units? With an initial_spot, write "{level:g}%" for that '
            f'percentage, or "{100 * level / spot:.10g}%" if the price is meant'
        )


def _skips_us_holidays(underlying: object) -> bool:
    """Whether an underlying is a dollar exchange rate whose spot date ignores a US holiday at T+1.

    That is the market's convention for all but three Latin American currencies.
    """
    currencies = set(pair_in(str(underlying)) or ())
    return "USD" in currencies and not currencies & {"ARS", "CLP", "MXN"}


def _knocked_out(value: Any) -> bool | date:
    if isinstance(value, str) and value.strip().lower() in ("yes", "no"):
        return value.strip().lower() == "yes"
    if np.isscalar(value) and not is_date(value) and value in (True, False):
        return bool(value)
    try:
        return day("knocked_out", value)
    except InputError:
        raise InputError(f"knocked_out must be yes, no or a date, not {value!r}") from None


_DEFAULTS = {term.name: term.default for term in fields(Terms)}
_OTHER_RULES: dict[str, Any] = {
    "calendar": calendars.checked_name,
    "schedules": checked_list,
    "knocked_out": _knocked_out,
    "currency": currency_code,
    "underlying": one_underlying,
}
