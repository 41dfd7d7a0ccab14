"""The toolkit's own results, as objects or as JSON, turned into tables that `read_table` can read."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sem_abundance.api.reconstruction import Reconstruction
from sem_abundance.data import read_text
from sem_abundance.errors import DataError, listing
from sem_abundance.recruitment.history import RelativeHistory
from sem_abundance.recruitment.prediction import Prediction

_SHRUNK = "estimates that are shrunk towards the mean, and they would bias a stock–recruit curve."


class Unwrapped(NamedTuple):
    source: Any
    se: dict[int, float]  # of the year class that was predicted, if one was
    notes: tuple[str, ...] = ()


def unwrap(source: Any, *, unshrunk: bool = False) -> Unwrapped:
    """Anything that is not one of those results passes through. With `unshrunk`, a history is Bartlett's."""
    if isinstance(source, Prediction):
        return _prediction(source.past["observed"].to_dict(), source.year_class, source.estimate, source.se)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json":
        return _from_json(Path(source), unshrunk)
    if isinstance(source, RelativeHistory | Reconstruction):
        source = source.history
    if unshrunk and getattr(source, "attrs", {}).get("method", "bartlett") != "bartlett":
        raise DataError(f'this history holds {_SHRUNK} Give the fit itself, or fit.abundance("bartlett").')
    if isinstance(source, pd.Series):
        return Unwrapped(source.to_frame("estimate"), {})
    if isinstance(source, pd.DataFrame):
        return Unwrapped(_of_one_method(source), {})
    if callable(getattr(source, "abundance", None)):  # a Fit, a Posterior or a Comparison
        notes = _failure_notes(getattr(source, "converged", True), "the index")
        return _bartlett(source, notes) if unshrunk else Unwrapped(source.abundance(), {}, notes)
    return Unwrapped(source, {})


def _bartlett(source: Any, notes: tuple[str, ...]) -> Unwrapped:
    from sem_abundance.api.fit import Fit

    if not isinstance(source, Fit):
        raise DataError(
            f"a {type(source).__name__} has only {_SHRUNK} Give a fit, from which Bartlett scores are taken."
        )
    history = source.abundance("bartlett")
    used = "A fit gives its Bartlett scores, which are not shrunk towards the mean."
    return Unwrapped(history[["estimate", "log_se"]], {}, (*notes, used, *history.attrs["notes"]))


def _prediction(past: dict[int, float], year_class: int, estimate: float, se: float | None) -> Unwrapped:
    values = pd.Series({**past, year_class: estimate}, dtype=float).rename_axis("year_class")
    return Unwrapped(values.to_frame("estimate"), {int(year_class): float("nan" if se is None else se)})


def _from_json(path: Path, unshrunk: bool) -> Unwrapped:
    try:
        record = json.loads(read_text(path)[0])
        if "past" in record:
            past = {row["year_class"]: row["observed"] for row in record["past"]}
            return _prediction(past, record["year_class"], record["estimate"], record["se"])
        key, time = ("history", "year") if "history" in record else ("hindcasts", "year_class")
        rows = pd.DataFrame(record[key]).set_index(time)
        figures = ["estimate", "log_se"] if unshrunk else ["estimate"]
        rows = rows.filter(["method"]).assign(**rows[figures].astype(float))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise DataError(
            f"{path.name} is not the JSON of reconstruct, predict or hindcast for one stock. Give one of those."
        ) from None
    if unshrunk and key == "history" and record.get("method") != "bartlett":
        raise DataError(f"{path.name} holds {_SHRUNK} Write it again with reconstruct --method bartlett.")
    return Unwrapped(_of_one_method(rows), {}, _failure_notes(record.get("converged", True), path.name))


def _of_one_method(rows: pd.DataFrame) -> pd.DataFrame:
    if not {"method", "estimate"} <= set(rows.columns):
        return rows
    if rows["method"].nunique() > 1:
        raise DataError(f"the hindcasts are of several methods: {listing(rows['method'].unique())}. Give one.")
    return rows.drop(columns="method")


def _failure_notes(converged: bool, name: str) -> tuple[str, ...]:
    return () if converged else (f"The fit behind {name} did not converge, so do not rely on this forecast.",)
