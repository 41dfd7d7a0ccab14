"""A Metropolis move of all the chains at once, in one group of coordinates or in several that are independent."""

from collections.abc import Callable

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.priors import Prior
from sem_abundance.posterior.proposals import Mixture
from sem_abundance.posterior.skew import Skew
from sem_abundance.terms.system import System

Likelihoods = Callable[[System], Array]  # (points, parts). The points run through the chains again and again
_MOVING = 0.55  # the share of nearby tries that should move the chain


class Move:
    def __init__(self, prior: Prior, groups: list[Array], part_groups: Array, tries: int, follow: bool = False) -> None:
        """`part_groups` (parts, G) says which group each part of the likelihood depends on.

        With `follow`, the coordinates outside the one group move along with it, by their regression on it.
        """
        self.prior, self.groups, self.tries, self.follow = prior, groups, tries, follow
        self.mask = np.arange(max(map(len, groups))) < np.array(list(map(len, groups)))[:, None]
        self.index = np.zeros(self.mask.shape, dtype=int)
        self.index[self.mask] = self.moved = np.concatenate(groups)
        member = np.array([np.isin(np.arange(prior.dimension), group) for group in groups]).T
        # The terms of the log posterior that each group must answer for. Those that join groups are judged afterwards.
        touching = prior.joint_coordinates @ member
        self.joining = touching.sum(1) > 1
        self.terms = np.concatenate([member, touching & ~self.joining[:, None], part_groups]) | (len(groups) == 1)
        self.stride, self.fresh_share = np.full(len(groups), 0.4), np.full(len(groups), 0.3)
        self.regression = np.zeros((len(self.moved), prior.dimension))
        self.skew = Skew(*np.array([0.0, 1.0, 0.0])[:, None, None, None])
        self.mixture: Mixture  # of the points that `skew` has straightened

    def begin(self, centre: Array, covariance: Array) -> None:
        """From a normal guess at the posterior."""
        blocks = covariance[self.index[:, :, None], self.index[:, None]]
        self.mixture = Mixture(self.mask, centre[self.index][:, None], blocks[:, None], np.ones((len(self.mask), 1)))
        if self.follow:
            self.regression = np.linalg.solve(covariance[np.ix_(self.moved, self.moved)], covariance[self.moved])

    def by_group(self, z: Array) -> Array:
        """From (n, d) to (G, n, w)."""
        return (z[:, self.index] * self.mask).swapaxes(0, 1)

    def placed(self, z: Array, points: Array) -> Array:
        """z (n, d) with its groups at `points` (G, n, w)."""
        values = self.skew.bent(points).swapaxes(0, 1)[:, self.mask]
        z = z + (values - z[:, self.moved]) @ self.regression if self.follow else z.copy()
        z[:, self.moved] = values
        return z

    def log_weights(self, z: Array, points: Array, likelihoods: Likelihoods) -> tuple[Array, Array]:
        """(G, n): the posterior's log density over the mixture's, and (n,) that of the terms that join groups."""
        system, densities, joint = self.prior.at(z)
        terms = np.concatenate([densities, joint, likelihoods(system)], axis=1)
        terms = np.where(np.isfinite(terms), terms, -1e200)
        proposal = self.mixture.log_density(points) + self.skew.log_slopes(self.by_group(z)).sum(2)
        return (terms @ self.terms).T - proposal, joint[:, self.joining].sum(1)

    def step(self, z: Array, likelihoods: Likelihoods, rng: np.random.Generator, tuning: bool) -> Array:
        (count, _), groups, here = z.shape, len(self.groups), self.skew.straight(self.by_group(z))
        uniforms = rng.random((4, groups, count))
        is_fresh = uniforms[0] < self.fresh_share[:, None]
        stride = np.where(is_fresh, 1, np.minimum(self.stride[:, None] * (0.25 + 1.5 * uniforms[1]), 0.99))
        points = np.concatenate([here, self.mixture.near(here, stride, self.tries, rng)], axis=1)
        weights, joint = self.log_weights(self.placed(np.tile(z, (1 + self.tries, 1)), points), points, likelihoods)
        weights = weights.reshape(groups, 1 + self.tries, count)
        weights = np.exp(weights - weights.max(1, keepdims=True))
        # One of the tries is picked by its weight, and accepted as in Liu's Metropolised Gibbs sampler.
        totals = weights[:, 1:].cumsum(1)
        picked = 1 + (totals[:, :-1] < (uniforms[2] * totals[:, -1])[:, None]).sum(1)
        group, chain = np.arange(groups)[:, None], np.arange(count)
        accepted = uniforms[3] * (totals[:, -1] + weights[:, 0] - weights[group, picked, chain]) < totals[:, -1]
        moved = self.placed(z, points[group, picked * accepted * count + chain])
        if self.joining.any():
            gain = self.prior.at(moved).joint[:, self.joining].sum(1) - joint[:count]
            moved = np.where((np.log(rng.random(count)) < gain)[:, None], moved, z)
        if tuning:
            near, fresh = ((accepted & which).sum(1) for which in (~is_fresh, is_fresh))
            self.stride = np.clip(self.stride * np.exp((near - _MOVING * (~is_fresh).sum(1)) / count), 1e-3, 0.7)
            self.fresh_share = np.clip(
                self.fresh_share + (1.5 * fresh - self.fresh_share * is_fresh.sum(1)) / count / 2, 0.04, 0.8
            )
        return moved

    def adapt(self, z: Array, effective: float, most: int, rng: np.random.Generator) -> None:
        """Fit the proposals to draws (n, d) that are worth `effective` independent ones."""
        groups, points = len(self.groups), self.by_group(z)
        self.skew = Skew.fitted(points, effective)
        self.mixture = self.mixture.refitted(
            self.skew.straight(points), np.ones((groups, len(z))), np.full(groups, effective), most, rng
        )
        if self.follow:
            apart = z - z.mean(0)
            own = apart[:, self.moved].T @ apart
            # Errors in the regression add up over all the coordinates, so it is shrunk towards the one before.
            ridge = np.diag(own[:, self.moved].diagonal() * z.shape[1] / effective + 1e-12)
            self.regression = np.linalg.solve(own[:, self.moved] + ridge, own + ridge @ self.regression)
