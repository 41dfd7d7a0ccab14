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
    """A model that says how your series measure abundance, made from the text of a spec.

    A series that measures abundance, such as a survey index, is called an indicator. Abundance itself is never
    observed, so it is called a latent variable. `str(model)` gives the spec back. To read a spec from a file, use
    `read_model`. To have a model chosen for your data, use `suggest`.

    Parameters
    ----------
    text : str
        The spec, with one statement or setting on each line. The most used statements are these, where `x` is your
        name for abundance and `a`, `b` and `c` are columns of the data.

        - `x =~ a + b + c`: a, b and c measure x. The first, a, is the reference: abundance is given in its units.
        - `x ~ year`: abundance has a linear trend.
        - `x ~ lag(x)`: abundance depends on that of the year before. `x ~ 1*lag(x)` makes it a random walk.
        - `a ~~ b`: the errors of a and b are correlated.
        - `a ~~ cv(a_cv)`: the column a_cv holds the known sampling CV of a.
        - `a ~~ wander(a)`: the catchability of a changes slowly, as a random walk.
        - `transform: log`: a setting. `Model.fit` lists them all.

    Raises
    ------
    SpecError
        If the spec cannot be understood. The message points at the place.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> model = sa.Model("transform: log; abundance =~ survey + cpue + acoustic")
    >>> print(model)
    transform: log; abundance =~ survey + cpue + acoustic
    """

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
        """Fit the model to a table of yearly indices.

        Parameters
        ----------
        data : path or DataFrame, optional
            A table with a row for each year, a column of years and a column for each series. Gaps are allowed. A file
            may be CSV, Excel or any other format that `read_data` reads. By default the spec's own data are used: those
            of its line `data:`, or those that were given to `suggest`.
        **settings : keywords
            Each keyword replaces the spec's setting of the same name. The first value listed is the default.

            - `transform`: "none", "log", "log1p" or "sqrt". The model is fitted to the transformed series, on what is
              called the fitted scale. "log" suits most indices of abundance.
            - `zeros`: what to do with a zero under "log". Give "error", "missing", "censored" for some unknown small
              value, a limit such as "below 1", or a number to use in its place.
            - `years`: the first and the last year to use, such as `(1990, 2020)`. By default all years are used.
            - `estimator`: "fiml" is maximum likelihood that uses every value. "ml", "gls", "uls" and "adf" use only the
              years with no gap. "wls" is the least squares of Rosenberg et al. (1992). "functional" takes each year's
              abundance as a fixed unknown, and needs known error variances.
            - `variances`: "nonnegative", or "free" to allow negative estimates of variances, as lavaan does.
            - `tails`: "normal", or "heavy" to give an outlier little weight in the history of abundance.
            - `shocks`: False, or True to believe a sudden large change in abundance, such as a collapse.
            - `priors`: "standard", or "fisheries" for priors that suit indices of fish stocks on the log scale.
            - `scale`: "reference", or "common" so that no one series sets the size of the rises and falls.
            - `fleets`: the series that are catch rates from fishing, which tend to fall more slowly than the stock.
            - `orthogonal`: False, or True if latent variables are correlated only where the spec says so.
            - `format`, `sheet`, `errors`, `time`, `missing`, `align`, `decimal`, `encoding`, `series`, `value` and
              `where` say how to read the data. `read_data` explains each.

        Returns
        -------
        Fit
            Print it for a summary, and read its `notes`. `fit.abundance()` gives abundance in each year, `fit.plot()`
            draws it, and `fit.report("report.html")` writes a page with all the results.

        Raises
        ------
        SpecError
            If a keyword or its value is wrong.
        DataError
            If the data cannot be read, lack a column, or are too few for the model.
        IdentificationError
            If the data cannot determine the model's parameters. The message says what to change.
        FitError
            If no estimate can be found.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> import pandas as pd
        >>> data = pd.DataFrame({
        ...     "year": range(2011, 2021),
        ...     "survey": [120, 95, 160, 140, 80, None, 75, 50, 66, 41],
        ...     "cpue": [2.9, 3.1, 3.6, 2.7, 2.3, 1.9, 1.5, 1.6, 1.3, 1.2],
        ...     "acoustic": [510, 380, 550, 600, 310, 390, 260, 270, 190, 220],
        ... })
        >>> fit = sa.Model("abundance =~ survey + cpue + acoustic").fit(data, transform="log")
        >>> fit.converged
        True
        >>> history = fit.abundance()
        >>> len(history)
        10
        """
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
        """Simulate data from the model, with parameter values that you choose.

        Use it to see how well a survey design would recover a known abundance.

        Parameters
        ----------
        replicates : int
            How many data sets to simulate.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        years : int, range or tuple, optional
            The years to simulate: a number of years, a range, or the first and the last. Give this or `data`.
        data : path or DataFrame, optional
            A table whose years, gaps, covariates and sampling errors are copied. By default the spec's own data.
        parameters : dict, optional
            The values of the free parameters, on the fitted scale, by name or by label: `{"x =~ b": 2, "a ~1": 100}`
            sets the loading of b and the mean of a. Any other takes its `start()` in the spec, or else a default that
            the result's notes report.
        gaps : bool
            Whether to keep the gaps of `data`. With False, every series has a value in every year.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        Simulation
            The data sets, and the true abundance behind each.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> model = sa.Model("x =~ a + b + c")
        >>> simulation = model.simulate(100, years=(2001, 2020), parameters={"x =~ b": 2, "a ~~ a": 0.25})
        >>> simulation.values.shape
        (100, 20, 3)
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
        """Write the model in the syntax of lavaan, the R package for structural equation models.

        Returns
        -------
        str
            The model, with comments on how to prepare the data and fit them in R.

        Raises
        ------
        SpecError
            If the model has a term that lavaan lacks.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> text = sa.Model("x =~ a + b + c").to_lavaan()
        >>> "x =~" in text
        True
        """
        return export.to_lavaan(self._inside.structure())

    def to_semopy(self) -> str:
        """Write the model in the syntax of semopy, the Python package for structural equation models.

        Returns
        -------
        str
            The model, with comments on how to prepare the data and fit them with semopy.

        Raises
        ------
        SpecError
            If the model has a term that semopy lacks.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> text = sa.Model("x =~ a + b + c").to_semopy()
        >>> "x =~" in text
        True
        """
        return export.to_semopy(self._inside.structure())


def model_of(recipe: Recipe) -> Model:
    model = Model.__new__(Model)
    Facade.__init__(model, recipe)
    return model


def read_model(path: PathLike) -> Model:
    """Read a model from a spec file.

    Parameters
    ----------
    path : path
        A text file, usually ending in .sem. `Model` shows what a spec holds. Any path inside it, such as that of the
        data, is relative to the spec file.

    Returns
    -------
    Model
        The model, ready to fit.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> model = sa.read_model("terra-nova/model4.sem")
    >>> model.fit().converged
    True
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path) or "=~" in str(path):
        raise SpecError("read_model takes the path of a spec file. For the text of a spec, call Model(text).")
    return model_of(Recipe.read(path))
