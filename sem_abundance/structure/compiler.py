"""From a Spec to its Structure."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.limits import MAX_INDICATORS
from sem_abundance.errors import SpecError
from sem_abundance.spec import Kind, Prior, Settings, Spec, Term
from sem_abundance.structure.completion import completed, on_common_scale
from sem_abundance.structure.structure import Entry, Parameter, Structure
from sem_abundance.terms import KINDS, layout_for
from sem_abundance.terms.layout import Axis, Layout
from sem_abundance.terms.stated_priors import Pool, StatedPrior


def compile_spec(spec: Spec, settings: Settings, covariates: tuple[str, ...] | None = None) -> Structure:
    """`covariates` may name more than the spec does; the others get slopes of zero."""
    _check_settings(spec, settings)
    covariates = spec.covariates if covariates is None else covariates
    layout = layout_for(len(spec.indicators), len(spec.latents), len(covariates), max(term.lag for term in spec.terms))
    numbers = [{name: i for i, name in enumerate(names)} for names in (spec.indicators, spec.latents, covariates)]
    terms = completed(spec, settings)
    common_scale = on_common_scale(spec, settings)
    groups: dict[str | int, list[int]] = {}
    for position, term in enumerate(terms):
        groups.setdefault(term.label or position, []).append(position)
    entries: dict[int, Entry] = {}
    parameters: list[Parameter] = []
    fixed, owner = np.zeros(layout.size), np.full(layout.size, -1)
    for positions in groups.values():
        group = [terms[position] for position in positions]
        lower, upper = _bounds(group, terms, settings)
        value = _fixed_value(group, lower, upper)
        number = len(parameters) if value is None else -1
        for position, term in zip(positions, group, strict=True):
            slots = _slots(term, numbers, layout)
            entries[position] = Entry(term if term.fixed == value else replace(term, fixed=value), slots, number)
            for slot in slots:
                fixed[slot], owner[slot] = value or 0, number
        if value is None:
            start = next((term.start for term in group if term.start is not None), None)
            own = Parameter(tuple(entries[position] for position in positions), lower, upper, start)
            parameters.append(_with_belief(own, group, settings, common_scale))
    for name in set(spec.latents) & set(spec.indicators):  # an observed outcome is its own latent variable
        fixed[layout.index.loading[numbers[0][name], numbers[1][name]]] = 1
    structure = Structure(
        spec,
        settings,
        covariates,
        layout,
        layout.values(fixed),
        layout.values(owner),
        *_homes_and_references(spec, terms),
        np.array([name in common_scale for name in spec.latents]),
        tuple(entries[position] for position in range(len(terms))),
        tuple(parameters),
    )
    for entry in structure.entries:
        KINDS[entry.term.kind].check(entry.term, structure)
    return structure


def _check_settings(spec: Spec, settings: Settings) -> None:
    for names, noun in ((spec.indicators, "indicators"), (spec.latents, "latent variables")):
        if len(names) > MAX_INDICATORS + (noun != "indicators"):
            raise SpecError(
                f"{spec.source.name} has {len(names)} {noun}, and a model may have {MAX_INDICATORS}. Leave some out."
            )
    if settings.transform.startswith("log"):
        return
    for is_set, what, instead in (
        (settings.priors == "fisheries", '"priors: fisheries" are', '"priors: standard"'),
        (settings.scale == "common", '"scale: common" is', '"scale: reference"'),
        (settings.fleets, '"fleets" is', "name no fleets"),
    ):
        if is_set:
            raise SpecError(
                f"{spec.source.name}: {what} for indices on logs, and the transform is {settings.transform}. "
                f'Set "transform: log", or {instead}.'
            )


def _slots(term: Term, numbers: list[dict[str, int]], layout: Layout) -> tuple[int, ...]:
    field, names = KINDS[term.kind].field, iter((term.target, term.source))
    cell = tuple(term.lag - 1 if axis == Axis.LAG else numbers[axis][next(names)] for axis in field.axes)
    index = getattr(layout.index, field.name)
    if KINDS[term.kind].is_covariance:
        return tuple(sorted((int(index[cell]), int(index[cell[::-1]]))))
    return (int(index[cell]),)


def _homes_and_references(spec: Spec, terms: list[Term]) -> tuple[Array, Array]:
    home = {name: name for name in spec.latents if name in spec.indicators}
    first = dict(home)
    for term in spec.terms:
        if term.op == "=~":
            first.setdefault(term.lhs, term.rhs)
    for term in terms:
        if term.kind == Kind.LOADING:
            home.setdefault(term.target, term.source)
    references = []
    for name in spec.latents:
        below = [name]
        while (name := first[name]) not in spec.indicators:
            if name in below:
                raise SpecError(
                    f'{spec.source.name}: "{name}" is measured only through itself. Put a column first after its "=~".'
                )
            below.append(name)
        references.append(spec.indicators.index(name))
    return np.array([spec.latents.index(home[name]) for name in spec.indicators]), np.array(references)


def _bounds(group: list[Term], terms: list[Term], settings: Settings) -> tuple[float, float]:
    lower, upper = -math.inf, math.inf
    for term in group:
        kind = KINDS[term.kind]
        if kind.is_variance and settings.variances == "nonnegative":
            if term.lower is not None and term.lower < 0:
                raise term.error("a variance stays at or above zero", 'To let it go below, set "variances: free".')
            lower = max(lower, 0.0)
        if term.fixed is None:
            least, most = kind.limits(term, terms)
            lower, upper = max(lower, least), min(upper, most)
        lower = lower if term.lower is None else max(lower, term.lower)
        upper = upper if term.upper is None else min(upper, term.upper)
        if lower > upper:
            raise term.error(f"{term.name} cannot be both ≥ {lower:g} and ≤ {upper:g}", "Change a bound.")
    return lower, upper


def _fixed_value(group: list[Term], lower: float, upper: float) -> float | None:
    """A label shares a fixed value too, as in lavaan."""
    values = {term.fixed for term in group if term.fixed is not None}
    if len(values) > 1:
        raise group[-1].error(f'the label "{group[0].label}" joins different fixed values', "Free one, or relabel it.")
    for term in group:
        for what, value in (("fixed at", term.fixed), ("started at", term.start)):
            if value is not None and not lower <= value <= upper:
                remedy = f"Give a value from {lower:g} to {upper:g}."
                raise term.error(f"{term.name} cannot be {what} {value:g}", remedy)
        for what, given in (("start", term.start), ("prior", term.prior)):
            if values and given is not None:
                raise term.error(
                    f"{term.name} is fixed, so it takes no {what}", f"Remove {what}(), or free it with NA*."
                )
    return values.pop() if values else lower if lower == upper else None


def _with_belief(
    parameter: Parameter, group: list[Term], settings: Settings, common_scale: Collection[str]
) -> Parameter:
    """With its stated prior, or that of the named set. The prior's range becomes a bound."""
    term = next((term for term in group if term.prior), group[0])
    kind = KINDS[term.kind]
    if len({one.prior for one in group} - {None}) > 1:
        raise group[-1].error(f'the label "{term.label}" joins different priors', "State the prior once.")
    if term.prior and term.prior.scale and not kind.is_variance:
        remedy = f"Remove [{term.prior.scale}]. A covariance's prior is for its correlation."
        raise term.error(f"{term.name} is not a variance, so its prior takes no scale", remedy)
    source: Prior | Pool | None = term.prior
    if source is None and parameter.upper > 0 and not term.on_trial:  # the named priors are for positive values
        source = kind.named_prior(term, settings, common_scale)
    if source is None:
        return parameter
    stated_prior = StatedPrior(source, kind.is_variance, kind.is_covariance)
    least, most = stated_prior.limits
    lower, upper = parameter.lower, parameter.upper
    if not stated_prior.is_correlation:
        lower, upper = max(lower, least), min(upper, most)
    if not (lower < upper and least < most):
        raise term.error(f"this prior leaves {term.name} no possible value", "Change the prior, or the bounds.")
    return replace(parameter, lower=lower, upper=upper, stated_prior=stated_prior)
