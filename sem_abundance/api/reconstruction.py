"""A history with the usual answers about it."""

from typing import TYPE_CHECKING, Any

from sem_abundance.api.facade import Printable, as_dict
from sem_abundance.frames import frame
from sem_abundance.output.dicts import history_dict
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.output.text.summaries import history_sections
from sem_abundance.records import HistoryResult

if TYPE_CHECKING:
    import pandas as pd


class Reconstruction(Printable[HistoryResult]):
    """What `Fit.reconstruct` returns. Print it to see it all."""

    @property
    def history(self) -> "pd.DataFrame":
        """A row a year, as `Fit.abundance` gives it."""
        return frame(self._inside.history, "year", self.notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that touches this history, with what changes a decision first."""
        return self._inside.notes

    def to_dict(self) -> dict[str, Any]:
        """What the command `reconstruct --json` prints."""
        return as_dict(history_dict(self._inside))

    def __repr__(self) -> str:
        return f"<Reconstruction from {self._inside.provenance.data}>"

    def _sections(self) -> list[Section]:
        return [*history_sections(self._inside), *notes_section(self.notes)]
