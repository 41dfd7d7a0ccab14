"""Whether chains have converged: rank-normalised R-hat, and bulk and tail effective sizes (Vehtari et al. 2021).

R-hat compares the groups of chains that started apart. The effective sizes come from the single chains, so one chain
that is stuck on a peak of its own lowers them.
"""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array

_TAILS = (0.05, 0.95)


class Convergence(NamedTuple):
    """For each quantity."""

    r_hat: Array
    bulk: Array
    tail: Array


def convergence(draws: Array) -> Convergence:
    """For draws (sweeps, groups, chains in a group, quantities)."""
    sweeps, groups, per_group, quantities = draws.shape
    halves = _split(draws.reshape(sweeps, groups * per_group, quantities).swapaxes(0, 1))
    pooled = halves.reshape(quantities, -1)
    scores, ordered = _normal_scores(pooled)
    low, median, high = (_quantile(ordered, probability) for probability in (_TAILS[0], 0.5, _TAILS[1]))
    folded, _ = _normal_scores(np.abs(pooled - median))  # shows groups that differ in spread

    def by_group(values: Array) -> Array:
        return values.reshape(quantities, 2 * groups, -1)

    def by_chain(values: Array) -> Array:
        return values.reshape(halves.shape)

    return Convergence(
        r_hat=np.maximum(_r_hat(by_group(scores)), _r_hat(by_group(folded))),
        bulk=_effective_size(by_chain(scores)),
        tail=np.minimum(_effective_size(by_chain(pooled <= low)), _effective_size(by_chain(pooled <= high))),
    )


def effective_size(draws: Array) -> Array:
    """That of each quantity's mean, for draws (chains, length, quantities). It needs no ranks, and so is quicker."""
    return _effective_size(_split(draws))


def _split(draws: Array) -> Array:
    """(quantities, 2 × chains, half the length): all the first halves, and then all the second."""
    half = draws.shape[1] // 2
    return np.ascontiguousarray(np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1))


def _quantile(ordered: Array, probability: float) -> Array:
    """(rows, 1), of rows that are sorted already."""
    below, fraction = divmod((ordered.shape[1] - 1) * probability, 1)
    lower, upper = ordered[:, int(below), None], ordered[:, int(below) + 1, None]
    return lower + fraction * (upper - lower)


def _normal_scores(values: Array) -> tuple[Array, Array]:
    """Those of each row's ranks, with ties averaged; and the rows sorted."""
    rows, count = values.shape
    order = values.argsort(1) + count * np.arange(rows)[:, None]  # positions in the flattened array
    ordered = values.take(order)
    # A run of equal values has the mean of its first and last places as its rank.
    differs = np.ones((rows, count + 1), dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=differs[:, 1:-1])
    places = np.arange(count, dtype=np.int32)
    first = np.maximum.accumulate(places * differs[:, :-1], axis=1)
    last = count - 1 - np.maximum.accumulate(places * differs[:, :0:-1], axis=1)[:, ::-1]
    scores = np.empty(values.shape, dtype=np.float32)
    scores.put(order, _blom_scores(count).take(first + last))
    return scores, ordered


@lru_cache(maxsize=4)
def _blom_scores(count: int) -> Array:
    """Φ⁻¹((rank − 3/8) / (count + 1/4)), for the ranks 1, 1½, 2, …"""
    ranks = 1 + np.arange(count) / 2  # up to the middle; the rest are their mirror image
    lower = [NormalDist().inv_cdf(probability) for probability in ((ranks - 3 / 8) / (count + 1 / 4)).tolist()]
    return np.array(lower + [-score for score in lower[-2::-1]], dtype=np.float32)


def _r_hat(halves: Array) -> Array:
    """Their equation 4, for (quantities, sequences, length)."""
    within = halves.var(2, ddof=1).mean(1, dtype=float)
    between = halves.mean(2).var(1, ddof=1)
    overall = within * (1 - 1 / halves.shape[2]) + between
    return np.where(overall > 1e-10, np.sqrt(overall / np.maximum(within, 1e-300)), 1.0)


def _effective_size(halves: Array) -> Array:
    """Their equations 10 to 13, for (quantities, sequences, length)."""
    _, sequences, length = halves.shape
    count = sequences * length
    halves = halves.astype(np.float32) if halves.dtype == bool else halves
    means = halves.mean(2, keepdims=True)
    autocovariance = _mean_autocovariance(halves - means)
    within = autocovariance[:, :1] * length / (length - 1)
    overall = autocovariance[:, :1] + means.var(1, ddof=1)
    is_constant = overall[:, 0] <= np.finfo(halves.dtype).eps ** 1.5 * (1 + means[:, 0, 0] ** 2)
    autocorrelation = 1 - (within - autocovariance) / np.maximum(overall, 1e-300)
    autocorrelation[:, 0] = 1
    time = np.maximum(_autocorrelation_time(autocorrelation), 1 / np.log10(count))
    return np.where(is_constant, count, count / time)


def _mean_autocovariance(centred: Array) -> Array:
    """(quantities, lags), by the Fourier transform."""
    length = centred.shape[2]
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(centred, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(1)
    return np.fft.irfft(power, padded)[:, :length].astype(float) / length


def _autocorrelation_time(autocorrelation: Array) -> Array:
    """By Geyer's (1992) initial monotone sequence: sums of neighbouring lags, for as long as they are positive."""
    quantities, length = autocorrelation.shape
    count = max((length - 1) // 2, 1)
    pairs = autocorrelation[:, : 2 * count].reshape(quantities, count, 2)
    sums = np.maximum(np.minimum.accumulate(pairs.sum(2), axis=1), 0)
    sums[:, -1] = 0
    next_lag = pairs[np.arange(quantities), (sums > 0).sum(1), 0]  # it counts too, if it is positive
    return 2 * sums.sum(1) - 1 + np.maximum(next_lag, 0)
