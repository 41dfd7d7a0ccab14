"""A record for each estimator: what it can express, its objective, its errors and its test."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.table import Table
from sem_abundance.estimation.discrepancies import (
    DistributionFree,
    GeneralisedSquares,
    OverlapWeighted,
    Unweighted,
    Wishart,
    least_squares_unit,
)
from sem_abundance.estimation.functional import Functional
from sem_abundance.estimation.likelihood import Likelihood
from sem_abundance.estimation.saturated import saturated_value
from sem_abundance.linalg import diagonal, solve
from sem_abundance.structure.admission import admit
from sem_abundance.structure.estimator import Estimator
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.structure.structure import Structure
from sem_abundance.terms.kind import Need


def _twice(problem: Problem, sample: Sample, slots: Array, value: Array, tolerance: float) -> Array:
    return np.where(value < 1e-9, 0, 2 * value)


def _against_saturated(problem: Problem, sample: Sample, slots: Array, value: Array, tolerance: float) -> Array:
    return _twice(problem, sample, slots, value - saturated_value(problem, sample, slots, tolerance), tolerance)


def _residual_based(problem: Problem, sample: Sample, slots: Array, value: Array, tolerance: float) -> Array:
    """Browne's statistic is what one linearised gls step would leave."""
    objective = GeneralisedSquares(problem, problem.reported, sample)
    value, gradient, information, *_ = objective(slots[:, problem.reported.first], np.arange(len(value)), 1)
    diagonal(information)[:] += 1e-12 * diagonal(information) + 1e-20
    return _twice(problem, sample, slots, value - (gradient * solve(information, gradient)).sum(1) / 2, tolerance)


def _sum_of_squares(problem: Problem, sample: Sample, slots: Array, value: Array, tolerance: float) -> Array:
    return value * least_squares_unit(problem)


_MOMENTS = frozenset({Need.DISTRIBUTION, Need.ONE_LAG})
_UNITS = "depends on the units of the fitted series, by definition: the widest weigh most."

FIML = Estimator(
    "fiml",
    "full-information maximum likelihood",
    meets=frozenset(Need),
    complete_years=False,
    by_moments=False,
    objective=Likelihood,
    is_likelihood=True,
    optimal_weights=True,
    statistic=_against_saturated,
    test="likelihood ratio to the saturated model",
    lavaan='missing = "fiml"',
    semopy="FIML",
)
ML = Estimator(
    "ml",
    "maximum likelihood on complete years",
    meets=_MOMENTS,
    complete_years=True,
    by_moments=True,
    objective=Wishart,
    is_likelihood=True,
    optimal_weights=True,
    statistic=_twice,
    test="(N−1)·F",
    lavaan='likelihood = "wishart"',
    semopy="MLW",
)
_OTHERS = (
    Estimator(
        "gls",
        "generalised least squares",
        meets=_MOMENTS,
        complete_years=True,
        by_moments=True,
        objective=GeneralisedSquares,
        is_likelihood=False,
        optimal_weights=True,
        statistic=_twice,
        test="(N−1)·F",
        lavaan='estimator = "GLS"',
        semopy="GLS",
        semopy_factor=0.5,
    ),
    Estimator(
        "uls",
        "unweighted least squares",
        meets=_MOMENTS,
        complete_years=True,
        by_moments=True,
        objective=Unweighted,
        is_likelihood=False,
        optimal_weights=False,
        statistic=_residual_based,
        test="Browne's residual test",
        notes=(f"uls {_UNITS}",),
        lavaan='estimator = "ULS", test = "browne.residual.nt"',
        lavaan_differs=(
            "lavaan counts each covariance once and uls twice, so with covariates or constraints they differ."
        ),
        semopy="ULS",
    ),
    Estimator(
        "wls",
        "overlap-weighted least squares",
        meets=_MOMENTS,
        complete_years=False,
        by_moments=True,
        objective=OverlapWeighted,
        is_likelihood=False,
        optimal_weights=False,
        statistic=_sum_of_squares,
        test="weighted sum of squares",
        test_is_chi_square=False,
        notes=(
            "wls is the overlap-weighted fit of Rosenberg et al. (1992); lavaan's WLS is called adf here.",
            f"wls {_UNITS}",
        ),
    ),
    Estimator(
        "adf",
        "distribution-free least squares",
        meets=frozenset({Need.DISTRIBUTION}),
        complete_years=True,
        by_moments=True,
        objective=DistributionFree,
        is_likelihood=False,
        optimal_weights=True,
        statistic=_twice,
        test="(N−1)·F",
        fourth_moments=True,
        lavaan='estimator = "WLS"',
        lavaan_differs=(
            "lavaan takes the covariates' part out of Browne's weights and adf does not, so they differ a little."
        ),
        semopy="WLS",
    ),
    Estimator(
        "functional",
        "the functional model, with abundances as fixed unknowns",
        meets=frozenset({Need.SAMPLING}),
        complete_years=False,
        by_moments=False,
        objective=Functional,
        is_likelihood=True,
        optimal_weights=True,
        statistic=_twice,
        test="residual χ²",
    ),
)
ESTIMATORS = {one.name: one for one in (FIML, ML, *_OTHERS)}


def problem_for(structure: Structure, table: Table, like: Observations | None = None) -> tuple[Problem, list[str]]:
    """The problem of fitting a structure to a table by the estimator that its settings name, and notes on it."""
    return admit(structure, table, ESTIMATORS[structure.settings.estimator], like)
