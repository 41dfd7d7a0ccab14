"""One fit, and all that follows from it. Everything beyond the estimates is computed when first asked for."""

from functools import cached_property, partial
from pathlib import Path

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.analysis.diagnosing import Diagnosing
from sem_abundance.data import ReadOptions, read_table
from sem_abundance.data.sources import Source
from sem_abundance.diagnostics.coherence import coherence_notes
from sem_abundance.errors import check_count
from sem_abundance.estimation.solution import Solution
from sem_abundance.files import beside
from sem_abundance.inference import cautions, criteria, estimates
from sem_abundance.inference.bootstrap import MAX_REPLICATES, affordable_replicates, calibrated_test
from sem_abundance.inference.goodness import asymptotic_test, needs_simulation
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.inference.refits import Fitted
from sem_abundance.inference.reliability import indicator_table
from sem_abundance.inference.uncertainty import Uncertainty, uncertainty
from sem_abundance.notes import Note, as_notes, gravest_first
from sem_abundance.posterior.answers import Answers
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.reruns import PrintedHistory, Reruns
from sem_abundance.posterior.sampler import draws_for, sample_posterior
from sem_abundance.records import FitResult, Provenance, Test
from sem_abundance.spec.writing import spec_text
from sem_abundance.structure.observations import Observations, observe


class Analysis:
    def __init__(self, solution: Solution, name: str) -> None:
        self.solution, self.name, self.fitted = solution, name, Fitted(solution)
        self.problem, self.structure = solution.problem, solution.problem.structure
        self._reruns: dict[int, Reruns] = {}  # only that of the latest seed, since each holds many draws
        self._answers: dict[tuple[int, str], Answers] = {}
        self._diagnoses: dict[tuple[int, str], Diagnosing] = {}
        self._calibrations: dict[tuple[int, int], Test] = {}

    @property
    def provenance(self) -> Provenance:
        table, settings = self.problem.data.table, self.structure.settings
        text, estimator = spec_text(self.structure.spec, settings), self.problem.estimator.name
        return Provenance(
            self.name, text, table.name, table.checksum, estimator, settings.transform, self.solution.converged
        )

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no output may replace."""
        spec = self.structure.spec
        path, named = Path(spec.source.name), (spec.settings.data, spec.settings.reading.get("errors"))
        return (*self.problem.data.paths, path, *(beside(path.parent, name) for name in named if name))

    @cached_property
    def signal_notes(self) -> tuple[Note, ...]:
        """On whether the series measure one thing. These can change a decision."""
        disagreement = as_notes(coherence_notes(self.solution), "coherence", "warning")
        return (*disagreement, *as_notes(cautions.signal_notes(self.solution), "signal", "warning"))

    @property
    def history_notes(self) -> tuple[Note, ...]:
        """What touches every result, the posterior's too."""
        return gravest_first(self.signal_notes, as_notes(self.solution.notes, "model"))

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Those, and what touches the estimates alone."""
        solution = self.solution
        at_bounds = [*filter(None, [solution.spike_note]), *cautions.bound_notes(solution, self.uncertainty)]
        conventions = as_notes(cautions.convention_notes(solution), "estimates")
        return gravest_first(self.history_notes, as_notes(at_bounds, "bound", "caution"), conventions)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty(self.solution)

    @cached_property
    def parameters(self) -> Columns:
        return estimates.parameter_table(self.solution, self.uncertainty)

    @cached_property
    def asymptotic_test(self) -> Test:
        return asymptotic_test(self.solution)

    @cached_property
    def log_likelihood(self) -> float:
        return criteria.log_likelihood(self.solution)

    def calibrated_test(self, replicates: int, seed: int) -> Test:
        if (replicates, seed) not in self._calibrations:
            self._calibrations[replicates, seed] = calibrated_test(
                self.solution, self.asymptotic_test, replicates, seed
            )
        return self._calibrations[replicates, seed]

    def tests(self, replicates: int | None, seed: int) -> tuple[Test, Test | None]:
        """The test of fit to report, and the calibrated one if there is one."""
        replicates = affordable_replicates(self.problem) if replicates is None else replicates
        check_count("replicates", replicates, 0, MAX_REPLICATES)
        check_count("seed", seed)
        calibrated = self.calibrated_test(replicates, seed) if replicates and self.asymptotic_test.df > 0 else None
        return calibrated if calibrated and needs_simulation(self.problem) else self.asymptotic_test, calibrated

    def result(self, replicates: int | None, seed: int) -> FitResult:
        problem, solution = self.problem, self.solution
        return FitResult(
            self.provenance,
            "the posterior mode, with the spec's priors" if self.structure.has_priors else problem.estimator.title,
            problem.data.years[problem.used.any(1)],
            int(problem.used.sum()),
            criteria.parameter_count(problem),
            self.uncertainty.method,
            self.log_likelihood,
            criteria.aicc(solution, self.log_likelihood),
            *self.tests(replicates, seed),
            seed,
            self.parameters,
            estimates.row_names(problem),
            indicator_table(solution),
            estimates.standardised_table(solution),
            estimates.residual_covariances(solution),
            self.notes,
        )

    def reruns(self, seed: int) -> Reruns:
        """The posterior, with the runs of it that the diagnostics have made."""
        check_count("seed", seed)
        if seed not in self._reruns:
            slots = self.solution.slots
            self._reruns = {seed: Reruns(sample_posterior(self.problem, slots, seed), slots)}
            self._answers = {}
        return self._reruns[seed]

    def draws(self, seed: int) -> Draws:
        return self.reruns(seed).full

    def answers(self, seed: int, data: Observations | None = None, of: str | None = None) -> Answers:
        quantity = quantity_of(self.structure, of)
        draws = self.draws(seed)
        if data is not None:
            return Answers(draws_for(draws, data), quantity, (*self.history_notes, *data.notes), draws)
        if (seed, quantity.name) not in self._answers:
            self._answers[seed, quantity.name] = Answers(draws, quantity, self.history_notes)
        return self._answers[seed, quantity.name]

    def printed_history(self, seed: int, of: str | None = None) -> PrintedHistory:
        answers = self.answers(seed, of=of)
        estimate = np.asarray(answers.history(0.95)[0]["estimate"])
        return PrintedHistory([(self.reruns(seed), answers.quantity)], np.ones(1), estimate, answers.notes)

    def diagnosing(self, seed: int, of: str | None = None) -> Diagnosing:
        check_count("seed", seed)
        diagnosing = Diagnosing(self.fitted, seed, partial(self.printed_history, seed, of))
        return self._diagnoses.setdefault((seed, quantity_of(self.structure, of).name), diagnosing)

    def observe(self, data: "Source | None") -> Observations | None:
        """Another table, read as the first was. The worksheet and the file of errors belong to the first file."""
        if data is None:
            return None
        same = isinstance(data, str | Path) and Path(data).resolve() in (p.resolve() for p in self.problem.data.paths)
        reading = self.structure.settings.reading
        kept = {name: value for name, value in reading.items() if same or name not in ("sheet", "errors", "format")}
        return observe(
            self.structure, read_table(data, ReadOptions.from_settings(kept)), self.problem.data, scoring=True
        )
