"""Histories, predictions and plain series as an index, whether they come as objects or as files."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sem_abundance.data import Table, read_table
from sem_abundance.data.names import is_year_class
from sem_abundance.errors import DataError, SpecError, listing, year_ranges
from sem_abundance.forecast.sources import unwrap


@dataclass(frozen=True)
class Index:
    """Values by year or year class, without gaps."""

    values: pd.Series
    name: str
    year_classes: bool
    se: dict[int, float] = field(default_factory=dict)  # of each year that was predicted; NaN if it has none
    notes: tuple[str, ...] = ()
    table: Table | None = None  # of which `values` is a column


def read_index(source: Any, role: str, *, unshrunk: bool = False) -> Index:
    """A table's `estimate`, the column named for the role, its only column or, by year class, its absolute series."""
    name = Path(source).name if isinstance(source, str | os.PathLike) else f"the {role.replace('_', ' ')}"
    source, se, notes = unwrap(source, unshrunk=unshrunk)
    try:
        table = read_table(source)
    except DataError as error:
        if "`--" not in str(error):
            raise
        raise DataError(f"{error}\nThose settings do not reach an index's file: save it with one row a year.") from None
    notes += table.notes
    if fault := table.why_unreadable("estimate") or table.why_unreadable(role):
        raise DataError(fault)
    column = table.find("estimate") or table.find(role)
    if column is None:
        column = _plain_column(table, role)
        if len(table.columns) > 1:
            notes += (f'The index is the column "{column}" of {name}.',)
    values = table.frame[column].dropna()
    if len(values) == 1 and "se" in table.columns:  # the CSV or Excel file of predict
        se = table.frame["se"][values.index].to_dict()
    return Index(values, name, is_year_class(table.time), se, notes, table)


def _plain_column(table: Table, role: str) -> str:
    table.check_readable()
    if len(table.columns) != 1 and not (table.columns and is_year_class(table.time)):
        raise DataError(
            f"{table.name} has the columns {listing(table.columns)}. Name the index among them {role} or estimate."
        )
    return table.absolute or table.columns[0]


def join(sources: Any, role: str, column: pd.Series | None, lag: int | None, time: str) -> Index:
    """The sources as one series in the table's years, each adding the years that those before it lack.

    A predicted year class always counts. One that comes without its past extends `column`, which the lag does not move.
    """
    found = [read_index(source, role) for source in (sources if isinstance(sources, list | tuple) else [sources])]
    if not found:
        raise SpecError(f"{role} is empty. Give a history, a prediction or a file.")
    notes, values = [note for index in found for note in index.notes], pd.Series(dtype=float)
    se: dict[int, float] = {}
    if role == "recruit_index" and len(found[0].values) == 1:
        if column is None:
            raise DataError(
                f"{found[0].name} holds one year class, and the forecast must compare it with earlier ones. Give the "
                "JSON of predict, which holds them; or the file that it was predicted from, before it; or add a column "
                "recruit_index."
            )
        values = column
        notes.append(f'The column "{column.name}" is taken to stand in the years in which its fish are recruits.')
    elif column is not None:
        notes.append(f'The column "{column.name}" gives way to {found[0].name}.')
    for index in found:
        shift = _shift(index, role, lag, time, notes)
        new = index.values.set_axis(index.values.index + shift)
        predicted = {year + shift: error for year, error in index.se.items()}
        new = new if len(new) == 1 else new[~new.index.isin(values.index) | new.index.isin(list(predicted))]
        if len(values) and len(new):
            notes.append(f"{index.name} gives the index for {year_ranges(new.index)}, and must be in the same units.")
        elif len(values):
            notes.append(f"{index.name} is not used: the index already has a value for each of its years.")
        se |= {year: error for year, error in predicted.items() if math.isfinite(error)}
        values = new.combine_first(values) if len(values) else new
    return Index(values, found[0].name, False, se, tuple(notes))


def _shift(index: Index, role: str, lag: int | None, time: str, notes: list[str]) -> int:
    if role == "stock_index":
        if index.year_classes:
            raise SpecError(f"{index.name} is by year class, and so no index of the stock. Give it as recruit_index.")
        return 0
    if lag is None and index.year_classes != is_year_class(time):
        raise SpecError(
            f"only one of {index.name} and the table is by year class. Give lag (--lag), the years from a row of the "
            "index to the table's row for the same fish: for a catch, the age at which they enter it."
        )
    if lag is None and not index.year_classes:
        notes.append(
            f"Each year of {index.name} is taken as the year in which its fish are recruits. "
            "If they are younger, or its years are year classes, give lag (--lag)."
        )
    return lag or 0
