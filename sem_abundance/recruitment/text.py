"""Predictions and hindcasts as text, with RCT3's two tables in the columns that its users know."""

import math

import numpy as np
import pandas as pd

from sem_abundance.errors import SpecError
from sem_abundance.output.text.tables import Format, number, paragraph, printable, table
from sem_abundance.recruitment.curves import SHAPES
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.pooling import MEAN
from sem_abundance.recruitment.skill import rank
from sem_abundance.recruitment.stock import Stock
from sem_abundance.transforms import TRANSFORMS

_REGRESSION_HEADINGS = {
    "slope": "Slope",
    "intercept": "Intercept",
    "residual_se": "Std Error",
    "r_squared": "Rsquare",
    "n": "No. Pts",
    "index": "Index",
    "prediction": "Predicted",
    "se": "Pred. Error",
    "weight": "WAP Weight",
}
_THREE_DECIMALS = ("Rsquare", "Pred. Error", "WAP Weight")


def settings_text(method: str, stock: Stock, options: Options) -> str:
    """The scale of a prediction, and whatever else is needed to read its table."""
    scale = f"Transform: {stock.transform.name}"
    if stock.index_transform != stock.transform:
        scale += f"; of the indices: {stock.index_transform.name}"
    if method == "posterior":
        return f"{scale}. The table gives the point estimates; the prediction averages over their uncertainty."
    if method in SHAPES:
        return f"{SHAPES[method].equation}, fitted on logs with errors in both."
    sentences = [f"{scale}."]
    if method == "rct3":
        sentences.append(_rct3_settings(options))
    if options.robust:
        sentences.append("The weights are robust: an index loses weight where it disagrees with the others.")
    return " ".join(sentences)


def series_table(series: pd.DataFrame, method: str) -> str:
    """The part that each series has in a prediction."""
    used = series[series["left_out"] == ""].drop(columns="left_out")
    if method == "rct3":
        return _regressions(used)
    return table(used, dict.fromkeys(("r_squared", "reliability", "weight"), ".3f"))


def format_hindcast(hindcasts: pd.DataFrame) -> str:
    """Lay out hindcasts as the command prints them: the predictions by year class, then the ranking.

    Parameters
    ----------
    hindcasts : DataFrame
        The result of `hindcast`, or some of its rows.

    Returns
    -------
    str
        Aligned text. For "rct3" alone, the predictions are in the columns of the RCT3 program.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> text = sa.recruitment.format_hindcast(sa.recruitment.hindcast(data))
    >>> print(text.splitlines()[0])
    Hindcasts of vpa, each from its indices and the earlier year classes
    """
    ranking = rank(hindcasts)
    if not {"reference", "transform", "level"} <= set(hindcasts.attrs):
        raise SpecError("hindcasts has lost its .attrs. Copy them from the result of sa.recruitment.hindcast.")
    reference, transform = hindcasts.attrs["reference"], hindcasts.attrs["transform"]
    methods = list(dict.fromkeys(hindcasts["method"]))
    if methods == ["rct3"]:
        shown = summary_table(hindcasts, transform)
    elif len(methods) == 1:
        shown = table(
            hindcasts[["estimate", "lower", "upper", "cv", "observed", "error"]], {"cv": ".2f", "error": ".2f"}
        )
    else:
        wide = hindcasts.pivot(columns="method", values="estimate")[methods]
        shown = table(pd.concat([hindcasts["observed"].groupby(level=0).first(), wide], axis=1))
    parts = [f"Hindcasts of {printable(reference)}, each from its indices and the earlier year classes", shown]
    if ranking["n"].any():
        parts.append(table(ranking, dict.fromkeys(("bias", "rmse", "relative_rmse", "coverage"), ".2f")))
        parts.append(
            paragraph(
                f"Errors are prediction minus {reference}, with the transform {transform}. "
                f"A relative_rmse below 1 beats the historic mean. Coverage is the share of the values of {reference} "
                f"that fell inside their {100 * hindcasts.attrs['level']:g}% intervals."
            )
        )
    return "\n\n".join(parts)


def summary_table(rows: pd.DataFrame, transform_name: str) -> str:
    """RCT3's summary. As in that program, WAP is exp(Log WAP) cut to a whole number, with the added 1 left in."""
    transform = TRANSFORMS[transform_name]
    on_logs = transform.name in ("log", "log1p")
    with np.errstate(divide="ignore", invalid="ignore"):
        fitted, seen = transform.forward(rows["estimate"].to_numpy()), transform.forward(rows["observed"].to_numpy())
    scale = "Log" if on_logs else "Fitted"
    columns = {
        "WAP": np.exp(fitted) if on_logs else rows["estimate"].to_numpy(),
        f"{scale} WAP": fitted,
        "Int Std Error": rows["internal_se"].to_numpy(),
        "Ext Std Error": rows["external_se"].to_numpy(),
        "Var Ratio": rows["variance_ratio"].to_numpy(),
        "VPA": rows["observed"].to_numpy(),
        f"{scale} VPA": seen,
    }
    formats: dict[str, Format] = {**dict.fromkeys(columns, ".2f"), "WAP": _whole, "VPA": _whole}
    return table(pd.DataFrame(columns, pd.Index(rows.index, name="Year Class")), formats)


def _whole(value: float) -> str:
    return str(math.floor(value + 1e-9)) if 100 <= value < 1e15 else number(value)


def _regressions(series: pd.DataFrame) -> str:
    shown = series.rename(index={MEAN: "VPA Mean"}, columns=_REGRESSION_HEADINGS).rename_axis("Series")
    return table(shown, {**dict.fromkeys(shown, ".2f"), **dict.fromkeys(_THREE_DECIMALS, ".3f"), "No. Pts": "d"})


def _rct3_settings(options: Options) -> str:
    taper = (
        "none" if options.taper_range is None else f"power {options.taper_power:g} over {options.taper_range:g} years"
    )
    priors = ", ".join(f"{name} {weight:g}" for name, weight in options.prior_weights.items()) or "none"
    return (
        f"Taper: {taper}. Prior weights: {priors}. {'Shrunk' if options.shrink else 'Not shrunk'} towards the mean. "
        f"Minimum standard error: {options.min_se:g}. Corrected for short series."
    )
