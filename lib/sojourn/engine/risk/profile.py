"""An exposure profile: the result of `exposure`, or of a user's own values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sojourn

from ...common.checks import FRACTION, RATE, InputError, Number, count, result, scalar, switch, warn
from ...common.notes import is_warning
from ...common.times import rows_of
from ...common.types import Floats
from ...common.units import SAME_DATE
from ...common.wording import amount, percent
from .collateral import Margin, as_it_stands
from .figures import effective_epe, setting_dates, time_average
from .measurement import Measurement
from .sources import Paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = ("time", "ee", "ene", "pfe", "eee", "ee_se", "pfe_se")
COLLATERAL = "(collateral)"  # the label of its row among the contributions
_FAN_PATHS = 4096
_MOST_SAMPLED = 2**15

Measure = Callable[[Margin], Measurement]  # one netting set on one kind of paths, under any margin


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile:
    """A netting set's exposure on each date, as `exposure` gives it. Nothing is discounted.

    V is the set's value less its collateral. By default the rows are 20 equal steps, with the
    peaks of EE and PFE between them. The averages come from `full`, the same profile on every day.

    Attributes
    ----------
    time : array
        The dates of the rows, in years from 0.
    ee, ene : array
        The expected exposure E[V⁺], and the expected negative exposure E[(−V)⁺].
    pfe : array
        The potential future exposure: a quantile of V⁺.
    pfe_level : float
        The probability of that quantile, such as 0.95.
    ee_se, pfe_se : array
        The standard errors of `ee` and `pfe`. They are zero where nothing was sampled.
    epe_se, eepe_se : float
        The standard errors of `epe` and `eepe`.
    values : tuple of float
        Each trade's value today.
    maturity : float
        The years to the last payment.
    method : {"quadrature", "simulation", "given paths", "given values"}
        How the figures were found.
    paths : int
        How many paths are behind EE, or 0 for a quadrature.
    notes : tuple of str
        What was assumed, and any reason to distrust a figure.
    risk_neutral : bool
        Whether the scenarios were risk-neutral, which a CVA requires.
    final_ee : float
        EE at the maturity, for the averages of dates that step over it.

    Examples
    --------
    >>> from sojourn import Contract, Market, exposure
    >>> forward = Contract(quantity=1, strike=100, gearing=1, maturity=1, fixings=1)
    >>> profile = exposure(forward, Market(spot=100, volatility=0.2, rate=0))
    >>> profile.time.size, profile.full.time.size, round(profile.eepe, 2)
    (21, 251, 5.33)
    """

    time: Floats
    ee: Floats
    ene: Floats
    pfe: Floats
    ee_se: Floats
    values: tuple[float, ...]
    maturity: float
    method: str
    risk_neutral: bool
    notes: tuple[str, ...]
    final_ee: float  # EE at maturity, if the times step over it
    pfe_se: Floats
    pfe_level: float
    epe_se: float
    eepe_se: float
    paths: int
    _is_short: bool  # whether the averages are taken over more dates than its rows
    _measured: Measurement  # on every date, with the source of its paths
    _margin: Margin
    _measure: Measure  # gives that measurement again, under any other agreement

    @staticmethod
    def from_values(
        values: pd.DataFrame | ArrayLike,
        *,
        times: ArrayLike | None = None,
        margin: Margin | None = None,
        pfe_level: float = 0.95,
        rate: float | None = None,
        risk_neutral: bool = False,
    ) -> Profile:
        """The profile of values that you have found yourself, for any payoff and by any pricer.

        Its figures are plain means and quantiles of equally likely, independent paths. It has no
        prices and no trades, and so no contributions.

        Parameters
        ----------
        values : pandas.DataFrame or array
            The netting set's value to us, undiscounted and before collateral, with a row for each
            time in years and a column for each path. The first row is today, and is the same on
            every path. The last is the maturity.
        times : array, optional
            The years of an array, which may lie either way round. If both of its axes are as long
            as `times`, time runs down the rows.
        margin : Margin, optional
            Margin is called on the rows. A default finds the balance that was called at the last
            row that is at least a margin period earlier.
        pfe_level : float, default 0.95
            The probability of PFE's quantile.
        rate : float, optional
            A year, continuously compounded. A CVA needs it, and so does an effective maturity of
            over a year.
        risk_neutral : bool, default False
            Whether the paths are risk-neutral, as those of a CVA must be.

        Returns
        -------
        Profile
            With the `method` "given values".

        Examples
        --------
        >>> values = [[0, 0], [10, -5], [20, -30]]
        >>> profile = Profile.from_values(values, times=[0, 0.5, 1])
        >>> profile.ee, profile.epe
        (array([ 0.,  5., 10.]), 7.5)
        """
        from .given.measure import of_values, read_values  # imported late, because it loads numba

        level = scalar("pfe_level", pfe_level, FRACTION)
        rate = None if rate is None else scalar("rate", rate, RATE)
        risk_neutral = switch("risk_neutral", risk_neutral)
        table = read_values(values, times)
        margin = as_it_stands(margin, lambda: table.numbers[0, 0])
        profile = measured_under(margin, partial(of_values, table, level, rate, risk_neutral))
        warn(*filter(is_warning, profile.notes))
        return profile

    def __repr__(self) -> str:
        figures = {
            "value": (self.value, 0.0),
            "EPE": (self.epe, self.epe_se),
            "EEPE": (self.eepe, self.eepe_se),
            f"peak PFE ({percent(self.pfe_level)})": (self.peak_pfe, self.peak_pfe_se),
        }
        width = max(map(len, figures))
        lines = [
            f"Profile by {self.method}, on {self.full.time.size:,} dates to {self.maturity:.3g}y"
        ]
        for name, (figure, error) in figures.items():
            plus_or_minus = f" ± {amount(error, 2)}" if error else ""
            lines.append(f"  {name:<{width}}  {amount(figure, 4)}{plus_or_minus}")
        if self._is_short:
            lines.append(
                f"  Its rows are {self.time.size} dates, the peaks included. `.full` has every day."
            )
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])

    @property
    def full(self) -> Profile:
        """The profile on all the dates that the averages are taken over."""
        return self._on_every_date if self._is_short else self

    @cached_property
    def _on_every_date(self) -> Profile:
        return _on_rows(self._measured.dates.averaged, self._measured, self._margin, self._measure)

    @property
    def regulatory(self) -> Profile:
        """The profile that capital rests on: this one, with a margin period of 10 days or more.

        If that is another profile, it is found on first use, and raises its own warnings then.
        """
        return self._other_for_capital or self

    @cached_property
    def _other_for_capital(self) -> Profile | None:
        """None if capital rests on this profile. If it held itself, its paths would outlive it."""
        # The rule is the bank's, which `sojourn` loads only here.
        profile = sojourn.basel.internal_model.for_capital(self)
        if profile is self:
            return None
        warn(*(note for note in profile.notes if is_warning(note) and note not in self.notes))
        return profile

    def _under(self, margin: Margin, note: str) -> Profile:
        """The same trades on the same kind of paths, under another agreement, with a first note."""
        profile = measured_under(margin, self._measure, [note])
        return profile if self._is_short else profile.full

    @property
    def value(self) -> float:
        """The netting set's value today, before collateral."""
        return sum(self.values)

    @property
    def eee(self) -> Floats:
        """Effective EE: the highest EE from today up to each row, on any of the dates of `full`."""
        full = self.full
        so_far = np.maximum.accumulate(full.ee)[rows_of(self.time, full.time)]
        return np.maximum(so_far, np.maximum.accumulate(self.ee))

    @property
    def epe(self) -> float:
        """The time average of EE up to maturity, each interval weighted at its right end."""
        full = self.full
        return float(time_average(full._ee_for_averages, full.time, self.maturity))

    @property
    def eepe(self) -> float:
        """The time average of Effective EE over the first year, or to maturity if sooner."""
        return float(effective_epe(self.full._ee_for_averages, self.full.time, self.maturity))

    @property
    def peak_pfe(self) -> float:
        """The largest PFE."""
        return float(self.pfe.max())

    @property
    def peak_pfe_se(self) -> float:
        """The standard error of PFE on the date where it is largest."""
        return float(self.pfe_se[self.pfe.argmax()])

    @property
    def _ee_for_averages(self) -> Floats:
        """EE for averaging: an interval that the maturity cuts short takes the EE at maturity."""
        return np.where(self.time > self.maturity + SAME_DATE, self.final_ee, self.ee)

    def discount(self) -> Floats:
        """The discount factor on each row: the market's, or that of the `rate` that was given."""
        return self._measured.source.discount(np.minimum(self.time, self.maturity))

    def effective_maturity(self, *, cap: float = 5.0) -> float:
        """Basel's effective maturity M (CRE53.20).

            M = 1 + (discounted EE after one year)/(discounted Effective EE within it)

        If there is no exposure within the first year, it is the set's maturity.

        Parameters
        ----------
        cap : float, default 5
            The most that M may be: 5 years for the IRB formula, and infinity for BA-CVA.

        Returns
        -------
        float
            In years. It is 1 for a set that ends within a year.
        """
        cap = scalar("cap", cap, Number("zero or more", 0, np.inf))
        if self.maturity <= 1 + SAME_DATE:
            return float(min(1.0, cap))
        full = self.full
        discount, ee = full.discount()[1:], full._ee_for_averages
        first_year = np.diff(np.minimum(full.time, 1.0))
        later = np.diff(np.minimum(full.time, self.maturity)) - first_year
        within = np.maximum.accumulate(ee)[1:] * discount @ first_year
        after = ee[1:] * discount @ later
        return float(min(1 + after / within if within else self.maturity, cap))

    @property
    def _parts_for_averages(self) -> Floats:
        """The parts of `full._ee_for_averages`, as (date, row of `contributions`)."""
        if self.method == "given values":
            raise InputError("a profile of given values has no trades, and so no contributions")
        if self._measured.by_trade is None:
            raise InputError("this needs a profile that was made with contributions=True")
        return self._measured.by_trade.T[self._measured.dates.averaged_rows]

    def contributions(self) -> pd.DataFrame:
        """Each trade's part of the set's figures, by Euler's rule (Pykhtin and Rosen, 2010).

        The profile must have been made with `contributions=True`.

        Returns
        -------
        pandas.DataFrame
            A row for each trade, in their order, with its `value` and its parts of `epe` and
            `eepe`. A last row has any collateral that they do not share, such as the independent
            amount and the pledges. Each column adds up to the set's figure.
        """
        full, parts = self.full, self._parts_for_averages
        setting, year = setting_dates(full._ee_for_averages), min(self.maturity, 1.0)
        labels = [*range(len(self.values)), COLLATERAL][: parts.shape[1]]
        columns = {
            "value": [*self.values, 0.0][: len(labels)],
            "epe": time_average(parts, full.time, self.maturity),
            "eepe": time_average(parts[setting], full.time, year),
        }
        return pd.DataFrame(columns, index=labels)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table. For every date, use `profile.full.to_frame()`.

        Returns
        -------
        pandas.DataFrame
            The columns are `time`, `ee`, `ene`, `pfe`, `eee`, `ee_se` and `pfe_se`.
        """
        return pd.DataFrame({name: getattr(self, name) for name in COLUMNS})

    def plot(self, axes: Axes | None = None, title: str = "Exposure") -> Figure:
        """Draw PFE, Effective EE, EE and ENE on every date.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        title : str, default "Exposure"
            Written above the plot.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.
        """
        from ...common import drawing

        axes = drawing.canvas()[1] if axes is None else axes
        drawing.profile(axes, self, title)
        return axes.figure  # type: ignore[return-value]

    def sample(self, paths: int = 100) -> Paths:
        """The prices, the value and the collateral along the first paths.

        They follow the correlations behind EE, even if a note says that PFE took others.

        Parameters
        ----------
        paths : int, default 100
            How many, up to 32,768. If you gave your own, it is at most all of those.

        Returns
        -------
        Paths
            Arrays of (date, path) on the dates of `full`: a dict of `prices` by underlying, the
            set's `value` before collateral, and the `collateral`. Given values have no prices.
        """
        source = self._measured.source
        paths = scalar("paths", paths, count(1, max(_MOST_SAMPLED, source.size or 0)))
        return source.sample(paths, self.full.time)

    def sample_paths(self, paths: int = 100) -> pd.DataFrame:
        """V, the value less the collateral, along the paths of `sample`.

        Parameters
        ----------
        paths : int, default 100
            How many, up to 32,768. If you gave your own, it is at most all of those.

        Returns
        -------
        pandas.DataFrame
            A row for each date of `full`, and a column for each path.
        """
        _, value, collateral = self.sample(paths)
        return pd.DataFrame(value - collateral, index=self.full.time).rename_axis("time")

    def fan(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """Quantiles of V through time, over 4,096 paths or over all of your own.

        Parameters
        ----------
        levels : sequence of float, default (0.05, 0.25, 0.5, 0.75, 0.95)
            Probabilities.

        Returns
        -------
        pandas.DataFrame
            A row for each date of `full`, and a column for each level.
        """
        checked = np.ravel(FRACTION("levels", levels))
        paths = self._measured.source.size or _FAN_PATHS
        return self.sample_paths(paths).quantile(checked, axis=1).T


def measured_under(margin: Margin, measure: Measure, first_notes: Sequence[str] = ()) -> Profile:
    """Take a measurement under a margin agreement, and show it as a profile."""
    measured = measure(margin).after_notes(first_notes)
    return _on_rows(measured.dates.reported, measured, margin, measure)


def _on_rows(times: Floats, measured: Measurement, margin: Margin, measure: Measure) -> Profile:
    """A profile of those of a measurement's dates that are among the `times`."""
    dates, figures = measured.dates, measured.figures
    rows = rows_of(times, dates.all)
    ee, ene, pfe, ee_se, pfe_se = result(np.array(figures)[:, rows]) + 0.0  # turns −0 into 0
    return Profile(
        time=times,
        ee=ee,
        ene=ene,
        pfe=pfe,
        ee_se=ee_se,
        pfe_se=pfe_se,
        final_ee=float(figures.ee[rows_of(dates.maturity, dates.all)]),
        maturity=dates.maturity,
        values=measured.values,
        method=measured.method,
        risk_neutral=measured.risk_neutral,
        notes=tuple(measured.notes),
        pfe_level=measured.pfe_level,
        epe_se=float(measured.epe_se),
        eepe_se=float(measured.eepe_se),
        paths=measured.paths,
        _is_short=not np.array_equal(times, dates.averaged),
        _measured=measured,
        _margin=margin,
        _measure=measure,
    )
