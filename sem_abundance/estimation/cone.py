"""An augmented Lagrangian that keeps the errors' and the latent variables' covariances positive semidefinite.

Box bounds keep each variance non-negative, which is enough until errors covary. A solution that then leaves
the cone is brought back by minimising f(θ) + w/2 ‖negative part of (Q(θ) − Z/w)‖², with the multiplier Z updated
between rounds. Q is the covariance of all the innovations that covary.
"""

from collections.abc import Callable

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.optimiser import Local, Minimum, Objective, Status
from sem_abundance.linalg import diagonal, jacobian
from sem_abundance.spec import Kind
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.structure import Structure
from sem_abundance.terms.system import System

_INSIDE = -1e-9  # an eigenvalue above this counts as non-negative
_ROUNDS, _FRESH_STARTS = 14, 2
Descend = Callable[[Objective, Array, Array], Minimum]  # objective, starts, which of the n problems


def has_cone(structure: Structure) -> bool:
    return bool(len(structure.covarying_errors) or len(structure.covarying_latents))


def covarying_innovations(system: System) -> Array:
    """(..., m, m), for the m indicators and latent variables that covary with another."""
    errors, latents = system.outline.covarying_errors, system.outline.covarying_latents
    matrix = np.zeros((*system.mean.shape[:-1], *[len(errors) + len(latents)] * 2), system.mean.dtype)
    matrix[..., : len(errors), : len(errors)] = system.innovations[..., errors[:, None], errors]
    matrix[..., len(errors) :, len(errors) :] = system.values.shocks[..., latents[:, None], latents]
    return matrix


