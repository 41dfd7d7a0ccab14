"""Whether each retrospective run foresees the next values better than "the same as last time" does."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import counted, listing
from sem_abundance.posterior.reruns import Hidden, Reruns
from sem_abundance.records import Check


def hindcast(reruns: Reruns, ends: list[int]) -> Check:
    """Mean absolute errors on the fitted scale, and their ratio, the MASE (Hyndman and Koehler 2006)."""
    structure = reruns.full.problem.structure
    names = np.array(structure.indicators, dtype=object)
    errors = np.reshape([_errors(reruns, last) for last in ends], (len(ends), 2, len(names)))
    scored = np.isfinite(errors).all(1, keepdims=True)
    n = scored.sum((0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        model, naive = np.where(scored, np.abs(errors), 0).sum(0) / n
        mase = np.where(naive > 0, model / naive, np.nan)
    columns = {"indicator": list(names), "n": n, "mae": model, "naive_mae": naive, "mase": mase}
    if np.isnan(mase).all():
        return Check(columns, "There is no hindcast: no retrospective run has a next value to predict.")
    finding = (
        f"A year ahead, the model predicts better than the last value does (MASE below 1) for {(mase < 1).sum()} of "
        f"{counted(int(np.isfinite(mase).sum()), 'indicator')}; the median MASE is {np.nanmedian(mase):.2f}."
    )
    if 0 < (mase >= 1).sum() < np.isfinite(mase).sum():
        finding += f" It does not for {listing(names[mase >= 1])}."
    finding += f" With at most {counted(int(n.max()), 'prediction')} each, these are rough figures."
    if not structure.dynamic:
        finding += " This model has no lag, so it predicts by the mean or the trend alone."
    return Check(columns, finding)


def _errors(reruns: Reruns, last: int) -> Array:
    """(2, p): the errors of the run, and of each series' last value, in the first year with data after `last`."""
    problem = reruns.full.problem
    data, run = problem.data, reruns.draws(Hidden(after=last))
    t = np.flatnonzero((data.years > last) & data.seen.any(1))[0]
    expected = run.signals[:, t]
    for own in (run.paths.walks, run.paths.linked_errors):
        expected = expected + own[:, t] if own.size else expected
    predicted = problem.scaling.centre + problem.scaling.sd * np.median(expected, axis=0)
    latest = np.where(data.seen[:t], np.arange(t)[:, None], 0).max(0)
    return data.values[t] - np.array([predicted, data.values[latest, np.arange(problem.layout.p)]])
