"""How a model predicts values of its own table that it is not shown, and whether halves of its indicators agree.

gaps    The first or last third of one indicator is hidden, and predicted from the rest.
ahead   The last years of every indicator are hidden, and the next one is predicted.
halves  Two halves of the indicators are fitted apart. Honest intervals for a change agree 95 times in 100.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import Error, counted, listing, year_ranges
from sem_abundance.inference.quantities import quantity_of, readings
from sem_abundance.inference.refits import Fitted, why_not
from sem_abundance.linalg import components
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.histories import quantiles
from sem_abundance.posterior.prediction import indicator_draws
from sem_abundance.posterior.sampler import sample_posterior
from sem_abundance.progress import progress
from sem_abundance.records import CrossValidationResult

_MOST_GAPS, _MOST_HALVES = 4, 3
_LONG_ENOUGH, _LEAST_LEFT, _LEAST_COMMON = 9, 5, 10  # values to hide a third of; to predict from; years of two halves
_TRIAL_COLUMNS = ("trial", "indicator", "year", "observed", "estimate", "lower", "upper", "rank", "crps")
_HALF_COLUMNS = ("change", "first_half", "second_half", "first", "second", "difference", "lower", "upper", "agrees")
_ALARM = 0.01  # the chance of so many misses, if each were independent of the others


class Trial(NamedTuple):
    kind: str
    hidden: Array  # (T, p)
    scored: Array  # (T, p), among those


def cross_validate(
    fitted: Fitted, seed: int, on_logs: bool | None = None, halves: bool = True
) -> CrossValidationResult:
    """Scores are on logs or else in each series' standard deviations; by default, on logs if the model is."""
    data = fitted.problem.data
    on_logs = data.transform.is_log if on_logs is None else on_logs
    trials, splits = list(_trials(fitted)), list(_splits(fitted)) if halves else []
    tasks: list[Trial | tuple[Array, Array]] = [*trials, *splits]
    rows, half_rows, notes, unsettled = list[tuple](), list[tuple](), list[str](), 0
    with progress("Predicting hidden values", len(tasks)) as advance:
        for task in tasks:
            try:
                if isinstance(task, Trial):
                    draws = [_without_values(fitted, task.hidden, seed)]
                    rows += _scored(fitted, task, draws[0], on_logs)
                else:
                    draws = [_half(fitted, kept, seed + i) for i, kept in enumerate(task)]
                    half_rows += _agreement(fitted, task, draws)
                unsettled += sum(not one.converged for one in draws)
            except Error as error:
                notes.append(f"The trial {_described(fitted, task)} could not be made: {why_not(error)}.")
            advance(1)
    if unsettled:
        notes.append(f"The sampler did not converge in {counted(unsettled, 'refit')}, so their figures are rough.")
    if halves and not splits:
        notes.append(
            "The indicators cannot be split into halves to compare: that needs at least four indicators, in two "
            f"groups that share {_LEAST_COMMON} years."
        )
    by_value, by_half = _table(_TRIAL_COLUMNS, rows), _table(_HALF_COLUMNS, half_rows)
    return CrossValidationResult(
        by_value, by_half, _summary(by_value, by_half), *_verdict(by_value, by_half, on_logs), tuple(notes)
    )


