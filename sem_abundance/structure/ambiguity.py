"""Two distant sets of values that fit equally well, which a local test of identification cannot see."""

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
    hidden = [coordinates.parameters[i] for i in _hidden_signs(problem)]
    notes = _exchangeable_notes(problem)
    if not hidden:
        return problem, notes
    parameters = tuple(replace(one, lower=0.0) if one in hidden else one for one in structure.parameters)
    notes.append(
        f"The data skip years in a regular way, so they cannot show the sign of {listing(one.name for one in hidden)}: "
        "a value and its negative fit equally well. The positive one is used."
    )
    return replace(problem, structure=replace(structure, parameters=parameters)), notes


def _hidden_signs(problem: Problem) -> list[int]:
    """The lags whose sign can be turned, alone or with other lags and loadings, without changing what is observed."""
    coordinates, seen = problem.reported, problem.used
    years = [np.flatnonzero(column) for column in seen.T]
    strides = [int(np.gcd.reduce(np.diff(own))) for own in years]  # 0 for a single value
    if all(stride % 2 for stride in strides) and problem.structure.order < 2:
        return []
    terms = [one.entries[0].term for one in coordinates.parameters]
    lags = [
        i for i, term in enumerate(terms) if KINDS[term.kind].is_lag and coordinates.lower[i] < 0 < coordinates.upper[i]
    ]
    theta, found, moments = coordinates.generic(), [], observable(problem)
    plain, turnable = moments(theta[None])[0], coordinates.of(Kind.LOADING) & (coordinates.lower < 0)
    indicator = problem.layout.ends[coordinates.first, 0] % problem.layout.p
    settled = np.zeros(len(theta), dtype=bool)
    for i in lags:
        # Turning every other stretch of `lag` years over turns the lags that are odd multiples of it.
        lag = terms[i].lag
        alone, together = np.arange(len(theta)) == i, np.zeros(len(theta), dtype=bool)
        together[[j for j in lags if terms[j].kind == terms[i].kind and terms[j].lag % (2 * lag) == lag]] = True
        out_of_step = np.array([(own[0] - years[0][0]) // lag % 2 == 1 for own in years])[indicator] & turnable
        turns: Array = np.array([alone, together, alone | out_of_step, together | out_of_step])
        turns = turns[~(turns & settled).any(1)]
        if len(turns) and np.isclose(moments(np.where(turns, -theta, theta)), plain, 1e-9, 1e-12).all(1).any():
            found.append(i)
            settled[i] = True
    return found


def _exchangeable_notes(problem: Problem) -> list[str]:
    """A lone series that is the sum of two processes with memory cannot say which of them is abundance."""
    structure = problem.structure
    carries_over = (structure.owner.own_lags[0] >= 0) & (structure.owner.variance >= 0) & (structure.reach == 1)
    own_memory = np.zeros(problem.layout.p, dtype=bool)
    for block in structure.free_pattern.own:
        own_memory[block.members] |= block.transition.any(1) & block.first.any(1)
    alone = (structure.present.loading.sum(0) == 1) & carries_over
    return [
        f"{structure.indicators[j]} is the only indicator of {structure.latents[structure.home[j]]}, and both that and "
        "its error carry over from year to year. The two could change places and fit equally well, so the data cannot "
        "say which is abundance. Fix one of the lags, or add an indicator."
        for j in np.flatnonzero(own_memory & alone[structure.home])
    ]
