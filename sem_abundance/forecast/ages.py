"""The table by age that reference points are found from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sem_abundance.data import ReadOptions, read_columns
from sem_abundance.data.table import fold
from sem_abundance.errors import DataError, did_you_mean, listing

COLUMNS = ("age", "weight", "maturity", "selection", "natural_mortality")


def read_ages(
    source: Any, columns: Mapping[str, str], plus_group: bool, options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The columns in order of age, and notes. `columns` names those that the table calls otherwise."""
    table = read_columns(source, options)
    name = "the table" if isinstance(source, pd.DataFrame) else Path(source).name
    notes, found = list(table.attrs["notes"]), {}
    for role in COLUMNS:
        wanted = str(columns.get(role, role))
        alike = [column for column in table if fold(column.replace("_", " ")) == fold(wanted.replace("_", " "))]
        if len(alike) != 1:
            raise DataError(
                f'no single column of numbers "{wanted}" in {name}, which has {listing(table.columns) or "none"}. '
                f"{did_you_mean(wanted, set(table.columns) - set(COLUMNS))}It needs {listing(COLUMNS)}; "
                f"to use another name, give columns={{'{role}': NAME}} (--column {role}=NAME)."
            )
        found[role] = table[alike[0]]
    frame = pd.DataFrame(found).sort_values("age")
    _check(frame, name, plus_group)
    if abs((most := frame["selection"].max()) - 1) > 0.01:
        notes.append(
            f"selection peaks at {most:.3g}, not 1. It was not rescaled, so each F is a multiplier of these values."
        )
    return frame, notes


def _check(frame: pd.DataFrame, name: str, plus_group: bool) -> None:
    ages = frame["age"].to_numpy()
    if len(ages) < 2 or not np.allclose(np.diff(ages), 1):
        raise DataError(
            f"the ages in {name} are {listing(f'{age:g}' for age in ages) or 'missing'}. "
            "Give one row for each age, two or more, a year apart and with none left out."
        )
    values = frame[list(COLUMNS[1:])]
    for wrong, fault in (
        (~np.isfinite(values), "is missing. Fill it in"),
        (values < 0, "is negative. Correct it"),
        (values[["maturity"]] > 1, "is above 1. Give it as a proportion"),
        (values[["natural_mortality"]] > 10, "is above 10. Give it as a yearly rate, such as 0.2"),
    ):
        for column in wrong.columns[wrong.any()]:
            raise DataError(f"{name}: {column} at age {listing(f'{age:g}' for age in ages[wrong[column]])} {fault}.")
    if plus_group and frame["natural_mortality"].iloc[-1] < 1e-3:
        raise DataError(
            f"{name}: with almost no natural_mortality at age {ages[-1]:g}, an unfished plus group grows without end. "
            "Correct it, or give plus_group=False (--no-plus-group)."
        )
    for column, lack in (("selection", "yield"), ("maturity", "spawning biomass")):
        if not (frame[column] * frame["weight"]).any():
            raise DataError(f"{name}: no age has both weight and {column} above 0, so there is no {lack}. Correct it.")
