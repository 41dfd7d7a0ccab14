"""Where the index block lies in a Stock Synthesis data file (3.30 or 3.24), and what the lines above it declare."""

from dataclasses import dataclass, field
from itertools import takewhile

from sem_abundance.data.cells.grid import check_distinct
from sem_abundance.data.formats.records import Record
from sem_abundance.errors import DataError, counted

_END = -9999
_FISHING_TYPES = ("1", "2")  # a fleet with catches, and one with bycatch alone
_OPENING = 20  # lines within which the fleets are named


@dataclass(frozen=True)
class IndexBlock:
    """Of index rows alone, nothing else is known."""

    rows: list[Record]
    fleets: dict[int, tuple[int, int]] = field(default_factory=dict)  # by number: the units and the error type
    names: dict[int, str] = field(default_factory=dict)
    years: range | None = None  # those of the model
    old: bool = False  # 3.24, which has seasons where 3.30 has months
    fishing: frozenset[int] = frozenset()  # the fleets that are no surveys


def opens_like_stock_synthesis(lines: list[Record]) -> bool:
    """Two years and a number of seasons on lines of their own, and then the fleets."""
    return all(len(line.fields) == 1 and line.wholes(1) for line in lines[:3]) and bool(_fleet_names(lines)[0])


def index_block(lines: list[Record], source: str) -> IndexBlock:
    if lines and len(lines[0].fields) == 5 and lines[0].is_numeric():
        return IndexBlock(_until_end(lines))
    names, old = _fleet_names(lines)
    check_distinct(names, source)
    # The block follows the catches: in 3.30 after their closing row, in 3.24 after a count of its own rows.
    for at, line in enumerate(lines):
        if (len(line.fields) == 1 and old) or (not old and _is_end(line)) or at == 0:
            start = at + 1 if at or len(line.fields) not in (3, 4) else 0
            fleets = _fleet_lines(lines[start : start + (len(names) or 1000)])
            rest = lines[start + len(fleets) :] if fleets else []
            if fleets and len(fleets) == (len(names) or len(fleets)):
                count = (line.wholes(1) or [0])[0]
                rows = rest[:count] if old else _until_end(rest)
                if start and (len(rows) < count if old else len(rows) == len(rest)):
                    raise DataError(
                        f"{source} ends inside its index block, after {counted(len(rows), 'row')}. Give the whole file."
                    )
                years = _years(lines) if names else None
                return IndexBlock(rows, fleets, dict(enumerate(names, 1)), years, old, _fishing(lines, names, old))
    raise DataError(
        f"{source}: no Stock Synthesis index block was found. It follows the catches, and starts with a line for each "
        "fleet: its number, units and error type. Give the data file, not the control or starter file."
    )


def _fleet_names(lines: list[Record]) -> tuple[list[str], bool]:
    """The names, and whether they are written as in 3.24. A name may be a number, so its place must show it."""
    opening = lines[:_OPENING]
    if joined := [line.fields[0] for line in opening if "%" in line.fields[0]]:
        return joined[0].split("%"), True
    for at, line in enumerate(opening[7:], 7):
        count = (line.wholes(1) or [0])[0] if len(line.fields) == 1 else 0
        fleets = lines[at + 1 : at + 1 + max(count, 0)]
        if fleets and all(len(fleet.fields) == 6 and fleet.fields[0] in ("1", "2", "3", "4") for fleet in fleets):
            return [fleet.fields[5] for fleet in fleets], False
    if names := [line.fields[5] for line in _until_end(lines[:1000]) if _is_named_fleet(line)]:
        return names, False
    after = _after_seasons(opening)  # the numbers of fleets, surveys and areas, and then the names
    return (after[3:4], True) if sorted(after[:2]) == ["0", "1"] else ([], False)


def _fishing(lines: list[Record], names: list[str], old: bool) -> frozenset[int]:
    """In 3.30 each fleet's line starts with its type. In 3.24 the fishing fleets come first, and are counted."""
    if not old:
        types = {line.fields[5]: line.fields[0] for line in _until_end(lines[:1000]) if len(line.fields) == 6}
        return frozenset(number for number, name in enumerate(names, 1) if types.get(name) in _FISHING_TYPES)
    counts = _after_seasons(lines[:_OPENING])[:2]
    if len(counts) == 2 and all(map(str.isdecimal, counts)) and sum(map(int, counts)) == len(names):
        return frozenset(range(1, int(counts[0]) + 1))
    return frozenset()


def _after_seasons(opening: list[Record]) -> list[str]:
    """In 3.24 the years, the seasons, their lengths and the spawning season come first. This is what follows them."""
    fields = [one for line in opening for one in line.fields]
    return fields[4 + int(fields[2]) :] if len(fields) > 2 and fields[2].isdecimal() and len(fields[2]) < 3 else []


def _is_named_fleet(line: Record) -> bool:
    """`type timing area units multiplier name`."""
    return (
        len(line.fields) == 6 and line.wholes(1) is not None and not line._replace(fields=line.fields[5:]).is_numeric()
    )


def _years(lines: list[Record]) -> range | None:
    years = lines[0]._replace(fields=lines[0].fields + lines[1].fields).wholes(2)
    return range(years[0], years[1] + 1) if years and years[0] <= years[1] and len(lines[0].fields) < 3 else None


def _is_end(line: Record) -> bool:
    return line.wholes(1) == [_END]


def _until_end(lines: list[Record]) -> list[Record]:
    return list(takewhile(lambda line: not _is_end(line), lines))


def _fleet_lines(lines: list[Record]) -> dict[int, tuple[int, int]]:
    fleets = {}
    for expected, line in enumerate(lines, 1):
        found = line.wholes(3)
        if found is None or found[0] != expected or len(line.fields) > 4 or found[1] >= 100:  # 1 2000 1 is a catch
            break
        fleets[expected] = (found[1], found[2])
    return fleets
