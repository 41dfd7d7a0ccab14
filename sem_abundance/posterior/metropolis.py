"""A multiple-try Metropolis step of all the chains at once, in one block of the parameters."""

from collections.abc import Callable

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.adaptation import fitted_mixture, shrunk_covariance
from sem_abundance.posterior.blocks import Block
from sem_abundance.posterior.priors import JointPrior
from sem_abundance.posterior.proposals import Proposal, RandomWalk, choose
from sem_abundance.terms.system import System

LogLikelihoods = Callable[[System], Array]  # (sets of parameters, subsystems)

_ACCEPTANCE = 0.55  # the share of local steps that should move a chain; it is high because each has several tries
_FIRST_STEP = 0.4
_STEP_LIMITS = (0.001, 0.7)
_FRESH_LIMITS = (0.04, 0.8)  # of the share of steps that draw afresh
_MOST_TO_REGRESS = 60  # coordinates; with more, the draws give worse directions than Laplace's approximation did
_IMPOSSIBLE = -1e200  # a log density of minus infinity, which can still be multiplied by zero


class Metropolis:
    def __init__(self, prior: JointPrior, block: Block, tries: int, most_components: int, covariance: Array) -> None:
        """It begins as a random walk, shaped by a guess at the posterior's `covariance` (d, d)."""
        self.prior = prior
        self.block = block
        self.tries = tries
        self.most_components = most_components
        self.directions = block.directions(covariance)
        self.proposal: Proposal = RandomWalk(block.is_real, block.covariances(covariance))
        self.step_size = np.full(block.count, _FIRST_STEP)
        self.fresh_share = np.zeros(block.count)

    def step(self, z: Array, log_likelihoods: LogLikelihoods, rng: np.random.Generator, tuning: bool) -> Array:
        """The chains' next points (C, d). Each group of the block moves, or stays, by itself."""
        groups, chains = self.block.count, len(z)
        here = self.block.points(z)
        is_fresh = rng.random((groups, chains)) < self.fresh_share[:, None]
        jittered = self.step_size[:, None] * rng.uniform(0.25, 1.75, (groups, chains))
        sizes = np.where(is_fresh, 1, np.minimum(jittered, 0.99))
        points = np.concatenate([here, self.proposal.tries(here, sizes, self.tries, rng)], axis=1)
        prior = self.prior.at(self._moved(np.tile(z, (1 + self.tries, 1)), points - np.tile(here, (1 + self.tries, 1))))
        terms = np.concatenate([prior.densities, prior.joint, log_likelihoods(prior.system)], axis=1)
        log_posterior = (np.where(np.isfinite(terms), terms, _IMPOSSIBLE) @ self.block.terms).T
        log_weights = (log_posterior - self.proposal.log_density(points)).reshape(groups, 1 + self.tries, chains)
        chosen = _pick(log_weights, rng)
        there = points[np.arange(groups)[:, None], chosen * chains + np.arange(chains)]
        moved = self._moved(z, there - here)
        if self.block.joining.any():
            moved = self._judged_together(z, moved, prior.joint[:chains], rng)
        if tuning:
            self._tune(chosen > 0, is_fresh)
        return moved

    def adapt(self, draws: Array, covariance: Array, effective: float, rng: np.random.Generator) -> None:
        """Fit the proposal to draws (n, d) that are worth `effective` independent ones."""
        points = self.block.points(draws)
        own = shrunk_covariance(points, self.block.covariances(covariance), effective)
        if len(covariance) <= _MOST_TO_REGRESS:
            self.directions = self.block.directions(covariance)
        self.proposal = fitted_mixture(self.block.is_real, points, own, effective, self.most_components, rng)
        self.fresh_share = np.where(self.fresh_share > 0, self.fresh_share, np.mean(_FRESH_LIMITS))

    def _moved(self, z: Array, changes: Array) -> Array:
        return z + changes.swapaxes(0, 1)[:, self.block.is_real] @ self.directions

    def _judged_together(self, z: Array, moved: Array, joint: Array, rng: np.random.Generator) -> Array:
        """A second stage, for the terms of the prior that join groups (Christen and Fox 2005)."""
        log_ratio = (self.prior.at(moved).joint - joint)[:, self.block.joining].sum(1)
        return np.where((np.log(rng.random(len(z))) < log_ratio)[:, None], moved, z)

    def _tune(self, accepted: Array, is_fresh: Array) -> None:
        """Longer steps, and more fresh draws, where those are accepted often."""
        local = ((accepted - _ACCEPTANCE) * ~is_fresh).mean(1)
        self.step_size = np.clip(self.step_size * np.exp(local), *_STEP_LIMITS)
        if is_fresh.any():
            fresh = ((1.5 * accepted - self.fresh_share[:, None]) * is_fresh).mean(1)
            self.fresh_share = np.clip(self.fresh_share + fresh / 2, *_FRESH_LIMITS)


def _pick(log_weights: Array, rng: np.random.Generator) -> Array:
    """(G, C): which of the current point, 0, and the tries (G, 1 + tries, C) each chain moves to.

    One try is picked by its weight, and accepted with probability (all − current) / (all − picked), as in the
    Metropolised Gibbs sampler of Liu (1996).
    """
    weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
    uniforms = rng.random((2, len(weights), weights.shape[2]))
    picked = 1 + choose(weights[:, 1:], uniforms[0])
    is_picked = np.arange(weights.shape[1])[:, None] == picked[:, None]
    accepted = uniforms[1] * (weights * ~is_picked).sum(1) < weights[:, 1:].sum(1)
    return picked * accepted
