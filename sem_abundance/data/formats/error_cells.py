"""Cells such as #DIV/0!, which the workbook reader would give as blanks, or as zeros."""

import re
import struct
from collections.abc import Iterator

import numpy as np

_XLSX_CELL = re.compile(rb"(<(?:\w+:)?c\s[^<>]*?\bt=)[\"']e[\"']")
_ODS_CELL = re.compile(
    rb"<table:table-cell(\s[^<>]*)(?<!/)>(?=(?:\s*<office:annotation\b(?:(?!</?office:annotation\b).)*+"
    rb"</office:annotation>)?\s*<text:p\b[^<>]*>(#[^\s<#]+[!?]|#N/A|#NV|[A-Za-z]+: ?5\d\d)</text:p>)",
    re.DOTALL,
)
ODS_REPEATS = re.compile(rb"\stable:number-columns-repeated=[\"']\d+[\"']")
_XLS_TEXTS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_FORMULA, _END, _SHEET, _BOOLEAN_OR_ERROR, _BEGIN = 0x0006, 0x000A, 0x0085, 0x0205, 0x0809
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def xlsx_as_text(sheet: bytes) -> bytes:
    return _XLSX_CELL.sub(rb'\1"str"', sheet)


def ods_as_text(content: bytes) -> bytes:
    """Programs store an error as an empty string or as the number 0, and agree only on the text that they show."""

    def retyped(cell: re.Match[bytes]) -> bytes:
        repeats = b"".join(ODS_REPEATS.findall(cell[1]))
        text = cell[2].replace(b'"', b"")
        return b'<table:table-cell%s office:value-type="string" office:string-value="%s">' % (repeats, text)

    return _ODS_CELL.sub(retyped, content)


def xls_errors(content: bytes) -> list[dict[tuple[int, int], str]]:
    """For each sheet in order, its errors by row and column, from 0."""
    stream = _workbook_stream(content)
    return [dict(_errors(stream, start)) for start in _sheet_starts(stream)]


def xls_uncomputed(content: bytes) -> int:
    """The number of formulas, if all have the empty text that programs store in place of a result."""
    stream = _workbook_stream(content)
    formulas = [body for start in _sheet_starts(stream) for kind, body in _records(stream, start) if kind == _FORMULA]
    return len(formulas) if all(body[6] == 3 and body[12:14] == b"\xff\xff" for body in formulas) else 0


def _sheet_starts(stream: bytes) -> list[int]:
    return [int.from_bytes(body[:4], "little") for kind, body in _records(stream, 0) if kind == _SHEET]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    for kind, body in _records(stream, start):
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            yield struct.unpack_from("<HH", body), _XLS_TEXTS.get(body[6], "#VALUE!")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":  # no number has these last bytes
            yield struct.unpack_from("<HH", body), _XLS_TEXTS.get(body[8], "#VALUE!")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """From one beginning to its end. A chart within a sheet has its own of both."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """An xls file is a small file system: a stream is a chain of sectors, and a table names the next of each."""
    size = 1 << content[30]
    sectors = [content[at : at + size] for at in range(size, len(content), size)]
    table_sectors, directory, _, _, small_table, _, more = struct.unpack_from("<7I", content, 44)
    listed = _numbers(content[76:512])
    while more < len(sectors) and len(listed) < min(table_sectors, len(sectors)):
        *further, more = _numbers(sectors[more])
        listed += further
    table = _numbers(b"".join(sectors[at] for at in listed[: len(sectors)] if at < len(sectors)))
    entries = _chain(sectors, table, directory)
    found = {}
    for at in range(0, len(entries) - 127, 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        found[name if at else "root"] = struct.unpack_from("<II", entries, at + 116)
    first, length = found.get("Workbook") or found["Book"]
    if length < _SMALL_STREAM:
        held = _chain(sectors, table, found["root"][0])
        table = _numbers(_chain(sectors, table, small_table))
        sectors = [held[at : at + _SMALL_SECTOR] for at in range(0, len(held), _SMALL_SECTOR)]
    return _chain(sectors, table, first)[:length]


def _chain(sectors: list[bytes], table: list[int], at: int) -> bytes:
    parts: dict[int, bytes] = {}
    while at < min(len(sectors), len(table)) and at not in parts:
        parts[at], at = sectors[at], table[at]
    return b"".join(parts.values())


def _numbers(data: bytes) -> list[int]:
    return np.frombuffer(data, "<u4", len(data) // 4).tolist()
