"""Recruitment without a usable survey: quantiles, the transition matrix, the three-way rule and curves. Section 4."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sem_abundance.data.names import is_year_class
from sem_abundance.errors import DataError, check_choice, check_count, check_level, counted, year_ranges
from sem_abundance.forecast.constants import check_number, check_unused, option
from sem_abundance.forecast.inputs import Inputs, read_inputs
from sem_abundance.forecast.keywords import TableKeywords
from sem_abundance.forecast.regression import check_length
from sem_abundance.forecast.results import Forecast
from sem_abundance.recruitment.curves import SHAPES, fit_curve
from sem_abundance.recruitment.log_errors import log_errors

METHODS = {
    "quantiles": ("quantile",),
    "transition": ("quantile", "ssb", "classes"),
    "category": ("category",),
    **dict.fromkeys(SHAPES, ("ssb",)),
}
CATEGORIES = {"low": 0.25, "medium": 0.5, "high": 0.75}


@dataclass(frozen=True)
class Settings:
    """What the user stated. None leaves the choice to the method or the data."""

    quantile: float | None = None
    ssb: float | None = None  # of the coming year class
    classes: int | None = None
    category: str | None = None
    lag: int | None = None
    level: float = 0.95

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.quantile is not None:
            check_number("quantile", self.quantile, "the share of past recruitments below the forecast", 1, zero=True)
        if self.ssb is not None:
            check_number("ssb", self.ssb, "the spawning stock of the coming year class")


def recruits(
    data: Any,
    method: str = "quantiles",
    *,
    quantile: float | None = None,
    ssb: Any = None,
    classes: int | None = None,
    category: str | None = None,
    level: float = 0.95,
    **options: Unpack[TableKeywords],
) -> Forecast:
    """Forecast the next recruitment from past recruitment, or from the spawning stock.

    If surveys have already seen the year class, use `sa.recruitment.predict` instead.

    Parameters
    ----------
    data : path, DataFrame or Fit
        A table with a row for each year and a column `recruits`, or a fitted history of the recruits.
    method : str
        How to forecast.

        - "quantiles": a quantile of past recruitment.
        - "transition": the same, among the years whose spawning stock was like the coming year's.
        - "category": the lower quartile, the median or the upper quartile of past recruitment.
        - "ricker" and "beverton-holt": a stock–recruit curve. It allows for errors in both series, if the table gives
          them in columns such as `ssb_cv` and `recruits_cv`.
    quantile : float, optional
        For "quantiles" and "transition": which quantile. By default 0.5, the median.
    ssb : float, str, path, DataFrame or Fit, optional
        For "transition" and the curves. A number is the size of the stock that spawned the coming year class. Anything
        else gives the spawning stock of every year, as a column or a history. By default the column `ssb`.
    classes : int, optional
        For "transition": into how many size classes the spawning stock is divided. By default 3.
    category : str, optional
        For "category": "low", "medium" or "high". By default it is read from the recruit index.
    level : float
        The probability of the interval.
    **options : keywords
        `recruit_index`, `first_year`, `columns` and the keywords of `read_data`, as for `catch`. `lag` is the number of
        years from spawning to recruitment.

    Returns
    -------
    Forecast
        For a curve, `table` has its parameters and `plot()` draws it.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> forecast = sa.forecast.recruits("simulated-stock/spawners.csv", "ricker")
    >>> list(forecast.table.index)
    ['a', 'b', 'sigma']
    """
    check_choice("method", method, METHODS)
    given = {"quantile": quantile, "ssb": ssb, "classes": classes, "category": category}
    check_unused(method, [name for name, value in given.items() if value is not None], METHODS[method])
    history = None if isinstance(ssb, Real) else ssb
    coming = ssb if history is None else None
    settings = Settings(quantile, coming, classes, category, options.get("lag"), level)
    inputs = read_inputs(data, {**options, "ssb": history}, given, unshrunk=method in SHAPES)
    inputs = replace(inputs, last=int(inputs.whole("recruits").index[-1]))
    notes = list(inputs.notes)
    found = project(method, inputs, settings, notes, or_latest_ssb=True)
    check_unused(method, inputs.unused(options))
    return replace(found, notes=(*notes, *found.notes))


def project(
    method: str, inputs: Inputs, settings: Settings, of_data: list[str], *, or_latest_ssb: bool = False
) -> Forecast:
    """The recruits of the year after `inputs.last`. `or_latest_ssb` lets a curve do without that year's stock.

    Notes on how the series were read go to `of_data`, which a hindcast keeps. The result has those on this forecast.
    """
    past, notes, level = inputs.whole("recruits").loc[: inputs.last], list[str](), settings.level
    check_length(len(past), 5)
    if gaps := set(range(past.index[0], inputs.last)) - set(past.index):
        notes.append(f"recruits has no value for {year_ranges(gaps)}. The other years are used.")
    if method in SHAPES:
        found = _from_curve(method, inputs, settings, past, or_latest_ssb, of_data)
        return replace(found, notes=(*notes, *found.notes))

    quantile = 0.5 if settings.quantile is None else settings.quantile
    sample, basis = past, counted(len(past), "year")
    shares = pd.Index([0.1, 0.25, 0.5, 0.75, 0.9], name="quantile")
    table = pd.DataFrame({"recruits": np.quantile(past, shares)}, index=shares)
    if method == "transition":
        sample, table, basis = _transition(inputs, settings, of_data, notes)
    if method == "category":
        category = _category(inputs) if settings.category is None else settings.category
        check_choice("category", category, CATEGORIES)
        quantile, basis = CATEGORIES[category], f"{basis}, for a {category} year class"
        notes.append("The low, medium or high rule gives no interval.")
        lower = upper = level = math.nan
    else:
        lower, upper, level = _order_interval(sample, level, notes)
    return Forecast(
        quantity="recruits",
        year=inputs.last + 1,
        method=method,
        basis=f"the {quantile:g} quantile of {basis}",
        estimate=float(sample.quantile(quantile)),
        lower=lower,
        upper=upper,
        se=math.nan,
        level=level,
        _table=table,
        notes=tuple(notes),
        _past=past,
    )


def _from_curve(
    method: str, inputs: Inputs, settings: Settings, past: pd.Series, or_latest_ssb: bool, of_data: list[str]
) -> Forecast:
    pairs = stock_recruit_pairs(inputs, settings.lag, of_data).loc[: inputs.last]
    year, notes = inputs.last + 1, []
    errors = {role: _log_errors(inputs, role, of_data) for role in ("ssb", "recruits")}
    curve = fit_curve(method, pairs.join(pd.DataFrame(errors).add_suffix("_log_se")))
    stocks = inputs.whole("ssb").loc[:year]
    if settings.ssb is None and or_latest_ssb and year not in stocks.index:
        ssb = stocks.iloc[-1]
        notes.append(
            f"The ssb that spawned the recruits of {year} is missing, so the latest ssb is used. Add it, or check "
            f"{option('lag')}."
        )
    else:
        ssb = _coming_ssb(inputs, settings)
    found = curve.forecast(ssb, errors["ssb"][stocks.index[-1]] if settings.ssb is None else 0.0, settings.level)
    return Forecast(
        quantity="recruits",
        year=year,
        method=method,
        basis=f"{curve.shape.equation} at an ssb of {ssb:.4g}, fitted to the recruits of {year_ranges(pairs.index)}",
        estimate=found["estimate"],
        lower=found["lower"],
        upper=found["upper"],
        se=found["se"],
        level=settings.level,
        _table=curve.table(),
        notes=(*notes, *curve.notes(ssb)),
        _past=past,
        _curve=curve,
        _ssb=ssb,
    )


def _log_errors(inputs: Inputs, role: str, notes: list[str]) -> pd.Series:
    """In the years of the series, up to the last that the forecast may see."""
    table, column, shift = inputs.origins[role]
    if "n_indicators" in table.columns:
        notes.append(
            f"The history of {role} is taken to hold Bartlett scores (reconstruct --method bartlett). "
            "The default history is shrunk towards the mean, and would bias the curve."
        )
    years = inputs.whole(role).loc[: inputs.last + (role == "ssb")].index
    rows = np.isin(table.years + shift, years)
    errors = log_errors(replace(table, years=table.years[rows], values=table.values[rows]), column, role, notes)
    return errors.set_axis(errors.index + shift)


def _coming_ssb(inputs: Inputs, settings: Settings) -> float:
    ssb = inputs.whole("ssb").get(inputs.last + 1) if settings.ssb is None else settings.ssb
    if ssb is None:
        raise DataError(
            f"the ssb that spawned the recruits of {inputs.last + 1} is missing. Add its row, or give {option('ssb')}."
        )
    check_number("ssb", ssb, "the spawning stock of the coming year class")
    return ssb


def stock_recruit_pairs(inputs: Inputs, lag: int | None, notes: list[str]) -> pd.DataFrame:
    """`ssb` and the `recruits` that it spawned, by the recruits' year."""
    both = pd.DataFrame({"ssb": inputs.whole("ssb"), "recruits": inputs.whole("recruits")})
    if lag is None and not is_year_class(inputs.table.time):
        notes.append(
            "Recruits are paired with the ssb of their own row. If they stand in the year in which they recruit, "
            f"give their age as {option('lag')}."
        )
    if len(alone := both.index[both["ssb"].isna() & both["recruits"].notna()]):
        notes.append(f"The recruits of {year_ranges(alone)} have no ssb, and are left out.")
    pairs = both.dropna()
    inputs.refuse("ssb", pairs["ssb"] == 0, "zero for the recruits", "Correct it, or leave it blank")
    return pairs


