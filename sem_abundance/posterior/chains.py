"""Many Markov chains that move together, and the choice of moves that suits a model.

The plain move integrates out the latent variables and the means. With heavy tails, censored values or many parameters,
a sweep also draws the states, and then moves each indicator's parameters given the latent variables that they share.
"""

from functools import partial

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import components
from sem_abundance.posterior import independent_years
from sem_abundance.posterior.augmenting import Augmenter, weights_of
from sem_abundance.posterior.lanes import Augmented, Lanes
from sem_abundance.posterior.mixing import effective_size
from sem_abundance.posterior.moves import Move
from sem_abundance.posterior.paths import Paths, paths_of
from sem_abundance.posterior.priors import Prior
from sem_abundance.structure.state_form import Part, StateForm
from sem_abundance.structure.structure import Structure
from sem_abundance.terms.system import System

_WIDEST = 24  # coordinates that one proposal can move well
_COSTLY = 1e5  # multiplications in one pass of the filter, above which a team has fewer chains and tries
_FOLLOWING = 1.0  # the sum of squared correlations with the others that makes a coordinate a leader
_MOST_ADDED = 4
_STEP = 1e-4  # of a difference quotient
_POINTS = 1200  # drawn in each round of fitting the first proposals
_MEMORY = 2_000_000  # numbers that one call of the filter may hold


