"""`x ~ lag(x)`, `y ~ lag(x, 3)`: a path from an earlier year's departure. An own lag fixed at 1 is a random walk."""

from collections.abc import Iterator, Sequence
from math import comb, inf

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import LAG_LIMIT, Guess, Need, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.path import refuse_path_from_walk
from sem_abundance.terms.slope import RANDOM_ONLY, InIndicatorUnits
from sem_abundance.terms.standard_priors import PartialModel, Scope, Stage, StandardPrior, Uniform, has_short_memory


class Lag(TermKind):
    kind = Kind.AR
    field = Field("ar", (Axis.LAG, Axis.LATENT, Axis.LATENT), (0, 1, -1))
    is_lag = True
    generic = (0.25, 0.45)
    meaning = "{lhs} carries over from earlier years"
    peers_lack = "abundance that depends on earlier years"

    def limits(self, term: Term, terms: Sequence[Term]) -> tuple[float, float]:
        """A stationary AR(n) has |a[h]| < n choose h. Where latent variables feed each other, there is no such box."""
        links = [one for one in terms if one.kind in (Kind.AR, Kind.PATH) and one.fixed != 0]
        others = [one for one in links if one.source != one.target]
        in_loop = any(one.source == term.lhs for one in others) and any(one.target == term.lhs for one in others)
        if term.source != term.target or in_loop:
            return -inf, inf
        own = [one.lag for one in links if one.source == one.target == term.lhs]
        limit = LAG_LIMIT * (comb(max(own), term.lag) if len(own) > 1 else 1)
        return -limit, limit

    def default(self, term: Term) -> float:
        return 0.5 if term.lag == 1 and term.source == term.target else 0.0

    def check(self, term: Term, outline: Outline) -> None:
        refuse_path_from_walk(term, outline)
        latent = outline.latents.index(term.lhs)
        if not term.fixed or term.source != term.target or outline.walks[latent]:
            return
        lags, free = outline.fixed.own_lags[:, latent], outline.parameter_of.own_lags[:, latent] >= 0
        if free.any():
            explosive = not outline.present.own_lags[2:, latent].any() and (abs(lags[1]) >= 1 or abs(lags[0]) >= 2)
        else:
            explosive = np.abs(np.roots(np.r_[1, -lags])).max() >= 1 - 1e-12
        if explosive:
            raise term.error("these lags make abundance explode", "Fix stationary values, or 1*lag() alone for a walk.")

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        yield Need.DISTRIBUTION, RANDOM_ONLY
        if outline.layout.r > 1:
            yield Need.FILTER, "lags in a model with several latent variables"
        elif outline.has_walk or outline.order > 1:
            yield Need.FILTER, "a random walk" if outline.has_walk else f"AR({outline.order}) abundance"
        yield Need.ONE_LAG, "AR(1) abundance"
        if not all(is_time):
            yield Need.FILTER, "AR(1) abundance beside a covariate other than the year"

    def start(self, values: Values, guess: Guess) -> None:
        """The shortest own lag takes the memory. At zero, one whose sign the data hide would have no gradient."""
        present = guess.outline.present.own_lags
        values.own_lags[:] = guess.latent_memory[:, None, None] * (present & (present.cumsum(0) == 1))

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        outline, index = scope.outline, scope.outline.layout.index
        for back, latent in np.argwhere(index.own_lags == slot):
            if has_short_memory(outline)[latent]:
                return Uniform() if back else _FirstLag()
            if outline.present.own_lags[:, latent].sum() == 1:
                return Uniform()
        return InIndicatorUnits()

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        for name, present, walk in zip(outline.latents, outline.present.own_lags.T, outline.walks, strict=True):
            if not walk and not present[1:].any():
                yield Term.call(self.kind, name, "~", "lag", name, 1 + int(present[0])), overlap.years


class _FirstLag(Uniform):
    """Both partial autocorrelations are uniform, which keeps an AR(2) stationary."""

    stage = Stage.FIRST_LAG

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        partial, density = super().__call__(z, slots, so_far)
        second = so_far.slots[:, slots + so_far.scope.outline.layout.r**2]
        return partial * (1 - second), density
