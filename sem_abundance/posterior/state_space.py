"""The likelihood of normal data and draws of the states, by the Kalman filter, for L sets of parameters at once.

L is a multiple of the number of chains C, and set l is given the data of chain l mod C.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import cholesky, components, inverse, log_product
from sem_abundance.posterior.parts.exact import NormalData
from sem_abundance.posterior.parts.part import GivenStates
from sem_abundance.posterior.paths import Paths, paths_of
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import StateForm, Subsystem
from sem_abundance.terms.system import System

_COSTLY = 5e4  # multiplications
_NO_INTERCEPTS = np.empty((0, 0, 0))
_RIDGE = 1e-12  # relative to its trace, makes a singular covariance positive definite


class Inputs(NamedTuple):
    """The first arguments of `kalman_filter`."""

    entries: Array  # (N, L)
    y: Array  # (n, L)
    noise: Array  # (n, L)
    intercepts: Array  # (T, M, L), or empty
    shock_weights: Array  # (T, G + 1, L)
    shock_groups: Array  # (M,)


class _Filtered(NamedTuple):
    variances: Array  # F, of the prediction errors
    errors: Array  # v
    gains: Array  # K

    @property
    def log_likelihood(self) -> Array:
        """(L,), up to a constant, by the prediction error decomposition."""
        return -(log_product(self.variances) + np.einsum("nl,nl->l", self.errors / self.variances, self.errors)) / 2


class StateSpace:
    def __init__(self, problem: Problem, form: StateForm) -> None:
        self.form = form
        self.data = problem.data
        self.subsystem_count = len(form.subsystems)
        seen = problem.data.seen
        self.year_of_value, self.indicator_of_value = np.nonzero(seen)
        self.rows = np.full(seen.shape, -1, dtype=np.int64)
        self.rows[seen] = np.arange(seen.sum())
        self.values_per_indicator = seen.sum(0)
        self.covariates = problem.everything.c[0, self.year_of_value]  # (n, q)
        self.shock_groups = np.full(form.size, len(form.innovation_groups), dtype=np.int64)
        for number, group in enumerate(form.innovation_groups):
            self.shock_groups[group.states] = number

    @property
    def is_costly(self) -> bool:
        """Whether the filter's arithmetic takes longer than the calls that prepare it."""
        return self.cost > _COSTLY

    @cached_property
    def cost(self) -> float:
        """About how many multiplications one set of parameters takes."""
        per_value = [(one.alive[:, -1] + 4) ** 2 / 2 for one in self.form.subsystems]
        values = [self.data.seen[:, one.indicators].sum(1) for one in self.form.subsystems]
        return float(np.vdot(per_value, values))

    def log_likelihoods(self, system: System, data: NormalData) -> Array:
        """(L, subsystems), with all the states integrated out."""
        inputs = self.inputs(system, data)
        return np.column_stack([self._filter(one, inputs).log_likelihood for one in self.form.subsystems])

    def log_likelihoods_given(self, known: "KnownLatents", states: Array, system: System, data: NormalData) -> Array:
        """(L, known.subsystems), given some of the `states` (T, M, C) and with the others integrated out."""
        inputs = self.inputs(system, data)
        chains = states.shape[2]
        entries = _by_chain(inputs.entries, chains)
        y = _by_chain(inputs.y, chains)
        for state, readers in known.reads:
            loadings = entries[readers.entries]
            y[readers.values] -= loadings * states[self.year_of_value[readers.values], state, None]
        if len(known.feeds):
            intercepts = np.zeros((*states.shape[:2], inputs.y.shape[1]))
            for state, source, entry in known.feeds:
                _by_chain(intercepts, chains)[1:, state] += entries[entry] * states[:-1, source, None]
            inputs = inputs._replace(intercepts=intercepts)
        return np.column_stack([self._filter(one, inputs).log_likelihood for one in known.subsystems])

    def information(self, system: System, data: NormalData, step: float) -> Array:
        """(d, d): Fisher's information, from the prediction errors v and their variances F (Harvey 1989, 3.4.69).

        It is taken at the first of 1 + d sets of parameters. Each of the others is a `step` along one coordinate.
        """
        inputs = self.inputs(system, data)
        roots = []
        for subsystem in self.form.subsystems:
            F, v, _ = self._filter(subsystem, inputs)
            roots.append((v[:, 1:] - v[:, :1]) / np.sqrt(F[:, :1]))
            roots.append(np.log(F[:, 1:] / F[:, :1]) / np.sqrt(2))
        root = np.nan_to_num(np.concatenate(roots)) / step
        return root.T @ root

    def draw_states(self, system: System, data: NormalData, rng: np.random.Generator) -> Array:
        """(T, M, L), by the simulation smoother of Durbin and Koopman (2002).

        Innovations and errors are drawn from their priors, and the smoother then corrects them towards the data.
        """
        from sem_abundance.kernels.kalman import kalman_smoother

        inputs = self.inputs(system, data)
        errors = np.sqrt(inputs.noise) * rng.standard_normal(inputs.noise.shape)
        states = self._draw_innovations(inputs, rng)
        inputs = inputs._replace(y=inputs.y - errors, intercepts=states)
        years, _, count = states.shape
        for subsystem in self.form.subsystems:
            F, v, K = self._filter(subsystem, inputs, keep_gains=True)
            work = np.zeros((years, len(subsystem.states), count)), np.empty(count)
            model: tuple = (inputs.entries, inputs.shock_weights, inputs.shock_groups, self.rows, *subsystem)
            arguments: tuple = (*model, v / F, K, *work, states)
            kalman_smoother(*arguments)
        return states

    def draw(self, system: System, data: NormalData, rng: np.random.Generator) -> tuple[Array, Paths]:
        states = self.draw_states(system, data, rng)
        return states, paths_of(self.form, self.data, system, states)

    def given_states(self, system: System, states: Array) -> GivenStates:
        entries = self.form.entries.of(system).T
        indicators, read, entry = self.form.reads
        signal = np.zeros((len(states), self.form.layout.p, states.shape[2]))
        for cells in self._reads_in_turns:
            signal[:, indicators[cells]] += entries[entry[cells]] * states[:, read[cells]]
        return GivenStates(
            expected=self._regression(system) + signal[self.data.seen],
            error_variance=self._error_variance(system),
            innovation_squares=self._innovation_squares(entries, states),
        )

    def _innovation_squares(self, entries: Array, states: Array) -> Array:
        """(T, G, C): e′ Q⁻¹ e, for each group's innovations e = state[t] − T state[t − 1]."""
        innovations = states.copy()
        for state, source, entry in self._moves_in_groups:
            innovations[1:, state] -= entries[entry] * states[:-1, source]
        squares = np.empty((len(states), len(self.form.innovation_groups), states.shape[2]))
        for number, (own, cells, _) in enumerate(self.form.innovation_groups):
            if len(own) == 1:
                squares[:, number] = innovations[:, own[0]] ** 2 / entries[cells[0, 0]]
            else:
                covariance = (entries[cells] * (cells >= 0)[..., None]).T + _RIDGE * np.eye(len(own))
                e = innovations[:, own].T
                squares[:, number] = (e * (inverse(covariance) @ e)).sum(1).T
        return squares

    def _regression(self, system: System) -> Array:
        """(n, L): what the means and the covariates add to each value."""
        total = system.mean.T[self.indicator_of_value]
        for covariate, effect in zip(self.covariates.T, system.effect.T, strict=True):
            total += covariate[:, None] * effect[self.indicator_of_value]
        return total

    def _error_variance(self, system: System) -> Array:
        """(n, L): of each value's own error, unless that is a state."""
        is_independent = self.form.noise >= 0
        return (np.einsum("ljj->jl", system.noise) * is_independent[:, None])[self.indicator_of_value]

    def inputs(self, system: System, data: NormalData) -> Inputs:
        entries = np.ascontiguousarray(self.form.entries.of(system).T)
        count = entries.shape[1]
        years, groups, chains = data.shock_weights.shape
        y = data.values[:, None] - _by_chain(self._regression(system), chains)
        noise = data.error_weights[:, None] * _by_chain(self._error_variance(system), chains)
        noise += data.sampling_variances[:, None]
        shock_weights = np.ones((years, groups + 1, count))
        _by_chain(shock_weights, chains)[:, :-1] = data.shock_weights[:, :, None]
        return Inputs(entries, _flattened(y), _flattened(noise), _NO_INTERCEPTS, shock_weights, self.shock_groups)

    def _filter(self, subsystem: Subsystem, inputs: Inputs, keep_gains: bool = False) -> _Filtered:
        from sem_abundance.kernels.kalman import kalman_filter

        m = len(subsystem.states)
        n = int(self.values_per_indicator[subsystem.indicators].sum())
        count = inputs.entries.shape[1]
        gains = np.zeros((max(n, 1) if keep_gains else 1, m, count))
        filtered = _Filtered(np.empty((n, count)), np.empty((n, count)), gains)
        work = np.zeros((2, m + 1, m + 1, count))
        arguments: tuple = (*inputs, self.rows, *subsystem, *work, *filtered)
        kalman_filter(*arguments)
        return filtered

    def _draw_innovations(self, inputs: Inputs, rng: np.random.Generator) -> Array:
        """(T, M, L), from their prior. In the first year they are the states themselves."""
        cells, scales = self.form.shock_table
        state, partner, entry = cells.T
        shape = len(self.rows), self.form.size, inputs.entries.shape[1]
        normals = rng.standard_normal(shape)
        variances = np.zeros(shape)
        for own in self._variances_in_turns:
            variances[:, state[own]] += scales[:, own, None] * inputs.entries[entry[own]]
        innovations = np.sqrt(np.maximum(variances, 0)) * normals
        for group in self._covarying_states:
            own = np.isin(state, group)
            place = np.searchsorted(group, state[own]), np.searchsorted(group, partner[own])
            patterns, pattern_of_year = np.unique(scales[:, own], axis=0, return_inverse=True)
            for i, pattern in enumerate(patterns):
                covariance = np.zeros((len(group), len(group), shape[2]))  # only its lower triangle is read
                np.add.at(covariance, place, pattern[:, None] * inputs.entries[entry[own]])
                ridge = (_RIDGE * np.trace(covariance) + 1e-30)[:, None, None] * np.eye(len(group))
                root = cholesky(np.moveaxis(covariance, 2, 0) + ridge)
                years = np.flatnonzero(pattern_of_year.ravel() == i)[:, None]
                innovations[years, group] = (root @ normals[years, group].T).T
        innovations *= np.sqrt(inputs.shock_weights)[:, self.shock_groups]
        return innovations

    @cached_property
    def _reads_in_turns(self) -> list[Array]:
        return _in_turns(self.form.reads[0])

    @cached_property
    def _variances_in_turns(self) -> list[Array]:
        state, partner, _ = self.form.shock_table[0].T
        variances = np.flatnonzero(state == partner)
        return [variances[turn] for turn in _in_turns(state[variances])]

    @cached_property
    def _moves_in_groups(self) -> list[list[int]]:
        """The transition's cells in the rows of the innovation groups."""
        cells = self.form.move_table[0]
        return cells[self.shock_groups[cells[:, 0]] < len(self.form.innovation_groups)].tolist()

    @cached_property
    def _covarying_states(self) -> list[Array]:
        state, partner, _ = self.form.shock_table[0].T
        linked = np.zeros((self.form.size, self.form.size), dtype=bool)
        linked[state, partner] = linked[partner, state] = True
        return [np.array(group) for group in components(linked) if len(group) > 1]


