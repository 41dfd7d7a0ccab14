"""Values that are known exactly and have normal errors. Every other part is a change to these."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm

_VAST = 1e12


class NormalData(NamedTuple):
    """A normal model's data, for each of C chains. The n values are standardised, and in the order of the years."""

    values: Array  # (n, C)
    sampling_variances: Array  # (n, C)
    error_weights: Array  # (n, C) each multiplies the variance of its value's own error
    shock_weights: Array  # (T, G, C) each multiplies the covariance of one of the form's `innovation_groups`

    def with_gaps(self, rows: Array) -> "NormalData":
        """These data, with so large an error on some values that they say nothing."""
        sampling_variances = self.sampling_variances.copy()
        sampling_variances[rows] = _VAST
        return self._replace(sampling_variances=sampling_variances)

    def where(self, chosen: Array, other: "NormalData") -> "NormalData":
        """These data in the `chosen` chains (C,), and the other's in the rest."""
        return NormalData(*(np.where(chosen, own, theirs) for own, theirs in zip(self, other, strict=True)))


def exact_data(problem: Problem, form: StateForm, chains: int) -> NormalData:
    values = problem.everything.y[0][problem.data.seen]
    sampling_variances = problem.everything.known[0][problem.data.seen]
    return NormalData(
        values=np.repeat(values[:, None], chains, axis=1),
        sampling_variances=np.repeat(sampling_variances[:, None], chains, axis=1),
        error_weights=np.ones((len(values), chains)),
        shock_weights=np.ones((len(problem.data.years), len(form.innovation_groups), chains)),
    )