def _transition(
    inputs: Inputs, settings: Settings, of_data: list[str], notes: list[str]
) -> tuple[pd.Series, pd.DataFrame, str]:
    """The recruitments from the coming stock's class, and the matrix of P(recruit class | stock class)."""
    classes = 3 if settings.classes is None else settings.classes
    check_count(option("classes"), classes, 2, 20)
    pairs = stock_recruit_pairs(inputs, settings.lag, of_data).loc[: inputs.last]
    check_length(len(pairs), 3 * classes, f"Add years, or lower {option('classes')}")
    ssb = _coming_ssb(inputs, settings)
    if not pairs["ssb"].min() <= ssb <= pairs["ssb"].max():
        notes.append(f"An ssb of {ssb:.4g} is outside the range seen. The nearest class is used, and may mislead.")

    edges = pairs.quantile(np.linspace(0, 1, classes + 1))
    rows, columns = (_class_of(pairs[name], edges[name]) for name in ("ssb", "recruits"))
    counts = np.zeros((classes, classes))
    np.add.at(counts, (rows, columns), 1)
    if not counts.sum(axis=1).all():
        raise DataError(f"ssb has too few different values for {classes} classes. Lower {option('classes')}.")
    table = pd.DataFrame(
        {"ssb_from": edges["ssb"].to_numpy()[:-1], "ssb_to": edges["ssb"].to_numpy()[1:], "n": np.bincount(rows)},
        index=pd.RangeIndex(1, classes + 1, name="stock_class"),
    )
    table[[f"recruit_class_{k + 1}" for k in range(classes)]] = counts / counts.sum(axis=1, keepdims=True)
    row = int(_class_of(ssb, edges["ssb"]))
    sample = pairs["recruits"][rows == row]
    limits = ", ".join(f"{edge:.4g}" for edge in edges["recruits"].iloc[1:-1])
    return (
        sample,
        table,
        f"the {counted(len(sample), 'year')} in stock class {row + 1}; the limits between the recruit classes are "
        f"{limits}",
    )


