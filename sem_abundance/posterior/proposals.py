"""Proposals for G groups of coordinates at once, from a mixture of K Student t's that is fitted to each group.

Each proposal leaves that mixture unchanged, so a point's chance of being chosen goes as its posterior density over the
mixture's. Several are tried together (Glatt-Holtz et al. 2024). Points are (G, n, w); narrow groups are padded with 0.
"""

import numpy as np

from sem_abundance._types import Array

_POINTS_PER_COMPONENT = 14  # effective draws, for each of its coordinates


class Mixture:
    def __init__(self, mask: Array, centres: Array, covariances: Array, weights: Array) -> None:
        """mask (G, w), centres (G, K, w), covariances (G, K, w, w), weights (G, K)"""
        self.mask, self.width = mask, mask.sum(1)[:, None, None]
        both = (mask[:, :, None] & mask[:, None])[:, None]
        self.covariances = np.where(both, covariances, np.eye(mask.shape[1]))
        self.centres, self.weights = (centres * mask[:, None])[:, :, None], weights
        roots = np.linalg.cholesky(self.covariances)
        self.roots, self.whiteners = roots.swapaxes(2, 3), np.linalg.inv(roots).swapaxes(2, 3)
        self.offsets = (np.log(weights) - np.log(np.einsum("gkii->gki", roots)).sum(2))[..., None]
        self.tail = np.maximum(4.0, self.width)  # with many coordinates, a heavy tail wastes most proposals

    def log_density(self, z: Array) -> Array:
        """(G, n), up to a constant."""
        logs = self._components(z)[2]
        if logs.shape[1] == 1:
            return logs[:, 0]
        top = logs.max(1)
        return top + np.log(np.exp(logs - top[:, None]).sum(1))

    def fresh(self, count: int, rng: np.random.Generator) -> Array:
        shape = len(self.mask), count
        scale = np.sqrt(self.tail[:, 0] / rng.chisquare(self.tail[:, 0], shape))
        white = rng.standard_normal((*shape, self.mask.shape[1])) * scale[..., None]
        return self._placed(white, _choice(self.weights[..., None], rng.random(shape)))

    def near(self, z: Array, stride: Array, tries: int, rng: np.random.Generator) -> Array:
        """(G, tries × n, w): two Crank–Nicolson steps of `stride` (G, n), of which the first is shared.

        At stride 1 the tries owe nothing to z.
        """
        white, squares, logs = self._components(z)
        chosen = _choice(np.exp(logs - logs.max(1, keepdims=True)), rng.random(stride.shape))
        at = np.arange(len(z))[:, None], chosen, np.arange(z.shape[1])
        spread = stride * np.sqrt(
            (self.tail[:, 0] + squares[at]) / rng.chisquare((self.tail + self.width)[:, 0], stride.shape)
        )
        kept, noise = np.sqrt(1 - stride**2)[..., None], rng.standard_normal((1 + tries, *z.shape)) * spread[..., None]
        moved = (kept * (kept * white[at] + noise[0]) + noise[1:]).swapaxes(0, 1).reshape(len(z), -1, z.shape[2])
        proposed = self._placed(moved, np.tile(chosen, tries))
        if (stride == 1).any():
            return np.where(np.tile(stride == 1, tries)[..., None], self.fresh(moved.shape[1], rng), proposed)
        return proposed

    def refitted(self, z: Array, weights: Array, effective: Array, most: int, rng: np.random.Generator) -> "Mixture":
        """To points with `weights` (G, n), worth `effective` (G,) independent draws, with up to `most` components.

        What noise could explain is left as it was: each covariance is shrunk towards the one above it.
        """
        width, count = self.width[:, 0, 0], self.weights.shape[1]
        weights = weights / weights.sum(1, keepdims=True)
        centre, whole = _moments(z, weights[:, None])
        old_centre = np.einsum("gk,gkw->gw", self.weights, self.centres[:, :, 0])
        apart = self.centres[:, :, 0] - old_centre[:, None]
        old = np.einsum("gk,gkvw->gvw", self.weights, self.covariances + apart[..., None] * apart[..., None, :])
        sd = np.sqrt((np.einsum("gii->gi", whole[:, 0]) + 0.02 * np.einsum("gii->gi", old)) / np.einsum("gii->gi", old))
        trust = (effective / (effective + 2 * width))[:, None, None, None]
        whole = trust * whole + (1 - trust) * (old * sd[:, None] * sd[..., None])[:, None] + 1e-4 * old[:, None]
        wanted = int(np.clip((effective / width).min() / _POINTS_PER_COMPONENT, 1, most))
        mixture = Mixture(self.mask, centre, whole, np.ones((len(z), 1)))
        if wanted == 1:
            return mixture
        if wanted > count:  # start from points drawn by their weights
            picks = _choice(weights[..., None], rng.random((len(z), wanted)))
            centres = (np.take_along_axis(z, picks[..., None], 1) + centre) / 2
            mixture = Mixture(
                self.mask, centres, np.repeat(whole, wanted, 1) / 2, np.full((len(z), wanted), 1 / wanted)
            )
        else:
            mixture = self
        for _ in range(4 if wanted > count else 2):  # EM
            logs = mixture._components(z)[2]
            shares = np.exp(logs - logs.max(1, keepdims=True))
            shares *= (weights / shares.sum(1))[:, None]
            mass = shares.sum(2) + 1e-12
            centres, covariances = _moments(z, shares / mass[..., None])
            trust = (mass * effective[:, None] / (mass * effective[:, None] + width[:, None]))[..., None, None]
            covariances = trust * covariances + (1.01 - trust) * whole
            mixture = Mixture(self.mask, centres, covariances, (mass + 0.02) / (mass + 0.02).sum(1, keepdims=True))
        return mixture

    def _components(self, z: Array) -> tuple[Array, Array, Array]:
        """Whitened points (G, K, n, w), their squared lengths, and their log densities by component (G, K, n)."""
        white = (z[:, None] - self.centres) @ self.whiteners
        squares = np.einsum("gknw,gknw->gkn", white, white)
        return white, squares, self.offsets - (self.tail + self.width) / 2 * np.log1p(squares / self.tail)

    def _placed(self, white: Array, component: Array) -> Array:
        every = white[:, None] @ self.roots + self.centres
        return every[np.arange(len(white))[:, None], component, np.arange(white.shape[1])] * self.mask[:, None]


def _moments(z: Array, weights: Array) -> tuple[Array, Array]:
    """For weights (G, K, n) that sum to 1."""
    centres = weights @ z
    apart = z[:, None] - centres[:, :, None]
    return centres, (apart * weights[..., None]).swapaxes(2, 3) @ apart


def _choice(weights: Array, uniforms: Array) -> Array:
    """(G, n): an index along the middle axis of weights (G, K, n or 1)."""
    if weights.shape[1] == 1:
        return np.zeros(uniforms.shape, dtype=int)
    totals = weights.cumsum(1)
    return (totals[:, :-1] < (uniforms * totals[:, -1])[:, None]).sum(1)
