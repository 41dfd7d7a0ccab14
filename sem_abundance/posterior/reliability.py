"""How closely each indicator follows the drawn histories."""

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import check_level
from sem_abundance.inference.reliability import over_own_years, signal_shares
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.histories import quantiles

_TIED = 1e-12


def reliability_table(draws: Draws, level: float) -> Columns:
    check_level(level)
    structure = draws.problem.structure
    shares = _reliabilities(draws)
    best = np.empty(structure.layout.p)
    for own in structure.primary_loadings.T[structure.primary_loadings.any(0)]:
        is_best = shares[:, own] >= shares[:, own].max(1, keepdims=True) - _TIED
        best[own] = (is_best / is_best.sum(1, keepdims=True)).mean(0)
    return {"indicator": list(structure.indicators), **quantiles(shares, level), "probability_best": best}


def _reliabilities(draws: Draws) -> Array:
    """(D, p), by each history's own variance: that of the process is barely determined when abundance persists.

    A change in catchability, by wander or by drift, counts as error. Where it runs against the changes in abundance,
    it also hides them, and that part is taken off the loading.
    """
    problem, system = draws.problem, draws.system
    latents = draws.latents
    x = latents[:, problem.data.seen.any(1)]
    x = x - x.mean(1, keepdims=True)
    covariance = x.swapaxes(1, 2) @ x / (x.shape[1] - 1)
    catchability = _catchability(draws)
    if catchability is None:
        return signal_shares(problem, system, covariance, np.zeros(1))
    home = np.arange(problem.layout.p), problem.structure.primary_latent
    signal = _centred(draws, latents[..., home[1]] * system.loading[:, None, *home])
    slope = over_own_years(problem, signal * catchability) / (over_own_years(problem, signal**2) + 1e-300)
    system.loading = system.loading * np.clip(1 + slope, 0, 1)[..., None]
    return signal_shares(problem, system, covariance, over_own_years(problem, catchability**2))


def _catchability(draws: Draws) -> Array | None:
    """(D, T, p): each indicator's wander and drift over time, about their mean. None if the model has neither."""
    is_time = np.array(draws.data.is_time, dtype=bool)
    drift = draws.system.own_effect[..., is_time]
    if not drift.any() and not draws.paths.walks.size:
        return None
    change = draws.covariates[:, is_time] @ drift.swapaxes(1, 2)
    return _centred(draws, change + draws.paths.walks if draws.paths.walks.size else change)


def _centred(draws: Draws, by_year: Array) -> Array:
    return by_year - over_own_years(draws.problem, by_year)[:, None]
