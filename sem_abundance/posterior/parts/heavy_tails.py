"""`tails: heavy`: an indicator's own error is Student's t, so that one wild value counts for little."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.parts.part import GivenStates, Part
from sem_abundance.posterior.parts.student import Student
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm

ERRORS = Student(df=5)
_TINY = 1e-300  # in place of a variance of zero


class HeavyTails(Part):
    """The unknowns are the logs of the errors' weights. Errors that persist or covary are left to `shocks.py`."""

    def __init__(self, problem: Problem, form: StateForm) -> None:
        indicator_of_value = np.nonzero(problem.data.seen)[1]
        is_heavy = (form.noise >= 0) & (problem.structure.settings.tails == "heavy")
        self.heavy = np.flatnonzero(is_heavy[indicator_of_value])
        self.size = len(self.heavy)

    def redrawn(self, data: NormalData, given: GivenStates, rng: np.random.Generator) -> NormalData:
        errors = own_errors(data, given, rng)[self.heavy]
        squares = errors**2 / np.maximum(given.error_variance[self.heavy], _TINY)
        return self._with_weights(data, ERRORS.weights_given(squares, 1, rng))

    def unknowns(self, data: NormalData) -> Array:
        return np.log(data.error_weights[self.heavy])

    def with_unknowns(self, data: NormalData, unknowns: Array) -> NormalData:
        return self._with_weights(data, np.exp(unknowns))

    def log_prior(self, unknowns: Array) -> Array:
        return ERRORS.log_prior(unknowns).sum(0)

    def _with_weights(self, data: NormalData, weights: Array) -> NormalData:
        error_weights = np.ones_like(data.error_weights)
        error_weights[self.heavy] = weights
        return data._replace(error_weights=error_weights)


def own_errors(data: NormalData, given: GivenStates, rng: np.random.Generator) -> Array:
    """(n, C): a draw of each value's own error, given the sum of that error and its sampling error."""
    both = data.values - given.expected
    if not data.sampling_variances.any():
        return both
    own_variance = given.error_variance * data.error_weights
    share = own_variance / np.maximum(own_variance + data.sampling_variances, _TINY)
    return share * both + np.sqrt(share * data.sampling_variances) * rng.standard_normal(both.shape)
