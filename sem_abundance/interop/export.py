"""A structure in the syntax of lavaan or semopy. Comments say what that syntax cannot: how to prepare and fit."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from sem_abundance.errors import SpecError, listing
from sem_abundance.estimation.estimators import ESTIMATORS
from sem_abundance.spec import Definition, Kind, Span, Term, quoted
from sem_abundance.structure.completion import completed
from sem_abundance.structure.structure import Entry, Parameter, Structure
from sem_abundance.terms import KINDS

# Words that R, lavaan or semopy would not take for a name, in lower case.
_RESERVED = re.compile(
    "if|else|repeat|while|function|for|next|break|in|true|false|null|inf|infinity|nan|na|na_[a-z]+_|start"
)
# R's constants, which lavaan would take for numbers or text if they were labels.
_CONSTANTS = frozenset(["pi", "T", "F", "letters", "LETTERS"])


def to_lavaan(structure: Structure) -> str:
    check_expressible(structure, "lavaan")
    names, estimator = plain_names(structure), ESTIMATORS[structure.settings.estimator]
    labels = _labels(structure, names, [one for one in structure.parameters if one.entries[0].term.label])
    advice = _advice(structure, names, "lavaan")
    if estimator.lavaan:
        fixed = ", fixed.x = TRUE" if structure.covariates else ""  # the default only under maximum likelihood
        advice.append(f"Fit with sem(model, data, {estimator.lavaan}{fixed}).")
    if estimator.lavaan_differs and (structure.covariates or not estimator.optimal_weights):
        advice.append(estimator.lavaan_differs)
    first = {entry.term.lhs: entry for entry in reversed(structure.entries) if entry.term.op == "=~"}.values()
    constraints: list[str] = []

    def modifiers(entry: Entry) -> list[str]:
        if entry.term.fixed is not None:
            return [_number(entry.term.fixed)]
        one = structure.parameters[entry.parameter]
        given = (["NA"] if entry in first else []) + ([labels[one]] if one in labels else [])
        calls = {"lower": one.lower, "upper": one.upper, "start": one.start}
        if len(one.entries) > 1:  # lavaan drops lower() and upper() beside an equality
            bounds = {">": calls.pop("lower"), "<": calls.pop("upper")}.items()
            constraints.extend(f"{labels[one]} {sign} {_number(at)}" for sign, at in bounds if _finite(at))
        return given + [f"{call}({_number(value)})" for call, value in calls.items() if _finite(value)]

    lines = _statements(names, ((entry, modifiers(entry)) for entry in _entries(structure)))
    known = {entry.term.label: _number(entry.term.fixed) for entry in structure.entries if entry.term.fixed is not None}
    known |= {one.entries[0].term.label: label for one, label in labels.items()}
    taken = {*names.values(), *labels.values(), *_CONSTANTS}
    for one in structure.spec.defined:
        arithmetic, known[one.name] = _arithmetic(one, known), _unused(_plain(one.name, "A-Za-z0-9_"), taken)
        lines.append(f"{known[one.name]} := {arithmetic}")
    return _text(advice, [*lines, *_unrelated(structure, names), *dict.fromkeys(constraints)])


def _arithmetic(definition: Definition, known: dict[str, str]) -> str:
    stack: list[str] = []
    for kind, text, _ in definition.expression.steps:
        if kind == "binary":
            right = stack.pop()
            stack.append(f"({stack.pop()} {text} {right})")
        elif kind == "unary":
            stack.append(f"(-{stack.pop()})" if text == "negative" else f"{text}({stack.pop()})")
        else:
            value = known[text] if kind == "name" else _number(float(text))
            stack.append(f"({value})" if value.startswith("-") else value)
    return stack[0][1:-1] if definition.expression.steps[-1].kind == "binary" else stack[0]


def _unrelated(structure: Structure, names: dict[str, str]) -> list[str]:
    """The covariances that the peers would add by default, and this model has not."""
    stated = {entry.term.identity for entry in structure.entries}
    usual = completed(structure.spec, replace(structure.settings, orthogonal="no"))
    return [f"{names[term.lhs]} ~~ 0*{names[term.rhs]}" for term in usual if term.identity not in stated]


def to_semopy(structure: Structure) -> str:
    check_expressible(structure, "semopy")
    names, estimator = plain_names(structure), ESTIMATORS[structure.settings.estimator]
    advice = _advice(structure, names, "semopy")
    if estimator.filters:
        advice.append("Fit with semopy.ModelMeans(model).fit(data).")
    elif estimator.semopy:
        advice.append(f'Fit with semopy.Model(model).fit(data, cov=data.cov(), obj="{estimator.semopy}").')
    advice.append(
        "On data far from unit variance semopy can stop short and report success: try `sem-abundance verify`."
    )
    # semopy keeps variances above zero, and fixes a loading unless one is fixed or all have labels.
    bounded = [
        one
        for one in structure.parameters
        if (one.lower, one.upper) != (0 if KINDS[one.kind].is_variance else -math.inf, math.inf)
    ]
    starts = {one: min(max(1, one.lower), one.upper) for one in unanchored_loadings(structure)}
    starts |= {one: one.start for one in structure.parameters if one.start is not None}
    labelled = [one for one in structure.parameters if one.entries[0].term.label or one in bounded or one in starts]
    labels = _labels(structure, names, labelled)
    commands = [f"BOUND({_number(one.lower)}, {_number(one.upper)}) {labels[one]}" for one in bounded]
    commands += [f"START({_number(start)}) {labels[one]}" for one, start in starts.items()]
    return _text(advice, [*semopy_statements(structure, names, labels), *commands])


def unanchored_loadings(structure: Structure) -> list[Parameter]:
    """The loadings of each latent variable that has none fixed. Without starts for them, semopy never returns."""
    found: list[int] = []
    for name in structure.latents:
        loadings = [entry.parameter for entry in structure.entries if (entry.term.lhs, entry.term.op) == (name, "=~")]
        found += loadings if min(loadings, default=-1) >= 0 else []
    return [structure.parameters[at] for at in dict.fromkeys(found)]


def semopy_statements(structure: Structure, names: dict[str, str], labels: dict[Parameter, str]) -> list[str]:
    def modifiers(entry: Entry) -> list[str]:
        if entry.term.fixed is not None:
            return [_number(entry.term.fixed)]
        return [labels[one]] if (one := structure.parameters[entry.parameter]) in labels else []

    entries = [entry for entry in _entries(structure) if not _semopy_lacks(structure, entry.term)]
    return _statements(names, ((entry, modifiers(entry)) for entry in entries)) + _unrelated(structure, names)


def _semopy_lacks(structure: Structure, term: Term) -> bool:
    """It keeps the columns on which nothing depends in one matrix, and the other variables in another."""
    last = [name in structure.indicators and name not in structure.observed_predictors for name in (term.lhs, term.rhs)]
    return term.kind == Kind.COVARIANCE and last[0] != last[1]


def check_expressible(structure: Structure, peer: str) -> None:
    """Refuse what a model of independent years, each with the same error variances, cannot hold."""

    def refuse(what: str, span: Span | None) -> None:
        cause, remedy = f"{peer} cannot express {what}", f"Leave the term out to check the rest against {peer}."
        raise span.error(cause, remedy) if span else SpecError(f"{cause}. {remedy}")

    for term in (entry.term for entry in structure.entries):
        if KINDS[term.kind].peers_lack and term.fixed != 0:
            refuse(KINDS[term.kind].peers_lack, term.span)
        if peer == "semopy" and term.fixed != 0 and _semopy_lacks(structure, term):
            cause = f"semopy cannot express {term.name}, the covariance of an observed outcome with a latent variable"
            raise term.error(cause, f"Write {quoted(term.lhs)} ~~ 0*{quoted(term.rhs)} to check the rest.")
    if structure.spec.sampling:
        refuse("sampling error that is known year by year", structure.spec.sampling[0].span)


def plain_names(structure: Structure) -> dict[str, str]:
    """For each variable, a distinct name that both peers read. One that they already read is kept."""
    given = [*structure.latents, *structure.indicators, *structure.covariates]
    taken = {name for name in given if _plain(name) == name}
    return {name: name if _plain(name) == name else _unused(_plain(name), taken) for name in given}


def _plain(name: str, allowed: str = "A-Za-z0-9_.") -> str:
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    word = letters if re.fullmatch(f"[{allowed}]+", letters) else re.sub(f"[^{allowed}]+", "_", letters).strip("_")
    return word if word[:1].isalpha() and not _RESERVED.fullmatch(word.lower()) else f"v_{word}".rstrip("_")


def _unused(word: str, taken: set[str]) -> str:
    """The word, numbered if need be. It joins `taken`."""
    free = next(name for n in range(1, len(taken) + 2) if (name := f"{word}_{n}" if n > 1 else word) not in taken)
    taken.add(free)
    return free


def _labels(structure: Structure, names: dict[str, str], parameters: list[Parameter]) -> dict[Parameter, str]:
    taken = {*names.values(), *_CONSTANTS}
    return {
        one: _unused(
            _plain(one.entries[0].term.label or f"p{structure.parameters.index(one) + 1}", "A-Za-z0-9_"), taken
        )
        for one in parameters
    }


def _entries(structure: Structure) -> list[Entry]:
    """The peers add the means themselves. A term that they lack and that gets this far is fixed at zero."""
    return [
        entry for entry in structure.entries if entry.term.kind != Kind.MEAN and not KINDS[entry.term.kind].peers_lack
    ]


def _statements(names: dict[str, str], entries: Iterable[tuple[Entry, list[str]]]) -> list[str]:
    """A term with several modifiers is written once for each. An implied variance with none is left out."""
    stated = [
        (entry.term, given)
        for entry, given in entries
        if given or entry.term.span or not KINDS[entry.term.kind].is_variance
    ]
    lines = []
    for (lhs, op), terms in groupby(stated, lambda pair: (pair[0].lhs, pair[0].op)):
        parts = [f"{one}*" * bool(one) + names[term.rhs] for term, given in terms for one in given or [""]]
        lines.append(f"{names[lhs]} {op} {' + '.join(parts)}")
    return lines


def _advice(structure: Structure, names: dict[str, str], peer: str) -> list[str]:
    settings, estimator = structure.settings, ESTIMATORS[structure.settings.estimator]
    columns = (*structure.indicators, *structure.covariates)
    advice = [f'Rename the column "{name}" to {names[name]}.' for name in columns if names[name] != name]
    if settings.reading:
        advice.append("Take the data from read_data, which applies " + ", ".join(settings.reading) + ".")
    if settings.years:
        advice.append("Keep only the years {} to {}.".format(*settings.years))
    if settings.transform == "log" and settings.zeros != "error":
        stand_in = settings.zeros_below / 2 if settings.zeros_below else settings.zeros
        advice.append(f"Replace zeros in the indicators by {'a gap' if stand_in == 'missing' else stand_in}.")
    if settings.transform != "none":
        advice.append(f"Take the {settings.transform} of each indicator.")
    if estimator.complete_years:
        advice.append("Keep only the complete years.")
    elif not estimator.lavaan:
        advice.append(f"{peer} has nothing like the estimator {settings.estimator}, so its estimates will differ.")
    if structure.covariates:
        advice.append("Centre the covariates, or the intercepts will differ.")
    if structure.observed_predictors:
        advice.append(f"Centre {listing(structure.observed_predictors)}, or the intercepts will differ.")
    if structure.nonnegative and len(structure.covarying_errors):
        advice.append(f"{peer} lets errors have correlations that no real errors could have, and the spec does not.")
    if structure.has_priors:
        advice.append(f"The spec's priors are left out, so {peer}'s estimates are those of plain maximum likelihood.")
    if settings.tails == "heavy":
        advice.append(f"{peer} takes the errors to be normal, so the heavy tails are left out.")
    left_out = structure.spec.totals if peer == "lavaan" else structure.spec.definitions
    return advice + [
        f"{peer} cannot compute {one.name} := {one.expression.text}, so it is left out." for one in left_out
    ]


def _text(comments: list[str], lines: list[str]) -> str:
    """No column's name may end a comment, or the single quotes that hold a model in R."""
    inert = ("".join(c if c.isprintable() and c not in "'\\" else "?" for c in comment) for comment in comments)
    return "".join(f"{line}\n" for line in (*(f"# {comment}" for comment in inert), *lines))


def _finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _number(value: float | None) -> str:
    """With no exponent, whose sign semopy would take for the start of a term."""
    return np.format_float_positional(float(value or 0), trim="-")
