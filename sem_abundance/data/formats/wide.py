"""A grid with a row per year and a column per series."""

from collections.abc import Sequence

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.numbers import shown
from sem_abundance.data.limits import Incurable
from sem_abundance.data.options import setting
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError


def read_wide(grid: Grid, years: Array, time: int | None) -> Table:
    order = np.argsort(years, kind="stable")
    if (np.diff(years[order]) == 0).any():
        raise repeated_year(grid, years.tolist(), years, time)
    kept, unreadable, mistyped, notes, skipped = [], {}, [], list(grid.notes), list(grid.skipped)
    has_text = np.count_nonzero(grid.text, axis=0)
    for at, name in enumerate(grid.names):
        if at == time or at in grid.used:
            continue
        if has_text[at]:
            unreadable[name] = grid.fault(np.arange(len(years)), at)
            mistyped += [] if grid.is_text(at) else [name]
            if name not in mistyped[-1:] and np.isnan(grid.numbers[:, at]).all():
                skipped.append(f'column "{name}", which holds text')
            else:
                notes.append(f"A column was left out. {unreadable[name]}")
        elif _is_row_numbers(grid, at):
            skipped += [] if at == grid.index else ["the first column, which numbers the rows"]
        elif at in grid.unnamed:
            if not np.isnan(grid.numbers[:, at]).all():
                notes.append(f"{grid.source}: {name} has numbers but no name, and was left out. Name it to use it.")
        else:
            kept.append(at)
    grid.check_finite(kept)
    return Table(
        years[order],
        grid.numbers[:, kept][order],
        tuple(grid.names[at] for at in kept),
        time_name(grid, time),
        grid.source,
        notes=tuple(notes),
        unreadable=unreadable,
        mistyped=tuple(mistyped),
        gaps=grid.gaps(kept),
        skipped=tuple(skipped),
    )


def time_name(grid: Grid, time: int | None) -> str:
    if time is not None and time not in grid.unnamed:
        return grid.names[time]
    return next((name for name in ("year", "time", "row") if name not in grid.names), "year of the row")


def repeated_year(
    grid: Grid, keys: Sequence[object], years: Array, time: int | None, series: Sequence[str] = ()
) -> DataError:
    """The error for the first row whose key an earlier row has."""
    seen: dict[object, int] = {}
    row = next(row for row, key in enumerate(keys) if seen.setdefault(key, row) != row)
    first = seen[keys[row]]
    typed = [] if time is None else [shown(grid.cells[at, time]) for at in (first, row)]
    forms = f" (as {typed[0]} and {typed[1]})" if len(set(typed)) > 1 else ""
    whose = f' of "{series[row]}"' if series else ""
    return Incurable(
        f"{grid.source}, {grid.unit}s {grid.lines[first]} and {grid.lines[row]}: the year {years[row]}{whose} is "
        f"repeated{forms}. Correct or remove one row. If the rows belong to different series, name the columns that "
        f"identify a series with {setting('series', 'COLUMN')}. If they belong to different stocks, keep one with "
        f"{setting('where', 'COLUMN=VALUE')}."
    )


def _is_row_numbers(grid: Grid, column: int) -> bool:
    if column > (grid.index is not None) or not (column in grid.unnamed or grid.names[column] in ("X", "#")):
        return False
    values = np.sort(grid.numbers[:, column])
    if column in grid.unnamed:
        return column == grid.index or bool((values == np.round(values)).all() and (np.diff(values) > 0).all())
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
