"""The rolling hindcast of section 2.6: forecast each of the last years from those before it, and rank the methods."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sem_abundance.errors import DataError, FitError, SpecError, check_choice, check_count, listing
from sem_abundance.forecast import year_classes
from sem_abundance.forecast.catches import METHODS
from sem_abundance.forecast.constants import NAMES, Constants, check_unused, option
from sem_abundance.forecast.inputs import Inputs, read_inputs
from sem_abundance.forecast.keywords import HindcastKeywords
from sem_abundance.forecast.regression import check_length
from sem_abundance.forecast.results import Hindcast
from sem_abundance.progress import progress
from sem_abundance.recruitment.curves import SHAPES

SHORTEST_FIT = 10  # years, unless the user asks for more forecasts than that leaves
_OF_RECRUITS = ("quantile", "ssb", "classes")
Trials = dict[str, Callable[[Inputs], float]]  # by label: the forecast for the year after `last`


def hindcast(
    data: Any, method: str | Iterable[str] = "all", *, last: int | None = None, **options: Unpack[HindcastKeywords]
) -> Hindcast:
    """Forecast each of the last years from the years before it, and rank the methods by their errors.

    Parameters
    ----------
    data : path, DataFrame or Fit
        A table with a row for each year, as for `catch` or `recruits`.
    method : str or list of str
        One method of `catch` or `recruits`, or several. "all" tries every catch method that the columns allow or, if
        the table has no catch, every method for recruitment. A catch method is tried by regression, and again with its
        constants if you give them.
    last : int, optional
        How many years to forecast. By default 10, or fewer if the series is shorter than 20 years.
    **options : keywords
        The options of `catch`, or those of `recruits`. Here `ssb` must be a column or a history, and not one number.

    Returns
    -------
    Hindcast
        It has the `ranking` of the methods, with the best first, and each year's `forecasts`.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> result = sa.forecast.hindcast("simulated-stock/catches.csv", ["shot", "dope"])
    >>> list(result.ranking.columns)
    ['skill', 'mean_square', 'cv']
    """
    asked = _asked(method)
    if isinstance(options.get("ssb"), Real):
        raise SpecError(f"{option('ssb')} is a number, and a hindcast needs every year's. Give its column or history.")
    for_curves = bool(set(asked) & set(SHAPES)) or ("all" in asked and options.get("ssb") is not None)
    inputs = read_inputs(data, options, (*NAMES, *_OF_RECRUITS), unshrunk=for_curves)
    quantity = _quantity(asked, inputs)
    stated = [name for name in (*NAMES, *_OF_RECRUITS) if options.get(name) is not None]
    check_unused("the hindcast", stated, NAMES if quantity == "catch" else _OF_RECRUITS)
    inputs = replace(inputs, last=int(inputs.whole(quantity).index[-1]))
    series = inputs.past("catch") if quantity == "catch" else inputs.whole("recruits")
    if last is None:
        last = min(10, max(3, len(series) - SHORTEST_FIT))
    check_count("last (--last)", last, 3)
    check_length(len(series), last + 3, f"Add years: {last} are forecast, from at least 3 before them")
    observed = series.iloc[-last:]
    if observed.nunique() == 1:
        raise DataError(
            f"the {quantity} is the same in each of the last {last} years, so there is nothing to forecast."
        )

    notes = list(inputs.notes)
    trials = (_of_catch if quantity == "catch" else _of_recruits)(asked, inputs, options, notes)
    forecasts = {f"mean {quantity}": series.expanding().mean().shift(), f"last {quantity}": series.shift()}
    with progress("Hindcasting", len(trials)) as advance:
        for label, trial in trials.items():
            estimates = {}
            try:
                for year in observed.index:
                    estimates[year] = max(0.0, trial(replace(inputs, last=year - 1)))
                forecasts[label] = pd.Series(estimates)
            except (DataError, FitError) as error:
                notes.append(f"{label} is left out, since it fails for {year}: {error}")
            advance(1)
    if len(forecasts) == 2:
        raise DataError("\n".join(["no method can forecast all of those years.", *notes[len(inputs.notes) :]]))
    check_unused("the hindcast", inputs.unused(options))
    if any(options.get(role) is not None for role in ("recruit_index", "stock_index", "ssb")):
        notes.append(
            "The hindcast uses each index as it is known today. If later years helped to estimate it, the forecasts "
            "look better than they would have been at the time."
        )

    table = pd.DataFrame({"observed": observed, **forecasts}).loc[observed.index].rename_axis("year")
    return Hindcast(score(table.drop(columns="observed"), observed), table, tuple(dict.fromkeys(notes)), quantity)


def score(forecasts: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """By method, best first: 1 − D/σ², D, and √D over the mean. σ² has divisor n − 1, as in the report's tables."""
    squares = (forecasts.sub(truth, axis=0) ** 2).mean()
    scores = {"skill": 1 - squares / truth.var(), "mean_square": squares, "cv": np.sqrt(squares) / truth.mean()}
    return pd.DataFrame(scores).sort_values("mean_square", kind="stable").rename_axis("method")


