"""Linear algebra on stacks of small matrices, where one bad matrix gives NaN and does not stop the rest."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

import numpy as np

from sem_abundance._types import Array

_ROWS_PER_LOG = 8  # few enough that their product cannot overflow


def forgiving(public: Callable[..., Array]) -> Callable[..., Array]:
    """A numpy routine that raises if any one matrix fails, made to give NaN for that one."""

    def routine(*stacks: Array) -> Array:
        with suppress(np.linalg.LinAlgError):
            return public(*stacks)
        result = np.full(stacks[-1].shape, np.nan, stacks[-1].dtype)
        for at in np.ndindex(stacks[0].shape[:-2]):
            with suppress(np.linalg.LinAlgError):
                result[at] = public(*(stack[at] for stack in stacks))
        return result

    return routine


def _routine(name: str, public: Callable[..., Array]) -> Callable[..., Array]:
    """numpy's private wrapper does the same far faster, and is used where it exists."""
    try:
        return getattr(import_module("numpy.linalg._umath_linalg"), name)
    except (ImportError, AttributeError):
        return forgiving(public)


_cholesky = _routine("cholesky_lo", np.linalg.cholesky)
_inverse = _routine("inv", np.linalg.inv)
_solve = _routine("solve1", lambda matrices, vectors: np.linalg.solve(matrices, vectors[..., None])[..., 0])


def cholesky(matrices: Array) -> Array:
    """NaN for a matrix that is not positive definite."""
    with np.errstate(all="ignore"):
        return _cholesky(matrices)


def inverse(matrices: Array) -> Array:
    with np.errstate(all="ignore"):
        return _inverse(matrices)


def solve(matrices: Array, vectors: Array) -> Array:
    with np.errstate(all="ignore"):
        return _solve(matrices, vectors)


def diagonal(matrices: Array) -> Array:
    """A writable view of each diagonal."""
    return np.einsum("...ii->...i", matrices)


def log_determinant(matrices: Array) -> Array:
    """Of standardised matrices. NaN for one that is singular to rounding, whose inverse would be noise."""
    pivots = diagonal(cholesky(matrices))
    return 2 * np.log(np.where(pivots > 1e-6, pivots, np.nan)).sum(-1)


def log_product(factors: Array) -> Array:
    """The sum of the logs down the first axis. Logs are slow, so a few rows are multiplied before each."""
    if len(factors) < _ROWS_PER_LOG:
        return np.log(factors).sum(0)
    whole = len(factors) - len(factors) % _ROWS_PER_LOG
    products = np.abs(factors[:whole].reshape(_ROWS_PER_LOG, -1, *factors.shape[1:]).prod(0))
    total = np.log(products).sum(0) + np.log(factors[whole:]).sum(0)
    return np.where(factors.min(0) > 0, total, np.nan)


def square_root(matrices: Array) -> Array:
    """The symmetric root of positive semidefinite matrices, singular ones too."""
    if np.count_nonzero(matrices) == np.count_nonzero(diagonal(matrices)):
        return np.sqrt(np.maximum(matrices, 0))
    sizes, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(sizes, 0))[..., None, :] @ vectors.swapaxes(-1, -2)


def jacobian(function: Callable[[Array], Array], theta: Array) -> Array:
    """(..., k, M): the derivatives of a function from (..., k) to (..., M), by a complex step, exact to rounding."""
    step = 1e-30
    return function(theta[..., None, :] + 1j * step * np.eye(theta.shape[-1])).imag / step


def components(linked: Array) -> list[list[int]]:
    """The connected groups of a symmetric (n, n) mask, each sorted, in the order of their first members."""
    label, linked = np.arange(len(linked)), linked | np.eye(len(linked), dtype=bool)
    while (label != (lowest := np.where(linked, label, len(label)).min(1, initial=len(label)))).any():
        label = lowest[lowest]
    return [np.flatnonzero(label == one).tolist() for one in dict.fromkeys(label.tolist())]
