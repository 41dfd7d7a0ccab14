"""`a ~ 1`: an indicator's mean. Its standard prior is flat, and the sampler integrates it out."""

from sem_abundance.spec import Kind, Term
from sem_abundance.terms.kind import TermKind
from sem_abundance.terms.layout import Axis, Field
from sem_abundance.terms.outline import Outline


class Mean(TermKind):
    kind = Kind.MEAN
    field = Field("mean", (Axis.INDICATOR,), (1,))

    def check(self, term: Term, outline: Outline) -> None:
        if term.prior and (outline.present.loading[outline.indicators.index(term.lhs)] & outline.walks).any():
            cause = "a random walk has no mean, so the means of its indicators cannot have priors"
            raise term.error(cause, 'Remove this prior, or remove "1*" from the lag.')
