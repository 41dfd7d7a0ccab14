"""Whether each retrospective run foresees the next values better than "the same as last time" does."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.diagnostics.retrospective import Peels
from sem_abundance.errors import FitError, counted, listing
from sem_abundance.inference.refits import Fitted
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.records import Check
from sem_abundance.structure.observations import observe


def hindcast(fitted: Fitted, peels: Peels) -> Check:
    """Mean absolute errors on the fitted scale, and their ratio, the MASE."""
    names, functional = np.array(fitted.spec.indicators, dtype=object), fitted.problem.estimator.conditional
    errors = np.full((len(peels.fits), 2, len(names)), np.nan)
    for i, (last, run) in enumerate(() if functional else peels.fits.items()):
        with suppress(FitError):
            errors[i][:, [fitted.spec.indicators.index(name) for name in run.spec.indicators]] = _errors(
                fitted, run, last
            )
    scored = np.isfinite(errors).all(1, keepdims=True)
    n = scored.sum((0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        model, naive = np.where(scored, np.abs(errors), 0).sum(0) / n
        mase = np.where(naive > 0, model / naive, np.nan)
    columns = {"indicator": list(names), "n": n, "mae": model, "naive_mae": naive, "mase": mase}
    if functional:
        return Check(columns, "There is no hindcast: the functional model says nothing of next year's abundance.")
    if np.isnan(mase).all():
        return Check(columns, "There is no hindcast: no retrospective run has a next value to predict.")
    finding = (
        f"A year ahead, the model predicts better than the last value does (MASE below 1) for {(mase < 1).sum()} of "
        f"{counted(int(np.isfinite(mase).sum()), 'indicator')}; the median MASE is {np.nanmedian(mase):.2f}."
    )
    if 0 < (mase >= 1).sum() < np.isfinite(mase).sum():
        finding += f" It does not for {listing(names[mase >= 1])}."
    finding += f" With at most {counted(int(n.max()), 'prediction')} each, these are rough figures."
    if not fitted.problem.structure.dynamic:
        finding += " This model has no lag, so it predicts by the mean or the trend alone."
    return Check(columns, finding)


def _errors(fitted: Fitted, run: Fitted, last: int) -> Array:
    """(2, p): the errors of the run, and of each series' last value, in the first year with data after `last`."""
    problem = run.problem
    data = observe(replace(problem.structure, settings=fitted.settings), problem.data.table, problem.data)
    years = fitted.problem.data.years
    target = years[(years > last) & ~np.isnan(fitted.problem.data.values).all(1)][0]
    if target > data.years[-1]:
        return np.full((2, problem.layout.p), np.nan)
    t = target - data.years[0]
    found = smoothed(problem, run.solution.slots, problem.scaling.sample(data), data)
    latest = np.where(np.isnan(data.values[:t]), 0, np.arange(t)[:, None]).max(0)
    naive = data.values[t] - data.values[latest, np.arange(problem.layout.p)]
    return np.array([found.one_step[t] * found.one_step_sd[t] * problem.scaling.sd, naive])
