"""The data and specs that the rows share."""

from pathlib import Path

import numpy as np
import pandas as pd

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.estimation.search import Optimum

MODEL_6 = Path(__file__).parents[2] / "specs/terra_nova/model6.sem"
TERRA_NOVA = MODEL_6.with_name("terra_nova.csv")


def standardised(table: pd.DataFrame) -> pd.DataFrame:
    return (table - table.mean()) / table.std()


def terra_nova() -> pd.DataFrame:
    """The 17 complete years, standardised: on raw counts semopy misses the optimum, and lavaan is slower."""
    table = standardised(sa.read_data(TERRA_NOVA).dropna())
    return table.assign(year=table.index).reset_index(drop=True)


def autoregressive(years: int = 40, indicators: int = 6, seed: int = 0) -> tuple[str, pd.DataFrame, np.ndarray]:
    """A spec, a table with 30% of its cells missing, and the true abundance, which is AR(1) with coefficient 0.7."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(years)
    for t in range(1, years):
        x[t] = 0.7 * x[t - 1] + np.sqrt(1 - 0.7**2) * x[t]
    loadings, errors = np.linspace(1, 0.6, indicators), np.linspace(0.4, 0.8, indicators)
    y = x[:, None] * loadings + errors * rng.standard_normal((years, indicators))
    y.flat[rng.choice(y.size, round(0.3 * y.size), replace=False)] = np.nan
    names = [f"s{j + 1}" for j in range(indicators)]
    table = pd.DataFrame(y, pd.Index(range(2025 - years, 2025), name="year"), names)
    return f"x =~ {' + '.join(names)}\nx ~ lag(x)\n", table, x


def fitted(spec: str, table: pd.DataFrame) -> tuple[sa.Fit, pd.DataFrame]:
    """From the spec's text to a table with standard errors. Nothing is kept from an earlier call."""
    fit = sa.Model(spec).fit(table)
    return fit, fit.parameters


def refitted(fit: sa.Fit, values: np.ndarray) -> Optimum:
    """What the bootstrap finds for these simulated tables, (replicates, years, indicators)."""
    problem = inside(fit).problem
    y = np.where(problem.used, (values - problem.scaling.centre) / problem.scaling.sd, np.nan)
    return inside(fit).solution.refit(problem.sample._replace(y=y))
