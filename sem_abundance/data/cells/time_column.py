"""Which column of a grid holds the time, and the year of each row."""

import re
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.numbers import is_gap, quoted, shown
from sem_abundance.data.cells.years import EARLIEST, LATEST, check_span, is_calendar_time, time_of, year_of
from sem_abundance.data.names import is_time_name, time_rank
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, listing

_YEAR_AND_MONTH = re.compile(r"((?:18|19|20)\d\d)(?:0[1-9]|1[0-2])")


def find_time(grid: Grid, named: str | None) -> tuple[int | None, tuple[str, ...]]:
    """The time column, None if there is none, and a note if its name did not show it."""
    if named is not None:
        return grid.position(named, "time"), ()
    free = [at for at in range(len(grid.names)) if at not in grid.used]
    ranks = {at: time_rank(grid.names[at]) for at in free}
    by_name = [at for at in free if ranks[at] >= 2 and _holds_years(grid, at)]
    by_name = by_name or [at for at in free if ranks[at] == 3]
    by_name = by_name or [at for at in free if (ranks[at] == 1 or at in grid.unnamed) and _holds_years(grid, at)]
    if by_name:
        return _only(grid, by_name), ()
    by_content = [at for at in free if _holds_years(grid, at) and _is_regular(grid, at)]
    if grid.index in by_content:
        return grid.index, ()
    if by_content:
        at = _only(grid, by_content)
        return at, (_by_content(grid, at),)
    counters = [
        at for at in free if (ranks[at] or at == grid.index) and at not in grid.unnamed and _is_regular(grid, at)
    ]
    if counters:
        return counters[0], ()
    for at in free:
        if ranks[at] == 1 and grid.text[:, at].all() and any(letter.isdigit() for letter in grid.cells[0, at]):
            return at, ()  # dates in a form that cannot be read, which `row_years` will refuse
    # Months, decimal years and spreadsheet day numbers are read or refused as times, and never left to be indices.
    for at in free:
        if (ranks[at] or at in grid.unnamed) and _holds_times(grid, at):
            return at, ()
    if free and len(grid.lines) > 4 and _holds_times(grid, free[0]) and runs_like_time(grid, free[0], 1.5):
        return free[0], (_by_content(grid, free[0]),)
    return None, ()


def runs_like_time(grid: Grid, column: int, step: float) -> bool:
    """Whether a column holds calendar times that are typically no more than this many years apart."""
    cells = [cell for cell in grid.cells[:2000, column].tolist() if not is_gap(cell)]
    years = [found[0] for cell in cells if is_calendar_time(cell) and (found := time_of(cell))]
    return 2 * len(years) > len(cells) and (len(years) == 1 or bool(np.median(np.abs(np.diff(years))) <= step))


def _by_content(grid: Grid, column: int) -> str:
    return f'{grid.source}: column "{grid.names[column]}" was taken as the time column, because it holds years.'


def row_years(grid: Grid, column: int | None) -> tuple[Grid, Array]:
    """The grid without rows that hold nothing, and each row's year."""
    if column is None:
        return _numbered(grid)
    cells = grid.cells[:, column].tolist()
    if all(is_gap(cell) or _YEAR_AND_MONTH.fullmatch(shown(cell)) for cell in cells):
        cells = [cell if is_gap(cell) else f"{shown(cell)[:4]}-{shown(cell)[4:]}-01" for cell in cells]
    found = [time_of(cell) for cell in cells]
    for row in (row for row, year in enumerate(found) if year is None):
        cell = grid.cells[row, column]
        if not is_gap(cell):
            raise DataError(
                f"{grid.place(row, column)}: {quoted(cell)} is not a year. Write it as 1985, 1985.5, 1985/86 or "
                f"1985-06-30, or name the time column with {setting('time', 'NAME')}."
            )
        if not np.isnan(np.delete(grid.numbers[row], list(grid.unnamed | grid.used))).all():
            raise DataError(f"{grid.place(row, column)}: the row has numbers but no year. Give its year, or remove it.")
    dated = [year for year in found if year is not None]
    if not dated:
        raise DataError(f'{grid.source}: column "{grid.names[column]}" holds no years. Fill it in.')
    if len(dated) < len(found):
        grid = grid.take(np.array([year is not None for year in found]))
    years = np.array([year for year, _ in dated], dtype=np.int64)
    if is_time_name(grid.names[column]) and 10_000 < years.min() <= years.max() < 80_000:
        raise DataError(
            f"{grid.place(0, column)}: {years[0]} seems to be a spreadsheet's number for a day. Format the column as "
            "dates and save it again, or add a column of years."
        )
    check_span(years, lambda row: grid.place(row, column))
    kinds = [kind for _, kind in dated]
    if kinds.count("season") > kinds.count("date"):  # among dates, 2001-02 is a month
        row = kinds.index("season")
        note = f"{grid.source}: a season counts as its first year, so {grid.cells[row, column]} is {years[row]}."
        grid = replace(grid, notes=(*grid.notes, note))
    if "decimal" in kinds:
        row = kinds.index("decimal")
        example = f"{shown(grid.cells[row, column])} is {years[row]}"
        note = f"{grid.source}: a decimal year counts as the year in which it falls, so {example}."
        grid = replace(grid, notes=(*grid.notes, note))
    return grid, years


