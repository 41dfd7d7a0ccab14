"""The commands `fit`, `reconstruct` and `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.inputs import Data, SpecOrData, load_fit, load_fits, stop_unless_converged
from sem_abundance.cli.options import (
    Criterion,
    CrossValidate,
    GenerationLength,
    Json,
    Level,
    Of,
    Output,
    Plot,
    Seed,
    model_options,
)
from sem_abundance.cli.output import emit
from sem_abundance.cli.stocks import By, DropAbsent, Jobs, Scheduler, Stacking, emit_stocks
from sem_abundance.errors import SpecError, check_choice, check_count, check_level

if TYPE_CHECKING:
    from sem_abundance.analysis.reconstructing import Request

_KINDS = "history, indicators, residuals, coverage, pairs, diagram, retrospective, influence, wander or parts"


@model_options
def fit(
    spec: SpecOrData,
    data: Data = None,
    *,
    replicates: Annotated[
        int | None,
        Option(
            help="How many data sets to simulate for the p-value of the test of fit; 0 for none.",
            show_default="up to 999; 0 with --by",
        ),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    output: Output = None,
    plot: Plot = None,
    kind: Annotated[str | None, Option(help=f"What --plot draws: {_KINDS}.", show_default="history")] = None,
    by: By = None,
    drop_absent: DropAbsent = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    settings: dict[str, Any],
) -> None:
    """Fit a model: its test of fit, its parameters, and how reliable each indicator is."""
    from sem_abundance.analysis.reconstructing import Request
    from sem_abundance.frames import frame
    from sem_abundance.output.dicts import fit_dict
    from sem_abundance.output.text.document import as_text, notes_section
    from sem_abundance.output.text.summaries import fit_sections

    stacking, to = Stacking(by, drop_absent, jobs, scheduler), Destinations(as_json, output, plot)
    stacking.check(plot=plot, kind=kind)
    if kind is not None and plot is None:
        raise SpecError("--kind says what --plot draws. Add --plot FILE, or leave it out.")
    to.check([spec, data])
    if by is not None:
        from sem_abundance.stocks.tasks import fitting

        emit_stocks(fitting(replicates or 0, seed), spec, data, stacking, settings, to)
        return
    fitted = load_fit(spec, data, settings)
    to.check(fitted.inputs)
    check_count("replicates", replicates or 0)
    if plot:
        from sem_abundance.analysis.figures import check_kind, plot_fit

        check_kind(kind := "history" if kind is None else kind, request := Request(seed=seed), method_given=False)
        to.draw(lambda: plot_fit(fitted, kind, request=request), fitted.inputs)
    result = fitted.result(replicates, seed)
    emit(
        as_text(fit_sections(result) + (notes_section(result.notes) if output else [])),
        fit_dict(result),
        as_json=as_json,
        output=output,
        notes=result.notes,
        inputs=fitted.inputs,
        table=frame(result.parameters) if to.as_table else None,
    )
    stop_unless_converged(fitted)


@model_options
def reconstruct(
    spec: SpecOrData,
    data: Data = None,
    *,
    method: Annotated[
        str | None, Option(help="posterior, regression or bartlett.", show_default="posterior; bartlett with --score")
    ] = None,
    score: Annotated[
        Path | None, Option(help="Estimate abundance in this file's years, with the fitted parameters.")
    ] = None,
    project: Annotated[int, Option(help="Also project this many years ahead.")] = 0,
    relative: Annotated[bool, Option("--relative", help="Scale the history to mean 1.")] = False,
    stock_synthesis: Annotated[
        int | None, Option(metavar="FLEET", help="Give index rows for this fleet of a Stock Synthesis data file.")
    ] = None,
    of: Of = None,
    generation_length: GenerationLength = None,
    criterion: Criterion = "A2",
    level: Level = 0.95,
    seed: Seed = 0,
    as_json: Json = False,
    output: Output = None,
    plot: Plot = None,
    kind: Annotated[
        str | None, Option(help="What --plot draws: history, wander, parts or red-list.", show_default="history")
    ] = None,
    by: By = None,
    drop_absent: DropAbsent = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    settings: dict[str, Any],
) -> None:
    """Estimate abundance in every year, with intervals. -o takes .csv, .xlsx, .json or .txt."""
    from sem_abundance.analysis import reconstructing
    from sem_abundance.frames import frame
    from sem_abundance.output.dicts import history_dict
    from sem_abundance.output.text.document import as_text
    from sem_abundance.output.text.summaries import history_sections

    stacking, to = Stacking(by, drop_absent, jobs, scheduler), Destinations(as_json, output, plot)
    stacking.check(plot=plot, score=score, project=project or None, stock_synthesis=stock_synthesis)
    method = method or ("bartlett" if score else "posterior")
    request = reconstructing.Request(method, level, seed, of, relative, project, generation_length, criterion)
    _check_history(request, stock_synthesis, kind, score, to)
    to.check([spec, data, score])
    notes = (
        [f"--seed has no effect: the method {method} draws no random numbers."]
        if seed and method != "posterior"
        else []
    )
    if by is not None:
        from sem_abundance.stocks import tasks

        emit_stocks(tasks.reconstructing(request), spec, data, stacking, settings, to, notes)
        return
    fitted = load_fit(spec, data, settings)
    to.check(inputs := [*fitted.inputs, *([score] if score else [])])
    scored = fitted.observe(score)
    result = reconstructing.reconstruct(fitted, request, scored)
    record = history_dict(result)
    notes += record["notes"] if to.as_record else result.notes  # in text, what a projection assumes stands above it
    if stock_synthesis is None:
        text = as_text(history_sections(result))
    else:
        from sem_abundance.data import stock_synthesis_rows

        text = stock_synthesis_rows(frame(result.history, "year"), stock_synthesis)
    if to.as_table and (project or result.red_list):
        more = "projection" if project else "Red List reduction"
        notes.append(f"{output} holds the history alone. For the {more} too, write to a .json or .txt file.")
    if plot:
        from sem_abundance.analysis.figures import plot_fit, plot_history

        if kind in (None, "history"):
            to.draw(lambda: plot_history(fitted, result.history, request=request, data=scored), inputs)
        else:
            to.draw(lambda: plot_fit(fitted, str(kind), request=request), inputs)
    table = frame(result.history, "year", result.notes) if to.as_table else None
    emit(text, record, as_json=as_json, output=output, notes=notes, inputs=inputs, table=table)
    stop_unless_converged(fitted)


def _check_history(
    request: "Request", stock_synthesis: int | None, kind: str | None, score: Path | None, to: Destinations
) -> None:
    if kind is not None:
        check_choice("kind of plot", kind, ("history", "wander", "parts", "red-list"))
        if to.plot is None:
            raise SpecError("--kind says what --plot draws. Add --plot FILE, or leave it out.")
        if kind != "history" and (score or request.relative or request.method != "posterior"):
            raise SpecError(
                f"--kind {kind} draws the default history of the fitted years. Leave out --score, --relative and "
                "--method."
            )
    if stock_synthesis is not None:
        check_count("--stock-synthesis", stock_synthesis, 1)
        if request.project or request.generation_length or to.as_record or to.as_table:
            raise SpecError(
                "--stock-synthesis gives the history as plain text. "
                "Leave out --json, --project and --generation-length, and write to a .txt file."
            )


@model_options
def compare(
    specs: Annotated[list[Path], Argument(metavar="SPEC... [DATA]", help="Two or more specs, and perhaps their data.")],
    *,
    average: Annotated[bool, Option("--average", help="Also give the history averaged over the models.")] = False,
    replicates: Annotated[int, Option(help="How many data sets to simulate for each p-value; 0 for none.")] = 2000,
    cross_validate: CrossValidate = False,
    of: Of = None,
    level: Level = 0.95,
    seed: Seed = 0,
    as_json: Json = False,
    output: Output = None,
    plot: Plot = None,
    settings: dict[str, Any],
) -> None:
    """Compare models of the same data: AICc, weights, and a test of every nested pair."""
    from sem_abundance.analysis.comparing import Comparing
    from sem_abundance.analysis.reconstructing import Request
    from sem_abundance.frames import frame
    from sem_abundance.output.dicts import comparison_dict
    from sem_abundance.output.text.document import as_text
    from sem_abundance.output.text.summaries import comparison_sections, history_section

    to = Destinations(as_json, output, plot)
    check_level(level)
    if (level != 0.95 or of) and not (average or plot):
        flag = "--of" if of else "--level"
        raise SpecError(f"{flag} applies to the averaged history. Add --average or --plot, or leave it out.")
    to.check(specs)
    fits = load_fits(specs, settings)
    if len(fits) < 2:
        raise SpecError("compare needs two or more specs, as in: sem-abundance compare model4.sem model5.sem")
    inputs = [path for one in fits for path in one.inputs]
    to.check(inputs)
    comparing = Comparing(fits, None, replicates, seed, cross_validate)
    result = comparing.result(level if average else None, of)
    sections, notes, table = comparison_sections(result), list(result.notes), None
    if result.average:
        sections.append(history_section(result.average))
    if to.as_table:
        table = frame(result.average.history, "year") if result.average else frame(result.models, "model")
        held = "the averaged history" if average else "the table of models"
        notes.append(f"{output} holds {held} alone. For the tests too, write to a .json or .txt file.")
    if plot:
        from sem_abundance.analysis.figures import plot_comparison

        to.draw(lambda: plot_comparison(comparing, request=Request("posterior", level, seed, of)), inputs)
    emit(
        as_text(sections),
        comparison_dict(result),
        as_json=as_json,
        output=output,
        notes=notes,
        inputs=inputs,
        table=table,
    )
    stop_unless_converged(*fits)
