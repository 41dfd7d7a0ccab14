"""Profile-likelihood limits: how far each parameter can be moved before the best refit is rejected."""

from statistics import NormalDist

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import SpecError, listing
from sem_abundance.estimation.optimiser import Status
from sem_abundance.estimation.search import descend
from sem_abundance.estimation.solution import Solution
from sem_abundance.estimation.starts import cautious_slots, starting_slots
from sem_abundance.inference.estimates import term_columns
from sem_abundance.inference.goodness import needs_simulation
from sem_abundance.inference.uncertainty import Uncertainty
from sem_abundance.progress import progress
from sem_abundance.spec import Kind

_FAR = 300  # in standardised units: a limit beyond this is reported as infinite
_ROUNDS = 60


def profile_table(solution: Solution, uncertainty: Uncertainty, level: float) -> tuple[Columns, list[str]]:
    """A row for each free term but the means, on the fitted scale, and notes."""
    problem = solution.problem
    profiled, limits, notes = _limits(solution, uncertainty, level)
    limits = limits * problem.unit[problem.reported.first[profiled]]
    place = {entry: row for row, i in enumerate(profiled) for entry in problem.reported.parameters[i].entries}
    entries = [entry for entry in problem.structure.entries if entry in place]
    lower, upper = limits[:, [place[entry] for entry in entries]]
    estimate = problem.unscaled(solution.slots)[[entry.slots[0] for entry in entries]]
    return {**term_columns(entries), "estimate": estimate, "lower": lower, "upper": upper}, notes


def _limits(solution: Solution, uncertainty: Uncertainty, level: float) -> tuple[Array, Array, list[str]]:
    """The coordinates profiled (all but the means), their standardised limits (2, n), and notes.

    All the limits are sought at once: each steps outwards until the signed root of the deviance passes the
    critical value, then closes in by false position.
    """
    problem, coordinates = solution.problem, solution.problem.reported
    if not problem.estimator.optimal_weights or needs_simulation(problem):
        raise SpecError(
            f"{problem.estimator} gives this model no χ² statistic to profile. Use fit.bootstrap(), or fiml."
        )
    profiled = np.flatnonzero(~coordinates.of(Kind.MEAN))
    which, side = np.tile(profiled, 2), np.repeat([-1.0, 1.0], len(profiled))
    lower = np.minimum(np.maximum(coordinates.lower, solution.floors[coordinates.first]), coordinates.upper)
    centre, critical = solution.theta[which], NormalDist().inv_cdf((1 + level) / 2)
    end = np.where(side < 0, lower[which], coordinates.upper[which])
    room = np.minimum(np.abs(end - centre), _FAR * (1 + np.abs(centre)))
    se = np.sqrt(np.abs(uncertainty.covariance.diagonal()))[which]
    # Distances from the estimate: `near` is inside the interval and `far` outside it.
    near, far, trial = np.zeros(len(which)), np.full(len(which), np.inf), np.minimum(np.clip(se, 1e-3, 0.5), room)
    near_root, far_root, warm = (
        np.zeros(len(which)),
        np.full(len(which), np.inf),
        np.tile(solution.theta, (len(which), 1)),
    )
    limits, unsure, going = np.full(len(which), np.nan), np.zeros(len(which), dtype=bool), np.arange(len(which))
    planned = np.r_[starting_slots(problem, problem.sample)[0, :7], cautious_slots(problem)[:1]]
    others = coordinates.nearest(problem.normalised(planned))
    with progress("Profiling", len(which)) as advance:
        for round_number in range(_ROUNDS):
            if not len(going):
                break
            value = centre[going] + side[going] * trial[going]
            root, theta, sure = _root_deviance(solution, lower, which[going], value, warm[going], others)
            inside = root < critical
            kept, passed = going[inside], going[~inside]
            near[kept], near_root[kept], warm[kept] = trial[kept], root[inside], theta[inside]
            far[passed], far_root[passed] = trial[passed], root[~inside]
            at_end = inside & (trial[going] >= room[going])
            done = at_end | (np.abs(root - critical) < 1e-4) | (far[going] - near[going] < 1e-6 * near[going] + 1e-12)
            limits[going[done]], unsure[going[done]] = np.where(at_end, end[going], value)[done], ~sure[done]
            going = going[~done]
            advance(int(done.sum()))
            with np.errstate(invalid="ignore", divide="ignore"):
                stride = np.clip(2 * critical / near_root - 1, 2, 5)
                share = np.clip((critical - near_root) / (far_root - near_root), 0.02, 0.98)
                share = np.where(np.isfinite(far_root) & (round_number % 3 < 2), share, 0.5)
                trial = np.where(np.isinf(far), np.minimum(stride * near, room), near + share * (far - near))
    doubtful = dict.fromkeys(coordinates.parameters[i].name for i in which[unsure | np.isnan(limits)])
    notes = []
    if problem.structure.has_priors:
        notes.append(
            "The spec has priors, so these limits profile the posterior density, and not the likelihood alone."
        )
    if doubtful:
        notes.append(f"A refit did not converge at a limit of {listing(doubtful)}, so that interval may be too narrow.")
    if open_ended := dict.fromkeys(coordinates.parameters[i].name for i in which[np.isinf(limits)]):
        references = listing(
            (problem.structure.indicators[j] for j in dict.fromkeys(problem.structure.reference)), "or"
        )
        notes.append(
            f"The data put no limit on {listing(open_ended)} in one direction or both. Usually the reference, "
            f"{references}, could then be unrelated to abundance: put a stronger indicator first."
        )
    return profiled, limits.reshape(2, -1), notes


def _root_deviance(
    solution: Solution, lower: Array, which: Array, value: Array, warm: Array, others: Array
) -> tuple[Array, Array, Array]:
    """√(2 × the objective's rise) with coordinate `which` held at `value`; the refits; and whether they converged."""
    problem, coordinates, n = solution.problem, solution.problem.reported, len(which)
    starts = np.concatenate([warm[:, None], np.broadcast_to(others, (n, *others.shape))], axis=1)
    held = (np.arange(len(coordinates)) == which[:, None])[:, None]
    bounds = (
        np.broadcast_to(np.where(held, value[:, None, None], bound), starts.shape)
        for bound in (lower, coordinates.upper)
    )
    low, high = (bound.reshape(-1, len(coordinates)) for bound in bounds)
    groups = np.repeat(np.arange(n), starts.shape[1])
    found = descend(
        problem,
        coordinates,
        lambda theta, rows, order: solution.objective(theta, 0 * rows, order),
        starts.reshape(low.shape),
        groups,
        (low, high),
        1e-8,
        race=True,
    )
    values = np.where(found.status < Status.SPIKE, found.value, np.inf).reshape(n, -1)
    best = np.arange(n) * starts.shape[1] + values.argmin(1)
    settled = ((found.status != Status.STOPPED).reshape(n, -1) & (values <= values.min(1, keepdims=True) + 1e-4)).any(1)
    return np.sqrt(2 * np.maximum(values.min(1) - solution.value, 0)), found.theta[best], settled
