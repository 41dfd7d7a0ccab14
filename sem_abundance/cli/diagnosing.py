"""The command `diagnose`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.inputs import Data, SpecOrData, load_fit, stop_unless_converged
from sem_abundance.cli.options import CrossValidate, Json, Output, Plot, Seed, model_options
from sem_abundance.cli.output import emit
from sem_abundance.errors import SpecError, check_choice

KINDS = ("residuals", "retrospective", "influence", "wander")


@model_options
def diagnose(
    spec: SpecOrData,
    data: Data = None,
    *,
    plot: Plot = None,
    kind: Annotated[
        str | None,
        Option(help="What --plot draws: residuals, retrospective, influence or wander.", show_default="residuals"),
    ] = None,
    cross_validate: CrossValidate = False,
    seed: Seed = 0,
    as_json: Json = False,
    output: Output = None,
    settings: dict[str, Any],
) -> None:
    """Check a fit: outliers, omitted terms, retrospective runs and each indicator's influence."""
    from sem_abundance.analysis.reconstructing import Request
    from sem_abundance.frames import frame
    from sem_abundance.output.dicts import diagnosis_dict
    from sem_abundance.output.text.diagnosis import diagnosis_sections
    from sem_abundance.output.text.document import as_text, notes_section

    if kind is not None:
        check_choice("kind", kind, KINDS)
        if plot is None:
            raise SpecError(f"--kind says what to draw, and no plot was asked for. Add --plot {kind}.png.")
    to = Destinations(as_json, output, plot)
    to.check([spec, data], any_suffix=True)
    fitted = load_fit(spec, data, settings)
    to.check(fitted.inputs, any_suffix=True)
    result = fitted.diagnosing(seed).result(cross_validate)
    notes = [note for note in (*fitted.notes, *result.notes) if note not in result.warnings]
    if to.as_table:
        notes += [*result.warnings, f"{output} holds the residuals alone. For the rest, write to .json or .txt."]
    if plot:
        from sem_abundance.analysis.figures import plot_fit

        to.draw(lambda: plot_fit(fitted, kind or KINDS[0], request=Request(seed=seed)), fitted.inputs)
    emit(
        as_text(diagnosis_sections(result) + (notes_section(notes) if output else [])),
        {**asdict(fitted.provenance), **diagnosis_dict(result)},
        as_json=as_json,
        output=output,
        notes=notes,
        inputs=fitted.inputs,
        table=frame(result.checks["residuals"].columns, "year") if to.as_table else None,
    )
    stop_unless_converged(fitted)
