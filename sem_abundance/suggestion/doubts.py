"""Signs, in the table itself, that the chosen model asks more of its series than they can give."""

import re

import numpy as np

from sem_abundance.data import of_the_fishery
from sem_abundance.data.names import unbracketed, words
from sem_abundance.errors import listing
from sem_abundance.notes import warning
from sem_abundance.spec import Settings
from sem_abundance.structure.pairwise import pairwise_correlation
from sem_abundance.suggestion.plan import SHORT, Series, on_logs

_WEAK = 0.15  # a mean correlation
_LEAST_WEIGHT = 10  # as much evidence as one pair of series gives in 13 years
_FISHED = re.compile(
    "(catch(es)?|harvest|yield|effort|captur[ae]s?|desembarques?|d[eé]barquements?|fangst)( (t|kg|tonnes|tons))?"
)
_TRANSFORMED = frozenset(["log", "ln", "logged", "sqrt"])


def doubts(series: Series, settings: Settings) -> list[str]:
    """With no transform a series may rightly fall as abundance rises, and may be on any scale."""
    notes = []
    if fished := [name for name in series if _is_of_the_fishery(name, series)]:
        notes.append(
            f"By name, {listing(fished)} may follow the fishery rather than the stock: a catch is an index only while "
            "effort is steady. To choose the series, give --where series=NAME for each."
        )
    if settings.transform == "none":
        return notes
    if named := [name for name in series if _TRANSFORMED & set(words(name))]:
        notes.append(
            f"By name, {listing(named)} may be on logs or square roots already, and would then be transformed twice. "
            "If so, undo that in the file."
        )
    if (correlation := _mean_correlation(series, settings)) < _WEAK:
        text = (
            f"These series barely move together: where they overlap, their mean correlation is {correlation:.2f}. "
            "Either abundance changed little beside their errors, or they do not measure one thing, so a flat history "
            "is no evidence of a steady stock. If they are parts of a total (strata, colonies), add them up with "
            "--total. Or keep only the series that you trust: --where series=NAME for each."
        )
        notes.append(warning("signal", text))
    return notes


def _is_of_the_fishery(name: str, series: Series) -> bool:
    """A plain catch is kept, as anglers' catches index a run; so is whatever a long table lists as a series."""
    is_amount = _FISHED.fullmatch(" ".join(words(unbracketed(name)))) and "/" not in name and "per" not in words(name)
    return bool(is_amount or of_the_fishery(name, series))


def _mean_correlation(series: Series, settings: Settings) -> float:
    """Over pairs, each weighted by its years less 3; NaN on too little overlap. Zeros are left out on logs."""
    with np.errstate(all="ignore"):
        scaled = np.column_stack(
            [np.log(values) if on_logs(settings) else np.sqrt(values) for values in series.values()]
        )
        scaled = np.ma.masked_invalid(scaled)
        standardised = ((scaled - scaled.mean(0)) / scaled.std(0)).filled(np.nan)
    (correlation,), (count,) = pairwise_correlation(standardised[None])
    weights = np.tril(count - 3, -1) * (count >= SHORT) * (correlation != 0)  # a pair that does not vary has none
    return (weights * correlation).sum() / weights.sum() if weights.sum() >= _LEAST_WEIGHT else np.nan
