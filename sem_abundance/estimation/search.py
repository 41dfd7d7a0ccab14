"""The best optimum for each data set of a batch, from several starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.cone import Cone, has_cone
from sem_abundance.estimation.optimiser import Minimum, Objective, Status, minimise
from sem_abundance.estimation.penalty import Penalised
from sem_abundance.estimation.starts import cautious_slots, is_regular, scattered_slots, starting_slots, stretched_slots
from sem_abundance.spec import Kind
from sem_abundance.structure.coordinates import Coordinates
from sem_abundance.structure.overlap import exact_fits
from sem_abundance.structure.problem import Problem, Sample

_SAME = 1e-5  # objective values this close belong to one optimum
_SCATTERED_STARTS = 24
_COSTLY = 2e7  # multiplications for one value of the objective, above which fewer starts are tried


class Optimum(NamedTuple):
    """For each of B data sets: standardised slots (B, S), the objective there, and how the search ended."""

    slots: Array
    value: Array
    status: Array

    @property
    def converged(self) -> Array:
        return self.status == Status.CONVERGED


def make_objective(problem: Problem, coordinates: Coordinates, sample: Sample) -> Objective:
    objective = problem.estimator.objective(problem, coordinates, sample)
    return Penalised(problem, coordinates, objective) if problem.structure.has_priors else objective


def is_costly(objective: Objective) -> bool:
    return getattr(objective, "cost", 0) > _COSTLY


def descend(
    problem: Problem,
    coordinates: Coordinates,
    objective: Objective,
    start: Array,
    rows: Array,
    bounds: tuple[Array, Array] | None = None,
    tolerance: float = 1e-11,
    *,
    race: bool = False,
    patient: bool = True,
) -> Minimum:
    """A local minimum from each start (n, k), with the errors' covariance kept proper if the spec asks for that."""
    lower, upper = (np.broadcast_to(side, start.shape) for side in bounds or (coordinates.lower, coordinates.upper))
    start, spare = np.clip(start, lower, upper), spare_directions(problem, coordinates)
    cone = None
    if problem.structure.nonnegative and has_cone(problem.structure) and len(coordinates):
        cone = Cone(coordinates)
        objective = cone.watched(objective)

    def counts(theta: Array) -> Array:
        return ~cone.outside(theta) if cone else np.ones(len(theta), dtype=bool)

    found = minimise(
        objective, start, rows, (lower, upper), spare, tolerance, race=counts if race else None, patient=patient
    )
    if cone:

        def again(penalised: Objective, theta: Array, which: Array) -> Minimum:
            return minimise(
                penalised, theta, np.arange(len(which)), (lower[which], upper[which]), spare, min(tolerance, 1e-11)
            )

        cone.enforce(objective, again, start, rows, found)
    return found


def spare_directions(problem: Problem, coordinates: Coordinates) -> Callable[[Array], Array] | None:
    """Directions that change nothing observable: each latent variable's unit, and its origin where that is free."""
    structure, index = problem.structure, problem.layout.index
    loadings, means = coordinates.of(Kind.LOADING), np.flatnonzero(coordinates.of(Kind.MEAN))
    source = problem.layout.ends[coordinates.first, 1] - problem.layout.p
    anchors = [one.slot for one in problem.freed_anchors if one.slot in coordinates.first]
    scaled = loadings & (source == problem.layout.ends[anchors, 1, None] - problem.layout.p)
    shifted = index.loading.T[(structure.walks | problem.estimator.conditional) & (len(means) == problem.layout.p)]
    if not (len(scaled) or len(shifted)):
        return None

    def directions(theta: Array) -> Array:
        found = np.zeros((len(theta), len(scaled) + len(shifted), theta.shape[1]))
        found[:, : len(scaled)] = theta[:, None] * scaled
        if len(shifted):
            found[:, len(scaled) :, means] = coordinates.slots(theta)[:, shifted]
        return found

    return directions


