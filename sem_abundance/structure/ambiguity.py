"""Two distant sets of values that fit equally well, which a local test of identification cannot see."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import listing
from sem_abundance.spec import Kind
from sem_abundance.structure.identification import observable
from sem_abundance.structure.problem import Problem
from sem_abundance.terms import KINDS


def with_signs_settled(problem: Problem) -> tuple[Problem, list[str]]:
    """Keep a lag at or above zero where the pattern of years hides its sign, with notes on that and on other twins."""
    structure, coordinates = problem.structure, problem.reported
    if not structure.dynamic:
        return problem, []
    signs, notes = _hidden_signs(problem), _exchangeable_notes(problem)
    hidden = [coordinates.parameters[i] for i in signs]
    if not hidden:
        return problem, notes
    parameters = tuple(replace(one, lower=0.0) if one in hidden else one for one in structure.parameters)
    note = (
        f"The data skip years in a regular way, so they cannot show the sign of {listing(one.name for one in hidden)}: "
        "a value and its negative fit equally well. The positive one is used."
    )
    for i, others in signs.items():
        if others := [j for j in others if j not in signs]:
            names = listing(coordinates.parameters[j].name for j in others)
            note += f" If {coordinates.parameters[i].name} were negative, {names} would change sign too."
    return replace(problem, structure=replace(structure, parameters=parameters)), [*notes, note]


def _hidden_signs(problem: Problem) -> dict[int, list[int]]:
    """The lags whose sign can be turned without changing what is observed, each with the lags that turn with it."""
    coordinates, structure = problem.reported, problem.structure
    years = [np.flatnonzero(column) for column in problem.used.T]
    strides = [int(np.gcd.reduce(np.diff(own))) for own in years]  # 0 for a single value
    if all(stride % 2 for stride in strides) and structure.order < 2:
        return {}
    terms = [one.entries[0].term for one in coordinates.parameters]
    two_sided = (coordinates.lower < 0) & (coordinates.upper > 0)
    lags = [i for i, term in enumerate(terms) if KINDS[term.kind].is_lag and two_sided[i]]
    theta, moments, found = coordinates.generic(), observable(problem), dict[int, list[int]]()
    plain, links = moments(theta[None])[0], coordinates.of(Kind.LOADING, Kind.PATH, Kind.AR) & two_sided
    # The first year of each indicator, and of each latent variable's reference.
    first = np.array([own[0] for own in years])[np.r_[: problem.layout.p, structure.reference]]
    ends = problem.layout.ends[coordinates.first] * links[:, None]
    for i in sorted(lags, key=lambda i: terms[i].source != terms[i].target):  # a variable's own lags come first
        # Turning every other stretch of `lag` years over turns the lags that are odd multiples of it.
        lag = terms[i].lag
        alone, together = np.arange(len(theta)) == i, np.zeros(len(theta), dtype=bool)
        together[[j for j in lags if terms[j].kind == terms[i].kind and terms[j].lag % (2 * lag) == lag]] = True
        out_of_step = (first[ends[:, 0]] - first[ends[:, 1]]) // lag % 2 == 1
        for turn in (alone, together, alone ^ out_of_step, together ^ out_of_step):
            if turn[i] and not turn[list(found)].any() and _can_match(problem, moments, theta * (1 - 2 * turn), plain):
                found[i] = [j for j in lags if turn[j] and j != i]
                break
    return found


def _can_match(problem: Problem, moments: Callable[[Array], Array], theta: Array, goal: Array) -> bool:
    """Whether θ gives these moments once the innovations' covariances, in which they are linear, are chosen freely."""
    misfit, free = goal - moments(theta[None])[0], problem.reported.of(Kind.COVARIANCE)
    if free.any() and np.isfinite(misfit).all():
        slopes = (moments(theta + np.eye(len(theta))[free]) - goal + misfit).T
        misfit = misfit - slopes @ np.linalg.lstsq(slopes, misfit, rcond=None)[0]
    return bool((np.abs(misfit) <= 1e-12 + 1e-9 * np.abs(goal)).all())


def _exchangeable_notes(problem: Problem) -> list[str]:
    """A lone series that is the sum of two processes with memory cannot say which of them is abundance."""
    structure = problem.structure
    carries_over = (
        (structure.parameter_of.own_lags[0] >= 0)
        & (structure.parameter_of.variance >= 0)
        & (structure.longest_lag == 1)
    )
    own_memory = np.zeros(problem.layout.p, dtype=bool)
    for block in structure.free_pattern.own:
        own_memory[block.members] |= block.transition.any(1) & block.first.any(1)
    alone = (structure.present.loading.sum(0) == 1) & carries_over
    latents = [structure.latents[i] for i in structure.primary_latent]
    return [
        f"{structure.indicators[j]} is the only indicator of {latents[j]}, and both that and "
        "its error carry over from year to year. The two could change places and fit equally well, so the data cannot "
        "say which is abundance. Fix one of the lags, or add an indicator."
        for j in np.flatnonzero(own_memory & alone[structure.primary_latent])
    ]
