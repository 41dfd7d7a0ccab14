"""The fitted model again, with fewer years, fewer indicators, one more term, or its priors set aside."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.table import Table
from sem_abundance.errors import Error, FitError, IdentificationError
from sem_abundance.estimation.estimators import FIML, problem_for
from sem_abundance.estimation.solution import Solution, solve
from sem_abundance.inference.reliability import reliability
from sem_abundance.spec import Kind, Settings, Spec
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.completion import on_common_scale
from sem_abundance.structure.problem import Problem


@dataclass(frozen=True, eq=False)
class Fitted:
    """A solution, and the refits that start from it."""

    solution: Solution

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @cached_property
    def settings(self) -> Settings:
        """For `spec`, which has its default covariances written out."""
        return replace(self.problem.structure.settings, orthogonal="yes")

    @cached_property
    def spec(self) -> Spec:
        """With terms that each say whether they are fixed, so that they mean the same in any order or selection."""
        structure, implied = self.problem.structure, (Kind.MEAN, Kind.VARIANCE)
        terms = [entry.term for entry in structure.entries if entry.term.span or entry.term.kind not in implied]
        return replace(structure.spec, terms=tuple(replace(term, freed=term.fixed is None) for term in terms))

    def problem_of(self, spec: Spec, settings: Settings | None = None, table: Table | None = None) -> Problem:
        """Checked as any is. Raises an Error that says why it cannot be fitted."""
        structure = compile_spec(spec, settings or self.settings)
        return problem_for(structure, table or self.problem.data.table, self.problem.data)[0]

    def refit(self, spec: Spec, settings: Settings | None = None, table: Table | None = None) -> "Fitted":
        """Started from these estimates. Raises an Error that says why it cannot be done."""
        problem = self.problem_of(spec, settings, table)
        guess, floors = problem.adopt(self.solution.slots, self.problem), np.full(problem.layout.size, -np.inf)
        held = self.solution.floors[self.problem.layout.index.error_variance]
        floors[problem.layout.index.error_variance] = held[[self.spec.indicators.index(one) for one in spec.indicators]]
        start = Solution(problem, guess, np.nan, False, (), floors)
        found = start.refit(problem.sample)
        if found.converged[0] and np.isfinite(found.slots).all():
            solution = replace(start, slots=found.slots[0], value=float(found.value[0]), converged=True)
        else:
            solution = solve(problem, guesses=guess[None, None])
        if not solution.converged:
            raise FitError("the refit did not converge.")
        return Fitted(solution)

    @cached_property
    def without_priors(self) -> "Fitted":
        """The same model by plain maximum likelihood, searched as thoroughly as any fit."""
        if not self.problem.structure.has_priors:
            return self
        structure = self.problem.structure
        scaled = np.flatnonzero(structure.common_scale)
        # Without priors there is no common scale, so the references set the units.
        first = {(structure.latents[i], structure.indicators[structure.reference[i]]) for i in scaled}
        terms = [
            replace(term, fixed=1.0, freed=False, start=None) if (term.lhs, term.rhs) in first and term.freed else term
            for term in self.spec.terms
        ]
        spec = replace(self.spec, terms=tuple(replace(term, prior=None) for term in terms))
        problem = self.problem_of(spec, self.settings.without_priors())
        return Fitted(solve(problem, guesses=problem.adopt(self.solution.slots, self.problem)[None, None]))

    @cached_property
    def by_likelihood(self) -> "Fitted":
        """The same model and years under fiml, whose objective gives tests whatever the model."""
        if self.problem.estimator.filters:
            return self
        data = self.problem.data
        unused = ~np.isin(data.table.years, data.years[self.problem.used.any(1)])
        table = replace(data.table, values=np.where(unused[:, None], np.nan, data.table.values))
        return self.refit(self.spec, replace(self.settings, estimator=FIML.name), table)

    def without(self, names: Collection[str], fix_loadings: bool = False) -> Spec:
        """The spec less some indicators. If they gave a latent variable its units, the best of the rest takes over.

        With `fix_loadings`, every loading is held at its estimate.
        """
        structure, spec = self.problem.structure, self.spec.without(names)
        fitted, terms = self.problem.layout.values(self.problem.unscaled(self.solution.slots)), list(spec.terms)
        for latent, name in enumerate(structure.latents):
            own = {term.target: i for i, term in enumerate(terms) if term.kind == Kind.LOADING and term.source == name}
            if name in names or not structure.present.loading[:, latent].any() or name in structure.indicators:
                continue
            if not any(term.lhs == name and term.op == "=~" for term in terms):
                raise IdentificationError(f"{name} would have no indicator.")
            has_units = name in on_common_scale(spec, self.settings) or any(terms[i].fixed for i in own.values())
            lost_units = (structure.anchors[latent] or structure.common_scale[latent]) and own and not has_units
            chosen = own if fix_loadings else [structure.indicators[self.most_reliable(own)]] if lost_units else []
            for indicator in chosen:
                loading = float(fitted.loading[structure.indicators.index(indicator), latent])
                terms[own[indicator]] = replace(
                    terms[own[indicator]], fixed=loading or 1.0, freed=False, start=None, prior=None
                )
        return replace(spec, terms=tuple(terms))

    def most_reliable(self, names: Collection[str]) -> int:
        shares = np.nan_to_num(self._reliability, nan=-1)
        return int(np.where([name in names for name in self.spec.indicators], shares, -np.inf).argmax())

    @cached_property
    def _reliability(self) -> Array:
        return reliability(self.solution)

    def latents_from(self, theirs: Problem, slots: Array, x: Array) -> Array:
        """A refit's latent variables (..., T, r), at its slots (..., S), in this fit's standardised units.

        Each is read through its reference or, in a refit without that, through its most reliable indicator.
        """
        ours, full, system = self.problem, self.solution.system, theirs.structure.system(slots)
        # An indicator's own slope is zero at the covariates' centre, which moves with the years.
        centre = ours.scaling.covariate_centre[
            [ours.structure.covariates.index(one) for one in theirs.structure.covariates]
        ]
        moved = system.own_effect @ ((centre - theirs.scaling.covariate_centre) / theirs.scaling.covariate_sd)
        found = np.full((*x.shape[:-1], ours.layout.r), np.nan)
        for i, name in enumerate(theirs.structure.latents):
            latent = ours.structure.latents.index(name)
            readers = [
                one
                for one, reads in zip(theirs.structure.indicators, theirs.structure.present.loading[:, i], strict=True)
                if reads
            ]
            j = ours.structure.reference[latent]
            if not readers or theirs.structure.common_scale[i]:  # its units do not depend on any one indicator
                found[..., latent] = (
                    x[..., i] * theirs.variable_units[theirs.layout.p + i] / ours.variable_units[ours.layout.p + latent]
                )
                continue
            j = j if ours.structure.indicators[j] in readers else self.most_reliable(readers)
            k = theirs.structure.indicators.index(ours.structure.indicators[j])
            standardised = (system.mean + moved)[..., k, None] + system.loading[..., k, i, None] * x[..., i]
            reading = theirs.scaling.centre[k] + theirs.scaling.sd[k] * standardised
            found[..., latent] = (
                (reading - ours.scaling.centre[j]) / ours.scaling.sd[j] - full.mean[j]
            ) / full.loading[j, latent]
        return found


def why_not(error: Error) -> str:
    """The cause of a failed refit, without the remedy, which is meant for someone who asked for that fit."""
    if isinstance(error, IdentificationError) and "would have no indicator" not in str(error):
        return "nothing links the indicators" if "nothing links" in str(error) else "the model is not identified"
    cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
    return re.sub(r"^(<spec>|.*?\.sem): ", "", cause)
