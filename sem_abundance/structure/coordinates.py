"""The free parameters as a vector θ, and the linear map from θ to slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind
from sem_abundance.structure.structure import Parameter, Structure
from sem_abundance.terms import KINDS


@dataclass(frozen=True, eq=False)
class Coordinates:
    """slots = fixed + θ @ matrix, all standardised. θ[i] is the value of slot `first[i]`."""

    structure: Structure
    parameters: tuple[Parameter, ...]
    fixed: Array  # (S,)
    matrix: Array  # (k, S)
    first: Array  # (k,)
    lower: Array
    upper: Array

    def __len__(self) -> int:
        return len(self.first)

    def slots(self, theta: Array) -> Array:
        return self.fixed + theta @ self.matrix

    def nearest(self, slots: Array) -> Array:
        """The θ within bounds whose slots come closest to these."""
        return np.clip(slots @ self._averaging, self.lower, self.upper)

    def of(self, *kinds: Kind) -> Array:
        """Which coordinates are of these kinds."""
        return np.array([parameter.kind in kinds for parameter in self.parameters], dtype=bool)

    def generic(self, seed: int = 0) -> Array:
        """A θ with no special relation among its values, proper and stationary."""
        low, width = self._generic_ranges
        theta = low + width * _uniform(len(low), seed)
        if self.structure.order < 2 and not (self.structure.order and self.structure.layout.r > 1):
            return theta
        lags = self.of(Kind.AR)
        for factor, shift in ((1, 0), (0.5, 0), (0.1, 0), (-1, 0), (-2, 0), (0.1, -1), (0.001, -1)):
            trial = np.where(lags, factor * theta + shift, theta)
            if np.isfinite(self.structure.system(self.slots(trial)).latent.first).all():
                return trial
        return theta

    @cached_property
    def _generic_ranges(self) -> tuple[Array, Array]:
        low, high = np.array([KINDS[one.kind].generic for one in self.parameters]).reshape(-1, 2).T
        return low, high - low

    @cached_property
    def _averaging(self) -> Array:
        return self.matrix.T / (self.matrix**2).sum(1)


@lru_cache(maxsize=64)
def _uniform(count: int, seed: int) -> Array:
    return np.random.default_rng(seed).random(count)


def coordinates(structure: Structure, unit: Array, parameters: Sequence[Parameter]) -> Coordinates:
    """`unit` (S,) is what one standardised unit of each slot is worth on the fitted scale."""
    first = np.array([one.slot for one in parameters], dtype=int)
    cells = [(i, slot) for i, one in enumerate(parameters) for entry in one.entries for slot in entry.slots]
    rows, slots = np.array(cells, dtype=int).reshape(-1, 2).T
    fixed, matrix = structure.fixed.slots / unit, np.zeros((len(parameters), len(unit)))
    matrix[rows, slots], fixed[slots] = unit[first[rows]] / unit[slots], 0
    lower, upper = np.array([(one.lower, one.upper) for one in parameters]).reshape(-1, 2).T / unit[first]
    return Coordinates(structure, tuple(parameters), fixed, matrix, first, lower, upper)
