"""Cells as numbers: gaps, decimal marks and thousands separators."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse, islice
from typing import cast

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.options import ReadOptions, setting
from sem_abundance.errors import DataError

Cell = str | float  # text is stripped; a workbook's or a DataFrame's number is a float

GAPS = frozenset(
    ["", "na", "nan", "n/a", "#n/a", "n.a.", "<na>", "null", "none", ".", "..", "...", "-", "--", "–", "—", "−"]
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    if group == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?(?: ?%)?")


_NUMBER = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("", "", ", '’%"),
    "comma": str.maketrans(",", ".", ". '’%"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECISIVE = 10_000  # a lead in cells, after which no more columns are asked about the decimal mark
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.I)


def number(cell: Cell, decimal: str = "point") -> float | None:
    """A cell's number, or None if it holds none."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():  # no-break spaces, full-width digits and true minus signs; a raised digit is a footnote
        cell = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = cell.replace("−", "-").replace("–", "-").replace("\u200b", "")
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_PLAIN[decimal])) / (100 if cell[-1] == "%" else 1)
    return math.inf if _INFINITE.fullmatch(cell) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return number(cell) is not None or number(cell, "comma") is not None


def is_gap(cell: Cell) -> bool:
    return cell.casefold() in GAPS if isinstance(cell, str) else math.isnan(cell)


def shown(cell: Cell) -> str:
    """A cell as a label, or for a message."""
    return cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:.15g}"


def quoted(cell: Cell, most: int = 40) -> str:
    text = " ".join(shown(cell).split())
    return f'"{text if len(text) <= most else text[: most - 1] + "…"}"'


def missing_codes(options: ReadOptions) -> tuple[frozenset[str], list[float]]:
    """The words that mark a gap, and the user's numbers that do."""
    texts, numbers = set(GAPS), []
    for code in options.missing:
        value = number(code, options.decimal or "point") if isinstance(code, str) else float(code)
        value = number(code, "comma") if value is None else value
        if value is None:
            texts.add(str(code).casefold())
        else:
            numbers.append(value)
    return frozenset(texts), numbers


def parse_column(cells: Sequence[Cell], decimal: str, gaps: frozenset[str]) -> tuple[Array, Array]:
    """The numbers, NaN where there is none, and which cells hold text."""
    if decimal == "point" and _is_plain(cells):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells]), np.zeros(len(cells), dtype=bool)
    known: dict[Cell, float | None] = {}
    for cell in cells:
        if cell not in known:
            known[cell] = math.nan if isinstance(cell, str) and cell.casefold() in gaps else number(cell, decimal)
    found = [known[cell] for cell in cells]
    return np.array(found, dtype=float), np.array([value is None for value in found], dtype=bool)


def _is_plain(cells: Sequence[Cell]) -> bool:
    """Whether the cells hold only digits, points and signs, which `float` reads as `number` would, and sooner."""
    return set(map(type, cells)) <= {str} and not re.search(r"[^0-9.eE+-]", "".join(cast(Sequence[str], cells)))


def decimal_mark(
    columns: Sequence[Sequence[Cell]], separator: str | None, places: Sequence[str]
) -> tuple[str, tuple[str, ...]]:
    """Whether a table's decimal mark is the point or the comma, with a note if that is a near thing.

    "1,234" could be either. The table's other numbers decide, and where they cannot the user must.
    """
    votes: Counter[str] = Counter()
    unsure: dict[str, tuple[int, str]] = {}  # by mark, the first cell that could be read both ways
    for at, cells in enumerate(columns):
        if abs(votes["point"] - votes["comma"]) > _DECISIVE:
            break
        marked = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
        for cell in filter(_EITHER.fullmatch, marked):
            unsure.setdefault(cell[-4], (at, cell))
        for cell in islice(filterfalse(_EITHER.fullmatch, marked), 500):
            votes.update(mark for mark in _NUMBER if number(cell, mark) is not None)
    if votes["point"] != votes["comma"]:
        decimal = max(_NUMBER, key=votes.__getitem__)
        grouped = unsure.get("," if decimal == "point" else ".")
        return decimal, _as_thousands(grouped, decimal, places) if grouped and votes[decimal] < 3 else ()
    if not unsure:
        return "point", ()
    mark = "," if "," in unsure else "."
    counts = any(_like_counts(cells, mark) for cells in columns)
    if counts and len(unsure) == 1 and separator == {",": ",", ".": ";"}[mark]:
        decimal = "point" if mark == "," else "comma"
        return decimal, _as_thousands(unsure[mark], decimal, places)
    if mark == "." and separator != ";" and not counts:
        return "point", ()
    at, cell = unsure[mark]
    raise DataError(
        f'{places[at]}: "{cell}" could mean {cell.replace(mark, "")} or {cell.replace(mark, ".")}, and no other '
        f"number in the table shows which. Give the decimal mark: {setting('decimal', 'point')} reads it as "
        f"{number(cell):g}, and {setting('decimal', 'comma')} as {number(cell, 'comma'):g}."
    )


def _like_counts(cells: Sequence[Cell], mark: str) -> bool:
    """Whether a column runs like 871, 972, 1,089: whole hundreds, and the mark in every larger number."""
    if not any(isinstance(cell, str) and mark in cell and _EITHER.fullmatch(cell) for cell in cells):
        return False
    longest = max((len(whole) for whole in map(shown, cells) if whole.isdecimal()), default=0)
    return longest == 3


def _as_thousands(example: tuple[int, str], decimal: str, places: Sequence[str]) -> tuple[str]:
    at, cell = example
    other = "comma" if decimal == "point" else "point"
    return (
        f'{places[at]}: "{cell}" was read as {number(cell, decimal):g}, and similar numbers in the same way. If the '
        f"{other} marks decimals, give {setting('decimal', other)}.",
    )
