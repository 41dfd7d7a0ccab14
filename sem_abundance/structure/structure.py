"""The immutable structure that every estimator, score, simulator and diagram reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Term
from sem_abundance.terms import KINDS, TermKind
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.stated_priors import StatedPrior
from sem_abundance.terms.system import System


@dataclass(frozen=True, eq=False)
class Entry:
    """A row of the parameter table. `parameter` is −1 for a fixed one."""

    term: Term
    slots: tuple[int, ...]  # two for a covariance
    parameter: int


@dataclass(frozen=True, eq=False)
class Parameter:
    """One free number, shared by the entries with its label. Its bounds, start and prior are on the fitted scale."""

    entries: tuple[Entry, ...]
    lower: float = -np.inf
    upper: float = np.inf
    start: float | None = None
    stated_prior: StatedPrior | None = None

    @property
    def kind(self) -> Kind:
        return self.entries[0].term.kind

    @property
    def name(self) -> str:
        return self.entries[0].term.name

    @property
    def slot(self) -> int:
        return self.entries[0].slots[0]


@dataclass(frozen=True, eq=False)
class Structure(Outline):
    entries: tuple[Entry, ...]
    parameters: tuple[Parameter, ...]

    def system(self, slots: Array) -> System:
        """What the terms add up to at these slots (..., S)."""
        system = System(self, self.layout.values(slots))
        for kind in self.kinds:
            kind.add_to(system)
        return system

    @cached_property
    def kinds(self) -> tuple[TermKind, ...]:
        """Those that have a term which is not fixed at zero."""
        return tuple(dict.fromkeys(KINDS[entry.term.kind] for entry in self.entries if entry.term.fixed != 0))

    @cached_property
    def pattern(self) -> System:
        """A system that is zero just where this model's always is."""
        return self.system(0.01 * self.present.slots)

    @cached_property
    def free_pattern(self) -> System:
        """The same for the free parameters alone."""
        return self.system(0.01 * (self.parameter_of.slots >= 0))

    @cached_property
    def errors_persist(self) -> Array:
        """(p,): the indicators whose own errors link one year to the next."""
        errors_persist = np.zeros(self.layout.p, dtype=bool)
        for block in self.pattern.own:
            errors_persist[block.members] |= block.transition.any(1)
        return errors_persist

    @cached_property
    def wandering(self) -> Array:
        """(p,): the indicators whose own errors hold a random walk."""
        return self.pattern.steps != 0

    @cached_property
    def dynamic(self) -> bool:
        """Whether anything links one year to the next."""
        return bool(self.order or self.pattern.own)

    @cached_property
    def has_priors(self) -> bool:
        """Whether the spec asks for priors, so that its estimates are the posterior mode."""
        return any(one.stated_prior for one in self.parameters)

    @cached_property
    def observed_predictors(self) -> list[str]:
        """The observed outcomes on which something else depends in the same year."""
        predicts = self.present.path.any(0) | (self.present.loading.sum(0) > 1)
        return [name for name, used in zip(self.latents, predicts, strict=True) if used and name in self.indicators]

    @cached_property
    def anchors(self) -> tuple[Entry | None, ...]:
        """For each latent variable, the first fixed loading or path that gives it its units."""
        fixed = [entry for entry in self.entries if entry.term.fixed and entry.term.kind in (Kind.LOADING, Kind.PATH)]
        return tuple(next((entry for entry in fixed if entry.term.source == name), None) for name in self.latents)

    @cached_property
    def scale_free(self) -> Array:
        """(r,): whether a loading alone sets the units, so that any other choice of units gives the same model."""
        powers = self.layout.latent_powers
        free = np.array([bool(anchor and anchor.term.kind == Kind.LOADING) for anchor in self.anchors])
        free &= (powers[self.fixed.slots != 0] != 0).sum(0) == 1
        for one in self.parameters:
            if len(one.entries) > 1:
                own = powers[[entry.slots[0] for entry in one.entries]]
                free &= (own == own[0]).all(0) & (len({entry.term.kind for entry in one.entries}) == 1)
        return free & ~powers[self._restricted].any(0)

    @cached_property
    def sign_free(self) -> Array:
        """(r,): whether turning a latent variable upside down gives the same model."""
        odd = self.layout.latent_powers % 2 == 1
        free = ~odd[self.fixed.slots != 0].any(0) & ~odd[self._restricted].any(0)
        for one in self.parameters if self.layout.r > 1 else ():
            own = odd[[entry.slots[0] for entry in one.entries]]
            free &= (own == own[0]).all(0)
        return free | self.scale_free

    @cached_property
    def level_references(self) -> Array:
        """For each walk, the indicator whose mean is put at zero, since the walk's level takes it up."""
        chosen: list[int] = []
        for latent in np.flatnonzero(self.walks):
            readers = [self.reference[latent], *np.flatnonzero(self.present.loading[:, latent])]
            chosen.append(next((int(j) for j in readers if j not in chosen), int(readers[0])))
        return np.array(chosen, dtype=int)

    @cached_property
    def _restricted(self) -> list[int]:
        """The free slots with a stated bound, or with a prior."""
        return [
            entry.slots[0]
            for one in self.parameters
            for entry in one.entries
            if one.stated_prior or entry.term.lower is not None or entry.term.upper is not None
        ]
