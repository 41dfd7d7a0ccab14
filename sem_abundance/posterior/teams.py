"""One team of chains or, for a large model, two that run side by side. Each has its own random numbers."""

from functools import partial

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.chains import Chains
from sem_abundance.posterior.paths import Paths
from sem_abundance.posterior.priors import Prior
from sem_abundance.threads import side_by_side


class Teams:
    def __init__(self, prior: Prior, mean_variance: float, seed: int) -> None:
        self.first = Chains(prior, mean_variance, np.random.default_rng(seed))
        self.all = [self.first]
        if self.first.is_costly:
            self.all.append(Chains(prior, mean_variance, np.random.default_rng([seed, 2])))
        self.count = sum(team.count for team in self.all)

    def warm_up(self, start: Array) -> None:
        side_by_side([partial(team.warm_up, start) for team in self.all])

    def sweep(self, tuning: bool = False) -> tuple[Array, Paths | None]:
        found = side_by_side([partial(team.sweep, tuning) for team in self.all])
        if len(found) == 1:
            return found[0]
        paths = [own for _, own in found if own]
        return np.concatenate([z for z, _ in found]), Paths.joined(paths) if paths else None

    def adapt(self, history: Array) -> None:
        """Every team learns from all the draws (chains, length, d)."""
        for team in self.all:
            team.adapt(history)

    @property
    def weights(self) -> Array:
        return np.mean([team.weights for team in self.all], axis=0)
