"""`a ~ year`: an indicator's own slope on a covariate, as when its catchability creeps up."""

from collections.abc import Iterator

from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.system import System


class Drift(TermKind):
    kind = Kind.DRIFT
    field = Field("drift", (Axis.INDICATOR, Axis.COVARIATE), (1, -1))
    meaning = "{lhs} drifts away from the others"

    def add_to(self, system: System) -> None:
        system.own_effect = system.own_effect + system.values.drift

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        for j, name in enumerate(outline.indicators):
            has_company = (
                outline.primary_loadings[:, outline.primary_latent[j]].sum() > 1
            )  # a lone series' drift is abundance's trend
            if overlap.time and has_company:
                yield Term(self.kind, name, "~", overlap.time), overlap.together[j, j]
