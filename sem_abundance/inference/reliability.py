"""How much of each indicator is signal, and what weight it therefore has. A walk of its own counts as error."""

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import FitError
from sem_abundance.estimation.functional import bartlett
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.scores import walk_variances
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.linalg import diagonal
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.terms.system import System


def latent_covariance(problem: Problem, system: System, trend: bool = True) -> Array:
    """(..., r, r): of the latent variables over the years used. A walk gets its expected sample variance."""
    r, walks = problem.layout.r, problem.structure.walks
    own = system.latent.first[..., :r, :r]
    if problem.structure.has_walk:
        own = own + (walks[:, None] & walks) * system.latent.shock[..., :r, :r] * (len(problem.used) + 1) / 6
    if not (trend and problem.layout.q):
        return own
    c = problem.sample.c[0, problem.used.any(1)]
    spread = np.atleast_2d(np.cov(c.T, ddof=int(problem.estimator.by_moments)))
    return own + system.trend @ spread @ system.trend.swapaxes(-1, -2)


def over_own_years(problem: Problem, by_year: Array) -> Array:
    """(..., p): the mean of (..., T, p) over the years that each indicator has."""
    return (by_year * problem.used).sum(-2) / problem.used.sum(0)


def walk_that_occurred(solution: Solution) -> Array:
    """(p,): the variance that each indicator's own walk had over its years, as far as the data show it."""
    problem = solution.problem
    if not problem.structure.wandering.any():
        return np.zeros(problem.layout.p)
    try:
        found = smoothed(problem, solution.slots, problem.sample)
    except FitError:
        return solution.system.steps * over_own_years(problem, walk_variances(problem, problem.data))
    return over_own_years(problem, found.own_walks**2 + found.own_walk_variance)


def error_variances(problem: Problem, system: System, walked: Array) -> Array:
    """(..., p): of all that is not signal: own error, mean sampling error, and the variance `walked`."""
    return diagonal(system.errors) + over_own_years(problem, problem.sample.known[0]) + walked


def signal_shares(problem: Problem, system: System, covariance: Array, walked: Array) -> Array:
    """(..., p): the latent variables' share of each indicator's variance, own slopes aside."""
    signal = (system.loading @ covariance * system.loading).sum(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return signal / (signal + error_variances(problem, system, walked))


def reliability(solution: Solution) -> Array:
    problem, system = solution.problem, solution.system
    return signal_shares(problem, system, latent_covariance(problem, system), walk_that_occurred(solution))


def indicator_table(solution: Solution) -> Columns:
    """`weight` is the indicator's share in the Bartlett score of a year that has them all."""
    problem, system, structure = solution.problem, solution.system, solution.problem.structure
    p, walked = problem.layout.p, walk_that_occurred(solution)
    fitted, home = problem.layout.values(problem.unscaled(solution.slots)), (np.arange(p), structure.primary_latent)
    beyond_own = error_variances(problem, system, walked) - diagonal(system.errors)
    typical_year = Sample(np.zeros((1, 1, p)), beyond_own[None, None], np.zeros((1, 1, problem.layout.q)))
    weights = bartlett(structure.system(solution.slots[None]), typical_year).weights[0, 0].T
    return {
        "indicator": list(structure.indicators),
        **({"latent": [structure.latents[i] for i in structure.primary_latent]} if problem.layout.r > 1 else {}),
        "n": problem.used.sum(0),
        "loading": fitted.loading[home],
        "error_sd": np.sqrt(np.where(fitted.error_variance >= 0, fitted.error_variance, np.nan)),
        **({"wander_sd": np.sqrt(walked) * problem.scaling.sd} if structure.wandering.any() else {}),
        "reliability": signal_shares(problem, system, latent_covariance(problem, system), walked),
        "weight": np.round((weights * system.loading)[home], 12) + 0.0,
    }
