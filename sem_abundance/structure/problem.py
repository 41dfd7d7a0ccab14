"""A structure bound to its data and standardised, so that no result depends on units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.table import fold
from sem_abundance.linalg import solve
from sem_abundance.spec import Kind
from sem_abundance.structure.coordinates import Coordinates, coordinates
from sem_abundance.structure.estimator import Estimator
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.state_form import StateForm
from sem_abundance.structure.structure import Entry, Parameter, Structure
from sem_abundance.terms.layout import Axis, Layout

_SHORT = 5  # fewer values than this give no usable standard deviation


class Sample(NamedTuple):
    """A batch of B standardised data sets. `known` and `c` may have one row that all share."""

    y: Array  # (B, T, p), NaN for a gap
    known: Array  # (B or 1, T, p)
    c: Array  # (B or 1, T, q)

    def take(self, rows: Array) -> "Sample":
        return Sample(self.y[rows], *(part if len(part) == 1 else part[rows] for part in self[1:]))


class Scaling(NamedTuple):
    """fitted scale = centre + sd × standardised, for the indicators and for the covariates."""

    centre: Array
    sd: Array
    covariate_centre: Array
    covariate_sd: Array

    def sample(self, data: Observations) -> Sample:
        c = (data.covariates - self.covariate_centre) / self.covariate_sd
        parts = (data.values - self.centre) / self.sd, data.known / self.sd**2, np.where(np.isnan(c), 0.0, c)
        return Sample(*(np.ascontiguousarray(part[None]) for part in parts))


def standard_scaling(data: Observations, estimator: Estimator) -> Scaling:
    """Covariates are centred over the whole span, or over the complete years where only those are fitted."""
    incomplete = np.isnan(data.values).any(1, keepdims=True)
    unused = incomplete & (estimator.complete_years and not incomplete.all())
    both = np.concatenate([data.values, np.where(unused, np.nan, data.covariates)], axis=1)
    seen = ~np.isnan(both)
    n = seen.sum(0)
    centre = np.where(seen, both, 0).sum(0) / n
    sd = np.sqrt((np.where(seen, both - centre, 0) ** 2).sum(0) / np.maximum(n - 1, 1))
    p = data.values.shape[1]
    if (short := n[:p] < _SHORT).any() and not short.all():
        # A short series borrows the others' spread: as it is on logs, and relative to its level otherwise.
        level = np.ones(p) if data.transform.is_log else np.maximum(np.abs(centre[:p]), sd[:p])
        borrowed = level * np.median(sd[:p][~short] / level[~short])
        sd[:p][short] = np.maximum(sd[:p], borrowed)[short]
    sd[sd == 0] = 1
    return Scaling(centre[:p], sd[:p], centre[p:], sd[p:])


def _positions(wanted: Sequence[object], among: Sequence[object]) -> Array:
    """−1 for one that is absent."""
    return np.array([among.index(one) if one in among else -1 for one in wanted], dtype=int)


@dataclass(frozen=True, eq=False)
class Problem:
    structure: Structure
    data: Observations
    estimator: Estimator
    scaling: Scaling

    @property
    def layout(self) -> Layout:
        return self.structure.layout

    @property
    def lagged(self) -> bool:
        """Whether this is the 2p × 2p covariance structure of consecutive years."""
        return self.estimator.by_moments and self.structure.order > 0

    @property
    def covariate_keys(self) -> tuple[str, ...]:
        """Which column each covariate is, however the spec spells it; the year is ""."""
        return tuple(
            "" if timed else fold(name)
            for name, timed in zip(self.structure.covariates, self.data.is_time, strict=True)
        )

    @cached_property
    def everything(self) -> Sample:
        """Every observation, as a batch of one."""
        return self.scaling.sample(self.data)

    @cached_property
    def used(self) -> Array:
        """(T, p): the observations that the estimator uses."""
        seen = ~np.isnan(self.data.values)
        if not self.estimator.complete_years:
            return seen
        complete = seen.sum(1) == self.layout.p
        if self.lagged:
            complete &= np.r_[False, complete[:-1]] | np.r_[complete[1:], False]
        return seen & complete[:, None]

    @cached_property
    def sample(self) -> Sample:
        """The observations that the estimator uses, as a batch of one."""
        return self.everything._replace(y=np.where(self.used, self.everything.y, np.nan))

    @cached_property
    def entries(self) -> list[Entry]:
        """The rows of the parameter table. Abundances that are fixed unknowns have no variances or covariances."""
        absent = (Kind.VARIANCE, Kind.COVARIANCE) if self.estimator.conditional else ()
        return [entry for entry in self.structure.entries if entry.term.kind not in absent]

    @cached_property
    def variable_units(self) -> Array:
        """(p + r + q,): what one standardised unit of each variable is worth on the fitted scale."""
        structure, (p, r) = self.structure, (self.layout.p, self.layout.r)
        latent = np.sqrt(np.abs(structure.fixed.variance))
        units = np.concatenate([self.scaling.sd, np.where(latent > 0, latent, 1.0), self.scaling.covariate_sd])
        for _ in range(r if structure.has_paths else 1):  # an anchor may be another latent variable
            for i, (name, anchor) in enumerate(zip(structure.latents, structure.anchors, strict=True)):
                if name in structure.indicators:
                    units[p + i] = units[structure.reference[i]]
                elif structure.common_scale[i]:
                    units[p + i] = 1  # a unit on logs, whichever index comes first
                elif anchor:
                    units[p + i] = units[self.layout.ends[anchor.slots[0], 0]] / abs(anchor.term.fixed or 1)
        return units

    @cached_property
    def unit(self) -> Array:
        """(S,): what one standardised unit of each slot is worth on the fitted scale."""
        return self.layout.units(self.variable_units)

    @cached_property
    def reported(self) -> Coordinates:
        """The estimator's parameters as the spec has them. A walk's first mean is fixed."""
        left_out = self.layout.index.mean[self.structure.level_references].tolist()
        return coordinates(self.structure, self.unit, [one for one in self._parameters if one.slot not in left_out])

    @cached_property
    def search(self) -> Coordinates:
        """The same with the anchors' loadings freed, and every mean.

        The spare directions change nothing that can be observed. With them the optimiser need not pass
        through infinite loadings when a reference is a weak indicator; `normalised` removes them.
        """
        return coordinates(self.structure, self.unit, [*self.freed_anchors, *self._parameters])

    @cached_property
    def state_form(self) -> StateForm:
        return StateForm(self.search, self.data)

    @cached_property
    def freed_anchors(self) -> list[Parameter]:
        pairs = zip(self.structure.anchors, self.structure.scale_free, strict=True)
        return [Parameter((anchor,)) for anchor, free in pairs if free and anchor]

    @cached_property
    def _parameters(self) -> list[Parameter]:
        absent = (Kind.VARIANCE, Kind.COVARIANCE) if self.estimator.conditional else ()
        absent_kinds = (Kind.MEAN,) if self.estimator.by_moments else absent
        return [one for one in self.structure.parameters if one.kind not in absent_kinds]

    def normalised(self, slots: Array) -> Array:
        """Slots (..., S) in the latent units that the spec asks for, with the walks' levels taken out."""
        structure, layout = self.structure, self.layout
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if structure.scale_free.any():
                slots = layout.rescaled(slots, np.where(structure.scale_free, self._anchor_ratios(slots), 1))
            for latent in np.flatnonzero(structure.sign_free & ~structure.scale_free):
                first = next(entry for entry in structure.entries if entry.term.lhs == structure.latents[latent])
                upside_down = (slots[..., first.slots[0], None] < 0) & (np.arange(layout.r) == latent)
                slots = layout.rescaled(slots, np.where(upside_down, -1.0, 1.0))
            return self._levelled(slots)

    def unscaled(self, slots: Array) -> Array:
        """Standardised slots (..., S) on the fitted scale."""
        slots = slots * self.unit
        self.layout.values(slots).mean[...] += self.scaling.centre
        return self._levelled(slots)

    def adopt(self, slots: Array, other: "Problem") -> Array:
        """Another model's standardised slots (..., S′) in this one's layout and units, where it has the variables."""
        adopted = np.zeros((*slots.shape[:-1], self.layout.size))
        source, matches = self._slots_in(other)
        adopted[..., source >= 0] = (slots * other.unit)[..., source[source >= 0]]
        shared = matches[Axis.INDICATOR] >= 0
        centres = other.scaling.centre[matches[Axis.INDICATOR]] - self.scaling.centre
        self.layout.values(adopted).mean[...] += centres * shared
        adopted /= self.unit
        size = np.sqrt(np.abs(self.layout.values(adopted).variance))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self._anchor_ratios(adopted)
        factors = np.where(
            np.isnan(ratios), 1 / np.where(size > 1e-6, size, 1), np.where(np.abs(ratios) > 1e-9, ratios, 1)
        )
        is_own = np.array([name in self.structure.indicators for name in self.structure.latents])
        return self.layout.rescaled(adopted, np.where(is_own | self.structure.common_scale, 1, factors))

    def _slots_in(self, other: "Problem") -> tuple[Array, list[Array]]:
        """Each slot's number in the other's layout, or −1; and the same for each axis's variables."""
        ours, theirs = self.structure, other.structure
        latents = [theirs.latents.index(name) if name in theirs.latents else -1 for name in ours.latents]
        if -1 in latents and len(ours.latents) == len(theirs.latents):  # the same ones under other names
            latents = list(range(len(latents)))
        matches = [
            _positions(self.data.columns, other.data.columns),
            np.array(latents),
            _positions(self.covariate_keys, other.covariate_keys),
            _positions(range(self.layout.lags), range(other.layout.lags)),
        ]
        source = np.empty(self.layout.size, dtype=int)
        for field in self.layout.fields:
            padded = np.pad(getattr(other.layout.index, field.name), (0, 1), constant_values=-1)
            source[self.layout.places[field.name][0]] = padded[np.ix_(*(matches[axis] for axis in field.axes))].ravel()
        return source, matches

    def _anchor_ratios(self, slots: Array) -> Array:
        """(..., r): each anchor's value over that at which it is fixed; NaN where there is none."""
        places = [anchor.slots[0] if anchor else 0 for anchor in self.structure.anchors]
        fixed = [(anchor and anchor.term.fixed) or np.nan for anchor in self.structure.anchors]
        return slots[..., places] / (fixed / self.unit[places])

    def _levelled(self, slots: Array) -> Array:
        """Move each walk's first mean to zero; its level takes that up."""
        if self.structure.has_walk:
            slots, rows = slots.copy(), self.structure.level_references
            values = self.layout.values(slots)
            loading = values.loading[..., self.structure.walks]
            values.mean[...] -= (loading @ solve(loading[..., rows, :], values.mean[..., rows])[..., None])[..., 0]
            values.mean[..., rows] = 0
        return slots
