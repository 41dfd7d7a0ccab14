"""Whether the series plainly fail to measure one thing. It runs for every fit, so it uses numpy alone.

What is left of a year's values after that year's Bartlett score holds errors only. Under the model it is therefore
independent from year to year, whatever abundance does. A series with a course of its own leaves a remainder that
is both large and smooth.
"""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import listing
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.scores import bartlett_scores
from sem_abundance.records import Check

_LEAST_YEARS = 10
_LARGE = 0.4  # the remainder's share of the series' variance
_SMOOTH = 0.6  # its autocorrelation
_SURE = 3.0  # that autocorrelation, in standard errors


def coherence_notes(solution: Solution) -> list[str]:
    check = coherence_check(solution)
    return [*check.warnings, *check.notes]


def coherence_check(solution: Solution) -> Check:
    """It warns if a quarter or more of the series follow courses of their own."""
    (wayward, tested), structure = _own_courses(solution), solution.problem.structure
    if not tested:
        reason = f"no two series with independent errors share {_LEAST_YEARS} years"
        if structure.primary_loadings.sum(0).max() < 2:
            reason = "no latent variable has two series"
        return Check({}, f"Whether the series measure one thing cannot be checked: {reason}.")
    if not wayward:
        return Check({}, "No series plainly follows a trend of its own.")
    finding = f"{listing(wayward)} {'follows a trend of its' if len(wayward) == 1 else 'follow trends of their'} own"
    if len(wayward) < max(tested / 4, 1 if solution.problem.layout.p == 2 else 2):
        return Check({}, f"Most series agree, but {finding}.")
    if set(wayward) <= set(np.array(structure.indicators)[structure.wandering]):
        note = (
            f"These series do not seem to measure one thing: {finding}. The model takes that for changes in "
            "catchability, and widens its intervals. If the series are instead parts of a total (colonies, strata, "
            "rivers), add them up with --total."
        )
        return Check({}, f"The series disagree: {finding}.", (), (note,))
    warning = (
        f"These series do not seem to measure one thing: {finding}. The history then describes the series that weigh "
        "most, and not the whole. If they are parts of a total (colonies, strata, rivers), add them up with --total, "
        "or fit each on its own. If catchability has changed, let those series wander, or give them a drift."
    )
    return Check({}, f"The series disagree: {finding}.", (warning,))


def _own_courses(solution: Solution) -> tuple[list[str], int]:
    """The series whose remainder is large and smooth, and how many were long enough to tell."""
    problem = solution.problem
    structure, sample = problem.structure, problem.sample  # errors that persist would make every remainder smooth
    sample = sample._replace(y=np.where(structure.errors_persist & ~structure.wandering, np.nan, sample.y))
    seen = ~np.isnan(sample.y[0])
    seen &= (seen.astype(int) @ structure.primary_loadings)[:, structure.primary_latent] > 1
    long_enough = np.flatnonzero(seen.sum(0) >= _LEAST_YEARS)
    if not len(long_enough):
        return [], 0
    with np.errstate(all="ignore"):
        fit = bartlett_scores(problem, solution.slots, sample)
        remainder = fit.residual[0] - np.nan_to_num(fit.score[0]) @ solution.values.loading.T
        wayward = [j for j in long_enough if _large_and_smooth(remainder[seen[:, j], j], sample.y[0, seen[:, j], j])]
    return [problem.structure.indicators[j] for j in wayward], len(long_enough)


def _large_and_smooth(remainder: Array, series: Array) -> bool:
    n, spread = len(remainder), remainder.var()
    autocorrelation = 1 - (np.diff(remainder) ** 2).sum() / (2 * n * spread)  # from von Neumann's ratio
    return bool(spread > _LARGE * series.var() and autocorrelation > max(_SMOOTH, _SURE / np.sqrt(n)))
