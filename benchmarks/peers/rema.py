"""A total of strata in the way of the R package rema: independent random walks at their maximum-likelihood estimates.

Each stratum has its own size of step, and no error beyond its known CVs. The interval of the total is normal on logs,
by the delta method. As in TMB, on which rema is built, it includes the first-order effect of not knowing the steps.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

LOG_STEPS = np.linspace(-7, 1.5, 35)
NUDGE = 0.01


def total(counts: pd.DataFrame, cvs: pd.DataFrame) -> pd.DataFrame:
    """`estimate, lower, upper` at 95%. Both tables have a row for every year and a column a stratum."""
    walks = [walk(np.log(counts[name].to_numpy()), np.log1p(cvs[name].to_numpy() ** 2)) for name in counts]
    logs, variances = np.transpose(walks, (1, 0, 2))
    estimate = np.exp(logs).sum(0)
    reach = np.exp(1.96 * np.sqrt((np.exp(2 * logs) * variances).sum(0)) / estimate)
    return pd.DataFrame({"estimate": estimate, "lower": estimate / reach, "upper": estimate * reach}, counts.index)


def walk(y: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each year's estimate and its variance. A gap is NaN, and the first year has a flat prior."""
    weights, y = np.where(np.isnan(y), 0, 1 / variances), np.nan_to_num(y - (level := np.nanmean(y)))
    differences = np.diff(np.eye(len(y)), axis=0)

    def smoothed(log_step: float) -> tuple[np.ndarray, np.ndarray]:
        precision = np.diag(weights) + differences.T @ differences * np.exp(-2 * log_step)
        return np.linalg.solve(precision, weights * y), precision

    def loss(log_step: float) -> float:
        """The negative log likelihood, with the walk integrated out."""
        x, precision = smoothed(log_step)
        squares = weights @ (y - x) ** 2 + (np.diff(x) ** 2).sum() * np.exp(-2 * log_step)
        return (squares + np.linalg.slogdet(precision)[1]) / 2 + (len(y) - 1) * log_step

    rough, spacing = min(LOG_STEPS, key=loss), LOG_STEPS[1] - LOG_STEPS[0]
    best = minimize_scalar(loss, bounds=(rough - spacing, rough + spacing), method="bounded").x
    x, precision = smoothed(best)
    variance = np.linalg.inv(precision).diagonal()
    if rough > LOG_STEPS[0]:  # at a step of zero, its uncertainty has no first-order effect
        curvature = (loss(best + NUDGE) - 2 * loss(best) + loss(best - NUDGE)) / NUDGE**2
        variance = variance + ((smoothed(best + NUDGE)[0] - smoothed(best - NUDGE)[0]) / (2 * NUDGE)) ** 2 / curvature
    return level + x, variance
