"""Each indicator against the others: does it oppose them, ignore them, or outweigh them all?"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from sem_abundance._types import Array
from sem_abundance.diagnostics.check import FALSE_ALARMS
from sem_abundance.errors import Error, listing
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.refits import Fitted
from sem_abundance.inference.reliability import indicator_table
from sem_abundance.inference.scores import bartlett_scores
from sem_abundance.records import Check
from sem_abundance.spec import Kind

_LEAST_YEARS = 6
_SURE = NormalDist().inv_cdf(0.95)
_USEFUL = 0.55  # a correlation with abundance; an indicator that is surely below it, and may be at 0, says nothing
_DOUBT = 0.15  # the one-sided level of that "surely", shared among the indicators
_ALL = 0.95  # of the weight
_COPY = 0.9999  # a correlation that independent errors hardly allow
_HALVINGS = 10


def agreement(fitted: Fitted) -> Check:
    solution, structure = _made_proper(fitted.solution), fitted.problem.structure
    names = np.array(structure.indicators, dtype=object)
    weight = np.asarray(indicator_table(solution)["weight"])
    correlation, years, ceiling = np.array([_with_the_others(solution, j) for j in range(len(names))]).T
    correlation *= _directions(solution, correlation)
    # A variance that is zero by chance makes the others look perfect, so the best correlation limits the ceiling.
    ceiling = np.minimum(ceiling, np.sqrt(np.nanmax([0, *correlation])))
    with np.errstate(invalid="ignore", divide="ignore"):
        z, error = np.arctanh(correlation), 1 / np.sqrt(years - 3)
    against, highest = z < -_SURE * error, z - NormalDist().inv_cdf(_DOUBT / max(len(names), 3)) * error
    silent = ~against & (z < 2 * error) & (highest < np.arctanh(_USEFUL * ceiling))
    has_all = (np.nan_to_num(weight) >= _ALL) & (structure.primary_loadings.sum(0) > 1)[structure.primary_latent]
    copies = np.any(
        [_near_copies(solution, np.where(own, weight, -1), own.sum()) for own in structure.primary_loadings.T], axis=0
    )
    dominant = np.array([has_all[j] and not copies.any() and _surely_outweighs(fitted, j) for j in range(len(names))])
    verdict = np.select(
        [against, silent, dominant | copies], ["against the others", "no information", "all the weight"], ""
    )
    columns = {
        "indicator": list(names),
        "n": years.astype(int),
        "correlation": correlation,
        "weight": indicator_table(fitted.solution)["weight"],
        "verdict": verdict.tolist(),
    }
    faults = [
        (against, "These fall when the other indicators rise: {}. Leave out any that does not measure abundance."),
        (
            silent,
            "These do not follow the other indicators, and so give no information: {}. Try the model without them.",
        ),
        (dominant, "{} has taken all the weight, so the history is that series alone. Check that it deserves to."),
        (copies, "{} are near copies of each other, and so have taken all the weight. Keep one of them."),
    ]
    warnings = tuple(text.format(listing(names[hit])) for hit, text in faults if hit.any())
    sentences = [warning.rpartition(". ")[0] + "." for warning in warnings]
    if fitted.problem.structure.primary_loadings.sum(0).max() < 2:
        sentences.append("No latent variable has two indicators, so none can be compared.")
    elif np.isnan(correlation).all():
        sentences.append(f"No indicator varies beside the others for {_LEAST_YEARS} years, so none can be compared.")
    elif (unclear := (np.abs(z) < _SURE * error) & ~silent).any():
        sentences.append(f"Not clearly related to the others, perhaps for want of years: {listing(names[unclear])}.")
    elif not (against | silent).any():
        span = " to ".join(dict.fromkeys(f"{one:.2f}" for one in (np.nanmin(correlation), np.nanmax(correlation))))
        sentences.append(f"Every indicator that can be compared follows the others, with a correlation of {span}.")
    notes = []
    for heaviest in np.flatnonzero(has_all & ~dominant & ~copies.any()):
        stated = structure.parameter_of.error_variance[heaviest] < 0
        cause = "because of the errors that the spec states" if stated else "which can be chance in a series this short"
        notes.append(f"At the estimates {names[heaviest]} has taken all the weight, {cause}.")
    return Check(columns, " ".join(sentences + notes), warnings, tuple(notes))


def _made_proper(solution: Solution) -> Solution:
    """A negative variance gives negative weights, which can turn the others' score upside down. It counts as zero."""
    if solution.proper:
        return solution
    slots = solution.slots.copy()
    errors = solution.problem.layout.values(slots).errors
    errors[:] = np.diag(np.maximum(errors.diagonal(), 0))
    return replace(solution, slots=slots)


