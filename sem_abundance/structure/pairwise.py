"""Sample moments of gappy series, each pair on its common years."""

import numpy as np

from sem_abundance._types import Array


def pairwise_moments(z: Array) -> tuple[Array, Array, Array]:
    """For z (B, T, P) with NaN gaps, three (B, P, P) arrays, on each pair's common years with that pair's means:
    the covariance (divisor n − 1; 0 where n < 2), the count n, and the variance of the row's series.
    """
    seen = ~np.isnan(z)
    mask, filled = seen.astype(float), np.where(seen, z, 0.0)
    across = filled.swapaxes(1, 2)
    count, total = mask.swapaxes(1, 2) @ mask, across @ mask
    mean, divisor = total / np.maximum(count, 1), np.maximum(count - 1, 1)
    covariance = (across @ filled - mean * total.swapaxes(1, 2)) / divisor
    return covariance, count, (across**2 @ mask - mean * total) / divisor


def pairwise_correlation(z: Array) -> tuple[Array, Array]:
    """The correlations, 0 where a pair has none, and the counts."""
    covariance, count, spread = pairwise_moments(z)
    product = spread * spread.swapaxes(1, 2)
    return np.where(product > 1e-14, covariance / np.sqrt(np.maximum(product, 1e-14)), 0.0), count


def share_no_signal(y: Array) -> bool:
    """For one data set (1, T, p): whether its correlations, taken together, are within what chance gives at 5%."""
    (correlation,), (count,) = pairwise_correlation(y)
    pairs = np.tri(len(count), k=-1, dtype=bool) & (count > 3)
    statistic, df = ((count - 3) * np.arctanh(np.clip(correlation, -0.999, 0.999)) ** 2)[pairs].sum(), pairs.sum()
    # Wilson and Hilferty's approximation to the χ² quantile
    return bool(df and statistic < df * (1 - 2 / (9 * df) + 1.645 * np.sqrt(2 / (9 * df))) ** 3)
