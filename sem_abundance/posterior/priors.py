"""The prior of a whole model, in the coordinates z in which the posterior is sampled.

Each parameter has the rule that its kind of term gives it, on standardised data, unless the spec asks for a prior.
A reference's loading that only sets the units counts as free. Fixed values, labels, bounds and proper covariances
restrict the prior; they do not reshape it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.cone import covarying_innovations, has_cone
from sem_abundance.estimation.penalty import fitted_scale
from sem_abundance.linalg import cholesky
from sem_abundance.spec import Kind
from sem_abundance.structure.coordinates import coordinates
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Parameter
from sem_abundance.terms import KINDS
from sem_abundance.terms.beliefs import Belief, Pool
from sem_abundance.terms.loading import log_lean
from sem_abundance.terms.rules import Draft, Rule, Scope, Stage, variance_slots
from sem_abundance.terms.system import System

_GRID = 200


class Point(NamedTuple):
    """C points. The log prior is the sum of `densities` and `joint`."""

    system: System
    densities: Array  # (C, d), each coordinate's given the shared ones; NaN outside the prior
    joint: Array  # (C, r + 1): for the mirror image of each latent variable, and last for what could not exist


@dataclass(frozen=True, eq=False)
class _Step:
    """The parameters that have one rule or belief. Each sets its `targets` to its value times the `factors`."""

    how: Rule | Belief
    members: Array  # among the coordinates' parameters
    slots: Array
    z: slice
    targets: Array
    sources: Array
    factors: Array
    lower: Array
    upper: Array
    origin: Array  # of the fitted scale
    unit: Array


class Prior:
    def __init__(self, problem: Problem, estimates: Array) -> None:
        """`estimates` (S,) only pick one of two mirror images, where both are the same model."""
        self.problem, structure, layout = problem, problem.structure, problem.layout
        drawn = [one for one in structure.parameters if one.kind != Kind.MEAN or one.belief]
        self.coordinates = search = coordinates(structure, problem.unit, [*problem.freed_anchors, *drawn])
        self.flat_means = ~np.isin(layout.index.mean, search.first)
        given = layout.values(search.fixed).loading
        c = problem.everything.c[0] - problem.everything.c[0].mean(0)
        self.scope = Scope(
            structure,
            len(c),
            c.T @ c / (len(c) - 1),
            structure.scale_free,
            np.exp(np.log(np.where(given != 0, np.abs(given), 1)).sum(0) / np.maximum((given != 0).sum(0), 1)),
            frozenset(one.slot for one in search.parameters if len(one.entries) == 1 and not one.belief),
        )
        # The sign that each latent variable's loadings are expected to have. One that could be turned over keeps to
        # the side of the estimates, and takes the prior of both mirror images.
        self._expected = np.where(np.sign(given).sum(0) < 0, -1.0, 1.0)
        self._side = estimates * np.isin(np.arange(layout.size), layout.index.loading[:, structure.sign_free])
        self._expected[structure.sign_free & (np.sign(layout.values(estimates).loading).sum(0) < 0)] = -1

        groups: dict[Rule | Belief, list[tuple[int, int]]] = {}
        for i, one in enumerate(search.parameters):
            how, slot = self._how(one)
            groups.setdefault(how, []).append((i, slot))
        # A lone member takes its level's spread into its own, which saves a coordinate.
        pools = [pool for how, members in groups.items() if (pool := _pool(how)) and len(members) > 1]
        self.levels = {pool: i for i, pool in enumerate(dict.fromkeys(pools))}  # the first coordinates
        self.dimension, self.steps = len(self.levels), list[_Step]()
        for how in sorted(groups, key=_stage):
            self._add_step(how, *np.array(groups[how]).T)

    def _how(self, parameter: Parameter) -> tuple[Rule | Belief, int]:
        """Of the terms that share a label, the one whose rule comes first decides."""
        if parameter.belief:
            return parameter.belief, parameter.slot
        rules = [(KINDS[one.term.kind].rule(one.slots[0], self.scope), one.slots[0]) for one in parameter.entries]
        return min(rules, key=lambda pair: pair[0].stage)

    def _add_step(self, how: Rule | Belief, members: Array, slots: Array) -> None:
        search, count = self.coordinates, len(members) if isinstance(how, Belief) or how.span else 0
        sources, targets = np.nonzero(search.matrix[members])
        own = search.matrix[members, slots]
        z, self.dimension = slice(self.dimension, self.dimension + count), self.dimension + count
        factors = search.matrix[members[sources], targets] / own[sources]
        limits = search.lower[members] * own, search.upper[members] * own
        scale = fitted_scale(self.problem, search, members)
        self.steps.append(_Step(how, members, slots, z, targets, sources, factors, *limits, *scale))

    def at(self, z: Array) -> Point:
        """z is (C, d)."""
        draft = Draft(self.scope, np.tile(self.coordinates.fixed, (len(z), 1)))
        densities, joint = np.empty_like(z), np.zeros((len(z), self.problem.layout.r + 1))
        for pool, i in self.levels.items():
            densities[:, i] = -(((z[:, i] - np.log(pool.median)) / pool.level_sd) ** 2) / 2
        for step in self.steps:
            value, density = self._value(step, z[:, step.z], z, draft)
            inside = (step.lower <= value) & (value <= step.upper)
            if density.size:
                densities[:, step.z] = np.where(inside, density, np.nan)
            else:
                joint[~inside.all(1), -1] = np.nan
            draft.slots[:, step.targets] = value[:, step.sources] * step.factors
        if draft.leans:
            joint[:, :-1] = self._lean(draft, densities)
        system = self.problem.structure.system(draft.slots)
        if has_cone(self.problem.structure):
            matrix = covarying_innovations(system)
            joint[:, -1] += 0 * cholesky(matrix + 1e-12 * np.eye(matrix.shape[1]))[:, -1, -1]
        return Point(system, densities, joint)

    def with_new_levels(self, z: Array, rng: np.random.Generator) -> Array:
        """z (C, d), with each pool's level drawn given its members."""
        z = z.copy()
        for pool, level, members in self._pools:
            precision = 1 / pool.level_sd**2 + len(members) / pool.spread**2
            pull = np.log(pool.median) / pool.level_sd**2 + z[:, members].sum(1) / pool.spread**2
            z[:, level] = pull / precision + rng.standard_normal(len(z)) / np.sqrt(precision)
        return z

    def curvature(self, z: Array) -> Array:
        """(d, d): roughly minus the Hessian of the log prior at z (d,), and positive definite."""
        steps = 1e-3 * np.eye(len(z))
        point = self.at(np.concatenate([z[None], z + steps, z - steps]))
        logs = point.densities.sum(1) + point.joint.sum(1)
        bend = (2 * logs[0] - logs[1:].reshape(2, -1).sum(0)) / 1e-6
        curvature = np.diag(np.fmax(bend, 1.0))
        for pool, level, members in self._pools:
            curvature[level, members] = curvature[members, level] = -1 / pool.spread**2
            curvature[members, members] = 1 / pool.spread**2
        return curvature

    @cached_property
    def _pools(self) -> list[tuple[Pool, int, Array]]:
        """Each pool, and the coordinates of its level and of its members."""
        every = np.arange(self.dimension)
        return [
            (pool, level, np.concatenate([every[step.z] for step in self.steps if _pool(step.how) is pool]))
            for pool, level in self.levels.items()
        ]

    def _value(self, step: _Step, own: Array, z: Array, draft: Draft) -> tuple[Array, Array]:
        if isinstance(belief := step.how, Rule):
            return belief(own, step.slots, draft)
        if (pool := _pool(belief)) and pool in self.levels:
            density = -(((own - z[:, self.levels[pool], None]) / pool.spread) ** 2) / 2
        elif pool:
            density = -((own - np.log(pool.median)) ** 2) / (pool.spread**2 + pool.level_sd**2) / 2
        elif belief.power or belief.is_correlation:
            density = belief.log_density(own)
        else:  # the coordinate is standardised, as the others are
            return own, belief.log_density(step.origin + step.unit * own)
        if belief.is_correlation:
            variances = draft.slots[:, variance_slots(self.problem.structure, step.slots)]
            inside = (belief.limits[0] <= own) & (own <= belief.limits[1])
            return own * np.sqrt(variances.prod(2)), np.where(inside, density, np.nan)
        return (np.exp(belief.power * own) - step.origin) / step.unit, density

    def _lean(self, draft: Draft, densities: Array) -> Array:
        """Add each loading's lean towards its expected sign. Returns what the mirror images add."""
        layout, mirrored, side = self.problem.layout, 0.0, 0.0
        for step, (slots, signal, rho) in zip(self._leaning, draft.leans, strict=True):
            latent = layout.ends[slots, 1] - layout.p
            rho, member = np.where(np.isnan(rho), 0, rho), latent[:, None] == np.arange(layout.r)
            densities[:, step.z] += (upright := log_lean(self._expected[latent] * rho))
            mirrored = mirrored + (log_lean(-self._expected[latent] * rho) - upright) @ member
            side = side + signal * self._side[slots] @ member
        both = np.where(np.asarray(side) < 0, np.nan, np.logaddexp(0, mirrored))
        return np.where(self.problem.structure.sign_free, both, 0)

    @cached_property
    def joint_coordinates(self) -> Array:
        """(r + 1, d): the coordinates on which each joint term depends."""
        structure, layout, reach = self.problem.structure, self.problem.layout, self.reach()
        signals = np.zeros((layout.r, self.dimension), dtype=bool)
        for step in self._leaning:
            signals[layout.ends[step.slots, 1] - layout.p, np.arange(self.dimension)[step.z]] = True
        covarying = reach[:, np.concatenate([structure.correlated, layout.p + structure.covarying])].any(1)
        return np.vstack([signals & structure.sign_free[:, None], covarying])

    @cached_property
    def _leaning(self) -> list[_Step]:
        return [step for step in self.steps if isinstance(step.how, Rule) and step.how.stage == Stage.LOADING]

    def coordinates_of(self, slots: Array) -> Array:
        """A z (d,) that gives about these slots, strictly inside their bounds."""
        z, filled = np.zeros(self.dimension), np.tile(self.coordinates.fixed, (_GRID, 1))
        for step in self.steps:
            margin = np.minimum(0.01 * (step.upper - step.lower), 1e-3)
            wanted, draft = (
                np.clip(slots[step.slots], step.lower + margin, step.upper - margin),
                Draft(self.scope, filled),
            )
            if isinstance(step.how, Belief):
                z[step.z] = self._belief_coordinates(step, wanted, filled[0])
                if (pool := _pool(step.how)) and pool in self.levels:
                    z[self.levels[pool]] = z[step.z].mean()
            elif step.how.span:
                grid = np.linspace(*step.how.span, _GRID)
                values = step.how(np.tile(grid[:, None], len(wanted)), step.slots, draft)[0]
                for i, (value, column) in enumerate(zip(wanted, values.T, strict=True)):
                    z[step.z.start + i] = np.interp(value, column, grid)
                    inside = grid[(step.lower[i] < column) & (column < step.upper[i])]
                    if len(inside):  # between two points of the grid, the line may cross a bound
                        z[step.z.start + i] = np.clip(z[step.z.start + i], inside[0], inside[-1])
            every = np.tile(z, (_GRID, 1))
            filled[:, step.targets] = (
                self._value(step, every[:, step.z], every, draft)[0][:, step.sources] * step.factors
            )
        return z

    def _belief_coordinates(self, step: _Step, wanted: Array, filled: Array) -> Array:
        belief = step.how
        assert isinstance(belief, Belief)
        if belief.is_correlation:
            root = np.sqrt(filled[variance_slots(self.problem.structure, step.slots)].prod(1))
            return np.clip(wanted / root, *belief.bulk)
        return np.log(step.origin + step.unit * wanted) / belief.power if belief.power else wanted

    def reach(self) -> Array:
        """(d, p + r): the variables whose own equations each coordinate is part of. A pool's level is in none."""
        layout, found = (
            self.problem.layout,
            np.zeros((self.dimension, self.problem.layout.p + self.problem.layout.r), bool),
        )
        for step in self.steps:
            if step.z.stop > step.z.start:  # a covariance's two slots act on its two variables
                found[step.z.start + step.sources, layout.ends[step.targets, 0]] = True
        return found


def _pool(how: Rule | Belief) -> Pool | None:
    return how.source if isinstance(how, Belief) and isinstance(how.source, Pool) else None


def _stage(how: Rule | Belief) -> float:
    """A belief's value depends on no other, unless it is of a correlation."""
    if isinstance(how, Belief):
        return Stage.CORRELATION if how.is_correlation else -1
    return how.stage
