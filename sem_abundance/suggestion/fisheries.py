"""The default model for indices on logs: the one whose intervals hold on real stocks.

Real indices drift apart slowly, so each one's catchability wanders. Priors keep short series in hand, and only what the
data could not identify without them is taken away.
"""

from bisect import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sem_abundance.data import Roles, Table
from sem_abundance.errors import DataError, listing
from sem_abundance.spec import Settings
from sem_abundance.structure.admission import MIN_YEARS
from sem_abundance.structure.overlap import breaks
from sem_abundance.suggestion.fleets import fleets_of
from sem_abundance.suggestion.plan import FEW_YEARS, SHORT, Plan, Series, counts_of, has, reference_of, with_errors
from sem_abundance.suggestion.scale import closing_zeros
from sem_abundance.suggestion.trying import first_admitted
from sem_abundance.terms.loading import FLEET_LOADING


def fisheries_plan(
    series: Series, table: Table, found: Roles, settings: Settings, stated: set[str], notes: tuple[str, ...]
) -> Plan:
    """`stated` names the settings that the user gave, which stand."""
    counts = counts_of(series)
    absolute = found.absolute if counts.get(found.absolute or "", 0) >= SHORT else None
    reference = absolute or reference_of(series)
    others = tuple(name for name in series if name != reference)
    fleets, fleet_notes = fleets_of(series, table, settings, stated)
    usual = {"priors": "fisheries", "tails": "heavy", "shocks": "yes", "scale": "common"}
    settings = replace(settings, fleets=fleets).overridden({name: usual[name] for name in usual.keys() - stated})
    seen = ~np.isnan(np.column_stack(list(series.values())))
    years = table.years[seen.any(1)]
    # AR(1) would pull a new period, or a run of zeros, towards the old mean, and so hide a collapse.
    gaps = breaks(seen, table.years)
    is_walk = gaps or len(years) < FEW_YEARS or len(closing_zeros(series, table))
    free = frozenset(series) - ({absolute} if settings.scale == "common" else {reference})
    if gaps and settings.scale != "common":
        free -= _period_references(series, table, gaps, reference)
    plan = Plan(
        settings,
        (reference, *others),
        free,
        "walk" if is_walk else "trend and ar",
        {},
        wandering=tuple(name for name in (reference, *others) if others and name != absolute),
        notes=(*notes, *fleet_notes),
    )
    plan = with_errors(plan, series, table, found)
    if absolute and others:
        plan = plan.but(
            f"{absolute} was taken to be in absolute numbers, so it is the reference, and it does not wander."
        )
    if not others:
        if MIN_YEARS <= len(years) < FEW_YEARS and not plan.errors:
            raise DataError(
                f"too few years: {table.name} has one usable series, {reference}, with {len(years)} values, and its "
                f"error cannot be told from changes in abundance. Add a second series, a column of its CVs "
                f"({reference}_cv), or years: {FEW_YEARS} at least."
            )
        plan = plan.but(
            f"{reference} is the only series, so the history smooths it, and cannot show whether it follows abundance. "
            "A change in its catchability would be taken for a change in the stock."
        )
    short = [name for name in plan.indicators if counts[name] < SHORT]
    steps: tuple[Callable[[Plan], Plan | None], ...] = (
        lambda plan: plan,
        lambda plan: _plain_short_series(plan, short, max(counts, key=lambda name: (name != absolute, counts[name]))),
        _proportional,
        _walk,
        _without_wander,
    )
    return first_admitted(plan, table, steps)[0]


def _period_references(series: Series, table: Table, gaps: list[tuple[int, int]], reference: str) -> set[str]:
    """One series in each other period. With all its loadings free, a steep change there would be taken for them."""
    starts = [after for _, after in gaps]
    period = {name: bisect(starts, table.years[~np.isnan(values)][0]) for name, values in series.items()}
    return {
        reference_of({name: values for name, values in series.items() if period[name] == number})
        for number in set(period.values()) - {period[reference]}
    }


def _plain_short_series(plan: Plan, short: list[str], longest: str) -> Plan | None:
    if not short or longest in short:
        return None
    note = (
        f"{listing(short)} {has(short)} too few values to show an error of {'its' if len(short) == 1 else 'their'} "
        f"own, so the error and the wander of {longest} are used."
    )
    return plan.but(note, free=plan.free - set(short), shared=(longest, *short))


def _proportional(plan: Plan) -> Plan | None:
    note = "The data cannot show how far each index moves with abundance, so each is taken to be proportional to it."
    if plan.settings.fleets:
        note += f" A fleet is taken to move {FLEET_LOADING:g} times as far on logs."
    return plan.but(note, free=frozenset()) if plan.free and len(plan.indicators) > 1 else None


def _walk(plan: Plan) -> Plan | None:
    note = "The data cannot show how abundance carries over from year to year, so it is taken to be a random walk."
    return plan.but(note, dynamics="walk") if plan.dynamics != "walk" else None


def _without_wander(plan: Plan) -> Plan | None:
    note = (
        "The data are too few to tell a wandering catchability from other errors, so all the series share one error "
        "and none wanders. The intervals for long-term changes may be too narrow."
    )
    return plan.but(note, wandering=(), shared=plan.indicators) if len(plan.indicators) > 1 else None
