"""Apply a catch method's equation year after year, and carry its errors along by the delta method."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sem_abundance._types import Array
from sem_abundance.forecast.inputs import Inputs
from sem_abundance.forecast.regression import INDEX, Projection
from sem_abundance.recruitment.delta import jacobian

# What a year's state leaves to the next, from each term's slopes (a value an equation), the state, and that year's
# multiple of F. A state is measured as the catch that it would give at the last year's F.
Survivors = Callable[[Mapping[str, Array], Array, float], Array]


def carry_on(
    inputs: Inputs,
    equations: Sequence[Projection],
    state: Sequence[float],
    survivors: Survivors,
    multiplier: float,
    ahead: int,
) -> tuple[float, float]:
    """The catch so many years ahead, and its standard error, with F at `multiplier` in every year after the last.

    The m equations share their terms, and give the first m entries of the state. The first entry is the catch.
    """
    from scipy.linalg import block_diag

    first, m = equations[0], len(equations)
    terms = first.coefficients.index
    slopes = np.concatenate([equation.coefficients["estimate"] for equation in equations])
    index, of_index = np.zeros(ahead), np.zeros((ahead, ahead))
    if INDEX in terms:
        index, of_index = coming_index(inputs, "recruit_index", first.first_year, ahead)

    def catch(unknowns: Array) -> Array:
        by_equation, recruits, errors = np.split(unknowns, [len(slopes), len(slopes) + ahead])
        by_term, now = dict(zip(terms, by_equation.reshape(m, -1).T, strict=True)), np.array(state)
        for year, error in enumerate(errors.reshape(ahead, m)):
            now = survivors(by_term, now, multiplier if year else 1.0)
            now[:m] += by_term.get("intercept", 0) + by_term.get(INDEX, 0) * recruits[year] + error
        return multiplier * now[0]

    expected = np.concatenate([slopes, index, np.zeros(ahead * m)])
    if first.unscaled is None:
        return float(catch(expected)), np.nan
    residuals = np.array([equation.residuals for equation in equations])
    noise = residuals @ residuals.T / first.df
    of_slopes = np.kron(noise, first.unscaled.reindex(index=terms, columns=terms, fill_value=0.0))
    covariance = block_diag(of_slopes, of_index, np.kron(np.eye(ahead), noise))
    gradient = jacobian(catch, expected)
    return float(catch(expected)), float(np.sqrt(max(0.0, gradient @ covariance @ gradient)))


def coming_index(inputs: Inputs, role: str, first_year: int, ahead: int) -> tuple[Array, Array]:
    """A recruit index in the next years, and its covariance. A year not yet seen is a new draw from the past."""
    index, years = inputs.whole(role), pd.RangeIndex(inputs.last + 1, inputs.last + 1 + ahead)
    past, unseen = index.loc[first_year : inputs.last], ~years.isin(index.index)
    stated = np.array([inputs.index_se.get(year, 0.0) for year in years])
    drawn = past.var() * (np.diag(unseen) + np.outer(unseen, unseen) / len(past))
    return index.reindex(years).fillna(past.mean()).to_numpy(), np.diag(stated**2) + drawn
