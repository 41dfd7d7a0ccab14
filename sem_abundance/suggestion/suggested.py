"""The steps from a table to a model, and the model that remembers its table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sem_abundance.data import ReadOptions, Table, read_table, roles
from sem_abundance.errors import SpecError
from sem_abundance.files import PathLike
from sem_abundance.api.model import Model
from sem_abundance.spec import Settings
from sem_abundance.suggestion import columns
from sem_abundance.suggestion.doubts import doubts
from sem_abundance.suggestion.plan import Plan
from sem_abundance.suggestion.scale import choose_scale, usable
from sem_abundance.suggestion.simplifying import choose_plan
from sem_abundance.suggestion.writing import spec_of

if TYPE_CHECKING:
    from sem_abundance.data.sources import Source


def suggest(data: "Source", **settings: Any) -> Model:
    """The model that the command would choose for a file or a DataFrame. Nothing is fitted.

    `str(model)` is its spec, and `model.fit()` fits it to these data. A keyword is a setting, and is written into
    the spec. What had to be assumed, simplified or left out is among the fit's notes.
    """
    return SuggestedModel(data, settings)


def _plan_for(table: Table, settings: Settings, stated: set[str]) -> Plan:
    """`stated` names the settings that the user gave."""
    table.check_readable()
    found, notes = roles(table), list[str]()
    if "transform" not in stated:
        columns.refuse_file_of_errors(table, found)
    series = columns.comparable(table, found, settings.years, notes)
    settings = choose_scale(series, table, settings, stated, notes)
    series = columns.informative(usable(series, settings), table, settings, notes)
    series = columns.linked(series, table, found.absolute, notes)
    return choose_plan(series, table, found, settings, (*doubts(series, settings), *notes))


class SuggestedModel(Model):
    """A model whose own data are those it was chosen for, even if they are in no file."""

    def __init__(self, data: "Source", keywords: Mapping[str, Any], table: Table | None = None) -> None:
        """`table` is the data, if they have been read already."""
        settings = Settings().overridden(keywords)
        options = ReadOptions.from_settings(settings.reading)
        settings = replace(
            settings,
            data=os.fspath(data) if isinstance(data, str | os.PathLike) else None,
            reading={name: getattr(options, name) for name in options.given()},
        )
        self._data, self._own_table = data, table or read_table(data, options)
        self._plan = _plan_for(self._own_table, settings, {name for name in keywords if keywords[name] is not None})
        self._load(spec_of(self._plan, self._own_table), None, self._plan.notes)

    def _source(self, data: "Source | None", keywords: Mapping[str, Any]) -> tuple["Source", ReadOptions]:
        return super()._source(self._data if data is None else data, keywords)

    def _table(self, data: "Source | None", keywords: Mapping[str, Any]) -> Table:
        settings = self._plan.settings
        before, after = (ReadOptions.from_settings(one.reading) for one in (settings, settings.overridden(keywords)))
        return self._own_table if data is None and before == after else super()._table(data, keywords)

    def _text_in(self, folder: Path) -> str:
        """The spec as a file in this folder must have it, with the notes as comments."""
        settings = self._plan.settings
        reading = {k: _seen_from(folder, v) if k == "errors" else v for k, v in settings.reading.items()}
        moved = replace(settings, data=settings.data and _seen_from(folder, settings.data), reading=reading)
        return spec_of(replace(self._plan, settings=moved), self._own_table, with_notes=True)


def _seen_from(folder: Path, path: PathLike) -> str:
    """A relative path, so that spec and data can move together; an absolute one if they share only the root."""
    folder, target = folder.resolve(), Path(path).parent.resolve() / Path(path).name
    together = folder.parts[:2] == target.parts[:2] or target.parent == folder
    text = (Path(os.path.relpath(target, folder)) if together else target).as_posix()
    if "\\" in text or not text.isprintable():
        raise SpecError(f"a spec cannot name the file {text!r}. Rename it without backslashes or control characters.")
    return f"./{text}" if text.startswith("~") else text
