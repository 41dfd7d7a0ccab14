"""Which indices are catch rates from fishing. That comes from the user or from the file, and is never guessed."""

from sem_abundance.data import Table
from sem_abundance.data.names import words
from sem_abundance.data.options import setting
from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.notes import Note, caution
from sem_abundance.spec import Settings
from sem_abundance.suggestion.plan import Series

_FISHING_WORDS = frozenset(["cpue", "lpue", "commercial", "fishery", "fleet", "logbook", "recreational", "headboat"])


def fleets_of(series: Series, table: Table, settings: Settings, stated: set[str]) -> tuple[tuple[str, ...], list[Note]]:
    """The fleets among the series, and a note if the user has not said which they are."""
    if "fleets" in stated:
        columns = [_column_of(fleet, series, table) for fleet in settings.fleets]
        return tuple(name for name in series if name in columns), []
    in_file = tuple(name for name in series if name in table.fleets)
    if in_file and ("scale" not in stated or settings.scale == "common"):
        text = (
            f"{table.name} lists {listing(in_file)} as fishing and not as a survey. Such catch rates are expected to "
            "fall more slowly than the stock."
        )
        return in_file, [caution("fleets", text)]
    named = [name for name in series if _FISHING_WORDS & set(words(name)) and "survey" not in words(name)]
    if not named:
        return (), []
    text = (
        f"By name, {listing(named)} may come from fishing. Such catch rates tend to fall more slowly than the stock, "
        f"and can hide a decline. If so, give {setting('fleets', ','.join(named))}."
    )
    return (), [caution("fleets", text)]


def _column_of(fleet: str, series: Series, table: Table) -> str:
    """A fleet may be a column that was left out, and a note has then said why."""
    if (column := table.find(fleet)) is None:
        raise SpecError(
            f'the fleet "{fleet}" is no column of {table.name}. {did_you_mean(fleet, series)}'
            f"Choose from {listing(series, most=30)}."
        )
    return column
