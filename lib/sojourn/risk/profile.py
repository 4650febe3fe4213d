"""An exposure profile, and Basel's averages of it (CRE53.12 to 53.20)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.checks import FRACTION, InputError, count, scalar
from ..common.labels import frame
from ..common.units import SAME_DATE, Floats
from ..common.wording import amount

COLUMNS = ("time", "ee", "ene", "pfe", "eee", "ee_se", "pfe_se")
_FAN_PATHS = 4096


class Figures(NamedTuple):
    """What an engine finds on each date."""

    ee: Floats
    ene: Floats
    pfe: Floats
    ee_se: Floats
    pfe_se: Floats
    replicates: Floats  # (date, replicate): independent estimates of EE, or EE alone if it is exact

    @classmethod
    def exact(cls, ee: Floats, ene: Floats, pfe: Floats) -> "Figures":
        return cls(ee, ene, pfe, np.zeros_like(ee), np.zeros_like(ee), ee[:, None])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile:
    """Exposure at each of `time`, from 0. Nothing is discounted.

    With V the netting set's value less collateral: `ee` = E[V⁺], `ene` = E[(−V)⁺], and `pfe` is a
    quantile of V⁺. `ee_se` and `pfe_se` are standard errors, and zero where nothing was sampled.
    `values` holds each trade's value today. `method` names the engine, and `notes` lists what
    was assumed.

    By default these rows are a sample of 20 steps. The averages and the peak come from `full`,
    which is the same profile on every day.
    """

    time: Floats
    ee: Floats
    ene: Floats
    pfe: Floats
    ee_se: Floats
    values: tuple[float, ...]
    maturity: float
    method: str
    risk_neutral: bool = True
    notes: tuple[str, ...] = ()
    final_ee: float = 0.0  # EE at maturity, if the times step over it
    pfe_se: Floats = None  # type: ignore[assignment]  # zero unless given
    eepe_se: float = 0.0
    _discount: Floats | None = None  # at each time, or at maturity if that is sooner
    _full: "Profile | None" = None
    _regulatory: "Profile | None" = None
    _sample: Callable[[int], Floats] | None = None  # V on the dates of `full`, as (date, path)

    def __post_init__(self) -> None:
        if self.pfe_se is None:
            object.__setattr__(self, "pfe_se", np.zeros(np.shape(self.pfe)))

    def __repr__(self) -> str:
        error = f" ± {amount(self.eepe_se, 2)}" if self.eepe_se else ""
        lines = [
            f"Profile by {self.method}, on {self.full.time.size:,} dates to {self.maturity:.3g}y",
            f"  value     {amount(self.value, 4)}",
            f"  EPE       {amount(self.epe, 4)}",
            f"  EEPE      {amount(self.eepe, 4)}{error}",
            f"  peak PFE  {amount(self.peak_pfe, 4)}",
        ]
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])

    @property
    def full(self) -> "Profile":
        """The profile on all the dates that the averages are taken over."""
        return self._full or self

    @property
    def regulatory(self) -> "Profile":
        """The profile that capital rests on: this one, with a margin period of 10 days or more."""
        return self._regulatory or self

    @property
    def value(self) -> float:
        """The netting set's value today, before collateral."""
        return sum(self.values)

    @property
    def eee(self) -> Floats:
        """Effective EE: the running maximum of EE over these rows, from today's exposure on."""
        return np.maximum.accumulate(self.ee)

    @cached_property
    def epe(self) -> float:
        """The time average of EE up to maturity, each interval weighted at its right end."""
        full = self.full
        return float(time_average(full.running_ee, full.time, self.maturity))

    @cached_property
    def eepe(self) -> float:
        """The time average of Effective EE over the first year, or to maturity if sooner."""
        return float(effective_epe(self.full.running_ee, self.full.time, self.maturity))

    @property
    def peak_pfe(self) -> float:
        """The largest PFE."""
        return float(max(self.pfe.max(), self.full.pfe.max()))

    @property
    def peak_pfe_se(self) -> float:
        """The standard error of PFE on the date where it is largest."""
        return float(self.full.pfe_se[self.full.pfe.argmax()])

    @cached_property
    def running_ee(self) -> Floats:
        """EE for averaging: an interval that the maturity cuts short takes the EE at maturity."""
        if self.time[-1] <= self.maturity:
            return self.ee
        return np.where(self.time > self.maturity + SAME_DATE, self.final_ee, self.ee)

    def discount(self, rate: float | None = None) -> Floats:
        """The discount factor of each row: at a flat `rate`, or by default the market's own."""
        if rate is not None:
            return np.exp(-scalar("rate", rate) * np.minimum(self.time, self.maturity))
        if self._discount is None:
            raise InputError("this profile was not made from a market, so it needs a rate")
        return self._discount

    def effective_maturity(self, rate: float | None = None, cap: float = 5.0) -> float:
        """Basel's M = 1 + (discounted EE after one year)/(discounted Effective EE within it).

        It is never more than `cap`: 5 years for the IRB formula, and infinite for BA-CVA.
        """
        if self.maturity <= 1 + SAME_DATE:
            return float(min(1.0, cap))
        full = self.full
        discount, ee = full.discount(rate)[1:], full.running_ee
        first_year = np.diff(np.minimum(full.time, 1.0))
        later = np.diff(np.minimum(full.time, self.maturity)) - first_year
        within = np.maximum.accumulate(ee)[1:] * discount @ first_year
        after = ee[1:] * discount @ later
        return float(min(1 + after / within if within else self.maturity, cap))

    def to_frame(self) -> Any:
        """These rows as a DataFrame. `profile.full.to_frame()` has every date."""
        return frame({name: getattr(self, name) for name in COLUMNS})

    def plot(self, axes: Any = None, title: str = "Exposure") -> Any:
        """Draw the full profile, on new axes unless some are given. Return the figure."""
        from ..common import drawing

        axes = drawing.canvas()[1] if axes is None else axes
        drawing.profile(axes, self, title)
        return axes.figure

    def sample_paths(self, paths: int = 100) -> Any:
        """V along simulated paths, as a DataFrame with a row for each date of `full`."""
        if self._sample is None:
            raise InputError("this profile was not made from trades, so it has no paths")
        values = self._sample(count(1, 2**15)("paths", paths))
        return frame(values, index=self.full.time).rename_axis("time")

    def fan(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Any:
        """Quantiles of V over 4,096 paths, as a DataFrame with a column for each level."""
        return (
            self.sample_paths(_FAN_PATHS).quantile(np.ravel(FRACTION("levels", levels)), axis=1).T
        )


def time_average(values: Floats, times: Floats, horizon: float) -> Any:
    """Over the first axis, up to a horizon, with each interval weighted at its right end."""
    ends = np.minimum(times, horizon)
    length = ends[-1] - ends[0]
    return (ends[1:] - ends[:-1]) @ values[1:] / length if length else values[0]


def effective_epe(ee: Floats, times: Floats, maturity: float) -> Any:
    """The running maximum of EE, averaged over the first year or to maturity if sooner."""
    return time_average(np.maximum.accumulate(ee), times, min(maturity, 1.0))
