"""A history by any method, and the usual answers about it."""

from contextlib import suppress
from dataclasses import dataclass, replace

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.errors import DataError, SpecError, check_choice, check_count, check_level
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.inference.scores import plug_in_history
from sem_abundance.notes import gravest_first
from sem_abundance.posterior.answers import Answers
from sem_abundance.posterior.histories import Histories, Noted
from sem_abundance.posterior.prediction import project
from sem_abundance.posterior.red_list import check_red_list, red_list
from sem_abundance.posterior.reliability import reliability_table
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
    """The table with its notes, and the draws behind it if it has any."""
    if request.method == "posterior":
        answers = analysis.answers(request.seed, data, request.of)
        return answers.relative(request.level) if request.relative else answers.history(request.level), answers
    quantity = quantity_of(analysis.structure, request.of)
    scored = data or analysis.problem.data
    columns, notes = plug_in_history(analysis.solution, request.method, request.level, scored, quantity)
    return (columns, gravest_first(notes, analysis.notes, scored.notes)), None


def reconstruct(analysis: Analysis, request: Request, data: Observations | None = None) -> HistoryResult:
    (columns, notes), answers = history(analysis, request, data)
    quantity = quantity_of(analysis.structure, request.of)
    name = quantity.name if analysis.problem.layout.r > 1 or quantity.is_total else ""
    units = "its own mean" if request.relative else quantity.units
    result = HistoryResult(
        analysis.provenance, request.method, request.level, request.seed, name, units, columns, notes
    )
    if answers is None:
        return result
    if request.project:
        projection, (assumption, *further) = project(answers, request.project, "persistence", request.level)
        result = replace(result, projection=projection, assumption=assumption, notes=gravest_first(notes, further))
    return with_changes(with_model_answers(result, answers), answers.histories, request)


def with_model_answers(result: HistoryResult, answers: Answers) -> HistoryResult:
    """With what only one model can say: each indicator's reliability, the stories, and how well it was sampled."""
    sampler = {name: getattr(answers.draws, name) for name in ("converged", "r_hat", "ess", "ess_bulk", "ess_tail")}
    reliability = reliability_table(answers.calibration, result.level)
    return replace(result, reliability=reliability, sampler=sampler, stories=answers.stories)


def with_changes(result: HistoryResult, histories: Histories, request: Request) -> HistoryResult:
    """With the recent change, the Red List reduction and the shares.

    The first is None where the history is too short, or not above zero. A total that may be zero has no shares.
    """
    ratio = reduction = shares = None
    notes: list[str] = []
    with suppress(DataError, SpecError):
        ratio = histories.ratio(None, None, request.level)
        notes += ratio.notes
    if request.generation_length is not None:
        reduction, _ = red_list(histories, request.generation_length, request.criterion, request.level)
        notes += reduction.notes
    if histories.quantity.is_total:
        with suppress(DataError):
            shares, _ = histories.shares(request.level)
    return replace(result, ratio=ratio, red_list=reduction, shares=shares, notes=gravest_first(result.notes, notes))
