"""The numbers of a system that an objective reads, as one flat vector, and their derivatives by θ.

Most are linear in θ, so that one matrix gives them. The few others are found at each call, by complex steps.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from sem_abundance._types import Array
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.terms.system import System

ONE = 0  # the entry that is always 1
_STEP = 1e-30


class Entries:
    def __init__(self, coordinates: Coordinates, arrays: Callable[[System], list[Array]]) -> None:
        """`arrays` picks a system's arrays. `numbers` gives each of their values its entry, or −1 if it is always 0."""
        self.coordinates, self._arrays = coordinates, arrays
        self._points = np.array([coordinates.generic(seed) for seed in (1, 2)])
        with np.errstate(all="ignore"):
            probes = arrays(coordinates.structure.system(coordinates.slots(self._points)))
        self._probed = flat = np.concatenate([probe.reshape(2, -1) for probe in probes], axis=1)
        is_one, is_zero = (flat == 1).all(0), (flat == 0).all(0)
        self._kept = np.flatnonzero(~is_one & ~is_zero)
        numbers = np.where(is_one, ONE, -1)
        numbers[self._kept] = 1 + np.arange(len(self._kept))
        self._starts = np.cumsum([0, *(probe[0].size for probe in probes)])
        self.numbers = [
            numbers[start:stop].reshape(probe.shape[1:])
            for probe, start, stop in zip(probes, self._starts, self._starts[1:], strict=False)
        ]
        self._picks = self._by_array(self._kept)

    def __len__(self) -> int:
        return 1 + len(self._kept)

    def of(self, system: System) -> Array:
        """(..., N), for a system with leading axes."""
        return np.concatenate([np.ones((*system.mean.shape[:-1], 1)), self._gather(system, self._picks)], axis=-1)

    def linearised(self) -> "Linearised":
        coordinates, k = self.coordinates, len(self.coordinates)
        moved = coordinates.slots(self._points)[:, None] + 1j * _STEP * coordinates.matrix
        slopes = np.zeros((2, k, len(self)))
        with np.errstate(all="ignore"):
            if k:
                slopes[..., 1:] = self._gather(coordinates.structure.system(moved), self._picks).imag / _STEP
            is_curved = ~(np.abs(slopes[0] - slopes[1]) <= 1e-12 * np.abs(slopes[0])).all(0)
        curved, matrix = np.flatnonzero(is_curved), np.where(is_curved, 0, slopes[0])
        active = np.flatnonzero((slopes[..., curved] != 0).any((0, 2)))
        # What the probe leaves of a constant that is really zero is rounding.
        constant = np.concatenate([[1.0], self._probed[0, self._kept]])
        rest = constant - self._points[0] @ matrix
        constant = np.where(np.abs(rest) < 1e-14 * np.abs(constant), 0, rest)
        picks, steps = self._by_array(self._kept[curved - 1]), 1j * _STEP * coordinates.matrix[active]
        return Linearised(constant, matrix, curved, active, partial(self._stepped, steps, picks))

    def _stepped(self, steps: Array, picks: list[tuple[int, Array]], theta: Array) -> Array:
        coordinates = self.coordinates
        return self._gather(coordinates.structure.system(coordinates.slots(theta)[:, None] + steps), picks)

    def _by_array(self, positions: Array) -> list[tuple[int, Array]]:
        cuts = np.searchsorted(positions, self._starts).tolist()
        return [(i, positions[a:b] - self._starts[i]) for i, (a, b) in enumerate(pairwise(cuts)) if a < b]

    def _gather(self, system: System, picks: list[tuple[int, Array]]) -> Array:
        arrays, lead = self._arrays(system), system.mean.shape[:-1]
        parts = [arrays[i].reshape(*lead, -1)[..., positions] for i, positions in picks]
        return np.concatenate(parts or [np.zeros((*lead, 0))], axis=-1)


class Linearised:
    """entries = constant + θ @ matrix, but for the `curved` ones, which depend on the `active` coordinates."""

    def __init__(
        self, constant: Array, matrix: Array, curved: Array, active: Array, curve: Callable[[Array], Array]
    ) -> None:
        self.constant, self.matrix, self.curved, self.active, self._curve = constant, matrix, curved, active, curve
        self.moving = matrix != 0  # (k, N): which entries depend on each coordinate
        self.moving[active[:, None], curved] = True

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """For θ (n, k): the entries (n, N), and the curved ones' derivatives (n, curved, k)."""
        entries, slopes = self.constant + theta @ self.matrix, np.zeros((len(theta), len(self.curved), theta.shape[1]))
        if len(self.active):
            stepped = self._curve(theta)
            entries[:, self.curved] = stepped[:, 0].real
            slopes[..., self.active] = stepped.imag.swapaxes(1, 2) / _STEP
        return entries, slopes
