"""What the readers of the assessment programs' own formats share: lines of fields, and series by year."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sem_abundance.data.cells.numbers import is_gap, missing_codes, number, quoted
from sem_abundance.data.cells.years import check_span
from sem_abundance.data.limits import check_size
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError

OTHER_NAME = "another name for a series, or for a part of it"
_FIELD = {"point": re.compile(r"[^\s,;]+"), "comma": re.compile(r"[^\s;]+")}


class Record(NamedTuple):
    """A line that is not blank."""

    source: str
    line: int
    text: str
    fields: list[str]
    decimal: str

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    def wholes(self, count: int) -> list[int] | None:
        """The first `count` fields, if they are whole numbers."""
        values = [number(field, self.decimal) for field in self.fields[:count]]
        wholes = [int(value) for value in values if value is not None and abs(value) < 1e9 and value == int(value)]
        return wholes if len(wholes) == count else None

    def is_numeric(self) -> bool:
        """Whether the line starts with a number and is mostly numbers."""
        found = [number(field, self.decimal) is not None or is_gap(field) for field in self.fields]
        return found[0] and 2 * sum(found) > len(found)

    def numbers(self, fields: slice, options: ReadOptions) -> list[float]:
        """Those fields as numbers, NaN for a gap."""
        words, codes = missing_codes(options)
        values = []
        for field in self.fields[fields]:
            value = math.nan if field.casefold() in words else number(field, self.decimal)
            if value is None or math.isinf(value):
                raise DataError(f"{self.place}: {quoted(field)} is not a number. Correct it, or type NA for a gap.")
            values.append(math.nan if value in codes else value)
        return values


def records(lines: list[str], source: str, options: ReadOptions) -> list[Record]:
    """Tabs, spaces and commas all part fields, and `#` starts a comment."""
    check_size(source, len(lines), 1)
    decimal = options.decimal or "point"
    found = []
    for line, text in enumerate(lines, 1):
        text = re.split(r"(?:^|(?<=[\s\d]))#(?!N/A)", text, maxsplit=1)[0] if "#" in text else text
        if fields := _FIELD[decimal].findall(text):
            found.append(Record(source, line, text.strip(" \t,;"), fields, decimal))
    return found


def assemble(series: Mapping[str, Mapping[int, float]], places: Mapping[int, str], source: str, **facts: Any) -> Table:
    """A table from each series' values by year. `places` says where each year is; `facts` are Table's fields."""
    if not places or not series:
        raise DataError(f"{source} holds no index values. Check that it is the right file.")
    years = np.array(sorted(places), dtype=np.int64)
    check_span(years, lambda row: places[int(years[row])])
    check_size(source, len(years), len(series))
    values = np.full((len(years), len(series)), np.nan)
    for at, by_year in enumerate(series.values()):
        values[np.searchsorted(years, list(by_year)), at] = list(by_year.values())
    return Table(years, values, tuple(series), name=source, **facts)
