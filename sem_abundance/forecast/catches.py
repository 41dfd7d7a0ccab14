"""The catch of the coming years, at this year's fishing mortality or a multiple of it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

from sem_abundance.errors import DataError, check_choice, check_level, listing, year_ranges
from sem_abundance.forecast import biomass
from sem_abundance.forecast.anova import anova
from sem_abundance.forecast.arima import arima
from sem_abundance.forecast.catch_options import catch_options, checked_multipliers
from sem_abundance.forecast.constants import NAMES, Constants, check_unused, option
from sem_abundance.forecast.inputs import Inputs, read_inputs
from sem_abundance.forecast.keywords import CatchKeywords
from sem_abundance.forecast.regression import Projection
from sem_abundance.forecast.results import Forecast


class Method(NamedTuple):
    project: Callable[[Inputs, Constants], Projection]
    needs: tuple[str, ...]  # series, besides the catch
    constants: tuple[str, ...]  # those that take the place of a regression
    settings: tuple[str, ...] = ()
    for_later_years: tuple[str, ...] = ()  # constants that next year's catch does not need


METHODS = {
    "shot-a": Method(biomass.shot_a, (), ("yield_ratio",)),
    "shot-b": Method(biomass.shot_b, ("recruit_index",), ("yield_ratio",)),
    "shot-c": Method(biomass.shot_c, ("stock_index",), ("yield_ratio",)),
    "drop": Method(biomass.drop, (), ("brody", "total_mortality"), (), ("fishing_mortality",)),
    "dope": Method(
        biomass.dope, ("catch_number",), ("brody", "total_mortality", "asymptotic_weight"), (), ("fishing_mortality",)
    ),
    "anova": Method(anova, ("effort",), ("fishing_mortality",), ("plus_group",)),
    "arima": Method(arima, (), (), ("order",)),
}


def catch(
    data: Any,
    method: str = "shot",
    *,
    multiplier: float | Iterable[float] = 1,
    years: int = 1,
    level: float = 0.95,
    **options: Unpack[CatchKeywords],
) -> Forecast:
    """Forecast the catch of the coming years, at this year's fishing mortality F or at a multiple of it.

    These are the short-cut methods of ICES (1985). They say what would be caught, and are not advice on what to take.

    Parameters
    ----------
    data : path or DataFrame
        A table with a row for each year, a column `catch`, and any other column that the method needs. If there is a
        column `recruit_index`, add a row for the coming year with its index and no catch.
    method : str
        How to forecast. `hindcast` shows which method has worked best for your stock.

        - "shot-a" needs only the catch, "shot-b" also `recruit_index`, and "shot-c" also `stock_index`. "shot" chooses
          the fullest of them that the columns allow.
        - "drop" allows for growth, and "dope" does so with the column `catch_number`.
        - "anova" needs `effort`, and the numbers caught at age in the columns `catch_age1`, `catch_age2` and so on.
        - "arima" is a time-series model of the catch.
    multiplier : float or list of float
        F in every coming year, divided by F in the last year. Give several to compare them.
    years : int
        How many years to forecast, up to 10. "arima" forecasts only one.
    level : float
        The probability of the intervals: 0.95 gives 95% intervals.
    **options : keywords
        If you give none of a method's constants, its coefficients are estimated by regression.

        - `yield_ratio`: the constant of "shot", which is the catch divided by the exploited biomass.
        - `brody` and `total_mortality`: the constants of "drop" and "dope". The first is the slope of a fish's weight
          next year on its weight this year, and the second is Z. "dope" also needs `asymptotic_weight`.
        - `fishing_mortality`: the mean F for "anova", or this year's F for "drop" and "dope" beyond one year.
        - `plus_group`: for "anova", False if the last age does not include all older fish.
        - `order`: for "arima", the tuple (p, d, q). By default (1, 0, 1).
        - `recruit_index` and `stock_index`: the name of a column, or a Fit, a history, a Prediction or a file of one of
          those. `lag` is the number of years from a row of the recruit index to the year in which its fish enter the
          catch.
        - `first_year`: leave out the years before this one.
        - `columns`: your own names for columns, as in `{"catch": "landings"}`.
        - The keywords of `read_data` say how to read the file.

    Returns
    -------
    Forecast
        Its `estimate` is for the last year forecast, at the first multiplier. `options` has every year and multiplier,
        and `notes` says what they assume.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> forecast = sa.forecast.catch("simulated-stock/catches.csv", multiplier=[0.8, 1, 1.2], years=2)
    >>> forecast.year, round(forecast.estimate), len(forecast.options)
    (2026, 532, 6)
    """
    check_choice("method", method, ("shot", *METHODS))
    check_level(level)
    multipliers = checked_multipliers(multiplier, years)
    inputs, constants = _prepare(data, options, by_age=method == "anova")
    if method == "shot":
        method = "shot-c" if inputs.has("stock_index") else "shot-b" if inputs.has("recruit_index") else "shot-a"
    chosen = METHODS[method]
    usable = chosen.constants + chosen.settings + (chosen.for_later_years if years > 1 else ())
    check_unused(method, constants.given(), usable)
    found = chosen.project(inputs, constants)
    check_unused(method, inputs.unused(options))

    notes = [*inputs.notes, *found.notes]
    history = inputs.whole("catch") if found.past is None else found.past
    if found.first_year > history.index[0]:
        unused = year_ranges(range(history.index[0], found.first_year))
        notes.append(f"The catch of {unused} is not used, because another series starts later.")
    if not any(role.startswith("recruit_index") for role in inputs.used):
        notes.append("Without a recruit index, the forecast takes next year's recruitment to be average.")
        if inputs.spare and method != "arima" and not inputs.has("recruit_index"):
            notes.append(
                f"Not used: {listing(inputs.spare)}. If one is a recruit index, name it as {option('recruit_index')}."
            )
    if found.per_recruit_index < 0:
        notes.append("The recruit index has a negative coefficient: more recruits, less catch. Check its lag.")
    if math.isnan(found.se):
        notes.append(f"{method}{'' if method == 'anova' else ' from stated constants'} gives no interval.")
    table = catch_options(found, inputs, multipliers, years, level, notes)
    estimate, lower, upper, se = map(float, table.loc[inputs.last + years, multipliers[0]])
    return Forecast(
        quantity="catch",
        year=int(inputs.last + years),
        method=method,
        basis=f"{found.basis}, {year_ranges(range(found.first_year, inputs.last + 1))}",
        estimate=estimate,
        lower=lower,
        upper=upper,
        se=se,
        level=math.nan if math.isnan(se) else level,
        multiplier=multipliers[0],
        _options=table,
        _table=found.coefficients,
        notes=tuple(notes),
        _past=history,
    )


def _prepare(data: Any, options: Mapping[str, Any], *, by_age: bool) -> tuple[Inputs, Constants]:
    """The series, up to the last year with a catch, and the constants."""
    constants = Constants.from_options(options)
    inputs = read_inputs(data, options, NAMES)
    if by_age and not inputs.ages("catch"):
        raise DataError(
            f"anova needs the numbers caught at each age, and {inputs.table.name} has none. "
            "Add them as the columns catch_age1, catch_age2 and so on."
        )
    roles = [f"catch_age{age}" for age in inputs.ages("catch")] if by_age else ["catch"]
    return replace(inputs, last=max(int(inputs.whole(role).index[-1]) for role in roles)), constants
