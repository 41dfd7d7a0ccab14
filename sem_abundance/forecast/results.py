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
    """A forecast of the catch or of recruitment, from `catch` or `recruits`. Print it to see its tables.

    Attributes
    ----------
    quantity : str
        "catch" or "recruits".
    year : int
        The year that is forecast.
    method : str
        The method that was used.
    basis : str
        How the forecast was made, and from which years.
    estimate : float
        The forecast.
    lower, upper : float
        The limits of its interval, or NaN if the method gives none.
    se : float
        Its standard error, or NaN.
    level : float
        The probability of the interval, or NaN.
    multiplier : float
        The fishing mortality assumed, divided by that of the last year. It is NaN for recruits.
    options : DataFrame or None
        The catch in each coming year, at each multiplier.
    table : DataFrame
        The numbers behind the forecast.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> forecast = sa.forecast.catch("simulated-stock/catches.csv")
    >>> forecast.year, round(forecast.estimate)
    (2025, 714)
    """

    quantity: str
    year: int
    method: str
    basis: str
    estimate: float
    lower: float
    upper: float
    se: float
    level: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _past: pd.Series
    multiplier: float = math.nan
    _options: pd.DataFrame | None = None
    _curve: Curve | None = None
    _ssb: float = math.nan  # at which the curve was read

    @property
    def table(self) -> pd.DataFrame:
        """The numbers behind the forecast: the coefficients, the quantiles or the transition matrix."""
        return self._table.copy()

    @property
    def options(self) -> pd.DataFrame | None:
        """For a catch: a row for each `year` and `multiplier`, with `estimate`, `lower`, `upper` and `se`."""
        return None if self._options is None else self._options.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the past values and the forecast by year or, for a stock–recruit curve, against the spawning stock.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example simulated-stock`.

        >>> import sem_abundance as sa
        >>> ax = sa.forecast.recruits("simulated-stock/spawners.csv", "ricker").plot()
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
    """How well each method forecast the catches or the recruits of past years, from `hindcast`.

    Attributes
    ----------
    ranking : DataFrame
        The methods, with the best first.
    forecasts : DataFrame
        Each method's forecasts, beside the observed values.
    quantity : str
        "catch" or "recruits".
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> result = sa.forecast.hindcast("simulated-stock/catches.csv", "shot", last=5)
    >>> result.forecasts.index.tolist()
    [2020, 2021, 2022, 2023, 2024]
    """

    _ranking: pd.DataFrame
    _forecasts: pd.DataFrame
    notes: tuple[str, ...]
    quantity: str = "catch"

    @property
    def ranking(self) -> pd.DataFrame:
        """A row for each method, with the best first.

        `mean_square` is its mean square error, and `cv` is the root of that divided by the mean observed value. `skill`
        is 1 for perfect forecasts, and 0 if the mean square error equals the variance of the observed values.
        """
        return self._ranking.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each year, with the `observed` value and each method's forecast."""
        return self._forecasts.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed values and the forecasts of the best four methods.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example simulated-stock`.

        >>> import sem_abundance as sa
        >>> ax = sa.forecast.hindcast("simulated-stock/catches.csv", "shot").plot()
        """
        from sem_abundance.forecast.plots import plot_hindcast

        return plot_hindcast(self.forecasts, self.ranking["skill"].iloc[:4], self.quantity, ax)

    def __repr__(self) -> str:
        years = year_ranges(self.forecasts.index)
        return _printed(
            f"{self.quantity.capitalize()} of {years}, each year forecast from those before it",
            table(self.ranking, {"skill": ".2f", "cv": ".2f"}),
            paragraph("skill is 1 minus the mean square error divided by the variance of the observed values."),
            bullets(self.notes),
        )


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints:
    """Reference values of the fishing mortality F, from `reference_points`. Print it to see them all.

    A point that does not exist for this stock is NaN, and a note says why.

    Attributes
    ----------
    f01 : float
        F0.1, where the slope of yield per recruit is a tenth of its slope at F = 0.
    fmax : float
        The F that gives the greatest yield per recruit.
    f_percent : mapping
        For each percentage, the F that leaves that much of the unfished spawning biomass per recruit.
    flow, fmed, fhigh : float or None
        The F at which recruitment was enough to replace the stock in 90%, 50% and 10% of past years. They are None if
        `stock_recruit` was not given.
    points : DataFrame
        Each point, with its yield and spawning biomass per recruit.
    curve : DataFrame
        Yield and spawning biomass per recruit over a range of F.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> result = sa.forecast.reference_points("simulated-stock/ages.csv")
    >>> list(result.points.index)
    ['F0.1', 'Fmax', 'F30%', 'F40%']
    """

    f01: float
    fmax: float
    f_percent: Mapping[float, float]
    flow: float | None
    fmed: float | None
    fhigh: float | None
    notes: tuple[str, ...]
    _points: pd.DataFrame
    _curve: pd.DataFrame
    _pairs: pd.DataFrame | None

    @property
    def points(self) -> pd.DataFrame:
        """A row for each point, with `f`, `yield_per_recruit`, `ssb_per_recruit` and `percent_ssb`."""
        return self._points.copy()

    @property
    def curve(self) -> pd.DataFrame:
        """A row for each value of `f`, with `yield_per_recruit`, `ssb_per_recruit` and `percent_ssb`."""
        return self._curve.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw yield and spawning biomass per recruit against F, with the reference points marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example simulated-stock`.

        >>> import sem_abundance as sa
        >>> ax = sa.forecast.reference_points("simulated-stock/ages.csv").plot()
        """
        from sem_abundance.forecast.plots import plot_per_recruit

        return plot_per_recruit(self.curve, self.points, ax)

    def plot_replacement(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw recruits against the spawning stock, with the replacement lines of Flow, Fmed and Fhigh.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example simulated-stock`.

        >>> import sem_abundance as sa
        >>> result = sa.forecast.reference_points("simulated-stock/ages.csv", "simulated-stock/stock_recruit.csv")
        >>> ax = result.plot_replacement()
        """
        from sem_abundance.forecast.plots import plot_replacement

        return plot_replacement(self._pairs, self.points, ax)

    def __repr__(self) -> str:
        unfished = number(self.curve["ssb_per_recruit"].iloc[0])
        return _printed(
            table(self.points, {"percent_ssb": ".1f"}),
            f"The fishing mortality at age is f × selection. Unfished, ssb_per_recruit is {unfished}.",
            bullets(self.notes),
        )
