"""The posterior of one history."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sem_abundance.api.facade import Facade, warn
from sem_abundance.errors import year_ranges
from sem_abundance.frames import frame, history_frame
from sem_abundance.posterior import prediction
from sem_abundance.posterior.answers import Answers
from sem_abundance.posterior.histories import Noted, Period
from sem_abundance.posterior.red_list import red_list
from sem_abundance.posterior.reliability import reliability_table
from sem_abundance.records import Ratio, RedList

if TYPE_CHECKING:
    import pandas as pd


class Posterior(Facade[Answers]):
    """Many possible histories of abundance, drawn from the posterior by `Fit.posterior`.

    Its methods answer questions about change. Every answer allows for the uncertainty of the parameters.

    Attributes
    ----------
    draws : DataFrame
        The possible histories, one in each row.
    converged : bool
        Whether the sampler passed its own checks.
    r_hat : float
        How well the sampler's chains agree. It should be close to 1.
    ess : float
        The effective number of independent draws.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
    >>> draws = posterior.draws
    >>> probability = (draws[1983] > 1.2 * draws[1963]).mean()  # of a rise of more than 20%
    """

    def __repr__(self) -> str:
        years = year_ranges(self._inside.data.years)
        return f"<Posterior of {years}: R-hat {self.r_hat:.3f}, effective size {self.ess:.0f}>"

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.02 and the effective size at least 400."""
        return self._inside.draws.converged

    @property
    def r_hat(self) -> float:
        """The worst rank-normalised R-hat over the parameters and the years."""
        return self._inside.draws.r_hat

    @property
    def ess(self) -> float:
        """The least effective sample size, in the bulk or in the tails, over the parameters and the years."""
        return self._inside.draws.ess

    @property
    def notes(self) -> tuple[str, ...]:
        """What you should know before you use these draws."""
        return self._inside.notes

    @property
    def draws(self) -> "pd.DataFrame":
        """Abundance in the units of the first series, with a row for each draw and a column for each year."""
        return _by_year(self._inside.data.years.tolist(), self._inside.histories.abundance)

    def abundance(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Summarise the draws as a history of abundance, as `Fit.abundance` does.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each year, with the columns of `Fit.abundance`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> history = posterior.abundance(level=0.8)
        >>> len(history)
        21
        """
        return history_frame(*self._inside.history(level), "posterior")

    def ratio(self, recent: Period | None = None, earlier: Period | None = None, *, level: float = 0.95) -> Ratio:
        """Divide the mean abundance of one period by that of another.

        Parameters
        ----------
        recent : int, tuple or list, optional
            One year, a tuple `(first, last)`, or a list or range of years. By default the last two years.
        earlier : int, tuple or list, optional
            The period to divide by, given in the same way. By default the three years before `recent`.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        Ratio
            It has the median `estimate`, its limits `lower` and `upper`, the `probability_of_decline`, the years
            `recent` and `earlier`, and `notes`. A ratio below 1 is a decline.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> change = posterior.ratio(recent=(1981, 1983), earlier=(1963, 1965))
        >>> change.recent, change.estimate > 1
        ((1981, 1982, 1983), True)
        """
        return self._inside.histories.ratio(recent, earlier, level)

    def probability_of_decline(
        self, recent: Period | None = None, earlier: Period | None = None, *, by: float = 0.0
    ) -> float:
        """Give the probability that mean abundance fell from one period to another.

        Parameters
        ----------
        recent : int, tuple or list, optional
            One year, a tuple `(first, last)`, or a list or range of years. By default the last two years.
        earlier : int, tuple or list, optional
            The period to compare with, given in the same way. By default the three years before `recent`.
        by : float
            Count only a decline greater than this fraction: 0.3 means a fall of more than 30%.

        Returns
        -------
        float
            The probability, from 0 to 1.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> posterior.probability_of_decline(1983, (1963, 1965), by=0.3) < 0.05
        True
        """
        probability, notes = self._inside.histories.probability_of_decline(recent, earlier, by)
        warn(notes)
        return probability

    def relative(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Give the history as a relative index, scaled so that its mean is 1.

        Each draw is scaled separately. The CV then leaves out the uncertainty of the overall level, as it should for an
        index that goes into a stock assessment.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each year, with the columns of `Fit.abundance`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> index = posterior.relative()
        >>> index[["estimate", "cv"]].to_csv("index.csv")
        """
        return history_frame(*self._inside.relative(level), "posterior")

    def reliability(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Estimate the reliability of each series: the share of its variance that comes from abundance.

        A change in its catchability, by wander or by drift, counts as error.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each series. `estimate`, `lower` and `upper` are its reliability, from 0 to 1, and
            `probability_best` is the probability that it is the most reliable one.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> list(posterior.reliability().index)
        ['lower', 'upper', 'catch', 'gambo']
        """
        return frame(reliability_table(self._inside.calibration, level), "indicator", self.notes)

    def project(self, years: int = 3, *, assume: str = "persistence", level: float = 0.95) -> "pd.DataFrame":
        """Project abundance beyond the last year of the data.

        The projection knows nothing of future catches or recruitment. It only extends the pattern of the past.

        Parameters
        ----------
        years : int
            How many years to project, up to 50.
        assume : str
            With "persistence", abundance stays as far from its mean or trend as it was in the last year. With
            "reversion", it returns to the mean or trend as fast as the model's lags say.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each coming year, with `estimate`, `lower`, `upper`, `mean`, `se`, `cv` and `log_se`. The first
            note in `attrs["notes"]` says what was assumed.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> posterior.project(3).index.tolist()
        [1984, 1985, 1986]
        """
        return _table(prediction.project(self._inside, years, assume, level), "year")

    def indicator_draws(self, name: str, years: int | Iterable[int]) -> "pd.DataFrame":
        """Predict the values that one series would show, including its errors.

        Use it to fill a gap in a series, or to judge whether next year's survey result is a surprise.

        Parameters
        ----------
        name : str
            The series, as the spec names it.
        years : int or list of int
            The years to predict. They may be gaps in the series, or lie up to 50 years after the data. If the series
            has sampling errors and a year has none, its median sampling error is used.

        Returns
        -------
        DataFrame
            A row for each draw and a column for each year, in the units of that series.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> draws = posterior.indicator_draws("lower", [1974, 1975])  # two years with no count
        >>> draws.quantile([0.025, 0.5, 0.975]).shape
        (3, 2)
        """
        return _by_year(*prediction.indicator_draws(self._inside.draws, name, years))

    def shares(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Estimate what share of a total each of its parts holds, in each year.

        The model must define a total, as in `total := west + east`, or come from `suggest(data, total=True)`.

        Parameters
        ----------
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each year and `part`. The share is a fraction, in the columns `estimate`, `lower`, `upper` and
            `mean`. A year's estimates are the medians, scaled to add up to 1.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> import pandas as pd
        >>> counts = pd.DataFrame({
        ...     "year": range(2011, 2021),
        ...     "west": [310, 280, 335, 260, None, 240, 205, 220, 180, 190],
        ...     "east": [95, 120, 105, 140, 130, 165, None, 150, 185, 170],
        ... })
        >>> shares = sa.suggest(counts, total=True).fit().posterior().shares()
        >>> len(shares.loc[2020])
        2
        """
        return _table(self._inside.histories.shares(level), "year")

    def red_list(self, generation_length: float, criterion: str = "A2", *, level: float = 0.95) -> RedList:
        """Estimate the reduction over three generations, as criterion A of the IUCN Red List measures it.

        The period ends with the last year, and is at least ten years long. If the data are shorter, the same mean rate
        of change is assumed for the years before them. The result is one input to a Red List assessment, and does not
        replace it.

        Parameters
        ----------
        generation_length : float
            The generation length in years.
        criterion : str
            The Red List criterion: "A2", or "A1" if the causes of the decline are understood, reversible and over.
        level : float
            The probability of the intervals: 0.95 gives 95% intervals.

        Returns
        -------
        RedList
            `reduction` is the median as a fraction, with its limits `lower` and `upper`. A negative one is an increase.
            `category` is the category of the median, and `probabilities` gives the probability of each. It also has
            `criterion`, `years`, `observed_reduction` and `notes`.

        Examples
        --------
        First get the files, with the command `sem-abundance example terra-nova`.

        >>> import sem_abundance as sa
        >>> posterior = sa.read_model("terra-nova/model4.sem").fit().posterior()
        >>> result = posterior.red_list(generation_length=5)
        >>> result.years, result.category
        ((1968, 1983), 'LC')
        """
        return red_list(self._inside.histories, generation_length, criterion, level)[0]


def _table(noted: Noted, index: str) -> "pd.DataFrame":
    return frame(noted[0], index, noted[1])


def _by_year(years: list[int], draws: object) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(draws, columns=years, copy=True)
