"""Which of a table's series go into the model."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data import Roles, Table, pairs
from sem_abundance.data.limits import MAX_INDICATORS
from sem_abundance.data.names import error_name, is_year_class, names_a_measure, unlogged, words
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, listing, year_ranges
from sem_abundance.spec import Settings
from sem_abundance.suggestion.plan import SHORT, Series, on_logs

_SPARE = 2  # times the limit: series are compared in pairs, which is slow, only if dropping copies could be enough


def refuse_file_of_errors(table: Table, found: Roles) -> None:
    """Nothing inside such a file tells it from one of indices, but its name and its small values do."""
    named = table.paths and table.format in ("wide", "long") and error_name(table.paths[0].stem)
    if named and not found.errors and not ((table.values < 0) | (table.values > 2)).any():
        raise DataError(
            f"{table.name} seems to hold standard errors and not indices, by its name and its small values. Give the "
            f"file of indices, and add `--errors {table.name}`. If these are indices after all, add `--transform log`."
        )


def comparable(table: Table, found: Roles, years: tuple[int, int] | None, notes: list[str]) -> Series:
    """The indices that could measure one thing, within the years asked for."""
    others = [f"{name} ({role})" for name, role in found.others.items()]
    others += [f"{name} (text)" for name in table.unreadable]
    if not found.indices:
        remedy = f"If one is, name it with {setting('where', 'series=NAME')}, once for each."
        if not table.unreadable and set(found.others.values()) == {"constant"}:
            remedy = "An index needs different values in two or more years."
        raise DataError(
            f"no column of {table.name} looks like an index of abundance: it has {listing(others)}. {remedy}"
        )
    if others:
        notes.append(f"Not taken as indices: {listing(others, most=30)}.")
    first, last = years or (table.years[0], table.years[-1])
    inside = (first <= table.years) & (table.years <= last)
    series = {name: np.where(inside, table.column(name), np.nan) for name in found.indices}
    if all(np.isnan(values).all() for values in series.values()):
        raise DataError(
            f"{table.name} has no index in {first}..{last}. Its rows run from {table.years[0]} to {table.years[-1]}: "
            "check the years."
        )
    return _of_one_age(series, table, found, notes)


def _of_one_age(series: Series, table: Table, found: Roles, notes: list[str]) -> Series:
    ages = Counter(found.ages.values())
    ageless = [name for name in series if name not in found.ages and name != found.absolute]
    if len(ages) > 1 and not is_year_class(table.time):
        longest = max(series, key=lambda name: _count(series[name]))
        commonest = min(ages, key=lambda age: (-ages[age], age))
        raise DataError(
            f"{table.name} holds series of different ages ({year_ranges(ages)}), which in any one year are different "
            "fish, so they are not pooled. Choose one of these:\n"
            f"  to follow year classes through the ages, {setting('align', 'cohort')};\n"
            f"  for the history of one age, {setting('where', f'age={commonest}')};\n"
            f"  to pick series by name, {setting('where', f'series={longest}')}, once for each."
        )
    if table.shifted and len(ages) > 1:
        notes.append(
            "The history is of year-class strength. It takes survival from age to age to be the same for every year "
            "class, so a change in fishing mortality will show in the older ages as a change in strength."
        )
    if table.shifted:
        return _without(series, ageless, "no age is stated, so there is no year class", notes)
    if ages and ageless and not is_year_class(table.time):
        notes.append(
            f"No age is stated for {listing(ageless)}, taken here to measure age {min(ages)} like the rest. "
            f"If not, give {setting('where', f'age={min(ages)}')}."
        )
    return series


def informative(series: Series, table: Table, settings: Settings, notes: list[str]) -> Series:
    """Without the series that say nothing, or nothing that the others do not."""
    flat = [name for name, values in series.items() if len(set(values[~np.isnan(values)].tolist())) < 2]
    if len(flat) == len(series):
        raise DataError(
            f"too few years: no index of {table.name} has two different values to use. Add years, or widen `years`."
        )
    series = _without(series, flat, "fewer than two different values can be used", notes)
    short = [name for name, values in series.items() if _count(values) < SHORT]
    if not on_logs(settings) and len(short) < len(series):
        series = _without(series, short, f"a loading needs {SHORT} values", notes)
    _refuse_too_many(series, table, _SPARE * MAX_INDICATORS)
    series = _without_totals(series, notes)
    for name in [name for name in series if unlogged(name) is not None]:
        plain = (other for other in series if other != name and not (series[other] <= 0).any())
        if source := next((other for other in plain if _is_copy(np.log(series[other]), series[name], False)), None):
            series = _without(series, [name], f"it is the log of {source}", notes)
    for one, other in combinations(sorted(series, key=lambda name: -_count(series[name])), 2):
        if one in series and other in series and _is_copy(series[one], series[other], on_logs(settings)):
            series = _without(series, [other], f"it repeats {one}, perhaps in other units", notes)
    notes += _may_be_errors(series, table)
    return series


def parts(series: Series, table: Table, notes: list[str]) -> Series:
    """The series as parts of a total. A short or a flat one still counts."""
    series = _without(series, [name for name, values in series.items() if not _count(values)], "it has no value", notes)
    _refuse_too_many(series, table, MAX_INDICATORS + 1)
    series = _without_totals(series, notes)
    notes += _may_be_errors(series, table)
    return series


def _without_totals(series: Series, notes: list[str]) -> Series:
    for name in list(series):
        if _is_total(series[name], [values for other, values in series.items() if other != name]):
            series = _without(series, [name], "it is the sum or the mean of the other series", notes)
    return series


def _refuse_too_many(series: Series, table: Table, most: int) -> None:
    if len(series) > most:
        raise DataError(
            f"{table.name} has {len(series):,} series, and a model may have {MAX_INDICATORS}. Add up those that are "
            f"parts of a total, or keep only some: give {setting('where', 'series=NAME')} for each."
        )


def _may_be_errors(series: Series, table: Table) -> list[str]:
    """A note on each series that stands just after another and is always a modest share of it, as an error is."""
    with_errors = {index for _, index, _ in pairs(table.columns)}
    notes = []
    for one, other in pairwise(series):
        if other in table.kinds or {one, other} & with_errors or _named_as_a_series(other, series):
            continue
        if share := _steady_share(series[other], series[one]):
            notes.append(
                f'"{other}" is kept as an index, but it only tracks the size of "{one}", at about {share:.0%} of it, '
                f'as a standard error would. If it is one, name it "{one}_se".'
            )
    return notes


def _named_as_a_series(name: str, series: Series) -> bool:
    """By a word such as "survey", or as one of several that differ in a letter or a number."""

    def pattern(one: str) -> list[str]:
        return [word for word in words(one) if len(word) > 1 and not word.isdecimal()]

    return names_a_measure(name) or sum(pattern(other) == pattern(name) for other in series) > 2


def _steady_share(part: Array, whole: Array) -> float | None:
    seen = (part > 0) & (whole > 0)
    if seen.sum() < SHORT or (~np.isnan(part) & np.isnan(whole)).any():
        return None
    logs = np.log([part[seen], whole[seen]])
    shares = logs[0] - logs[1]
    if not (shares.max() < 0 and np.log(0.02) < np.median(shares) < np.log(0.6) and np.ptp(logs, axis=1).all()):
        return None
    return float(np.exp(np.median(shares))) if shares.std() < 0.5 and np.corrcoef(logs)[0, 1] > 0.5 else None


def linked(series: Series, table: Table, absolute: str | None, notes: list[str], bridged: bool) -> Series:
    """Unless breaks are `bridged`, one group of overlapping series: the absolute one's, or that with most values."""
    names, seen = list(series), ~np.isnan(np.column_stack(list(series.values())))
    first, last = seen.argmax(0), len(seen) - 1 - seen[::-1].argmax(0)
    # Spans that overlap follow one another in order of their starts, until one starts after all those have ended.
    order = np.argsort(first, kind="stable")
    breaks = np.flatnonzero(first[order][1:] > np.maximum.accumulate(last[order])[:-1]) + 1
    groups = sorted(sorted(group.tolist()) for group in np.split(order, breaks))
    kept = max(
        groups, key=lambda group: (absolute in [names[j] for j in group], seen[:, group].sum(), last[group].max())
    )
    for group in groups:
        if group is not kept and not bridged:
            start, end = table.years[[first[group].min(), last[group].max()]]
            why = (
                f"no other series overlaps {start}–{end}, so a change in abundance cannot be told from a change of "
                f"gear. For that period's own history give {setting('years', f'{start}..{end}')}"
            )
            series = _without(series, [names[j] for j in group], why, notes)
    _refuse_too_many(series, table, MAX_INDICATORS)
    return series


