"""`a ~~ a`, `a ~~ b`: the variances and same-year covariances of the indicators' own errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import Guess, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.loading import is_paired
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import Correlation, HalfCauchy, PartialModel, Scope, StandardPrior
from sem_abundance.terms.stated_priors import Pool

_ERRORS = Field("errors", (Axis.INDICATOR, Axis.INDICATOR), (1, 1))


class ErrorVariance(TermKind):
    kind = Kind.ERROR_VARIANCE
    field = _ERRORS
    is_variance = True
    pool = Pool(median=0.25, level_sd=0.6, spread=0.5)
    meaning = "the data reject the fixed error variance of {lhs}"

    def default(self, term: Term) -> float:
        return 1.0

    def start(self, values: Values, guess: Guess) -> None:
        fixed = guess.fixed
        values.error_variance[:] = 1 - guess.rho**2 + np.abs(fixed.errors).sum(1) - np.abs(fixed.error_variance)

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        layout = scope.outline.layout
        linear_below = min(1.0, 16 / layout.p**2)  # many indicators fix each sd, whose log is then nearly normal
        return (
            _Paired(linear_below=linear_below)
            if is_paired(layout.ends[slot, 0], scope)
            else HalfCauchy(linear_below=linear_below)
        )

    def caption(self, value: str) -> str:
        return f"error {value}"


class ErrorCovariance(TermKind):
    kind = Kind.ERROR_COVARIANCE
    field = _ERRORS
    is_covariance = True
    has_states = True
    generic = (0.05, 0.15)
    meaning = "the errors of {lhs} and {rhs} are correlated"

    def check(self, term: Term, outline: Outline) -> None:
        pair = [outline.indicators.index(name) for name in (term.lhs, term.rhs)]
        refuse_impossible_covariance(term, outline, outline.layout.index.error_variance[pair])

    def start(self, values: Values, guess: Guess) -> None:
        rho, own = guess.rho, np.sqrt(1 - guess.rho**2)
        scale = own[..., None] * own[..., None, :]
        partial = (guess.among[:, None] - rho[..., None] * rho[..., None, :]) / scale
        partners = guess.outline.present.errors.sum(1) - 1
        most = 0.6 / np.maximum(np.maximum(partners, partners[:, None]), 1)
        values.errors[:] = np.clip(partial, -most, most) * scale * guess.among.any()

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        return Correlation()

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        own = [(j, name) for j, name in enumerate(outline.indicators) if name not in outline.latents]
        for (i, one), (j, other) in combinations(own, 2):
            yield Term(self.kind, one, "~~", other), overlap.together[i, j]


@dataclass(frozen=True)
class _Paired(HalfCauchy):
    """The error's part of the prior that it shares with its loading."""

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        sd = self.linear_below * np.sinh(z)
        return sd**2, np.log(np.cosh(z)) + 0.3 * np.log(sd)


def refuse_impossible_covariance(term: Term, outline: Outline, variances: Array) -> None:
    """`variances` are the slots of the two variances."""
    if not (term.fixed and outline.nonnegative):
        return
    stated = {one.lhs: one.upper for one in outline.spec.terms if one.op == "~~" and one.lhs == one.rhs}
    most = [
        outline.fixed.slots[slot] if outline.parameter_of.slots[slot] < 0 else stated.get(name) or np.inf
        for slot, name in zip(variances, (term.lhs, term.rhs), strict=True)
    ]
    if min(most) == 0 or term.fixed**2 > most[0] * most[1] * (1 + 1e-12):
        raise term.error("this covariance is too large for the two variances", "Make it smaller, or free them.")
