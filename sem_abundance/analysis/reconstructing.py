"""A history by any method, and the usual answers about it."""

from contextlib import suppress
from dataclasses import dataclass, replace

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.errors import DataError, SpecError, check_choice, check_count, check_level
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.inference.scores import plug_in_history
from sem_abundance.posterior.answers import Answers, Noted
from sem_abundance.posterior.prediction import project
from sem_abundance.posterior.red_list import check_red_list, red_list
from sem_abundance.records import HistoryResult
from sem_abundance.structure.observations import Observations

METHODS = ("posterior", "regression", "bartlett")


@dataclass(frozen=True)
class Request:
    """What is asked of a history. It is checked before any work is done."""

    method: str = "posterior"
    level: float = 0.95
    seed: int = 0
    of: str | None = None
    relative: bool = False
    project: int = 0
    generation_length: float | None = None
    criterion: str = "A2"

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_level(self.level)
        check_count("seed", self.seed)
        check_count("the number of years to project", self.project)
        if self.method != "posterior" and (self.project or self.relative or self.generation_length is not None):
            raise SpecError(
                "a projection, a relative history and a Red List reduction need the posterior's draws. "
                'Use the method "posterior" (in a command, --method posterior).'
            )
        if self.relative and self.project:
            raise SpecError("a projection is in the reference's units. Ask for --project or --relative, not both.")
        if self.generation_length is not None:
            check_red_list(self.generation_length, self.criterion)
        elif self.criterion != "A2":
            raise SpecError(
                "a criterion applies to the Red List reduction. Give a generation length too, or leave it out."
            )


def history(analysis: Analysis, request: Request, data: Observations | None = None) -> tuple[Noted, Answers | None]:
    """The table with its own notes, and the draws behind it if it has any."""
    answers = None
    if request.method == "posterior":
        answers = analysis.answers(request.seed, data, request.of)
        columns, notes = answers.relative(request.level) if request.relative else answers.history(request.level)
    else:
        quantity = quantity_of(analysis.structure, request.of)
        columns, notes = plug_in_history(
            analysis.solution, request.method, request.level, data or analysis.problem.data, quantity
        )
    return (columns, [*notes, *(data.notes if data else ())]), answers


def reconstruct(analysis: Analysis, request: Request, data: Observations | None = None) -> HistoryResult:
    """The ratio is None where the history is too short, or not above zero."""
    (columns, own), answers = history(analysis, request, data)
    quantity, level = quantity_of(analysis.structure, request.of), request.level
    name = quantity.name if analysis.problem.layout.r > 1 or quantity.is_total else ""
    units = "its own mean" if request.relative else quantity.units
    result = HistoryResult(analysis.provenance, request.method, level, request.seed, name, units, columns, ())
    if answers is None:
        return replace(result, notes=tuple(dict.fromkeys((*analysis.notes, *own))))
    draws, notes = answers.draws, [*answers.draws.notes, *analysis.signal_notes]
    with suppress(DataError, SpecError):
        result = replace(result, ratio=(ratio := answers.ratio(None, None, level)))
        notes += ratio.notes
    if request.generation_length is not None:
        result = replace(
            result, red_list=(found := red_list(answers, request.generation_length, request.criterion, level)[0])
        )
        notes += found.notes
    if request.project:
        projection, (assumption, *further) = project(answers, request.project, "persistence", level)
        result, own = replace(result, projection=projection, assumption=assumption), own + further
    with suppress(DataError):  # a total that may be zero has no shares
        result = replace(result, shares=answers.shares(level)[0] if quantity.is_total else None)
    sampler = {name: getattr(draws, name) for name in ("converged", "r_hat", "ess", "ess_bulk", "ess_tail")}
    notes = list(dict.fromkeys([*notes, *own, *analysis.history_notes]))
    return replace(result, reliability=answers.reliability(level)[0], sampler=sampler, notes=tuple(notes))
