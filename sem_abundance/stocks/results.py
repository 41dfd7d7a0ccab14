"""Every stock's outcome, and the one tidy table that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

from sem_abundance._types import Columns
from sem_abundance.errors import Error, counted, listing
from sem_abundance.notes import warning
from sem_abundance.output.json import rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """One stock's rows, the facts that hold for all of them, and its notes; or why it has no rows."""

    stock: str
    columns: Columns = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error: Error | None = None

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values()), ()))


@dataclass(frozen=True)
class Results:
    """`columns` and `facts` give the pandas type of each."""

    outcomes: list[Outcome]
    columns: Mapping[str, str]
    facts: Mapping[str, str]

    @property
    def notes(self) -> list[str]:
        """What must be known of the run as a whole."""
        total, notes = counted(len(self.outcomes), "stock"), list[str]()
        if failed := [one.stock for one in self.outcomes if one.error]:
            text = f'{len(failed)} of {total} failed, for the reason under "error": {listing(failed)}.'
            notes.append(warning("stocks", text))
        if astray := [one.stock for one in self.outcomes if not one.error and not one.facts["converged"]]:
            text = f"{len(astray)} of {total} did not converge, and cannot be relied on: {listing(astray)}."
            notes.append(warning("convergence", text))
        return notes

    def by_stock(self) -> Columns:
        """A row for each stock, with its facts."""
        facts = {name: [one.facts.get(name) for one in self.outcomes] for name in self.facts}
        return {"stock": [one.stock for one in self.outcomes], **facts}

    def records(self, key: str) -> list[dict[str, Any]]:
        """For JSON: an object for each stock, with its rows under `key`."""
        return [
            {**facts, "error": one.error and str(one.error), "notes": one.notes, key: rows(one.columns)}
            for one, facts in zip(self.outcomes, rows(self.by_stock()), strict=True)
        ]

    def table(self) -> "pd.DataFrame":
        """Each stock's rows, with its facts, error and notes repeated on them. A failed stock has one row."""
        import pandas as pd

        sizes = [max(one.size, 1) for one in self.outcomes]
        each = {
            **self.by_stock(),
            "error": [one.error and str(one.error) for one in self.outcomes],
            "notes": ["\n".join(one.notes) for one in self.outcomes],
        }
        repeated = {
            name: pd.array(values, dtype=self.facts.get(name, "object")).repeat(sizes) for name, values in each.items()
        }
        sized = list(zip(self.outcomes, sizes, strict=True))
        own = {
            name: pd.array(
                [*chain.from_iterable(one.columns.get(name, [None] * size) for one, size in sized)], dtype=kind
            )
            for name, kind in self.columns.items()
        }
        table = pd.DataFrame({"stock": repeated.pop("stock"), **own, **repeated})
        table.attrs["notes"] = self.notes
        return table
