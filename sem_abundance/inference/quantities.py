"""What a history can be of: one latent variable, in its reference's units, or a total of several."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Structure
from sem_abundance.terms.system import System
from sem_abundance.transforms import Transform


class Quantity(NamedTuple):
    name: str
    latents: Array
    weights: Array
    is_total: bool
    units: str  # whose units it is in

    def of(self, readings: Array, transform: Transform) -> Array:
        """From readings (..., r) to this quantity (...), both on the fitted scale. Parts add up in the data's units."""
        if not self.is_total:
            return readings[..., self.latents[0]]
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return transform.forward(transform.inverse(readings[..., self.latents]) @ self.weights)


def quantity_of(structure: Structure, name: str | None = None) -> Quantity:
    """By default the first total, or else the first latent variable."""
    totals = {one.name: one for one in structure.spec.totals}
    names = [*totals, *structure.latents]
    name = names[0] if name is None else name
    if not isinstance(name, str) or name not in names:
        raise SpecError(
            f'"{name}" is no latent variable or total of this model. {did_you_mean(name, names)}'
            f"Choose {listing(names, 'or', 30)}."
        )
    if name in totals:
        parts, weights = zip(*totals[name].parts, strict=True)
        return Quantity(
            name, np.array([structure.latents.index(one) for one in parts]), np.array(weights), True, "its parts"
        )
    latent = structure.latents.index(name)
    return Quantity(name, np.array([latent]), np.ones(1), False, structure.indicators[structure.reference[latent]])


def reference_gains(system: System) -> Array:
    """(..., r): how far each latent variable moves its reference, directly or, if it has no indicators, by paths."""
    outline = system.outline
    cells = ..., outline.reference, np.arange(outline.layout.r)
    if not outline.has_paths:
        return system.loading[cells]
    return np.where(outline.present.loading[cells], system.loading[cells], (system.loading @ system.impact)[cells])


def reading_units(problem: Problem, system: System) -> Array:
    """(..., r): what a standardised unit of each reference is worth in the history, on the fitted scale.

    On a common scale, the reference's departures from its own mean are divided by its loading.
    """
    structure = problem.structure
    units = problem.scaling.sd[structure.reference]
    if not structure.common_scale.any():
        return units
    latent_units = problem.variable_units[problem.layout.p : problem.layout.p + problem.layout.r]
    return np.where(structure.common_scale, latent_units / reference_gains(system), units)


def readings(problem: Problem, system: System, x: Array) -> Array:
    """Standardised latent variables x (..., T, r) in their references' units, on the fitted scale."""
    j = problem.structure.reference
    standardised = system.mean[..., None, j] + reference_gains(system)[..., None, :] * x
    return problem.scaling.centre[j] + reading_units(problem, system)[..., None, :] * standardised
