"""Choose how a grid is laid out, and read it so."""

from dataclasses import dataclass, replace

from sem_abundance._types import Array
from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.cells.time_column import find_time, row_years
from sem_abundance.data.formats.long import read_grid
from sem_abundance.data.formats.own_times import OwnTimes, find_own_times, overruled, read_own_times
from sem_abundance.data.formats.spict import is_spict, read_spict
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import SpecError


@dataclass(frozen=True)
class Layout:
    """A grid, and where its times are. That is settled once, however many stocks are then read from it."""

    grid: Grid
    options: ReadOptions
    time: int | None = None
    own_times: OwnTimes | None = None
    spict: bool = False

    def read(self, rows: Array | None = None) -> Table:
        grid = self.grid if rows is None else self.grid.take(rows)
        if self.spict:
            return read_spict(grid)
        if self.own_times:
            return read_own_times(grid, self.own_times)
        return read_grid(*row_years(grid, self.time), self.time, self.options)


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    if options.format in ("wide", "spict") and (options.series or options.value):
        raise SpecError(
            f"`series` and `value` describe a long table, and `format` is {options.format}. Leave out one or the other."
        )
    as_long = options.format == "long" or options.series or options.value
    if options.format == "spict" or (not as_long and not options.format and is_spict(grid)):
        unused = ("The setting `time` does not apply to the spict format, and was not used.",) if options.time else ()
        return Layout(replace(grid, notes=grid.notes + unused), options, spict=True)
    own = None if as_long else find_own_times(grid)
    if own and options.time is None:
        return Layout(grid, options, own_times=own)
    time, notes = find_time(grid, options.time)
    if own and time is not None:
        notes += overruled(grid, own, time)
    return Layout(replace(grid, notes=grid.notes + notes), options, time)
