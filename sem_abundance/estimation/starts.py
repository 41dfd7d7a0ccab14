"""Starting values. The likelihood often has one optimum for each indicator that could be the best.

A start is a guess at each indicator's correlation with its latent variable, which the terms turn into parameters.
"""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.estimation.penalty import within_priors
from sem_abundance.linalg import diagonal
from sem_abundance.spec import Kind
from sem_abundance.structure.pairwise import pairwise_correlation
from sem_abundance.structure.problem import Problem, Sample
from sem_abundance.terms import KINDS
from sem_abundance.terms.kind import Guess

_MOST_LEADERS = 8  # indicators tried as the nearly perfect one
_UNMET = 0.5  # the guess at the correlation of two indicators that barely meet
_DISTRUSTED = 0.1  # the least guess at an indicator's correlation with abundance
_ALWAYS = (Kind.LOADING, Kind.ERROR_VARIANCE, Kind.VARIANCE)


def is_regular(problem: Problem) -> bool:
    """Whether priors keep every free variance from zero, which is where the several optima lie."""
    variances = [one for one in problem.structure.parameters if KINDS[one.kind].is_variance]
    return problem.structure.has_priors and all(one.stated_prior for one in variances)


def starting_slots(problem: Problem, sample: Sample, thorough: bool = True) -> Array:
    """(B, starts, S). Without `thorough`, only the best guess."""
    structure, p = problem.structure, problem.layout.p
    z = np.concatenate([sample.y, np.broadcast_to(sample.c, (*sample.y.shape[:2], problem.layout.q))], axis=2)
    correlation, count = pairwise_correlation(z)
    correlation *= np.clip((count - 2) / 3, 0, 1)  # a very short overlap says little
    among, with_c, met = correlation[:, :p, :p], correlation[:, :p, p:], count[:, :p, :p] > 2
    groups = [own for primary_loadings in structure.primary_loadings.T if len(own := np.flatnonzero(primary_loadings))]
    leaders = min(max(map(len, groups)), _MOST_LEADERS) if thorough and not is_regular(problem) else 0
    guesses = np.zeros((len(z), 2 + leaders, p))
    for own in groups:
        cells = slice(None), own[:, None], own
        independent = ~structure.present.errors[cells[1:]]
        guesses[..., own] = _guesses(among[cells], met[cells], independent, leaders)
    parts, memory = [guesses if thorough else guesses[:, :1]], list[tuple[float, float]]()
    if leaders:
        for along in np.moveaxis(with_c[..., structure.present.slope.any(0)], -1, 0):
            parts.append(
                (along * np.where(along @ structure.primary_loadings < 0, -1, 1)[:, structure.primary_latent])[:, None]
            )
        # Smooth or alternating abundance, and errors that take the persistence.
        if structure.order:
            memory += [(0.9, 0.0), (-0.6, 0.0)]
        if structure.pattern.own:
            memory += [(0.0, 0.7), (0.6, -0.6)]
        parts += [guesses[:, 1:2] * 0.6] * len(memory)
    guesses = np.concatenate(parts, axis=1)
    memory = [(0.5, 0.0)] * (guesses.shape[1] - len(memory)) + memory
    slots = _from_correlations(problem, guesses, among, with_c, np.array(memory))
    if structure.has_priors:
        slots = within_priors(problem, slots, np.where(np.arange(len(memory)), 1.0, 0.3))
    for parameter in structure.parameters:
        for entry in parameter.entries if parameter.start is not None else ():
            slots[:, int(thorough), list(entry.slots)] = parameter.start / problem.unit[entry.slots[0]]
    return slots


def trusting_slots(problem: Problem, count: int) -> Array:
    """(count, S): starts that each trust one indicator, and the others as far as they follow it.

    Each next one trusts the indicator that is least like those before it, so that every camp has its turn.
    """
    structure, p = problem.structure, problem.layout.p
    sample = problem.everything
    correlation, overlap = pairwise_correlation(np.concatenate([sample.y, sample.c], axis=2))
    correlation *= np.clip((overlap - 2) / 3, 0, 1)  # a very short overlap says little
    among, with_c = correlation[:, :p, :p], correlation[:, :p, p:]
    meets = overlap[0, :p, :p] > 2
    guesses = np.empty((count, p))
    for primary_loadings in structure.primary_loadings.T[structure.primary_loadings.any(0)]:
        own = np.flatnonzero(primary_loadings)
        alike = np.where(meets, among[0], _UNMET)[np.ix_(own, own)]
        np.fill_diagonal(alike, 1)
        trusted = [int(alike.sum(1).argmax())]
        while len(trusted) < min(count, len(own)):
            trusted.append(int(alike[trusted].max(0).argmin()))
        guesses[:, own] = np.maximum(alike[np.resize(trusted, count)], _DISTRUSTED)
    slots = _from_correlations(problem, guesses[None], among, with_c, np.tile([0.5, 0.0], (count, 1)))[0]
    return within_priors(problem, slots) if structure.has_priors else slots


