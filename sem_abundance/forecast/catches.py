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
    """Forecast the catch after the last year that has one.

    Parameters
    ----------
    data : path or DataFrame
        A table by year, with a column `catch` and whatever else the method uses.
    method : str
        shot (the fullest form that the columns allow), shot-a, shot-b, shot-c, drop, dope, anova or arima.
    multiplier : float or iterable of float
        The fishing mortality of every coming year, over that of the last. Give several for a table of your own.
    years : int
        How many years to forecast, up to 10. arima forecasts one.
    level : float
        The probability of the intervals.
    **options
        The constants `yield_ratio`, `brody`, `total_mortality`, `asymptotic_weight` and `fishing_mortality`, without
        which the coefficients come from a regression; `plus_group` and `order`; the indices `recruit_index` and
        `stock_index`, with `lag`; `first_year`, `columns`, and the settings of `read_data`.

    Returns
    -------
    Forecast
        Its `estimate` is for the last year forecast, at the first multiplier. `options` has every year and
        multiplier, and `notes` says what they assume.

    Examples
    --------
    >>> forecast = sa.forecast.catch("specs/simulated_stock/catches.csv", multiplier=[0.8, 1, 1.2], years=2)
    >>> forecast.year, forecast.multiplier, len(forecast.options)
    (2026, 0.8, 6)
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
