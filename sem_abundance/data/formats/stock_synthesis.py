"""The indices of a Stock Synthesis data file (3.30 or 3.24), or its index rows alone."""

import re
from typing import NamedTuple

from sem_abundance.data.formats.records import OTHER_NAME, Record, assemble, records
from sem_abundance.data.formats.stock_synthesis_block import IndexBlock, index_block, opens_like_stock_synthesis
from sem_abundance.data.formats.timing import month_name, series_names
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, listing, year_ranges

_WHOLE_FILE = re.compile(r"#V3\.\d|#_?(?:StartYr|styr|Nfleets?)\b|#_?CPUE_and_survey", re.I)
_ROWS_ALONE = re.compile(
    r"^[ \t]*#_?(?:yr|year)[ \t]+(?:month|seas)[ \t]+(?:fleet|index)[ \t]+obs[ \t]+(?:std)?err", re.I | re.M
)
# By the code for a fleet's units, from "Units" under "Indices" in the program's manual.
_NOT_ABUNDANCE = {
    2: "effort or fishing mortality",
    31: "an environmental index of recruitment deviations",
    35: "deviations of a parameter",
    36: "recruitment deviations",
}
_PART_OF_THE_STOCK = {32: "young fish before they recruit", 33: "recruits", 34: "depletion, which is often assumed"}


class _Row(NamedTuple):
    record: Record
    year: int
    month: float  # negative at either end of a super-period
    value: float
    error: float
    used: bool


def is_stock_synthesis(text: str, lines: list[Record]) -> bool:
    """By its comments or, where they were stripped, by its opening."""
    if (_WHOLE_FILE.search(text) or _ROWS_ALONE.search(text)) and lines and lines[0].is_numeric():
        return True
    return opens_like_stock_synthesis(lines)


def read_stock_synthesis(text: list[str], source: str, options: ReadOptions) -> Table:
    block = index_block(records(text, source, options), source)
    notes = []
    if not block.fleets:
        notes.append(f"{source} holds index rows alone, so their errors were taken to be on the log scale.")
    series: dict[str, dict[int, float]] = {}
    kinds, places, unlisted, switched_off = {}, {}, set[str](), []
    fishing: list[str] = []
    for fleet, rows in sorted(_by_fleet(block, options).items()):
        name = block.names.get(fleet, f"fleet{fleet}")
        units, error_type = block.fleets.get(fleet, (1, 0))
        scale, used = "se" if error_type == -1 else "log_se", [row for row in rows if row.used]
        kept = [row for row in used if block.years is None or row.year in block.years]
        if len(used) < len(rows):
            switched_off.append(f"{len(rows) - len(used)} of {name}")
        times = [(row.year, abs(row.month)) for row in kept]
        own = series_names(name, times, near=0) if block.old else series_names(name, times)
        notes += [f"{source}: {note}" for note in _notes(name, rows, list(dict.fromkeys(own)), units, block)]
        # A spec may call the fleet by its number if its name is one, and name any month of a fleet with extra rows.
        other = [(f"fleet{fleet}", row) for row in kept if name.isdecimal() and set(own) == {name}]
        if len({row.year for row in used}) < len(used):
            other += [(month_name(name, abs(row.month)), row) for row in kept]
        other = [(column, row) for column, row in other if column not in own]
        for column, row in [*zip(own, kept, strict=True), *other]:
            if row.year in series.setdefault(column, {}):
                raise DataError(
                    f"{row.record.place}: the year {row.year} is repeated for this fleet and "
                    f"{'season' if block.old else 'month'}. Remove one row."
                )
            series[column][row.year], series.setdefault(f"{column}_{scale}", {})[row.year] = row.value, row.error
            kinds[column] = _NOT_ABUNDANCE.get(units, "index") if column in own else OTHER_NAME
            kinds[f"{column}_{scale}"], places[row.year] = scale, row.record.place
        fishing += dict.fromkeys(own if fleet in block.fishing and units not in _NOT_ABUNDANCE else ())
        unlisted.update(column + ending for column, _ in other for ending in ("", f"_{scale}"))
    if switched_off:
        marks = "year, fleet or observation" if block.old else "year or fleet"
        notes.append(
            f"{source}: rows with a negative {marks} are switched off, and were left out: {listing(switched_off)}."
        )
    if notes and not series:
        raise DataError(f"{source} holds no index values that its model uses. Check the file. {notes[-1]}")
    facts = {"notes": tuple(notes), "kinds": kinds, "unlisted": frozenset(unlisted), "fleets": tuple(fishing)}
    return assemble(series, places, source, format="stock-synthesis", **facts)


def _by_fleet(block: IndexBlock, options: ReadOptions) -> dict[int, list[_Row]]:
    found: dict[int, list[_Row]] = {}
    for record in block.rows:
        keys = record._replace(fields=record.fields[0:3:2]).wholes(2)
        if keys is None or len(record.fields) != 5:
            when = "season" if block.old else "month"
            raise DataError(f"{record.place}: expected year, {when}, fleet, observation and error. Correct the row.")
        year, fleet = keys
        if block.fleets and abs(fleet) not in block.fleets:
            raise DataError(
                f"{record.place}: there is no fleet {fleet}; the file has {len(block.fleets)}. Correct the row."
            )
        used = year >= 0 and fleet >= 0
        month, _, value, error = record.numbers(slice(1, 5), options) if used else (_sign(record), 0, 0, 0)
        if block.old and value < 0 and block.fleets[abs(fleet)][1] >= 0:
            used = False
        found.setdefault(abs(fleet), []).append(_Row(record, year, month, value, error, used))
    return found


def _sign(record: Record) -> float:
    """Of a row that is switched off, only the sign of the month matters."""
    return -1 if record.fields[1].startswith("-") else 1


def _notes(name: str, rows: list[_Row], series: list[str], units: int, block: IndexBlock) -> list[str]:
    notes = []
    if block.years and (outside := {row.year for row in rows if row.used and row.year not in block.years}):
        notes.append(
            f"the rows of {name} for {year_ranges(outside)} lie outside the model's years, {block.years[0]} to "
            f"{block.years[-1]}, and were left out. To use them, change the years at the top of the file."
        )
    if not series:
        return notes
    if units in _NOT_ABUNDANCE:
        notes.append(f"the units of {name} mark it as {_NOT_ABUNDANCE[units]}, not abundance.")
    if units in _PART_OF_THE_STOCK:
        notes.append(
            f"the units of {name} mark it as an index of {_PART_OF_THE_STOCK[units]}. Check that it measures the same "
            "thing as the other series."
        )
    if ends := [row.year for row in rows if row.month < 0 <= row.year]:
        spans = [f"{first}–{last}" for first, last in zip(ends[::2], ends[1::2], strict=False)]
        notes.append(
            f"{name} has super-periods ({listing(spans or ends)}). The observation of a super-period stands for all "
            "its years, and was read as that of the one year in which it is written."
        )
    if len(series) > 1:
        when = "season" if block.old else "month"
        note = f"{name} has several rows in a year, so it was split by {when} into {listing(series)}."
        notes.append(f'{note} The number after "month" is the season.' if block.old else note)
    return notes
