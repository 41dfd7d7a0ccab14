"""The input file of RCT3: a title, `surveys years vpa-column`, a row per year class, and the series' names."""

import math
import re
from itertools import takewhile

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.formats.records import Record, assemble, records
from sem_abundance.data.limits import MAX_COLUMNS
from sem_abundance.data.names import fold, tidy, time_rank
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, counted, listing

MISSING = -11
_NAME = re.compile(r"'([^']*)'|\"([^\"]*)\"|([^\s,;]+)")


def is_rct3(lines: list[Record]) -> bool:
    at = _counts_line(lines)
    if at is None:
        return False
    surveys = (lines[at].wholes(1) or [0])[0]
    rows = [line for line in lines[at + 1 : at + surveys + 8] if line.is_numeric() and len(line.fields) > 1][:3]
    firsts = [(row.wholes(1) or [0])[0] for row in rows]
    # The first row of a plain table may be three small numbers too, but then the next row follows on from it.
    return bool(rows) and firsts[0] > surveys + 30 and any(len(row.fields) == surveys + 2 for row in rows)


def _counts_line(lines: list[Record]) -> int | None:
    for at, line in enumerate(lines[:6]):
        if counts := line.wholes(3):
            surveys, years, column = counts
            fits = 0 < surveys < min(MAX_COLUMNS, 1000) and years > 0 and 2 <= column <= surveys + 2
            return at if fits else None
    return None


def read_rct3(text: list[str], source: str, options: ReadOptions) -> Table:
    lines = records(text, source, options)
    at = _counts_line(lines)
    if at is None:
        raise DataError(
            f"{source} is not an RCT3 file: the line after its title should give the number of surveys, the number "
            "of years and the column of the VPA, as in 3 15 2."
        )
    lines, notes = _one_copy(lines, at)
    surveys, count, column = lines[at].wholes(3) or []
    above = list(takewhile(lambda line: not _is_row(line), lines[at + 1 :]))
    rows = list(takewhile(_is_row, lines[at + 1 + len(above) :]))
    below = lines[at + 1 + len(above) + len(rows) :]
    for line in below:
        if _is_row(line):
            raise DataError(
                f"{below[0].place}: the rows stop here, and more follow at line {line.line}. Correct this line, or "
                "keep one set of data in the file."
            )
    if len(rows) < count:
        raise DataError(f"{lines[at].place}: {count} years are declared, and {len(rows)} follow. Correct the number.")
    if len(rows) > count:
        notes.append(f"{lines[at].place}: {count} years are declared and {len(rows)} follow. All were read.")
    names = _names(lines[at], above, below, surveys, column, notes)
    check_distinct(["year_class", *names], source)
    series: dict[str, dict[int, float]] = {name: {} for name in names}
    places: dict[int, str] = {}
    for row in rows:
        year = row.wholes(1)
        if year is None or len(row.fields) != surveys + 2:
            raise DataError(
                f"{row.place}: expected a year class, the VPA and {counted(surveys, 'survey')}, and found "
                f"{counted(len(row.fields), 'field')}. Type {MISSING} for each gap, and no commas inside numbers."
            )
        if places.setdefault(year[0], row.place) != row.place:
            raise DataError(f"{row.place}: the year {year[0]} is repeated. Correct or remove one row.")
        values = row.numbers(slice(1, None), options)
        for name, value in zip(names, [values.pop(column - 2), *values], strict=True):
            series[name][year[0]] = math.nan if value == MISSING else value
    gaps = sum(math.isnan(value) for values in series.values() for value in values.values())
    return assemble(
        series,
        places,
        source,
        time="year_class",
        format="rct3",
        notes=tuple(notes),
        absolute=names[0],
        kinds=dict.fromkeys(names, "index"),
        gaps={str(MISSING): gaps} if gaps else {},
    )


def _is_row(line: Record) -> bool:
    return len(line.fields) > 1 and (line.is_numeric() or (line.wholes(1) is not None and len(line.fields[0]) == 4))


def _one_copy(lines: list[Record], at: int) -> tuple[list[Record], list[str]]:
    """A script that appends to its input file leaves the same input several times over."""
    fields = [line.fields for line in lines]
    length = next((later - at for later in range(at + 1, len(lines)) if fields[later] == fields[at]), None)
    if length is None or len(lines) % length or fields != fields[:length] * (len(lines) // length):
        return lines, []
    return lines[:length], [f"{lines[0].source} holds the same input {len(lines) // length} times. It was read once."]


def _names(
    counts: Record, above: list[Record], below: list[Record], surveys: int, column: int, notes: list[str]
) -> list[str]:
    """The VPA's name and then the surveys', from the foot, from before the rows, or from the line of counts."""
    choices = [[line.text.strip("'\"") for line in lines] for lines in (below, above) if len(lines) > 1 or surveys == 1]
    choices = [names for names in choices if surveys > 1 or all(len(name.split()) == 1 for name in names)] + [
        *(_words(" ".join(line.text for line in lines)) for lines in (below, above)),
        _words(counts.text)[3:],
        [line.text for line in below],
    ]
    for names in ([tidy(name) for name in choice] for choice in choices):
        headed = len(names) == surveys + 2 and time_rank(names[0]) > 0
        names = names[1:] if headed else names
        if not all(names):
            continue
        if len(names) == surveys + 1:
            return [names.pop(column - 2), *names] if headed or fold(names[column - 2]) == "vpa" else names
        if len(names) == surveys and "vpa" not in map(fold, names):
            return ["vpa", *names]
    names = ["vpa", *(f"survey{number + 1}" for number in range(surveys))]
    notes.append(f"{counts.source} does not give one name for each series, so they are called {listing(names)}.")
    return names


def _words(text: str) -> list[str]:
    return ["".join(parts) for parts in _NAME.findall(text)]
