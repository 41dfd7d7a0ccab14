"""`where: column=value`, which picks rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.numbers import number, quoted
from sem_abundance.data.names import label_key, tidy
from sem_abundance.errors import DataError, did_you_mean, listing


def select(grid: Grid, conditions: Sequence[str]) -> Grid:
    """The rows that `where` keeps: any of the values given for a column, in every column named."""
    wanted: dict[int, list[str]] = {}
    for condition in conditions:
        name, _, value = condition.partition("=")
        wanted.setdefault(grid.position(name.strip(), "where"), []).append(tidy(value))
    if not wanted:
        return grid
    kept, notes = np.ones(len(grid.lines), dtype=bool), list[str]()
    for column, values in wanted.items():
        labels = np.array(grid.labels(column), dtype=object)
        keys = np.array([label_key(label) for label in labels], dtype=object)
        matched = np.zeros_like(kept)
        for value in values:
            matches = keys == label_key(value)
            # Codes are text: 1.1 and 1.10 are two areas. A number stands in only for its one spelling.
            equal = (grid.numbers[:, column] == number(value)) & ~np.isin(keys, [label_key(one) for one in values])
            place = f'{grid.source}, column "{grid.names[column]}"'
            if not matches.any() and len(spellings := set(labels[equal])) == 1:
                matches = equal
                notes.append(f'{place}: `where` took "{value}" to mean {quoted(spellings.pop())}.')
            elif (equal & kept).any():
                others = listing(map(quoted, dict.fromkeys(labels[equal & kept])))
                notes.append(f'{place}: `where` kept "{value}" and not {others}. If they are the same, give each.')
            if not (matches & kept).any():
                present = list(dict.fromkeys(labels[kept]))
                raise DataError(
                    f'{grid.source}: `where` keeps no row with "{value}" in column "{grid.names[column]}". '
                    f"{did_you_mean(value, present)}That column holds {listing(present)}."
                )
            matched |= matches
        kept &= matched
    used = grid.used | {column for column, values in wanted.items() if len(values) == 1}
    return replace(grid.take(kept), used=used, notes=(*grid.notes, *notes))
