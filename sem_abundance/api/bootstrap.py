"""The results of a bootstrap."""

from typing import TYPE_CHECKING

from sem_abundance.api.facade import Facade
from sem_abundance.frames import frame
from sem_abundance.inference.bootstrap import Bootstrapping
from sem_abundance.records import Test

if TYPE_CHECKING:
    import pandas as pd


class Bootstrap(Facade[Bootstrapping]):
    """Refits of a model to data like those it was fitted to, from `fit.bootstrap()`."""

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
        """A row per replicate, NaN where it failed, and a column per free or defined parameter."""
        return frame(self._inside.draws)

    @property
    def parameters(self) -> "pd.DataFrame":
        """The fit's table, with the replicates' standard deviation and percentile limits."""
        return frame(self._inside.parameters, notes=self.notes)

    @property
    def chi_square(self) -> Test:
        """The test of fit, calibrated by simulation under the model, even when the limits come from resampling."""
        return self._inside.chi_square
