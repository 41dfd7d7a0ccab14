"""The results, each with its text and its plot. They are read-only: each table is a fresh copy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sem_abundance.errors import year_ranges
from sem_abundance.output.text.tables import bullets, number, paragraph, table
from sem_abundance.recruitment.curves import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _printed(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """A coming catch or recruitment. `lower`, `upper`, `se` and `level` are NaN where the method gives none."""

    quantity: str  # catch or recruits
    year: int
    method: str
    basis: str  # how it was found, and from which years
    estimate: float
    lower: float
    upper: float
    se: float
    level: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _past: pd.Series
    multiplier: float = math.nan  # of the last year's F; NaN for recruits
    _options: pd.DataFrame | None = None
    _curve: Curve | None = None
    _ssb: float = math.nan  # at which the curve was read

    @property
    def table(self) -> pd.DataFrame:
        """The coefficients, the quantiles or the transition matrix."""
        return self._table.copy()

    @property
    def options(self) -> pd.DataFrame | None:
        """For a catch, by `year` and `multiplier`: `estimate, lower, upper, se`."""
        return None if self._options is None else self._options.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the past and the forecast with its interval: by year or, for a curve, against the spawning stock.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> ax = sa.forecast.recruits("specs/simulated_stock/spawners.csv", "ricker").plot()
        """
        from sem_abundance.forecast.plots import plot_curve, plot_forecast

        figures = {"estimate": self.estimate, "lower": self.lower, "upper": self.upper}
        if self._curve:
            return plot_curve(self._curve, self._ssb, figures, *self._labels(), ax)
        rows = self._options
        if rows is None:
            rows = pd.DataFrame([figures], pd.MultiIndex.from_tuples([(self.year, 1.0)], names=["year", "multiplier"]))
        return plot_forecast(self._past, rows, self.quantity, *self._labels(), ax)

    def _labels(self) -> tuple[str, str]:
        interval = "no interval" if math.isnan(self.level) else f"{100 * self.level:.3g}% interval"
        title = "Status quo catch" if self.multiplier == 1 else f"Catch at {self.multiplier:g} × F"
        return f"{title if self.quantity == 'catch' else 'Recruits'} for {self.year}", f"{self.method}, {interval}"

    def __repr__(self) -> str:
        title, method = self._labels()
        limits = "" if math.isnan(self.level) else f" {number(self.lower)} to {number(self.upper)}"
        head = f"{title}: {number(self.estimate)} ({method}{limits})\n{paragraph(f'From {self.basis}.')}"
        options = ""
        if self._options is not None and len(self._options) > 1:
            rows = self._options.drop(columns="se").dropna(axis=1, how="all").rename(columns={"estimate": "catch"})
            options = table(rows, {"multiplier": "g"})
        shown = table(self.table.dropna(axis=1, how="all"), {"quantile": "g"}) if len(self.table) else ""
        return _printed(head, options, shown, bullets(self.notes))


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """How well each method forecast the last years' catches or recruits."""

    _ranking: pd.DataFrame
    _forecasts: pd.DataFrame
    notes: tuple[str, ...]
    quantity: str = "catch"  # or recruits

    @property
    def ranking(self) -> pd.DataFrame:
        """By method, best first: `skill, mean_square, cv`."""
        return self._ranking.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """By year: the `observed` value, and each method's forecast."""
        return self._forecasts.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed values and the forecasts of the best four methods."""
        from sem_abundance.forecast.plots import plot_hindcast

        return plot_hindcast(self.forecasts, self.ranking["skill"].iloc[:4], self.quantity, ax)

    def __repr__(self) -> str:
        years = year_ranges(self.forecasts.index)
        return _printed(
            f"{self.quantity.capitalize()} of {years}, each year forecast from those before it",
            table(self.ranking, {"skill": ".2f", "cv": ".2f"}),
            "skill is 1 − D/σ², with D the mean square error and σ² the variance of the observed values.",
            bullets(self.notes),
        )


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints:
    """Values of F. A point that does not exist is NaN, with a note; one that needs pairs not given is None."""

    f01: float
    fmax: float
    f_percent: Mapping[float, float]  # by percentage of the unfished spawning biomass per recruit
    flow: float | None
    fmed: float | None
    fhigh: float | None
    notes: tuple[str, ...]
    _points: pd.DataFrame
    _curve: pd.DataFrame
    _pairs: pd.DataFrame | None

    @property
    def points(self) -> pd.DataFrame:
        """By name: `f, yield_per_recruit, ssb_per_recruit, percent_ssb`."""
        return self._points.copy()

    @property
    def curve(self) -> pd.DataFrame:
        """The same, by `f`."""
        return self._curve.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw yield and spawning biomass per recruit against F, with the points marked."""
        from sem_abundance.forecast.plots import plot_per_recruit

        return plot_per_recruit(self.curve, self.points, ax)

    def plot_replacement(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the stock and recruit pairs, with the replacement lines of Flow, Fmed and Fhigh."""
        from sem_abundance.forecast.plots import plot_replacement

        return plot_replacement(self._pairs, self.points, ax)

    def __repr__(self) -> str:
        unfished = number(self.curve["ssb_per_recruit"].iloc[0])
        return _printed(
            table(self.points, {"percent_ssb": ".1f"}),
            f"The fishing mortality at age is f × selection. Unfished, ssb_per_recruit is {unfished}.",
            bullets(self.notes),
        )
