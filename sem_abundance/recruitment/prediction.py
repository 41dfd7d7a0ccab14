"""The read-only result that the user gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan, nan

import pandas as pd

from sem_abundance.output.text.tables import bullets, number, paragraph
from sem_abundance.recruitment.finding import FIGURES, POOLING, Finding
from sem_abundance.recruitment.notes import left_out_notes
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.stock import Evidence
from sem_abundance.recruitment.text import series_table, settings_text, summary_table


@dataclass(frozen=True, repr=False)
class Prediction:
    """A year class's strength in the reference's units. `estimate` is the median, `mean` has the bias correction."""

    year_class: int
    method: str
    reference: str
    transform: str
    level: float
    estimate: float
    lower: float
    upper: float
    mean: float
    se: float
    cv: float
    log_se: float
    internal_se: float
    external_se: float
    variance_ratio: float
    observed: float
    notes: tuple[str, ...]
    _series: pd.DataFrame = field(compare=False)
    _past: pd.DataFrame = field(compare=False)
    _distribution: pd.DataFrame | None = field(compare=False)
    _settings: str = field(compare=False)

    @property
    def series(self) -> pd.DataFrame:
        """Each series' line and weight, on the fitted scale, and why any was left out."""
        return self._series.copy()

    @property
    def past(self) -> pd.DataFrame:
        """By earlier year class, the reference's `observed` values: what the estimate is to be compared with."""
        return self._past.copy()

    @property
    def distribution(self) -> pd.DataFrame | None:
        """For `multiplicative`: cumulative probabilities by `strength`, as `prior`, `indicated` and `updated`."""
        return None if self._distribution is None else self._distribution.copy()

    def __repr__(self) -> str:
        answer = (
            f"Year class {self.year_class} by {self.method}: {number(self.estimate)} ({self.reference}), "
            f"{100 * self.level:g}% interval {number(self.lower)} to {number(self.upper)}."
        )
        if not isnan(self.observed):
            answer += f" Observed: {number(self.observed)}."
        parts = [paragraph(answer), paragraph(self._settings), series_table(self._series, self.method)]
        if self.method == "rct3":
            row = {name: getattr(self, name) for name in ("estimate", *POOLING, "observed")}
            parts.append(summary_table(pd.DataFrame([row], [self.year_class]), self.transform))
        return "\n\n".join([*parts, bullets(self.notes)]).rstrip()


def as_prediction(
    finding: Finding, method: str, evidence: Evidence, options: Options, observed: float, notes: Sequence[str] = ()
) -> Prediction:
    """A finding with what it was found from. `notes` come before its own."""
    years, columns = pd.Index(evidence.table.years, name="year_class"), finding.distribution
    return Prediction(
        evidence.year_class,
        method,
        evidence.names[0],
        evidence.transform.name,
        options.level,
        **{name: float(finding.figures.get(name, nan)) for name in (*FIGURES, *POOLING)},
        observed=observed,
        notes=tuple(dict.fromkeys((*notes, *left_out_notes(finding.series), *finding.notes))),
        _series=pd.DataFrame(finding.series).set_index("series"),
        _past=pd.DataFrame({"observed": evidence.values[:, 0]}, years).dropna(),
        _distribution=None if columns is None else pd.DataFrame(columns).set_index("strength"),
        _settings=settings_text(method, evidence, options),
    )
