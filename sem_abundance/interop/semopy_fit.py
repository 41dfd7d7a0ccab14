"""A problem refitted by semopy, from its own starting values, on standardised data."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import FitError, SpecError, listing
from sem_abundance.estimation.estimators import ESTIMATORS
from sem_abundance.interop.export import (
    check_expressible,
    plain_names,
    semopy_statements,
    unanchored_loadings,
)
from sem_abundance.spec import Kind
from sem_abundance.structure.problem import Problem, Scaling
from sem_abundance.structure.structure import Structure

_TOLERANCE = 1e-12  # semopy's own, 1e-6, leaves estimates a hundredth of a standard error short


class Refit(NamedTuple):
    """Slots are on the fitted scale. An objective is semopy's own, and lower is better."""

    slots: Array
    objective: float
    objective_at_ours: float
    statistic: float  # the log likelihood under fiml, NaN under uls, and otherwise χ²
    converged: bool
    version: str


def check_verifiable(structure: Structure) -> ModuleType:
    """semopy, if it can fit this model and is installed."""
    check_expressible(structure, "semopy")
    if structure.has_priors:
        raise SpecError('semopy has no priors. Verify the same model without them, and with "priors: standard".')
    if (estimator := structure.settings.estimator) not in (
        known := [one.name for one in ESTIMATORS.values() if one.semopy]
    ):
        raise SpecError(
            f"semopy has nothing like the estimator {estimator}. "
            f"Verify the same model with --estimator {listing(known, 'or')}."
        )
    if all(one.kind == Kind.MEAN for one in structure.parameters):
        raise SpecError("the spec fixes every loading and variance, so semopy has nothing to estimate. Free one.")
    try:
        with _quiet():
            import semopy
    except ImportError:
        raise SpecError('verify needs semopy. Install it: pip install "sem-abundance[verify]"') from None
    return semopy


def refit(problem: Problem, ours: Array) -> Refit:
    """`ours` are slots on the fitted scale. semopy evaluates its objective there, but does not start there."""
    semopy = check_verifiable(problem.structure)
    scaled = replace(problem, scaling=_scaling(problem))
    try:
        with _quiet():
            return _refit(semopy, scaled, ours)
    except (ValueError, ArithmeticError, LookupError) as error:  # LinAlgError is a ValueError
        raise FitError(
            f"semopy could not fit this model ({type(error).__name__}: {error}), so there is no second opinion. "
            "It often fails when two indicators share few years: leave out the shortest series."
        ) from None


def _refit(semopy: ModuleType, problem: Problem, ours: Array) -> Refit:
    import pandas as pd

    structure, unit, fiml = problem.structure, problem.unit, problem.estimator.filters
    names, used = plain_names(structure), problem.used.any(1)
    y, c = problem.sample.y[0, used], problem.sample.c[0, used]
    data = pd.DataFrame(np.c_[y, c], columns=[names[name] for name in (*structure.indicators, *structure.covariates)])
    slot_of = {f"p_{i}": one.entries[0].slots[0] for i, one in enumerate(structure.parameters)}
    labels = {one: label for one, label in zip(structure.parameters, slot_of, strict=True) if one.kind != Kind.MEAN}
    entries = [
        entry if (fixed := entry.term.fixed) is None else replace(entry, term=replace(entry.term, fixed=fixed / size))
        for entry, size in ((entry, unit[entry.slots[0]]) for entry in structure.entries)
    ]
    lines = semopy_statements(replace(structure, entries=tuple(entries)), names, labels)
    for one, label in zip(structure.parameters, slot_of, strict=True):
        if one.kind != Kind.MEAN:
            lines.append(f"BOUND({one.lower / unit[slot_of[label]]}, {one.upper / unit[slot_of[label]]}) {label}")
        elif fiml:
            lines.append(f"{names[one.entries[0].term.lhs]} ~ {label}*1")
    model = (semopy.ModelMeans if fiml else semopy.Model)("\n".join(lines))
    for one in unanchored_loadings(structure):
        model.parameters[labels[one]].start = float(np.clip(1, *model.parameters[labels[one]].bound))
    name, offset = problem.estimator.semopy, 0.0
    if fiml:
        result = model.fit(data, tol=_TOLERANCE)
        offset = (problem.used * np.log(2 * np.pi * problem.scaling.sd**2)).sum()
    else:
        result = model.fit(data, cov=data.cov(), obj=name, tol=_TOLERANCE)
    free = [label for label, parameter in model.parameters.items() if parameter.active]
    slots, centred = ours.copy(), ours.copy()
    problem.layout.values(centred).mean[:] -= problem.scaling.centre
    for label, value in zip(free, result.x, strict=True):
        parameter = structure.parameters[list(slot_of).index(label)]
        shift = ours[slot_of[label]] - centred[slot_of[label]]
        slots[[slot for entry in parameter.entries for slot in entry.slots]] = value * unit[slot_of[label]] + shift
    at_ours = model.get_objective(name)[0]((centred / unit)[[slot_of[label] for label in free]])
    # In units of −2 log likelihood, or of χ². semopy leaves out the ½ of gls.
    factor = 1 if fiml else (len(data) - 1) * problem.estimator.semopy_factor
    objective, objective_at_ours = (float(factor * value + offset) for value in (result.fun, at_ours))
    statistic = -objective / 2 if fiml else objective if problem.estimator.optimal_weights else np.nan
    return Refit(slots, objective, objective_at_ours, statistic, bool(result.success), semopy.__version__)


def _scaling(problem: Problem) -> Scaling:
    """Each variable's own spread where that leaves the model the same; else one for them all; else none."""
    centre, sd, covariate_centre, covariate_sd = own = problem.scaling
    if problem.estimator.filters:
        # semopy takes a negative objective for infinity. A spread of 10 keeps it positive, however close the series.
        own = own._replace(sd=sd / 10)
    common = np.exp(np.log(own.sd).mean())
    shared = Scaling(centre, np.full_like(sd, common), covariate_centre, np.full_like(covariate_sd, common))
    choices = (
        [own, shared._replace(covariate_sd=covariate_sd), shared] if problem.estimator.optimal_weights else [shared]
    )
    for scaling in choices:
        unit = replace(problem, scaling=scaling).unit
        groups = (unit[[entry.slots[0] for entry in one.entries]] for one in problem.structure.parameters)
        if all(np.allclose(group, group[0], rtol=1e-12, atol=0) for group in groups):
            return scaling
    return own._replace(sd=np.ones_like(sd), covariate_sd=np.ones_like(covariate_sd))


@contextmanager
def _quiet() -> Iterator[None]:
    """semopy logs to the root logger, and its search passes through matrices that make numpy warn."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
