"""What each column of a table is for, so that a model can be chosen without a spec."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sem_abundance.data.columns.error_columns import ErrorColumn, judge, pairs
from sem_abundance.data.columns.non_indices import non_indices
from sem_abundance.data.names import words
from sem_abundance.data.table import Table

# SPA is also Spain and SAM a survey, so those count only alone, or with words such as "recruits" and "age 1".
_ABSOLUTE = re.compile(
    r"(.* )?(vpa|xsa|assessment|absolute)( .*)?|(spa|sam|ica|adapt)( (\d+|age|n|r|rec|recruits?|recruitment|ssb|est))*"
)
_ORPHAN = "an error column whose index is not known; give it the index's name, followed by _{}"


@dataclass(frozen=True)
class Roles:
    """Every listed column is in `indices`, in `others`, or the column of one of `errors`."""

    indices: tuple[str, ...]
    errors: Mapping[str, ErrorColumn]  # by index
    others: Mapping[str, str]  # by column, what it is: "a confidence limit", "effort", "constant", ...
    ages: Mapping[str, int]  # by index, where its name or the format gives one
    absolute: str | None  # the index that is in absolute numbers


def roles(table: Table) -> Roles:
    """Sort a table's columns by their names, their values and what the file's format states."""
    paired = [pair for pair in pairs(table.listed) if table.kinds.get(pair[0]) != "index"]
    error_columns = {column for column, _, _ in paired}
    others = non_indices(table, [name for name in table.listed if name not in error_columns])
    indices = tuple(name for name in table.listed if name not in error_columns and name not in others)
    usable = [
        (column, index, kind)
        for column, index, kind in paired
        if index is not None and index in indices and not np.isnan(table.column(column)).all()
    ]
    errors = judge(table, usable)
    used = {error.column for error in errors.values()}
    for column, index, kind in paired:
        if column not in used:
            others[column] = f'an unused error of "{index}"' if index else _ORPHAN.format(kind)
    assessed = (name for name in indices if is_absolute_name(name))
    return Roles(
        indices,
        {index: errors[index] for index in indices if index in errors},
        {name: others[name] for name in table.columns if name in others},
        {name: age for name in indices if (age := table.age_of(name)) is not None},
        table.absolute if table.absolute in indices else next(assessed, None),
    )


def is_absolute_name(name: str) -> bool:
    return _ABSOLUTE.fullmatch(" ".join(words(name))) is not None
