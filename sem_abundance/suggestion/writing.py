"""A plan as a spec, with comments for the one who will edit it."""

from sem_abundance.data import Table
from sem_abundance.data.names import fold
from sem_abundance.output.text.tables import WIDTH, paragraph
from sem_abundance.spec import quoted
from sem_abundance.suggestion.plan import Plan, on_logs
from sem_abundance.terms.loading import FLEET_LOADING

_DYNAMICS = {
    "ar": ("Abundance carries over from year to year, as AR(1).", "lag({})"),
    "positive ar": ("Abundance carries over from year to year, as AR(1).", "lower(0)*lag({})"),
    "trend and ar": (
        "Abundance has a trend, and its departures from that carry over, as AR(1).",
        "{time} + lower(0)*lag({})",
    ),
    "walk": ("Abundance is a random walk.", "1*lag({})"),
}
_OWN_TREND = "normal(0, 0.05)"  # likely within 10% a year, up or down
_SHARED_CHANGE = "lognormal(-2.3, 0.8)[sd]"  # about 10% a year, and likely from 2% to 50%


def spec_of(plan: Plan, table: Table, with_notes: bool = False) -> str:
    """`with_notes` is for a file, which will be fitted without the plan's notes, and is there to be edited."""
    taken = {fold(name) for name in (*table.columns, table.time)}
    latent = _unused("abundance", taken)
    if plan.is_total:
        blocks = [_settings(plan), *_parts(plan, taken, table), *_errors(plan)]
    else:
        blocks = [_settings(plan), _measurement(plan, latent), _dynamics(plan, latent, table), *_errors(plan)]
    if with_notes:
        heading = _comment(f"A model for {table.name}, chosen by sem-abundance. Edit it as you see fit.")
        notes = [paragraph(note, "# - ", "#   ") for note in plan.notes]
        blocks = [[heading, *notes], *blocks, [] if plan.is_total else _ideas(plan, latent)]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _unused(name: str, taken: set[str]) -> str:
    """The name, or one like it that no column or other variable has. It joins `taken`."""
    while fold(name) in taken:
        name = f"true_{name}"
    taken.add(fold(name))
    return name


def _settings(plan: Plan) -> list[str]:
    meanings = {
        "tails: heavy": "one wild value counts for little",
        "shocks: yes": "a sudden change in abundance is believed",
        "priors: fisheries": "the indices are expected to have similar errors",
        "scale: common": "no one index sets the size of the rises and falls",
    }
    return [f"{line:17}  # {meanings[line]}" if line in meanings else line for line in plan.settings.lines()]


def _wrapped(start: str, terms: list[str]) -> list[str]:
    lines = [f"{start} {terms[0]}"]
    for term in terms[1:]:
        if len(f"{lines[-1]} + {term}") > WIDTH:
            lines.append("   ")
        lines[-1] += f" + {term}"
    return lines


def _parts(plan: Plan, taken: set[str], table: Table) -> list[list[str]]:
    parts = {name: quoted(_unused(name, taken)) for name in plan.indicators}
    walks = [
        f"{part} =~ {quoted(name)}; {part} ~ 1*lag({part})"
        + (f"; {part} ~~ step*{part}" if name in plan.shared else "")
        for name, part in parts.items()
    ]
    blocks = [[_comment("Each part is a random walk, measured by its own series."), *walks]]
    if plan.has_trends:
        trends = [f'{part} ~ prior("{_OWN_TREND}")*{_time(table)}' for part in parts.values()]
        blocks.append([_comment("Each part may have a trend of its own."), *trends])
    if len(plan.sharing) > 1:
        blocks.append(_shared_change(plan, parts, taken))
    return [*blocks, _wrapped(f"{_unused('total', taken)} :=", list(parts.values()))]


def _shared_change(plan: Plan, parts: dict[str, str], taken: set[str]) -> list[str]:
    shared = _unused("shared_change", taken)
    meaning = "Some of each year's change is the same for all the parts."
    if len(plan.sharing) < len(parts):
        meaning = "Some of each year's change is the same for the large parts. The small ones must not drive those."
    loadings = _wrapped(f"{shared} =~", [f"1*{parts[name]}" for name in plan.sharing])
    return [_comment(meaning), *loadings, f'{shared} ~~ prior("{_SHARED_CHANGE}")*{shared}']


def _comment(text: str) -> str:
    return paragraph(text, "# ", "# ")


def _measurement(plan: Plan, latent: str) -> list[str]:
    reference, *others = plan.indicators
    is_common = plan.settings.scale == "common"
    is_pooled = plan.settings.priors == "fisheries"
    meaning = f"The history is in the units of {reference}."
    if not plan.free.issuperset(others):
        meaning += ' A loading of 1 makes an index proportional to abundance; remove "1*" to estimate it.'
    if plan.free & set(others):
        which = "The loadings" if plan.free.issuperset(plan.indicators) else "The other loadings"
        if is_pooled:
            meaning += f" {which} are free, but their prior keeps them near 1"
            meaning += f", or near {FLEET_LOADING:g} for a fleet." if plan.settings.fleets else "."
        elif on_logs(plan.settings):
            meaning += " lower(0) frees a loading, but keeps it positive."
        else:
            meaning += f" {which} are free."

    def modifier(name: str) -> str:
        if name in plan.free:
            return "lower(0)*" if on_logs(plan.settings) and not is_pooled else ""
        if name == reference and not is_common:
            return ""
        return f"{FLEET_LOADING:g}*" if plan.settings.is_fleet(name) else "1*"

    return [_comment(meaning), *_wrapped(f"{latent} =~", [modifier(name) + quoted(name) for name in plan.indicators])]


def _dynamics(plan: Plan, latent: str, table: Table) -> list[str]:
    if plan.dynamics == "none":
        return []
    meaning, term = _DYNAMICS[plan.dynamics]
    return [
        _comment(meaning),
        f"{latent} ~ {term.format(latent, time=_time(table))}",
    ]


def _time(table: Table) -> str:
    return quoted(table.time if table.find("year") else "year")


def _errors(plan: Plan) -> list[list[str]]:
    def variances(modifiers: dict[str, str]) -> list[str]:
        return [f"{quoted(name)} ~~ {modifier}*{quoted(name)}" for name, modifier in modifiers.items()]

    scales = "se() is in its units, cv() relative, log_se() on logs"
    known = [f"{quoted(name)} ~~ {error.kind}({quoted(error.column)})" for name, error in plan.errors.items()]
    wander = [
        f"{quoted(name)} ~~ {'step*' if name in plan.shared else ''}wander({quoted(name)})" for name in plan.wandering
    ]
    blocks = {
        "Catchability may wander, so that an index can slowly leave the others.": wander,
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
    ideas = {} if plan.dynamics == "trend and ar" else {f"{latent} ~ year": "a trend"}
    if len(plan.indicators) > 1:
        ideas[f"{last} ~ year"] = "its catchability drifts"
        ideas[f"{last} ~~ lag({last})"] = "its errors carry over"
    if len(plan.indicators) > 2:
        ideas[f"{first} ~~ {last}"] = "their errors move together"
    if not ideas:
        return []
    width = max(map(len, ideas))
    heading = '# To try another model, remove the first "#" of a line below in a copy, and run sem-abundance compare.'
    return [heading, *(f"# {line:{width}}  # {meaning}" for line, meaning in ideas.items())]
