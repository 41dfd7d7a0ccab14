"""The steps from a table to a model, and the recipe that remembers its table."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.recipe import Keywords, Recipe
from sem_abundance.api.model import Model, model_of
from sem_abundance.data import ReadOptions, Table, read_table, roles
from sem_abundance.data.sources import Source
from sem_abundance.errors import SpecError
from sem_abundance.estimation.estimators import ESTIMATORS
from sem_abundance.files import PathLike
from sem_abundance.notes import as_notes
from sem_abundance.spec import SettingKeywords, Settings
from sem_abundance.suggestion import columns
from sem_abundance.suggestion.doubts import doubts
from sem_abundance.suggestion.fisheries import fisheries_plan
from sem_abundance.suggestion.plan import Plan, on_logs
from sem_abundance.suggestion.scale import choose_scale, usable
from sem_abundance.suggestion.standard import standard_plan
from sem_abundance.suggestion.totals import as_parts, scale_of_parts, total_plan
from sem_abundance.suggestion.writing import spec_of


def suggest(data: Source, *, total: bool = False, **settings: Unpack[SettingKeywords]) -> Model:
    """Choose a model for a table of indices, as the commands do when they are given no spec.

    Nothing is fitted yet. Whatever had to be assumed, simplified or left out appears in the notes of the fit.

    Parameters
    ----------
    data : path or DataFrame
        A table with a row for each year, a column of years and a column for each series, in any format that `read_data`
        reads.
    total : bool
        With False, all the series measure the same stock. With True, they are parts that add up to it, such as strata,
        colonies or rivers, and must be in the same units.
    **settings : keywords
        The settings of `Model.fit`, such as `transform="log"` or `years=(1990, 2020)`. They are written into the spec.

    Returns
    -------
    Model
        Print it to see its spec. `model.fit()` fits it to these data.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> model = sa.suggest("terra-nova/terra_nova.csv")
    >>> history = model.fit().abundance()
    >>> len(history)
    21
    """
    if total not in (True, False):
        raise SpecError(f"total is {total!r}. Give True or False.")
    return model_of(SuggestedRecipe(data, {**settings, "total": total}))


def _settings_of(keywords: Keywords) -> Settings:
    return Settings().overridden({name: value for name, value in keywords.items() if name != "total"})


def reading_options(keywords: Keywords) -> ReadOptions:
    return ReadOptions.from_settings(_settings_of(keywords).reading)


def _plan_for(table: Table, settings: Settings, stated: set[str], is_total: bool) -> Plan:
    """`stated` names the settings that the user gave."""
    table.check_readable()
    found, notes = roles(table), list[str]()
    if is_total:
        found = as_parts(table, found, notes)
    if "transform" not in stated:
        columns.refuse_file_of_errors(table, found)
    series = columns.comparable(table, found, settings.years, notes)
    if is_total:
        settings = scale_of_parts(series, table, settings, stated)
        series = columns.parts(usable(series, settings), table, notes)
        return total_plan(series, table, found, settings, tuple(notes))
    is_new = ESTIMATORS[settings.estimator].filters and not ("priors" in stated and settings.priors == "standard")
    settings = choose_scale(series, table, settings, stated, notes, is_new)
    series = columns.informative(usable(series, settings), table, settings, notes)
    series = columns.linked(series, table, found.absolute, notes, bridged=is_new)
    told = (*doubts(series, settings), *notes)
    if is_new and on_logs(settings) and settings.variances == "nonnegative":
        return fisheries_plan(series, table, found, settings, stated, told)
    if settings.scale == "common" or settings.fleets:
        raise SpecError(
            "With no spec, scale and fleets belong to the default model for indices on logs, and these settings or "
            "these data need another model. Leave them out, or write a spec."
        )
    return standard_plan(series, table, found, settings, told)


class SuggestedRecipe(Recipe):
    """A model whose own data are those it was chosen for, even if they are in no file."""

    def __init__(self, data: Source, keywords: Keywords, table: Table | None = None) -> None:
        """`table` is the data, if they have been read already. Besides settings, the keywords may hold "total"."""
        options, stated = reading_options(keywords), {name for name in keywords if keywords[name] is not None}
        settings = replace(
            _settings_of(keywords),
            data=os.fspath(data) if isinstance(data, str | os.PathLike) else None,
            reading={name: getattr(options, name) for name in options.given()},
        )
        self._data, self._keywords, self._own_table = data, keywords, table or read_table(data, options)
        self.plan = _plan_for(self._own_table, settings, stated, bool(keywords.get("total")))
        super().__init__(
            spec_of(self.plan, self._own_table), None, tuple(as_notes(self.plan.notes, "model", "caution"))
        )

    @property
    def has_data(self) -> bool:
        return True

    def source(self, data: "Source | None", keywords: Keywords) -> tuple[Source, ReadOptions]:
        return super().source(self._data if data is None else data, keywords)

    def table(self, data: "Source | None", keywords: Keywords) -> Table:
        settings = self.plan.settings
        before, after = (ReadOptions.from_settings(one.reading) for one in (settings, settings.overridden(keywords)))
        return self._own_table if data is None and before == after else super().table(data, keywords)

    def fit(self, data: "Source | None", keywords: Keywords) -> Analysis:
        """An estimator or a transform that cannot express the chosen model gets the one that is chosen for it."""
        settings = self.settings(data, keywords)
        is_possible = ESTIMATORS[settings.estimator].filters and on_logs(settings)
        if is_possible or self.plan.settings.priors != "fisheries" or self.plan.is_total:
            return super().fit(data, keywords)
        other = SuggestedRecipe(
            self._data, {**self._keywords, **{name: value for name, value in keywords.items() if value is not None}}
        )
        note = (
            "These settings cannot express the model that was chosen, so another was chosen for them: see `fit.spec`."
        )
        other.notes = (note, *other.notes)
        return other.fit(data, keywords)

    def text_in(self, folder: Path) -> str:
        """The spec as a file in this folder must have it, with the notes as comments."""
        settings = self.plan.settings
        reading = {k: _seen_from(folder, v) if k == "errors" else v for k, v in settings.reading.items()}
        moved = replace(settings, data=settings.data and _seen_from(folder, settings.data), reading=reading)
        return spec_of(replace(self.plan, settings=moved), self._own_table, with_notes=True)


def _seen_from(folder: Path, path: PathLike) -> str:
    """A relative path, so that spec and data can move together; an absolute one if they share only the root."""
    folder, target = folder.resolve(), Path(path).parent.resolve() / Path(path).name
    together = folder.parts[:2] == target.parts[:2] or target.parent == folder
    text = (Path(os.path.relpath(target, folder)) if together else target).as_posix()
    if "\\" in text or not text.isprintable():
        raise SpecError(f"a spec cannot name the file {text!r}. Rename it without backslashes or control characters.")
    return f"./{text}" if text.startswith("~") else text
