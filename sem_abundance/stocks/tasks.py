"""What is taken from each stock's fit: its estimates, or its history."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, history
from sem_abundance.errors import check_count
from sem_abundance.inference import criteria
from sem_abundance.inference.bootstrap import MAX_REPLICATES
from sem_abundance.inference.goodness import needs_simulation
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.notes import gravest_first
from sem_abundance.output.text.summaries import METHODS
from sem_abundance.posterior.red_list import THRESHOLDS, red_list

# Each table's columns, and types that leave room for a failed stock's gaps.
_PARAMETERS = {
    **dict.fromkeys(("lhs", "op", "rhs", "label"), "object"),
    **dict.fromkeys(("estimate", "se", "lower", "upper"), "float"),
    **dict.fromkeys(("free", "at_bound"), "boolean"),
}
_FIT_FACTS = {
    "n_observations": "Int64",
    **dict.fromkeys(("chi_square", "df", "p_value", "p_calibrated", "log_likelihood", "aicc"), "float"),
}
_HISTORY = {
    "year": "Int64",
    **dict.fromkeys(("estimate", "lower", "upper", "mean", "se", "cv", "log_se"), "float"),
    "n_indicators": "Int64",
}


@dataclass(frozen=True)
class Task:
    """`work` takes a stock's fit to its columns, facts and notes. The first two have the types given here."""

    name: str  # of its rows, in JSON
    title: str
    arguments: Mapping[str, Any]
    work: Callable[[Analysis], tuple[Columns, dict[str, Any], Iterable[str]]]
    columns: Mapping[str, str]
    facts: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)  # the columns that only some models have


def fitting(replicates: int, seed: int) -> Task:
    check_count("replicates", replicates, 0, MAX_REPLICATES)
    check_count("seed", seed)
    arguments, work = {"replicates": replicates, "seed": seed}, partial(_estimates, replicates, seed)
    return Task("parameters", "Parameters, with 95% Wald limits", arguments, work, _PARAMETERS, _FIT_FACTS)


def reconstructing(request: Request) -> Task:
    title = f"Abundance, with {request.level * 100:.4g}% intervals, by {METHODS[request.method]}"
    arguments, facts = {name: getattr(request, name) for name in ("method", "level", "seed")}, {"units": "object"}
    if request.generation_length is not None:
        figures = (
            "reduction",
            "reduction_lower",
            "reduction_upper",
            *(f"probability_{one}" for one in THRESHOLDS["A2"]),
        )
        facts |= {"category": "object", **dict.fromkeys(figures, "float")}
    return Task("history", title, arguments, partial(_history, request), _HISTORY, facts, {"uncounted": "float"})


def _estimates(replicates: int, seed: int, fit: Analysis) -> tuple[Columns, dict[str, Any], list[str]]:
    test, calibrated = fit.tests(None if needs_simulation(fit.problem) and not replicates else replicates, seed)
    facts = {
        "n_observations": int(fit.problem.used.sum()),
        "chi_square": test.statistic,
        "df": test.df,
        "p_value": test.p_value,
        "p_calibrated": calibrated.p_value if calibrated else np.nan,
        "log_likelihood": fit.log_likelihood,
        "aicc": criteria.aicc(fit.solution, fit.log_likelihood),
    }
    return fit.parameters, facts, [*fit.notes, *filter(None, [(calibrated or test).note])]


def _history(request: Request, fit: Analysis) -> tuple[Columns, dict[str, Any], list[str]]:
    (columns, notes), answers = history(fit, request)
    facts: dict[str, Any] = {
        "units": "its own mean" if request.relative else quantity_of(fit.structure, request.of).units
    }
    if answers and request.generation_length is not None:
        found = red_list(answers.histories, request.generation_length, request.criterion, request.level)[0]
        facts |= {"category": found.category, "reduction": found.reduction}
        facts |= {"reduction_lower": found.lower, "reduction_upper": found.upper}
        facts |= {f"probability_{name}": chance for name, chance in found.probabilities.items()}
        notes = gravest_first(notes, found.notes)
    return columns, facts, list(notes)
