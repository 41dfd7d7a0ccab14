"""The prior of a whole model, in the coordinates z in which the posterior is sampled.

Each parameter has the standard rule that its kind of term gives it, on standardised data, unless the spec states a
prior or names a set of them. A reference's loading that only sets the units counts as free. Fixed values, labels,
bounds and proper covariances restrict the prior; they do not reshape it.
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
from sem_abundance.terms.loading import log_sign_prior
from sem_abundance.terms.standard_priors import PartialModel, Scope, Stage, StandardPrior, variance_slots
from sem_abundance.terms.stated_priors import Pool, StatedPrior
from sem_abundance.terms.system import System

_GRID = 200  # points on which a rule is inverted
_MARGIN = 1e-3  # by which a starting value stays inside its bounds
_STEP = 1e-3  # of a second difference


class PriorPoint(NamedTuple):
    """C points. The log prior is the sum of `densities` and `joint`, and is NaN outside the prior."""

    system: System
    densities: Array  # (C, d) each coordinate's, given its pool's level
    joint: Array  # (C, r + 1) for the mirror image of each latent variable, and last for what could not exist


@dataclass(frozen=True, eq=False)
class _Family:
    """The k parameters that have one prior. Each sets the slots in `targets` to its value times the `factors`."""

    prior: StandardPrior | StatedPrior
    members: Array  # (k,) their numbers among the parameters
    slots: Array  # (k,) the first slot of each
    z: slice  # their coordinates; empty if the rule leaves nothing to sample
    targets: Array
    sources: Array  # the member behind each target
    factors: Array
    lower: Array  # (k,) standardised
    upper: Array
    origin: Array  # (k,) a value is origin + unit × standardised on the fitted scale
    unit: Array

    @property
    def pool(self) -> Pool | None:
        return _pool_of(self.prior)


class JointPrior:
    """The first coordinates are the levels of the pools. The others come family after family."""

    def __init__(self, problem: Problem, estimates: Array) -> None:
        """`estimates` (S,) only pick one of two mirror images, where both are the same model."""
        self.problem = problem
        structure = problem.structure
        sampled = [one for one in structure.parameters if one.kind != Kind.MEAN or one.stated_prior]
        self.coordinates = coordinates(structure, problem.unit, [*problem.freed_anchors, *sampled])
        self.flat_means = ~np.isin(problem.layout.index.mean, self.coordinates.first)
        self.scope = self._scope()
        self._expected_sign, self._estimated_loadings = self._signs(estimates)

        by_prior: dict[StandardPrior | StatedPrior, list[tuple[int, int]]] = {}
        for number, parameter in enumerate(self.coordinates.parameters):
            prior, slot = self._prior_of(parameter)
            by_prior.setdefault(prior, []).append((number, slot))
        # A pool with one member needs no level: that member takes the level's spread into its own.
        pools = [pool for prior, members in by_prior.items() if (pool := _pool_of(prior)) and len(members) > 1]
        self.levels = {pool: coordinate for coordinate, pool in enumerate(dict.fromkeys(pools))}
        self.dimension = len(self.levels)
        self.families: list[_Family] = []
        for prior in sorted(by_prior, key=_stage):
            self.families.append(self._family(prior, *np.array(by_prior[prior]).T))
            self.dimension = self.families[-1].z.stop

    def at(self, z: Array) -> PriorPoint:
        """The model and the log prior at z (C, d)."""
        structure = self.problem.structure
        so_far = PartialModel(self.scope, np.tile(self.coordinates.fixed, (len(z), 1)))
        densities = np.empty_like(z)
        joint = np.zeros((len(z), structure.layout.r + 1))
        for pool, level in self.levels.items():
            densities[:, level] = _log_normal(z[:, level], np.log(pool.median), pool.level_sd)
        for family in self.families:
            values, density = self._values(family, z, so_far)
            is_inside = (family.lower <= values) & (values <= family.upper)
            if density.size:
                densities[:, family.z] = np.where(is_inside, density, np.nan)
            else:
                joint[~is_inside.all(1), -1] = np.nan
            so_far.slots[:, family.targets] = values[:, family.sources] * family.factors
        if so_far.signals:
            joint[:, :-1] = self._add_sign_priors(so_far, densities)
        system = structure.system(so_far.slots)
        if has_cone(structure):
            covariance = covarying_innovations(system)
            is_proper = np.isfinite(cholesky(covariance + 1e-12 * np.eye(covariance.shape[1]))[:, -1, -1])
            joint[~is_proper, -1] = np.nan
        return PriorPoint(system, densities, joint)

    def with_new_levels(self, z: Array, rng: np.random.Generator) -> Array:
        """z (C, d), with each pool's level drawn from its normal distribution given the members."""
        z = z.copy()
        for pool, level, members in self._pools:
            precision = 1 / pool.level_sd**2 + len(members) / pool.spread**2
            weighted_sum = np.log(pool.median) / pool.level_sd**2 + z[:, members].sum(1) / pool.spread**2
            z[:, level] = weighted_sum / precision + rng.standard_normal(len(z)) / np.sqrt(precision)
        return z

    def curvature(self, z: Array) -> Array:
        """(d, d): roughly minus the Hessian of the log prior at z (d,), and positive definite."""
        steps = _STEP * np.eye(len(z))
        point = self.at(np.vstack([z, z + steps, z - steps]))
        logs = point.densities.sum(1) + point.joint.sum(1)
        second_differences = (2 * logs[0] - logs[1:].reshape(2, -1).sum(0)) / _STEP**2
        curvature = np.diag(np.fmax(second_differences, 1.0))
        for pool, level, members in self._pools:
            curvature[level, members] = curvature[members, level] = -1 / pool.spread**2
            curvature[members, members] = 1 / pool.spread**2
        return curvature

    def coordinates_of(self, slots: Array) -> Array:
        """A z (d,) that gives about these slots, strictly inside their bounds."""
        z = np.zeros(self.dimension)
        filled = np.tile(self.coordinates.fixed, (_GRID, 1))  # a family may depend on the values of earlier ones
        for family in self.families:
            margin = np.minimum(0.01 * (family.upper - family.lower), _MARGIN)
            wanted = np.clip(slots[family.slots], family.lower + margin, family.upper - margin)
            so_far = PartialModel(self.scope, filled)
            if isinstance(family.prior, StatedPrior):
                z[family.z] = self._stated_coordinates(family, family.prior, wanted, filled[0])
            elif family.prior.span:
                z[family.z] = _coordinates_on_grid(family, family.prior, wanted, so_far)
            if family.pool in self.levels:
                z[self.levels[family.pool]] = z[family.z].mean()
            values, _ = self._values(family, np.tile(z, (_GRID, 1)), so_far)
            filled[:, family.targets] = values[:, family.sources] * family.factors
        return z

    @cached_property
    def kind_of_coordinate(self) -> Array:
        """(d,): the kind of term of each coordinate, or −1 for a pool's level."""
        kinds = np.full(self.dimension, -1)
        for family in self._sampled_families:
            kinds[family.z] = [self.coordinates.parameters[member].kind for member in family.members]
        return kinds

    @cached_property
    def acts_on(self) -> Array:
        """(d, p + r): the variables whose own equations each coordinate is part of. A pool's level is in none."""
        layout = self.problem.layout
        acts_on = np.zeros((self.dimension, layout.p + layout.r), dtype=bool)
        for family in self._sampled_families:  # a covariance's two slots act on its two variables
            acts_on[family.z.start + family.sources, layout.ends[family.targets, 0]] = True
        return acts_on

    @cached_property
    def joint_coordinates(self) -> Array:
        """(r + 1, d): the coordinates on which each joint term depends."""
        structure, layout = self.problem.structure, self.problem.layout
        loadings = np.zeros((layout.r, self.dimension), dtype=bool)
        for family in self._standard_loadings:
            loadings[layout.ends[family.slots, 1] - layout.p, np.arange(self.dimension)[family.z]] = True
        covarying = np.concatenate([structure.covarying_errors, layout.p + structure.covarying_latents])
        return np.vstack([loadings & structure.sign_free[:, None], self.acts_on[:, covarying].any(1)])

    def _values(self, family: _Family, z: Array, so_far: PartialModel) -> tuple[Array, Array]:
        """A family's standardised values (C, k), and the log density of each of its coordinates."""
        own, prior, pool = z[:, family.z], family.prior, family.pool
        if isinstance(prior, StandardPrior):
            return prior(own, family.slots, so_far)
        if prior.is_correlation:
            variances = so_far.slots[:, variance_slots(self.problem.structure, family.slots)]
            is_inside = (prior.limits[0] <= own) & (own <= prior.limits[1])
            return own * np.sqrt(variances.prod(2)), np.where(is_inside, prior.log_density(own), np.nan)
        if not prior.power:  # the coordinate is the standardised value itself
            return own, prior.log_density(family.origin + family.unit * own)
        if pool is None:
            density = prior.log_density(own)
        elif pool in self.levels:
            density = _log_normal(own, z[:, self.levels[pool], None], pool.spread)
        else:
            density = _log_normal(own, np.log(pool.median), np.hypot(pool.spread, pool.level_sd))
        return (np.exp(prior.power * own) - family.origin) / family.unit, density

    def _add_sign_priors(self, so_far: PartialModel, densities: Array) -> Array:
        """Add each standard loading's prior for its sign to `densities`. Returns (C, r) what the mirror images add.

        A latent variable that could be turned over keeps to the side of the estimates, with the prior of both images.
        """
        layout = self.problem.layout
        mirrored = np.zeros((len(densities), layout.r))  # the log prior of the mirror image, over this image's
        agreement = np.zeros_like(mirrored)  # with the estimates
        for family, (slots, signal, correlation) in zip(self._standard_loadings, so_far.signals, strict=True):
            latent = layout.ends[slots, 1] - layout.p
            of_latent = latent[:, None] == np.arange(layout.r)
            as_expected = self._expected_sign[latent] * np.where(np.isnan(correlation), 0, correlation)
            upright = log_sign_prior(as_expected)
            densities[:, family.z] += upright
            mirrored += (log_sign_prior(-as_expected) - upright) @ of_latent
            agreement += signal * self._estimated_loadings[slots] @ of_latent
        both_images = np.where(agreement < 0, np.nan, np.logaddexp(0, mirrored))
        return np.where(self.problem.structure.sign_free, both_images, 0)

    def _scope(self) -> Scope:
        problem = self.problem
        covariates = problem.everything.c[0] - problem.everything.c[0].mean(0)
        fixed = np.abs(problem.layout.values(self.coordinates.fixed).loading)
        log_fixed = np.log(np.where(fixed > 0, fixed, 1))
        parameters = self.coordinates.parameters
        return Scope(
            outline=problem.structure,
            years=len(covariates),
            covariates=covariates.T @ covariates / (len(covariates) - 1),
            scale_free=problem.structure.scale_free,
            gain=np.exp(log_fixed.sum(0) / np.maximum((fixed > 0).sum(0), 1)),
            alone=frozenset(one.slot for one in parameters if len(one.entries) == 1 and not one.stated_prior),
        )

    def _signs(self, estimates: Array) -> tuple[Array, Array]:
        """The sign (r,) expected of each latent variable's loadings, and the estimates (S,) of those that may turn."""
        layout, sign_free = self.problem.layout, self.problem.structure.sign_free
        fixed_are_negative = np.sign(layout.values(self.coordinates.fixed).loading).sum(0) < 0
        estimates_are_negative = np.sign(layout.values(estimates).loading).sum(0) < 0
        expected = np.where(fixed_are_negative | (sign_free & estimates_are_negative), -1.0, 1.0)
        return expected, estimates * np.isin(np.arange(layout.size), layout.index.loading[:, sign_free])

    def _prior_of(self, parameter: Parameter) -> tuple[StandardPrior | StatedPrior, int]:
        """With the slot that it is for. Of the terms that share a label, the one whose rule comes first decides."""
        if parameter.stated_prior:
            return parameter.stated_prior, parameter.slot
        rules = [(KINDS[one.term.kind].rule(one.slots[0], self.scope), one.slots[0]) for one in parameter.entries]
        return min(rules, key=lambda pair: pair[0].stage)

    def _family(self, prior: StandardPrior | StatedPrior, members: Array, slots: Array) -> _Family:
        matrix = self.coordinates.matrix
        count = len(members) if isinstance(prior, StatedPrior) or prior.span else 0
        sources, targets = np.nonzero(matrix[members])
        own_factor = matrix[members, slots]
        origin, unit = fitted_scale(self.problem, self.coordinates, members)
        return _Family(
            prior,
            members,
            slots,
            z=slice(self.dimension, self.dimension + count),
            targets=targets,
            sources=sources,
            factors=matrix[members[sources], targets] / own_factor[sources],
            lower=self.coordinates.lower[members] * own_factor,
            upper=self.coordinates.upper[members] * own_factor,
            origin=origin,
            unit=unit,
        )

    def _stated_coordinates(self, family: _Family, prior: StatedPrior, wanted: Array, filled: Array) -> Array:
        if prior.is_correlation:
            variances = filled[variance_slots(self.problem.structure, family.slots)]
            return np.clip(wanted / np.sqrt(variances.prod(1)), *prior.bulk)
        return np.log(family.origin + family.unit * wanted) / prior.power if prior.power else wanted

    @cached_property
    def _pools(self) -> list[tuple[Pool, int, Array]]:
        """Each pool, and the coordinates of its level and of its members."""
        every = np.arange(self.dimension)
        return [
            (pool, level, np.concatenate([every[family.z] for family in self.families if family.pool is pool]))
            for pool, level in self.levels.items()
        ]

    @cached_property
    def _sampled_families(self) -> list[_Family]:
        return [family for family in self.families if family.z.stop > family.z.start]

    @cached_property
    def _standard_loadings(self) -> list[_Family]:
        return [
            one for one in self.families if isinstance(one.prior, StandardPrior) and one.prior.stage == Stage.LOADING
        ]


