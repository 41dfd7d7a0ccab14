"""Score hindcasts against what the reference later showed, and rank the methods."""

from collections.abc import Mapping
from math import nan
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from sem_abundance.errors import SpecError, listing, year_ranges
from sem_abundance.recruitment.finding import Finding
from sem_abundance.recruitment.stock import Evidence

FEW_YEAR_CLASSES = 10


def score(finding: Finding, evidence: Evidence, observed: float, level: float) -> dict[str, float]:
    """Errors on the fitted scale, and the limits within which the reference's value should fall.

    An interval for the true year class is widened on each side by the reference's own error, in quadrature.
    """
    g, figures = evidence.transform, finding.figures
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        centre, lower, upper, seen = g.forward(
            np.array([*(figures[k] for k in ("estimate", "lower", "upper")), observed])
        )
        extra = NormalDist().inv_cdf((1 + level) / 2) * finding.reference_sd
        limits = g.inverse(centre + np.array([-1, 1]) * np.hypot([centre - lower, upper - centre], extra))
        past = g.forward(evidence.values[:, 0])
    seen = seen if np.isfinite(seen) else nan
    return {
        "observed_lower": limits[0] if extra else float(figures["lower"]),
        "observed_upper": limits[1] if extra else float(figures["upper"]),
        "error": centre - seen,
        "historic_mean_error": past[np.isfinite(past)].mean() - seen,
    }


def check_hindcasts(hindcasts: Any) -> None:
    """Refuse anything but a table from `hindcast`."""
    needed = {"method", "estimate", "observed", "observed_lower", "observed_upper", "error", "historic_mean_error"}
    if not isinstance(hindcasts, pd.DataFrame) or not needed <= set(hindcasts) or hindcasts.empty:
        raise SpecError("hindcasts is not a table of hindcasts. Give the result of sa.recruitment.hindcast.")


def rank(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Rank the methods of a hindcast by their errors, on the year classes that all of them predicted.

    Parameters
    ----------
    hindcasts : DataFrame
        The result of `hindcast`.

    Returns
    -------
    DataFrame
        A row for each method, with the best first. `n` counts the year classes. `bias` and `rmse` are the mean error
        and the root mean square error, on the fitted scale. `relative_rmse` is below 1 if the method beats the historic
        mean. `coverage` is the share of observed values that fell inside their intervals. The notes are in
        `attrs["notes"]`.

    Examples
    --------
    First get the files, with the command `sem-abundance example irish-sea-plaice`.

    >>> import sem_abundance as sa
    >>> data = "irish-sea-plaice/irish_sea_plaice.csv"
    >>> hindcasts = sa.recruitment.hindcast(data, method=["rct3", "calibration"])
    >>> list(sa.recruitment.rank(hindcasts).index)
    ['rct3', 'calibration']
    """
    check_hindcasts(hindcasts)
    methods = list(dict.fromkeys(hindcasts["method"]))
    scored = hindcasts[hindcasts["error"].notna()]
    years: Mapping[str, set[int]] = {name: set(rows.index) for name, rows in scored.groupby("method")}
    common = set.intersection(*years.values()) if years else set()
    rows = {name: _skill(scored[(scored["method"] == name) & scored.index.isin(common)]) for name in methods}
    ranking = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method").sort_values("rmse", kind="stable")

    notes = []
    if not common:
        notes.append(
            "No year class has both a value of the reference and every method's prediction: nothing is ranked."
        )
    else:
        if unranked := [name for name in methods if name not in years]:
            notes.append(f"Not ranked, because no prediction could be scored: {listing(unranked)}.")
        if dropped := set(scored.index) - common:
            notes.append(f"The ranking leaves out {year_ranges(dropped)}, which some methods could not predict.")
        if len(common) < FEW_YEAR_CLASSES:
            notes.append(f"With fewer than {FEW_YEAR_CLASSES} year classes scored, the ranking depends much on chance.")
    ranking.attrs["notes"] = tuple(notes)
    return ranking


def _skill(rows: pd.DataFrame) -> dict[str, float]:
    rmse, baseline = np.sqrt((rows[["error", "historic_mean_error"]] ** 2).mean())
    return {
        "n": len(rows),
        "bias": rows["error"].mean(),
        "rmse": rmse,
        "relative_rmse": rmse / baseline if baseline else nan,
        "coverage": rows["observed"].between(rows["observed_lower"], rows["observed_upper"]).mean(),
    }
