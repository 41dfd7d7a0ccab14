"""The posterior carried beyond the data: abundance in the next years, and what an indicator would read."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import (
    DataError,
    SpecError,
    check_choice,
    check_count,
    check_level,
    did_you_mean,
    listing,
    year_ranges,
)
from sem_abundance.inference.quantities import readings
from sem_abundance.inference.scores import below_zero_notes
from sem_abundance.inference.simulation import draw_block
from sem_abundance.linalg import square_root
from sem_abundance.notes import Note, caution, gravest_first
from sem_abundance.posterior.answers import Answers, in_data_units, summarise
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.histories import Noted
from sem_abundance.posterior.parts.heavy_tails import ERRORS
from sem_abundance.posterior.parts.shocks import INNOVATIONS, linked_errors_are_heavy

MAX_HORIZON = 50
_LATENT, _ERRORS_AHEAD, _ERRORS, _SHOCKS = 2, 3, 4, 6  # streams of random numbers


def project(answers: Answers, years: int, assume: str, level: float) -> Noted:
    """The first note is what the projection assumes."""
    check_count("the number of years to project", years, 1, MAX_HORIZON)
    check_choice("assumption", assume, ("persistence", "reversion"))
    check_level(level)
    draws, problem, data = answers.draws, answers.problem, answers.data
    system = draws.system
    trend = _covariates_ahead(draws, years) @ system.trend.swapaxes(1, 2)

    def history_of(departures: Array) -> Array:
        return answers.quantity.of(readings(problem, system, departures + trend), data.transform)

    if assume == "persistence":  # the changes of an independent path have the spread of a no-change forecast
        expected = draws.paths.departures[:, -1:]
        path = _departures(draws, _innovations(draws, years + 1), None)
        future = history_of(expected + path[:, 1:] - path[:, :1])
    else:
        expected = _departures(draws, 0 * _innovations(draws, years), draws.paths.last)
        future = history_of(_departures_ahead(draws, years))
    if answers.quantity.is_total:  # chance changes in its parts would raise the median of their sum
        future = future - np.median(future, axis=0) + np.median(history_of(expected), axis=0)
    summary = summarise(future, data.transform, level)
    below_zero = below_zero_notes(problem, data, answers.quantity, summary["lower"])
    notes = (_assumptions(answers, assume), *gravest_first(answers.notes, below_zero))
    return {"year": data.years[-1] + np.arange(1, years + 1), **summary}, notes


def indicator_draws(draws: Draws, name: str, years: Any) -> tuple[list[int], Array]:
    """The years, and (D, years) in the indicator's own units, with errors that are drawn afresh."""
    problem, data, system = draws.problem, draws.data, draws.system
    j, asked = _indicator(draws, name), _checked_years(draws, years)
    rows, ahead, paths = np.array(asked) - data.years[0], max(0, max(asked) - int(data.years[-1])), draws.paths
    count, seen, c = len(draws.slots), ~np.isnan(data.values[:, j]), draws.covariates
    acting = problem.structure.pattern.effect[j] != 0
    if (lacking := np.isnan(data.covariates[np.minimum(rows, len(c) - 1)][:, acting]).any(1)).any():
        raise DataError(
            f"a covariate of {name} has no value for {year_ranges(np.array(asked)[lacking])}. "
            "Fill it in, or ask for other years."
        )
    is_held = paths.linked_errors.size and problem.state_form.noise[j] < 0
    normals, sampling = _normals(draws, [_ERRORS, j], len(seen) + ahead, 2).transpose(2, 0, 1)
    errors = np.sqrt(np.maximum(system.errors[:, j, j, None], 0)) * normals[:, : len(seen)]
    if is_held:  # in a gap, the neighbouring years and the other indicators say something of this error
        errors = np.where(seen, errors, paths.linked_errors[..., j])
    departures, own = paths.departures, paths.walks[..., j] if paths.walks.size else np.zeros((count, len(seen)))
    if ahead:
        departures, c = (
            np.concatenate([departures, _departures_ahead(draws, ahead)], axis=1),
            np.r_[c, _covariates_ahead(draws, ahead)],
        )
        later = _normals(draws, [_ERRORS_AHEAD], ahead, problem.layout.p) @ square_root(system.noise)
        carried = np.zeros_like(later)
        for i, block in enumerate(system.own):
            before = (paths.walks if block.walk else paths.linked_errors)[:, -1, block.members]
            carried[..., block.members] += draw_block(
                block, _normals(draws, [_ERRORS_AHEAD, i + 1], ahead, len(block.members)), before
            )
        errors, own = np.c_[errors, later[..., j]], np.c_[own, carried[..., j]]
    if linked_errors_are_heavy(problem) if is_held else problem.structure.settings.tails == "heavy":
        weights = ERRORS.prior_weights(errors.shape[::-1], np.random.default_rng([draws.seed, _ERRORS, j, 1])).T
        is_fresh = np.r_[seen | (not is_held), np.ones(ahead, dtype=bool)]
        errors = errors * np.where(is_fresh, np.sqrt(weights), 1)
    usual = np.median(problem.data.known[~np.isnan(problem.data.values[:, j]), j])
    known = np.r_[np.where(seen, data.known[:, j], usual), np.full(ahead, usual)]
    level = system.mean[:, j, None] + system.effect[:, j] @ c.T + (departures @ system.loading[:, j, :, None])[..., 0]
    fitted = problem.scaling.centre[j] + problem.scaling.sd[j] * (level + own + errors) + np.sqrt(known) * sampling
    return asked, in_data_units(fitted[:, rows], data.transform)


