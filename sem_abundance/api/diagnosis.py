"""The diagnostics of a fit, and its cross-validation."""

from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.diagnosing import CHECKS, Diagnosing
from sem_abundance.api.facade import Printable
from sem_abundance.frames import frame
from sem_abundance.output.dicts import cross_validation_dict, diagnosis_dict
from sem_abundance.output.json import as_dict
from sem_abundance.output.text.diagnosis import cross_validation_section, diagnosis_sections
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.records import CrossValidationResult

if TYPE_CHECKING:
    import pandas as pd


class CrossValidation(Printable[CrossValidationResult]):
    """How well a model predicted values that were hidden from it, from `Fit.cross_validate`.

    Attributes
    ----------
    summary : DataFrame
        For each kind of trial, how often the intervals held the hidden values.
    trials : DataFrame
        Each hidden value beside its prediction.
    halves : DataFrame
        Whether two halves of the series show the same change in abundance.
    notes : tuple of str
        Any warning, and the trials that could not be made.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> model = sa.Model("x =~ a + b + c")
    >>> fit = model.fit(model.simulate(years=8).table())
    >>> trials = fit.cross_validate().trials
    >>> missed = trials[~trials["observed"].between(trials["lower"], trials["upper"])]
    """

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each kind of trial.

        `n` counts the hidden values. `cover_95` and `cover_50` are the shares of them that fell inside the 95% and 50%
        intervals. `crps` is the mean continuous ranked probability score: an error of prediction, so lower is better.
        """
        return frame(self._inside.summary, "trial")

    @property
    def trials(self) -> "pd.DataFrame":
        """A row for each hidden value.

        `trial`, `indicator` and `year` say which it is, and `observed` is the value. `estimate`, `lower` and `upper`
        are its prediction and 95% interval. `rank` is the predicted probability of a smaller value, and `crps` is the
        error of the prediction.
        """
        return frame(self._inside.trials)

    @property
    def halves(self) -> "pd.DataFrame":
        """A row for each way of halving the series, and each `change`: "long" or "recent".

        `first_half` and `second_half` name the series, and `first` and `second` are the changes that they show, on the
        fitted scale. `agrees` is True if the 95% interval of their `difference`, from `lower` to `upper`, includes
        zero.
        """
        return frame(self._inside.halves)

    @property
    def notes(self) -> tuple[str, ...]:
        """Any warning, and the trials that could not be made."""
        return (*self._inside.warnings, *self._inside.notes)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as a dictionary, like "cross_validation" in `diagnose --cross-validate --json`.

        Returns
        -------
        dict
            Plain numbers, text and lists, ready for `json.dump`.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> model = sa.Model("x =~ a + b + c")
        >>> record = model.fit(model.simulate(years=8).table()).cross_validate().to_dict()
        >>> "summary" in record
        True
        """
        return as_dict(cross_validation_dict(self._inside))

    def __repr__(self) -> str:
        return f"<CrossValidation of {len(self._inside.trials['year'])} hidden values>"

    def _sections(self) -> list[Section]:
        return [cross_validation_section(self._inside), *notes_section(self.notes)]


