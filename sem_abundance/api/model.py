"""A model: the public face of one spec."""

import os
from collections.abc import Mapping
from typing import Unpack

from sem_abundance.analysis.recipe import Recipe
from sem_abundance.api.facade import Facade
from sem_abundance.api.fit import Fit
from sem_abundance.data.sources import Source
from sem_abundance.errors import SpecError, check_count
from sem_abundance.files import PathLike
from sem_abundance.inference.synthetic import Simulation, Years, simulate_model
from sem_abundance.interop import export
from sem_abundance.spec import SettingKeywords


class Model(Facade[Recipe]):
    """A measurement model, from the text of a spec. `str(model)` gives that text back."""

    def __init__(self, text: str) -> None:
        if isinstance(text, os.PathLike) or (isinstance(text, str) and text.endswith(".sem") and "~" not in text[1:]):
            raise SpecError(f'Model takes the text of a spec. To read the file, call read_model("{text}").')
        if not isinstance(text, str):
            raise SpecError(f'a spec is text, and this is a {type(text).__name__}. Try Model("x =~ a + b + c").')
        super().__init__(Recipe(text))

    def __str__(self) -> str:
        return self._inside.text

    def __repr__(self) -> str:
        return f"Model({str(self)!r})"

    def fit(self, data: "Source | None" = None, **settings: Unpack[SettingKeywords]) -> Fit:
        """Fit to a file or a DataFrame, or else to the spec's own data. A keyword overrides the setting of its name."""
        return Fit(self._inside.fit(data, settings))

    def simulate(
        self,
        replicates: int = 1,
        seed: int = 0,
        *,
        years: Years | None = None,
        data: "Source | None" = None,
        parameters: Mapping[str, float] | None = None,
        gaps: bool = True,
        of: str | None = None,
    ) -> Simulation:
        """Draw data sets for some `years`, or with the years, gaps, covariates and sampling errors of `data`.

        `parameters` gives the free parameters' values by name or label, as in {"x =~ b": 2, "a ~1": 100}.
        """
        recipe = self._inside
        check_count("seed", seed)
        if years is not None and data is not None:
            raise SpecError("years and data both say which years to simulate. Give one of them.")
        if years is None and data is None and not recipe.has_data:
            raise SpecError("say what to simulate: years=30, or data= a table whose years and gaps to copy.")
        like = recipe.table(data, {}) if years is None else years
        return simulate_model(
            recipe.structure(), like, {} if parameters is None else parameters, replicates, seed, gaps, of
        )

    def to_lavaan(self) -> str:
        """The model as lavaan reads it."""
        return export.to_lavaan(self._inside.structure())

    def to_semopy(self) -> str:
        """The model as semopy reads it."""
        return export.to_semopy(self._inside.structure())


def model_of(recipe: Recipe) -> Model:
    model = Model.__new__(Model)
    Facade.__init__(model, recipe)
    return model


def read_model(path: PathLike) -> Model:
    """Read a spec file. The paths in it are relative to the file."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path) or "=~" in str(path):
        raise SpecError("read_model takes the path of a spec file. For the text of a spec, call Model(text).")
    return model_of(Recipe.read(path))
