"""Predictions and hindcasts as text, with RCT3's two tables in the columns that its users know."""

import math

import numpy as np
import pandas as pd

from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.pooling import MEAN
from sem_abundance.recruitment.prediction import POOLING, Prediction
from sem_abundance.output.text.tables import Format, number, paragraph, printable, table
from sem_abundance.transforms import TRANSFORMS, Transform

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


def prediction_text(result: Prediction) -> str:
    """The answer, then each series' part in it."""
    evidence = result._evidence
    answer = (
        f"Year class {result.year_class} by {result.method}: {number(result.estimate)} ({result.reference}), "
        f"{100 * result.level:g}% interval {number(result.lower)} to {number(result.upper)}."
    )
    if not math.isnan(result.observed):
        answer += f" Observed: {number(result.observed)}."
    scale = f"Transform: {evidence.transform.name}"
    if evidence.index_transform != evidence.transform:
        scale += f"; of the indices: {evidence.index_transform.name}"
    if result.method == "posterior":
        scale += ". The table gives the point estimates; the prediction averages over their uncertainty"
    series = result.series
    used = series[series["left_out"] == ""].drop(columns="left_out")
    if result.method != "rct3":
        shown = table(used, dict.fromkeys(("r_squared", "reliability", "weight"), ".3f"))
        return "\n\n".join([paragraph(answer), paragraph(f"{scale}."), shown])
    row = pd.DataFrame(
        [{name: getattr(result, name) for name in ("estimate", *POOLING, "observed")}], [result.year_class]
    )
    settings = paragraph(f"{scale}. {_rct3_settings(result._options)}")
    return "\n\n".join([paragraph(answer), settings, _regressions(used), summary_table(row, evidence.transform)])


def hindcast_text(hindcasts: pd.DataFrame, ranking: pd.DataFrame) -> str:
    """The predictions by year class, then the ranking where there is one."""
    reference, transform = hindcasts.attrs["reference"], hindcasts.attrs["transform"]
    methods = list(dict.fromkeys(hindcasts["method"]))
    if methods == ["rct3"]:
        shown = summary_table(hindcasts, TRANSFORMS[transform])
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


def summary_table(rows: pd.DataFrame, transform: Transform) -> str:
    """RCT3's summary. As in that program, WAP is exp(Log WAP) cut to a whole number, with the added 1 left in."""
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
