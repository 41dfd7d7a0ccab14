"""The report's own words: the answer in sentences, and how to read each table."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from sem_abundance.data import Table
from sem_abundance.errors import counted, listing, year_ranges
from sem_abundance.output.plots.red_list import CATEGORIES
from sem_abundance.output.plots.style import share
from sem_abundance.output.text.tables import number
from sem_abundance.records import Ratio, RedList

STRONG, WEAK = 0.7, 0.4  # reliabilities
_CLEAR = 0.8  # the probability of being the best at which an indicator is simply called so
GUIDES = {
    "agreement": (
        "The correlation is between one indicator and what the others say together. The weight is the indicator's "
        "share in the estimate, in a year when every indicator has a value."
    ),
    "residuals": (
        "A residual is the difference between a value and its prediction, in standard deviations. A leave-one-out "
        "prediction uses all the other values, and a one-step prediction uses the earlier years. A long run of one "
        "colour along a row means that the model misses something in that indicator."
    ),
    "residual_tests": (
        "A small p-value counts against the model. Among many tests some are small by chance, so an alarm is raised "
        "only when a p-value is too small for that."
    ),
    "modifications": (
        "Each row is a line that you could add to the spec. The more χ² falls, the better that line would make the "
        "fit. The predicted fall, or modification index, is a quick estimate. The improvement is the fall when the "
        "model is fitted again."
    ),
    "retrospective": (
        "“Then” is the estimate for a year from the data up to that year. “Now” is the estimate from all the data. "
        "Mohn's rho is their mean relative difference."
    ),
    "hindcast": (
        "Each indicator was predicted one year ahead. MAE is the mean absolute error of those predictions. A MASE "
        "below 1 means that the model did better than repeating the last value."
    ),
    "cross_validation": (
        "Some values were hidden, and the model was fitted again to predict them. In “gaps” a third of one indicator "
        "was hidden, and in “ahead” the last years of all of them. About 95% of the hidden values should lie inside "
        "the 95% intervals. In “halves” the indicators were split into two groups, and the number is the share of the "
        "splits in which both groups gave the same change, within their intervals."
    ),
    "influence": (
        "Each row says how far two figures move without that indicator: the ratio of the last two years to the three "
        "before, and the estimate for the last year."
    ),
}
QUESTIONS = {
    "agreement": "Do the indicators agree?",
    "influence": "Does the answer depend on one indicator?",
    "retrospective": "Do estimates change when new years arrive?",
    "cross_validation": "Does the model predict hidden values?",
}
_POOR = ("weak", "no information")


def quantity(table: Table, name: str = "") -> str:
    """What a history of this table is of. `name` is the spec's, where the model has several."""
    if name:
        return name[0].upper() + name[1:]
    by_year_class = table.shifted or re.search("class|cohort", table.time, re.IGNORECASE)
    return "Year-class strength" if by_year_class else "Abundance"


def figure(value: float) -> str:
    """A number for a sentence: three or four figures, with thousands marked."""
    text = number(float(f"{value:.4g}") if abs(value) >= 1e4 else value, 3)
    return (f"{int(text):,}" if text.lstrip("-").isdigit() else text).replace("-", "−")


def support(seen: Sequence[str], trust: pd.DataFrame) -> tuple[str, bool]:
    """What the latest estimate rests on, given the indicators `seen` that year, and whether that is too little."""
    if not seen:
        return "No indicator has a value in that year, so this estimate comes from the model alone.", True
    if trust.loc[list(seen), "verdict"].isin([*_POOR, "against the others"]).all():
        alone = f"That year has only {_named(seen)}, a weak indicator."
        return alone if len(seen) == 1 else "Every indicator with a value that year is weak.", True
    if len(seen) == 1:
        return f"Only {_named(seen)} has a value in that year.", False
    return f"{counted(len(seen), 'indicator')} have a value in that year.", False


def total_support(uncounted: float) -> tuple[str, bool]:
    """The same for a total, given the share of it that was not counted that year."""
    if not uncounted > 0:
        return "Every part was counted in that year.", False
    if uncounted >= 1:
        return "No part was counted in that year, so this estimate comes from the model alone.", True
    return f"Parts that were not counted in that year make up {share(uncounted)} of it.", uncounted > 0.5


def reduction(result: RedList) -> dict[str, str]:
    """As a change, which is negative for a reduction, so that it reads like the recent change beside it."""
    category = result.category
    return {
        "title": f"Change from {result.years[0]} to {result.years[1]}",
        "size": _percent(1 - result.reduction),
        "limits": f"{_percent(1 - result.upper)} to {_percent(1 - result.lower)}",
        "category": f"{CATEGORIES[category]} ({category})",
        "probability": share(result.probabilities[category]),
    }


def change(ratio: Ratio) -> dict[str, str]:
    return {
        "title": f"Change from {year_ranges(ratio.earlier)} to {year_ranges(ratio.recent)}",
        "size": _percent(ratio.estimate),
        "limits": f"{_percent(ratio.lower)} to {_percent(ratio.upper)}",
        "decline": share(ratio.probability_of_decline),
    }


def trust_table(reliability: pd.DataFrame, years: Mapping[str, int], faults: Mapping[str, str]) -> pd.DataFrame:
    """The indicators, the most reliable first. A fault that the diagnostics found takes the place of a grade."""
    grades = ["strong" if value >= STRONG else "fair" if value >= WEAK else "weak" for value in reliability["estimate"]]
    table = reliability.assign(
        n=[years[name] for name in reliability.index],
        verdict=[faults[name] or grade for name, grade in zip(reliability.index, grades, strict=True)],
    )
    return table.sort_values("estimate", ascending=False, kind="stable")


def trust_sentence(trust: pd.DataFrame) -> str:
    """On the indicators of one latent variable."""
    if len(trust) == 1:
        return f"The history rests on {_named(trust.index)} alone."
    contrary = trust["verdict"] == "against the others"
    chances, sentences = trust.loc[~contrary, "probability_best"].sort_values(ascending=False, kind="stable"), []
    if len(chances) and chances.iloc[0] >= _CLEAR:
        sentences.append(
            f"The most reliable indicator is {_named(chances.index[:1])} (probability {share(chances.iloc[0])})."
        )
    elif len(chances):
        leaders = chances[chances.cumsum().shift(fill_value=0) < _CLEAR].head(3)
        named = listing((f"“{name}” ({share(chance)})" for name, chance in leaders.items()), "or")
        sentences.append(f"The data do not show clearly which indicator is best. It is most probably {named}.")
    return " ".join([*sentences, *doubts(trust)])


def doubts(trust: pd.DataFrame) -> list[str]:
    """On the indicators that say little, or that the others contradict."""
    contrary, sentences = trust["verdict"] == "against the others", []
    if len(poor := trust.index[trust["verdict"].isin(_POOR)]):
        sentences.append(f"Taken alone, {_named(poor)} {'says' if len(poor) == 1 else 'say'} little about the changes.")
    if contrary.any():
        sentences.append(f"Do not trust {_named(trust.index[contrary], 'or')}, which the others contradict.")
    return sentences


def _named(names: Iterable[str], joiner: str = "and") -> str:
    """In quotation marks, since a name such as "lower" or "catch" would pass for a word of the sentence."""
    return listing((f"“{name}”" for name in names), joiner, 6)


def _percent(ratio: float) -> str:
    whole = round(100 * (ratio - 1))
    return f"{whole:+,}%".replace("-", "−") if whole else "0%"
