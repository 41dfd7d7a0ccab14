"""What `state_space.py` gives, at a cost in proportion to the number of indices. It needs one latent variable.

The filter follows a state for each index, so its cost grows as the cube of their number. Here each index's own level m,
which is its mean and its wander, is integrated out by itself. What is left is a normal density for the departures u of
abundance in all T years, with precision A and score b (Rue 2001):

    A = the prior's precision + Σ loading² V⁻¹        b = Σ loading V⁻¹ y

V is the covariance of an index's values y given u. With D its errors' precisions and S the covariance of m given those
values, V⁻¹ = D − D S D. Arrays by index are (T, p, L), and a gap has precision 0.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import cholesky, diagonal, log_product, solve
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.state_space import StateSpace
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm
from sem_abundance.terms.system import System

_MOST_YEARS = 120  # beyond them, a product of the smoother's gains could underflow


def suits_many_indices(problem: Problem, form: StateForm) -> bool:
    """Whether the states are only abundance and a level for each index, and every value has an error."""
    structure = problem.structure
    has_only_levels = form.size == 1 + problem.layout.p and (form.level_states >= 0).all()
    has_errors = structure.present.error_variance | (problem.data.known > 0)
    return bool(
        problem.layout.r == 1
        and has_only_levels
        and structure.present.variance.all()
        and has_errors[problem.data.seen].all()
        and form.years <= _MOST_YEARS
    )


class _Levels(NamedTuple):
    """The Kalman filter of each index's level. Its variances do not depend on the values."""

    precision: Array  # D
    filtered_variance: Array
    gain: Array  # J[t]: the regression of m[t] on m[t + 1], given the values up to t

    def filtered_means(self, y: Array) -> Array:
        weights = self.filtered_variance * self.precision
        means = weights * y
        for t in range(1, len(y)):
            means[t] += (1 - weights[t]) * means[t - 1]
        return means

    def backwards(self, terms: Array, factors: Array) -> Array:
        """The solution of x[t] = terms[t] + factors[t] x[t + 1]."""
        for t in range(len(terms) - 2, -1, -1):
            terms[t] += factors[t] * terms[t + 1]
        return terms

    @property
    def left_over(self) -> Array:
        """The variance of m[t] given m[t + 1] and the values."""
        return (1 - self.gain) * self.filtered_variance


class _Departures(NamedTuple):
    precision: Array  # A, (L, T, T); only its lower triangle is filled in
    score: Array  # b, (L, T)
    deviance: Array  # (L,) −2 log likelihood at u = 0, less the log determinant of the prior's precision
    y: Array  # each value less its regressors
    levels: _Levels