def _asked(method: str | Iterable[str]) -> list[str]:
    asked = list(method) if isinstance(method, Iterable) and not isinstance(method, str) else [method]
    if not asked:
        raise SpecError('method is empty. Give a name, several, or "all".')
    for name in asked:
        check_choice("method", name, ("shot", *METHODS, *year_classes.METHODS, "all"))
    return asked


def _quantity(asked: list[str], inputs: Inputs) -> str:
    of_recruits = [name for name in asked if name in year_classes.METHODS]
    of_catch = [name for name in asked if name not in (*of_recruits, "all")]
    if of_catch and of_recruits:
        raise SpecError(
            f"the hindcast cannot rank forecasts of the catch ({listing(of_catch)}) with forecasts of recruitment "
            f"({listing(of_recruits)}). Give methods of one kind."
        )
    only_recruits = not of_catch and inputs.has("recruits") and not inputs.has("catch")
    return "recruits" if of_recruits or only_recruits else "catch"


def _of_recruits(asked: list[str], inputs: Inputs, options: Mapping[str, Any], notes: list[str]) -> Trials:
    needs = {"category": "recruit_index", **dict.fromkeys(("transition", *SHAPES), "ssb")}
    allowed = [name for name in year_classes.METHODS if inputs.has(needs.get(name, "recruits"))]
    chosen = [name for name in year_classes.METHODS if name in asked or ("all" in asked and name in allowed)]
    stated = {name: options[name] for name in ("quantile", "classes") if options.get(name) is not None}
    check_unused("the hindcast", stated, [setting for name in chosen for setting in year_classes.METHODS[name]])
    settings = year_classes.Settings(**stated, lag=options.get("lag"))

    def estimate(name: str, then: Inputs) -> float:
        return year_classes.project(name, then, settings, notes).estimate

    return {name: partial(estimate, name) for name in chosen}


def _of_catch(asked: list[str], inputs: Inputs, options: Mapping[str, Any], notes: list[str]) -> Trials:
    constants = Constants.from_options(options)
    trials = list(_trials(_chosen(asked, inputs, notes), constants))
    check_unused("the hindcast", constants.given(), [name for *_, stated in trials for name in stated.given()])

    def estimate(name: str, stated: Constants, then: Inputs) -> float:
        return METHODS[name].project(then, stated).estimate

    return {label: partial(estimate, name, stated) for label, name, stated in trials}


def _chosen(asked: list[str], inputs: Inputs, notes: list[str]) -> list[str]:
    allowed = [name for name in METHODS if all(map(inputs.has, METHODS[name].needs))]
    groups = {
        "all": [name for name in allowed if name != "anova" or inputs.ages("catch")],
        "shot": [name for name in allowed if name.startswith("shot")],
    }
    chosen = [name for name in METHODS if any(name in groups.get(one, [one]) for one in asked)]
    if "anova" in chosen and not inputs.ages("weight"):
        chosen.remove("anova")
        notes.append("anova is left out: without columns such as weight_age1 it forecasts numbers, not the catch.")
    return chosen


def _trials(methods: list[str], constants: Constants) -> Iterator[tuple[str, str, Constants]]:
    """Each method's label, name and constants: once by regression, and again where all its constants are stated."""
    for name in methods:
        method = METHODS[name]
        settings = {setting: getattr(constants, setting) for setting in method.settings}
        yield name, name, Constants(**settings)
        only_drop = name == "dope" and constants.asymptotic_weight is None  # the two share their other constants
        if not only_drop and (values := constants.together(name, *method.constants)):
            stated: dict[str, Any] = dict(zip(method.constants, values, strict=True))
            yield f"{name} (stated)", name, Constants(**settings, **stated)
