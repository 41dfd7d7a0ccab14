"""The terms that a spec only implies. They are lavaan's defaults."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

from sem_abundance.spec import Kind, Settings, Spec, Term


def completed(spec: Spec, settings: Settings) -> list[Term]:
    """In the order of a parameter table: with each first loading fixed at 1, and every variance and mean."""
    terms = dict[object, Term]()
    measured = set(on_common_scale(spec, settings))  # these have no loading that sets their units
    for term in spec.terms:
        is_first = term.op == "=~" and term.lhs not in measured
        if is_first:
            measured.add(term.lhs)
        terms[term.identity] = replace(term, fixed=1.0) if is_first and term.fixed is None and not term.freed else term
    for term in _default_covariances(spec, settings):
        terms.setdefault(term.identity, term)
    exact = _lone_indicators(spec, settings)
    implied = [
        Term(Kind.ERROR_VARIANCE, name, "~~", name, fixed=0.0 if name in exact else None)
        for name in spec.indicators
        if name not in spec.latents
    ]
    implied += [Term(Kind.VARIANCE, name, "~~", name) for name in spec.latents]
    implied += [Term(Kind.MEAN, name, "~1", "") for name in spec.indicators]
    for term in implied:  # these go in the order of their variables, wherever the spec has them
        terms[term.identity] = terms.pop(term.identity, term)
    return sorted(terms.values(), key=lambda term: term.kind)


def on_common_scale(spec: Spec, settings: Settings) -> list[str]:
    """The latent variables whose rises and falls take their size from the priors of all their loadings.

    One survey alone has nothing to share its scale with. One fleet has the prior of a fleet.
    """
    if settings.scale != "common":
        return []
    latents = []
    for latent in spec.latents:
        measures = [term.rhs for term in spec.terms if term.op == "=~" and term.lhs == latent]
        is_first_order = not set(measures) & set(spec.latents)
        if is_first_order and (len(measures) > 1 or any(map(settings.is_fleet, measures))):
            latents.append(latent)
    return latents


def _lone_indicators(spec: Spec, settings: Settings) -> set[str]:
    """Those that lavaan takes to have no error: each alone measures one latent variable, within a larger model.

    Lags, known sampling errors and priors, which lavaan lacks, are ways to estimate that error, so they leave it free.
    """
    if len(spec.indicators) == 1 or settings.priors != "standard":
        return set()
    measures = [term for term in spec.terms if term.op == "=~"]
    uses = Counter(name for term in measures for name in (term.lhs, term.rhs))
    timed = {name for term in spec.terms if term.argument is not None for name in (term.lhs, term.argument)}
    timed |= {one.indicator for one in spec.sampling}
    sizes = Counter(term.lhs for term in measures)
    return {
        term.rhs
        for term in measures
        if sizes[term.lhs] == uses[term.rhs] == 1 and timed.isdisjoint((term.lhs, term.rhs))
    }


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
