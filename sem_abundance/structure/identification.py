"""Whether the data could tell the parameters apart, settled before any fitting.

The rank of the Jacobian of the observable moments decides. The graph rules then name the cause. Priors play no
part here, since they would hide a lack of identification.
"""

from collections.abc import Callable

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import IdentificationError, listing
from sem_abundance.linalg import components, jacobian
from sem_abundance.spec import Kind, Term, quoted
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Structure
from sem_abundance.terms import KINDS
from sem_abundance.terms.layout import Axis

_LAGS = 8  # enough to tell AR(2) abundance from AR(1) errors
_RANK_TOLERANCE = 1e-8


def check_identified(problem: Problem) -> None:
    """Refuse a model that is not identified, with the parameters at fault and what would identify it."""
    directions = _flat_directions(problem)
    if not len(directions):
        return
    involved = np.abs(directions).max(0) > 1e-5
    at_fault = [one for one, hit in zip(problem.reported.parameters, involved, strict=True) if hit]
    names = listing(one.name for one in at_fault)
    raise IdentificationError(
        f"{problem.structure.spec.source.name}: the model is not identified: the data cannot determine {names}. "
        + _remedy(problem, [entry.term for one in at_fault for entry in one.entries], len(directions))
    )


def observable(problem: Problem) -> Callable[[Array], Array]:
    """From θ (n, k) to all that the data could show: the covariances of the pairs that meet, and then the means."""
    structure, coordinates, seen, met = problem.structure, problem.reported, problem.used, _pairs_met(problem)
    # Each indicator's mean structure is seen through its own years' covariates: R of their QR carries the rank.
    design = np.concatenate([np.ones((len(seen), 1)), problem.sample.c[0]], axis=1)
    factor = np.asarray(np.linalg.qr(seen.T[:, :, None] * design, mode="r"))[:, int(problem.estimator.by_moments) :]
    factor = np.where(np.abs(factor) < 1e-9, 0, factor)

    def moments(theta: Array) -> Array:
        slots = coordinates.slots(theta)
        if problem.estimator.conditional:
            problem.layout.values(slots).variance[...] = 1
        system = structure.system(slots)
        means = np.concatenate([system.mean[..., None], system.effect], axis=-1)
        mean_part = (factor * means[..., None, :]).sum(-1).reshape(len(theta), -1)
        # A common scale is a choice of units, as a loading fixed at 1 is. No data are asked to determine it.
        units = system.loading[:, structure.reference[structure.common_scale], structure.common_scale]
        return np.concatenate([system.autocovariance(len(met))[:, met], mean_part, units], axis=1)

    return moments


def _flat_directions(problem: Problem) -> Array:
    """(d, k): the directions in which nothing observable changes."""
    coordinates = problem.reported
    if not len(coordinates):
        return np.empty((0, 0))
    # Equal values in very different units must not look like a loss of rank, so rows and columns are scaled.
    theta = coordinates.generic() / np.abs(coordinates.matrix).max(1)
    slopes = jacobian(observable(problem), theta)
    if problem.structure.has_walk or problem.structure.wandering.any():
        levels = _unknown_levels(problem, theta)
        slopes = np.vstack([slopes, np.pad(levels, ((0, 0), (0, slopes.shape[1] - levels.shape[1])))])
    if not np.isfinite(slopes).all():  # no stationary point was found, and the fit will say so
        return np.empty((0, 0))
    slopes = slopes[:, slopes.any(0)]
    for axis in (1, 0, 1):
        slopes = slopes / np.maximum(np.sqrt((slopes**2).sum(axis, keepdims=True)), 1e-10)
    if slopes.shape[1] < len(slopes):
        slopes = np.pad(slopes, ((0, 0), (0, len(slopes) - slopes.shape[1])))
    if slopes.shape[1] > 4 * len(slopes):
        slopes = np.asarray(np.linalg.qr(slopes.T, mode="r")).T
    vectors, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    directions = vectors.T[sizes < _RANK_TOLERANCE, : len(theta)]
    return directions[np.abs(directions).max(1) > 1e-5]


def _unknown_levels(problem: Problem, theta: Array) -> Array:
    """The walks' unknown levels add any constant to the covariances of those that read them: a row for each pair."""
    structure, met = problem.structure, _pairs_met(problem)
    _, i, j = np.nonzero(met)
    loading = problem.layout.values(problem.reported.slots(theta)).loading[:, structure.walks].T
    walks = np.flatnonzero(structure.walks)
    a, b = np.nonzero(
        np.tril(structure.pattern.latent.shock[walks[:, None], walks] != 0) | np.eye(len(walks), dtype=bool)
    )
    own = np.eye(problem.layout.p)[structure.wandering]
    return np.vstack([loading[a][:, i] * loading[b][:, j] + loading[b][:, i] * loading[a][:, j], own[:, i] * own[:, j]])


def _pairs_met(problem: Problem) -> Array:
    """(lags, p, p): whether y[i, t] and y[j, t − h] are seen together, for as many lags h as matter."""
    seen = problem.used.astype(int)
    wanted = (
        1 if not problem.structure.dynamic else 2 if problem.lagged else _LAGS + max(problem.structure.order - 2, 0)
    )
    least = 1 + problem.estimator.pairwise
    met = []
    for lag in range(len(seen)):
        met.append(seen[lag:].T @ seen[: len(seen) - lag] >= least)
        if len(met) >= wanted and (wanted < _LAGS or np.sum(met, 0).diagonal().min() >= 5 or len(met) >= 5 * _LAGS):
            break
    return np.array(met)


