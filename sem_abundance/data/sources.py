"""Open a file or a DataFrame, recognise its format, and hand it to that format's reader."""

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sem_abundance.data.cells.delimited import Row, split
from sem_abundance.data.cells.grid import Grid, from_block
from sem_abundance.data.cells.header import find_block
from sem_abundance.data.cells.text import decode, read_bytes
from sem_abundance.data.cells.time_column import find_time
from sem_abundance.data.formats import lowestoft, rct3, stock_synthesis
from sem_abundance.data.formats.frames import frame_grid, is_frame
from sem_abundance.data.formats.records import records
from sem_abundance.data.formats.workbook import is_workbook, read_sheets
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.picking import picks
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing
from sem_abundance.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "PathLike | pd.DataFrame | Table"
_READERS = {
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


def open_source(source: Source, options: ReadOptions) -> Opened:
    if is_frame(source):
        _refuse_text_format(options, "a DataFrame")
        return Opened(frame_grid(source, options), _unused(options, "a DataFrame", "sheet", "encoding"))
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"the data are of type {type(source).__name__}. Give the path of a file, or a pandas DataFrame."
        )
    content, path = read_bytes(source), Path(source)
    found, notes = (_workbook if is_workbook(content) else _text)(content, path.name, options)
    return Opened(found, notes, (path,), hashlib.sha256(content).hexdigest())


def _text(content: bytes, name: str, options: ReadOptions) -> tuple[Grid | Table, tuple[str, ...]]:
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
        return _READERS[format](records(text.split("\n"), name, options), name, options), notes
    rows, separator = split(text, name)
    return _grid(rows, name, separator, options), notes


def _recognise(text: str, name: str, options: ReadOptions) -> str | None:
    start = text[:20_000]
    lines = records(start.split("\n")[:120], name, options)
    if stock_synthesis.is_stock_synthesis(start, lines):
        return "stock-synthesis"
    return "lowestoft" if lowestoft.is_lowestoft(lines) else "rct3" if rct3.is_rct3(lines) else None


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
    note = f'{name}: sheet "{tables[0]}" was read, since no other holds a table by year.'
    return _grid(sheets[tables[0]], name, None, options), (*notes, note)


def _is_table(rows: list[Row], options: ReadOptions) -> bool:
    try:
        return find_time(_grid(rows, "", None, options), options.time)[0] is not None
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
