"""A section's table as the page shows it, on a desk and on a phone."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sem_abundance.output.text.document import Section
from sem_abundance.output.text.tables import cells, is_numeric

_HEADINGS = {
    "aicc": "AICc",
    "chi_square": "χ²",
    "cover_50": "inside 50% interval",
    "cover_95": "inside 95% interval",
    "crps": "CRPS",
    "crps_rank": "CRPS rank",
    "cv": "CV",
    "delta_aicc": "ΔAICc",
    "error_sd": "own error SD",
    "log_se": "log SE",
    "mae": "MAE",
    "mase": "MASE",
    "mi": "predicted fall",
    "n_indicators": "series",
    "naive_mae": "naive MAE",
    "p_value": "p",
    "se": "SE",
    "wander_sd": "wander SD, all years",
}
_PHONE = 42  # the digits that fit across a narrow phone
_PADDING = 1.3  # of a cell, in digits
_WRAPPED = 12  # words wrap to about this many letters


class Cell(NamedTuple):
    text: str
    heading: str
    look: str  # its CSS classes


class Grid(NamedTuple):
    headings: list[Cell]
    rows: list[tuple[Cell, ...]]
    stacked: bool  # too wide for a phone, which then shows each row as a block of labelled values


def grid(section: Section, extra: Collection[str] = ()) -> Grid:
    """A phone leaves out the `extra` columns."""
    columns = section.columns or {}
    headings, shown, width = [], [], 0.0
    for (name, texts), values in zip(cells(columns, section.formats).items(), columns.values(), strict=True):
        heading, numeric = _HEADINGS.get(name, name.replace("_", " ")), is_numeric(values)
        looks = [look for look, applies in (("n", numeric), ("extra", name in extra)) if applies]
        if numeric:
            texts = ["–" if text == "-" else text.replace("-", "−") for text in texts]
        headings.append(Cell(heading, heading, " ".join(looks)))
        shown.append([Cell(text, heading, " ".join([*looks, *_own_looks(name, text)])) for text in texts])
        if name not in extra:
            width += _least_width(heading, texts, numeric)
    return Grid(headings, list(zip(*shown, strict=True)), width > _PHONE)


def _own_looks(column: str, text: str) -> list[str]:
    is_fault = column == "verdict" or (column in ("alarm", "outlier") and text == "yes")
    return [look for look, applies in (("fault", is_fault), ("long", len(text) > _WRAPPED)) if applies]


def _least_width(heading: str, texts: Sequence[str], numeric: bool) -> float:
    longest = max(map(len, texts), default=0)
    return _PADDING + max([longest if numeric else min(longest, _WRAPPED), *map(len, heading.split())])
