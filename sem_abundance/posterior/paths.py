"""Draws of all that varies by year, and how they are read from the filter's states."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.state_form import StateForm
from sem_abundance.terms.system import System


class Paths(NamedTuple):
    """For D draws, standardised. A model that has no such errors has no years in `walks` or `linked_errors`."""

    means: Array  # (D, p) those that the filter integrated out; zero for the others
    departures: Array  # (D, T, r) the latent variables less their trends
    last: Array  # (D, m) the states of `System.structural` in the last year
    walks: Array  # (D, T, p) each indicator's own walk
    linked_errors: Array  # (D, T, p) its errors that persist or covary

    @classmethod
    def joined(cls, batches: Iterable["Paths"]) -> "Paths":
        return cls(*map(np.concatenate, zip(*batches, strict=True)))


def paths_of(form: StateForm, data: Observations, system: System, states: Array) -> Paths:
    """From states (T, M, D)."""
    states = np.moveaxis(states, 2, 0)
    r = form.layout.r
    departures = states[..., :r].copy()
    if form.structure.has_paths:  # the states leave out the same year's paths
        departures = departures @ system.impact.swapaxes(1, 2)
    last = states[:, -1, : form.latent_states].copy()
    means, walks = _means_and_walks(form, data, states)
    return Paths(means, departures, last, walks, _linked_errors(form, states))


def _means_and_walks(form: StateForm, data: Observations, states: Array) -> tuple[Array, Array]:
    """A flat mean and a walk share one state. The mean is then its average over the years that were fitted."""
    is_flat = form.level_states >= 0
    wanders = form.walk_states >= 0
    means = states[:, 0, form.level_states] * is_flat
    if not wanders.any():
        return means, np.zeros((len(states), 0, form.layout.p))
    walks = states[..., form.walk_states] * wanders
    if (is_shared := is_flat & wanders).any():
        centres = np.einsum("tp,dtp->dp", data.centring, walks) * is_shared
        means = np.where(is_shared, centres, means)
        walks -= centres[:, None]
    return means, walks


def _linked_errors(form: StateForm, states: Array) -> Array:
    indicator, state, _ = form.reads
    is_error = (state >= form.latent_states) & (state != form.level_states[indicator])
    is_error &= state != form.walk_states[indicator]
    draws, years, _ = states.shape
    errors = np.zeros((draws, years if is_error.any() else 0, form.layout.p))
    for j, own in zip(indicator[is_error], state[is_error], strict=True):
        errors[..., j] += states[..., own]
    return errors
