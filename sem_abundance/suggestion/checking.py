"""What can be said of a table and a model before anything is fitted."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sem_abundance.analysis.recipe import Recipe
from sem_abundance.data import Table, read_table
from sem_abundance.errors import Error, counted, listing, year_ranges
from sem_abundance.inference.criteria import parameter_count
from sem_abundance.inference.goodness import degrees_of_freedom, why_no_test
from sem_abundance.output.text import table_summary
from sem_abundance.output.text.document import Section, as_text
from sem_abundance.output.text.tables import printable
from sem_abundance.spec.writing import spec_text
from sem_abundance.structure.overlap import describe_exact_fits, exact_fits
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Entry
from sem_abundance.suggestion.suggested import SuggestedRecipe, reading_options


class Checked(NamedTuple):
    text: str
    record: dict[str, Any]  # data and model, either of which may be None, and the refusal's words
    notes: list[str]
    inputs: tuple[Path, ...]
    refusal: Error | None = None  # why the user's own spec cannot be fitted to these data


def check_data(path: Path, keywords: Mapping[str, Any]) -> Checked:
    """A file alone. That no model can be chosen without a word from the user is a finding, not a fault."""
    table = read_table(path, reading_options(keywords))
    try:
        model = SuggestedRecipe(path, keywords, table)
    except Error as error:
        checked = _refused(table, error)
        text = f"{checked.text}\n\nNo model can be chosen yet:\n{printable(str(error))}"
        return checked._replace(text=text, refusal=error if table.mistyped else None)
    indices = model.spec.indicators
    ending = (
        f"So {counted(len(indices), 'series', 'series')} would be used: {listing(indices, most=30)}. If that is right, "
        "run report or reconstruct on this file, with the same options."
    )
    spec = f"With no spec, this one would be used:\n\n{printable(model.text)}"
    return _admitted(model, table, {}, f"{spec}\n{as_text([Section(prose=(ending,))])}")


def check_model(model: Recipe, data: Path | None, keywords: Mapping[str, Any]) -> Checked:
    table = model.table(data, keywords)
    try:
        return _admitted(model, table, {**keywords, "data": data})
    except Error as error:
        return _refused(table, error)


def _refused(table: Table, error: Error) -> Checked:
    record = {"data": table_summary.record(table), "model": None, "refusal": str(error)}
    return Checked(table_summary.describe(table), record, [], table.paths, error)


def _admitted(model: Recipe, table: Table, keywords: Mapping[str, Any], of_model: str = "") -> Checked:
    """`of_model` is shown in place of the table of parameters."""
    settings = model.spec.settings.overridden(keywords)
    problem, notes = model.problem(table, settings)
    if short := exact_fits(problem):
        notes.append(
            f"The likelihood is unbounded: {describe_exact_fits(problem, short)}. A fit will avoid that exact fit, "
            "and say how. To remove it, fix or bound those error variances, or give sampling errors."
        )
    data, why = table_summary.record(table), why_no_test(problem)
    facts = {
        "spec": spec_text(model.spec, settings),
        "estimator": problem.estimator.name,
        "transform": settings.transform,
        "years": problem.data.years[problem.used.any(1)],
        "n_observations": int(problem.used.sum()),
        "n_parameters": parameter_count(problem),
        "df": None if why else degrees_of_freedom(problem),
        "parameters": [_parameter(entry) for entry in problem.structure.entries if _is_shown(problem, entry)],
    }
    text = f"{table_summary.describe(table)}\n\n{of_model or as_text([_section(problem, facts, why)])}"
    notes = [note for note in notes if note not in data["notes"]]
    return Checked(text, {"data": data, "model": facts, "refusal": None}, notes, table.paths)


def _is_shown(problem: Problem, entry: Entry) -> bool:
    """Means go without saying, and the functional estimator has no variance of abundance."""
    estimated = {one for parameter in problem.reported.parameters for one in parameter.entries}
    return entry.term.op != "~1" and (entry.parameter < 0 or entry in estimated)


def _parameter(entry: Entry) -> dict[str, Any]:
    term = entry.term
    names = {"lhs": term.lhs, "op": term.op, "rhs": term.rhs, "label": term.label}
    return {**names, "free": entry.parameter >= 0, "fixed_at": term.fixed}


def _section(problem: Problem, facts: dict[str, Any], why: str) -> Section:
    entries = [entry for entry in problem.structure.entries if _is_shown(problem, entry)]
    test = (
        f"There is no test of fit: {why}."
        if why
        else f"Its test of fit has {counted(facts['df'], 'degree of freedom', 'degrees of freedom')}."
    )
    prose = (
        f"The model is identified. {problem.estimator} will fit {facts['n_parameters']} parameters, means included, to "
        f"{facts['n_observations']} values of {listing(problem.data.columns)} in {year_ranges(facts['years'])}. {test}"
    )
    columns = {
        "parameter": [entry.term.name for entry in entries],
        "value": [_state(entry) for entry in entries],
    }
    return Section(prose=(prose,), columns=columns)


def _state(entry: Entry) -> str:
    term = entry.term
    if entry.parameter < 0:
        return f"fixed at {term.fixed:g}"
    bounds = [f"{sign} {bound:g}" for sign, bound in (("≥", term.lower), ("≤", term.upper)) if bound is not None]
    extras = {f"labelled {term.label}": term.label, f"prior {term.prior}": term.prior}
    return ", ".join(["free", *bounds, *(text for text, applies in extras.items() if applies)])
