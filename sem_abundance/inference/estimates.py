"""The estimates as tables on the fitted scale: parameters, standardised estimates and residual covariances."""

from statistics import NormalDist

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.estimation.discrepancies import Discrepancy
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.reliability import error_variances, latent_covariance, walk_that_occurred
from sem_abundance.inference.uncertainty import Uncertainty
from sem_abundance.linalg import diagonal, jacobian
from sem_abundance.spec import Kind, quoted
from sem_abundance.structure.pairwise import pairwise_moments
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Entry
from sem_abundance.terms import KINDS
from sem_abundance.terms.standard_priors import variance_slots


def term_columns(entries: list[Entry]) -> Columns:
    return {name: [getattr(entry.term, name) for entry in entries] for name in ("lhs", "op", "rhs")}


def row_names(problem: Problem) -> list[str]:
    """Of the parameter table: the terms, and then the defined parameters."""
    defined = [f"{quoted(one.name)} := {one.expression.text}" for one in problem.structure.spec.defined]
    return [*(entry.term.name for entry in problem.entries), *defined]


def row_values(problem: Problem, slots: Array) -> Array:
    """(..., rows) on the fitted scale, from standardised slots."""
    values = problem.unscaled(slots)[..., [entry.slots[0] for entry in problem.entries]]
    known = {entry.term.label: values[..., i] for i, entry in enumerate(problem.entries) if entry.term.label}
    defined = []
    for one in problem.structure.spec.defined:
        known[one.name] = one.expression.value(known) + 0 * values[..., 0]
        defined.append(known[one.name][..., None])
    return np.concatenate([values, *defined], axis=-1) if defined else values


def parameter_table(solution: Solution, uncertainty: Uncertainty) -> Columns:
    """Limits are the 95% Wald ones, cut at the parameter's bounds. A defined parameter's come by the delta method."""
    problem, structure, entries = solution.problem, solution.problem.structure, solution.problem.entries
    coordinates, defined = problem.reported, structure.spec.defined
    slots, extra = np.array([entry.slots[0] for entry in entries]), len(defined)
    moved = coordinates.matrix[:, slots] != 0
    slopes = coordinates.matrix[:, slots] * problem.unit[slots]
    if structure.has_walk or defined:  # under a walk the means depend on the loadings
        slopes = jacobian(lambda theta: row_values(problem, coordinates.slots(theta)), solution.theta)
        moved = np.concatenate([moved, slopes[:, len(entries) :] != 0], axis=1)
    variance = ((uncertainty.covariance @ slopes) * slopes).sum(0)
    means = np.flatnonzero([entry.term.kind == Kind.MEAN for entry in entries])
    if problem.estimator.by_moments:
        variance[means] = _variance_of_means(solution)
    elif problem.estimator.conditional:  # they depend on where abundance's origin is put
        variance[means] = np.nan
    free = np.array([entry.parameter >= 0 for entry in entries] + [False] * extra)
    free[means[structure.level_references]] = False
    is_defined = np.arange(len(free)) >= len(entries)
    at_bound = uncertainty.at_bound @ moved
    usable = (free | is_defined) & ~at_bound & ~(uncertainty.undetermined @ moved) & (variance >= 0)
    se = np.sqrt(np.where(usable, variance, np.nan))
    fixed = np.array([entry.term.fixed for entry in entries] + [None] * extra, dtype=float)
    estimate = np.where(np.isnan(fixed), row_values(problem, solution.slots), fixed)
    owners = [structure.parameters[entry.parameter] for entry in entries]
    least, most = np.array([(one.lower, one.upper) for one in owners] + [(-np.inf, np.inf)] * extra).T
    reach, terms = NormalDist().inv_cdf(0.975) * se, term_columns(entries)
    return {
        "lhs": terms["lhs"] + [one.name for one in defined],
        "op": terms["op"] + [":="] * extra,
        "rhs": terms["rhs"] + ["".join(one.expression.text.split()) for one in defined],
        "label": [entry.term.label for entry in entries] + [one.name for one in defined],
        "estimate": estimate,
        "se": se,
        "lower": np.maximum(estimate - reach, least),
        "upper": np.minimum(estimate + reach, most),
        "free": free,
        "at_bound": at_bound & ~is_defined,
    }


def _variance_of_means(solution: Solution) -> Array:
    problem = solution.problem
    n = problem.used.sum(0)
    lags = np.arange(n.max() if problem.lagged else 1)[:, None]
    own = diagonal(solution.system.autocovariance(len(lags)))
    return (own * np.maximum(1 - lags / n, 0) * (2 - (lags == 0))).sum(0) / n * problem.scaling.sd**2


def standardised_entries(problem: Problem) -> list[Entry]:
    return [entry for entry in problem.entries if entry.term.kind != Kind.MEAN]


def standardised_table(solution: Solution) -> Columns:
    """Every variable scaled to variance 1, as lavaan's std.all; covariances become correlations."""
    problem, system, entries = solution.problem, solution.system, standardised_entries(solution.problem)
    c, ddof = problem.sample.c[0, problem.used.any(1)], int(problem.estimator.by_moments)
    total = diagonal(_implied_covariance(solution)) + (system.effect @ c.T).var(1, ddof=ddof)
    variances = np.concatenate([total, diagonal(latent_covariance(problem, system)), c.var(0, ddof=ddof)])
    slots, layout = np.array([entry.slots[0] for entry in entries]), problem.layout
    is_covariance = np.array([KINDS[entry.term.kind].is_covariance for entry in entries])
    powers = np.where(
        layout.ends[slots, :1] == layout.ends[slots, 1:],
        layout.powers[slots].sum(1)[:, None] * [1, 0],
        layout.powers[slots],
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        units = (variances[layout.ends[slots]] ** (powers / 2)).prod(1)
        own = solution.slots[variance_slots(problem.structure, slots[is_covariance])]
        units[is_covariance] = np.sqrt(own.prod(1))
        estimates = solution.slots[slots] / units
    return {**term_columns(entries), "estimate": np.where(np.isfinite(estimates), estimates, np.nan)}


def _implied_covariance(solution: Solution) -> Array:
    """(p, p): of the indicators given the covariates, over the years used."""
    problem, system = solution.problem, solution.system
    implied = system.loading @ latent_covariance(problem, system, trend=False) @ system.loading.T + system.errors
    return implied + np.diag(error_variances(problem, system, walk_that_occurred(solution)) - diagonal(system.errors))


def residual_covariances(solution: Solution) -> tuple[list[str], Array]:
    """Names, and sample less implied covariances on the fitted scale; NaN for a pair seen together under twice."""
    problem, names, sd = solution.problem, list(solution.problem.structure.indicators), solution.problem.scaling.sd
    if problem.estimator.by_moments:
        objective = solution.objective
        assert isinstance(objective, Discrepancy)
        _, (sample,), (count,) = objective.observed
        implied = objective.form.implied(solution.theta[None], objective.covariates).sigma[0]
        names += [f"lag({name})" for name in names if problem.lagged] + list(problem.structure.covariates)
        sd = np.r_[np.tile(sd, 1 + problem.lagged), problem.scaling.covariate_sd]
    else:
        (sample,), (count,), _ = pairwise_moments(problem.sample.y - problem.sample.c @ solution.system.effect.T)
        if not problem.estimator.conditional:
            sample *= (count - 1) / np.maximum(count, 1)
        implied = _implied_covariance(solution)
    return names, np.where(count > 1, sample - implied, np.nan) * sd * sd[:, None]
