"""What the terms add up to, and all that the engine knows of a model: columns of regressors and blocks of states.

    y[t] = mean + loading x[t] + own_effect c[t] + the states of the blocks in `own` + noise
    x[t] = trend c[t] + u[t],    u[t] = path u[t] + Σ ar[h] u[t − h] + an innovation with covariance `shocks`

Every array has the leading axes of the slots. Those may be complex, for complex-step derivatives.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import diagonal, inverse
from sem_abundance.terms.layout import Values
from sem_abundance.terms.outline import Outline

_DOUBLINGS = 30  # enough for a root within 1e-7 of 1


class Block(NamedTuple):
    """m states, with state[t] = transition state[t − 1] + an innovation. The matrices are (..., m, m).

    In an indicator's own block, state i is added to indicator `members[i]`. If that block is a `walk`, it has no level
    of its own: it is centred on the years that the indicator has.
    """

    members: Array
    transition: Array
    shock: Array  # the innovations' covariance
    first: Array  # the states' covariance in any one year; for a walk, zero
    walk: bool = False


class System:
    def __init__(self, outline: Outline, values: Values) -> None:
        self.outline, self.values = outline, values
        self.mean, self.loading, self.noise = values.mean, values.loading, values.errors
        self.own_effect = np.zeros((*self.mean.shape, outline.layout.q), self.mean.dtype)
        self.own: list[Block] = []

    @cached_property
    def impact(self) -> Array:
        """(..., r, r): the whole effect of an innovation on each latent variable in the same year."""
        identity = np.eye(self.outline.layout.r)
        return inverse(identity - self.values.path) if self.outline.has_paths else identity

    @cached_property
    def trend(self) -> Array:
        """(..., r, q): a covariate's whole effect on each latent variable."""
        return self.impact @ self.values.slope if self.outline.has_paths else self.values.slope

    @cached_property
    def effect(self) -> Array:
        """(..., p, q): a covariate's whole effect on each indicator."""
        return self.loading @ self.trend + self.own_effect

    @cached_property
    def errors(self) -> Array:
        """(..., p, p): the same-year covariance of the indicators' own errors, walks aside."""
        return self._own_total([(block.members, block.first) for block in self.own])

    @cached_property
    def innovations(self) -> Array:
        """(..., p, p): the covariance of what is new in those errors each year."""
        return self._own_total([(block.members, block.shock) for block in self.own if not block.walk])

    @cached_property
    def steps(self) -> Array:
        """(..., p): the variance of a year's step in each indicator's own walks."""
        steps = np.zeros_like(self.mean)
        for block in self.own:
            if block.walk:
                steps[..., block.members] += diagonal(block.shock)
        return steps

    @cached_property
    def latent(self) -> Block:
        """u[t], and then those earlier values that are remembered. `members` says whose each state is.

        The first covariance is NaN where the lags are not stationary. A walk's level is unknown, so it starts at 0.
        """
        ar = self.values.ar
        shock = self.values.shocks
        if self.outline.has_paths:
            ar = self.impact[..., None, :, :] @ ar
            shock = self.impact @ shock @ self.impact.swapaxes(-1, -2)
        return self._started(*self._companion_form(ar, shock))

    @cached_property
    def structural(self) -> Block:
        """The same with v[t] = u[t] − path u[t] in place of u[t], so that each state has only its own innovation."""
        if not self.outline.has_paths:
            return self.latent
        r = self.outline.layout.r
        members, transition, shock = self._companion_form(self.values.ar, self.values.shocks)
        transition = np.concatenate([transition[..., :r] @ self.impact, transition[..., r:]], axis=-1)
        return self._started(members, transition, shock)

    @cached_property
    def structural_loading(self) -> Array:
        """(..., p, r): the loadings on v[t]."""
        return self.loading @ self.impact if self.outline.has_paths else self.loading

    def _companion_form(self, ar: Array, shock: Array) -> tuple[Array, Array, Array]:
        """Lags of any order as one step, with a state for each remembered year: members, transition and shock."""
        outline = self.outline
        r = outline.layout.r
        if outline.order <= 1:
            return np.arange(r), ar[..., 0, :, :], shock
        back, members = np.nonzero(np.arange(outline.order)[:, None] < np.maximum(outline.longest_lag, 1))
        transition = np.zeros((*shock.shape[:-2], len(back), len(back)), shock.dtype)
        transition[..., :r, :] = ar.swapaxes(-3, -2)[..., back, members]
        transition[..., r:, :] = (back[r:, None] == back + 1) & (members[r:, None] == members)
        return members, transition, np.pad(shock, [(0, 0)] * (shock.ndim - 2) + [(0, len(back) - r)] * 2)

    def _started(self, members: Array, transition: Array, shock: Array) -> Block:
        """The block that starts from its stationary distribution, and with its walks at 0."""
        if not self.outline.order:
            return Block(members, transition, shock, shock)
        if not self.outline.has_walk:
            return Block(members, transition, shock, _stationary(transition, shock))
        steady = ~self.outline.walks[members]
        both = steady[:, None] & steady
        return Block(members, transition, shock, _stationary(transition * both, shock * both))

    def latent_autocovariance(self, lags: int) -> Array:
        """(..., lags, r, r): cov(u[t], u[t − h]). A walk has one only up to a constant: −h/2 times its steps'."""
        block, r, walks = self.latent, self.outline.layout.r, self.outline.walks
        if not self.outline.has_walk:
            return _carried(block.transition, block.first, lags)[..., :r, :r]
        wild = walks[block.members]
        gamma = _carried(block.transition, block.first + block.shock * (wild[:, None] != wild), lags)[..., :r, :r]
        falling = -np.arange(lags)[:, None, None] / 2 * block.shock[..., None, :r, :r]
        return np.where(walks[:, None] & walks, falling, gamma)

    def autocovariance(self, lags: int) -> Array:
        """(..., lags, p, p): cov(y[i, t], y[j, t − h]) given the covariates, without known sampling error."""
        loading = self.loading[..., None, :, :]
        gamma = loading @ self.latent_autocovariance(lags) @ loading.swapaxes(-1, -2)
        gamma[..., 0, :, :] += self.noise
        for members, transition, shock, first, walk in self.own:
            falling = -np.arange(lags)[:, None, None] / 2 * shock[..., None, :, :]
            gamma[..., members[:, None], members] += falling if walk else _carried(transition, first, lags)
        return gamma

    def _own_total(self, parts: list[tuple[Array, Array]]) -> Array:
        total = self.noise.copy() if parts else self.noise
        for members, covariance in parts:
            total[..., members[:, None], members] += covariance
        return total


def _carried(transition: Array, first: Array, lags: int) -> Array:
    gamma = [first]
    for _ in range(1, lags):
        gamma.append(transition @ gamma[-1])
    return np.stack(gamma, axis=-3)


def _stationary(transition: Array, shock: Array) -> Array:
    """The P with P = T P T′ + Q. Unless T is diagonal, its series is summed by doubling."""
    roots = diagonal(transition)
    with np.errstate(all="ignore"):
        if np.count_nonzero(transition) == np.count_nonzero(roots):
            roots = np.where(np.abs(roots.real) < 1, roots, np.nan)
            return shock / (1 - roots[..., None] * roots[..., None, :])
        for _ in range(_DOUBLINGS):
            shock = shock + transition @ shock @ transition.swapaxes(-1, -2)
            transition = transition @ transition
            size = np.abs(transition).max((-1, -2), keepdims=True)
            if not ((size > 1e-10) & (size < 1e10)).any():
                break
        return np.where(size <= 1e-10, shock, np.nan)