class _Readers(NamedTuple):
    values: Array  # the rows of the values that read a state
    entries: Array  # the entry by which each reads it


class KnownLatents:
    """What is left of a model when some latent variables are known: subsystems, with those variables as regressors."""

    def __init__(self, space: StateSpace, latents: Array) -> None:
        form = space.form
        known = form.states_of(latents)
        self.subsystems = form.given(latents)
        self.reads: list[tuple[int, _Readers]] = []
        indicator, state, entry = form.reads
        for one in np.intersect1d(known, state).tolist():
            entry_of_indicator = np.full(form.layout.p, -1)
            entry_of_indicator[indicator[state == one]] = entry[state == one]
            entry_of_value = entry_of_indicator[space.indicator_of_value]
            values = np.flatnonzero(entry_of_value >= 0)
            self.reads.append((one, _Readers(values, entry_of_value[values])))
        moves = form.move_table[0]
        self.feeds = moves[~np.isin(moves[:, 0], known) & np.isin(moves[:, 1], known)].tolist()


def _by_chain(by_set: Array, chains: int) -> Array:
    """A view of (..., L) as (..., L / C, C)."""
    return by_set.reshape(*by_set.shape[:-1], -1, chains)


def _flattened(by_chain: Array) -> Array:
    """From (n, L / C, C) to (n, L)."""
    return np.ascontiguousarray(by_chain.reshape(len(by_chain), -1))


def _in_turns(targets: Array) -> list[Array]:
    """The positions of `targets`, in sets that hold no target twice. Indexing can then add a whole set at once."""
    earlier = np.tril(targets[:, None] == targets, -1).sum(1)
    return [np.flatnonzero(earlier == turn) for turn in range(earlier.max(initial=-1) + 1)]
