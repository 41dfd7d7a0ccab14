"""The diagnostics of one fit. Each check runs when it is first asked for."""

from collections.abc import Callable
from functools import cached_property

from sem_abundance._types import Columns
from sem_abundance.data import high_codes
from sem_abundance.diagnostics import residuals
from sem_abundance.diagnostics.agreement import agreement
from sem_abundance.diagnostics.coherence import coherence_check
from sem_abundance.diagnostics.hindcast import hindcast
from sem_abundance.diagnostics.influence import influence
from sem_abundance.diagnostics.modifications import modifications
from sem_abundance.diagnostics.retrospective import Peels, mohns_rho, peel, retrospective
from sem_abundance.inference.refits import Fitted
from sem_abundance.notes import Note, as_notes, gravest_first, warning
from sem_abundance.posterior.reruns import PrintedHistory
from sem_abundance.records import Check, CrossValidationResult, DiagnosisResult
from sem_abundance.selection.cross_validation import cross_validate

_ALARMING = ("coherence", "agreement", "residuals", "residual_tests", "modifications", "retrospective")
CHECKS = (*_ALARMING, "hindcast", "influence")


class Diagnosing:
    def __init__(self, fitted: Fitted, seed: int, printed: Callable[[], PrintedHistory]) -> None:
        """`printed` samples the history that the reruns are set against. This fit must be the first of its models."""
        self.fitted = fitted
        self.seed = seed
        self._printed = printed
        self._done: dict[str, Check] = {}

    @cached_property
    def printed(self) -> PrintedHistory:
        return self._printed()

    @cached_property
    def residuals(self) -> residuals.Residuals:
        return residuals.standardised_residuals(self.fitted.solution)

    @cached_property
    def peels(self) -> Peels:
        return peel(self.printed, self.fitted.problem.data)

    @cached_property
    def influence(self) -> tuple[Columns, Check]:
        return influence(self.printed, self.fitted.problem)

    @cached_property
    def cross_validation(self) -> CrossValidationResult:
        return cross_validate(self.fitted, self.seed)

    @property
    def mohns_rho(self) -> float:
        return mohns_rho(self.peels, self.fitted.problem.data)

    def check(self, name: str) -> Check:
        fitted, solution = self.fitted, self.fitted.solution
        if name not in self._done:
            self._done[name] = {
                "coherence": lambda: coherence_check(solution),
                "agreement": lambda: agreement(fitted),
                "residuals": lambda: residuals.outliers(solution, self.residuals),
                "residual_tests": lambda: residuals.residual_tests(solution, self.residuals, self._shock_years()),
                "modifications": lambda: modifications(fitted),
                "retrospective": lambda: retrospective(self.peels, fitted.problem.data),
                "hindcast": lambda: hindcast(self.printed.models[0][0], self.peels.ends),
                "influence": lambda: self.influence[1],
            }[name]()
        return self._done[name]

    def _shock_years(self) -> list[int]:
        return self.printed.shock_years() if self.fitted.problem.structure.settings.shocks == "yes" else []

    def warnings(self, cross_validated: bool) -> tuple[Note, ...]:
        found = as_notes(high_codes(self.fitted.problem.data.table), "data", "warning")  # it would cause the rest
        for name in _ALARMING:
            found += as_notes(self.check(name).warnings, name, "warning")
        if cross_validated:
            found += as_notes(self.cross_validation.warnings, "cross_validation", "warning")
        return tuple(found)

    def result(self, cross_validated: bool = False) -> DiagnosisResult:
        checks = {name: self.check(name) for name in CHECKS}
        validation = self.cross_validation if cross_validated else None
        notes = [note for name, check in checks.items() for note in as_notes(check.notes, name)]
        notes += as_notes(validation.notes if validation else (), "cross_validation")
        if not self.fitted.solution.converged:
            text = "The fit did not converge, so these diagnostics describe estimates that cannot be relied on."
            notes.append(warning("convergence", text))
        return DiagnosisResult(
            self.seed,
            checks,
            self.warnings(cross_validated),
            gravest_first(notes, [note for note in self.printed.notes if note.gravity == "warning"]),
            self.mohns_rho,
            self.fitted.problem.data.years,
            self.peels.histories,
            self.influence[0],
            validation,
        )
