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
    """A test of whether a model fits the data, from `Fit.chi_square` or `Bootstrap.chi_square`.

    Some models have no such test. The numbers are then NaN, and `note` says why.

    Attributes
    ----------
    statistic : float
        The size of the difference between the model and the data, usually χ².
    df : float
        Its degrees of freedom.
    p_value : float
        The probability of so large a difference if the model is true. A small value counts against the model.
    method : str
        Which statistic this is, and whether its p-value was simulated.
    note : str
        What you should know about the test. It may be empty.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> test = sa.read_model("terra-nova/model6.sem").fit().chi_square
    >>> round(test.statistic, 2)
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
    """The mean abundance of one period divided by that of another, from `Posterior.ratio`.

    Attributes
    ----------
    estimate : float
        The median of the ratio. Below 1 it is a decline.
    lower, upper : float
        The limits of its interval.
    probability_of_decline : float
        The probability that the ratio is below 1.
    recent, earlier : tuple of int
        The years of the two periods.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
    >>> posterior.ratio().earlier
    (1979, 1980, 1981)
    """

    estimate: float
    lower: float
    upper: float
    probability_of_decline: float
    recent: tuple[int, ...]
    earlier: tuple[int, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RedList:
    """The reduction over three generations, from `Posterior.red_list`. It is one input to a Red List assessment.

    Attributes
    ----------
    reduction : float
        The median reduction, as a fraction. A negative one is an increase.
    lower, upper : float
        The limits of its interval.
    category : str
        The category in which the median falls: "CR", "EN", "VU", "NT" or "LC".
    probabilities : dict
        The probability of each category.
    criterion : str
        "A2" or "A1".
    years : tuple of int
        The first and the last year of the period.
    observed_reduction : float
        The reduction over the part of the period that the data cover.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
    >>> list(posterior.red_list(generation_length=5).probabilities)
    ['CR', 'EN', 'VU', 'NT', 'LC']
    """

    reduction: float
    lower: float
    upper: float
    category: str
    probabilities: dict[str, float]
    criterion: str
    years: tuple[int, int]
    observed_reduction: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Story:
    """One of two separate sets of histories that the data support."""

    probability: float
    indicators: tuple[str, ...]  # those that fit it clearly better than they fit the other
    estimate: Array  # (T,) its median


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
    stories: tuple[Story, ...] = ()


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
