"""The saturated model for independent years: any means, slopes and covariance, fitted to gappy data by EM."""

import math

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import log_determinant
from sem_abundance.structure.problem import Problem, Sample


def saturated_value(problem: Problem, sample: Sample, slots: Array, tolerance: float) -> Array:
    """(B,): minus the greatest log likelihood, or NaN. The data sets share their gaps; `slots` (B, S) start the EM."""
    rows = ~np.isnan(sample.y[0]).all(1)
    y = np.ascontiguousarray(sample.y[:, rows])
    design = np.c_[np.ones(len(rows)), sample.c[0]][rows]
    projector = np.linalg.pinv(design)
    if not np.isnan(y).any():
        years, p = y.shape[1:]
        residual = y - design @ (projector @ y)
        return years / 2 * (log_determinant(residual.swapaxes(1, 2) @ residual / years) + p * np.log(math.tau * math.e))
    from sem_abundance.kernels.saturated import expect_and_maximise

    system = problem.structure.system(slots)
    means = design @ np.concatenate([system.mean[:, None], system.effect.swapaxes(1, 2)], axis=1)
    sigma = np.ascontiguousarray(system.autocovariance(1)[:, 0])
    values, (years, p) = np.empty(len(y)), y.shape[1:]
    work = np.empty((years, p)), np.empty((p, p)), np.empty((p, p)), np.empty(p)
    y, design, projector, means = map(np.ascontiguousarray, (y, design, projector, means))
    expect_and_maximise(y, design, projector, means, sigma, tolerance, *work, values)
    return values
