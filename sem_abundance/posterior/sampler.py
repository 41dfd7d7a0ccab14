"""Draws of the parameters and of abundance from their posterior. It tunes itself, and runs until it has mixed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import FitError
from sem_abundance.estimation.starts import cautious_slots
from sem_abundance.inference.quantities import quantity_of, readings
from sem_abundance.posterior.augmenting import Augmenter
from sem_abundance.posterior.chains import Chains
from sem_abundance.posterior.lanes import Lanes
from sem_abundance.posterior.mixing import effective_size, mixing
from sem_abundance.posterior.paths import Paths, paths_of
from sem_abundance.posterior.priors import Prior
from sem_abundance.posterior.teams import Teams
from sem_abundance.progress import progress
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import FLAT, StateForm
from sem_abundance.terms import KINDS
from sem_abundance.terms.system import System

DRAWS = 4000
CHAINS = 4  # the chains are short, so they are joined end to end in this many sets to be judged
R_HAT, ESS = 1.02, 400  # what every parameter and every year must reach
_BUDGET = 6e10  # multiplications, with a sweep's overhead counted in: about half a minute


@dataclass(frozen=True, eq=False)
class Draws:
    problem: Problem
    data: Observations  # those that the paths belong to
    slots: Array  # (D, S) standardised, in the sampler's own latent units
    paths: Paths
    weights: Array  # (T, p) each value's mean weight under heavy tails
    seed: int
    r_hat: float = np.nan  # the worst over the parameters and years
    ess_bulk: float = np.nan  # the least
    ess_tail: float = np.nan

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)

    @property
    def converged(self) -> bool:
        return self.r_hat <= R_HAT and self.ess >= ESS

    @property
    def notes(self) -> list[str]:
        if self.converged:
            return []
        return [
            f"The posterior sampler had not converged when it reached its limit (R-hat {self.r_hat:.3f}, effective "
            f"sample size {self.ess:.0f}; it aims for {R_HAT} and {ESS}), so the limits are rough. Compare another "
            "seed, and simplify the model: the data may support two quite different histories."
        ]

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

    @cached_property
    def readings(self) -> Array:
        """(D, T, r): the latent variables as their references would read them, on the fitted scale."""
        return readings(self.problem, self.system, self.latents)


def sample_posterior(problem: Problem, estimates: Array, seed: int, mean_variance: float = FLAT) -> Draws:
    """Uses every observation, whichever estimator gave the `estimates` (S,) that it starts from."""
    with progress("Sampling the posterior"), np.errstate(all="ignore"):
        teams = Teams(Prior(problem, estimates), mean_variance, seed)
        chains = teams.first
        teams.warm_up(_starting_point(chains, estimates))
        length, thin, sweeps = DRAWS // teams.count, 1, 0
        most = _BUDGET / (2e6 + 8 * chains.count * chains.cost)
        kept: list[tuple[Array, Paths | None]] = []
        wanted, weights = length, np.zeros(problem.used.shape)
        while True:
            while sweeps < wanted:
                latest, sweeps = teams.sweep(), sweeps + 1
                weights += teams.weights
                if sweeps % thin == 0:
                    kept.append(latest)
                if len(kept) == 2 * length:  # keep the whole run: dropping a part that stuck would drop a tail
                    kept, thin = kept[1::2], 2 * thin
            chosen = [kept[i] for i in np.linspace(0, len(kept) - 1, length).round().astype(int)]
            z = np.stack([one for one, _ in chosen], axis=1)
            shortfall = 1.15 * ESS / effective_size(_joined(z)).min(initial=np.inf)
            is_last = sweeps >= most or chains.is_exact
            if shortfall <= 1 or is_last:
                draws = _judged(chains, z, [paths for _, paths in chosen if paths], weights / sweeps, seed)
                if draws.converged or is_last:
                    return draws
                shortfall = max(ESS / draws.ess, (draws.r_hat - 1) / (R_HAT - 1))
            teams.adapt(z)
            for _ in range(6):
                teams.sweep(tuning=True)
            wanted = int(min(sweeps * np.clip(shortfall, 1.2, 1.5), most + 1))


def _joined(draws: Array) -> Array:
    return draws.reshape(CHAINS, DRAWS // CHAINS, -1) if draws.size else np.empty((CHAINS, DRAWS // CHAINS, 0))


def _judged(chains: Chains, z: Array, by_sweep: list[Paths], weights: Array, seed: int) -> Draws:
    """z is (chains, length, d). The draws are in the order of the chains."""
    problem, structure = chains.problem, chains.problem.structure
    slots = chains.prior.at(z.reshape(DRAWS, z.shape[2])).system.values.slots
    if by_sweep:
        paths = Paths(
            *(np.stack(parts, axis=1).reshape(DRAWS, *parts[0].shape[1:]) for parts in zip(*by_sweep, strict=True))
        )
    else:
        paths = chains.paths(slots)
    problem.layout.values(slots).mean[:] += paths.means
    draws = Draws(problem, problem.data, slots, paths, weights, seed)
    names = [one.name for one in structure.spec.totals] or structure.latents
    histories = [quantity_of(structure, name).of(draws.readings, problem.data.transform) for name in names]
    found = mixing(np.concatenate([_joined(z), *(_joined(np.nan_to_num(one)) for one in histories)], axis=2))
    return replace(
        draws, r_hat=float(found.r_hat.max()), ess_bulk=float(found.bulk.min()), ess_tail=float(found.tail.min())
    )


def draws_for(draws: Draws, data: Observations) -> Draws:
    """For each draw of the parameters, the paths given other data."""
    problem, rng = draws.problem, np.random.default_rng([draws.seed, 1])
    form = StateForm(Prior(problem, draws.slots[0]).coordinates, data, level_variance=FLAT)
    lanes = Lanes(form, problem.scaling.sample(data))
    augmenter, parts = Augmenter(problem, data, lanes), []
    for start in range(0, len(draws.slots), 250):
        system = problem.structure.system(draws.slots[start : start + 250])
        added = augmenter.first(len(system.mean))
        for _ in range(20 if augmenter.is_needed else 0):
            added = augmenter.redrawn(system, lanes.draw(system, added, rng), added, rng)
        parts.append(paths_of(form, data, lanes.draw(system, added, rng)))
    return replace(draws, data=data, paths=Paths.joined(parts), weights=np.ones(data.values.shape))


def _starting_point(chains: Chains, estimates: Array) -> Array:
    """The estimates pulled in from their bounds, or failing that a cautious guess."""
    problem, prior = chains.problem, chains.prior
    structure, layout = problem.structure, problem.layout
    if (structure.fixed.error_variance < 0).any() or (structure.fixed.variance < 0).any():
        raise FitError(
            "the posterior needs variances that are not negative, and the spec fixes one below zero. Free it."
        )
    largest = np.abs(layout.values(estimates).loading).max(0)
    inward = np.tile(layout.rescaled(estimates, np.where(structure.scale_free, largest, 1)), (3, 1))
    least = dict.fromkeys(prior.coordinates.first, 0.001)
    least |= dict.fromkeys(
        layout.index.error_variance, 0.01 + 0.1 * np.median(np.abs(layout.values(estimates).error_variance))
    )
    least |= dict.fromkeys(layout.index.variance, 0.02)
    for one in prior.coordinates.parameters:
        kind, slots = KINDS[one.kind], [slot for entry in one.entries for slot in entry.slots]
        if kind.is_variance and not one.belief:
            inward[:, slots] = np.maximum(1.2 * inward[:, slots], least[one.slot])
        elif kind.is_covariance or kind.is_lag:
            inward[:, slots] *= np.array([0.8, 0.4, 0] if kind.has_states or kind.is_covariance else [0.95, 1, 0.5])[
                :, None
            ]
    cautious = cautious_slots(problem)
    layout.values(cautious).loading[:] *= np.where(layout.values(estimates).loading < 0, -1, 1)
    for guess in [*inward, *cautious]:
        z = prior.coordinates_of(guess)
        if np.isfinite(z).all() and np.isfinite(chains.log_posterior(z[None])[0]):
            return z
    raise FitError(
        "the posterior has no starting point: the spec's fixed values and bounds leave no room for variances that are "
        'positive and errors that could exist. Loosen them, or use the method "regression".'
    )
