"""What is recorded of an estimator. The records themselves are in `estimation/estimators.py`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sem_abundance.terms.kind import Need


@dataclass(frozen=True)
class Estimator:
    name: str
    title: str = field(compare=False)

    # What it can express, and which values it uses.
    meets: frozenset[Need] = field(compare=False)
    complete_years: bool = field(compare=False)  # it leaves out every year with a gap
    by_moments: bool = field(compare=False)  # it fits the sample covariances, and leaves the means aside

    # Its objective: (problem, coordinates, sample) → an Objective.
    objective: Callable[..., Any] = field(compare=False)
    is_likelihood: bool = field(compare=False)

    # Its errors. With optimal weights they come from the information, and a rise in twice the objective is χ².
    optimal_weights: bool = field(compare=False)

    # Its test of fit: (problem, sample, slots, value, tolerance) → the statistics.
    statistic: Callable[..., Any] = field(compare=False)
    test: str = field(compare=False)
    test_is_chi_square: bool = field(default=True, compare=False)

    fourth_moments: bool = field(default=False, compare=False)  # it needs more years than distinct covariances
    notes: tuple[str, ...] = field(default=(), compare=False)
    lavaan: str = field(default="", compare=False)  # the same estimator's arguments there, and its name in semopy
    lavaan_differs: str = field(default="", compare=False)
    semopy: str = field(default="", compare=False)
    semopy_factor: float = field(default=1.0, compare=False)  # our discrepancy over its

    def __str__(self) -> str:
        return self.name

    @property
    def filters(self) -> bool:
        """Whether its objective is the exact likelihood of every value, by the Kalman filter."""
        return Need.FILTER in self.meets

    @property
    def conditional(self) -> bool:
        """Whether each year's abundance is a fixed unknown."""
        return Need.DISTRIBUTION not in self.meets

    @property
    def pairwise(self) -> bool:
        """Whether each covariance comes from the years that its pair shares."""
        return self.by_moments and not self.complete_years
