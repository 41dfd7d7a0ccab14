"""What `state_space.py` gives, for a model whose years are independent and alike.

The likelihood then needs only sums of squares for each pattern of gaps. Nothing is compiled, so the plainest models
have a history at once. The last axis runs over the L sets of parameters, and G is the number of patterns.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import square_root
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.paths import Paths
from sem_abundance.structure.problem import Problem
from sem_abundance.terms.system import System

_MOST_CELLS = 1500  # patterns × indicators², beyond which the compiled filter is much faster
_FIXED = 1e20  # the precision that holds a mean with a prior of its own at its drawn value
_SINGULAR = 1e-13


def has_independent_years(problem: Problem) -> bool:
    patterns = len(np.unique(problem.data.seen, axis=0))
    is_small = patterns * problem.layout.p**2 <= _MOST_CELLS
    return is_small and not problem.structure.dynamic and not problem.data.known.any()


class _Sums(NamedTuple):
    precision: Array  # (G, p, p, L) each pattern's Σ⁻¹
    deviance: Array  # (L,) −2 log likelihood, with the flat means at zero
    score: Array  # (p, L) of the flat means
    information: Array  # (p, p, L) of the flat means, their prior included


class IndependentYears:
    subsystem_count = 1

    def __init__(self, problem: Problem, flat_means: Array, mean_variance: float) -> None:
        (y,), _, (self.covariates,) = problem.everything
        years, p = y.shape
        self.y = np.nan_to_num(y)
        patterns, pattern_of_year = np.unique(problem.data.seen, axis=0, return_inverse=True)
        self.pattern_of_year = pattern_of_year.ravel()
        self.both_seen = (patterns[:, None] & patterns[..., None])[..., None]
        self.identity_in_gaps = (np.eye(p) * ~patterns[:, None])[..., None]
        # The sums of products of y and of the regressors x = (1, covariates).
        columns = np.column_stack([self.y, np.ones(years), self.covariates])
        has_pattern = self.pattern_of_year[:, None] == np.arange(len(patterns))
        sums = np.einsum("tg,ti,tj->gij", has_pattern, columns, columns)
        self.yy = sums[:, :p, :p, None]
        self.yx = sums[:, :p, p:]
        self.xx = sums[:, p:, p:]
        self.counts = self.xx[:, 0, 0]
        self.mean_precision = np.diag(np.where(flat_means, 1 / mean_variance, _FIXED))[..., None]

    def log_likelihoods(self, system: System, data: NormalData) -> Array:
        """(L, 1), up to a constant, with the flat means integrated out."""
        sums = self._sums(system)
        covariance, log_determinant = _inverted(sums.information)
        explained = np.einsum("il,ijl,jl->l", sums.score, covariance, sums.score)
        return -(sums.deviance + log_determinant - explained)[:, None] / 2

    def draw(self, system: System, data: NormalData, rng: np.random.Generator) -> tuple[Array, Paths]:
        """The model is simulated, and then corrected by its regression on the data's difference from it."""
        sums = self._sums(system)
        count, p, r = system.loading.shape
        years = len(self.y)
        means = _draw_means(sums, rng)
        departures = rng.standard_normal((count, years, r)) @ square_root(system.latent.first)
        errors = rng.standard_normal((count, years, p)) @ square_root(system.noise)
        expected = (system.mean + means)[:, None] + self.covariates @ system.effect.swapaxes(1, 2)
        difference = self.y - expected - departures @ system.loading.swapaxes(1, 2) - errors
        weighted = np.einsum("tijl,ltj->lti", sums.precision[self.pattern_of_year], difference)  # Σ⁻¹ × difference
        departures += weighted @ system.loading @ system.latent.first
        none = errors[:, :0]
        covaries = np.isin(np.arange(p), system.outline.covarying_errors)
        linked_errors = (errors + weighted @ system.noise) * covaries if covaries.any() else none
        last = departures[:, -1] - (system.values.path @ departures[:, -1, :, None])[..., 0]
        return np.empty(0), Paths(means, departures, last, none, linked_errors)

    def _sums(self, system: System) -> _Sums:
        loading = system.loading.transpose(1, 2, 0)
        latent = system.latent.first.transpose(1, 2, 0)
        sigma = np.einsum("irl,jrl->ijl", np.einsum("isl,srl->irl", loading, latent), loading) + system.noise.T
        precision, log_determinants = _inverted(sigma * self.both_seen + self.identity_in_gaps)
        precision *= self.both_seen
        squares = self.yy
        totals = self.yx[:, :, :1]
        if self.covariates.size or system.mean.any():  # turn those into the sums for the residuals y − B′x
            coefficients = np.concatenate([system.mean.T[None], system.effect.T])  # B, (1 + q, p, L)
            fitted = np.tensordot(self.xx, coefficients, 1)  # (G, 1 + q, p, L)
            half = fitted / 2 - self.yx.swapaxes(1, 2)[..., None]
            squares = squares + 2 * np.einsum("gmil,mjl->gijl", half, coefficients)  # Σ⁻¹ takes its symmetric part
            totals = totals - fitted[:, 0]
        return _Sums(
            precision,
            deviance=(precision * squares).sum((0, 1, 2)) + self.counts @ log_determinants,
            score=(precision * totals[:, None]).sum((0, 2)),
            information=np.tensordot(self.counts, precision, 1) + self.mean_precision,
        )


def _draw_means(sums: _Sums, rng: np.random.Generator) -> Array:
    """(L, p)"""
    covariance = _inverted(sums.information)[0].T
    root = np.linalg.cholesky(covariance + 1e-30 * np.eye(covariance.shape[1]))
    score = sums.score.T[..., None]
    return (covariance @ score + root @ rng.standard_normal(score.shape))[..., 0]


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses and log determinants of (..., p, p, L), or NaN if one is not positive definite.

    The sweep operator (Goodnight 1979) works along the last axis, which is far quicker than L calls to LAPACK.
    """
    swept = matrices.copy()
    pivots = np.empty(matrices.shape[:-3] + matrices.shape[-2:])
    for i in range(matrices.shape[-2]):
        pivots[..., i, :] = swept[..., i, i, :]
        column = swept[..., i, :].copy()
        row = column / pivots[..., i, None, :]
        swept -= column[..., None, :] * row[..., None, :, :]
        swept[..., i, :] = row
        swept[..., i, :, :] = row
        swept[..., i, i, :] = -1 / pivots[..., i, :]
    return -swept, np.log(np.where(pivots > _SINGULAR, pivots, np.nan)).sum(-2)