def _without(series: Series, names: list[str], why: str, notes: list[str]) -> Series:
    if names:
        notes.append(f"{listing(names)} {'was' if len(names) == 1 else 'were'} left out: {why}.")
    return {name: values for name, values in series.items() if name not in names}


def _count(values: Array) -> int:
    return int((~np.isnan(values)).sum())


def _is_total(values: Array, others: list[Array]) -> bool:
    """Within rounding, and far closer than it comes to any one of them."""
    if len(others) < 2:
        return False
    parts = np.column_stack(others)
    counts = (~np.isnan(parts)).sum(1)
    rows = ~np.isnan(values) & (counts > 1)
    if rows.sum() < SHORT:
        return False
    values, parts, total = values[rows], parts[rows], np.nansum(parts[rows], 1)
    tolerance = min(0.02 * np.ptp(values), np.fmax.reduce(np.abs(parts - values[:, None])).min() / 10)
    return any(np.abs(values - whole).max() < tolerance for whole in (total, total / counts[rows]))


def _is_copy(one: Array, other: Array, logged: bool) -> bool:
    """Whether the two lie on a line, to within rounding, in the years that they share."""
    pair = np.array([one, other])[:, ~np.isnan(one + other)]
    if pair.shape[1] < SHORT:
        return False
    for values in (pair, np.log(pair)) if logged and (pair > 0).all() else (pair,):
        spread = np.ptp(values, axis=1, keepdims=True)
        if spread.all() and np.corrcoef(values / spread)[0, 1] ** 2 > 1 - 1e-6:
            return True
    return False
