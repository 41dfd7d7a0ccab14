"""The model for the standard priors: for data that are not on logs, and for estimators that cannot express wander."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sem_abundance.data import Roles, Table
from sem_abundance.errors import DataError, listing
from sem_abundance.estimation.estimators import ESTIMATORS
from sem_abundance.spec import Settings
from sem_abundance.structure.admission import MIN_YEARS
from sem_abundance.structure.overlap import breaks, describe_exact_fits, exact_fits
from sem_abundance.structure.problem import Problem
from sem_abundance.suggestion.plan import (
    FEW_YEARS,
    SHORT,
    Plan,
    Series,
    counts_of,
    has,
    on_logs,
    reference_of,
    with_errors,
)
from sem_abundance.suggestion.trying import first_admitted
from sem_abundance.terms.kind import Need

_VALUES_PER_UNKNOWN = 2
_LINE = 3  # the fewest years that can calibrate an index
_LOG_FLOOR = 0.01  # a standard deviation of 0.1 on logs
_FLOOR_SHARE = 0.1  # on other scales, of the series' own variance


def standard_plan(series: Series, table: Table, found: Roles, settings: Settings, notes: tuple[str, ...]) -> Plan:
    counts = counts_of(series)
    absolute = found.absolute if counts.get(found.absolute or "", 0) >= SHORT else None
    reference = absolute or reference_of(series)
    plan = Plan(
        settings, (reference, *(name for name in series if name != reference)), frozenset(), "ar", {}, notes=notes
    )
    plan = _with_loadings(plan, series, absolute)
    plan = with_errors(plan, series, table, found)
    plan = _with_dynamics(plan, series, table)
    plan = _with_variances(plan, counts, absolute, series, table)
    return _clear_of_spikes(*first_admitted(plan, table, _STEPS, _VALUES_PER_UNKNOWN))


def _with_loadings(plan: Plan, series: Series, absolute: str | None) -> Plan:
    others = plan.indicators[1:]
    if not on_logs(plan.settings):
        return replace(plan, free=frozenset(others))
    if absolute is None or not others:
        return plan
    seen = {name: ~np.isnan(values) for name, values in series.items()}
    company = np.sum(list(seen.values()), axis=0) > 1
    short = [name for name in others if (seen[name] & company).sum() < _LINE]
    note = (
        f"{absolute} was taken to be in absolute numbers, so it is the reference. Each index is taken to rise with "
        "it, as some power."
    )
    if short:
        note += f" {listing(short)} {has(short)} under {_LINE} years beside another series, so that power is set to 1."
    return plan.but(note, free=frozenset(others) - set(short))


def _with_dynamics(plan: Plan, series: Series, table: Table) -> Plan:
    seen = ~np.isnan(list(series.values()))
    years = table.years[seen.any(0)]
    alone, estimator, name = len(series) == 1, ESTIMATORS[plan.settings.estimator], plan.indicators[0]
    if Need.ONE_LAG not in estimator.meets:
        return plan.but(f"{estimator} cannot express AR(1) abundance, so the years are independent.", dynamics="none")
    if breaks(seen.T, table.years):
        return replace(plan, dynamics="walk")
    if len(years) < MIN_YEARS:
        return plan  # to be refused, in the usual words
    if len(years) < FEW_YEARS:
        if alone and not plan.errors:
            raise DataError(
                f"too few years: {table.name} has one usable series, {name}, with {len(years)} values, and its error "
                f"cannot be told from changes in abundance. Add a second series, a column of its CVs ({name}_cv), "
                f"or years: {FEW_YEARS} at least."
            )
        cause = f"{len(years)} years are too few to estimate an autocorrelation"
        if estimator.filters and (alone or (np.diff(years) > 1).any()):
            return plan.but(f"{cause}, so abundance is a random walk.", dynamics="walk")
        return plan.but(f"{cause}, so abundance is independent from year to year.", dynamics="none")
    if alone:
        plan = plan.but(
            f"{name} is the only series, so the history smooths it, and cannot show whether it follows abundance. "
            "Its error is told from abundance only by taking abundance to carry over from year to year."
        )
    thin = seen.sum() < 2 * (years[-1] - years[0] + 1) or 2 * (np.diff(years) == 1).sum() < len(years)
    if thin:  # a zigzag through the gaps could then fit as well as a smooth path
        note = "The data may be too thin to settle the sign of the autocorrelation, so it is kept at or above 0."
        return plan.but(note, dynamics="positive ar")
    return plan


def _with_variances(plan: Plan, counts: dict[str, int], absolute: str | None, series: Series, table: Table) -> Plan:
    names = plan.indicators
    has_zero = any(
        (table.column(error.column)[~np.isnan(series[name])] == 0).any() for name, error in plan.errors.items()
    )
    if len(plan.errors) == len(names) and not has_zero:  # a value with no error at all would have no likelihood
        if ESTIMATORS[plan.settings.estimator].conditional:
            return plan.but("functional needs known errors, so the sampling errors are the only ones.", exact=True)
        if len(names) == 1 and plan.dynamics == "walk":
            note = f"The sampling error of {names[0]} is taken as its only error, so the intervals may be too narrow."
            return plan.but(note, exact=True)
    short = [name for name in names if counts[name] < SHORT]
    if not short or len(names) == 1 or not on_logs(plan.settings):
        return plan
    partner = max(names, key=lambda name: (name not in short, name != absolute, counts[name]))
    if partner in short:
        return _one_variance(plan) or plan
    note = (
        f"{listing(short)} {has(short)} under {SHORT} values, too few for an error variance of "
        f"{'its' if len(short) == 1 else 'their'} own. That of {partner} is shared."
    )
    return plan.but(note, shared=(partner, *short))


def _proportional(plan: Plan) -> Plan | None:
    if not plan.free or not on_logs(plan.settings):
        return None
    note = "The data cannot carry free loadings, so each index is taken to be proportional to abundance."
    return plan.but(note, free=frozenset())


def _one_variance(plan: Plan) -> Plan | None:
    if max(len(plan.shared), 1) == len(plan.indicators) or plan.exact or not on_logs(plan.settings):
        return None
    note = "There are too few values to give each series an error variance, so all share one and weigh alike."
    return plan.but(note, shared=plan.indicators)


def _independent(plan: Plan) -> Plan | None:
    if plan.dynamics == "none" or ESTIMATORS[plan.settings.estimator].filters:
        return None
    note = f"{plan.settings.estimator} has too few consecutive years for AR(1) abundance, so the years are independent."
    return plan.but(note, dynamics="none")


def _walk(plan: Plan) -> Plan | None:
    """A carry-over with nothing to estimate, for where the years alone do not identify the model."""
    if plan.dynamics == "walk" or not ESTIMATORS[plan.settings.estimator].filters:
        return None
    kept = tuple(note for note in plan.notes if "autocorrelation" not in note)
    note = "The data cannot carry an estimated autocorrelation, so abundance is a random walk."
    return replace(plan, notes=kept).but(note, dynamics="walk")


_STEPS: tuple[Callable[[Plan], Plan | None], ...] = (
    lambda plan: plan,
    _independent,
    _proportional,
    _one_variance,
    _walk,
)


def _clear_of_spikes(plan: Plan, problem: Problem) -> Plan:
    """Put a floor under the variances that an exact fit of a few years could send to zero."""
    found = exact_fits(problem)
    if not found:
        return plan
    held = sorted({j for group, _ in found for j in group})
    if on_logs(plan.settings):
        floors, size = dict.fromkeys(held, _LOG_FLOOR), f"{_LOG_FLOOR:g} (an error of about 10%)"
    else:
        spread = np.nanvar(problem.data.values, axis=0)
        floors, size = {j: float(f"{_FLOOR_SHARE * spread[j]:.2g}") for j in held}, "a tenth of the series' variance"
    note = (
        f"{describe_exact_fits(problem, found)}. An exact fit there would make the likelihood unbounded, so each of "
        f"their error variances is kept at or above {size}: an assumption, not an estimate."
    )
    return plan.but(note, floors={plan.indicators[j]: floor for j, floor in floors.items()})
