"""A Lowestoft tuning file: for each fleet a name, years, timing, ages, and a row a year of effort and catches."""

import math
import re
from collections import Counter

from sem_abundance.data.cells.years import EARLIEST, LATEST, is_calendar_year
from sem_abundance.data.formats.records import OTHER_NAME, Record, assemble, records
from sem_abundance.data.limits import MAX_YEARS, check_size
from sem_abundance.data.names import tidy
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, counted

_NUMBERED = re.compile(r"# ?\d")  # as in Survey #2


def is_lowestoft(lines: list[Record]) -> bool:
    at = _count_line(lines)
    if at is None or len(lines) < at + 6 or (lines[at + 1].is_numeric() and len(lines[at + 1].fields) > 1):
        return False
    return lines[at + 2].wholes(2) is not None and lines[at + 4].wholes(2) is not None


def _count_line(lines: list[Record]) -> int | None:
    """The line that holds 100 plus the number of fleets, or any other number if a fleet's heading plainly follows."""
    for at, line in enumerate(lines[:4]):
        count = line.wholes(1)
        if count and line.wholes(2) is None and (100 < count[0] < 200 or _is_timed(lines[at + 2 : at + 5])):
            return at
    return None


def _is_timed(lines: list[Record]) -> bool:
    """Whether these are a fleet's lines of years, timing and ages."""
    if len(lines) < 3 or not (years := lines[0].wholes(2)) or not (ages := lines[2].wholes(2)):
        return False
    timing = lines[1].is_numeric() and len(lines[1].fields) >= 4 and not is_calendar_year(lines[1].fields[0])
    return timing and EARLIEST <= years[0] <= years[1] <= LATEST and max(ages) < 200


def lowestoft_records(text: list[str], source: str, options: ReadOptions) -> list[Record]:
    """The records, with any fleet's name that starts with `#` and so looks like a comment."""
    lines = records(text, source, options)
    for at in range(len(lines) - 3, 0, -1):
        above = lines[at].line - 1
        nameless = lines[at - 1].is_numeric() and (len(lines[at - 1].fields) > 1 or at <= 2)
        if text[above - 1].lstrip().startswith("#") and nameless and _is_timed(lines[at : at + 3]):
            name = text[above - 1].strip(" \t,;")
            lines.insert(at, lines[at]._replace(line=above, text=name, fields=[name]))
    return lines


def read_lowestoft(text: list[str], source: str, options: ReadOptions) -> Table:
    lines = lowestoft_records(text, source, options)
    at = _count_line(lines)
    if at is None:
        raise DataError(f"{source} is not a Lowestoft file: line 2 should be 100 plus the number of fleets.")
    count, declared = lines[at], (lines[at].wholes(1) or [0])[0] - 100
    shortened = Counter(line.text for line in lines if not line.is_numeric())
    other_names: dict[str, str] = {}
    series: dict[str, dict[int, float]] = {}
    places: dict[int, str] = {}
    ages, notes, gaps = {}, [], Counter[str]()
    at, fleets = at + 1, 0
    while any(line.is_numeric() for line in lines[at : at + 3]):
        short, whole = (tidy(name.strip(' \t,;"')) for name in (lines[at].text, text[lines[at].line - 1]))
        fleet = whole if _NUMBERED.match(whole.removeprefix(short).strip()) or shortened[lines[at].text] > 1 else short
        years, by_age = _heading(lines[at : at + 4], fleet)
        if fleet != short and shortened[lines[at].text] == 1:
            other_names.update({short + name.removeprefix(fleet): name for name in by_age})
        rows = _rows(lines[at + 4 : at + 5 + len(years)], lines[at + 1], fleet, years)
        check_size(source, len(years), len(series) + len(by_age))
        if not series.keys().isdisjoint(by_age):
            raise DataError(f'{lines[at].place}: a second fleet is named "{fleet}". Give each its own name.')
        series.update({name: {} for name in by_age})
        ages.update({name: age for name, age in by_age.items() if age >= 0})
        for year, row in zip(years, rows, strict=True):
            places.setdefault(year, lines[at + 1].place)
            for name, value in zip(by_age, _catch_rates(row, len(by_age), options, gaps), strict=True):
                series[name][year] = value
        if longer := [row for row in rows if len(row.fields) > len(by_age) + 1]:
            notes.append(
                f'{longer[0].place}: "{fleet}" declares {counted(len(by_age), "age")}, and has more numbers than that '
                f"in {counted(len(longer), 'row')}. The extra numbers were left out."
            )
        at, fleets = at + 4 + len(years), fleets + 1
    if fleets != declared:
        short_of = " Check that the file is complete." if fleets < declared < 100 else ""
        notes.append(
            f"{count.place}: the number is {declared + 100}, and the file holds {counted(fleets, 'fleet')}, so it "
            f"should be {fleets + 100}. Every fleet in the file was read.{short_of}"
        )
    return assemble(
        series | {other: series[name] for other, name in other_names.items()},
        places,
        source,
        format="lowestoft",
        notes=tuple(notes),
        ages=ages | {other: ages[name] for other, name in other_names.items() if name in ages},
        kinds=dict.fromkeys(series, "index") | dict.fromkeys(other_names, OTHER_NAME),
        unlisted=frozenset(other_names),
        gaps=dict(gaps),
        skipped=tuple(f"line {line.line} and after, below the last fleet" for line in lines[at : at + 1]),
    )


