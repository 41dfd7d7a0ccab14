"""Where a command's result and its plot go, checked before the work begins."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sem_abundance.errors import SpecError
from sem_abundance.files import check_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Destinations(NamedTuple):
    as_json: bool
    output: Path | None
    plot: Path | None

    @property
    def suffix(self) -> str:
        return self.output.suffix.lower() if self.output else ""

    @property
    def as_table(self) -> bool:
        return self.suffix in (".csv", ".xlsx")

    @property
    def as_record(self) -> bool:
        return self.as_json or self.suffix == ".json"

    def check(self, inputs: Iterable[Path | None], any_suffix: bool = False) -> None:
        """With `any_suffix`, text may be written to a name that suggests a picture or a page."""
        given = [path for path in inputs if path]
        if self.output:
            check_output(self.output, given)
        if self.output and self.plot and self.output.resolve() == self.plot.resolve():
            raise SpecError(f"-o and --plot both name {self.plot}. Give each its own file.")
        if self.as_json and self.as_table:
            raise SpecError(f"--json cannot be written to {self.output}. Leave out --json, or end the name in .json.")
        if not any_suffix and self.suffix in (".png", ".svg", ".pdf", ".html", ".xls", ".ods"):
            raise SpecError(
                f"-o cannot write {self.output}. End the name in .csv, .xlsx, .json or .txt. "
                "For a picture use --plot, and for a web page the command report."
            )
        if self.plot:
            from sem_abundance.output.plots.style import PLOT_SUFFIXES

            check_output(self.plot, given, PLOT_SUFFIXES)

    def draw(self, plotted: Callable[[], "Axes"], inputs: Iterable[Path]) -> None:
        """Make the plot, if one was asked for."""
        if self.plot:
            from sem_abundance.output.plots.style import save

            save(plotted(), self.plot, inputs)
