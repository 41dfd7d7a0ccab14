"""Refits with the last years peeled off: how the estimate was revised, and how well the next year was foreseen."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.diagnostics.check import FALSE_ALARMS
from sem_abundance.errors import Error, FitError, counted, listing, year_ranges
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.bootstrap import affordable_replicates
from sem_abundance.inference.quantities import quantity_of, readings
from sem_abundance.inference.refits import Fitted, why_not
from sem_abundance.inference.scores import latent_scores
from sem_abundance.inference.simulation import draw_from_fit
from sem_abundance.progress import progress
from sem_abundance.records import Check

PEELS = 5
USUAL = (-0.15, 0.20)  # the rule of thumb for long-lived species, of Hurtado-Ferro et al. (2015)
_REPLICATES = 40


class Peels(NamedTuple):
    fits: dict[int, Fitted]  # by last year, rising; the full fit is not among them
    histories: dict[int, Array]  # the same, and last the full fit's
    notes: tuple[str, ...]


def peel(fitted: Fitted) -> Peels:
    """Each peel drops one more year with data, and any series that this leaves with under three values."""
    data, names = fitted.problem.data, fitted.spec.indicators
    seen = ~np.isnan(data.values)
    *ends, latest = (int(year) for year in data.years[seen.any(1)][-PEELS - 1 :])
    fits, histories, notes = {}, {}, []
    failures, dropped = dict[str, list[int]](), dict[str, list[int]]()
    with progress("Peeling off years", len(ends)) as advance:
        for last in ends:
            left = seen[data.years <= last].sum(0)
            short = [name for name, n, full in zip(names, left, seen.sum(0), strict=True) if n < min(3, full)]
            short = short if len(short) < len(names) else []
            try:
                settings = replace(fitted.settings, years=(int(data.years[0]), last))
                refit = fitted.refit(fitted.without(short) if short else fitted.spec, settings)
                histories[last], fits[last] = fitted.history(refit), refit
                dropped.setdefault(listing(short), []).append(last)
            except Error as error:
                failures.setdefault(why_not(error), []).append(last)
            advance(1)
    notes += [f"There is no retrospective run to {year_ranges(years)}: {why}." for why, years in failures.items()]
    notes += [f"{who}: too short for the runs to {year_ranges(years)}." for who, years in dropped.items() if who]
    try:
        histories[latest] = fitted.history(fitted)
    except FitError as error:
        return Peels({}, {}, (f"There are no retrospective runs: {why_not(error)}.",))
    return Peels(fits, histories, tuple(notes))


def mohns_rho(fitted: Fitted, peels: Peels) -> float:
    """The mean relative difference between each run's last estimate and the full fit's for that year."""
    _, then, now = _last_estimates(fitted, peels)
    return float(np.mean(then / now - 1)) if len(now) and (now > 0).all() else np.nan


def _last_estimates(fitted: Fitted, peels: Peels) -> Array:
    """(3, runs): the last year, its estimate in that run, and in the full fit."""
    first, full = fitted.problem.data.years[0], max(peels.histories, default=0)
    rows = [[last, *(peels.histories[run][last - first] for run in (last, full))] for last in peels.fits]
    return np.array([row for row in rows if np.isfinite(row).all()]).reshape(-1, 3).T


def retrospective(fitted: Fitted, peels: Peels, seed: int) -> Check:
    """A row a run: its last estimate, and what the full fit gives for that year."""
    rho, (ends, then, now) = mohns_rho(fitted, peels), _last_estimates(fitted, peels)
    difference = then / np.where(now > 0, now, np.nan) - 1
    columns: Columns = {"year": ends.astype(int), "then": then, "now": now, "difference": difference}
    if not len(now):
        return Check(columns, "No retrospective run could be made; the notes say why.", (), peels.notes)
    if np.isnan(rho):
        finding = (
            "Mohn's rho is a relative change, so it does not exist for a history that is not positive. The last "
            f"estimates of {counted(len(now), 'run')} were later revised by {np.mean(now - then):+.3g} on average."
        )
        return Check(columns, finding, (), peels.notes)
    side = f"{abs(rho):.1%} {'above' if rho > 0 else 'below'}" if abs(rho) >= 0.0005 else "just"
    finding = (
        f"Mohn's rho is {rho:+z.3f} over {counted(len(now), 'run')}: the last year's estimate was on average "
        f"{side} what all the data now give."
    )
    usual = f"the usual range of {USUAL[0]:.2f} to {USUAL[1]:.2f}"
    if USUAL[0] <= rho <= USUAL[1]:
        return Check(columns, f"{finding} That is within {usual}.", (), peels.notes)
    forward = fitted.problem.data.transform.forward
    p_value = _chance_of(float(np.mean(forward(then) - forward(now))), fitted.solution, list(peels.fits), seed)
    finding += f" That is outside {usual}"
    if p_value >= FALSE_ALARMS["retrospective"]:
        finding += f", but data simulated from the model can be revised as much (p = {p_value:.2g})."
        return Check(columns, finding, (), peels.notes)
    if np.isnan(p_value):
        finding += ". Whether chance explains it is not known: the model is too large or too unstable to simulate."
        beyond = "is usual"
    else:
        finding += f" (p = {p_value:.2g} by simulation)."
        beyond = "the model can explain"
    warning = (
        f"The latest estimate tends to be revised {'down' if rho > 0 else 'up'} (Mohn's rho {rho:+.2f}), more than "
        f"{beyond}. Look for a recent change in an indicator's catchability."
    )
    return Check(columns, finding, (warning,), peels.notes)


def _chance_of(revision: float, solution: Solution, ends: list[int], seed: int) -> float:
    """The two-sided p-value of a mean revision on the fitted scale: Student's t, against simulated ones."""
    from scipy.special import stdtr

    problem = solution.problem
    if not solution.proper or affordable_replicates(problem) < 499:
        return np.nan
    sample, rows = problem.everything, np.array(ends) - problem.data.years[0]
    y = draw_from_fit(solution, sample.known[0], _REPLICATES, np.random.default_rng(seed))[0]
    kept = np.arange(y.shape[1]) <= np.r_[rows, y.shape[1]][:, None]  # (runs + 1, T)
    y = np.where(kept[..., None] & ~np.isnan(sample.y), y[:, None], np.nan).reshape(-1, *y.shape[1:])
    found = solution.refit(sample._replace(y=np.where(problem.used, y, np.nan)))
    histories: Array = np.full(y.shape[:2], np.nan)
    for i in np.flatnonzero(found.converged):
        with suppress(FitError), np.errstate(all="ignore"):
            x = latent_scores(problem, found.slots[i], sample._replace(y=y[i : i + 1]))
            read = readings(problem, problem.structure.system(found.slots[i]), x)
            histories[i] = quantity_of(problem.structure).of(read, problem.data.transform)
    histories = histories.reshape(_REPLICATES, len(kept), -1)
    simulated = (histories[:, np.arange(len(rows)), rows] - histories[:, -1, rows]).mean(1)
    n = len(simulated := simulated[np.isfinite(simulated)])
    if n < _REPLICATES / 2 or not simulated.std() > 0:
        return np.nan
    return float(2 * stdtr(n - 1, -abs(revision - simulated.mean()) / (simulated.std(ddof=1) * np.sqrt(1 + 1 / n))))
