"""Results as one strict JSON object: no NaN, no infinity, and a format version."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.notes import note_columns
from sem_abundance.output.text.tables import columns_of, is_gap

FORMAT = 1


def to_json(result: Mapping[str, Any]) -> str:
    """A frame becomes a list of rows, with its index if that is named; NaN and infinities become null."""
    return json.dumps(as_dict(result), indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def as_dict(result: Mapping[str, Any]) -> dict[str, Any]:
    """In JSON's own types. The notes stand twice: as texts, and as records that also give each one's gravity."""
    record = {"format": FORMAT, **plain(result)}
    if "notes" in result:
        record["note_records"] = rows(note_columns([*result.get("warnings", ()), *result["notes"]]))
    return record


def rows(columns: Columns) -> list[dict[str, Any]]:
    """A table as a list of rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if type(value).__name__ == "DataFrame":
        return plain(rows(columns_of(value, any(value.index.names))))
    if isinstance(value, Mapping) or type(value).__name__ == "Series":
        return {str(key): plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.name[0] != "_"}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str(value)  # without a note's attributes
    if is_gap(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
