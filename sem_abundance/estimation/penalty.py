"""The priors that a spec asks for, added to an objective, so that its minimum is the posterior mode.

A pool's level is integrated out, which leaves its members jointly normal. Their spread is fixed, so it cannot collapse.
"""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.optimiser import Local, Objective
from sem_abundance.spec import Kind
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.problem import Problem
from sem_abundance.terms.standard_priors import variance_slots
from sem_abundance.terms.stated_priors import Pool, StatedPrior


class Penalised:
    def __init__(self, problem: Problem, coordinates: Coordinates, objective: Objective) -> None:
        self.problem, self.coordinates, self.objective = problem, coordinates, objective
        self.cost = getattr(objective, "cost", 0)
        self.groups = belief_groups(coordinates)

    def __call__(self, theta: Array, rows: Array, order: int) -> Local:
        value, gradient, information, _, least_variance = self.objective(theta, rows, order)
        for stated_prior, members in self.groups.items():
            u, slopes = self._coordinate(stated_prior, members, theta)
            penalty, pull, curvature = _penalty(stated_prior, u)
            value, gradient = value + penalty, gradient + (pull[:, None] @ slopes)[:, 0]
            if order:
                information = information + slopes.swapaxes(1, 2) @ curvature @ slopes
        return Local(np.where(np.isnan(value), np.inf, value), gradient, information, None, least_variance)

    def _coordinate(self, stated_prior: StatedPrior, members: Array, theta: Array) -> tuple[Array, Array]:
        """u (n, K) and its derivatives (n, K, k)."""
        own, direction = theta[:, members], np.eye(theta.shape[1])[members]
        if stated_prior.is_correlation:
            pairs = variance_slots(self.problem.structure, self.coordinates.first[members])
            variances = self.coordinates.slots(theta)[:, pairs]
            root = np.sqrt(variances.prod(2))
            relative = (self.coordinates.matrix.T[pairs] / variances[..., None]).sum(2)
            return own / root, (direction - own[..., None] * relative / 2) / root[..., None]
        origin, unit = fitted_scale(self.problem, self.coordinates, members)
        fitted = origin + own * unit
        if stated_prior.power:
            return np.log(fitted) / stated_prior.power, direction * (unit / (stated_prior.power * fitted))[..., None]
        return fitted, np.broadcast_to(direction * unit[:, None], (len(theta), *direction.shape))


def belief_groups(coordinates: Coordinates) -> dict[StatedPrior, Array]:
    """The coordinates that have each prior."""
    groups: dict[StatedPrior, list[int]] = {}
    for i, one in enumerate(coordinates.parameters):
        if one.stated_prior:
            groups.setdefault(one.stated_prior, []).append(i)
    return {stated_prior: np.array(members) for stated_prior, members in groups.items()}


def fitted_scale(problem: Problem, coordinates: Coordinates, members: Array) -> tuple[Array, Array]:
    """These coordinates are origin + unit × θ on the fitted scale."""
    slots = coordinates.first[members]
    centre = problem.scaling.centre[problem.layout.ends[slots, 0] % problem.layout.p]
    return centre * coordinates.of(Kind.MEAN)[members], problem.unit[slots]


def within_priors(problem: Problem, slots: Array, share: Array | float = 1.0) -> Array:
    """Starting slots, moved into the middle `share` of each prior's bulk."""
    coordinates = problem.search
    theta = coordinates.nearest(slots)
    for stated_prior, members in sorted(belief_groups(coordinates).items(), key=lambda group: group[0].is_correlation):
        middle, reach = np.mean(stated_prior.bulk), np.ptp(stated_prior.bulk) / 2 * np.asarray(share)[..., None]
        origin, unit = fitted_scale(problem, coordinates, members)
        if stated_prior.is_correlation:
            pairs = variance_slots(problem.structure, coordinates.first[members])
            unit = 1 / np.sqrt(coordinates.slots(theta)[..., pairs].prod(-1))
        low, high = (
            np.exp(stated_prior.power * u) if stated_prior.power else u for u in (middle - reach, middle + reach)
        )
        theta[..., members] = np.clip(theta[..., members], (low - origin) / unit, (high - origin) / unit)
    return coordinates.slots(theta)


def _penalty(stated_prior: StatedPrior, u: Array) -> tuple[Array, Array, Array]:
    """Minus the log density (n,), its gradient (n, K), and a curvature that is never negative."""
    count = u.shape[1]
    if isinstance(pool := stated_prior.source, Pool):
        shared = pool.level_sd**2 / (pool.spread**2 + count * pool.level_sd**2)
        precision, apart = (np.eye(count) - shared) / pool.spread**2, u - np.log(pool.median)
        return (apart @ precision * apart).sum(1) / 2, apart @ precision, precision
    step, width = 1e-30, 1e-5 * np.ptp(stated_prior.bulk)
    here, beside = (-stated_prior.log_density(u + shift + 1j * step) for shift in (0, width))
    low, high = stated_prior.limits if stated_prior.is_correlation else (-np.inf, np.inf)
    value = np.where((low <= u) & (u <= high) & np.isfinite(stated_prior.log_density(u)), here.real, np.inf)
    curvature = np.nan_to_num(np.maximum((beside.imag - here.imag) / step / width, 0))
    return value.sum(1), here.imag / step, curvature[..., None] * np.eye(count)