def _heading(lines: list[Record], fleet: str) -> tuple[range, dict[str, int]]:
    """A fleet's years, and each series' name and age. An age of −1 marks a biomass index."""
    years, ages = (lines[1].wholes(2), lines[3].wholes(2)) if len(lines) == 4 else (None, None)
    if years is None or ages is None:
        raise DataError(
            f"{lines[0].place}: expected a fleet's name, then lines with its first and last year, its timing, and "
            "its first and last age. Correct them, or the years of the fleet before."
        )
    if not 0 <= years[1] - years[0] < MAX_YEARS:
        raise DataError(f"{lines[1].place}: the years run from {years[0]} to {years[1]}. Correct them.")
    if ages[0] >= 0 and not ages[0] <= ages[1] < 200:
        raise DataError(f"{lines[3].place}: the ages run from {ages[0]} to {ages[1]}. Correct them.")
    by_age = {fleet: -1} if ages[0] < 0 else {f"{fleet}_age{age}": age for age in range(ages[0], ages[1] + 1)}
    return range(years[0], years[1] + 1), by_age


def _rows(lines: list[Record], span: Record, fleet: str, years: range) -> list[Record]:
    """A row carries no year, so one too many or too few would shift them all."""
    is_row = [len(line.fields) > 1 and line.is_numeric() for line in lines]
    found = next(
        (at for at, line in enumerate(lines[: len(years)]) if not is_row[at] and line.wholes(1) is None), len(lines)
    )
    if found < len(years) or any(is_row[len(years) :]):
        raise DataError(
            f'{span.place}: "{fleet}" runs from {years[0]} to {years[-1]}, which takes {counted(len(years), "row")}, '
            f"and {found if found < len(years) else 'more'} follow. Correct the years, or give each missed year a row."
        )
    return lines[: len(years)]


def _catch_rates(row: Record, count: int, options: ReadOptions, gaps: Counter[str]) -> list[float]:
    if len(row.fields) <= count:
        raise DataError(
            f"{row.place}: expected the effort and {counted(count, 'catch', 'catches')}, and found "
            f"{counted(len(row.fields), 'field')}. Type -1 for each gap."
        )
    if (
        len(row.fields) > count + 1
        and row.decimal == "point"
        and len(row.text.split()) > 1
        and any("," in part.strip(",") for part in row.text.split())
    ):
        raise DataError(
            f"{row.place}: a comma could separate two numbers, or be part of one. Remove it, or give "
            f"{setting('decimal', 'comma')}."
        )
    effort, *catches = row.numbers(slice(count + 1), options)
    rates = [catch / effort if effort > 0 and catch >= 0 else math.nan for catch in catches]
    if any(map(math.isinf, rates)):
        raise DataError(f"{row.place}: catch divided by effort is infinite. Correct the effort.")
    gaps.update(
        field if effort > 0 else "no effort"
        for field, rate in zip(row.fields[1:], rates, strict=False)
        if math.isnan(rate)
    )
    return rates
