"""Whether one model is a special case of another, however the two specs are written."""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.estimators import ML
from sem_abundance.estimation.optimiser import Local, minimise
from sem_abundance.estimation.search import spare_directions
from sem_abundance.linalg import jacobian
from sem_abundance.spec import Term
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.problem import Problem
from sem_abundance.terms import KINDS

_LAGS = 6


def is_nested(small: Problem, large: Problem) -> bool:
    """Whether `large` can reproduce the moments of `small` exactly, at points with nothing special about them.

    Both must have the same covariates. Variances may go negative here, so that the answer is about the two
    structures; bounds that a spec states count.
    """
    order = [small.data.columns.index(column) for column in large.data.columns]
    same_sampling = np.allclose(small.data.known[:, order], large.data.known, rtol=1e-9, atol=0)
    if not same_sampling or small.structure.walks.sum() != large.structure.walks.sum():
        return False
    small, large = (_unbounded(problem) for problem in (small, large))
    if len(small.reported) > len(large.reported):
        return False
    lags = (
        _LAGS + max(small.structure.order - 2, large.structure.order - 2, 0)
        if small.structure.dynamic or large.structure.dynamic
        else 1
    )
    coordinates, triangle = large.search, np.tri(large.layout.p, dtype=bool)

    def flat(gamma: Array, effect: Array) -> Array:
        parts = gamma[..., 0, triangle], gamma[..., 1:, :, :], effect
        return np.concatenate([part.reshape(*effect.shape[:-2], -1) for part in parts], axis=-1)

    def moments(slots: Array) -> Array:
        system = large.structure.system(slots)
        return flat(system.autocovariance(lags), system.effect)

    probes = small.reported.slots(_probes(small, large))
    system, points = small.structure.system(probes), large.adopt(probes, small)
    covariates = [small.covariate_keys.index(key) for key in large.covariate_keys]
    sd, per_covariate = (
        small.scaling.sd[order] / large.scaling.sd,
        large.scaling.covariate_sd / small.scaling.covariate_sd[covariates],
    )
    gamma, effect = system.autocovariance(lags)[..., order, :][..., order], system.effect[:, order][..., covariates]
    goal = flat(gamma * sd * sd[:, None], effect * sd[:, None] * per_covariate)

    def objective(theta: Array, rows: Array, order: int) -> Local:
        residual = moments(coordinates.slots(theta)) - goal[rows]
        slopes = jacobian(lambda moved: moments(coordinates.slots(moved)), theta)
        information = slopes @ slopes.swapaxes(1, 2)
        return Local((residual**2).sum(1) / 2, (slopes @ residual[..., None])[..., 0], information, information.copy())

    start, rows = coordinates.nearest(points), np.arange(len(points))
    reached = np.abs(moments(coordinates.slots(start)) - goal).max(1) < 1e-9
    if reached.all():  # the usual case: the same terms, and some more
        return True
    starts = np.concatenate([start, *(np.tile(coordinates.generic(seed), (len(rows), 1)) for seed in (7, 8))])
    bounds, spare = (coordinates.lower, coordinates.upper), spare_directions(large, coordinates)
    found = minimise(objective, starts, np.tile(rows, 3), bounds, spare, tolerance=1e-18)
    misfit = np.fmin.reduce(found.value.reshape(3, -1))
    return bool((misfit < 1e-15 * (1 + (goal**2).sum(1))).all())


def _unbounded(problem: Problem) -> Problem:
    structure = problem.structure
    free = compile_spec(structure.spec, replace(structure.settings, variances="free"), structure.covariates)
    return Problem(free, problem.data, ML, problem.scaling)


def _probes(small: Problem, large: Problem) -> Array:
    """Generic points of the small model, and for each bound that the large one states, a point beyond it."""
    coordinates = small.reported
    generic = np.array([coordinates.generic(seed) for seed in (1, 2)])
    # Points are folded into the small model's own bounds, and stay generic there.
    width = np.minimum(coordinates.upper - coordinates.lower, 1)
    generic = np.where(generic < coordinates.lower, coordinates.lower + width * generic, generic)
    generic = np.where(generic > coordinates.upper, coordinates.upper - width * np.minimum(generic % 1, 0.9), generic)
    stated = {_key(large, term): term for term in large.structure.spec.terms}
    probes = list(generic)
    for i, parameter in enumerate(coordinates.parameters):
        own = parameter.entries[0].term
        term = stated.get(_key(small, own))
        for bound, side in ((term.lower, -1), (term.upper, 1)) if term else ():
            is_floor = bound == 0 and side < 0 and KINDS[own.kind].is_variance
            if bound is not None and not is_floor:
                probes.append(generic[0].copy())
                beyond = bound / small.unit[coordinates.first[i]] + side * 0.01
                probes[-1][i] = np.clip(beyond, coordinates.lower[i], coordinates.upper[i])
    return np.array(probes)


def _key(problem: Problem, term: Term) -> tuple[object, ...]:
    """The same for a term in two specs that call their latent variables differently."""
    latents = problem.structure.latents
    return term.kind, term.lag, frozenset(latents.index(name) if name in latents else name for name in term.identity[2])
