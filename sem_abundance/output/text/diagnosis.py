"""The printed form of the diagnostics."""

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.output.text.document import Section
from sem_abundance.output.text.tables import Format, probability
from sem_abundance.records import CrossValidationResult, DiagnosisResult

_TITLES = {
    "coherence": "Whether the series measure the same thing",
    "agreement": "Each indicator against the others",
    "residuals": "Outliers",
    "residual_tests": "Tests of the residuals (p-values)",
    "modifications": "Omitted terms",
    "retrospective": "Retrospective runs",
    "hindcast": "Hindcast skill",
    "influence": "Leaving out each indicator",
}
_FORMATS: dict[str, Format] = {
    **dict.fromkeys(("correlation", "weight", "mi", "improvement", "mase"), ".2f"),
    **dict.fromkeys(("one_step", "leave_one_out"), "+.2f"),
    **dict.fromkeys(("runs", "autocorrelation", "normality", "variance", "p_value"), probability),
    **dict.fromkeys(("difference", "ratio_change", "last_change"), "+z.0%"),
}


def diagnosis_sections(result: DiagnosisResult) -> list[Section]:
    """The notes are left to the caller."""
    prose = () if result.warnings else ("No check found a problem.",)
    return [Section("Warnings", prose, notes=result.warnings), *check_sections(result).values()]


def check_sections(result: DiagnosisResult) -> dict[str, Section]:
    sections = {
        name: Section(_TITLES[name], (check.finding,), _shown(name, check.columns), _FORMATS)
        for name, check in result.checks.items()
    }
    if result.cross_validation:
        sections["cross_validation"] = cross_validation_section(result.cross_validation)
    return sections


def cross_validation_section(result: CrossValidationResult) -> Section:
    formats: dict[str, Format] = {"cover_95": ".2f", "cover_50": ".2f", "crps": ".3f"}
    return Section("Cross-validation", (result.finding,), result.summary if result.summary["n"] else None, formats)


def _shown(name: str, columns: Columns) -> Columns | None:
    """What prints of a check's table: the largest residuals only, and no column of blanks."""
    if name == "residuals":
        size = np.nan_to_num(np.abs(columns["leave_one_out"]))
        largest = np.argsort(-size, kind="stable")[:5]
        chosen = sorted({*largest[size[largest] > 2], *np.flatnonzero(columns["outlier"])})
        columns = {key: [values[i] for i in chosen] for key, values in columns.items()}
    elif name == "modifications":
        columns = {key: values for key, values in columns.items() if key != "change"}
    return {key: values for key, values in columns.items() if any(value != "" for value in values)} or None
