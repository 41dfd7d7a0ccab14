"""The Kalman smoother at one set of estimates, a year at a time.

The gains are applied to C columns: the residuals, and a regressor for each walk's level, which is integrated out.
"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import FitError
from sem_abundance.linalg import cholesky, diagonal, inverse
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.structure.state_form import Dense, StateForm

_RIDGE, _UNKNOWN = 1e-14, 1e8  # a level that no data have reached has the ridge's precision, and a vast variance


class Smoothed(NamedTuple):
    """Standardised. Residuals are divided by their standard deviations, and NaN where there is none."""

    x: Array  # (T, r) the latent variables given all the data, trend included
    covariance: Array  # (T, r, r)
    one_step: Array  # (T, p) each value less its prediction from earlier years
    one_step_sd: Array  # (T, p) that prediction's standard error
    leave_one_out: Array  # (T, p) each value less its prediction from every other value
    own_walks: Array  # (T, p)
    own_walk_variance: Array  # (T, p)


class _Year(NamedTuple):
    ahead: Array  # (m, C) the states before the year's data
    P: Array  # (m, m) their covariance
    design: Array  # (n, m)
    errors: Array  # (n, C)
    F: Array  # (n, n)
    precision: Array  # F⁻¹
    gain: Array  # (m, n)


def smoothed(problem: Problem, slots: Array, sample: Sample, data: Observations | None = None) -> Smoothed:
    """The smoother at `slots` (S,) for a batch of one data set, whose years are those of `data` or of the problem."""
    form = problem.state_form if data is None or data is problem.data else StateForm(problem.search, data)
    system, dense, r = problem.structure.system(slots), form.dense(slots), problem.layout.r
    (y,), (known,), (c,) = sample
    seen, walks = ~np.isnan(y), np.flatnonzero(problem.structure.walks)
    columns = np.empty((*y.shape, 1 + len(walks)))
    columns[..., 0], columns[..., 1:] = y - system.mean - c @ system.effect.T, system.loading[:, walks]
    years = _filtered(dense, columns, seen, known) or _filtered(dense, columns, seen, known + 1e-10)
    if not years:  # the second try is the limit that two errorless indicators need
        raise FitError(
            "regression scores do not exist for these estimates: with their negative variances they imply no possible "
            'covariance of the indicators. Use the method "posterior", or remove "variances: free".'
        )
    # What the years before each one, and last all years, say of the levels.
    products = np.cumsum(
        [np.zeros((1 + len(walks),) * 2), *(one.errors.T @ one.precision @ one.errors for one in years)], 0
    )
    doubts = inverse(products[:, 1:, 1:] + _RIDGE * np.eye(len(walks))) if len(walks) else products[:, 1:, 1:]
    levels = (doubts @ products[:, 1:, :1])[..., 0]
    errors, pulled = np.full((2, *columns.shape), np.nan)
    spread, precisions = np.full((2, *y.shape), np.nan)
    states, covariance = np.empty((len(y), form.size, 1 + len(walks))), np.empty((len(y), form.size, form.size))
    back, N, identity = np.zeros(states.shape[1:]), np.zeros((form.size, form.size)), np.eye(form.size)
    for t in reversed(range(len(y))):
        ahead, P, design, errors[t, seen[t]], F, precision, gain = years[t]
        pulled[t, seen[t]] = pull = precision @ errors[t, seen[t]] - gain.T @ back
        spread[t, seen[t]], precisions[t, seen[t]] = F.diagonal(), (precision + gain.T @ N @ gain).diagonal()
        rest = identity - gain @ design
        back, N = back + design.T @ pull, design.T @ precision @ design + rest.T @ N @ rest
        states[t], covariance[t] = ahead + P @ back, P - P @ N @ P
        back, N = dense.transitions[t].T @ back, dense.transitions[t].T @ N @ dense.transitions[t]
    unexplained = identity[:, walks] - states[..., 1:]
    mean = states[..., 0] + unexplained @ levels[-1]
    covariance += unexplained @ doubts[-1] @ unexplained.swapaxes(1, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread += (errors[..., 1:] @ doubts[:-1] * errors[..., 1:]).sum(2)
        one_step_sd = np.sqrt(np.where(spread < _UNKNOWN, spread, np.nan))
        one_step = (errors[..., 0] - (errors[..., 1:] * levels[:-1, None]).sum(2)) / one_step_sd
        precisions -= (pulled[..., 1:] @ doubts[-1] * pulled[..., 1:]).sum(2)
        left_out = (pulled[..., 0] - pulled[..., 1:] @ levels[-1]) / np.sqrt(
            np.where(precisions > 1e-10, precisions, np.nan)
        )
    departures = mean[:, :r] @ system.impact.T  # the states leave out the same year's paths
    latent_covariance = system.impact @ covariance[:, :r, :r] @ system.impact.T
    x = np.where(diagonal(latent_covariance) < _UNKNOWN, c @ system.trend.T + departures, np.nan)
    own, has_walk = form.walk_states, form.walk_states >= 0
    walk, variance = mean[:, own] * has_walk, diagonal(covariance)[:, own] * has_walk
    return Smoothed(x, latent_covariance, one_step, one_step_sd, left_out, walk, variance)


def _filtered(dense: Dense, columns: Array, seen: Array, known: Array) -> list[_Year] | None:
    """None if some year's values have no possible covariance."""
    state, P, years = np.zeros((dense.design.shape[1], columns.shape[2])), 0 * dense.shocks[0], []
    for t, (transition, shock) in enumerate(zip(dense.transitions, dense.shocks, strict=True)):
        state, P, design = transition @ state, transition @ P @ transition.T + shock, dense.design[seen[t]]
        F = design @ P @ design.T + np.diag((dense.noise + known[t])[seen[t]])
        if len(F) and not cholesky(F).diagonal().min() ** 2 > 1e-13:
            return None
        precision, errors = inverse(F) if len(F) else F, columns[t, seen[t]] - design @ state
        years.append(_Year(state, P, design, errors, F, precision, gain := P @ design.T @ precision))
        state, P = state + gain @ errors, P - gain @ design @ P
        P = (P + P.T) / 2
    return years
