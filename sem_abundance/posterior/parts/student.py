"""Student's t as a normal whose variance has a random weight (West 1984).

With ν degrees of freedom, the weight is (ν − 2) / χ²(ν). Its mean is 1, so a variance keeps its meaning.
"""

from dataclasses import dataclass

import numpy as np

from sem_abundance._types import Array


@dataclass(frozen=True)
class Student:
    df: int

    def prior_weights(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return (self.df - 2) / rng.chisquare(self.df, shape)

    def weights_given(self, squares: Array, count: Array | int, rng: np.random.Generator) -> Array:
        """Each weight is shared by `count` errors, which have this sum of squares in units of their variance."""
        return (self.df - 2 + squares) / rng.chisquare(self.df + count, squares.shape)

    def log_prior(self, log_weights: Array) -> Array:
        """The log density of the weights' logs, up to a constant."""
        return -(self.df * log_weights + (self.df - 2) * np.exp(-log_weights)) / 2