class Cone:
    def __init__(self, coordinates: Coordinates) -> None:
        structure = coordinates.structure
        self.coordinates, self.size = coordinates, len(structure.covarying_errors) + len(structure.covarying_latents)
        self._slopes: Array | None = None
        slopes = self.slopes(np.array([coordinates.generic(seed) for seed in (1, 2)]))
        self.moved_by = slopes[0].any((1, 2))  # (k,)
        if np.allclose(slopes[0], slopes[1], 1e-12, 0):  # as it is unless errors that covary also persist
            self._constant, self._slopes = self.matrix(np.zeros(len(coordinates))), slopes[:1]

    def matrix(self, theta: Array) -> Array:
        if self._slopes is None:
            return covarying_innovations(self.coordinates.structure.system(self.coordinates.slots(theta)))
        moved = theta @ self._slopes.reshape(-1, self.size**2)
        return self._constant + moved.reshape(*theta.shape[:-1], self.size, self.size)

    def slopes(self, theta: Array) -> Array:
        """(n or 1, k, m, m)"""
        if self._slopes is not None:
            return self._slopes
        m, k = self.size, theta.shape[1]
        return jacobian(lambda moved: self.matrix(moved).reshape(-1, k, m * m), theta).reshape(-1, k, m, m)

    def least_eigenvalue(self, theta: Array) -> Array:
        return np.linalg.eigvalsh(np.nan_to_num(self.matrix(theta)))[:, 0]

    def outside(self, theta: Array) -> Array:
        return self.least_eigenvalue(theta) < _INSIDE

    def watched(self, objective: Objective) -> Objective:
        """Outside the cone a likelihood has spikes of its own. This flags the way to one early, as the spike itself."""

        def watching(theta: Array, rows: Array, order: int) -> Local:
            local = objective(theta, rows, order)
            if local.least_variance is None or order == 0:
                return local
            depth = -self.least_eigenvalue(theta)
            return local._replace(least_variance=np.where(local.least_variance < depth / 10, 0, local.least_variance))

        return watching

    def enforce(self, objective: Objective, descend: Descend, start: Array, rows: Array, found: Minimum) -> None:
        """Mend, in place, the minima outside the cone that could still be the best for their data set."""
        outside = self.outside(found.theta) & (found.status < Status.INFEASIBLE)
        if not outside.any():
            return
        converged = found.status == Status.CONVERGED
        best_inside = np.full(rows.max() + 1, np.inf)
        np.minimum.at(best_inside, rows[converged & ~outside], found.value[converged & ~outside])
        hopeless = outside & converged & ((found.value >= best_inside[rows]) | _repeats(found.value, rows, converged))
        found.status[hopeless] = Status.REDUNDANT
        todo = np.flatnonzero(outside & ~hopeless)
        if not len(todo):
            return
        theta = np.where(converged[todo, None], found.theta[todo], start[todo])
        of_errors = self.moved_by | self.coordinates.of(Kind.ERROR_VARIANCE)
        with np.errstate(all="ignore"):
            weight = 10 * diagonal(objective(start[todo], rows[todo], 1).information)[:, of_errors].max(1, initial=1)
        weight[found.status[todo] == Status.SPIKE] *= 1000
        multiplier = np.zeros((len(todo), self.size, self.size))
        for round_ in range(_ROUNDS):
            shift = multiplier / weight[:, None, None]
            step = descend(self._penalised(objective, rows[todo], shift, weight), theta, todo)
            found.theta[todo], found.status[todo] = step.theta, step.status
            sizes, vectors = np.linalg.eigh(np.nan_to_num(self.matrix(step.theta)) - shift)
            negative = -(vectors * np.minimum(sizes, 0)[:, None]) @ vectors.swapaxes(1, 2)
            found.value[todo] = step.value - weight / 2 * (negative**2).sum((1, 2))
            unsettled = np.abs(negative - shift).max((1, 2)) > -_INSIDE / self.size
            # A search that met a spike outside the cone starts afresh, behind a stiffer wall.
            afresh = (step.status == Status.SPIKE) & (sizes[:, 0] < -1e-6) & (round_ < _FRESH_STARTS)
            going = afresh | (unsettled & (step.status <= Status.STOPPED))
            multiplier = (np.where(afresh, 0, weight)[:, None, None] * negative)[going]
            theta = np.where(afresh[:, None], start[todo], step.theta)[going]
            todo, weight = todo[going], weight[going] * 30
            if not len(todo):
                return
        found.status[todo] = Status.STOPPED

    def _penalised(self, objective: Objective, data_sets: Array, shift: Array, weight: Array) -> Objective:
        def penalised(theta: Array, rows: Array, order: int) -> Local:
            local, w = objective(theta, data_sets[rows], order), weight[rows]
            sizes, vectors = np.linalg.eigh(np.nan_to_num(self.matrix(theta)) - shift[rows])
            below = np.minimum(sizes, 0)
            turned = vectors.swapaxes(1, 2)[:, None] @ self.slopes(theta) @ vectors[:, None]  # (n, k, m, m)
            value = local.value + w / 2 * (below**2).sum(1)
            gradient = local.gradient + w[:, None] * (diagonal(turned) * below[:, None]).sum(2)
            if order == 0:
                return local._replace(value=value, gradient=gradient)
            # Divided differences of min(·, 0) over pairs of eigenvalues give the penalty's curvature.
            share = -(below[:, :, None] + below[:, None]) / (
                np.abs(sizes[:, :, None]) + np.abs(sizes[:, None]) + 1e-300
            )
            flat = turned.reshape(*theta.shape, -1)
            curvature = flat * (w[:, None, None] * share).reshape(len(theta), 1, -1) @ flat.swapaxes(1, 2)
            hessian = None if local.hessian is None else local.hessian + curvature
            return Local(value, gradient, local.information + curvature, hessian, local.least_variance)

        return penalised


def _repeats(value: Array, rows: Array, converged: Array) -> Array:
    """Which minima another start already reached for the same data set."""
    order = np.lexsort((value, rows, ~converged))
    repeated = np.zeros(len(value), dtype=bool)
    with np.errstate(invalid="ignore"):
        repeated[order[1:]] = (np.diff(rows[order]) == 0) & (np.abs(np.diff(value[order])) < 1e-7)
    return repeated
