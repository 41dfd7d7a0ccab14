"""The history again without each indicator: how far do the recent change and the last year move?"""

from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.diagnostics.check import table_of
from sem_abundance.errors import Error, listing
from sem_abundance.inference.refits import why_not
from sem_abundance.posterior.histories import EARLIER_YEARS, RECENT_YEARS
from sem_abundance.posterior.reruns import Hidden, PrintedHistory
from sem_abundance.progress import progress
from sem_abundance.records import Check
from sem_abundance.structure.overlap import breaks
from sem_abundance.structure.problem import Problem

_SLIGHT = 0.05  # a smaller change is hardly more than the sampler's own error


class Row(NamedTuple):
    """Each change is relative: 0.1 means that the figure is 10% higher without this indicator."""

    indicator: str
    ratio_change: float
    last_change: float


def influence(printed: PrintedHistory, problem: Problem) -> tuple[Columns, Check]:
    """Each history, which is NaN if it does not exist, and a row on how far it lies from the printed one."""
    names, data = problem.structure.indicators, problem.data
    histories: Columns = {name: np.full(len(data.years), np.nan) for name in names}
    if len(names) == 1:
        return histories, Check(table_of(Row._fields, []), f"The history rests on {names[0]} alone.")
    ratio = _recent_ratio(printed.abundance(Hidden()))
    last = printed.estimate[-1] if printed.estimate[-1] > 0 else np.nan
    rows, rough = [], []
    failures: dict[str, list[str]] = {}
    with progress("Leaving out each indicator", len(names)) as advance:
        for name, column in zip(names, data.columns, strict=True):
            try:
                draws = printed.abundance(Hidden(column=column))
                histories[name] = estimate = np.median(draws, axis=0)
                rows.append(Row(name, _recent_ratio(draws) / ratio - 1, estimate[-1] / last - 1))
                rough += [] if printed.has_converged(Hidden(column=column)) else [name]
            except Error as error:
                failures.setdefault(why_not(error), []).append(name)
                rows.append(Row(name, np.nan, np.nan))
            advance(1)
    notes = [f"There is no history without {listing(who, 'or')}: {why}." for why, who in failures.items()]
    if links := _only_links(problem):
        notes.append(f"Without {listing(links, 'or')}, no series links the earlier years to the later ones.")
    if rough:
        notes.append(f"The sampler did not converge without {listing(rough, 'or')}, so those figures are rough.")
    finding = " ".join([*_finding(rows, data.years[-1]), *notes])
    return histories, Check(table_of(Row._fields, rows), finding, (), tuple(notes))


def _recent_ratio(draws: Array) -> float:
    """The median over draws (D, T), or NaN if abundance may not be positive."""
    recent = draws[:, -RECENT_YEARS:].mean(1)
    earlier = draws[:, -RECENT_YEARS - EARLIER_YEARS : -RECENT_YEARS].mean(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        is_positive = min(np.quantile(recent, 0.025), np.quantile(earlier, 0.025)) > 0
        return float(np.median(recent / earlier)) if is_positive else np.nan


def _only_links(problem: Problem) -> list[str]:
    """The indicators without which there is a further break between periods."""
    structure, data = problem.structure, problem.data
    links = []
    for j, name in enumerate(structure.indicators):
        own = structure.primary_latent == structure.primary_latent[j]
        others = own & (np.arange(len(own)) != j)
        if others.any() and len(breaks(data.seen[:, others], data.years)) > len(breaks(data.seen[:, own], data.years)):
            links.append(name)
    return links


def _finding(rows: list[Row], last_year: int) -> list[str]:
    sentences = []
    for figure, field in (("The recent change", "ratio_change"), (f"The estimate for {last_year}", "last_change")):
        changes = {row.indicator: getattr(row, field) for row in rows if np.isfinite(getattr(row, field))}
        if not changes:
            continue
        name = max(changes, key=lambda one: abs(changes[one]))
        if abs(changes[name]) < _SLIGHT:
            sentences.append(f"{figure} does not depend on any one indicator: it moves by less than {_SLIGHT:.0%}.")
        else:
            what = "the ratio" if field == "ratio_change" else "that estimate"
            moved = f"{abs(changes[name]):.0%} {'higher' if changes[name] > 0 else 'lower'}"
            sentences.append(f"{figure} depends most on {name}: without it, {what} is {moved}.")
    return sentences or ["No history without an indicator can be compared with the full one in per cent."]
