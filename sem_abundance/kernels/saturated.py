"""EM for the saturated model of gappy data."""

import numpy as np

from sem_abundance.kernels.arrays import Float, Floats1, Floats2, Floats3
from sem_abundance.kernels.compiled import compiled

_MAX_ITERATIONS = 20_000


@compiled
def expect_and_maximise(
    ys: Floats3,  # (B, T, p)
    design: Floats2,  # (T, 1 + q) the covariates
    projector: Floats2,  # (1 + q, T) gives the coefficients of a regression on them
    means: Floats3,  # (B, T, p) the start; overwritten
    sigmas: Floats3,  # (B, p, p) the same
    tolerance: Float,
    filled: Floats2,  # work: (T, p)
    left: Floats2,  # (p, p)
    unseen: Floats2,  # (p, p)
    column: Floats1,  # (p,)
    values: Floats1,  # out: (B,) minus the greatest log likelihood, or NaN
) -> None:
    _, years, p = ys.shape
    for b in range(len(ys)):
        y, mean, sigma = ys[b], means[b], sigmas[b]
        values[b], previous, previous_gain = np.nan, np.inf, np.inf
        for _ in range(_MAX_ITERATIONS):
            value = 0.0
            unseen.fill(0.0)
            for t in range(years):  # condition on the year's values one by one
                product = 1.0
                for u in range(p):
                    filled[t, u] = mean[t, u]
                    for v in range(p):
                        left[u, v] = sigma[u, v]
                for j in range(p):
                    if not np.isnan(y[t, j]):
                        variance, error = left[j, j], y[t, j] - filled[t, j]
                        product *= 2 * np.pi * variance if variance > 1e-12 else np.nan
                        value += error**2 / variance / 2
                        for u in range(p):
                            column[u] = left[j, u]
                        for u in range(p):
                            if u >= j or np.isnan(y[t, u]):
                                share = column[u] / variance
                                filled[t, u] += share * error
                                for v in range(p):
                                    left[u, v] -= share * column[v]
                value += np.log(product) / 2
                for u in range(p):
                    for v in range(p):
                        unseen[u, v] += left[u, v]
            gain = previous - value
            # EM converges linearly, so the gain still to come is about gain / (1 − rate).
            if np.isnan(value) or gain <= tolerance * max(1 - gain / previous_gain, 1e-4):
                values[b] = value
                break
            previous, previous_gain = value, gain
            mean.fill(0.0)
            for m in range(len(projector)):
                for j in range(p):
                    coefficient = 0.0
                    for t in range(years):
                        coefficient += projector[m, t] * filled[t, j]
                    for t in range(years):
                        mean[t, j] += design[t, m] * coefficient
            for t in range(years):
                for u in range(p):
                    for v in range(p):
                        unseen[u, v] += (filled[t, u] - mean[t, u]) * (filled[t, v] - mean[t, v])
            for u in range(p):
                for v in range(p):
                    sigma[u, v] = unseen[u, v] / years
