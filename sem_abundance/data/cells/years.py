"""Cells as years: plain or decimal, as dates, or as seasons."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.numbers import Cell, is_number, number
from sem_abundance.data.limits import MAX_YEARS, Incurable
from sem_abundance.errors import DataError

EARLIEST, LATEST = 1600, 2200  # what passes for a calendar year in a column whose name does not say
_CLOCK = r"(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_SEASON = re.compile(r"(\d{4}) ?[/\-–_] ?(\d{4}|\d\d?)")
_GROUPED = re.compile(r"([12])[,. '](\d{3})(?:[.,]0+)?")
_DATES = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(\d{{4}})[-/.]\d\d?[-/.]\d\d?{_CLOCK}",
        r"(\d{4})[-/](?:0[1-9]|1[0-2])",
        rf"(?:\d\d?[-/.] ?\d\d?[-/.] ?|\d\d?[-/])(\d{{4}}){_CLOCK}",
        rf"(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?(\d{{4}}){_CLOCK}",
        r"((?:18|19|20)\d\d)(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])",
    )
]


@lru_cache(maxsize=16384)
def year_of(cell: Cell) -> tuple[int, str] | None:
    """A cell's year and how it was typed ("year", "date" or "season"), or None."""
    if isinstance(cell, str):
        if len(cell) > 40:
            return None
        text = cell.rstrip("*†‡ ")
        if found := _GROUPED.fullmatch(unicodedata.normalize("NFKC", text)):
            return int(found[1] + found[2]), "year"
        if (found := _SEASON.fullmatch(text)) and str(int(found[1]) + 1).endswith(found[2]):
            return int(found[1]), "season"
        for pattern in _DATES:
            if found := pattern.fullmatch(text):
                return int(found[1]), "date"
        value = number(text)
        value = number(text, "comma") if value is None else value
    elif 1e7 < cell < 1e8:
        return year_of(f"{cell:.10g}")
    else:
        value = cell
    return (int(value), "year") if value is not None and abs(value) < 1e15 and value == int(value) else None


def time_of(cell: Cell) -> tuple[int, str] | None:
    """As `year_of`, for a cell that is known to hold a time: 2000.75 is then a "decimal" year, and not a count."""
    if (found := year_of(cell)) is not None:
        return found
    value = number(cell)
    value = number(cell, "comma") if value is None else value
    # Arithmetic in a spreadsheet can leave 1999.9999999 for 2000.
    return (int(value + 1e-6), "decimal") if value is not None and EARLIEST <= value < LATEST else None


def is_calendar_time(cell: Cell) -> bool:
    found = time_of(cell)
    return found is not None and EARLIEST <= found[0] <= LATEST


def is_calendar_year(cell: Cell) -> bool:
    found = year_of(cell)
    return found is not None and EARLIEST <= found[0] <= LATEST


def is_datum(cell: Cell) -> bool:
    """Whether a cell is a number, a date or a season, as opposed to a word or a gap."""
    return cell != "" and (is_number(cell) or year_of(cell) is not None)


def check_span(years: Array, place: Callable[[int], str]) -> None:
    """Refuse years too far apart to be meant. `place` says where the year at a position was typed."""
    first, last = int(years.min()), int(years.max())
    if last - first < 60 and -10_000 < first <= last < 10_000:
        return
    odd = int(np.abs(years - np.median(years)).argmax())
    if last - first >= MAX_YEARS:
        raise Incurable(
            f"{place(odd)}: with the year {years[odd]} the table runs from {first} to {last}, and the limit is "
            f"{MAX_YEARS:,} years. Correct the year."
        )
    if max(-first, last) >= 10_000:
        raise DataError(f"{place(odd)}: {years[odd]} is too large for a year. Give years such as 1985, or dates.")
    leap = int(np.diff(np.sort(years)).max())
    if first >= 0 and last <= 99 and leap > 50:
        raise DataError(f"{place(odd)}: the years have two digits and seem to cross a century. Write all four digits.")
    if leap > 500 and leap > 2 * (last - first - leap):
        raise DataError(f"{place(odd)}: the year {years[odd]} is {leap:,} years from the others. Correct it.")


def stray_year(years: Array) -> tuple[str, ...]:
    """A note on a first or last year that stands far from the rest of these rising years."""
    if len(years) > 4:
        for year, leap in ((years[0], years[1] - years[0]), (years[-1], years[-1] - years[-2])):
            if leap > 40 and leap > years[-2] - years[1]:
                return (f"The year {year} is {leap} years from the nearest other year. Check that it is not mistyped.",)
    return ()
