"""Where the chains start: in groups that lie far apart, so that they find separate peaks and agree only by mixing."""

from collections.abc import Iterator

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import FitError
from sem_abundance.estimation.starts import cautious_slots, trusting_slots
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.parts.shocks import Shocks
from sem_abundance.posterior.target import JointPosterior, Target
from sem_abundance.structure.problem import Problem
from sem_abundance.terms import KINDS

GROUPS = 5
# The shocks' first weights, by turns: abundance barely changes, or it follows whatever the indices do.
_SMOOTH, _SUDDEN = 0.03, 10.0
_SCATTER = (0.1, 0.5)  # in posterior sds; each chain keeps the widest that stays inside the prior

# How an estimate at its bound is pulled inside. Variances are standardised.
_INFLATION = 1.2
_LEAST_VARIANCE = 0.001
_LEAST_LATENT_VARIANCE = 0.02
_SHRINK_COVARIANCES = (0.8, 0.4, 0.0)  # three attempts; also for lags of the errors
_SHRINK_LAGS = (0.95, 1.0, 0.5)

_STEP = 1e-4  # of a difference quotient
_WIDEST_SD = 0.5


def dispersed_parameters(
    posterior: JointPosterior, centre: Array, covariance: Array, per_group: int, rng: np.random.Generator
) -> Array:
    """(C, d). The first group starts at the `centre`, and each other trusts one indicator."""
    trusting = map(posterior.prior.coordinates_of, trusting_slots(posterior.problem, GROUPS - 1))
    homes = np.repeat([centre, *trusting], per_group, axis=0)
    data = posterior.exact_data(len(homes))

    def where_possible(z: Array, otherwise: Array) -> Array:
        return np.where(np.isfinite(posterior.log_density(z, data))[:, None], z, otherwise)

    z = homes = where_possible(homes, centre)
    root = np.linalg.cholesky(covariance).T
    for width in _SCATTER:
        z = where_possible(homes + width * rng.standard_normal(homes.shape) @ root, z)
    return z


def dispersed_data(target: Target, per_group: int) -> NormalData:
    """Every other group takes a sudden change for a shock, and the rest take it for wild values."""
    data = target.exact_data(GROUPS * per_group)
    weights = np.repeat(np.resize([_SUDDEN, _SMOOTH], GROUPS), per_group)
    for part in target.parts:
        if type(part) is Shocks:
            data = part.with_unknowns(data, np.tile(np.log(weights), (part.size, 1)))
    return data


def central_start(posterior: JointPosterior, estimates: Array) -> Array:
    """(d,): the estimates pulled in from their bounds, or failing that a cautious guess."""
    problem = posterior.problem
    fixed = problem.structure.fixed
    if (fixed.error_variance < 0).any() or (fixed.variance < 0).any():
        raise FitError(
            "the posterior needs variances that are not negative, and the spec fixes one below zero. Free it."
        )
    data = posterior.exact_data(1)
    for slots in (*_pulled_inside(posterior, estimates), *_cautious(problem, estimates)):
        z = posterior.prior.coordinates_of(slots)
        if np.isfinite(z).all() and np.isfinite(posterior.log_density(z[None], data)[0]):
            return z
    raise FitError(
        "the posterior has no starting point: the spec's fixed values and bounds leave no room for variances that are "
        'positive and errors that could exist. Loosen them, or use the method "regression".'
    )


def _pulled_inside(posterior: JointPosterior, estimates: Array) -> Iterator[Array]:
    structure, layout = posterior.problem.structure, posterior.problem.layout
    values = layout.values(estimates)
    # Where the latent units are free, the largest loading becomes 1.
    balanced = layout.rescaled(estimates, np.where(structure.scale_free, np.abs(values.loading).max(0), 1))
    least = np.full(layout.size, _LEAST_VARIANCE)
    least[layout.index.error_variance] = 0.01 + 0.1 * np.median(np.abs(values.error_variance))
    least[layout.index.variance] = _LEAST_LATENT_VARIANCE
    for of_covariances, of_lags in zip(_SHRINK_COVARIANCES, _SHRINK_LAGS, strict=True):
        inside = balanced.copy()
        for parameter in posterior.prior.coordinates.parameters:
            kind = KINDS[parameter.kind]
            slots = [slot for entry in parameter.entries for slot in entry.slots]
            if kind.is_variance and not parameter.stated_prior:
                inside[slots] = np.maximum(_INFLATION * inside[slots], least[parameter.slot])
            elif kind.is_covariance or (kind.is_lag and kind.has_states):
                inside[slots] *= of_covariances
            elif kind.is_lag:
                inside[slots] *= of_lags
        yield inside


def _cautious(problem: Problem, estimates: Array) -> Array:
    """With the signs of the estimated loadings."""
    slots = cautious_slots(problem)
    problem.layout.values(slots).loading[:] *= np.where(problem.layout.values(estimates).loading < 0, -1, 1)
    return slots


def covariance_near(posterior: JointPosterior, z: Array) -> Array:
    """(d, d): the posterior's covariance, roughly, by Laplace's approximation at z (d,)."""
    if posterior.likelihood is not posterior.space:
        return np.diag(_conditional_sds(posterior, z) ** 2)
    stepped = posterior.prior.at(np.vstack([z, z + _STEP * np.eye(len(z))])).system
    information = posterior.space.information(stepped, posterior.exact_data(1), _STEP)
    return np.linalg.inv(information + posterior.prior.curvature(z))


def _conditional_sds(posterior: JointPosterior, z: Array) -> Array:
    """(d,): from second differences, each over the widest of some steps that stays within two sds."""
    widths = np.array([0.1, 0.02, 0.004, 0.0008])
    steps = (widths[:, None, None] * np.eye(len(z))).reshape(len(widths) * len(z), len(z))
    logs = posterior.log_density(np.vstack([z, z + steps, z - steps]), posterior.exact_data(1))
    bends = 2 * logs[0] - logs[1:].reshape(2, len(widths), len(z)).sum(0)  # (width / sd)²
    is_near = bends < 4
    is_near[-1] = True
    chosen = is_near.argmax(0)
    bend = bends[chosen, np.arange(len(z))]
    return np.minimum(widths[chosen] / np.sqrt(np.where(np.isfinite(bend), np.maximum(bend, 1e-6), 1)), _WIDEST_SD)
