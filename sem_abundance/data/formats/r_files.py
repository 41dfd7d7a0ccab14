"""The objects in an .rds or .RData file. They are parsed as data, and no R code is ever run."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.limits import MAX_CELLS, MAX_FILE_BYTES
from sem_abundance.errors import DataError, Error

_PACKED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_WORKSPACE = re.compile(rb"RD[AX][23]\r?\n")
_OBJECT = re.compile(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n")
_DEEPEST = 6  # lists within lists


@dataclass(frozen=True)
class RValue:
    """A vector of numbers (NaN for NA), of text ("" for NA) or of other values. Any other object has no items."""

    items: Array | list[str] | list["RValue"]
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        return list(self.attributes[name].items) if name in self.attributes else []


def is_r_file(content: bytes) -> bool:
    try:
        start = _unpacked(content, 32)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return content.startswith(tuple(_PACKED))  # damaged, which reading it will say
    return bool(_WORKSPACE.match(start) or _OBJECT.match(start))


def read_objects(content: bytes, name: str) -> dict[str, RValue]:
    """The objects by name. The one object of an .rds file has the name ""."""
    try:
        content = _unpacked(content, MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise _too_large(name)
        is_workspace = _WORKSPACE.match(content) is not None
        parsed = _parsed(content, is_workspace, name)
        encoding = parsed.extra.encoding or "utf-8"
        found = _pairs(parsed.object) if is_workspace else {"": parsed.object}
        return {title: _value(node, encoding, _DEEPEST) for title, node in found.items()}
    except Error:
        raise
    except Exception:  # the parser has no error of its own, and knows only the common kinds of object
        raise DataError(
            f"{name} cannot be read as an R file: it is damaged, or it holds a kind of object that is not known here. "
            'In R, save the table alone, as in saveRDS(table, "table.rds").'
        ) from None


def _unpacked(content: bytes, most: int) -> bytes:
    for mark, opener in _PACKED.items():
        if content.startswith(mark):
            with opener(io.BytesIO(content)) as file:
                return file.read(most)
    return content[:most]


def _too_large(name: str) -> DataError:
    return DataError(
        f"{name} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB. In R, save the table alone, as in "
        'saveRDS(table, "table.rds").'
    )


def _parsed(content: bytes, is_workspace: bool, name: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def sequence(kind: bytes) -> Any:
        """R stores 1:1e9 as three numbers."""

        def expand(state: Any) -> Any:
            if state.value[0] > MAX_CELLS:
                raise _too_large(name)
            return DEFAULT_ALTREP_MAP[kind](state)

        return expand

    known = {**DEFAULT_ALTREP_MAP, **{kind: sequence(kind) for kind in (b"compact_intseq", b"compact_realseq")}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of tags on functions and the like, which hold no table
        return parse_data(content, altrep_constructor_dict=known, extension=".rda" if is_workspace else ".rds")


def _pairs(node: Any) -> dict[str, Any]:
    """A chain of named objects, as R keeps a workspace and an object's attributes."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[_text(symbol.value, "utf-8")], node = node.value
    return found


def _value(node: Any, encoding: str, depth: int) -> RValue:
    kind = node.info.type.name
    if depth < 0 or kind not in ("LGL", "INT", "REAL", "STR", "VEC"):
        return RValue([])
    attributes = {key: _value(one, encoding, depth - 1) for key, one in _pairs(node.attributes).items()}
    if kind == "STR":
        return RValue([_text(one, encoding) for one in node.value], attributes)
    if kind == "VEC":
        return RValue([_value(one, encoding, depth - 1) for one in node.value], attributes)
    numbers = np.ma.filled(node.value.astype(float), np.nan)
    if "integer64" in RValue([], attributes).attribute("class"):  # whole numbers, kept in the bytes of floats
        wholes = node.value.view(np.int64)
        numbers = np.where(wholes == np.iinfo(np.int64).min, np.nan, wholes)
    return RValue(np.where(np.isnan(numbers), np.nan, numbers), attributes)  # R's NA is a NaN that numpy warns of


def _text(node: Any, encoding: str) -> str:
    """R marks text as Latin-1 or UTF-8, or leaves it in the encoding of the computer that saved it."""
    from rdata.parser import CharFlags

    marked = "cp1252" if node.info.gp & CharFlags.LATIN1 else "utf-8" if node.info.gp & CharFlags.UTF8 else encoding
    for codec in (marked, "utf-8"):
        try:
            return (node.value or b"").decode(codec).strip()
        except (UnicodeError, LookupError):
            continue
    return node.value.decode("cp1252", errors="replace").strip()
