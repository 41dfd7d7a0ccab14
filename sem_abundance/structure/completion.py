"""The terms that a spec only implies. They are lavaan's defaults."""

from dataclasses import replace
from itertools import combinations

from sem_abundance.spec import Kind, Settings, Spec, Term


def completed(spec: Spec, settings: Settings) -> list[Term]:
    """In the order of a parameter table: with each first loading fixed at 1, and every variance and mean."""
    terms, measured = dict[object, Term](), set[str]()
    for term in spec.terms:
        is_first = term.op == "=~" and term.lhs not in measured
        if is_first:
            measured.add(term.lhs)
        terms[term.identity] = replace(term, fixed=1.0) if is_first and term.fixed is None and not term.freed else term
    for term in _default_covariances(spec, settings):
        terms.setdefault(term.identity, term)
    implied = [Term(Kind.ERROR_VARIANCE, name, "~~", name) for name in spec.indicators if name not in spec.latents]
    implied += [Term(Kind.VARIANCE, name, "~~", name) for name in spec.latents]
    implied += [Term(Kind.MEAN, name, "~1", "") for name in spec.indicators]
    for term in implied:  # these go in the order of their variables, wherever the spec has them
        terms[term.identity] = terms.pop(term.identity, term)
    return sorted(terms.values(), key=lambda term: term.kind)


def _default_covariances(spec: Spec, settings: Settings) -> list[Term]:
    """Among the latent variables that depend on nothing, and among the outcomes on which nothing depends."""
    measures = {term.rhs for term in spec.terms if term.op == "=~"}
    outcomes = {term.lhs for term in spec.terms if term.op == "~"} - measures
    predictors = {term.rhs for term in spec.terms if term.op == "~"}
    first = [name for name in spec.latents if name not in measures and name not in outcomes]
    last = [name for name in dict.fromkeys((*spec.latents, *spec.indicators)) if name in outcomes - predictors]
    terms = []
    for one, other in (*combinations(first, 2), *combinations(last, 2)):
        if settings.orthogonal == "yes" and one not in spec.indicators and other not in spec.indicators:
            continue
        if (one in spec.latents) == (other in spec.latents):
            terms.append(Term(Kind.COVARIANCE if one in spec.latents else Kind.ERROR_COVARIANCE, one, "~~", other))
    return terms