class ManyIndices(StateSpace):
    def __init__(self, problem: Problem, form: StateForm, mean_variance: float) -> None:
        super().__init__(problem, form)
        self.mean_variance = mean_variance

    @cached_property
    def cost(self) -> float:
        """In the filter's multiplications that take as long, as timed."""
        years, p = len(self.rows), self.form.layout.p
        return 25 * years * p + years**2 * p / 4 + years**3 / 6

    def log_likelihoods(self, system: System, data: NormalData) -> Array:
        """(L, 1): −½ (deviance + log |A| − b′ A⁻¹ b). One Cholesky factor of A bordered by b gives the last two."""
        found = self._departures(system, data)
        count, years = found.score.shape
        bordered = np.empty((count, years + 1, years + 1))
        bordered[:, :years, :years] = found.precision
        bordered[:, years, :years] = found.score
        bordered[:, years, years] = 1e100  # anything that keeps it positive definite
        root = cholesky(bordered)
        log_determinant = 2 * np.log(diagonal(root)[:, :years]).sum(1)
        explained = (root[:, years, :years] ** 2).sum(1)
        return -(found.deviance + log_determinant - explained)[:, None] / 2

    def draw_states(self, system: System, data: NormalData, rng: np.random.Generator) -> Array:
        """(T, M, L): abundance first, and then each level given that, by backward sampling."""
        precision, score, _, y, levels = self._departures(system, data)
        root = cholesky(precision)
        noise = (root @ rng.standard_normal((*score.shape, 1)))[..., 0]
        u = solve(root @ root.swapaxes(1, 2), score + noise).T
        means = levels.filtered_means(y - system.loading[..., 0].T * u[:, None])
        terms = (1 - levels.gain) * means + np.sqrt(levels.left_over) * rng.standard_normal(y.shape)
        states = np.empty((len(u), self.form.size, u.shape[1]))
        states[:, 0] = u
        states[:, self.form.level_states] = levels.backwards(terms, levels.gain)
        return states

    def _departures(self, system: System, data: NormalData) -> _Departures:
        inputs = self.inputs(system, data)
        y = np.zeros((*self.rows.shape, inputs.y.shape[1]))
        precision = np.zeros_like(y)
        y[self.data.seen] = inputs.y
        precision[self.data.seen] = 1 / inputs.noise
        levels, log_determinant = self._levels(precision, system.steps.T)
        smoothed = levels.backwards((1 - levels.gain) * levels.filtered_means(y), levels.gain)
        weighted = precision * (y - smoothed)  # V⁻¹ y
        loading = system.loading[..., 0].T
        matrix = _summed_precisions(levels, loading)
        log_prior_variances = self._add_prior(matrix, system, inputs.shock_weights[:, self.shock_groups[0]])
        deviance = log_product(inputs.noise) + log_determinant + (weighted * y).sum((0, 1)) + log_prior_variances
        return _Departures(matrix, (loading * weighted).sum(1).T, deviance, y, levels)

    def _levels(self, precision: Array, step_variance: Array) -> tuple[_Levels, Array]:
        """With log |V| + log |D| (L,), summed over the indices."""
        filtered = np.zeros_like(precision)
        shrinkage = np.zeros_like(precision)
        gain = np.zeros_like(precision)
        predicted = np.full(step_variance.shape, self.mean_variance)
        for t in range(len(precision)):
            shrinkage[t] = 1 + predicted * precision[t]
            filtered[t] = predicted / shrinkage[t]
            predicted = filtered[t] + step_variance
        gain[:-1] = filtered[:-1] / (filtered[:-1] + step_variance)
        return _Levels(precision, filtered, gain), log_product(shrinkage[self.data.seen])

    def _add_prior(self, matrix: Array, system: System, weights: Array) -> Array:
        """Add the precision of u[t] = φ u[t − 1] + an innovation. Returns the sum of those log variances (L,)."""
        lag = system.latent.transition[:, 0]
        variances = (weights * system.latent.shock[:, 0, 0]).T
        is_walk = self.form.structure.has_walk  # its level is then arbitrary, since the means are flat
        variances[:, 0] = 1 if is_walk else weights[0] * system.latent.first[:, 0, 0]
        diagonal(matrix)[:] += 1 / variances
        diagonal(matrix)[:, :-1] += lag**2 / variances[:, 1:]
        diagonal(matrix[:, 1:, :-1])[:] -= lag / variances[:, 1:]
        return np.log(variances).sum(1)


def _summed_precisions(levels: _Levels, loading: Array) -> Array:
    """(L, T, T): Σ loading² (D − D S D), on and below the diagonal.

    For s ≤ t, S[t, s] = S[t, t] J[s] ⋯ J[t − 1]. That is a factor for t times one for s, so one product of matrices
    sums it over all the indices.
    """
    variance = levels.backwards(levels.left_over, levels.gain**2)  # S[t, t]
    carried = np.ones_like(variance)  # J[0] ⋯ J[t − 1]
    np.cumprod(levels.gain[:-1], axis=0, out=carried[1:])
    carried /= np.sqrt(carried[-1])
    weighted = loading * levels.precision
    later = np.ascontiguousarray((weighted * variance * carried).transpose(2, 0, 1))
    earlier = np.ascontiguousarray((-weighted / carried).T)
    matrix = later @ earlier
    diagonal(matrix)[:] += (loading * weighted).sum(1).T
    return matrix
