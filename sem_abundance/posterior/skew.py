"""A smooth change of each coordinate that makes its draws less skewed, so that a symmetric proposal fits them.

The log of a small variance has a long tail on the left, in which chains would stick. The map is the sinh-arcsinh of
Jones and Pewsey (2009): its slope is exp(shape) far to the right and exp(−shape) far to the left.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array

_SHAPES = np.linspace(-0.9, 0.9, 13)


class Skew(NamedTuple):
    """Each is (G, 1, w), for points (G, n, w)."""

    centre: Array
    scale: Array
    shape: Array

    @classmethod
    def fitted(cls, z: Array, effective: float) -> "Skew":
        """The shapes that make points worth `effective` draws most nearly normal, with a N(0, 0.4²) prior on each."""
        z = z[:, :: max(1, z.shape[1] // 1000)]
        centre, scale = np.median(z, axis=1, keepdims=True), np.maximum(z.std(1, keepdims=True), 1e-9)
        trials = [cls(centre, scale, np.full_like(centre, shape)) for shape in _SHAPES]
        fits = [one.log_slopes(z).mean(1) - np.log(one.straight(z).std(1) + 1e-30) for one in trials]
        best = (effective * np.array(fits) - (_SHAPES[:, None, None] / 0.4) ** 2 / 2).argmax(0)
        return cls(centre, scale, _SHAPES[best][:, None] * (scale > 1e-9))

    def straight(self, z: Array) -> Array:
        x = (z - self.centre) / self.scale
        return self.centre + self.scale * (x * np.cosh(self.shape) + (np.sqrt(1 + x * x) - 1) * np.sinh(self.shape))

    def bent(self, points: Array) -> Array:
        """The inverse of `straight`."""
        x = (points - self.centre) / self.scale + np.sinh(self.shape)
        return self.centre + self.scale * (x * np.cosh(self.shape) - np.sqrt(1 + x * x) * np.sinh(self.shape))

    def log_slopes(self, z: Array) -> Array:
        x = (z - self.centre) / self.scale
        return np.log(np.cosh(self.shape) + x / np.sqrt(1 + x * x) * np.sinh(self.shape))
