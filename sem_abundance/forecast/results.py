"""The results, each with its text and its plot. They are read-only: each table is a fresh copy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sem_abundance.errors import year_ranges
from sem_abundance.report.tables import bullets, number, paragraph, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _printed(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Next year's catch or recruits. `lower`, `upper`, `se` and `level` are NaN where the method gives none."""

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

    @property
    def table(self) -> pd.DataFrame:
        """The coefficients, the quantiles or the transition matrix."""
        return self._table.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the past values and the forecast with its interval."""
        from sem_abundance.forecast.plots import plot_forecast

        return plot_forecast(self._past, self.year, (self.lower, self.estimate, self.upper), *self._labels(), ax)

    def _labels(self) -> tuple[str, str]:
        interval = "no interval" if math.isnan(self.level) else f"{100 * self.level:.3g}% interval"
        return "Status quo catch" if self.quantity == "catch" else "Recruits", f"{self.method}, {interval}"

    def __repr__(self) -> str:
        title, method = self._labels()
        limits = "" if math.isnan(self.level) else f" {number(self.lower)} to {number(self.upper)}"
        shown = table(self.table.dropna(axis=1, how="all"), {"quantile": "g"}) if len(self.table) else ""
        head = f"{title} for {self.year}: {number(self.estimate)} ({method}{limits})"
        return _printed(f"{head}\n{paragraph(f'From {self.basis}.')}", shown, bullets(self.notes))


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """How well each method forecast the last years' catches."""

    _ranking: pd.DataFrame
    _forecasts: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def ranking(self) -> pd.DataFrame:
        """By method, best first: `skill, mean_square, cv`."""
        return self._ranking.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """By year: the `observed` catch, and each method's forecast."""
        return self._forecasts.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed catch and the forecasts of the best four methods."""
        from sem_abundance.forecast.plots import plot_hindcast

        return plot_hindcast(self.forecasts, self.ranking["skill"].iloc[:4], ax)

    def __repr__(self) -> str:
        return _printed(
            f"Catch of {year_ranges(self.forecasts.index)}, each year forecast from those before it",
            table(self.ranking, {"skill": ".2f", "cv": ".2f"}),
            "skill is 1 − D/σ², with D the mean square error and σ² the variance of those catches.",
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
