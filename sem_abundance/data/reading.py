"""From a path or a DataFrame to a table by year."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.numbers import number
from sem_abundance.data.cells.selecting import select
from sem_abundance.data.cells.years import stray_year
from sem_abundance.data.columns.added_errors import cvs_as_fractions, with_errors, with_variances
from sem_abundance.data.columns.codes import high_codes, without_codes
from sem_abundance.data.columns.cohorts import by_cohort
from sem_abundance.data.formats.frames import clean_table, is_frame, with_carried_roles
from sem_abundance.data.formats.layouts import Layout, find_layout
from sem_abundance.data.formats.wide import read_wide
from sem_abundance.data.options import DEFAULTS, ReadOptions
from sem_abundance.data.picking import picked, picks
from sem_abundance.data.sources import Source, open_source
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing
from sem_abundance.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


def read_data(
    path: PathLike,
    *,
    format: str | None = None,
    sheet: str | None = None,
    errors: PathLike | None = None,
    time: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    align: str = "year",
    decimal: str | None = None,
    encoding: str | None = None,
    series: str | Iterable[str] | None = None,
    value: str | None = None,
    where: str | Iterable[str] | Mapping[str, object] | None = None,
) -> "pd.DataFrame":
    """Read a file of indices into a table with a row for each year and a column for each series.

    Whatever had to be assumed or left out is given as one warning, and is kept in `table.attrs["notes"]`.

    Parameters
    ----------
    path : path
        A text file such as CSV, an Excel or OpenDocument workbook, an R file (.rds or .RData), or the input file of an
        assessment program.
    format : str, optional
        "wide" has a column for each series, and "long" has a row for each value. The others are "rct3", "lowestoft",
        "stock-synthesis", "asap" and "spict". By default it is detected.
    sheet : str, optional
        The worksheet of a workbook, or the table of an R file. It is needed only if several hold a table.
    errors : path, optional
        A second file, with the standard errors and the same header. They become the columns `<name>_se`.
    time : str, optional
        The column that holds the years. By default it is detected.
    missing : str, float or list, optional
        More codes that mark a gap, besides the usual ones such as a blank cell and NA.
    align : str
        "year", or "cohort" to move each series of one age to the row of its year class.
    decimal : str, optional
        The decimal mark: "point" or "comma". By default it is detected.
    encoding : str, optional
        The encoding of a text file, such as "cp1252". By default it is detected.
    series : str or list of str, optional
        In a long table, the columns that say which series a row belongs to.
    value : str, optional
        In a long table, the column that holds the values.
    where : str, list of str or dict, optional
        Keep only the rows that match, as in "stock=cod". "age=2" or "series=NAME" keeps only those series.

    Returns
    -------
    DataFrame
        The years are its index. Each series is a column of numbers, with NaN for a gap.

    Raises
    ------
    DataError
        If the file cannot be read. The message names the place and the remedy.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> sa.read_data("terra-nova/terra_nova.csv").loc[1973:1974]
          lower  upper  catch  gambo
    year
    1973  754.0  562.0  335.0  287.0
    1974    NaN  283.0  248.0  257.0
    """
    settings = {name: given for name, given in locals().items() if name != "path"}
    table = read_table(path, ReadOptions.from_settings(settings))
    table.check_readable()
    frame = table.frame[list(table.listed)].copy()
    if table.unlisted:  # such a column may have brought years of its own
        frame = frame[frame.notna().any(axis="columns") | table.frame.isna().all(axis="columns")]
    frame = _with_notes(frame, table)
    if frame.attrs["notes"]:
        warnings.warn("\n".join(frame.attrs["notes"]), UserWarning, stacklevel=2)
    return frame


def read_table(source: Source, options: ReadOptions = DEFAULTS) -> Table:
    """Read a file or a DataFrame, which is never changed. A Table is returned as it is."""
    if isinstance(source, Table):
        return source
    errors = None if options.errors is None else _read(options.errors, for_errors(options), None, picking=False)
    return _read(source, options, errors, picking=True)


def _read(source: Source, options: ReadOptions, errors: Table | None, picking: bool) -> Table:
    plain = not (
        options.format or options.series or options.value or options.where or options.sheet or options.encoding
    )
    if plain and is_frame(source) and (table := clean_table(source, options.time)):
        return finished(with_carried_roles(table, source), options, errors)
    # What `where` keeps of the first rows may be too little to show the layout.
    opened = open_source(source, options, None if options.where else lambda start: laid_out(start, options).read())
    with opened.explaining():
        if isinstance(opened.content, Table):
            table, wanted = opened.content, picks(options.where)
        else:
            table, wanted = laid_out(opened.content, options).read(), picks(options.where, opened.content.names)
        table = with_carried_roles(table, source) if is_frame(source) else table
        return finished(opened.stamp(table), options, errors, wanted if picking else ())


def read_columns(source: Source, options: ReadOptions = DEFAULTS) -> "pd.DataFrame":
    """A table that is not by year, as float columns in the source's order, with notes in `frame.attrs["notes"]`.

    A plus group, typed as "10+" in the last row, is read as 10. Such a table has no gaps to mark, so −1 stays −1.
    """
    opened = open_source(source, options)
    grid = select(as_grid(opened.content), options.where)
    numbers, text = grid.numbers.copy(), grid.text.copy()
    for at in np.flatnonzero(text[-1]):
        if grid.cells[-1, at].endswith("+") and (age := number(grid.cells[-1, at][:-1].strip())) is not None:
            numbers[-1, at], text[-1, at] = age, False
    table = read_wide(replace(grid, numbers=numbers, text=text), np.arange(1, len(numbers) + 1), None)
    table.check_readable()
    table = opened.stamp(table)
    return _with_notes(table.frame.reset_index(drop=True), table)


def as_grid(content: Grid | Table) -> Grid:
    if isinstance(content, Table):
        raise DataError(f"{content.name} is in the {content.format} format. Here a table with named columns is needed.")
    return content


def laid_out(grid: Grid, options: ReadOptions) -> Layout:
    """The layout of the rows that `where` keeps."""
    of_series = picks(options.where, grid.names)
    return find_layout(select(grid, [one for one in options.where if one not in of_series]), options)


def for_errors(options: ReadOptions) -> ReadOptions:
    """A file of errors is laid out like the data, but is a file of its own."""
    format = "wide" if options.format == "wide" else None
    return replace(options, errors=None, sheet=None, value=None, align="year", format=format)


def finished(table: Table, options: ReadOptions, errors: Table | None, wanted: tuple[str, ...] = ()) -> Table:
    """The steps that follow every reader. `wanted` are the conditions that pick series."""
    if not table.columns:
        table.check_readable()
        reason = next(iter(table.unreadable.values()), "Give a column for each series beside the years.")
        raise DataError(f"{table.name} has no column of numbers besides the time. {reason}")
    table = without_codes(table, options)
    table = table.noting(*stray_year(table.years), *high_codes(table))
    if errors is not None:
        table = with_errors(table, errors)
    table = cvs_as_fractions(picked(with_variances(table), wanted))
    if not table.listed or np.isnan(table.values).all():
        table.check_readable()
        raise DataError(f"{table.name} has no values: every cell is a gap. Check the file, and the setting `missing`.")
    return by_cohort(table) if options.align == "cohort" else table


def _with_notes(frame: "pd.DataFrame", table: Table) -> "pd.DataFrame":
    text = [f"{table.name}: columns of text were left out: {listing(table.unreadable)}."] if table.unreadable else []
    frame.attrs["notes"] = (*table.notes, *text)
    if others := {name: what for name, what in table.stated_others.items() if name in frame}:
        frame.attrs["not_indices"] = others
    return frame
