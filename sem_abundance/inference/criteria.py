"""The Gaussian log likelihood of a fit, whichever estimator made it, and AICc."""

import math

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.discrepancies import Wishart
from sem_abundance.estimation.likelihood import Likelihood, level_weights
from sem_abundance.estimation.search import best_optimum
from sem_abundance.estimation.solution import Solution
from sem_abundance.structure.coordinates import coordinates
from sem_abundance.structure.problem import Problem

_FIRST = np.zeros(1, dtype=int)


def log_likelihood(solution: Solution) -> float:
    """Of the years used, given the covariates, on the fitted scale. For a walk, the marginal likelihood."""
    problem, counts = solution.problem, solution.problem.used.sum(0)
    if problem.estimator.conditional:
        value = solution.value + _functional_normaliser(solution)
    elif problem.estimator.complete_years and not problem.lagged:
        value = _complete_years_value(solution)
    elif problem.estimator.filters and not problem.structure.has_priors:
        value = solution.value
    else:
        value = _filtered_value(solution, problem.used)
    # It is reported with a walk's loadings as fitted, whatever the transform.
    value += _level_term(solution, counts * level_weights(problem)) - _level_term(
        solution, counts * problem.scaling.sd**2
    )
    return float(-value - counts @ np.log(problem.scaling.sd)) if np.isfinite(value) else np.nan


def _filtered_value(solution: Solution, cells: Array) -> float:
    """Minus the log likelihood of these standardised values (T, p)."""
    problem = solution.problem
    every = coordinates(problem.structure, problem.unit, problem.structure.parameters)
    sample = problem.sample._replace(y=np.where(cells, problem.sample.y, np.nan))
    return Likelihood(problem, every, sample)(solution.slots[None, every.first], _FIRST, 0).value[0]


def _level_term(solution: Solution, weights: Array) -> float:
    """½ log |Λ′ W Λ| over the walks."""
    loading = solution.values.loading[:, solution.problem.structure.walks]
    return np.linalg.slogdet(loading.T * weights @ loading)[1] / 2


def _complete_years_value(solution: Solution) -> float:
    """Under ml the maximum with divisor N; under the others, the value at their estimates."""
    problem = solution.problem
    objective = Wishart(problem, problem.search, problem.sample, divisor_n=True)
    with np.errstate(all="ignore"):
        if problem.estimator.is_likelihood:
            guesses = solution.slots[None, None]
            discrepancy = best_optimum(problem, problem.sample, guesses, thorough=False, objective=objective).value[0]
        else:
            discrepancy = objective(solution.slots[None, problem.search.first], _FIRST, 0).value[0]
    given_covariates = objective.offset[0] - np.linalg.slogdet(objective.covariates[0])[1]
    return discrepancy + objective.n[0] / 2 * (given_covariates + problem.layout.p * np.log(math.tau * math.e))


def _functional_normaliser(solution: Solution) -> float:
    problem, seen = solution.problem, solution.problem.used
    errors = solution.system.errors * (seen[:, None] & seen[..., None])
    errors += np.where(seen, problem.sample.known[0], 1)[..., None] * np.eye(problem.layout.p)
    return (np.linalg.slogdet(errors)[1].sum() + seen.sum() * np.log(2 * np.pi)) / 2


def parameter_count(problem: Problem) -> int:
    """With the means; and where abundances are fixed unknowns with those, less one for each origin."""
    if problem.estimator.conditional:
        return len(problem.reported) + int((problem.used @ problem.structure.primary_loadings).sum()) - problem.layout.r
    return len(problem.reported) + problem.layout.p * problem.estimator.by_moments


def aicc(solution: Solution, likelihood: float, given: Array | None = None) -> float:
    """On the scale of the data, by the transform's Jacobian. `given` (T, p) conditions on those values.

    It belongs to plain maximum likelihood, so estimates with priors have none.
    """
    problem, counted = solution.problem, solution.problem.used
    if problem.structure.has_priors:
        return np.nan
    if given is not None:
        likelihood, counted = likelihood - _given_term(solution, given), counted & ~given
    with np.errstate(divide="ignore"):
        jacobian = np.log(problem.data.transform.slope(problem.data.raw[counted])).sum()
    k, n = parameter_count(problem), int(counted.sum())
    criterion = -2 * (likelihood + jacobian) + 2 * k * n / (n - k - 1) if n > k + 1 else np.nan
    return float(criterion) if np.isfinite(criterion) else np.nan


def _given_term(solution: Solution, given: Array) -> float:
    """The log likelihood less the log likelihood given these values."""
    problem, sd = solution.problem, solution.problem.scaling.sd
    with_flat_levels = -_filtered_value(solution, given) - _level_term(solution, given.sum(0) * level_weights(problem))
    return with_flat_levels - given.sum(0) @ np.log(sd) + _level_term(solution, problem.used.sum(0) * sd**2)
