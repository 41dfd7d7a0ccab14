"""A table by year, with what the reader understood of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sem_abundance._types import Array
from sem_abundance.data.names import age_in, fold
from sem_abundance.data.options import ReadOptions
from sem_abundance.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ReadOptions", "Table", "fold"]

SCALES = ("se", "log_se", "cv")


@dataclass(frozen=True, eq=False)
class Table:
    """Series by year. The arrays are read-only; years that the source lacks have no row."""

    years: Array  # (n,) rising, unique integers
    values: Array  # (n, len(columns)) floats, NaN for a gap
    columns: tuple[str, ...]
    time: str = "year"  # the time column's name
    name: str = "the table"  # for messages: the file's name
    format: str = "wide"
    notes: tuple[str, ...] = ()
    # Columns left out, each with the whole error to give if a model asks for it.
    unreadable: Mapping[str, str] = field(default_factory=dict)
    paths: tuple[Path, ...] = ()
    checksum: str = ""  # SHA-256 of the file's bytes
    mistyped: tuple[str, ...] = ()  # the unreadable columns that seem meant to hold numbers
    ages: Mapping[str, int] = field(default_factory=dict)  # where the format states them
    absolute: str | None = None  # the series in absolute numbers, where the format states it
    fleets: tuple[str, ...] = ()  # the indices that the format states to come from fishing
    # What the format states of a column: "index", an error's scale (one of SCALES), or in words what else it is.
    kinds: Mapping[str, str] = field(default_factory=dict)
    gaps: Mapping[str, int] = field(default_factory=dict)  # how many gaps were typed in each way
    shifted: bool = False  # whether `align: cohort` moved series to their year classes
    # Columns that only a spec or a setting which names them can reach: other names for a series, SPiCT's catch.
    unlisted: frozenset[str] = frozenset()
    skipped: tuple[str, ...] = ()  # titles, remarks and the like: left out, but not worth a note

    def __post_init__(self) -> None:
        self.years.setflags(write=False)
        self.values.setflags(write=False)

    @cached_property
    def frame(self) -> "pd.DataFrame":
        """The same, with an index named for the time column and a float column per series."""
        import pandas as pd

        index = pd.Index(self.years, name=self.time, copy=True)
        return pd.DataFrame(self.values, index=index, columns=list(self.columns), copy=True)

    def find(self, name: str) -> str | None:
        """The column of this name or, failing that, the only one that differs by letter case and stray spaces."""
        if name in self.columns:
            return name
        close = [column for column in self.columns if fold(column) == fold(name)]
        return close[0] if len(close) == 1 and name not in self.unreadable else None

    def why_unreadable(self, name: str) -> str | None:
        """The error for a column that was left out, its name matched as `find` does."""
        close = (message for column, message in self.unreadable.items() if fold(column) == fold(name))
        return self.unreadable.get(name) or next(close, None)

    def column(self, name: str) -> Array:
        """The values of a column, by its exact name."""
        return self.values[:, self.columns.index(name)]

    @property
    def listed(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in self.unlisted)

    @property
    def stated_others(self) -> dict[str, str]:
        """The columns that the format states to be neither indices nor errors, each with what it is."""
        return {name: kind for name, kind in self.kinds.items() if kind != "index" and kind not in SCALES}

    def age_of(self, name: str) -> int | None:
        """The one age of a series, as the format or else its name states it."""
        return self.ages.get(name, age_in(name))

    def check_readable(self) -> None:
        """Refuse a table in which a column of numbers was left out for a fault in it."""
        if self.mistyped:
            raise DataError(self.unreadable[self.mistyped[0]])

    def noting(self, *notes: str) -> "Table":
        """The table with further notes."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes)))) if notes else self
