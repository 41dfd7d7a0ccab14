"""`--by`: what `fit` and `reconstruct` do with a stacked table."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.inputs import is_spec, load_recipe
from sem_abundance.cli.output import emit
from sem_abundance.errors import FitError, SpecError, counted, listing
from sem_abundance.notes import about, gravest_first

if TYPE_CHECKING:
    from sem_abundance.output.text.document import Section
    from sem_abundance.stocks.results import Results
    from sem_abundance.stocks.tasks import Task

_PANEL = "Many stocks"
By = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="The column that names the stock. Each stock is fitted separately.",
        rich_help_panel=_PANEL,
    ),
]
DropAbsent = Annotated[
    bool,
    Option(
        "--drop-absent", help="If a stock lacks some indicators, fit it to those that it has.", rich_help_panel=_PANEL
    ),
]
Jobs = Annotated[int, Option(help="How many local processes share the stocks.", rich_help_panel=_PANEL)]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this dask cluster.", rich_help_panel=_PANEL)]
_MOST_NOTES = 10  # on standard error, when the result holds them all


class Stacking(NamedTuple):
    """The options for many stocks, as given."""

    by: str | None
    drop_absent: bool
    jobs: int
    scheduler: str | None

    def check(self, **single: object) -> None:
        """Refuse what would be ignored: these options without --by, and those for a `single` stock with it."""
        if self.by is None:
            given = {"--drop-absent": self.drop_absent, "--jobs": self.jobs != 1, "--scheduler": self.scheduler}
            if flags := [flag for flag, value in given.items() if value]:
                raise SpecError(f"{flags[0]} applies to many stocks. Add --by COLUMN, or leave it out.")
        elif flags := [f"--{name.replace('_', '-')}" for name, value in single.items() if value is not None]:
            raise SpecError(f"{flags[0]} applies to one stock. In place of --by, choose one: --where {self.by}=NAME.")


def emit_stocks(
    task: "Task",
    spec: Path,
    data: Path | None,
    stacking: Stacking,
    settings: dict[str, Any],
    to: Destinations,
    notes: Iterable[str] = (),
) -> None:
    """Run the task on every stock and give the result. The run fails only if every stock does."""
    from sem_abundance.output.text.document import as_text
    from sem_abundance.stocks import running

    by, drop_absent, jobs, scheduler = stacking
    assert by is not None
    model, data = (load_recipe(spec, data, settings), data) if data or is_spec(spec) else (None, spec)
    inputs = [spec, *running.inputs(model, data, settings)]
    to.check(inputs)
    results = running.run(task, model, data, by, drop_absent, jobs, scheduler, settings)
    told = _shared({one.stock: one.notes for one in results.outcomes})
    text = "" if to.as_table or to.as_record else as_text(_sections(results, task, told if to.output else []))
    if (to.output or to.as_json) and len(told) > _MOST_NOTES:
        told[_MOST_NOTES:] = [f"The result holds {counted(len(told) - _MOST_NOTES, 'more note')} on single stocks."]
    if model is None:
        told.insert(0, "No spec was given, so a model was chosen for each stock. The result holds each one's spec.")
    record = {"by": by, **({"spec": model.text} if model else {}), **task.arguments}
    emit(
        text,
        {**record, "stocks": results.records(task.name)} if to.as_record else {},
        as_json=to.as_json,
        output=to.output,
        notes=[*notes, *told, *results.notes],
        inputs=inputs,
        table=results.table() if to.as_table else None,
    )
    if not any(one.facts.get("converged") for one in results.outcomes):
        first = next((one for one in results.outcomes if one.error), None)
        bad_input = all(one.error and not isinstance(one.error, FitError) for one in results.outcomes)
        reason = f" For {first.stock}: {first.error}" if first else ""
        raise (SpecError if bad_input else FitError)(f"No stock could be fitted.{reason}")


def _shared(texts: Mapping[str, tuple[str, ...]], most: int = 12) -> list[str]:
    """Each different text once, after the stocks that it is about."""
    stocks: dict[str, list[str]] = {}
    for stock, own in texts.items():
        for text in own:
            stocks.setdefault(text, []).append(f'"{stock}"' if "," in stock else stock)
    return list(gravest_first(*(about(listing(names, most=most), [text]) for text, names in stocks.items())))


def _sections(results: "Results", task: "Task", notes: list[str]) -> list["Section"]:
    from sem_abundance.output.text.document import Section, notes_section
    from sem_abundance.output.text.summaries import HISTORY_FORMATS
    from sem_abundance.output.text.tables import Format, is_gap, probability

    outcomes = results.outcomes
    facts = {name: values for name, values in results.by_stock().items() if not all(map(is_gap, values))}
    facts.pop("spec", None)
    facts["error"] = [" ".join(_cause_and_remedy(str(one.error or ""))) for one in outcomes]
    if not any(facts["error"]):
        del facts["error"]
    formats: dict[str, Format] = {"p_value": probability, "p_calibrated": probability, "df": ".0f"}
    sections = [
        Section(
            "Stocks",
            (),
            facts,
            formats | {name: ".2f" for name in facts if name.startswith(("reduction", "probability"))},
        )
    ]
    rows = {"stock": [one.stock for one in outcomes for _ in range(one.size)]}
    rows |= {name: [value for one in outcomes for value in one.columns.get(name, ())] for name in results.columns}
    if rows["stock"]:
        sections.append(Section(task.title, (), rows, HISTORY_FORMATS))
    specs = {one.stock: (_one_line(one.facts["spec"]),) for one in outcomes if "spec" in one.facts}
    if specs:
        sections.append(Section("Specs", notes=tuple(_shared(specs, len(outcomes)))))
    return sections + notes_section(notes)


def _cause_and_remedy(message: str) -> list[str]:
    """An error's lines, less the indented ones that point into the spec."""
    return [line for line in message.splitlines() if not line.startswith("  ")]


def _one_line(spec: str) -> str:
    from sem_abundance.spec import parse
    from sem_abundance.spec.writing import model_lines

    parsed = parse(spec, "<spec>")
    return "; ".join([*replace(parsed.settings, data=None).lines(), *model_lines(parsed)])
