"""The draws from one posterior, and whether they are precise enough."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.inference.quantities import readings
from sem_abundance.notes import Note, warning
from sem_abundance.posterior.paths import Paths
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem
from sem_abundance.terms.system import System

_THINNING = 3  # it divides no number of chains


class Precision(NamedTuple):
    """What a run must reach."""

    draws: int  # that are kept
    chains: int
    warm_up: tuple[int, ...]  # the sweeps of each window
    r_hat: float  # at most
    ess: float  # at least, in the bulk and in the tails
    judges_parameters: bool  # or only the histories
    seconds: float  # about how long it may try, on an ordinary computer


FULL = Precision(draws=4000, chains=80, warm_up=(8, 8, 8, 12), r_hat=1.02, ess=400, judges_parameters=True, seconds=30)
# For the runs of the diagnostics, which use only medians. Those are then good to a tenth of the posterior's sd.
ROUGH = Precision(draws=800, chains=40, warm_up=(6, 6, 6), r_hat=1.05, ess=150, judges_parameters=False, seconds=3)


@dataclass(frozen=True, eq=False)
class Draws:
    problem: Problem
    data: Observations  # those that the paths belong to
    slots: Array  # (D, S) standardised, in the sampler's own latent units
    paths: Paths
    error_weights: Array  # (D, n) each multiplies the variance of a value's own error
    seed: int
    precision: Precision
    r_hat: float = np.nan  # the worst over the parameters and years
    ess_bulk: float = np.nan  # the least
    ess_tail: float = np.nan

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)

    @property
    def converged(self) -> bool:
        return self.r_hat <= self.precision.r_hat and self.ess >= self.precision.ess

    @property
    def notes(self) -> list[Note]:
        if self.converged:
            return []
        text = (
            f"The posterior sampler had not converged when it reached its limit (R-hat {self.r_hat:.3f}, effective "
            f"sample size {self.ess:.0f}; it aims for {self.precision.r_hat} and {self.precision.ess}), so the limits "
            "are rough. The data may support two quite different histories, and their weights are then not known. "
            "Compare another seed, and simplify the model."
        )
        return [warning("convergence", text)]

    @property
    def system(self) -> System:
        return self.problem.structure.system(self.slots)

    @cached_property
    def covariates(self) -> Array:
        """(T, q), standardised."""
        return self.problem.scaling.sample(self.data).c[0]

    @property
    def latents(self) -> Array:
        """(D, T, r), standardised."""
        if not self.problem.layout.q:
            return self.paths.departures
        return self.paths.departures + self.covariates @ self.system.trend.swapaxes(1, 2)

    @property
    def signals(self) -> Array:
        """(D, T, p), standardised: what each indicator would read with no error and no wander."""
        system = self.system
        regression = system.mean[:, None] + self.covariates @ system.effect.swapaxes(1, 2)
        return regression + self.paths.departures @ system.loading.swapaxes(1, 2)

    @property
    def misfits(self) -> Array:
        """(D, T, p), standardised: each value less its signal, and NaN in a gap."""
        return self.problem.scaling.sample(self.data).y - self.signals

    def thinned(self) -> "Draws":
        """A third of them, from all the chains. That is plenty for a picture or a note."""
        rows = slice(None, None, _THINNING)
        paths = Paths(*(one[rows] for one in self.paths))
        return replace(self, slots=self.slots[rows], paths=paths, error_weights=self.error_weights[rows])

    @cached_property
    def readings(self) -> Array:
        """(D, T, r): the latent variables in their references' units, on the fitted scale."""
        return readings(self.problem, self.system, self.latents)