def _numbered(grid: Grid) -> tuple[Grid, Array]:
    years, how = np.arange(1, len(grid.lines) + 1), "from 1"
    if grid.index is not None and grid.index in grid.unnamed:
        own = grid.numbers[:, grid.index]
        whole = (np.abs(own) < 10_000).all() and (own % 1 == 0).all()
        if whole and len(np.unique(own)) == len(own) and np.ptp(own) < 5 * len(own):
            years, how = own.astype(np.int64), "by its index"
    check_span(years, grid.place)
    note = (
        f"No time column was found in {grid.source}, so its rows are numbered {how} and taken as consecutive years. "
        f"If it has one, name it with {setting('time', 'NAME')}."
    )
    return replace(grid, notes=(*grid.notes, note)), years


def _sample(grid: Grid, column: int) -> tuple[list[int], int]:
    """The years among a column's first cells, and how many of those cells are not gaps."""
    cells = [cell for cell in grid.cells[:2000, column].tolist() if not is_gap(cell)]
    if not any(map(year_of, cells[:5])):
        return [], len(cells)
    return [found[0] for found in map(year_of, cells) if found], len(cells)


def _holds_years(grid: Grid, column: int) -> bool:
    years, filled = _sample(grid, column)
    return sum(EARLIEST <= year <= LATEST for year in years) > filled / 2


def _holds_times(grid: Grid, column: int) -> bool:
    values = grid.numbers[~np.isnan(grid.numbers[:, column]), column]
    if is_time_name(grid.names[column]) or len(values) < 3:
        return is_time_name(grid.names[column]) and len(values) > 0
    months = all(_YEAR_AND_MONTH.fullmatch(shown(value)) for value in values.tolist())
    return months or bool(values.min() >= EARLIEST and values.max() <= LATEST and (np.abs(np.diff(values)) < 2).all())


def _is_regular(grid: Grid, column: int) -> bool:
    """Whether whole numbers fill a column and follow one another closely, as counts of fish do not."""
    years, _ = _sample(grid, column)
    steps = np.diff(np.unique(years))
    if len(years) < 0.7 * min(len(grid.lines), 2000) or not len(steps):
        return False
    if grid.text[0, column]:  # dates or seasons
        return True
    in_order = years in (sorted(years), sorted(years, reverse=True))
    return bool(np.median(steps) <= (5 if in_order and len(years) > 3 else 1))


def _only(grid: Grid, candidates: list[int]) -> int:
    years = [[found and found[0] for found in map(time_of, grid.cells[:, at].tolist())] for at in candidates]
    if any(other != years[0] for other in years[1:]):
        names = [grid.names[at] for at in candidates]
        raise DataError(
            f"{grid.source}: the year could be in column {listing(map(quoted, names), 'or')}. "
            f"Say which, as in {setting('time', names[0])}."
        )
    return max(candidates, key=lambda at: time_rank(grid.names[at]))