class Diagnosis(Printable[Diagnosing]):
    """The checks of a fit, from `Fit.diagnose`. Print it to see them all.

    Its retrospective runs and its runs without each series are of the history that `Fit.abundance` gives. Each table
    is a copy.

    Attributes
    ----------
    warnings : tuple of str
        The problems that were found, each with a remedy.
    findings : dict
        For each check, a sentence on what it found.
    agreement : DataFrame
        How well each series agrees with the others.
    residuals : DataFrame
        The residual of each value, and whether it is an outlier.
    residual_tests : DataFrame
        Tests for patterns in the residuals of each series.
    modifications : DataFrame
        The changes to the spec that would most improve the fit.
    retrospective : DataFrame
        The history fitted again without the last years.
    mohns_rho : float
        The mean relative bias of those runs in their last year.
    hindcast : DataFrame
        How well each series was predicted one year ahead.
    influence : DataFrame
        The history fitted again without each series.
    influence_changes : DataFrame
        How far the recent ratio and the last year move without each series.
    notes : tuple of str
        What was not tried, and the fits that failed.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> fit = sa.read_model("terra-nova/model4.sem").fit()
    >>> list(fit.diagnose().influence.columns)
    ['lower', 'upper', 'catch', 'gambo']
    """

    def __init__(self, inside: Diagnosing, cross_validated: bool = False) -> None:
        super().__init__(inside)
        self._cross_validated = cross_validated

    @property
    def warnings(self) -> tuple[str, ...]:
        """The problems that were found. Even when the model is true, about one diagnosis in ten has a warning."""
        return self._inside.warnings(self._cross_validated)

    @property
    def findings(self) -> dict[str, str]:
        """For each check, what it found or why it could not run."""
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
        """A row for each series: `n`, its `correlation` with the others combined, its `weight`, and a `verdict`."""
        return frame(self._inside.check("agreement").columns, "indicator")

    @property
    def residuals(self) -> "pd.DataFrame":
        """A row for each value, named by `year` and `indicator`.

        `one_step` compares the value with its prediction from the earlier years, and `leave_one_out` with its
        prediction from all the other values. Both are in standard deviations. `outlier` marks the extreme values.
        """
        return frame(self._inside.check("residuals").columns)

    @property
    def residual_tests(self) -> "pd.DataFrame":
        """A row for each series, with its number of residuals `n`.

        `runs`, `autocorrelation`, `normality` and `variance` are the p-values of four tests. `alarm` marks a series
        that has a warning.
        """
        return frame(self._inside.check("residual_tests").columns, "indicator")

    @property
    def modifications(self) -> "pd.DataFrame":
        """A row for each of the changes that would most improve the fit.

        `line` is the new term, and `change` says how to put it in the spec. `mi`, the modification index, is the
        expected fall in χ². `improvement`, `estimate` and `p_value` come from fitting the changed model.
        `equivalent_to` names the changes that fit equally well, and `alarm` marks a change that has a warning.
        """
        return frame(self._inside.check("modifications").columns)

    @property
    def retrospective(self) -> "pd.DataFrame":
        """A row for each year, and a column for each run, named by its last year. The last column is the full fit."""
        return self._by_year(self._inside.peels.histories, "last_year")

    @property
    def mohns_rho(self) -> float:
        """The mean relative difference between each run's last estimate and the full fit's; NaN if there is none."""
        return self._inside.mohns_rho

    @property
    def hindcast(self) -> "pd.DataFrame":
        """A row for each series, which was predicted one year ahead `n` times.

        `mae` is the mean absolute error, and `naive_mae` is that of simply repeating the last value. `mase` is their
        ratio: below 1, the model does better.
        """
        return frame(self._inside.check("hindcast").columns, "indicator")

    @property
    def influence(self) -> "pd.DataFrame":
        """A row for each year, and a column for each series: the history without it, or NaN if there is none."""
        return self._by_year(self._inside.influence[0], "left_out")

    @property
    def influence_changes(self) -> "pd.DataFrame":
        """A row for each series: `ratio_change` and `last_change`. 0.1 means 10% higher without that series."""
        return frame(self._inside.check("influence").columns, "indicator")

    def to_dict(self) -> dict[str, Any]:
        """Give the checks as a dictionary, with the keys of the command `diagnose --json`.

        Returns
        -------
        dict
            Plain numbers, text and lists, ready for `json.dump`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> "warnings" in fit.diagnose().to_dict()
        True
        """
        return as_dict(diagnosis_dict(self._inside.result(self._cross_validated)))

    def __repr__(self) -> str:
        return f"<Diagnosis of a fit to {self._inside.fitted.problem.data.table.name}>"

    def _by_year(self, histories: dict[Any, Any], heading: str) -> "pd.DataFrame":
        import pandas as pd

        years = pd.Index(self._inside.fitted.problem.data.years, name="year", copy=True)
        return pd.DataFrame(histories, years, copy=True).rename_axis(columns=heading)

    def _sections(self) -> list[Section]:
        return [*diagnosis_sections(self._inside.result(self._cross_validated)), *notes_section(self.notes)]
