"""Sampling errors that need work before a spec can use them: CVs in percent, and a second file."""

from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.columns.error_columns import pairs
from sem_abundance.data.names import error_name, fold, words
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing, year_ranges


def cvs_as_fractions(table: Table) -> Table:
    """Divide CVs given in percent by 100, since `cv()` in a spec takes fractions."""
    percent = []
    for column, index, kind in pairs(table.columns):
        if kind == "cv" and index is not None and table.kinds.get(column) != "index":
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
    named = {column: (index, kind) for column, index, kind in pairs(table.columns + errors.columns)}
    added, notes, unmatched = {}, [], []
    for column in errors.columns:
        index, kind = (own, "se") if (own := table.find(column)) else named.get(column, (None, "se"))
        if index not in table.columns or index is None or (not own and not (error_name(column) or ("", ""))[1]):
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