def scattered_slots(problem: Problem, sample: Sample, count: int, seed: int = 0) -> Array:
    """(B, count, S): random starts, for a problem on which the planned ones disagree."""
    rng, (p, q) = np.random.default_rng(seed), (problem.layout.p, problem.layout.q)
    rank = np.argsort(np.argsort(problem.data.columns))  # so that the order of the indicators does not matter
    shape = len(sample.y), count, p
    guesses = np.where(rng.random((count, p)) < 0.2, -1, 1) * np.sqrt(rng.random((count, p)))
    memory = np.c_[rng.uniform(-0.9, 0.95, count), rng.uniform(-0.8, 0.8, count)]
    among, with_c = np.zeros((shape[0], p, p)), np.zeros((shape[0], p, q))
    slots = _from_correlations(problem, np.broadcast_to(guesses[:, rank], shape), among, with_c, memory)
    lags = problem.layout.values(slots).own_lags
    for latent in np.flatnonzero(problem.structure.parameter_of.own_lags[1] >= 0):
        lags[..., 1, latent] = rng.uniform(-0.9, 0.5, count)
        lags[..., 0, latent] *= 1 - lags[..., 1, latent]
    return within_priors(problem, slots) if problem.structure.has_priors else slots


def cautious_slots(problem: Problem) -> Array:
    """(starts, S): errors so large, and lags so varied, that the objective exists at one whatever is fixed."""
    slots = np.zeros((7, problem.layout.size))
    values, fixed = problem.layout.values(slots), problem.layout.values(problem.reported.fixed)
    for field in {kind.field for kind in problem.structure.kinds if kind.is_variance}:
        getattr(values, field.name)[:] = 0.01 * (len(field.axes) == 1)
    values.loading[:] = np.where(problem.structure.primary_loadings, 1, 0.1 * problem.structure.present.loading)
    values.variance[:] = 0.1 + 10 * (np.abs(fixed.shocks).sum(1) - np.abs(fixed.variance)) ** 2
    values.error_variance[:] = 1 + 10 * np.abs(fixed.errors).sum(1) ** 2
    values.own_lags[:, 1] = np.array([0, -0.3, -0.6, -0.9, -0.99, -0.999, 0.3])[:, None]
    return within_priors(problem, slots) if problem.structure.has_priors else slots


def stretched_slots(problem: Problem, slots: Array) -> Array:
    """(B, 6, S): a search that was running away (B, S), as it stands, further out, and back from beyond infinity.

    Along such a valley a latent variance grows by a factor t, the small loadings shrink by it, and the errors
    take up the difference. Negative t continues the valley through infinity, where the optimum often lies.
    """
    factor = np.array([1, 5, 25, -1, -5, -25])[:, None]
    slots = np.repeat(slots[:, None], len(factor), axis=1)
    values = problem.layout.values(slots)

    def common() -> Array:
        return values.loading * values.variance[..., None, :] @ values.loading.swapaxes(-1, -2)

    before, size = common(), np.abs(values.loading)
    signal = (size**2 * np.abs(values.variance[..., None, :])).max(2)
    factor = np.where(signal == signal.max(2, keepdims=True), factor, 1)
    values.loading[:] /= np.where(size < size.max(2, keepdims=True) / 3, factor[..., None, :], 1)
    values.variance[:] *= factor
    values.errors[:] += before - common()
    return slots


def _guesses(among: Array, met: Array, independent: Array, leaders: int) -> Array:
    """(B, 2 + leaders, n) for one latent variable's n indicators: by triads, by a factor, and each nearly perfect."""
    principal, batch = _principal_factor(among, met), np.arange(len(among))
    guesses = [_triads(among, met & independent, principal), principal]
    order = np.argsort(-np.abs(principal), axis=1, kind="stable").T
    for leader in order[np.arange(leaders) % len(order)]:
        sign = np.where(principal[batch, leader] < 0, -1, 1)[:, None]
        guesses.append(np.where(met[batch, leader], sign * among[batch, leader], principal / 2))
        guesses[-1][batch, leader] = sign[:, 0]
    return np.stack(guesses, axis=1)


def _principal_factor(among: Array, met: Array) -> Array:
    """(B, p): the leading eigenvector, with pairs that never meet filled in from it."""
    typical = (np.abs(among) * met).sum(2) / np.maximum(met.sum(2), 1)
    matrix = among.copy()
    diagonal(matrix)[:] = np.maximum(typical, 0.1)
    for _ in range(1 if met.all() else 3):
        sizes, vectors = np.linalg.eigh(matrix)
        factor = vectors[..., -1] * np.sqrt(np.abs(sizes[:, -1:]))
        matrix = np.where(met, matrix, factor[:, :, None] * factor[:, None])
    return np.where(np.abs(factor) < 1e-6, 0.3, factor * np.where(factor.sum(1, keepdims=True) < 0, -1, 1))


def _triads(among: Array, usable: Array, fallback: Array) -> Array:
    """The three-indicator closed form ρ₁² = r₁₂ r₁₃ / r₂₃, by least squares over every usable triple."""
    usable = (usable & ~np.eye(among.shape[1], dtype=bool)).astype(float)
    r = among * usable
    top, bottom = ((r @ r) * r).sum(2), ((usable @ r**2) * usable).sum(2)
    return np.where(top > 1e-9, np.sign(fallback) * np.sqrt(np.abs(top) / np.maximum(bottom, 1e-12)), fallback)


def _from_correlations(problem: Problem, rho: Array, among: Array, with_c: Array, memory: Array) -> Array:
    """ρ (B, starts, p), and for each start the autocorrelation of abundance and of the errors (starts, 2)."""
    structure, slots = problem.structure, np.zeros((*rho.shape[:2], problem.layout.size))
    guess = Guess(structure, problem.layout.values(problem.search.fixed), rho, among, with_c, memory)
    values = problem.layout.values(slots)
    for kind in KINDS.values():
        if kind in structure.kinds or kind.kind in _ALWAYS:
            kind.start(values, guess)
    return slots
