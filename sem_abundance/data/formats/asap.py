"""The indices of an ASAP 3 input file. It is a stream of numbers, in which the counts at the top place all the rest."""

import math
import re
from itertools import islice

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.cells.years import is_calendar_year
from sem_abundance.data.formats.records import Record, assemble, records
from sem_abundance.data.limits import MAX_COLUMNS, MAX_YEARS
from sem_abundance.data.names import tidy
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing

_TITLE = re.compile(r"^\s*#\s*ASAP VERSION\s*(\d)", re.I | re.M)
_OFF = "an index that the file switches off"


class _Stream:
    """The file's fields in order, each as a record of its own so that it knows its line."""

    def __init__(self, lines: list[Record], source: str, options: ReadOptions) -> None:
        self._fields = (line._replace(fields=[field]) for line in lines for field in line.fields)
        self._source, self._options = source, options

    def take(self, count: int, what: str) -> list[Record]:
        fields = list(islice(self._fields, count))
        if len(fields) < count:
            raise DataError(
                f"{self._source} is not a whole ASAP 3 input file: it ends before {what}. Give the whole file, and "
                "check the counts at its top."
            )
        return fields

    def wholes(self, count: int, what: str, least: int, most: int) -> list[int]:
        found = []
        for field in self.take(count, what):
            whole = field.wholes(1)
            if whole is None or not least <= whole[0] <= most:
                raise DataError(
                    f'{field.place}: "{field.fields[0][:40]}" is not a value that ASAP 3 allows for {what}. Correct '
                    "it, or look above it for an extra or a missing number."
                )
            found += whole
        return found

    def number(self, what: str) -> float:
        return self.take(1, what)[0].numbers(slice(1), self._options)[0]


def is_asap(text: str, lines: list[Record]) -> bool:
    """By its title or by its opening: years, first year, ages, fleets, blocks and indices, then mortality at age."""
    if _TITLE.search(text) and lines and lines[0].is_numeric():
        return True
    counts = [whole[0] for line in lines[:6] if len(line.fields) == 1 and (whole := line.wholes(1))]
    if len(counts) < 6 or len(lines) < 7:
        return False
    return 0 < counts[0] < 500 and is_calendar_year(counts[1]) and len(lines[6].fields) == counts[2] > 1


def read_asap(text: list[str], source: str, options: ReadOptions) -> Table:
    if (title := _TITLE.search("\n".join(text[:20]))) and title[1] != "3":
        raise DataError(f"{source} is an input file of ASAP {title[1]}. Open it in ASAP 3, and save it again.")
    stream = _Stream(records(text, source, options), source, options)
    length, first = stream.wholes(2, "the number of years and the first year", 1, MAX_YEARS)
    ages, fleets, blocks, count = stream.wholes(4, "the counts at the top of the file", 0, MAX_COLUMNS)
    _pass_the_fishery(stream, length, ages, fleets, blocks)
    stream.take(6 * count, "the settings of the indices")  # two units, weights, month, link to a fleet, selectivity
    youngest, oldest = (stream.wholes(count, "the ages of an index", -1, max(ages, 999)) for _ in range(2))
    stream.take(count, "the settings of the indices")  # whether to fit proportions at age
    used = stream.wholes(count, "the switch of an index", 0, 1)
    stream.take(count * 4 * (ages + 6), "the selectivity of the indices")
    names, notes = _names(text, fleets, count, source)
    series: dict[str, dict[int, float]] = {}
    kinds, places, gaps = {}, {}, 0
    for name, on in zip(names, used, strict=True):
        series[name], series[f"{name}_cv"] = {}, {}
        kinds.update({name: "index" if on else _OFF, f"{name}_cv": "cv"})
        for year in range(first, first + length):
            stream.wholes(1, f"the year {year} of {name}", year, year)
            value, cv = (stream.number(f"the last row of {name}") for _ in range(2))
            rest = stream.take(ages + 1, f"the last row of {name}")  # numbers at age, and their sample size
            series[name][year], series[f"{name}_cv"][year] = (value, cv) if value > 0 else (math.nan, math.nan)
            places[year], gaps = rest[0].place, gaps + (on and not value > 0)
    if off := [name for name, on in zip(names, used, strict=True) if not on]:
        notes.append(
            f"{source} switches off {listing(off)}, which is therefore left out. To use such an index, name it in a "
            f"spec, or give {setting('where', f'series={off[0]}')}."
        )
    spans = {name: (low, high) for name, low, high, on in zip(names, youngest, oldest, used, strict=True) if on}
    if len(set(spans.values())) > 1 and (single := [name for name, (low, high) in spans.items() if low == high]):
        notes.append(
            f"{source}: only one age is counted by {listing(single)}, and the indices do not all cover the same ages. "
            f"To keep only some, give {setting('where', 'series=NAME')} for each."
        )
    return assemble(
        series,
        places,
        source,
        format="asap",
        notes=tuple(notes),
        kinds=kinds,
        gaps={"zero or negative": gaps} if gaps else {},
        unlisted=frozenset(name + ending for name in off for ending in ("", "_cv")),
    )


def _pass_the_fishery(stream: _Stream, years: int, ages: int, fleets: int, blocks: int) -> None:
    stream.take(2 * years * ages + 2, "the weights")  # mortality, fecundity option, spawning time, maturity
    (matrices,) = stream.wholes(1, "the number of weight matrices", 1, MAX_COLUMNS)
    stream.take(matrices * years * ages + 2 * fleets + 4, "the selectivity of the fleets")  # weights, and pointers
    stream.take(fleets * years + blocks + blocks * 4 * (ages + 6), "the catches")  # selectivity by block
    stream.take(3 * fleets + 4, "the catches")  # first and last ages, options for reports, release mortality
    stream.take(fleets * years * (3 * ages + 2), "the indices")  # catches and discards with totals; shares released


def _names(text: list[str], fleets: int, count: int, source: str) -> tuple[list[str], list[str]]:
    """The names are comments at the foot, those of the fleets first."""
    given = [tidy(line.strip()[2:].strip("\t,;")) for line in text if line.lstrip().startswith("#$")]
    names = given[fleets:]
    if len(names) == count and all(names) and len(set(names)) == count:
        check_distinct(["year", *names, *(f"{name}_cv" for name in names)], source)
        return names, []
    names = [f"index{number + 1}" for number in range(count)]
    return names, [f"{source} does not give each index a name of its own, so they are called {listing(names)}."]
