"""Results as plain, frozen records. All that is printed, drawn or written is made from these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sem_abundance._types import Array, Columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Test:
    """A test that the model is true. Where none exists the numbers are NaN, and `note` says why.

    Attributes
    ----------
    statistic, df, p_value : float
        A small p-value counts against the model.
    method : str
        Which statistic this is, and whether its p-value was simulated.
    note : str

    Examples
    --------
    >>> round(sa.read_model("specs/terra_nova/model6.sem").fit().chi_square.statistic, 2)
    4.31
    """

    __test__ = False  # not for pytest

    statistic: float
    df: float
    p_value: float
    method: str
    note: str = ""

    def __str__(self) -> str:
        if math.isnan(self.p_value):
            return self.note
        return f"{self.statistic:.3f} on {self.df} df, p = {self.p_value:.3g} ({self.method}). {self.note}".strip()


@dataclass(frozen=True)
class Ratio:
    """Mean abundance in the `recent` years over that in the `earlier` ones."""

    estimate: float
    lower: float
    upper: float
    probability_of_decline: float
    recent: tuple[int, ...]
    earlier: tuple[int, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RedList:
    """The reduction over three generations, as a fraction. It informs criterion A, and is no assessment."""

    reduction: float  # the median; negative for an increase
    lower: float
    upper: float
    category: str  # of the median
    probabilities: dict[str, float]  # by category, from CR to LC
    criterion: str
    years: tuple[int, int]  # from and to
    observed_reduction: float  # over those of the years that have data
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Provenance:
    name: str
    spec: str
    data: str
    checksum: str
    estimator: str
    transform: str
    converged: bool


@dataclass(frozen=True, eq=False)
class FitResult:
    provenance: Provenance
    estimator_title: str
    years: Array
    n_observations: int
    n_parameters: int
    standard_errors: str
    log_likelihood: float
    aicc: float
    chi_square: Test
    chi_square_calibrated: Test | None
    seed: int
    parameters: Columns
    parameter_names: list[str]  # as a spec writes them
    indicators: Columns
    standardised: Columns  # the first rows of `parameters`
    residual_covariances: tuple[list[str], Array]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class HistoryResult:
    """A history, and the usual answers about it. Those that its method cannot give are None."""

    provenance: Provenance
    method: str
    level: float
    seed: int
    of: str  # the latent variable or total; empty where the model has only one
    units: str
    history: Columns
    notes: tuple[str, ...]
    ratio: Ratio | None = None
    reliability: Columns | None = None
    projection: Columns | None = None
    assumption: str = ""  # of the projection
    shares: Columns | None = None
    red_list: RedList | None = None
    sampler: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class CrossValidationResult:
    trials: Columns  # a row for each hidden value
    halves: Columns  # a row for each split of the indicators
    summary: Columns  # a row for each kind of trial
    finding: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ComparisonResult:
    models: Columns
    tests: Columns
    replicates: int
    seed: int
    notes: tuple[str, ...]
    average: HistoryResult | None = None


@dataclass(frozen=True)
class Check:
    """One diagnostic."""

    columns: Columns
    finding: str  # what it found, or why it could not run
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class DiagnosisResult:
    seed: int
    checks: Mapping[str, Check]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    mohns_rho: float
    years: Array
    retrospective: Mapping[int, Array]  # histories, by the last year of each run
    influence: Mapping[str, Array]  # histories, by the indicator left out
    cross_validation: CrossValidationResult | None = None


@dataclass(frozen=True, eq=False)
class ReportResult:
    """The history is averaged over the models where it can be. All else that needs one model is the `chosen` one's."""

    fits: tuple[FitResult, ...]
    names: tuple[str, ...]
    chosen: int
    comparison: ComparisonResult | None
    answer: HistoryResult
    averaged: bool
    trust: "pd.DataFrame"  # by indicator: its reliability, years and verdict
    diagnosis: DiagnosisResult
    replicates: int | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.names[self.chosen]
