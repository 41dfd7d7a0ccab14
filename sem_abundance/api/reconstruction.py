"""A history with the usual answers about it."""

from typing import TYPE_CHECKING, Any

from sem_abundance.api.facade import Printable
from sem_abundance.frames import history_frame
from sem_abundance.output.dicts import history_dict
from sem_abundance.output.json import as_dict
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.output.text.summaries import history_sections
from sem_abundance.records import HistoryResult

if TYPE_CHECKING:
    import pandas as pd


class Reconstruction(Printable[HistoryResult]):
    """A history of abundance with the usual summaries, from `Fit.reconstruct`. Print it to see them all.

    Attributes
    ----------
    history : DataFrame
        Abundance in each year, with intervals.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> fit = sa.read_model("terra-nova/model4.sem").fit()
    >>> fit.reconstruct(relative=True).history["mean"].mean().round(2).item()
    1.0
    """

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each year, with the columns of `Fit.abundance`."""
        return history_frame(self._inside.history, self.notes, self._inside.method)

    @property
    def notes(self) -> tuple[str, ...]:
        """What you should know about this history, with the most important first."""
        return self._inside.notes

    def to_dict(self) -> dict[str, Any]:
        """Give the results as a dictionary, with the keys of the command `reconstruct --json`.

        Returns
        -------
        dict
            Plain numbers, text and lists, ready for `json.dump`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> fit.reconstruct("regression").to_dict()["history"][0]["year"]
        1963
        """
        return as_dict(history_dict(self._inside))

    def __repr__(self) -> str:
        return f"<Reconstruction from {self._inside.provenance.data}>"

    def _sections(self) -> list[Section]:
        return [*history_sections(self._inside), *notes_section(self.notes)]
