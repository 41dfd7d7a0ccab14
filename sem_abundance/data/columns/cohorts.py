"""Series by age, lined up on their year classes."""

from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.columns.error_columns import pairs, variance_pairs
from sem_abundance.data.names import is_year_class
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing


def by_cohort(table: Table) -> Table:
    """Shift each series of one age, and its errors, to the year class: the year less the age."""
    if is_year_class(table.time):
        return table.noting(f"{table.name} is already by year class, so `align: cohort` shifted nothing.")
    owners = {column: index for column, index, _ in (*pairs(table.columns), *variance_pairs(table.columns)) if index}
    ages = {name: table.age_of(owners.get(name, name)) for name in table.columns}
    if all(age is None for age in ages.values()):
        raise DataError(
            f"`align: cohort` needs ages, and no series of {table.name} ({listing(table.columns)}) states one. "
            "Name the series by age, as in survey_age1."
        )
    shifts = np.array([age or 0 for age in ages.values()])
    down, across = np.nonzero(~np.isnan(table.values))
    classes, rows = np.unique(table.years[down] - shifts[across], return_inverse=True)
    values = np.full((len(classes), len(shifts)), np.nan)
    values[rows, across] = table.values[down, across]
    aligned = replace(table, years=classes, values=values, time="year_class", shifted=True)
    check_distinct([aligned.time, *table.columns], table.name)
    if ageless := [name for name, age in ages.items() if age is None and name not in owners]:
        return aligned.noting(
            f"{table.name}: `align: cohort` did not shift {listing(ageless)}, for which no single age is stated."
        )
    return aligned
