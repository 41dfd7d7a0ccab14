"""Draws of all that varies by year, and how they are read from the filter's states."""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.state_form import StateForm


class Paths(NamedTuple):
    """For D draws, standardised. A model that has no such errors has no years in `walks` or `held`."""

    means: Array  # (D, p) those that the filter integrated out; zero for the others
    departures: Array  # (D, T, r) the latent variables less their trends
    last: Array  # (D, m) the latent block's states in the last year
    walks: Array  # (D, T, p) each indicator's own walk
    held: Array  # (D, T, p) its errors that persist or covary

    @classmethod
    def joined(cls, parts: list["Paths"]) -> "Paths":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def paths_of(form: StateForm, data: Observations, states: Array) -> Paths:
    """From states (T, M, L). A walk that has taken in its mean gives it back, as its own mean over the fitted years."""
    (years, _, lanes), p = states.shape, form.layout.p
    flat, walking = form.level_states >= 0, form.walk_states >= 0
    means, walks = states[0, form.level_states] * flat[:, None], np.zeros((0, p, lanes))
    if walking.any():
        walks, seen = states[:, form.walk_states] * walking[:, None], ~np.isnan(data.values)
        if (both := flat & walking).any():
            means[both] = np.einsum("tp,tpl->pl", seen[:, both] / seen[:, both].sum(0), walks[:, both])
            walks[:, both] -= means[both]
    indicator, state, _ = form.reads
    is_held = (
        (state >= form.latent_states) & (state != form.level_states[indicator]) & (state != form.walk_states[indicator])
    )
    held = np.zeros((years * int(is_held.any()), p, lanes))
    for j, u in zip(indicator[is_held], state[is_held], strict=True):
        held[:, j] += states[:, u]
    parts = means, states[:, : form.layout.r], states[-1, : form.latent_states], walks, held
    return Paths(*(np.moveaxis(part, -1, 0).copy() for part in parts))
