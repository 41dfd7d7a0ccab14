"""R's data frames, matrices and time series, and SPiCT's lists, as grids."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.delimited import Row
from sem_abundance.data.cells.grid import Grid, from_block, make_grid
from sem_abundance.data.cells.header import find_block
from sem_abundance.data.cells.numbers import Cell
from sem_abundance.data.cells.years import is_calendar_time
from sem_abundance.data.formats.r_files import RValue, read_objects
from sem_abundance.data.limits import check_size
from sem_abundance.data.names import fold, tidy
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.errors import DataError, did_you_mean, listing

Column = list[Cell] | Array
Columns = list[tuple[str, Column]]  # the row names come first, under the name ""
_SECONDS = {"Date": 86_400, "POSIXct": 1}


def read_r_table(content: bytes, name: str, options: ReadOptions) -> tuple[Grid, tuple[str, ...]]:
    """The table that `sheet` names, or the only one."""
    objects = read_objects(content, name)
    tables = dict(found for title, value in objects.items() for found in _tables(title, value))
    if not tables:
        raise DataError(
            f"{name} holds no data frame, matrix or time series. In R, make a data frame with a column of years and a "
            "column for each series, and save it with saveRDS()."
        )
    title, notes = next(iter(tables)), tuple[str, ...]()
    if options.sheet is not None and title:
        title = _named(options.sheet, list(tables), name)
    elif options.sheet is not None:
        notes = ("The setting `sheet` does not apply to an R file with one table, and was not used.",)
    elif len(tables) > 1:
        raise DataError(
            f"{name} holds several tables: {listing(tables, most=30)}. Say which to read, as in "
            f"{setting('sheet', title)}."
        )
    elif title and list(objects) != [title]:
        notes = (f'{name}: "{title}" was read, since it is the only table in the file.',)
    source = f'{name}, table "{title}"' if len(tables) > 1 else name
    try:
        columns = _columns(tables[title], source)
    except (ValueError, TypeError, IndexError, OverflowError):
        raise DataError(f"{source} is not a regular table. In R, pass it to data.frame(), and save it again.") from None
    return _grid(columns, source, options), notes


def _named(wanted: str, titles: list[str], name: str) -> str:
    close = [title for title in titles if title == wanted] or [title for title in titles if fold(title) == fold(wanted)]
    if not close:
        raise DataError(
            f'no table "{wanted}" in {name}. {did_you_mean(wanted, titles)}The tables are {listing(titles, most=30)}.'
        )
    return close[0]


def _tables(title: str, value: RValue) -> Iterator[tuple[str, RValue]]:
    """Those within a list are named as R would reach them: result$index."""
    inner = _inner(value)
    if "data.frame" in value.attribute("class") or _is_spict_list(value) or (not inner and _is_array(value)):
        yield title, value
        return
    names = value.attribute("names")
    for at, item in enumerate(inner):
        own = names[at] if at < len(names) and names[at] else at + 1
        yield from _tables(f"{title}${own}" if title else str(own), item)


def _is_array(value: RValue) -> bool:
    """Such as a matrix, an FLQuant of one area and season, or a vector named by years."""
    shape, names = value.attribute("dim"), value.attribute("names")
    by_year = bool(names) and all(map(is_calendar_time, names))
    return len(value.items) > 0 and ("tsp" in value.attributes or by_year or 0 < sum(size != 1 for size in shape) < 3)


def _is_spict_list(value: RValue) -> bool:
    return all(name in value.attribute("names") for name in ("obsI", "timeI"))


def _columns(value: RValue, source: str) -> Columns:
    if "data.frame" in value.attribute("class"):
        return _of_frame(value, source)
    return _of_spict_list(value) if _is_spict_list(value) else _of_array(value, source)


def _of_frame(frame: RValue, source: str) -> Columns:
    columns: Columns = []
    for name, column in zip(frame.attribute("names"), _inner(frame), strict=True):
        if "data.frame" in column.attribute("class") or len(column.attribute("dim")) == 2:  # as aggregate() leaves
            parts = [part for part in _columns(column, source) if part[0]]
            columns += [(name if len(parts) == 1 else f"{name}.{own}", cells) for own, cells in parts]
        else:
            columns.append((name, _cells(column)))
    labels = frame.attributes.get("row.names")
    # Row names that are numbers only count the rows, unless they are years.
    if labels and (isinstance(labels.items, list) or all(map(is_calendar_time, labels.items.tolist()))):
        columns.insert(0, ("", _cells(labels)))
    return columns


def _of_array(value: RValue, source: str) -> Columns:
    shape = [int(size) for size in value.attribute("dim")] or [len(value.items)]
    labels = [one.items for one in value.attribute("dimnames")] or [value.attribute("names"), *[[]] * len(shape)]
    titles = value.attributes["dimnames"].attribute("names") if "dimnames" in value.attributes else []
    axes = list(range(len(shape)))
    if len(shape) > 2:
        axes = sorted(sorted(axes, key=lambda axis: shape[axis] == 1)[:2])
    if len(axes) == 2 and _are_years(labels[axes[1]]) and not _are_years(labels[axes[0]]):
        axes.reverse()
    down, across = axes[0], axes[-1]
    check_size(source, shape[down], len(value.items) // shape[down])
    cells = _cells(value)
    table = np.array(cells, dtype=object if isinstance(cells, list) else float)
    table = table.reshape(-1, shape[down]) if down <= across else table.reshape(shape[down], -1).T
    names = labels[across] if down != across else ["value"]
    names = names if len(names) else [f"V{at + 1}" for at in range(len(table))]
    prefix = titles[across] if titles else ""  # ages 1 and 2 become age1 and age2
    names = [prefix + name if name.isdecimal() else name for name in names]
    columns: Columns = [
        (name, column.tolist() if isinstance(cells, list) else column)
        for name, column in zip(names, table, strict=True)
    ]
    if timing := value.attribute("tsp"):
        return [("year", timing[0] + np.arange(shape[down]) / timing[2]), *columns]
    rows = [label.removeprefix("X") for label in labels[down]] if _are_years(labels[down]) else list(labels[down])
    return [("", rows), *columns] if rows else columns


def _of_spict_list(value: RValue) -> Columns:
    """Each index beside its own times. The rest of such a list is catches, effort and settings."""
    parts = dict(zip(value.attribute("names"), _inner(value), strict=True))
    times, indices = (_inner(parts[key]) or [parts[key]] for key in ("timeI", "obsI"))
    columns = []
    for number, pair in enumerate(zip(times, indices, strict=True), 1):
        if len(pair[0].items) != len(pair[1].items):
            raise ValueError("an index and its times differ in length")
        ending = str(number) if len(indices) > 1 else ""
        columns += [(f"timeI{ending}", pair[0].items), (f"obsI{ending}", pair[1].items)]
    longest = max(len(cells) for _, cells in columns)
    return [(name, np.append(np.array(cells, float), [np.nan] * (longest - len(cells)))) for name, cells in columns]


def _inner(value: RValue) -> list[RValue]:
    return [item for item in value.items if isinstance(item, RValue)] if isinstance(value.items, list) else []


def _are_years(labels: Any) -> bool:
    return len(labels) > 0 and all(is_calendar_time(label.removeprefix("X")) for label in labels)


def _cells(value: RValue) -> Column:
    if isinstance(value.items, list):
        return [item if isinstance(item, str) else "a list" for item in value.items]
    classes, numbers = value.attribute("class"), value.items.tolist()
    if "factor" in classes:
        levels = value.attribute("levels")
        return ["" if math.isnan(code) else levels[int(code) - 1] for code in numbers]
    for unit in (_SECONDS[kind] for kind in classes if kind in _SECONDS):
        start, zone = datetime(1970, 1, 1, tzinfo=UTC), _zone(value)
        moments = [None if math.isnan(count) else start + timedelta(seconds=count * unit) for count in numbers]
        return [(one if unit > 1 else one.astimezone(zone)).date().isoformat() if one else "" for one in moments]
    return value.items


def _zone(value: RValue) -> tzinfo | None:
    """None is this computer's own zone, in which R too shows a time that names none."""
    try:
        return ZoneInfo(value.attribute("tzone")[0])
    except (LookupError, ValueError, OSError):
        return None


