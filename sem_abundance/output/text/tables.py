"""The one table printer: aligned plain text that pastes into a working paper."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from sem_abundance._types import Columns

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 100
Format = str | Callable[[Any], str]


def number(value: Any, digits: int = 4) -> str:
    """A number to `digits` significant figures, never rounded left of the point. A gap is a dash."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if is_gap(value):
        return "-"
    if not isinstance(value, Real):
        return printable(str(value))
    size = abs(float(value))
    if size == 0:
        return "0"
    if not 1e-4 <= size < 1e10:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(float(f'{size:.{digits - 1}e}'))))}f}"


def probability(value: float) -> str:
    """A p-value to three decimals."""
    return "-" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def is_gap(value: Any) -> bool:
    """None, NaN, or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, Real) and math.isnan(value))


def columns_of(frame: "pd.DataFrame | Columns", index: bool = True) -> Columns:
    """A frame's columns, with `index` its index first."""
    if isinstance(frame, dict):
        return frame
    return {name: list(values) for name, values in (frame.reset_index() if index else frame).items()}


def is_numeric(values: Iterable[Any]) -> bool:
    return all(isinstance(value, Real | np.bool_) or is_gap(value) for value in values)


def cells(
    frame: "pd.DataFrame | Columns", formats: Mapping[str, Format] | None = None, index: bool = True
) -> dict[str, list[str]]:
    """Each column as text. A format is a function, or a format spec such as ".2f"."""
    columns = columns_of(frame, index).items()
    return {str(name): [_cell(value, (formats or {}).get(name)) for value in values] for name, values in columns}


def table(frame: "pd.DataFrame | Columns", formats: Mapping[str, Format] | None = None, index: bool = True) -> str:
    """A frame as aligned text, numbers to the right and words to the left."""
    columns, aligned = columns_of(frame, index), []
    for (name, texts), values in zip(cells(columns, formats).items(), columns.values(), strict=True):
        width, align = max(map(len, [name, *texts])), str.rjust if is_numeric(values) else str.ljust
        aligned.append([align(text, width) for text in [printable(name), "-" * width, *texts]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Prose wrapped to the page's width."""
    return textwrap.fill(printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def bullets(notes: Iterable[str]) -> str:
    """Notes as a wrapped list."""
    return "\n".join(paragraph(note, "- ", "  ") for note in notes)


def _cell(value: Any, style: Format | None) -> str:
    if style is None or is_gap(value):
        return number(value)
    return style(value) if callable(style) else format(value, style)
