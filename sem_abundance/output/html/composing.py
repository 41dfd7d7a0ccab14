"""From a report's records and pictures to its page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sem_abundance._version import __version__
from sem_abundance.data import Table, csv_text
from sem_abundance.errors import counted
from sem_abundance.frames import frame
from sem_abundance.output.dicts import latest_of
from sem_abundance.output.html import provenance, wording
from sem_abundance.output.html.page import Picture, data_address, render
from sem_abundance.output.plots.style import share
from sem_abundance.output.text.diagnosis import check_sections
from sem_abundance.output.text.summaries import (
    comparison_sections,
    fit_sections,
    history_section,
    red_list_section,
    shares_section,
)
from sem_abundance.records import ReportResult

_PLOT_OF_CHECK = {
    "agreement": "pairs",
    "residuals": "residuals",
    "retrospective": "retrospective",
    "influence": "influence",
}
_BETWEEN_INDICATORS = ("coherence", "agreement", "influence")  # the checks that need two indicators of one thing
_IN_THE_DOWNLOAD = ("mean", "se", "cv", "log_se")  # of the history's columns, those that a phone leaves out


@dataclass(frozen=True)
class Subject:
    """What the history is of, and how the indicators bear on it."""

    is_total: bool
    has_common_scale: bool
    measures: Mapping[str, str]  # each indicator's latent variable
    rivals: Sequence[str]  # the indicators among which one is best; a total has none
    seen_last: Sequence[str]  # those of its indicators that have a value in the latest year

    @property
    def has_repeats(self) -> bool:
        """Whether any two indicators measure the same thing, and so can be expected to agree."""
        return len(set(self.measures.values())) < len(self.measures)


@dataclass(frozen=True)
class Exhibits:
    """What a page shows besides the records. `diagrams`, `specs` and `abouts` have an item for each model."""

    table: Table
    suggested: bool  # whether the spec is the program's choice
    subject: Subject
    other_views: Sequence[str]
    pictures: Mapping[str, Picture]
    diagrams: Sequence[Picture | None]
    specs: Sequence[str]
    abouts: Sequence[str]
    options: Sequence[str]  # of the command that repeats the report


def compose(report: ReportResult, exhibits: Exhibits) -> str:
    answer, table, pictures = report.answer, exhibits.table, exhibits.pictures
    weights = report.comparison.models["weight"] if report.comparison else np.ones(1)
    subject = exhibits.subject
    left_out = () if subject.has_repeats else _BETWEEN_INDICATORS
    checks = {key: part for key, part in check_sections(report.diagnosis).items() if key not in left_out}
    their_notes = {note for key in left_out for note in report.diagnosis.checks[key].notes}
    return render(
        [*report.trust.index, *report.names, table.name],
        report=report,
        answer=answer,
        table=table,
        checksums=provenance.checksums(table),
        unsaved=provenance.UNSAVED,
        suggested=exhibits.suggested,
        quantity=wording.quantity(table, answer.of),
        version=__version__,
        percent=f"{100 * answer.level:.4g}%",
        figure=wording.figure,
        share=share,
        counted=counted,
        grades=(wording.STRONG, wording.WEAK),
        latest=latest_of(answer),
        subject=subject,
        support=_support(report, subject),
        questions=[(key, words, checks[key].prose[0]) for key, words in wording.QUESTIONS.items() if key in checks],
        change=answer.ratio and wording.change(answer.ratio),
        trust=_trust(report, exhibits),
        reduction=answer.red_list and wording.reduction(answer.red_list),
        pictures=pictures,
        shares=answer.shares and shares_section(answer.shares),
        red_list=answer.red_list
        and replace(red_list_section(answer.red_list, answer.level), formats={"probability": share}),
        red_list_notes=_red_list_notes(report),
        compared=comparison_sections(report.comparison) if report.comparison else [],
        models=[_model(report, exhibits, i) for i in np.argsort(-np.nan_to_num(weights), kind="stable")],
        checks=[
            (key, part, wording.GUIDES.get(key), pictures.get(_PLOT_OF_CHECK.get(key, "")))
            for key, part in checks.items()
        ],
        check_notes=[note for note in report.diagnosis.notes if note not in (*their_notes, *report.notes)],
        history=history_section(answer),
        in_the_download=_IN_THE_DOWNLOAD,
        download=data_address(csv_text(frame(answer.history, "year")), "text/csv"),
        download_name=f"{Path(table.name).stem if table.paths else 'abundance'}_history.csv",
        command=provenance.command(report.names, table, exhibits.options),
    )


def _support(report: ReportResult, subject: Subject) -> tuple[str, bool]:
    history = report.answer.history
    if "uncounted" in history:
        return wording.total_support(history["uncounted"][latest_of(report.answer)["year"] - history["year"][0]])
    return wording.support(subject.seen_last, report.trust)


def _red_list_notes(report: ReportResult) -> list[str]:
    """Those that are about the reduction alone stand beside it."""
    red_list, ratio = report.answer.red_list, report.answer.ratio
    notes = red_list.notes if red_list else ()
    return [note for note in notes if note in report.notes and not (ratio and note in ratio.notes)]


def _trust(report: ReportResult, exhibits: Exhibits) -> str:
    rivals = report.trust[report.trust.index.isin(exhibits.subject.rivals)]
    if rivals.empty:
        return " ".join(wording.doubts(report.trust))
    return " ".join([wording.trust_sentence(rivals), *exhibits.other_views])


def _model(report: ReportResult, exhibits: Exhibits, i: int) -> dict[str, Any]:
    summary, *tables = fit_sections(report.fits[i])
    return {
        "name": report.names[i],
        "summary": replace(summary, title=""),
        "tables": tables,
        "notes": [note for note in report.fits[i].notes if note not in report.notes + report.warnings],
        "diagram": exhibits.diagrams[i],
        "about": exhibits.abouts[i],
        "spec": exhibits.specs[i].expandtabs(4).rstrip(),
        "download": data_address(exhibits.specs[i], "text/plain"),
    }
