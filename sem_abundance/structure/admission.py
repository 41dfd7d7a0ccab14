"""Whether an estimator can express a model, and whether the data can carry it."""

from collections.abc import Iterator

import numpy as np

from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, SpecError, counted, listing, year_ranges
from sem_abundance.spec import Kind, Span, Term, quoted
from sem_abundance.structure.ambiguity import with_signs_settled
from sem_abundance.structure.estimator import Estimator
from sem_abundance.structure.fleets import idle_setting_notes
from sem_abundance.structure.identification import check_identified
from sem_abundance.structure.observations import Observations, observe
from sem_abundance.structure.overlap import check_links
from sem_abundance.structure.pairwise import pairwise_moments
from sem_abundance.structure.problem import Problem, standard_scaling
from sem_abundance.structure.structure import Structure
from sem_abundance.terms import KINDS
from sem_abundance.terms.kind import Need

MIN_YEARS = 5
_LARGEST = 1e70  # a fourth power must still be a number


def admit(
    structure: Structure, table: Table, estimator: Estimator, like: Observations | None = None
) -> tuple[Problem, list[str]]:
    """The problem of fitting a structure to a table, and notes on it. Raises if it cannot be fitted.

    `like` are the data of the fit that this one repeats.
    """
    data = observe(structure, table, like, every_covariate=estimator.pairwise)
    _check_expressible(structure, data, estimator)
    _check_fixed_lags(structure)
    _check_columns(structure, data)
    problem = Problem(structure, data, estimator, standard_scaling(data, estimator))
    _check_enough_years(problem)
    notes = [*check_links(problem), *data.notes, *idle_setting_notes(structure)]
    check_identified(problem)
    _check_distinct(problem)
    problem, sign_notes = with_signs_settled(problem)
    if (dropped := ~np.isnan(data.values).all(1) & ~problem.used.any(1)).any():
        which = "pairs of consecutive complete years" if problem.lagged else "complete years"
        notes.append(
            f"{estimator} uses only {which}, so the fit leaves out {year_ranges(data.years[dropped])}. "
            "The history covers them too, and fiml would use every observation."
        )
    return problem, notes + sign_notes


def can_express(estimator: Estimator, term: Term, structure: Structure, is_time: tuple[bool, ...]) -> bool:
    return all(need in estimator.meets for need, _ in KINDS[term.kind].needs(term, structure, is_time))


def _needs(structure: Structure, data: Observations) -> Iterator[tuple[Need, str, Span | None]]:
    for entry in structure.entries:
        term, kind = entry.term, KINDS[entry.term.kind]
        if term.fixed != 0 or term.kind == Kind.VARIANCE:
            yield from ((*need, term.span) for need in kind.needs(term, structure, data.is_time))
        if entry.parameter >= 0 and structure.parameters[entry.parameter].stated_prior:
            yield Need.PRIORS, "priors", term.span if term.prior else None
    for sampling in structure.spec.sampling:
        yield Need.SAMPLING, "known sampling error", sampling.span


def _check_expressible(structure: Structure, data: Observations, estimator: Estimator) -> None:
    spec = structure.spec
    for need, what, span in _needs(structure, data):
        if need not in estimator.meets:
            cause, remedy = f"the estimator {estimator} cannot express {what}", 'Set "estimator: fiml", which can.'
            raise span.error(cause, remedy) if span else SpecError(f"{spec.source.name}: {cause}. {remedy}")
    errors = (Kind.ERROR_VARIANCE, Kind.ERROR_COVARIANCE)
    if estimator.conditional and (free := [one.name for one in structure.parameters if one.kind in errors]):
        first = quoted(spec.indicators[0])
        raise SpecError(
            f"{spec.source.name}: the {estimator} estimator needs every error variance fixed, and these are free: "
            f"{listing(free)}. Its likelihood is unbounded otherwise: abundance can copy one indicator while that "
            f'one\'s variance goes to zero. Fix each, as in {first} ~~ 0.04*{first}, or set "estimator: fiml".'
        )


