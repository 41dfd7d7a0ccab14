"""Sampling errors that need work before a spec can use them: variances, CVs in percent, and a second file."""

from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.columns.error_columns import pairs, variance_pairs
from sem_abundance.data.columns.non_indices import by_name
from sem_abundance.data.names import error_name, fold, variance_name, words
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing, year_ranges


def with_variances(table: Table) -> Table:
    """Add the square root of each index's variance as `<name>_se`, unless the index has an error column already."""
    found = [pair for pair in variance_pairs(table.columns) if pair[0] not in table.kinds]
    if not found:
        return table
    served = {index for _, index, _ in pairs(table.columns)}
    added, kinds, notes = {}, dict(table.kinds), []
    for column, index, kind in found:
        if index is None or (by_name(index) and index not in table.kinds):
            continue
        kinds[column], name = "a variance", f"{index}_{kind.replace('var', 'se')}"
        if index in served or name in table.columns or name in added:
            continue
        if (negative := table.column(column) < 0).any():
            notes.append(
                f'{table.name}: "{column}" is named like a variance, and is negative in '
                f"{year_ranges(table.years[negative])}. It is not used as a sampling error. Correct it, or rename it."
            )
            continue
        added[name] = np.sqrt(table.column(column))
        notes.append(
            f'{table.name}: "{column}" was taken as the sampling variance of "{index}". Its square root is "{name}".'
        )
    values = np.column_stack([table.values, *added.values()])
    return replace(table, values=values, columns=(*table.columns, *added), kinds=kinds).noting(*notes)


def cvs_as_fractions(table: Table) -> Table:
    """Divide CVs given in percent by 100, since `cv()` in a spec takes fractions."""
    percent = []
    for column, index, kind in pairs(table.columns):
        if kind == "cv" and index is not None and column not in table.kinds:
            values = table.column(column)
            least = 3 if {"%", "pct", "percent"}.isdisjoint(words(column)) else 1
            if 2 * np.count_nonzero(values > least) > np.count_nonzero(values > 0):
                percent.append(column)
    if not percent:
        return table
    divisors = [100 if name in percent else 1 for name in table.columns]
    return replace(table, values=table.values / divisors).noting(
        f"{table.name}: the CVs in {listing(percent)} are large enough to be percentages, and were divided by 100."
    )


def with_errors(table: Table, errors: Table) -> Table:
    """Add a second table's columns as `<name>_se`, in the years where the index has a value."""
    errors.check_readable()
    if table.checksum and errors.checksum == table.checksum:
        raise DataError(f"{errors.name} is the same as {table.name}. `errors` takes a second file, of standard errors.")
    rows = np.searchsorted(errors.years, table.years).clip(max=len(errors.years) - 1)
    present = errors.years[rows] == table.years
    both = table.columns + errors.columns
    named = {column: (index, kind) for column, index, kind in (*pairs(both), *variance_pairs(both))}
    added, notes, unmatched = {}, [], []
    for column in errors.columns:
        index, kind = (own, "se") if (own := table.find(column)) else named.get(column, (None, "se"))
        if (
            index not in table.columns
            or index is None
            or (not own and not (error_name(column) or variance_name(column) or ("", ""))[1])
        ):
            unmatched += [] if fold(column) in map(fold, table.unreadable) else [column]
            continue
        observed = ~np.isnan(table.column(index))
        added[f"{index}_{kind}"] = values = np.where(present & observed, errors.column(column)[rows], np.nan)
        if (lacking := observed & np.isnan(values)).any():
            notes.append(f"{errors.name} has no error for {index} in {year_ranges(table.years[lacking])}.")
    if not added:
        raise DataError(
            f"no column of {errors.name} ({listing(errors.columns)}) is named for a series of {table.name} "
            f"({listing(table.columns)}). Give the two files the same header."
        )
    if unmatched:
        notes.append(f"{errors.name}: {listing(unmatched)} matches no series of {table.name}, and was left out.")
    check_distinct([*table.columns, *added], f"{table.name}, with the errors from {errors.name},")
    return replace(
        table,
        values=np.column_stack([table.values, *added.values()]),
        columns=(*table.columns, *added),
        paths=table.paths + errors.paths,
    ).noting(*errors.notes, *notes)
