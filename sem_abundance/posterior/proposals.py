"""Proposals for G groups of coordinates at once. Points are (G, n, w), and a narrow group is padded with zeros.

Each proposal is reversible with respect to a reference density, so a try is weighted by the posterior's density over
that one. All the tries start from one shared first step, which makes them and the current point exchangeable
(Tjelmeland 2004).
"""

from typing import Protocol

import numpy as np

from sem_abundance._types import Array

_LEAST_DF = 4.0  # of a component. A wide one gets as many as it has coordinates, or its tail would waste most tries


class Proposal(Protocol):
    def tries(self, here: Array, step: Array, count: int, rng: np.random.Generator) -> Array:
        """(G, count × n, w), for points `here` (G, n, w) and step sizes (G, n) from 0 to 1."""

    def log_density(self, points: Array) -> Array:
        """(G, n): that of the reference, up to a constant."""


class RandomWalk:
    """Normal steps, whose reference is flat. It keeps a chain near the peak on which that chain started."""

    def __init__(self, is_real: Array, covariances: Array) -> None:
        """`is_real` (G, w) is False for the padding, and `covariances` (G, w, w) are those of the posterior."""
        roots = np.linalg.cholesky(_padded(covariances, is_real)).swapaxes(1, 2)
        widths = is_real.sum(1)[:, None, None]
        self.roots = 2.38 / np.sqrt(widths) * roots * is_real[:, None]  # Roberts, Gelman and Gilks (1997)

    def tries(self, here: Array, step: Array, count: int, rng: np.random.Generator) -> Array:
        shared, *own = rng.standard_normal((1 + count, *here.shape)) @ self.roots * step[..., None]
        return np.concatenate([here + shared + one for one in own], axis=1)

    def log_density(self, points: Array) -> Array:
        return np.zeros(points.shape[:2])


class Mixture:
    """Crank–Nicolson steps that leave a mixture of K Student t's unchanged (Cotter et al. 2013; Kamatani 2017).

    A step of 1 draws afresh from the whole mixture, so it can reach another component.
    """

    def __init__(self, is_real: Array, centres: Array, covariances: Array, weights: Array) -> None:
        """is_real (G, w), centres (G, K, w), covariances (G, K, w, w), weights (G, K)"""
        self.is_real = is_real
        self.weights = weights
        self.centres = (centres * is_real[:, None])[:, :, None]
        self.widths = is_real.sum(1, keepdims=True)
        self.df = np.maximum(_LEAST_DF, self.widths)
        roots = np.linalg.cholesky(_padded(covariances, is_real[:, None]))
        self.roots = roots.swapaxes(2, 3)
        self.whiteners = np.linalg.inv(roots).swapaxes(2, 3)
        self.log_heights = np.log(weights) - np.log(np.einsum("gkii->gki", roots)).sum(2)

    def log_density(self, points: Array) -> Array:
        logs = self.log_components(points)
        if logs.shape[1] == 1:
            return logs[:, 0]
        top = logs.max(1)
        return top + np.log(np.exp(logs - top[:, None]).sum(1))

    def log_components(self, points: Array) -> Array:
        """(G, K, n): each component's weighted log density."""
        return self._log_heights_at(_squared_lengths(self._whitened(points)))

    def tries(self, here: Array, step: Array, count: int, rng: np.random.Generator) -> Array:
        # A t is a normal whose scale is random. Draw each point's component, and its scale within that.
        by_component = self._whitened(here)
        logs = self._log_heights_at(_squared_lengths(by_component))
        component = choose(np.exp(logs - logs.max(1, keepdims=True)), rng.random(step.shape))
        white = _of_component(by_component, component)
        scale = np.sqrt((self.df + _squared_lengths(white)) / rng.chisquare(self.df + self.widths, step.shape))
        # Then take two steps of white → √(1 − step²) white + step × noise. The first is shared.
        kept = np.sqrt(1 - step**2)[..., None]
        noise = rng.standard_normal((1 + count, *here.shape)) * (step * scale)[..., None]
        moved = np.concatenate(kept * (kept * white + noise[0]) + noise[1:], axis=1)
        component = np.tile(component, count)
        if (is_fresh := np.tile(step == 1, count)).any():
            fresh_scale = np.sqrt(self.df / rng.chisquare(self.df, component.shape))
            moved *= np.where(is_fresh, fresh_scale / np.tile(scale, count), 1)[..., None]
            component = np.where(is_fresh, choose(self.weights[..., None], rng.random(component.shape)), component)
        return _of_component(moved[:, None] @ self.roots + self.centres, component) * self.is_real[:, None]

    def _whitened(self, points: Array) -> Array:
        """(G, K, n, w)"""
        return (points[:, None] - self.centres) @ self.whiteners

    def _log_heights_at(self, squares: Array) -> Array:
        df = self.df[..., None]
        return self.log_heights[..., None] - (df + self.widths[..., None]) / 2 * np.log1p(squares / df)


def choose(weights: Array, uniforms: Array) -> Array:
    """(G, n): an index along the middle axis of `weights` (G, K, n or 1), with probability in proportion to them."""
    totals = weights.cumsum(1)
    return (totals[:, :-1] < (uniforms * totals[:, -1])[:, None]).sum(1)


def _of_component(by_component: Array, component: Array) -> Array:
    """From (G, K, n, w) to (G, n, w)."""
    groups, components, count, _ = by_component.shape
    if components == 1:
        return by_component[:, 0]
    return by_component[np.arange(groups)[:, None], component, np.arange(count)]


def _squared_lengths(points: Array) -> Array:
    return np.einsum("...w,...w->...", points, points)


def _padded(covariances: Array, is_real: Array) -> Array:
    """With the identity in the padding."""
    return np.where(is_real[..., None] & is_real[..., None, :], covariances, np.eye(is_real.shape[-1]))
