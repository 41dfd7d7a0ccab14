"""A table in which each series has a time column of its own, as in timeI1, obsI1, timeI2, obsI2."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.time_column import row_years, runs_like_time
from sem_abundance.data.cells.years import check_span, time_of
from sem_abundance.data.columns.non_indices import by_name, of_the_fishery
from sem_abundance.data.formats.wide import read_wide
from sem_abundance.data.limits import Incurable, check_size
from sem_abundance.data.names import (
    error_name,
    is_label_name,
    is_time_word,
    is_year_class,
    mentions_time,
    time_rank,
    unglued,
    variance_name,
)
from sem_abundance.data.options import setting
from sem_abundance.data.table import Table
from sem_abundance.errors import listing

OwnTimes = dict[int, list[int]]  # by time column, the columns that it dates
_WIDEST_STEP = 10  # years between surveys


def find_own_times(grid: Grid) -> OwnTimes | None:
    """By their names or else by their places. None unless there are several time columns, each with a series."""
    free = [at for at in range(len(grid.names)) if at not in grid.used | grid.unnamed]
    times = [at for at in free if mentions_time(grid.names[at])]
    if len(times) < 2:
        return None
    times = [at for at in times if runs_like_time(grid, at, _WIDEST_STEP)]
    if len(plain := [at for at in times if time_rank(grid.names[at]) == 3]) == 1:
        # Beside the one year, a date only says when in the year, or in a winter that spans two, a survey was made.
        times = [at for at in times if at in plain or not _adds_nothing(grid, at, plain[0])]
    if len(times) < 2 or len({is_year_class(grid.names[at]) for at in times}) > 1:
        return None
    owners = _owners(grid, times, [at for at in free if at not in times])
    own = {time: [at for at in owners if owners[at] == time] for time in times}
    return own if all(any(_is_series(grid, at) for at in columns) for columns in own.values()) else None


def read_own_times(grid: Grid, own: OwnTimes) -> Table:
    parts, left_out = [], {}
    for time, columns in own.items():
        used = frozenset(range(len(grid.names))).difference([time, *columns], grid.unnamed)
        try:
            parts.append(read_wide(*row_years(replace(grid, used=used), time), time))
        except Incurable as error:
            names = [grid.names[at] for at in columns]
            if not all(by_name(name) or of_the_fishery(name, grid.names) for name in names):
                raise
            left_out.update(dict.fromkeys(names, str(error)))  # catches by quarter need not stop the indices
    years = np.unique(np.concatenate([part.years for part in parts] or [np.arange(1)]))
    check_span(years, lambda row: grid.source)
    found = {name: part for part in parts for name in part.columns}
    check_size(grid.source, len(years), len(found))
    kept = tuple(name for name in grid.names if name in found)
    values = np.full((len(years), len(kept)), np.nan)
    for at, name in enumerate(kept):
        values[np.searchsorted(years, found[name].years), at] = found[name].column(name)
    note = (
        f"{grid.source} has several time columns, so each series takes its years from its own time column: "
        f"{_pairing(grid, own)}. If one column gives the years of all the series, name it, as in "
        f"{setting('time', grid.names[next(iter(own))])}."
    )
    notes = [note for part in parts for note in part.notes]
    notes += [f"{listing(left_out)} could not be matched to years, and is not used."] if left_out else []
    return Table(
        years,
        values,
        kept,
        "year_class" if is_year_class(grid.names[next(iter(own))]) else "year",
        grid.source,
        unreadable={name: why for part in parts for name, why in part.unreadable.items()} | left_out,
        mistyped=tuple(name for part in parts for name in part.mistyped),
        gaps=dict(sum((Counter(part.gaps) for part in parts), Counter[str]())),
        skipped=tuple(dict.fromkeys(what for part in parts for what in part.skipped)),
    ).noting(note, *notes)


def overruled(grid: Grid, own: OwnTimes, time: int) -> tuple[str, ...]:
    """A note for a user who named one time column, where others give their series different years."""
    others = {at: columns for at, columns in own.items() if not _agrees(grid, at, time)}
    note = (
        f'{grid.source}: "{grid.names[time]}" gives the years of every series, as the setting `time` asks. Other time '
        f"columns give different years: {_pairing(grid, others)}. To use them, leave that setting out."
    )
    return (note,) if others else ()


def _pairing(grid: Grid, own: OwnTimes) -> str:
    return listing(f'{grid.names[at]} by "{grid.names[time]}"' for time, columns in own.items() for at in columns)


def _adds_nothing(grid: Grid, column: int, year: int) -> bool:
    rows = [(time_of(one), time_of(two)) for one, two in grid.cells[:2000, [column, year]].tolist()]
    dated = [one for one, _ in rows if one]
    if all(kind in ("date", "season") for _, kind in dated):
        is_yearly = 2 * len(set(dated)) > len(dated)  # unlike the date of a revision
        return not is_yearly or all(abs(one[0] - two[0]) <= 1 for one, two in rows if one and two)
    return _agrees(grid, column, year) and time_rank(grid.names[column]) < 2


def _agrees(grid: Grid, column: int, other: int) -> bool:
    rows = ((time_of(one), time_of(two)) for one, two in grid.cells[:, [column, other]].tolist())
    return all(one is None or (two is not None and one[0] == two[0]) for one, two in rows)


def _is_series(grid: Grid, column: int) -> bool:
    name, values = grid.names[column], grid.numbers[~np.isnan(grid.numbers[:, column]), column]
    is_label = is_label_name(name) and 3 * len(np.unique(values)) <= len(values)
    return len(values) > 0 and not is_label and by_name(name) in (None, "effort") and not error_name(name)


def _owners(grid: Grid, times: list[int], columns: list[int]) -> dict[int, int]:
    """Each column's time column. Empty where a name such as return_year may mean something else."""
    tags = {at: " ".join(word for word in unglued(grid.names[at]) if not is_time_word(word)) for at in times}
    named = {}
    for at in columns:
        spaced = f" {' '.join(unglued(grid.names[at]))} "
        if matching := [time for time, tag in tags.items() if tag and f" {tag} " in spaced]:
            named[at] = max(matching, key=lambda time: len(tags[time]))
    bare = [time for time in times if not tags[time]]
    unmatched = [time for time in times if tags[time] and time not in named.values()]
    if any(time_rank(grid.names[time]) == 2 and not is_time_word(unglued(grid.names[time])[0]) for time in unmatched):
        return {}
    # pandas calls a second column of years year.1, and that 1 has nothing to do with survey1.
    if unmatched or (bare and any(tag.isdecimal() for tag in tags.values())):
        named, bare = {}, []
    time_first = bool(columns) and times[0] < next((at for at in columns if _is_series(grid, at)), 0)
    owners: dict[int, int] = {}
    for at in columns:
        before, after = [time for time in times if time < at], [time for time in times if time > at]
        beside = (before or after[:1])[-1] if time_first else (after or before[-1:])[0]
        if at in named:
            owners[at] = named[at]
        elif at - 1 in owners and (error_name(grid.names[at]) or variance_name(grid.names[at])):
            owners[at] = owners[at - 1]
        else:
            owners[at] = bare[0] if len(bare) == 1 else beside
    return owners
