"""One model fitted to one table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import DataError, FitError, listing
from sem_abundance.estimation.discrepancies import Discrepancy
from sem_abundance.estimation.functional import bartlett
from sem_abundance.estimation.optimiser import Local, Objective, Status
from sem_abundance.estimation.search import Optimum, best_optimum, make_objective
from sem_abundance.linalg import diagonal
from sem_abundance.notes import warning
from sem_abundance.spec import quoted
from sem_abundance.structure.overlap import describe_exact_fits, exact_fits
from sem_abundance.structure.pairwise import share_no_signal
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.terms.layout import Values
from sem_abundance.terms.system import System

_FLOOR = 0.25  # the least error variance, as a share of its series' variance, where the likelihood has only spikes
_LOST = 1e4  # a standardised loading this many times the reference's is infinite, to the optimiser's precision
_NO_SIGNAL = (
    "The series do not move together more than chance would make them, so they seem to share no signal. "
    "Check that they measure one stock, or add an indicator that does."
)
_BOUNDLESS = -100  # and so is a variance this far below zero, in units of its series' variance


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    slots: Array  # (S,) standardised
    value: float  # the objective there
    converged: bool
    notes: tuple[str, ...]
    floors: Array  # (S,) lower bounds added to keep clear of a spike; −inf elsewhere
    spike_note: str = ""  # on an unbounded likelihood, which touches these estimates but not the posterior
    searched: Objective | None = None  # the objective in the search's coordinates, kept since it is slow to build

    @cached_property
    def values(self) -> Values:
        """The estimates, standardised."""
        return self.problem.layout.values(self.slots)

    @cached_property
    def system(self) -> System:
        return self.problem.structure.system(self.slots)

    @cached_property
    def theta(self) -> Array:
        """The same in the reported coordinates."""
        return self.slots[self.problem.reported.first]

    @cached_property
    def objective(self) -> Objective:
        """The objective in the reported coordinates."""
        return make_objective(self.problem, self.problem.reported, self.problem.sample)

    @cached_property
    def in_search(self) -> Objective:
        """The objective in the search's coordinates."""
        return self.searched or make_objective(self.problem, self.problem.search, self.problem.sample)

    def local(self, theta: Array, rows: Array, order: int) -> Local:
        """What `objective` gives, without building it: the reported coordinates are some of the search's."""
        reported, first = self.problem.reported, self.problem.search.first
        own = np.flatnonzero(reported.matrix[:, first].any(0))
        value, gradient, information, *_ = self.in_search(reported.slots(theta)[:, first], rows, min(order, 1))
        return Local(value, gradient[:, own], information[:, own[:, None], own] if order else gradient)

    @cached_property
    def proper(self) -> bool:
        """Whether the estimates describe a process that could exist."""
        least = min(np.linalg.eigvalsh(matrix)[0] for matrix in (self.system.innovations, self.values.shocks))
        return bool(self.values.variance.min() >= 0 and least > -1e-7)

    def refit(self, sample: Sample, guesses: Array | None = None, thorough: bool = False) -> Optimum:
        """The same model on a batch of data sets, started from these estimates or from `guesses` (B, G, S)."""
        problem, guesses = self.problem, self.slots[None, None] if guesses is None else guesses
        found = best_optimum(problem, sample, guesses, thorough=thorough, bounds=_bounds(problem, self.floors))
        return found._replace(slots=_with_means(problem, sample, found.slots))


def solve(problem: Problem, notes: list[str] | None = None, guesses: Array | None = None) -> Solution:
    """The best optimum, with notes on how it was reached. Raises FitError if there is none to report."""
    notes, sample = list(notes or ()), problem.sample
    objective = make_objective(problem, problem.search, sample)
    if isinstance(objective, Discrepancy):
        _check_moments(problem, objective)
    floors = np.full(problem.layout.size, -np.inf)
    found = best_optimum(problem, sample, guesses, objective=objective)
    short, held = exact_fits(problem), list[int]()
    own = problem.layout.index.error_variance
    beside = found
    # Every good start may climb a known spike, leaving only a poor optimum, so the floors are always tried.
    while found.status[0] == Status.SPIKE or (short and not held):
        vanishing = np.flatnonzero((found.slots[0, own] < 1e-4) & (found.status[0] == Status.SPIKE))
        suspects = {*vanishing, *_shortest(problem, short)}
        more = sorted(j for j in suspects if problem.structure.parameter_of.error_variance[j] >= 0 and j not in held)
        if not more or not (problem.structure.nonnegative or short):
            break
        held += more
        floors[own[more]] = _FLOOR
        found = best_optimum(problem, sample, guesses, objective=objective, bounds=_bounds(problem, floors))
    if beside.converged[0] and not (found.converged[0] and found.value[0] < beside.value[0] - 1e-6):
        found, held = beside, []
        floors[:] = -np.inf
    _refuse_failure(problem, found)
    at_floor = [j for j in held if found.slots[0, own[j]] <= _FLOOR + 1e-9]
    spike_note = _spike_note(problem, short, at_floor) if short or held else ""
    if not found.converged[0]:
        text = (
            "The optimiser did not converge, so these are not estimates to rely on. The data may barely determine "
            "some parameter: simplify the model, or fix a loading or a variance."
        )
        notes.append(warning("convergence", text))
    slots = _with_means(problem, sample, found.slots)[0]
    return Solution(
        problem, slots, float(found.value[0]), bool(found.converged[0]), tuple(notes), floors, spike_note, objective
    )


