"""Weights for a set of models, and the history averaged over them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.reliability import reliability
from sem_abundance.transforms import error_columns


def akaike_weights(aicc: Array, same: Array) -> Array:
    """exp(−ΔAICc/2), normalised. Equivalent models (`same`, n × n) split one model's weight; NaN gets none."""
    if np.isnan(aicc).all():
        return aicc.copy()
    support = np.nan_to_num(np.exp((np.nanmin(aicc) - aicc) / 2)) / same.sum(1)
    return support / support.sum()


def first_observations(solutions: Sequence[Solution]) -> list[tuple[str, int]]:
    """The columns and years that every likelihood is conditioned on: each walk's most reliable first value."""
    chosen: list[tuple[str, int]] = []
    if not any(one.problem.structure.has_walk for one in solutions):
        return chosen
    total: Counter[str] = Counter()
    for solution in solutions:
        total.update(
            dict(zip(solution.problem.data.columns, np.nan_to_num(reliability(solution)).round(6), strict=True))
        )
    for problem in (solution.problem for solution in solutions):
        structure, columns, taken = problem.structure, np.array(problem.data.columns), list[str]()
        for readers in structure.present.loading.T[structure.walks]:
            left = readers & ~np.isin(columns, taken)
            if not (known := [column for column, _ in chosen if column in columns[left]]):
                row = int(problem.used[:, left].any(1).argmax())
                known = [max(sorted(columns[left & problem.used[row]].tolist()), key=lambda column: total[column])]
                chosen.append((known[0], int(problem.data.years[row])))
            taken.append(known[0])
    return chosen


def mixture(draws: Sequence[Array], summaries: Sequence[Columns], weights: Array, level: float) -> Columns:
    """The weighted mixture of several models' draws (D, T), in the data's units, given each one's `mean` and `se`."""
    pooled = np.concatenate(draws)
    mass = np.concatenate([np.full(len(part), weight / len(part)) for part, weight in zip(draws, weights, strict=True)])
    limits = np.full((3, pooled.shape[1]), np.nan)
    for year in np.flatnonzero(~np.isnan(pooled).any(0)):
        order = np.argsort(pooled[:, year])
        below = np.cumsum(mass[order]) - mass[order] / 2
        limits[:, year] = np.interp([0.5, (1 - level) / 2, (1 + level) / 2], below, pooled[order, year])
    means, errors = (np.array([summary[name] for summary in summaries]) for name in ("mean", "se"))
    mean = weights @ means
    se = np.sqrt(weights @ (errors**2 + (means - mean) ** 2))
    return {**dict(zip(("estimate", "lower", "upper"), limits, strict=True)), **error_columns(mean, se)}
