"""Tukey's biweight for an index that disagrees with the others, which Shepherd (1997) suggests and leaves undefined."""

import numpy as np

from sem_abundance._types import Array

FEWEST_INDICES = 3  # of two that disagree, neither is the wild one
_CUTOFF = 4.685  # standard errors; the usual constant, which costs 5% of efficiency under normal errors
_MAD_TO_SD = 1.4826


def biweights(predictions: Array, errors: Array, precisions: Array) -> Array:
    """(1 − z²)² for |z| < 1 and 0 beyond, with z each prediction's distance from the centre over its cutoff.

    The search starts at the plain median, which a wild index cannot move however precise it claims to be.
    """
    centre = np.median(predictions)
    disagreement = max(1.0, _MAD_TO_SD * np.median(np.abs(predictions - centre) / errors))
    cutoffs = _CUTOFF * disagreement * errors
    for _ in range(500):
        weights = (1 - np.minimum(((predictions - centre) / cutoffs) ** 2, 1)) ** 2
        previous, centre = centre, np.average(predictions, weights=weights * precisions)
        if abs(centre - previous) < 1e-10 * errors.min():
            break
    return weights
