"""What a catch method returns, and the least squares that most of them share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sem_abundance.errors import DataError, SpecError, counted, listing

INDEX = "recruit_index(t+1)"
_PROPORTIONAL = (
    "Within a year the catch is taken as proportional to F. Under heavy fishing that overstates the effect of a change."
)


class OutOfReach(SpecError):
    """The method cannot give the catch at this multiplier in this year."""


@dataclass(frozen=True)
class Projection:
    """Next year's catch, with a t distribution on `df` degrees of freedom where it has a standard error."""

    estimate: float
    basis: str  # how the coefficients were found
    first_year: int  # of the data used
    coefficients: pd.DataFrame
    se: float = math.nan
    df: float = math.inf
    per_recruit_index: float = 0.0  # d estimate / d (next year's recruit index)
    notes: tuple[str, ...] = ()
    past: pd.Series | None = None  # the catch so far, where the method adds it up for itself
    residuals: pd.Series | None = None
    unscaled: pd.DataFrame | None = None  # (X'X)⁻¹, by the terms that were estimated
    # For catch options. From a multiplier of F and the years ahead: the catch and its standard error.
    catch_at: Callable[[float, int], tuple[float, float]] | None = None
    scaling: str = _PROPORTIONAL  # how a year's catch follows its multiplier
    yield_ratio: float = math.nan  # where a regression implies one
    index_role: str = "recruit_index"  # the series that sees the youngest fish


def coefficient_table(estimates: Mapping[str, float], errors: Mapping[str, float] | None = None) -> pd.DataFrame:
    """`estimate` and `se` by term. A stated coefficient has no standard error."""
    return pd.DataFrame({"estimate": estimates, "se": errors}, index=list(estimates), dtype=float).rename_axis("term")


def ahead(values: pd.Series, years: int = 1) -> pd.Series:
    """Each value, placed so many years later."""
    return values.set_axis(values.index + years)


def check_length(years: int, least: int, remedy: str = "Add years") -> None:
    """Refuse too short a series."""
    if years < least:
        raise DataError(
            f"the series is too short: the method needs {least} years with every value that it uses, "
            f"and has {counted(years, 'year')}. {remedy}."
        )


def column_scales(design: pd.DataFrame) -> pd.Series:
    """Each column's largest size, by which it is divided so that units cannot hide or fake a collinear term."""
    scales = design.abs().max().replace(0, 1)
    if np.linalg.matrix_rank(design / scales, tol=1e-9) < design.shape[1]:
        raise DataError(
            f"the data cannot separate the terms {listing(design.columns)}: one does not vary, or follows from the "
            "others. Remove its column, state the constants, or choose a simpler method."
        )
    return scales


def regress(target: pd.Series, terms: Mapping[str, Any], lags: int = 1) -> Projection:
    """Regress `target` on terms placed in the year that they predict, and predict the year after its last."""
    from statsmodels.regression.linear_model import OLS

    design = pd.DataFrame(terms, index=pd.RangeIndex(target.index[0], target.index[-1] + 2)).dropna()
    past = design.iloc[:-1]
    check_length(len(past) + lags, len(terms) + 2 + lags, "Add years, or choose a method with fewer unknowns")
    scales = column_scales(past)
    fit = OLS(target.loc[past.index], past / scales).fit()
    prediction = fit.get_prediction(design.iloc[-1:] / scales)
    slopes = fit.params / scales
    return Projection(
        float(prediction.predicted_mean[0]),
        "regression",
        int(past.index[0]) - lags,
        coefficient_table(slopes.to_dict(), (fit.bse / scales).to_dict()),
        float(prediction.se_obs[0]),
        fit.df_resid,
        float(slopes.get(INDEX, 0.0)),
        residuals=fit.resid,
        unscaled=fit.normalized_cov_params / np.outer(scales, scales),
    )
