"""The history refitted with each indicator left out."""

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.diagnostics.check import table_of
from sem_abundance.errors import Error, listing
from sem_abundance.inference.refits import Fitted, why_not
from sem_abundance.progress import progress
from sem_abundance.records import Check

_NAMES = ("indicator", "correlation", "typical_change", "last_change")


def influence(fitted: Fitted) -> tuple[Columns, Check]:
    """Each history, NaN where the refit fails, and a row on how far each lies from the full one."""
    names, years = fitted.spec.indicators, fitted.problem.data.years
    histories: Columns = {name: np.full(len(years), np.nan) for name in names}
    if len(names) == 1:
        return histories, Check(table_of(_NAMES, []), f"The history rests on {names[0]} alone.")
    try:
        full = fitted.history(fitted)
    except Error as error:
        return histories, Check(table_of(_NAMES, []), f"No indicator can be left out: {why_not(error)}.")
    failures = dict[str, list[str]]()
    with progress("Leaving out each indicator", len(names)) as advance:
        for name in names:
            try:
                histories[name] = fitted.history(fitted.refit(fitted.without([name])))
            except Error as error:
                failures.setdefault(why_not(error), []).append(name)
            advance(1)
    notes = tuple(f"There is no history without {listing(who, 'or')}: {why}." for why, who in failures.items())
    rows = [(name, *_distance(np.asarray(histories[name]), full)) for name in names]
    return histories, Check(table_of(_NAMES, rows), " ".join([*_finding(rows, years[-1]), *notes]), (), notes)


def _distance(history: Array, full: Array) -> tuple[float, float, float]:
    """The correlation, the median absolute relative change, and the relative change in the last year."""
    both = np.isfinite(history) & np.isfinite(full)
    if both.sum() < 2:
        return np.nan, np.nan, np.nan
    with np.errstate(all="ignore"):
        change = history / full - 1 if (full[both] > 0).all() else np.full(len(full), np.nan)
        varies = min(np.ptp(one[both]) / np.abs(one[both]).max() for one in (history, full)) > 1e-9
        correlation = np.corrcoef(history[both], full[both])[0, 1] if varies else np.nan
    return float(correlation), float(np.median(np.abs(change[both]))), float(change[-1])


def _finding(rows: list[tuple], last_year: int) -> list[str]:
    sentences = []
    if shapes := [(correlation, name) for name, correlation, *_ in rows if np.isfinite(correlation)]:
        correlation, name = min(shapes)
        sentences.append(
            f"The history's shape depends most on {name}: the correlation with and without it is {correlation:.2f}."
        )
    if ends := [(abs(change), change, name) for name, *_, change in rows if np.isfinite(change)]:
        _, change, name = max(ends)
        sentences.append(
            f"The estimate for {last_year} depends most on {name}: without it, that estimate is "
            f"{abs(change):.1%} {'higher' if change > 0 else 'lower'}."
        )
    return sentences or ["No history without an indicator can be compared with the full one."]