def _category(inputs: Inputs) -> str:
    """The third of its own past in which the coming year's index falls."""
    if not inputs.has("recruit_index"):
        raise DataError(f"give {option('category')} as low, medium or high, or a recruit_index to read it from.")
    index = inputs.whole("recruit_index")
    if inputs.last + 1 not in index.index:
        raise DataError(f"recruit_index has no value for {inputs.last + 1}. Add it, or give {option('category')}.")
    past, incoming = index.loc[: inputs.last], index[inputs.last + 1]
    check_length(len(past), 5, f"Add years to the recruit index, or give {option('category')}")
    rank = (past < incoming).mean() + (past == incoming).mean() / 2
    return "low" if rank < 1 / 3 else "high" if rank > 2 / 3 else "medium"


def _class_of(values: Any, edges: pd.Series) -> Any:
    return np.searchsorted(edges.to_numpy()[1:-1], values)


def _order_interval(sample: pd.Series, level: float, notes: list[str]) -> tuple[float, float, float]:
    """A new value lies between the k-th smallest and k-th largest of n with probability 1 − 2k / (n + 1)."""
    ordered, n = np.sort(sample), len(sample)
    k = max(1, math.floor((n + 1) * (1 - level) / 2 + 1e-9))
    reached = 1 - 2 * k / (n + 1)
    if reached < level - 1e-9:
        notes.append(f"{n} values cannot give a {100 * level:g}% interval. Their whole range gives {reached:.1%}.")
    return float(ordered[k - 1]), float(ordered[-k]), reached
