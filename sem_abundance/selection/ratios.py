"""Likelihood-ratio tests between nested models, asymptotic and calibrated."""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.discrepancies import least_squares_unit
from sem_abundance.estimation.solution import Solution, solve
from sem_abundance.inference.bootstrap import batches
from sem_abundance.inference.simulation import replicate
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.problem import Problem, Sample, standard_scaling


def with_covariates(problem: Problem, other: Problem) -> Problem:
    """The same model with the other's covariates too, at slopes of zero, so that both fit the same moments."""
    own, theirs = problem.structure.covariates, other.structure.covariates
    extra = [m for m, key in enumerate(other.covariate_keys) if key not in problem.covariate_keys]
    if not extra:
        return problem
    structure = compile_spec(problem.structure.spec, problem.structure.settings, (*own, *(theirs[m] for m in extra)))
    data = replace(
        problem.data,
        covariates=np.c_[problem.data.covariates, other.data.covariates[:, extra]],
        is_time=(*problem.data.is_time, *(other.data.is_time[m] for m in extra)),
    )
    return Problem(structure, data, problem.estimator, standard_scaling(data, problem.estimator))


def refitted(solution: Solution, problem: Problem) -> Solution:
    """The solution for a problem that `with_covariates` may have widened."""
    if problem is solution.problem:
        return solution
    return solve(problem, guesses=problem.adopt(solution.slots, solution.problem)[None, None])


def comparable_objectives(small: Problem, large: Problem) -> bool:
    """Whether the two objectives measure the same thing, so that their difference is a test."""
    same = small.estimator == large.estimator and small.structure.nonnegative == large.structure.nonnegative
    return same and small.data.transform == large.data.transform and (small.lagged == large.lagged)


def has_chi_square(problem: Problem) -> bool:
    return problem.estimator.optimal_weights and not problem.lagged


def ratio_statistic(problem: Problem, restricted: Array | float, full: Array | float) -> Array:
    """The rise in χ², or for uls and wls in the discrepancy."""
    factor = 2 if problem.estimator.optimal_weights else least_squares_unit(problem)
    with np.errstate(invalid="ignore"):  # two failed refits leave inf − inf
        return factor * np.subtract(restricted, full)


def simulated_ratios(restricted: Solution, fuller: list[Solution], count: int, seed: int) -> Array:
    """(len(fuller), count): the statistics on data simulated under the restricted model; NaN where a refit failed."""
    rng, own, parts = np.random.default_rng(seed), restricted.problem, []
    for size in batches(
        max((one.problem for one in fuller), key=lambda one: len(one.search)), count, "Calibrating tests"
    ):
        sample = replicate(restricted, size, rng)
        null, statistics = restricted.refit(sample), []
        for full in fuller:
            problem = full.problem
            order = [own.data.columns.index(column) for column in problem.data.columns]
            theirs = Sample(sample.y[..., order], *problem.sample[1:])
            with np.errstate(all="ignore"):
                guesses = np.nan_to_num(problem.adopt(null.slots, own))[:, None]
            found = full.refit(theirs, guesses)
            usable = null.converged & found.converged
            statistics.append(np.where(usable, np.maximum(ratio_statistic(own, null.value, found.value), 0), np.nan))
        parts.append(statistics)
    return np.concatenate(parts, axis=1)