def _remedy(problem: Problem, at_fault: list[Term], missing: int) -> str:
    structure, spec = problem.structure, problem.structure.spec
    kinds = {term.kind for term in at_fault}
    for i, name in enumerate(spec.latents):
        has_units = structure.anchors[i] or structure.common_scale[i] or structure.parameter_of.variance[i] < 0
        if not has_units and name not in spec.indicators:
            first = quoted(next(term.rhs for term in spec.terms if term.lhs == name))
            subject = "Abundance" if len(spec.latents) == 1 else name
            return (
                f"{subject} has no units: fix a loading, as in 1*{first}, or write {quoted(name)} ~~ 1*{quoted(name)}."
            )
    counts = problem.used.sum(0)
    blamed = {name for term in at_fault for name in (term.lhs, term.rhs)}
    short = [name for name, n in zip(spec.indicators, counts, strict=True) if n <= problem.layout.q and name in blamed]
    if short:
        return f"{listing(short)} has too few years for a slope: leave it out, or fix its loading and drop its drift."
    regressions = {kind for kind in kinds if Axis.COVARIATE in KINDS[kind].field.axes}
    if len(regressions) > 1 and not any(KINDS[kind].is_variance for kind in kinds):
        return "A trend in abundance cannot be told from drift in every indicator: remove one drift, or the trend."
    if kinds == regressions:
        return "The covariates do not vary independently over the years used: remove one."
    if len(spec.latents) > 1 and all(term.lhs in spec.latents and term.op != "=~" for term in at_fault):
        return _remedy_for_links(problem, at_fault)
    latent = _least_measured(structure, blamed)
    readers, choices = _measures(structure, latent), []
    if covariances := [term.name for term in at_fault if KINDS[term.kind].is_covariance]:
        fewer = "one covariance fewer" if missing == 1 else "fewer covariances"
        choices.append(f"keep {fewer} ({listing(covariances, 'or')})")
    if extras := [term.name for term in at_fault if term.argument is not None and term.op == "~~"]:
        choices.append(f"remove {listing(extras, 'or', 4)}")
    if paths := [term.name for term in at_fault if term.kind == Kind.PATH and term.op == "~"]:
        choices.append(f"remove a path ({listing(paths, 'or')})")
    more = {1: "add two more indicators", 2: "add a third indicator"}.get(readers, "add an indicator")
    choices.append(more if len(spec.latents) == 1 else f"{more} of {spec.latents[latent]}")
    if variances := [quoted(term.lhs) for term in at_fault if term.kind == Kind.ERROR_VARIANCE]:
        choices.append(f"give a fixed variance to an error, as in {variances[0]} ~~ 0.04*{variances[0]}")
    if Kind.LOADING in kinds:
        choices.append("fix a loading")
    if not structure.longest_lag[latent]:
        name = quoted(spec.latents[latent])
        choices.append(f"let abundance carry over with {name} ~ lag({name})")
    cause = _graph_rule(structure, _pairs_met(problem)[0])
    if structure.walks[latent] and any(structure.wandering[j] for j in _named(structure, blamed)):
        cause = "A slow change in catchability looks just like a slow change in abundance, unless other indicators "
        cause += "show which it is. "
    return f"{cause}To identify it, {listing(choices, 'or')}."


def _remedy_for_links(problem: Problem, at_fault: list[Term]) -> str:
    """Where every latent variable is measured well enough, and only the terms among them are at fault."""
    structure = problem.structure
    links = [term for term in at_fault if term.source != term.target and term.source in structure.latents]
    years = problem.used @ structure.present.loading
    for term in links:
        one, other = (years[:, structure.latents.index(name)] for name in (term.source, term.target))
        if one.any() and other.any() and not term.lag and not (one & other).any():
            return (
                f"The indicators of {term.lhs} and those of {term.rhs} share no year, so nothing shows how the two are "
                f"related. To identify it, write {quoted(term.lhs)} {term.op} 0*{term.right_side}."
            )
    names = listing((term.name for term in links or at_fault), "or")
    return (
        "There are more terms among the latent variables than their variances and covariances can determine, and more "
        f"indicators would not help. To identify it, fix {names}, for example at 0, or add a covariate that acts on "
        "only one of those variables."
    )


def _named(structure: Structure, names: set[str]) -> list[int]:
    return [j for j, name in enumerate(structure.indicators) if name in names]


def _measures(structure: Structure, latent: int) -> int:
    """How many indicators, or latent variables of a lower order, follow its "=~"."""
    name = structure.latents[latent]
    return sum(term.op == "=~" and term.lhs == name and term.fixed != 0 for term in structure.spec.terms)


def _least_measured(structure: Structure, blamed: set[str]) -> int:
    """Of the latent variables that are blamed, or whose indicators are."""
    homes = set(structure.primary_latent[_named(structure, blamed)])
    suspects = [i for i, name in enumerate(structure.latents) if name in blamed or i in homes]
    hidden = [i for i in suspects if structure.latents[i] not in structure.indicators]
    return min(hidden, key=lambda i: _measures(structure, i), default=0)


def _graph_rule(structure: Structure, met: Array) -> str:
    """Join the pairs that meet and whose errors are independent. With free loadings, a static one-factor model
    is identified when every part of that graph has a cycle of odd length.
    """
    if structure.dynamic:
        return ""
    if structure.layout.r > 1:
        return "A latent variable needs three indicators, or two and a link to another latent variable. "
    if structure.layout.p < 3:
        return "With fewer than three indicators, error cannot be told from abundance. "
    import networkx as nx

    links = met & (structure.parameter_of.errors < 0) & ~np.eye(len(met), dtype=bool)
    graph = nx.from_numpy_array(links)
    for part in components(links):
        if nx.is_bipartite(graph.subgraph(part)):
            names = listing(structure.indicators[j] for j in part)
            if len(part) == 1:
                return f"The error of {names} may covary with that of every indicator it meets. "
            return f"No three of {names} are observed together with independent errors. "
    return ""
