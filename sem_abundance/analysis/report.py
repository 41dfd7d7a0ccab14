"""What a report says of one fit or several."""

from collections.abc import Sequence
from dataclasses import replace

from sem_abundance.analysis.comparing import Comparing
from sem_abundance.analysis.diagnosing import Diagnosing
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, reconstruct, with_changes, with_model_answers
from sem_abundance.errors import SpecError, listing
from sem_abundance.frames import frame
from sem_abundance.notes import Note, caution, gravest_first, warning
from sem_abundance.output.html.wording import trust_table
from sem_abundance.output.text.tables import probability
from sem_abundance.records import FitResult, HistoryResult, ReportResult

_SIGNIFICANT = 0.05


def report_on(
    fits: Sequence[Analysis],
    comparing: Comparing | None,
    request: Request,
    replicates: int | None,
    cross_validated: bool,
) -> ReportResult:
    names = comparing.names if comparing else [fits[0].name]
    chosen = comparing.best if comparing else 0
    fit = fits[chosen]
    answer, averaged = _answer(fit, comparing, request)
    if (answer.history["estimate"] <= 0).any():  # a percentage means nothing in a history that may cross zero
        answer = replace(answer, ratio=None)
    # The tests of fit are calibrated as the comparison's are, so that the two tables agree.
    results = tuple(
        one.result(*(comparing.calibration(one) if comparing else (replicates, request.seed))) for one in fits
    )
    diagnosis = diagnosing_for(fit, comparing if averaged else None, request).result(cross_validated)
    notes = gravest_first(
        _convergence_notes(names, fits),
        answer.notes,
        diagnosis.warnings,
        _test_notes(names[chosen], results[chosen]),
        comparing.notes if comparing else (),
    )
    years = dict(zip(fit.structure.indicators, fit.problem.data.seen.sum(0), strict=True))
    verdicts = frame(diagnosis.checks["agreement"].columns, "indicator")["verdict"]
    assert answer.reliability is not None
    return ReportResult(
        results,
        tuple(names),
        chosen,
        comparing.result() if comparing else None,
        answer,
        averaged,
        trust_table(frame(answer.reliability, "indicator"), years, verdicts),
        diagnosis,
        comparing.replicates if comparing else replicates,
        warnings=tuple(note for note in notes if note.gravity == "warning"),
        notes=tuple(note for note in notes if note.gravity != "warning"),
    )


def diagnosing_for(fit: Analysis, averaged: Comparing | None, request: Request) -> Diagnosing:
    """The diagnostics whose reruns are of the history at the top of the report."""
    return (averaged or fit).diagnosing(request.seed, request.of)


def _answer(fit: Analysis, comparing: Comparing | None, request: Request) -> tuple[HistoryResult, bool]:
    """The average over the models where there can be one, and whether there is."""
    if comparing is None:
        return reconstruct(fit, request), False
    try:
        average = comparing.average_result(request.level, request.seed, request.of)
    except SpecError as error:
        alone = reconstruct(fit, request)
        note = caution("average", f"The history is that of {comparing.names[comparing.best]} alone: {error}")
        return replace(alone, notes=gravest_first([note], alone.notes)), False
    answer = with_model_answers(average, fit.answers(request.seed, of=request.of))
    return with_changes(answer, comparing.averaged_histories(request.seed, request.of), request), True


def _convergence_notes(names: Sequence[str], fits: Sequence[Analysis]) -> list[Note]:
    failed = [name for name, fit in zip(names, fits, strict=True) if not fit.solution.converged]
    text = f"The fit of {listing(failed)} did not converge. Do not rely on what this page says of it."
    return [warning("convergence", text)] if failed else []


def _test_notes(name: str, result: FitResult) -> list[Note]:
    p_value = (result.chi_square_calibrated or result.chi_square).p_value
    if not p_value < _SIGNIFICANT:
        return []
    text = f"The test of fit counts against {name} (p {'= ' if p_value >= 0.001 else ''}{probability(p_value)})."
    return [caution("test of fit", text)]
