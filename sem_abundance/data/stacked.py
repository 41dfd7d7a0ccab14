"""A table of many stocks, split into a table for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sem_abundance.data.cells.grid import Grid
from sem_abundance.data.names import label_key
from sem_abundance.data.options import DEFAULTS, ReadOptions
from sem_abundance.data.picking import picks
from sem_abundance.data.reading import as_grid, finished, for_errors, laid_out
from sem_abundance.data.sources import Source, open_source
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, Error


class _Stack:
    """A source opened and parsed once, with the rows of each stock."""

    def __init__(self, source: Source, by: str, options: ReadOptions) -> None:
        self.opened, self.options = open_source(source, options), options
        grid = as_grid(self.opened.content)
        column = grid.position(by, "by")
        self.layout = laid_out(replace(grid, used=frozenset([column])), options)
        self.grid = self.layout.grid
        self.stocks = _stocks(self.grid, column)

    def table(self, stock: str) -> Table:
        if label_key(stock) not in self.stocks:
            raise DataError(f'{self.grid.source} has no rows for "{stock}". Add them.')
        return self.opened.stamp(self.layout.read(np.array(self.stocks[label_key(stock)][1])))


def read_stacked(source: Source, by: str, options: ReadOptions = DEFAULTS) -> Iterator[tuple[str, Table | Error]]:
    """Each stock that column `by` names, in order of first appearance, with its table or its own error.

    A fault of the whole file is raised by this call. Each table is made when the iterator reaches it.
    """
    stack = _Stack(source, by, options)
    errors = None if options.errors is None else _Stack(options.errors, by, for_errors(options))

    def read(stock: str) -> Table | Error:
        try:
            own_errors = None if errors is None else finished(errors.table(stock), errors.options, None)
            return finished(stack.table(stock), options, own_errors, picks(options.where, stack.grid.names))
        except Error as error:
            return error.with_traceback(None)

    return ((stock, read(stock)) for stock, _ in stack.stocks.values())


def _stocks(grid: Grid, column: int) -> dict[str, tuple[str, list[int]]]:
    """By a stock's name in lower case: the name as first spelt, and its rows."""
    stocks: dict[str, tuple[str, list[int]]] = {}
    for row, label in enumerate(grid.labels(column)):
        if not label:
            raise DataError(f"{grid.place(row, column)}: the row does not name its stock. Fill the cell in.")
        stocks.setdefault(label_key(label), (label, []))[1].append(row)
    return stocks
