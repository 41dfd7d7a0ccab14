"""A DataFrame as a table: at once if it is clean, and otherwise as a grid."""

import math
import sys
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import UNNAMED, Grid, make_grid
from sem_abundance.data.cells.numbers import Cell
from sem_abundance.data.cells.years import EARLIEST, LATEST
from sem_abundance.data.limits import MAX_COLUMNS, check_size
from sem_abundance.data.names import is_label_name, mentions_time, tidy, time_rank, words
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

NAME = "the table"
_INDEX = -1


def is_frame(source: object) -> TypeGuard["pd.DataFrame"]:
    """There can be no DataFrame until pandas is imported, and reading a file should not wait for that."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def clean_table(frame: "pd.DataFrame", time: str | None) -> Table | None:
    """The table, if the frame is all numbers with plainly named, rising years. It is what the grid would give."""
    index, labels = frame.index, tuple(frame.columns.tolist())
    if not len(index) or not all(type(label) is str for label in labels) or not isinstance(index.name, str | None):
        return None
    plan = _plan(index.name, labels, time)
    if plan is None or index.nlevels > 1 or (numbers := frame.to_numpy()).dtype.kind not in "fi":
        return None
    at, time, columns = plan
    if at == _INDEX:
        typed, values = index.to_numpy(), numbers.astype(float, order="C")
    else:
        typed, values = numbers[:, at], np.delete(numbers, at, axis=1).astype(float, order="C")
    if typed.dtype.kind not in "fi" or not EARLIEST <= typed[0] <= typed[-1] <= LATEST:
        return None
    steps = typed[1:] - typed[:-1]
    if (
        not ((steps >= 1) & (steps <= 40)).all()
        or np.isinf(values).any()
        or (years := typed.astype(np.int64)).tolist() != typed.tolist()
    ):
        return None
    gaps = np.count_nonzero(np.isnan(values))
    return Table(
        years, values, columns, time, NAME, notes=carried_notes(frame), gaps={"blank": int(gaps)} if gaps else {}
    )


@lru_cache(maxsize=256)
def _plan(index: str | None, labels: tuple[str, ...], time: str | None) -> tuple[int, str, tuple[str, ...]] | None:
    """Where the time is, its name and the other names; None if the names leave anything to judge."""
    names = labels if index is None else (index, *labels)
    if not 0 < len(labels) <= MAX_COLUMNS or len(set(names)) < len(names):
        return None
    for name in names:
        is_label = is_label_name(name) and words(name) not in (("survey",), ("index",))
        if name != tidy(name) or UNNAMED.fullmatch(name) or name == "X" or is_label:
            return None
    timely = [name for name in names if (name == time if time else time_rank(name))]
    if not timely and index is None and time is None and not any(map(mentions_time, names)):
        return _INDEX, "year", labels
    if sum(map(mentions_time, names)) > 1 or len(timely) != 1 or index not in (None, timely[0]) or len(names) < 2:
        return None
    others = tuple(label for label in labels if label != timely[0])
    return (_INDEX if index else labels.index(timely[0])), timely[0], others


def carried_notes(frame: "pd.DataFrame") -> tuple[str, ...]:
    """The notes that `read_data` left on a frame."""
    notes = frame.attrs.get("notes", ())
    return tuple(map(str, notes)) if isinstance(notes, list | tuple) else ()


def with_carried_roles(table: Table, frame: "pd.DataFrame") -> Table:
    """The table, told which columns `read_data` found to be no indices by the format of their file."""
    carried = frame.attrs.get("not_indices")
    if not isinstance(carried, dict):
        return table
    return replace(
        table, kinds={**table.kinds, **{name: str(carried[name]) for name in table.columns if name in carried}}
    )


def frame_grid(frame: "pd.DataFrame", options: ReadOptions) -> Grid:
    """The index comes first, as a column, unless it repeats one."""
    if not frame.size:
        raise DataError("the table is empty. Give a row for each year and a column for each series.")
    check_size(NAME, *frame.shape)
    names = [_name(label) for label in frame.columns]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name is None or _name(level.name) not in names]
    names = [_name(level.name) for level in levels] + names
    columns = [_cells(column) for column in (*levels, *(column for _, column in frame.items()))]
    grid = make_grid(NAME, "row", names, columns, np.arange(1, len(frame) + 1), None, options)
    return Grid(**{**vars(grid), "notes": carried_notes(frame) + grid.notes, "index": 0 if len(levels) == 1 else None})


def _name(label: Any) -> str:
    if isinstance(label, tuple):
        return "_".join(name for part in label if not (name := _name(part)).startswith("Unnamed: ") and name)
    return "" if label is None else tidy(str(label))


def _cells(column: Any) -> list[Cell] | Array:
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return [as_cell(value) for value in column.tolist()]


def is_blank(value: Any) -> bool:
    """None, or pandas' NA or NaT."""
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_cell(value: Any) -> Cell:
    """Any value of a frame or a worksheet as a float or as text."""
    if isinstance(value, str):
        return value.strip()
    if is_blank(value):
        return ""
    if isinstance(value, Real | Decimal):
        try:
            return "" if math.isnan(value) else float(value)
        except OverflowError:
            return math.inf
    if type(value).__name__ == "Period":
        return str(value) if value.freqstr[0] in "YA" else f"{value.year:04}-{value.month:02}-{value.day:02}"
    return f"{value.year:04}-{value.month:02}-{value.day:02}" if isinstance(value, date) else str(value).strip()
