"""The report's page: its records, and the pictures that go with them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from sem_abundance._types import Array
from sem_abundance.analysis.comparing import Comparing
from sem_abundance.analysis.figures import (
    plot_comparison,
    plot_fit,
    plot_history,
    plot_influence,
    plot_reduction,
    plot_retrospective,
    plot_total,
)
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request
from sem_abundance.analysis.report import diagnosing_for, report_on
from sem_abundance.errors import FitError, SpecError, listing
from sem_abundance.files import PathLike, check_output, write_text
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.output.dicts import latest_of
from sem_abundance.output.html.composing import Exhibits, Subject, compose
from sem_abundance.output.html.page import NARROW, Picture, picture
from sem_abundance.output.html.provenance import opening_comment, portable
from sem_abundance.posterior.reliability import reliability_table
from sem_abundance.progress import progress
from sem_abundance.records import ReportResult

PAGE_SUFFIXES = (".html", ".htm")
_DESCRIPTIONS = {
    "indicators": "Each indicator against its fitted values",
    "residuals": "Standardised residuals by year and indicator",
    "coverage": "The years in which each indicator has a value",
    "pairs": "Each indicator against each other",
    "diagram": "The path diagram",
    "retrospective": "The history without the last years",
    "influence": "The history without each indicator",
    "wander": "How each indicator's catchability has wandered",
    "parts": "The parts beside their total",
    "red-list": "The reduction over three generations, by Red List category",
}


def write_report(
    fits: Sequence[Analysis], comparing: Comparing | None, path: PathLike, request: Request, cross_validated: bool
) -> None:
    """Write the page, whole or not at all."""
    inputs = [one for fit in fits for one in fit.inputs]
    check_output(path, inputs, PAGE_SUFFIXES)
    write_text(
        path, page_of(report_on(fits, comparing, request, None, cross_validated), fits, comparing, request), inputs
    )


def page_of(
    report: ReportResult,
    fits: Sequence[Analysis],
    comparing: Comparing | None,
    request: Request,
    suggested: bool = False,
) -> str:
    """`suggested` says that the spec is the program's choice, not the author's."""
    fit, data = fits[report.chosen], fits[report.chosen].problem.data
    draw = partial(plot_history, fit, report.answer.history, request=request)
    pictures = {"history": picture(draw, "Abundance by year, with its interval and the rescaled indicators")}
    if comparing:
        pictures["comparison"] = picture(partial(plot_comparison, comparing, request=request), "Each model's history")
    subject = _subject(report, fit, request)
    drawing = partial(_drawing, fit, comparing if report.averaged else None, request)
    applies = {
        "diagram": False,  # each model has its own, below
        "pairs": subject.has_repeats,
        "influence": subject.has_repeats,
        "wander": fit.structure.wandering.any(),
        "parts": subject.is_total,
        "red-list": report.answer.red_list is not None,
    }
    kinds = [kind for kind in _DESCRIPTIONS if applies.get(kind, True)]
    with progress("Drawing", len(kinds)) as advance:
        for kind in kinds:
            if found := _picture(kind, drawing(kind)):
                pictures[kind] = found
            advance(1)
    exhibits = Exhibits(
        data.table,
        suggested,
        subject,
        _other_views(report, fits, request),
        pictures,
        [_picture("diagram", _drawing(one, None, request, "diagram")) for one in fits],
        [
            portable(result.provenance.spec, one.structure.settings)
            for result, one in zip(report.fits, fits, strict=True)
        ],
        [opening_comment(one.structure.spec.source.text) for one in fits],
        _options(report, request),
    )
    return compose(report, exhibits)


def _subject(report: ReportResult, fit: Analysis, request: Request) -> Subject:
    structure, data = fit.structure, fit.problem.data
    quantity, names = quantity_of(structure, request.of), np.array(structure.indicators, dtype=object)
    readers = structure.present.loading[:, quantity.latents].any(1)
    seen = ~np.isnan(data.values[latest_of(report.answer)["year"] - data.years[0]])
    return Subject(
        quantity.is_total,
        bool(structure.common_scale[quantity.latents[0]]),
        {name: structure.latents[home] for name, home in zip(names, structure.primary_latent, strict=True)},
        list(names[_rivals(fit, request)]),
        list(names[seen & readers if readers.any() else seen]),
    )


def _rivals(fit: Analysis, request: Request) -> Array:
    """(p,): the indicators of which one can be called the best for this history."""
    quantity = quantity_of(fit.structure, request.of)
    return fit.structure.primary_loadings[:, quantity.latents[0]] & (not quantity.is_total)


def _options(report: ReportResult, request: Request) -> list[str]:
    """Those of the command that repeats the report."""
    options = [] if report.replicates is None else ["--replicates", str(report.replicates)]
    options += [
        "--level",
        str(request.level),
        "--seed",
        str(request.seed),
        *(["--of", request.of] if request.of else []),
    ]
    if request.generation_length is not None:
        options += ["--generation-length", f"{request.generation_length:g}", "--criterion", request.criterion]
    return [*options, "--cross-validate"] if report.diagnosis.cross_validation else options


def _other_views(report: ReportResult, fits: Sequence[Analysis], request: Request) -> list[str]:
    """Where another model has another best indicator."""
    dissent = dict[str, list[str]]()
    for name, fit in zip(report.names, fits, strict=True) if len(fits) > 1 else ():
        if (rivals := _rivals(fit, request)).any():
            columns = reliability_table(fit.draws(report.answer.seed), 0.95)
            dissent.setdefault(columns["indicator"][(rivals * columns["probability_best"]).argmax()], []).append(name)
    return [
        f"Under {listing(names)} the best is most probably “{best}”."
        for best, names in dissent.items()
        if report.name not in names
    ]


def _drawing(fit: Analysis, averaged: Comparing | None, request: Request, kind: str) -> Callable[[Axes], Axes]:
    """A plot of the history shows the average of the models, if the top of the page does."""
    if kind in ("retrospective", "influence"):
        plot = plot_retrospective if kind == "retrospective" else plot_influence
        return partial(plot, fit, request=request, diagnosing=diagnosing_for(fit, averaged, request))
    if kind in ("parts", "red-list") and averaged:
        histories = averaged.averaged_histories(request.seed, request.of)
        return partial(plot_total if kind == "parts" else plot_reduction, fit, request=request, histories=histories)
    return partial(plot_fit, fit, kind, request=request)


def _picture(kind: str, draw: Callable[[Axes], Axes]) -> Picture | None:
    """None where there is nothing to draw; the finding that stands beside it says why."""
    try:
        return picture(draw, _DESCRIPTIONS[kind], 4.6 if kind == "diagram" else NARROW)
    except (FitError, SpecError):
        return None
