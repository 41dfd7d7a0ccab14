"""Several fits to one table, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.comparing import Comparing
from sem_abundance.analysis.reconstructing import Request
from sem_abundance.api.facade import Printable, as_dict, inside
from sem_abundance.api.fit import Fit
from sem_abundance.errors import SpecError, listing
from sem_abundance.files import PathLike
from sem_abundance.frames import frame
from sem_abundance.output.dicts import comparison_dict
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.output.text.summaries import comparison_sections

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Comparison(Printable[Comparing]):
    """What `compare` returns."""

    @property
    def models(self) -> "pd.DataFrame":
        """A row per model: its test of fit, AICc and weight, and its CRPS if it was cross-validated."""
        return frame(self._inside.models, "model")

    @property
    def tests(self) -> "pd.DataFrame":
        """A row per nested pair: `restricted, full, statistic, df, p_value, p_calibrated`."""
        return frame(self._inside.tests)

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known of the fits, and of their comparison."""
        return self._inside.notes

    def abundance(self, *, level: float = 0.95, seed: int = 0, of: str | None = None) -> "pd.DataFrame":
        """The posterior histories, mixed by weight, so that disagreement between the models widens the interval."""
        columns, notes = self._inside.average(level, seed, of)
        return frame(columns, "year", notes)

    def plot(self, *, ax: "Axes | None" = None, level: float = 0.95, seed: int = 0, of: str | None = None) -> "Axes":
        """Draw each model's history, over the interval of their average."""
        from sem_abundance.analysis.figures import plot_comparison

        return plot_comparison(self._inside, ax, request=Request("posterior", level, seed, of))

    def report(self, path: PathLike, *, level: float = 0.95, seed: int = 0, of: str | None = None) -> None:
        """Write one self-contained HTML page on all the models."""
        from sem_abundance.analysis.page import write_report

        comparing = self._inside
        write_report(comparing.fits, comparing, path, Request("posterior", level, seed, of), comparing.cross_validated)

    def to_dict(self) -> dict[str, Any]:
        """What the command `compare --json` prints."""
        return as_dict(comparison_dict(self._inside.result()))

    def __repr__(self) -> str:
        return f"<Comparison of {listing(self._inside.names)}>"

    def _sections(self) -> list[Section]:
        return [*comparison_sections(self._inside.result()), *notes_section(self.notes)]


def compare(
    *fits: Fit, replicates: int = 2000, seed: int = 0, names: Sequence[str] | None = None, cross_validate: bool = False
) -> Comparison:
    """Set fits to the same data side by side, and test every nested pair. `replicates=0` skips the calibration.

    Models are called by their spec files, or by `names`.
    """
    if len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = tuple(fits[0])
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise SpecError("compare takes two or more fits, as in compare(model.fit(), other.fit()).")
    return Comparison(Comparing([inside(fit) for fit in fits], names, replicates, seed, cross_validate))
