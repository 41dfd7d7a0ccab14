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
    """Fit a model to each stock of a table that holds many stocks.

    Each stock is fitted just as it would be alone. If one fails, the others go on.

    Parameters
    ----------
    model : Model or None
        The model for every stock. With None, `suggest` chooses a model for each.
    data : path or DataFrame, optional
        The tables of all the stocks, one below the other. By default the spec's own data.
    by : str
        The column that names the stock.
    replicates : int
        How many data sets to simulate for the p-value of each test of fit. 0 skips the simulation.
    seed : int
        The seed of the random numbers. The same seed gives the same result.
    drop_absent : bool
        With True, a stock that lacks some series is fitted to the rest. It must still have the first series.
    jobs : int
        How many processes on this computer share the work. The results do not depend on it.
    scheduler : str, optional
        The address of a dask cluster that does the work instead.
    total : bool
        With no model: whether the series of each stock are parts that add up to it, as in `suggest`.
    **settings : keywords
        The settings of `Model.fit`, such as `transform="log"`.

    Returns
    -------
    DataFrame
        A row for each `stock` and parameter, with the columns of `Fit.parameters` and the stock's test of fit, `aicc`,
        `converged`, `error` and `notes`. A stock that failed has one row, with the reason in `error`. Check `error` and
        `converged` before you use a row.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> import pandas as pd
    >>> model = sa.Model("x =~ a + b + c")
    >>> made_up = model.simulate(2, years=30)
    >>> rivers = pd.concat([made_up.table(0).assign(river="Exe"), made_up.table(1).assign(river="Dart")])
    >>> table = sa.fit_stocks(model, rivers, by="river")
    >>> table.groupby("stock")["converged"].all().to_dict()
    {'Dart': True, 'Exe': True}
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
    """Estimate the history of abundance of each stock in a table that holds many stocks.

    Each stock is fitted just as it would be alone. If one fails, the others go on.

    Parameters
    ----------
    model : Model or None
        The model for every stock. With None, `suggest` chooses a model for each, and their units may differ.
    data : path or DataFrame, optional
        The tables of all the stocks, one below the other. By default the spec's own data.
    by : str
        The column that names the stock.
    method : str
        "posterior", "regression" or "bartlett", as in `Fit.abundance`.
    level : float
        The probability of the intervals: 0.95 gives 95% intervals.
    seed : int
        The seed of the random numbers. The same seed gives the same result.
    relative : bool
        Whether to scale each history so that its mean is 1.
    of : str, optional
        In a model with several latent variables, the one that you want, or the name of a total. By default it is
        the first total or, if there is none, the first latent variable.
    generation_length : float, optional
        The generation length in years. Give it to add the reduction over three generations, for the IUCN Red List.
    criterion : str
        The Red List criterion: "A2", or "A1" if the causes of the decline are understood, reversible and over.
    drop_absent : bool
        With True, a stock that lacks some series is fitted to the rest. It must still have the first series.
    jobs : int
        How many processes on this computer share the work. The results do not depend on it.
    scheduler : str, optional
        The address of a dask cluster that does the work instead.
    total : bool
        With no model: whether the series of each stock are parts that add up to it, as in `suggest`.
    **settings : keywords
        The settings of `Model.fit`, such as `transform="log"`.

    Returns
    -------
    DataFrame
        A row for each `stock` and `year`, with the columns of `Fit.abundance` and the stock's `units`, `converged`,
        `error` and `notes`. A stock that failed has one row, with the reason in `error`. Check `error` and `converged`
        before you use a row.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> import pandas as pd
    >>> model = sa.Model("x =~ a + b + c")
    >>> made_up = model.simulate(2, years=30)
    >>> rivers = pd.concat([made_up.table(0).assign(river="Exe"), made_up.table(1).assign(river="Dart")])
    >>> histories = sa.reconstruct_stocks(model, rivers, by="river")
    >>> histories.groupby("stock").size().to_dict()
    {'Dart': 30, 'Exe': 30}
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
