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

    def redrawn(self, data: NormalData, given: GivenStates, rng: np.random.Generator) -> NormalData:
        """From a truncated normal, by inverting its distribution function on logs."""
        from scipy.special import log_ndtr, ndtri_exp

        mean = given.expected[self.censored]
        variance = given.sampling_variance + given.error_variance * data.error_weights
        sd = np.sqrt(variance[self.censored]) + _LEAST
        log_probability = log_ndtr((self.limits - mean) / sd) - rng.standard_exponential(mean.shape)
        return self.with_unknowns(data, np.minimum(mean + sd * ndtri_exp(log_probability), self.limits))

    def unknowns(self, data: NormalData) -> Array:
        return data.values[self.censored]

    def with_unknowns(self, data: NormalData, unknowns: Array) -> NormalData:
        values = data.values.copy()
        values[self.censored] = unknowns
        return data._replace(values=values)

    def log_prior(self, unknowns: Array) -> Array:
        return np.where((unknowns <= self.limits).all(0), 0, -np.inf)
