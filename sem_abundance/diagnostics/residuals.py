"""Standardised residuals, the outliers among them, and tests of each indicator's run of residuals."""

import math
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.diagnostics.check import FALSE_ALARMS, table_of
from sem_abundance.errors import FitError, listing, year_ranges
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.scores import bartlett_scores
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.linalg import diagonal
from sem_abundance.records import Check

LEAST_TESTED = 8  # residuals
_OUTLYING = 3.0  # standard deviations
_LEAST_OUTLIER = 2.5  # however small the indicator's other residuals are
_FAULTS = {
    "runs": ("keep their sign for too long or too short a time", "Look for a drift, a trend or a lag."),
    "autocorrelation": ("are autocorrelated", "Look for a drift, a trend or a lag."),
    "normality": ("are not normal", "Look for an outlier, or try another transform."),
    "variance": ("change in size over time", "Try logs, give yearly sampling errors, or split the series."),
}


class Residuals(NamedTuple):
    """(T, p), NaN where there is none."""

    one_step: Array
    leave_one_out: Array
    notes: tuple[str, ...] = ()


def standardised_residuals(solution: Solution) -> Residuals:
    """Of every observation, also those that the estimator did not use."""
    problem = solution.problem
    reason = "the functional model gives abundance no distribution"
    if not problem.estimator.conditional:
        try:
            found = smoothed(problem, solution.slots, problem.everything)
            ahead, left_out = (np.where(np.isfinite(z), z, np.nan) for z in (found.one_step, found.leave_one_out))
            return Residuals(ahead, left_out)
        except FitError:
            reason = "with their negative variances the estimates imply no possible covariance of the indicators"
    fit = bartlett_scores(problem, solution.slots, problem.everything)
    precision = diagonal(fit.projector[0])
    pull = (fit.projector[0] @ fit.residual[0, ..., None])[..., 0]
    note = (
        f"There are no one-step residuals: {reason}. The leave-one-out ones set each value against the other "
        "indicators of its own year, and the tests use those."
    )
    return Residuals(
        np.full(pull.shape, np.nan), pull / np.sqrt(np.where(precision > 1e-9, precision, np.nan)), (note,)
    )


def outliers(solution: Solution, residuals: Residuals) -> Check:
    """A year has one outlier at most, since a wild value also makes the others of its year look wrong."""
    data, names, z = solution.problem.data, solution.problem.structure.indicators, residuals.leave_one_out
    size = np.nan_to_num(np.abs(z))
    sure = (_outlier_p_values(z) < FALSE_ALARMS["outliers"] / max(np.isfinite(z).sum(), 1)) & (size > _LEAST_OUTLIER)
    rank = size + 1e3 * sure
    flagged = (sure | (size > _OUTLYING)) & (rank >= rank.max(1, keepdims=True) - 1e-6)
    t, j = np.nonzero(~np.isnan(data.values))
    columns = {
        "year": data.years[t],
        "indicator": [names[i] for i in j],
        "one_step": residuals.one_step[t, j],
        "leave_one_out": z[t, j],
        "outlier": flagged[t, j],
    }
    if np.isnan(z).all():
        return Check(columns, "No value can be predicted from the others, so none is an outlier.", (), residuals.notes)

    def named(cells: Array) -> str:
        return "; ".join(f"{names[i]} in {year_ranges(data.years[cells[:, i]])}" for i in np.flatnonzero(cells.any(0)))

    year, worst = np.unravel_index(size.argmax(), z.shape)
    finding = (
        f"Outlying: {named(flagged)}. " if flagged.any() else "No value is outlying. "
    ) + f"The largest leave-one-out residual is {z[year, worst]:+.1f}, for {names[worst]} in {data.years[year]}."
    if not sure.any():
        finding += f" Among {np.isfinite(z).sum()} values, that could be chance."
    warning = f"Far from what the other values predict: {named(sure & flagged)}. Check for a mistyped or failed survey."
    return Check(columns, finding, (warning,) if sure.any() else (), residuals.notes)


