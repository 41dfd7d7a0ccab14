"""`predict`, `hindcast` and the plot of hindcasts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from sem_abundance.data.limits import MAX_YEARS
from sem_abundance.errors import DataError, FitError, SpecError, check_choice, check_count, year_ranges
from sem_abundance.progress import progress
from sem_abundance.recruitment import measurement, pooling, update
from sem_abundance.recruitment.finding import FIGURES, POOLING, Finding
from sem_abundance.recruitment.notes import Digest
from sem_abundance.recruitment.options import CURVES, Options, PredictionKeywords, chosen_methods
from sem_abundance.recruitment.prediction import Prediction, as_prediction
from sem_abundance.recruitment.skill import check_hindcasts, score
from sem_abundance.recruitment.spawning import from_spawners
from sem_abundance.recruitment.stock import Evidence, Stock, TooLittleData, read_stock, refuse_later_absolute

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREDICTORS: dict[str, Callable[[Evidence, Options], Finding]] = {
    "rct3": pooling.rct3,
    "calibration": pooling.calibration,
    "shrunk-calibration": pooling.shrunk_calibration,
    "predictive": pooling.predictive,
    "functional": pooling.functional,
    "factor": measurement.factor,
    "multiplicative": update.multiplicative,
    "posterior": measurement.posterior,
    "historic-mean": pooling.historic_mean,
    **{name: partial(from_spawners, name) for name in CURVES},
}
_COLUMNS = (*FIGURES, *POOLING, "observed", "observed_lower", "observed_upper", "error", "historic_mean_error")
_FARTHEST = 10  # year classes beyond the data
_POINTS_BEFORE_HINDCASTS = 5
_STARTLING = 5


def predict(
    data: Any, year_class: int | None = None, method: str = "rct3", **options: Unpack[PredictionKeywords]
) -> Prediction:
    """Predict the strength of a year class from its survey indices.

    The indices are calibrated on the earlier year classes, against a series of absolute numbers such as a VPA. That
    series is called the reference.

    Parameters
    ----------
    data : path or DataFrame
        A table with a row for each year class, or an RCT3 input file. The first series is the reference, and the others
        are indices.
    year_class : int, optional
        The year class to predict. By default the newest.
    method : str
        How to predict. `hindcast` shows which method has worked best for your stock.

        - "rct3": the weighted calibration regressions of the RCT3 program (Shepherd 1997).
        - "calibration" and "shrunk-calibration": plain calibration regressions, without and with shrinkage towards the
          mean.
        - "predictive": regressions of the reference on each index.
        - "functional": regressions that allow for errors in both series.
        - "factor": the factor analysis of Rosenberg et al. (1992).
        - "multiplicative": the weighted analysis of Evans and Nakashima (2002).
        - "posterior": this package's own model, in which the reference has errors too.
        - "historic-mean": the mean of the earlier year classes.
        - "ricker" and "beverton-holt": a stock–recruit curve. The table must hold the spawning stock.
    **options : keywords
        The default of each is in brackets. An option that the method does not use is refused.

        - `reference` (the first series) and `indices` (all the others): the columns to use.
        - `transform` ("log1p"): or "log", "sqrt" or "none". `index_transform` (the same) is for the indices alone: give
          "none" if they are logs already.
        - `level` (0.95): the probability of the interval. `seed` (0): the seed of the random numbers.
        - For "rct3": `taper_power` (3) and `taper_range` (20 years, or None for no taper) give old year classes less
          weight. `shrink` (True) pulls the prediction towards the mean. `min_se` (0.2) is the smallest standard error
          that an index may have. `prior_weights` gives indices a weight from 0 to 1, by name.
        - For all the regressions: `unit_slope` (False) fixes each slope at 1 unless the data reject that. `robust`
          (False) gives less weight to an index that disagrees with the others.
        - For "functional": `error_ratio` ("geometric") is the error variance of the reference divided by that of an
          index.
        - For "multiplicative": `kappa` (2) runs from 1, for weighted medians, to 2, for weighted means.
        - For "posterior": `spec` is your own Model, or the path of a .sem file. It then names the series and the
          transform, and may have wander, heavy tails and priors.
        - For the curves: `ssb` ("ssb") is the column of the stock that spawned each year class.
        - The keywords of `read_data` say how to read the file.

    Returns
    -------
    Prediction
        The estimate and its interval in the units of the reference, the weight of each index, and notes.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> result = sa.recruitment.predict(data, 1988)
    >>> round(result.estimate)
    11165
    """
    check_choice("method", method, _PREDICTORS)
    stock, settled = _prepare(data, (method,), options)
    year = stock.newest if year_class is None else _checked_year(year_class, stock)
    evidence = stock.evidence(year)
    try:
        finding = _find(method, evidence, settled)
    except TooLittleData as error:
        raise DataError(f"{method} cannot predict year class {year} of {stock.table.name}: {error}") from None
    observed = stock.observed(year)
    notes = [*stock.table.notes, *evidence.scale_notes()]
    if year_class is None and len(blank := stock.table.years[stock.table.years > year]):
        notes.append(f"No series has a value for {year_ranges(blank)}, so the year class predicted is {year}.")
    if year_class is None and not np.isnan(observed):
        notes.append(f"The newest year class, {year}, has a value of {stock.names[0]}. The prediction does not use it.")
    return as_prediction(finding, method, evidence, settled, observed, notes)


def hindcast(
    data: Any,
    year_classes: Iterable[int] | None = None,
    method: str | Iterable[str] = "rct3",
    **options: Unpack[PredictionKeywords],
) -> pd.DataFrame:
    """Predict past year classes as if each were new, to see how well the methods would have done.

    Each year class is predicted only from its own indices and the earlier year classes.

    Parameters
    ----------
    data : path or DataFrame
        A table with a row for each year class, as for `predict`.
    year_classes : list or range of int, optional
        The year classes to predict. By default they start once five year classes have both the reference and an index.
    method : str or list of str
        One method of `predict`, several, or "all". With the option `ssb`, "all" includes the stock–recruit curves.
    **options : keywords
        The options of `predict`.

    Returns
    -------
    DataFrame
        A row for each year class and `method`, to pass to `rank`, `plot_hindcast` or `format_hindcast`. It has the
        figures of a `Prediction`, which are NaN where the method had too few data. `error` is the prediction minus the
        `observed` value, on the fitted scale, and `historic_mean_error` is the same for the mean of the earlier year
        classes. `observed_lower` and `observed_upper` are the limits within which the observed value should fall. The
        notes are in `attrs["notes"]`.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> hindcasts = sa.recruitment.hindcast(data, range(1985, 1989), ["rct3", "predictive"])
    >>> len(hindcasts)
    8
    """
    methods = chosen_methods(method, options.get("ssb") is not None)
    stock, settled = _prepare(data, methods, options)
    years = _default_years(stock) if year_classes is None else _checked_years(year_classes, stock)
    rows, digest = [], Digest(methods)
    with progress("Hindcasting", len(years) * len(methods)) as advance:
        for year in years:
            evidence, observed = stock.evidence(year), stock.observed(year)
            for name in methods:
                row = _one_hindcast(name, evidence, settled, observed, digest)
                rows.append([row.get(column, np.nan) for column in _COLUMNS])
                advance(1)
    numbers = np.array(rows, dtype=float)
    notes = digest.notes()
    if np.isnan(numbers[:, 0]).all():
        raise DataError(f"no year class of {stock.table.name} could be predicted. {' '.join(notes[-3:])}")
    index = pd.Index(np.repeat(years, len(methods)), name="year_class")
    table = pd.DataFrame({"method": methods * len(years), **dict(zip(_COLUMNS, numbers.T, strict=True))}, index)
    table.attrs = {
        "reference": stock.names[0],
        "transform": stock.transform.name,
        "level": settled.level,
        "notes": (*stock.table.notes, *evidence.scale_notes(), *notes),
    }
    return table


def plot_hindcast(hindcasts: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the hindcasts beside the values that the reference later showed.

    Parameters
    ----------
    hindcasts : DataFrame
        The result of `hindcast`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. Save it with `ax.figure.savefig("plot.png")`.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> ax = sa.recruitment.plot_hindcast(sa.recruitment.hindcast(data))
    """
    from sem_abundance.output.plots.hindcast import plot_hindcasts

    check_hindcasts(hindcasts)
    return plot_hindcasts(hindcasts, ax, list(_PREDICTORS))


