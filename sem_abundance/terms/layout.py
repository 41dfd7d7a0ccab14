"""Every number of a model, free or not, as one flat vector of slots."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array


class Axis(IntEnum):
    INDICATOR = 0
    LATENT = 1
    COVARIATE = 2
    LAG = 3


class Field(NamedTuple):
    """An array of slots. A slot's unit is the product of its variables' units, each to its axis's power."""

    name: str
    axes: tuple[Axis, ...]
    powers: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """For p indicators, r latent variables and q covariates, which are numbered in that order as variables."""

    fields: tuple[Field, ...]
    p: int
    r: int
    q: int
    lags: int

    @cached_property
    def places(self) -> dict[str, tuple[slice, tuple[int, ...]]]:
        """Where each field lies, and its shape."""
        places, start = {}, 0
        for field in self.fields:
            shape = tuple((self.p, self.r, self.q, self.lags)[axis] for axis in field.axes)
            places[field.name] = slice(start, start := start + math.prod(shape)), shape
        return places

    @cached_property
    def size(self) -> int:
        return self.places[self.fields[-1].name][0].stop

    @cached_property
    def index(self) -> "Values":
        """The slot that holds each value."""
        return self.values(np.arange(self.size))

    @cached_property
    def ends(self) -> Array:
        """(S, 2): the variable that each slot acts on, and the one that it comes from."""
        ends, offsets = np.zeros((self.size, 2), dtype=int), (0, self.p, self.p + self.r)
        for field in self.fields:
            place, shape = self.places[field.name]
            grid = zip(field.axes, np.indices(shape), strict=True)
            numbers = [offsets[axis] + positions.ravel() for axis, positions in grid if axis != Axis.LAG]
            ends[place, 0], ends[place, 1] = numbers[0], numbers[-1]
        return ends

    @cached_property
    def powers(self) -> Array:
        """(S, 2): the powers of those two variables in the slot's unit."""
        powers = np.zeros((self.size, 2), dtype=int)
        for field in self.fields:
            given = [power for axis, power in zip(field.axes, field.powers, strict=True) if axis != Axis.LAG]
            powers[self.places[field.name][0], : len(given)] = given
        powers[(self.ends[:, 0] == self.ends[:, 1]) & (powers.sum(1) == 0)] = 0
        return powers

    @cached_property
    def latent_powers(self) -> Array:
        """(S, r): the power of each latent variable in each slot's unit."""
        return ((self.ends[..., None] == self.p + np.arange(self.r)) * self.powers[..., None]).sum(1)

    def values(self, slots: Array) -> "Values":
        return Values(self, slots)

    def units(self, of_variables: Array) -> Array:
        """(S,): each slot's unit, from those of the p + r + q variables."""
        return (of_variables[self.ends] ** self.powers).prod(1)

    def rescaled(self, slots: Array, factors: Array) -> Array:
        """The same model with the latent variables multiplied by `factors` (..., r)."""
        slots = slots.copy()
        for latent, (moved, powers) in enumerate(self._moved_by_latent):
            slots[..., moved] *= factors[..., latent, None] ** powers
        return slots

    @cached_property
    def _moved_by_latent(self) -> list[tuple[Array, Array]]:
        return [(np.flatnonzero(powers), powers[powers != 0].astype(float)) for powers in self.latent_powers.T]


class Values:
    """Slots (..., S), with each field as an attribute. Writing to one writes to the slots."""

    def __init__(self, layout: Layout, slots: Array) -> None:
        self.layout, self.slots = layout, slots

    def __getattr__(self, name: str) -> Array:
        if name == "layout" or name not in self.layout.places:
            raise AttributeError(name)
        place, shape = self.layout.places[name]
        view = self.slots[..., place].reshape(self.slots.shape[:-1] + shape)
        setattr(self, name, view)
        return view

    def __reduce__(self) -> tuple[type, tuple[Layout, Array]]:
        return Values, (self.layout, self.slots)  # a copy of a view would be no view

    @property
    def error_variance(self) -> Array:
        """(..., p)"""
        return np.einsum("...jj->...j", self.errors)

    @property
    def variance(self) -> Array:
        """(..., r): of each latent variable's innovations."""
        return np.einsum("...jj->...j", self.shocks)

    @property
    def own_lags(self) -> Array:
        """(..., lags, r): how each latent variable depends on its own past."""
        return np.einsum("...jj->...j", self.ar)
