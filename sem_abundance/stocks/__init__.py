"""One model over every stock of a stacked table. Each stock is fitted just as it would be alone."""

import warnings
from typing import TYPE_CHECKING, Unpack

from sem_abundance.analysis.recipe import Recipe
from sem_abundance.analysis.reconstructing import Request
from sem_abundance.api.facade import inside
from sem_abundance.api.model import Model
from sem_abundance.errors import SpecError
from sem_abundance.spec import SettingKeywords
from sem_abundance.stocks.results import Results
from sem_abundance.stocks.running import run
from sem_abundance.stocks.tasks import fitting, reconstructing

if TYPE_CHECKING:
    import pandas as pd

    from sem_abundance.data.sources import Source

__all__ = ["fit_stocks", "reconstruct_stocks"]


def fit_stocks(
    model: Model | None,
    data: "Source | None" = None,
    *,
    by: str,
    replicates: int = 0,
    seed: int = 0,
    drop_absent: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    total: bool = False,
    **settings: Unpack[SettingKeywords],
) -> "pd.DataFrame":
    """Fit each stock that the column `by` names: a row per stock and parameter, and one for a stock that fails.

    With None for the model, `suggest` chooses one for each stock. `replicates` calibrate each test of fit.
    `drop_absent` fits a stock that lacks some indicators to the rest. The work is shared among `jobs` local
    processes, or the dask cluster at the address `scheduler`. A keyword overrides the setting of its name.
    """
    task = fitting(replicates, seed)
    return _table(run(task, _recipe(model), data, by, drop_absent, jobs, scheduler, _keywords(settings, total)))


def reconstruct_stocks(
    model: Model | None,
    data: "Source | None" = None,
    *,
    by: str,
    method: str = "posterior",
    level: float = 0.95,
    seed: int = 0,
    relative: bool = False,
    of: str | None = None,
    generation_length: float | None = None,
    criterion: str = "A2",
    drop_absent: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    total: bool = False,
    **settings: Unpack[SettingKeywords],
) -> "pd.DataFrame":
    """Each stock's history: a row per stock and year, and one for a stock that fails.

    `method`, `level` and `seed` are those of `Fit.abundance`, and `relative` scales each history to mean 1.
    The other arguments are those of `fit_stocks`.
    """
    task = reconstructing(Request(method, level, seed, of, relative, 0, generation_length, criterion))
    return _table(run(task, _recipe(model), data, by, drop_absent, jobs, scheduler, _keywords(settings, total)))


def _recipe(model: Model | None) -> Recipe | None:
    if model is not None and not isinstance(model, Model):
        raise SpecError(
            f"the model is a {type(model).__name__}. Give read_model(path) or Model(text) and then the data, "
            "or None to have a model chosen for each stock."
        )
    return None if model is None else inside(model)


def _keywords(settings: SettingKeywords, total: bool) -> dict[str, object]:
    return {**settings, "total": True} if total else {**settings}


def _table(results: Results) -> "pd.DataFrame":
    for note in results.notes:
        warnings.warn(note, stacklevel=3)
    return results.table()