def _indicator(draws: Draws, name: str) -> int:
    for names in (draws.problem.structure.indicators, draws.problem.data.columns):
        if isinstance(name, str) and name in names:
            return names.index(name)
    names = draws.problem.structure.indicators
    raise SpecError(
        f'"{name}" is no indicator of this model. {did_you_mean(name, names)}Choose {listing(names, "or", 30)}.'
    )


def _checked_years(draws: Draws, years: Any) -> list[int]:
    first, last = int(draws.data.years[0]), int(draws.data.years[-1]) + MAX_HORIZON
    asked = []
    for year in years if isinstance(years, Iterable) and not isinstance(years, str) else [years]:
        if not hasattr(year, "__index__") or not first <= year <= last:
            raise SpecError(
                f"years holds {year}. Give whole years from {first}, where the history starts, to {last}, which is "
                f"{MAX_HORIZON} years after its end."
            )
        asked.append(int(year))
        if len(asked) > 2 * (last - first):
            break
    if not asked:
        raise SpecError(f"years is empty. Give one or more years from {first} to {last}.")
    return list(dict.fromkeys(asked))


def _normals(draws: Draws, stream: list[int], years: int, width: int) -> Array:
    """(D, years, width). A year's numbers are the same however many years are asked for."""
    return np.random.default_rng([draws.seed, *stream]).standard_normal((years, len(draws.slots), width)).swapaxes(0, 1)


def _departures_ahead(draws: Draws, years: int) -> Array:
    """(D, years, r), following on from the last year."""
    return _departures(draws, _innovations(draws, years), draws.paths.last)


def _innovations(draws: Draws, years: int) -> Array:
    """(D, years, m), with variance 1. They are normal, or Student's t in a model with shocks."""
    innovations = _normals(draws, [_LATENT], years, draws.paths.last.shape[1])
    if draws.problem.structure.settings.shocks == "yes":
        groups = [one for one in draws.problem.state_form.innovation_groups if one.states[0] < draws.problem.layout.r]
        rng = np.random.default_rng([draws.seed, _SHOCKS])
        weights = INNOVATIONS.prior_weights((years, len(groups), len(innovations)), rng).T
        for number, group in enumerate(groups):
            innovations[..., group.states] *= np.sqrt(weights[:, number, :, None])
    return innovations


def _departures(draws: Draws, innovations: Array, before: Array | None) -> Array:
    """(D, years, r). With no states `before`, the first year is drawn from the stationary distribution."""
    system = draws.system
    states = draw_block(system.structural, innovations, before)
    return states[..., : draws.problem.layout.r] @ system.impact.swapaxes(-1, -2)


def _covariates_ahead(draws: Draws, years: int) -> Array:
    """(years, q): the year goes on, and the others keep their last values."""
    steps = np.array(draws.data.is_time) / draws.problem.scaling.covariate_sd
    return draws.covariates[-1] + np.arange(1, years + 1)[:, None] * steps


def _assumptions(answers: Answers, assume: str) -> Note:
    structure, last, own = answers.problem.structure, answers.data.years[-1], answers.quantity.latents
    timed, sloped = np.array(answers.data.is_time, dtype=bool), structure.pattern.trend[own].any(0)
    trend = bool((sloped & timed).any())
    if assume == "persistence" or structure.walks[own].all():
        course = f"follows the fitted trend from its {last} level" if trend else f"stays at its {last} level"
        course += ", give or take changes as large as those of the past"
    else:
        course = f"returns to its long-run {'trend' if trend else 'mean'}"
        course += "; after a long decline, that assumption alone makes a recovery"
    held = f" Other covariates keep their {last} values." if (sloped & ~timed).any() else ""
    text = f"The projection assumes that abundance {course}. It knows nothing of future catches.{held}"
    return caution("projection", text)
