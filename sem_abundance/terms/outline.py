"""Which slots of a model are fixed and which are free: all that a term may ask about the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Settings, Spec
from sem_abundance.terms.layout import Layout, Values


@dataclass(frozen=True, eq=False)
class Outline:
    spec: Spec
    settings: Settings  # those in force, which keywords may have changed
    covariates: tuple[str, ...]
    layout: Layout
    fixed: Values  # on the fitted scale, and zero where free or absent
    parameter_of: Values  # the parameter behind each value, or −1
    primary_latent: Array  # (p,) the first latent variable that each indicator measures
    reference: Array  # (r,) each latent variable's first indicator, or that of the first latent variable below it
    common_scale: Array  # (r,) whether a latent variable takes only its level and units from its reference

    @property
    def indicators(self) -> tuple[str, ...]:
        return self.spec.indicators

    @property
    def latents(self) -> tuple[str, ...]:
        return self.spec.latents

    @property
    def nonnegative(self) -> bool:
        return self.settings.variances == "nonnegative"

    @cached_property
    def present(self) -> Values:
        """Which values can differ from zero."""
        return self.layout.values((self.parameter_of.slots >= 0) | (self.fixed.slots != 0))

    @cached_property
    def primary_loadings(self) -> Array:
        """(p, r): `primary_latent` as a mask."""
        return self.primary_latent[:, None] == np.arange(self.layout.r)

    @cached_property
    def longest_lag(self) -> Array:
        """(r,): for how many years each latent variable is remembered."""
        return (self.present.ar.any(1) * np.arange(1, self.layout.lags + 1)[:, None]).max(0)

    @cached_property
    def order(self) -> int:
        """How many years back any latent variable looks."""
        return int(self.longest_lag.max())

    @cached_property
    def walks(self) -> Array:
        """(r,): which latent variables are random walks."""
        return (self.fixed.own_lags[0] == 1) & (self.present.own_lags.sum(0) == 1)

    @cached_property
    def has_walk(self) -> bool:
        return bool(self.walks.any())

    @cached_property
    def has_paths(self) -> bool:
        return bool(self.present.path.any())

    @cached_property
    def covarying_errors(self) -> Array:
        """The indicators whose error covaries with another's."""
        return np.flatnonzero((self.present.errors & ~np.eye(self.layout.p, dtype=bool)).any(1))

    @cached_property
    def covarying_latents(self) -> Array:
        """The latent variables whose innovation covaries with another's."""
        return np.flatnonzero((self.present.shocks & ~np.eye(self.layout.r, dtype=bool)).any(1))
