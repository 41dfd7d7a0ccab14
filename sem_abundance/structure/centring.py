"""A random walk less its mean over some years, for steps of variance 1.

With a[s] the share of those years that are s or later, the centred walk is w[t] = Σ (1[s ≤ t] − a[s]) step[s]. It is
Markov together with R[t] = Σ over s > t of a[s] step[s], the part of the mean that is still to come.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.observations import Observations


class Weights(NamedTuple):
    """For each year t of the data."""

    share: Array  # a[t]
    past: Array  # Σ over s ≤ t of (1 − a[s])²
    future: Array  # Σ over s > t of a[s]²

    @property
    def variance(self) -> Array:
        """Of w[t]."""
        return self.past + self.future


def centring_weights(data: Observations, j: int) -> Weights:
    own = data.own_years[j]
    years = np.arange(min(own[0], data.years[0]), max(own[-1], data.years[-1]) + 1)
    share = 1 - np.searchsorted(own, years) / len(own)
    future = np.append(np.cumsum(share[:0:-1] ** 2)[::-1], 0)
    rows = data.years - years[0]
    return Weights(share[rows], np.cumsum((1 - share) ** 2)[rows], future[rows])


def centred_walk(weights: Weights, first: int, last: int) -> tuple[Array, Array]:
    """For (w, R) in the rows from `first` to `last`: how each depends on the last R (T, 2), and shocks (T, 2, 2)."""
    share, _, future = weights
    before = future + share**2  # the variance of R[t − 1]
    pull = share / np.where(before > 0, before, 1)  # the step's regression on R[t − 1]
    transitions = np.stack([pull, 1 - share * pull], axis=1)
    direction = np.stack([np.ones_like(share), -share], axis=1)
    shocks = np.maximum(1 - share * pull, 0)[:, None, None] * direction[:, :, None] * direction[:, None]
    shocks[first] = [[weights.variance[first], -future[first]], [-future[first], future[first]]]
    transitions[: first + 1], shocks[:first], transitions[last + 1 :], shocks[last + 1 :] = 0, 0, 0, 0
    return transitions, shocks
