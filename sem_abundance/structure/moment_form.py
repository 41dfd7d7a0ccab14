"""The model as a covariance structure Σ(θ), with its derivatives.

The variables are the P observed ones, z = (y[t], c[t]) or z = (y[t], y[t − 1], c[t]) for AR(1) abundance, and then the
latent ones. With paths A and covariances S among them all, B = (I − A)⁻¹, Ω = B S B′, and Σ is Ω's first corner.
Σ's derivative by any one cell is a b′ + b a′, with a and b from a dictionary of the columns of B and Ω. Traces against
those derivatives then reduce to look-ups in the dictionary's Gram matrix.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import inverse
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.entries import Entries
from sem_abundance.terms.system import System


class Implied(NamedTuple):
    sigma: Array  # (n, P, P)
    vectors: Array  # (n, V, P), the dictionary
    columns: Array  # (n, 2 × variables²), B′ above Ω
    spread: Array | None  # (cells, k) or (n, cells, k): the cells' derivatives by θ; None if each is a multiple of one


def _static(system: System) -> list[Array]:
    values = system.values
    return [system.loading, values.path, values.slope, system.own_effect, system.noise, values.shocks]


def _lagged(system: System) -> list[Array]:
    return [*_static(system)[:-1], *np.moveaxis(system.latent_autocovariance(2), -3, 0)]


class MomentForm:
    def __init__(self, coordinates: Coordinates, lagged: bool) -> None:
        layout, entries = coordinates.structure.layout, Entries(coordinates, _lagged if lagged else _static)
        p, r, q = layout.p, layout.r, layout.q
        self.blocks = blocks = 1 + lagged
        self.size = size = blocks * p + q
        self._count = count = size + blocks * r
        loading, path, slope, own_effect, noise, shocks, *carried = entries.numbers
        numbers, c = np.full((2, count, count), -1), slice(size - q, size)  # the entry in each cell of A and of S
        for block in range(blocks):
            y, x = slice(block * p, (block + 1) * p), slice(size + block * r, size + (block + 1) * r)
            numbers[0, y, x], numbers[0, x, x], numbers[0, x, c], numbers[0, y, c] = loading, path, slope, own_effect
            numbers[1, y, y], numbers[1, x, x] = noise, shocks
        if lagged:
            numbers[1, size : size + r, size + r :], numbers[1, size + r :, size : size + r] = carried[0], carried[0].T
        self._covariates, self._identity, self._depth = c, np.eye(count), _depth(numbers[0] >= 0)
        self._entries = linear = entries.linearised()
        self.is_linear, self._numbers, self._filled = not len(linear.curved), numbers.ravel(), numbers.ravel() >= 0
        self._constant = linear.constant[self._numbers] * self._filled
        self._matrix = linear.matrix[:, self._numbers] * self._filled

        moves = (numbers >= 0) & linear.moving.any(0)[numbers]
        moves[1] &= np.tri(count, dtype=bool)
        is_covariance, i, j = np.nonzero(moves)
        cells = numbers[moves]
        order = np.argsort(linear.moving[:, cells].argmax(0), kind="stable") if len(cells) else cells
        is_covariance, i, j, self._cells = is_covariance[order] == 1, i[order], j[order], cells[order]
        self._halved = np.where(is_covariance & (i == j), 0.5, 1.0)[:, None]
        self._spread = spread = linear.matrix[:, self._cells].T * self._halved
        self._one_each = self.is_linear and len(cells) == len(coordinates) == np.count_nonzero(spread)
        self._weight = spread.sum(1)
        self._weights = self._weight[:, None] * self._weight

        a, b = i, np.where(is_covariance, j, count + j)
        self._dictionary, places = np.unique(np.concatenate([a, b]), return_inverse=True)
        self.a, self.b, width = places[: len(a)], places[len(a) :], len(self._dictionary)
        self.pair = self.a * width + self.b
        self.pairs = np.array(
            [u[:, None] * width + v for u, v in ((self.a, self.a), (self.b, self.b), (self.a, self.b))]
        )
        # Second derivatives need Ω or B between the cells' ends. An indicator affects nothing, so cell `size` is 0.
        from_path = ~is_covariance[:, None]
        self._with_source = np.where(
            from_path, b * count + j[:, None], np.where(from_path.T, b[:, None] * count + j, size)
        )
        self._with_target = np.where(from_path, a * count + j[:, None], size)

    def implied(self, theta: Array, covariates: Array) -> Implied:
        """θ (n, k), and the covariates' covariance (n, q, q)."""
        n, size, spread = len(theta), self.size, None if self._one_each else self._spread
        if self.is_linear:
            cells = self._constant + theta @ self._matrix
        else:
            entries, slopes = self._entries(theta)
            every = np.tile(self._entries.matrix.T, (n, 1, 1))
            every[:, self._entries.curved] = slopes
            cells, spread = entries[:, self._numbers] * self._filled, every[:, self._cells] * self._halved
        cells = cells.reshape(n, 2, self._count, self._count)
        paths, sources = cells[:, 0], cells[:, 1]
        sources[:, self._covariates, self._covariates] = covariates
        total = inverse(self._identity - paths) if self._depth is None else self._identity + paths
        for _ in range(1, self._depth or 1):
            total = self._identity + paths @ total
        columns = np.empty((n, 2 * self._count, self._count))
        columns[:, : self._count] = total.swapaxes(1, 2)
        np.matmul(total @ sources, columns[:, : self._count], out=columns[:, self._count :])
        sigma = columns[:, self._count : self._count + size, :size]
        return Implied(sigma, columns[:, :, :size].take(self._dictionary, 1), columns.reshape(n, -1), spread)

    def gram(self, implied: Implied, matrix: Array) -> Array:
        """(n, V²): u′ M v for every pair of the dictionary's vectors."""
        return (implied.vectors @ matrix @ implied.vectors.swapaxes(1, 2)).reshape(len(matrix), -1)

    def jacobian(self, implied: Implied, rows: Array, columns: Array) -> Array:
        """(n, k, M): the derivatives of Σ[rows, columns]."""
        a, b = implied.vectors[:, self.a], implied.vectors[:, self.b]
        cells = a[..., rows] * b[..., columns] + a[..., columns] * b[..., rows]
        return cells * self._weight[:, None] if implied.spread is None else implied.spread.swapaxes(-1, -2) @ cells

    def second_order(self, implied: Implied, aa: Array, ab: Array) -> Array:
        """(n, cells, cells): ½ tr(G ∂²Σ), from G's Gram matrix at `pairs`. Only where `is_linear`."""
        chained = ab * implied.columns.take(self._with_target, 1)
        return aa * implied.columns.take(self._with_source, 1) + chained + chained.swapaxes(1, 2)

    def by_parameter(self, implied: Implied, cells: Array) -> Array:
        """From a gradient (n, cells) or a curvature (n, cells, cells) to that by θ."""
        if (spread := implied.spread) is None:
            return cells * (self._weight if cells.ndim == 2 else self._weights)
        return (cells[:, None] @ spread)[:, 0] if cells.ndim == 2 else spread.swapaxes(-1, -2) @ cells @ spread


def _depth(paths: Array) -> int | None:
    """The length of the longest chain of paths, or None if they form a loop."""
    reached = paths.any(1)
    for depth in range(1, len(paths) + 1):
        if not (reached := paths @ reached).any():
            return depth
    return None
