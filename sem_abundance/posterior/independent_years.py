"""What `lanes.py` gives, for a model whose years are independent and alike: from sums by pattern of gaps, in numpy.

Nothing is compiled, so the plainest models have a history at once. The last axis runs over the L sets of values.
"""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import square_root
from sem_abundance.posterior.paths import Paths
from sem_abundance.structure.problem import Problem
from sem_abundance.terms.system import System

_MOST_CELLS = 1500  # patterns × indicators², beyond which the compiled filter is much faster


def suits(problem: Problem) -> bool:
    patterns = len(np.unique(np.isnan(problem.data.values), axis=0))
    is_small = patterns * problem.layout.p**2 <= _MOST_CELLS
    return is_small and not problem.structure.dynamic and not problem.data.known.any()


class IndependentYears:
    def __init__(self, problem: Problem, flat_means: Array, mean_variance: float) -> None:
        (y,), _, (self.c,) = problem.everything
        self.seen, self.y = ~np.isnan(y), np.nan_to_num(y)
        patterns, pattern_of_year = np.unique(self.seen, axis=0, return_inverse=True)
        self.pattern_of_year = pattern_of_year.ravel()
        self.both = (patterns[:, None] & patterns[..., None])[..., None]
        self.blank = (np.eye(len(flat_means)) * ~patterns[:, None])[..., None]
        z = np.column_stack([self.y, np.ones(len(y)), self.c])
        sums = np.einsum("tg,ti,tj->gij", self.pattern_of_year[:, None] == np.arange(len(patterns)), z, z)
        p = len(flat_means)
        self.yy, self.yx, self.xx = sums[:, :p, :p, None], sums[:, :p, p:], sums[:, p:, p:]
        self.counts = self.xx[:, 0, 0]
        self.mean_precision = np.diag(np.where(flat_means, 1 / mean_variance, 1e20))[..., None]

    def log_likelihood(self, system: System) -> Array:
        """(L,), up to a constant, with the flat means integrated out."""
        _, value, pull, information = self._sums(system)
        covariance, log_determinant = _inverted(information)
        return -(value + log_determinant - np.einsum("il,ijl,jl->l", pull, covariance, pull)) / 2

    def draw(self, system: System, rng: np.random.Generator) -> Paths:
        """Simulate the model, and mend the simulation by its regression on the data's difference from it."""
        precision, _, pull, information = self._sums(system)
        covariance, (count, p, r), years = _inverted(information)[0].T, system.loading.shape, len(self.y)
        root = np.linalg.cholesky(covariance + 1e-30 * np.eye(p))
        means = (covariance @ pull.T[..., None] + root @ rng.standard_normal((count, p, 1)))[..., 0]
        u = rng.standard_normal((count, years, r)) @ square_root(system.latent.first)
        errors = rng.standard_normal((count, years, p)) @ square_root(system.noise)
        left = self.y - (system.mean + means)[:, None] - self.c @ system.effect.swapaxes(1, 2)
        left -= u @ system.loading.swapaxes(1, 2) + errors
        for pattern, own in enumerate(precision):
            rows = self.pattern_of_year == pattern
            left[:, rows] = left[:, rows] @ own.T
        u += left @ system.loading @ system.latent.first
        is_held = np.isin(np.arange(p), system.outline.correlated)
        held = (errors + left @ system.noise) * is_held if is_held.any() else errors[:, :0]
        return Paths(means, u, u[:, -1], errors[:, :0], held)

    def _sums(self, system: System) -> tuple[Array, Array, Array, Array]:
        """Each pattern's Σ⁻¹ (G, p, p, L); −2 log likelihood at means of zero; the means' score and information."""
        loading, latent = system.loading.transpose(1, 2, 0), system.latent.first.transpose(1, 2, 0)
        sigma = np.einsum("irl,jrl->ijl", np.einsum("isl,srl->irl", loading, latent), loading) + system.noise.T
        precision, log_determinant = _inverted(sigma * self.both + self.blank)
        precision *= self.both
        squares, totals = self.yy, self.yx[:, :, :1]
        if self.c.size or system.mean.any():
            coefficients = np.concatenate([system.mean.T[None], system.effect.T])  # (1 + q, p, L)
            fitted = np.tensordot(self.xx, coefficients, 1)  # (G, 1 + q, p, L)
            half = fitted / 2 - self.yx.swapaxes(1, 2)[..., None]
            squares = squares + 2 * np.einsum("gmil,mjl->gijl", half, coefficients)  # Σ⁻¹ takes its symmetric part
            totals = totals - fitted[:, 0]
        value = (precision * squares).sum((0, 1, 2)) + self.counts @ log_determinant
        pull = (precision * totals[:, None]).sum((0, 2))
        return precision, value, pull, np.tensordot(self.counts, precision, 1) + self.mean_precision


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses and log determinants of positive definite (..., p, p, L), by sweeping; NaN for any other."""
    swept, size = matrices.copy(), matrices.shape[-2]
    pivots = np.empty(matrices.shape[:-3] + matrices.shape[-2:])
    for i in range(size):
        pivots[..., i, :] = pivot = swept[..., i, i, :]
        column, pivot = swept[..., i, :].copy(), pivot[..., None, :].copy()
        row = column / pivot
        swept -= column[..., None, :] * row[..., None, :, :]
        swept[..., i, :] = swept[..., i, :, :] = row
        swept[..., i, i, :] = -1 / pivot[..., 0, :]
    return -swept, np.log(np.where(pivots > 1e-13, pivots, np.nan)).sum(-2)
