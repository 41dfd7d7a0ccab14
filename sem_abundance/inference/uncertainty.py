"""The covariance of the estimates: from the information, or a sandwich where the weights are not the optimal ones."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.cone import Cone, has_cone
from sem_abundance.estimation.discrepancies import Discrepancy, LeastSquares, Wishart
from sem_abundance.estimation.observed import fitted_entries
from sem_abundance.estimation.optimiser import hessian_by_differences
from sem_abundance.estimation.search import is_costly, spare_directions
from sem_abundance.estimation.solution import Solution
from sem_abundance.linalg import cholesky
from sem_abundance.terms import KINDS

_TOUCHING = 1e-8
_FIRST = np.zeros(1, dtype=int)


class Uncertainty(NamedTuple):
    """In the reported coordinates, standardised. Parameters at a bound are held there."""

    covariance: Array  # (k, k)
    at_bound: Array  # (k,)
    undetermined: Array  # (k,) where the information is singular
    method: str


def uncertainty(solution: Solution) -> Uncertainty:
    problem, theta = solution.problem, solution.theta[None]
    coordinates = problem.reported
    lower = np.maximum(coordinates.lower, solution.floors[coordinates.first])
    held = (theta[0] <= lower + _TOUCHING) | (theta[0] >= coordinates.upper - _TOUCHING)
    on_cone, constraints = _cone_contact(solution)
    estimator = problem.estimator
    with np.errstate(all="ignore"):
        if not estimator.optimal_weights:
            assert isinstance(solution.objective, LeastSquares)
            covariance, undetermined = _weighted_sandwich(solution, solution.objective, held, constraints)
            return Uncertainty(covariance, held | on_cone, undetermined, "sandwich")
        information = solution.local(theta, _FIRST, 1).information[0]
        curvature, filling, method = information, None, "expected information"
        if is_costly(solution.in_search):  # the Hessian would take 2k more evaluations
            method = "the filter's information"
        elif not estimator.by_moments and len(coordinates) and not len(constraints):
            observed = hessian_by_differences(solution.local, theta, _FIRST)[0]
            if estimator.conditional:  # an unknown for every year makes the information overstate
                spare = spare_directions(problem, coordinates)
                assert spare is not None
                curvature, filling, method = observed + spare(theta)[0].T @ spare(theta)[0], information, "sandwich"
            elif not np.isnan(cholesky(observed[~held][:, ~held])).any():
                curvature, method = observed, "observed information"
        if problem.lagged:
            assert isinstance(solution.objective, Wishart)
            filling, method = _gradient_covariance(solution, solution.objective), "sandwich"
    root, undetermined = _inverse_root(curvature, held, constraints)
    covariance = root @ root.T if filling is None else root @ (root.T @ filling @ root) @ root.T
    method += " and the priors" if problem.structure.has_priors else ""
    return Uncertainty(covariance, held | on_cone, undetermined, method)


def _cone_contact(solution: Solution) -> tuple[Array, Array]:
    """Which covariances make their matrix singular, and the constraints (r, k) that this puts on θ."""
    problem, k = solution.problem, len(solution.theta)
    if problem.estimator.conditional or not (problem.structure.nonnegative and has_cone(problem.structure) and k):
        return np.zeros(k, dtype=bool), np.empty((0, k))
    cone = Cone(problem.reported)
    matrix = cone.matrix(solution.theta)
    sizes, vectors = np.linalg.eigh(matrix)
    if sizes[0] > _TOUCHING:
        return np.zeros(k, dtype=bool), np.empty((0, k))
    null, slopes = vectors[:, sizes <= _TOUCHING], cone.slopes(solution.theta[None])[0]
    vanished, involved = matrix.diagonal() <= _TOUCHING, np.abs(null).max(1) > 1e-7
    touched = (involved[:, None] & involved) | vanished[:, None] | vanished
    is_covariance = np.array([KINDS[one.kind].is_covariance for one in problem.reported.parameters])
    contact = is_covariance & (slopes * touched).any((1, 2))
    return contact, np.r_[(null.T @ slopes @ null).reshape(k, -1).T, slopes[:, vanished].reshape(k, -1).T]


def _inverse_root(curvature: Array, held: Array, constraints: Array) -> tuple[Array, Array]:
    """A root of the inverse within the free directions, and which parameters lie along one with no curvature."""
    if not np.isfinite(curvature).all():
        return np.zeros_like(curvature), ~held
    scale = 1 / np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1e-14))
    basis = np.eye(len(held))[:, ~held]
    if len(constraints) and basis.size:
        _, sizes, turned = np.linalg.svd(constraints * scale @ basis)
        basis = basis @ turned[(sizes > 1e-9).sum() :].T
    sizes, vectors = np.linalg.eigh(basis.T @ (curvature * scale * scale[:, None]) @ basis)
    vectors, firm = basis @ vectors, sizes > 1e-12
    root = vectors[:, firm] * scale[:, None] / np.sqrt(sizes[firm])
    return root, (np.abs(vectors[:, ~firm]) > 1e-3).any(1)


def _weighted_sandwich(
    solution: Solution, objective: LeastSquares, held: Array, constraints: Array
) -> tuple[Array, Array]:
    """G Γ G′, where G is how the estimates move with the sample moments; and which parameters are undetermined.

    The weights go as the fourth power of the series' units, so the normal equations would lose every digit. A pivoted
    QR of the weighted rows, heaviest first, keeps them (Cox and Higham 1998).
    """
    from scipy.linalg import qr, solve_triangular

    implied = objective.form.implied(solution.theta[None], objective.covariates)
    root_weight = np.sqrt(objective.weight[0])
    slopes = objective.form.jacobian(implied, *objective.entries)[0].T * (root_weight > 0)[:, None]
    basis, undetermined = _inverse_root(slopes.T @ slopes, held, constraints)
    if basis.shape[1] == (~held).sum():  # mixing the columns would spoil their exact zeros
        basis = np.eye(len(held))[:, ~held]
    if not (basis.any() and np.isfinite(slopes).all()):
        return np.zeros((len(held), len(held))), undetermined
    weighted = root_weight[:, None] * (slopes @ basis)
    rows = np.argsort(-np.abs(weighted).max(1), kind="stable")
    q, r, columns = qr(weighted[rows], mode="economic", pivoting=True)
    sensitivity = np.empty((len(held), len(rows)))
    sensitivity[:, rows] = basis[:, columns] @ solve_triangular(r, q.T * root_weight[rows])
    return sensitivity @ _moment_covariance(solution, objective, implied.sigma[0]) @ sensitivity.T, undetermined


def _gradient_covariance(solution: Solution, objective: Wishart) -> Array:
    """A Γ A′, where A is how the gradient moves with the sample moments and Γ is their covariance."""
    form, (rows, columns) = objective.form, fitted_entries(solution.problem)
    implied = form.implied(solution.theta[None], objective.covariates)
    slopes = form.jacobian(implied, *np.indices((form.size, form.size)).reshape(2, -1))[0]
    weight = np.linalg.inv(implied.sigma[0]) if objective.weight is None else objective.weight[0]
    weighted = (weight @ slopes.reshape(-1, form.size, form.size) @ weight)[:, rows, columns]
    sensitivity = weighted * (2 - (rows == columns)) * objective.n[0] / 2
    return sensitivity @ _moment_covariance(solution, objective, implied.sigma[0]) @ sensitivity.T


def _moment_covariance(solution: Solution, objective: Discrepancy, sigma: Array) -> Array:
    """Γ under normality with the covariates fixed, by Bartlett's formula, scaled by the years two moments share."""
    problem, (a, b) = solution.problem, fitted_entries(solution.problem)
    seen = ~np.isnan(objective.observed.z[0])
    reach = min(len(seen), 100) if problem.lagged else 1
    gamma = solution.system.autocovariance(reach + 1)
    by_lag = {h: gamma[h] if h >= 0 else gamma[-h].T for h in range(-reach, reach + 1)}
    blocks = range(objective.form.blocks)

    def random_part(h: int) -> Array:  # cov(z[t], z[t − h])
        return np.pad(np.block([[by_lag[h + j - i] for j in blocks] for i in blocks]), (0, problem.layout.q))

    def products(left: Array, right: Array) -> Array:
        return left[a][:, a] * right[b][:, b] + left[a][:, b] * right[b][:, a]

    parts = [(1 - abs(h) / len(seen), random_part(h)) for h in range(1 - reach, reach)]
    long_run, explained = sum((w * part for w, part in parts), 0 * sigma), sigma - random_part(0)
    total = products(explained, long_run) + products(long_run, explained)
    total += sum(w * products(part, part) for w, part in parts if np.abs(part).max() > 1e-4)
    both = (seen[:, a] & seen[:, b]).astype(float)
    both /= np.sqrt(np.maximum(both.sum(0) * (both.sum(0) - 1), 1))
    return total * (both.T @ both)
