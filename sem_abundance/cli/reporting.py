"""The command `report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sem_abundance.cli.inputs import is_spec, load_fits, stop_unless_converged
from sem_abundance.cli.options import Criterion, CrossValidate, GenerationLength, Json, Level, Of, Seed, model_options
from sem_abundance.cli.output import emit
from sem_abundance.files import check_output, write_text


@model_options
def report(
    specs: Annotated[
        list[Path],
        Argument(metavar="SPEC... [DATA]", help="One or more specs and perhaps their data, or a data file alone."),
    ],
    *,
    replicates: Annotated[
        int | None,
        Option(help="How many data sets to simulate for each p-value; 0 for none.", show_default="up to 999"),
    ] = None,
    cross_validate: CrossValidate = False,
    of: Of = None,
    generation_length: GenerationLength = None,
    criterion: Criterion = "A2",
    level: Level = 0.95,
    seed: Seed = 0,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            help="The .html file to write, or a .json file for the numbers alone.",
            show_default="SPEC_report.html",
        ),
    ] = None,
    settings: dict[str, Any],
) -> None:
    """Write one web page with the history, the warnings, the models, the diagnostics, and how to repeat them."""
    from sem_abundance.analysis.comparing import Comparing
    from sem_abundance.analysis.page import PAGE_SUFFIXES, page_of
    from sem_abundance.analysis.reconstructing import Request
    from sem_abundance.analysis.report import report_on
    from sem_abundance.errors import check_count
    from sem_abundance.inference.bootstrap import MAX_REPLICATES
    from sem_abundance.output.dicts import report_dict
    from sem_abundance.output.text.tables import printable

    request = Request("posterior", level, seed, of, generation_length=generation_length, criterion=criterion)
    check_count("replicates", replicates or 0, 0, MAX_REPLICATES)
    if output:
        check_output(output, specs, (*PAGE_SUFFIXES, ".json"))
    fits = load_fits(specs, settings)
    inputs = [*specs, *(path for fit in fits for path in fit.inputs)]
    output = check_output(output or f"{specs[0].stem if len(fits) == 1 else 'comparison'}_report.html", inputs)
    comparing = None
    if len(fits) > 1:
        comparing = Comparing(fits, None, 2000 if replicates is None else replicates, seed, cross_validate)
    result, is_page = (
        report_on(fits, comparing, request, replicates, cross_validate),
        output.suffix.lower() in PAGE_SUFFIXES,
    )
    if is_page:
        write_text(output, page_of(result, fits, comparing, request, suggested=not is_spec(specs[0])), inputs)
    emit(
        printable(f"The report is in {output}"),
        {"page": str(output) if is_page else None, **report_dict(result)},
        as_json=as_json,
        output=None if is_page else output,
        notes=[*result.warnings, *result.notes],
        inputs=inputs,
    )
    stop_unless_converged(*fits)
