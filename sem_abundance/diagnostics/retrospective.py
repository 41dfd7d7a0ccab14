"""The history again with the last years hidden: how much was each last estimate later revised?"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.diagnostics.check import FALSE_ALARMS
from sem_abundance.errors import Error, counted, year_ranges
from sem_abundance.inference.refits import why_not
from sem_abundance.posterior.reruns import Hidden, PrintedHistory
from sem_abundance.progress import progress
from sem_abundance.records import Check
from sem_abundance.structure.admission import MIN_YEARS
from sem_abundance.structure.observations import Observations

PEELS = 5
USUAL = (-0.15, 0.20)  # the rule of thumb for long-lived species, of Hurtado-Ferro et al. (2015)
# Of a last estimate's variance, the least that later years are taken to remove. It covers the sampler's own error.
_LEAST_REVISED = 0.1


class Peels(NamedTuple):
    """Each is by the last year of its run, rising. The last is the history as it is printed."""

    histories: dict[int, Array]  # (T,) medians, and NaN after the run's last year
    draws: dict[int, Array]  # (D, T)
    notes: tuple[str, ...]

    @property
    def ends(self) -> list[int]:
        """The last years of the runs that lack some data."""
        return list(self.histories)[:-1]


def peel(printed: PrintedHistory, data: Observations) -> Peels:
    """Each run hides one more year with data."""
    *ends, latest = data.years[data.seen.any(1)][MIN_YEARS - 1 :][-PEELS - 1 :].tolist()
    histories, draws = {}, {}
    failures: dict[str, list[int]] = {}
    with progress("Peeling off years", len(ends)) as advance:
        for last in ends:
            try:
                draws[last] = printed.abundance(Hidden(after=last))
                histories[last] = np.where(data.years <= last, np.median(draws[last], axis=0), np.nan)
            except Error as error:
                failures.setdefault(why_not(error), []).append(last)
            advance(1)
    notes = [f"There is no retrospective run to {year_ranges(years)}: {why}." for why, years in failures.items()]
    if len(ends) < PEELS:
        notes.append(f"There are only {counted(len(ends), 'retrospective run')}: each needs data in {MIN_YEARS} years.")
    if rough := [last for last in draws if not printed.has_converged(Hidden(after=last))]:
        notes.append(f"The sampler did not converge in the runs to {year_ranges(rough)}, so their figures are rough.")
    histories[latest] = printed.estimate
    draws[latest] = printed.abundance(Hidden())
    return Peels(histories, draws, tuple(notes))


def mohns_rho(peels: Peels, data: Observations) -> float:
    """The mean relative difference between each run's last estimate and the full history in that year."""
    _, then, now = _last_estimates(peels, data)
    return float(np.mean(then / now - 1)) if len(now) and (now > 0).all() else np.nan


def _last_estimates(peels: Peels, data: Observations) -> tuple[Array, Array, Array]:
    """The runs' last years, their estimates then, and their estimates now."""
    ends = np.array(peels.ends, dtype=int)
    *runs, full = peels.histories.values()
    rows = ends - data.years[0]
    then = np.array([run[row] for run, row in zip(runs, rows, strict=True)])
    has_both = np.isfinite(then + full[rows])
    return ends[has_both], then[has_both], full[rows][has_both]


def retrospective(peels: Peels, data: Observations) -> Check:
    """A row for each run: its last estimate, and what the full history gives for that year."""
    rho = mohns_rho(peels, data)
    ends, then, now = _last_estimates(peels, data)
    columns: Columns = {"year": ends, "then": then, "now": now, "difference": then / np.where(now > 0, now, np.nan) - 1}
    if not len(now):
        return Check(columns, "No retrospective run could be made; the notes say why.", (), peels.notes)
    if np.isnan(rho):
        finding = (
            "Mohn's rho is a relative change, so it does not exist for a history that is not positive. The last "
            f"estimates of {counted(len(now), 'run')} were later revised by {np.mean(now - then):+.3g} on average."
        )
        return Check(columns, finding, (), peels.notes)
    side = f"{abs(rho):.0%} {'above' if rho > 0 else 'below'}" if abs(rho) >= 0.005 else "just"
    finding = (
        f"Mohn's rho is {rho:+z.2f} over {counted(len(now), 'run')}: the last year's estimate was on average "
        f"{side} what all the data now give."
    )
    usual = f"the usual range of {USUAL[0]:.2f} to {USUAL[1]:.2f}"
    if USUAL[0] <= rho <= USUAL[1]:
        return Check(columns, f"{finding} That is within {usual}.", (), peels.notes)
    p_value = _chance_of_revisions(peels, data)
    finding += f" That is outside {usual}"
    if p_value >= FALSE_ALARMS["retrospective"]:
        finding += f", but the runs' own intervals allow for revisions as large (p = {p_value:.2g})."
        return Check(columns, finding, (), peels.notes)
    warning = (
        f"The latest estimate tends to be revised {'down' if rho > 0 else 'up'} (Mohn's rho {rho:+.2f}), more than "
        "the model can explain. Look for a recent change in an indicator's catchability."
    )
    return Check(columns, f"{finding} (p = {p_value:.2g}).", (warning,), peels.notes)


def _chance_of_revisions(peels: Peels, data: Observations) -> float:
    """The two-sided p-value of the sum of the revisions, on the fitted scale.

    If the model is right, an estimate is the expectation of every later one. By the law of total covariance, the
    revisions of years s ≤ t then have covariance cov(x[s], x[t] | data to t) − cov(x[s], x[t] | all the data).
    """
    ends, then, now = _last_estimates(peels, data)
    rows = ends - data.years[0]
    forward = data.transform.forward

    def covariance(last: int) -> Array:
        """Among the runs' last years, given the data up to `last`. An average of models may reach below zero."""
        draws = np.maximum(peels.draws[last][:, rows], data.transform.floor + 1e-12)
        return np.atleast_2d(np.cov(forward(draws), rowvar=False))

    before = np.empty((len(ends), len(ends)))
    for t, last in enumerate(ends.tolist()):
        before[t, : t + 1] = before[: t + 1, t] = covariance(last)[t, : t + 1]
    variance = max(before.sum() - covariance(max(peels.draws)).sum(), _LEAST_REVISED * before.sum())
    return 2 * NormalDist().cdf(-abs(np.sum(forward(then) - forward(now))) / np.sqrt(variance))
