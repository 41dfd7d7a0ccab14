"""Priors that a spec asks for, on the fitted scale.

Each is a density for a coordinate u: the log of a standard deviation, the log of another positive parameter, a
correlation, or else the parameter itself. The posterior mode is taken in u, and the posterior is sampled in it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, inf, log, sqrt

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Prior

_POSITIVE = ("lognormal", "gamma", "inv_gamma", "exponential")
_POWERS = {"sd": 1, "var": 2, "prec": -2, "": -2}  # of the standard deviation. With none named, blavaan means precision


@dataclass(frozen=True, eq=False)
class Pool:
    """Parameters that borrow strength: each u is normal about a level that they share, which is normal too."""

    median: float  # of exp(u)
    level_sd: float
    spread: float


@dataclass(frozen=True)
class StatedPrior:
    source: Prior | Pool
    is_variance: bool = False
    is_correlation: bool = False

    @cached_property
    def power(self) -> int:
        """The parameter is exp(power × u), or u itself if this is 0."""
        if self.is_variance or self.is_correlation:
            return 2 * self.is_variance
        return int(isinstance(self.source, Pool) or self.source.family in _POSITIVE)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Of the parameter, or of a covariance's correlation."""
        if isinstance(self.source, Pool):
            return 0.0, inf
        family, arguments = self.source.family, self.source.arguments
        low, high = (0.0, inf) if family in _POSITIVE else (-inf, inf)
        if family in ("uniform", "beta"):
            low, high = arguments if family == "uniform" else (-1.0 if self.is_correlation else 0.0, 1.0)
        if self.is_correlation:
            return max(low, -1.0), min(high, 1.0)
        if not self.is_variance:
            return low, high
        with np.errstate(divide="ignore"):
            ends = np.maximum([low, high], 0.0) ** (2 / _POWERS[self.source.scale])
        return float(ends.min()), float(ends.max())

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """A range of u that holds most of the prior."""
        if isinstance(self.source, Pool):
            reach = 2 * sqrt(self.source.level_sd**2 + self.source.spread**2)
            return log(self.source.median) - reach, log(self.source.median) + reach
        low, high = _bulk(self.source)
        if self.is_correlation:
            low, high = (2 * low - 1, 2 * high - 1) if self.source.family == "beta" else (low, high)
            return min(max(low, -0.8), 0.8), max(min(high, 0.8), -0.8)
        if not self.power:
            return low, high
        high = high if high > 0 else (high - low) / 100
        ends = np.log([low if low > 0 else high / 30, high]) / self._exponent
        return float(ends.min()), float(ends.max())

    def log_density(self, u: Array) -> Array:
        """Of a stated prior, up to a constant and within its limits. u may be complex."""
        assert isinstance(self.source, Prior)
        if self.power:
            return _log_density(self.source, np.exp(self._exponent * u)) + self._exponent * u
        return _log_density(self.source, (u + 1) / 2 if self.is_correlation and self.source.family == "beta" else u)

    @property
    def _exponent(self) -> int:
        assert isinstance(self.source, Prior)
        return _POWERS[self.source.scale] if self.is_variance else 1


def _log_density(prior: Prior, x: Array) -> Array:
    a, b = prior.arguments[0], prior.arguments[-1]
    match prior.family:
        case "normal":
            return -(((x - a) / b) ** 2) / 2
        case "lognormal":
            return -(((np.log(x) - a) / b) ** 2) / 2 - np.log(x)
        case "student_t":
            return -(a + 1) / 2 * np.log(1 + ((x - prior.arguments[1]) / b) ** 2 / a)
        case "cauchy":
            return -np.log(1 + ((x - a) / b) ** 2)
        case "gamma":
            return (a - 1) * np.log(x) - b * x
        case "inv_gamma":
            return -(a + 1) * np.log(x) - b / x
        case "exponential":
            return -a * x
        case "beta":
            return (a - 1) * np.log(x) + (b - 1) * np.log(1 - x)
    return 0 * x


def _bulk(prior: Prior) -> tuple[float, float]:
    a, b = prior.arguments[0], prior.arguments[-1]
    match prior.family:
        case "normal" | "cauchy" | "student_t":
            return prior.arguments[-2] - 2 * b, prior.arguments[-2] + 2 * b
        case "lognormal":
            return exp(np.clip(a - 2 * b, -200, 200)), exp(np.clip(a + 2 * b, -200, 200))
        case "gamma" | "inv_gamma" | "exponential":
            shape = 1.0 if prior.family == "exponential" else a
            centre, factor = b / shape if prior.family == "inv_gamma" else shape / b, exp(min(2 / sqrt(shape), 8))
            return centre / factor, centre * factor
        case "beta":
            mean = a / (a + b)
            reach = 2 * sqrt(mean * (1 - mean) / (a + b + 1))
            return max(mean - reach, mean / 10), min(mean + reach, 1 - (1 - mean) / 10)
    return a + (b - a) / 20, b - (b - a) / 20
