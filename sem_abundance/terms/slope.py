"""`x ~ year`: a latent variable's slope on a covariate."""

from collections.abc import Iterator, Sequence

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import Guess, Need, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import Cauchy, PartialModel, Scope, Stage, StandardPrior, Uniform

RANDOM_ONLY = "a trend, a lag or a variance of abundance, whose values it takes as fixed unknowns"


class Slope(TermKind):
    kind = Kind.SLOPE
    field = Field("slope", (Axis.LATENT, Axis.COVARIATE), (1, -1))
    meaning = "{lhs} has a trend"

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        yield Need.DISTRIBUTION, RANDOM_ONLY

    def start(self, values: Values, guess: Guess) -> None:
        present = guess.outline.present.slope
        along = guess.pattern.swapaxes(2, 3) @ guess.with_c[:, None]
        correlation = np.clip(along / ((guess.pattern**2).sum(2)[..., None] + 1e-9), -0.95, 0.95)
        values.slope[:] = correlation * present / np.maximum(present.sum(1, keepdims=True), 1) * guess.sd[..., None]

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        latent = scope.outline.layout.ends[slot, 0] - scope.outline.layout.p
        return (
            _Angle()
            if scope.scale_free[latent] and scope.outline.parameter_of.variance[latent] >= 0
            else InIndicatorUnits()
        )

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        if overlap.time:
            yield from ((Term(self.kind, name, "~", overlap.time), overlap.years) for name in outline.latents)


class InIndicatorUnits(Cauchy):
    """Cauchy(0, 1) once the latent variables are put in their indicators' units."""

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        value, density = super().__call__(z, slots, so_far)
        return value / (so_far.scope.gain ** so_far.scope.outline.layout.latent_powers[slots]).prod(1), density


class _Angle(Uniform):
    """Cauchy(0, 1) by its angle, which is easier to sample where the trend may be all of the signal."""

    stage = Stage.SLOPE

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        share, density = super().__call__(z, slots, so_far)
        return np.tan(share * np.pi / 2), density
