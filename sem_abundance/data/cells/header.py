"""Find the table among a file's rows: its header, its body, and the titles and notes around it."""

import re
from collections import Counter
from dataclasses import dataclass, field

from sem_abundance.data.cells.delimited import SPACES, Row, is_comment
from sem_abundance.data.cells.numbers import Cell, is_gap, quoted, shown
from sem_abundance.data.cells.years import is_calendar_time, is_datum, time_of, year_of
from sem_abundance.data.limits import check_size
from sem_abundance.data.names import error_name, fold, tidy, time_rank
from sem_abundance.errors import DataError, counted

_SEARCHED = 500  # rows in which the header is looked for
_SUMMARY = re.compile(
    r"(grand |geometric |long.term )?(totals?|sum|summe|mean|average|avg|median|geomean|gm|min|max|minimum|maximum"
    r"|sd|stdev|cv|n|count|all( years)?)\b[^a-z]*",
    re.I,
)


@dataclass
class Block:
    """A table's names and rows, every row as long as the names."""

    source: str
    unit: str  # what the rows' numbers count: line, row or column
    names: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def leave_out(self, rows: list[Row], what: str, tell: bool = False) -> None:
        if rows:
            start = quoted(" ".join(shown(cell) for cell in rows[0].cells[:20]))
            more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
            text = f"{self.unit} {rows[0].line} ({start}){more}, {what}"
            (self.notes if tell else self.skipped).append(f"{self.source}: left out {text}." if tell else text)


def find_block(rows: list[Row], source: str, separator: str | None, time: str | None) -> Block:
    """`separator` is None for a worksheet."""
    block = Block(source, "line" if separator else "row")
    if not rows:
        raise DataError(f"{source} is empty. Give a table with a row of names and a row for each year.")
    check_size(source, len(rows), max(len(cells) for _, cells in rows))
    comments = [row for row in rows if is_comment(row.cells[0])]
    rows = _turned([row for row in rows if not is_comment(row.cells[0])], block)
    found = _named_header(rows, time) or _any_header(rows)
    if rows and (above := [row for row in comments if row.line < rows[found[1] if found else 0].line]):
        # A header may be written as a comment, or begin with a name such as "#".
        first = shown(above[-1].cells[0]).lstrip("#/_ ")
        named = Row(above[-1].line, ([first] if first or separator != SPACES else []) + above[-1].cells[1:])
        if found is None and (found := _named_header([named, *rows], time) or _any_header([named, *rows])):
            rows.insert(0, named)
            comments.remove(above[-1])
    if found is None:
        if not any(is_datum(cell) for row in rows[:_SEARCHED] for cell in row.cells):
            raise DataError(f"{source} has no rows of numbers. Give a row of names, then a row for each year.")
        raise DataError(
            f"{source} has no row of names above its numbers. Add one, such as year,survey,catch, with the same "
            "separator as the rows."
        )
    header, start, anchor = found
    numeric = any(sum(map(is_datum, row.cells)) > max(1, _filled(row) / 2) for row in rows[:header])
    block.leave_out(rows[:header], "above the table", tell=numeric)
    block.leave_out([row for row in comments if row.line < rows[start].line], "a comment")
    block.leave_out([row for row in comments if row.line > rows[start].line], "marked as a comment", tell=True)
    body = _without_remarks(rows[start:], rows[header], anchor, separator, block)
    names = _names(rows, header, start, body, block)
    _square(names, body, anchor, separator, block)
    return block


def _is_word(cell: Cell) -> bool:
    return not is_gap(cell) and not is_datum(cell)


def _cell(row: Row, at: int) -> Cell:
    return row.cells[at] if at < len(row.cells) else ""


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _turned(rows: list[Row], block: Block) -> list[Row]:
    """A table with its years across the top, turned to have them down the side."""
    at = next((at for at, row in enumerate(rows[:_SEARCHED]) if sum(map(is_datum, row.cells)) > 2), len(rows))
    if at >= len(rows) - 1 or (at and _filled(rows[at - 1]) >= _filled(rows[at])):
        return rows
    top = rows[at].cells
    first = next(place for place, cell in enumerate(top) if is_datum(cell))
    years = [found[0] for cell in top[first:] if is_calendar_time(cell) and (found := time_of(cell))]
    if not first or len(years) < max(3, _filled(Row(0, top[first:])) - 1) or max(years) - min(years) > 5 * len(years):
        return rows
    series = [row for row in rows[at + 1 :] if any(cell != "" for cell in row.cells[first:])]
    if years not in (sorted(years), sorted(years, reverse=True)) or any(len(row.cells) > len(top) for row in series):
        return rows
    block.leave_out(
        [*rows[:at], *(row for row in rows[at + 1 :] if not _filled(Row(0, row.cells[first:])))], "a remark"
    )
    block.notes.append(f"{block.source} has its years across the top, so each row was read as a series.")
    block.unit = "column"
    labels = ["_".join(shown(cell) for cell in row.cells[:first] if cell != "") for row in series]
    body = [Row(place + 1, [_cell(row, place) for row in (rows[at], *series)]) for place in range(first, len(top))]
    return [Row(first, ["year", *labels]), *(row for row in body if _filled(row))]