def _grid(columns: Columns, source: str, options: ReadOptions) -> Grid:
    lengths = {len(cells) for _, cells in columns}
    if len(lengths) != 1 or not (length := lengths.pop()):
        raise DataError(f"{source} is empty, or its columns differ in length. Give a row for each year.")
    check_size(source, length, len(columns))
    names = [re.sub(r"^X(?=\d{4}$)", "", tidy(name)) for name, _ in columns]  # read.csv() puts an X before a year
    if sum(map(is_calendar_time, names)) > max(2, len(names) / 2):
        if not names[0] and not is_calendar_time(names[1]):  # the labels are in a column, so row names add nothing
            names, columns = names[1:], columns[1:]
        cells = [["" if cell != cell else cell for cell in list(column)] for _, column in columns]
        if is_calendar_time(names[0]):
            names, cells = ["", *names], [[f"V{at + 1}" for at in range(length)], *cells]
        rows = [Row(line, list(row)) for line, row in enumerate([names, *zip(*cells, strict=True)])]
        return from_block(find_block(rows, source, None, options.time), None, options)
    names = [tidy(name) for name, _ in columns]
    grid = make_grid(source, "row", names, [cells for _, cells in columns], np.arange(1, length + 1), None, options)
    return replace(grid, index=None if names[0] else 0)
