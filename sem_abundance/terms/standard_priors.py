"""The standard priors' building blocks. A rule turns a coordinate z of the sampler into a standardised value.

An sd is sinh(z) and a correlation sin(z): logs would leave long tails towards a bound, where chains stick.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import ClassVar

import numpy as np

from sem_abundance._types import Array
from sem_abundance.terms.outline import Outline


class Stage(IntEnum):
    """A rule may use the values of the stages before its own."""

    LAG = 0
    FIRST_LAG = 1
    ERROR = 2
    LATENT = 3
    SLOPE = 4
    CORRELATION = 5
    LOADING = 6


@dataclass(frozen=True, eq=False)
class Scope:
    """What the rules know of a model and its data."""

    outline: Outline
    years: int
    covariates: Array  # (q, q), their covariance
    scale_free: Array  # (r,) whether a latent variable's unit is the sampler's to choose
    gain: Array  # (r,) the typical fixed loading, which turns a latent variable into its indicators' units
    alone: frozenset[int]  # the slots that have a parameter to themselves, under the standard prior


class PartialModel:
    """A batch of C points, whose slots the rules fill in stage by stage."""

    def __init__(self, scope: Scope, slots: Array) -> None:
        self.scope, self.slots, self.values = scope, slots, scope.outline.layout.values(slots)
        self.signals: list[tuple[Array, Array, Array]] = []  # loadings' slots, signals (C, k) and correlations (C, k)

    @cached_property
    def spread(self) -> Array:
        """(C, r): each latent variable's expected sample variance, per unit of innovation variance, by its own lags."""
        outline, n = self.scope.outline, self.scope.years
        spread = np.ones((len(self.slots), outline.layout.r))
        if outline.order and not outline.walks.all():
            a1, a2 = (self.values.own_lags[:, :2] * has_short_memory(outline)).swapaxes(0, 1)
            a1 = np.where(outline.walks, 0, a1)
            # Σ (n − h) ρ[h] = the first entry of (n − 1 − nA + Aⁿ) A (1 − A)⁻² (1, ρ[1]), for the companion matrix A
            if a2.any():
                companion = np.stack([a1, a2, 1 + 0 * a1, 0 * a1], -1).reshape(*a1.shape, 2, 2)
                undone = np.stack([1 + 0 * a1, a2, 1 + 0 * a1, 1 - a1], -1) / (1 - a1 - a2)[..., None]
                undone = undone.reshape(companion.shape)
                series = (n - 1) * np.eye(2) - n * companion + np.linalg.matrix_power(companion, n)
                row = (series @ companion @ undone @ undone)[..., 0, :]
                shared = row[..., 0] + row[..., 1] * a1 / (1 - a2)
            else:
                shared = a1 * (n - 1 - n * a1 + a1**n) / (1 - a1) ** 2
            spread = (1 - 2 * shared / (n * (n - 1))) * (1 - a2) / ((1 + a2) * ((1 - a2) ** 2 - a1**2))
        return np.where(outline.walks, (n + 1) / 6, spread)

    @cached_property
    def sd(self) -> Array:
        """(C, r): each latent variable's expected sample standard deviation. Paths count as if independent."""
        values, layout = self.values, self.scope.outline.layout
        variance = values.variance * self.spread
        if layout.q:
            variance = variance + (values.slope @ self.scope.covariates * values.slope).sum(2)
        if layout.r > 1:
            paths = (values.path**2 + (values.ar**2).sum(1)) * (1 - np.eye(layout.r))
            variance = variance + (paths @ variance[..., None])[..., 0] * self.spread
        return np.sqrt(variance)


def has_short_memory(outline: Outline) -> Array:
    """(r,): whether a latent variable's own lags are at most 1 and 2, and no other's feed back into it."""
    links = (outline.present.ar.any(0) | outline.present.path) & ~np.eye(outline.layout.r, dtype=bool)
    return np.asarray(~outline.present.own_lags[2:].any(0) & ~(links.any(0) & links.any(1)))


@dataclass(frozen=True)
class StandardPrior:
    stage: ClassVar[Stage]
    span: ClassVar[tuple[float, float] | None] = (-8.0, 8.0)  # where to look for a value's z; None if there is no z

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        """For z (C, k): the values of these k slots, and the log density of each z, which is NaN outside its range."""
        raise NotImplementedError


class Cauchy(StandardPrior):
    """Cauchy(0, 1)."""

    stage = Stage.SLOPE

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        return np.sinh(z), -np.log(np.cosh(z))


class Uniform(StandardPrior):
    """Uniform(−1, 1)."""

    stage = Stage.LAG
    span = (-1.56, 1.56)

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        return np.sin(z), np.log(np.cos(np.minimum(np.abs(z), 2)))


class Correlation(Uniform):
    """A covariance whose correlation is uniform."""

    stage = Stage.CORRELATION

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        correlation, density = super().__call__(z, slots, so_far)
        variances = so_far.slots[:, variance_slots(so_far.scope.outline, slots)]
        return correlation * np.sqrt(variances.prod(2)), density


@dataclass(frozen=True)
class HalfCauchy(StandardPrior):
    """A variance whose root is half-Cauchy(0, scale). The root is linear in z near zero, and log-linear far from it."""

    stage = Stage.ERROR
    span = (1e-3, 12.0)
    scale: float = 1.0
    linear_below: float = 1.0

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        square = (self.linear_below * np.sinh(z)) ** 2
        return self.scale**2 * square, np.where(z > 0, np.log(np.cosh(z) / (1 + square)), np.nan)


def variance_slots(outline: Outline, covariances: Array) -> Array:
    """(k, 2): the slots of the two variances that belong to each covariance."""
    index = outline.layout.index
    return np.concatenate([index.error_variance, index.variance])[outline.layout.ends[covariances]]
