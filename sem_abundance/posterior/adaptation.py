"""Fitting a proposal to the draws so far. A poor fit costs time, and never changes what is sampled."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.proposals import Mixture

_DRAWS_PER_COORDINATE = 10  # effective draws that each component needs, for each of its coordinates
_EM_STEPS = 5
_LEAST_WEIGHT = 0.02  # keeps a component that has lost its draws within reach
_RIDGE = 1e-3  # of the guessed covariance, keeps a fitted one positive definite


def shrunk_covariance(points: Array, guess: Array, effective: float) -> Array:
    """(..., w, w): that of points (..., n, w) worth `effective` draws, with its correlations shrunk to a guess's."""
    apart = points - points.mean(-2, keepdims=True)
    sample = apart.swapaxes(-1, -2) @ apart / points.shape[-2]
    ratio = np.sqrt(np.einsum("...ii->...i", sample) / np.einsum("...ii->...i", guess))
    rescaled_guess = guess * ratio[..., None] * ratio[..., None, :]
    trust = effective / (effective + 2 * points.shape[-1])
    return trust * sample + (1 - trust) * rescaled_guess + _RIDGE * guess


def fitted_mixture(
    is_real: Array, points: Array, covariance: Array, effective: float, most: int, rng: np.random.Generator
) -> Mixture:
    """By EM, to points (G, n, w) with this `covariance` (G, w, w). It has up to `most` components."""
    groups, count, width = points.shape
    components = int(np.clip(effective / (width * _DRAWS_PER_COORDINATE), 1, most))
    centre = points.mean(1, keepdims=True)
    if components == 1:
        return Mixture(is_real, centre, covariance[:, None], np.ones((groups, 1)))
    centres = (centre + points[:, rng.choice(count, components, replace=False)]) / 2
    covariances = np.repeat(covariance[:, None], components, axis=1) / 2
    mixture = Mixture(is_real, centres, covariances, np.full((groups, components), 1 / components))
    for _ in range(_EM_STEPS):
        mixture = _em_step(mixture, points, covariance, effective)
    return mixture


def _em_step(mixture: Mixture, points: Array, covariance: Array, effective: float) -> Mixture:
    logs = mixture.log_components(points)
    membership = np.exp(logs - logs.max(1, keepdims=True))  # (G, K, n)
    membership /= membership.sum(1, keepdims=True)
    shares = membership.mean(2) + 1e-12
    membership /= (shares * points.shape[1])[..., None]
    centres = membership @ points
    apart = points[:, None] - centres[:, :, None]
    own = (apart * membership[..., None]).swapaxes(2, 3) @ apart
    # A component with few draws keeps close to the covariance of them all.
    trust = (shares * effective / (shares * effective + points.shape[2]))[..., None, None]
    covariances = trust * own + (1 - trust + _RIDGE) * covariance[:, None]
    weights = shares + _LEAST_WEIGHT
    return Mixture(mixture.is_real, centres, covariances, weights / weights.sum(1, keepdims=True))
