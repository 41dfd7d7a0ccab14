"""The report's own words: the answer in sentences, and how to read each table."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from sem_abundance.data import Table
from sem_abundance.errors import counted, listing, year_ranges
from sem_abundance.output.plots.style import share
from sem_abundance.output.text.tables import number
from sem_abundance.records import Ratio

STRONG, WEAK = 0.7, 0.4  # reliabilities
_CLEAR = 0.8  # the probability of being the best at which an indicator is simply called so
GUIDES = {
    "agreement": "Weight is the indicator's share in the estimate for a year that has them all.",
    "residuals": (
        "A residual is a value less its prediction, in standard deviations: from all the other values (leave-one-out), "
        "or from earlier years (one-step). Look for runs of one colour along a row."
    ),
    "residual_tests": "A small p-value counts against the model. An alarm allows for the number of tests.",
    "modifications": (
        "Each line could be added to the spec. The index predicts the fall in χ², and the improvement is the fall "
        "when refitted."
    ),
    "retrospective": (
        "“Then” is a year's estimate from the data up to that year, and “now” from all the data. These runs, and those "
        "that leave out an indicator, take the parameters as exact, so they differ from the history at the top."
    ),
    "hindcast": "MAE is the mean absolute error a year ahead, and MASE its ratio to that of repeating the last value.",
    "cross_validation": (
        "Under “gaps” a third of one indicator was hidden, and under “ahead” the last years of them all. Cover is the "
        "share of the hidden values that the intervals held, or of the pairs of halves that agreed."
    ),
    "influence": "Each row sets the history without that indicator against the history from all of them.",
}
QUESTIONS = {
    "agreement": "Do the indicators agree?",
    "influence": "Does the answer hang on one of them?",
    "retrospective": "Will it change next year?",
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
        return "No indicator has a value that year, so this rests on the model alone.", True
    if trust.loc[list(seen), "verdict"].isin([*_POOR, "against the others"]).all():
        alone = f"That year has only {_named(seen)}, a weak indicator."
        return alone if len(seen) == 1 else "Every indicator with a value that year is weak.", True
    if len(seen) == 1:
        return f"From {_named(seen)} alone that year.", False
    return f"From {counted(len(seen), 'indicator')} that year.", False


def change(ratio: Ratio) -> dict[str, str]:
    return {
        "title": f"{year_ranges(ratio.recent)} against {year_ranges(ratio.earlier)}",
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
        sentences.append(f"The data do not settle which indicator is best. It is most probably {named}.")
    if len(poor := trust.index[trust["verdict"].isin(_POOR)]):
        sentences.append(f"Taken alone, {_named(poor)} {'says' if len(poor) == 1 else 'say'} little.")
    if contrary.any():
        sentences.append(f"Do not trust {_named(trust.index[contrary], 'or')}, which the others contradict.")
    return " ".join(sentences)


def _named(names: Iterable[str], joiner: str = "and") -> str:
    """In quotation marks, since a name such as "lower" or "catch" would pass for a word of the sentence."""
    return listing((f"“{name}”" for name in names), joiner, 6)


def _percent(ratio: float) -> str:
    whole = round(100 * (ratio - 1))
    return f"{whole:+,}%".replace("-", "−") if whole else "0%"