def _shortest(problem: Problem, short: list[tuple[tuple[int, ...], int]]) -> list[int]:
    """One floor in each exactly fitted group removes its spike: put it on the series with the fewest values."""
    counts = np.where(problem.structure.parameter_of.error_variance >= 0, problem.used.sum(0), np.inf)
    return [j for series, _ in short for j in series if counts[j] == counts[list(series)].min()]


def _bounds(problem: Problem, floors: Array) -> tuple[Array, Array]:
    search = problem.search
    return np.minimum(np.maximum(search.lower, floors[search.first]), search.upper), search.upper


def _with_means(problem: Problem, sample: Sample, slots: Array) -> Array:
    """Fill in the means that the objective does not settle."""
    system, seen = problem.structure.system(slots), ~np.isnan(sample.y)
    with np.errstate(all="ignore"):
        if problem.estimator.by_moments:
            departures = np.where(seen, sample.y - sample.c @ system.effect.swapaxes(1, 2), 0)
            system.mean[:] = departures.sum(1) / np.maximum(seen.sum(1), 1)
        elif problem.estimator.conditional:  # abundance gets mean zero, and the variance that simulation needs
            scores = bartlett(system, sample)
            scored = (~np.isnan(scores.score)).sum(1)
            level = np.nansum(scores.score, 1) / scored
            system.mean[:] += (system.loading @ level[..., None])[..., 0]
            spread = np.nansum((scores.score - level[:, None]) ** 2 - diagonal(scores.covariance), 1)
            system.values.variance[:] = np.maximum(spread / scored, 0)
    return slots


def _check_moments(problem: Problem, objective: Discrepancy) -> None:
    if not problem.estimator.complete_years:
        return
    sizes, vectors = np.linalg.eigh(objective.observed.covariance[0])
    if sizes[0] < 1e-10:
        names = [*problem.data.columns * (1 + problem.lagged), *problem.structure.covariates]
        involved = dict.fromkeys(name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 1e-4)
        fault = "is constant" if len(involved) == 1 else "are exact combinations of one another"
        raise DataError(
            f"{problem.data.table.name}: over the complete years, {listing(involved)} {fault}. Leave one out."
        )


def _refuse_failure(problem: Problem, found: Optimum) -> None:
    status, name = found.status[0], problem.structure.spec.source.name
    goal = "likelihood" if problem.estimator.is_likelihood else "discrepancy"
    remedy = "Fix an error variance, put another indicator first, or leave one out."
    if status != Status.CONVERGED and share_no_signal(problem.sample.y):
        remedy = _NO_SIGNAL
    if not problem.structure.nonnegative:
        remedy = 'Remove "variances: free", so that variances stay non-negative, or fix one.'
    if status == Status.INFEASIBLE:
        raise FitError(
            f"{name}: the {goal} exists at no starting value: the fixed values and bounds leave the indicators no "
            "possible covariance matrix, or the sample is too degenerate. Free a variance that is fixed at zero."
        )
    values = problem.layout.values(found.slots[0])
    if status == Status.SPIKE:
        exact = [
            one for one, size in zip(problem.structure.indicators, values.error_variance, strict=True) if size < 1e-4
        ]
        raise FitError(
            f"{name}: the likelihood has no finite optimum: it is unbounded, since the model can fit "
            f"{listing(exact) or 'some of the values'} exactly. {remedy}"
        )
    with np.errstate(all="ignore"):
        signal = values.loading**2 * values.variance
        shared = np.abs(signal).max(0) + np.abs(values.loading[..., None] * values.slope).max((0, 2), initial=0)
    for anchor, largest, size in zip(problem.structure.anchors, np.abs(values.loading).max(0), shared, strict=True):
        if anchor and largest > _LOST and not size < 1e-6:
            advice = _NO_SIGNAL if share_no_signal(problem.sample.y) else "Put another indicator first."
            raise FitError(
                f"{name}: the {goal} has no finite optimum: {anchor.term.target} shares nothing with the "
                f"other indicators, so their loadings in its units run off to infinity. {advice}"
            )
    boundless = min(signal.min(), values.error_variance.min()) < _BOUNDLESS
    if status == Status.RUNAWAY or boundless or not np.isfinite(found.slots).all():
        sizes = np.nan_to_num(np.abs(found.slots[0, problem.reported.first]), nan=np.inf)
        growing = [
            one.name
            for one, size in zip(problem.reported.parameters, sizes, strict=True)
            if size >= min(sizes.max(), 1e3) / 10
        ]
        raise FitError(
            f"{name}: the {goal} has no finite optimum: it keeps improving as {listing(growing)} run off to "
            f"infinity. The indicators' correlations do not fit one common factor. {remedy}"
        )


def _spike_note(problem: Problem, short: list[tuple[tuple[int, ...], int]], held: list[int]) -> str:
    names = problem.structure.indicators
    cause = describe_exact_fits(problem, short) or f"{listing(names[j] for j in held)} can be fitted exactly"
    first, second = (quoted(name) for name in (names * 2)[:2])
    outcome = "The estimates are the best finite optimum, away from that spike."
    if held:
        outcome = (
            "There is no good finite optimum beside that spike, so the error variance of "
            f"{listing(names[j] for j in held)} is held at or above {_FLOOR:.0%} of the series' variance: "
            "an assumption, not an estimate."
        )
    return (
        f"The likelihood is unbounded: {cause}, so an exact fit sends it to infinity. {outcome} The posterior history "
        f"is not affected. To remove the cause, fix those variances, give sampling errors, or share one variance by "
        f"a label, as in {first} ~~ v*{first}; {second} ~~ v*{second}."
    )
