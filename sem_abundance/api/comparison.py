"""Several fits to one table, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sem_abundance.analysis.comparing import Comparing
from sem_abundance.analysis.reconstructing import Request
from sem_abundance.api.facade import Printable, inside
from sem_abundance.api.fit import Fit
from sem_abundance.errors import SpecError, listing
from sem_abundance.files import PathLike
from sem_abundance.frames import frame, history_frame
from sem_abundance.output.dicts import comparison_dict
from sem_abundance.output.json import as_dict
from sem_abundance.output.text.document import Section, notes_section
from sem_abundance.output.text.summaries import comparison_sections

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Comparison(Printable[Comparing]):
    """Several models of the same data, side by side, from `compare`. Print it to see its tables.

    Attributes
    ----------
    models : DataFrame
        Each model's test of fit, AICc and weight.
    tests : DataFrame
        A likelihood-ratio test for each pair in which one model is a special case of the other.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> steady = sa.read_model("terra-nova/model2.sem").fit()
    >>> trend = sa.read_model("terra-nova/model4.sem").fit()
    >>> comparison = sa.compare(steady, trend, replicates=0)
    >>> comparison.models["weight"].idxmax()
    'model4'
    """

    @property
    def models(self) -> "pd.DataFrame":
        """A row for each model.

        `chi_square`, `df` and `p_value` are its test of fit, and `p_calibrated` is the same p-value found by
        simulation. `aicc`, `delta_aicc` and `weight` rank the models: the weights add up to 1. `equivalent_to` names
        the models that no data could tell from it. After cross-validation, `crps` is its error in predicting hidden
        values, and lower is better.
        """
        return frame(self._inside.models, "model")

    @property
    def tests(self) -> "pd.DataFrame":
        """A row for each pair in which the `restricted` model is a special case of the `full` one.

        The test is in `statistic`, `df` and `p_value`. `p_calibrated` is the p-value found by simulation, which is the
        better one on a short series. A small p-value favours the full model.
        """
        return frame(self._inside.tests)

    @property
    def notes(self) -> tuple[str, ...]:
        """What you should know about the fits and their comparison."""
        return self._inside.notes

    def abundance(self, *, level: float = 0.95, seed: int = 0, of: str | None = None) -> "pd.DataFrame":
        """Average the models' histories of abundance, using their AICc weights.

        Where the models disagree, the interval becomes wider. All the models must have the same first series.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        DataFrame
            A row for each year, with the columns of `Fit.abundance`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> steady = sa.read_model("terra-nova/model2.sem").fit()
        >>> trend = sa.read_model("terra-nova/model4.sem").fit()
        >>> history = sa.compare(steady, trend, replicates=0).abundance()
        >>> len(history)
        21
        """
        columns, notes = self._inside.average(level, seed, of)
        return history_frame(columns, notes, "posterior")

    def plot(self, *, ax: "Axes | None" = None, level: float = 0.95, seed: int = 0, of: str | None = None) -> "Axes":
        """Draw each model's history of abundance, over the interval of their average.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Returns
        -------
        matplotlib.axes.Axes
            The plot. Save it with `ax.figure.savefig("plot.png")`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> steady = sa.read_model("terra-nova/model2.sem").fit()
        >>> trend = sa.read_model("terra-nova/model4.sem").fit()
        >>> ax = sa.compare(steady, trend, replicates=0).plot()
        """
        from sem_abundance.analysis.figures import plot_comparison

        return plot_comparison(self._inside, ax, request=Request("posterior", level, seed, of))

    def report(self, path: PathLike, *, level: float = 0.95, seed: int = 0, of: str | None = None) -> None:
        """Write a web page on all the models, as one file that needs no internet connection.

        Parameters
        ----------
        path : path
            The file to write, ending in .html.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        of : str, optional
            In a model with several latent variables, the one that you want, or the name of a total. By default it is
            the first total or, if there is none, the first latent variable.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> steady = sa.read_model("terra-nova/model2.sem").fit()
        >>> trend = sa.read_model("terra-nova/model4.sem").fit()
        >>> sa.compare(steady, trend, replicates=99).report("comparison.html")
        """
        from sem_abundance.analysis.page import write_report

        comparing = self._inside
        write_report(comparing.fits, comparing, path, Request("posterior", level, seed, of), comparing.cross_validated)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as a dictionary, with the keys of the command `compare --json`.

        Returns
        -------
        dict
            Plain numbers, text and lists, ready for `json.dump`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> steady = sa.read_model("terra-nova/model2.sem").fit()
        >>> trend = sa.read_model("terra-nova/model4.sem").fit()
        >>> record = sa.compare(steady, trend, replicates=0).to_dict()
        >>> [row["model"] for row in record["models"]]
        ['model2', 'model4']
        """
        return as_dict(comparison_dict(self._inside.result()))

    def __repr__(self) -> str:
        return f"<Comparison of {listing(self._inside.names)}>"

    def _sections(self) -> list[Section]:
        return [*comparison_sections(self._inside.result()), *notes_section(self.notes)]


def compare(
    *fits: Fit, replicates: int = 2000, seed: int = 0, names: Sequence[str] | None = None, cross_validate: bool = False
) -> Comparison:
    """Compare models that were fitted to the same data.

    The models are ranked by AICc. Wherever one is a special case of another, the two are also tested against each
    other.

    Parameters
    ----------
    *fits : Fit
        Two or more fits to the same series and years.
    replicates : int
        How many data sets to simulate for each p-value. 0 skips the simulation, and leaves only the p-values from
        the χ² distribution, which can mislead on a short series.
    seed : int
        The seed of the random numbers. The same seed gives the same result.
    names : list of str, optional
        A name for each model. By default a model is named after its spec file.
    cross_validate : bool
        Whether also to rank the models by how well they predict hidden values. Use it for models that differ only in
        their priors or tails, which AICc cannot rank.

    Returns
    -------
    Comparison
        Print it to see its tables. Its `abundance()` averages the history over the models.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> steady = sa.read_model("terra-nova/model2.sem").fit()
    >>> trend = sa.read_model("terra-nova/model4.sem").fit()
    >>> comparison = sa.compare(steady, trend, replicates=199, names=["steady", "trend"])
    >>> comparison.tests[["restricted", "full", "df"]]
      restricted   full  df
    0     steady  trend   1
    """
    if len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = tuple(fits[0])
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise SpecError("compare takes two or more fits, as in compare(model.fit(), other.fit()).")
    return Comparison(Comparing([inside(fit) for fit in fits], names, replicates, seed, cross_validate))
