"""Split the table, and hand each stock to a worker. No stock's failure stops another."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.recipe import Recipe
from sem_abundance.data import ReadOptions, Table, read_stacked
from sem_abundance.errors import DataError, Error, FitError, SpecError, listing
from sem_abundance.estimation.estimators import problem_for
from sem_abundance.estimation.solution import solve
from sem_abundance.parallel import executor, ordered_map
from sem_abundance.progress import progress
from sem_abundance.spec import Settings, Spec
from sem_abundance.stocks.results import Outcome, Results
from sem_abundance.stocks.tasks import Task
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.suggestion.suggested import SuggestedRecipe, reading_options

if TYPE_CHECKING:
    from sem_abundance.data.sources import Source

Stock = tuple[str, Table | Error]


def run(
    task: Task,
    model: Recipe | None,
    data: "Source | None",
    by: str,
    drop_absent: bool,
    jobs: int,
    scheduler: str | None,
    settings: Mapping[str, Any],
) -> Results:
    """Outcomes are in the order in which the stocks first appear. A fault of the whole run is raised."""
    if not isinstance(by, str):
        raise SpecError(f'by is {by!r}. Give the name of the one column that names the stock, as in by="river".')
    source, options = _source(model, data, settings)
    if model is None and drop_absent:
        raise SpecError(
            "--drop-absent (in Python, drop_absent) needs a spec: with no spec, each stock's model already uses only "
            "the series that it has. Give a spec, or leave the option out."
        )
    recipe = None if model is None else (model.text, model.path, model.notes)
    job, outcomes = _Job(task, recipe, dict(settings), drop_absent), []
    with executor(jobs, scheduler) as workers, progress("Fitting the stocks") as advance:
        for outcome in ordered_map(workers, job, read_stacked(source, by, options), _lost):
            outcomes.append(outcome)
            advance(1)
    facts = {**task.facts, "converged": "boolean", **({"spec": "object"} if model is None else {})}
    further = {name: kind for name, kind in task.optional.items() if any(name in one.columns for one in outcomes)}
    return Results(outcomes, {**task.columns, **further}, facts)


def inputs(model: Recipe | None, data: "Source | None", settings: Mapping[str, Any]) -> list[Path]:
    """The data files of a run."""
    source, options = _source(model, data, settings)
    return [Path(path) for path in (source, options.errors) if isinstance(path, str | os.PathLike)]


def _source(model: Recipe | None, data: "Source | None", settings: Mapping[str, Any]) -> tuple["Source", ReadOptions]:
    if model is not None:
        if settings.get("total"):
            raise SpecError(
                "total=True is for choosing a model, but you have given a model already. In a spec, write: total := "
                "west + east"
            )
        return model.source(data, settings)
    if data is None:
        raise SpecError("there is neither a model nor data. Give the stacked table as the second argument.")
    return data, reading_options(settings)


@dataclass(frozen=True)
class _Job:
    """All that a worker needs besides a stock's table. It opens no file, so a cluster needs no shared disk."""

    task: Task
    recipe: tuple[str, Path | None, tuple[str, ...]] | None  # cheaper to send than a compiled model
    settings: dict[str, Any]
    drop_absent: bool

    def __call__(self, stock: Stock) -> Outcome:
        name, table = stock
        if isinstance(table, Error):
            return Outcome(name, error=table)
        facts, notes = dict[str, Any](), table.notes
        try:
            if self.recipe is None:
                chosen = SuggestedRecipe(table, self.settings)
                facts["spec"], fit = chosen.text, chosen.fit(None, {})
            else:
                fit = self._fit(_compiled(*self.recipe), table)
            notes = fit.solution.notes
            columns, more, further = self.task.work(fit)
        except Error as error:
            return Outcome(name, {}, facts, notes, type(error)(str(error)))  # a copy holds no frames
        except Exception as error:
            fault = FitError(f"unexpected {type(error).__name__}: {error}. This is a bug: please report it.")
            return Outcome(name, {}, facts, notes, fault)
        facts.update(more, converged=fit.solution.converged)
        return Outcome(name, columns, facts, tuple(dict.fromkeys(further)))

    def _fit(self, model: Recipe, table: Table) -> Analysis:
        spec, settings = model.spec, model.settings(table, self.settings)
        absent = [name for name in spec.indicators if _is_absent(name, table, settings)]
        if not absent or len(absent) == len(spec.indicators):
            return model.fit(table, self.settings)
        if lost := [name for j in model.structure(settings).reference if (name := spec.indicators[j]) in absent]:
            raise DataError(
                f'this stock has no value of "{lost[0]}", the first indicator, which gives abundance its units. In '
                "the spec, start with an indicator that every stock has."
            )
        if not self.drop_absent:
            raise DataError(
                f"this stock has no value of {listing(absent, 'or')}. Check the spelling or, to fit such stocks to "
                "the indicators they have, give --drop-absent (in Python, drop_absent=True)."
            )
        problem, notes = problem_for(compile_spec(_without(spec, absent), settings), table)
        note = f"This stock has no value of {listing(absent, 'or')}, so it is fitted to the other indicators."
        return Analysis(solve(problem, [note, *model.notes, *notes]), model.name)


@lru_cache(maxsize=4)
def _compiled(text: str, path: Path | None, notes: tuple[str, ...]) -> Recipe:
    return Recipe(text, path, notes)


def _is_absent(name: str, table: Table, settings: Settings) -> bool:
    """A series that cannot be read is a fault, not an absence."""
    if (column := table.find(name)) is None:
        return not table.why_unreadable(name)
    first, last = settings.years or (-np.inf, np.inf)
    return bool(np.isnan(table.column(column)[(first <= table.years) & (table.years <= last)]).all())


def _without(spec: Spec, absent: list[str]) -> Spec:
    """The spec less every term of these indicators."""
    kept = spec.without(absent)
    for term in set(spec.terms) - set(kept.terms):
        binding = any(value is not None for value in (term.fixed, term.lower, term.upper, term.prior))
        if binding and term.label and any(other.label == term.label for other in kept.terms):
            raise SpecError(
                f'{term.name} cannot be left out, since its label "{term.label}" passes its value or bound to other '
                "terms. State the value or bound on each of them, without the label."
            )
    return kept


def _lost(stock: Stock) -> Outcome:
    reason = (
        "its worker process died each time it ran, perhaps because memory ran out. Use fewer jobs, or fit it alone."
    )
    return Outcome(stock[0], error=FitError(reason))
