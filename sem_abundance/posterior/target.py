"""The density that is sampled: the prior, times the likelihood of the normal data, times the parts' own priors.

The states and the flat means are integrated out of it. They are drawn afterwards, given the rest.
"""

from abc import ABC, abstractmethod

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.independent_years import IndependentYears, has_independent_years
from sem_abundance.posterior.many_indices import ManyIndices, suits_many_indices
from sem_abundance.posterior.parts import parts_of
from sem_abundance.posterior.parts.exact import NormalData, exact_data
from sem_abundance.posterior.priors import JointPrior
from sem_abundance.posterior.state_space import StateSpace
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import FLAT, StateForm
from sem_abundance.terms.system import System

_MOST_WITHOUT_FILTER = 40  # parameters; more need the conditional steps that only the filter gives


class Target(ABC):
    """A chain's position is the d coordinates z of its parameters, and then the unknowns of each part."""

    dimension: int  # d

    def __init__(self, problem: Problem, space: StateSpace) -> None:
        self.problem = problem
        self.space = space
        self.likelihood: StateSpace | IndependentYears = space
        self.parts = parts_of(problem, space.form)
        self.spells = [spell for part in self.parts for spell in part.spells()]
        if len(self.spells) > 1:  # the parts of a total may have fallen together
            self.spells.append(np.unique(np.concatenate(self.spells)))

    @abstractmethod
    def parameters_at(self, z: Array) -> tuple[System, Array]:
        """The model at z (C, d), and the log prior there (C,)."""

    def log_density(self, z: Array, data: NormalData) -> Array:
        """(C,), up to a constant. Outside the prior it is minus infinity."""
        system, log_prior = self.parameters_at(z)
        total = log_prior + self.likelihood.log_likelihoods(system, data).sum(1) + self.log_prior_of_parts(data)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_prior_of_parts(self, data: NormalData) -> Array:
        """(C,)"""
        return sum((part.log_prior(part.unknowns(data)) for part in self.parts), np.zeros(data.values.shape[1]))

    def exact_data(self, chains: int) -> NormalData:
        return exact_data(self.problem, self.space.form, chains)

    def redrawn_parts(self, system: System, states: Array, data: NormalData, rng: np.random.Generator) -> NormalData:
        if self.parts:
            given = self.space.given_states(system, states)
            for part in self.parts:
                data = part.redrawn(data, given, rng)
        return data

    def with_predicted(self, rows: Array, system: System, data: NormalData, rng: np.random.Generator) -> NormalData:
        """The data, with the values in these rows drawn from their normal distribution given all the others."""
        states = self.space.draw_states(system, data.with_gaps(rows), rng)
        given = self.space.given_states(system, states)
        values = data.values.copy()
        values[rows] = rng.normal(given.expected[rows], np.sqrt(given.variance(data)[rows]))
        return data._replace(values=values)

    def positions(self, z: Array, data: NormalData) -> Array:
        """(C, D)"""
        return np.hstack([z, *(part.unknowns(data).T for part in self.parts)])

    def at(self, positions: Array, data: NormalData) -> tuple[Array, NormalData]:
        """The inverse of `positions`."""
        start = self.dimension
        for part in self.parts:
            data = part.with_unknowns(data, positions[:, start : start + part.size].T)
            start += part.size
        return positions[:, : self.dimension], data


class JointPosterior(Target):
    """That of the parameters and the parts together."""

    def __init__(self, prior: JointPrior, mean_variance: float) -> None:
        """The flat prior of a mean is a normal one with `mean_variance`."""
        problem = prior.problem
        flat_means, level_variances = _levels_for_means(prior, mean_variance)
        form = StateForm(prior.coordinates, problem.data, flat_means, mean_variance, level_variance=level_variances)
        spaces = [StateSpace(problem, form)]
        if suits_many_indices(problem, form):
            spaces.append(ManyIndices(problem, form, mean_variance))
        super().__init__(problem, min(spaces, key=lambda space: space.cost))
        self.prior = prior
        self.dimension = prior.dimension
        if has_independent_years(problem) and not self.parts and prior.dimension <= _MOST_WITHOUT_FILTER:
            self.likelihood = IndependentYears(problem, prior.flat_means, mean_variance)

    def parameters_at(self, z: Array) -> tuple[System, Array]:
        point = self.prior.at(z)
        return point.system, point.densities.sum(1) + point.joint.sum(1)


def _levels_for_means(prior: JointPrior, mean_variance: float) -> tuple[Array, Array]:
    """The means (p,) that need a state of their own, and the variances (r,) with which the latent walks start.

    A walk with one indicator and a fixed loading can carry that indicator's mean. That halves the states of a total.
    """
    structure = prior.problem.structure
    readers = structure.present.loading
    loading_is_fixed = prior.problem.layout.values(prior.coordinates.fixed).loading != 0
    carries = loading_is_fixed & structure.walks & (readers.sum(0) == 1)
    carries &= ((readers.sum(1) == 1) & ~structure.wandering)[:, None]
    return prior.flat_means & ~carries.any(1), np.where(carries.any(0), mean_variance, 1.0)


class GivenParameters(Target):
    """That of the parts alone, for other data. Each chain keeps one draw of the parameters, means included."""

    dimension = 0

    def __init__(self, prior: JointPrior, problem: Problem, slots: Array) -> None:
        """`prior` is that of the fitted data, and `slots` (C, S) are draws from their posterior."""
        super().__init__(problem, StateSpace(problem, StateForm(prior.coordinates, problem.data, level_variance=FLAT)))
        self.system = problem.structure.system(slots)

    def parameters_at(self, z: Array) -> tuple[System, Array]:
        return self.system, np.zeros(len(z))
