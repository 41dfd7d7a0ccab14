"""Slopes for the delta method."""

from collections.abc import Callable

import numpy as np

from sem_abundance._types import Array

_STEP = 1e-30


def jacobian(function: Callable[[Array], Array], at: Array) -> Array:
    """(outputs, inputs), exact to rounding: f′(x) = Im f(x + ih) / h. The function must take complex numbers."""
    return np.array([np.imag(function(at + 1j * _STEP * unit)) / _STEP for unit in np.eye(len(at))]).T