def _check_fixed_lags(structure: Structure) -> None:
    """Each lag has been checked alone. Latent variables that feed each other can still explode together."""
    links = [entry.term for entry in structure.entries if entry.term.kind in (Kind.AR, Kind.PATH)]
    if structure.layout.r == 1 or not structure.order or any(term.fixed is None for term in links):
        return
    if np.isnan(structure.system(structure.fixed.slots).latent.first).any():
        raise links[-1].error("together, these lags make abundance explode", "Fix smaller values, or free some.")


def _check_columns(structure: Structure, data: Observations) -> None:
    source = data.table.name
    seen = ~np.isnan(data.values)
    years = int(seen.any(1).sum())
    if years < MIN_YEARS:
        raise DataError(
            f"too few years: {source} has data in {counted(years, 'year')} ({year_ranges(data.years[seen.any(1)])}), "
            f'and a fit needs at least {MIN_YEARS}. Add years, or widen "years".'
        )
    pooled = structure.settings.priors == "fisheries" and structure.layout.r > 1  # a part may be flat beside the others
    both = np.concatenate([data.values, np.where(seen.any(1, keepdims=True), data.covariates, np.nan)], axis=1)
    counts, low, high = (~np.isnan(both)).sum(0), np.fmin.reduce(both), np.fmax.reduce(both)
    for name, n, least, most in zip([*data.columns, *structure.covariates], counts, low, high, strict=True):
        if n == 0:
            raise DataError(f'{source}: "{name}" has no value in the years used. Leave it out of the model.')
        if pooled and name in data.columns and least == most:
            continue
        if n > 1 and most - least <= 1e-13 * abs(most):
            raise DataError(
                f'{source}: "{name}" is constant, so it says nothing of abundance. Leave it out of the model.'
            )
        if max(-least, most) > _LARGEST or (n > 1 and most - least < 1 / _LARGEST):
            raise DataError(
                f'{source}: "{name}" runs from {least:g} to {most:g}, too extreme to square. Change its units.'
            )


def _check_enough_years(problem: Problem) -> None:
    layout, estimator, source = problem.layout, problem.estimator, problem.data.table.name
    if estimator.complete_years:
        complete = problem.used.sum(1) == layout.p
        have = int((complete[1:] & complete[:-1]).sum() if problem.lagged else complete.sum())
        size = layout.p * (1 + problem.lagged) + layout.q
        need = max(MIN_YEARS, 1 + (size * (size + 1) // 2 if estimator.fourth_moments else size))
        if have < need:
            unit = ("pair of consecutive complete years", "pairs of consecutive complete years")
            what = counted(have, *unit) if problem.lagged else counted(have, "complete year")
            raise DataError(
                f"too few years: {source} has {what}, and {estimator} needs at least {need} for this model. "
                'Set "estimator: fiml", which uses every observation.'
            )
        return
    counts = problem.used.sum(0)
    if estimator.pairwise and counts.min() < 2:
        name = problem.data.columns[counts.argmin()]
        raise DataError(
            f'{source}: "{name}" has one value, and {estimator} needs its variance. Leave it out, or use fiml.'
        )
    unknowns = sum(not one.stated_prior for one in problem.reported.parameters)
    if estimator.conditional:
        unknowns += ((problem.used @ problem.structure.primary_loadings).sum(0) - 2).sum()
    if counts.sum() <= unknowns:
        raise DataError(
            f"too few years: {source} has {counts.sum()} values for {unknowns} unknowns. Add years, or simplify the "
            "model by fixing loadings or giving the error variances one label."
        )


def _check_distinct(problem: Problem) -> None:
    """Refuse a series that copies another, in any units, unless stated errors keep the two apart."""
    structure, y = problem.structure, problem.sample.y
    covariance, count, spread = (part[0] for part in pairwise_moments(y))
    stated = (structure.fixed.error_variance > 0) | (problem.data.known > 0).any(0)
    copies = structure.primary_latent[:, None] == structure.primary_latent
    copies &= (count >= MIN_YEARS) & (spread * spread.T > 1e-12) & (covariance**2 > (1 - 1e-9) * spread * spread.T)
    for i, j in np.argwhere(np.triu(copies, 1) & ~stated & ~stated[:, None]):
        names = problem.data.columns
        raise DataError(
            f'{problem.data.table.name}: "{names[j]}" duplicates "{names[i]}": in the {count[i, j]:.0f} years '
            "they share, one is an exact copy or rescaling of the other. Leave one out."
        )
