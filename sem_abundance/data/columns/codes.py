"""Numbers such as -99 that stand for a gap."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.numbers import missing_codes
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.table import Table
from sem_abundance.errors import counted, listing, year_ranges

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999])
NEGATIVE_CODES = (-1, -9, -9.9, -9.99, -11, *(-_NINES).tolist())


def without_codes(table: Table, options: ReadOptions) -> Table:
    """Turn the user's codes, and the customary negative ones, into gaps."""
    if not options.missing and not (table.values < 0).any():
        return table
    coded = np.isin(table.values, missing_codes(options)[1]) if options.missing else np.zeros(table.values.shape, bool)
    suspect = np.isin(table.values, NEGATIVE_CODES) & ~coded
    if not coded.any() and not suspect.any():
        return table
    notes, found = [], []
    for at in np.flatnonzero(suspect.any(axis=0)):
        column = np.where(coded[:, at], np.nan, table.values[:, at])
        gaps, doubtful = _codes_among(column, suspect[:, at])
        coded[:, at] |= gaps
        if gaps.any():
            found.append(f"{_codes(column[gaps])} in {table.columns[at]} ({counted(gaps.sum(), 'year')})")
        if doubtful.any():
            notes.append(_kept(table, int(at), doubtful))
    if found:
        notes.insert(0, f"{table.name}: negative codes were read as gaps: {listing(found)}.")
    gaps_typed = Counter(table.gaps) + Counter(f"{code:.10g}" for code in table.values[coded])
    return replace(table, values=np.where(coded, np.nan, table.values), gaps=dict(gaps_typed)).noting(*notes)


def high_codes(table: Table) -> list[str]:
    """A note on each series in which a row of nines, such as 9999, stands far above the other values."""
    nines = _NINES.take(np.searchsorted(_NINES, table.values), mode="clip") == table.values
    notes = []
    for at in np.flatnonzero(nines.any(axis=0)):
        column = table.values[:, at]
        rest = np.abs(column[~nines[:, at] & ~np.isnan(column)])
        if len(rest) and (doubtful := nines[:, at] & (column / 3 > rest.max())).any():
            notes.append(_kept(table, int(at), doubtful))
    return notes


def _kept(table: Table, column: int, rows: Array) -> str:
    values = table.values[rows, column]
    return (
        f"{table.name}: {_codes(values)} in {table.columns[column]} was kept as a value "
        f"({year_ranges(table.years[rows])}). If it marks a gap, give {setting('missing', f'{values[0]:.10g}')}."
    )


def _codes_among(column: Array, suspect: Array) -> tuple[Array, Array]:
    """Which of the suspect values are gaps, and which are kept although they might be."""
    rest = column[~suspect & ~np.isnan(column)]
    if len(rest) and set(rest.tolist()) <= {0, 1} and (rest == 1).any():  # a covariate coded −1, 0, 1
        return suspect & (column != -1), column == -1
    if not (rest < 0).any():
        return suspect, np.zeros_like(suspect)
    size = np.abs(rest).max()
    gaps = suspect & (column <= -99) & (-column / 10 > size)
    return gaps, suspect & ~gaps & (column < -1) & (-column / 2 > size)


def _codes(values: Array) -> str:
    return listing(f"{code:.10g}" for code in sorted(set(values.tolist()), reverse=True))
