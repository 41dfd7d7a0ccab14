"""Formulas that no spreadsheet program has computed. The program that wrote them stored no result, or a 0."""

import re

from sem_abundance.data.formats.error_cells import ODS_REPEATS

_CELL = re.compile(rb"<((?:\w+:)?c)(\s[^<>]*?)?(?<!/)>(.*?)</\1>", re.DOTALL)
_PLACE = re.compile(rb"\sr=[\"']([A-Z]+)(\d+)[\"']")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_ARRAY = re.compile(rb"<(?:\w+:)?f(?=[^<>]*\st=[\"']array)[^<>]*\sref=[\"']([A-Z]+)(\d+):([A-Z]+)(\d+)")
_RESULT = re.compile(rb"<(?:\w+:)?(?:v|t)(?:\s[^<>]*?)?(?:/>|>([^<]*)<)")
_TO_COMPUTE = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_ODS_FORMULA = re.compile(
    rb"<table:table-cell(\s[^<>]*?table:formula=[^<>]*?)(?:/>|>\s*(?:<text:p\s*/>\s*)?</table:table-cell>)"
)
_ODS_RESULT = re.compile(rb"\soffice:(?:\w+-)?value=[\"']([^\"']*)")


def xlsx_without_uncomputed(sheet: bytes, parts: dict[str, bytes]) -> tuple[bytes, list[str]]:
    """The sheet with such cells made blank, and their places.

    A stored 0 counts if the workbook asks to be computed on opening and its column has no other result, or if the
    sheet has several formulas, all 0, and lacks the record that Excel keeps of computing them.
    """
    if not _FORMULA.search(sheet):
        return sheet, []
    arrays = [(_column(a), int(b), _column(c), int(d)) for a, b, c, d in _ARRAY.findall(sheet)[:100]]
    results: dict[int, tuple[bytes, str, bytes | None]] = {}  # by where the cell starts: column, place, result
    for cell in _CELL.finditer(sheet):
        letters, digits = place.groups() if (place := _PLACE.search(cell[2] or b"")) else (b"", b"")
        spilt = digits and any(a <= _column(letters) <= c and b <= int(digits) <= d for a, b, c, d in arrays)
        if spilt or _FORMULA.search(cell[3]):
            stored, is_text = _RESULT.search(cell[3]), re.search(rb"\st=[\"'](str|inlineStr)", cell[2] or b"")
            result = stored and (stored[1] or (b"" if is_text else None))
            results[cell.start()] = letters, (letters + digits).decode(), result
    computed = {letters for letters, _, result in results.values() if result not in (None, b"", b"0", b"0.0")}
    asked = _TO_COMPUTE.search(parts.get("xl/workbook.xml", b"")) is not None
    all_zero = len(results) > 2 and all(result in (b"0", b"0.0") for _, _, result in results.values())
    doubted = asked or (all_zero and "xl/calcChain.xml" not in parts)
    blank = {
        start: place
        for start, (letters, place, result) in results.items()
        if result is None or (doubted and letters not in computed)
    }
    return _CELL.sub(lambda cell: _blank(cell) if cell.start() in blank else cell[0], sheet), list(blank.values())


def ods_without_uncomputed(content: bytes) -> tuple[bytes, list[str]]:
    """The same for the sheets of an .ods file, in which a computed cell also holds the text that it shows."""
    found = []

    def blanked(cell: re.Match[bytes]) -> bytes:
        stored = _ODS_RESULT.search(cell[1])
        if (stored and stored[1] not in (b"0", b"0.0")) or b"<text:p" in cell[0]:
            return cell[0]
        found.append("")
        return b"<table:table-cell%s/>" % b"".join(ODS_REPEATS.findall(cell[1]))

    return _ODS_FORMULA.sub(blanked, content), found


def _blank(cell: re.Match[bytes]) -> bytes:
    place = _PLACE.search(cell[2] or b"")
    return b"<%s%s/>" % (cell[1], place[0] if place else b"")


def _column(letters: bytes) -> tuple[int, bytes]:
    """In order: Z comes before AA."""
    return len(letters), letters
