"""The diagnostics of a fit, and its cross-validation."""

from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.diagnosing import CHECKS, Diagnosing
from sem_abundance.api.facade import Printable, as_dict
from sem_abundance.frames import frame
from sem_abundance.output.dicts import cross_validation_dict, diagnosis_dict
from sem_abundance.output.text.diagnosis import cross_validation_section, diagnosis_sections
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.records import CrossValidationResult

if TYPE_CHECKING:
    import pandas as pd


class CrossValidation(Printable[CrossValidationResult]):
    """What `Fit.cross_validate` returns."""

    @property
    def summary(self) -> "pd.DataFrame":
        """By kind of trial: `n`, the shares `cover_95` and `cover_50` that the intervals held, and the mean `crps`."""
        return frame(self._inside.summary, "trial")

    @property
    def trials(self) -> "pd.DataFrame":
        """A row a hidden value: `trial, indicator, year, observed, estimate, lower, upper, rank, crps`."""
        return frame(self._inside.trials)

    @property
    def halves(self) -> "pd.DataFrame":
        """A row a split and a change: each half's estimate on the fitted scale, their `difference`, and `agrees`."""
        return frame(self._inside.halves)

    @property
    def notes(self) -> tuple[str, ...]:
        """Any warning, and the trials that could not be made."""
        return (*self._inside.warnings, *self._inside.notes)

    def to_dict(self) -> dict[str, Any]:
        """What the command `diagnose --cross-validate --json` prints under "cross_validation"."""
        return as_dict(cross_validation_dict(self._inside))

    def __repr__(self) -> str:
        return f"<CrossValidation of {len(self._inside.trials['year'])} hidden values>"

    def _sections(self) -> list[Section]:
        return [cross_validation_section(self._inside), *notes_section(self.notes)]


class Diagnosis(Printable[Diagnosing]):
    """What `Fit.diagnose` returns. It is read-only: each table is a fresh copy.

    Its histories are regression scores (Bartlett's under `functional`) in the reference indicator's units.
    """

    def __init__(self, inside: Diagnosing, cross_validated: bool = False) -> None:
        super().__init__(inside)
        self._cross_validated = cross_validated

    @property
    def warnings(self) -> tuple[str, ...]:
        """The alarms. Under a true model about one diagnosis in ten has any."""
        return self._inside.warnings(self._cross_validated)

    @property
    def findings(self) -> dict[str, str]:
        """By check, what it found or why it could not run."""
        return {
            **{name: self._inside.check(name).finding for name in CHECKS},
            **({"cross_validation": self._inside.cross_validation.finding} if self._cross_validated else {}),
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """What was not tried, and the refits that failed."""
        return self._inside.result(self._cross_validated).notes

    @property
    def agreement(self) -> "pd.DataFrame":
        """By indicator: `n, correlation` with the others' combined score, `weight, verdict`."""
        return frame(self._inside.check("agreement").columns, "indicator")

    @property
    def residuals(self) -> "pd.DataFrame":
        """A row an observation: `year, indicator, one_step, leave_one_out, outlier`, in standard deviations."""
        return frame(self._inside.check("residuals").columns)

    @property
    def residual_tests(self) -> "pd.DataFrame":
        """By indicator: `n`, the p-values `runs, autocorrelation, normality, variance`, and `alarm`."""
        return frame(self._inside.check("residual_tests").columns, "indicator")

    @property
    def modifications(self) -> "pd.DataFrame":
        """The best changes, each refitted: `line, change, mi, improvement, estimate, p_value, equivalent_to, alarm`."""
        return frame(self._inside.check("modifications").columns)

    @property
    def retrospective(self) -> "pd.DataFrame":
        """A row a year, and a column a run, named by its last year. The last column is the full fit."""
        return self._by_year(self._inside.peels.histories, "last_year")

    @property
    def mohns_rho(self) -> float:
        """The mean relative difference between each run's last estimate and the full fit's; NaN if there is none."""
        return self._inside.mohns_rho

    @property
    def hindcast(self) -> "pd.DataFrame":
        """By indicator: `n` predictions a year ahead, their `mae`, the last value's `naive_mae`, and `mase`."""
        return frame(self._inside.check("hindcast").columns, "indicator")

    @property
    def influence(self) -> "pd.DataFrame":
        """A row a year, and a column an indicator: the history without it, all NaN where that cannot be fitted."""
        return self._by_year(self._inside.influence[0], "left_out")

    def to_dict(self) -> dict[str, Any]:
        """The diagnostics as the command `diagnose --json` prints them."""
        return as_dict(diagnosis_dict(self._inside.result(self._cross_validated)))

    def __repr__(self) -> str:
        return f"<Diagnosis of a fit to {self._inside.fitted.problem.data.table.name}>"

    def _by_year(self, histories: dict[Any, Any], heading: str) -> "pd.DataFrame":
        import pandas as pd

        years = pd.Index(self._inside.fitted.problem.data.years, name="year", copy=True)
        return pd.DataFrame(histories, years, copy=True).rename_axis(columns=heading)

    def _sections(self) -> list[Section]:
        return [*diagnosis_sections(self._inside.result(self._cross_validated)), *notes_section(self.notes)]