def _outlier_p_values(z: Array) -> Array:
    """Each residual over the spread of its indicator's other ones, as Student's t: an outlier inflates its own sd."""
    from scipy.special import stdtr

    df = np.isfinite(z).sum(0) - 3.0  # less the value itself, a mean and a loading
    with np.errstate(all="ignore"):
        t = np.abs(z) / np.sqrt(np.maximum(np.nansum(z**2, 0) - z**2, 0) / df)
    return np.where(df > 0, 2 * stdtr(np.maximum(df, 1), -t), np.nan)


def residual_tests(solution: Solution, residuals: Residuals, shock_years: list[int]) -> Check:
    """A row an indicator, with a p-value for each test. One-step residuals are independent even across gaps.

    The years of shocks are left out: the model allows for those, although its normal approximation does not.
    """
    z = residuals.leave_one_out if np.isnan(residuals.one_step).all() else residuals.one_step
    z = np.where(np.isin(solution.problem.data.years, shock_years)[:, None], np.nan, z)
    names = np.array(solution.problem.structure.indicators, dtype=object)
    # Abundance's own ups and downs would hide a change in an indicator's error, so the others take them out.
    own = residuals.leave_one_out if len(names) > 2 else z
    series = [column[np.isfinite(column)] for column in z.T]
    p_values = np.array(
        [_p_values(one, errors[np.isfinite(errors)]) for one, errors in zip(series, own.T, strict=True)]
    )
    count = int(np.isfinite(p_values).sum())
    failed = p_values < FALSE_ALARMS["residual_tests"] / max(count, 1)
    rows = [(names[j], len(one), *p_values[j], bool(failed[j].any())) for j, one in enumerate(series)]
    columns = table_of(("indicator", "n", *_FAULTS, "alarm"), rows)
    if not count:
        return Check(columns, f"The residuals cannot be tested: no indicator has {LEAST_TESTED} that vary.")
    faults = [(listing(names[hit]), *fault) for hit, fault in zip(failed.T, _FAULTS.values(), strict=True) if hit.any()]
    finding = " ".join(f"The residuals of {who} {fault}." for who, fault, _ in faults) or (
        f"The residuals pass all {count} tests of runs, autocorrelation, normality and changing variance, allowing "
        "for their number."
    )
    if len(untested := names[np.isnan(p_values).all(1)]):
        finding += f" Too short to test: {listing(untested)}."
    if shock_years:
        finding += f" The tests leave out {year_ranges(shock_years)}, when abundance may have had a shock."
    return Check(columns, finding, tuple(f"The residuals of {who} {fault}. {advice}" for who, fault, advice in faults))


def _p_values(z: Array, errors: Array) -> list[float]:
    from statsmodels.stats.diagnostic import normal_ad
    from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test, q_stat

    if min(len(z), len(errors)) < LEAST_TESTED or z.std() < 1e-6:
        return [np.nan] * len(_FAULTS)
    centred = z - z.mean()
    with np.errstate(all="ignore"):
        return [
            runs_test(z >= 0),
            float(q_stat([centred[1:] @ centred[:-1] / (centred @ centred)], len(z))[1][0]),
            float(normal_ad(z)[1]),
            float(breakvar_heteroskedasticity_test(errors, len(errors) // 2)[1]),
        ]


def runs_test(positive: Array) -> float:
    """The two-sided p-value of Wald and Wolfowitz's test that signs come in random order, by the normal limit."""
    n, pairs = len(positive), 2 * int(positive.sum()) * int((~positive).sum())
    if not pairs:
        return 2.0 ** (1 - n)
    runs = 1 + int((positive[1:] != positive[:-1]).sum())
    return math.erfc(abs(runs - 1 - pairs / n) / math.sqrt(2 * pairs * (pairs - n) / (n**2 * (n - 1))))
