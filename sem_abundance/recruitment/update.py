"""The method `multiplicative`: Evans and Nakashima's (2002) Bayes update for the newest year class."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.recruitment.compromise import Compromise, analyse, linked_to_first
from sem_abundance.recruitment.finding import Finding
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.stock import FEWEST_POINTS, Evidence, TooLittleData
from sem_abundance.transforms import Transform, error_columns

_GRID = 400
_REACH = 7  # bandwidths beyond the outermost kernel


def multiplicative(evidence: Evidence, options: Options) -> Finding:
    """The newest year class on the reference's scale."""
    reasons = reasons_to_leave_out(evidence.fitted[:-1])
    if reasons[0]:
        raise TooLittleData(
            f"fewer than {FEWEST_POINTS} earlier year classes have both {evidence.names[0]} and a usable index. "
            "Choose a later year class."
        )
    return updated(evidence.fitted, evidence.names, reasons, evidence.transform, options)


def reasons_to_leave_out(logs: Array) -> list[str]:
    """For each series, why it cannot enter the analysis, or nothing."""
    seen = ~np.isnan(logs)
    enough = np.ones(logs.shape[1], dtype=bool)
    for _ in enough:  # leaving one series out can strand another
        enough &= seen[seen[:, enough].sum(axis=1) > 1].sum(axis=0) >= FEWEST_POINTS
    linked = np.zeros_like(enough)
    if enough.any():
        linked[enough] = linked_to_first(seen[:, enough])
    short = f"fewer than {FEWEST_POINTS} year classes shared with other series"
    apart = "no shared year classes that link it to the first series"
    return ["" if tied else apart if long else short for long, tied in zip(enough, linked, strict=True)]


def analyse_kept(logs: Array, reasons: Sequence[str], kappa: float) -> tuple[Compromise, Array, Array]:
    """The analysis of the series kept, and masks of the rows and columns that it used."""
    columns = np.array([not reason for reason in reasons])
    rows = np.count_nonzero(~np.isnan(logs[:, columns]), axis=1) > 0
    return analyse(logs[rows][:, columns], kappa), rows, columns


def updated(
    logs: Array,
    names: Sequence[str],
    reasons: Sequence[str],
    transform: Transform,
    options: Options,
    level_of_past: float | None = None,
) -> Finding:
    """P(s | u) ∝ P(s) Π P(q = u/s) for the last row of `logs`, each P a kernel density of the earlier rows.

    The earlier year classes average `level_of_past`; by default they are on the first series' scale.
    """
    fit, rows, columns = analyse_kept(logs[:-1], reasons, options.kappa)
    shift = fit.factors[0] if level_of_past is None else level_of_past
    past, newest = logs[:-1][rows][:, columns], logs[-1, columns]
    errors = past - fit.sizes[:, None] - fit.factors
    errors[(~np.isnan(past)).sum(axis=1) < 2] = np.nan  # a value that stands alone has no error, by construction
    # The floor on the best third holds here too: no index may look more precise than its weight says.
    spreads = np.maximum(np.sqrt(_mean_squares(errors)), fit.floored ** (1 / options.kappa))
    prior = _kernels(fit.sizes, max(fit.sizes.std(ddof=1), spreads.min()))
    signs = [_kernels(newest[j] - fit.factors[j] - errors[:, j], spreads[j]) for j in np.flatnonzero(~np.isnan(newest))]

    grid, mass = _product([prior, *signs])
    cumulative = np.cumsum(mass) - mass / 2
    with np.errstate(over="ignore", invalid="ignore"):
        strengths = transform.inverse(grid + shift)
        limits = np.interp([0.5, (1 - options.level) / 2, (1 + options.level) / 2], cumulative, grid + shift)
        figures = dict(zip(("estimate", "lower", "upper"), transform.inverse(limits), strict=True))
        mean = mass @ strengths
        figures |= error_columns(mean, np.sqrt(mass @ (strengths - mean) ** 2))
    distribution = {
        "strength": strengths,
        "prior": _cumulative([prior], grid),
        "indicated": _cumulative(signs, grid) if signs else np.full_like(grid, nan),
        "updated": cumulative,
    }
    notes = contrary_notes(past, fit, np.array(names)[columns])
    if not signs:
        notes.append("No index can be used, so the prediction is the distribution of the earlier year classes.")
    series = series_rows(fit, names, reasons, logs[:-1], shift)
    for row, value in zip(series, logs[-1], strict=True):
        row |= {"index": value, "prediction": value + row["intercept"], "left_out": row.pop("left_out")}
    return Finding(figures, series, notes, spreads[0], distribution)


def series_rows(
    fit: Compromise, names: Sequence[str], reasons: Sequence[str], logs: Array, shift: float
) -> list[dict[str, Any]]:
    """A row a series: log size = intercept + log index."""
    kept = zip(shift - fit.factors, fit.variability, fit.weights, strict=True)
    rows = []
    for name, reason, count in zip(names, reasons, (~np.isnan(logs)).sum(axis=0), strict=True):
        intercept, variability, weight = (nan, nan, 0.0) if reason else next(kept)
        figures = {"n": int(count), "intercept": intercept, "variability": variability, "weight": weight}
        rows.append({"series": name, **figures, "left_out": reason})
    return rows


def contrary_notes(logs: Array, fit: Compromise, names: Array) -> list[str]:
    """The analysis takes every slope to be 1. Name the series that do not even rise with the others."""
    seen, notes = ~np.isnan(logs), []
    calibrated = np.nan_to_num(logs - fit.factors)
    for j, name in enumerate(names):
        others = seen.sum(axis=1) - 1
        shared = seen[:, j] & (others > 0)
        own = calibrated[shared, j]
        rest = (calibrated[shared].sum(axis=1) - own) / others[shared]
        if np.ptp(own) == 0 or (own - own.mean()) @ (rest - rest.mean()) <= 0:
            notes.append(f"A flat or negative slope for {name} against the other series; the method takes it to be 1.")
    return notes


Kernels = tuple[Array, float]  # the centres of normal kernels, and their bandwidth


def _kernels(centres: Array, spread: float) -> Kernels:
    """The normal reference rule: h = 1.06 σ n^(−1/5)."""
    centres = centres[~np.isnan(centres)]
    return centres, 1.06 * spread * len(centres) ** -0.2


def _mean_squares(errors: Array) -> Array:
    return np.nansum(errors**2, axis=0) / ((~np.isnan(errors)).sum(axis=0) - 1)


def _product(densities: Sequence[Kernels]) -> tuple[Array, Array]:
    """A grid, and the probability at each point, under the product of the densities."""
    low = min(centres.min() - _REACH * width for centres, width in densities)
    high = max(centres.max() + _REACH * width for centres, width in densities)
    while True:
        grid = np.linspace(low, high, _GRID)
        log_density = np.zeros(_GRID)
        for centres, width in densities:
            exponents = -0.5 * ((grid - centres[:, None]) / width) ** 2
            top = exponents.max(axis=0)
            log_density += top + np.log(np.exp(exponents - top).sum(axis=0))
        mass = np.exp(log_density - log_density.max())
        first, last = np.flatnonzero(mass > 1e-12)[[0, -1]]
        if last - first > _GRID / 3 or high - low < 1e-9 * (1 + abs(low)):
            return grid, mass / mass.sum()
        low, high = grid[max(first - 1, 0)], grid[min(last + 1, _GRID - 1)]  # close in on a narrow peak


def _cumulative(densities: Sequence[Kernels], at: Array) -> Array:
    grid, mass = _product(densities)
    return np.interp(at, grid, np.cumsum(mass) - mass / 2)
