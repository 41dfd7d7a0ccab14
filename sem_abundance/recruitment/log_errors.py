"""A series' standard errors on logs, from whichever column of its table holds them."""

import numpy as np
import pandas as pd

from sem_abundance.data import Table
from sem_abundance.data.columns.error_columns import judge, pairs
from sem_abundance.errors import DataError, year_ranges

_GREATEST_CV = 3


def log_errors(table: Table, column: str, role: str, notes: list[str]) -> pd.Series:
    """For each year with a value, which must be positive. Zero where the table states no errors."""
    values = table.frame[column].dropna()
    if (values <= 0).any():
        raise DataError(
            f"{role} is not positive in {year_ranges(values.index[values <= 0])} of {table.name}, and the curve is "
            'fitted on logs. Correct it, leave it blank, or reconstruct the history with "transform: log".'
        )
    name, kind = _error_column(table, column, notes)
    if name is None:
        notes.append(f"{role} has no errors, and is taken to be exact. To state them, add a column {column}_cv.")
        return values * 0.0
    errors = table.frame[name][values.index]
    if (wrong := ~(errors >= 0)).any():
        raise DataError(
            f'"{name}" in {table.name} is missing or negative in {year_ranges(errors.index[wrong])}. '
            f"Give an error for each value of {role}."
        )
    relative = errors / values if kind == "se" else errors
    if relative.median() > _GREATEST_CV:
        raise DataError(
            f'"{name}" in {table.name} makes the typical error of {role} {100 * relative.median():.0f}%. '
            "Check its units."
        )
    return relative if kind == "log_se" else np.sqrt(np.log1p(relative**2))


def _error_column(table: Table, column: str, notes: list[str]) -> tuple[str | None, str]:
    """Its name, and whether it is se, cv or log_se."""
    if column == table.find("estimate"):  # a history
        for kind in ("log_se", "cv", "se"):
            if name := table.find(kind):
                return name, kind
    for name, owner, _ in pairs((*table.columns, *table.unreadable)):
        if owner == column and name in table.unreadable:
            raise DataError(table.unreadable[name])
    found = judge(table, [(name, column, kind) for name, owner, kind in pairs(table.columns) if owner == column])
    if column not in found:
        return None, ""
    error = found[column]
    if error.judged:
        scale = f"in the units of {column}" if error.kind == "se" else "on the log scale"
        notes.append(
            f'By its size, "{error.column}" is taken to be {scale}. '
            f"To leave no doubt, give {column}_cv or {column}_log_se."
        )
    return error.column, error.kind
