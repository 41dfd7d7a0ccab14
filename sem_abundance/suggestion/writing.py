"""A plan as a spec, with comments for the one who will edit it."""

from sem_abundance.data import Table
from sem_abundance.data.names import fold
from sem_abundance.output.text.tables import WIDTH, paragraph
from sem_abundance.spec import quoted
from sem_abundance.suggestion.plan import Plan, on_logs

_DYNAMICS = {
    "ar": ("Abundance carries over from year to year, as AR(1).", "lag({})"),
    "positive ar": ("Abundance carries over from year to year, as AR(1).", "lower(0)*lag({})"),
    "walk": ("Abundance is a random walk.", "1*lag({})"),
}


def spec_of(plan: Plan, table: Table, with_notes: bool = False) -> str:
    """`with_notes` is for a file, which will be fitted without the plan's notes, and is there to be edited."""
    taken = {fold(name) for name in (*table.columns, table.time)}
    latent = "abundance"
    while latent in taken:
        latent = f"true_{latent}"
    blocks = [plan.settings.lines(), _measurement(plan, latent), _dynamics(plan, latent), *_errors(plan)]
    if with_notes:
        heading = _comment(f"A model for {table.name}, chosen by sem-abundance. Edit it as you see fit.")
        notes = [paragraph(note, "# - ", "#   ") for note in plan.notes]
        blocks = [[heading, *notes], *blocks, _ideas(plan, latent)]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _comment(text: str) -> str:
    return paragraph(text, "# ", "# ")


def _measurement(plan: Plan, latent: str) -> list[str]:
    reference, *others = plan.indicators
    meaning = f"The history is in the units of {reference}."
    if len(plan.free) < len(others):
        meaning += ' A loading of 1 makes an index proportional to abundance; remove "1*" to estimate it.'
    if plan.free:
        meaning += (
            " lower(0) frees a loading, but keeps it positive."
            if on_logs(plan.settings)
            else " The other loadings are free."
        )
    lines, freed = [f"{latent} =~ {quoted(reference)}"], "lower(0)*" if on_logs(plan.settings) else ""
    for name in others:
        term = f" + {freed if name in plan.free else '1*'}{quoted(name)}"
        if len(lines[-1] + term) > WIDTH:
            lines.append("   ")
        lines[-1] += term
    return [_comment(meaning), *lines]


def _dynamics(plan: Plan, latent: str) -> list[str]:
    if plan.dynamics == "none":
        return []
    meaning, term = _DYNAMICS[plan.dynamics]
    return [_comment(meaning), f"{latent} ~ {term.format(latent)}"]


def _errors(plan: Plan) -> list[list[str]]:
    def variances(modifiers: dict[str, str]) -> list[str]:
        return [f"{quoted(name)} ~~ {modifier}*{quoted(name)}" for name, modifier in modifiers.items()]

    scales = "se() is in its units, cv() relative, log_se() on logs"
    known = [f"{quoted(name)} ~~ {error.kind}({quoted(error.column)})" for name, error in plan.errors.items()]
    blocks = {
        f"Sampling errors, added to a series' own error: {scales}.": known,
        "No error beyond the sampling error.": variances(dict.fromkeys(plan.indicators if plan.exact else (), "0")),
        "One label, so one error variance.": variances(dict.fromkeys(plan.shared, "shared")),
        "Floors under the variances of series that barely overlap.": variances(
            {name: f"lower({floor:g})" for name, floor in plan.floors.items()}
        ),
    }
    return [[_comment(meaning), *lines] for meaning, lines in blocks.items() if lines]


def _ideas(plan: Plan, latent: str) -> list[str]:
    first, last = quoted(plan.indicators[0]), quoted(plan.indicators[-1])
    ideas = {f"{latent} ~ year": "a trend"}
    if len(plan.indicators) > 1:
        ideas[f"{last} ~ year"] = "its catchability drifts"
        ideas[f"{last} ~~ lag({last})"] = "its errors carry over"
    if len(plan.indicators) > 2:
        ideas[f"{first} ~~ {last}"] = "their errors move together"
    width = max(map(len, ideas))
    heading = '# To try another model, remove the first "#" of a line below in a copy, and run sem-abundance compare.'
    return [heading, *(f"# {line:{width}}  # {meaning}" for line, meaning in ideas.items())]
