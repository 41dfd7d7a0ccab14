"""What a method finds, and the read-only result that the user gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any

import pandas as pd

from sem_abundance.recruitment.notes import left_out_notes
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.stock import Evidence
from sem_abundance.output.text.tables import bullets

FIGURES = ("estimate", "lower", "upper", "mean", "se", "cv", "log_se")
POOLING = ("internal_se", "external_se", "variance_ratio")


@dataclass(frozen=True)
class Finding:
    """One method's answer for one year class."""

    figures: Mapping[str, Any]  # FIGURES in the reference's units, and POOLING where terms were pooled
    series: Sequence[Mapping[str, Any]]  # a row each, with at least `series` and `left_out`
    notes: Sequence[str] = ()
    reference_sd: float = 0.0  # the reference's own error on the fitted scale, where the interval leaves it out
    distribution: Mapping[str, Any] | None = None  # columns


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
    _finding: Finding = field(compare=False)
    _evidence: Evidence = field(compare=False)
    _options: Options = field(compare=False)

    @property
    def series(self) -> pd.DataFrame:
        """Each series' line and weight, on the fitted scale, and why any was left out."""
        return pd.DataFrame(self._finding.series).set_index("series")

    @property
    def past(self) -> pd.DataFrame:
        """By earlier year class, the reference's `observed` values: what the estimate is to be compared with."""
        years = pd.Index(self._evidence.table.years, name="year_class")
        return pd.DataFrame({"observed": self._evidence.values[:, 0]}, years).dropna()

    @property
    def distribution(self) -> pd.DataFrame | None:
        """For `multiplicative`: cumulative probabilities by `strength`, as `prior`, `indicated` and `updated`."""
        columns = self._finding.distribution
        return None if columns is None else pd.DataFrame(columns).set_index("strength")

    def __repr__(self) -> str:
        from sem_abundance.recruitment.text import prediction_text

        return f"{prediction_text(self)}\n\n{bullets(self.notes)}".rstrip()


def as_prediction(
    finding: Finding, method: str, evidence: Evidence, options: Options, observed: float, notes: Sequence[str] = ()
) -> Prediction:
    """A finding with what it was found from. `notes` come before its own."""
    return Prediction(
        evidence.year_class,
        method,
        evidence.names[0],
        evidence.transform.name,
        options.level,
        **{name: float(finding.figures.get(name, nan)) for name in (*FIGURES, *POOLING)},
        observed=observed,
        notes=tuple(dict.fromkeys((*notes, *left_out_notes(finding.series), *finding.notes))),
        _finding=finding,
        _evidence=evidence,
        _options=options,
    )
