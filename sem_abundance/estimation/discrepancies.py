"""How far Σ(θ) is from S. Where the estimator has a χ² statistic, the objective is half of it."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.observed import Observed, fitted_entries, observed_moments
from sem_abundance.estimation.optimiser import Local
from sem_abundance.linalg import inverse, log_determinant
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.moment_form import MomentForm
from sem_abundance.structure.problem import Problem, Sample


class Discrepancy:
    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample) -> None:
        self.form = MomentForm(coordinates, problem.lagged)
        self.observed = observed = observed_moments(problem, sample)
        first = self.form.size - problem.layout.q
        self.covariates = observed.covariance[:, first:, first:]

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        raise NotImplementedError


class Wishart(Discrepancy):
    """n/2 [log|Σ| + tr(S Σ⁻¹) − log|S| − P], where n = N − 1 unless `divisor_n`."""

    weight: Array | None = None  # what stands for Σ⁻¹, if that does not move with θ

    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample, divisor_n: bool = False) -> None:
        super().__init__(problem, coordinates, sample)
        self.n = self.observed.together[:, 0, 0] - 1
        if divisor_n:
            self.observed.covariance[:] *= (self.n / (self.n + 1))[:, None, None]
            self.n = self.n + 1
        self.offset = log_determinant(self.observed.covariance)  # NaN for a singular S

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        form, n = self.form, self.n[rows]
        implied = form.implied(theta, self.covariates[rows])
        weight = inverse(implied.sigma) if self.weight is None else self.weight[rows]
        misfit = weight @ (implied.sigma - self.observed.covariance[rows])  # W (Σ − S)
        if self.weight is None:
            value = n / 2 * (log_determinant(implied.sigma) - np.einsum("nii->n", misfit) - self.offset[rows])
        else:
            value = n / 4 * np.einsum("nij,nji->n", misfit, misfit) + 0 * self.offset[rows]
        pull = form.gram(implied, misfit @ weight * n[:, None, None])  # G = n W (Σ − S) W = 2 ∂f/∂Σ
        gradient = form.by_parameter(implied, pull.take(form.pair, 1))
        if order == 0:
            return Local(value, gradient, gradient)
        aa, bb, ab = form.gram(implied, weight).take(form.pairs, 1).swapaxes(0, 1)
        information = (aa * bb + ab * ab.swapaxes(1, 2)) * n[:, None, None]
        if order == 1 or not form.is_linear:
            return Local(value, gradient, form.by_parameter(implied, information))
        pull_aa, pull_bb, pull_ab = pull.take(form.pairs, 1).swapaxes(0, 1)
        hessian = information + form.second_order(implied, pull_aa, pull_ab)
        if self.weight is None:  # under ml the weight moves with θ
            crossed = ab * pull_ab.swapaxes(1, 2)
            hessian -= aa * pull_bb + bb * pull_aa + crossed + crossed.swapaxes(1, 2)
        return Local(value, gradient, form.by_parameter(implied, information), form.by_parameter(implied, hessian))


class GeneralisedSquares(Wishart):
    """n/4 tr[(I − S⁻¹Σ)²]"""

    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample) -> None:
        super().__init__(problem, coordinates, sample)
        self.weight = inverse(self.observed.covariance)


class LeastSquares(Discrepancy):
    """½ r′ W r, over the residual moments r."""

    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample) -> None:
        super().__init__(problem, coordinates, sample)
        self.entries = rows, columns = fitted_entries(problem)
        self.moments = self.observed.covariance[:, rows, columns]
        self.weight = self._weight(problem, self.observed.together[:, rows, columns])

    def _weight(self, problem: Problem, count: Array) -> Array:
        """W (B, M, M), or its diagonal (B, M), given the years behind each moment."""
        raise NotImplementedError

    def weighted(self, residuals: Array, rows: Array) -> Array:
        """W applied along the last axis of (n, any, M)."""
        return residuals @ self.weight[rows] if self.weight.ndim == 3 else residuals * self.weight[rows, None]

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        form = self.form
        implied = form.implied(theta, self.covariates[rows])
        residual = implied.sigma[:, self.entries[0], self.entries[1]] - self.moments[rows]
        weighted = self.weighted(residual[:, None], rows)[:, 0]
        half = np.zeros_like(implied.sigma)
        half[:, self.entries[0], self.entries[1]] = weighted
        pull = form.gram(implied, half + half.swapaxes(1, 2))
        value, gradient = (residual * weighted).sum(1) / 2, form.by_parameter(implied, pull[:, form.pair])
        if order == 0:
            return Local(value, gradient, gradient)
        slopes = form.jacobian(implied, *self.entries)
        information = self.weighted(slopes, rows) @ slopes.swapaxes(1, 2)
        if order == 1 or not form.is_linear:
            return Local(value, gradient, information)
        second = form.second_order(implied, pull[:, form.pairs[0]], pull[:, form.pairs[2]])
        return Local(value, gradient, information, information + form.by_parameter(implied, second))


class Unweighted(LeastSquares):
    def _weight(self, problem: Problem, count: Array) -> Array:
        """It is defined on the fitted scale, so the standardisation is undone, up to a common factor."""
        rows, columns = self.entries
        sd = np.r_[np.tile(problem.scaling.sd, self.form.blocks), problem.scaling.covariate_sd]
        weight = (2 - (rows == columns)) * (sd[rows] * sd[columns]) ** 2 / least_squares_unit(problem)
        return np.broadcast_to(weight, count.shape)


class OverlapWeighted(Unweighted):
    def _weight(self, problem: Problem, count: Array) -> Array:
        return super()._weight(problem, count) * np.where(count > 1, count**2 / np.maximum(count - 1, 1), 0)


class DistributionFree(LeastSquares):
    def _weight(self, problem: Problem, count: Array) -> Array:
        """Browne's (N − 1) Γ⁻¹."""
        return _distribution_free_weight(self.observed, self.entries) * (count[:, :1, None] - 1)


def least_squares_unit(problem: Problem) -> float:
    """The objective of uls or wls times this is the discrepancy. It keeps the narrowest series above the tolerance."""
    return float(np.sort(problem.scaling.sd**4)[:2].mean())


def _distribution_free_weight(observed: Observed, entries: tuple[Array, Array]) -> Array:
    """Γ⁻¹ at `entries`, where Γ is the covariance (divisor N) of the products of centred variables."""
    z, size = observed.z, observed.z.shape[2]
    centred = z - np.nanmean(z, axis=1, keepdims=True)
    rows, columns = np.tril_indices(size)
    products = centred[..., rows] * centred[..., columns]
    products = np.nan_to_num(products - np.nanmean(products, axis=1, keepdims=True))
    gamma = products.swapaxes(1, 2) @ products / observed.together[:, :1, :1]
    # A covariate with two values has a square that never varies by itself, so the covariates' block needs a ridge.
    fixed = columns > entries[1].max()
    gamma[:, fixed, fixed] += 1e-9
    weight = inverse(gamma) + 0 * log_determinant(gamma)[:, None, None]
    return weight[:, ~fixed][:, :, ~fixed]
