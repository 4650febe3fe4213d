"""A contract's terms, as a user gives them. They are checked here, once."""

import math
import re
from dataclasses import dataclass, fields, replace
from datetime import date
from decimal import Decimal
from typing import Any, Self

from ..common.checks import RULES, InputError, day, is_date, scalar
from ..common.currencies import currency_code
from ..common.types import Numbers
from ..common.units import BUSINESS_DAYS_A_YEAR, CALENDAR_DAYS_A_YEAR, SAME_DATE
from ..maths.steps import JUST_ABOVE, JUST_BELOW, NO_BARRIERS, Steps
from . import calendars
from .fixings import is_inside
from .schedule import Moments, Schedule, as_listed, by_rule, checked_list, equally_spaced

LEVELS = ("strike", "range_low", "range_high", "knock_out_up", "knock_out_down")
_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")
_LONGEST_LIFE = 100  # years, of a dated trade
_LEAST_GAP = 10 * SAME_DATE  # between fixings, so that they can be told apart


class _Unstated(float):
    """The default `accrued`: zero, but not a statement about the past that would beat a history."""


class _Counted(int):
    """`fixings` as the calendar gave it. `dataclasses.replace` may change the dates under it."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Terms:
    """Those of a `Contract`, which documents them."""

    product: str = "accumulator"
    position: str = "long"
    quantity: float
    strike: Any = None
    gearing: float = 2.0
    range_low: Any = None
    range_high: Any = None
    maturity: Any = None
    fixings: int = None  # type: ignore[assignment]  # filled in from the maturity or the calendar
    knock_out_up: Any = None
    knock_out_down: Any = None
    monitoring: str = "fixing"
    guaranteed: int = 0
    settlement: str | int = "maturity"
    delivery: str = "cash"
    accrued: float = _Unstated()
    underlying: str = ""
    start: Any = None
    frequency: str = "daily"
    calendar: str = calendars.WEEKDAYS
    roll: str = "following"
    settlement_lag: int = 0
    schedules: Any = None
    on_knock_out: str = "stop"
    expiry_quantity: float = 0.0
    initial_spot: float | None = None
    accrued_units: float | None = None
    knocked_out: Any = None
    currency: str | None = None

    def __post_init__(self) -> None:
        """Check the terms one by one, and then against each other."""
        for name, value in vars(self).items():
            if value is not _DEFAULTS.get(name) and type(value) is not _Unstated:
                vars(self)[name] = self._checked(name, value)
        _refuse(self._faults_in_dates())
        vars(self)["fixings"] = self._count_fixings()
        is_stated = not isinstance(self.accrued, _Unstated)
        if self.is_dated and is_stated and self.accrued_units is None:
            vars(self)["accrued_units"] = 0.0  # so that a stated zero tells from none stated
        _refuse(self._contradictions())

    def _checked(self, name: str, value: Any) -> Any:
        if isinstance(value, _Counted):
            return None
        if name in LEVELS and isinstance(value, str) and (match := _PERCENTAGE.fullmatch(value)):
            if self.initial_spot is None:
                raise InputError(f"{name} is a percentage ({value}), so initial_spot is required")
            spot = Decimal(repr(scalar("initial_spot", self.initial_spot)))
            value = float(Decimal(match[1]) * spot / 100)
        if name == "start" or (name == "maturity" and is_date(value)):
            return day(name, value)
        if name in RULES:
            return scalar(name, value)
        return _OTHER_RULES[name](value) if name in _OTHER_RULES else value

    def _faults_in_dates(self) -> dict[str, bool]:
        if not self.is_dated:
            by_calendar = self.settlement in ("weekly", "monthly", "quarterly")
            return {
                "maturity is required": self.maturity is None,
                f"settlement {self.settlement} needs a start": by_calendar,
                f"frequency {self.frequency} needs a start": self.frequency != "daily",
                f"roll {self.roll} needs a start": self.roll != "following",
            }
        if not isinstance(self.maturity, date) and (self.maturity or not self.schedules):
            return {"maturity must be a date, as the trade is dated": True}
        if self.schedules:
            return {}
        life = (self.maturity - self.start).days / CALENDAR_DAYS_A_YEAR
        return {
            "start is after maturity": life < 0,
            "roll end_of_month needs frequency monthly": self.roll == "end_of_month"
            and self.frequency != "monthly",
            f"maturity is over {_LONGEST_LIFE} years after start": life > _LONGEST_LIFE + 1,
        }

    def _count_fixings(self) -> Any:
        if self.is_dated:
            count = self._schedule.fixing.size
            if self.fixings not in (None, count):
                raise InputError(f"fixings is {self.fixings}, but the dates give {count}")
            return _Counted(count)
        if self.fixings is not None or isinstance(self.maturity, date):
            return self.fixings  # to count the business days to a date needs a valuation date
        daily = max(1, round(BUSINESS_DAYS_A_YEAR * self.maturity))
        return RULES["fixings"]("250 × maturity", daily)

    def _contradictions(self) -> dict[str, bool]:
        lower, upper = self.barriers
        in_years = isinstance(self.maturity, float)
        matured = in_years and self.maturity == 0 and not (self.accrued or self.accrued_units)
        crowded = in_years and 0 < self.maturity < _LEAST_GAP * self.fixings
        faults = {
            "maturity must be positive: the contract has matured": matured,
            "maturity leaves under 1e-8 years between fixings": crowded,
            "knock_out_down must be below knock_out_up": lower >= upper,
            "guaranteed cannot exceed fixings": self.guaranteed > (self.fixings or math.inf),
            "knocked_out needs a barrier that ends the trade": bool(self.knocked_out)
            and not self.can_knock_out,
        }
        if self.product != "range_accrual":
            has_range = (self.range_low, self.range_high) != (None, None)
            return faults | {
                f"strike is required for product {self.product}": self.strike is None,
                f"product {self.product} takes no range_low or range_high": has_range,
            }
        is_empty = (self.range_low or 0) >= (self.range_high or math.inf)
        return faults | {
            "product range_accrual takes no strike": self.strike is not None,
            "product range_accrual takes no gearing": self.gearing != Terms.gearing,
            "product range_accrual takes no expiry_quantity": self.expiry_quantity > 0,
            "product range_accrual takes no accrued_units": bool(self.accrued_units),
            "product range_accrual has no physical delivery": self.delivery != "cash",
            "range_low must be below range_high": is_empty,
        }

    def __repr__(self) -> str:
        def shown(name: str, value: Any) -> str:
            if name == "schedules":
                return f"<{len(value)} rows>"
            return repr(str(value) if isinstance(value, date) else value)

        terms = ((name, x) for name, x in vars(self).items() if x != _DEFAULTS.get(name))
        return f"{type(self).__name__}({', '.join(f'{n}={shown(n, x)}' for n, x in terms)})"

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
        if self.schedules:
            return as_listed(self.schedules, self.calendar, lag)
        if self.start:
            rule = self.frequency, self.calendar, self.roll, self.settlement
            return by_rule(self.start, self.maturity, *rule, lag)
        if isinstance(self.maturity, date):
            raise InputError("a maturity that is a date needs a start, or a market with as_of")
        count = self.fixings if self.maturity else 0
        return equally_spaced(self.maturity, count, self.settlement, lag)

    @property
    def schedule(self) -> tuple[Moments, Moments]:
        """When each fixing is, and when it is paid: in years, or as dates if the trade is dated."""
        return self._schedule[:2]

    @property
    def units(self) -> Steps:
        """n(S) for the side held."""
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

    def payoff(self, spot: Numbers) -> Numbers:
        """What one fixing at `spot` pays, if it is settled in cash."""
        cash, shares = self.one_unit
        return self.units(spot) * (cash + shares * spot)

    def notional(self, spot: Numbers) -> Numbers:
        """quantity × fixings × spot, without the spot for a range accrual."""
        return self.quantity * self.fixings * (1 if self.strike is None else spot)

    def alive(self, spot: Numbers) -> Numbers:
        """Whether `spot` is strictly between the barriers."""
        return is_inside(spot, self.barriers)

    def as_of(self, today: date | None) -> Self:
        """An undated trade with its maturity in years, and by default a fixing a business day."""
        if self.is_dated or not isinstance(self.maturity, date):
            return self
        if today is None:
            raise InputError("maturity is a date, so it needs a valuation date: give as_of")
        if self.maturity < today:
            raise InputError(f"maturity is past: the trade has matured ({self.maturity})")
        count = self.fixings or max(calendars.count(self.calendar, today, self.maturity), 1)
        years = (self.maturity - today).days / CALENDAR_DAYS_A_YEAR
        return replace(self, maturity=years, fixings=count)


def _knocked_out(value: Any) -> bool | date:
    if isinstance(value, str) and value.strip().lower() in ("yes", "no"):
        return value.strip().lower() == "yes"
    if not is_date(value) and value in (True, False):
        return bool(value)
    try:
        return day("knocked_out", value)
    except InputError:
        raise InputError(f"knocked_out must be yes, no or a date, not {value!r}") from None


def _refuse(faults: dict[str, bool]) -> None:
    if found := [message for message, is_fault in faults.items() if is_fault]:
        raise InputError("; ".join(found))


_DEFAULTS = {term.name: term.default for term in fields(Terms)}
_OTHER_RULES: dict[str, Any] = {
    "calendar": calendars.checked_name,
    "schedules": checked_list,
    "knocked_out": _knocked_out,
    "currency": currency_code,
}
