"""Text split into rows of cells: by a separator, by spaces, or by position."""

import csv
import io
import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from sem_abundance.data.cells.numbers import Cell, is_gap
from sem_abundance.data.cells.years import is_calendar_year, is_datum
from sem_abundance.data.limits import MAX_CELLS, check_size
from sem_abundance.errors import DataError

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",")
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|([^ \t]+)')
_RULE = re.compile(r"[-=_+|:\s]*")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.I)
_RUN_TOGETHER = re.compile(r"[+-]?\d[\d.eE+-]*[\s,;][\d\s.,;eE+-]*")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|//)", re.I)


class Row(NamedTuple):
    line: int
    cells: list[Cell]


def is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and _COMMENT.match(cell) is not None


def split(text: str, name: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator."""
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    check_size(name, text.count("\n"), 1)
    lines = ["" if ("---" in line or "===" in line) and _RULE.fullmatch(line) else line for line in text.split("\n")]
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _separator(lines)
    _check_size(text, lines, separator, name)
    if separator == SPACES:
        return _spaced(lines), SPACES
    rows = _separated("\n".join(lines), separator, name)
    if separator == "\t" and _padded_with_tabs(rows):
        rows = [Row(line, [cell for cell in cells if cell != ""]) for line, cells in rows]
    return rows, separator


def _check_size(text: str, lines: list[str], separator: str, name: str) -> None:
    """The limits, from counts that are quick to make."""
    longest = max(lines, key=len)
    if '"' not in longest:
        cells = longest.split(None if separator == SPACES else separator)
        check_size(name, 1, len(cells) - (cells.count("") if separator == "\t" else 0))
    if separator != SPACES:
        check_size(name, text.count(separator), 1)
    elif text.count(" ") + text.count("\t") > MAX_CELLS:
        check_size(name, sum(len(line.split()) for line in lines), 1)


def _separator(lines: list[str]) -> str:
    """The first separator that leaves clean numbers on most of the lines where any does."""
    with_digits = (line[:2000] for line in lines if re.search(r"\d", line) and not is_comment(line))
    sample = list(islice(with_digits, 200))
    scores = {mark: 0 for mark in _SEPARATORS if any(mark in line for line in sample)}
    if len(scores) == 1 and not any(" " in line for line in sample):
        return next(iter(scores))
    for mark in scores:
        scores[mark] = sum(
            _is_clean(next(csv.reader([line], delimiter=mark, skipinitialspace=True))) for line in sample
        )
    scores[SPACES] = sum(_is_clean(_tokens(line)) for line in sample)
    if "\t" in scores and any(_is_mixed(line) for line in sample):
        del scores["\t"]
    best = max(scores.values())
    return next(mark for mark, score in scores.items() if 2 * score > best or score == best)


def _is_mixed(line: str) -> bool:
    """Whether spaces part some numbers of a line, in a file where tabs part others."""
    cells = [cell.strip() for cell in line.split("\t")]
    return any(not is_datum(cell) and len(parts := cell.split()) > 1 and all(map(is_datum, parts)) for cell in cells)


def _is_clean(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in cells[:30]]
    others = [cell for cell in cells if not is_datum(cell)]
    return len(cells) > max(1, len(others)) and not any(_RUN_TOGETHER.fullmatch(cell) for cell in others)


def _separated(text: str, separator: str, name: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallows_a_row(cell, separator) for cell in cells):
                raise csv.Error
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                rows.append(Row(line, stripped))
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is far too long. Correct the line."
        ) from None
    return rows


def _swallows_a_row(cell: str, separator: str) -> bool:
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(len(parts) > 1 and 2 * sum(is_datum(part.strip()) for part in parts) >= len(parts) for parts in later)


def _padded_with_tabs(rows: list[Row]) -> bool:
    """Whether runs of tabs only line the columns up: the rows differ in length, but not in what they hold."""
    table = [cells for _, cells in rows if sum(cell != "" for cell in cells) > 1 and not is_comment(cells[0])]
    ends = {max(at for at, cell in enumerate(cells) if cell != "") for cells in table}
    return len(ends) > 1 and len({sum(cell != "" for cell in cells) for cells in table}) == 1


def _tokens(line: str) -> list[str]:
    return [inside.strip() or bare.strip() for inside, bare in _TOKEN.findall(line)]


def _spaced(lines: list[str]) -> list[Row]:
    """Split at spaces or, where cells are blank or names hold spaces, by position."""
    rows = {at: cells for at, line in enumerate(lines) if any(cells := _tokens(line))}
    live = [at for at in rows if not is_comment(lines[at])]
    body = [at for at in live if _mostly_data(rows[at])]
    if body:
        longest = max(len(rows[at]) for at in body)
        start = next(at for at in body if len(rows[at]) == longest or is_datum(rows[at][0]))
        body = [at for at in live if start <= at <= body[-1]]
        above = [at for at in live if at < start]
        if not above and len(body) > 1:  # a header of ages is mostly numbers
            above, body = body[:1], body[1:]
        even = all(len(rows[at]) == longest for at in body)
        if above and not (even and _fits(lines[above[-1]], [rows[at] for at in body])):
            for header in (above[-1:], above[-2:]):
                cut = _by_position([lines[at] for at in header], [lines[at] for at in body])
                if cut and (not even or len(cut[0]) <= longest):
                    rows.update(zip(header + body, cut, strict=True))
                    break
    return [Row(at + 1, list(cells)) for at, cells in rows.items()]


def _fits(header: str, body: list[list[str]]) -> bool:
    """Whether a header names each cell of these even rows, or each but the row names, as R's write.table does."""
    lacking = len(body[0]) - len(_tokens(header))
    numbered = all(row[0].isdecimal() and not is_calendar_year(row[0]) for row in body)
    return lacking == 0 or (lacking == 1 and (header.startswith('"') or (numbered and "  " not in header)))


def _mostly_data(cells: list[str]) -> bool:
    data = sum(map(is_datum, cells))
    return (
        data > 0
        and (data > 1 or len(cells) < 3 or is_gap(cells[-1]))
        and (is_datum(cells[-1]) or is_gap(cells[-1]) or 2 * data >= len(cells))
    )


def _by_position(header: list[str], body: list[str]) -> list[list[str]] | None:
    """The lines cut where all of them are blank, if that gives every column but the first a name."""
    lines = [line.expandtabs().rstrip() for line in header + body]
    width = max(map(len, lines))
    if width * len(lines) > 20 * sum(map(len, lines)):
        return None
    letters = np.array([line.ljust(width) for line in lines]).view(np.uint32).reshape(len(lines), width) != ord(" ")
    filled = letters[len(header) :].any(axis=0)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], letters.any(axis=0), [False]]))).tolist()
    spans: list[list[int]] = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        # The words of one name are a space apart, and only one of them need have numbers under it.
        if spans and start - spans[-1][1] == 1 and not (filled[start:end].any() and filled[slice(*spans[-1])].any()):
            spans[-1][1] = end
        else:
            spans.append([start, end])
    cut = [[line[start:end].strip().strip('"') for start, end in spans] for line in lines]
    for at, column in enumerate(zip(*cut, strict=True)):
        name = " ".join(column[: len(header)]).split()
        merged = any(
            " " in cell and all(is_datum(part) or is_gap(part) for part in cell.split())
            for cell in column[len(header) :]
        )
        if (at > 0 and not name) or (merged and len(name) != 1):
            return None
    return cut