def _trials(fitted: Fitted) -> Iterator[Trial]:
    """They depend on the pattern of gaps alone, so that models of one table meet the same trials."""
    data = fitted.problem.data
    seen, made = ~np.isnan(data.values), 0
    usable = seen & ~data.censored
    for turn, j in enumerate(sorted(range(seen.shape[1]), key=lambda j: (-seen[:, j].sum(), data.columns[j]))):
        own, hidden = np.flatnonzero(seen[:, j]), np.zeros_like(seen)
        hidden[own[: len(own) // 3] if turn % 3 == 2 else own[len(own) - len(own) // 3 :], j] = True
        scored = hidden & usable & (seen & ~hidden).any(1, keepdims=True)
        if len(own) >= _LONG_ENOUGH and scored.sum() >= 3 and made < _MOST_GAPS:
            made += 1
            yield Trial("gaps", hidden, scored)
    rows = np.arange(len(seen))[:, None]
    for row in np.flatnonzero(seen.any(1))[::-1][:5:2]:
        long_enough = seen[:row].sum(0) >= _LEAST_LEFT
        if (scored := usable & (rows == row) & long_enough).any():
            yield Trial("ahead", seen & ((rows >= row) | ~long_enough), scored)


def _splits(fitted: Fitted) -> Iterator[tuple[Array, Array]]:
    """Each half has indicators of every latent variable, and is linked within itself."""
    structure, seen = fitted.problem.structure, ~np.isnan(fitted.problem.data.values)
    rng, found = np.random.default_rng(0), set[tuple[bool, ...]]()
    by_name = np.argsort(fitted.problem.data.columns)
    for _ in range(60 if seen.shape[1] >= 4 else 0):
        order = rng.permutation(by_name)
        half = np.isin(np.arange(len(order)), order[np.argsort(structure.primary_latent[order], kind="stable")][::2])
        half ^= ~half[0]
        is_whole = all(
            np.array_equal(structure.primary_loadings[own].any(0), structure.primary_loadings.any(0))
            and len(components(seen[:, own].T.astype(int) @ seen[:, own] >= 3)) <= structure.layout.r
            for own in (half, ~half)
        )
        if (
            is_whole
            and (seen[:, half].any(1) & seen[:, ~half].any(1)).sum() >= _LEAST_COMMON
            and tuple(half) not in found
        ):
            found.add(tuple(half))
            yield half, ~half
        if len(found) == _MOST_HALVES:
            return


def _described(fitted: Fitted, task: Trial | tuple[Array, Array]) -> str:
    if not isinstance(task, Trial):
        return f"that compares {_names(fitted, task[0])} with the other series"
    years = year_ranges(fitted.problem.data.years[task.scored.any(1)])
    if task.kind == "ahead":
        return f"that predicts {years}"
    return f"that hides {_names(fitted, task.scored.sum(0) > 0)} in {years}"


def _names(fitted: Fitted, chosen: Array) -> str:
    return listing(np.array(fitted.spec.indicators, dtype=object)[chosen])


def _without_values(fitted: Fitted, hidden: Array, seed: int) -> Draws:
    data = fitted.problem.data
    values, (t, j) = data.table.values.copy(), np.nonzero(hidden)
    values[np.searchsorted(data.table.years, data.years[t]), [data.table.columns.index(data.columns[i]) for i in j]] = (
        np.nan
    )
    left = (~np.isnan(data.values) & ~hidden).sum(0)
    gone = [name for name, count in zip(fitted.spec.indicators, left, strict=True) if not count]
    refit = fitted.refit(fitted.without(gone) if gone else fitted.spec, table=replace(data.table, values=values))
    return sample_posterior(refit.problem, refit.solution.slots, seed)


def _scored(fitted: Fitted, trial: Trial, draws: Draws, on_logs: bool) -> list[tuple]:
    data, rows = fitted.problem.data, list[tuple]()
    for j in np.flatnonzero(trial.scored.any(0)):
        name, own = fitted.spec.indicators[j], trial.scored[:, j]
        (years, predicted), observed = indicator_draws(draws, name, data.years[own]), data.raw[own, j]
        forward = data.transform.forward if on_logs else lambda values, j=j: values / np.nanstd(data.raw[:, j], ddof=1)
        with np.errstate(divide="ignore"):
            scores = crps(forward(predicted), forward(observed))
        figures = observed, *quantiles(predicted, 0.95).values(), (predicted < observed).mean(0), scores
        rows += [(trial.kind, name, *row) for row in zip(years, *figures, strict=True)]
    return rows


def crps(draws: Array, values: Array) -> Array:
    """The continuous ranked probability score, E|X − y| − ½ E|X − X′|, down the first axis. Lower is better."""
    ranks = (2 * np.arange(len(draws)) + 1) / len(draws) - 1
    return np.abs(draws - values).mean(0) - ranks @ np.sort(draws, axis=0) / len(draws)


def _half(fitted: Fitted, kept: Array, seed: int) -> Draws:
    """Where half of the indicators cannot determine their loadings, those of the whole fit are used."""
    gone = [name for name, keep in zip(fitted.spec.indicators, kept, strict=True) if not keep]
    try:
        refit = fitted.refit(fitted.without(gone))
    except Error:
        refit = fitted.refit(fitted.without(gone, fix_loadings=True))
    return sample_posterior(refit.problem, refit.solution.slots, seed)


def _agreement(fitted: Fitted, halves: tuple[Array, Array], draws: list[Draws]) -> list[tuple]:
    """On the fitted scale: the change from the first three common years to the last three, and the recent change."""
    problem, seen, changes = fitted.problem, ~np.isnan(fitted.problem.data.values), []
    common = problem.data.years[seen[:, halves[0]].any(1) & seen[:, halves[1]].any(1)]
    for one in draws:
        x = fitted.latents_from(one.problem, one.slots, one.latents)[:, common - one.data.years[0]]
        x = quantity_of(problem.structure).of(readings(problem, fitted.solution.system, x), problem.data.transform)
        changes.append((x[:, -3:].mean(1) - x[:, :3].mean(1), x[:, -2:].mean(1) - x[:, -5:-2].mean(1)))
    rows = []
    for kind, first, second in zip(("long", "recent"), *changes, strict=True):
        middle, lower, upper = quantiles(first - second, 0.95).values()
        names = (", ".join(np.array(fitted.spec.indicators, dtype=object)[half]) for half in halves)
        rows.append(
            (kind, *names, np.median(first), np.median(second), middle, lower, upper, bool(lower <= 0 <= upper))
        )
    return rows


def _table(names: tuple[str, ...], rows: list[tuple]) -> Columns:
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def _summary(by_value: Columns, by_half: Columns) -> Columns:
    rows, off_centre = [], np.abs(np.array(by_value["rank"]) - 0.5)
    for kind in dict.fromkeys(by_value["trial"]):
        own = np.array(by_value["trial"]) == kind
        covers = ((off_centre[own] <= reach).mean() for reach in (0.475, 0.25))
        rows.append((kind, int(own.sum()), *covers, np.array(by_value["crps"])[own].mean()))
    for kind in dict.fromkeys(by_half["change"]):
        agrees = np.array(by_half["agrees"])[np.array(by_half["change"]) == kind]
        rows.append((f"halves, {kind} change", len(agrees), agrees.mean(), np.nan, np.nan))
    return _table(("trial", "n", "cover_95", "cover_50", "crps"), rows)


def _verdict(by_value: Columns, by_half: Columns, on_logs: bool) -> tuple[str, tuple[str, ...]]:
    from scipy.special import bdtrc

    sentences, warnings = [], []
    if count := len(by_value["rank"]):
        missed = int((np.abs(np.array(by_value["rank"]) - 0.5) > 0.475).sum())
        sentences.append(
            f"The 95% intervals held {count - missed} of {counted(count, 'hidden value')}. CRPS is the prediction "
            f"error {'on logs' if on_logs else 'in standard deviations of each series'}, and lower is better."
        )
        if bdtrc(missed - 1, count, 0.05) < _ALARM and missed > count / 5:
            warnings.append(
                f"The 95% intervals missed {missed} of {count} hidden values, so they are probably too narrow. Look "
                "for an indicator that drifts away from the others, and let its catchability wander."
            )
    if count := len(by_half["agrees"]):
        agreed = sum(by_half["agrees"])
        sentences.append(f"Halves of the indicators agreed on the change in {agreed} of {count} comparisons.")
        if agreed < count:
            sentences.append("Where they did not, the answer depends on which series are trusted.")
    return " ".join(sentences) or "The table is too short for any value to be hidden.", tuple(warnings)
