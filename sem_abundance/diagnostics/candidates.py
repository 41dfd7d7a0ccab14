"""The terms that a model could gain, and the score test of each at the present estimates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.optimiser import Local
from sem_abundance.estimation.search import make_objective
from sem_abundance.inference.refits import Fitted
from sem_abundance.spec import Kind, Spec, Term
from sem_abundance.structure.admission import can_express
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.coordinates import Coordinates, coordinates
from sem_abundance.structure.observations import observe
from sem_abundance.structure.problem import Problem, standard_scaling
from sem_abundance.structure.structure import Entry, Parameter
from sem_abundance.terms import KINDS
from sem_abundance.terms.kind import Need, Overlap

LEAST_YEARS = 6  # behind a term, for it to be tried
_BLOCK = 5  # a term with states of its own enlarges the filter's state, so a few are tried at a time
_IDENTIFIED = 1e-7  # the least share of a term's information that the other parameters must leave


class Candidate(NamedTuple):
    term: Term  # one to add or, if it is fixed, one to free
    years: int  # how many inform it


def candidates(fitted: Fitted) -> list[Candidate]:
    """Those that the estimator can express and enough years inform. Some may leave the model unidentified."""
    problem, structure, together = (
        fitted.problem,
        fitted.problem.structure,
        fitted.problem.used.T.astype(int) @ fitted.problem.used,
    )
    overlap, stated = (
        Overlap(together, int(problem.used.any(1).sum()), _time_name(problem)),
        {one.term.identity for one in structure.entries},
    )
    found = [
        (term, years)
        for kind in KINDS.values()
        for term, years in kind.candidates(structure, overlap)
        if term.identity not in stated and _is_expressible(problem, term)
    ]
    freeable = (Kind.LOADING,) if problem.estimator.conditional else (Kind.LOADING, Kind.ERROR_VARIANCE)
    powers = problem.layout.latent_powers != 0
    sets_units = (powers & (powers[structure.fixed.slots != 0].sum(0) == 1)).any(1)
    for entry in structure.entries:
        term, j = entry.term, problem.layout.ends[entry.slots[0], 0]
        if (
            term.kind in freeable
            and term.fixed is not None
            and not term.label
            and not (term.fixed and sets_units[entry.slots[0]])
        ):
            found.append((term, together[j, j]))
    return [Candidate(term, int(n)) for term, n in found if n >= LEAST_YEARS]


def _is_expressible(problem: Problem, term: Term) -> bool:
    """Errors of fixed unknowns must stay fixed, and a moment estimator has one lag at most."""
    if problem.estimator.conditional:
        return not KINDS[term.kind].is_covariance and can_express(problem.estimator, term, problem.structure, ())
    return (term.lag < 2 or Need.FILTER in problem.estimator.meets) and can_express(
        problem.estimator, term, problem.structure, ()
    )


def _time_name(problem: Problem) -> str:
    """What a spec must write for the year; nothing, if other things have taken its names."""
    spec, table = problem.structure.spec, problem.data.table
    used = [name for name, is_time in zip(spec.covariates, problem.data.is_time, strict=True) if is_time]
    return next(
        iter(used + [name for name in ("year", table.time) if not table.find(name) and name not in spec.latents]), ""
    )


def extended(spec: Spec, terms: list[Term]) -> Spec:
    """The spec with these terms free, and outside any named set of priors."""
    wanted = {
        term.identity: replace(term, fixed=None, freed=True, lower=None, upper=None, on_trial=True) for term in terms
    }
    kept = [wanted.pop(term.identity, term) for term in spec.terms]
    return spec.with_terms([*kept, *wanted.values()])


def modification_indices(fitted: Fitted, terms: list[Term]) -> Array:
    """The gain in χ² that freeing each term alone should bring; NaN where the model would not be identified.

    With gradient g and information I, for a term c beside the parameters θ:
    (g_c − I_cθ I_θθ⁻¹ g_θ)² / (I_cc − I_cθ I_θθ⁻¹ I_θc). The part in g_θ keeps it right at a bound (Neyman's C(α)).
    """
    indices = np.full(len(terms), np.nan)
    for group in _groups(fitted, terms):
        local, chosen = local_objective(fitted, [terms[i] for i in group])
        if not (np.isfinite(local.value[0]) and np.isfinite(local.information).all()):
            continue
        scale = 1 / np.sqrt(np.maximum(local.information[0].diagonal(), 1e-12))
        gradient, information = local.gradient[0] * scale, local.information[0] * scale * scale[:, None]
        rest = np.setdiff1d(np.arange(len(scale)), chosen)
        across = information[chosen][:, rest]
        taken = across @ np.linalg.pinv(information[np.ix_(rest, rest)], 1e-11, hermitian=True)
        left = information[chosen, chosen] - (taken * across).sum(1)
        score = gradient[chosen] - taken @ gradient[rest]
        # A variance fixed at its bound can only rise.
        floored = [KINDS[terms[i].kind].is_variance and not terms[i].fixed for i in group]
        score[np.array(floored) & (score > 0) & fitted.problem.structure.nonnegative] = 0
        indices[group] = score**2 / np.where(left > _IDENTIFIED, left, np.nan)
    return indices


def local_objective(fitted: Fitted, terms: list[Term]) -> tuple[Local, list[int]]:
    """The objective at the present estimates, in coordinates that include these terms, and their positions."""
    problem = _widened(fitted, [term for term in terms if term.fixed is None])
    entries = {entry.term.identity: entry for entry in problem.structure.entries}
    free = _with_fixed(problem, [entries[term.identity] for term in terms if term.fixed is not None])
    slots = problem.normalised(problem.adopt(fitted.solution.slots, fitted.problem))
    with np.errstate(all="ignore"):
        local = make_objective(problem, free, problem.sample)(slots[None, free.first], np.zeros(1, dtype=int), 1)
    position = {slot: i for i, slot in enumerate(free.first)}
    return local, [position[entries[term.identity].slots[0]] for term in terms]


def _widened(fitted: Fitted, added: list[Term]) -> Problem:
    """The filter's information depends a little on the indicators' order, so they are put in that of their names."""
    problem, spec, p = fitted.problem, fitted.spec, fitted.problem.layout.p
    if problem.layout.r == 1:
        loadings = sorted(spec.terms[:p], key=lambda term: (term.op != "=~", term.fixed == 0, term.target))
        spec = replace(spec, indicators=tuple(term.target for term in loadings), terms=(*loadings, *spec.terms[p:]))
    structure = compile_spec(extended(spec, added), fitted.settings)
    data = observe(structure, problem.data.table, problem.data)
    return Problem(structure, data, problem.estimator, standard_scaling(data, problem.estimator))


def _with_fixed(problem: Problem, entries: list[Entry]) -> Coordinates:
    freed = [Parameter((entry,)) for entry in entries]
    return coordinates(problem.structure, problem.unit, [*problem.reported.parameters, *freed])


def _groups(fitted: Fitted, terms: list[Term]) -> Iterator[list[int]]:
    block = {name: j // _BLOCK for j, name in enumerate(fitted.spec.indicators)}
    groups: dict[frozenset[int], list[int]] = {}
    for i, term in enumerate(terms):
        in_state = KINDS[term.kind].has_states and fitted.problem.estimator.filters
        key = frozenset(block[name] for name in (term.lhs, term.rhs) if in_state and name in block)
        groups.setdefault(key, []).append(i)
    yield from groups.values()
