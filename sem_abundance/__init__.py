"""Reconstruct a stock's abundance from several noisy yearly indices, which may have gaps.

Start with `suggest`, which chooses a model for your table, or write your own with `Model`. `Model.fit` gives a `Fit`,
which has the history of abundance, the plots and the report. `recruitment` predicts year classes, and `forecast` has
catch forecasts and reference points.

Examples
--------
First get the files, with the command `sem-abundance example terra-nova`.

>>> import sem_abundance as sa
>>> fit = sa.suggest("terra-nova/terra_nova.csv").fit()
>>> fit.abundance().to_csv("history.csv")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sem_abundance._version import __version__
from sem_abundance.errors import DataError, Error, FitError, IdentificationError, SpecError

if TYPE_CHECKING:
    from sem_abundance import forecast, recruitment
    from sem_abundance.api.bootstrap import Bootstrap
    from sem_abundance.api.comparison import Comparison, compare
    from sem_abundance.api.diagnosis import CrossValidation, Diagnosis
    from sem_abundance.api.fit import Fit
    from sem_abundance.api.model import Model, read_model
    from sem_abundance.api.posterior import Posterior
    from sem_abundance.api.reconstruction import Reconstruction
    from sem_abundance.data import read_data
    from sem_abundance.inference.synthetic import Simulation
    from sem_abundance.notes import Note
    from sem_abundance.records import Test
    from sem_abundance.stocks import fit_stocks, reconstruct_stocks
    from sem_abundance.suggestion import suggest

# Public names and their modules, imported on first use so that the command starts quickly.
_HOMES = {
    "Model": "api.model",
    "read_model": "api.model",
    "Fit": "api.fit",
    "compare": "api.comparison",
    "Comparison": "api.comparison",
    "Posterior": "api.posterior",
    "Reconstruction": "api.reconstruction",
    "Diagnosis": "api.diagnosis",
    "CrossValidation": "api.diagnosis",
    "Bootstrap": "api.bootstrap",
    "Simulation": "inference.synthetic",
    "Test": "records",
    "Note": "notes",
    "read_data": "data",
    "suggest": "suggestion",
    "fit_stocks": "stocks",
    "reconstruct_stocks": "stocks",
}
_SUBPACKAGES = ("forecast", "recruitment")

__all__ = [
    "Bootstrap",
    "Comparison",
    "CrossValidation",
    "DataError",
    "Diagnosis",
    "Error",
    "Fit",
    "FitError",
    "IdentificationError",
    "Model",
    "Note",
    "Posterior",
    "Reconstruction",
    "Simulation",
    "SpecError",
    "Test",
    "__version__",
    "compare",
    "fit_stocks",
    "forecast",
    "read_data",
    "read_model",
    "reconstruct_stocks",
    "recruitment",
    "suggest",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
