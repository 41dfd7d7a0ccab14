"""Evans and Nakashima's (2002) analysis of a whole history, with no absolute series."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import nan
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sem_abundance.data import Table
from sem_abundance.errors import DataError, SpecError, year_ranges
from sem_abundance.output.text.tables import bullets, table
from sem_abundance.recruitment.notes import left_out_notes
from sem_abundance.recruitment.options import Options, names
from sem_abundance.recruitment.prediction import Prediction, as_prediction
from sem_abundance.recruitment.stock import FEWEST_POINTS, Evidence, read_stock
from sem_abundance.recruitment.update import analyse_kept, contrary_notes, reasons_to_leave_out, series_rows, updated
from sem_abundance.spec import ReadingKeywords


@dataclass(frozen=True, repr=False, eq=False)
class RelativeHistory:
    """The relative sizes of year classes, from `multiplicative`. Their geometric mean is 1.

    Attributes
    ----------
    history : DataFrame
        The size of each year class.
    series : DataFrame
        The calibration and the weight of each series.
    newest : Prediction or None
        The last year class on the same scale, with an interval. It also uses the spread of the earlier year classes,
        and is None if they are too few.
    kappa : float
        The power of the errors that was minimised.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> sa.recruitment.multiplicative(data, indices=["ssjun1", "ssoct1", "ssjun2"]).newest.method
    'multiplicative'
    """

    kappa: float
    newest: Prediction | None
    notes: tuple[str, ...]
    _history: pd.DataFrame
    _series: pd.DataFrame

    @property
    def history(self) -> pd.DataFrame:
        """By year class: `estimate`, `n_indicators`."""
        return self._history.copy()

    @property
    def series(self) -> pd.DataFrame:
        """By series: `n`, `intercept` (−log of the calibration factor), `variability`, `weight`, `left_out`."""
        return self._series.copy()

    def __repr__(self) -> str:
        title = f"Weighted multiplicative analysis, kappa = {self.kappa:g}"
        return "\n\n".join([title, table(self._history), table(self._series), bullets(self.notes)]).rstrip()


def multiplicative(
    data: Any,
    *,
    kappa: float = 2,
    indices: Iterable[str] | None = None,
    level: float = 0.95,
    **reading: Unpack[ReadingKeywords],
) -> RelativeHistory:
    """Combine indices into one relative size for each year class, when there is no absolute series.

    This is the weighted analysis of Evans and Nakashima (2002). It takes every index to be proportional to the year
    class.

    Parameters
    ----------
    data : path or DataFrame
        A table of positive indices, with a row for each year class.
    kappa : float
        From 2, for weighted means, to 1, for weighted medians, which outliers affect less.
    indices : list of str, optional
        The columns to use. By default all.
    level : float
        The probability of the newest year class's interval.
    **reading : keywords
        The keywords of `read_data`.

    Returns
    -------
    RelativeHistory
        It has the `history` of sizes, the `series` with their weights, the `newest` year class with an interval, and
        `notes`.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> result = sa.recruitment.multiplicative(data, indices=["ssjun1", "ssoct1", "ssjun2"])
    >>> list(result.history.columns)
    ['estimate', 'n_indicators']
    """
    chosen = None if indices is None else names("indices", indices)
    options = Options(transform="log", kappa=kappa, level=level, reading=reading)
    if chosen:
        options = replace(options, reference=chosen[0], indices=chosen[1:])
    stock = read_stock(data, options)
    if len(stock.names) < 2:
        raise SpecError(f"{stock.names[0]} is the only series. The analysis needs two or more.")
    years = stock.table.years
    for name, column in zip(stock.names, stock.values.T, strict=True):
        if (column <= 0).any():
            raise DataError(
                f"{name} in {stock.table.name} is not positive in {year_ranges(years[column <= 0])}, so it has no log. "
                "Replace those values, or make them gaps with `missing=0`."
            )
    logs = np.log(stock.values)
    reasons = reasons_to_leave_out(logs)
    if all(reasons):
        raise DataError(f"no series of {stock.table.name} share {FEWEST_POINTS} year classes. Add one that links them.")

    fit, rows, columns = analyse_kept(logs, reasons, kappa)
    years, logs, counts = years[rows], logs[rows], (~np.isnan(logs[rows][:, columns])).sum(axis=1)
    series = series_rows(fit, stock.names, reasons, np.log(stock.values), 0.0)
    notes = [*stock.table.notes, *left_out_notes(series)]
    notes += contrary_notes(logs[:, columns], fit, np.array(stock.names)[columns])
    if (counts == 1).any():
        notes.append(
            f"Only one series has a value in {year_ranges(years[counts == 1])}, so no other series can correct its "
            "error there."
        )

    newest = None
    earlier_reasons = reasons_to_leave_out(np.where(columns, logs[:-1], nan))
    if all(earlier_reasons):
        notes.append(f"Too few year classes come before {years[-1]} for its Bayes update.")
    else:
        used = ~np.isnan(logs[:-1, [not reason for reason in earlier_reasons]]).all(axis=1)
        finding = updated(logs, stock.names, earlier_reasons, stock.transform, options, fit.sizes[:-1][used].mean())
        sizes = Table(years, np.append(np.exp(fit.sizes[:-1]), nan)[:, None], ("relative size",))
        evidence = Evidence(sizes, sizes.columns, stock.transform, stock.transform)
        newest = as_prediction(finding, "multiplicative", evidence, options, nan)

    history = pd.DataFrame({"estimate": np.exp(fit.sizes), "n_indicators": counts}, pd.Index(years, name="year_class"))
    history = history.reindex(pd.RangeIndex(years[0], years[-1] + 1, name="year_class"))
    history["n_indicators"] = history["n_indicators"].fillna(0).astype(int)
    return RelativeHistory(kappa, newest, tuple(notes), history, pd.DataFrame(series).set_index("series"))
