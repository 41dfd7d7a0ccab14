"""The diagnostics of one fit. Each check runs when it is first asked for."""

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
from sem_abundance.records import Check, CrossValidationResult, DiagnosisResult
from sem_abundance.selection.cross_validation import cross_validate

_ALARMING = ("coherence", "agreement", "residuals", "residual_tests", "modifications", "retrospective")
CHECKS = (*_ALARMING, "hindcast", "influence")


class Diagnosing:
    def __init__(self, fitted: Fitted, seed: int) -> None:
        self.fitted, self.seed, self._done = fitted, seed, dict[str, Check]()

    @cached_property
    def residuals(self) -> residuals.Residuals:
        return residuals.standardised_residuals(self.fitted.solution)

    @cached_property
    def peels(self) -> Peels:
        return peel(self.fitted)

    @cached_property
    def influence(self) -> tuple[Columns, Check]:
        return influence(self.fitted)

    @cached_property
    def cross_validation(self) -> CrossValidationResult:
        return cross_validate(self.fitted, self.seed)

    @property
    def mohns_rho(self) -> float:
        return mohns_rho(self.fitted, self.peels)

    def check(self, name: str) -> Check:
        fitted, solution = self.fitted, self.fitted.solution
        if name not in self._done:
            self._done[name] = {
                "coherence": lambda: coherence_check(solution),
                "agreement": lambda: agreement(fitted),
                "residuals": lambda: residuals.outliers(solution, self.residuals),
                "residual_tests": lambda: residuals.residual_tests(solution, self.residuals),
                "modifications": lambda: modifications(fitted),
                "retrospective": lambda: retrospective(fitted, self.peels, self.seed),
                "hindcast": lambda: hindcast(fitted, self.peels),
                "influence": lambda: self.influence[1],
            }[name]()
        return self._done[name]

    def warnings(self, cross_validated: bool) -> tuple[str, ...]:
        own = tuple(one for name in _ALARMING for one in self.check(name).warnings)
        own = (*high_codes(self.fitted.problem.data.table), *own)  # such a code would be the cause of the rest
        return own + self.cross_validation.warnings if cross_validated else own

    def result(self, cross_validated: bool = False) -> DiagnosisResult:
        checks, notes = {name: self.check(name) for name in CHECKS}, list[str]()
        if not self.fitted.solution.converged:
            notes.append("The fit did not converge, so these diagnostics describe estimates that cannot be relied on.")
        notes += [note for check in checks.values() for note in check.notes]
        validation = self.cross_validation if cross_validated else None
        return DiagnosisResult(
            self.seed,
            checks,
            self.warnings(cross_validated),
            (*notes, *(validation.notes if validation else ())),
            self.mohns_rho,
            self.fitted.problem.data.years,
            self.peels.histories,
            self.influence[0],
            validation,
        )
