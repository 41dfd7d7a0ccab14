"""What the posterior took for a shock to abundance, and what it took for a wild value."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import listing, year_ranges
from sem_abundance.inference.quantities import Quantity, reading_units, reference_gains
from sem_abundance.notes import Note, caution, information, warning
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.parts.heavy_tails import ERRORS
from sem_abundance.posterior.parts.shocks import INNOVATIONS, linked_errors_are_heavy

_SHOCK = 4.0  # times the scale of the innovations' t distribution, which 3% of them exceed
_LEAST_FACTOR = 1.5  # on logs, a smaller change is not worth naming, however steady the stock is
_PROBABLE = 0.5
_POSSIBLE = 0.1  # enough for a shock in the last year to be named
_DISCOUNTED = 0.4  # a value's weight under heavy tails, below which it is named


class Shock(NamedTuple):
    latent: int
    before: int  # the previous year with data
    year: int
    probability: float
    change: float  # the median over the draws that have this shock, on the fitted scale


def shocks_of(draws: Draws, quantity: Quantity) -> list[Shock]:
    """Those that are probable, and one in the last year that is possible. Years without data are taken together."""
    structure = draws.problem.structure
    if structure.settings.shocks != "yes":
        return []
    draws = draws.thinned()
    system, years = draws.system, draws.data.years
    totals = _innovations(draws).cumsum(1)
    scales = np.sqrt(np.einsum("dii->di", system.latent.shock) * (INNOVATIONS.df - 2) / INNOVATIONS.df)
    fitted_units = np.abs(reading_units(draws.problem, system) * reference_gains(system))
    least = np.log(_LEAST_FACTOR) if draws.data.transform.is_log else 0
    shocks = []
    for latent in quantity.latents.tolist():
        rows = np.flatnonzero(draws.data.seen[:, structure.present.loading[:, latent]].any(1))
        for before, row in pairwise(rows):
            size = np.abs(totals[:, row, latent] - totals[:, before, latent])
            is_shock = size > _SHOCK * scales[:, latent] * np.sqrt(row - before)
            is_shock &= size * fitted_units[:, latent] > least
            if is_shock.mean() >= (_POSSIBLE if row == len(years) - 1 else _PROBABLE):
                change = np.median(draws.readings[is_shock, row, latent] - draws.readings[is_shock, before, latent])
                shocks.append(Shock(latent, int(years[before]), int(years[row]), float(is_shock.mean()), float(change)))
    return shocks


def _innovations(draws: Draws) -> Array:
    """(D, T, r): what is new in each year's departure, beyond what the years of the data carry over."""
    system, departures = draws.system, draws.paths.departures
    innovations = departures.copy()
    for lag in range(1, draws.problem.structure.order + 1):
        innovations[:, lag:] -= departures[:, :-lag] @ (system.impact @ system.values.ar[:, lag - 1]).swapaxes(1, 2)
    return innovations


def shock_notes(shocks: list[Shock], draws: Draws, quantity: Quantity) -> list[Note]:
    def described(shock: Shock) -> str:
        when = f"in {shock.year}" if shock.year == shock.before + 1 else f"between {shock.before} and {shock.year}"
        what = "a fall" if shock.change < 0 else "a rise"
        if draws.data.transform.is_log:
            what += f" to {float(f'{np.exp(shock.change):.2g}'):g} times the level before"
        part = f" in {draws.problem.structure.latents[shock.latent]}" if quantity.is_total else ""
        return f"{what}{part} {when}"

    last_year = draws.data.years[-1]
    notes = []
    if latest := [shock for shock in shocks if shock.year == last_year]:
        named = listing(f"{described(shock)} (probability {shock.probability:.2f})" for shock in latest)
        is_probable = any(shock.probability >= _PROBABLE for shock in latest)
        text = (
            f"The last year {'is taken as' if is_probable else 'may be'} a shock to abundance: {named}. A bad year for "
            "the surveys would look the same, above all if they share a vessel or a cruise. No data can tell the two "
            "apart until next year's values come."
        )
        notes.append(warning("shock", text))
    if earlier := [shock for shock in shocks if shock.year != last_year]:
        named = listing(map(described, earlier), most=8)
        notes.append(caution("shock", f"These sudden changes are taken as real shocks to abundance: {named}."))
    return notes


def wild_value_notes(draws: Draws) -> list[Note]:
    problem, data = draws.problem, draws.data
    structure = problem.structure
    if structure.settings.tails != "heavy":
        return []
    weights = np.ones(data.seen.shape)  # that of an ordinary value is about 1
    weights[data.seen] = ((ERRORS.df - 2) / ERRORS.df / draws.error_weights).mean(0)
    discounted = weights < _DISCOUNTED
    notes = []
    if discounted.any():
        named = "; ".join(
            f"{structure.indicators[j]} in {year_ranges(data.years[discounted[:, j]])}"
            for j in np.flatnonzero(discounted.any(0))
        )
        notes.append(caution("wild value", f"These values lie far from the rest, and count for little: {named}."))
        notes += _hidden_change_notes(draws, discounted)
    is_linked = (problem.state_form.noise < 0) & structure.present.error_variance
    if is_linked.any() and not linked_errors_are_heavy(problem):
        names = listing(structure.indicators[j] for j in np.flatnonzero(is_linked))
        notes.append(information("model", f"The errors of {names} persist or covary, so their tails stay normal."))
    return notes


def _hidden_change_notes(draws: Draws, discounted: Array) -> list[Note]:
    """A warning where most of a year's values are discounted on one side. One value is enough only in the last year."""
    data = draws.data
    is_low = np.median(np.nan_to_num(draws.thinned().misfits), axis=0) < 0
    on_one_side = np.maximum((discounted & is_low).sum(1), (discounted & ~is_low).sum(1))
    is_last = data.years == data.years[-1]
    is_suspect = (2 * on_one_side > data.seen.sum(1)) & ((on_one_side > 1) | is_last)
    if draws.problem.structure.settings.shocks == "yes":  # a real change was then considered, and later years judged it
        is_suspect &= is_last
        remedy = "Compare with --tails normal."
    else:
        remedy = 'This model does not expect a sudden change in abundance. To allow for one, set "shocks: yes".'
    if not is_suspect.any():
        return []
    text = (
        f"Most or all of the values in {year_ranges(data.years[is_suspect])} were taken as wild, and they lie on the "
        f"same side. That may be a real change, such as a collapse, which this history hides. {remedy}"
    )
    return [warning("wild value", text)]
