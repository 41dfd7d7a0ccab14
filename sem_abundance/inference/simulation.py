"""Data sets drawn from a model, a batch at a time."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import FitError
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.scores import bartlett_scores
from sem_abundance.linalg import cholesky, square_root
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Sample
from sem_abundance.terms.system import Block, System


def draw_block(block: Block, normals: Array, before: Array | None = None) -> Array:
    """(B, T, m): a block's states, from normals of that shape, and following the states `before` (B, m) if given.

    The block may be one, or B of them.
    """
    states = normals @ square_root(block.shock)
    if before is None:
        states[:, :1] = normals[:, :1] @ square_root(block.first)
    if block.transition.any():
        across = block.transition.swapaxes(-1, -2)
        if before is not None:
            states[:, :1] += before[:, None] @ across
        for t in range(1, states.shape[1]):
            states[:, t] += states[:, t - 1] @ across if across.ndim == 2 else (states[:, t - 1, None] @ across)[:, 0]
    return states


def draw(
    system: System,
    data: Observations,
    known: Array,
    c: Array,
    count: int,
    rng: np.random.Generator,
    origin: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Indicators (B, T, p) without gaps, and the latent variables (B, T, r), to which `origin` is added."""
    (years, p), r, m = known.shape, system.outline.layout.r, len(system.latent.members)
    shapes = [(years, m + p + p * bool(known.any()))]
    shapes += [(len(_years_of(block, data)), len(block.members)) for block in system.own]
    normals, *own_normals = _normals(count, shapes, rng)
    x = origin + c @ system.trend.T + draw_block(system.latent, normals[..., :m])[..., :r]
    errors = normals[..., m : m + p] @ square_root(system.noise)
    for block, own in zip(system.own, own_normals, strict=True):
        errors[..., block.members] += _draw_own(block, data, own)
    if known.any():
        errors += np.sqrt(known) * normals[..., m + p :]
    return system.mean + x @ system.loading.T + c @ system.own_effect.T + errors, x


def _normals(count: int, shapes: list[tuple[int, int]], rng: np.random.Generator) -> list[Array]:
    """An array (B, ...) of each shape. Each replicate is drawn whole, so that more of them leave the first alone."""
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    parts = np.split(rng.standard_normal((count, ends[-1])), ends[:-1], axis=1)
    return [part.reshape(count, *shape) for part, shape in zip(parts, shapes, strict=True)]


def _years_of(block: Block, data: Observations) -> range:
    """A walk is centred on the years that its indicator was fitted to, which may reach beyond the data's."""
    spans = [data.years, *(data.own_years[j] for j in block.members if block.walk)]
    return range(min(span[0] for span in spans), max(span[-1] for span in spans) + 1)


def _draw_own(block: Block, data: Observations, normals: Array) -> Array:
    states, first = draw_block(block, normals), _years_of(block, data).start
    for i, j in enumerate(block.members if block.walk else ()):
        states[..., i] -= states[:, data.own_years[j] - first, i].mean(1, keepdims=True)
    return states[:, data.years - first]


def draw_from_fit(solution: Solution, known: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """`draw` at the estimates. Abundances that are fixed unknowns stay at their estimates."""
    problem, slots, origin = solution.problem, solution.slots.copy(), np.zeros(1)
    if problem.estimator.conditional:
        origin = np.nan_to_num(bartlett_scores(problem, slots, problem.sample).score[0])
        problem.layout.values(slots).variance[:] = 0
    return draw(problem.structure.system(slots), problem.data, known, problem.sample.c[0], count, rng, origin)


def replicate(solution: Solution, count: int, rng: np.random.Generator) -> Sample:
    """Data sets like the one fitted: its gaps, covariates and sampling variances."""
    problem, system, sample = solution.problem, solution.system, solution.problem.sample
    if solution.proper:
        y = draw_from_fit(solution, sample.known[0], count, rng)[0]
    else:  # no such abundance exists, but the indicators' covariance may
        joint = _joint_covariance(solution) if problem.structure.dynamic else system.autocovariance(1)[0]
        seen = problem.used.reshape(-1, len(joint))
        joint = joint * (seen[:, None] & seen[..., None])
        root = cholesky(joint + np.where(seen, sample.known.reshape(seen.shape), 1)[..., None] * np.eye(seen.shape[1]))
        if np.isnan(root).any():
            raise FitError(
                "nothing can be simulated from these estimates: with their negative variances they imply no possible "
                'covariance of the indicators. Remove "variances: free".'
            )
        noise = (root @ rng.standard_normal((count, *seen.shape, 1))).reshape(count, *problem.used.shape)
        y = system.mean + sample.c @ system.effect.T + noise
    return sample._replace(y=np.where(problem.used, y, np.nan))


def _joint_covariance(solution: Solution) -> Array:
    """(T p, T p): of all the values. A walk starts from a wide normal."""
    problem = solution.problem
    design, transitions, shocks, noise = problem.state_form.dense(solution.slots)
    (years, p), walks = problem.used.shape, np.flatnonzero(problem.structure.walks)
    shocks[0, walks, walks] = np.abs(solution.values.variance[walks]) * 10 * years
    joint, with_past = np.zeros((years, p, years, p)), np.zeros((0, *shocks[0].shape))  # cov(state[t], state[s ≤ t])
    for t, (transition, shock) in enumerate(zip(transitions, shocks, strict=True)):
        with_past = transition @ with_past
        with_past = np.concatenate([with_past, (shock + (with_past[-1] @ transition.T if t else 0))[None]])
        blocks = design @ with_past @ design.T
        joint[t, :, : t + 1], joint[: t + 1, :, t] = blocks.swapaxes(0, 1), blocks.swapaxes(1, 2)
    return joint.reshape(years * p, -1) + np.diag(np.tile(noise, years))
