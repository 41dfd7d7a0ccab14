"""The parts of a model that are not normal. Each is normal once some further unknowns are given.

A part gives the sampler a normal value and a variance, and draws its own unknowns given the states. That is data
augmentation (Tanner and Wong 1987). The sampler knows only the members of `Part`.
"""

from sem_abundance.posterior.parts.censored import Censored
from sem_abundance.posterior.parts.heavy_tails import HeavyTails
from sem_abundance.posterior.parts.part import Part
from sem_abundance.posterior.parts.shocks import BadSurveyYears, Shocks
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm

__all__ = ["Part", "parts_of"]

_PARTS: tuple[type[Part], ...] = (Censored, HeavyTails, Shocks, BadSurveyYears)  # in the order in which they are drawn


def parts_of(problem: Problem, form: StateForm) -> list[Part]:
    """Those that this model has."""
    return [part for kind in _PARTS if (part := kind(problem, form)).size]
