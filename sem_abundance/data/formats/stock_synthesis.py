"""The index block of a Stock Synthesis data file (3.30 or 3.24), or its rows alone."""

import re
from collections import Counter
from itertools import takewhile

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.formats.records import Record, assemble
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, counted, listing

END = -9999
_WHOLE_FILE = re.compile(r"#V3\.\d|#_?(?:StartYr|styr|Nfleets?)\b|#_?CPUE_and_survey", re.I)
_ROWS_ALONE = re.compile(
    r"^[ \t]*#_?(?:yr|year)[ \t]+(?:month|seas)[ \t]+(?:fleet|index)[ \t]+obs[ \t]+(?:std)?err", re.I | re.M
)
_NOT_ABUNDANCE = {2: "effort or fishing mortality", 35: "deviations of a parameter", 36: "recruitment deviations"}


def is_stock_synthesis(text: str, lines: list[Record]) -> bool:
    """By its comments or, where they were stripped, by its opening: two years on lines of their own, then fleets."""
    if (_WHOLE_FILE.search(text) or _ROWS_ALONE.search(text)) and lines and lines[0].is_numeric():
        return True
    return all(len(line.fields) == 1 and line.wholes(1) for line in lines[:3]) and any(map(_is_fleet, lines[:20]))


def read_stock_synthesis(lines: list[Record], source: str, options: ReadOptions) -> Table:
    fleets, rows, names = _index_block(lines, source)
    notes = [] if fleets else [f"{source} holds index rows alone, so their errors were taken to be on the log scale."]
    kept, dropped = [], Counter[str]()
    for row in rows:
        keys = row._replace(fields=row.fields[0:3:2]).wholes(2)
        if keys is None or len(row.fields) != 5:
            raise DataError(f"{row.place}: expected year, month, fleet, observation and error. Correct the row.")
        year, fleet = keys
        if fleets and abs(fleet) not in fleets:
            raise DataError(f"{row.place}: there is no fleet {fleet}; the file has {len(fleets)}. Correct the row.")
        name = names.get(abs(fleet), f"fleet{abs(fleet)}")
        if year < 0 or fleet < 0:
            dropped[name] += 1
        else:
            kept.append((fleet, name, year, row))
    seasonal = {
        fleet for (fleet, _), count in Counter((fleet, year) for fleet, _, year, _ in kept).items() if count > 1
    }
    series: dict[str, dict[int, float]] = {}
    kinds = {}
    for fleet, name, year, row in sorted(kept, key=lambda item: item[0]):
        month, _, value, error = row.numbers(slice(1, 5), options)
        units, error_type = fleets.get(fleet, (1, 0))
        if units in _NOT_ABUNDANCE:
            notes.append(f"{source}: the units of {name} mark it as {_NOT_ABUNDANCE[units]}, not abundance.")
        if month < 0:
            notes.append(f"{source}: {name} has super-periods (negative months), whose rows were read as single years.")
        if fleet in seasonal:
            notes.append(f"{source}: {name} has several rows in a year, so each month is a series.")
            name = f"{name}_month{abs(month):g}"
        kind = "se" if error_type == -1 else "log_se"
        if year in series.setdefault(name, {}):
            raise DataError(f"{row.place}: the year {year} is repeated for this fleet and month. Remove one row.")
        series[name][year], series.setdefault(f"{name}_{kind}", {})[year] = value, error
        kinds.update({name: "index", f"{name}_{kind}": kind})
    if dropped:
        counts = listing(f"{count} of {name}" for name, count in dropped.items())
        notes.append(f"{source}: rows with a negative year or fleet are switched off, and were left out: {counts}.")
    places = {year: row for _, _, year, row in kept}
    return assemble(series, places, source, format="stock-synthesis", notes=tuple(dict.fromkeys(notes)), kinds=kinds)


def _is_fleet(line: Record) -> bool:
    """`type timing area units multiplier name`."""
    return (
        len(line.fields) == 6 and line.wholes(1) is not None and not line._replace(fields=line.fields[5:]).is_numeric()
    )


def _is_end(line: Record) -> bool:
    return line.wholes(1) == [END]


def _index_block(lines: list[Record], source: str) -> tuple[dict[int, tuple[int, int]], list[Record], dict[int, str]]:
    """Each fleet's units and error type, the index rows, and the fleets' names."""
    if lines and len(lines[0].fields) == 5 and lines[0].is_numeric():
        return {}, list(takewhile(lambda line: not _is_end(line), lines)), {}
    old = next((line.fields[0].split("%") for line in lines[:20] if "%" in line.fields[0]), None)
    names = old or [line.fields[5] for line in takewhile(lambda line: not _is_end(line), lines) if _is_fleet(line)]
    check_distinct(names, source)
    # The block follows the catches: in 3.30 after their closing row, in 3.24 after a count of its own rows.
    for at, line in enumerate(lines):
        if (len(line.fields) == 1 and old) or (not old and _is_end(line)) or at == 0:
            start = at + 1 if at or len(line.fields) not in (3, 4) else 0
            fleets = _fleet_lines(lines[start : start + (len(names) or 1000)])
            rest = lines[start + len(fleets) :] if fleets else []
            if fleets and len(fleets) == (len(names) or len(fleets)):
                count = (line.wholes(1) or [0])[0]
                rows = rest[:count] if old else list(takewhile(lambda line: not _is_end(line), rest))
                if start and (len(rows) < count if old else len(rows) == len(rest)):
                    raise DataError(
                        f"{source} ends inside its index block, after {counted(len(rows), 'row')}. Give the whole file."
                    )
                return fleets, rows, dict(enumerate(names, 1))
    raise DataError(
        f"{source}: no Stock Synthesis index block was found. It follows the catches, and starts with a line for each "
        "fleet: its number, units and error type. Give the data file, not the control or starter file."
    )


def _fleet_lines(lines: list[Record]) -> dict[int, tuple[int, int]]:
    fleets = {}
    for expected, line in enumerate(lines, 1):
        found = line.wholes(3)
        if found is None or found[0] != expected or len(line.fields) > 4:
            break
        fleets[expected] = (found[1], found[2])
    return fleets
