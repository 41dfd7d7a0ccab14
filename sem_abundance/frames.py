"""Plain result tables as DataFrames. pandas is imported only when one is asked for."""

from collections.abc import Iterable
from copy import copy
from typing import TYPE_CHECKING

from sem_abundance._types import Columns
from sem_abundance.notes import as_notes

if TYPE_CHECKING:
    import pandas as pd


def frame(columns: Columns, index: str | None = None, notes: Iterable[str] | None = None) -> "pd.DataFrame":
    """A new frame each time, so that changing one changes no result. Notes go in `attrs["notes"]`."""
    import pandas as pd

    rows = pd.Index(columns[index], name=index, copy=True) if index else None
    result = pd.DataFrame({name: copy(values) for name, values in columns.items() if name != index}, rows, copy=False)
    if notes is not None:
        result.attrs["notes"] = list(dict.fromkeys(as_notes(notes)))
    return result


def history_frame(columns: Columns, notes: Iterable[str], method: str) -> "pd.DataFrame":
    """It remembers its method, because only Bartlett's scores may go into a stock–recruit curve."""
    result = frame(columns, "year", notes)
    result.attrs["method"] = method
    return result
