"""A model that takes the series as parts of a total: a walk for each, with yearly changes that they partly share."""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data import Roles, Table, by_name
from sem_abundance.data.columns.non_indices import LIMIT
from sem_abundance.data.names import words
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, SpecError, listing, year_ranges
from sem_abundance.spec import Settings
from sem_abundance.suggestion.plan import SHORT, Plan, Series, counts_of, has, with_errors
from sem_abundance.suggestion.trying import first_admitted

_SMALL = 0.5  # of the mean size of a part
_MIDDLE = frozenset(["middle", "mid", "central", "centre", "center"])


def as_parts(table: Table, found: Roles, notes: list[str]) -> Roles:
    """A colony whose counts are few, equal or tiny is no index of change, but it is still a part of the total."""
    doubted = {"a single value", "constant", "a flag", *([LIMIT] if _are_reaches(table, found) else [])}
    kept = {
        name
        for name, role in found.others.items()
        if role in doubted
        and not by_name(name)
        and (table.column(name) > 0).any()
        and not (table.column(name) < 0).any()
    }
    others = {name: role for name, role in found.others.items() if name not in kept}
    if limits := [name for name, role in others.items() if role == LIMIT and not by_name(name)]:
        notes.append(
            f"The total leaves out {listing(limits)}, which seem to be confidence limits. If they are parts, name "
            f"every part with {setting('where', 'series=NAME')}."
        )
    return replace(
        found,
        indices=tuple(name for name in table.columns if name in kept or name in found.indices),
        others=others,
        ages={name: age for name, age in found.ages.items() if not name.isdecimal()},  # strata may be numbered
    )


def _are_reaches(table: Table, found: Roles) -> bool:
    """Whether what lies between "lower" and "upper" is called the middle, as on a river."""
    limits = [table.column(name) for name, role in found.others.items() if role == LIMIT]
    middles = (table.column(name) for name in found.indices if not _MIDDLE.isdisjoint(words(name)))
    return len(limits) == 2 and any(not ((one - limits[0]) * (one - limits[1]) > 0).any() for one in middles)


def scale_of_parts(series: Series, table: Table, settings: Settings, stated: set[str]) -> Settings:
    """Logs, on which a zero lies somewhere below the least that could have been counted."""
    settings = settings.overridden({name: value for name, value in _NEEDED.items() if name not in stated})
    for name in ("estimator", "transform"):
        if getattr(settings, name) != _NEEDED[name]:
            raise SpecError(
                f"the model of a total needs the {name} {_NEEDED[name]}. Leave {name} out, or write a spec."
            )
    if settings.scale == "common" or settings.fleets:
        raise SpecError("scale and fleets are for several indices of one stock, and not for --total. Leave them out.")
    for name, values in series.items():
        if (values < 0).any():
            raise DataError(
                f'{table.name}: "{name}" is negative in {year_ranges(table.years[values < 0])}, so it cannot be a '
                f"part of a total. If that marks a gap, give {setting('missing', f'{np.nanmin(values):.10g}')}."
            )
    values = np.concatenate(list(series.values()))
    if "zeros" in stated or not (values == 0).any():
        return settings
    positive = values[values > 0]
    limit = float(f"{positive.min():.3g}") if (positive % 1).any() else 1
    return settings.overridden({"zeros": f"below {limit}"})


_NEEDED = {"estimator": "fiml", "transform": "log", "priors": "fisheries", "shocks": "yes", "orthogonal": "yes"}


def total_plan(series: Series, table: Table, found: Roles, settings: Settings, notes: tuple[str, ...]) -> Plan:
    if len(series) < 2:
        raise DataError(
            f"a total needs two or more parts, and {table.name} has only {listing(series)}. Leave out --total."
        )
    counts = counts_of(series)
    plan = Plan(settings, tuple(series), frozenset(), "walk", {}, is_total=True, notes=notes)
    plan = replace(plan, sharing=_large_parts(series), has_trends=True)
    plan = with_errors(plan, series, table, found)
    long = sorted((name for name in series if counts[name] >= SHORT), key=lambda name: counts[name])
    if short := [name for name in series if name not in long]:
        typical = long[len(long) // 2 :][:1]
        note = (
            f"{listing(short)} {has(short)} under {SHORT} values, so the size of the errors and of the yearly changes "
            "is shared"
        )
        plan = plan.but(f"{note} with {typical[0]}." if typical else f"{note}.", shared=(*typical, *short))
    return first_admitted(plan, table, (lambda plan: plan, _without_trends, _one_size, _independent))[0]


def _large_parts(series: Series) -> tuple[str, ...]:
    """Those that may pull the others through the shared change. Each then pulls in proportion to its precision.

    A small loading would not do for a small part: the model would read its every jump as a huge shared one.
    """
    sizes = {name: _size(values[values > 0]) for name, values in series.items()}
    least = _SMALL * np.mean(list(sizes.values()))
    return tuple(name for name, size in sizes.items() if size >= least)


def _size(values: Array) -> float:
    """The geometric mean, by which a colony that grew from a few pairs counts as small."""
    return float(np.exp(np.log(values).mean())) if len(values) else 0.0


def _without_trends(plan: Plan) -> Plan | None:
    note = "The data cannot show a trend for each part, so none has one."
    return plan.but(note, has_trends=False) if plan.has_trends else None


def _one_size(plan: Plan) -> Plan | None:
    note = "The data cannot show each part's own error, so all the parts share one size of error and of yearly change."
    return plan.but(note, shared=plan.indicators) if len(plan.shared) < len(plan.indicators) else None


def _independent(plan: Plan) -> Plan:
    note = "The data cannot show whether the parts change together, so the total's intervals may be too narrow."
    return plan.but(note, sharing=())
