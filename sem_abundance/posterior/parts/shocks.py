"""`shocks: yes`: a year's innovation is Student's t, so that a collapse or a huge year class is believed."""

from typing import ClassVar

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.parts.heavy_tails import ERRORS
from sem_abundance.posterior.parts.part import GivenStates, Part
from sem_abundance.posterior.parts.student import Student
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import InnovationGroup, StateForm

# Its tail is heavier than an error's, so one shock explains a fall in every index better than many wild values do.
INNOVATIONS = Student(df=3)


class Shocks(Part):
    """The unknowns are the logs of the innovations' weights. Innovations that covary share one weight a year."""

    distribution: ClassVar[Student] = INNOVATIONS

    def __init__(self, problem: Problem, form: StateForm) -> None:
        groups = form.innovation_groups
        is_weighted = np.zeros((form.years, len(groups)), dtype=bool)
        for number, group in enumerate(groups):
            is_weighted[group.first_year :, number] = self._takes(group, problem)
        self.cells = np.nonzero(is_weighted)
        self.innovations = np.array([len(groups[number].states) for number in self.cells[1]])[:, None]
        self.size = int(is_weighted.sum())

    @staticmethod
    def _takes(group: InnovationGroup, problem: Problem) -> bool:
        return problem.structure.settings.shocks == "yes" and group.states[0] < problem.layout.r

    def redrawn(self, data: NormalData, given: GivenStates, rng: np.random.Generator) -> NormalData:
        weights = self.distribution.weights_given(given.innovation_squares[self.cells], self.innovations, rng)
        return self._with_weights(data, weights)

    def unknowns(self, data: NormalData) -> Array:
        return np.log(data.shock_weights[self.cells])

    def with_unknowns(self, data: NormalData, unknowns: Array) -> NormalData:
        return self._with_weights(data, np.exp(unknowns))

    def log_prior(self, unknowns: Array) -> Array:
        return self.distribution.log_prior(unknowns).sum(0)

    def _with_weights(self, data: NormalData, weights: Array) -> NormalData:
        shock_weights = data.shock_weights.copy()
        shock_weights[self.cells] = weights
        return data._replace(shock_weights=shock_weights)


class BadSurveyYears(Shocks):
    """The same for errors that covary or persist, in a model with heavy tails too.

    One weight serves all the errors of `a ~~ b`. A fall that only a and b show is then one bad year, and not two.
    """

    distribution = ERRORS

    @staticmethod
    def _takes(group: InnovationGroup, problem: Problem) -> bool:
        return linked_errors_are_heavy(problem) and group.states[0] >= problem.layout.r


def linked_errors_are_heavy(problem: Problem) -> bool:
    settings = problem.structure.settings
    return settings.shocks == "yes" and settings.tails == "heavy"
