"""The sweeps of one run after its warm-up, and the rule for stopping it."""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.posterior.chains import Chains, Sweep
from sem_abundance.posterior.convergence import convergence
from sem_abundance.posterior.draws import Draws, Precision
from sem_abundance.posterior.paths import Paths
from sem_abundance.posterior.starts import GROUPS
from sem_abundance.posterior.target import JointPosterior

# The budget is counted in sweeps, and never by the clock, so that a seed gives the same draws on any computer.
_SECONDS_PER_SWEEP = 0.012
_SECONDS_PER_MULTIPLICATION = 5e-9  # of one pass of the filter, allowing for the several passes of a sweep
_LEAST_BUDGET = 3  # times the shortest run
_GROWTH = (1.4, 2.0)  # the least and the most by which a run that falls short is lengthened
_LATE_WARM_UP = 0.25  # the first share of a long run, in which peaks may still have had their starts' weights


class Run:
    def __init__(self, posterior: JointPosterior, chains: Chains, precision: Precision, seed: int) -> None:
        self.posterior = posterior
        self.chains = chains
        self.precision = precision
        self.seed = seed
        self.length = precision.draws // len(chains.z)  # the sweeps that give the draws
        self.wanted = self.length
        self.sweeps = 0
        self.thinning = 1
        self.kept: list[Sweep] = []
        seconds = _SECONDS_PER_SWEEP + _SECONDS_PER_MULTIPLICATION * len(chains.z) * posterior.space.cost
        self.budget = max(int(precision.seconds / seconds), _LEAST_BUDGET * self.length)

    def extend(self) -> None:
        while self.sweeps < self.wanted:
            sweep = self.chains.sweep()
            self.sweeps += 1
            if self.sweeps % self.thinning == 0:
                self.kept.append(sweep)
            if len(self.kept) == 3 * self.length:  # halve the memory, and keep the whole span
                self.kept = self.kept[1::2]
                self.thinning *= 2

    def is_over_budget(self) -> bool:
        return self.sweeps >= self.budget

    def prepare_for_more(self, draws: Draws) -> None:
        """Learn from the run so far, and lengthen it by about as much as it falls short."""
        self.chains.adapt(np.stack([sweep.positions for sweep in self._chosen()]))
        shortfall = np.fmax(self.precision.ess / draws.ess, (draws.r_hat - 1) / (self.precision.r_hat - 1))
        self.wanted = min(int(self.sweeps * np.clip(np.nan_to_num(shortfall), *_GROWTH)), self.budget)

    def draws(self) -> Draws:
        """The draws, sweep after sweep, with the figures that judge them."""
        chosen = self._chosen()
        problem = self.posterior.problem
        z = np.concatenate([sweep.positions[:, : self.posterior.dimension] for sweep in chosen])
        paths = Paths.joined(sweep.paths for sweep in chosen)
        slots = self.posterior.prior.at(z).system.values.slots
        problem.layout.values(slots).mean[:] += paths.means
        error_weights = np.concatenate([sweep.error_weights.T for sweep in chosen], dtype=np.float32)
        draws = Draws(problem, problem.data, slots, paths, error_weights, self.seed, self.precision)
        judged = np.hstack([z, *_histories(draws)] if self.precision.judges_parameters else _histories(draws))
        found = convergence(judged.reshape(self.length, GROUPS, -1, judged.shape[1]))
        return replace(
            draws, r_hat=float(found.r_hat.max()), ess_bulk=float(found.bulk.min()), ess_tail=float(found.tail.min())
        )

    def _chosen(self) -> list[Sweep]:
        """`length` sweeps, evenly spread over the run."""
        first = min(int(_LATE_WARM_UP * len(self.kept)), len(self.kept) - self.length)
        return [self.kept[i] for i in np.linspace(first, len(self.kept) - 1, self.length).round().astype(int)]


def _histories(draws: Draws) -> list[Array]:
    """(D, T) for each total or, if there is none, for each latent variable."""
    structure = draws.problem.structure
    names = [total.name for total in structure.spec.totals] or structure.latents
    quantities = (quantity_of(structure, name) for name in names)
    return [np.nan_to_num(quantity.of(draws.readings, draws.data.transform)) for quantity in quantities]
