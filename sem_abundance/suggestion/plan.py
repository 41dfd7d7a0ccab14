"""What was decided for a table, before it is written as a spec."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data import ErrorColumn, Roles, Table, scale_notes
from sem_abundance.data.options import setting
from sem_abundance.errors import listing, year_ranges
from sem_abundance.estimation.estimators import ESTIMATORS
from sem_abundance.spec import Settings
from sem_abundance.terms.kind import Need

Series = dict[str, Array]  # by name, on the table's rows, NaN for a gap

SHORT = 5  # fewer values than this settle neither a loading nor a variance
FEW_YEARS = 10  # fewer say next to nothing of an autocorrelation
_LONG_ENOUGH = 2 / 3  # of the longest series, for a reference


@dataclass(frozen=True)
class Plan:
    settings: Settings
    indicators: tuple[str, ...]  # the reference first
    free: frozenset[str]  # those with a free loading; the others' is 1, or that of a fleet
    dynamics: str  # one of those in writing.py
    errors: Mapping[str, ErrorColumn]
    shared: tuple[str, ...] = ()  # those with one error variance between them, and one of every other variance
    floors: Mapping[str, float] = field(default_factory=dict)  # least error variances
    exact: bool = False  # no error beyond the known sampling error
    wandering: tuple[str, ...] = ()
    sharing: tuple[str, ...] = ()  # the parts of a total that share some of each year's change
    has_trends: bool = False  # whether each part has one
    is_total: bool = False  # each series measures a part of its own
    notes: tuple[str, ...] = ()

    def but(self, note: str, **changes: Any) -> "Plan":
        """The plan with changes, and the note that tells of them."""
        return replace(self, notes=(*self.notes, note), **changes)


def on_logs(settings: Settings) -> bool:
    """Whether units drop out, so that loadings and variances can be compared between series."""
    return settings.transform.startswith("log")


def has(names: list[str] | tuple[str, ...]) -> str:
    return "has" if len(names) == 1 else "have"


def counts_of(series: Series) -> dict[str, int]:
    return {name: int((~np.isnan(values)).sum()) for name, values in series.items()}


def reference_of(series: Series) -> str:
    """The first series that is long enough to set the level, and not one of anomalies if that can be helped."""
    counts = counts_of(series)
    names = [name for name, values in series.items() if not (values < 0).any()] or list(series)
    return next(name for name in names if counts[name] >= _LONG_ENOUGH * max(counts[other] for other in names))


def with_errors(plan: Plan, series: Series, table: Table, found: Roles) -> Plan:
    errors: dict[str, ErrorColumn] = {name: found.errors[name] for name in plan.indicators if name in found.errors}
    if errors and Need.SAMPLING not in ESTIMATORS[plan.settings.estimator].meets:
        columns = listing(error.column for error in errors.values())
        return plan.but(f"{plan.settings.estimator} cannot use the sampling errors in {columns}; fiml can.")
    for name, error in list(errors.items()):
        is_measured = ~np.isnan(series[name]) & ~((series[name] == 0) & plan.settings.censors_zeros)
        stated = table.column(error.column)
        if (negative := is_measured & (stated < 0)).any() or np.isnan(stated[is_measured]).all():
            del errors[name]
            fault = f"is negative in {year_ranges(table.years[negative])}" if negative.any() else "is empty"
            plan = plan.but(
                f'"{error.column}" was not used, since it {fault} where {name} has values. The whole error of {name} '
                "is estimated instead. Correct that column to use it."
            )
        elif plan.settings.transform == "sqrt" and (series[name] == 0).any():
            del errors[name]
            plan = plan.but(
                f'"{error.column}" was not used, since the square root of a zero has no sampling error that can be '
                f"worked out: the whole error of {name} is estimated instead. To use it, give "
                f"{setting('transform', 'log')}."
            )
    return replace(plan, errors=errors, notes=(*plan.notes, *scale_notes(errors.values())))
