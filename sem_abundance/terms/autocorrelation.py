"""`a ~~ lag(a)`: an indicator's own error is AR(1). Its variance and covariances are still those of any one year."""

from collections.abc import Iterator, Sequence

import numpy as np

from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import LAG_LIMIT, Guess, Need, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import Scope, StandardPrior, Uniform
from sem_abundance.terms.system import Block, System


class Autocorrelation(TermKind):
    kind = Kind.ERROR_AR
    field = Field("error_ar", (Axis.INDICATOR,), (0,))
    has_states = True
    is_lag = True
    generic = (0.5, 0.8)
    meaning = "the errors of {lhs} persist from year to year"
    peers_lack = "autocorrelated errors"

    def limits(self, term: Term, terms: Sequence[Term]) -> tuple[float, float]:
        return -LAG_LIMIT, LAG_LIMIT

    def default(self, term: Term) -> float:
        return 0.5

    def check(self, term: Term, outline: Outline) -> None:
        if abs(term.fixed or 0) >= 1:
            raise term.error("an autocorrelation lies between −1 and 1", "Fix it inside that range, or free it.")

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        yield Need.FILTER, self.peers_lack

    def add_to(self, system: System) -> None:
        """These errors leave the noise and become states, and so do all that covary. Innovations: Ψ ∘ (1 − ρρ′)."""
        held = system.outline.present.error_ar.copy()
        if held[system.outline.covarying_errors].any():
            held[system.outline.covarying_errors] = True
        members = np.flatnonzero(held)
        rho, first = system.values.error_ar[..., members, None], system.noise[..., members[:, None], members]
        system.own.append(Block(members, rho * np.eye(len(members)), first * (1 - rho * rho.swapaxes(-1, -2)), first))
        system.noise = system.noise * ~(held[:, None] & held)

    def start(self, values: Values, guess: Guess) -> None:
        values.error_ar[:] = guess.error_memory[:, None] * guess.outline.present.error_ar

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        return Uniform()

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        for j, name in enumerate(outline.indicators):
            if name not in outline.latents:
                yield Term.call(self.kind, name, "~~", "lag", name, 1), overlap.together[j, j]

    def caption(self, value: str) -> str:
        return f"AR {value}"
