"""What the sampler may ask of a part."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm


class GivenStates(NamedTuple):
    """What the parameters and the states imply, in each of C chains."""

    expected: Array  # (n, C) each value without its independent errors
    error_variance: Array  # (n, C) of its own error, before any weight; zero if that error is a state
    innovation_squares: Array  # (T, G, C) e′ Q⁻¹ e for each group's innovations e, before any weight

    def variance(self, data: NormalData) -> Array:
        """(n, C): of each value about what is expected."""
        return data.sampling_variances + self.error_variance * data.error_weights


class Part(ABC):
    """A part has k unknowns in each chain, which it keeps in the normal data."""

    size: int  # k, which is 0 in a model without this part

    @abstractmethod
    def __init__(self, problem: Problem, form: StateForm) -> None: ...

    @abstractmethod
    def redrawn(self, data: NormalData, given: GivenStates, rng: np.random.Generator) -> NormalData:
        """The data, with the unknowns drawn from their distribution given all else."""

    def spells(self) -> list[Array]:
        """Sets of unknown values, by their rows, that hold each other in place. Each is sometimes drawn as a whole."""
        return []

    @abstractmethod
    def unknowns(self, data: NormalData) -> Array:
        """(k, C), on a scale on which their posterior is roughly normal."""

    @abstractmethod
    def with_unknowns(self, data: NormalData, unknowns: Array) -> NormalData:
        """The inverse of `unknowns`."""

    @abstractmethod
    def log_prior(self, unknowns: Array) -> Array:
        """(C,): what the unknowns add to the log likelihood of the normal data, up to a constant."""
