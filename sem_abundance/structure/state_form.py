"""The model in state-space form, as the tables of plain numbers that the compiled loops read.

The states are those of the system's blocks, and then the errors that covary. The remaining errors are independent, so a
filter can take a year's observations one at a time. Parts of the model that share no state are filtered separately.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import components, diagonal
from sem_abundance.structure.centring import centred_walk, centring_weights
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.entries import ONE, Entries
from sem_abundance.structure.observations import Observations
from sem_abundance.terms.system import System

FLAT = 1e5  # the variance of a standardised mean whose prior is flat


class Subsystem(NamedTuple):
    """m states, those that move first, and their indicators. A cell is (row, column, entry), times its yearly scale."""

    indicators: Array
    states: Array  # (m,) their numbers in the whole form
    moving: int  # the other states keep their values from year to year
    reads: Array  # (p, R, 2): the states that each indicator reads and with which entries, then −1
    moves: Array  # (E, 3) the transition's cells, in the rows that move
    move_scales: Array  # (T, E)
    shocks: Array  # (Q, 3) the innovations' covariance, on and below the diagonal; in the first year, the states' own
    shock_scales: Array  # (T, Q)
    alive: Array  # (T, m + 1): the states that matter each year, in order, and last how many they are


class InnovationGroup(NamedTuple):
    """States whose innovations covary: those of latent variables, or of errors that persist or covary."""

    states: Array
    covariance: Array  # the entry of each cell of their covariance, or −1
    first_year: int  # 1 if the states have lags, since they then start from their stationary distribution


class Dense(NamedTuple):
    """One system as full matrices."""

    design: Array  # (p, m)
    transitions: Array  # (T, m, m)
    shocks: Array  # (T, m, m), the first being the first year's covariance
    noise: Array  # (p,)


def _arrays(system: System) -> list[Array]:
    blocks = (system.structural, *system.own)
    matrices = [matrix for block in blocks for matrix in (block.transition, block.shock, block.first)]
    return [system.mean, system.structural_loading, system.values.slope, system.own_effect, system.noise, *matrices]


class StateForm:
    def __init__(
        self,
        coordinates: Coordinates,
        data: Observations,
        flat_means: Array | None = None,
        mean_variance: float = FLAT,
        only_where_seen: bool = False,
        level_variance: Array | float = 1.0,
    ) -> None:
        """The means of the indicators in `flat_means` (p,) become states, and are integrated out by the filter.

        A latent walk starts with `level_variance`. Where its level or the means are integrated out, any value will do.
        With `only_where_seen`, a centred walk exists only from its indicator's first value to its last.
        """
        self.structure, self.entries = coordinates.structure, Entries(coordinates, _arrays)
        self.years, self.layout = len(data.years), self.structure.layout
        self._data, self._only_where_seen = data, only_where_seen
        self.size = 0
        self._reads: list[tuple[int, int, int]] = []
        self._moves: list[tuple[int, int, int, Array]] = []
        self._shocks: list[tuple[int, int, int, Array]] = []
        self._spans: dict[int, tuple[int, int]] = {}
        self._at_first, self._later = np.eye(1, self.years)[0], np.minimum(np.arange(self.years), 1.0)
        self.innovation_groups: list[InnovationGroup] = []
        self.level_states = np.full(self.layout.p, -1)  # the state that holds each flat mean
        self.walk_states = np.full(self.layout.p, -1)  # and the one that holds each indicator's own walk

        mean, loading, trend, own_effect, noise, *blocks = self.entries.numbers
        flat_means = np.zeros(self.layout.p, dtype=bool) if flat_means is None else flat_means
        self._add_block(*blocks[:3])
        self.latent_states = self.size
        self._reads += [(j, latent, loading[j, latent]) for j, latent in np.argwhere(loading >= 0)]
        for latent in np.flatnonzero(self.structure.walks).tolist():
            self._shocks.append(
                (latent, latent, ONE, np.broadcast_to(level_variance, self.layout.r)[latent] * self._at_first)
            )
        for j in np.flatnonzero(flat_means).tolist():
            self.level_states[j] = state = self._new_states(1, [j])
            self._moves.append((state, state, ONE, self._later))
            self._shocks.append((state, state, ONE, mean_variance * self._at_first))
            if len(seen := np.flatnonzero(~np.isnan(data.values[:, j]))):
                self._spans[state] = seen[0], seen[-1]
        for i, block in enumerate(self.structure.pattern.own, 1):
            transition, shock, first = blocks[3 * i : 3 * i + 3]
            if block.walk:
                self._add_walks(block.members, diagonal(shock))
            else:
                self._add_block(transition, shock, first, block.members)
        self.noise = diagonal(noise).copy()  # (p,) the entry of each independent error's variance, or −1
        if len(held := np.flatnonzero(((noise >= 0) & ~np.eye(len(noise), dtype=bool)).any(1))):
            covariance, self.noise[held] = noise[held[:, None], held], -1
            self._add_block(np.full_like(covariance, -1), covariance, covariance, held)
        self._regressors = mean, loading, trend, own_effect

    @cached_property
    def regressors(self) -> Array:
        """(p, R, 3): what is added to each indicator, as a covariate or −1 for none, and two entries; then −2."""
        mean, loading, trend, own_effect = self._regressors
        rows: list[list[tuple[int, ...]]] = [[(-1, entry, ONE)] if entry >= 0 else [] for entry in mean.tolist()]
        for j, m in np.argwhere(own_effect >= 0):
            rows[j].append((m, own_effect[j, m], ONE))
        for j, latent, m in np.argwhere((loading[..., None] >= 0) & (trend >= 0)):
            rows[j].append((m, loading[j, latent], trend[latent, m]))
        return _padded(rows, 3, -2)

    @cached_property
    def reads(self) -> Array:
        """(3, R): each indicator, a state that it reads, and the entry by which."""
        return np.array(self._reads).T

    @cached_property
    def move_table(self) -> tuple[Array, Array]:
        """As in a Subsystem, for all the states in their own order."""
        return self._table(self._moves)

    @cached_property
    def shock_table(self) -> tuple[Array, Array]:
        """As in a Subsystem, for all the states in their own order."""
        return self._table(self._shocks)

    @cached_property
    def subsystems(self) -> list[Subsystem]:
        if self.layout.r == 1:
            return [self._subsystem(list(range(self.size)), list(range(self.layout.p)))]
        return self.given(np.zeros(self.layout.r, dtype=bool))

    def states_of(self, latents: Array) -> Array:
        """The states that belong to these latent variables (r,)."""
        return np.flatnonzero(latents[self.structure.pattern.latent.members])

    def given(self, latents: Array) -> list[Subsystem]:
        """The parts that are independent once these latent variables (r,) are known."""
        linked = np.zeros((self.size + self.layout.p,) * 2, dtype=bool)
        for u, v, *_ in (*self._moves, *self._shocks):
            linked[u, v] = linked[v, u] = True
        for j, u, _ in self._reads:
            linked[u, self.size + j] = linked[self.size + j, u] = True
        known = self.states_of(latents)
        linked[known], linked[:, known] = False, False
        groups = [group for group in components(linked) if group[-1] >= self.size]
        return [
            self._subsystem([u for u in group if u < self.size], [u - self.size for u in group if u >= self.size])
            for group in groups
        ]

    def dense(self, slots: Array) -> Dense:
        entries, m = np.append(self.entries.of(self.structure.system(slots[None]))[0], 0), self.size
        design, (transitions, shocks) = np.zeros((self.layout.p, m)), np.zeros((2, self.years, m, m))
        for j, u, entry in self._reads:
            design[j, u] = entries[entry]
        for u, v, entry, scale in self._moves:
            transitions[:, u, v] = entries[entry] * scale
        for u, v, entry, scale in self._shocks:
            shocks[:, u, v] += entries[entry] * scale
            shocks[:, v, u] = shocks[:, u, v]
        return Dense(design, transitions, shocks, entries[self.noise])

    def _new_states(self, count: int, readers: Array | list[int]) -> int:
        """The number of the first. Each reader reads the next state in turn."""
        self._reads += [(int(j), self.size + i, ONE) for i, j in enumerate(readers)]
        self.size += count
        return self.size - count

    def _add_block(self, transition: Array, shock: Array, first: Array, readers: Array | None = None) -> None:
        start = self._new_states(len(first), [] if readers is None else readers)
        self._moves += [(start + u, start + v, transition[u, v], self._later) for u, v in np.argwhere(transition >= 0)]
        for cells, scale in ((first, self._at_first), (shock, self._later)):
            self._shocks += [(start + u, start + v, cells[u, v], scale) for u, v in np.argwhere(cells >= 0) if u >= v]
        for group in map(np.array, components(shock >= 0)):
            if (diagonal(covariance := shock[group[:, None], group]) >= 0).all():
                self.innovation_groups.append(InnovationGroup(start + group, covariance, int((transition >= 0).any())))

    def _add_walks(self, members: Array, steps: Array) -> None:
        """A flat mean takes the walk in. Otherwise it needs two states to stay centred."""
        for j, step in zip(members, steps, strict=True):
            if (state := self.level_states[j]) >= 0:
                self.walk_states[j] = state
                self._shocks.append((state, state, step, self._later))
                continue
            self.walk_states[j] = state = self._new_states(2, [j])
            seen = np.flatnonzero(~np.isnan(self._data.values[:, j]))
            span = (seen[0], seen[-1]) if self._only_where_seen and len(seen) else (0, self.years - 1)
            transitions, shocks = centred_walk(centring_weights(self._data, j), *span)
            self._spans[state] = self._spans[state + 1] = span
            years = np.arange(self.years)
            self._moves.append((state, state, ONE, 1.0 * ((span[0] < years) & (years <= span[1]))))
            self._moves += [(state + u, state + 1, ONE, transitions[:, u]) for u in (0, 1)]
            self._shocks += [(state + u, state + v, step, shocks[:, u, v]) for u, v in ((0, 0), (1, 0), (1, 1))]

    def _subsystem(self, states: list[int], indicators: list[int]) -> Subsystem:
        inside = set(states)
        moves = [cell for cell in self._moves if cell[0] in inside and cell[1] in inside]
        kept = {u for u, v, entry, scale in moves if u == v and entry == ONE and scale is self._later}
        kept -= {u for u, v, *_ in moves if u != v}
        states = sorted(states, key=lambda u: u in kept)
        place = {u: i for i, u in enumerate(states)}
        moves = [(place[u], place[v], entry, scale) for u, v, entry, scale in moves if u not in kept]
        shocks = [
            (max(place[u], place[v]), min(place[u], place[v]), entry, scale)
            for u, v, entry, scale in self._shocks
            if u in inside and v in inside
        ]
        reads: list[list[tuple[int, ...]]] = [[] for _ in range(self.layout.p)]
        for j, u, entry in self._reads:
            if u in inside:
                reads[j].append((place[u], entry))
        return Subsystem(
            np.array(indicators, dtype=np.int64),
            np.array(states, dtype=np.int64),
            len(states) - len(kept),
            _padded(reads, 2, -1),
            *self._table(moves),
            *self._table(shocks),
            self._alive(states),
        )

    def _alive(self, states: list[int]) -> Array:
        first, last = np.array([self._spans.get(u, (0, self.years)) for u in states]).reshape(-1, 2).T
        years = np.arange(self.years)[:, None]
        alive = (first <= years) & (years <= last)
        return np.ascontiguousarray(np.column_stack([np.argsort(~alive, axis=1, kind="stable"), alive.sum(1)]))

    def _table(self, cells: list[tuple[int, int, int, Array]]) -> tuple[Array, Array]:
        scales = np.array([cell[3] for cell in cells], dtype=float).reshape(-1, self.years)
        return np.array([cell[:3] for cell in cells], dtype=np.int64).reshape(-1, 3), scales.T.copy()


def _padded(rows: list[list[tuple[int, ...]]], width: int, filler: int) -> Array:
    longest = max(map(len, rows))
    table = [row + [(filler,) * width] * (longest - len(row)) for row in rows]
    return np.array(table, dtype=np.int64).reshape(len(rows), longest, width)
