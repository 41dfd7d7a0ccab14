"""What the engine may ask of a kind of term. A kind overrides what applies to it."""

from collections.abc import Collection, Iterator, Sequence
from enum import Enum, auto
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Prior, Settings, Term
from sem_abundance.terms.layout import Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import Cauchy, Scope, StandardPrior
from sem_abundance.terms.stated_priors import Pool
from sem_abundance.terms.system import System

LAG_LIMIT = 0.99999  # keeps an autoregression stationary


class Need(Enum):
    """What an estimator must be able to do for a term."""

    DISTRIBUTION = auto()  # treat the latent variables as random
    ONE_LAG = auto()  # fit pairs of consecutive years
    FILTER = auto()  # follow states through the years
    SAMPLING = auto()  # give each value its own variance
    PRIORS = auto()


class Overlap(NamedTuple):
    """How much the data could say about a further term."""

    together: Array  # (p, p) the years that two indicators share
    years: int  # with any value
    time: str  # what a spec must write for the year; empty if other things have taken its names


class Guess:
    """Starting points for B data sets, each a guess at every indicator's correlation with its latent variable."""

    def __init__(self, outline: Outline, fixed: Values, rho: Array, among: Array, with_c: Array, memory: Array) -> None:
        self.outline, self.fixed = outline, fixed  # standardised
        self.rho = np.clip(rho, -0.98, 0.98)  # (B, starts, p)
        self.among, self.with_c = among, with_c  # (B, p, p) and (B, p, q), the sample's correlations
        self.latent_memory, self.error_memory = memory.T  # (starts,) autocorrelations

    @cached_property
    def pattern(self) -> Array:
        """(B, starts, p, r): `rho` in the places of the loadings."""
        return self.rho[..., None] * self.outline.primary_loadings

    @cached_property
    def sd(self) -> Array:
        """(B, starts, r): of each latent variable, from the loadings that are fixed, and signed to suit them."""
        given = self.fixed.loading * self.outline.primary_loadings
        largest = np.abs(given).max(0)
        sd = (self.rho @ given) / np.where(largest > 0, (given**2).sum(0), 1)
        sd = np.where(sd < 0, -1, 1) * np.maximum(np.abs(sd), 0.1 / np.where(largest > 0, largest, 0.1))
        for latent in np.flatnonzero(
            ~self.outline.primary_loadings.any(0) & self.fixed.path.any(0)
        ):  # it has no indicators
            below = np.flatnonzero(self.fixed.path[:, latent])[0]
            sd[..., latent] = (
                (0.2 if self.outline.walks[below] else 0.6) * sd[..., below] / self.fixed.path[below, latent]
            )
        return sd

    @cached_property
    def between(self) -> Array:
        """(B, starts, r, r): the latent variables' correlations."""
        size = (self.pattern**2).sum(2)
        shared = self.pattern.swapaxes(2, 3) @ self.among[:, None] @ self.pattern
        both = size[..., None] * size[..., None, :]
        return np.where(both > 0, np.clip(shared / (both + 1e-9), -0.8, 0.8), 0.6)


class TermKind:
    kind: Kind
    field: Field  # its slots. The last axis is the term's source, and the one before it the term's target
    is_variance = False
    is_covariance = False
    has_states = False  # whether it adds states to the filter, and so costs time
    is_lag = False  # whether its sign is lost in data that skip every other year
    generic = (0.5, 1.0)  # a range of standardised values that are proper and stationary in any combination
    pool: Pool | None = None  # its prior under "priors: fisheries"
    meaning = ""  # what it says of {lhs} and {rhs}, when the diagnostics find that the data want it
    peers_lack = ""  # what to call it, if lavaan and semopy cannot express it

    def limits(self, term: Term, terms: Sequence[Term]) -> tuple[float, float]:
        """The bounds of a free term, beyond those of a variance."""
        return -inf, inf

    def default(self, term: Term) -> float:
        """Its value in a simulation that states none."""
        return 0.0

    def check(self, term: Term, outline: Outline) -> None:
        """Refuse a term that cannot stand in this model."""

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        """What an estimator must be able to do, each with the words for its refusal."""
        return iter(())

    def add_to(self, system: System) -> None:
        """Add columns of regressors or blocks of states."""

    def start(self, values: Values, guess: Guess) -> None:
        """Set its standardised starting values (B, starts, ...). The kinds before it have set theirs."""

    def named_prior(self, term: Term, settings: Settings, common_scale: Collection[str]) -> Prior | Pool | None:
        """The prior that the settings give a free term, in place of the standard one."""
        is_pooled = settings.priors == "fisheries"
        return self.pool if is_pooled else None

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        """Its standard prior, and the coordinate in which the posterior is sampled."""
        return Cauchy()

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        """The terms of this kind that the diagnostics should try, each with the years that inform it."""
        return iter(())

    def describe(self, term: Term, lhs: str = "") -> str:
        """`meaning` for one term, whose left side may be called something else."""
        return self.meaning.format(lhs=lhs or term.lhs, rhs=term.rhs)

    def caption(self, value: str) -> str:
        """What the diagram writes beside an indicator's error, given the standardised estimate."""
        return ""
