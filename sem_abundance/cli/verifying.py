"""The command `verify`."""

from typing import Any

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.inputs import Data, SpecOrData, is_spec, load_recipe, stop_unless_converged
from sem_abundance.cli.options import Json, Output, model_options
from sem_abundance.cli.output import emit
from sem_abundance.errors import FitError


@model_options
def verify(
    spec: SpecOrData, data: Data = None, *, as_json: Json = False, output: Output = None, settings: dict[str, Any]
) -> None:
    """Check a fit against semopy, an independent program, and show the differences. semopy must be installed."""
    from sem_abundance.analysis import verification
    from sem_abundance.frames import frame
    from sem_abundance.output.text.document import as_text

    to = Destinations(as_json, output, None)
    to.check([spec, data])
    recipe, is_chosen = load_recipe(spec, data, settings), not is_spec(spec)
    fitted = verification.verifiable_fit(recipe, data, {} if is_chosen else settings, simplify=is_chosen)
    to.check(fitted.inputs)
    result = verification.verify(fitted)
    verdict = verification.VERDICTS[result.verdict] if to.as_table else ""
    emit(
        as_text(result.sections()),
        result.record(),
        as_json=as_json,
        output=output,
        notes=filter(None, [*fitted.solution.notes, fitted.solution.spike_note, verdict]),
        inputs=fitted.inputs,
        table=frame(result.parameters) if to.as_table else None,
    )
    stop_unless_converged(fitted)
    if result.verdict == "disagree":
        raise FitError("semopy does not confirm this fit.")
