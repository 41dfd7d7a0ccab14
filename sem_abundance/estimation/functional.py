"""Each year's abundance from that year's data alone, and the estimator that takes those as its unknowns."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.optimiser import Local
from sem_abundance.linalg import diagonal, inverse
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.terms.system import System


class Bartlett(NamedTuple):
    """Each has leading axes (n, T). A latent variable that a year does not determine has a NaN score."""

    score: Array  # (n, T, r): (Λ′Ψ⁻¹Λ)⁻¹ Λ′Ψ⁻¹ residual
    covariance: Array  # (n, T, r, r): (Λ′Ψ⁻¹Λ)⁻¹
    weights: Array  # (n, T, r, p)
    projector: Array  # (n, T, p, p): M, with residual′ M residual the year's χ²
    residual: Array  # (n, T, p): y less its mean and own slopes, 0 in a gap


def bartlett(system: System, sample: Sample) -> Bartlett:
    """Invert [[Ψ, Λ], [Λ′, 0]] = [[M, w], [w′, −covariance]]⁻¹, which stays right when a variance is zero.

    The system has one leading axis. The variance of its own walks belongs in `sample.known`.
    """
    (n, p, r), years = system.loading.shape, sample.y.shape[1]
    seen = np.broadcast_to(~np.isnan(sample.y), (n, years, p))
    both, loading = seen[..., None] & seen[..., None, :], system.loading[:, None] * seen[..., None]
    bordered = np.zeros((n, years, p + r, p + r))
    bordered[..., :p, :p] = system.errors[:, None] * both
    bordered[..., :p, p:], bordered[..., p:, :p] = loading, loading.swapaxes(2, 3)
    silent = ~loading.any(2)
    diagonal(bordered)[:] += np.concatenate([np.where(seen, sample.known, 1), silent], axis=2)
    solved = inverse(bordered)
    singular = ~np.isfinite(solved).all((2, 3))  # as with two errorless indicators in one year
    if r > 1:
        singular |= np.linalg.matrix_rank(np.nan_to_num(loading)) < (~silent).sum(2)
    if (singular := singular & np.isfinite(bordered).all((2, 3))).any():
        solved[singular] = np.linalg.pinv(bordered[singular], hermitian=True)
    residual = np.where(seen, sample.y - system.mean[:, None] - sample.c @ system.own_effect.swapaxes(1, 2), 0)
    weights = solved[..., p:, :p]
    unknown = silent | (r > 1 and np.abs(diagonal(weights @ loading) - 1) > 1e-6)
    score = np.where(unknown, np.nan, (weights @ residual[..., None])[..., 0])
    covariance = np.where(unknown[..., None] | unknown[..., None, :], np.nan, -solved[..., p:, p:])
    return Bartlett(score, covariance, weights, solved[..., :p, :p] * both, residual)


class Functional:
    """Half the residual χ², with every year's abundance at its best value."""

    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample) -> None:
        self.structure, self.coordinates, self.sample = problem.structure, coordinates, sample
        self.slopes = problem.structure.system(coordinates.matrix)  # what it reads is linear in θ

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        sample, slopes = self.sample.take(rows), self.slopes
        fit = bartlett(self.structure.system(self.coordinates.slots(theta)), sample)
        pull = (fit.projector @ fit.residual[..., None])[..., 0]
        # (n, T, k, p): how each year's fitted values move with θ, abundance held
        moves = slopes.mean + np.einsum("ntr,kpr->ntkp", np.nan_to_num(fit.score), slopes.loading)
        moves += np.einsum("ntq,kpq->ntkp", sample.c, slopes.own_effect)
        value, gradient = (pull * fit.residual).sum((1, 2)) / 2, -np.einsum("ntkp,ntp->nk", moves, pull)
        if order == 0:
            return Local(value, gradient, gradient)
        return Local(value, gradient, (moves @ fit.projector @ moves.swapaxes(2, 3)).sum(1))
