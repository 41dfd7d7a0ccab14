"""Series or stocks that follow one another down a table, with no repeated year to give them away."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.numbers import is_gap
from sem_abundance.data.names import label_key, mentions_grouping, purpose, words
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, listing

Labels = dict[int, list[str]]  # by column, each row's label in lower case
# These name a group only in a column of text: over numbers they as often name an index.
_GROUPS_IN_TEXT = frozenset(["boat", "trawl", "net", "platform", "method", "lake", "stream", "location", "country"])
_FLAGS = frozenset(["0", "1", "true", "false", "yes", "no"])
_RUN = 3  # years to a label, on average, before runs of it count as periods


def parting_columns(grid: Grid, labels: Labels, years: Array) -> list[int]:
    """The columns whose labels part the rows into groups, those named for a group first."""
    order = np.argsort(years, kind="stable").tolist()
    found = []
    for at, column in labels.items():
        is_stock = purpose(grid.names[at]) == "stock"  # of which NA may be one
        given = [column[row] for row in order if column[row] and (is_stock or not is_gap(column[row]))]
        count = len(set(given))
        if not 1 < count < len(years):
            continue
        in_periods = len(list(groupby(given))) == count and _RUN * count <= len(given)
        if in_periods or (grid.text[:, at].any() and _names_a_group(grid, at) and count <= max(2, len(years) / 2)):
            found.append(at)
    return sorted(found, key=lambda at: (purpose(grid.names[at]) != "stock", not _names_a_group(grid, at)))


def unspliced(grid: Grid, parting: list[int], one_value: bool) -> Grid:
    """Ask before the groups are read as one. A column that may well be a remark or a covariate gets a note."""
    notes = []
    for at in parting:
        name, groups = grid.names[at], [label for label in dict.fromkeys(grid.labels(at)) if label]
        held = listing([f'"{group}"' for group in groups], most=5)
        keep = f"keep one, as in {setting('where', f'{name}={groups[0]}')}, or fit each with `--by {name}`"
        is_dummy = _FLAGS.issuperset(map(str.casefold, groups)) and purpose(name) != "stock"
        if not is_dummy and (one_value or _names_a_group(grid, at)):
            apart = f" If they are series of one stock, give {setting('series', name)}." if one_value else ""
            raise DataError(
                f'{grid.source} may hold several stocks or series, in different years: column "{name}" has {held}. If '
                "they were read as one, a difference between them would look like a change in abundance. To separate "
                f"them, {keep}.{apart} If the years are comparable as they stand, give {setting('format', 'wide')}."
            )
        notes.append(
            f'{grid.source}: column "{name}" divides the years into {held}, but each series was read as one through '
            f"all those years. If they are different stocks or gears, {keep}."
        )
    return replace(grid, notes=(*grid.notes, *notes))


def changing_within(grid: Grid, labels: Labels, series: list[int]) -> list[int]:
    """In a long table, the columns named for a group whose label changes within one series."""
    others = [at for at in labels if at not in series and _names_a_group(grid, at)]
    own = [[label_key(label) for label in grid.labels(at)] for at in series] if others else []
    count = len(set(zip(*own, strict=True))) or 1
    return [at for at in others if len({row for row in zip(*own, labels[at], strict=True) if row[-1]}) > count]


def _names_a_group(grid: Grid, column: int) -> bool:
    name = grid.names[column]
    return mentions_grouping(name) or purpose(name) == "stock" or not _GROUPS_IN_TEXT.isdisjoint(words(name))
