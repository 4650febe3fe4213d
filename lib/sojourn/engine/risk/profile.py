"""An exposure profile: the result of `exposure`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...common.checks import FRACTION, InputError, Number, count, result, scalar
from ...common.times import rows_of
from ...common.types import Floats
from ...common.units import SAME_DATE
from ...common.wording import amount, percent
from .dates import Dates
from .figures import effective_epe, setting_dates, time_average
from .netting_set import NettingSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .simulation.given_paths import GivenPaths
    from .simulation.run import Simulation

COLUMNS = ("time", "ee", "ene", "pfe", "eee", "ee_se", "pfe_se")
COLLATERAL = "(collateral)"  # the label of its row among the contributions
GIVEN_PATHS = "given paths"  # the `method` of a profile on a user's own paths
_FAN_PATHS = 4096
_MOST_SAMPLED = 2**15


class Origin(NamedTuple):
    """What a profile was made from, so that its paths can be walked again."""

    netting_set: NettingSet
    dates: Dates
    correlation: Floats
    source: GivenPaths | int  # a user's own paths, or the seed of the model's

    def simulation(self, by_trade: bool = False) -> Simulation:
        """The simulation that gives the profile's own paths."""
        from .simulation.run import Simulation  # imported late, because it loads numba

        return Simulation(self.netting_set, self.dates.all, self.source, by_trade)


class Paths(NamedTuple):
    """Simulated paths on the dates of a full profile, as arrays of (date, path)."""

    prices: dict[str, Floats]  # by underlying
    value: Floats  # of the netting set, before collateral
    collateral: Floats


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
    method : {"quadrature", "simulation", "given paths"}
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
    epe_se: float = 0.0
    eepe_se: float = 0.0
    paths: int = 0
    _origin: Origin
    _by_trade: Floats | None  # the parts of `ee`, each followed by its part of `final_ee`
    _full: Profile | None = None
    _regulatory: Profile | None = None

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
        if self._full:
            lines.append(
                f"  Its rows are {self.time.size} dates, the peaks included. `.full` has every day."
            )
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])

    @property
    def full(self) -> Profile:
        """The profile on all the dates that the averages are taken over."""
        return self._full or self

    @property
    def regulatory(self) -> Profile:
        """The profile that capital rests on: this one, with a margin period of 10 days or more."""
        return self._regulatory or self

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
        return float(time_average(full.running_ee, full.time, self.maturity))

    @property
    def eepe(self) -> float:
        """The time average of Effective EE over the first year, or to maturity if sooner."""
        return float(effective_epe(self.full.running_ee, self.full.time, self.maturity))

    @property
    def peak_pfe(self) -> float:
        """The largest PFE."""
        return float(self.pfe.max())

    @property
    def peak_pfe_se(self) -> float:
        """The standard error of PFE on the date where it is largest."""
        return float(self.pfe_se[self.pfe.argmax()])

    @property
    def running_ee(self) -> Floats:
        """EE for averaging: an interval that the maturity cuts short takes the EE at maturity."""
        return np.where(self.time > self.maturity + SAME_DATE, self.final_ee, self.ee)

    def discount(self) -> Floats:
        """The market's discount factor on each row."""
        return self._origin.netting_set.discount(np.minimum(self.time, self.maturity))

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
        discount, ee = full.discount()[1:], full.running_ee
        first_year = np.diff(np.minimum(full.time, 1.0))
        later = np.diff(np.minimum(full.time, self.maturity)) - first_year
        within = np.maximum.accumulate(ee)[1:] * discount @ first_year
        after = ee[1:] * discount @ later
        return float(min(1 + after / within if within else self.maturity, cap))

    def _parts(self) -> list[Profile]:
        """A profile for each row of `contributions`. Its `ee` is that row's part of the set's."""
        full = self.full
        if full._by_trade is None:
            raise InputError("this needs a profile that was made with contributions=True")
        rows = zip(full._by_trade, [*self.values, 0.0], strict=False)
        return [replace(full, ee=ee[:-1], final_ee=ee[-1], values=(x,)) for ee, x in rows]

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
        full, parts = self.full, self._parts()
        setting, year = setting_dates(full.running_ee), min(self.maturity, 1.0)
        columns = {
            "value": [part.value for part in parts],
            "epe": [part.epe for part in parts],
            "eepe": [time_average(part.running_ee[setting], full.time, year) for part in parts],
        }
        return pd.DataFrame(columns, index=[*range(len(self.values)), COLLATERAL][: len(parts)])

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
            set's `value` before collateral, and the `collateral`.
        """
        origin = self._origin
        simulation, names = origin.simulation(), origin.netting_set.underlyings
        paths = scalar("paths", paths, count(1, max(_MOST_SAMPLED, self._given_paths)))
        rows = rows_of(self.full.time, origin.dates.all)
        parts = []
        for batch in simulation.batches(origin.correlation, paths):
            prices = [simulation.prices(name, batch) for name in names]
            arrays = np.broadcast_arrays(*prices, batch.value, batch.collateral)
            parts.append(np.array(arrays)[:, rows])
        *prices, value, collateral = result(np.concatenate(parts, axis=-1))
        value[0], collateral[0] = simulation.expected[0], simulation.collateral_today  # unrounded
        if not isinstance(origin.source, int):  # as they were given, to the last digit
            prices = [origin.source.prices[name][:, :paths].copy() for name in names]
        return Paths(dict(zip(names, prices, strict=True)), value, collateral)

    @property
    def _given_paths(self) -> int:
        """How many paths the user gave, or 0 if they are the model's."""
        return self.paths if self.method == GIVEN_PATHS else 0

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
        return self.sample_paths(self._given_paths or _FAN_PATHS).quantile(checked, axis=1).T
