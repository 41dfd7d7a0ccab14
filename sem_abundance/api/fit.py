"""A fitted model. Everything beyond the estimates is computed when first asked for."""

from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, history, reconstruct
from sem_abundance.api.bootstrap import Bootstrap
from sem_abundance.api.diagnosis import CrossValidation, Diagnosis
from sem_abundance.api.facade import Printable, as_dict, warn
from sem_abundance.api.posterior import Posterior
from sem_abundance.api.reconstruction import Reconstruction
from sem_abundance.data.sources import Source
from sem_abundance.errors import check_count, check_level
from sem_abundance.files import PathLike
from sem_abundance.frames import frame
from sem_abundance.inference import criteria, estimates
from sem_abundance.inference.bootstrap import Bootstrapping
from sem_abundance.inference.goodness import needs_simulation
from sem_abundance.inference.profile import profile_table
from sem_abundance.inference.reliability import indicator_table
from sem_abundance.inference.synthetic import Simulation, simulate_fit
from sem_abundance.output.dicts import fit_dict
from sem_abundance.output.text.document import Section, as_text, notes_section
from sem_abundance.output.text.summaries import fit_sections
from sem_abundance.records import Test

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Fit(Printable[Analysis]):
    """What `Model.fit` returns. It is read-only: each table is a fresh copy."""

    @property
    def spec(self) -> str:
        """The spec that was fitted, with any keywords written in as settings."""
        return self._inside.provenance.spec

    @property
    def converged(self) -> bool:
        """Whether the optimiser found the estimates. If not, do not rely on them."""
        return self._inside.solution.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known before these results are used."""
        return self._inside.notes

    @property
    def parameters(self) -> "pd.DataFrame":
        """`lhs, op, rhs, label, estimate, se, lower, upper, free, at_bound`, on the fitted scale."""
        return frame(self._inside.parameters)

    @property
    def indicators(self) -> "pd.DataFrame":
        """By indicator: `n, loading, error_sd, reliability, weight`, and where they apply `latent` and `wander_sd`."""
        return frame(indicator_table(self._inside.solution), "indicator")

    @property
    def standardised(self) -> "pd.DataFrame":
        """`lhs, op, rhs, estimate`, with every variable scaled to variance 1."""
        return frame(estimates.standardised_table(self._inside.solution))

    @property
    def residual_covariances(self) -> "pd.DataFrame":
        """Sample less implied covariances, on the fitted scale."""
        import pandas as pd

        names, residuals = estimates.residual_covariances(self._inside.solution)
        return pd.DataFrame(residuals, names, names)

    @property
    def chi_square(self) -> Test:
        """The test of fit. Its p-value is the asymptotic one, or simulated where the statistic has no such limit."""
        return self._inside.tests(None if needs_simulation(self._inside.problem) else 0, 0)[0]

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log likelihood of the years used, given the covariates, on the fitted scale."""
        return self._inside.log_likelihood

    @property
    def aicc(self) -> float:
        """On the scale of the data, so that fits with different transforms can be compared. NaN with priors."""
        return criteria.aicc(self._inside.solution, self.log_likelihood)

    def abundance(
        self,
        method: str | None = None,
        level: float = 0.95,
        seed: int = 0,
        data: "Source | None" = None,
        of: str | None = None,
    ) -> "pd.DataFrame":
        """The history, a row a year, in the first indicator's units. Its notes are in `attrs["notes"]`.

        `method` is "posterior" (the default), "regression" or "bartlett". `data` scores other years with this
        calibration, and the default is then "bartlett".
        """
        request = Request(method or ("posterior" if data is None else "bartlett"), level, seed, of)
        (columns, notes), answers = history(self._inside, request, self._inside.observe(data))
        warn(answers.draws.notes if answers else () if self._inside.solution.proper else notes[:1])
        return frame(columns, "year", notes)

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
        """All that the command `reconstruct` prints: the history, the usual answers about it, and every note."""
        method = method or ("posterior" if data is None else "bartlett")
        request = Request(method, level, seed, of, relative, project, generation_length, criterion)
        return Reconstruction(reconstruct(self._inside, request, self._inside.observe(data)))

    def posterior(self, *, seed: int = 0, data: "Source | None" = None, of: str | None = None) -> Posterior:
        """The draws behind the default history, for ratios, declines, projections and reliabilities."""
        answers = self._inside.answers(seed, self._inside.observe(data), of)
        warn(answers.draws.notes)
        return Posterior(answers)

    def bootstrap(
        self, replicates: int = 2000, seed: int = 0, *, method: str = "parametric", level: float = 0.95
    ) -> Bootstrap:
        """Refit to data simulated from the estimates with the same gaps or, by the method "years", resampled."""
        result = Bootstrap(
            Bootstrapping(self._inside.solution, self._inside.parameters, replicates, seed, method, level)
        )
        warn(result.notes if result.failures > replicates / 100 else ())
        return result

    def profile(self, *, level: float = 0.95) -> "pd.DataFrame":
        """`lhs, op, rhs, estimate, lower, upper`: profile-likelihood limits for the free parameters, means aside."""
        check_level(level)
        columns, notes = profile_table(self._inside.solution, self._inside.uncertainty, level)
        return frame(columns, notes=notes)

    def simulate(self, replicates: int = 1, seed: int = 0, *, gaps: bool = True, of: str | None = None) -> Simulation:
        """Data sets drawn from the estimates, with the data's gaps unless `gaps` is False."""
        check_count("seed", seed)
        return simulate_fit(self._inside.solution, replicates, seed, gaps, of)

    def diagnose(self, *, seed: int = 0, cross_validate: bool = False) -> Diagnosis:
        """Residuals, omitted terms, retrospective runs and influence: each a table with a sentence on what it found."""
        return Diagnosis(self._inside.diagnosing(seed), cross_validate)

    def cross_validate(self, *, seed: int = 0) -> CrossValidation:
        """How this model predicts hidden values of its own table, and whether halves of its indicators agree."""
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
        """Draw the history, indicators, residuals, coverage, pairs, diagram, retrospective or influence."""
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
        """Write one self-contained HTML page: the answer, the model, the diagnostics, and how to repeat them."""
        from sem_abundance.analysis.page import write_report

        request = Request("posterior", level, seed, of, generation_length=generation_length, criterion=criterion)
        write_report([self._inside], None, path, request, cross_validate)

    def summary(self, *, replicates: int | None = None, seed: int = 0) -> str:
        """What `print(fit)` shows. The test of fit is calibrated on `replicates`, by default up to 999."""
        return as_text(self._sections(replicates, seed))

    def to_dict(self, *, replicates: int | None = None, seed: int = 0) -> dict[str, Any]:
        """What the command `fit --json` prints."""
        return as_dict(fit_dict(self._inside.result(replicates, seed)))

    def __repr__(self) -> str:
        problem = self._inside.problem
        return f"<Fit of {self._inside.name} to {problem.data.table.name} by {problem.estimator}>"

    def _sections(self, replicates: int | None = None, seed: int = 0) -> list[Section]:
        return [*fit_sections(self._inside.result(replicates, seed)), *notes_section(self.notes)]
