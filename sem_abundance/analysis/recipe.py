"""A spec with the place that it came from: all that is needed to find its data and fit it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sem_abundance.analysis.fitting import Analysis
from sem_abundance.data import ReadOptions, Table, read_table, read_text
from sem_abundance.data.sources import Source
from sem_abundance.errors import DataError, SpecError
from sem_abundance.estimation.estimators import problem_for
from sem_abundance.estimation.solution import solve
from sem_abundance.files import PathLike, beside
from sem_abundance.spec import Settings, parse
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.fleets import check_fleets
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.structure import Structure

Keywords = Mapping[str, Any]


class Recipe:
    def __init__(self, text: str, path: Path | None = None, notes: tuple[str, ...] = ()) -> None:
        self.spec, self.path, self.notes = parse(text, str(path or "<spec>")), path, notes
        self.name, self.folder = path.stem if path else "model", path.parent.absolute() if path else Path()
        check_fleets(self.spec, self.spec.settings)
        self._last = compile_spec(self.spec, self.spec.settings)

    @classmethod
    def read(cls, path: PathLike) -> "Recipe":
        try:
            text, notes = read_text(path)
        except DataError as error:
            raise SpecError(str(error)) from None
        return cls(text, Path(path), notes)

    @property
    def text(self) -> str:
        return self.spec.source.text

    @property
    def has_data(self) -> bool:
        return self.spec.settings.data is not None

    def structure(self, settings: Settings | None = None) -> Structure:
        settings, structure = settings or self.spec.settings, self._last
        if settings != structure.settings:
            check_fleets(self.spec, settings)
            is_same_model = replace(settings, data=structure.settings.data) == structure.settings
            structure = replace(structure, settings=settings) if is_same_model else compile_spec(self.spec, settings)
            self._last = structure
        return structure

    def settings(self, data: "Source | None", keywords: Keywords) -> Settings:
        """The settings in force, with `data` naming the file that is really used."""
        settings = self.spec.settings.overridden(keywords)
        if data is None or (isinstance(data, Table) and data.paths and settings.data):
            return settings
        return replace(settings, data=os.fspath(data) if isinstance(data, str | os.PathLike) else None)

    def source(self, data: "Source | None", keywords: Keywords) -> tuple["Source", ReadOptions]:
        """What to read and how. A path in the spec is relative to the spec; a keyword's, to the working folder."""
        own = self.spec.settings
        reading = dict(own.overridden(keywords).reading)
        if "errors" in own.reading and keywords.get("errors") is None:
            reading["errors"] = self._beside(own.reading["errors"])
        if data is not None and not isinstance(data, str | os.PathLike | Table):
            # A table in memory has been read already: the spec's settings for its own file do not apply.
            for name in ("sheet", "format", "decimal") if own.data else ():
                if keywords.get(name) is None:
                    reading.pop(name, None)
        if data is None:
            if own.data is None:
                raise SpecError(
                    f'{self.spec.source.name} names no data. Add a line such as "data: indices.csv", '
                    "or give the file too."
                )
            data = self._beside(own.data)
        return data, ReadOptions.from_settings(reading)

    def _beside(self, name: str) -> Path:
        path = beside(self.folder, name)
        return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

    def table(self, data: "Source | None", keywords: Keywords) -> Table:
        return read_table(*self.source(data, keywords))

    def problem(self, table: Table, settings: Settings) -> tuple[Problem, list[str]]:
        problem, notes = problem_for(self.structure(settings), table)
        return problem, [*self.notes, *notes]

    def fit(self, data: "Source | None", keywords: Keywords) -> Analysis:
        settings = self.settings(data, keywords)
        return Analysis(solve(*self.problem(self.table(data, keywords), settings)), self.name)
