"""A Spec back to text."""

from itertools import groupby

from sem_abundance.spec.nodes import Spec, Term, quoted
from sem_abundance.spec.settings import Settings


def spec_text(spec: Spec, settings: Settings) -> str:
    """The spec as it was written or, if it has no text or keywords changed its settings, one that says the same."""
    if settings == spec.settings and spec.source.text:
        return spec.source.text
    return "\n".join([*settings.lines(), *model_lines(spec)]) + "\n"


def model_lines(spec: Spec) -> list[str]:
    """The spec's statements, without its settings."""
    lines = []
    for (lhs, op), terms in groupby(spec.terms, lambda term: (term.lhs, term.op)):
        lines.append(f"{quoted(lhs)} {op.removesuffix('1')} " + " + ".join(map(_right_side, terms)))
    lines += [f"{quoted(one.indicator)} ~~ {one.form}({quoted(one.column)})" for one in spec.sampling]
    return lines + [f"{quoted(one.name)} := {one.expression.text}" for one in spec.definitions]


def _right_side(term: Term) -> str:
    calls = {"lower": term.lower, "upper": term.upper, "start": term.start}
    parts = ["NA"] if term.freed else [] if term.fixed is None else [f"{term.fixed!r}".removesuffix(".0")]
    parts += [f"{name}({value!r})" for name, value in calls.items() if value is not None]
    if term.prior:
        parts.append(f'prior("{term.prior}")')
    if term.label:
        bare = quoted(term.label)[0].isalpha() and term.label not in ("NA", "Inf")
        parts.append(term.label if bare else f"label({quoted(term.label)})")
    return "*".join([*parts, term.right_side or "1"])
