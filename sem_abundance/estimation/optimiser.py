"""One batched minimiser: Fisher scoring, then Newton's method, projected on box bounds."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import cholesky, diagonal, solve

MAX_ITERATIONS = 300
RUNAWAY = 1e4  # a standardised parameter this large is on its way to infinity
_SCORING_STEPS = 2  # scoring is the safer step far from an optimum
_STEPS_BEFORE_DIFFERENCES = 20  # a Hessian by differences costs k gradients, so only slow rows get one
_NEAR = 0.1  # steps that promise more than this are too long to say anything of the curvature
_CLOSING = 0.05  # a step that promises less than this predicts the minimum well
_LAST_STEP = 1e-4  # a final step this short is taken untried: it doubles the digits at no cost
_ROUNDING = 1e-13
_SPIKE = 1e-9  # a prediction this sure, as a share of the series' variance, is an exact fit
_REVIEW = 6  # iterations between looks at which rows are worth going on with
_PATIENCE = 18  # iterations after which parameters that still grow may be running away
_FAR = 20  # a standardised parameter this large when the iterations run out was running away


class Status(IntEnum):
    CONVERGED = 0
    STOPPED = 1  # out of iterations, or no step helps
    RUNAWAY = 2  # the objective falls as parameters grow without limit
    SPIKE = 3  # the likelihood rises without limit as a variance vanishes
    INFEASIBLE = 4  # the objective does not exist at the start
    BEATEN = 5  # given up, since another start has reached a better minimum
    REDUNDANT = 6  # given up, since another start has reached this one


class Local(NamedTuple):
    """An objective near n points: its value (NaN or inf where it has none) and derivatives."""

    value: Array  # (n,)
    gradient: Array  # (n, k)
    information: Array  # (n, k, k), positive semidefinite
    hessian: Array | None = None
    least_variance: Array | None = None  # (n,) the least variance with which any observation is predicted


class Objective(Protocol):
    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        """θ (n, k), for the data sets `rows` (n,). Order 0 needs the gradient, 1 the information, 2 the Hessian."""


class Minimum(NamedTuple):
    theta: Array
    value: Array
    status: Array


def minimise(
    objective: Objective,
    start: Array,
    rows: Array,
    bounds: tuple[Array, Array],
    spare: Callable[[Array], Array] | None = None,
    tolerance: float = 1e-11,
    *,
    race: Callable[[Array], Array] | None = None,
    patient: bool = True,
) -> Minimum:
    """Descend from each start (n, k). `bounds` are (k,) or (n, k).

    `spare(θ)` gives (n, g, k) directions along which the objective is constant; steps keep clear of them.
    A row has converged when a full step would gain less than `tolerance`. In a race, a start is given up when
    it is heading for the minimum that another has reached on the same data set, or cannot catch it; `race(θ)` says
    which minima count. Unless `patient`, so is a start that runs far out.
    """
    lower, upper = (np.broadcast_to(bound, start.shape) for bound in bounds)
    theta = np.clip(start, lower, upper)
    with np.errstate(all="ignore"):
        first = objective(theta, rows, 1)
        result = Minimum(theta.copy(), first.value.copy(), np.full(len(theta), int(Status.STOPPED)))
        if not theta.shape[1]:
            result.status[:] = np.where(np.isfinite(first.value), Status.CONVERGED, Status.INFEASIBLE)
            return result
        search = _Search(theta, rows, lower, upper, first)
        search.retire(~np.isfinite(first.value), Status.INFEASIBLE, result)
        best = np.full(rows.max(initial=0) + 1, np.inf)  # in a race, each data set's lowest minimum so far
        for iteration in range(MAX_ITERATIONS):
            if iteration and not iteration % _REVIEW:
                search.review(result, best, not patient and iteration >= _PATIENCE)
            if not len(search.theta):
                break
            hessian = search.hessian
            if hessian is None and iteration >= _STEPS_BEFORE_DIFFERENCES:
                hessian = hessian_by_differences(objective, search.theta, search.rows, search.gradient)
            elif hessian is None and search.correction is not None:
                hessian = search.information + search.correction
            search.propose(hessian, spare)
            enough = tolerance + _ROUNDING * np.abs(search.value)
            promised = search.gain * (1 + 1e3 * search.damping)
            if (done := promised <= enough).any():
                last = done & (np.abs(search.trial - search.theta).max(1) < _LAST_STEP)
                search.theta[last] = search.trial[last]
                if race:
                    np.minimum.at(
                        best, search.rows[done], np.where(race(search.theta[done]), search.value[done], np.inf)
                    )
            behind = search.value - best[search.rows]
            repeating = (promised < _CLOSING) & (behind >= 0) & (np.abs(behind - search.gain) < search.gain / 4)
            search.retire(done | repeating, np.where(done, Status.CONVERGED, Status.REDUNDANT), result)
            if len(search.theta):
                search.attempt(objective, 2 if iteration + 1 >= _SCORING_STEPS else 1, result)
        far = np.abs(search.theta).max(1) > _FAR
        search.retire(np.ones_like(far), np.where(far, Status.RUNAWAY, Status.STOPPED), result)
    return result


def hessian_by_differences(objective: Objective, theta: Array, rows: Array, gradient: Array | None = None) -> Array:
    """(n, k, k) from the analytic gradient: forward differences if `gradient` is given, else central ones."""
    n, k = theta.shape
    size = (1e-7 if gradient is not None else 1e-5) * np.maximum(np.abs(theta), 1e-2)

    def gradients(sign: float) -> Array:
        moved = theta[:, None] + sign * size[:, None] * np.eye(k)
        local = objective(moved.reshape(n * k, k), np.repeat(rows, k), 0)
        return np.where(np.isfinite(local.value)[:, None], local.gradient, np.nan).reshape(n, k, k)

    change = gradients(1) - gradient[:, None] if gradient is not None else (gradients(1) - gradients(-1)) / 2
    hessian = change / size[:, :, None]
    return (hessian + hessian.swapaxes(1, 2)) / 2


class _Search:
    """The rows that are still descending. Every attribute has one entry per row."""

    def __init__(self, theta: Array, rows: Array, lower: Array, upper: Array, local: Local) -> None:
        n = len(theta)
        self.origin, self.theta, self.rows, self.lower, self.upper = np.arange(n), theta, rows, lower, upper
        self.value, self.gradient, self.information, self.hessian = local[:4]
        self.correction: Array | None = None  # a secant estimate of the Hessian less the information
        self.damping = np.full(n, 1e-9)
        self.reach = np.full(n, np.inf)  # the longest step allowed, in the metric of the curvature
        self.gain, self.length, self.trial = np.zeros(n), np.zeros(n), theta
        self.reviewed_value, self.reviewed_size = np.full(n, np.inf), np.full(n, np.inf)

    def retire(self, done: Array, status: int | Array, result: Minimum) -> None:
        if done.any():
            origin, going = self.origin[done], np.flatnonzero(~done)
            result.theta[origin], result.value[origin] = self.theta[done], self.value[done]
            result.status[origin] = status[done] if isinstance(status, np.ndarray) else status
            vars(self).update({name: part.take(going, 0) for name, part in vars(self).items() if part is not None})

    def review(self, result: Minimum, best: Array, strict: bool) -> None:
        """Retire the rows that are too slow to win their race and, if `strict`, those that keep growing."""
        size, progress = np.abs(self.theta).max(1), self.reviewed_value - self.value
        running = strict & (size > np.abs(result.theta[self.origin]).max(1)) & (size > self.reviewed_size)
        beaten = self.value - best[self.rows] > 10 * progress + self.gain + 1e-3
        self.reviewed_value, self.reviewed_size = self.value.copy(), size
        self.retire(running | beaten, np.where(beaten, Status.BEATEN, Status.RUNAWAY), result)

    def propose(self, hessian: Array | None, spare: Callable[[Array], Array] | None) -> None:
        """Set `trial`, and the `gain` that a full step promises."""
        theta, gradient, scale = self.theta, self.gradient, diagonal(self.information)
        held = ((theta <= self.lower) & (gradient >= 0)) | ((theta >= self.upper) & (gradient <= 0))
        ridge = self.damping[:, None] * (scale + 1e-3)
        gauge: Array | float = 0.0
        if spare is not None:
            directions = spare(theta) * np.sqrt(scale + 1e-3)[:, None]
            directions *= np.sqrt(scale + 1e-3)[:, None] / np.sqrt((directions**2).sum(2, keepdims=True) + 1e-30)
            gauge = directions.swapaxes(1, 2) @ directions
        curvature = (self.information if hessian is None else hessian) + gauge
        diagonal(curvature)[:] += ridge
        if held.any():
            curvature, gradient = _without(curvature, held), np.where(held, 0, gradient)
        if hessian is not None:  # where the Hessian is not positive definite, lean towards the information
            rows = np.flatnonzero(np.isnan(cholesky(curvature)[:, -1, -1]))
            if len(rows):
                safe = (self.information + gauge)[rows]
                diagonal(safe)[:] += ridge[rows]
                curvature[rows] = _definite_blend(curvature[rows], _without(safe, held[rows]))
        step = -solve(curvature, gradient)
        self.gain = -np.einsum("nk,nk->n", gradient, step) / 2
        full = np.sqrt(2 * self.gain)
        self.length = np.minimum(full, self.reach)
        share = np.minimum(self.length / full, 2 * (1 + np.abs(theta).max(1)) / np.abs(step).max(1))[:, None]
        wanted = theta + share * step
        trial = np.minimum(np.maximum(wanted, self.lower), self.upper)
        pinned = trial != wanted
        if pinned.any():  # let the other parameters answer to those that stop at a bound
            rows = np.flatnonzero(pinned.any(1))
            pinned, curvature, stops = pinned[rows], curvature[rows], trial[rows]
            pull = share[rows] * gradient[rows] + np.einsum("nij,nj->ni", curvature, pinned * (stops - theta[rows]))
            wanted = np.where(pinned, stops, theta[rows] - solve(_without(curvature, pinned), pull))
            trial[rows] = np.minimum(np.maximum(wanted, self.lower[rows]), self.upper[rows])
        self.trial = trial

    def correct(self, local: Local, better: Array) -> None:
        """Update `correction` so that it explains the last step's change of gradient: the structured DFP formula."""
        if self.correction is None and not (self.gain < _NEAR).any():
            return
        old = np.zeros_like(self.information) if self.correction is None else self.correction
        step, change = (self.trial - self.theta)[..., None], (local.gradient - self.gradient)[..., None]
        missed, bend = change - (local.information + old) @ step, (change * step).sum(1, keepdims=True)
        usable = (better & (self.gain < _NEAR))[:, None, None] & (bend > 0)
        direction = np.where(usable, change / bend, 0)
        missed = np.where(usable, missed - direction * (missed * step).sum(1, keepdims=True) / 2, 0)
        half = missed * direction.swapaxes(1, 2)
        self.correction = old * np.where(better, 1, 0.5)[:, None, None] + half + half.swapaxes(1, 2)

    def attempt(self, objective: Objective, order: int, result: Minimum) -> None:
        """Move to the trial where that helps, and retire the rows that can go no further."""
        local = objective(self.trial, self.rows, order)
        better = local.value <= self.value + _ROUNDING * np.abs(self.value)
        hessian = local.hessian
        if order == 2 and hessian is None:
            self.correct(local, better)
        if not better.all():
            worse = ~better
            old = self.theta, self.value, self.gradient, self.information
            for new, kept in zip((self.trial, *local[:3]), old, strict=True):
                new[worse] = kept[worse]
            if hessian is not None:
                hessian[worse] = (self.information if self.hessian is None else self.hessian)[worse]
        self.theta, self.value, self.gradient, self.information = self.trial, *local[:3]
        self.hessian = hessian
        self.reach = np.where(better, self.reach * 2, self.length / 3)
        self.damping = np.where(better, np.maximum(self.damping / 10, 1e-12), np.maximum(self.damping * 10, 1e-4))
        runaway, stuck = (
            np.abs(self.theta).max(1) > RUNAWAY * (1 + np.abs(result.theta[self.origin]).max(1)),
            self.damping > 1e8,
        )
        spike = better & (local.least_variance < _SPIKE) if local.least_variance is not None else np.zeros_like(better)
        if (done := spike | runaway | stuck).any():
            self.retire(done, np.where(spike, Status.SPIKE, np.where(runaway, Status.RUNAWAY, Status.STOPPED)), result)


def _without(curvature: Array, held: Array) -> Array:
    """The curvature with the held parameters' rows and columns replaced by the identity's."""
    return np.where(held[:, None] | held[:, :, None], np.eye(held.shape[1]), curvature)


def _definite_blend(hessian: Array, information: Array) -> Array:
    """The mixture nearest the Hessian, of a few tried, that is safely positive definite."""
    weights = np.array([0.0, 0.5, 0.8, 0.95])[:, None, None, None]
    blends = information + weights * np.nan_to_num(hessian - information)
    definite = ~np.isnan(cholesky(blends[1:])[..., -1, -1])
    return blends[definite.sum(0), np.arange(len(hessian))]
