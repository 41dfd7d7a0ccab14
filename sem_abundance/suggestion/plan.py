"""What was decided for a table, before it is written as a spec."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from sem_abundance._types import Array
from sem_abundance.data import ErrorColumn
from sem_abundance.spec import Settings

Series = dict[str, Array]  # by name, on the table's rows, NaN for a gap

SHORT = 5  # fewer values than this settle neither a loading nor a variance


@dataclass(frozen=True)
class Plan:
    settings: Settings
    indicators: tuple[str, ...]  # the reference first
    free: frozenset[str]  # those with a free loading; the others' is 1
    dynamics: Literal["ar", "positive ar", "walk", "none"]
    errors: Mapping[str, ErrorColumn]
    shared: tuple[str, ...] = ()  # those with one error variance between them
    floors: Mapping[str, float] = field(default_factory=dict)  # least error variances
    exact: bool = False  # no error beyond the known sampling error
    notes: tuple[str, ...] = ()

    def but(self, note: str, **changes: Any) -> "Plan":
        """The plan with changes, and the note that tells of them."""
        return replace(self, notes=(*self.notes, note), **changes)


def on_logs(settings: Settings) -> bool:
    """Whether units drop out, so that loadings and variances can be compared between series."""
    return settings.transform.startswith("log")


def has(names: list[str] | tuple[str, ...]) -> str:
    return "has" if len(names) == 1 else "have"