def _named_header(rows: list[Row], time: str | None) -> tuple[int, int, int] | None:
    """A row that names the time, with years under it: its position, the body's, and the column of years."""
    for at, row in enumerate(rows[:_SEARCHED]):
        for column in _time_names(row, time):
            for below in range(at + 1, min(at + 4, len(rows))):
                lower = rows[below]
                if any(map(is_datum, lower.cells)) and not _time_names(lower, time):
                    # R writes no name over its row numbers.
                    shifted = len(lower.cells) == len(row.cells) + 1 and is_calendar_time(_cell(lower, column + 1))
                    anchor = column + (shifted and not is_calendar_time(_cell(lower, column)))
                    under = [_cell(next_row, anchor) for next_row in rows[below : below + 3]]
                    if 2 * sum(time_of(cell) is not None for cell in under) >= len(under):
                        return at, below, anchor
                    break
                if _time_names(lower, time) and _filled(lower) >= _filled(row):
                    break
    return None


def _time_names(row: Row, time: str | None) -> list[int]:
    texts = {at: cell for at, cell in enumerate(row.cells) if isinstance(cell, str) and 0 < len(cell) < 30}
    if time is not None:
        return [at for at, cell in texts.items() if fold(cell) == fold(time)]
    return [at for at, cell in texts.items() if time_rank(cell) == 3]


def _any_header(rows: list[Row]) -> tuple[int, int, int] | None:
    """The row of words above the first run of numbers, in the same form."""
    sample = rows[:_SEARCHED]
    counts = Counter(at for row in sample for at, cell in enumerate(row.cells[:50]) if is_datum(cell))
    if not counts:
        return None
    anchor = min(at for at, count in counts.items() if count >= 0.5 * max(counts.values()))
    width = max(_filled(row) for row in sample if is_datum(_cell(row, anchor)))
    for start, row in enumerate(sample):
        if start and is_datum(_cell(row, anchor)):
            named = [
                at for at in range(max(0, start - 20), start) if _filled(rows[at]) >= max(width - 1, min(width, 2) - 1)
            ]
            # A row of numbers with a typo in it, or a row of units, is not the header.
            plain = [at for at in named if _is_plain_header(rows[at])]
            if named:
                header = (plain or named)[-1]
                data = (at for at in range(header + 1, start) if any(map(is_datum, rows[at].cells)))
                return (header, next(data, start), anchor) if not is_datum(_cell(rows[header], anchor)) else None
    return None


def _is_plain_header(row: Row) -> bool:
    names = [shown(cell) for cell in row.cells if cell != ""]
    own = [name for name in names if not error_name(name)]
    odd = sum(is_datum(name) or is_gap(name) or name[:1] in "([" for name in names)
    return 2 * odd < len(names) and len(set(own)) == len(own)


def _without_remarks(rows: list[Row], header: Row, anchor: int, separator: str | None, block: Block) -> list[Row]:
    """The body without repeats of the header, headings, totals and the notes below it."""
    usual = Counter(len(row.cells) for row in rows if is_datum(_cell(row, anchor))).most_common(1)
    width = usual[0][0] if usual else 0
    end = len(rows)
    while end > 1 and _is_footer(rows[end - 1], anchor, width, separator):
        end -= 1
    for numeric in (False, True):
        footers = [row for row in rows[end:] if any(map(is_datum, row.cells)) == numeric]
        block.leave_out(footers, "below the table", tell=numeric)
    body, headings = [], []
    for row in rows[:end]:
        heading = not is_datum(_cell(row, anchor)) and _filled(row) == 1 and _is_remark(row)
        if heading or row.cells == header.cells:
            headings.append(row)
        else:
            body.append(row)
    block.leave_out(headings, "a heading inside the table", tell=True)
    return body


def _is_remark(row: Row) -> bool:
    """Whether a row without numbers is prose, and not numbers parted by the wrong separator."""
    parts = [part for cell in row.cells for part in re.split(r"[\s,;|]+", shown(cell)) if not is_gap(part)]
    return 2 * sum(map(is_datum, parts)) <= len(parts) > 0


