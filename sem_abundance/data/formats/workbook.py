"""The worksheets of an xlsx, xls or ods file, as rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from sem_abundance.data.cells.delimited import Row
from sem_abundance.data.formats.error_cells import ods_as_text, xls_errors, xls_uncomputed, xlsx_as_text
from sem_abundance.data.formats.formulas import ods_without_uncomputed, xlsx_without_uncomputed
from sem_abundance.data.formats.frames import as_cell
from sem_abundance.data.limits import MAX_UNPACKED_BYTES, check_size
from sem_abundance.data.names import fold
from sem_abundance.errors import DataError, Error, counted, did_you_mean, listing

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REFERENCE = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br=[\"']([A-Za-z]{1,7})(\d{1,12})[\"'][^<>]*(?<!/)>")
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^<>]*)>")
_REPEATED = re.compile(rb"number-(?:rows|columns)-repeated=[\"'](\d{1,18})")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def read_sheets(content: bytes, name: str, wanted: str | None) -> tuple[dict[str, list[Row]], tuple[str, ...]]:
    """The sheet that is wanted, or else every visible sheet that holds anything; and notes."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _readable(name):
        if content.startswith(_ZIP):
            content, notes = _inspected(content, name)
        else:
            notes = _uncomputed_note(name, [""] * xls_uncomputed(content))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            chosen = [_sheet_named(wanted, [sheet.name for sheet in sheets], name)]
        found = {}
        errors = dict(zip(book.sheet_names, xls_errors(content) if content.startswith(_OLE) else (), strict=False))
        for title in chosen:
            sheet = book.get_sheet_by_name(title)
            check_size(name, sheet.height, sheet.width)
            values, (top, left) = sheet.to_python(), sheet.start or (0, 0)
            for (row, column), text in errors.get(title, {}).items():
                values[row - top][column - left] = text
            rows = [
                Row(line, [str(cell).upper() if isinstance(cell, bool) else as_cell(cell) for cell in cells])
                for line, cells in enumerate(values, top + 1)
            ]
            found[title] = [row for row in rows if any(cell != "" for cell in row.cells)]
    return {title: rows for title, rows in found.items() if rows or wanted is not None}, notes


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (Error, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust reader is not an Exception
        raise DataError(
            f"{name} cannot be read as a workbook: it is damaged, locked by a password, or another kind of file. "
            "Save the table again as .xlsx or CSV."
        ) from None


def _sheet_named(wanted: str, titles: list[str], name: str) -> str:
    close = [title for title in titles if title == wanted] or [title for title in titles if fold(title) == fold(wanted)]
    if close:
        return close[0]
    if wanted in [str(at + 1) for at in range(len(titles))]:
        return titles[int(wanted) - 1]
    raise DataError(f'no sheet "{wanted}" in {name}. {did_you_mean(wanted, titles)}The sheets are {listing(titles)}.')


def _inspected(content: bytes, name: str) -> tuple[bytes, tuple[str, ...]]:
    """Hold a zipped workbook to the limits before the reader, which lays each sheet out whole in memory, sees it.

    Cells such as #DIV/0! are retyped as text.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(
                f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the table as CSV."
            )
        parts = {member.filename: archive.read(member) for member in archive.infolist()}
    if "xl/workbook.bin" in parts:
        raise DataError(f"{name} is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
    uncomputed, given = list[str](), dict(parts)
    for path, part in parts.items():
        if path == "content.xml":
            _check_ods(part, name)
            parts[path], uncomputed = ods_without_uncomputed(ods_as_text(part))
        elif b"sheetData" in part:
            _check_xlsx(part, name)
            part, places = xlsx_without_uncomputed(part, given)
            uncomputed += places
            parts[path] = xlsx_as_text(part)
    if parts != given:
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w") as archive:
            for path, part in parts.items():
                archive.writestr(path, part)
        content = out.getvalue()
    return content, _uncomputed_note(name, uncomputed)


def _uncomputed_note(name: str, places: list[str]) -> tuple[str, ...]:
    """A place is blank where the format does not name its cells."""
    where = f" ({listing(places, most=4)})" if all(places) else ""
    note = (
        f"{name} has {counted(len(places), 'formula')} with no stored result{where}, read as blank. Open it in a "
        "spreadsheet program, have it calculate every formula, and save it again."
    )
    return (note,) if places else ()


def _check_xlsx(sheet: bytes, name: str) -> None:
    rows, letters = 0, set()
    for found in _REFERENCE.finditer(sheet):
        rows = max(rows, int(found[2]))
        letters.add(found[1].upper())
    columns = [sum((letter - 64) * 26**power for power, letter in enumerate(reversed(word))) for word in letters]
    check_size(name, rows * max(columns, default=0), 1)


def _check_ods(content: bytes, name: str) -> None:
    """Rows and cells say how often they repeat; only those with a value count."""
    down = across = rows = columns = 0
    for found in _ODS_PART.finditer(content):
        times = int(repeated[1]) if (repeated := _REPEATED.search(found[2])) else 1
        if found[1] == b"table":
            down = rows = columns = 0
        elif found[1] == b"table-row":
            down, across = down + times, 0
        else:
            across += times
            if b"value-type" in found[2] or b"formula" in found[2]:
                rows, columns = down, max(columns, across)
                check_size(name, rows * columns, 1)
