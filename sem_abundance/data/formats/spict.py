"""SPiCT's data file: a row for each observation, with time_start, time_end, fleet and obs."""

from collections import Counter

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.formats.records import assemble
from sem_abundance.data.formats.timing import series_names
from sem_abundance.data.names import words
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, counted, listing

_NEEDED = ("timestart", "timeend", "fleet", "obs")
_FISHERY = {1: "the catch", 999: "effort"}  # by fleet; every number between is an index


def is_spict(grid: Grid) -> bool:
    """A table with these names whose fleets are words is a long one like any other."""
    found = _positions(grid)
    return set(_NEEDED) <= set(found) and not grid.text[:, found["fleet"]].all()


def read_spict(grid: Grid) -> Table:
    start, end, fleets, values = _numbers(grid).T
    middle = (start + end) / 2 + 1e-6  # so that 1999.9999999 is 2000
    years, months = np.floor(middle).astype(np.int64), np.round(1 + 12 * (middle % 1), 1)
    series: dict[str, dict[int, float]] = {}
    kinds, places, notes = {}, {}, list(grid.notes)
    for fleet in np.unique(fleets).astype(int).tolist():
        rows, name = np.flatnonzero((fleets == fleet) & (values > 0)).tolist(), f"fleet{fleet}"
        if fleet in _FISHERY:
            notes.append(f"{grid.source}: fleet {fleet} is {_FISHERY[fleet]} and not an index, so it is left out.")
            if len(set(years[rows])) < len(rows):
                continue
        names = series_names(name, list(zip(years[rows].tolist(), months[rows].tolist(), strict=True)))
        if len(parts := dict.fromkeys(names)) > 1:
            notes.append(f"{grid.source}: {name} has several rows in a year, so it was split into {listing(parts)}.")
        for column, row in zip(names, rows, strict=True):
            if (year := int(years[row])) in series.setdefault(column, {}):
                raise DataError(f"{grid.place(row)}: fleet {fleet} has this time twice. Correct or remove one row.")
            series[column][year], places[year] = values[row], grid.place(row)
            kinds[column] = _FISHERY.get(fleet, "index")
    indices = ~np.isin(fleets, list(_FISHERY))
    if not (indices & (values > 0)).any():
        raise DataError(f"{grid.source} has no index: no fleet from 2 to 998 has a positive value. Add one.")
    if unused := int((indices & (values <= 0)).sum()):
        notes.append(f"{grid.source}: zero or negative values are gaps, as in SPiCT ({counted(unused, 'row')}).")
    weights = _positions(grid).get("stdevfac")
    if weights is not None and len(np.unique(grid.numbers[indices, weights])) > 1:
        notes.append(f"{grid.source}: stdevfac is a relative weight and not a standard error, so it is not used.")
    return assemble(
        series,
        places,
        grid.source,
        format="spict",
        notes=tuple(notes),
        kinds=kinds,
        gaps=dict(Counter(grid.gaps([_positions(grid)["obs"]])) + Counter({"zero or negative": unused})),
        unlisted=frozenset(name for name, kind in kinds.items() if kind != "index"),
        skipped=grid.skipped,
    )


def _positions(grid: Grid) -> dict[str, int]:
    return {"".join(words(name)): at for at, name in enumerate(grid.names)}


def _numbers(grid: Grid) -> Array:
    """The four columns, checked."""
    if not set(_NEEDED) <= set(_positions(grid)):
        raise DataError(
            f"{grid.source} is not a SPiCT data file, which has the columns time_start, time_end, fleet and obs. "
            "Name them so, or leave `format` out."
        )
    columns = [_positions(grid)[name] for name in _NEEDED]
    for at in columns:
        if grid.text[:, at].any():
            raise DataError(grid.fault(np.arange(len(grid.lines)), at))
    grid.check_finite(columns)
    numbers = grid.numbers[:, columns]
    for row, at in np.argwhere(~(np.abs(numbers[:, :2]) < 10_000))[:1]:
        raise DataError(f"{grid.place(row, columns[at])}: the row has no year here. Give one, such as 1985.5.")
    for row in np.flatnonzero(~np.isin(numbers[:, 2], np.arange(1, 1000)))[:1]:
        raise DataError(
            f"{grid.place(row, columns[2])}: this is not a fleet of SPiCT. Give 1 for the catch, 2 to 998 for an "
            "index, or 999 for effort."
        )
    return numbers
