"""`x ~~ x`, `x ~~ y`: the variances and covariances of the latent variables' innovations."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Term
from sem_abundance.terms.errors import refuse_impossible_covariance
from sem_abundance.terms.kind import Guess, Need, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.slope import RANDOM_ONLY
from sem_abundance.terms.standard_priors import Correlation, HalfCauchy, PartialModel, Scope, Stage, StandardPrior
from sem_abundance.terms.stated_priors import Pool

_SHOCKS = Field("shocks", (Axis.LATENT, Axis.LATENT), (1, 1))


class Variance(TermKind):
    kind = Kind.VARIANCE
    field = _SHOCKS
    is_variance = True
    pool = Pool(median=0.25, level_sd=0.8, spread=0.4)

    def default(self, term: Term) -> float:
        return 1.0

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        if term.span:
            yield Need.DISTRIBUTION, RANDOM_ONLY

    def start(self, values: Values, guess: Guess) -> None:
        outline, sd = guess.outline, guess.sd
        explained = ((values.slope / sd[..., None]) ** 2).sum(3)
        if outline.has_paths:
            explained = np.minimum(explained + ((values.path * sd[..., None, :] / sd[..., None]) ** 2).sum(3), 0.9)
        fresh = np.where(outline.walks, 0.2, 1 - (values.own_lags**2).sum(-2))
        values.variance[:] = sd**2 * (1 - explained) * fresh
        if len(outline.covarying_latents):
            joined = outline.present.shocks & ~np.eye(outline.layout.r, dtype=bool)
            root = np.sign(sd) * np.sqrt(values.variance)
            share = guess.between * joined / max(1, joined.sum(1).max())
            values.shocks[:] += share * root[..., None] * root[..., None, :]

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        layout = scope.outline.layout
        return _Unit() if scope.scale_free[layout.ends[slot, 0] - layout.p] else _Spread()


class Covariance(TermKind):
    kind = Kind.COVARIANCE
    field = _SHOCKS
    is_covariance = True
    generic = (0.05, 0.15)
    meaning = "{lhs} and {rhs} change together"

    def check(self, term: Term, outline: Outline) -> None:
        pair = [outline.latents.index(name) for name in (term.lhs, term.rhs)]
        refuse_impossible_covariance(term, outline, outline.layout.index.variance[pair])

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        if term.span:
            yield Need.DISTRIBUTION, RANDOM_ONLY

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        return Correlation()

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        shared = (
            overlap.together[:, None, :, None] * outline.primary_loadings[..., None, None] * outline.primary_loadings
        ).max((0, 2))
        for (i, one), (j, other) in combinations(enumerate(outline.latents), 2):
            yield Term(self.kind, one, "~~", other), shared[i, j]


class _Spread(HalfCauchy):
    """The latent variable's sample sd about its trend is half-Cauchy(0, 1), in its indicators' units."""

    stage = Stage.LATENT

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        square, density = super().__call__(z, slots, so_far)
        return square * _per_unit(slots, so_far), density


class _Unit(StandardPrior):
    """Where the variance only sets the units, that sd is 1."""

    stage = Stage.LATENT
    span = None

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        return _per_unit(slots, so_far), z


def _per_unit(slots: Array, so_far: PartialModel) -> Array:
    layout = so_far.scope.outline.layout
    latent = layout.ends[slots, 0] - layout.p
    return 1 / (so_far.scope.gain[latent] ** 2 * so_far.spread[:, latent])
