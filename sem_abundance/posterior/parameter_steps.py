"""The Metropolis steps that move a model's parameters. `blocks.py` explains the kinds of block."""

from functools import partial

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior import blocks
from sem_abundance.posterior.adaptation import shrunk_covariance
from sem_abundance.posterior.convergence import effective_size
from sem_abundance.posterior.metropolis import Metropolis
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.state_space import KnownLatents
from sem_abundance.posterior.target import JointPosterior

_FEW = 10  # parameters, which one step moves well enough unless there are parts
_WIDEST = 30  # coordinates that one proposal can move well


class ParameterSteps:
    """The numbers of tries and of components only affect speed. They were tuned on real stocks."""

    def __init__(self, posterior: JointPosterior, covariance: Array) -> None:
        """`covariance` (d, d) is a first guess at the posterior's."""
        self.posterior = posterior
        self.guess = covariance
        prior = posterior.prior
        subsystems = posterior.likelihood.subsystem_count
        metropolis = partial(Metropolis, prior, covariance=covariance)
        whole = blocks.whole_block(prior, subsystems)
        self.known = KnownLatents(posterior.space, blocks.shared_latents(posterior.problem.structure))
        has_filter = posterior.likelihood is posterior.space
        local = blocks.separate_block(prior, self.known.subsystems) if has_filter else None
        if local is None or (prior.dimension <= _FEW and not posterior.parts):
            self.marginal_steps = (1 if local else 2) * [metropolis(whole, tries=7, most_components=6)]
            self.conditional_step = None
            return
        stock_level = blocks.stock_level_block(prior, local, subsystems)
        dynamics = blocks.dynamics_block(prior, local, subsystems)
        is_costly = posterior.space.is_costly
        self.marginal_steps = [metropolis(stock_level, tries=3 if is_costly else 5, most_components=2)]
        if prior.dimension <= _WIDEST and not is_costly:
            self.marginal_steps.append(metropolis(whole, tries=7, most_components=3))
        elif dynamics.is_real.any():  # their posterior is far from normal, so they need a narrow block of their own
            self.marginal_steps.insert(0, metropolis(dynamics, tries=2, most_components=4))
        self.conditional_step = metropolis(local, tries=4, most_components=2)

    def marginal(self, z: Array, data: NormalData, rng: np.random.Generator, tuning: bool) -> Array:
        """The next points (C, d), with all the states integrated out."""
        z = self.posterior.prior.with_new_levels(z, rng)
        log_likelihoods = partial(self.posterior.likelihood.log_likelihoods, data=data)
        for step in self.marginal_steps:
            z = step.step(z, log_likelihoods, rng, tuning)
        return z

    def one_marginal_step(self, z: Array, data: NormalData, rng: np.random.Generator) -> Array:
        """The widest of those steps alone. One step is reversible, and a sequence of them is not."""
        log_likelihoods = partial(self.posterior.likelihood.log_likelihoods, data=data)
        return self.marginal_steps[-1].step(z, log_likelihoods, rng, tuning=False)

    def conditional(self, z: Array, states: Array, data: NormalData, rng: np.random.Generator, tuning: bool) -> Array:
        """The next points, given the latent variables that the indicators share."""
        if self.conditional_step is None:
            return z
        log_likelihoods = partial(self.posterior.space.log_likelihoods_given, self.known, states, data=data)
        return self.conditional_step.step(z, log_likelihoods, rng, tuning)

    def adapt(self, z: Array, rng: np.random.Generator) -> None:
        """Fit the proposals to draws (sweeps, C, d)."""
        _, chains, dimension = z.shape
        effective = max(float(np.median(effective_size(z.swapaxes(0, 1)))), chains)
        draws = z.reshape(-1, dimension)
        covariance = shrunk_covariance(draws, self.guess, effective)
        for step in dict.fromkeys([*self.marginal_steps, self.conditional_step]):
            if step:
                step.adapt(draws, covariance, effective, rng)
