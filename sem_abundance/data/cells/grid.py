"""Named columns of cells, their numbers parsed once, from which any rows can be taken."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.header import Block
from sem_abundance.data.cells.numbers import (
    Cell,
    decimal_mark,
    is_number,
    missing_codes,
    number,
    parse_column,
    quoted,
    shown,
)
from sem_abundance.data.cells.years import year_of
from sem_abundance.data.names import error_name, fold, purpose, tidy, time_rank, variance_name
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.errors import DataError, did_you_mean, listing

UNNAMED = re.compile(r"|Unnamed: \d+|\.\.\.\d+")  # as pandas and readr call a column with no name
_NUMBER_AND_MORE = re.compile(r"[<>~≈$€£(']? ?-?\d[\d.,]*(?: ?[^\W\d]{0,8}[*)]?| ?(?:±|\+/-|\().*)")


@dataclass(frozen=True)
class Grid:
    source: str
    unit: str  # what `lines` counts
    names: tuple[str, ...]
    unnamed: frozenset[int]
    lines: Array  # (n,)
    cells: Array  # (n, p) objects
    numbers: Array  # (n, p), NaN for gaps and text
    text: Array  # (n, p), True where a cell is neither a number nor a gap
    notes: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    used: frozenset[int] = frozenset()  # columns that chose the rows, and hold no series
    index: int | None = None  # the column that was a DataFrame's index

    def take(self, rows: Array) -> "Grid":
        return replace(
            self, lines=self.lines[rows], cells=self.cells[rows], numbers=self.numbers[rows], text=self.text[rows]
        )

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.source}, {self.unit} {self.lines[row]}"
        kind = "series" if self.unit == "column" else "column"
        return where if column is None else f'{where}, {kind} "{self.names[column]}"'

    def position(self, name: str, wanted_by: str) -> int:
        """The column that a setting names."""
        if name in self.names:
            return self.names.index(name)
        close = [at for at, known in enumerate(self.names) if fold(known) == fold(name)]
        if len(close) != 1:
            raise DataError(
                f'no column "{name}" in {self.source}, which `{wanted_by}` names. {did_you_mean(name, self.names)}'
                f"The columns are {listing(self.names)}."
            )
        return close[0]

    def labels(self, column: int) -> list[str]:
        cells = self.cells[:, column].tolist()
        tidied = {cell: tidy(shown(cell)) for cell in set(cells)}
        return [tidied[cell] for cell in cells]

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, rather than numbers with a fault among them."""
        words = self.cells[self.text[:, column], column].tolist()
        if not words:
            return False
        name = self.names[column]
        if purpose(name) not in ("", "value", "series") or time_rank(name) or column in self.unnamed:
            return True
        numbers = int(np.count_nonzero(~np.isnan(self.numbers[:, column])))
        spoilt = sum(len(word) < 40 and (is_number(word) or bool(_NUMBER_AND_MORE.fullmatch(word))) for word in words)
        if purpose(name) == "series" and not numbers:
            return True
        return numbers + spoilt < len(set(words)) - spoilt or not (numbers or 2 * spoilt > len(words))

    def fault(self, rows: Array, column: int) -> str:
        """The error for the first text among these rows of a column."""
        bad = rows[self.text[rows, column]]
        cell = self.cells[bad[0], column]
        more = (
            f" ({len(bad) - 1} more in the column {'is' if len(bad) == 2 else 'are'} also not numeric)"
            if len(bad) > 1
            else ""
        )
        if is_number(cell):
            mark = "point" if number(cell) is not None else "comma"
            return (
                f"{self.place(bad[0], column)}: {quoted(cell)} has a decimal {mark}, and the table is read with "
                f"the other mark. Correct the cell, or give {setting('decimal', mark)}."
            )
        code = f"give {setting('missing', cell)}" if len(cell) < 20 and cell.isprintable() else "leave it blank"
        remedy = f"Correct it or, if it marks a gap, {code}."
        return f"{self.place(bad[0], column)}: {quoted(cell)} is not a number{more}. {remedy}"

    def check_finite(self, columns: Sequence[int]) -> None:
        for row, at in np.argwhere(np.isinf(self.numbers[:, columns]))[:1]:
            cell = quoted(self.cells[row, columns[at]])
            raise DataError(f"{self.place(row, columns[at])}: {cell} is infinite. Correct it, or leave it blank.")

    def gaps(self, columns: Sequence[int]) -> dict[str, int]:
        """How many of these columns' gaps were typed in each way."""
        empty = np.isnan(self.numbers[:, columns]) & ~self.text[:, columns]
        return dict(Counter(shown(cell) or "blank" for cell in self.cells[:, columns][empty]))


