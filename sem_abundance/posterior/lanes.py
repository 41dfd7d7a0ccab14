"""The likelihood of many sets of values at once, and draws of their states, by the compiled filter."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import cholesky, components
from sem_abundance.structure.problem import Sample
from sem_abundance.structure.state_form import Part, StateForm
from sem_abundance.terms.system import System


class Augmented(NamedTuple):
    """What the sampler has added to the data. The last axis runs over the chains, or is 1 for all."""

    y: Array  # (T, p, L), with the censored values filled in
    inflation: Array  # (T, p, L), each value's own error variance over the indicator's


class Lanes:
    def __init__(self, form: StateForm, sample: Sample) -> None:
        (y,), (known,), (self.c,) = sample
        self.form, self.seen, self.known = form, np.ascontiguousarray(~np.isnan(y)), known[..., None]
        self.plain = Augmented(np.nan_to_num(y)[..., None], np.ones((1, 1, 1)))
        self.has_noise = (form.noise >= 0)[:, None]
        self._none = np.empty((0, 0, 0))

    def log_likelihoods(
        self, system: System, data: Augmented, parts: list[Part], given: tuple[Array, Array] | None = None
    ) -> Array:
        """(L, parts), up to constants. `given` is which latent variables (r,) are known, and the states (T, M, L)."""
        s, y, noise = self._inputs(system, data)
        pushes = self._none
        if given:
            known = np.flatnonzero(given[0])
            u = np.tile(given[1][:, known], s.shape[1] // given[1].shape[2])
            for latent, own in zip(known, u.swapaxes(0, 1), strict=True):
                y -= system.loading[..., latent].T * own[:, None]
            if system.outline.present.path[np.ix_(~given[0], known)].any():
                s, pushes = self._cut_off(system, known, u)
        found = np.empty((s.shape[1], len(parts)))
        for i, part in enumerate(parts):
            F, v, _ = self._filter(part, s, y, noise, pushes, keep_gains=False)
            found[:, i] = (np.log(F) + v * v / F).sum(0)
        return found / -2

    def cost(self, part: Part) -> float:
        """About how many multiplications one pass of the filter takes."""
        return self.seen[:, part.indicators].sum(1) @ (part.alive[:, -1] + 4) ** 2 / 2

    def information(self, system: System, step: float) -> Array:
        """(d, d): Fisher's, at the first of 1 + d sets of values. Each of the others is a step along one coordinate."""
        inputs, roots = self._inputs(system, self.plain), []
        for part in self.form.parts:
            F, v, _ = self._filter(part, *inputs, self._none, keep_gains=False)
            roots += [(v[:, 1:] - v[:, :1]) / np.sqrt(F[:, :1]), np.log(F[:, 1:] / F[:, :1]) / np.sqrt(2)]
        root = np.nan_to_num(np.concatenate(roots)) / step
        return root.T @ root

    def draw(self, system: System, data: Augmented, rng: np.random.Generator) -> Array:
        """(T, M, L): the states given the data. Disturbances are simulated, and the smoother corrects them."""
        from sem_abundance.kernels.lanes import smooth_lanes

        s, y, noise = self._inputs(system, data)
        y[self.seen] -= np.sqrt(noise[self.seen]) * rng.standard_normal((self.seen.sum(), s.shape[1]))
        states = self._disturbances(s, rng)
        for part in self.form.parts:
            F, v, K = self._filter(part, s, y, noise, states, keep_gains=True)
            back = np.zeros((len(y), len(part.states), s.shape[1]))
            smooth_lanes(s, self.seen, *part, v / F, K, back, states)
        return states

    def expected(self, system: System, states: Array) -> Array:
        """(T, p, L): each value less its independent errors."""
        s, expected = self.form.entries.of(system).T, self._offsets(system)
        indicator, state, entry = self.form.reads
        terms = states[:, state] * s[entry]
        return expected + (indicator == np.arange(self.form.layout.p)[:, None]).astype(float) @ terms

    def own_variances(self, system: System) -> Array:
        """(p, L): of the errors that are no states."""
        return np.einsum("ljj->jl", system.noise) * self.has_noise

    def _offsets(self, system: System) -> Array:
        if not self.form.layout.q:
            return system.mean.T
        return system.mean.T + np.tensordot(self.c, system.effect.T, 1)

    def _inputs(self, system: System, data: Augmented) -> tuple[Array, Array, Array]:
        s = np.ascontiguousarray(self.form.entries.of(system).T)
        y, noise = np.empty((2, *self.seen.shape, s.shape[1]))
        offsets, variances = self._offsets(system), self.own_variances(system)
        for out, own, by_lane, join in (
            (y, data.y, offsets, np.subtract),
            (noise, data.inflation, variances, np.multiply),
        ):
            turns = (-1, own.shape[2]) if own.shape[2] > 1 else (1, -1)  # the lanes run through the chains in turn
            join(
                own[:, :, None], by_lane.reshape(*by_lane.shape[:-1], *turns), out=out.reshape(*self.seen.shape, *turns)
            )
        noise += self.known
        return s, y, noise

    def _filter(
        self, part: Part, s: Array, y: Array, noise: Array, pushes: Array, keep_gains: bool
    ) -> tuple[Array, Array, Array]:
        from sem_abundance.kernels.lanes import filter_lanes

        m, lanes, n = len(part.states), s.shape[1], int(self._counts[part.indicators].sum())
        F, v, K = np.empty((n, lanes)), np.empty((n, lanes)), np.zeros((max(n, 1) if keep_gains else 1, m, lanes))
        work = np.empty((m, m + 1, lanes)), np.empty((m + 1, m + 1, lanes))
        filter_lanes(s, y, noise, pushes, self.seen, *part, *work, F, v, K)
        return F, v, K

    @cached_property
    def _counts(self) -> Array:
        return self.seen.sum(0)

    def _cut_off(self, system: System, known: Array, u: Array) -> tuple[Array, Array]:
        """The entries without the paths from the known latent variables, and what those add to the others each year."""
        pushes, slots = np.zeros((len(u), self.form.size, u.shape[2])), system.values.slots.copy()
        pushes[:, : self.form.layout.r] = np.einsum("lij,tjl->til", system.values.path[..., known], u)
        self.form.layout.values(slots).path[..., known] = 0
        return np.ascontiguousarray(self.form.entries.of(self.form.structure.system(slots)).T), pushes

    def _disturbances(self, s: Array, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal((len(self.seen), self.form.size, s.shape[1]))
        (cells, scales), joined = self.form.shock_table, self._joined
        alone = np.flatnonzero(~np.isin(cells[:, 0], np.concatenate([[], *joined]))) if joined else slice(None)
        variances = (
            scales[:, None, alone] * (cells[alone, 0] == np.arange(self.form.size)[:, None]) @ s[cells[alone, 2]]
        )
        disturbances = np.sqrt(np.maximum(variances, 0)) * normals
        for group in joined:
            own = np.isin(cells[:, 0], group)
            (u, v), entries = np.searchsorted(group, cells[own, :2]).T, s[cells[own, 2]]
            kinds, kind_of_year = np.unique(scales[:, own], axis=0, return_inverse=True)
            for i, scale in enumerate(kinds):
                matrix = np.zeros((len(group), len(group), s.shape[1]))
                np.add.at(matrix, (u, v), scale[:, None] * entries)
                ridge = (1e-12 * np.trace(matrix) + 1e-30)[:, None, None] * np.eye(len(group))
                years = np.flatnonzero(kind_of_year.ravel() == i)[:, None]
                root = cholesky(np.moveaxis(matrix, 2, 0) + ridge)  # it reads the lower triangle
                disturbances[years, group] = (root @ normals[years, group].T).T
        return disturbances

    @cached_property
    def _joined(self) -> list[Array]:
        """The groups of states whose disturbances covary."""
        linked, cells = np.zeros((self.form.size,) * 2, dtype=bool), self.form.shock_table[0]
        linked[cells[:, 0], cells[:, 1]] = linked[cells[:, 1], cells[:, 0]] = True
        return [np.array(group) for group in components(linked) if len(group) > 1]
