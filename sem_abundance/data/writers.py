"""Write a table as CSV, as a workbook, or as index rows for Stock Synthesis."""

import csv
import io
import math
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sem_abundance.data.formats.frames import is_blank
from sem_abundance.errors import DataError, check_count, year_ranges
from sem_abundance.files import PathLike, check_output, replacing, write_text
from sem_abundance.notes import note_columns

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".csv", ".xlsx")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LETTERS = 1_048_576, 16_384, 32_767


def write_table(
    frame: "pd.DataFrame", path: PathLike, inputs: Iterable[PathLike] = (), notes: Iterable[str] = ()
) -> None:
    """Write .csv or .xlsx by the suffix, whole or not at all.

    A named index becomes the first column. A workbook gets the notes on a second sheet.
    """
    target = check_output(path, inputs, SUFFIXES)
    if target.suffix.lower() == ".csv":
        write_text(target, csv_text(frame))
        return
    sheets = {"Sheet1": _rows(frame)}
    if (told := note_columns(notes))["text"]:
        sheets["notes"] = [list(told), *map(list, zip(*told.values(), strict=True))]
    content = _workbook(sheets, target)
    with replacing(target) as scratch:
        scratch.write_bytes(content)


def csv_text(frame: "pd.DataFrame") -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in _rows(frame):
        writer.writerow(_inert(cell) if isinstance(cell, str) else cell for cell in row)
    return out.getvalue()


def stock_synthesis_rows(history: "pd.DataFrame", fleet: int = 1, month: float = 7) -> str:
    """Rows of `year month fleet obs stderr` for a lognormal fleet. A comment names any years left out."""
    check_count("fleet", fleet, 1)
    check_count("month", math.floor(month) if isinstance(month, float) and math.isfinite(month) else month, 1, 12)
    estimate, log_se = history["estimate"].astype(float), history["log_se"].astype(float)
    usable = np.isfinite(estimate) & np.isfinite(log_se) & (estimate > 0) & (log_se > 0)
    if not usable.any():
        raise DataError(
            "no year has a positive estimate and a positive log_se, which a lognormal index in Stock Synthesis needs. "
            "Fit with `transform: log`, and use a method whose standard errors are not zero."
        )
    lines = ["#_year month fleet obs stderr"]
    for year, value, error in zip(history.index[usable], estimate[usable], log_se[usable], strict=True):
        lines.append(f"{year} {month:g} {fleet} {value:.8g} {error:.6g}")
    if not usable.all():
        lines.append(
            f"# Left out, because they have no positive estimate and log_se: {year_ranges(history.index[~usable])}"
        )
    return "\n".join(lines).replace("–", "-") + "\n"


def _rows(frame: "pd.DataFrame") -> list[list[Any]]:
    """The header and the rows in plain types, None for a gap."""
    shown = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    body = [[_plain(cell) for cell in row] for row in shown.itertuples(index=False, name=None)]
    return [[str(name) for name in shown.columns], *body]


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if is_blank(cell) or (isinstance(cell, float) and math.isnan(cell)):
        return None
    return cell if isinstance(cell, int | float) else str(cell)


def _inert(text: str) -> str:
    # A lone carriage return is not quoted by the csv module, and would start a new row.
    return ("'" + text if _FORMULA.match(text) else text).replace("\r", "\n")


def _workbook(sheets: dict[str, list[list[Any]]], target: Path) -> bytes:
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same table gives the same bytes
        for name, rows in sheets.items():
            longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
            if len(rows) > _SHEET_ROWS or len(rows[0]) > _SHEET_COLUMNS or longest > _CELL_LETTERS:
                raise DataError(f"cannot write {target}: the table is too large for a worksheet. Write a .csv file.")
            _fill(book.add_worksheet(name), rows)
    return out.getvalue()


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    """Each cell is written by its type, so that no text can become a formula."""
    sheet.freeze_panes(1, 0)
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            if isinstance(cell, bool):
                sheet.write_boolean(down, across, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(down, across, cell)
            elif cell is not None:
                sheet.write_string(down, across, str(cell))