def _is_footer(row: Row, anchor: int, width: int, separator: str | None) -> bool:
    first = shown(next(cell for cell in row.cells if cell != ""))
    data = sum(map(is_datum, row.cells))
    words = [_is_word(cell) for cell in row.cells[anchor:]]
    if separator == SPACES and any(words[:2]) and sum(words) > max(1, data):
        return True
    if is_datum(_cell(row, anchor)):
        return len(row.cells) != width and (":" in first or first[:1] == "*") and _is_word(first)
    if not data:
        return _is_remark(row)
    prose = _is_word(_cell(row, anchor)) and len(re.findall(r"[^\W\d]", first)) > 4 and (" " in first or ":" in first)
    return (prose and not is_calendar_time(first[:4])) or any(
        _SUMMARY.fullmatch(shown(cell)) for cell in row.cells[: anchor + 1] if len(shown(cell)) < 40
    )


def _names(rows: list[Row], header: int, start: int, body: list[Row], block: Block) -> list[str]:
    """The header's names, completed from the row below or above where some are blank or repeated."""
    names = [tidy(shown(cell)) for cell in rows[header].cells]
    blank = [at for at, name in enumerate(names) if at and not name]
    given = [name for name in names if name]
    lacking = len(set(given)) < len(given) or any(is_datum(_cell(row, at)) for at in blank for row in body[:_SEARCHED])
    below = rows[header + 1 : start]
    if lacking and (below or (header and (_filled(rows[header - 1]) > 1 or rows[header - 1].cells[0] == ""))):
        pair = (rows[header], below[0]) if below else (rows[header - 1], rows[header])
        width = max(len(row.cells) for row in pair)
        upper, lower = ([tidy(shown(_cell(row, at))) for at in range(width)] for row in pair)
        if below or not any(map(is_datum, pair[0].cells)):
            names, group = [], ""
            for over, under in zip(upper, lower, strict=True):
                group = over or group
                names.append(f"{group}_{under}" if under and group and lower.count(under) > 1 else under or over)
            block.notes.append(
                f"{block.source}: the names were taken from {block.unit}s {pair[0].line} and {pair[1].line}."
            )
            below = below[1:]
    block.leave_out(below, "under the header", tell=True)
    return names


def _square(names: list[str], body: list[Row], anchor: int, separator: str | None, block: Block) -> None:
    """Give every row a cell for each name. A row that is too long may have had a number split in two."""
    lengths = Counter(len(row.cells) for row in body)
    usual = lengths.most_common(1)[0][0] if body else len(names)
    if separator and names and usual == len(names) + 1 and _has_row_names(names, body, anchor):
        names = ["", *names]
    width = len(names) if separator else max([len(names), *lengths])
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    longest = max(named, min(usual, width) if len(lengths) > 1 else usual)  # all rows may end in a separator
    for line, cells in body:
        spills = any(cell != "" for cell in cells[width:]) or (
            len(cells) > longest and _may_be_shifted(cells, separator)
        )
        if spills or (separator == SPACES and len(cells) < width):
            remedy = {
                SPACES: "Type NA for each gap, and put names that hold spaces in quotes",
                ",": "Put a number or a name that holds a comma in quotes, remove stray commas, and name every column",
            }.get(separator or "", "Name every column, and remove any stray separator")
            raise DataError(
                f"{block.source}, {block.unit} {line}: the row has {counted(len(cells), 'cell')} and the header has "
                f"{counted(min(width, longest) if spills else width, 'name')}. {remedy}."
            )
    uneven = [row for row in body if len(row.cells) < width or len(row.cells) > max(width, usual)]
    if separator and uneven:
        block.notes.append(
            f"{block.source}: line {uneven[0].line} has {counted(len(uneven[0].cells), 'cell')} under "
            f"{counted(width, 'name')}{f', and {len(uneven) - 1} more are uneven' if uneven[1:] else ''}. "
            "The cells were matched to the names from the left."
        )
    block.names = names + [""] * (width - len(names))
    block.rows = [row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width]) for row in body]


def _may_be_shifted(cells: list[Cell], separator: str | None) -> bool:
    """Whether a row's spare cell could come from a split number or a doubled separator, and not from its end."""
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    return separator == "," or (separator is not None and len(filled) <= filled[-1])


def _has_row_names(names: list[str], body: list[Row], anchor: int) -> bool:
    """Whether the header lacks a name for a first column, as R writes tables."""
    named = [at for at, name in enumerate(names) if time_rank(name) >= 2 and is_calendar_time(_cell(body[0], at))]
    firsts = [row.cells[0] for row in body]
    if (named and named[0] == anchor) or len(set(firsts)) < len(firsts):
        return False
    if time_rank(names[0]) and not is_calendar_time(_cell(body[0], 1)):
        return [year_of(cell) for cell in firsts] == [(at + 1, "year") for at in range(len(body))] and anchor > 0
    return any(_cell(row, len(names)) != "" for row in body)