def _prepare(data: Any, methods: tuple[str, ...], keywords: Mapping[str, Any]) -> tuple[Stock, Options]:
    options = Options.from_keywords(methods, keywords)
    notes = []
    if options.spec is not None:
        options = measurement.following_spec(options, data)
        if len(methods) > 1:
            notes.append(f"Every method uses the spec's series, with the transform {options.transform}.")
    stock = read_stock(data, options)
    refuse_later_absolute(stock, options)
    on_logs = stock.transform.name in ("log", "log1p")
    if "multiplicative" in methods and not on_logs:
        notes.append(
            f"The method multiplicative expects logs. With the transform {options.transform}, it treats the "
            "transformed values as logs."
        )
    if "rct3" in methods and not on_logs and keywords.get("min_se") is None:
        notes.append(f"The minimum standard error of rct3, {options.min_se}, is meant for logs. Set it for this scale.")
    if len(methods) > 1 and options.ssb is None and options.indices is None and stock.table.find("ssb"):
        notes.append("ssb is used as an index. To use it as the spawning stock of the curves, give --ssb ssb.")
    if options.unit_slope and not on_logs:
        notes.append(
            f"A slope of 1 is meant for logs. With the transform {options.transform} it is valid only if all the "
            "series have the same units."
        )
    return replace(stock, table=stock.table.noting(*notes)), options


