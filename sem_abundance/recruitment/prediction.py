"""The read-only result that the user gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan, nan

import pandas as pd

from sem_abundance.notes import gravest_first
from sem_abundance.output.text.tables import bullets, number, paragraph
from sem_abundance.recruitment.finding import FIGURES, POOLING, Finding
from sem_abundance.recruitment.notes import left_out_notes
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.stock import Evidence
from sem_abundance.recruitment.text import series_table, settings_text, summary_table


@dataclass(frozen=True, repr=False)
class Prediction:
    """The predicted strength of a year class, from `predict`. Print it to see its tables.

    Attributes
    ----------
    year_class : int
        The year class that was predicted.
    method : str
        The method that was used.
    reference : str
        The absolute series, whose units the prediction has.
    transform : str
        The transform, which sets the fitted scale.
    level : float
        The probability of the interval.
    estimate : float
        The prediction, which is a median.
    lower, upper : float
        The limits of its interval.
    mean : float
        The mean, corrected for the bias of transforming back.
    se, cv, log_se : float
        The standard error in the same units, as a fraction, and on the log scale.
    internal_se, external_se : float
        For the regressions, on the fitted scale: the standard error that follows from each index's own precision, and
        the one that follows from their disagreement.
    variance_ratio : float
        The external variance divided by the internal one. Well above 1, it shows that the indices disagree.
    observed : float
        The value of the reference for this year class, or NaN. The prediction never uses it.
    series : DataFrame
        What each series contributed.
    past : DataFrame
        The reference's values for the earlier year classes.
    distribution : DataFrame or None
        For the method "multiplicative", the whole distribution of the prediction.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> result = sa.recruitment.predict(data, 1988)
    >>> result.observed, result.series["weight"].idxmax()
    (5797.0, '(historic mean)')
    """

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
        """A row for each series: its fit on the fitted scale, its `weight`, and in `left_out` why it was not used."""
        return self._series.copy()

    @property
    def past(self) -> pd.DataFrame:
        """A row for each earlier year class, with the `observed` value of the reference."""
        return self._past.copy()

    @property
    def distribution(self) -> pd.DataFrame | None:
        """For the method "multiplicative": the probability that the year class is weaker than each `strength`.

        `prior` uses only the earlier year classes, `indicated` only the indices, and `updated` both.
        """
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
        notes=gravest_first(notes, left_out_notes(finding.series), finding.notes),
        _series=pd.DataFrame(finding.series).set_index("series"),
        _past=pd.DataFrame({"observed": evidence.values[:, 0]}, years).dropna(),
        _distribution=None if columns is None else pd.DataFrame(columns).set_index("strength"),
        _settings=settings_text(method, evidence, options),
    )
