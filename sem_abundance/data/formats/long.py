"""Tell a long grid, with a row per series and year, from a wide one, and find its labels and values."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.columns.error_columns import pairs, variance_pairs
from sem_abundance.data.columns.non_indices import by_name, limit_side, of_rtrim
from sem_abundance.data.formats.pivot import pivot
from sem_abundance.data.formats.splicing import Labels, changing_within, parting_columns, unspliced
from sem_abundance.data.formats.wide import read_wide
from sem_abundance.data.limits import Incurable
from sem_abundance.data.names import (
    error_name,
    is_label_name,
    is_value_name,
    label_key,
    mentions_grouping,
    purpose,
    stem,
    time_rank,
    variance_name,
    words,
)
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing

_PREFERRED = ("series", "stock", "group", "", "calendar")


def read_grid(grid: Grid, years: Array, time: int | None, options: ReadOptions) -> Table:
    """Read a grid as long if the settings or its columns say so, and otherwise as wide."""
    asked = options.format == "long" or bool(options.series or options.value)
    repeats = len(years) - len(set(years.tolist()))
    may_be_long = asked or repeats or grid.text.any() or any(map(is_label_name, grid.names))
    if options.format == "wide" or not may_be_long:
        return read_wide(grid, years, time)
    if time is None and asked:
        raise DataError(f"{grid.source}: a long table needs a time column. Name it with {setting('time', 'NAME')}.")
    value = None if options.value is None else grid.position(options.value, "value")
    series = [grid.position(name, "series") for name in options.series]
    free = [at for at in range(len(grid.names)) if at not in (time, value, *series) and at not in grid.unnamed]
    labels = {at: [label_key(label) for label in grid.labels(at)] for at in free if _is_label(grid, at, repeats)}
    numeric = [at for at in free if at not in labels and at not in grid.used and not grid.is_text(at)]
    values = _value_columns(grid, numeric) if value is None else [value]
    if not series:
        series = _series_columns(grid, labels, years, repeats)
        parting = [] if repeats else parting_columns(grid, labels, years)
        named = [at for at in series if purpose(grid.names[at]) in ("series", "stock")]
        grouped = any(mentions_grouping(grid.names[at]) for at in series)
        if not asked and not repeats:
            several = any(len(set(labels[at])) > 1 for at in named)
            if time is None or not named or len(values) != 1 or not (several or not stem(grid.names[values[0]])):
                return read_wide(unspliced(grid, parting, len(values) == 1), years, time)
        elif (
            not asked
            and not named
            and (not series or (4 * repeats < len(years) and not (grouped and len(values) == 1)))
        ):
            return read_wide(grid, years, time)  # which refuses the repeated year
        if parting and all(len(set(labels[at])) == 1 for at in series):
            series = [*series, parting[0]]
        _refuse_stocks(grid, series)
    if len(values) != 1:
        raise _no_single_value(grid, values, series)
    changing = changing_within(grid, labels, series)
    _refuse_stocks(grid, changing)
    if names := [grid.names[at] for at in changing]:
        note = (
            f"{grid.source}: a series was read as one, although its rows differ in {listing(names)}. To split it, "
            f"name every column that identifies a series, as in {setting('series', names[0])}."
        )
        grid = replace(grid, notes=(*grid.notes, note))
    return pivot(grid, years, time, series, values[0], _errors_of(grid, numeric, values[0]))


def _is_label(grid: Grid, column: int, repeats: int) -> bool:
    name = grid.names[column]
    if purpose(name) == "remark" or time_rank(name) > 1 or "date" in words(name):
        return False
    if grid.is_text(column):
        return True
    if purpose(name) in ("", "value"):
        return False
    values = grid.numbers[:, column]
    if words(name) in (("survey",), ("index",)):  # these as often hold the values themselves
        return repeats > 0 and bool((values == np.round(values)).all()) and 3 * len(set(values.tolist())) <= len(values)
    return not np.isnan(values).any() and len(set(values.tolist())) <= max(repeats + 1, len(values) / 2)


def _value_columns(grid: Grid, numeric: list[int]) -> list[int]:
    names = {at: grid.names[at] for at in numeric if not (np.isnan(grid.numbers[:, at]) & ~grid.text[:, at]).all()}
    aside = {*of_rtrim(grid.names), *(name for name, index, _ in variance_pairs(tuple(names.values())) if index)}
    plain = [at for at, name in names.items() if not error_name(name) and not by_name(name) and name not in aside]
    plain = [at for at in plain if purpose(names[at]) != "remark"] or plain  # VAST's Unit is a number
    if len(plain) > 1 and len(inner := [at for at in plain if not limit_side(names[at])]) == 1:
        return inner
    generic = [at for at in plain if is_value_name(names[at])]
    if len(generic) == 1 and (len(plain) == 1 or words(names[generic[0]]) != ("index",)):
        return generic
    return plain or [at for at, name in names.items() if not error_name(name)]


def _series_columns(grid: Grid, labels: Labels, years: Array, repeats: int) -> list[int]:
    """The columns named as labels, less any that the others determine, and as few more as make each year unique."""

    def groups(columns: Sequence[int], *more: list[int]) -> int:
        return len(set(zip(*(labels[at] for at in columns), *more, strict=True))) if columns or more else 1

    def rank(at: int) -> tuple[int, bool]:
        kind = purpose(grid.names[at])
        return _PREFERRED.index(kind if kind in _PREFERRED else ""), not grid.text[0, at]

    varying = sorted((at for at in labels if groups([at]) > 1), key=rank)
    chosen = [at for at in varying if purpose(grid.names[at]) != "calendar" and mentions_grouping(grid.names[at])]
    spare = [at for at in varying if at not in chosen and 2 * groups([at]) <= len(years)][:8]
    dates = years.tolist()
    if repeats and (clashes := len(years) - groups(chosen, dates)):
        # A column that parts only a row or two is a remark on a repeated year, not a label.
        options = (list(more) for size in (1, 2) for more in combinations(spare, size))
        if not chosen or 10 * clashes > len(years):
            fitting = next((more for more in options if groups(chosen + more, dates) == len(years)), None)
            chosen += fitting or ([] if chosen else spare[:1])
    for at in reversed(chosen.copy()):
        rest = [other for other in chosen if other != at]
        if purpose(grid.names[at]) != "stock" and rest and groups(rest) == groups(chosen):
            chosen = rest
    constant = [at for at in labels if purpose(grid.names[at]) == "series" and at not in varying]
    if not chosen or all(purpose(grid.names[at]) != "series" and words(grid.names[at]) == ("age",) for at in chosen):
        chosen += sorted(constant, key=rank)[:1]
    return sorted(chosen, key=lambda at: (words(grid.names[at]) == ("age",), at))


def _refuse_stocks(grid: Grid, series: list[int]) -> None:
    for at in series:
        if purpose(name := grid.names[at]) == "stock":
            stocks = list(dict.fromkeys(grid.labels(at)))
            shown = listing([f'"{stock}"' for stock in stocks], most=5)
            raise Incurable(
                f'{grid.source} holds several stocks: column "{name}" has {shown}. Keep one, as in '
                f"{setting('where', f'{name}={stocks[0]}')}, or fit each with `--by {name}`. If they are series of one "
                f"stock, give {setting('series', name)}"
                f"{''.join(f' and the same for {grid.names[other]}' for other in series if other != at)}."
            )


def _no_single_value(grid: Grid, values: list[int], series: list[int]) -> DataError:
    if not values:
        return DataError(f"{grid.source} has no column of values. Name it with {setting('value', 'COLUMN')}.")
    names = [grid.names[at] for at in values]
    message = (
        f"{grid.source}: the values of this long table could be in {listing(names, 'or')}. Say which, as in "
        f"{setting('value', names[0])}."
    )
    if series:
        name, first = grid.names[series[0]], grid.labels(series[0])[0]
        message += (
            f' If column "{name}" names several stocks, each with all those series, keep one, as in '
            f"{setting('where', f'{name}={first}')}, or fit each with `--by {name}`."
        )
    return DataError(message)


def _errors_of(grid: Grid, numeric: list[int], value: int) -> dict[int, str]:
    """The columns that hold the errors or the variances of the values, each with its kind."""
    names = tuple(grid.names[at] for at in sorted({value, *numeric}))
    paired = {name: kind for name, index, kind in (*pairs(names), *variance_pairs(names)) if index == grid.names[value]}
    found = {}
    for at in numeric:
        name = grid.names[at]
        error = None if at == value else error_name(name) or variance_name(name)
        if error and (name in paired or set(error[1].split()) <= set(words(grid.names[value])) or not stem(error[1])):
            found[at] = paired.get(name, error[0])
    return found
