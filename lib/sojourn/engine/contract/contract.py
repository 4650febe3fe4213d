"""`Contract`: a trade as a user holds it, with its terms and its statement of fixings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ...common.checks import check_type
from ..market import Market
from .statement import add_the_past
from .terms import PercentLevel, Terms

# The terms that are filled in if they are left out, and the field for each that is stated.
STATED = {name: f"stated_{name}" for name in ("fixings", "accrued", "accrued_units", "roll")}


class Contract(Terms):
    """An accumulator, a decumulator or a range accrual.

    A fixing at the price S takes n units and pays n(S − strike). With physical delivery it hands
    over n shares against n × strike instead.

        accumulator   n = quantity if S ≥ strike, else gearing × quantity
        decumulator   n = −quantity if S ≤ strike, else −gearing × quantity

    A range accrual pays `quantity` for each fixing from `range_low` to `range_high`.

    A trade is *undated* if it has no `start` or `schedules`: its fixings are equally spaced, and
    all still to come. A *dated* trade fixes on a calendar, and may be in mid-life.

    A contract cannot be changed: vary it with `dataclasses.replace`. That keeps what you stated,
    and works out the rest again, such as the number of fixings for a new maturity.

    Parameters
    ----------
    product : {"accumulator", "decumulator", "range_accrual"}, default "accumulator"
        An accumulator buys, and is geared below the strike. A decumulator sells, and is geared
        above it. A close exactly at the strike is not geared.
    position : {"long", "short"}, default "long"
        Long receives the payoff, and short pays it. A bank that has sold the trade is short.
    quantity : float
        The units at each fixing. For a range accrual, the cash at each fixing.
    strike : float or str, optional
        The price of a unit. It is required, except that a range accrual has none.
    gearing : float, default 2
        How many times `quantity` is taken on the losing side of the strike.
    range_low, range_high : float or str, optional
        The prices between which a range accrual pays, ends included. By default it is unbounded.
    maturity : float, date or str
        The years that are left, up to 100; or the date of the last fixing.
    fixings : int, optional
        How many fixings an undated trade has left. By default there are 250 a year, or one each
        business day if the maturity is a date. A dated trade counts its own.
    knock_out_up, knock_out_down : float or str, optional
        The barriers. A price at or beyond one is a knock-out.
    monitoring : {"fixing", "continuous"}, default "fixing"
        Whether the barriers are tested on the fixings' closes, or at every instant. For a dated
        trade, that is from the close of its first fixing.
    guaranteed : int, default 0
        The number of fixings, from the first, that a knock-out does not cancel.
    settlement : str or int, default "maturity"
        When the fixings are paid: "maturity", "fixing", or n for after every n-th fixing and the
        last. A dated trade may also be settled "weekly", "monthly" or "quarterly".
    delivery : {"cash", "physical"}, default "cash"
        Cash pays each close less the strike. Physical hands over the shares on the payment date.
    accrued : float, optional
        Cash that is already owed to the long side at the next payment. If it is stated, even as 0,
        the trade's past amounts are not taken from the market's history. Otherwise it reads as 0.
    underlying : str, default ""
        The name of the market that the trade is on.
    start : date or str, optional
        The date of the first fixing.
    frequency : {"daily", "weekly", "monthly"}, default "daily"
        How often a dated trade fixes.
    calendar : str, default "weekdays"
        Or a market of the `holidays` package, such as "XHKG", "XNYS", "XLON", "XTKS" or "TARGET".
        With several, as in "XHKG+XNYS", a day counts if all are open. A calendar is incomplete
        beyond the years that its exchange has announced.
    roll : {"following", "modified_following", "end_of_month"}, optional
        How a fixing that falls on a holiday is moved. By default it is "following"; or, for a
        monthly trade whose start and maturity are both month ends, "end_of_month".
    settlement_lag : int, default 0
        The business days from a period's last fixing to its payment. If it is 2, and the underlying
        is named as a dollar exchange rate such as "EURUSD", the first day may be a US holiday.
    schedules : pairs of dates or a DataFrame, optional
        Each `fixing_date` and its `payment_date`, past ones included, in place of a rule.
    on_knock_out : {"stop", "settle", "suspend"}, default "stop"
        "stop" cancels the fixings that are not guaranteed. "settle" also takes the guaranteed ones
        at once, ungeared, and pays early. "suspend" only skips a fixing that is beyond a barrier.
    expiry_quantity : float, default 0
        Further units on the last fixing, if the trade is alive, inside its barriers and on the
        losing side. Grain contracts call it the double-up.
    initial_spot : float, optional
        A price of which the strike, the barriers and the range may be percentages, such as "86%".
        A level that is over 5 times it, or under a fifth of it, must be given so.
    accrued_units : float, optional
        Units that are fixed and not yet delivered. They change hands at the strike, at the next
        payment. Like `accrued`, they take the place of the history.
    knocked_out : bool, date or str, optional
        "yes", "no", or the date of a knock-out. By default the closes decide.
    currency : str, optional
        The currency of the underlying's price, such as "USD".

    Examples
    --------
    >>> import numpy as np
    >>> Contract(quantity=10, strike=90, maturity=1).payoff(np.array([80.0, 100.0]))
    array([-200.,  100.])
    >>> Contract(quantity=10, strike=90, start="2027-01-04", maturity="2027-12-31").fixings
    260
    >>> from dataclasses import replace
    >>> replace(Contract(quantity=10, strike=90, maturity=1), maturity=0.5).fixings
    125
    """

    # `replace` and `asdict` copy every field, and a copy of a term that was filled in would pass
    # for a stated one. So these four are no fields of a Contract, though they are its arguments
    # and its attributes. Each has a field that holds it only if it was stated.
    if not TYPE_CHECKING:
        fixings: ClassVar
        accrued: ClassVar
        accrued_units: ClassVar
        roll: ClassVar
        stated_fixings: int | None = None
        stated_accrued: float | None = None
        stated_accrued_units: float | None = None
        stated_roll: str | None = None
        stated_percentages: dict[str, PercentLevel] | None = None

        @wraps(Terms.__init__)  # so that its signature shows the terms
        def __init__(self, *, stated_percentages: Any = None, **terms: Any) -> None:
            for name, field in STATED.items():
                vars(self)[field] = terms.pop(name, terms.pop(field, None))
            vars(self)["stated_percentages"] = stated_percentages
            super().__init__(**terms)

        def __post_init__(self) -> None:
            """Fill in the terms from the `stated_` fields, check them, and record what was stated.

            This is not in `__init__`, since a dataclass that is derived from Contract has its own.
            """
            kept = vars(self)
            stated = {name: kept.pop(field) for name, field in STATED.items()}
            kept |= stated
            # A level that is copied from the original is its percentage again.
            for name, level in (kept.pop("stated_percentages") or {}).items():
                if isinstance(level, PercentLevel) and kept[name] is level and self.initial_spot:
                    kept[name] = level.text
            super().__post_init__()

            kept |= {STATED[name]: kept[name] for name in stated if stated[name] is not None}
            levels = {name: x for name, x in kept.items() if isinstance(x, PercentLevel)}
            kept["stated_percentages"] = levels or None

    def to_frame(self, market: Market | None = None) -> pd.DataFrame:
        """The fixings and their payments, to tick off against the term sheet.

        Parameters
        ----------
        market : Market, optional
            With one, a dated trade also shows the state of each fixing. If it has a history, each
            past fixing shows its close and what it took.

        Returns
        -------
        pandas.DataFrame
            A row for each fixing, numbered from 1: when it is, when it is paid, and whether it is
            `guaranteed`. A market adds `state`, and a history `close`, `units` and `cash`.
        """
        if market is not None:
            check_type("market", market, Market)
        fixing, payment = self.as_of(market.as_of if market else None).schedule
        numbers = pd.RangeIndex(1, fixing.size + 1, name="fixing")
        kind = "date" if self.is_dated else "time"
        frame = pd.DataFrame({f"fixing_{kind}": fixing, f"payment_{kind}": payment}, index=numbers)
        frame["guaranteed"] = numbers <= self.guaranteed
        if market and self.is_dated:
            add_the_past(frame, self, market)
        return frame


# As a decorator, this would make mypy forget what `Terms` keeps in each field.
dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)(Contract)
