"""The reduction over three generations, as criterion A of the IUCN Red List measures it."""

import math
from numbers import Real

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import DataError, SpecError, check_choice, check_level, counted
from sem_abundance.notes import caution, gravest_first, information
from sem_abundance.posterior.histories import Histories, divided, quantiles
from sem_abundance.records import RedList

# The least reduction of each category. Those of NT are JARA's convention (Winker and Sherley 2019).
THRESHOLDS = {
    "A2": {"CR": 0.8, "EN": 0.5, "VU": 0.3, "NT": 0.2, "LC": -math.inf},
    "A1": {"CR": 0.9, "EN": 0.7, "VU": 0.5, "NT": 0.4, "LC": -math.inf},
}
_LEAST_YEARS, _LONGEST_GENERATION = 10, 200


def check_red_list(generation_length: float, criterion: str) -> None:
    check_choice("criterion", criterion, THRESHOLDS)
    is_number = isinstance(generation_length, Real) and not isinstance(generation_length, bool)
    if not is_number or not 0 < generation_length <= _LONGEST_GENERATION:
        raise SpecError(
            f"the generation length is {generation_length!r}. "
            f"Give it in years, above 0 and up to {_LONGEST_GENERATION}."
        )


def red_list(histories: Histories, generation_length: float, criterion: str, level: float) -> tuple[RedList, Array]:
    """With each draw's reduction."""
    check_red_list(generation_length, criterion)
    check_level(level)
    span = max(_LEAST_YEARS, math.floor(3 * generation_length + 0.5))
    known = ~np.isnan(histories.abundance[0])
    years = histories.data.years[known]
    abundance = histories.abundance[:, known]
    last = int(years[-1])
    start = int(np.searchsorted(years, last - span))
    observed = divided(abundance[:, -1], abundance[:, start])
    left, missing, seen = observed, int(years[start] - (last - span)), last - int(years[start])
    notes = histories.change_notes([int(years[start]), last], "The reduction")
    if missing:
        left = observed * np.exp(missing * _rates_before(histories.seed, years[start:], abundance[:, start:], missing))
        text = (
            f"The data cover {seen} of the {span} years, from {years[start]}, and over those the reduction is "
            f"{1 - np.median(observed):.0%}. For the {counted(missing, 'year')} before, the same mean rate of change "
            f"is assumed. So {missing / span:.0%} of the period is extrapolated and not seen."
        )
        notes.append(caution("red list", text))
    reduction, thresholds = 1 - left, THRESHOLDS[criterion]
    limits = quantiles(reduction, level)
    at_least = [float((reduction >= least).mean()) for least in thresholds.values()]
    text = (
        f"This reduction informs criterion {criterion} of the Red List, and is no assessment. That also depends on the "
        "causes, on whether these series follow the mature individuals of the whole population, and on other criteria."
    )
    result = RedList(
        float(limits["estimate"]),
        float(limits["lower"]),
        float(limits["upper"]),
        next(name for name, least in thresholds.items() if limits["estimate"] >= least),
        dict(zip(thresholds, np.diff([0, *at_least]).tolist(), strict=True)),
        criterion,
        (last - span, last),
        float(1 - np.median(observed)),
        gravest_first(notes, [information("red list", text)], histories.notes),
    )
    return result, reduction


def _rates_before(seed: int, years: Array, abundance: Array, missing: int) -> Array:
    """(D,): the mean yearly change on logs in the missing years, taking theirs and the seen ones' to be alike."""
    if len(years) < 3 or (abundance <= 0).any(1).mean() > 0.025:
        raise DataError(
            "the history is shorter than three generations, and cannot be extended: that needs three years of "
            'abundance clearly above zero. Use "transform: log" on positive indices.'
        )
    logs, seen = np.log(np.where(abundance > 0, abundance, abundance[abundance > 0].min())), years[-1] - years[0]
    spread = (np.diff(logs, axis=1) / np.sqrt(np.diff(years))).std(1, ddof=1)
    normals = np.random.default_rng([seed, 5]).standard_normal(len(logs))
    return (logs[:, -1] - logs[:, 0]) / seen + spread * np.sqrt(1 / seen + 1 / missing) * normals
