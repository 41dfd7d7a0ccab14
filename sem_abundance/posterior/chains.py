"""Many Markov chains that move together, and the steps of one sweep."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.jumps import LongMove, renewed_moves
from sem_abundance.posterior.parameter_steps import ParameterSteps
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.paths import Paths
from sem_abundance.posterior.target import Target

# The sweeps between fittings of the proposals. In the first window each chain only climbs the peak that is nearest.
WARM_UP = (8, 8, 8, 12)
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
        self.long_moves: list[LongMove] = []
        self.rng = rng

    def warm_up(self) -> None:
        """Let the chains forget their starts, and learn the shape of the posterior on the way."""
        if not self.steps and not self.target.parts:
            return  # every draw is then exact
        for sweeps in WARM_UP:
            positions = np.stack([self.sweep(tuning=True).positions for _ in range(sweeps)])
            self.adapt(positions[int(_UNSETTLED * sweeps) :])

    def sweep(self, tuning: bool = False) -> Sweep:
        """One round of a partially collapsed Gibbs sampler (van Dyk and Park 2008)."""
        # With the states integrated out: the parameters, and then everything at once.
        if self.steps:
            self.z = self.steps.marginal(self.z, self.data, self.rng, tuning)
        if self.long_moves:
            self._try_long_moves()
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
        """Fit the proposals and the long moves to some sweeps' positions (sweeps, C, D)."""
        if self.steps:
            self.steps.adapt(positions[..., : self.target.dimension], self.rng)
        self.long_moves = renewed_moves(self.long_moves, positions, self.target.dimension)

    def _try_long_moves(self) -> None:
        """Each chain tries one of them, chosen at random."""
        here = self.target.positions(self.z, self.data)
        there = np.empty_like(here)
        log_ratio = np.empty(len(here))
        chosen = self.rng.integers(len(self.long_moves), size=len(here))
        for number, move in enumerate(self.long_moves):
            there[chosen == number], log_ratio[chosen == number] = move.proposed(here[chosen == number], self.rng)
        z, data = self.target.at(there, self.data)
        log_ratio += self.target.log_density(z, data) - self.target.log_density(self.z, self.data)
        accepted = np.log(self.rng.random(len(here))) < log_ratio
        self.z = np.where(accepted[:, None], z, self.z)
        self.data = data.where(accepted, self.data)
        for number, move in enumerate(self.long_moves):
            move.tried += int((chosen == number).sum())
            move.accepted += int(accepted[chosen == number].sum())
