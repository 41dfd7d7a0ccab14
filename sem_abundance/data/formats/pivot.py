"""Turn a long grid into a column per series."""

from collections import Counter
from difflib import get_close_matches

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid, check_distinct
from sem_abundance.data.cells.numbers import is_gap
from sem_abundance.data.columns.error_columns import stated_scale
from sem_abundance.data.formats.wide import repeated_year, time_name
from sem_abundance.data.limits import check_size
from sem_abundance.data.names import error_name, label_key, variance_name, words
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, counted, listing


def pivot(grid: Grid, years: Array, time: int | None, series: list[int], value: int, errors: dict[int, str]) -> Table:
    """`series`, `value` and `errors` are the positions of the labels, the values and their errors, with their kinds."""
    row_names, spellings = _row_names(grid, series, value)
    keys = list(zip(row_names, years.tolist(), strict=True))
    if len(set(keys)) < len(keys):
        raise repeated_year(grid, keys, years, time, row_names)
    # An ending follows the column's own name, even where the columns beside it show another scale.
    endings = {
        f"_{error[0]}": at
        for at in reversed(errors)
        if (error := error_name(grid.names[at]) or variance_name(grid.names[at]))
    }
    endings = dict(sorted(endings.items(), key=lambda item: item[1]))
    sources, suffixes = [value, *endings.values()], ["", *endings]
    grid.check_finite(sources)
    numbered = {name: at for at, name in enumerate(dict.fromkeys(row_names))}
    columns = [name + suffix for name in numbered for suffix in suffixes]
    check_distinct([time_name(grid, time), *columns], grid.source)
    rising, down = np.unique(years, return_inverse=True)
    check_size(grid.source, len(rising), len(columns))
    across = np.array([numbered[name] for name in row_names])
    values = np.full((len(rising), len(numbered), len(sources)), np.nan)
    values[down, across] = grid.numbers[:, sources]
    unreadable = {}
    for row, part in np.argwhere(grid.text[:, sources]):
        if (name := row_names[row] + suffixes[part]) not in unreadable:
            unreadable[name] = grid.fault(np.flatnonzero(across == across[row]), sources[part])
    # A series with no error in any year gets no error column.
    filled = ~np.isnan(values).all(axis=0).ravel()
    kept = [at for at, name in enumerate(columns) if name not in unreadable and (filled[at] or at % len(sources) == 0)]
    notes = [*grid.notes, *spellings, *(f"A series was left out. {message}" for message in unreadable.values())]
    unused = [at for at in range(len(grid.names)) if at not in (time, *series, *sources, *grid.used, *grid.unnamed)]
    varying = [
        grid.names[at] for at in unused if len({cell for cell in grid.cells[:, at].tolist() if not is_gap(cell)}) > 1
    ]
    if varying:
        notes.append(
            f"{grid.source} was read as {counted(len(numbered), 'series', 'series')} with values in "
            f'"{grid.names[value]}". Not used: {listing(varying)}.'
        )
    scales = {
        ending: scale
        for ending, at in endings.items()
        if ending == "_se" and (scale := stated_scale(grid.names[at], errors[at]))
    }
    return Table(
        rising,
        values.reshape(len(rising), -1)[:, kept],
        tuple(columns[at] for at in kept),
        time_name(grid, time),
        grid.source,
        "long",
        tuple(notes),
        unreadable,
        mistyped=tuple(unreadable),
        kinds=dict.fromkeys(numbered, "index")
        | {name + ending: scale for name in numbered for ending, scale in scales.items()},
        gaps=grid.gaps([value]),
        skipped=(*grid.skipped, *(f'column "{grid.names[at]}"' for at in unused if grid.names[at] not in varying)),
    )


def _row_names(grid: Grid, series: list[int], value: int) -> tuple[list[str], list[str]]:
    """Each row's series, and notes on spellings. A number is prefixed by its column's name: fleet6, survey_age2."""
    parts, notes = [], []
    for at in series:
        labels = grid.labels(at)
        if "" in labels:
            raise DataError(f"{grid.place(labels.index(''), at)}: the row does not name its series. Fill the cell in.")
        first: dict[str, str] = {}
        spelt = {label: first.setdefault(label_key(label), label) for label in dict.fromkeys(labels)}
        if merged := [f'"{label}" as "{name}"' for label, name in spelt.items() if label != name]:
            notes.append(f'{grid.source}, column "{grid.names[at]}": read {listing(merged)}.')
        labels = [spelt[label] for label in labels]
        notes += _lone_labels(grid, at, labels)
        prefix = "age" if words(grid.names[at]) == ("age",) else grid.names[at]
        named = {label: prefix * label.rstrip("+").replace(".", "").isdecimal() + label for label in first.values()}
        parts.append([named[label] for label in labels])
    names = ["_".join(row) for row in zip(*parts, strict=True)] if parts else [grid.names[value]] * len(grid.lines)
    return names, notes


def _lone_labels(grid: Grid, column: int, labels: list[str]) -> list[str]:
    """A label on one row, much like one on many, may be a typo."""
    counts = Counter(labels)
    common = [label for label, count in counts.most_common(50) if count > 2 and len(label) < 100]
    lone = [label for label, count in counts.items() if count == 1][:10]
    return [
        f'{grid.place(labels.index(label), column)}: "{label}" is a series of one row. If it is "{close}", correct it.'
        for label in lone
        for close in get_close_matches(label, common, n=1, cutoff=0.75)
    ]
