"""The commands that come before a fit: `check`, `init` and `example`."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sem_abundance.cli.inputs import Data, SpecOrData, is_spec, load_recipe
from sem_abundance.cli.options import Json, Output, model_options
from sem_abundance.cli.output import emit, tell
from sem_abundance.errors import SpecError
from sem_abundance.files import check_output, write_text


@model_options
def check(
    spec: SpecOrData, data: Data = None, *, as_json: Json = False, output: Output = None, settings: dict[str, Any]
) -> None:
    """Show what was understood of the data, and whether the model can be fitted to them. Nothing is fitted."""
    from sem_abundance.suggestion.checking import check_data, check_model

    if is_spec(spec) or data is not None:
        result = check_model(load_recipe(spec, data, settings), data, settings)
    else:
        result = check_data(spec, settings)
    inputs = [spec, *result.inputs]
    emit(result.text, result.record, as_json=as_json, output=output, notes=result.notes, inputs=inputs)
    if result.refusal:
        raise result.refusal


@model_options
def init(
    data: Annotated[Path, Argument(metavar="DATA", help="A file of indices.")],
    *,
    output: Annotated[Path, Option("-o", "--output", help="The spec to write. It must not exist.")] = Path("model.sem"),
    settings: dict[str, Any],
) -> None:
    """Write the spec that fit would choose for a data file, with comments, for you to edit."""
    from sem_abundance.suggestion.suggested import SuggestedRecipe

    if is_spec(data):
        raise SpecError(f"{data} is a spec already. Give a data file, and name the new spec with -o.")
    check_output(output, suffixes=[".sem"])
    if os.path.lexists(output):
        raise SpecError(f"will not write {output}: it exists. Choose another name with -o, or remove it first.")
    model = SuggestedRecipe(data, settings)
    write_text(output, model.text_in(output.parent))
    _say(f"Wrote {output}. Read it, edit it, and then run:", [f"sem-abundance fit {_word(output)}"])
    tell(model.notes)


def example(
    name: Annotated[str | None, Argument(help="Which example. Without one, they are listed.")] = None,
    folder: Annotated[Path | None, Argument(help="A new folder for it.", show_default="its name")] = None,
) -> None:
    """Copy an example's specs and data into a new folder."""
    from sem_abundance.cli.examples import copy_example, examples, find_example

    if name is None:
        width = max(map(len, found := examples()))
        _say("The examples are:", [f"{one:{width}}  {found[one].title}" for one in found])
        _say("\nTo copy one into a new folder:", ["sem-abundance example terra-nova"])
        return
    chosen = find_example(name)
    folder = folder or Path(chosen.name)
    copy_example(chosen, folder)
    _say(f"{chosen.title}: copied to {folder}, with a README.md. Next:", [f"cd {_word(folder)}", *chosen.commands])


def _say(heading: str, lines: list[str]) -> None:
    from sem_abundance.output.text.tables import printable

    print(printable("\n".join([heading, "", *(f"    {line}" for line in lines)])))


def _word(path: Path) -> str:
    """A path as one argument of a command."""
    return shlex.quote(f"./{path.as_posix()}" if str(path).startswith("-") else path.as_posix())
