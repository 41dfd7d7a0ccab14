"""`zeros: below 1` and `zeros: censored`: a zero is some unknown value below a limit."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.parts.part import GivenStates, Part
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm

_LEAST = 1e-9  # in place of an sd of zero


class Censored(Part):
    """The unknowns are those values."""

    def __init__(self, problem: Problem, form: StateForm) -> None:
        data = problem.data
        limits = data.values + np.log(2)  # the data hold half of its limit in the place of a zero
        standardised = (limits - problem.scaling.centre) / problem.scaling.sd
        self.limits = standardised[data.censored][:, None]
        self.censored = np.flatnonzero(data.censored[data.seen])
        self.size = len(self.censored)
        self.problem = problem

    def redrawn(self, data: NormalData, given: GivenStates, rng: np.random.Generator) -> NormalData:
        """From a truncated normal, by inverting its distribution function on logs."""
        from scipy.special import log_ndtr, ndtri_exp

        mean = given.expected[self.censored]
        sd = np.sqrt(given.variance(data)[self.censored]) + _LEAST
        log_probability = log_ndtr((self.limits - mean) / sd) - rng.standard_exponential(mean.shape)
        return self.with_unknowns(data, np.minimum(mean + sd * ndtri_exp(log_probability), self.limits))

    def spells(self) -> list[Array]:
        """The runs of years in which a latent variable has only zeros, so that nothing says how far it fell."""
        data = self.problem.data
        spells = []
        for readers in self.problem.structure.present.loading.T:
            years_with_values = np.cumsum((data.seen & ~data.censored)[:, readers].any(1))
            only_zeros = data.censored & readers & (np.diff(years_with_values, prepend=0) == 0)[:, None]
            for run in np.unique(years_with_values[only_zeros.any(1)]):
                spells.append(np.flatnonzero((only_zeros & (years_with_values == run)[:, None])[data.seen]))
        return spells

    def unknowns(self, data: NormalData) -> Array:
        return data.values[self.censored]

    def with_unknowns(self, data: NormalData, unknowns: Array) -> NormalData:
        values = data.values.copy()
        values[self.censored] = unknowns
        return data._replace(values=values)

    def log_prior(self, unknowns: Array) -> Array:
        return np.where((unknowns <= self.limits).all(0), 0, -np.inf)
