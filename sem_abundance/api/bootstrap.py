"""The results of a bootstrap."""

from typing import TYPE_CHECKING

from sem_abundance.api.facade import Facade
from sem_abundance.frames import frame
from sem_abundance.inference.bootstrap import Bootstrapping
from sem_abundance.records import Test

if TYPE_CHECKING:
    import pandas as pd


class Bootstrap(Facade[Bootstrapping]):
    """The estimates from many data sets like yours, from `Fit.bootstrap`.

    Attributes
    ----------
    parameters : DataFrame
        The parameters, with bootstrap standard errors and limits.
    chi_square : Test
        The test of fit, with a simulated p-value.
    draws : DataFrame
        The estimates from each data set.
    failures : int
        How many data sets gave no estimate.
    notes : tuple of str
        Why they gave none.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> fit = sa.read_model("terra-nova/model4.sem").fit()
    >>> bootstrap = fit.bootstrap(200)
    >>> bootstrap.chi_square.p_value < 0.05  # this model does not fit well
    True
    """

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self._inside.replicates.status):,} replicates, {self.failures:,} failed>"

    @property
    def failures(self) -> int:
        """How many replicates gave no estimate."""
        return self._inside.failures

    @property
    def notes(self) -> tuple[str, ...]:
        """Why any replicates failed."""
        return self._inside.notes

    @property
    def draws(self) -> "pd.DataFrame":
        """A row for each replicate, and a column for each free or defined parameter. A failed replicate is NaN."""
        return frame(self._inside.draws)

    @property
    def parameters(self) -> "pd.DataFrame":
        """Like `Fit.parameters`, with the replicates' standard deviation as `se`, and their percentile limits."""
        return frame(self._inside.parameters, notes=self.notes)

    @property
    def chi_square(self) -> Test:
        """The test of fit. Its p-value is always simulated from the model, even with the method "years"."""
        return self._inside.chi_square
