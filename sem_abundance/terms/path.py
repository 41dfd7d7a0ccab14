"""`y ~ x`, or `g =~ x`: a path from one latent variable to another in the same year."""

from collections.abc import Iterator, Sequence

import numpy as np

from sem_abundance.spec import Kind, Term, quoted
from sem_abundance.terms.kind import Guess, Need, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.slope import InIndicatorUnits
from sem_abundance.terms.standard_priors import Scope, StandardPrior


class Path(TermKind):
    kind = Kind.PATH
    field = Field("path", (Axis.LATENT, Axis.LATENT), (1, -1))
    generic = (0.3, 0.6)

    def check(self, term: Term, outline: Outline) -> None:
        refuse_path_from_walk(term, outline)

    def needs(self, term: Term, outline: Outline, is_time: Sequence[bool]) -> Iterator[tuple[Need, str]]:
        yield Need.DISTRIBUTION, "a path between latent variables, whose values it takes as fixed unknowns"

    def start(self, values: Values, guess: Guess) -> None:
        present = guess.outline.present.path
        share = 0.8 * guess.between * present / np.maximum(present.sum(1, keepdims=True), 1)
        values.path[:] = share * guess.sd[..., None] / guess.sd[..., None, :]

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        return InIndicatorUnits()


def refuse_path_from_walk(term: Term, outline: Outline) -> None:
    if term.fixed != 0 and term.source != term.target and outline.walks[outline.latents.index(term.source)]:
        source = quoted(term.source)
        raise term.error(
            f'"{term.source}" is a random walk, which has no mean to depart from, so no path can start at it',
            f'Write {source} ~ lag({source}) without "1*", or let the yearly changes covary: '
            f"{source} ~~ {quoted(term.target)}.",
        )