class Chains:
    def __init__(self, prior: Prior, mean_variance: float, rng: np.random.Generator) -> None:
        self.prior, self.rng, self.problem = prior, rng, (problem := prior.problem)
        self.form = form = StateForm(prior.coordinates, problem.data, prior.flat_means, mean_variance)
        self.lanes = Lanes(form, problem.everything)
        self.augmenter = Augmenter(problem, problem.data, self.lanes)
        self.cost = sum(self.lanes.cost(part) for part in form.parts)
        self.is_costly = self.cost > _COSTLY
        self.count, self.tries = (16, 1) if self.is_costly else (32, 3)
        self.data, self.weights = self.augmenter.first(self.count), np.ones(self.lanes.seen.shape)
        self.shared = _shared_latents(problem.structure)
        self.given_parts = form.given(self.shared)
        self.years = None
        widest = 30 if problem.layout.r == 1 else 40  # tries are cheap here, and several latents mix badly otherwise
        if independent_years.suits(problem) and not self.augmenter.is_needed and prior.dimension <= widest:
            self.years = independent_years.IndependentYears(problem, prior.flat_means, mean_variance)
        self.marginal, self.conditional = self._moves()
        self.draws_states = self.augmenter.is_needed or self.conditional is not None
        self.is_exact = not self.moves and not self.draws_states  # every draw is then independent
        self.z = np.empty((self.count, prior.dimension))

    @property
    def moves(self) -> list[Move]:
        return [move for move in (self.marginal, self.conditional) if move]

    def _moves(self) -> tuple[Move | None, Move | None]:
        prior, everything, tries = self.prior, np.arange(self.prior.dimension), self.tries
        if not prior.dimension:
            return None, None
        groups, of_parts = self._groups(self.form.parts)
        if self.years or prior.levels or sum(map(len, groups)) < prior.dimension:
            groups, of_parts = [everything], np.ones((1 if self.years else len(self.form.parts), 1), dtype=bool)
        is_narrow = self.years is not None or max(map(len, groups)) <= _WIDEST
        if is_narrow and not self.augmenter.is_needed:
            return Move(prior, groups, of_parts, 2 * tries + 1), None
        local, of_given = self._groups(self.given_parts)
        conditional = Move(prior, local, of_given, tries + 2) if local else None
        if not local or (is_narrow and not prior.levels):
            return Move(prior, groups, of_parts, tries), conditional
        return self._leading_move(np.setdiff1d(everything, np.concatenate(local))), conditional

    def _leading_move(self, leaders: Array) -> Move | None:
        """Of a few coordinates, which the others follow, with the states integrated out."""
        whole = np.ones((len(self.form.parts), 1), dtype=bool)
        return Move(self.prior, [leaders], whole, self.tries + 2, follow=True) if len(leaders) else None

    def _groups(self, parts: list[Part]) -> tuple[list[Array], Array]:
        """The coordinates that act within these parts alone, in groups that share no part; and each part's group."""
        layout, reach = self.problem.layout, self.prior.reach()
        inside = np.zeros((len(parts), layout.p + layout.r), dtype=bool)
        for row, part in zip(inside, parts, strict=True):
            row[part.indicators], row[layout.p + part.states[part.states < layout.r]] = True, True
        touched = (reach @ inside.T) & ~(reach @ ~inside.any(0))[:, None]
        sets = [one for one in components(touched.T @ touched) if touched[:, one].any()]
        of_parts = np.array([np.isin(np.arange(len(parts)), one) for one in sets], dtype=bool).reshape(-1, len(parts)).T
        return [np.flatnonzero(touched[:, one].any(1)) for one in sets], of_parts

    def log_posterior(self, z: Array) -> Array:
        """(n,), with normal errors and no censoring; −inf outside the prior."""
        size, found = max(8, _MEMORY // (self.lanes.seen.size + self.form.size**2)), []
        for start in range(0, len(z), size):
            system, densities, joint = self.prior.at(z[start : start + size])
            found.append(densities.sum(1) + joint.sum(1) + self._likelihoods(self.lanes.plain, system).sum(1))
        return np.nan_to_num(np.concatenate(found), nan=-np.inf, neginf=-np.inf)

    def warm_up(self, start: Array) -> None:
        """Spread the chains out from a point of the posterior, and fit their proposals."""
        covariance = self._curvature_guess(start) if self.draws_states else np.diag(self._widths(start) ** 2)
        if self.conditional and (not self.marginal or self.marginal.follow):
            self.marginal = self._leading_move(_leaders(covariance, self.marginal.moved if self.marginal else []))
        root = np.linalg.cholesky(covariance).T
        self.z[:] = start
        for width in (0.02, 0.1, 0.4, 1, 1):  # each chain keeps its widest step that stays inside the prior
            trial = start + width * self.rng.standard_normal(self.z.shape) @ root
            self.z = np.where(np.isfinite(self.log_posterior(trial))[:, None], trial, self.z)
        for move in self.moves:
            move.begin(start, 1.7 * covariance)
        if self.draws_states or not self.marginal or self.marginal.joining.any():
            rounds = [8, 14, 28]
        else:
            self._fit_by_importance(self.marginal, start)
            rounds = [12]
        for length in () if self.is_exact else rounds:
            history = np.stack([self.sweep(tuning=True)[0] for _ in range(length)], axis=1)
            if len(rounds) > 1:
                self.adapt(history[:, length // 4 :])

    def sweep(self, tuning: bool = False) -> tuple[Array, Paths | None]:
        """A draw from each chain, with its states if those were drawn."""
        self.z = self.prior.with_new_levels(self.z, self.rng)
        if self.marginal:
            self.z = self.marginal.step(self.z, partial(self._likelihoods, self.data), self.rng, tuning)
        if not self.draws_states:
            return self.z, None
        z, system = self.z, self.prior.at(self.z).system
        states = self.lanes.draw(system, self.data, self.rng)
        if self.augmenter.is_needed:
            self.data = self.augmenter.redrawn(system, states, self.data, self.rng)
            self.weights = weights_of(self.data) if self.augmenter.heavy else self.weights
        if self.conditional:
            self.z = self.conditional.step(z, partial(self._likelihoods_given, states), self.rng, tuning)
        return z, None if tuning else paths_of(self.form, self.problem.data, states)

    def adapt(self, history: Array) -> None:
        """Fit the proposals to the chains' draws (chains, length, d)."""
        if not self.moves:
            return
        effective = max(float(np.median(effective_size(history))), self.count)
        for move in self.moves:
            move.adapt(history.reshape(-1, history.shape[2]), effective, 1 if self.draws_states else 6, self.rng)

    def paths(self, slots: Array) -> Paths:
        """The states for draws (D, S) of a model that needed none to be sampled."""
        size, parts = max(8, _MEMORY // (4 * self.lanes.seen.sum() * (self.form.size + 4))), []
        for start in range(0, len(slots), size):
            system = self.problem.structure.system(slots[start : start + size])
            if self.years:
                parts.append(self.years.draw(system, self.rng))
            else:
                parts.append(
                    paths_of(self.form, self.problem.data, self.lanes.draw(system, self.lanes.plain, self.rng))
                )
        return Paths.joined(parts)

    def _likelihoods(self, data: Augmented, system: System) -> Array:
        if self.years:
            return self.years.log_likelihood(system)[:, None]
        return self.lanes.log_likelihoods(system, data, self.form.parts)

    def _likelihoods_given(self, states: Array, system: System) -> Array:
        return self.lanes.log_likelihoods(system, self.data, self.given_parts, (self.shared, states))

    def _curvature_guess(self, z: Array) -> Array:
        """The posterior's covariance, roughly, from the information at z."""
        system = self.prior.at(np.concatenate([z[None], z + _STEP * np.eye(len(z))])).system
        return np.linalg.inv(self.lanes.information(system, _STEP) + self.prior.curvature(z))

    def _widths(self, z: Array) -> Array:
        """Each coordinate's standard deviation given the others, roughly, from second differences."""
        here, width, identity = self.log_posterior(z[None]), np.full(len(z), 0.1), np.eye(len(z))
        bend = np.full(len(z), np.inf)
        for attempt in range(4):
            if not len(unsure := np.flatnonzero(~(bend < 4))):
                break
            width[unsure] /= 5 if attempt else 1
            steps = (width * identity)[unsure]
            bend[unsure] = 2 * here - self.log_posterior(np.concatenate([z + steps, z - steps])).reshape(2, -1).sum(0)
        return np.minimum(width / np.sqrt(np.where(np.isfinite(bend), np.maximum(bend, 1e-6), 1)), 0.5)

    def _fit_by_importance(self, move: Move, start: Array) -> None:
        """Refit the mixture to its own draws, weighted as far towards the posterior as leaves enough of them."""
        likelihoods, settled = partial(self._likelihoods, self.lanes.plain), 0.0
        count = int(_POINTS * max(1, move.mask.shape[1] / 10))
        size = max(8, _MEMORY // (8 * (self.lanes.seen.size + self.form.size**2)))
        for attempt in range(20):
            points = move.mixture.fresh(count, self.rng)
            z = move.placed(np.tile(start, (count, 1)), points)
            logs = [
                move.log_weights(z[i : i + size], points[:, i : i + size], likelihoods)[0]
                for i in range(0, count, size)
            ]
            weights, effective, is_whole = _tempered(np.concatenate(logs, axis=1), count / 6)
            if not effective.min() > 2:
                return
            move.mixture = move.mixture.refitted(
                points, weights, effective, 6 if len(move.groups) == 1 else 2, self.rng
            )
            if (settled := settled + (1 if is_whole else 0.25 if attempt > 5 else 0)) >= 2:
                break
        picks = np.array([self.rng.choice(count, self.count, p=own / own.sum()) for own in weights])
        self.z = move.placed(self.z, np.take_along_axis(points, picks[..., None], 1))


def _tempered(logs: Array, enough: float) -> tuple[Array, Array, bool]:
    """Weights (G, n) to the largest power that leaves `enough` effective points, how many, and if the power is 1."""
    logs = logs - logs.max(1, keepdims=True)
    weights = np.exp(logs[:, None] * 0.7 ** np.arange(14)[:, None])
    effective = weights.sum(2) ** 2 / (weights**2).sum(2)
    chosen = np.arange(len(logs)), np.minimum((effective < np.minimum(enough, effective[:, -1:] / 2)).sum(1), 13)
    return weights[chosen], effective[chosen], not chosen[1].any()


def _leaders(covariance: Array, chosen: Array | list[int]) -> Array:
    """Those chosen, and any that many others move with, as loadings do when the scale of abundance is free."""
    leaders = list(chosen)
    for _ in range(_MOST_ADDED):
        given = covariance[leaders]
        left = covariance - given.T @ np.linalg.solve(given[:, leaders], given)
        variances = np.where(np.isin(np.arange(len(left)), leaders), np.inf, left.diagonal())
        following = (left**2 / variances / variances[:, None]).sum(1) - 1
        if following.max() < _FOLLOWING:
            break
        leaders.append(int(following.argmax()))
    return np.array(sorted(leaders), dtype=int)


def _shared_latents(structure: Structure) -> Array:
    """(r,): the latent variables that a conditional move takes as known. The others go with their own indicators."""
    present, others = structure.present, ~np.eye(structure.layout.r, dtype=bool)
    links = (present.ar.any(0) | present.shocks) & others
    is_fed, readers = present.path.any(1), present.loading.sum(0)
    is_leaf = ~(links.any(0) | links.any(1) | present.path.any(0)) & (readers <= np.where(is_fed, 3, 1))
    return ~is_leaf | (is_fed & (structure.reach > 0) & ~structure.walks)