def _near_copies(solution: Solution, weight: Array, count: int) -> Array:
    """(p,): the two heaviest, if they have all the weight and are all but the same series."""
    pair = np.isin(np.arange(len(weight)), np.argsort(-np.nan_to_num(weight))[:2])
    y = solution.problem.everything.y[0][:, pair]
    y = y[~np.isnan(y).any(1)]
    if count < 3 or len(y) < _LEAST_YEARS or not weight[pair].sum() >= _ALL:
        return np.zeros_like(pair)
    with np.errstate(all="ignore"):
        return pair & (abs(np.corrcoef(y.T)[0, 1]) > _COPY)


def _with_the_others(solution: Solution, j: int) -> tuple[float, int, float]:
    """An indicator's correlation with the others' Bartlett score, its years, and what a perfect one would reach."""
    problem = solution.problem
    sample, latent = problem.everything, problem.structure.primary_latent[j]
    others = sample._replace(y=np.where(np.arange(problem.layout.p) == j, np.nan, sample.y))
    (scores,), (covariance,), *_ = bartlett_scores(problem, solution.slots, others)
    score, variance = scores[:, latent], covariance[:, latent, latent]
    own = sample.y[0, :, j] - sample.c[0] @ solution.system.own_effect[j]
    both = np.isfinite(own) & np.isfinite(score)
    if both.sum() < _LEAST_YEARS:
        return np.nan, int(both.sum()), np.nan
    own, score, variance = own[both], score[both], np.maximum(variance[both], 0)
    with np.errstate(all="ignore"):
        # A year with only poor indicators has a wild score, and counts for less.
        weights = 1 / (variance + np.median(variance) + np.median((score - np.median(score)) ** 2) + 1e-12)
        (spread, shared), (_, total) = np.cov(own, score, aweights=weights)
        signal = 1 - np.average(variance, weights=weights) / total
        return shared / np.sqrt(spread * total), int(both.sum()), np.sqrt(np.clip(signal, 0, 1))


def _directions(solution: Solution, correlation: Array) -> Array:
    """(p,): which way each should move. Free loadings follow the majority, in case the reference is the odd one out."""
    structure, directions = solution.problem.structure, np.ones(len(correlation))
    for term in (entry.term for entry in structure.entries if entry.term.kind == Kind.LOADING):
        j = structure.indicators.index(term.target)
        is_negative = (term.fixed or 0) < 0 or (term.upper is not None and term.upper <= 0)
        if is_negative and term.source == structure.latents[structure.primary_latent[j]]:
            directions[j] = -1
    for latent in np.flatnonzero(structure.sign_free):
        own = structure.primary_loadings[:, latent]
        votes = np.nansum((np.sign(correlation) * (np.abs(correlation) > 0.3))[own])
        directions[own] = np.sign(votes) or np.sign(solution.values.loading[structure.reference[latent], latent]) or 1.0
    return directions


def _surely_outweighs(fitted: Fitted, j: int) -> bool:
    """Whether the likelihood rejects every fit in which this indicator has half the weight or less.

    In short series one error variance often falls to zero by chance, and that alone is no alarm. So a floor under
    that variance is moved, by bisection, until a refit is either rejected while still heavy, or light and accepted.
    """
    if fitted.problem.structure.parameter_of.error_variance[j] < 0:
        return False
    try:
        solution = fitted.by_likelihood.solution
    except Error:
        return False
    problem, needed = solution.problem, NormalDist().inv_cdf(FALSE_ALARMS["weight"]) ** 2
    slot, floors = problem.layout.index.error_variance[j], solution.floors.copy()
    low, high = max(float(solution.slots[slot]), 0), 1.0  # as shares of the series' variance
    for _ in range(_HALVINGS):
        floors[slot] = (low + high) / 2
        found = replace(solution, floors=floors).refit(problem.sample)
        if not found.converged[0]:
            return False
        rejected = bool(2 * (found.value[0] - solution.value) > needed)
        if rejected == (indicator_table(replace(solution, slots=found.slots[0]))["weight"][j] > 0.5):
            return rejected
        low, high = (low, floors[slot]) if rejected else (floors[slot], high)
    return False
