"""The kinds of term. Each file holds all that is special to its kind; `kind.py` lists what the engine may ask."""

from functools import lru_cache

from sem_abundance.spec import Kind
from sem_abundance.terms.autocorrelation import Autocorrelation
from sem_abundance.terms.drift import Drift
from sem_abundance.terms.errors import ErrorCovariance, ErrorVariance
from sem_abundance.terms.kind import TermKind
from sem_abundance.terms.lag import Lag
from sem_abundance.terms.layout import Layout
from sem_abundance.terms.loading import Loading
from sem_abundance.terms.mean import Mean
from sem_abundance.terms.path import Path
from sem_abundance.terms.slope import Slope
from sem_abundance.terms.variance import Covariance, Variance
from sem_abundance.terms.wander import Wander

__all__ = ["KINDS", "TermKind", "layout_for"]

KINDS: dict[Kind, TermKind] = {
    one.kind: one
    for one in (
        Loading(),
        Path(),
        Slope(),
        Lag(),
        Drift(),
        ErrorCovariance(),
        Autocorrelation(),
        Wander(),
        ErrorVariance(),
        Covariance(),
        Variance(),
        Mean(),
    )
}


@lru_cache(maxsize=64)
def layout_for(indicators: int, latents: int, covariates: int, lags: int) -> Layout:
    fields = tuple(dict.fromkeys(kind.field for kind in KINDS.values()))
    return Layout(fields, indicators, latents, covariates, max(lags, 2))
