"""A second opinion: our estimates beside semopy's, and what any difference means."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.recipe import Keywords, Recipe
from sem_abundance.data.sources import Source
from sem_abundance.errors import DataError, IdentificationError, listing
from sem_abundance.estimation.estimators import problem_for
from sem_abundance.estimation.solution import solve
from sem_abundance.inference.estimates import term_columns
from sem_abundance.interop.semopy_fit import Refit, check_verifiable, refit
from sem_abundance.output.json import rows
from sem_abundance.output.text.document import Section
from sem_abundance.output.text.tables import number
from sem_abundance.spec import Kind
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.overlap import exact_fits
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Entry
from sem_abundance.terms import KINDS

SAME_ESTIMATE = 0.01  # standard errors
SAME_FIT = 1e-3  # in χ², or in −2 log likelihood
VERDICTS = {
    "agree": "The two programs agree.",
    "flat": "The two fit equally well with different estimates, so the data barely determine some parameter.",
    "semopy_worse": "semopy stopped short: by its own measure, our estimates fit better than those it found.",
    "different_limits": (
        "semopy fits better by going where this fit may not: to errors that could not exist, or towards an unbounded "
        'likelihood. To compare like with like, set "variances: free", or leave out the shortest series.'
    ),
    "disagree": "The two programs disagree, and ours is not the better fit. Do not rely on it, and please report this.",
}


@dataclass(frozen=True)
class Verification:
    fit: Analysis
    peer: Refit
    parameters: Columns
    statistic: dict[str, Any] | None
    verdict: str

    def record(self) -> dict[str, Any]:
        return {
            **asdict(self.fit.provenance),
            "verdict": self.verdict,
            "semopy": {"version": self.peer.version, "converged": self.peer.converged},
            "statistic": self.statistic,
            "parameters": rows(self.parameters),
        }

    def sections(self) -> list[Section]:
        problem, statistic = self.fit.problem, self.statistic
        lines = [f"Data: {problem.data.table.name}, standardised for semopy. Estimator: {problem.estimator}."]
        if statistic:
            name = "χ²" if statistic["name"] == "chi_square" else "Log likelihood"
            lines.append(f"{name}: {number(statistic['estimate'], 6)}; by semopy, {number(statistic['semopy'], 6)}.")
        names = [entry.term.name for entry in problem.entries if _is_compared(entry, problem)]
        shown = {"parameter": names, **{k: v for k, v in self.parameters.items() if k not in ("lhs", "op", "rhs")}}
        return [
            Section(f"{self.fit.name} beside semopy {self.peer.version}", tuple(lines)),
            Section("Free parameters", (), shown, {"difference": ".1e", "difference_in_se": ".4f"}),
            Section("Verdict", (VERDICTS[self.verdict],)),
        ]


def verify(fit: Analysis) -> Verification:
    problem = fit.problem
    ours = problem.unscaled(fit.solution.slots)
    peer = refit(problem, ours)
    theirs = peer.slots
    structure = problem.structure
    for latent in np.flatnonzero(structure.sign_free & ~structure.scale_free):  # the mirror image is the same model
        if problem.layout.values(theirs).loading[structure.reference[latent], latent] < 0:
            theirs = problem.layout.rescaled(theirs, np.where(np.arange(problem.layout.r) == latent, -1.0, 1.0))
    entries = problem.entries
    kept = [i for i, entry in enumerate(entries) if _is_compared(entry, problem)]
    slots, se = [entries[i].slots[0] for i in kept], fit.parameters["se"][kept]
    difference = theirs[slots] - ours[slots]
    parameters = {
        **term_columns([entries[i] for i in kept]),
        "estimate": ours[slots],
        "semopy": theirs[slots],
        "difference": difference,
        "difference_in_se": np.abs(difference) / se,
    }
    # An estimate at its bound has no standard error, so it is judged by that of a standardised mean.
    yardstick = np.where(np.isnan(se), problem.unit[slots] / np.sqrt(problem.used.any(1).sum()), se)
    statistic = None
    if problem.estimator.filters:
        statistic = {"name": "log_likelihood", "estimate": fit.log_likelihood, "semopy": peer.statistic}
    elif problem.estimator.optimal_weights:
        statistic = {"name": "chi_square", "estimate": fit.asymptotic_test.statistic, "semopy": peer.statistic}
    close = bool((np.abs(difference) <= SAME_ESTIMATE * yardstick).all())
    return Verification(fit, peer, parameters, statistic, _verdict(fit, peer, close))


def _is_compared(entry: Entry, problem: Problem) -> bool:
    return entry.parameter >= 0 and (entry.term.kind != Kind.MEAN or problem.estimator.filters)


def _verdict(fit: Analysis, peer: Refit, close: bool) -> str:
    problem = fit.problem
    claimed = -2 * fit.log_likelihood if problem.estimator.filters else fit.asymptotic_test.statistic
    # semopy gives infinity for a perfect fit that rounding has taken below zero.
    at_ours = 0 if close and claimed == 0 and np.isinf(peer.objective_at_ours) else peer.objective_at_ours
    if problem.estimator.optimal_weights and not abs(at_ours - claimed) <= SAME_FIT:
        return "disagree"
    if close:
        return "agree"
    gain = at_ours - peer.objective
    if abs(gain) <= SAME_FIT:
        return "flat"
    if not gain > 0:
        return "semopy_worse"
    errors = problem.layout.values(peer.slots / problem.unit).errors
    impossible = problem.structure.nonnegative and np.linalg.eigvalsh(errors)[0] < -1e-6
    return "different_limits" if impossible or exact_fits(problem) or fit.solution.floors.max() > 0 else "disagree"


def verifiable_fit(recipe: Recipe, data: "Source | None", keywords: Keywords, simplify: bool) -> Analysis:
    """The fit, or a refusal before any work. With `simplify`, what semopy cannot express is left out."""
    spec, settings = recipe.spec, recipe.settings(data, keywords)
    lacking, has_priors = (
        [term for term in spec.terms if KINDS[term.kind].peers_lack],
        recipe.structure(settings).has_priors,
    )
    if not (simplify and (lacking or spec.sampling or has_priors)):
        check_verifiable(recipe.structure(settings))
        return recipe.fit(data, keywords)
    terms = [replace(term, prior=None) for term in spec.terms if term not in lacking]
    static = compile_spec(
        replace(spec.with_terms(terms), sampling=(), source=replace(spec.source, text="")),
        replace(settings.without_priors(), tails="normal", shocks="no"),
    )
    parts = dict.fromkeys(KINDS[term.kind].peers_lack if term.op == "~~" else term.name for term in lacking)
    extras = {"the known sampling errors": spec.sampling, "the priors": has_priors}
    left_out = listing([*parts, *(name for name, present in extras.items() if present)], "or")
    check_verifiable(static)
    try:
        problem, notes = problem_for(static, recipe.table(data, keywords))
    except (IdentificationError, DataError) as error:
        raise type(error)(
            f"semopy cannot express {left_out}, and the model cannot be fitted without.\n{error}"
        ) from None
    note = f"semopy cannot express {left_out}, so both programs fit the chosen model without. That is all this checks."
    return Analysis(solve(problem, [note, *notes]), recipe.name)
