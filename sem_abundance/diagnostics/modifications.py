"""The omitted terms that would improve the fit most, each confirmed by a refit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sem_abundance.diagnostics.candidates import (
    Candidate,
    candidates,
    extended,
    local_objective,
    modification_indices,
)
from sem_abundance.diagnostics.check import FALSE_ALARMS, table_of
from sem_abundance.errors import Error, counted, listing
from sem_abundance.inference.goodness import chi_square_tail
from sem_abundance.inference.refits import Fitted, why_not
from sem_abundance.records import Check
from sem_abundance.spec import Kind, Prior, Term, quoted
from sem_abundance.terms import KINDS

_LEADING = 6  # different models that are refitted and shown
_MOST_ROWS = 12  # with their equivalents
_BARTLETT = 3.0  # n years test a term as n − 3 would in a long series
# Priors hold the variances, so a correlation often runs to ±1, where the search is very slow. This keeps it inside.
_INSIDE = Prior("beta", (1.5, 1.5))
_ADD = "add this line"


class Row(NamedTuple):
    line: str
    change: str
    mi: float
    improvement: float
    estimate: float
    p_value: float
    equivalent_to: str
    alarm: bool


def modifications(fitted: Fitted) -> Check:
    try:
        ranked = ranked_candidates(fitted)
    except Error as error:
        reason = f"Omitted terms cannot be tested: that needs a fit by fiml, and {why_not(error)}."
        return Check(table_of(Row._fields, []), reason)
    rows, meanings, notes = list[Row](), dict[str, str](), _scope(fitted)
    threshold = FALSE_ALARMS["modifications"] / max(len(ranked), 1)
    for mi, twins in ranked[:_LEADING]:
        confirmed = []
        for candidate in twins[: _MOST_ROWS - len(rows)]:
            try:
                confirmed.append(_refitted(fitted, candidate, mi, threshold))
            except Error as error:
                notes.append(f"{_line(candidate.term)} (index {mi:.1f}) is not suggested: with it {why_not(error)}.")
            term = candidate.term
            meanings[_line(term)] = _meaning(fitted, term)
        for row in sorted(confirmed, key=lambda row: -round(row.improvement, 2)):
            others = [
                one.line for one in confirmed if one is not row and _close(one.improvement, row.improvement, 1e-3)
            ]
            rows.append(row._replace(equivalent_to="; ".join(others)))
    columns = table_of(Row._fields, rows)
    if not rows:
        return Check(columns, "No term can be added that these data could estimate.", (), tuple(notes))
    return Check(columns, *_verdict(rows, meanings, len(ranked)), tuple(notes))


def ranked_candidates(fitted: Fitted) -> list[tuple[float, list[Candidate]]]:
    """Every term that keeps the model identified, by falling index. Those that no data could tell apart share one."""
    by_basis: dict[Fitted, list[Candidate]] = {}
    for candidate in candidates(fitted):
        by_basis.setdefault(_basis(fitted, candidate.term), []).append(candidate)
    ranked: list[tuple[float, list[Candidate]]] = []
    for basis, group in by_basis.items():
        for mi, candidate in zip(modification_indices(basis, [one.term for one in group]), group, strict=True):
            if twins := next((twins for other, twins in ranked if mi > 1e-6 and _close(mi, other, 1e-7)), None):
                twins.append(candidate)
            elif np.isfinite(mi):
                ranked.append((float(mi), [candidate]))
    return sorted(ranked, key=lambda pair: -pair[0])


def _basis(fitted: Fitted, term: Term) -> Fitted:
    """The fit whose objective tests this term: the fit itself, if that objective is a log likelihood."""
    problem = fitted.problem
    static_ml = (
        problem.estimator.by_moments and problem.estimator.is_likelihood and not problem.lagged and term.kind != Kind.AR
    )
    return fitted if static_ml or problem.estimator.conditional else fitted.by_likelihood


def _refitted(fitted: Fitted, candidate: Candidate, mi: float, threshold: float) -> Row:
    term, basis = candidate.term, _basis(fitted, candidate.term)
    is_held = basis.problem.structure.has_priors and KINDS[term.kind].is_covariance
    trial = replace(term, prior=_INSIDE) if is_held else term
    tested = own = basis.refit(extended(basis.spec, [trial])).solution
    if basis.problem.estimator != fitted.problem.estimator:
        own = fitted.refit(extended(fitted.spec, [term])).solution
    before = basis.solution.value
    if is_held or basis.problem.estimator.by_moments:  # a new prior, or a new covariate in S, shifts the objective
        before = local_objective(basis, [trial])[0].value[0]
    improvement = max(2 * float(before - tested.value), 0.0)
    # A functional fit has an unknown for every year, which inflates the gain of a loading but not its index.
    statistic = mi if basis.problem.estimator.conditional else improvement * (1 - _BARTLETT / candidate.years)
    p_value = chi_square_tail(statistic, 1)
    slot = next(entry.slots[0] for entry in own.problem.structure.entries if entry.term.identity == term.identity)
    estimate = float(own.problem.unscaled(own.slots)[slot])
    return Row(_line(term), _change(term), mi, improvement, estimate, p_value, "", p_value < threshold)


def _meaning(fitted: Fitted, term: Term) -> str:
    return KINDS[term.kind].describe(term, "abundance" if fitted.spec.latents == (term.lhs,) else "")


def _close(a: float, b: float, tolerance: float) -> bool:
    return abs(a - b) <= tolerance * max(abs(a), 1e-2)


def _line(term: Term) -> str:
    return term.name if term.fixed is None else f"{quoted(term.lhs)} {term.op} NA*{quoted(term.rhs)}"


def _change(term: Term) -> str:
    if term.fixed is None or term.span is None:
        return _ADD
    return f"on line {term.span.line} write NA*{quoted(term.rhs)} in place of its fixed value of {term.fixed:g}"


def _verdict(rows: list[Row], meanings: dict[str, str], tried: int) -> tuple[str, tuple[str, ...]]:
    """The finding, and a warning on the leading term alone: one fault raises the indices of several."""

    def twins(row: Row) -> list[Row]:
        return [one for one in rows if one.line in row.equivalent_to.split("; ")]

    first, alarms = rows[0], [row for row in rows if row.alarm]
    finding = (
        f"Of {counted(tried, 'change')} tried, {first.line} looks the most promising. A refit with it lowers χ² by "
        f"{first.improvement:.1f} (p = {first.p_value:.2g})."
    )
    if twins(first):
        finding += f" {listing(row.line for row in twins(first))} would fit equally well: the data cannot choose."
    if not alarms:
        return f"{finding} Among so many, that could be chance.", ()
    if others := [row.line for row in alarms if row not in (first, *twins(first))]:
        finding += f" The fit also gains clearly from {listing(others, 'or')}. Make one change, and diagnose again."
    leading = [alarms[0], *twins(alarms[0])]
    causes = ", or equally ".join(meanings[row.line] for row in leading)
    edits = [f"add {row.line}" if row.change == _ADD else row.change for row in leading]
    return finding, (f"The model leaves something out: {causes}. To allow for it, {listing(edits, 'or')}.",)


def _scope(fitted: Fitted) -> list[str]:
    estimator = fitted.problem.estimator
    if estimator.filters:
        return []
    untried = "error covariances, a trend or lags" if estimator.conditional else "autocorrelated errors or wander"
    note = f'{estimator} cannot express {untried}, so they were not tried. "estimator: fiml" can.'
    if _basis(fitted, fitted.spec.terms[0]) is not fitted:
        note += " The indices and improvements are those of the likelihood of the same years."
    return [note]