def best_optimum(
    problem: Problem,
    sample: Sample,
    guesses: Array | None = None,
    *,
    thorough: bool = True,
    objective: Objective | None = None,
    bounds: tuple[Array, Array] | None = None,
) -> Optimum:
    """Fit every data set of a sample. `guesses` (B or 1, G, S) are further starts.

    Without `thorough`, as for a simulation's replicates, the search starts from the guesses and one start of its
    own, and widens only for the data sets on which those fail or disagree. Under priors the guesses are enough.
    """
    coordinates, count = problem.search, len(sample.y)
    objective = objective or make_objective(problem, coordinates, sample)
    # Where a spike is known to exist, a search that is still climbing is taken to be on its way there.
    has_spike = bool(exact_fits(problem)) or (problem.estimator.filters and not problem.structure.nonnegative)
    best = Minimum(np.zeros((count, len(coordinates))), np.full(count, np.inf), np.full(count, int(Status.INFEASIBLE)))
    escape_theta, escape_value = best.theta.copy(), best.value.copy()  # the lowest start given up as running away

    def attempt(which: Array, slots: Array, patient: bool = problem.structure.nonnegative) -> Array:
        """Improve `best` at `which` from slots (n, starts, S). Returns where the starts did not all agree."""
        n, starts = slots.shape[:2]
        theta = coordinates.nearest(slots).reshape(n * starts, len(coordinates))
        rows, tolerance = np.repeat(which, starts), 1e-11 if thorough else 1e-7
        found = descend(problem, coordinates, objective, theta, rows, bounds, tolerance, race=True, patient=patient)
        for i in np.flatnonzero(found.status == Status.RUNAWAY) if not patient else ():
            if found.value[i] < escape_value[rows[i]]:
                escape_theta[rows[i]], escape_value[rows[i]] = found.theta[i], found.value[i]
        theta, value, status = (
            np.concatenate([old[which, None], new.reshape(n, starts, *new.shape[1:])], axis=1)
            for old, new in zip(best, found, strict=True)
        )
        handicap = np.where(status == Status.CONVERGED, 0, 1e12 if has_spike else 10 * _SAME)
        rank = np.where(status >= Status.SPIKE, 1e200 * status, value + handicap)
        choice = np.arange(n), np.nan_to_num(rank, nan=np.inf).argmin(1)
        best.theta[which], best.value[which], best.status[which] = theta[choice], value[choice], status[choice]
        with np.errstate(invalid="ignore"):
            differs = (value - best.value[which, None] > _SAME * (1 + 1e-4 * np.abs(value))) | (
                status != Status.CONVERGED
            )
        return (differs & (status != Status.INFEASIBLE) & (status != Status.REDUNDANT)).any(1) | (
            best.status[which] != Status.CONVERGED
        )

    which = np.arange(count)
    costly, guesses_suffice = is_costly(objective), is_regular(problem) and not thorough and guesses is not None
    starts = []
    if not guesses_suffice:
        most = (1 if is_regular(problem) else 2) if costly else None
        starts.append(starting_slots(problem, sample, thorough)[:, :most])
    if guesses is not None:
        starts.append(np.broadcast_to(_balanced(problem, guesses), (count, *guesses.shape[1:])))
    doubtful = which[attempt(which, np.concatenate(starts, axis=1))]
    if costly or is_regular(problem):
        doubtful = which[best.status != Status.CONVERGED]
    if not thorough and len(doubtful):
        attempt(doubtful, starting_slots(problem, sample.take(doubtful))[:, 0 if guesses_suffice else 1 :])
        doubtful = which[(best.status != Status.CONVERGED) & np.isinf(escape_value)]
    if len(doubtful):
        attempt(
            doubtful,
            scattered_slots(problem, sample.take(doubtful), _SCATTERED_STARTS if thorough and not costly else 6),
        )
    if len(far := which[np.isfinite(escape_value) & ((escape_value < best.value) | (best.status != Status.CONVERGED))]):
        attempt(far, stretched_slots(problem, coordinates.slots(escape_theta[far])), patient=True)
    if len(stranded := which[best.status == Status.INFEASIBLE]):
        attempt(stranded, np.tile(cautious_slots(problem), (len(stranded), 1, 1)))
    return Optimum(problem.normalised(coordinates.slots(best.theta)), best.value, best.status)


def _balanced(problem: Problem, slots: Array) -> Array:
    """The same models with loadings near 1 in size, where the latent units are free."""
    with np.errstate(invalid="ignore", divide="ignore"):
        largest = np.abs(problem.layout.values(slots).loading).max(-2)
        return problem.layout.rescaled(slots, np.where(problem.structure.scale_free, largest, 1))
