"""`a ~~ wander(a)`: an indicator's catchability takes a random walk. The parameter is the variance of a year's step."""

from collections.abc import Iterator, Sequence

import numpy as np

from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import Guess, Need, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import HalfCauchy, Scope, StandardPrior
from sem_abundance.terms.stated_priors import Pool
from sem_abundance.terms.system import Block, System


class Wander(TermKind):
    kind = Kind.WANDER
    field = Field("wander", (Axis.INDICATOR,), (2,))
    is_variance = True
    has_states = True
    generic = (0.05, 0.15)
    pool = Pool(median=0.1, level_sd=0.7, spread=0.5)
    meaning = "the catchability of {lhs} wanders"
    peers_lack = "a catchability that wanders"

    def default(self, term: Term) -> float:
        return 0.01

    def check(self, term: Term, outline: Outline) -> None:
        if (term.fixed or 0) < 0:
            raise term.error("the variance of a step cannot be negative", "Fix it at or above zero, or free it.")

    def limits(self, term: Term, terms: Sequence[Term]) -> tuple[float, float]:
        return 0.0, np.inf

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        yield Need.FILTER, self.peers_lack

    def add_to(self, system: System) -> None:
        members = np.flatnonzero(system.outline.present.wander)
        identity = np.eye(len(members))
        shock = system.values.wander[..., members, None] * identity
        transition, first = (np.broadcast_to(matrix, shock.shape) for matrix in (identity, 0 * identity))
        system.own.append(Block(members, transition, shock, first, walk=True))

    def start(self, values: Values, guess: Guess) -> None:
        """From little to most of the error, as the guess at the errors' memory rises."""
        values.wander[:] = (1 - guess.rho**2) * 0.03 * 20 ** guess.error_memory[:, None] * guess.outline.present.wander

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        """The walk's expected sample sd over the years is half-Cauchy(0, 1), as an error's is."""
        return HalfCauchy(scale=(6 / (scope.years + 1)) ** 0.5)

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        for j, name in enumerate(outline.indicators):
            if (
                outline.primary_loadings[:, outline.primary_latent[j]].sum() > 1
            ):  # a lone series' wander is a walk in abundance
                yield Term.call(self.kind, name, "~~", "wander", name), overlap.together[j, j]

    def caption(self, value: str) -> str:
        return "wanders"
