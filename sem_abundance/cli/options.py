"""The options that commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Output = Annotated[Path | None, Option("-o", "--output", help="Write the result to this file.")]
Plot = Annotated[Path | None, Option(help="Draw the result to this .png, .svg or .pdf file.")]
Seed = Annotated[int, Option(help="The seed of the random numbers. The same seed gives the same result.")]
Level = Annotated[float, Option(help="The probability of the intervals: 0.95 gives 95% intervals.")]
Of = Annotated[
    str | None, Option(help="The latent variable or total whose history is wanted.", show_default="the first")
]
CrossValidate = Annotated[
    bool,
    Option(
        "--cross-validate", help="Also hide some values and predict them from the rest. This takes about ten more fits."
    ),
]
GenerationLength = Annotated[
    float | None,
    Option(help="The generation length in years. It adds the reduction over three generations, for the Red List."),
]
Criterion = Annotated[str, Option(help="The Red List criterion: A2 or A1.")]

READING = {
    "format": "wide, long, rct3, lowestoft, stock-synthesis, asap or spict. By default it is detected.",
    "sheet": "The worksheet, or the table of an R file.",
    "errors": "A second file, of standard errors.",
    "time": "The time column. By default it is detected.",
    "missing": "A further code for a missing value. May be repeated.",
    "align": "year, or cohort to line up series by age on their year class.",
    "decimal": "point or comma. By default it is detected.",
    "encoding": "The text encoding. By default it is detected.",
    "series": "A column that names the series in a long table. May be repeated.",
    "value": "The column of values in a long table.",
    "where": "COLUMN=VALUE: keep only these rows. May be repeated.",
}
MODELLING = {
    "estimator": "fiml, ml, gls, uls, wls, adf or functional.",
    "transform": "none, log, log1p or sqrt.",
    "years": "Use only these years, such as 1963..1983.",
    "zeros": "For zeros on the log scale: error, missing, censored, a number to use instead, or 'below 1'.",
    "variances": "nonnegative, or free to allow negative estimates of variances.",
    "tails": "normal, or heavy to give an outlier little weight.",
    "shocks": "no, or yes to believe a sudden large change in abundance, such as a collapse.",
    "priors": "standard, or fisheries for priors that suit fish stocks on the log scale.",
    "scale": "reference, or common so that no one index sets the size of the rises and falls.",
    "fleets": "A,B: these indices are catch rates from fishing, which tend to fall more slowly than the stock.",
}
_REPEATED = ("missing", "series", "where", "fleets")
Command = Callable[..., None]


def split_names(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or written A,B."""
    return [name.strip() for names in given or () for name in names.split(",")]


def _with_settings(panels: dict[str, dict[str, str]], total: bool = False) -> Callable[[Command], Command]:
    """Replace a command's `settings` parameter by an option each; it receives those given, as a dict."""
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=Option(None, help=text, rich_help_panel=panel),
            annotation=(list[str] if name in _REPEATED else str) | None,
        )
        for panel, helps in panels.items()
        for name, text in helps.items()
    ]
    if total:
        flag = Option(
            False, "--total", help="With no spec: take the series as parts of a total, such as strata or colonies."
        )
        options.append(inspect.Parameter("total", inspect.Parameter.KEYWORD_ONLY, default=flag, annotation=bool))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {option.name: arguments.pop(option.name) for option in options}
            if given.get("fleets"):  # one list, however it was split among options
                given["fleets"] = ", ".join(given["fleets"])
            command(**arguments, settings={name: value for name, value in given.items() if value})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        setattr(wrapper, "__signature__", inspect.Signature([*own, *options]))  # noqa: B010
        wrapper.__annotations__ = {p.name: p.annotation for p in [*own, *options]}
        return wrapper

    return decorate


reading_options = _with_settings({"Reading the data": READING})
model_options = _with_settings({"Overriding the spec": MODELLING, "Reading the data": READING}, total=True)
