"""The posterior of one history."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sem_abundance.api.facade import Facade, warn
from sem_abundance.errors import year_ranges
from sem_abundance.frames import frame
from sem_abundance.posterior import prediction
from sem_abundance.posterior.answers import Answers, Noted, Period
from sem_abundance.posterior.red_list import red_list
from sem_abundance.records import Ratio, RedList

if TYPE_CHECKING:
    import pandas as pd


class Posterior(Facade[Answers]):
    """Joint draws of the whole history, from `fit.posterior()`. Every answer carries the parameters' uncertainty."""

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
        """What must be known of these draws."""
        return self._inside.notes

    @property
    def draws(self) -> "pd.DataFrame":
        """Abundance in the reference's units: a row per draw, a column per year."""
        return _by_year(self._inside.data.years.tolist(), self._inside.abundance)

    def abundance(self, *, level: float = 0.95) -> "pd.DataFrame":
        """The history, as `fit.abundance()` gives it."""
        return _table(self._inside.history(level), "year")

    def ratio(self, recent: Period | None = None, earlier: Period | None = None, *, level: float = 0.95) -> Ratio:
        """One period's mean over another's; by default the last two years over the three before them.

        A period is a year, a (first, last) tuple, or a list or range of years.
        """
        return self._inside.ratio(recent, earlier, level)

    def probability_of_decline(
        self, recent: Period | None = None, earlier: Period | None = None, *, by: float = 0.0
    ) -> float:
        """The probability that the recent mean is below the earlier one by more than the fraction `by`."""
        probability, notes = self._inside.probability_of_decline(recent, earlier, by)
        warn(notes)
        return probability

    def relative(self, *, level: float = 0.95) -> "pd.DataFrame":
        """The history scaled to mean 1, draw by draw, so that doubt about the overall level drops out of its CV."""
        return _table(self._inside.relative(level), "year")

    def reliability(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Each indicator's reliability with its interval, and the probability that it is the best."""
        return _table(self._inside.reliability(level), "indicator")

    def project(self, years: int = 3, *, assume: str = "persistence", level: float = 0.95) -> "pd.DataFrame":
        """Abundance in the next years. What it assumes is the first of `attrs["notes"]`.

        Under "persistence" the latest departure from the mean or trend stays; under "reversion" it fades as the
        model's lags say.
        """
        return _table(prediction.project(self._inside, years, assume, level), "year")

    def indicator_draws(self, name: str, years: int | Iterable[int]) -> "pd.DataFrame":
        """What an indicator would read, errors included, in its own units: a row a draw, a column a year."""
        return _by_year(*prediction.indicator_draws(self._inside.draws, name, years))

    def shares(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Each part's share of a total: `part, estimate, lower, upper, mean`, with a row for each year and part."""
        return _table(self._inside.shares(level), "year")

    def red_list(self, generation_length: float, criterion: str = "A2", *, level: float = 0.95) -> RedList:
        """The reduction over three generations, and the probability of each Red List category."""
        return red_list(self._inside, generation_length, criterion, level)[0]


def _table(noted: Noted, index: str) -> "pd.DataFrame":
    return frame(noted[0], index, noted[1])


def _by_year(years: list[int], draws: object) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(draws, columns=years, copy=True)
