"""Many Markov chains that move together, and the steps of one sweep."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.jumps import Jump, renewed_jumps
from sem_abundance.posterior.parameter_steps import ParameterSteps
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.paths import Paths
from sem_abundance.posterior.target import Target

_UNSETTLED = 1 / 3  # the share of a window that is left out of the fitting


class Sweep(NamedTuple):
    """One draw from each chain."""

    positions: Array  # (C, D)
    paths: Paths
    error_weights: Array  # (n, C)


class Chains:
    def __init__(
        self, target: Target, z: Array, data: NormalData, steps: ParameterSteps | None, rng: np.random.Generator
    ) -> None:
        """The chains start at z (C, d) and `data`. Without `steps`, the parameters stay where they are."""
        self.target = target
        self.z = z
        self.data = data
        self.steps = steps
        self.jumps: list[Jump] = []
        self.rng = rng

    def warm_up(self, windows: tuple[int, ...]) -> None:
        """Let the chains forget their starts, and learn the shape of the posterior after each window of sweeps.

        In the first window there are only short steps, so each chain climbs the peak that is nearest to it.
        """
        if not self.steps and not self.target.parts:
            return  # every draw is then exact
        for sweeps in windows:
            positions = np.stack([self.sweep(tuning=True).positions for _ in range(sweeps)])
            self.adapt(positions[int(_UNSETTLED * sweeps) :])

    def sweep(self, tuning: bool = False) -> Sweep:
        """One round of a partially collapsed Gibbs sampler (van Dyk and Park 2008)."""
        # With the states integrated out: the parameters, and then those together with the parts' unknowns.
        if self.steps:
            self.z = self.steps.marginal(self.z, self.data, self.rng, tuning)
        if self.jumps:
            self._try_jumps()
        if self.target.spells:
            self._try_new_spell()
        # The states given the rest, and the parts' unknowns given the states.
        system, _ = self.target.parameters_at(self.z)
        states, paths = self.target.likelihood.draw(system, self.data, self.rng)
        self.data = self.target.redrawn_parts(system, states, self.data, self.rng)
        draw = Sweep(self.target.positions(self.z, self.data), paths, self.data.error_weights)
        # Each indicator's own parameters, given abundance.
        if self.steps:
            self.z = self.steps.conditional(self.z, states, self.data, self.rng, tuning)
        return draw

    def adapt(self, positions: Array) -> None:
        """Fit the proposals and the jumps to some sweeps' positions (sweeps, C, D)."""
        if self.steps:
            self.steps.adapt(positions[..., : self.target.dimension], self.rng)
        self.jumps = renewed_jumps(self.jumps, positions, self.target.dimension)

    def _try_jumps(self) -> None:
        """Each chain tries one of them, chosen at random."""
        here = self.target.positions(self.z, self.data)
        there = np.empty_like(here)
        log_jacobian = np.empty(len(here))
        chosen = self.rng.integers(len(self.jumps), size=len(here))
        for number, jump in enumerate(self.jumps):
            there[chosen == number], log_jacobian[chosen == number] = jump.proposed(here[chosen == number])
        z, data = self.target.at(there, self.data)
        log_ratio = self.target.log_density(z, data) - self.target.log_density(self.z, self.data)
        accepted = self._accept(z, data, log_ratio + log_jacobian)
        for number, jump in enumerate(self.jumps):
            jump.tried += int((chosen == number).sum())
            jump.accepted += int(accepted[chosen == number].sum())

    def _try_new_spell(self) -> None:
        """Move as if one spell's values were gaps, and predict them. The parts then judge that prediction.

        This is a surrogate transition (Liu 2001, section 9.4). One value at a time, a run of zeros would barely move.
        """
        spell = self.target.spells[self.rng.integers(len(self.target.spells))]
        without_spell = self.data.with_gaps(spell)
        z = self.steps.one_marginal_step(self.z, without_spell, self.rng) if self.steps else self.z
        system, _ = self.target.parameters_at(z)
        data = self.target.with_predicted(spell, system, self.data, self.rng)
        self._accept(z, data, self.target.log_prior_of_parts(data) - self.target.log_prior_of_parts(self.data))

    def _accept(self, z: Array, data: NormalData, log_ratio: Array) -> Array:
        """Move each chain to its proposal by Metropolis's rule. Returns which ones moved."""
        accepted = np.log(self.rng.random(len(z))) < log_ratio
        self.z = np.where(accepted[:, None], z, self.z)
        self.data = data.where(accepted, self.data)
        return accepted
