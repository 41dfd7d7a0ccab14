"""What a report says of one fit or several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sem_abundance.analysis.comparing import Comparing
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, reconstruct
from sem_abundance.errors import SpecError, listing
from sem_abundance.frames import frame
from sem_abundance.inference.scores import below_zero_notes
from sem_abundance.output.html.wording import trust_table
from sem_abundance.output.text.tables import probability
from sem_abundance.records import HistoryResult, ReportResult


def report_on(
    fits: Sequence[Analysis],
    comparing: Comparing | None,
    request: Request,
    replicates: int | None,
    cross_validated: bool,
) -> ReportResult:
    names = comparing.names if comparing else [fits[0].name]
    chosen = int(np.nan_to_num(comparing.weights).argmax()) if comparing else 0
    fit, name, averaged = fits[chosen], names[chosen], False
    answer = reconstruct(fit, request)
    if comparing:
        try:
            average = comparing.average_result(request.level, request.seed, request.of)
            answer, averaged = _with_average(answer, average, fit, request), True
        except SpecError as error:
            answer = replace(answer, notes=(f"The history is that of {name} alone: {error}", *answer.notes))
    if (answer.history["estimate"] <= 0).any():  # a percentage means nothing in a history that may cross zero
        answer = replace(answer, ratio=None)
    # The tests of fit are calibrated as the comparison's are, so that the two tables agree.
    results = tuple(
        one.result(*(comparing.calibration(one) if comparing else (replicates, request.seed))) for one in fits
    )
    diagnosis, warnings, notes = fit.diagnosing(request.seed).result(cross_validated), list[str](), list[str]()
    if failed := [own for own, one in zip(names, fits, strict=True) if not one.solution.converged]:
        warnings.append(f"The fit of {listing(failed)} did not converge. Do not rely on what this page says of it.")
    warnings += [*fit.draws(request.seed).notes, *diagnosis.warnings]
    if (p_value := (results[chosen].chi_square_calibrated or results[chosen].chi_square).p_value) < 0.05:
        notes.append(
            f"The test of fit counts against {name} (p {'= ' if p_value >= 0.001 else ''}{probability(p_value)})."
        )
    notes += [*answer.notes, *(comparing.notes if comparing else ())]
    years = dict(zip(fit.structure.indicators, (~np.isnan(fit.problem.data.values)).sum(0), strict=True))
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
        tuple(warnings),
        tuple(note for note in dict.fromkeys(notes) if note not in warnings),
    )


def _with_average(answer: HistoryResult, average: HistoryResult, fit: Analysis, request: Request) -> HistoryResult:
    """The notes on the average replace those on one model's history. The notes on its other answers stay."""
    answers = fit.answers(request.seed, of=request.of)
    replaced = answers.history(request.level)[1]
    below_zero = below_zero_notes(fit.problem, fit.problem.data, answers.quantity, average.history["lower"])
    notes = (*(note for note in answer.notes if note not in replaced), *average.notes, *below_zero)
    history = {**answer.history, **average.history}  # a total keeps the share that was not counted
    return replace(answer, method=average.method, history=history, notes=notes)
