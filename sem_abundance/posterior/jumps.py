"""Jumps between separate peaks of the posterior.

A chain's position holds its d parameters and then the unknowns of its parts, D numbers in all. Where the chains stay
apart in one of them, the draws so far are split into a low side and a high one, and a jump between those is fitted. It
is accepted by Metropolis's rule, so each peak gets its right share of the draws, wherever the chains started.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array

_STUCK = 0.3  # the share of a coordinate's variance that lies between the chains, above which it gets a jump
_SEPARATE = 1.6  # the distance between two sides over the sum of their sds. The halves of one normal give 1.3
_LEAST_DRAWS = 8  # on each side
_SAME = 0.3  # the correlation with a jump's own coordinate, above which another coordinate needs no jump of its own
_MOST_JUMPS = 4
_USEFUL = 0.02  # the share of its tries that a jump must win, to be kept once the chains no longer call for it
_NOISE = 1.5  # a squared difference of up to this many variances counts as zero
_DRAWS_PER_PARAMETER = 3  # at which a side's own covariance gets half of the weight
_HIGHEST_CORRELATION = 0.9  # between successive draws, in counting how many they are worth


class Jump:
    """From one side of a split to the matching place on the other (Pompe, Holmes and Łatuszyński 2020).

    It matches the two sides' means, the covariances of their parameters, and the sds of their other unknowns.
    """

    def __init__(self, coordinate: int, positions: Array, is_high: Array, parameters: int) -> None:
        self.coordinate = coordinate  # in which the split was found
        self.tried = 0
        self.accepted = 0
        low = _Side.of(positions, ~is_high, parameters)
        high = _Side.of(positions, is_high, parameters)
        self.parameters = parameters
        shift = _denoised(high.mean - low.mean, low.sd**2 / low.effective + high.sd**2 / high.effective)
        self.low_centre = (1 - is_high.mean()) * low.mean + is_high.mean() * (high.mean - shift)
        self.high_centre = self.low_centre + shift
        log_stretch = _denoised(np.log(high.sd / low.sd), 1 / low.effective + 1 / high.effective)[parameters:]
        self.stretch = np.exp(log_stretch)
        self.matrix = np.linalg.solve(low.root(beside=high).T, high.root(beside=low).T)
        self.inverse = np.linalg.inv(self.matrix)
        self.log_jacobian = log_stretch.sum() + np.linalg.slogdet(self.matrix)[1]
        # Fisher's linear discriminant says on which side a position lies.
        self.across = shift / (low.sd * high.sd)
        low_width, high_width = (np.linalg.norm(self.across * side.sd) + 1e-30 for side in (low, high))
        self.boundary = (self.low_centre + shift * low_width / (low_width + high_width)) @ self.across

    def proposed(self, positions: Array) -> tuple[Array, Array]:
        """For positions (n, D): where each would land, and the log Jacobian of getting there.

        That is minus infinity for one which stays on its side, since the same jump could not bring it back.
        """
        is_high = self._is_high(positions)
        upwards = self.high_centre + self._mapped(positions - self.low_centre, self.matrix, self.stretch)
        downwards = self.low_centre + self._mapped(positions - self.high_centre, self.inverse, 1 / self.stretch)
        landed = np.where(is_high[:, None], downwards, upwards)
        can_return = self._is_high(landed) != is_high
        return landed, np.where(can_return, np.where(is_high, -self.log_jacobian, self.log_jacobian), -np.inf)

    def _mapped(self, apart: Array, matrix: Array, stretch: Array) -> Array:
        return np.hstack([apart[:, : self.parameters] @ matrix, apart[:, self.parameters :] * stretch])

    def _is_high(self, positions: Array) -> Array:
        return positions @ self.across > self.boundary


def renewed_jumps(earlier: list[Jump], positions: Array, parameters: int) -> list[Jump]:
    """The jumps that positions (sweeps, chains, D) call for, and those earlier ones that are still of use.

    An earlier jump stays even if every chain has left its far side, since that side may still deserve some draws.
    """
    stuck = positions.mean(0).var(0) / (positions.var((0, 1)) + 1e-30)
    is_served = np.zeros(len(stuck), dtype=bool)
    jumps: list[Jump] = []
    for coordinate in np.argsort(-stuck).tolist():
        if stuck[coordinate] < _STUCK or len(jumps) == _MOST_JUMPS:
            break
        values = positions[..., coordinate]
        is_high = None if is_served[coordinate] else upper_peak(values.ravel(), _SEPARATE, _LEAST_DRAWS)
        if is_high is not None:
            jumps.append(Jump(coordinate, positions, is_high.reshape(values.shape), parameters))
            is_served |= np.abs(_correlations_with(coordinate, positions)) > _SAME
    useful = [jump for jump in earlier if jump.accepted >= _USEFUL * jump.tried]
    return [*jumps, *(jump for jump in useful if not is_served[jump.coordinate])][:_MOST_JUMPS]


def upper_peak(values: Array, separation: float, least: int) -> Array | None:
    """Which values belong to the upper of two peaks, or None if there is only one.

    The cut leaves the least variance within the two sides (Otsu 1979). Each side must have `least` values, and their
    means must lie `separation` times the sum of their sds apart.
    """
    apart = values - values.mean()
    ordered = np.sort(apart)
    below = np.arange(1, len(values))
    between = np.cumsum(ordered)[:-1] ** 2 / (below * (len(values) - below))
    is_high = apart > ordered[between.argmax()]
    low, high = values[~is_high], values[is_high]
    if min(len(low), len(high)) < least or high.mean() - low.mean() < separation * (low.std() + high.std()):
        return None
    return is_high


class _Side(NamedTuple):
    mean: Array  # (D,)
    sd: Array  # (D,)
    effective: Array  # (D,) how many independent draws they are worth
    covariance: Array  # (d, d) of the parameters

    @classmethod
    def of(cls, positions: Array, inside: Array, parameters: int) -> "_Side":
        own = positions[inside]
        mean = own.mean(0)
        sd = own.std(0) + 1e-9
        stayed = inside[1:] & inside[:-1]
        steps = (positions[1:][stayed] - positions[:-1][stayed]) / sd
        # For an AR(1), a mean squared step is 2 (1 − ρ), and n draws are worth n (1 − ρ) / (1 + ρ).
        rho = np.clip(1 - (steps**2).sum(0) / max(2 * len(steps), 1), 0, _HIGHEST_CORRELATION)
        effective = np.maximum(len(own) * (1 - rho) / (1 + rho), 1)
        apart = (own - mean)[:, :parameters]
        return cls(mean, sd, effective, apart.T @ apart / len(own) + 1e-12 * np.eye(parameters))

    def root(self, beside: "_Side") -> Array:
        """The Cholesky factor of the covariance, which is shrunk towards that of both sides if the draws are few."""
        own, other = (float(np.median(side.effective)) for side in (self, beside))
        both = (own * self.covariance + other * beside.covariance) / (own + other)
        trust = own / (own + _DRAWS_PER_PARAMETER * len(both))
        target = (both + 0.01 * np.diag(both.diagonal())) / 1.01
        return np.linalg.cholesky(trust * self.covariance + (1 - trust) * target)


def _correlations_with(coordinate: int, positions: Array) -> Array:
    pooled = positions.reshape(-1, positions.shape[2])
    standardised = (pooled - pooled.mean(0)) / (pooled.std(0) + 1e-30)
    return standardised[:, coordinate] @ standardised / len(pooled)


def _denoised(differences: Array, variances: Array) -> Array:
    """Shrunk to zero where noise could explain them, since the noise of a thousand coordinates would add up.

    This is the non-negative garrote of Breiman (1995).
    """
    return differences * np.maximum(1 - _NOISE * variances / (differences**2 + 1e-300), 0)
