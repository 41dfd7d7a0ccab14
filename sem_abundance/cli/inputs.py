"""From a command's `SPEC [DATA]`, or a data file alone, to a model and its fit."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from sem_abundance.errors import FitError, SpecError

if TYPE_CHECKING:
    from sem_abundance.analysis.fitting import Analysis
    from sem_abundance.analysis.recipe import Recipe

SpecOrData = Annotated[Path, Argument(metavar="SPEC", help="A .sem file, or a data file alone to have a model chosen.")]
Data = Annotated[Path | None, Argument(metavar="[DATA]", help="The data, in place of the spec's own.")]


def is_spec(path: Path) -> bool:
    """By its name, or failing that by the "=~" that every spec holds."""
    if path.suffix.lower() == ".sem":
        return True
    try:
        with path.open("rb") as file:
            start = file.read(100_000) if path.is_file() else b""
    except OSError:
        return False
    return b"\0" not in start and b"=~" in start


def load_recipe(spec: Path, data: Path | None, settings: dict[str, Any]) -> "Recipe":
    """A chosen model's spec goes to standard error."""
    if is_spec(spec):
        from sem_abundance.analysis.recipe import Recipe

        if settings.get("total"):
            raise SpecError(
                f"--total is for choosing a model, but {spec} is a model already. In a spec, write: total := west + "
                "east"
            )
        return Recipe.read(spec)
    if data is not None:
        raise SpecError(f"{spec} is not a spec file. Give SPEC.sem and then DATA, or one data file alone.")
    from sem_abundance.output.text.tables import printable
    from sem_abundance.suggestion.suggested import SuggestedRecipe

    recipe = SuggestedRecipe(spec, settings)
    print(printable(f"No spec was given, so this one is used:\n\n{recipe.text}"), file=sys.stderr)
    return recipe


def load_fit(spec: Path, data: Path | None, settings: dict[str, Any]) -> "Analysis":
    return load_recipe(spec, data, settings).fit(data, settings if is_spec(spec) else {})


def load_fits(paths: list[Path], settings: dict[str, Any]) -> list["Analysis"]:
    """Fits of several specs; a last path that is no spec is the data for them all."""
    data = paths[-1] if len(paths) > 1 and not is_spec(paths[-1]) else None
    return [load_fit(spec, data, settings) for spec in paths[: len(paths) - (data is not None)]]


def stop_unless_converged(*fits: "Analysis") -> None:
    """The result has been shown, and marked; the exit code must still say that it failed."""
    if not all(one.solution.converged for one in fits):
        raise FitError("The fit did not converge. Simplify the model, or fix a loading or a variance.")