def _coordinates_on_grid(family: _Family, rule: StandardPrior, wanted: Array, so_far: PartialModel) -> Array:
    """(k,): a rule inverted by interpolation."""
    assert rule.span
    grid = np.linspace(*rule.span, _GRID)
    values, _ = rule(np.tile(grid[:, None], len(wanted)), family.slots, so_far)
    found = np.empty(len(wanted))
    for i, column in enumerate(values.T):
        found[i] = np.interp(wanted[i], column, grid)
        inside = grid[(family.lower[i] < column) & (column < family.upper[i])]
        if len(inside):  # between two points of the grid, the line may cross a bound
            found[i] = np.clip(found[i], inside[0], inside[-1])
    return found


def _log_normal(x: Array, mean: Array | float, sd: float) -> Array:
    """The log of a normal density, up to a constant."""
    return -(((x - mean) / sd) ** 2) / 2


def _pool_of(prior: StandardPrior | StatedPrior) -> Pool | None:
    return prior.source if isinstance(prior, StatedPrior) and isinstance(prior.source, Pool) else None


def _stage(prior: StandardPrior | StatedPrior) -> float:
    """A stated prior's value depends on no other, unless it is of a correlation."""
    if isinstance(prior, StatedPrior):
        return Stage.CORRELATION if prior.is_correlation else -1
    return prior.stage
