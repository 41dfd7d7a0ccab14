"""A fitted model. Everything beyond the estimates is computed when first asked for."""

from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, history, reconstruct
from sem_abundance.api.bootstrap import Bootstrap
from sem_abundance.api.diagnosis import CrossValidation, Diagnosis
from sem_abundance.api.facade import Printable, warn
from sem_abundance.api.posterior import Posterior
from sem_abundance.api.reconstruction import Reconstruction
from sem_abundance.data.sources import Source
from sem_abundance.errors import check_count, check_level
from sem_abundance.files import PathLike
from sem_abundance.frames import frame, history_frame
from sem_abundance.inference import criteria, estimates
from sem_abundance.inference.bootstrap import Bootstrapping
from sem_abundance.inference.goodness import needs_simulation
from sem_abundance.inference.profile import profile_table
from sem_abundance.inference.reliability import indicator_table
from sem_abundance.inference.synthetic import Simulation, simulate_fit
from sem_abundance.output.dicts import fit_dict
from sem_abundance.output.json import as_dict
from sem_abundance.output.text.document import Section, as_text, notes_section
from sem_abundance.output.text.summaries import fit_sections
from sem_abundance.records import Test

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Fit(Printable[Analysis]):
    """A model fitted to data, from `Model.fit`.

    Print it for a summary, and call `abundance` for abundance in each year. Each table is a copy, so changing it does
    not change the fit.

    Attributes
    ----------
    parameters : DataFrame
        The estimates, with their standard errors and 95% limits.
    indicators : DataFrame
        How closely each series follows abundance, and what weight it gets.
    standardised : DataFrame
        The estimates as they would be if every variable had variance 1.
    residual_covariances : DataFrame
        The covariances of the data minus those that the model predicts.
    chi_square : Test
        The test of whether the model fits the data.
    log_likelihood : float
        The log likelihood at the estimates.
    aicc : float
        Akaike's information criterion, corrected for short series. Lower is better.
    converged : bool
        Whether the search for the estimates succeeded.
    spec : str
        The spec that was fitted.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> fit = sa.read_model("terra-nova/model4.sem").fit()
    >>> fit.indicators["reliability"].round(2).to_dict()
    {'lower': 0.32, 'upper': 0.47, 'catch': 0.87, 'gambo': 0.64}
    """

    @property
    def spec(self) -> str:
        """The spec that was fitted, with any keywords written in as settings."""
        return self._inside.provenance.spec

    @property
    def converged(self) -> bool:
        """Whether the search for the estimates succeeded. If it did not, do not rely on them."""
        return self._inside.solution.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What you should know before you use these results."""
        return self._inside.notes

    @property
    def parameters(self) -> "pd.DataFrame":
        """A row for each parameter, on the fitted scale.

        `lhs`, `op` and `rhs` name it as a spec does: `=~` is a loading, `~` a slope, `~~` a variance or covariance, and
        `~1` a mean. `label` is its label in the spec. `estimate` and `se` come with the 95% Wald limits `lower` and
        `upper`. `free` is False if the spec fixes it, and `at_bound` is True if it stopped at a limit, such as a
        variance of zero.
        """
        return frame(self._inside.parameters)

    @property
    def indicators(self) -> "pd.DataFrame":
        """A row for each series.

        `n` is the number of values used. `loading` is how much the series changes when abundance changes by 1, and
        `error_sd` is the standard deviation of its own error, both on the fitted scale. `reliability` is the share of
        its variance that comes from abundance, from 0 to 1. `weight` is its share in the estimate for a year that has
        every series. Where they apply, `latent` names what it measures, and `wander_sd` says how far its catchability
        has wandered.
        """
        return frame(indicator_table(self._inside.solution), "indicator")

    @property
    def standardised(self) -> "pd.DataFrame":
        """The estimates with every variable scaled to variance 1, in the columns `lhs`, `op`, `rhs` and `estimate`."""
        return frame(estimates.standardised_table(self._inside.solution))

    @property
    def residual_covariances(self) -> "pd.DataFrame":
        """The covariances of the data minus those that the model predicts, on the fitted scale."""
        import pandas as pd

        names, residuals = estimates.residual_covariances(self._inside.solution)
        return pd.DataFrame(residuals, names, names)

    @property
    def chi_square(self) -> Test:
        """The test of fit. A small p-value counts against the model.

        The p-value comes from the χ² distribution, or from simulation where that distribution does not apply. On a
        short series, prefer the simulated p-value that `summary` and `bootstrap` give.
        """
        return self._inside.tests(None if needs_simulation(self._inside.problem) else 0, 0)[0]

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log likelihood of the years used, given the covariates, on the fitted scale."""
        return self._inside.log_likelihood

    @property
    def aicc(self) -> float:
        """AICc on the scale of the data, so that different transforms can be compared. It is NaN with priors."""
        return criteria.aicc(self._inside.solution, self.log_likelihood)

    def abundance(
        self,
        method: str | None = None,
        level: float = 0.95,
        seed: int = 0,
        data: "Source | None" = None,
        of: str | None = None,
    ) -> "pd.DataFrame":
        """Estimate abundance in every year, with intervals. This table is called the history.

        Abundance is what the first series of the model, the reference, would show if it had no error.

        Parameters
        ----------
        method : str, optional
            "posterior", the default, uses all the data and allows for the uncertainty of the parameters. "regression"
            uses all the data but takes the parameters as exact. "bartlett" also takes them as exact, and uses only each
            year's own data. On short series the intervals of the last two are too narrow.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        data : path or DataFrame, optional
            Other years of the same series. Their abundance is estimated with the parameters that were already fitted.
            The default method is then "bartlett", so that an old trend cannot hide a collapse.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        DataFrame
            A row for each year, in the units of the reference. Read the notes in `history.attrs["notes"]`.

            - `estimate`, `lower`, `upper`: the median and its interval.
            - `mean`: the mean, corrected for the bias of transforming back.
            - `se`, `cv`, `log_se`: the standard error in the same units, as a fraction, and on the log scale.
            - `n_indicators`: how many series have a value in that year.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> history = fit.abundance(level=0.9)
        >>> list(history.columns)
        ['estimate', 'lower', 'upper', 'mean', 'se', 'cv', 'log_se', 'n_indicators']
        >>> history.to_csv("history.csv")
        """
        request = Request(method or ("posterior" if data is None else "bartlett"), level, seed, of)
        (columns, notes), answers = history(self._inside, request, self._inside.observe(data))
        warn(answers.draws.notes if answers else [note for note in notes if note.kind == "improper"])
        return history_frame(columns, notes, request.method)

    def reconstruct(
        self,
        method: str | None = None,
        *,
        level: float = 0.95,
        seed: int = 0,
        data: "Source | None" = None,
        of: str | None = None,
        relative: bool = False,
        project: int = 0,
        generation_length: float | None = None,
        criterion: str = "A2",
    ) -> Reconstruction:
        """Give all that the command `reconstruct` prints: the history, the recent change and each series' reliability.

        Parameters
        ----------
        method : str, optional
            "posterior", "regression" or "bartlett", as in `Fit.abundance`. The last two give the history alone.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        data : path or DataFrame, optional
            Other years of the same series, as in `Fit.abundance`.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.
        relative : bool
            Whether to scale the history so that its mean is 1.
        project : int
            How many years to project beyond the data. It cannot be combined with `relative`.
        generation_length : float, optional
            The generation length in years. Give it to add the reduction over three generations, for the IUCN Red List.
        criterion : str
            The Red List criterion: "A2", or "A1" if the causes of the decline are understood, reversible and over.

        Returns
        -------
        Reconstruction
            Print it to see everything. Its `history` is a DataFrame.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> result = fit.reconstruct(project=2)
        >>> "Projection" in str(result)
        True
        """
        method = method or ("posterior" if data is None else "bartlett")
        request = Request(method, level, seed, of, relative, project, generation_length, criterion)
        return Reconstruction(reconstruct(self._inside, request, self._inside.observe(data)))

    def posterior(self, *, seed: int = 0, data: "Source | None" = None, of: str | None = None) -> Posterior:
        """Draw many possible histories from the posterior, to answer questions about change.

        Parameters
        ----------
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        data : path or DataFrame, optional
            Other years of the same series. Their abundance is drawn with the parameters that were already fitted.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        Posterior
            It gives ratios between periods, the probability of a decline, projections and Red List reductions.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> posterior = fit.posterior()
        >>> posterior.probability_of_decline(recent=(1981, 1983), earlier=(1963, 1965)) < 0.05
        True
        """
        answers = self._inside.answers(seed, self._inside.observe(data), of)
        warn(answers.draws.notes)
        return Posterior(answers)

    def bootstrap(
        self, replicates: int = 2000, seed: int = 0, *, method: str = "parametric", level: float = 0.95
    ) -> Bootstrap:
        """Measure the uncertainty of the parameters by fitting the model again to many similar data sets.

        Parameters
        ----------
        replicates : int
            How many data sets to fit.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        method : str
            "parametric" simulates each data set from the estimates, with the same gaps as the data. "years" resamples
            the years of the data.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        Bootstrap
            The parameters with their bootstrap limits, and the test of fit with a simulated p-value.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> bootstrap = fit.bootstrap(200)
        >>> limits = bootstrap.parameters[["lhs", "op", "rhs", "lower", "upper"]]
        >>> len(bootstrap.draws)
        200
        """
        result = Bootstrap(
            Bootstrapping(self._inside.solution, self._inside.parameters, replicates, seed, method, level)
        )
        warn(result.notes if result.failures > replicates / 100 else ())
        return result

    def profile(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Find profile-likelihood limits for the parameters.

        Unlike the Wald limits in `parameters`, they need not be symmetric, which matters for variances.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each free parameter except the means, with `lhs`, `op`, `rhs`, `estimate`, `lower` and `upper`.
            The notes are in `attrs["notes"]`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> limits = fit.profile()
        >>> list(limits.columns)
        ['lhs', 'op', 'rhs', 'estimate', 'lower', 'upper']
        """
        check_level(level)
        columns, notes = profile_table(self._inside.solution, self._inside.uncertainty, level)
        return frame(columns, notes=notes)

    def simulate(self, replicates: int = 1, seed: int = 0, *, gaps: bool = True, of: str | None = None) -> Simulation:
        """Simulate new data sets from the fitted model.

        Parameters
        ----------
        replicates : int
            How many data sets to simulate.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        gaps : bool
            Whether to keep the gaps of the data. With False, every series has a value in every year.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        Simulation
            The data sets, and the true abundance behind each.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> fit.simulate(10).values.shape  # data sets, years, series
        (10, 21, 4)
        """
        check_count("seed", seed)
        return simulate_fit(self._inside.solution, replicates, seed, gaps, of)

    def diagnose(self, *, seed: int = 0, cross_validate: bool = False) -> Diagnosis:
        """Check the fit: outliers, terms that the model lacks, retrospective runs and the influence of each series.

        Parameters
        ----------
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        cross_validate : bool
            Whether to add the trials of `Fit.cross_validate`. They take about ten more fits.

        Returns
        -------
        Diagnosis
            Print it to see every check. Read its `warnings` first.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> fit.diagnose().modifications["line"].iloc[0]  # the line that would most improve the model
        'lower ~~ upper'
        """
        return Diagnosis(self._inside.diagnosing(seed), cross_validate)

    def cross_validate(self, *, seed: int = 0) -> CrossValidation:
        """Test the model on your own data, by hiding some values and predicting them from the rest.

        There are three kinds of trial. "gaps" hides the first or last third of one series. "ahead" hides the last years
        of every series. "halves" fits two halves of the series separately, and asks whether they show the same change.

        Parameters
        ----------
        seed : int
            The seed of the random numbers. The same seed gives the same result.

        Returns
        -------
        CrossValidation
            Its `summary` says how often the intervals held the hidden values.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> summary = fit.cross_validate().summary
        >>> list(summary.columns)
        ['n', 'cover_95', 'cover_50', 'crps']
        """
        return CrossValidation(self._inside.diagnosing(seed).cross_validation)

    def plot(
        self,
        kind: str = "history",
        *,
        ax: "Axes | None" = None,
        method: str | None = None,
        level: float = 0.95,
        seed: int = 0,
        of: str | None = None,
        generation_length: float | None = None,
        criterion: str = "A2",
    ) -> "Axes":
        """Draw the history of abundance, or another view of the fit.

        Parameters
        ----------
        kind : str
            What to draw.

            - "history": abundance with its interval, and each series in the same units.
            - "indicators": each series beside what the model expects of it.
            - "residuals": the residuals of each series.
            - "coverage": the years in which each series has a value.
            - "pairs": each series against each other one.
            - "diagram": the model as a path diagram.
            - "retrospective": the history fitted again without the last years.
            - "influence": the history fitted again without each series.
            - "wander": how catchability has changed, in a model with `wander`.
            - "parts": the parts of a total.
            - "red-list": the reduction over three generations. It needs `generation_length`.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        method : str, optional
            For "history" and "indicators": the method of `Fit.abundance`.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.
        generation_length : float, optional
            For "red-list": the generation length in years.
        criterion : str
            The Red List criterion: "A2", or "A1" if the causes of the decline are understood, reversible and over.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> ax = fit.plot()
        >>> ax.figure.savefig("history.png")
        """
        from sem_abundance.analysis.figures import check_kind, plot_fit

        request = Request(
            method or "posterior", level, seed, of, generation_length=generation_length, criterion=criterion
        )
        check_kind(kind, request, method is not None)
        return plot_fit(self._inside, kind, ax, request=request)

    def report(
        self,
        path: PathLike,
        *,
        level: float = 0.95,
        seed: int = 0,
        of: str | None = None,
        generation_length: float | None = None,
        criterion: str = "A2",
        cross_validate: bool = False,
    ) -> None:
        """Write a web page with the history, the model, the diagnostics, and how to repeat the analysis.

        The page is one file that needs no internet connection, so you can send it to others.

        Parameters
        ----------
        path : path
            The file to write, ending in .html.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.
        generation_length : float, optional
            The generation length in years. Give it to add the reduction over three generations, for the IUCN Red List.
        criterion : str
            The Red List criterion: "A2", or "A1" if the causes of the decline are understood, reversible and over.
        cross_validate : bool
            Whether to add the trials of `Fit.cross_validate`. They take about ten more fits.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> fit.report("report.html")
        """
        from sem_abundance.analysis.page import write_report

        request = Request("posterior", level, seed, of, generation_length=generation_length, criterion=criterion)
        write_report([self._inside], None, path, request, cross_validate)

    def summary(self, *, replicates: int | None = None, seed: int = 0) -> str:
        """Give the text that `print(fit)` shows: the test of fit, the parameters, the series and the notes.

        Parameters
        ----------
        replicates : int, optional
            How many data sets to simulate for the p-value of the test of fit. By default up to 999, and fewer for a
            large model. 0 skips the simulation.
        seed : int
            The seed of the random numbers. The same seed gives the same result.

        Returns
        -------
        str
            The summary, as aligned text.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> "Test of fit" in fit.summary(replicates=0)
        True
        """
        return as_text(self._sections(replicates, seed))

    def to_dict(self, *, replicates: int | None = None, seed: int = 0) -> dict[str, Any]:
        """Give the results as a dictionary, with the keys of the command `fit --json`.

        Parameters
        ----------
        replicates : int, optional
            How many data sets to simulate for the p-value of the test of fit, as in `Fit.summary`.
        seed : int
            The seed of the random numbers. The same seed gives the same result.

        Returns
        -------
        dict
            Plain numbers, text and lists, ready for `json.dump`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> fit = sa.read_model("terra-nova/model4.sem").fit()
        >>> fit.to_dict(replicates=0)["estimator"]
        'ml'
        """
        return as_dict(fit_dict(self._inside.result(replicates, seed)))

    def __repr__(self) -> str:
        problem = self._inside.problem
        return f"<Fit of {self._inside.name} to {problem.data.table.name} by {problem.estimator}>"

    def _sections(self, replicates: int | None = None, seed: int = 0) -> list[Section]:
        return [*fit_sections(self._inside.result(replicates, seed)), *notes_section(self.notes)]
