"""Open a file or a DataFrame, recognise its format, and hand it to that format's reader."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sem_abundance.data.cells.delimited import Row, split
from sem_abundance.data.cells.grid import Grid, from_block
from sem_abundance.data.cells.header import find_block
from sem_abundance.data.cells.text import decode, read_bytes
from sem_abundance.data.formats import asap, lowestoft, rct3, stock_synthesis
from sem_abundance.data.formats.frames import frame_grid, is_frame
from sem_abundance.data.formats.layouts import find_layout
from sem_abundance.data.formats.r_files import is_r_file
from sem_abundance.data.formats.r_tables import read_r_table
from sem_abundance.data.formats.records import records
from sem_abundance.data.formats.workbook import is_workbook, read_sheets
from sem_abundance.data.limits import MAX_YEARS, Incurable
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.picking import picks
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing
from sem_abundance.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "PathLike | pd.DataFrame | Table"
Trial = Callable[[Grid], object]
_TRIAL_LINES = 4 * MAX_YEARS  # so many that years must repeat, and any column of labels shows as one
_READERS = {
    "asap": asap.read_asap,
    "rct3": rct3.read_rct3,
    "lowestoft": lowestoft.read_lowestoft,
    "stock-synthesis": stock_synthesis.read_stock_synthesis,
}


@dataclass(frozen=True)
class Opened:
    """A grid still to be laid out, or the table of a format that fixes its own layout."""

    content: Grid | Table
    notes: tuple[str, ...] = ()
    paths: tuple[Path, ...] = ()
    checksum: str = ""

    def stamp(self, table: Table) -> Table:
        return replace(table, notes=self.notes + table.notes, paths=self.paths, checksum=self.checksum)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add the notes to an error, since what they tell of, such as formulas read as blank, may be its cause."""
        try:
            yield
        except DataError as error:
            raise DataError("\n".join([str(error), *self.notes])) from None


def open_source(source: Source, options: ReadOptions, trial: Trial | None = None) -> Opened:
    """`trial` is given the first rows of a long text, so that it can refuse them before the rest is parsed."""
    if is_frame(source):
        _refuse_text_format(options, "a DataFrame")
        return Opened(frame_grid(source, options), _unused(options, "a DataFrame", "sheet", "encoding"))
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"the data are of type {type(source).__name__}. Give the path of a file, or a pandas DataFrame."
        )
    content, path = read_bytes(source), Path(source)
    found: Grid | Table
    if is_workbook(content):
        found, notes = _workbook(content, path.name, options)
    elif is_r_file(content):
        _refuse_text_format(options, "an R file")
        found, notes = read_r_table(content, path.name, options)
        notes += _unused(options, "an R file", "encoding")
    else:
        found, notes = _text(content, path.name, options, trial)
    return Opened(found, notes, (path,), hashlib.sha256(content).hexdigest())


def _text(content: bytes, name: str, options: ReadOptions, trial: Trial | None) -> tuple[Grid | Table, tuple[str, ...]]:
    text, notes = decode(content, name, options.encoding)
    if text.lstrip().startswith(("<?xml", "<html", "<!DOCTYPE", "<table", "{", "[{", "%PDF")):
        raise DataError(f"{name} is a web page, JSON or another document, not a table. Save the table as CSV or .xlsx.")
    if text.lstrip().startswith("Analysis by RCT3"):
        raise DataError(f"{name} is the output of an RCT3 run, and holds no indices. Give the input file of that run.")
    notes += _unused(options, "a text file", "sheet")
    format = options.format or _recognise(text, name, options)
    if format in _READERS:
        of_rows = tuple(condition for condition in options.where if not picks([condition]))
        notes += _unused(replace(options, where=of_rows), f"the {format} format", "time", "series", "value", "where")
        return _READERS[format](text.split("\n"), name, options), notes
    if trial:
        _try_the_start(text, name, options, trial)
    rows, separator = split(text, name)
    return _grid(rows, name, separator, options), notes


def _try_the_start(text: str, name: str, options: ReadOptions, trial: Trial) -> None:
    """Longer and longer starts, which together add little to the time of a file that passes."""
    total, count = text.count("\n"), _TRIAL_LINES
    while count <= total / (2 if count == _TRIAL_LINES else 6):
        try:
            rows, separator = split("\n".join(text.split("\n", count)[:-1]), name)
            trial(_grid(rows, name, separator, options))
        except Incurable as error:
            raise DataError(f"{error} Only the first {count:,} lines were read.") from None
        except DataError:  # later rows may settle it, as they may a decimal mark
            pass
        count *= 4


def _recognise(text: str, name: str, options: ReadOptions) -> str | None:
    start = text[:20_000]
    opening = start.split("\n")[:120]
    lines = records(opening, name, options)
    if asap.is_asap(start, lines):
        return "asap"
    if stock_synthesis.is_stock_synthesis(start, lines):
        return "stock-synthesis"
    if lowestoft.is_lowestoft(lowestoft.lowestoft_records(opening, name, options)):
        return "lowestoft"
    return "rct3" if rct3.is_rct3(lines) else None


def _grid(rows: list[Row], name: str, separator: str | None, options: ReadOptions) -> Grid:
    return from_block(find_block(rows, name, separator, options.time), separator, options)


def _workbook(content: bytes, name: str, options: ReadOptions) -> tuple[Grid, tuple[str, ...]]:
    """The sheet that was asked for, or the only one that holds a table."""
    _refuse_text_format(options, "a workbook")
    sheets, notes = read_sheets(content, name, options.sheet)
    notes += _unused(options, "a workbook", "encoding")
    if len(sheets) < 2:
        title, rows = next(iter(sheets.items()), ("", []))
        return _grid(rows, f'{name}, sheet "{title}"' if options.sheet else name, None, options), notes
    # A sheet counts by what it holds, not by whether it can be read: a typo must not hand the choice to another.
    tables = [title for title, rows in sheets.items() if _is_table(rows, options)]
    if len(tables) != 1:
        raise DataError(
            f"{name} has {'several sheets with tables' if tables else 'several sheets, none with a table by year'}: "
            f"{listing(tables or sheets)}. Say which to read, as in {setting('sheet', (tables or list(sheets))[0])}."
        )
    note = f'{name}: sheet "{tables[0]}" was read, because no other sheet holds a table by year.'
    return _grid(sheets[tables[0]], name, None, options), (*notes, note)


def _is_table(rows: list[Row], options: ReadOptions) -> bool:
    try:
        layout = find_layout(_grid(rows, "", None, options), replace(options, format=None))
        return layout.time is not None or bool(layout.own_times or layout.spict)
    except DataError:
        return sum(any(isinstance(cell, float) for cell in row.cells) for row in rows) > 1


def _refuse_text_format(options: ReadOptions, what: str) -> None:
    if options.format in _READERS:
        raise DataError(
            f"the {options.format} format is a kind of text file, and the data are {what}. Leave `format` out."
        )


def _unused(options: ReadOptions, what: str, *names: str) -> tuple[str, ...]:
    return tuple(
        f"The setting `{name}` does not apply to {what}, and was not used." for name in names if getattr(options, name)
    )