def from_block(block: Block, separator: str | None, options: ReadOptions) -> Grid:
    columns = list(zip(*(row.cells for row in block.rows), strict=True))
    if not columns:
        raise DataError(f"{block.source} has no rows of numbers. Give a row of names, then a row for each year.")
    kept = [at for at, name in enumerate(block.names) if name or any(cell != "" for cell in columns[at])]
    lines = np.array([row.line for row in block.rows])
    grid = make_grid(
        block.source,
        block.unit,
        [block.names[at] for at in kept],
        [columns[at] for at in kept],
        lines,
        separator,
        options,
    )
    return replace(grid, notes=(*block.notes, *grid.notes), skipped=tuple(block.skipped))


def make_grid(
    source: str,
    unit: str,
    names: list[str],
    columns: Sequence[Sequence[Cell] | Array],
    lines: Array,
    separator: str | None,
    options: ReadOptions,
) -> Grid:
    """A column is a sequence of cells, or an array of floats."""
    unnamed = frozenset(at for at, name in enumerate(names) if UNNAMED.fullmatch(name))
    names = _distinct([f"column {at + 1}" if at in unnamed else name for at, name in enumerate(names)], source)
    typed = {at: cells for at, cells in enumerate(columns) if not isinstance(cells, np.ndarray)}
    voting = [at for at, cells in typed.items() if not _is_label_or_time(names[at], cells, options)]
    places = [f'{source}, column "{names[at]}"' for at in voting]
    decimal, notes = (
        (options.decimal, ()) if options.decimal else decimal_mark([typed[at] for at in voting], separator, places)
    )
    shape = (len(lines), len(names))
    cells, numbers, text = np.empty(shape, dtype=object), np.empty(shape), np.zeros(shape, dtype=bool)
    gaps = missing_codes(options)[0]
    for at, column in enumerate(columns):
        cells[:, at] = column
        if at in typed:
            numbers[:, at], text[:, at] = parse_column(typed[at], decimal, gaps)
        else:
            numbers[:, at] = column
            cells[np.isnan(numbers[:, at]), at] = ""
    return Grid(source, unit, tuple(names), unnamed, lines, cells, numbers, text, notes)


def _is_label_or_time(name: str, cells: Sequence[Cell], options: ReadOptions) -> bool:
    """Such columns say nothing of the decimal mark: 27.4 may be an area, and 1,985 a year."""
    if purpose(name) in ("stock", "group", "remark") or name in options.series:
        return True
    return (time_rank(name) == 3 or name == options.time) and any(map(year_of, cells[:3]))


def _distinct(names: list[str], source: str) -> list[str]:
    """Refuse a repeated name, except a time beside each index, and a bare "cv" or "se", which takes its name."""
    counts, owner, distinct = Counter(names), "", []
    for at, name in enumerate(names):
        if counts[name] > 1 and time_rank(name) and name in distinct and names[at - 1] != name:
            distinct.append(f"{name} ({at + 1})")
            continue
        error = error_name(name) or variance_name(name)
        bare = error is not None and not error[1]
        distinct.append(f"{owner}_{error[0]}" if error and bare and owner and counts[name] > 1 else name)
        owner = owner if bare else name
    check_distinct(distinct, source)
    return distinct


def check_distinct(names: Iterable[str], source: str) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise DataError(f'{source} has {count} columns named "{name}". Give each its own name, or remove one.')
