"""The sample covariance matrix that a moment estimator fits."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.pairwise import pairwise_moments
from sem_abundance.structure.problem import Problem, Sample


class Observed(NamedTuple):
    z: Array  # (B, T′, P): the variables, NaN where not used
    covariance: Array  # (B, P, P), divisor n − 1
    together: Array  # (B, P, P): the years behind each entry


def observed_moments(problem: Problem, sample: Sample) -> Observed:
    """Moments of z = (y[t], c[t]), or of (y[t], y[t − 1], c[t]) for the lagged form."""
    y, c = sample.y, np.broadcast_to(sample.c, (*sample.y.shape[:2], problem.layout.q))
    if problem.lagged:
        y, c = np.concatenate([y[:, 1:], y[:, :-1]], axis=2), c[:, 1:]
    gap = np.isnan(y)
    z = np.concatenate([y, c], axis=2)
    z[gap.all(2) if problem.estimator.pairwise else gap.any(2)] = np.nan
    return Observed(z, *pairwise_moments(z)[:2])


def fitted_entries(problem: Problem) -> tuple[Array, Array]:
    """Rows and columns of the lower triangle, without the covariates' own block, which is fixed."""
    indicators = problem.layout.p * (1 + problem.lagged)
    rows, columns = np.nonzero(np.tri(indicators + problem.layout.q, indicators, dtype=bool))
    return rows, columns


def distinct_moments(problem: Problem, count: Array) -> int:
    """How many different moments the data give. The lagged form holds the same-year ones twice."""
    rows, columns = fitted_entries(problem)
    return int(((count[rows, columns] >= 2) & (columns < problem.layout.p)).sum())
