"""The exact Gaussian likelihood of every observed value, as an objective."""

from functools import partial
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.optimiser import Local
from sem_abundance.linalg import inverse
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.entries import Linearised
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.structure.state_form import StateForm, Subsystem
from sem_abundance.threads import side_by_side

_WORTH_A_THREAD = 5e6  # multiplications
_CACHE = 100_000  # numbers that one call of the loop writes: few enough to stay in the processor's cache


class Likelihood:
    """Minus the log likelihood of the standardised data; with random walks, of the marginal likelihood."""

    def __init__(self, problem: Problem, coordinates: Coordinates, sample: Sample) -> None:
        form, structure = StateForm(coordinates, problem.data, only_where_seen=True), problem.structure
        self.coordinates, self.linear = coordinates, form.entries.linearised()
        sample = Sample(*(np.array(part, order="C") for part in sample))
        counts = (~np.isnan(sample.y)).sum(1)
        self.parts = [_PartLikelihood(form, part, self.linear, sample, counts) for part in form.subsystems]
        self.cost = sum(part.cost for part in self.parts)  # multiplications for one θ
        self.walk_slots = problem.layout.index.loading[:, structure.walks]
        self.level_weights = counts * level_weights(problem)

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        (n, k), (entries, slopes) = theta.shape, self.linear(theta)
        local = Local(np.zeros(n), np.zeros((n, k)), np.zeros((n if order else 0, k, k)), None, np.ones(n))
        for part in self.parts:
            part.add(entries, slopes, np.array(rows, dtype=np.int64), local)
        if self.walk_slots.size:  # −½ log |Λ′Λ| over the observed values frees the result from the walks' units
            matrix = self.coordinates.matrix[:, self.walk_slots]
            loading = self.coordinates.fixed[self.walk_slots] + np.tensordot(theta, matrix, 1)
            weighted = self.level_weights[rows, :, None] * loading
            squares = loading.swapaxes(1, 2) @ weighted
            local.value[:] -= np.linalg.slogdet(squares)[1] / 2
            local.gradient[:] -= np.tensordot(weighted @ inverse(squares), matrix, ((1, 2), (1, 2)))
        return local


def level_weights(problem: Problem) -> Array:
    """(p,): the weights of the standardised loadings in a walk's ½ log Σ loading².

    On logs they give the loadings as fitted. Otherwise those carry each series' units, and the estimates would
    depend on them, so the loadings stay standardised.
    """
    return problem.scaling.sd**2 if problem.data.transform.is_log else np.ones(problem.layout.p)


class _PartLikelihood:
    """One independent part, with derivatives by its own coordinates alone."""

    def __init__(self, form: StateForm, part: Subsystem, linear: Linearised, sample: Sample, counts: Array) -> None:
        own, m = part.indicators, len(part.states)
        of_covariance = np.concatenate(
            [part.reads[own, :, 1].ravel(), part.moves[:, 2], part.shocks[:, 2], form.noise[own]]
        )
        of_mean = form.regressors[own, :, 1:].ravel()
        first, second = (linear.moving[:, entries[entries >= 0]].any(1) for entries in (of_covariance, of_mean))
        self.own = np.concatenate([np.flatnonzero(first), np.flatnonzero(second & ~first)])
        self.in_order = np.array_equal(self.own, np.arange(len(first)))
        self.slopes, self.curved = np.ascontiguousarray(linear.matrix[self.own].T), linear.curved
        levels = np.flatnonzero(np.append(form.structure.walks, False)[np.minimum(part.states, form.layout.r)])
        kp, k, self.most = int(first.sum()), len(self.own), int(counts[:, own].sum(1).max(initial=0))
        self.before, self.sample = kp, sample
        self.tables: tuple = (own, *part[2:], form.noise, form.regressors, levels)
        self.shapes = (
            (m, m, 1 + kp),
            (m, m, 1 + kp),
            (2, m + 1, 1 + kp),
            (2, 1 + len(levels), m, 1 + k),
            (1 + len(levels), self.most, 1 + k),
        )
        self.cost = self.most * k * (k + float((part.alive[:, m] ** 2).mean()))

    def add(self, entries: Array, slopes: Array, rows: Array, local: Local) -> None:
        count, task = len(rows), partial(self._add, entries, slopes, rows, local)
        if count > 1 and count * self.cost > _WORTH_A_THREAD:
            side_by_side([partial(task, 0, count // 2), partial(task, count // 2, count)])
        else:
            task(0, count)

    def _add(self, entries: Array, slopes: Array, rows: Array, local: Local, first: int, end: int) -> None:
        from sem_abundance.kernels.score import score

        assert local.least_variance is not None
        k, work, ds = len(self.own), [np.empty(shape) for shape in self.shapes], self.slopes.copy()
        size = max(1, _CACHE // (2 * self.most * k + 1))
        gradient = local.gradient if self.in_order else np.zeros((len(rows), k))
        slopes = slopes if self.in_order else slopes.take(self.own, 2)
        for start in range(first, end, size):
            at = slice(start, min(start + size, end))
            roots = np.zeros((len(rows[at]), 2 * self.most, k))
            points = entries[at], ds, self.curved, slopes[at], self.before, rows[at]
            out = local.value[at], gradient[at], roots, local.least_variance[at]
            arguments: list[Any] = [*points, *self.sample, *self.tables, *work, *out]
            score(*arguments)
            if len(local.information):
                cells = (at,) if self.in_order else (at, self.own[:, None], self.own)
                local.information[cells] += roots.swapaxes(1, 2) @ roots
        if not self.in_order:
            local.gradient[first:end, self.own] += gradient[first:end]