def _find(method: str, evidence: Evidence, options: Options) -> Finding:
    evidence.check_reference()
    finding = _PREDICTORS[method](evidence, options)
    if not np.isfinite(finding.figures["estimate"]):
        raise TooLittleData(
            "the indices say so little that the prediction is infinite. Choose a method that shrinks towards the "
            "mean, such as rct3."
        )
    notes, past = list(finding.notes), evidence.values[:, 0]
    if finding.figures["lower"] < 0 <= np.nanmin(past):
        notes.append("The interval reaches below zero, although a year class cannot be negative.")
    if finding.figures["estimate"] > _STARTLING * np.nanmax(past) > 0:
        notes.append(f"The prediction is over {_STARTLING} times the strongest earlier year class. Check the slopes.")
    return replace(finding, notes=notes)


def _one_hindcast(method: str, evidence: Evidence, options: Options, observed: float, digest: Digest) -> dict[str, Any]:
    year = evidence.year_class
    try:
        finding = _find(method, evidence, options)
    except (TooLittleData, FitError) as error:
        digest.add(method, year, [f"No prediction: {error}"])
        return {"observed": observed}
    row = {**finding.figures, "observed": observed, **score(finding, evidence, observed, options.level)}
    digest.add(method, year, finding.notes, finding.series)
    if np.isnan(row["error"]) and not np.isnan(observed):
        digest.add(method, year, [f"Not scored: {evidence.transform.name} cannot take this year class's value."])
    return row


def _default_years(stock: Stock) -> list[int]:
    seen = stock.seen
    pairs = np.cumsum(seen[:, 1:] & seen[:, :1], axis=0).max(axis=1, initial=0)
    ready = stock.table.years[pairs >= _POINTS_BEFORE_HINDCASTS]
    if not len(ready) or ready[0] >= stock.newest:
        raise DataError(
            f"no year class of {stock.table.name} follows {_POINTS_BEFORE_HINDCASTS} that have both {stock.names[0]} "
            "and an index. To hindcast from fewer, name the year classes."
        )
    return list(range(ready[0] + 1, stock.newest + 1))


def _checked_years(year_classes: Any, stock: Stock) -> list[int]:
    several = isinstance(year_classes, Iterable) and not isinstance(year_classes, str)
    given = islice(year_classes, MAX_YEARS + _FARTHEST + 1) if several else [year_classes]
    years = sorted({_checked_year(year, stock) for year in given})
    if not years:
        raise SpecError("year_classes is empty. Give at least one, or None for all that can be predicted.")
    return years


def _checked_year(year: Any, stock: Stock) -> int:
    first, last = (int(end) for end in stock.table.years[[0, -1]])
    if not hasattr(year, "__index__") or isinstance(year, bool):
        check_count("the year class", year)
    if not first <= year <= last + _FARTHEST:
        raise SpecError(
            f"year class {year} is outside {stock.table.name}, which runs from {first} to {last}. "
            f"Choose one of those, or one of the next {_FARTHEST}."
        )
    return int(year)
