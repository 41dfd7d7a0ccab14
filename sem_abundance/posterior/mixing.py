"""Whether chains have converged: rank-normalised R-hat, and bulk and tail effective sizes (Vehtari et al. 2021)."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array


class Mixing(NamedTuple):
    """For each quantity."""

    r_hat: Array
    bulk: Array
    tail: Array


def mixing(draws: Array) -> Mixing:
    """For draws (chains, an even length, quantities)."""
    split = _split(draws)
    flat = split.reshape(len(split), split.shape[1] * split.shape[2])
    scores, ordered = _normal_scores(flat)
    places = (flat.shape[1] - 1) * np.array([0.05, 0.5, 0.95])
    below = places.astype(int)
    low, median, high = (ordered[:, below] + (places - below) * (ordered[:, below + 1] - ordered[:, below])).T[
        ..., None
    ]
    folded = _normal_scores(np.abs(flat - median))[0]
    r_hat = np.maximum(*(_r_hat(one.reshape(split.shape)) for one in (scores, folded)))
    bulk, *tails = (_effective(one.reshape(split.shape)) for one in (scores, flat <= low, flat <= high))
    return Mixing(r_hat, bulk, np.minimum(*tails))


def effective_size(draws: Array) -> Array:
    """The plain effective size of each quantity's mean, which is quicker to find."""
    return _effective(_split(draws))


def _split(draws: Array) -> Array:
    """(quantities, 2 × chains, half the length)"""
    half = draws.shape[1] // 2
    return np.ascontiguousarray(np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1))


def _normal_scores(values: Array) -> tuple[Array, Array]:
    """Of each row's ranks, with ties averaged; and the rows sorted."""
    order, places = values.argsort(1), np.arange(values.shape[1], dtype=np.int32)
    order += np.arange(len(values))[:, None] * len(places)
    ordered, differs = values.take(order), np.ones((len(values), len(places) + 1), dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=differs[:, 1:-1])
    first = np.maximum.accumulate(places * differs[:, :-1], axis=1)
    from_end = np.maximum.accumulate(places * differs[:, :0:-1], axis=1)[:, ::-1]
    scores = np.empty(values.shape, dtype=np.float32)
    scores.put(order, _quantiles(len(places)).take(first + len(places) - 1 - from_end))
    return scores, ordered


@lru_cache(maxsize=4)
def _quantiles(count: int) -> Array:
    """Blom's normal scores of the ranks 1, 1½, 2, …"""
    lower = list(map(NormalDist().inv_cdf, ((np.arange(count) / 2 + 5 / 8) / (count + 1 / 4)).tolist()))
    return np.array(lower + [-score for score in lower[-2::-1]], dtype=np.float32)


def _r_hat(split: Array) -> Array:
    within = split.var(2, ddof=1).mean(1, dtype=float)
    pooled = within * (1 - 1 / split.shape[2]) + split.mean(2).var(1, ddof=1)
    return np.where(pooled > 1e-10, np.sqrt(pooled / np.maximum(within, 1e-300)), 1.0)


def _effective(split: Array) -> Array:
    count, chains, length = split.shape
    split = split.astype(np.float32) if split.dtype == bool else split
    means = split.mean(2, keepdims=True)
    size = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(split - means, size)
    autocovariance = (
        np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), size)[:, :length].astype(float) / length
    )
    pooled = autocovariance[:, :1] + means.var(1, ddof=1)
    constant = pooled[:, 0] <= np.finfo(split.dtype).eps ** 1.5 * (1 + means[:, 0, 0] ** 2)
    correlation = 1 - (autocovariance[:, :1] * length / (length - 1) - autocovariance) / np.maximum(pooled, 1e-300)
    correlation[:, 0] = 1
    # Geyer's initial monotone sequence of sums of neighbouring lags, and the first lag beyond it if that is positive
    pairs = correlation[:, : (length - 1) // 2 * 2].reshape(count, (length - 1) // 2, 2)
    sums = np.maximum(np.minimum.accumulate(pairs.sum(2), axis=1), 0)
    sums[:, -1] = 0
    beyond = pairs[np.arange(count), np.minimum((sums > 0).sum(1), sums.shape[1] - 1), 0]
    time = np.maximum(2 * sums.sum(1) - 1 + np.maximum(beyond, 0), 1 / np.log10(chains * length))
    return np.where(constant, chains * length, chains * length / time)
